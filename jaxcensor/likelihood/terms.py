"""The one likelihood. Every sample reduces to these rows, and a row of zero counts adds nothing."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcensor.families.family import Family
from jaxcensor.families.times import TimeWithLog
from jaxcensor.numerics.optimisation.derivatives import vector_sum
from jaxcensor.numerics.special.elementary import complement, log1mexp
from jaxcensor.runtime.padding import bucket

# H(t) - H(entry) has lost half its digits by here, and a search would climb the rounding noise.
_MOST_HAZARD_AT_ENTRY = 1e8
_FAR = 50.0  # a ratio of exp(_FAR) hides the smaller number in rounding


class ExactTerm(NamedTuple):
    """failed * log h(t) - leaving * H(t), where those leaving are the failed and the withdrawn."""

    at: TimeWithLog
    failed: Array
    leaving: Array

    def terms(self, dist: Family) -> Array:
        # A withdrawal may lie where the hazard underflows, and 0 * -inf is NaN.
        log_hazard = jnp.where(self.failed > 0, dist._log_hazard(self.at), 0.0)
        return self.failed * log_hazard - self.leaving * dist._cumhazard(self.at)

    def within(self, origin: Any, safe: TimeWithLog) -> "ExactTerm":
        inside = (self.at.time > origin) | (self.failed > 0)
        return ExactTerm(self.at.where(inside, safe), self.failed, jnp.where(inside, self.leaving, 0.0))

    def breaks(self) -> Array:
        return self.at.time


class IntervalTerm(NamedTuple):
    """failed * log(S(lower) - S(upper)) - removed * H(upper). H(lower) is 0 until the support has ``begun``."""

    lower: TimeWithLog
    upper: TimeWithLog
    failed: Array
    removed: Array
    begun: Array

    def _ends(self, dist: Family) -> tuple[Array, Array]:
        return dist._log_cumhazard(self.lower), dist._log_cumhazard(self.upper)

    def terms(self, dist: Family) -> Array:
        return self.between(*self._ends(dist))

    def between(self, before: Array, after: Array) -> Array:
        """The terms, given H at both ends. In logarithms, since an early failure may lie where H itself underflows."""
        some, removed = self.failed > 0, self.removed > 0
        counts = some & self.begun & (before > -jnp.inf) & ((before > -_FAR) | (after - before < _FAR))
        certain = after - jnp.where(counts, jnp.maximum(before, 0.0), 0.0) > _FAR  # and H(upper) may overflow
        gap = jnp.where(counts & ~certain, after - before, _FAR)
        log_share = jnp.where(certain, 0.0, -complement(jnp.where(some & ~certain, after + log1mexp(gap), 0.0)))
        lost = jnp.exp(jnp.where(counts, before, -jnp.inf))
        return self.failed * (log_share - lost) - self.removed * jnp.exp(jnp.where(removed, after, 0.0))

    def within(self, origin: Any, safe: TimeWithLog) -> "IntervalTerm":
        begun, inside = self.lower.time > origin, (self.upper.time > origin) | (self.failed > 0)
        lower, upper = self.lower.where(begun, safe), self.upper.where(inside, safe)
        return type(self)(lower, upper, self.failed, jnp.where(inside, self.removed, 0.0), begun)

    def breaks(self) -> Array:
        return self.lower.time


class AdjacentIntervalTerm(IntervalTerm):
    """Spans that each begin where the one before ends, which halves the work. They cannot be summed in chunks."""

    def _ends(self, dist: Family) -> tuple[Array, Array]:
        after = dist._log_cumhazard(self.upper)
        return jnp.concatenate([after[:1], after[:-1]]), after


class LeftTruncationTerm(NamedTuple):
    """entered * H(t), for units that came under observation late."""

    at: TimeWithLog
    entered: Array

    def terms(self, dist: Family) -> Array:
        h = dist._cumhazard(self.at)
        return self.entered * jnp.where((h > _MOST_HAZARD_AT_ENTRY) & (self.entered > 0), jnp.nan, h)

    def within(self, origin: Any, safe: TimeWithLog) -> "LeftTruncationTerm":
        inside = self.at.time > origin
        return LeftTruncationTerm(self.at.where(inside, safe), jnp.where(inside, self.entered, 0.0))

    def breaks(self) -> Array:
        return self.at.time


Part = ExactTerm | IntervalTerm | LeftTruncationTerm


class Likelihood(NamedTuple):
    """Formulas fail before the support starts, so ``within`` moves such rows to ``latest``, with no weight."""

    latest: TimeWithLog
    points: ExactTerm | None = None
    spans: IntervalTerm | None = None
    entries: LeftTruncationTerm | None = None
    constant: Any = 0.0
    unseen: Any = None  # if the points are order statistics, in order: how many later ones were not seen
    used: Any = None  # if a study has padded the points far beyond their number: that number

    def parts(self) -> Iterator[Part]:
        return (part for part in (self.points, self.spans, self.entries) if part is not None)

    def impossible(self, origin: Any) -> Array:
        """Whether a unit failed before the support starts."""
        early = jnp.array(False)
        if self.points is not None:
            early |= jnp.any((self.points.failed > 0) & (self.points.at.time < origin))
        if self.spans is not None:
            early |= jnp.any((self.spans.failed > 0) & (self.spans.upper.time <= origin))
        return early

    def loglik(self, dist: Family) -> Array:
        # Where the origin lies past every row, any later time serves.
        safe = self.latest.where(self.latest.time > dist._origin, jax.lax.stop_gradient(dist._place(jnp.zeros(()))))
        summed = sum(vector_sum(part.within(dist._origin, safe).terms(dist)) for part in self.parts())
        return jnp.where(self.impossible(dist._origin), -jnp.inf, summed + self.constant)

    def padded(self, least: int = 128) -> "Likelihood":
        """Lengthened on the host with empty rows, so that samples of a similar size share compiled code."""

        def pad(field: Any) -> Any:
            if isinstance(field, TimeWithLog):
                return TimeWithLog(*map(_lengthen, field, self.latest, (least, least)))
            return _lengthen(field, 0, least)

        parts: list[Any] = [self.points, self.spans, self.entries]
        points, spans, entries = (part and part._make(map(pad, part)) for part in parts)
        return Likelihood(self.latest, points, spans, entries, np.float64(self.constant), self.unseen)


def _lengthen(values: Any, filling: Any, least: int) -> Any:
    longer = np.full(bucket(len(values), least), filling, dtype=values.dtype)
    longer[: len(values)] = values
    return longer
