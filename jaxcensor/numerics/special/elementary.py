"""Elementary functions that keep their digits in both tails, and are fast on the CPU.

``log``, ``log1p``, ``exp`` and ``expm1`` stand in for XLA's own. The others are compositions of them, which change to a
series where the plain formula would underflow or cancel. Their derivatives are written out by hand.

In a derivative, an unused branch of a ``where`` must stay finite: an infinity there would turn its gradient to NaN.
"""

import math
from collections.abc import Callable
from functools import cache, wraps

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jaxcensor.runtime.programs.elementwise import Function, Special, Ways, elementwise

LOG_2 = math.log(2)
_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD
_MANTISSA_BITS = 52
_SMALLEST_NORMAL = 2.0**-1022
_ROUNDER, _ROUNDER_BITS = 1.5 * 2.0**52, 0x4338 << 48  # a sum with this has a whole number in its lowest bits
_LOG_2_HIGH, _LOG_2_LOW = 0.693145751953125, 1.4286068203094173e-06  # the first times any exponent is exact
# exp(-2 * _ASYMPTOTIC_FROM) is below the rounding error, so past it two terms of a series in exp(-|x|) are exact.
_ASYMPTOTIC_FROM = 20.0


def _once(value: Array, x: Array) -> Array:
    """XLA copies cheap operations into each of their users, but not a division. This one is by a 1 in disguise.

    LLVM sees through the disguise, which XLA does not, so no division is left to run.
    """
    return value / jnp.where(x > jnp.inf, 0.0, 1.0)


computed_once = elementwise("once", Ways(lambda x: _once(x, x), interpreted=lambda x: x), lambda dx, value, x: dx)
"""x itself, behind a barrier to XLA's fusion, so that it is computed only once."""


def _polynomial_log(x: Array, x_minus_1: Array | None = None) -> Array:
    """log(2^e m) = e log 2 + 2 atanh((m - 1)/(m + 1)), with m within a factor sqrt 2 of 1.

    ``x_minus_1`` is for a caller that knows x - 1 to more digits than x holds.
    """
    bits = lax.bitcast_convert_type(x, jnp.int64)
    exponent = (bits - _SQRT_HALF_BITS) >> _MANTISSA_BITS
    m_minus_1 = lax.bitcast_convert_type(bits - (exponent << _MANTISSA_BITS), jnp.float64) - 1
    if x_minus_1 is not None:
        m_minus_1 = jnp.where(exponent == 0, x_minus_1, m_minus_1)
    s = m_minus_1 / (m_minus_1 + 2)
    square = s * s
    series = jnp.full_like(s, 2 / 21)
    for odd in range(19, 0, -2):
        series = series * square + 2 / odd
    logarithm = exponent.astype(jnp.float64) * LOG_2 + s * series
    is_normal = (x >= _SMALLEST_NORMAL) & (x < jnp.inf)
    otherwise = jnp.where(x < 0, jnp.nan, jnp.where(x < _SMALLEST_NORMAL, -jnp.inf, x))
    return _once(jnp.where(is_normal, logarithm, otherwise), s)


log = elementwise("log", Ways(jnp.log, _polynomial_log), lambda dx, value, x: dx / x)
"""The natural logarithm. XLA's own is not vectorised for float64 on the CPU, and takes four times as long."""
log1p = elementwise("log1p", Ways(jnp.log1p, lambda x: _polynomial_log(1 + x, x)), lambda dx, value, x: dx / (1 + x))
"""log(1 + x), vectorised as ``log`` is."""


def _power_of_two(exponent: Array) -> Array:
    return lax.bitcast_convert_type((exponent + 1023) << _MANTISSA_BITS, jnp.float64)


def _polynomial_exp(x: Array) -> Array:
    """exp(n log 2 + r) = 2^n exp(r), with the Taylor series in r. XLA's own pays for a division."""
    x = lax.clamp(-746.0, x, 710.0)
    n = lax.bitcast_convert_type(x * (1 / LOG_2) + _ROUNDER, jnp.int64) - _ROUNDER_BITS
    r = x - n.astype(jnp.float64) * _LOG_2_HIGH - n.astype(jnp.float64) * _LOG_2_LOW
    series = jnp.full_like(r, 1 / math.factorial(13))
    for power in range(12, -1, -1):
        series = series * r + 1 / math.factorial(power)
    half = n >> 1  # 2^n alone may lie beyond float64
    return _once(series * _power_of_two(half) * _power_of_two(n - half), x)


exp = elementwise(
    "exp", Ways(lambda x: _once(jnp.exp(x), x), _polynomial_exp, interpreted=jnp.exp), lambda dx, value, x: dx * value
)
"""exp(x), computed once."""


def _polynomial_expm1(x: Array) -> Array:
    """The Taylor series where exp(x) - 1 would cancel."""
    square = x * x
    even, odd = jnp.zeros_like(x), jnp.zeros_like(x)
    for power in range(14, 0, -2):  # two short chains run side by side
        even = even * square + 1 / math.factorial(power)
        odd = odd * square + 1 / math.factorial(power + 1)
    return computed_once(jnp.where(abs(x) < 0.5, x + square * (even + x * odd), exp(x) - 1))


expm1 = elementwise("expm1", Ways(jnp.expm1, _polynomial_expm1), lambda dx, value, x: dx * exp(x))
"""exp(x) - 1. On the CPU, XLA's own pays for a hyperbolic tangent."""


def _with_shared_derivatives(name: str, ways: Ways, derivative: Function | None = None) -> Special:
    """A function with each derivative computed once. Forward mode alone would go through it for every parameter."""

    def by_forward_mode(x: Array) -> Array:
        return computed_once(jax.jvp(ways.usual, (x,), (jnp.ones_like(x),))[1])

    @cache
    def slope() -> Special:  # built on demand, since there is one of every order
        return _with_shared_derivatives(f"{name}_slope", Ways(derivative or by_forward_mode))

    return elementwise(name, ways, lambda dx, value, x: slope()(x) * dx)


def with_derivative(derivative: Function, long_on_cpu: Function | None = None) -> Callable[[Function], Special]:
    """Give a function its derivative. Only that is ever differentiated, so the function need not guard its branches."""
    return lambda f: wraps(f)(_with_shared_derivatives(f.__name__, Ways(f, long_on_cpu), derivative))


@with_derivative(lambda x: -exp(-x) / expm1(-x), long_on_cpu=lambda x: _polynomial_log(-expm1(-x), -exp(-x)))
def log1mexp(x: Array) -> Array:
    """log(1 - exp(-x)) for x >= 0."""
    return jnp.where(x < LOG_2, jnp.log(-jnp.expm1(-x)), jnp.log1p(-exp(-x)))


def log_expm1(x: ArrayLike) -> Array:
    """log(exp(x) - 1) for x >= 0, the inverse of softplus."""
    return jnp.add(x, log1mexp(x))


def _minus_abs(x: Array) -> Array:
    # One test for both halves keeps every derivative right at 0, where abs and maximum each pick a side of their own.
    return jnp.where(x > 0, -x, x)


def _sigmoid(x: Array) -> Array:
    small = exp(_minus_abs(x))
    return jnp.where(x > 0, 1.0, small) / (1 + small)


@with_derivative(_sigmoid)
def softplus(x: Array) -> Array:
    """log(1 + exp(x))."""
    return jnp.maximum(x, 0.0) + log1p(exp(_minus_abs(x)))


def log_add(a: ArrayLike, b: ArrayLike) -> Array:
    """log(exp(a) + exp(b)). Either may be -inf, and its derivative is then not used."""
    first = jnp.greater(a, b)
    high, low = jnp.where(first, a, b), jnp.where(first, b, a)
    matters = (low > high - 750) & (high < jnp.inf)
    return high + jnp.where(matters, softplus(jnp.where(matters, low - high, 0.0)), jnp.where(low == low, 0.0, low))


def _log_softplus_derivative(x: Array) -> Array:
    far = x < -_ASYMPTOTIC_FROM
    return computed_once(jnp.where(far, 1 - exp(_minus_abs(x)) / 2, _sigmoid(x) / jnp.where(far, 1.0, softplus(x))))


@with_derivative(_log_softplus_derivative)
def log_softplus(x: Array) -> Array:
    """log(log(1 + exp(x))), also where the softplus underflows."""
    return jnp.where(x < -_ASYMPTOTIC_FROM, x - exp(_minus_abs(x)) / 2, log(softplus(x)))


def _log_expm1_exp_derivative(x: Array) -> Array:
    far = x < -_ASYMPTOTIC_FROM
    g = exp(x)
    return jnp.where(far, 1 + g / 2, g) / jnp.where(far, 1.0, -expm1(-g))


@with_derivative(_log_expm1_exp_derivative)
def log_expm1_exp(x: Array) -> Array:
    """log(exp(exp(x)) - 1), the inverse of ``log_softplus``."""
    g = exp(x)
    return jnp.where(x < -_ASYMPTOTIC_FROM, x + g / 2, log_expm1(g))


def _capped_exp(x: Array) -> Array:
    return exp(jnp.minimum(x, 7.0))  # exp(-exp(7)) is already 0


def _complement_derivative(log_g: Array) -> Array:
    far = log_g < -_ASYMPTOTIC_FROM
    g = _capped_exp(log_g)
    return jnp.where(far, g / 2 - 1, g * exp(-g)) / jnp.where(far, 1.0, expm1(-g))


@with_derivative(_complement_derivative)
def complement(log_g: Array) -> Array:
    """The h with exp(-h) + exp(-g) = 1, given log g so that g may underflow.

    So if g is a cumulative hazard -log S, then h is -log F, and the other way round.
    """
    g = _capped_exp(log_g)
    return jnp.where(log_g < -_ASYMPTOTIC_FROM, g / 2 - log_g, -log1mexp(g))


def _log_complement_derivative(h: Array) -> Array:
    far = h > _ASYMPTOTIC_FROM
    small = exp(-h)
    return jnp.where(far, -small / 2 - 1, -small) / jnp.where(far, 1.0, expm1(-h) * log1mexp(h))


@with_derivative(_log_complement_derivative)
def log_complement(h: Array) -> Array:
    """The log g with exp(-h) + exp(-g) = 1, the inverse of ``complement``."""
    return jnp.where(h > _ASYMPTOTIC_FROM, exp(-h) / 2 - h, log(-log1mexp(h)))


def _log_complement_exp_derivative(log_g: Array) -> Array:
    g = _capped_exp(log_g)
    far = g > _ASYMPTOTIC_FROM
    tail = -exp(log_g) * (1 + exp(-g) / 2)
    return jnp.where(far, tail, _complement_derivative(log_g)) / jnp.where(far, 1.0, complement(log_g))


@with_derivative(_log_complement_exp_derivative)
def log_complement_exp(log_g: Array) -> Array:
    """The logarithm of ``complement``, also where that underflows."""
    g = _capped_exp(log_g)
    return jnp.where(g > _ASYMPTOTIC_FROM, exp(-g) / 2 - exp(log_g), log(complement(log_g)))


def log_exprel(x: ArrayLike) -> Array:
    """log((exp(x) - 1)/x), which is smooth through x = 0."""
    x = jnp.asarray(x)
    near = abs(x) < 0.1
    small, size = jnp.where(near, x, 0.0), jnp.where(near, 1.0, abs(x))
    square = small * small
    series = small / 2 + square * (1 / 24 - square * (1 / 2880 - square * (1 / 181440 - square / 9676800)))
    return jnp.where(near, series, jnp.where(x > 0, size, 0.0) + log1mexp(size) - log(size))


def log1p_shortfall(x: Array) -> Array:
    """1 - log(1 + x)/x for x >= 0, by the series of atanh(s) with s = x/(2 + x) where that would cancel."""
    near = x < 0.2
    small, large = jnp.where(near, x, 0.0), jnp.where(near, 1.0, jnp.minimum(x, 1e100))
    s, series = small / (2 + small), jnp.zeros_like(x)
    for odd in range(15, 1, -2):
        series = series * s * s + 1 / odd
    return jnp.where(near, s - s * s * (1 - s) * series, 1 - log1p(large) / large)
