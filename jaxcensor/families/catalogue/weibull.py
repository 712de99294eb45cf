"""The Weibull family in its several forms, and its extreme-value relatives."""

import math
from typing import ClassVar, Self

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import gammaln

from jaxcensor.families.constraints import Positive, Real, Threshold
from jaxcensor.families.empirical import EmpiricalHazard
from jaxcensor.families.family import Centring, Family
from jaxcensor.families.times import TimeWithLog
from jaxcensor.numerics.special.elementary import LOG_2, complement, log, log_complement, log_complement_exp


class Weibull(Family):
    """H(t) = (t/scale)^shape.

    >>> print(round(Weibull(shape=2.0, scale=10.0).sf(10.0), 6))
    0.367879
    """

    shape: Positive
    scale: Positive

    _unimodal = True

    def _cumhazard(self, at: TimeWithLog) -> Array:
        return jnp.exp(Weibull._log_cumhazard(self, at))

    def _log_cumhazard(self, at: TimeWithLog) -> Array:
        return self.shape * (at.log - self._log("scale"))

    def _log_hazard(self, at: TimeWithLog) -> Array:
        return self._log("shape") - at.log + self.shape * (at.log - self._log("scale"))

    def _inverse(self, h: Array) -> TimeWithLog:
        return TimeWithLog.of_log(self._log("scale") + log(h) * (1 / self.shape))

    def _mean(self) -> Array:
        return self.scale * jnp.exp(gammaln(1 + 1 / self.shape))

    def _anchor(self, at: TimeWithLog) -> Centring:
        return Centring("scale", at.log, 1 / self.shape)

    @classmethod
    def _start(cls, plot: EmpiricalHazard, tilt: Array) -> Self:
        shape, log_scale = plot.line(plot.at.log, plot.log_cumhazard)
        return cls._from_logs({"scale": log_scale}, shape=shape)


class WeibullPH(Family):
    """H(t) = rate t^shape, the Weibull in its proportional-hazards form.

    >>> print(round(WeibullPH(rate=0.5, shape=2.0).cumhazard(3.0), 9))
    4.5
    """

    rate: Positive
    shape: Positive

    _unimodal = True

    def _cumhazard(self, at: TimeWithLog) -> Array:
        return jnp.exp(WeibullPH._log_cumhazard(self, at))

    def _log_cumhazard(self, at: TimeWithLog) -> Array:
        return self._log("rate") + self.shape * at.log

    def _log_hazard(self, at: TimeWithLog) -> Array:
        return self._log("shape") + self._log("rate") + (self.shape - 1) * at.log

    def _inverse(self, h: Array) -> TimeWithLog:
        return TimeWithLog.of_log((log(h) - self._log("rate")) / self.shape)

    def _mean(self) -> Array:
        return jnp.exp(gammaln(1 + 1 / self.shape) - self._log("rate") / self.shape)

    def _anchor(self, at: TimeWithLog) -> Centring:
        return Centring("rate", -self.shape * at.log)

    @classmethod
    def _start(cls, plot: EmpiricalHazard, tilt: Array) -> Self:
        shape, log_scale = plot.line(plot.at.log, plot.log_cumhazard)
        return cls._from_logs({"rate": -shape * log_scale}, shape=shape)


class ShiftedWeibull(Family):
    """H(t) = ((t - loc)/scale)^shape for t >= loc, the three-parameter Weibull.

    >>> print(round(ShiftedWeibull(shape=2.0, scale=2.0, loc=1.0).cumhazard(5.0), 9))
    4.0
    """

    shape: Positive
    scale: Positive
    loc: Threshold

    _limits: ClassVar = {("loc", -1): "SmallestExtremeValue"}

    def _cumhazard(self, at: TimeWithLog) -> Array:
        return jnp.exp(ShiftedWeibull._log_cumhazard(self, at))

    def _log_cumhazard(self, at: TimeWithLog) -> Array:
        return self.shape * (log(at.time - self.loc) - self._log("scale"))

    def _log_hazard(self, at: TimeWithLog) -> Array:
        # With shape fixed at 1 the density at loc is finite, and must not come out as 0 * inf.
        elapsed = jnp.where((at.time == self.loc) & (self.shape == 1), 1.0, at.time - self.loc)
        return self._log("shape") - self._log("scale") + (self.shape - 1) * (log(elapsed) - self._log("scale"))

    def _inverse(self, h: Array) -> TimeWithLog:
        return TimeWithLog.of(self.loc + jnp.exp(self._log("scale") + log(h) / self.shape))

    def _mean(self) -> Array:
        return self.loc + self.scale * jnp.exp(gammaln(1 + 1 / self.shape))

    def _anchor(self, at: TimeWithLog) -> Centring:
        return Centring("scale", jnp.log(at.time - self.loc), 1 / self.shape)

    @classmethod
    def _start(cls, plot: EmpiricalHazard, tilt: Array) -> Self:
        loc = plot.floor - 0.1 * jnp.exp(tilt) * plot.spread
        shape, log_scale = plot.line(log(plot.at.time - loc), plot.log_cumhazard)
        return cls._from_logs({"scale": log_scale}, shape=shape, loc=loc)


class Rayleigh(Family):
    """H(t) = t^2 / (2 scale^2).

    >>> print(round(Rayleigh(scale=1.0).cumhazard(2.0), 9))
    2.0
    """

    scale: Positive

    _unimodal = True

    def _cumhazard(self, at: TimeWithLog) -> Array:
        return (at.time / self.scale) ** 2 / 2

    def _log_hazard(self, at: TimeWithLog) -> Array:
        return at.log - 2 * self._log("scale")

    def _inverse(self, h: Array) -> TimeWithLog:
        return TimeWithLog.of(self.scale * jnp.sqrt(2 * h))

    def _mean(self) -> Array:
        return self.scale * math.sqrt(math.pi / 2)

    @classmethod
    def _start(cls, plot: EmpiricalHazard, tilt: Array) -> Self:
        latest = plot.at.log[-1]
        ratio = plot.mean(jnp.exp(2 * (plot.at.log - latest))) / plot.mean(plot.cumhazard)
        return cls._from_logs({"scale": latest + (log(ratio) - LOG_2) / 2})


class InverseWeibull(Family):
    """F(t) = exp(-(t/scale)^-shape), also called the Frechet family.

    >>> print(InverseWeibull(shape=1.0, scale=2.0).mean())
    inf
    """

    shape: Positive
    scale: Positive

    _unimodal = True

    def _cumhazard(self, at: TimeWithLog) -> Array:
        return complement(self.shape * (self._log("scale") - at.log))

    def _log_cumhazard(self, at: TimeWithLog) -> Array:
        return log_complement_exp(self.shape * (self._log("scale") - at.log))

    def _log_hazard(self, at: TimeWithLog) -> Array:
        log_g = self.shape * (self._log("scale") - at.log)  # g = -log F
        return self._log("shape") - at.log + (log_g + complement(log_g)) - jnp.exp(log_g)

    def _inverse(self, h: Array) -> TimeWithLog:
        return TimeWithLog.of_log(self._log("scale") - log_complement(h) / self.shape)

    def _mean(self) -> Array:
        finite = self.shape > 1
        return jnp.where(finite, self.scale * jnp.exp(gammaln(jnp.where(finite, 1 - 1 / self.shape, 1.0))), jnp.inf)

    def _anchor(self, at: TimeWithLog) -> Centring:
        return Centring("scale", at.log, 1 / self.shape)

    @classmethod
    def _start(cls, plot: EmpiricalHazard, tilt: Array) -> Self:
        y = -log_complement(plot.cumhazard)
        shape, _ = plot.line(plot.at.log, y)
        # -log F explodes at early times, so the line must not pass far below the first point.
        shape = jnp.minimum(shape, (plot.mean(y) - y[0] + 2) / abs(plot.mean(plot.at.log) - plot.at.log[0]))
        return cls._from_logs({"scale": plot.mean(plot.at.log - y / shape)}, shape=shape)


class SmallestExtremeValue(Family):
    """H(t) = exp((t - loc)/scale) on the whole line: the law of the logarithm of a Weibull life.

    >>> print(SmallestExtremeValue(loc=3.0, scale=2.0).cumhazard(3.0))
    1.0
    """

    loc: Real
    scale: Positive

    _least_time = -np.inf
    _unimodal = True

    def _cumhazard(self, at: TimeWithLog) -> Array:
        return jnp.exp(SmallestExtremeValue._log_cumhazard(self, at))

    def _log_cumhazard(self, at: TimeWithLog) -> Array:
        return (at.time - self.loc) / self.scale

    def _log_hazard(self, at: TimeWithLog) -> Array:
        return (at.time - self.loc) / self.scale - self._log("scale")

    def _inverse(self, h: Array) -> TimeWithLog:
        return TimeWithLog.of(self.loc + self.scale * log(h))

    def _mean(self) -> Array:
        return self.loc - np.euler_gamma * self.scale

    @classmethod
    def _start(cls, plot: EmpiricalHazard, tilt: Array) -> Self:
        slope, loc = plot.line(plot.at.time, plot.log_cumhazard, 1 / plot.spread)
        return cls._of(loc=loc, scale=1 / slope)
