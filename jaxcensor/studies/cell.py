"""One cell of a study, and the form in which every kind of method reports on it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import jax
import numpy as np

from jaxcensor.estimation.methods.estimator import Estimator
from jaxcensor.estimation.problem import FitProblem
from jaxcensor.estimation.search.replications import Experiment
from jaxcensor.estimation.status import Status
from jaxcensor.families.family import Family
from jaxcensor.prediction.targets import Target
from jaxcensor.schemes.kinds.ordered import OrderedScheme
from jaxcensor.schemes.base import Scheme, Simulator

if TYPE_CHECKING:
    from jaxcensor.studies.targets import Scene

Row = tuple[str, str]
"""The label of a method, and that of a quantity or a target."""


class Column(NamedTuple):
    """One row's results in a block of replications. Where the status is not 0, the rest is NaN."""

    estimate: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    status: np.ndarray
    true: Any = None  # one number for a quantity, and one for each replication for a target

    @classmethod
    def of(cls, values: Any, status: Any) -> "Column":
        """From the estimates and the two ends. An estimate that is NaN for no known cause is counted as undefined."""
        estimate, lower, upper = values
        status = np.where((status == Status.CONVERGED) & np.isnan(estimate), Status.UNDEFINED, status).astype(np.int8)
        if status.any():
            estimate, lower, upper = (np.where(status == 0, x, np.nan) for x in (estimate, lower, upper))
        return cls(estimate, lower, upper, status)


def replication_key(seed: int, cell: int, replication: int | None = None) -> jax.Array:
    key = jax.random.fold_in(jax.random.key(seed), cell)
    return key if replication is None else jax.random.fold_in(key, replication)


@dataclass(frozen=True, eq=False)
class Setting:
    index: int
    truth: Family
    scheme: Scheme
    family: type[Family]  # the one that is fitted
    fixed: dict[str, Any]
    quantities: dict[str, Callable[[Family], Any]]
    targets: dict[str, Target]
    seed: int
    level: float
    interval: str
    resamples: int
    precision: str
    padded_size: int | None = None  # of an ordered scheme that shares the compiled code of a larger one

    @cached_property
    def key(self) -> jax.Array:
        return replication_key(self.seed, self.index)

    @cached_property
    def design(self) -> Simulator:
        if self.padded_size and isinstance(self.scheme, OrderedScheme):
            return self.scheme._design(self.padded_size)
        return self.scheme._design()

    @property
    def odds(self) -> np.ndarray:
        """The log odds of a prediction's median, and of its interval's two ends."""
        return np.log((1 + self.level) / (1 - self.level)) * np.array([0.0, -1.0, 1.0])

    def cell(self, estimator: Estimator) -> Experiment:
        own = self.family is type(self.truth)
        task = (
            FitProblem.near(self.truth, estimator, self.fixed)
            if own
            else FitProblem(self.family, estimator, self.fixed)
        )
        return Experiment(self.truth, self.design, task, self.key)


class Arm(Protocol):
    """What computes the rows of one method in one cell, or of several methods that share their work."""

    rows: list[Row]

    @property
    def block_size(self) -> int: ...

    def pilot(self) -> Any:
        """What to take care over, judged on replications that are the same however many are asked for."""
        ...

    def run(self, indices: np.ndarray, scenes: "dict[str, Scene]", verdict: Any) -> dict[Row, Column]: ...
