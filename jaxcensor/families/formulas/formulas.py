"""``Formulas``: a distribution's cumulative hazard, hazard, quantile and mean, inside its support.

Each is the closed form that the family wrote, if it wrote one. Otherwise the hazard h = H' comes by autodiff, the
inverse of H by a root search, and the mean by quadrature. Built-in families and users' take this one path.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp

from jaxcensor.arrays import AnyArray
from jaxcensor.families.formulas import derived, log_space
from jaxcensor.families.formulas.log_space import Logged
from jaxcensor.families.model import Model, support_of
from jaxcensor.families.times import TimeWithLog
from jaxcensor.numerics.special.elementary import computed_once, log
from jaxcensor.runtime.records import Record, static

Formula = Callable[..., AnyArray]


class ClosedForms(NamedTuple):
    """The methods that a family wrote, as plain jax.numpy functions. Only the first is needed."""

    cumhazard: Formula
    hazard: Formula | None = None
    inverse_cumhazard: Formula | None = None
    log_cumhazard: Formula | None = None  # where H underflows, and its logarithm does not come out of ``cumhazard``
    log_density: Formula | None = None  # where it costs far less than H
    rough_log_inverse: Formula | None = None  # log t roughly, given H, for the root search to start from
    mean: Formula | None = None
    tested: bool = False  # jaxcensor's own tests hold these formulas to SciPy's, so they need no check at run time


class Formulas(Record):
    """Formulas may fail outside the support, so the caller keeps their times inside it."""

    dist: Model
    written: ClosedForms = static()

    @property
    def origin(self) -> AnyArray | float:
        """Where the support starts."""
        return support_of(self.dist).origin(self.dist.params)

    def from_real_line(self, y: AnyArray) -> TimeWithLog:
        """Map the real line onto the support."""
        support = support_of(self.dist)
        if support.threshold is not None:
            return TimeWithLog.of(self.origin + jnp.exp(y))
        return TimeWithLog.of_log(y) if support.least_time == 0 else TimeWithLog.of(jnp.sinh(y))

    def cumhazard(self, at: TimeWithLog) -> AnyArray:
        """H(t)."""
        return self._evaluate(self.written.cumhazard, at).value

    def log_cumhazard(self, at: TimeWithLog) -> AnyArray:
        """log H(t)."""
        if self.written.log_cumhazard is not None:
            return self._evaluate(self.written.log_cumhazard, at).value
        h, log_h, _ = self._evaluate(self.written.cumhazard, at)
        return jnp.where(h == 0, -jnp.inf, log(jnp.where(h == 0, 1.0, h))) if log_h is None else log_h

    def log_hazard(self, at: TimeWithLog) -> AnyArray:
        """log h(t)."""
        if self.written.hazard is not None:
            hazard, log_hazard, _ = self._evaluate(self.written.hazard, at)
            log_hazard = log(hazard) if log_hazard is None else log_hazard
            return jnp.broadcast_arrays(log_hazard, at.time)[0]  # a constant hazard need not mention t

        ones = jnp.ones_like(at.time)
        if not self._times_are_positive:
            return log(jax.jvp(lambda t: self.cumhazard(TimeWithLog.of(t)), (at.time,), (ones,))[1])
        # In log t the derivative is t h(t), which is H times the slope of log H.
        (_, log_h), (slope, log_slope) = jax.jvp(
            lambda at: self._evaluate(self.written.cumhazard, at)[:2], (at,), (TimeWithLog(at.time, ones),)
        )
        return (log(slope) if log_h is None else log_h + log(log_slope)) - at.log

    def log_density(self, at: TimeWithLog) -> AnyArray:
        """log f(t), for a family that wrote it."""
        assert self.written.log_density is not None
        return self._evaluate(self.written.log_density, at).value

    def inverse(self, h: AnyArray) -> TimeWithLog:
        """The time at which H reaches h."""
        if self.written.inverse_cumhazard is not None:
            time, log_time, _ = log_space.evaluate(self.written.inverse_cumhazard, self.dist, Logged(h))
            return TimeWithLog.of(time) if log_time is None else TimeWithLog(time, log_time)
        guess: AnyArray = jnp.zeros(())
        if self.written.rough_log_inverse is not None:
            guess = log_space.evaluate(self.written.rough_log_inverse, self.dist, Logged(h)).value
        return derived.invert(self.log_cumhazard, h, self.from_real_line, guess)

    def failure_times(self, h: AnyArray) -> TimeWithLog:
        """``inverse``, for a random sample. A threshold may rest on the first of these times, to the last bit.

        So XLA must not make copies of them that round differently.
        """
        at = self.inverse(h)
        return at if support_of(self.dist).threshold is None else TimeWithLog.of(computed_once(at.time))

    def mean(self) -> AnyArray:
        """E T, for one distribution."""
        if self.written.mean is not None:
            return self.written.mean(self.dist)
        return derived.mean_life(self.cumhazard, self.inverse)

    @property
    def _times_are_positive(self) -> bool:
        support = support_of(self.dist)
        return support.least_time >= 0 and not support.failure_at_zero

    def _evaluate(self, formula: Formula, at: TimeWithLog) -> Logged:
        return log_space.evaluate(formula, self.dist, Logged(at.time, at.log, self._times_are_positive))
