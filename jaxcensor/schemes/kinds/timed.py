"""Tests that stop by the clock, so that the number of failures is random: Type-I and hybrid censoring.

Their likelihood is that of right censoring.
"""

from collections.abc import Iterable
from typing import NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcensor import checks
from jaxcensor.arrays import AnyArray, Float, Index, Numbers, Scalar
from jaxcensor.errors import DataError
from jaxcensor.families.empirical import EmpiricalHazard
from jaxcensor.families.family import Family, formulas_of
from jaxcensor.families.times import TimeWithLog
from jaxcensor.likelihood.likelihood import Likelihood
from jaxcensor.likelihood.terms import ExactTerm
from jaxcensor.numerics.optimisation.derivatives import vector_sum
from jaxcensor.runtime.batching import take
from jaxcensor.runtime.precision import traced
from jaxcensor.runtime.records import initialise, replace, static, unchecked
from jaxcensor.schemes.base import Censoring, Scheme
from jaxcensor.schemes.kinds.field import RightCensoredSample
from jaxcensor.schemes.kinds.ordered import (
    Complete,
    OrderedSimulator,
    Progressive,
    exponentials,
    order_statistics,
    progressive_units,
    require_finite_lives,
    risk_sets,
)
from jaxcensor.schemes.nelson_aalen import nelson_aalen, of_first_failures
from jaxcensor.schemes.notation import checked_removals
from jaxcensor.schemes.replay import Replay

Row = tuple[AnyArray | float, bool, int]
"""A time, whether it is a failure's, and a count."""


class TimedSample(RightCensoredSample):
    """Right-censored rows in time order. Under a transform their number is fixed, and the unused have a count of 0."""

    scheme: Scheme  # type: ignore[assignment, misc]

    def _empirical_hazard(self) -> EmpiricalHazard:
        return nelson_aalen(TimeWithLog.of(self._exit_times()), self.count * self.event, self.count, exact=True)

    def _tidied(self) -> Self:
        used = self.count > 0
        times, event, count, shares = take((self.times, self.event, self.count, self._shares), used)
        require_finite_lives(times)
        return replace(self, times=times, event=event, count=count, _shares=shares)


class _Stopped(NamedTuple):
    """The simulator of an ordered test that stops at a time. Each later failure leaves then, with its removals."""

    ordered: OrderedSimulator
    time: Float[AnyArray, ""]

    @property
    def failures_are_first(self) -> bool:
        return True

    @property
    def size(self) -> int:
        return self.ordered.size

    def simulate(self, key: Array, dist: Family) -> tuple[Likelihood, EmpiricalHazard]:
        planned = self.ordered
        failures = order_statistics(key, dist, planned.inverse_rates)
        seen = failures.time <= self.time
        at, failed = failures.where(seen, TimeWithLog.of(self.time)), planned.failed * seen
        likelihood = Likelihood((ExactTerm(at, failed, planned.leaving),), latest=take(at, -1))
        return likelihood, of_first_failures(at, planned.cumhazard, vector_sum(failed))


class TimedScheme(Scheme):
    """A scheme that may stop by the clock, and so gives a right-censored sample."""

    _censoring = Censoring.RIGHT

    def _sample(self, times: AnyArray, event: AnyArray, count: AnyArray) -> TimedSample:
        return TimedSample(times, event, count, entry=None, scheme=self)

    def _in_stages(self, times: AnyArray, seen: AnyArray, removed: AnyArray, end: AnyArray) -> TimedSample:
        """A row for each failure and one for its removals, and a last row for those running at the end."""
        count = jnp.stack([1.0 * seen, removed], axis=1).ravel()
        event = jnp.append(jnp.tile(jnp.array([True, False]), len(seen)), False)
        return self._sample(jnp.append(jnp.repeat(times, 2), end), event, jnp.append(count, self.units - count.sum()))

    def _replayed(self, replay: Replay, rows: list[Row]) -> TimedSample:
        replay.withdrawn = [lives for lives in replay.withdrawn if len(lives)]
        times, event, count = np.array(rows, float).T
        return self._sample(times, event == 1, count)._tidied()

    def _censor_in_stages(
        self, replay: Replay, ends: Iterable[AnyArray], removed: Iterable[AnyArray | int]
    ) -> TimedSample:
        """Watch the failures until each of these times, and then withdraw so many survivors."""
        replay.expect(self.units)
        rows: list[Row] = []
        for end, count in zip(ends, removed, strict=True):
            rows += [(time, True, 1) for time in replay.failures_by(end)]
            rows.append((end, False, replay.withdraw(count)))
        return self._replayed(replay, rows)


class ProgressiveHybrid(TimedScheme):
    """Progressive hybrid censoring: a progressive test that ends at a set time, if its m-th failure has not come.

    Args:
        removed: The removals, as for ``Progressive``.
        time: The latest time at which the test ends.

    >>> ProgressiveHybrid([0, 0, 2], time=2.5).censor([1, 2, 3, 4, 5]).sample
    <Sample of 5 units, 2 failed>
    """

    removed: Float[AnyArray, " m"]
    time: Float[AnyArray, ""]

    def __init__(self, removed: Numbers, time: float) -> None:
        initialise(self, removed=checked_removals(removed), time=checks.number("time", time))

    @property
    def units(self) -> AnyArray | int:
        return progressive_units(self.removed)

    @property
    def _clock_times(self) -> AnyArray:
        return self.time

    def _draw(self, key: Array, dist: Family) -> TimedSample:
        failures = order_statistics(key, dist, 1 / risk_sets(self.removed)).time
        seen = failures <= self.time
        return self._in_stages(jnp.minimum(failures, self.time), seen, self.removed * seen, self.time)

    def _simulator(self) -> _Stopped:
        return _Stopped(unchecked(Progressive, removed=self.removed)._simulator(), self.time)

    def _censor(self, replay: Replay) -> TimedSample:
        replay.expect(self.units)
        rows: list[Row] = []
        for count in self.removed:
            if replay.running[0] <= self.time:
                time = replay.next_failure()
                rows += [(time, True, 1), (time, False, replay.withdraw(count))]
        return self._replayed(replay, [*rows, (self.time, False, replay.withdraw(self.units))])


class TypeI(TimedScheme):
    """Type-I censoring: the test ends at a set time.

    Args:
        n: The number of units.
        time: When the test ends.

    >>> TypeI(4, time=2.5).censor([1, 2, 3, 4]).withdrawn
    [array([3., 4.])]
    """

    n: int = static()
    time: Float[AnyArray, ""]

    def __init__(self, n: int, time: float) -> None:
        initialise(self, n=checks.whole("n", n), time=checks.number("time", time))

    @property
    def units(self) -> int:
        return self.n

    @property
    def _clock_times(self) -> AnyArray:
        return self.time

    @property
    def _drawn_lives(self) -> int:
        return self.n

    def _draw(self, key: Array, dist: Family) -> TimedSample:
        lives = order_statistics(key, dist, 1 / risk_sets(np.zeros(self.n))).time
        seen = lives <= self.time
        count = jnp.append(1.0 * seen, self.n - seen.sum())
        return self._sample(jnp.append(jnp.minimum(lives, self.time), self.time), jnp.append(seen, False), count)

    def _simulator(self) -> _Stopped:
        return _Stopped(Complete(self.n)._simulator(), self.time)

    def _group_simulator(self) -> _Stopped:
        return _Stopped(Complete(self.n)._group_simulator(), self.time)

    def _censor(self, replay: Replay) -> TimedSample:
        return self._censor_in_stages(replay, [self.time], [self.n])


class _TestState(NamedTuple):
    cumhazard: Scalar
    risk_set: Scalar
    stage: Index


class ProgressiveTypeI(TimedScheme):
    """Progressive Type-I censoring: failure times are exact, and survivors are withdrawn at set times.

    Args:
        n: The number of units.
        times: The times of the withdrawals, rising. The last ends the test and takes the rest.
        removed: How many are withdrawn at each time but the last, or all that are left if they are fewer.

    >>> ProgressiveTypeI(6, times=[1.5, 9], removed=[2]).censor([1, 2, 3, 4, 5, 6]).sample
    <Sample of 6 units, 4 failed>
    """

    n: int = static()
    times: Float[AnyArray, " stages"]
    removed: Float[AnyArray, " stages-1"]

    def __init__(self, n: int, times: Numbers, removed: Numbers) -> None:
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
        initialise(self, n=n, times=times, removed=removed)

    @property
    def units(self) -> int:
        return self.n

    @property
    def _clock_times(self) -> AnyArray:
        return self.times

    @property
    def _drawn_lives(self) -> int:
        return self.n

    def _draw(self, key: Array, dist: Family) -> TimedSample:
        limits, removed = dist.cumhazard(self.times), jnp.append(self.removed, self.n)

        def next_event(now: _TestState, z: Scalar) -> tuple[_TestState, tuple[Array, ...]]:
            """A failure or the end of the stage, whichever comes first on the scale of H."""
            failure = now.cumhazard + z / jnp.maximum(now.risk_set, 1.0)
            fails = (now.risk_set > 0) & (failure <= limits[now.stage])
            count = jnp.where(fails, 1.0, jnp.minimum(removed[now.stage], now.risk_set))
            h = jnp.where(fails, failure, limits[now.stage])
            following = _TestState(h, now.risk_set - count, jnp.minimum(now.stage + ~fails, len(limits) - 1))
            return following, (jnp.where(fails, h, 1.0), fails, count, now.stage)

        first = _TestState(jnp.float64(0), jnp.float64(self.n), jnp.int32(0))
        h, fails, count, stage = lax.scan(next_event, first, exponentials(key, self.n + len(limits)))[1]
        ends, failures = jnp.asarray(self.times)[stage], formulas_of(dist).failure_times(h).time
        return self._sample(jnp.where(fails, jnp.minimum(failures, ends), ends), fails, count)

    def _censor(self, replay: Replay) -> TimedSample:
        return self._censor_in_stages(replay, self.times, [*self.removed, self.n])
