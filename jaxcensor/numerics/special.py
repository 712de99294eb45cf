"""Elementary functions that keep their digits in both tails.

Each branch of a ``where`` gets a harmless input where it is unused: an infinity there would turn the gradient to NaN.
"""

import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

LOG_2 = math.log(2)
_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD
_SMALLEST_NORMAL = 2.0**-1022
# exp(-2 * _FAR) is below the rounding error, so past it two terms of a series in exp(-|x|) are exact.
_FAR = 20.0


@jax.custom_jvp
def kept(x: Array) -> Array:
    """x, computed once. XLA copies cheap operations into each of their users, but not a division."""
    return x / jnp.where(x == x, 1.0, 0.0)


kept.defjvp(lambda primals, tangents: (kept(primals[0]), tangents[0]))


def _polynomial_log(x: Array, excess: Array | None = None) -> Array:
    """log(2^e m) = e log 2 + 2 atanh((m - 1)/(m + 1)), with m within a factor sqrt 2 of 1.

    ``excess`` is x - 1, for a caller that knows it to more digits than x holds.
    """
    bits = lax.bitcast_convert_type(x, jnp.int64)
    exponent = (bits - _SQRT_HALF_BITS) >> 52
    above = lax.bitcast_convert_type(bits - (exponent << 52), jnp.float64) - 1
    above = above if excess is None else jnp.where(exponent == 0, excess, above)
    s = above / (above + 2)
    square, series = s * s, jnp.full_like(s, 2 / 21)
    for odd in range(19, 0, -2):
        series = series * square + 2 / odd
    usual = exponent.astype(jnp.float64) * LOG_2 + s * series
    inside = (x >= _SMALLEST_NORMAL) & (x < jnp.inf)
    return jnp.where(inside, usual, jnp.where(x < 0, jnp.nan, x - 1)) / jnp.where(inside, 1.0, 0.0)  # see kept


def _on_the_cpu(x: ArrayLike, own: Callable[[Array], Array], native: Callable[[Array], Array]) -> Array:
    if jnp.result_type(x) == jnp.float32:
        return native(jnp.asarray(x))
    return lax.platform_dependent(jnp.asarray(x, dtype=jnp.float64), cpu=own, default=native)


@jax.custom_jvp
@jax.jit
def log(x: ArrayLike) -> Array:
    """The natural logarithm. XLA's own is not vectorised for float64 on the CPU, and takes four times as long."""
    return _on_the_cpu(x, _polynomial_log, jnp.log)


@log.defjvp
def _log_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    return log(primals[0]), tangents[0] / primals[0]


@jax.custom_jvp
@jax.jit
def log1p(x: ArrayLike) -> Array:
    """log(1 + x), vectorised as ``log`` is."""
    return _on_the_cpu(x, lambda x: _polynomial_log(1 + x, x), jnp.log1p)


@log1p.defjvp
def _log1p_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    return log1p(primals[0]), tangents[0] / (1 + primals[0])


def log1mexp(x: Array) -> Array:
    """log(1 - exp(-x)) for x >= 0."""
    small = x < LOG_2
    near = log(-jnp.expm1(-jnp.where(small, x, 1.0)))
    return jnp.where(small, near, log1p(-jnp.exp(-jnp.where(small, 1.0, x))))


def log_expm1(x: Array) -> Array:
    """log(exp(x) - 1) for x >= 0, the inverse of softplus."""
    return x + log(-jnp.expm1(-x))


def softplus(x: Array) -> Array:
    """log(1 + exp(x))."""
    # One test for both halves keeps every derivative right at 0, where abs and maximum each pick a side of their own.
    positive = x > 0
    return jnp.where(positive, x, 0.0) + log1p(jnp.exp(jnp.where(positive, -x, x)))


def log_softplus(x: Array) -> Array:
    """log(log(1 + exp(x))), also where the softplus underflows."""
    far = x < -_FAR
    return jnp.where(far, x - jnp.exp(jnp.where(far, x, 0.0)) / 2, log(softplus(jnp.where(far, 0.0, x))))


def log_expm1_exp(x: Array) -> Array:
    """log(exp(exp(x)) - 1), the inverse of ``log_softplus``."""
    far = x < -_FAR
    return jnp.where(far, x + jnp.exp(x) / 2, log_expm1(jnp.exp(jnp.where(far, 0.0, x))))


def complement(log_g: Array) -> Array:
    """The h with exp(-h) + exp(-g) = 1, given log g so that g may underflow."""
    far = log_g < -_FAR
    g = jnp.exp(jnp.minimum(log_g, 7.0))  # exp(-exp(7)) is already 0
    return jnp.where(far, g / 2 - log_g, -log1mexp(jnp.where(far, 1.0, g)))


def log_complement(h: Array) -> Array:
    """The log g with exp(-h) + exp(-g) = 1, the inverse of ``complement``."""
    far = h > _FAR
    return jnp.where(far, jnp.exp(-h) / 2 - h, log(-log1mexp(jnp.where(far, 1.0, h))))


def log_complement_exp(log_g: Array) -> Array:
    """The logarithm of ``complement``, also where that underflows."""
    large = log_g > 0
    return jnp.where(
        large, log_complement(jnp.exp(jnp.where(large, log_g, 0.0))), log(complement(jnp.where(large, 0.0, log_g)))
    )
