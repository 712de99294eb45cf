"""Tests that stop by the clock, so that the number of failures is random."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcensor import checks
from jaxcensor.errors import DataError
from jaxcensor.families.empirical import EmpiricalHazard
from jaxcensor.families.family import Family
from jaxcensor.families.times import TimeWithLog
from jaxcensor.runtime.precision import traced
from jaxcensor.schemes.kinds.field import RightCensoredSample
from jaxcensor.schemes.kinds.ordered import Progressive, exponentials
from jaxcensor.schemes.nelson_aalen import probability_plot
from jaxcensor.schemes.notation import checked_removals
from jaxcensor.schemes.replay import Replay
from jaxcensor.schemes.scheme import Censoring, Scheme


class TimedSample(RightCensoredSample):
    """Right-censored rows in time order. Under a transform their number is fixed, and the unused have a count of 0."""

    _leaves = ("times", "event", "count", "entry", "scheme")

    def _plot(self) -> EmpiricalHazard:
        return probability_plot(TimeWithLog.of(self._last_seen()), self.count * self.event, self.count, exact=True)

    def _tidied(self) -> "TimedSample":
        used = self.count > 0
        return self._of(**{**vars(self), **{name: vars(self)[name][used] for name in ("times", "event", "count")}})


class TimedScheme(Scheme):
    _watch = Censoring.EXACT

    def _sample(self, times: Any, event: Any, count: Any) -> TimedSample:
        return TimedSample._of(times=times, event=event, count=count, entry=None, scheme=self)

    def _listed(self, rack: Replay, rows: list[tuple[float, bool, int]]) -> TimedSample:
        rack.withdrawn = [lives for lives in rack.withdrawn if len(lives)]
        times, event, count = np.array(rows, float).T
        return self._sample(times, event == 1, count)._tidied()


class ProgressiveHybrid(TimedScheme):
    """As ``Progressive``, but the test ends at ``time`` if the m-th failure has not come by then.

    >>> ProgressiveHybrid([0, 0, 2], time=2.5).censor([1, 2, 3, 4, 5]).sample
    <Sample of 5 units, 2 failed>
    """

    removed: Any
    time: Any
    _leaves = ("removed", "time")

    def __init__(self, removed: Any, time: float) -> None:
        vars(self).update(removed=checked_removals(removed), time=checks.number("time", time))

    @property
    def units(self) -> Any:
        return Progressive._of(removed=self.removed).units

    def _draw(self, key: Array, dist: Family) -> TimedSample:
        times = Progressive._of(removed=self.removed)._draw(key, dist).times
        seen = times <= self.time
        count = jnp.stack([1.0 * seen, self.removed * seen], axis=1).ravel()
        times = jnp.append(jnp.repeat(jnp.minimum(times, self.time), 2), self.time)
        event = jnp.append(jnp.tile(jnp.array([True, False]), len(seen)), False)
        return self._sample(times, event, jnp.append(count, self.units - count.sum()))

    def _censor(self, rack: Replay) -> TimedSample:
        rack.expect(self.units)
        rows = []
        for count in self.removed:
            if rack.running[0] <= self.time:
                time = rack.next_failure()
                rows += [(time, True, 1), (time, False, rack.withdraw(count))]
        return self._listed(rack, [*rows, (self.time, False, rack.withdraw(self.units))])


class TypeI(TimedScheme):
    """n units are tested until a fixed time.

    >>> TypeI(4, time=2.5).censor([1, 2, 3, 4]).withdrawn
    [array([3., 4.])]
    """

    n: int
    time: Any
    _leaves, _static = ("time",), ("n",)

    def __init__(self, n: int, time: float) -> None:
        vars(self).update(n=checks.whole("n", n), time=checks.number("time", time))

    @property
    def units(self) -> int:
        return self.n

    def _draw(self, key: Array, dist: Family) -> TimedSample:
        times = Progressive._of(removed=np.zeros(self.n))._draw(key, dist).times
        seen = times <= self.time
        count = jnp.append(1.0 * seen, self.n - seen.sum())
        return self._sample(jnp.append(jnp.minimum(times, self.time), self.time), jnp.append(seen, False), count)

    def _censor(self, rack: Replay) -> TimedSample:
        rack.expect(self.n)
        rows = [(time, True, 1) for time in rack.failures_by(self.time)]
        return self._listed(rack, [*rows, (self.time, False, rack.withdraw(self.n))])


class ProgressiveTypeI(TimedScheme):
    """n units fail at known times. At ``times[j]``, ``removed[j]`` survivors are withdrawn, or all that are left.

    ``removed`` has one entry fewer than ``times``, since the last time ends the test and takes the rest.

    >>> ProgressiveTypeI(6, times=[1.5, 9], removed=[2]).censor([1, 2, 3, 4, 5, 6]).sample
    <Sample of 6 units, 4 failed>
    """

    n: int
    times: Any
    removed: Any
    _leaves, _static = ("times", "removed"), ("n",)

    def __init__(self, n: int, times: Any, removed: Any) -> None:
        n, times = checks.whole("n", n), checks.inspections(times)
        if len(times) == 1:
            raise DataError("with one time there is no earlier stage to remove units at. Use TypeI(n, time).")
        removed = checked_removals(removed)
        if len(removed) != len(times) - 1:
            raise DataError(
                f"removed needs one entry for each time but the last, so {len(times) - 1}, not {len(removed)}."
            )
        if not traced(removed) and removed.sum() >= n:
            raise DataError(f"removing {removed.sum():.0f} of n = {n} units leaves none for the last stage.")
        vars(self).update(n=n, times=times, removed=removed)

    @property
    def units(self) -> int:
        return self.n

    def _draw(self, key: Array, dist: Family) -> TimedSample:
        limits, removed = dist.cumhazard(self.times), jnp.append(self.removed, self.n)

        def event(state: tuple[Array, Array, Array], z: Array) -> tuple[tuple[Array, Array, Array], tuple[Array, ...]]:
            h, running, stage = state
            failure = h + z / jnp.maximum(running, 1.0)
            fails = (running > 0) & (failure <= limits[stage])
            count = jnp.where(fails, 1.0, jnp.minimum(removed[stage], running))
            h = jnp.where(fails, failure, limits[stage])
            following = jnp.minimum(stage + ~fails, len(limits) - 1)
            return (h, running - count, following), (jnp.where(fails, h, 1.0), fails, count, stage)

        first = jnp.float64(0), jnp.float64(self.n), jnp.int32(0)
        h, fails, count, stage = lax.scan(event, first, exponentials(key, self.n + len(limits)))[1]
        ends = jnp.asarray(self.times)[stage]
        return self._sample(jnp.where(fails, jnp.minimum(dist._drawn(h).time, ends), ends), fails, count)

    def _censor(self, rack: Replay) -> TimedSample:
        rack.expect(self.n)
        rows = []
        for end, count in zip(self.times, [*self.removed, self.n], strict=True):
            rows += [(time, True, 1) for time in rack.failures_by(end)]
            rows.append((end, False, rack.withdraw(count)))
        return self._listed(rack, rows)
