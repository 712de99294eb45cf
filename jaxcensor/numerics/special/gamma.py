"""The incomplete gamma function in log space, differentiable to any order in both arguments.

JAX's ``gammainc`` has no second derivative in its shape. Here a power series serves small x. Elsewhere, putting
t = x exp(+-v) turns the smaller tail into

    x^a exp(-x) / Gamma(a) * integral over v > 0 of exp(+-a v - x expm1(+-v)),

whose integrand is smooth and falls from 1. One Gauss-Legendre rule then serves every shape, where a series or a
continued fraction needs some sqrt(a) terms and a loop that reverse mode cannot enter.
"""

import math
from functools import partial

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import gammaln

from jaxcensor.numerics.quadrature.rules import gauss_legendre
from jaxcensor.numerics.special.elementary import exp, expm1, log, log1mexp, log1p, log_complement
from jaxcensor.runtime.programs.vectorise import has_lanes

_SERIES_END = 1.5
_SERIES_TERMS = 22
_NODES, _WEIGHTS = gauss_legendre(36)
_LOG_DROP = 38.0  # the integrand is cut off where it has fallen to exp(-_LOG_DROP)
_LOG_LARGEST = 700.0
_STIRLING_FROM = 20
_STIRLING_SERIES = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188)


def log_gamma_kernel(a: Array, log_x: Array) -> Array:
    """log(x^a exp(-x) / Gamma(a)). Stirling's form prevents the cancellation of terms of size a log a."""
    large = a > _STIRLING_FROM
    b = jnp.where(large, a, float(_STIRLING_FROM))
    log_ratio = log_x - jnp.log(b)
    remainder = sum(c * (1 / b) ** (2 * i + 1) for i, c in enumerate(_STIRLING_SERIES))
    stirling = b * (log_ratio - expm1(log_ratio)) + jnp.log(b / (2 * math.pi)) / 2 - remainder
    return jnp.where(large, stirling, a * log_x - jnp.exp(log_x) - gammaln(a))


def _log_lower_by_series(a: Array, log_x: Array) -> Array:
    """log P(a, x), for the regularised lower function P.

    P = x^a / Gamma(a + 1) * (1 + a * sum of (-x)^n / (n! (a + n))), which keeps 1 - P accurate for a small a.
    """
    x = jnp.exp(log_x)
    total = jnp.zeros_like(x)
    for n in range(_SERIES_TERMS, 0, -1):
        total = -x * (1 / n) * (1 / (a + n) + total)
    return a * log_x - gammaln(a + 1) + log1p(a * total)


def _upper_limit(a: Array, x: Array, sign: Array) -> Array:
    """The v at which the log integrand is -_LOG_DROP. That is concave in v, so Newton's method stays above the root."""
    gap = jnp.abs(x - a)
    quadratic = 2 * _LOG_DROP / (gap + jnp.hypot(gap, jnp.sqrt(2 * _LOG_DROP * x)))
    v = jnp.where(sign > 0, jnp.minimum(quadratic, log1p(_LOG_DROP / x + quadratic * a / x)), quadratic)
    for _ in range(3):
        growth = x * expm1(sign * v)
        v = v - (growth - sign * a * v - _LOG_DROP) / (sign * (growth + x - a))
    return v


def _powers(order: int) -> list[tuple[int, int]]:
    return [(i, j) for i in range(order + 1) for j in range(order + 1 - i)]


@partial(jax.jit, static_argnums=0)
def _sums(order: int, gap: Array, x: Array, end: Array) -> Array:
    """The sums over the nodes for all the moments up to an order, which share one pass.

    For many replications at once, a loop over the nodes stays in the cache, and is three times as fast as an axis.
    """

    def terms(node: Array, weight: Array) -> list[Array]:
        g = expm1(end * node) - end * node
        term = weight * exp(gap * end * node - x * g)
        return [term * node**i * g**j for i, j in _powers(order)]

    def add(sums: list[Array], rule: tuple[Array, Array]) -> tuple[list[Array], None]:
        return jax.tree.map(jnp.add, sums, terms(*rule)), None

    zero = jnp.zeros(x.shape, jnp.result_type(gap, x, end))
    rule = jnp.asarray(_NODES, zero.dtype), jnp.asarray(_WEIGHTS, zero.dtype)
    if not has_lanes():
        return jnp.stack([each.sum(axis=0) for each in terms(*(column.reshape(-1, *[1] * x.ndim) for column in rule))])
    return jnp.stack(lax.scan(add, [zero] * len(_powers(order)), rule)[0])


@partial(jax.custom_jvp, nondiff_argnums=(0, 1))
def _moment(i: int, j: int, gap: Array, x: Array, end: Array) -> Array:
    """The mean from v = 0 to ``end`` of v^i g^j exp(gap v - x g), where g = expm1(v) - v and gap = a - x.

    Its derivatives are higher moments, which cost far less than differentiating at each node.
    """
    order = max(i + j, 2)
    return _sums(order, gap, x, end)[_powers(order).index((i, j))] * end**i


@_moment.defjvp
def _moment_jvp(i: int, j: int, primals: tuple[Array, ...], tangents: tuple[Array, ...]) -> tuple[Array, Array]:
    slope = _moment(i + 1, j, *primals) * tangents[0] - _moment(i, j + 1, *primals) * tangents[1]
    return _moment(i, j, *primals), slope


def _log_integral(a: Array, x: Array, sign: Array) -> Array:
    """The logarithm of the integral over v. ``sign`` is 1 for the upper tail, and -1 for the lower."""
    end = _upper_limit(*lax.stop_gradient((a, x)), sign)
    return log(end * _moment(0, 0, a - x, x, sign * end))


def _smaller_tail(a: Array, log_x: Array) -> tuple[Array, Array, Array]:
    """Whether that is the upper one, its logarithm, and the logarithm of the integral over v."""
    small = log_x < math.log(_SERIES_END)
    by_series = _log_lower_by_series(a, jnp.where(small, log_x, 0.0))

    x = jnp.exp(jnp.where(small, 1.0, log_x))
    log_integral = _log_integral(jnp.broadcast_to(a, x.shape), x, jnp.where(x >= a, 1.0, -1.0))
    return ~small & (x >= a), jnp.where(small, by_series, log_gamma_kernel(a, log_x) + log_integral), log_integral


@jax.jit
def gamma_tail(a: Array, log_x: Array) -> tuple[Array, Array, Array]:
    """The gamma distribution's cumulative hazard H, then log(dH/d log x), then log H.

    H = -log Q(a, x), where Q is the regularised upper incomplete gamma function.
    """
    upper, log_tail, log_integral = _smaller_tail(a, log_x)
    from_lower = -log1mexp(-jnp.where(upper, -1.0, log_tail))
    log_derivative = jnp.where(upper, -log_integral, log_gamma_kernel(a, log_x) + from_lower)
    log_cumhazard = jnp.where(upper, log(jnp.where(upper, -log_tail, 1.0)), log_complement(-log_tail))
    return jnp.where(upper, -log_tail, from_lower), log_derivative, log_cumhazard


@jax.jit
def gamma_log_tails(log_x: Array, a: Array) -> tuple[Array, Array]:
    """log P(a, x) and log Q(a, x)."""
    upper, log_tail, _ = _smaller_tail(*jnp.broadcast_arrays(a, jnp.minimum(log_x, _LOG_LARGEST)))
    log_rest = log1mexp(-log_tail)
    return jnp.where(upper, log_rest, log_tail), jnp.where(upper, log_tail, log_rest)
