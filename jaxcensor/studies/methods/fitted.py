"""The methods that optimise: the estimators of ``fit``, and the point predictors."""

from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from jaxcensor.errors import DataError
from jaxcensor.estimation.intervals import scales as intervals
from jaxcensor.estimation.methods import estimator_named, require_applies
from jaxcensor.estimation.search.replications import PILOT, Experiment, needs_every_start, refit
from jaxcensor.estimation.status import Status
from jaxcensor.families.empirical import EmpiricalHazard
from jaxcensor.families.family import Family
from jaxcensor.likelihood.terms import Likelihood
from jaxcensor.prediction.joint import LaterFailure, best_time, centre_of
from jaxcensor.prediction.point import later_failure
from jaxcensor.prediction.predictive.conditional import MEAN_LOG_ODDS, conditional_mean
from jaxcensor.prediction.predictive.hypoexponential import Hypoexponential
from jaxcensor.prediction.targets import Next
from jaxcensor.runtime.batching import map_compiled
from jaxcensor.runtime.parallel import device_width
from jaxcensor.schemes.base import Censoring, Simulator
from jaxcensor.studies.cell import Column, Row, Setting
from jaxcensor.studies.methods import intervals as searched
from jaxcensor.studies.methods.columns import LANES, Estimates, quantity_column, target_column
from jaxcensor.studies.predictor import Predictor
from jaxcensor.studies.targets import Scene, scene_of


class Fitted:
    def __init__(self, setting: Setting, label: str, method: str) -> None:
        self.setting, self.label, self.estimator = setting, label, estimator_named(method)
        require_applies(self.estimator, setting.scheme._watch, repr(setting.scheme))
        if setting.interval == "profile" and setting.quantities and not self.estimator.by_likelihood:
            raise DataError(f'a profile interval needs a fit by "mle" or "em", not {method!r}. Use "bootstrap".')
        self.rows = [(label, name) for name in (*setting.quantities, *setting.targets)]

    @property
    def cell(self) -> Experiment:
        cell = self.setting.cell(self.estimator)
        # A time less a threshold would lose too many digits.
        single = self.setting.precision == "float32" and self.setting.family._threshold is None
        return cell._replace(task=cell.task.but(single=single))

    @property
    def block_size(self) -> int:
        slow = self.setting.quantities and self.setting.interval not in intervals.WALD
        return searched.BLOCK_SIZES[self.setting.interval] if slow else self.cell.block_size

    def pilot(self) -> bool:
        return needs_every_start(self.cell)

    def run(self, indices: np.ndarray, scenes: dict[str, Scene], verdict: bool) -> dict[Row, Column]:
        setting, cell = self.setting, self.cell
        best = refit(cell, indices, verdict)
        fits = Estimates.of(setting.family, best)
        columns = {name: quantity_column(setting, quantity, fits) for name, quantity in setting.quantities.items()}
        if setting.interval not in intervals.WALD and columns:
            columns = searched.with_intervals(setting, cell, indices, best, verdict, columns)
        columns |= {name: target_column(setting, scene, fits) for name, scene in scenes.items()}
        return {(self.label, name): column for name, column in columns.items()}


class Looking(NamedTuple):
    """A design whose rows know of the failure to be predicted."""

    design: Simulator
    ahead: LaterFailure

    @property
    def size(self) -> int:
        return self.design.size

    def observe(self, key: Array, dist: Family) -> tuple[Likelihood, EmpiricalHazard]:
        rows, plot = self.design.observe(key, dist)
        return rows._replace(unseen=self.ahead), plot


def optimum(given: tuple[Family, Array, Array | None], law: Hypoexponential) -> Array:
    return best_time(given[0], given[1], law, given[2])


def mean(given: tuple[Family, Array], rates: Array, rises: Array) -> Array:
    return conditional_mean(*given, rates, rises)


def _centre(estimator: Any, index: Array, cell: Experiment) -> Array:
    return estimator.centres(estimator.paces(cell.observe(index)[0]))[-1]


class Predicting:
    """A joint predictor is fitted anew for each target, and for each number of units that are left."""

    def __init__(self, setting: Setting, label: str, predictor: Predictor) -> None:
        self.setting, self.label, self.predictor, self.estimator = setting, label, predictor, predictor._estimator()
        require_applies(self.estimator, setting.scheme._watch, repr(setting.scheme))
        if predictor._optimises and setting.scheme._watch not in (Censoring.PROGRESSIVE, Censoring.ORDERED):
            raise DataError(f"{predictor!r} needs a test that ends at a failure, unlike {setting.scheme!r}.")
        self.names = [
            k for k, target in setting.targets.items() if isinstance(target, Next) or not predictor._optimises
        ]
        self.rows = [(label, name) for name in self.names]

    @property
    def block_size(self) -> int:
        return self.setting.cell(self.estimator).block_size

    def _cell(self, scene: Scene | None = None, case: int = 0) -> Experiment:
        cell = self.setting.cell(self.estimator)
        if scene is None or (later := scene.sequels[case]) is None:
            return cell
        return cell._replace(design=Looking(cell.design, later_failure(later, scene.rates[case])))

    def pilot(self) -> dict[str, bool]:
        if self.predictor.point != "joint":
            return dict.fromkeys(self.names, needs_every_start(self._cell()))
        verdicts = {}
        for name in self.names:
            scene = scene_of(self.setting, self.setting.targets[name], np.arange(PILOT))
            verdicts[name] = any(needs_every_start(self._cell(scene, k), some) for k, some in scene.groups())
        return verdicts

    def _points(self, scene: Scene, case: int, indices: np.ndarray, dists: Family, start: np.ndarray) -> np.ndarray:
        law, lanes = scene.laws[case], LANES * device_width()
        if self.predictor.point == "mean":
            return map_compiled(mean, (), (dists, start), law.rates, law.quantile(MEAN_LOG_ODDS), lanes=lanes // 4)
        centre = centre_of(self.estimator, scene.rates[case])
        if centre is not None:
            centre = centre + map_compiled(_centre, (self.estimator,), indices, self._cell(), lanes=lanes)
        return map_compiled(optimum, (), (dists, start, centre), law, lanes=lanes)

    def run(self, indices: np.ndarray, scenes: dict[str, Scene], verdict: dict[str, bool]) -> dict[Row, Column]:
        columns, fits = {}, None
        for name in self.names:
            scene = scenes[name]
            if self.predictor.point != "joint" and fits is None:
                fits = Estimates.of(self.setting.family, refit(self._cell(), indices, verdict[name]))
            values, status = np.full((3, len(indices)), np.nan), np.full(len(indices), Status.UNDEFINED)
            for case, some in scene.groups():
                if fits is None:
                    own = Estimates.of(
                        self.setting.family, refit(self._cell(scene, case), indices[some], verdict[name])
                    )
                else:
                    own = jax.tree.map(lambda leaf, some=some: leaf[some], fits)
                part = scene._replace(start=scene.start[some], case=scene.case[some])
                *values[:, some], status[some], _ = target_column(self.setting, part, own)
                if self.predictor.point != "median":
                    values[0, some] = self._points(scene, case, indices[some], own.usable().dists, part.start)
            values[0, np.isinf(values[0])] = np.nan  # a mean that does not exist
            columns[self.label, name] = Column.of(values, status)
        return columns
