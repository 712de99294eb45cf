"""The terms of the log-likelihood of censored and truncated data. Each is a table with a row for each observation.

    a failure at t                          log h(t) - H(t)                             ExactTerm
    a unit right-censored at t              -H(t)                                       ExactTerm
    a failure in (l, u]                     log(S(l) - S(u))                            IntervalTerm
    a late entry at e (left truncation)     +H(e)                                       LeftTruncationTerm
    seen only if it failed in (e, u]        -log(S(e) - S(u))                           RightTruncationTerm

Each is multiplied by its count, so a row of zero counts adds nothing and serves as padding.
"""

from typing import ClassVar, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcensor.arrays import AnyArray, Bool, Float
from jaxcensor.families.family import formulas_of
from jaxcensor.families.model import Model
from jaxcensor.families.times import TimeWithLog
from jaxcensor.numerics.special.elementary import complement, log1mexp
from jaxcensor.runtime.padding import bucket
from jaxcensor.runtime.records import Record, replace

# H(t) - H(entry) has lost half its digits by here, and a search would climb the rounding noise. So it is NaN.
_MOST_HAZARD_AT_ENTRY = 1e8
_FAR = 50.0  # a ratio of exp(_FAR) hides the smaller number in rounding


class Term(Record):
    """One kind of observation. Every field is a column, with an entry for each row.

    A new kind of observation subclasses this directly, so that methods which do not know it refuse it. A subclass of
    another term must mean the same as that term, and only add what is known of its rows.
    """

    kind: ClassVar[str]
    """What these observations are called, for the error of a method that cannot take them."""
    concave: ClassVar[bool] = False
    """Whether a unimodal family's likelihood stays so with this term, which makes one start enough."""

    def padded_size(self, least: int) -> int:
        """How many rows to pad it to, if a cheap term would have at least so many."""
        return bucket(len(self.breakpoints()), least)

    def compact(self) -> "Term":
        """On the host, the same in fewer rows, if that is worth the sorting."""
        return self

    def contributions(self, model: Model) -> Float[AnyArray, " rows"]:
        """What each row adds to the log-likelihood. The rows must be ``within`` the support."""
        raise NotImplementedError

    def within(self, origin: AnyArray | float, safe: TimeWithLog) -> Self:
        """Formulas fail before the support starts, where H is 0. So rows there move to a safe time, with no weight."""
        raise NotImplementedError

    def breakpoints(self) -> Float[AnyArray, " rows"]:
        """The times at which the likelihood of a threshold has a corner, as the threshold passes a row."""
        raise NotImplementedError

    def failed_by(self) -> Float[AnyArray, " rows"]:
        """The time by which each row's units had failed, or inf if none had."""
        raise NotImplementedError

    def impossible(self, origin: AnyArray | float) -> Bool[AnyArray, " rows"]:
        """The rows with a failure that cannot happen if the support starts here."""
        return self.failed_by() <= origin

    def plainest(self) -> "Term":
        """The same rows as the most general term that holds them, so that more samples share compiled code."""
        return self

    @property
    def units(self) -> Float[AnyArray, " rows"]:
        """How many units each row speaks of."""
        raise NotImplementedError

    @property
    def times(self) -> TimeWithLog:
        """The latest time that each row names."""
        raise NotImplementedError

    def padded(self, size: int, latest: TimeWithLog) -> Self:
        """Lengthened on the host with empty rows at this time."""

        def lengthened(values: AnyArray, filling: AnyArray | int) -> np.ndarray:
            longer = np.full(size, filling, dtype=values.dtype)
            longer[: len(values)] = values
            return longer

        def pad(column: TimeWithLog | AnyArray) -> TimeWithLog | np.ndarray:
            if isinstance(column, TimeWithLog):
                return TimeWithLog(*map(lengthened, column, latest))
            return lengthened(column, 0)

        return jax.tree.map(pad, self, is_leaf=lambda column: isinstance(column, TimeWithLog))


class ExactTerm(Term):
    """failed * log h(t) - leaving * H(t), where those leaving the risk set are the failed and the right-censored."""

    at: TimeWithLog
    failed: Float[AnyArray, " rows"]
    leaving: Float[AnyArray, " rows"]

    kind = "exact and right-censored times"
    concave = True

    def contributions(self, model: Model) -> Float[AnyArray, " rows"]:
        formulas = formulas_of(model)
        # A withdrawal may lie where the hazard underflows, and 0 * -inf is NaN.
        if formulas.written.pdf is not None and formulas.written.has_density:
            log_density = jnp.where(self.failed > 0, formulas.log_density(self.at), 0.0)
            return self.failed * log_density - (self.leaving - self.failed) * formulas.cumhazard(self.at)
        log_hazard = jnp.where(self.failed > 0, formulas.log_hazard(self.at, may_underflow=True), 0.0)
        return self.failed * log_hazard - self.leaving * formulas.cumhazard(self.at)

    def within(self, origin: AnyArray | float, safe: TimeWithLog) -> Self:
        inside = (self.at.time > origin) | (self.failed > 0)
        return replace(self, at=self.at.where(inside, safe), leaving=jnp.where(inside, self.leaving, 0.0))

    def breakpoints(self) -> Float[AnyArray, " rows"]:
        return self.at.time

    def failed_by(self) -> Float[Array, " rows"]:
        return jnp.where(self.failed > 0, self.at.time, jnp.inf)

    def impossible(self, origin: AnyArray | float) -> Bool[Array, " rows"]:
        return self.failed_by() < origin  # a failure may lie on the threshold itself

    @property
    def units(self) -> Float[AnyArray, " rows"]:
        return self.leaving

    @property
    def times(self) -> TimeWithLog:
        return self.at

    def plainest(self) -> "ExactTerm":
        return ExactTerm(self.at, self.failed, self.leaving)


class OrderStatisticsTerm(ExactTerm):
    """An exact term whose rows are single failures in time order, followed by any padding.

    ``leaving`` is gamma_i - gamma_(i+1), which for records may be 0 or less.
    """

    unseen: Float[AnyArray, " rows"]  # at the last failure, how many order statistics would have followed; elsewhere 0

    def within(self, origin: AnyArray | float, safe: TimeWithLog) -> Self:
        return self  # every row lies at a failure


class IntervalTerm(Term):
    """failed * log(S(lower) - S(upper)) - removed * H(upper): interval censoring, with withdrawals at the upper end."""

    lower: TimeWithLog
    upper: TimeWithLog
    failed: Float[AnyArray, " rows"]
    removed: Float[AnyArray, " rows"]
    begun: Bool[AnyArray, " rows"]  # whether the support has begun by ``lower``; until then H(lower) is 0

    kind = "interval-censored times"
    concave = True

    def contributions(self, model: Model) -> Float[Array, " rows"]:
        formulas = formulas_of(model)
        before, after = (formulas.log_cumhazard(at, may_underflow=True) for at in (self.lower, self.upper))
        return self.given_log_cumhazards(before, after)

    def given_log_cumhazards(self, before: AnyArray, after: AnyArray) -> Float[Array, " rows"]:
        """The contributions, from log H at both ends, since an early failure may lie where H itself underflows.

        log(S(l) - S(u)) = -H(l) + log(1 - exp(-(H(u) - H(l)))), which takes no difference of probabilities.
        """
        some_failed, some_removed = self.failed > 0, self.removed > 0
        lower_matters = some_failed & self.begun & (before > -jnp.inf) & ((before > -_FAR) | (after - before < _FAR))
        certain = after - jnp.where(lower_matters, jnp.maximum(before, 0.0), 0.0) > _FAR  # and H(upper) may overflow
        log_ratio = jnp.where(lower_matters & ~certain, after - before, _FAR)
        log_rise = jnp.where(some_failed & ~certain, after + log1mexp(log_ratio), 0.0)
        log_chance = jnp.where(certain, 0.0, -complement(log_rise))
        at_lower = jnp.exp(jnp.where(lower_matters, before, -jnp.inf))
        return self.failed * (log_chance - at_lower) - self.removed * jnp.exp(jnp.where(some_removed, after, 0.0))

    def within(self, origin: AnyArray | float, safe: TimeWithLog) -> Self:
        begun, inside = self.lower.time > origin, (self.upper.time > origin) | (self.failed > 0)
        lower, upper = self.lower.where(begun, safe), self.upper.where(inside, safe)
        return replace(self, lower=lower, upper=upper, removed=jnp.where(inside, self.removed, 0.0), begun=begun)

    def breakpoints(self) -> Float[AnyArray, " rows"]:
        return self.lower.time

    def failed_by(self) -> Float[Array, " rows"]:
        return jnp.where(self.failed > 0, self.upper.time, jnp.inf)

    @property
    def units(self) -> Float[AnyArray, " rows"]:
        return self.failed + self.removed

    @property
    def times(self) -> TimeWithLog:
        return self.upper


class AdjacentIntervalTerm(IntervalTerm):
    """Intervals that each begin where the one before ends, which halves the work. They cannot be summed in chunks."""

    def contributions(self, model: Model) -> Float[Array, " rows"]:
        after = formulas_of(model).log_cumhazard(self.upper, may_underflow=True)
        return self.given_log_cumhazards(jnp.concatenate([after[:1], after[:-1]]), after)


class LeftTruncationTerm(Term):
    """entered * H(t): units that came under observation late are conditioned on having survived until then."""

    at: TimeWithLog
    entered: Float[AnyArray, " rows"]

    kind = "late entry"

    def contributions(self, model: Model) -> Float[AnyArray, " rows"]:
        h = formulas_of(model).cumhazard(self.at)
        return self.entered * jnp.where((h > _MOST_HAZARD_AT_ENTRY) & (self.entered > 0), jnp.nan, h)

    def within(self, origin: AnyArray | float, safe: TimeWithLog) -> Self:
        inside = self.at.time > origin
        return replace(self, at=self.at.where(inside, safe), entered=jnp.where(inside, self.entered, 0.0))

    def breakpoints(self) -> Float[AnyArray, " rows"]:
        return self.at.time

    def failed_by(self) -> Float[Array, " rows"]:
        return jnp.full(len(self.entered), jnp.inf)

    @property
    def units(self) -> Float[AnyArray, " rows"]:
        return self.entered

    @property
    def times(self) -> TimeWithLog:
        return self.at


class RightTruncationTerm(Term):
    """Units that would not have been seen unless they failed in a window are conditioned on that.

    The window starts at any late entry, so these units have no ``LeftTruncationTerm``.
    """

    window: IntervalTerm

    kind = "right truncation"

    def contributions(self, model: Model) -> Float[AnyArray, " rows"]:
        log_chances = self.window.contributions(model)
        return jnp.where(log_chances < -_MOST_HAZARD_AT_ENTRY * self.units, jnp.nan, -log_chances)

    def within(self, origin: AnyArray | float, safe: TimeWithLog) -> Self:
        return replace(self, window=self.window.within(origin, safe))

    def breakpoints(self) -> Float[AnyArray, " rows"]:
        return self.window.breakpoints()

    def failed_by(self) -> Float[Array, " rows"]:
        return jnp.full(len(self.units), jnp.inf)

    @property
    def units(self) -> Float[AnyArray, " rows"]:
        return self.window.failed

    @property
    def times(self) -> TimeWithLog:
        return self.window.upper
