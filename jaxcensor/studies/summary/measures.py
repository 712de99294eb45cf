"""How well an estimator did, each measure with its Monte Carlo standard error.

Each block is reduced to a tally, and tallies are merged, so a study need not fit in memory.
"""

import math

import numpy as np

from jaxcensor.estimation.status import Status
from jaxcensor.studies.column import Column


def _moments(values: np.ndarray) -> tuple[float, float]:
    """The mean, and the root of the sum of squared deviations from it."""
    if not len(values):
        return math.nan, math.nan
    if not math.isfinite(mean := float(values.mean())):
        return mean, math.nan
    deviation = values - mean
    unit = float(max(deviation.max(), -deviation.min())) or 1.0  # keeps the squares in range
    deviation /= unit
    return mean, unit * math.sqrt(float(np.einsum("i,i", deviation, deviation)))


def tally(column: Column) -> list[float]:
    counts = np.bincount(column.status, minlength=len(Status))
    used = column.status == Status.CONVERGED if counts[1:].any() else slice(None)
    estimate, lower, upper = (each[used] for each in column[:3])
    true = column.true[used] if np.ndim(column.true) else column.true
    with np.errstate(over="ignore", invalid="ignore"):
        error = estimate - true
        means = [each.mean() if each.size else np.nan for each in (np.asarray(true), estimate)]
        moments = [*_moments(error), *_moments(error * error), *_moments(upper - lower)]
    return [*counts, int(np.count_nonzero((lower <= true) & (true <= upper))), *means, *moments]


def _merged(sizes: np.ndarray, means: np.ndarray, roots: np.ndarray) -> tuple[float, float]:
    """The mean of all the blocks, and its standard error."""
    size = sizes.sum()
    mean = float(sizes / size @ means) if size else math.nan
    if size < 2 or not math.isfinite(mean):
        return mean, math.nan
    root = np.hypot.reduce(np.hypot(roots, np.sqrt(sizes) * (means - mean)))
    return mean, float(root / math.sqrt((size - 1) * size))


def measure(tallies: np.ndarray) -> dict[str, float]:
    """The measures over the replications that gave an estimate. Coverage needs an interval from every one."""
    used, *causes, covered = map(int, tallies[:, : len(Status) + 1].sum(axis=0))
    sizes = tallies[tallies[:, 0] > 0, 0]
    truths, estimates, *moments = tallies[tallies[:, 0] > 0, len(Status) + 1 :].T
    with np.errstate(over="ignore", invalid="ignore"):
        (bias, bias_se), (mse, mse_se), (width, width_se) = (_merged(sizes, *moments[k : k + 2]) for k in (0, 2, 4))
        first = truths[0] if used else tallies[0, len(Status) + 1]
        true = float(first) if (truths == first).all() else _merged(sizes, truths, 0 * sizes)[0]
        mean = _merged(sizes, estimates, 0 * sizes)[0]
    coverage, rmse = math.nan if math.isnan(width) or math.isnan(true) else covered / used, math.sqrt(mse)
    return {
        "true": true,
        "mean": mean,
        "bias": bias,
        "bias_se": bias_se,
        "mse": mse,
        "mse_se": mse_se,
        "rmse": rmse,
        "rmse_se": mse_se / (2 * rmse) if rmse else mse_se,
        "coverage": coverage,
        "coverage_se": math.sqrt(coverage * (1 - coverage) / max(used, 1)),
        "width": width,
        "width_se": width_se,
        "used": used,
        "failed": sum(causes),
        **dict(zip(map(str, list(Status)[1:]), causes, strict=True)),
    }


def contest(first: Column, second: Column) -> tuple[int, int, int]:
    """How often the first was nearer the truth, how often they tied, and how often both had an estimate."""
    with np.errstate(over="ignore", invalid="ignore"):
        one, other = abs(first.estimate - first.true), abs(second.estimate - first.true)
        # Two searches agree only to rounding.
        tied = (one == other) | (abs(one - other) <= 1e-9 * np.minimum(one, other) * 2 + 1e-13 * abs(first.true))
        counts = (one < other) & ~tied, tied, ~np.isnan(one + other)
    nearer, ties, used = (int(np.count_nonzero(each)) for each in counts)
    return nearer, ties, used


def closeness(nearer: int, ties: int, used: int) -> tuple[float, float, float, int]:
    """Pitman closeness, its error, the share of ties, and the number of replications that both estimated."""
    if not used:
        return math.nan, math.nan, math.nan, 0
    return nearer / used, math.sqrt(nearer / used * (1 - nearer / used) / used), ties / used, used
