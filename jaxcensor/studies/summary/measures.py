"""Performance measures of an estimator, each with its Monte Carlo standard error (Morris, White and Crowther, 2019).

Bias, relative absolute bias, mean squared error and interval width are means over the replications, with the error
s / sqrt(n). Coverage and Pitman closeness are proportions, with the error sqrt(p (1 - p) / n). Each block is reduced to
a ``Tally``, and the tallies are pooled, so a study need not fit in memory.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxcensor.arrays import Float, Int
from jaxcensor.estimation.status import Status
from jaxcensor.studies.column import Column

_FAILURES = [status for status in Status if status is not Status.CONVERGED]
OF_INTERVALS = ("coverage", "width")
FEW_NOTE = "Fewer than half of the replications gave this, which can flatter it."


def are_few(count: Any, reps: int) -> Any:
    """Whether this count is some of the replications, but fewer than half. It may be an array of counts."""
    return (count > 0) & (2 * count < reps)


class Measure(NamedTuple):
    """A performance measure and its Monte Carlo standard error."""

    value: float
    se: float


class SummaryRow(NamedTuple):
    """How one method did on one quantity or target, in one cell."""

    cell: int
    method: str
    quantity: str
    true: float
    measures: dict[str, Measure]  # mean, bias, mse, rmse, coverage, width and rab
    used: int
    intervals_used: int
    failures: dict[str, int]  # by status
    truth: str
    scheme: str
    units: int
    interval: str | None = None  # if several stand side by side

    @property
    def title(self) -> str:
        """The method, with its interval if several stand side by side."""
        return self.method if self.interval is None else f"{self.method}, {self.interval}"

    def rests_on_few(self, measure: str = "mse") -> bool:
        """Whether some replications went into this measure, but fewer than half."""
        count = self.intervals_used if measure in OF_INTERVALS else self.used
        return are_few(count, self.used + self.failed)

    @property
    def few(self) -> bool:
        """Whether that holds for any of its measures."""
        return any(map(self.rests_on_few, self.measures))

    @property
    def failed(self) -> int:
        return sum(self.failures.values())

    def columns(self) -> dict[str, str | float]:
        """As ``Study.summary`` has it."""
        row: dict[str, str | float] = {"cell": self.cell, "method": self.method, "quantity": self.quantity}
        row |= {"true": self.true} if self.interval is None else {"interval": self.interval, "true": self.true}
        for name, (value, se) in self.measures.items():
            if name != "rab":
                row |= {name: value} if name == "mean" else {name: value, f"{name}_se": se}
        row |= {"used": self.used, "failed": self.failed, **self.failures}
        row |= {"truth": self.truth, "scheme": self.scheme, "units": self.units}
        # These come last, so that the others keep their places in a file.
        row |= dict(zip(("rab", "rab_se"), self.measures["rab"], strict=True))
        return row | {"intervals_used": self.intervals_used, "few": self.few}


class _Moments(NamedTuple):
    mean: float
    root_sum_of_squares: float  # of the deviations from the mean

    @classmethod
    def of(cls, values: Float[np.ndarray, " n"]) -> "_Moments":
        mean = _mean(values)
        if not math.isfinite(mean):
            return cls(mean, math.nan)
        deviation = values - mean
        unit = float(max(deviation.max(), -deviation.min())) or 1.0  # keeps the squares in range
        deviation /= unit
        return cls(mean, unit * math.sqrt(float(np.einsum("i,i", deviation, deviation))))


def _mean(values: np.ndarray) -> float:
    return float(values.mean()) if values.size else math.nan


class Tally(NamedTuple):
    """What is kept of one block of a column. The measures are over the replications that gave what they need."""

    counts: Int[np.ndarray, " statuses"]
    intervals: int  # those with an estimate, and those whose credible interval stands without one
    covered: int
    true: float
    estimate: float
    error: _Moments
    squared_error: _Moments
    width: _Moments
    relative_error: _Moments

    @classmethod
    def of(cls, column: Column) -> "Tally":
        counts = np.bincount(column.status, minlength=len(Status))
        used = column.status == Status.CONVERGED if counts[1:].any() else slice(None)
        bounded = used if isinstance(used, slice) else used | ~np.isnan(column.lower)
        estimate, lower, upper = column.estimate[used], column.lower[bounded], column.upper[bounded]
        true = np.asarray(column.true)
        true, between = (true[used], true[bounded]) if true.ndim else (true, true)
        covered = int(np.count_nonzero((lower <= between) & (between <= upper)))
        with np.errstate(all="ignore"):
            error = estimate - true
            moments = _Moments.of(error), _Moments.of(error * error), _Moments.of(upper - lower)
            relative = _Moments.of(abs(error / np.where(true == 0, np.nan, true)))
            return cls(counts, len(lower), covered, _mean(true), _mean(estimate), *moments, relative)


def _pooled(sizes: Int[np.ndarray, " blocks"], blocks: Sequence[_Moments]) -> Measure:
    """The mean of all the blocks, and its standard error."""
    size, (means, roots) = sizes.sum(), np.reshape(blocks, (-1, 2)).T
    mean = float(sizes / size @ means) if size else math.nan
    if size < 2 or not math.isfinite(mean):
        return Measure(mean, math.nan)
    root = np.hypot.reduce(np.hypot(roots, np.sqrt(sizes) * (means - mean)))
    return Measure(mean, float(root / math.sqrt((size - 1.0) * size)))


def _proportion(count: int, total: int) -> Measure:
    share = count / total
    return Measure(share, math.sqrt(share * (1 - share) / total))


def performance(tallies: Sequence[Tally]) -> tuple[float, dict[str, Measure], int, int, dict[str, int]]:
    """The ``true``, ``measures``, ``used``, ``intervals_used`` and ``failures`` of a ``SummaryRow``."""
    counts = np.sum([tally.counts for tally in tallies], axis=0).tolist()
    used, blocks = counts[Status.CONVERGED], [tally for tally in tallies if tally.counts[Status.CONVERGED]]
    sizes = np.array([block.counts[Status.CONVERGED] for block in blocks], dtype=int)
    with np.errstate(over="ignore", invalid="ignore"):
        true = (blocks or tallies)[0].true
        if any(block.true != true for block in blocks):  # a target's differs between replications
            true = _pooled(sizes, [_Moments(block.true, 0.0) for block in blocks]).value
        mean = _pooled(sizes, [_Moments(block.estimate, 0.0) for block in blocks]).value
        bias = _pooled(sizes, [block.error for block in blocks])
        mse = _pooled(sizes, [block.squared_error for block in blocks])
        rab = _pooled(sizes, [block.relative_error for block in blocks])
        bounded = [tally for tally in tallies if tally.intervals]
        intervals = np.array([block.intervals for block in bounded], dtype=int)
        width = _pooled(intervals, [block.width for block in bounded])
    rmse = math.sqrt(mse.value)
    coverage = Measure(math.nan, math.nan)
    if not math.isnan(width.value) and not math.isnan(true):  # it needs an interval from every replication used
        coverage = _proportion(sum(block.covered for block in bounded), int(intervals.sum()))
    measures = {
        "mean": Measure(mean, bias.se),
        "bias": bias,
        "mse": mse,
        "rmse": Measure(rmse, mse.se / (2 * rmse) if rmse else mse.se),  # by the delta method
        "coverage": coverage,
        "width": width,
        "rab": rab,
    }
    intervals_used = 0 if math.isnan(width.value) else int(intervals.sum())
    return true, measures, used, intervals_used, {str(status): counts[status] for status in _FAILURES}


def few_in_words(rows: Sequence[SummaryRow]) -> str:
    """A warning of the rows that rest on fewer than half of their replications, if there are any."""
    few = list({(row.cell, row.method, row.quantity): row for row in rows if row.few}.values())
    if not few:
        return ""
    worst = min(few, key=lambda row: row.used or row.intervals_used)
    others = f", and {len(few) - 1} more rows on fewer than half" if len(few) > 1 else ""
    return (
        f"In cell {worst.cell}, the row of {worst.method} for {worst.quantity} rests on only "
        f"{worst.used or worst.intervals_used:,} of {worst.used + worst.failed:,} replications{others}. "
        "Those are not a fair sample, so do not compare such a row with the others. Tables and plots mark it."
    )


def closeness_counts(first: Column, second: Column) -> tuple[int, int, int]:
    """How often the first was nearer the truth, how often they tied, and how often both had an estimate."""
    with np.errstate(over="ignore", invalid="ignore"):
        one, other = abs(first.estimate - first.true), abs(second.estimate - first.true)
        # Two searches agree only to rounding.
        tied = (one == other) | (abs(one - other) <= 1e-9 * np.minimum(one, other) * 2 + 1e-13 * np.abs(first.true))
        counts = (one < other) & ~tied, tied, ~np.isnan(one + other)
    nearer, ties, used = (int(np.count_nonzero(each)) for each in counts)
    return nearer, ties, used


def pitman_closeness(nearer: int, ties: int, used: int) -> tuple[float, float, float, int]:
    """Pitman closeness, its error, the share of ties, and the number of replications that both estimated."""
    if not used:
        return math.nan, math.nan, math.nan, 0
    return *_proportion(nearer, used), ties / used, used
