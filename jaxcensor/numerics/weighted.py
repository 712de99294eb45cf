"""Summaries of a weighted sample, in NumPy or under a trace: log-sum-exp, weighted quantiles and shortest intervals.

The weighted quantile function Q is linear between the points (w_1 + ... + w_i - w_i/2, x_i) of the sorted values. The
shortest interval of a level is [Q(p), Q(p + level)] for the p that minimises its width. For a posterior with one mode,
that is the highest posterior density interval (HPD).
"""

from collections.abc import Callable
from functools import partial
from typing import TypeAlias, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcensor.arrays import AnyArray, Float, Int
from jaxcensor.numerics.searching import place_among
from jaxcensor.numerics.special.elementary import log
from jaxcensor.numerics.sums import running_sum
from jaxcensor.runtime.precision import namespace, traced

SameArray = TypeVar("SameArray", bound=AnyArray)
Probability: TypeAlias = AnyArray | float
QuantileFunction: TypeAlias = Callable[[Probability], AnyArray]
"""Takes probabilities of any shape, and gives the quantile at each."""

_LARGEST_INT64 = 2**63 - 1

# For the derivative of a quantile: cells of probability, even in the logit, and a kernel that averages over 65 of them.
_CELL_EDGE_LOGITS = np.linspace(-18.0, 18.0, 1441)
_BIWEIGHT_KERNEL = (1 - np.linspace(-1.0, 1.0, 65) ** 2) ** 2

# For ``smoothed_quantile``: the value at 0 of a cubic fitted by weighted least squares, as weights on the data.
_LOGIT_OFFSETS = np.linspace(-1.8, 1.8, 37)
_TAPER = np.cos(np.pi * _LOGIT_OFFSETS / 3.8)
_LOCAL_CUBIC = np.linalg.pinv(np.vander(_LOGIT_OFFSETS, 4) * _TAPER[:, None])[-1] * _TAPER

# For ``probability_below_hpd``: the candidates, as logits of p/(1 - level), and Savitzky-Golay filters over them. These
# give the coefficients of x^2, x and 1 in the cubic that is fitted to a window about x = 0.
_START_LOGITS = np.linspace(-13.0, 13.0, 1041)
_HALF_WINDOW = 40
_WINDOW = np.arange(-_HALF_WINDOW, _HALF_WINDOW + 1.0)
_QUADRATIC_FILTER, _LINEAR_FILTER, _CONSTANT_FILTER = np.linalg.pinv(np.vander(_WINDOW, 4))[1:]
_LARGEST_NOISE = 0.03  # in the log width; a deeper dip below the smoothed minimum is a jump


def logsumexp(logs: SameArray) -> SameArray:
    """The logarithm of the sum of exponentials, over the last axis."""
    xp = namespace(logs)
    largest = xp.max(logs, axis=-1, keepdims=True)
    shift = xp.where(xp.isfinite(largest), largest, 0.0)
    with np.errstate(all="ignore"):
        return xp.log(xp.exp(logs - shift).sum(axis=-1)) + shift[..., 0]


def _midpoints(weights: AnyArray) -> AnyArray:
    return (running_sum(weights) if traced(weights) else np.cumsum(weights)) - weights / 2


def _interpolated(values: AnyArray, weights: AnyArray, p: Probability) -> AnyArray:
    """The weighted quantile Q(p) of sorted values."""
    xp = namespace(values, weights, p)
    midpoints = xp.asarray(_midpoints(weights))
    above = xp.clip(place_among(midpoints, p), 1, len(values) - 1)
    low, high = values[above - 1], values[above]
    with np.errstate(all="ignore"):
        fraction = xp.clip((p - midpoints[above - 1]) / (midpoints[above] - midpoints[above - 1]), 0.0, 1.0)
        return xp.where(xp.isfinite(high - low) & (fraction >= 0), low + fraction * (high - low), high)


def _kernel_quantile(values: Float[Array, " n"], weights: Float[Array, " n"], p: Array) -> Array:
    """Q of sorted values, averaged under a kernel about p. In the logit of p it is nearly straight, even in a tail."""
    cumulative = jnp.cumsum(weights)
    edges = 1 / (1 + np.exp(-_CELL_EDGE_LOGITS))
    # Far values that lie in no cell would drown the sums, or make them NaN.
    least, most = lax.stop_gradient(_interpolated(values, weights, jnp.array([1e-9, 1 - 1e-9])))
    values = jnp.where(jnp.isfinite(values) & (values >= least) & (values <= most), values, 0.0)
    i = jnp.minimum(jnp.searchsorted(cumulative, edges), len(values) - 1)
    integrals = jnp.cumsum(weights * values)[i] + (edges - cumulative[i]) * values[i]  # of Q, from 0 to each edge
    cell_means = jnp.diff(integrals) / np.diff(edges)
    smoothed = jnp.convolve(cell_means, _BIWEIGHT_KERNEL / _BIWEIGHT_KERNEL.sum(), mode="valid")
    cells = len(_BIWEIGHT_KERNEL)
    centres = (_CELL_EDGE_LOGITS[:-cells] + _CELL_EDGE_LOGITS[cells:]) / 2
    return jnp.interp(jnp.log(p) - jnp.log1p(-p), centres, smoothed)


_differentiable_quantile = jax.custom_jvp(_interpolated)


@_differentiable_quantile.defjvp
def _quantile_jvp(primals: tuple[Array, ...], tangents: tuple[Array, ...]) -> tuple[AnyArray, Array]:
    """The slope between two neighbouring values is an accident of their spacing, so a smoothed one is taken.

    Inside an atom, a quantile moves with the atom and not with the weights.
    """
    values, weights, p = primals
    above = jnp.clip(jnp.searchsorted(jnp.cumsum(weights) - weights / 2, p), 1, len(values) - 1)
    smoothed_tangent = jax.jvp(_kernel_quantile, primals, tangents)[1]
    quantile = _differentiable_quantile(*primals)
    in_atom = values[above - 1] == values[above]
    return quantile, jnp.where(in_atom, tangents[0][above], smoothed_tangent)


def _approximate_argsort(values: AnyArray, weights: AnyArray) -> Int[Array, " n"]:
    """``argsort``, except among values that agree to ten digits.

    XLA sorts one array of integers several times as fast. So each value becomes an integer of the same order, whose
    lowest bits are given over to its index.
    """
    centre = jnp.asarray(values)[jnp.argmax(weights)]
    centred = lax.stop_gradient(values - jnp.where(jnp.isfinite(centre), centre, 0.0))
    bits = jnp.where(jnp.isnan(centred), _LARGEST_INT64, lax.bitcast_convert_type(centred, jnp.int64))
    ordered_bits = jnp.where(bits < 0, bits ^ _LARGEST_INT64, bits)  # negative floats run the other way
    index_mask = (1 << (len(values) - 1).bit_length()) - 1
    keys = (ordered_bits & ~index_mask) | np.arange(len(values))
    return lax.sort(keys, is_stable=False) & index_mask


def quantile_function(values: AnyArray, weights: AnyArray) -> QuantileFunction:
    """The weighted quantile function of a vector of values, whose weights sum to 1.

    Each value stands at the middle of its own weight, and quantiles between two values are interpolated.

    >>> quantile_function(np.array([3.0, 1.0]), np.array([0.5, 0.5]))(np.array([0.25, 0.5, 0.75]))
    array([1., 2., 3.])
    """
    xp = namespace(values, weights)
    order = np.argsort(values, stable=True) if xp is np else _approximate_argsort(values, weights)
    values, weights = xp.asarray(values)[order], xp.asarray(weights)[order]
    if xp is np:
        return partial(_interpolated, values, weights)
    return lambda p: _differentiable_quantile(values, weights, jnp.asarray(p, dtype=weights.dtype))


def smoothed_quantile(quantile: QuantileFunction, p: Probability) -> Array:
    """A quantile from few nodes, without the ripple of their spacing: a local cubic is fitted in the logit of p.

    It never strays far in probability from the plain quantile, so an atom or a gap is not smeared.
    """
    nearby = quantile(jax.nn.sigmoid(jax.scipy.special.logit(p)[..., None] + _LOGIT_OFFSETS))
    middle = len(_LOGIT_OFFSETS) // 2
    plain = nearby[..., middle]
    fitted = jnp.clip(nearby @ _LOCAL_CUBIC, nearby[..., middle - 3], nearby[..., middle + 3])
    return jnp.where(jnp.isfinite(nearby).all(axis=-1), fitted, plain)


def probability_below_hpd(quantile: QuantileFunction, level: float) -> AnyArray:
    """The probability below the shortest (HPD) interval of this level, from a quantile function that may be noisy.

    The width is flat at its minimum, so noise would move that far. Hence it is smoothed, unless atoms make it jump.
    """
    starts = (1 - level) / (1 + np.exp(-_START_LOGITS))
    lows, highs = quantile(np.array([starts, starts + level]))
    xp = namespace(lows)
    with np.errstate(all="ignore"):
        widths = xp.where(highs == lows, 0.0, highs - lows)
        log_widths = xp.clip(np.log(widths) if xp is np else log(widths), -750.0, 750.0)
    smoothed_argmin = xp.argmin(xp.convolve(log_widths, _CONSTANT_FILTER, mode="valid")) + _HALF_WINDOW
    narrowest = xp.argmin(log_widths)
    jumps = log_widths[narrowest] < log_widths[smoothed_argmin] - _LARGEST_NOISE
    start = xp.asarray(starts)[xp.where(jumps, narrowest, smoothed_argmin)]
    if xp is np:
        return start
    # An argmin has no derivative. This adds 0, with the derivative that the implicit function theorem gives to the
    # stationary point of the local cubic.
    window = lax.dynamic_slice_in_dim(log_widths, smoothed_argmin - _HALF_WINDOW, len(_WINDOW))
    linear = window @ _LINEAR_FILTER
    quadratic = lax.stop_gradient(window @ _QUADRATIC_FILTER)
    interior = ~jumps & (quadratic > 0) & (abs(linear) < 4 * quadratic)
    shift = jnp.where(interior, (lax.stop_gradient(linear) - linear) / jnp.where(interior, 2 * quadratic, 1.0), 0.0)
    return start + shift * jnp.asarray(np.gradient(starts))[smoothed_argmin]


def exact_probability_below_hpd(quantile: Callable[[np.ndarray], AnyArray], level: float, near: Probability) -> float:
    """Refine ``near``, from ``probability_below_hpd``, by Brent's method on a quantile function with no noise."""
    from scipy.optimize import minimize_scalar
    from scipy.special import expit, logit

    def width(start_logit: float) -> float:
        low, high = quantile((1 - level) * expit(start_logit) + np.array([0.0, level]))
        return min(high - low, 1e300)

    guess = logit(near / (1 - level))
    best = minimize_scalar(width, bounds=(guess - 0.5, guess + 0.5), method="bounded", options={"xatol": 1e-7})
    return (1 - level) * expit(best.x) if best.fun <= width(guess) else float(near)


def tail_shape(values: Float[AnyArray, " n"]) -> AnyArray:
    """Hill's estimate of k, where the largest of these positive draws fall off like x^(-1/k).

    Their variance is infinite from k = 1/2 on, and their mean from 1. It takes the largest 3 sqrt(n), or a fifth.
    """
    xp, count = namespace(values), max(int(min(len(values) / 5, 3 * len(values) ** 0.5)), 1)
    largest = xp.sort(values)[-count - 1 :]
    with np.errstate(all="ignore"):
        return xp.log(largest[1:] / largest[0]).mean()
