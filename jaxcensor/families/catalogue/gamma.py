"""The gamma family."""

from typing import Self

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import gammaln

from jaxcensor.families.constraints import Positive
from jaxcensor.families.empirical import EmpiricalHazard
from jaxcensor.families.family import Family
from jaxcensor.families.formulas import derived
from jaxcensor.families.times import TimeWithLog
from jaxcensor.numerics.special.elementary import log, log1mexp
from jaxcensor.numerics.special.gamma import gamma_tail
from jaxcensor.numerics.special.normal import normal_tail_inverse


def _rough_log_quantile(shape: Array, h: Array) -> Array:
    """The better of Wilson and Hilferty's cube and the leading power of the lower tail, for a scale of 1."""
    cube_root = 1 - 1 / (9 * shape) + normal_tail_inverse(jnp.minimum(h, 700.0)) / (3 * jnp.sqrt(shape))
    return jnp.fmax(log(shape) + 3 * log(cube_root), (log1mexp(h) + gammaln(shape + 1)) / shape)


class Gamma(Family):
    """f(t) = t^(shape - 1) exp(-t/scale) / (Gamma(shape) scale^shape).

    >>> print(round(Gamma(shape=2.0, scale=1.0).hazard(3.0), 9))
    0.75
    """

    shape: Positive
    scale: Positive

    def _cumhazard(self, at: TimeWithLog) -> Array:
        return gamma_tail(self.shape, at.log - self._log("scale"))[0]

    def _log_cumhazard(self, at: TimeWithLog) -> Array:
        return gamma_tail(self.shape, at.log - self._log("scale"))[2]

    def _log_hazard(self, at: TimeWithLog) -> Array:
        return gamma_tail(self.shape, at.log - self._log("scale"))[1] - at.log

    def _inverse(self, h: Array) -> TimeWithLog:
        guess = jnp.clip(self._log("scale") + _rough_log_quantile(self.shape, h), -700.0, 700.0)
        return derived.invert(self._log_cumhazard, h, self._place, guess)

    def _mean(self) -> Array:
        return self.shape * self.scale

    @classmethod
    def _start(cls, plot: EmpiricalHazard, tilt: Array) -> Self:
        # Early on H rises like t^shape. In the bulk, the slope of a Weibull plot is nearer sqrt(shape).
        slope, _ = plot.line(plot.at.log, plot.log_cumhazard)
        shape = slope * (1 + 0.7 * jnp.minimum(plot.mean(plot.cumhazard), 1.0) * jnp.maximum(slope - 1, 0.0))
        log_scale = plot.mean(plot.at.log - _rough_log_quantile(shape, plot.cumhazard))
        return cls._from_logs({"scale": log_scale}, shape=shape)
