"""Summaries of values with weights, in NumPy or under a trace. The last axis runs over the values."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcensor.runtime.precision import namespace

_WINDOW = 40
_LOGITS = np.linspace(-13.0, 13.0, 1041)
# The coefficients of a local cubic about its centre, as weights on the values.
_BEND, _SLOPE, _CUBIC = np.linalg.pinv(np.vander(np.arange(-_WINDOW, _WINDOW + 1.0), 4))[1:]
_CELLS = np.linspace(-18.0, 18.0, 1441)  # their edges, as logits
_BELL = (1 - np.linspace(-1.0, 1.0, 65) ** 2) ** 2
_OFFSETS = np.linspace(-1.8, 1.8, 37)
_TAPER = np.cos(np.pi * _OFFSETS / 3.8)
_EVENING = np.linalg.pinv(np.vander(_OFFSETS, 4) * _TAPER[:, None])[-1] * _TAPER


def logsumexp(logs: Any) -> Any:
    """The logarithm of the sum of exponentials."""
    xp = namespace(logs)
    top = xp.max(logs, axis=-1, keepdims=True)
    top = xp.where(xp.isfinite(top), top, 0.0)
    with np.errstate(all="ignore"):
        return xp.log(xp.exp(logs - top).sum(axis=-1)) + top[..., 0]


def _interpolated(values: Any, weights: Any, p: Any) -> Any:
    xp = namespace(values, weights, p)
    middles = xp.cumsum(weights) - weights / 2
    above = xp.clip(xp.searchsorted(middles, p), 1, len(values) - 1)
    low, high = values[above - 1], values[above]
    with np.errstate(all="ignore"):
        share = xp.clip((p - middles[above - 1]) / (middles[above] - middles[above - 1]), 0.0, 1.0)
        return xp.where(xp.isfinite(high - low) & (share >= 0), low + share * (high - low), high)


def _smoothed(values: Array, weights: Array, p: Array) -> Array:
    """The quantile function, averaged under a bell about p. In the logit of p it is nearly straight, even in a tail."""
    totals, edges = jnp.cumsum(weights), 1 / (1 + np.exp(-_CELLS))
    # Far values that no cell reaches would drown the sums, or make them NaN.
    least, most = lax.stop_gradient(_interpolated(values, weights, jnp.array([1e-9, 1 - 1e-9])))
    values = jnp.where(jnp.isfinite(values) & (values >= least) & (values <= most), values, 0.0)
    i = jnp.minimum(jnp.searchsorted(totals, edges), len(values) - 1)
    integrals = jnp.cumsum(weights * values)[i] + (edges - totals[i]) * values[i]
    curve = jnp.convolve(jnp.diff(integrals) / np.diff(edges), _BELL / _BELL.sum(), mode="valid")
    centres = (_CELLS[: -len(_BELL)] + _CELLS[len(_BELL) :]) / 2
    return jnp.interp(jnp.log(p) - jnp.log1p(-p), centres, curve)


_differentiable = jax.custom_jvp(_interpolated)


@_differentiable.defjvp
def _differentiable_jvp(primals: tuple[Array, ...], tangents: tuple[Array, ...]) -> tuple[Array, Array]:
    """The slope between two neighbouring values is an accident of their spacing, so a smoothed one is taken.

    Inside an atom, a quantile moves with the atom and not with the weights.
    """
    values, weights, p = primals
    above = jnp.clip(jnp.searchsorted(jnp.cumsum(weights) - weights / 2, p), 1, len(values) - 1)
    smooth = jax.jvp(_smoothed, primals, tangents)[1]
    return _differentiable(*primals), jnp.where(values[above - 1] == values[above], tangents[0][above], smooth)


def _order(values: Array, weights: Array) -> Array:
    """``argsort``, but for values that agree to ten digits. XLA sorts one array of integers several times as fast."""
    middle = jnp.asarray(values)[jnp.argmax(weights)]
    shifted = lax.stop_gradient(values - jnp.where(jnp.isfinite(middle), middle, 0.0))
    bits = jnp.where(jnp.isnan(shifted), 2**63 - 1, lax.bitcast_convert_type(shifted, jnp.int64))
    places = (1 << (len(values) - 1).bit_length()) - 1
    keys = jnp.where(bits < 0, bits ^ (2**63 - 1), bits) & ~places | np.arange(len(values))
    return lax.sort(keys, is_stable=False) & places


def quantile_function(values: Any, weights: Any) -> Callable[[Any], Any]:
    """Each value stands at the middle of its own weight, and quantiles between two values are interpolated."""
    xp = namespace(values, weights)
    order = np.argsort(values, stable=True) if xp is np else _order(values, weights)
    values, weights = xp.asarray(values)[order], xp.asarray(weights)[order]
    if xp is np:
        return partial(_interpolated, values, weights)
    return lambda p: _differentiable(values, weights, jnp.asarray(p, dtype=weights.dtype))


def smoothed_quantile(quantile: Callable[[Any], Array], p: Any) -> Array:
    """A quantile from few nodes, without the ripple of their spacing: a local cubic is fitted in the logit of p.

    It never strays far in probability from the plain quantile, so an atom or a gap is not smeared.
    """
    nearby = quantile(jax.nn.sigmoid(jax.scipy.special.logit(p)[..., None] + _OFFSETS))
    middle = len(_OFFSETS) // 2
    plain, fitted = nearby[..., middle], jnp.clip(nearby @ _EVENING, nearby[..., middle - 3], nearby[..., middle + 3])
    return jnp.where(jnp.isfinite(nearby).all(axis=-1), fitted, plain)


def shortest_start(quantile: Callable[[Any], Any], level: float) -> Any:
    """The probability below the shortest interval of this level, from a quantile function that may be noisy.

    The width is flat at its least, so noise would move that far. Hence it is smoothed, unless atoms make it jump.
    """
    starts = (1 - level) / (1 + np.exp(-_LOGITS))
    lows, highs = quantile(starts), quantile(starts + level)
    xp = namespace(lows)
    with np.errstate(all="ignore"):
        widths = xp.clip(xp.log(xp.where(highs == lows, 0.0, highs - lows)), -750.0, 750.0)
    smooth = xp.argmin(xp.convolve(widths, _CUBIC, mode="valid")) + _WINDOW
    jumps = widths.min() < widths[smooth] - 0.03
    start = xp.asarray(starts)[xp.where(jumps, xp.argmin(widths), smooth)]
    if xp is np:
        return start
    # An argmin has no derivative. This adds 0, with the derivative of the place where the cubic is flat.
    near = lax.dynamic_slice_in_dim(widths, smooth - _WINDOW, 2 * _WINDOW + 1)
    slope, bend = near @ _SLOPE, lax.stop_gradient(near @ _BEND)
    inside = ~jumps & (bend > 0) & (abs(slope) < 4 * bend)
    move = jnp.where(inside, (lax.stop_gradient(slope) - slope) / jnp.where(inside, 2 * bend, 1.0), 0.0)
    return start + move * jnp.asarray(np.gradient(starts))[smooth]


def exact_shortest_start(quantile: Callable[[Any], Any], level: float, near: float) -> float:
    """Polish ``shortest_start`` with a quantile function that has no noise."""
    from scipy.optimize import minimize_scalar
    from scipy.special import expit, logit

    def width(x: float) -> float:
        low, high = quantile((1 - level) * expit(x) + np.array([0.0, level]))
        return min(high - low, 1e300)

    x = logit(near / (1 - level))
    best = minimize_scalar(width, bounds=(x - 0.5, x + 0.5), method="bounded", options={"xatol": 1e-7})
    return (1 - level) * expit(best.x) if best.fun <= width(x) else near
