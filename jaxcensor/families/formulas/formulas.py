"""``Formulas``: a distribution's cumulative hazard, hazard, density and quantile, inside its support.

Each is the closed form that the family wrote, if it wrote one. Otherwise H comes from S or F, or by integrating h or f.
The hazard h = H' comes by autodiff, and the inverse of H by a root search.
"""

import math
from collections.abc import Callable
from functools import wraps
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcensor.arrays import AnyArray
from jaxcensor.families.formulas import log_space
from jaxcensor.families.formulas.cumulative import Cumulative
from jaxcensor.families.formulas.line import Line
from jaxcensor.families.formulas.log_space import Logged
from jaxcensor.families.formulas.typed import Formula, Typed
from jaxcensor.families.model import Model, for_each, support_of
from jaxcensor.families.rewriting.scaled import Scaled
from jaxcensor.families.times import TimeWithLog
from jaxcensor.numerics.optimisation.roots import increasing_root
from jaxcensor.numerics.quadrature.adaptive import Heights
from jaxcensor.numerics.special.elementary import computed_once, log
from jaxcensor.runtime.records import Record, replace, static

ENDED = 1e30
"""H past the end of the support. Unlike inf, it can be multiplied by a count of 0."""
PAST_AN_END = 1e-5 * ENDED
"""Where a support ``may_end``, an H above this shows that it has. A formula may have scaled it."""
UNREACHED = 1e75
"""An H whose square, and the squares of its derivatives, float64 can still hold."""
_LOG_RANGE = 708.0  # exp(-_LOG_RANGE) and exp(_LOG_RANGE) are the ends of float64
OfTime = TypeVar("OfTime", bound=Callable[..., AnyArray])


class ClosedForms(NamedTuple):
    """The methods that a family wrote, as plain jax.numpy functions. Any one of the first five is enough."""

    cumhazard: Formula | None = None
    sf: Formula | None = None
    cdf: Formula | None = None
    hazard: Formula | None = None
    pdf: Formula | None = None
    inverse_cumhazard: Formula | None = None
    log_cumhazard: Formula | None = None  # where H underflows, and its logarithm does not come out of ``cumhazard``
    log_density: Formula | None = None  # where it costs far less than H
    rough_log_inverse: Formula | None = None  # log t roughly, given H, for the root search to start from
    mean: Formula | None = None
    breaks: Callable[[Model], list[AnyArray]] | None = None  # of a generated family, from those of its base
    tested: bool = False  # jaxcensor's own tests hold these formulas to SciPy's, so they need no check at run time
    sound: bool = False  # nor does what is made of those alone, though it may have several humps, or units that last

    @property
    def needs_no_check(self) -> bool:
        """Whether they are ``tested`` or ``sound``, and so hold nothing that a user wrote."""
        return bool(self.tested or self.sound)

    @property
    def is_integrated(self) -> bool:
        """Whether H has to be found by quadrature."""
        return self.cumhazard is None and self.sf is None and self.cdf is None

    @property
    def has_density(self) -> bool:
        """Whether the likelihood takes f from a formula of its own. A ``pdf`` beside a ``cumhazard`` may be NumPy's."""
        return self.log_density is not None or (self.pdf is not None and self.cumhazard is None)


def _is_ours(formula: Formula | None) -> bool:
    """Whether jaxcensor wrote it. Ours are written with care, in an order that must be kept."""
    return getattr(formula, "__globals__", {}).get("__name__", "").startswith("jaxcensor.")


def _or_past_the_end(beyond: float) -> Callable[[OfTime], OfTime]:
    """Give a method this value from a declared end of the support on, where its formula may fail."""

    def extend(method: OfTime) -> OfTime:
        @wraps(method)
        def extended(formulas: "Formulas", at: TimeWithLog, **options: bool) -> AnyArray:
            if formulas.end == math.inf:
                return method(formulas, at, **options)
            past, safe = at.time >= formulas.end, lax.stop_gradient(formulas.line.time(jnp.zeros(())))
            return jnp.where(past, beyond, method(formulas, safe.where(past, at), **options))

        return extended  # type: ignore[return-value]

    return extend


class Formulas(Record):
    """A distribution's H, h, f and inverse of H. They may fail before the support starts, so no time may lie there."""

    dist: Model
    written: ClosedForms = static()
    cumulative: Cumulative | None = None  # of one distribution, once it has been ``prepared``

    @property
    def origin(self) -> AnyArray | float:
        """Where the support starts."""
        return support_of(self.dist).origin(self.dist.params)

    @property
    def end(self) -> float:
        """Where it ends at the latest."""
        return support_of(self.dist).last_time

    @property
    def line(self) -> Line:
        """The support."""
        return Line.between(self.origin, self.end)

    @property
    def breaks(self) -> list[AnyArray]:
        """The times at which one distribution's formula is known to change from one piece to another."""
        if self.written.breaks is not None:
            return self.written.breaks(self.dist)
        return [] if _is_ours(self.written.cumhazard) else self._read().breaks()

    @property
    def may_end(self) -> bool:
        """Whether the support may end, where it was declared to or at a time that the parameters set."""
        if self.end < math.inf or self.written.needs_no_check:
            return self.end < math.inf
        if self.written.is_integrated or _is_ours(self.written.cumhazard):
            return True
        return self._read().may_end

    def prepared(self) -> "Formulas":
        """For one distribution whose H is wanted again and again: with any quadrature for it done once."""
        if not self.written.is_integrated or self.cumulative is not None:
            return self
        typed, is_density = self._read(), self.written.hazard is None
        found = Cumulative.of(self.line, _integrand, self, typed.breaks(), typed.centres(), is_density)
        return replace(self, cumulative=found)

    @_or_past_the_end(ENDED)
    def cumhazard(self, at: TimeWithLog) -> AnyArray:
        """H(t)."""
        if self.written.is_integrated:
            return jnp.exp(self._by_quadrature(at))
        if _is_ours(self.written.cumhazard):
            return self._evaluate(self.written.cumhazard, at).value
        return _spread(self._typed_cumhazard(at).value, at)

    def bounded_cumhazard(self, at: TimeWithLog) -> AnyArray:
        """H, cut off where S has long been 0, so that no derivative of S multiplies that 0 by an overflow."""
        h = self.cumhazard(at)
        return jnp.where((h > UNREACHED) | (jnp.isnan(h) & (at.time == math.inf)), UNREACHED, h)

    @_or_past_the_end(math.log(ENDED))
    def log_cumhazard(self, at: TimeWithLog, may_underflow: bool = False) -> AnyArray:
        """log H(t). For a user's formula it takes less work if it ``may_underflow`` along with H."""
        if self.written.log_cumhazard is not None:
            return self._evaluate(self.written.log_cumhazard, at).value
        if self.written.is_integrated:
            return self._by_quadrature(at)
        if _is_ours(self.written.cumhazard):
            h, log_h, _ = self._evaluate(self.written.cumhazard, at)
            return _log_from_zero(h) if log_h is None else log_h
        typed = self._typed_cumhazard(at)
        if typed.has_log:
            return _spread(typed.log, at)
        factor, exponent = (typed.value, 0.0) if may_underflow else typed.parts
        return _spread(_log_from_zero(factor) + exponent, at)

    @_or_past_the_end(-math.inf)
    def log_hazard(self, at: TimeWithLog, may_underflow: bool = False) -> AnyArray:
        """log h(t). It takes less work if it ``may_underflow`` along with H."""
        if self.written.hazard is not None:
            return self._log_of(self.written.hazard, at)
        if self.written.is_integrated:
            return self.log_density(at) + self.cumhazard(at)

        def parts(at: TimeWithLog) -> tuple[AnyArray | None, AnyArray | None]:
            """H is the first times the exponential of the second. None stands for one that is not needed."""
            if _is_ours(self.written.cumhazard):
                h, log_h, _ = self._evaluate(self.written.cumhazard, at)
                return (h, None) if log_h is None else (None, log_h)
            typed = self._typed_cumhazard(at)
            if typed.has_log and typed.sign > 0:
                return None, _spread(typed.log, at)
            if may_underflow or not typed.steep:
                return _spread(typed.value, at), None
            return _spread(typed.parts[0], at), _spread(typed.parts[1], at)

        ones, in_logs = jnp.ones_like(at.time), support_of(self.dist).times_are_positive
        if in_logs:  # in log t, the derivative is t h(t)
            (factor, exponent), (slope, log_slope) = jax.jvp(parts, (at,), (TimeWithLog(at.time, ones),))
        else:
            (factor, exponent), (slope, log_slope) = jax.jvp(lambda t: parts(TimeWithLog.of(t)), (at.time,), (ones,))
        if exponent is None:
            log_rise = log(slope)
        else:
            log_rise = exponent + log(log_slope if factor is None else slope + factor * log_slope)
        return log_rise - at.log if in_logs else log_rise

    @_or_past_the_end(-math.inf)
    def log_density(self, at: TimeWithLog) -> AnyArray:
        """log f(t), for a family that wrote it."""
        if self.written.log_density is not None:
            return self._evaluate(self.written.log_density, at).value
        return self._log_of(self.written.pdf, at)

    def inverse(self, h: AnyArray) -> TimeWithLog:
        """The time at which H reaches h."""
        if self.written.inverse_cumhazard is not None:
            time, log_time, _ = log_space.evaluate(self.written.inverse_cumhazard, self.dist, Logged(h))
            return TimeWithLog.of(time) if log_time is None else TimeWithLog(time, log_time)
        if self.written.is_integrated and self.cumulative is None:
            return TimeWithLog(*for_each(lambda dist, h: tuple(self._of(dist).inverse(h)), self.dist, h))
        guess: AnyArray = jnp.zeros(())
        if self.written.rough_log_inverse is not None:
            guess = log_space.evaluate(self.written.rough_log_inverse, self.dist, Logged(h)).value

        def excess(y: Array) -> Array:  # which is nearly linear
            return jnp.asarray(self.log_cumhazard(self.line.time(y)) - log(h))

        shape = jnp.broadcast_shapes(jnp.shape(h), *map(jnp.shape, jax.tree.leaves(self.dist)))
        y = increasing_root(excess, jnp.broadcast_to(guess, shape), _LOG_RANGE)
        y = jnp.where(abs(y) < _LOG_RANGE - 1e-6, y, 2 * y)  # so that the time overflows, or underflows
        if not self.written.tested and self.end == math.inf:  # some units may never fail
            limit = lax.stop_gradient(self).cumhazard(TimeWithLog(jnp.asarray(jnp.inf), jnp.asarray(jnp.inf)))
            y = jnp.where(limit <= h, jnp.inf, y)
        return self.line.time(y)

    def failure_times(self, h: AnyArray) -> TimeWithLog:
        """``inverse``, for a random sample. A threshold may rest on the first of these times, to the last bit.

        So XLA must not make copies of them that round differently.
        """
        at = self.inverse(h)
        if self.end < math.inf:  # no unit fails on the end itself
            at = at.where(at.time < self.end, TimeWithLog.of(jnp.asarray(math.nextafter(self.end, -math.inf))))
        return at if support_of(self.dist).threshold is None else TimeWithLog.of(computed_once(at.time))

    def _read(self) -> Typed:
        """The formulas that define a user's family, for what they show without being computed."""
        typed, written = Typed(self.dist, TimeWithLog(jnp.ones(()), jnp.zeros(()))), self.written
        if not written.is_integrated:
            typed.cumhazard(written._asdict())
        elif integrand := written.hazard or written.pdf:
            typed.value(integrand)
        return typed

    def _of(self, dist: Model) -> "Formulas":
        return Formulas(dist, self.written).prepared()

    def _by_quadrature(self, at: TimeWithLog) -> AnyArray:
        if self.cumulative is None:
            return for_each(lambda dist, *at: self._of(dist)._by_quadrature(TimeWithLog(*at)), self.dist, *at)
        log_h = self.cumulative.log_cumhazard(_integrand, Formulas(self.dist, self.written), at)
        return jnp.where(at.time == math.inf, log_h, jnp.minimum(log_h, math.log(ENDED)))

    def _typed_cumhazard(self, at: TimeWithLog) -> Scaled:
        return Typed(self.dist, at).cumhazard(self.written._asdict())

    def _log_of(self, formula: Formula | None, at: TimeWithLog) -> AnyArray:
        assert formula is not None
        if not _is_ours(formula):
            typed = Typed(self.dist, at)
            found = _spread(typed.value(formula).log, at)
            if typed.may_end:  # a power of what has fallen to 0
                return jnp.where(jnp.abs(found) > PAST_AN_END / 10, jnp.where(found > 0, jnp.inf, -jnp.inf), found)
            return found
        value, log_value, _ = self._evaluate(formula, at)
        return _spread(log(value) if log_value is None else log_value, at)

    def _evaluate(self, formula: Formula | None, at: TimeWithLog) -> Logged:
        assert formula is not None
        return log_space.evaluate(formula, self.dist, Logged(at.time, at.log, support_of(self.dist).times_are_positive))


def _spread(value: AnyArray | float, at: TimeWithLog) -> Array:
    """A constant hazard need not mention t."""
    return jnp.broadcast_arrays(value, at.time)[0]


def _log_from_zero(x: AnyArray | float) -> Array:
    return jnp.where(x == 0, -jnp.inf, log(jnp.where(x == 0, 1.0, x)))


def _integrand(formulas: Formulas, at: TimeWithLog) -> Heights:
    written = formulas.written
    return Heights(formulas._log_of(written.pdf if written.hazard is None else written.hazard, at))
