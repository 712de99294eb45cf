"""Joint progressive Type-II censoring: several groups on one test, with removals drawn from all the survivors."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcensor import checks
from jaxcensor.arrays import AnyArray, Bool, Float, Numbers
from jaxcensor.errors import DataError
from jaxcensor.families.family import formulas_of
from jaxcensor.families.model import Model, causes_of
from jaxcensor.models.conditions import Conditions
from jaxcensor.numerics.sums import running_sum
from jaxcensor.runtime.batching import take
from jaxcensor.runtime.precision import traced
from jaxcensor.runtime.records import initialise, replace, static
from jaxcensor.schemes.kinds.field import RightCensoredSample
from jaxcensor.schemes.kinds.grouped import GroupedSample
from jaxcensor.schemes.kinds.groups import ConditionedScheme, conditions_of_groups
from jaxcensor.schemes.kinds.ordered import exponentials, progressive_units
from jaxcensor.schemes.kinds.pooling import Observations, joined
from jaxcensor.schemes.notation import checked_removals, write_removals


class _Units(NamedTuple):
    running: Bool[Array, " units"]
    left_at: Float[Array, " units"]
    failed: Bool[Array, " units"]


def _watched(lives: Float[Array, " units"], removed: Float[AnyArray, " m"]) -> _Units:
    """The units stand in random order, so each removal takes the first of those still running."""

    def stage(units: _Units, count: AnyArray) -> tuple[_Units, None]:
        time = jnp.min(jnp.where(units.running, lives, jnp.inf))
        fails = jnp.arange(len(lives)) == jnp.argmax(units.running & (lives == time))
        survivors = units.running & ~fails
        leaves = fails | (survivors & (running_sum(1.0 * survivors) <= count))
        return _Units(units.running & ~leaves, jnp.where(leaves, time, units.left_at), units.failed | fails), None

    return lax.scan(stage, _Units(jnp.ones(len(lives), bool), lives, jnp.zeros(len(lives), bool)), removed)[0]


class _JointSimulator(NamedTuple):
    scheme: "Joint"

    @property
    def conditions(self) -> Conditions:
        return self.scheme.conditions

    @property
    def size(self) -> int:
        return self.scheme.units

    def simulate(self, key: Array, model: Model) -> Observations:
        return self.scheme._draw_from(key, model)._observations()


class Joint(ConditionedScheme):
    """Joint progressive censoring: groups share one test, and each removal is a random choice among all survivors.

    Its sample has a row for each unit. Enter such data with ``Sample.right_censored``, and the group as a covariate.

    Args:
        sizes: The number of units in each group.
        removed: How many are withdrawn at each failure, as for ``Progressive``.
        covariates: For each covariate, its value in each group.

    >>> Joint([20, 15], "2,0*18,13", covariates={"line": [0, 1]}).units
    35
    """

    sizes: tuple[int, ...] = static()
    removed: Float[AnyArray, " m"]

    def __init__(self, sizes: Sequence[int], removed: Numbers, covariates: Mapping[str, Any]) -> None:
        counts = tuple(checks.whole("a group's size", size) for size in checks.counts("sizes", sizes).tolist())
        removals = checked_removals(removed)
        if not traced(removals) and progressive_units(removals) != sum(counts):
            needed = f"{len(removals)} failures and {removals.sum():.0f} removals make {progressive_units(removals)}"
            raise DataError(f"the groups have {sum(counts)} units, but {needed}.")
        initialise(self, sizes=counts, removed=removals, conditions=conditions_of_groups(covariates, len(counts)))

    def __repr__(self) -> str:
        removed = self.removed if traced(self.removed) else write_removals(np.asarray(self.removed).tolist())
        return f"Joint({list(self.sizes)}, {removed!r}, covariates={self._shown_covariates()})"

    @property
    def units(self) -> int:
        return sum(self.sizes)

    @property
    def _drawn_lives(self) -> int:
        return self.units

    def _draw_from(self, key: Array, model: Model) -> GroupedSample:
        for_lives, for_order = exponentials(key, 2 * self.units).reshape(2, -1)
        dists, cumhazards = self._distributions(model), jnp.split(for_lives, np.cumsum(self.sizes)[:-1])
        each = [formulas_of(dist).failure_times(h).time for dist, h in zip(dists, cumhazards, strict=True)]
        lives = jnp.concatenate(each)
        order = jnp.argsort(for_order)
        shuffled = _watched(lives[order], self.removed)
        units = jax.tree.map(lambda leaf: jnp.zeros_like(leaf).at[order].set(leaf, unique_indices=True), shuffled)
        rows = RightCensoredSample(units.left_at, units.failed, np.ones(self.units), entry=None)
        if causes_of(model):
            fates = [RightCensoredSample(own, own < np.inf, np.ones(len(own)), entry=None) for own in each]
            keys = jax.random.split(key, len(dists))
            drawn = joined(
                [own._with_drawn_causes(k, dist)._shares for own, k, dist in zip(fates, keys, dists, strict=True)]
            )
            rows = replace(rows, _shares={cause: share * units.failed for cause, share in drawn.items()})
        groups = np.arange(len(self.sizes)).repeat(self.sizes)
        return GroupedSample((rows,), take(self.conditions, groups), (True,), self)

    def _tidied(self, sample: Any) -> Any:
        """In time order, with each failure before its removals."""
        if not np.isfinite(sample.times).all():
            raise DataError("a drawn life is infinite: some units never fail, or their lives overflow.")
        order = np.lexsort((~sample.event, sample.times))
        return replace(sample, parts=take(sample.parts, order), conditions=take(sample.conditions, order))

    def _simulator(self) -> _JointSimulator:
        return _JointSimulator(self)
