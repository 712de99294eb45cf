"""The normal and lognormal families."""

from typing import Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcensor.families.constraints import Positive, Real
from jaxcensor.families.empirical import EmpiricalHazard
from jaxcensor.families.family import Family
from jaxcensor.families.times import TimeWithLog
from jaxcensor.numerics.special.normal import log_normal_tail, normal_tail, normal_tail_inverse


class Normal(Family):
    """T is normal with mean loc and standard deviation scale, on the whole line.

    >>> print(round(Normal(loc=0.0, scale=1.0).ppf(0.975), 6))
    1.959964
    """

    loc: Real
    scale: Positive

    _least_time = -np.inf
    _unimodal = True

    def _cumhazard(self, at: TimeWithLog) -> Array:
        return normal_tail((at.time - self.loc) / self.scale)[0]

    def _log_cumhazard(self, at: TimeWithLog) -> Array:
        return log_normal_tail((at.time - self.loc) / self.scale)

    def _log_hazard(self, at: TimeWithLog) -> Array:
        return normal_tail((at.time - self.loc) / self.scale)[1] - self._log("scale")

    def _inverse(self, h: Array) -> TimeWithLog:
        return TimeWithLog.of(self.loc + self.scale * normal_tail_inverse(h))

    def _mean(self) -> Array:
        return self.loc

    @classmethod
    def _start(cls, plot: EmpiricalHazard, tilt: Array) -> Self:
        slope, loc = plot.line(plot.at.time, normal_tail_inverse(plot.cumhazard), 1 / plot.spread)
        return cls._of(loc=loc, scale=1 / slope)


class LogNormal(Family):
    """log T is normal with mean mu and standard deviation sigma.

    >>> print(round(LogNormal(mu=0.0, sigma=2.0).ppf(0.5), 9))
    1.0
    """

    mu: Real
    sigma: Positive

    _unimodal = True

    def _cumhazard(self, at: TimeWithLog) -> Array:
        return normal_tail((at.log - self.mu) / self.sigma)[0]

    def _log_cumhazard(self, at: TimeWithLog) -> Array:
        return log_normal_tail((at.log - self.mu) / self.sigma)

    def _log_hazard(self, at: TimeWithLog) -> Array:
        return normal_tail((at.log - self.mu) / self.sigma)[1] - self._log("sigma") - at.log

    def _inverse(self, h: Array) -> TimeWithLog:
        return TimeWithLog.of_log(self.mu + self.sigma * normal_tail_inverse(h))

    def _mean(self) -> Array:
        return jnp.exp(self.mu + self.sigma**2 / 2)

    @classmethod
    def _start(cls, plot: EmpiricalHazard, tilt: Array) -> Self:
        slope, mu = plot.line(plot.at.log, normal_tail_inverse(plot.cumhazard))
        return cls._of(mu=mu, sigma=1 / slope)
