"""Elementary functions that keep their digits in both tails.

In a slope, an unused branch of a ``where`` must stay finite: an infinity there would turn its gradient to NaN.
"""

import math
from collections.abc import Callable
from functools import cache

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

LOG_2 = math.log(2)
_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD
_SMALLEST_NORMAL = 2.0**-1022
# exp(-2 * _FAR) is below the rounding error, so past it two terms of a series in exp(-|x|) are exact.
_FAR = 20.0

Function = Callable[[Array], Array]


@jax.custom_jvp
def computed_once(x: Array) -> Array:
    """x, computed once. XLA copies cheap operations into each of their users, but not a division."""
    return x / jnp.where(x == x, 1.0, 0.0)


computed_once.defjvp(lambda primals, tangents: (computed_once(primals[0]), tangents[0]))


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
    return jnp.where(inside, usual, jnp.where(x < 0, jnp.nan, x - 1)) / jnp.where(inside, 1.0, 0.0)  # see computed_once


def _on_the_cpu(x: ArrayLike, own: Function, native: Function) -> Array:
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


@jax.custom_jvp
@jax.jit
def exp(x: Array) -> Array:
    """exp(x), computed once. See ``computed_once``."""
    return jnp.exp(x) / jnp.where(x == x, 1.0, 0.0)


@exp.defjvp
def _exp_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    return (value := exp(primals[0])), tangents[0] * value


def _polynomial_expm1(x: Array) -> Array:
    square, even, odd = x * x, jnp.zeros_like(x), jnp.zeros_like(x)
    for power in range(14, 0, -2):  # two short chains run side by side
        even, odd = even * square + 1 / math.factorial(power), odd * square + 1 / math.factorial(power + 1)
    return computed_once(jnp.where(abs(x) < 0.5, x + square * (even + x * odd), exp(x) - 1))


@jax.custom_jvp
@jax.jit
def expm1(x: ArrayLike) -> Array:
    """exp(x) - 1. On the CPU, XLA's own pays for a hyperbolic tangent."""
    return _on_the_cpu(x, _polynomial_expm1, jnp.expm1)


@expm1.defjvp
def _expm1_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    return expm1(primals[0]), tangents[0] * exp(primals[0])


def _smooth(f: Function, slope: Function | None = None) -> Function:
    """f, with each derivative computed once. Forward mode alone would go through f again for every parameter."""

    @cache
    def derivative() -> Function:
        return _smooth(slope or (lambda x: computed_once(jax.jvp(f, (x,), (jnp.ones_like(x),))[1])))

    once = jax.custom_jvp(jax.jit(f))
    once.defjvp(lambda primals, tangents: (once(primals[0]), derivative()(primals[0]) * tangents[0]))
    return once


def _with_slope(slope: Function) -> Callable[[Function], Function]:
    """Only the slope is ever differentiated, so the function itself need not guard its unused branches."""
    return lambda f: _smooth(f, slope)


@_with_slope(lambda x: -exp(-x) / expm1(-x))
def log1mexp(x: Array) -> Array:
    """log(1 - exp(-x)) for x >= 0."""

    def native(x: Array) -> Array:
        return jnp.where(x < LOG_2, jnp.log(-jnp.expm1(-x)), jnp.log1p(-exp(-x)))

    return _on_the_cpu(x, lambda x: _polynomial_log(-expm1(-x), -exp(-x)), native)


def log_expm1(x: Array) -> Array:
    """log(exp(x) - 1) for x >= 0, the inverse of softplus."""
    return x + log1mexp(x)


def _minus_abs(x: Array) -> Array:
    # One test for both halves keeps every derivative right at 0, where abs and maximum each pick a side of their own.
    return jnp.where(x > 0, -x, x)


def _sigmoid(x: Array) -> Array:
    small = exp(_minus_abs(x))
    return jnp.where(x > 0, 1.0, small) / (1 + small)


@_with_slope(_sigmoid)
def softplus(x: Array) -> Array:
    """log(1 + exp(x))."""
    return jnp.maximum(x, 0.0) + log1p(exp(_minus_abs(x)))


def _log_softplus_slope(x: Array) -> Array:
    far = x < -_FAR
    return computed_once(jnp.where(far, 1 - exp(_minus_abs(x)) / 2, _sigmoid(x) / jnp.where(far, 1.0, softplus(x))))


@_with_slope(_log_softplus_slope)
def log_softplus(x: Array) -> Array:
    """log(log(1 + exp(x))), also where the softplus underflows."""
    return jnp.where(x < -_FAR, x - exp(_minus_abs(x)) / 2, log(softplus(x)))


def _log_expm1_exp_slope(x: Array) -> Array:
    far, g = x < -_FAR, exp(x)
    return jnp.where(far, 1 + g / 2, g) / jnp.where(far, 1.0, -expm1(-g))


@_with_slope(_log_expm1_exp_slope)
def log_expm1_exp(x: Array) -> Array:
    """log(exp(exp(x)) - 1), the inverse of ``log_softplus``."""
    g = exp(x)
    return jnp.where(x < -_FAR, x + g / 2, log_expm1(g))


def _capped_exp(x: Array) -> Array:
    return exp(jnp.minimum(x, 7.0))  # exp(-exp(7)) is already 0


def _complement_slope(log_g: Array) -> Array:
    far, g = log_g < -_FAR, _capped_exp(log_g)
    return jnp.where(far, g / 2 - 1, g * exp(-g)) / jnp.where(far, 1.0, expm1(-g))


@_with_slope(_complement_slope)
def complement(log_g: Array) -> Array:
    """The h with exp(-h) + exp(-g) = 1, given log g so that g may underflow."""
    g = _capped_exp(log_g)
    return jnp.where(log_g < -_FAR, g / 2 - log_g, -log1mexp(g))


def _log_complement_slope(h: Array) -> Array:
    far, small = h > _FAR, exp(-h)
    return jnp.where(far, -small / 2 - 1, -small) / jnp.where(far, 1.0, expm1(-h) * log1mexp(h))


@_with_slope(_log_complement_slope)
def log_complement(h: Array) -> Array:
    """The log g with exp(-h) + exp(-g) = 1, the inverse of ``complement``."""
    return jnp.where(h > _FAR, exp(-h) / 2 - h, log(-log1mexp(h)))


def _log_complement_exp_slope(log_g: Array) -> Array:
    g = _capped_exp(log_g)
    far = g > _FAR
    tail = -exp(log_g) * (1 + exp(-g) / 2)
    return jnp.where(far, tail, _complement_slope(log_g)) / jnp.where(far, 1.0, complement(log_g))


@_with_slope(_log_complement_exp_slope)
def log_complement_exp(log_g: Array) -> Array:
    """The logarithm of ``complement``, also where that underflows."""
    g = _capped_exp(log_g)
    return jnp.where(g > _FAR, exp(-g) / 2 - exp(log_g), log(complement(log_g)))
