"""Tests that count failures at fixed inspections: progressive Type-I interval censoring."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcensor import checks
from jaxcensor.checks import show
from jaxcensor.errors import DataError
from jaxcensor.families.empirical import EmpiricalHazard
from jaxcensor.families.family import Family
from jaxcensor.families.times import TimeWithLog
from jaxcensor.likelihood.terms import AdjacentIntervalTerm, IntervalTerm, Likelihood
from jaxcensor.runtime.padding import CHUNK, bucket
from jaxcensor.runtime.precision import namespace, traced
from jaxcensor.schemes.nelson_aalen import probability_plot
from jaxcensor.schemes.replay import Replay
from jaxcensor.schemes.sample import Extent, IntervalData, Sample
from jaxcensor.schemes.scheme import Censoring, Scheme


def _rows(times: Any, failed: Any, removed: Any, kind: type[IntervalTerm] = IntervalTerm) -> Likelihood:
    xp = namespace(times)
    lower, upper = TimeWithLog.of(xp.concatenate([np.array([-np.inf]), times[:-1]])), TimeWithLog.of(times)
    spans = kind(lower, upper, failed, removed, begun=lower.time > -np.inf)
    return Likelihood(TimeWithLog(upper.time[-1], upper.log[-1]), spans=spans)


def _plot(times: Any, failed: Any, removed: Any) -> EmpiricalHazard:
    # Inspections before the first failure or after the last unit left could lie where a family's formulas fail.
    xp = namespace(times, failed, removed)
    leaving = failed + removed
    plot = probability_plot(TimeWithLog.of(times), failed, leaving, exact=False)
    end = xp.maximum(xp.max(xp.where(leaving > 0, times, -np.inf)), plot.bound)
    return plot._replace(at=TimeWithLog.of(xp.clip(times, plot.bound, end)))


def _share(fraction: Any, survivors: Any) -> Any:
    """Rounded down, but 0.7 * 90 is just under 63 in floating point."""
    return namespace(survivors).floor(fraction * survivors * (1 + 2.0**-50))


class InspectionDesign(NamedTuple):
    n: Array
    times: Array
    fractions: Array

    @property
    def size(self) -> int:
        return len(self.times)

    def counts(self, key: Array, dist: Family) -> tuple[Array, Array]:
        """Those failed and those removed, at each inspection."""
        rise = jnp.diff(dist.cumhazard(self.times), prepend=0.0)
        chances = -jnp.expm1(-jnp.where(jnp.isnan(rise), jnp.inf, jnp.maximum(rise, 0.0)))

        last = jnp.argmax(self.fractions == 1)  # what follows is padding

        def inspect(at_risk: Array, stage: tuple[Array, Array, Array]) -> tuple[Array, tuple[Array, Array]]:
            index, chance, fraction = stage
            draw = partial(jax.random.binomial, jax.random.fold_in(key, index), at_risk, chance, dtype=jnp.float64)
            failed = lax.cond(index <= last, draw, lambda: jnp.zeros(()))
            survivors = at_risk - failed
            removed = _share(fraction, survivors)
            return survivors - removed, (failed, removed)

        stages = (jnp.arange(self.size), lax.stop_gradient(chances), self.fractions)
        return lax.scan(inspect, jnp.asarray(self.n, dtype=jnp.float64), stages)[1]

    def observe(self, key: Array, dist: Family) -> tuple[Likelihood, EmpiricalHazard]:
        counts = self.counts(key, dist)
        return _rows(self.times, *counts, AdjacentIntervalTerm if self.size <= CHUNK else IntervalTerm), _plot(
            self.times, *counts
        )


class ProgressiveInterval(Scheme):
    """n units are inspected at ``times``. Each time, a fraction of the survivors is withdrawn, rounded down.

    The last fraction is 1, since the test ends there.

    >>> ProgressiveInterval(100, times=[0.5, 1.0, 2.0], fractions=[0, 0.25, 1]).units
    100
    """

    n: Any
    times: Any
    fractions: Any
    _leaves = ("n", "times", "fractions")

    def __init__(self, n: int, times: Any, fractions: Any) -> None:
        times = checks.inspections(times)
        fractions = checks.column("fractions", fractions, times)
        checks.refuse(
            (fractions < 0) | (fractions > 1), lambda i: f"a fraction lies from 0 to 1, not at {show(fractions[i])}."
        )
        if not traced(fractions) and fractions[-1] != 1:
            cause = f"the last fraction must be 1, not {show(fractions[-1])}: every survivor leaves when the test ends."
            raise DataError(cause, row=len(times))
        vars(self).update(n=n if traced(n) else np.array(checks.whole("n", n)), times=times, fractions=fractions)

    @property
    def units(self) -> Any:
        return self.n if traced(self.n) or np.ndim(self.n) else int(self.n)

    @property
    def _watch(self) -> Censoring:
        return Censoring.OTHER

    def _parts(self) -> InspectionDesign:
        return InspectionDesign(self.n, self.times, self.fractions)

    def _draw(self, key: Array, dist: Family) -> "InspectedSample":
        failed, removed = self._parts().counts(key, dist)
        return InspectedSample._of(failed=failed, removed=removed, scheme=self)

    def _censor(self, rack: Replay) -> "InspectedSample":
        rack.expect(self.units)
        stages = zip(self.times, self.fractions, strict=True)
        counts = [
            (len(rack.failures_by(time)), rack.withdraw(_share(part, len(rack.running)))) for time, part in stages
        ]
        failed, removed = np.array(counts, float).T
        return InspectedSample._of(failed=failed, removed=removed, scheme=self)

    def _design(self) -> InspectionDesign:
        count = len(self.times)
        padding = (0, count % 2 if count <= 8 else bucket(count, least=8) - count)
        times, fractions = (np.pad(column, padding, mode="edge") for column in (self.times, self.fractions))
        return InspectionDesign._make([np.float64(self.n), times, fractions])


class InspectedSample(Sample):
    """Counts of the failed and the withdrawn at each inspection."""

    failed: Any
    removed: Any
    scheme: ProgressiveInterval
    _leaves = ("failed", "removed", "scheme")

    @property
    def times(self) -> Any:
        return self.scheme.times

    def _units(self) -> Any:
        return (self.failed + self.removed).sum(axis=-1)

    def _failures(self) -> Any:
        return self.failed.sum(axis=-1)

    def _rows(self) -> Likelihood:
        return _rows(self.times, self.failed, self.removed)

    def _plot(self) -> EmpiricalHazard:
        return _plot(self.times, self.failed, self.removed)

    def _lives(self) -> IntervalData:
        lower, upper = np.r_[-np.inf, self.times[:-1], self.times], np.r_[self.times, np.full(len(self.times), np.inf)]
        return IntervalData(lower, upper, np.r_[self.failed, self.removed])

    def _extent(self) -> Extent:
        return Extent(self.times, np.where(self.failed > 0, self.times, np.inf), exact=False)


def inspected(times: Any, failed: Any, removed: Any) -> InspectedSample:
    times = checks.inspections(times)
    failed, removed = checks.counts("failed", failed, times), checks.counts("removed", removed, times)
    xp = namespace(failed, removed)
    at_risk = xp.cumsum((failed + removed)[::-1])[::-1]
    if xp is np and not at_risk[0]:
        raise DataError("the sample is empty: no unit failed and none was removed.")
    fractions = xp.append((removed / xp.maximum(at_risk - failed, 1.0))[:-1], 1.0)
    scheme = ProgressiveInterval._of(n=xp.asarray(at_risk[0]), times=times, fractions=fractions)
    return InspectedSample._of(failed=failed, removed=removed, scheme=scheme)
