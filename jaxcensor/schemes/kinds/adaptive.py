"""Progressive tests that wait for m failures, but whose removals are decided as they run.

Given the removals that were made, the likelihood is that of progressive Type-II censoring.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcensor import checks
from jaxcensor.arrays import AnyArray, Float, Index, Numbers, Scalar
from jaxcensor.errors import DataError
from jaxcensor.families.empirical import EmpiricalHazard
from jaxcensor.families.family import Family, formulas_of
from jaxcensor.likelihood.likelihood import Likelihood
from jaxcensor.likelihood.terms import OrderStatisticsTerm
from jaxcensor.numerics.optimisation.derivatives import vector_sum
from jaxcensor.numerics.special.elementary import log
from jaxcensor.numerics.sums import running_sum
from jaxcensor.numerics.threefry import folded, uniform_of
from jaxcensor.runtime.batching import take
from jaxcensor.runtime.precision import namespace, traced
from jaxcensor.runtime.records import initialise, static
from jaxcensor.schemes.base import Censoring, Scheme, Simulator, require_room_for_lives
from jaxcensor.schemes.kinds.ordered import (
    OrderedSample,
    Progressive,
    TypeII,
    exponentials,
    order_statistics,
    padded_failures,
    progressive_units,
    risk_sets,
)
from jaxcensor.schemes.notation import checked_removals
from jaxcensor.schemes.replay import Replay

_MOST_BY_WAITING = 10.0  # past this mean, JAX draws a binomial by rejection


class AdaptedSample(OrderedSample):
    """Failure times, and the removals that were in fact made."""

    _made: Float[AnyArray, " m"]  # type: ignore[misc]

    @property
    def removed(self) -> Float[AnyArray, " m"]:
        return self._made

    @property
    def _unseen(self) -> AnyArray:
        return self._made[-1]

    @property
    def _censoring(self) -> Censoring:
        return Censoring.PROGRESSIVE

    def _units(self) -> AnyArray:
        return (self._made + 1).sum(axis=-1)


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

    @property
    def _awaited_failures(self) -> int:
        return len(self.removed)

    def _draw(self, key: Array, dist: Family) -> AdaptedSample:
        # Until the deadline the test is the planned one, so that tells which removals are made.
        z = exponentials(key, len(self.removed))
        made = jnp.where(jnp.cumsum(z / risk_sets(self.removed)) <= dist.cumhazard(self.time), self.removed, 0.0)
        made = made.at[-1].add(jnp.sum(self.removed - made))
        return AdaptedSample(formulas_of(dist).failure_times(jnp.cumsum(z / risk_sets(made))).time, self, _made=made)

    def _censor(self, replay: Replay) -> AdaptedSample:
        replay.expect(self.units)
        times, made = [], []
        for i, planned in enumerate(self.removed, start=1):
            times.append(replay.next_failure())
            if i == len(self.removed):
                made.append(replay.withdraw(self.units))
            else:
                made.append(replay.withdraw(planned if times[-1] <= self.time else 0))
        return AdaptedSample(np.array(times), self, _made=np.array(made, float))


class _Waiting(NamedTuple):
    """How far the removals have been drawn."""

    stage: Index
    key: Array
    spare: Scalar  # the units that could be removed at the start of this stage
    passed: Scalar  # how many of those have been removed or passed over
    removed: Scalar


class _FewRemovals(NamedTuple):
    """The simulator of binomial removals, where no stage expects more than ten.

    ``jax.random.binomial`` then counts geometric waits until they pass the number of trials. These are the same waits
    in one loop over all stages. Each turn removes a unit or ends a stage, so no lane of a vmap waits for another.
    """

    scheme: "BinomialRemovals"

    @property
    def size(self) -> int:
        return self.scheme.m

    def simulate(self, key: Array, dist: Family) -> tuple[Likelihood, EmpiricalHazard]:
        n, m, log_staying = self.scheme.n, self.scheme.m, jnp.log1p(-self.scheme.p)
        words = jax.random.key_data(key)

        def turn(now: _Waiting, _: None) -> tuple[_Waiting, tuple[Index, Scalar]]:
            passed = now.passed + jnp.ceil(log(uniform_of(folded(now.key, 0))) / log_staying)
            ends = passed > now.spare
            following = folded(jnp.where(ends, words, now.key), jnp.where(ends, now.stage + 2, 1))
            spare = now.spare - jnp.where(ends, now.removed, 0.0)
            after = _Waiting(
                now.stage + ends, following, spare, jnp.where(ends, 0.0, passed), (now.removed + 1) * ~ends
            )
            return after, (now.stage, 1.0 - ends)

        zero = jnp.zeros(())
        stages, removals = lax.scan(turn, _Waiting(jnp.int32(0), folded(words, 1), zero + n - m, zero, zero), length=n)[
            1
        ]
        size = padded_failures(m)
        rows = np.arange(size)
        made = jnp.where(rows < m - 1, jnp.zeros(size).at[stages].add(removals, mode="drop"), 0.0)
        made = jnp.where(rows == m - 1, n - m - vector_sum(made), made)
        failed = 1.0 * (rows < m)
        inverse_rates = failed / jnp.maximum(running_sum(made + failed, reverse=True), 1.0)
        at = order_statistics(jax.random.fold_in(key, 0), dist, inverse_rates)
        term = OrderStatisticsTerm(at, failed, made + failed, made * (rows == m - 1))
        cumhazard, weight = running_sum(inverse_rates) - inverse_rates / 2, failed * (rows + 1)
        return Likelihood((term,), latest=take(at, -1)), EmpiricalHazard(
            at, cumhazard, weight / weight.sum(), at.time[0]
        )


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
    def _awaited_failures(self) -> int:
        return self.m

    @property
    def _drawn_lives(self) -> int:
        return self.m

    @property
    def _chances(self) -> Float[AnyArray, " m"]:
        require_room_for_lives(self.m)
        return namespace(self).where(np.arange(self.m) < self.m - 1, self.p, 1.0)

    def _draw(self, key: Array, dist: Family) -> AdaptedSample:
        def stage(spare: Scalar, key_and_chance: tuple[Array, AnyArray]) -> tuple[Scalar, Scalar]:
            count = jax.random.binomial(key_and_chance[0], spare, key_and_chance[1], dtype=jnp.float64)
            return spare - count, count

        keys = jax.random.split(key, self.m + 1)
        _, made = lax.scan(stage, jnp.float64(self.n - self.m), (keys[1:], lax.stop_gradient(self._chances)))
        return AdaptedSample(order_statistics(keys[0], dist, 1 / risk_sets(made)).time, self, _made=made)

    def _simulator(self) -> Simulator:
        few = 0 < self.p < 0.5 and (self.n - self.m) * self.p <= _MOST_BY_WAITING and self.n <= 4 * self.m
        return _FewRemovals(self) if few else super()._simulator()

    def _censor(self, replay: Replay) -> AdaptedSample:
        made: list[float] = []
        for chance in self._chances:
            made.append(replay.random.binomial(self.n - self.m - int(sum(made)), chance))
        removed = np.array(made, float)
        return AdaptedSample(Progressive(removed)._censor(replay).times, self, _made=removed)
