"""``CellSpec``: what one cell of a study is to do, and the keys of its random numbers."""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property, partial
from typing import NamedTuple

import jax
import numpy as np
from jax import Array

from jaxcensor.arrays import Float, Numbers
from jaxcensor.estimation.estimate import Function
from jaxcensor.estimation.intervals.scales import BOOTSTRAPS, WALD
from jaxcensor.estimation.methods.estimator import Estimator
from jaxcensor.estimation.problem import FitProblem
from jaxcensor.estimation.search.replications import Experiment
from jaxcensor.families.family import distribution_of
from jaxcensor.families.model import Model
from jaxcensor.families.specification import Parameters
from jaxcensor.numerics.threefry import seed_key
from jaxcensor.prediction.targets import Target
from jaxcensor.runtime.compiling.kernels import compiled
from jaxcensor.runtime.compiling.levels import Strength
from jaxcensor.schemes.base import Scheme, Simulator
from jaxcensor.schemes.kinds.ordered import OrderedSimulator
from jaxcensor.schemes.queries import simulator_of


class Stream(IntEnum):
    """Folded into a replication's key for its other random numbers. No sample takes this many from its key."""

    TARGET = 2**32 - 1
    CHAINS = 2**32 - 2
    BOOTSTRAP = 2**32 - 3


def stream_key(cell_key: Array, replication: Numbers, stream: Stream) -> Array:
    return jax.random.fold_in(jax.random.fold_in(cell_key, replication), int(stream))  # type: ignore[arg-type]


@partial(compiled, static=1, strength=Strength.IF_IT_PAYS)
def value_at(quantity: Function, model: Model) -> Numbers:
    """A quantity's value at one model."""
    return quantity(model)


class Options(NamedTuple):
    """The arguments of ``simulate`` that are the same for every cell."""

    seed: int
    level: float
    intervals: tuple[str, ...]
    resamples: int
    precision: str
    side_by_side: bool = False  # whether intervals were asked for in a list, so that each row names its own

    @property
    def has_bootstrap(self) -> bool:
        return any(each in BOOTSTRAPS for each in self.intervals)

    @property
    def is_wald(self) -> bool:
        """Whether no interval takes a search."""
        return all(each in WALD for each in self.intervals)


@dataclass(frozen=True, eq=False)
class CellSpec:
    """One truth under one scheme, and what is asked of the methods there."""

    index: int
    truth: Model
    scheme: Scheme
    model: type[Model]  # the one that is fitted
    fixed: Parameters
    quantities: dict[str, Function]
    targets: dict[str, Target]
    options: Options
    padded_size: int | None = None  # of an ordered scheme that shares the compiled code of a larger one

    @cached_property
    def key(self) -> Array:
        return seed_key(self.options.seed, self.index)

    @cached_property
    def simulator(self) -> Simulator:
        return simulator_of(self.scheme, self.padded_size)

    @cached_property
    def _simulator_of_truth(self) -> Simulator:
        simulator = self.simulator
        return simulator.only_for(distribution_of(self.truth)) if isinstance(simulator, OrderedSimulator) else simulator

    @property
    def prediction_log_odds(self) -> Float[np.ndarray, " 3"]:
        """The log odds of a prediction's median, and of its interval's two ends."""
        return np.log((1 + self.options.level) / (1 - self.options.level)) * np.array([0.0, -1.0, 1.0])

    def experiment(self, estimator: Estimator) -> Experiment:
        """This cell's samples, each to be fitted by this estimator."""
        if self.model is type(self.truth):
            problem = FitProblem.near(self.truth, estimator, self.fixed)
        else:
            problem = FitProblem(self.model, estimator, self.fixed)
        return Experiment(self.truth, self._simulator_of_truth, problem, self.key)
