"""The estimators of ``fit`` in a study."""

import dataclasses
from itertools import product

import numpy as np

from jaxcensor.estimation.estimate import Estimate
from jaxcensor.estimation.intervals.scales import WALD
from jaxcensor.estimation.intervals.single import require_profile
from jaxcensor.estimation.methods.names import estimator_named, require_applies, require_takes
from jaxcensor.estimation.search.replications import Experiment, fit_replications, needs_every_start
from jaxcensor.families.model import causes_of, is_conditional, spec_of
from jaxcensor.runtime.records import replace
from jaxcensor.schemes.queries import censoring_of
from jaxcensor.studies.cell import CellSpec
from jaxcensor.studies.column import OF_PREDICTIONS, Column, Row
from jaxcensor.studies.methods.columns import plug_in_column, wald_column
from jaxcensor.studies.methods.intervals import BLOCK_SIZES, bootstrap_columns, profile_column
from jaxcensor.studies.methods.runner import MethodRunner
from jaxcensor.studies.targets import TargetDraws


class EstimatorRunner(MethodRunner[bool]):
    """Runs one estimator of ``fit``. Its pilot finds whether every start is needed."""

    def __init__(self, cell: CellSpec, label: str, method: str) -> None:
        self.cell, self.label, self.estimator = cell, label, estimator_named(method)
        self.options = cell.options if cell.quantities else cell.options._replace(intervals=("wald",))
        require_takes(self.estimator, cell.model)
        require_applies(self.estimator, censoring_of(cell.scheme), repr(cell.scheme))
        if "profile" in self.options.intervals:
            require_profile(self.estimator)
        self.code_size = 1 if self.estimator.name == "mle" else 2
        self.rows = [(label, name, interval) for name in cell.quantities for interval in self.options.intervals]
        self.rows += [(label, name, OF_PREDICTIONS) for name in cell.targets]

    @property
    def experiment(self) -> Experiment:
        experiment = self.cell.experiment(self.estimator)
        # In float32, a time less a threshold would lose too many digits.
        float32 = self.cell.options.precision == "float32" and spec_of(self.cell.model).threshold is None
        float32 &= not is_conditional(self.cell.model)  # and so would a linear predictor far from x = 0
        float32 &= not causes_of(self.cell.model)  # or a rare cause's share
        return experiment._replace(problem=replace(experiment.problem, float32=float32))

    @property
    def block_size(self) -> int:
        return min(BLOCK_SIZES.get(each) or self.experiment.block_size for each in self.options.intervals)

    def pilot(self, reps: int) -> bool:
        return needs_every_start(self.experiment, None if self.options.has_bootstrap else reps)

    def estimates(self, indices: np.ndarray, pilot: bool) -> Estimate:
        """The fits alone."""
        return fit_replications(self.experiment, indices, every_start=pilot).estimate(self.cell.model)

    def run(self, indices: np.ndarray, targets: dict[str, TargetDraws], pilot: bool) -> dict[Row, Column]:
        cell, experiment = self.cell, self.experiment
        best = fit_replications(experiment, indices, every_start=pilot)
        estimates, columns = best.estimate(cell.model), {}
        if self.options.has_bootstrap:
            columns = bootstrap_columns(cell, experiment, indices, estimates, every_start=pilot)
        for (name, quantity), interval in product(cell.quantities.items(), self.options.intervals):
            if interval == "profile":
                columns[name, interval] = profile_column(cell, quantity, experiment, indices, best)
            elif interval in WALD:
                columns[name, interval] = wald_column(cell, quantity, estimates, interval)
        columns |= {(name, OF_PREDICTIONS): plug_in_column(cell, each, estimates) for name, each in targets.items()}
        return {(self.label, *row): column for row, column in columns.items()}


def plain_runner(cell: CellSpec, method: str) -> EstimatorRunner:
    """For another method that leans on this estimator's fits."""
    options = cell.options._replace(intervals=("wald",), precision="float64")
    return EstimatorRunner(dataclasses.replace(cell, targets={}, options=options), method, method)
