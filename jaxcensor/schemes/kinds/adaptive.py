"""Progressive tests that wait for m failures, but whose removals are decided as they run.

Given the removals that were made, the likelihood is that of progressive Type-II censoring.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcensor import checks
from jaxcensor.arrays import AnyArray, Float, Numbers, Scalar
from jaxcensor.errors import DataError
from jaxcensor.families.family import Family, formulas_of
from jaxcensor.runtime.precision import namespace, traced
from jaxcensor.runtime.records import initialise, static
from jaxcensor.schemes.base import Censoring, Scheme
from jaxcensor.schemes.kinds.ordered import (
    OrderedSample,
    Progressive,
    TypeII,
    exponentials,
    order_statistics,
    progressive_units,
    risk_sets,
)
from jaxcensor.schemes.notation import checked_removals
from jaxcensor.schemes.replay import Replay


class AdaptedSample(OrderedSample):
    """Failure times, and the removals that were in fact made."""

    _made: Float[AnyArray, " m"]

    @property
    def removed(self) -> Float[AnyArray, " m"]:
        return self._made

    @property
    def _unseen(self) -> AnyArray:
        return self._made[-1]


class AdaptiveProgressive(Scheme):
    """Adaptive progressive censoring: after a set time no unit is withdrawn, until the m-th failure takes the rest.

    Args:
        removed: The planned removals, as for ``Progressive``.
        time: The time after which they are no longer made.

    >>> AdaptiveProgressive([1, 1, 0], time=1.5).censor([1, 2, 2, 2, 2]).sample.removed
    array([1., 0., 1.])
    """

    removed: Float[AnyArray, " m"]
    time: Float[AnyArray, ""]
    _censoring = Censoring.PROGRESSIVE

    def __init__(self, removed: Numbers, time: float) -> None:
        initialise(self, removed=checked_removals(removed), time=checks.number("time", time))

    @property
    def units(self) -> AnyArray | int:
        return progressive_units(self.removed)

    @property
    def _clock_times(self) -> AnyArray:
        return self.time

    def _draw(self, key: Array, dist: Family) -> AdaptedSample:
        # Until the deadline the test is the planned one, so that tells which removals are made.
        z = exponentials(key, len(self.removed))
        made = jnp.where(jnp.cumsum(z / risk_sets(self.removed)) <= dist.cumhazard(self.time), self.removed, 0.0)
        made = made.at[-1].add(jnp.sum(self.removed - made))
        return AdaptedSample(formulas_of(dist).failure_times(jnp.cumsum(z / risk_sets(made))).time, self, made)

    def _censor(self, replay: Replay) -> AdaptedSample:
        replay.expect(self.units)
        times, made = [], []
        for i, planned in enumerate(self.removed, start=1):
            times.append(replay.next_failure())
            if i == len(self.removed):
                made.append(replay.withdraw(self.units))
            else:
                made.append(replay.withdraw(planned if times[-1] <= self.time else 0))
        return AdaptedSample(np.array(times), self, np.array(made, float))


class BinomialRemovals(Scheme):
    """Progressive censoring with random removals: at each failure, each unit that can be spared may be withdrawn.

    Args:
        n: The number of units.
        m: The number of failures to wait for.
        p: The probability of withdrawing each such unit. The m-th failure takes all that are left.

    >>> BinomialRemovals(6, 3, p=1.0).censor([1, 2, 3, 4, 5, 6]).sample.removed
    array([3., 0., 0.])
    """

    n: int = static()
    m: int = static()
    p: Float[AnyArray, ""]
    _censoring = Censoring.PROGRESSIVE

    def __init__(self, n: int, m: int, p: float) -> None:
        sizes, chance = TypeII(n, m), checks.number("p", p)
        if not traced(chance) and not 0 <= chance <= 1:
            raise DataError(f"p is a probability, from 0 to 1, not {checks.show(chance)}.")
        initialise(self, n=sizes.n, m=sizes.m, p=chance)

    @property
    def units(self) -> int:
        return self.n

    @property
    def _chances(self) -> Float[AnyArray, " m"]:
        return namespace(self).where(np.arange(self.m) < self.m - 1, self.p, 1.0)

    def _draw(self, key: Array, dist: Family) -> AdaptedSample:
        def stage(spare: Scalar, key_and_chance: tuple[Array, AnyArray]) -> tuple[Scalar, Scalar]:
            count = jax.random.binomial(key_and_chance[0], spare, key_and_chance[1], dtype=jnp.float64)
            return spare - count, count

        keys = jax.random.split(key, self.m + 1)
        _, made = lax.scan(stage, jnp.float64(self.n - self.m), (keys[1:], lax.stop_gradient(self._chances)))
        return AdaptedSample(order_statistics(keys[0], dist, 1 / risk_sets(made)).time, self, made)

    def _censor(self, replay: Replay) -> AdaptedSample:
        made: list[float] = []
        for chance in self._chances:
            made.append(replay.random.binomial(self.n - self.m - int(sum(made)), chance))
        removed = np.array(made, float)
        return AdaptedSample(Progressive(removed)._censor(replay).times, self, removed)
