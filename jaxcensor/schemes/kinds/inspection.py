"""Tests that count failures at fixed inspections: progressive Type-I interval censoring.

At inspection j, D_j ~ Binomial(risk set, 1 - S(t_j)/S(t_(j-1))) units have failed since the last one, and a fraction
p_j of the survivors is withdrawn, rounded down.
"""

from functools import partial
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcensor import checks
from jaxcensor.arrays import AnyArray, Float, Numbers, Scalar
from jaxcensor.checks import show
from jaxcensor.errors import DataError
from jaxcensor.families.empirical import EmpiricalHazard
from jaxcensor.families.family import Family
from jaxcensor.families.times import TimeWithLog
from jaxcensor.likelihood.causes import ByCause, beside
from jaxcensor.likelihood.likelihood import Likelihood
from jaxcensor.likelihood.terms import AdjacentIntervalTerm, IntervalTerm
from jaxcensor.runtime.batching import take
from jaxcensor.runtime.padding import CHUNK, bucket
from jaxcensor.runtime.precision import namespace, traced
from jaxcensor.runtime.records import initialise, replace, unchecked
from jaxcensor.schemes.base import Causes, Censoring, IntervalData, Sample, Scheme, constructor
from jaxcensor.schemes.causes import as_counts, shares_of_inspections
from jaxcensor.schemes.nelson_aalen import nelson_aalen
from jaxcensor.schemes.replay import Replay
from jaxcensor.schemes.support import RowTimes

Column = Float[AnyArray, " inspections"]
_FEW_INSPECTIONS = 8  # up to this many are padded only to an even count: summed in turn, padding costs as much as data


def _likelihood(times: Column, failed: Column, removed: Column, kind: type[IntervalTerm]) -> Likelihood:
    xp = namespace(times)
    lower, upper = TimeWithLog.of(xp.concatenate([np.array([-np.inf]), times[:-1]])), TimeWithLog.of(times)
    return Likelihood((kind(lower, upper, failed, removed, begun=lower.time > -np.inf),), latest=take(upper, -1))


def _empirical_hazard(times: Column, failed: Column, removed: Column) -> EmpiricalHazard:
    # Inspections before the first failure or after the last unit left could lie where a family's formulas fail.
    xp = namespace(times, failed, removed)
    leaving = failed + removed
    empirical = nelson_aalen(TimeWithLog.of(times), failed, leaving, exact=False)
    end = xp.maximum(xp.max(xp.where(leaving > 0, times, -np.inf)), empirical.first_failure)
    return empirical._replace(at=TimeWithLog.of(xp.clip(times, empirical.first_failure, end)))


def number_withdrawn(fraction: AnyArray | float, survivors: AnyArray | int) -> AnyArray:
    """This fraction of the survivors, rounded down. But 0.7 * 90 is just under 63 in floating point."""
    return namespace(survivors).floor(fraction * survivors * (1 + 2.0**-50))


class InspectionSimulator(NamedTuple):
    """An inspection scheme's columns. Whatever follows the first fraction of 1 is padding."""

    n: Float[AnyArray, ""]
    times: Column
    fractions: Column

    @property
    def size(self) -> int:
        return len(self.times)

    def counts(self, key: Array, dist: Family) -> tuple[Column, Column]:
        """Those failed and those removed, at each inspection."""
        rise = jnp.diff(dist.cumhazard(self.times), prepend=0.0)
        chances = -jnp.expm1(-jnp.where(jnp.isnan(rise), jnp.inf, jnp.maximum(rise, 0.0)))
        last = jnp.argmax(self.fractions == 1)

        def inspect(risk_set: Scalar, stage: tuple[Array, Array, AnyArray]) -> tuple[Scalar, tuple[Column, Column]]:
            index, chance, fraction = stage
            draw = partial(jax.random.binomial, jax.random.fold_in(key, index), risk_set, chance, dtype=jnp.float64)
            failed = lax.cond(index <= last, draw, lambda: jnp.zeros(()))
            survivors = risk_set - failed
            removed = number_withdrawn(fraction, survivors)
            return survivors - removed, (failed, removed)

        stages = (jnp.arange(self.size), lax.stop_gradient(chances), self.fractions)
        return lax.scan(inspect, jnp.asarray(self.n, dtype=jnp.float64), stages)[1]

    def simulate(self, key: Array, dist: Family) -> tuple[Likelihood, EmpiricalHazard]:
        failed, removed = self.counts(key, dist)
        kind = AdjacentIntervalTerm if self.size <= CHUNK else IntervalTerm
        return _likelihood(self.times, failed, removed, kind), _empirical_hazard(self.times, failed, removed)


class ProgressiveInterval(Scheme):
    """Progressive Type-I interval censoring: failures are counted at inspections, where survivors may be withdrawn.

    Args:
        n: The number of units.
        times: The inspection times, rising.
        fractions: The share of the survivors that is withdrawn at each, rounded down. The last is 1.

    >>> ProgressiveInterval(100, times=[0.5, 1.0, 2.0], fractions=[0, 0.25, 1]).units
    100
    """

    n: AnyArray
    times: Column
    fractions: Column
    _censoring = Censoring.OTHER

    def __init__(self, n: int, times: Numbers, fractions: Numbers) -> None:
        times = checks.inspections(times)
        shares = checks.column("fractions", fractions, times)
        checks.refuse((shares < 0) | (shares > 1), lambda i: f"a fraction lies from 0 to 1, not at {show(shares[i])}.")
        if not traced(shares) and shares[-1] != 1:
            cause = f"the last fraction must be 1, not {show(shares[-1])}: every survivor leaves when the test ends."
            raise DataError(cause, row=len(times))
        initialise(self, n=n if traced(n) else np.array(checks.whole("n", n)), times=times, fractions=shares)

    @property
    def units(self) -> AnyArray | int:
        return self.n if traced(self.n) or np.ndim(self.n) else int(self.n)

    @property
    def _clock_times(self) -> Column:
        return self.times

    def _draw(self, key: Array, dist: Family) -> "InspectedSample":
        return InspectedSample(*InspectionSimulator(self.n, self.times, self.fractions).counts(key, dist), self)

    def _censor(self, replay: Replay) -> "InspectedSample":
        replay.expect(self.units)
        failed, removed = [], []
        for time, fraction in zip(self.times, self.fractions, strict=True):
            failed.append(len(replay.failures_by(time)))
            removed.append(replay.withdraw(number_withdrawn(fraction, len(replay.running))))
        return InspectedSample(np.array(failed, float), np.array(removed, float), self)

    def _simulator(self) -> InspectionSimulator:
        count = len(self.times)
        padding = count % 2 if count <= _FEW_INSPECTIONS else bucket(count, least=_FEW_INSPECTIONS) - count
        times, fractions = (np.pad(column, (0, padding), mode="edge") for column in (self.times, self.fractions))
        return InspectionSimulator(np.array(self.n, np.float64), times, fractions)


class InspectedSample(Sample):
    """Counts of the failed and the withdrawn at each inspection."""

    failed: Column
    removed: Column
    scheme: ProgressiveInterval
    _shares: ByCause | None = None  # type: ignore[misc]

    @property
    def cause(self) -> ByCause | None:
        """The failures of each cause, at each inspection."""
        return self._shares and as_counts(self._shares, self.failed)

    def _with_causes(self, given: Causes) -> Self:
        return self if given is None else replace(self, _shares=shares_of_inspections(given, self.failed))

    @property
    def times(self) -> Column:
        return self.scheme.times

    def _units(self) -> AnyArray:
        return (self.failed + self.removed).sum(axis=-1)

    def _failures(self) -> AnyArray:
        return self.failed.sum(axis=-1)

    def _likelihood(self) -> Likelihood:
        likelihood = _likelihood(self.times, self.failed, self.removed, IntervalTerm)
        [term], counts = likelihood.terms, self.cause
        return likelihood if counts is None else likelihood._replace(terms=(term, beside(term, counts)))

    def _empirical_hazard(self) -> EmpiricalHazard:
        return _empirical_hazard(self.times, self.failed, self.removed)

    def _interval_data(self) -> IntervalData:
        lower, upper = np.r_[-np.inf, self.times[:-1], self.times], np.r_[self.times, np.full(len(self.times), np.inf)]
        shares = self._shares and {cause: np.r_[share, 0 * share] for cause, share in self._shares.items()}
        return IntervalData(lower, upper, np.r_[self.failed, self.removed], shares=shares)

    def _row_times(self) -> RowTimes:
        previous = np.where(self.failed > 0, np.append(-np.inf, self.times[:-1]), -np.inf)
        alive_at = np.where(self.removed > 0, self.times, previous)
        return RowTimes(self.times, np.where(self.failed > 0, self.times, np.inf), False, alive_at)


@constructor
def inspected(times: Numbers, failed: Numbers, removed: Numbers) -> InspectedSample:
    times = checks.inspections(times)
    failed, removed = checks.counts("failed", failed, times), checks.counts("removed", removed, times)
    xp = namespace(failed, removed)
    risk_set = xp.cumsum((failed + removed)[::-1])[::-1]
    if xp is np and not risk_set[0]:
        raise DataError("the sample is empty: no unit failed and none was removed.")
    fractions = xp.append((removed / xp.maximum(risk_set - failed, 1.0))[:-1], 1.0)
    scheme = unchecked(ProgressiveInterval, n=xp.asarray(risk_set[0]), times=times, fractions=fractions)
    return InspectedSample(failed, removed, scheme)
