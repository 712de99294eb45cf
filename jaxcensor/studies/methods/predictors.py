"""The point predictors in a study: joint, two-stage, and the plug-in median or mean."""

import numpy as np

from jaxcensor.arrays import AnyArray, Index, Scalar
from jaxcensor.errors import DataError
from jaxcensor.estimation.estimate import Estimate
from jaxcensor.estimation.methods.names import require_applies
from jaxcensor.estimation.methods.squares import LeastSquares
from jaxcensor.estimation.search.replications import PILOT, Experiment, fit_replications, needs_every_start
from jaxcensor.estimation.status import Status
from jaxcensor.families.family import distribution_of
from jaxcensor.families.model import Model
from jaxcensor.prediction.joint import LaterFailure, best_time, centre_of, jointly
from jaxcensor.prediction.predictive.conditional import MEAN_LOG_ODDS, conditional_mean
from jaxcensor.prediction.predictive.hypoexponential import Hypoexponential
from jaxcensor.prediction.targets import Next
from jaxcensor.runtime.batching import map_compiled, take
from jaxcensor.runtime.parallel import device_width
from jaxcensor.schemes.base import Censoring
from jaxcensor.schemes.queries import censoring_of
from jaxcensor.studies.cell import CellSpec
from jaxcensor.studies.column import OF_PREDICTIONS, Column, Row
from jaxcensor.studies.methods.columns import LANES, plug_in_column
from jaxcensor.studies.methods.runner import MethodRunner
from jaxcensor.studies.predictor import Predictor
from jaxcensor.studies.targets import Case, TargetDraws, draw_target


def optimal_time(given: tuple[Model, Scalar, AnyArray | None], increment: Hypoexponential) -> AnyArray:
    model, start, centre = given
    return best_time(distribution_of(model), start, increment, centre)


def mean_time(given: tuple[Model, Scalar], increment: Hypoexponential, nodes: Scalar) -> AnyArray:
    model, start = given
    return conditional_mean(distribution_of(model), start, increment, nodes)


def last_centre(index: Index, experiment: Experiment) -> AnyArray:
    """The centre of the square for a replication's last failure, which varies if its removals do."""
    estimator = experiment.problem.estimator
    assert isinstance(estimator, LeastSquares)
    return estimator.centres(estimator.inverse_rates(experiment.simulate(index)[0]))[-1]


class PredictorRunner(MethodRunner[dict[str, bool]]):
    """Runs one point predictor.

    A joint predictor is fitted anew for each target and case. Its pilot finds which targets need every start.
    """

    def __init__(self, cell: CellSpec, label: str, predictor: Predictor) -> None:
        self.cell, self.label, self.point, self.estimator = cell, label, predictor.point, predictor._estimator()
        censoring = censoring_of(cell.scheme)
        require_applies(self.estimator, censoring, repr(cell.scheme))
        self.names = list(cell.targets)
        if predictor._optimises:
            if censoring not in (Censoring.PROGRESSIVE, Censoring.GENERALIZED_ORDER):
                raise DataError(f"{predictor!r} needs a test that ends at a failure, unlike {cell.scheme!r}.")
            self.names = [name for name, target in cell.targets.items() if isinstance(target, Next)]
        self.rows = [(label, name, OF_PREDICTIONS) for name in self.names]

    @property
    def block_size(self) -> int:
        return self.cell.experiment(self.estimator).block_size

    def _joint_experiment(self, case: Case) -> Experiment:
        assert case.remaining is not None
        return self.cell.experiment(jointly(self.estimator, LaterFailure.of(case.remaining, case.rates)))

    def pilot(self, reps: int) -> dict[str, bool]:
        if self.point != "joint":
            return dict.fromkeys(self.names, needs_every_start(self.cell.experiment(self.estimator), reps))
        found = {}
        for name in self.names:
            cases = draw_target(self.cell, self.cell.targets[name], np.arange(PILOT)).by_case()
            found[name] = any(needs_every_start(self._joint_experiment(case), reps, places) for case, places in cases)
        return found

    def _fit(self, experiment: Experiment, indices: np.ndarray, every_start: bool) -> Estimate:
        return fit_replications(experiment, indices, every_start).estimate(self.cell.model)

    def _points(self, case: Case, indices: np.ndarray, models: Model, start: np.ndarray) -> AnyArray:
        increment, lanes = case.increment, LANES * device_width()
        if self.point == "mean":
            nodes = increment.quantile(MEAN_LOG_ODDS)
            return map_compiled(mean_time, (), (models, start), increment, nodes, lanes=lanes // 4)
        centre = centre_of(self.estimator, case.rates)
        if centre is not None:
            centre = centre + map_compiled(last_centre, (), indices, self.cell.experiment(self.estimator), lanes=lanes)
        return map_compiled(optimal_time, (), (models, start, centre), increment, lanes=lanes)

    def run(self, indices: np.ndarray, targets: dict[str, TargetDraws], pilot: dict[str, bool]) -> dict[Row, Column]:
        columns, shared = {}, None
        if self.point != "joint":
            shared = self._fit(self.cell.experiment(self.estimator), indices, pilot[self.names[0]])
        for name in self.names:
            values, status = np.full((3, len(indices)), np.nan), np.full(len(indices), Status.UNDEFINED)
            for case, places in targets[name].by_case():
                if shared is None:
                    estimates = self._fit(self._joint_experiment(case), indices[places], pilot[name])
                else:
                    estimates = take(shared, places)
                target = targets[name].only(places)
                plugged_in = plug_in_column(self.cell, target, estimates)
                values[:, places], status[places] = plugged_in[:3], plugged_in.status
                if self.point != "median":
                    models = estimates.without_failures().model
                    values[0, places] = self._points(case, indices[places], models, target.start)
            values[0, np.isinf(values[0])] = np.nan  # a mean that does not exist
            columns[self.label, name, OF_PREDICTIONS] = Column.of(values, status)
        return columns
