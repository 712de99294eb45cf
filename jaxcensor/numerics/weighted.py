"""Summaries of values with weights, in NumPy or under a trace. The last axis runs over the values."""

from collections.abc import Callable
from typing import Any

import numpy as np

from jaxcensor.numerics.precision import namespace

_WINDOW = 40
_LOGITS = np.linspace(-13.0, 13.0, 1041)
_CUBIC = np.linalg.pinv(np.vander(np.arange(-_WINDOW, _WINDOW + 1.0), 4))[-1]  # a local cubic's value at its centre


def log_sum(logs: Any) -> Any:
    """The logarithm of the sum of exponentials."""
    xp = namespace(logs)
    top = xp.max(logs, axis=-1, keepdims=True)
    top = xp.where(xp.isfinite(top), top, 0.0)
    with np.errstate(all="ignore"):
        return xp.log(xp.exp(logs - top).sum(axis=-1)) + top[..., 0]


def quantile_function(values: Any, weights: Any) -> Callable[[Any], Any]:
    """Each value stands at the middle of its own weight, and quantiles between two values are interpolated."""
    xp = namespace(values, weights)
    order = xp.argsort(values, stable=True)
    values, weights = xp.asarray(values)[order], xp.asarray(weights)[order]
    middles = xp.cumsum(weights) - weights / 2

    def quantile(p: Any) -> Any:
        above = xp.clip(xp.searchsorted(middles, p), 1, len(values) - 1)
        low, high = values[above - 1], values[above]
        with np.errstate(all="ignore"):
            share = xp.clip((p - middles[above - 1]) / (middles[above] - middles[above - 1]), 0.0, 1.0)
            return xp.where(xp.isfinite(high - low) & (share >= 0), low + share * (high - low), high)

    return quantile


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
    return xp.asarray(starts)[xp.where(widths.min() < widths[smooth] - 0.03, xp.argmin(widths), smooth)]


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
