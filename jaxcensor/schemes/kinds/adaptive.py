"""Progressive tests that wait for m failures, but whose removals are decided as they run."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcensor import checks
from jaxcensor.errors import DataError
from jaxcensor.families.family import Family
from jaxcensor.runtime.precision import namespace, traced
from jaxcensor.schemes.kinds.ordered import OrderedSample, Progressive, TypeII, exponentials
from jaxcensor.schemes.notation import checked_removals
from jaxcensor.schemes.replay import Replay
from jaxcensor.schemes.scheme import Censoring, Scheme


class AdaptedSample(OrderedSample):
    """Failure times, and the removals that were in fact made."""

    _made: Any
    _leaves = ("times", "_made", "scheme")

    @property
    def removed(self) -> Any:
        return self._made

    @property
    def _unseen(self) -> Any:
        return self._made[-1]


class AdaptiveProgressive(Scheme):
    """As ``Progressive``, but after ``time`` no unit is withdrawn until the m-th failure takes all the rest.

    >>> AdaptiveProgressive([1, 1, 0], time=1.5).censor([1, 2, 2, 2, 2]).sample.removed
    array([1., 0., 1.])
    """

    removed: Any
    time: Any
    _leaves = ("removed", "time")
    _watch = Censoring.PROGRESSIVE

    def __init__(self, removed: Any, time: float) -> None:
        vars(self).update(removed=checked_removals(removed), time=checks.number("time", time))

    @property
    def units(self) -> Any:
        return Progressive._of(removed=self.removed).units

    def _draw(self, key: Array, dist: Family) -> AdaptedSample:
        # Until the deadline the test is the planned one, so that tells which removals are made.
        z, planned = exponentials(key, len(self.removed)), Progressive._of(removed=self.removed)
        made = jnp.where(jnp.cumsum(z / planned._rates) <= dist.cumhazard(self.time), self.removed, 0.0)
        made = made.at[-1].add(jnp.sum(self.removed - made))
        times = dist._drawn(jnp.cumsum(z / Progressive._of(removed=made)._rates)).time
        return AdaptedSample._of(times=times, _made=made, scheme=self)

    def _censor(self, rack: Replay) -> AdaptedSample:
        rack.expect(self.units)
        times, made = [], []
        for i, count in enumerate(self.removed, start=1):
            times.append(rack.next_failure())
            made.append(rack.withdraw(self.units if i == len(self.removed) else count * (times[-1] <= self.time)))
        return AdaptedSample._of(times=np.array(times), _made=np.array(made, float), scheme=self)


class BinomialRemovals(Scheme):
    """n units and m failures. At each failure, each unit that can still be spared is withdrawn with probability p.

    >>> BinomialRemovals(6, 3, p=1.0).censor([1, 2, 3, 4, 5, 6]).sample.removed
    array([3., 0., 0.])
    """

    n: int
    m: int
    p: Any
    _leaves, _static = ("p",), ("n", "m")
    _watch = Censoring.PROGRESSIVE

    def __init__(self, n: int, m: int, p: float) -> None:
        sizes, p = TypeII(n, m), checks.number("p", p)
        if not traced(p) and not 0 <= p <= 1:
            raise DataError(f"p is a probability, from 0 to 1, not {checks.show(p)}.")
        vars(self).update(n=sizes.n, m=sizes.m, p=p)

    @property
    def units(self) -> int:
        return self.n

    @property
    def _chances(self) -> Any:
        return namespace(self).where(np.arange(self.m) < self.m - 1, self.p, 1.0)

    def _draw(self, key: Array, dist: Family) -> AdaptedSample:
        def stage(spare: Array, given: tuple[Array, Array]) -> tuple[Array, Array]:
            count = jax.random.binomial(given[0], spare, given[1], dtype=jnp.float64)
            return spare - count, count

        keys = jax.random.split(key, self.m + 1)
        _, made = lax.scan(stage, jnp.float64(self.n - self.m), (keys[1:], lax.stop_gradient(self._chances)))
        times = Progressive._of(removed=made)._draw(keys[0], dist).times
        return AdaptedSample._of(times=times, _made=made, scheme=self)

    def _censor(self, rack: Replay) -> AdaptedSample:
        made: list[float] = []
        for chance in self._chances:
            made.append(rack.random.binomial(self.n - self.m - int(sum(made)), chance))
        removed = np.array(made, float)
        return AdaptedSample._of(times=Progressive(removed)._censor(rack).times, _made=removed, scheme=self)
