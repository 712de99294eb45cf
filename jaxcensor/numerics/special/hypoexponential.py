"""The distribution function of a sum of independent exponentials, as log odds, with no cancellation.

The textbook alternating sum loses every digit by 30 terms. Evenly spaced rates give a beta law instead. For any
others, the Laplace transform, a product of rate/(rate + s), is inverted along a hyperbola through the saddle point.
There the integrand never exceeds its value at the saddle, so each tail keeps its relative accuracy.
"""

import numpy as np
from scipy import special

_STEP, _LEAN = 0.07, 0.5
_T = _STEP * np.arange(96)
_PATH = 1j * np.sinh(_T) - _LEAN * (np.cosh(_T) - 1)
_VELOCITY = (1j * np.cosh(_T) - _LEAN * np.sinh(_T)) * np.where(_T == 0, 0.5, 1.0)
_GROUP = 32  # factors that can be multiplied, with no overflow, before a logarithm is taken


def _by_beta(rates: np.ndarray, step: float, w: np.ndarray) -> np.ndarray:
    """exp(-step W) is Beta(least rate/step, k)."""
    a, k, x = rates[0] / step, len(rates), -np.expm1(-step * w)
    above = np.where(x < 0.5, special.betaincc(k, a, x), special.betainc(a, k, np.exp(-step * w)))
    below = np.where(above < 0.5, 1 - above, special.betainc(k, a, x))
    return np.log(below) - np.log(above)


def _saddle(scaled: np.ndarray, counts: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """Where the sum of 1/(rate + s) and 1/s is 1: right of 0 for the lower tail, and left of it for the upper."""
    low, high = np.where(upper, -scaled[:, 0], 1.0), np.where(upper, 0.0, counts.sum() + 1.0)
    for _ in range(30):  # any point serves, and one near the saddle serves well
        s = (low + high) / 2
        right = (1 / (scaled + s[:, None])) @ counts + 1 / s > 1
        low, high = np.where(right, s, low), np.where(right, high, s)
    return (low + high) / 2


def _by_contour(rates: np.ndarray, w: np.ndarray) -> np.ndarray:
    distinct, counts = np.unique(rates, return_counts=True)
    scaled, upper = w[:, None] * distinct, w > np.sum(1 / rates)  # in units that make w 1
    s = _saddle(scaled, counts, upper)
    near = 1 / (scaled + s[:, None])
    width = (near**2 @ counts + s**-2) ** -0.5
    z = width[:, None] * _PATH

    logs, single = z - np.log1p(z / s[:, None]), np.flatnonzero(counts == 1)
    for first in range(0, len(single), _GROUP):
        logs -= np.log((1 + z * near.T[single[first : first + _GROUP], :, None]).prod(axis=0))
    for j in np.flatnonzero(counts > 1):
        logs -= counts[j] * np.log(1 + z * near[:, j, None])
    integral = width * _STEP / np.pi * (np.exp(logs) @ _VELOCITY).imag
    tail = s + np.log(scaled * near) @ counts + np.log(integral / abs(s))
    return np.where(upper, -1, 1) * (tail - np.log1p(-np.exp(tail)))


def log_odds(rates: np.ndarray, w: np.ndarray) -> np.ndarray:
    """log P(W <= w) - log P(W > w), for rates in rising order. Past about 700 either way it may not be finite."""
    steps = np.diff(rates) if len(rates) > 1 else rates
    with np.errstate(all="ignore"):
        # With a step above the least rate, exp(-step w) would underflow while the tail is still large.
        if 1e-9 * rates[0] < steps[0] <= rates[0] and (steps == steps[0]).all():
            return _by_beta(rates, steps[0], w)
        return _by_contour(rates, w)
