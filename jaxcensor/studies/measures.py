"""How well an estimator did, each measure with its Monte Carlo standard error."""

import math

import numpy as np

from jaxcensor.estimation.status import Status


def _mean_and_error(values: np.ndarray) -> tuple[float, float]:
    size = len(values)
    if not size:
        return math.nan, math.nan
    mean = float(values.mean())
    if size == 1 or not math.isfinite(mean):
        return mean, math.nan
    deviation = values - mean
    unit = float(max(deviation.max(), -deviation.min())) or 1.0  # keeps the squares in range
    deviation /= unit
    return mean, unit * math.sqrt(float(np.einsum("i,i", deviation, deviation)) / (size - 1) / size)


def measure(true: float, estimate: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> dict[str, float]:
    """The measures over the replications that gave an estimate. Coverage needs an interval from every one."""
    with np.errstate(over="ignore", invalid="ignore"):
        error = estimate - true
        bias, bias_se = _mean_and_error(error)
        mse, mse_se = _mean_and_error(error * error)
        width, width_se = _mean_and_error(upper - lower)
    coverage = math.nan if math.isnan(width) else np.count_nonzero((lower <= true) & (true <= upper)) / len(error)
    rmse = math.sqrt(mse)
    return {
        "true": true,
        "mean": true + bias,
        "bias": bias,
        "bias_se": bias_se,
        "mse": mse,
        "mse_se": mse_se,
        "rmse": rmse,
        "rmse_se": mse_se / (2 * rmse) if rmse else mse_se,
        "coverage": coverage,
        "coverage_se": math.sqrt(coverage * (1 - coverage) / max(len(error), 1)),
        "width": width,
        "width_se": width_se,
    }


def compare(true: float, first: np.ndarray, second: np.ndarray) -> tuple[float, float, float, int]:
    """Pitman closeness, its error, the share of ties, and the number of replications that both estimated."""
    both = ~np.isnan(first + second)
    if not (used := int(np.count_nonzero(both))):
        return math.nan, math.nan, math.nan, 0
    one, other = abs(first[both] - true), abs(second[both] - true)
    tied = abs(one - other) <= 1e-9 * (one + other) + 1e-13 * abs(true)  # two searches agree only to rounding
    closeness = np.count_nonzero((one < other) & ~tied) / used
    return closeness, math.sqrt(closeness * (1 - closeness) / used), float(tied.mean()), used


def count(status: np.ndarray) -> dict[str, int]:
    """Replications used, failed, and failed by each cause."""
    used, *causes = np.bincount(status, minlength=len(Status)).tolist()
    return {"used": used, "failed": sum(causes), **dict(zip(map(str, list(Status)[1:]), causes, strict=True))}
