"""Each unit's times as a model sees them: as Cox-Snell residuals, or moved to other conditions.

Under its own conditions, a life's cumulative hazard H(T) is standard exponential. After a late entry, so is
H(T) - H(entry), which is the Cox-Snell residual. A time is moved to other conditions by keeping its H. Both maps rise
with time, so they carry a censored time or an interval to another. For a posterior, each is its median over some draws.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxcensor.arrays import AnyArray, Float
from jaxcensor.bayes.result import Posterior
from jaxcensor.errors import DataError
from jaxcensor.estimation.result import Fit
from jaxcensor.families.conditional import Factor
from jaxcensor.families.family import Family, distribution_of
from jaxcensor.families.model import Model, is_conditional
from jaxcensor.models.conditions import Conditions, conditions_of, numbers_of
from jaxcensor.models.levels import each_step, taken_by
from jaxcensor.models.rows import coded, distribution_of_rows
from jaxcensor.plots.fitted import FittedCurves
from jaxcensor.runtime.batching import take
from jaxcensor.runtime.compiling.kernels import entry_point
from jaxcensor.schemes.base import IntervalData
from jaxcensor.schemes.queries import rows_of

_FEWEST_DRAWS, _MOST_DRAWS = 51, 2001
_MOST_VALUES = 2**20  # rows times draws, in one call


def _distribution(model: Model, rows: Conditions | None) -> Family:
    return distribution_of(model) if rows is None else distribution_of_rows(model, rows)


def _residuals(model: Model, times: Float[AnyArray, "rows 3"], rows: Conditions | None) -> AnyArray:
    h = _distribution(model, rows).cumhazard(times.T)
    h = jnp.where(jnp.isinf(times.T), jnp.maximum(times.T, 0.0), h)
    return (h[:2] - h[2]).T


def _moved(model: Model, times: Float[AnyArray, "rows 3"], rows: Conditions, targets: Conditions) -> AnyArray:
    moved = _distribution(model, targets).inverse_cumhazard(_distribution(model, rows).cumhazard(times.T))
    return jnp.where(jnp.isinf(times), times, moved.T)


def _medians(model: Model, times: Float[AnyArray, "rows 3"], rows: Conditions) -> AnyArray:
    return jnp.broadcast_to(_distribution(model, rows).ppf(0.5), (len(times),))


def _for_each_model(function: Callable[..., AnyArray], models: Model, *arguments: Any) -> AnyArray:
    return jax.vmap(lambda model: function(model, *arguments))(models)


_for_each = entry_point(_for_each_model, static=1)


def _draws(result: Fit | Posterior, count: int) -> Model:
    """A flat array of equally likely models."""
    if isinstance(result, Fit):
        return jax.tree.map(lambda leaf: np.asarray(leaf)[None], result.dist)
    weights = np.asarray(result.weights)
    picks = np.random.default_rng(0).choice(len(weights), count, p=weights / weights.sum())
    return jax.tree.map(lambda leaf: np.asarray(leaf)[picks], result.dists)


class Units(NamedTuple):
    """The rows of a result's sample that hold any units, with the conditions that its model takes."""

    result: Fit | Posterior
    model: Model
    lives: IntervalData
    conditions: Conditions | None

    @classmethod
    def of(cls, fitted: FittedCurves, unused: bool = False) -> "Units":
        """The units of a result's sample. With ``unused``, the conditions hold every covariate of the sample."""
        try:
            lives, conditions = rows_of(fitted.result.sample)
        except DataError as error:
            raise DataError(f"{fitted.use} cannot show these data. {error}") from None
        lives, conditions = take((lives, conditions), lives.units > 0)
        used = taken_by(fitted.model, conditions) if conditions and is_conditional(fitted.model) else None
        return cls(fitted.result, fitted.model, lives, conditions if unused else used)

    def _mapped(self, function: Callable[..., AnyArray], *conditions: Conditions | None) -> np.ndarray:
        lower, upper, _, entry, *_ = self.lives
        if self.lives.is_right_truncated and function is not _medians:
            raise DataError("a plot of residuals, or of times moved to other conditions, cannot take right truncation.")
        entry = np.full(len(lower), -np.inf) if entry is None else entry
        times = np.column_stack([np.maximum(lower, entry), upper, entry])
        arguments = times, *(each and coded(type(self.model), each) for each in conditions)
        models = _draws(self.result, int(np.clip(_MOST_VALUES // len(times), _FEWEST_DRAWS, _MOST_DRAWS)))
        size = min(_MOST_VALUES // len(jax.tree.leaves(models)[0]), len(times))
        pieces = []
        for first in range(0, len(times), size):  # the last is padded, to share the compiled code
            piece = take(arguments, np.minimum(first + np.arange(size), len(times) - 1))
            pieces.append(np.median(_for_each(function, models, *piece), axis=0))
        return np.concatenate(pieces)[: len(times)]

    def _with_ends(self, lower: np.ndarray, upper: np.ndarray, entry: np.ndarray | None, what: str) -> IntervalData:
        if np.isnan([lower, upper]).any() or (lower == np.inf).any():
            raise DataError(f"under this model some units have no finite {what}.")
        upper = np.where(self.lives.lower == self.lives.upper, lower, np.maximum(lower, upper))
        return IntervalData(lower, upper, self.lives.units, None if entry is None else np.minimum(entry, lower))

    def residuals(self) -> IntervalData:
        """The Cox-Snell residuals, which are censored as the lives are."""
        lower, upper = np.maximum(self._mapped(_residuals, self.conditions).T, 0.0)
        return self._with_ends(lower, upper, None, "residual")

    def moved(self, changes: Mapping[str, Any]) -> IntervalData:
        """The times that the units would have had with these values for all their covariates."""
        count = len(self.lives.units)
        targets = conditions_of(changes, count)
        targets = targets if targets.size == count else targets.repeated(count)
        lower, upper, entry = self._mapped(_moved, self.conditions, targets).T
        return self._with_ends(lower, upper, None if self.lives.entry is None else entry, "time at these conditions")

    def medians(self) -> np.ndarray:
        """Each row's fitted median life."""
        return self._mapped(_medians, self.conditions)

    def steps(self, name: str) -> np.ndarray:
        """Whether this covariate changes, for each row."""
        assert self.conditions is not None
        return np.ptp(np.reshape(numbers_of(self.conditions.columns[name]), (self.conditions.size, -1)), axis=1) > 0

    def first_values(self, name: str) -> np.ndarray:
        """Each row's number or text for this covariate, in its first step if it has any."""
        assert self.conditions is not None
        column = self.conditions.columns[name]
        return np.reshape(column.text if isinstance(column, Factor) else column, (self.conditions.size, -1))[:, 0]

    def typical(self) -> dict[str, Any]:
        """For each covariate a value that some unit had: the median of numbers, and the commonest of text."""
        assert self.conditions is not None
        typical: dict[str, Any] = {}
        for name, column in each_step(self.conditions).columns.items():
            values, which = np.unique(numbers_of(column), return_inverse=True)
            units = np.bincount(which, self.lives.units.repeat(len(which) // len(self.lives.units)))
            if isinstance(column, Factor):
                typical[name] = column.levels[int(values[np.argmax(units)])]
            else:
                typical[name] = float(values[np.searchsorted(np.cumsum(units), units.sum() / 2)])
        return typical
