"""Quantiles of a smooth function under a conjugate posterior, to about nine digits.

Its nodes lie on lines, evenly spaced in one variable. So a cubic spline through their weights gives the distribution
function along each line, and the probability that the function is below q is summed between the places where it
crosses q. A root search inverts that.
"""

from collections.abc import Callable

import numpy as np

from jaxcensor.arrays import Float, Numbers

LINE_NODES = 2048
"""On each line of a single posterior."""


def exact_quantile_function(
    values: Float[np.ndarray, " nodes"], weights: Float[np.ndarray, " nodes"]
) -> Callable[[Numbers], np.ndarray]:
    """The quantile function of these values. They need not be monotone along a line, and may be constant on each."""
    from scipy import interpolate, optimize

    values, weights = values.reshape(-1, LINE_NODES), weights.reshape(-1, LINE_NODES)
    used = weights.any(axis=1)
    values, weights = np.clip(values[used], -1e300, 1e300), weights[used]
    steps = np.arange(LINE_NODES)
    density = np.concatenate([np.minimum(weights[:, :1], weights[:, 1:2]), weights[:, 1:]], axis=1)
    shares = interpolate.CubicSpline(steps, density, axis=1).antiderivative()(steps)
    totals = weights.sum(axis=1)
    shares = shares + (totals - shares[:, -1])[:, None]
    ordered = np.unique(values[weights > 0])

    def cdf(q: float, strict: bool = False) -> float:
        inside = values < q if strict else values <= q
        line, i = np.nonzero(inside[:, 1:] != inside[:, :-1])
        near = np.clip(i, 1, LINE_NODES - 3)[:, None] + np.arange(-1, 3)
        x, y = values[line[:, None], near], shares[line[:, None], near]
        with np.errstate(all="ignore"):  # Lagrange's cubic through the four nodes about each crossing
            factors = np.where(np.eye(4, dtype=bool), 1.0, (q - x[:, None, :]) / (x[:, :, None] - x[:, None, :]))
            crossings = (y * factors.prod(axis=2)).sum(axis=1)
        crossings = np.fmin(np.fmax(crossings, shares[line, i]), shares[line, i + 1])
        return totals @ inside[:, -1] + crossings @ np.where(inside[line, i], 1.0, -1.0)

    def quantile(p: float) -> float:
        low, high = 0, len(ordered) - 1
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if cdf(ordered[middle]) < p else (low, middle)
        a, b = ordered[low], ordered[high]
        if cdf(a) >= p or cdf(b, strict=True) <= p:  # an atom
            end = a if cdf(a) >= p else b
            return end if abs(end) < 1e300 else end * np.inf
        return optimize.brentq(lambda q: cdf(q) - p, a, b, xtol=1e-300, rtol=1e-13)

    return np.vectorize(quantile, otypes=[float])
