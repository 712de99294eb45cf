"""The tails of the standard normal law, in log space.

JAX's ``log_ndtr`` is not used because it keeps only about nine digits past 20 standard deviations, and fewer where
its value is near 0.
"""

import math

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import erfc, ndtri

from jaxcensor.numerics.special.elementary import LOG_2, log, log_complement

_LOG_SQRT_2PI = math.log(2 * math.pi) / 2
# From here on, ten terms of the asymptotic series are exact and the Mills ratio needs no cancelling logarithms.
_FAR = 20.0


def normal_tail(z: Array) -> tuple[Array, Array]:
    """-log P(Z > z), and the logarithm of its derivative."""
    far, upper = z > _FAR, z > 0
    x = jnp.where(far, 0.0, z)
    small = erfc(jnp.where(upper, x, -x) / math.sqrt(2)) / 2
    near = -jnp.where(upper, log(jnp.where(upper, small, 1.0)), jnp.log1p(-small))

    y = jnp.where(far, z, _FAR)
    series = jnp.ones_like(y)
    for odd in range(19, 0, -2):
        series = 1 - odd / (y * y) * series
    log_slope = log(y / series)

    minus_log_density = z * z / 2 + _LOG_SQRT_2PI
    return jnp.where(far, minus_log_density + log_slope, near), jnp.where(far, log_slope, near - minus_log_density)


def log_normal_tail(z: Array) -> Array:
    """log(-log P(Z > z)), also where P(Z < z) underflows."""
    smaller = normal_tail(jnp.where(z < 0, -z, z))[0]
    return jnp.where(z < 0, log_complement(smaller), log(smaller))


def normal_tail_inverse(h: Array) -> Array:
    """The z with -log P(Z > z) = h."""
    lower = h < LOG_2
    z = ndtri(jnp.where(lower, -jnp.expm1(-h), jnp.exp(-h)))
    return jnp.where(lower, z, -z)
