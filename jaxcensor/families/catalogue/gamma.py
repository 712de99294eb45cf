"""The gamma family."""

from typing import Self

import jax.numpy as jnp
from jax import Array
from jax.numpy import exp, log
from jax.scipy.special import gammaln
from jax.typing import ArrayLike

from jaxcensor.arrays import AnyArray, Scalar
from jaxcensor.families.constraints import Positive
from jaxcensor.families.empirical import EmpiricalHazard
from jaxcensor.families.family import Family
from jaxcensor.families.model import build
from jaxcensor.numerics.special import elementary
from jaxcensor.numerics.special.elementary import log1mexp
from jaxcensor.numerics.special.gamma import gamma_tail, log_gamma_kernel
from jaxcensor.numerics.special.normal import normal_tail_inverse


def _rough_log_quantile(shape: AnyArray, h: AnyArray) -> Array:
    """The better of Wilson and Hilferty's cube and the leading power of the lower tail, for a scale of 1."""
    cube_root = 1 - 1 / (9 * shape) + normal_tail_inverse(jnp.minimum(h, 700.0)) / (3 * jnp.sqrt(shape))
    return jnp.fmax(elementary.log(shape) + 3 * elementary.log(cube_root), (log1mexp(h) + gammaln(shape + 1)) / shape)


class Gamma(Family):
    """f(t) = t^(shape - 1) exp(-t/scale) / (Gamma(shape) scale^shape).

    Args:
        shape: The hazard rises if it is above 1, and falls if it is below.
        scale: A time. The mean life is shape times scale.

    >>> print(round(Gamma(shape=2.0, scale=1.0).hazard(3.0), 9))
    0.75
    """

    shape: Positive
    scale: Positive

    def cumhazard(self, t: ArrayLike) -> Array:
        return gamma_tail(self.shape, log(t) - log(self.scale))[0]

    def _log_cumhazard(self, t: Array) -> Array:
        return gamma_tail(self.shape, log(t) - log(self.scale))[2]

    def hazard(self, t: ArrayLike) -> Array:
        return exp(gamma_tail(self.shape, log(t) - log(self.scale))[1] - log(t))

    def _log_density(self, t: Array) -> Array:
        return log_gamma_kernel(self.shape, log(t) - log(self.scale)) - log(t)

    def _rough_log_inverse(self, h: Array) -> Array:
        return jnp.clip(log(self.scale) + _rough_log_quantile(self.shape, h), -700.0, 700.0)

    def _mean(self) -> Array:
        return self.shape * self.scale

    @classmethod
    def _start(cls, empirical: EmpiricalHazard, tilt: Scalar) -> Self:
        # Early on H rises like t^shape. In the bulk, the slope of a Weibull plot is nearer sqrt(shape).
        slope, _ = empirical.line(empirical.at.log, empirical.log_cumhazard)
        shape = slope * (1 + 0.7 * jnp.minimum(empirical.mean(empirical.cumhazard), 1.0) * jnp.maximum(slope - 1, 0.0))
        log_scale = empirical.mean(empirical.at.log - _rough_log_quantile(shape, empirical.cumhazard))
        return build(cls, {"shape": shape}, logs={"scale": log_scale})
