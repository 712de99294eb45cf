"""Nonparametric estimates of the survival curve: Kaplan-Meier for exact times, and Turnbull's for intervals.

The product-limit estimate is the product of 1 - failures/(size of the risk set) over the failure times, with
Greenwood's variance. Turnbull's maximises the likelihood over all curves, whose steps can lie only in the innermost
intervals.
"""

import warnings
from typing import TYPE_CHECKING

import numpy as np

from jaxcensor.arrays import Float, Int, Numbers
from jaxcensor.errors import DataError, FitWarning
from jaxcensor.estimation.intervals.scales import critical_value
from jaxcensor.schemes.base import IntervalData, Sample
from jaxcensor.schemes.queries import checked_sample, interval_data_of

if TYPE_CHECKING:
    import pandas as pd

_CERTAIN = 50.0  # a step of the cumulative hazard that no unit survives


class Curve:
    """A falling step function. Step j is somewhere in (``starts[j]``, ``times[j]``], exactly if they are equal."""

    def __init__(self, starts: np.ndarray, times: np.ndarray, survival: np.ndarray, **columns: np.ndarray) -> None:
        self.starts, self.times, self.survival = starts, times, survival
        self._columns = columns

    def __repr__(self) -> str:
        return f"<Curve of {len(self.times)} steps>"

    def sf(self, t: Numbers) -> np.ndarray:
        """The estimate of S(t), taking each step at the end of its interval."""
        t = np.asarray(t, dtype=float)
        return np.where(np.isnan(t), t, np.append(1.0, self.survival)[np.searchsorted(self.times, t, side="right")])[()]

    def cdf(self, t: Numbers) -> np.ndarray:
        """The estimate of F(t) = 1 - S(t)."""
        return 1 - self.sf(t)

    def summary(self) -> "pd.DataFrame":
        """A row for each step."""
        import pandas as pd

        return pd.DataFrame({"start": self.starts, "time": self.times, "survival": self.survival, **self._columns})


def _rows_with_units(sample: Sample, use: str) -> IntervalData:
    lower, upper, units, entry = interval_data_of(checked_sample(sample, use))
    some = units > 0
    return IntervalData(lower[some], upper[some], units[some], None if entry is None else entry[some])


def _at_risk_after(data: IntervalData) -> Float[np.ndarray, " rows"]:
    """A unit joins the risk set after it enters, and in any case by the moment it fails."""
    entry = np.full(len(data.units), -np.inf) if data.entry is None else data.entry
    return np.where(entry == data.upper, np.nextafter(entry, -np.inf), entry)


def kaplan_meier(sample: Sample, level: float = 0.95) -> Curve:
    """The Kaplan-Meier (product-limit) estimate of the survival curve.

    Args:
        sample: Exact and right-censored times, which may have late entry.
        level: The level of the pointwise log-log intervals.

    Returns:
        A step function with ``times``, ``survival``, ``sf(t)`` and ``cdf(t)``. Its ``summary()`` adds the size of each
        risk set, Greenwood's standard errors and the intervals.

    >>> import jaxcensor as jc
    >>> kaplan_meier(jc.Sample.progressive([1, 2], removed=[2, 0])).survival
    array([0.75, 0.  ])
    """
    data, z = _rows_with_units(sample, "kaplan_meier"), critical_value(level)
    failed = data.upper < np.inf
    if data.has_intervals:
        raise DataError("Kaplan and Meier's estimate needs exact failure times. For intervals, use jc.turnbull.")
    times, step = np.unique(data.upper[failed], return_inverse=True)
    failures = np.bincount(step, data.units[failed])

    def passed(moments: np.ndarray) -> np.ndarray:
        return np.cumsum(np.bincount(np.searchsorted(times, moments, side="right"), data.units, len(times) + 1))[:-1]

    risk_set = passed(_at_risk_after(data)) - passed(data.lower)
    survival = np.cumprod(1 - failures / risk_set)
    with np.errstate(divide="ignore", invalid="ignore"):
        greenwood = np.sqrt(np.cumsum(failures / (risk_set * (risk_set - failures))))  # the error of log S
        power = np.exp(-z * greenwood / np.log(survival))
        errors = {"se": survival * greenwood, "lower": survival**power, "upper": survival ** (1 / power)}
    return Curve(times, times, survival, at_risk=risk_set, failed=failures, **errors)


def turnbull(sample: Sample) -> Curve:
    """Turnbull's nonparametric maximum likelihood estimate (NPMLE). On exact times it is Kaplan-Meier.

    Args:
        sample: Data of any kind, which may have intervals and late entry.

    Returns:
        A step function as from ``kaplan_meier``. Each step lies somewhere between its ``starts`` and its ``times``.

    >>> import jaxcensor as jc
    >>> turnbull(jc.Sample.intervals([0, 1, 5], [2, 3, 6])).summary().round(4)
       start  time  survival
    0    1.0   2.0    0.3333
    1    5.0   6.0    0.0000
    """
    data = _rows_with_units(sample, "turnbull")
    failed, exact = data.upper < np.inf, data.lower == data.upper
    lower, entry = np.where(exact, np.nextafter(data.lower, -np.inf), data.lower), _at_risk_after(data)

    # Mass can lie only between a lower end and the very next end, if that is an upper end or an entry.
    lefts, rights = np.unique(lower), np.unique(np.r_[data.upper[failed], entry])
    following = np.append(rights, np.inf)[np.searchsorted(rights, lefts, side="right")]
    innermost = (following <= np.append(lefts[1:], np.inf)) & (following < np.inf)
    starts, times = lefts[innermost], following[innermost]
    entered, lived, ended = (np.searchsorted(times, ends, side="right") for ends in (entry, lower, data.upper))
    steps = _hazard_steps(len(times), data.units, entered, lived, np.where(failed, ended, lived))

    survival = np.cumprod(np.where(steps < _CERTAIN, np.exp(-steps), 0.0))
    starts, falls = np.where(np.nextafter(starts, np.inf) == times, times, starts), steps > 1e-9 / data.units.sum()
    return Curve(starts[falls], times[falls], survival[falls])


def _hazard_steps(
    size: int,
    units: Float[np.ndarray, " rows"],
    entered: Int[np.ndarray, " rows"],
    lived: Int[np.ndarray, " rows"],
    ended: Int[np.ndarray, " rows"],
) -> Float[np.ndarray, " size"]:
    """Each row survives the steps from ``entered`` to ``lived``, and fails in those from there to ``ended``, if any.

    The log-likelihood is concave in the steps of the cumulative hazard, which are bounded below by 0. A bounded
    quasi-Newton search certain_before the zeros, which Turnbull's own iteration only creeps toward.
    """
    from scipy.optimize import minimize

    def sum_over_spans(first: np.ndarray, last: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return np.cumsum(np.bincount(first, weights, size + 1) - np.bincount(last, weights, size + 1))[:-1]

    survivors = sum_over_spans(entered, lived, units)
    certain = survivors == 0  # nobody is known to have got past it, so it takes every unit that could fail in it
    certain_before = np.append(0, np.cumsum(certain))
    open_rows = (ended > lived) & (certain_before[ended] == certain_before[lived])
    first, last, count = lived[open_rows], ended[open_rows], units[open_rows]
    if not len(count):
        return _CERTAIN * certain
    shares = sum_over_spans(first, last, count / (last - first))
    guess = np.log1p(np.maximum(shares, 0) / np.maximum(survivors, 1))
    unit = np.where(guess > 0, guess, 1.0) / np.sqrt(np.maximum(shares, 1e-3))  # about a standard error

    def loss(x: np.ndarray) -> tuple[float, np.ndarray]:
        steps = x * unit
        total = np.append(0.0, np.cumsum(steps))
        rise = total[last] - total[first]
        safe = np.maximum(rise, 1e-14)  # below this the logarithm goes on as a line, so that the search can return
        slope = np.exp(-safe) / -np.expm1(-safe)
        value = count @ (np.log(-np.expm1(-safe)) + slope * (rise - safe)) - survivors @ steps
        return -value, (survivors - sum_over_spans(first, last, count * slope)) * unit

    x = guess / unit
    options = {"ftol": 0.0, "gtol": 1e-9, "maxiter": 5000, "maxfun": 20_000, "maxcor": 20, "maxls": 60}
    for _ in range(10):
        found = minimize(loss, x, jac=True, method="L-BFGS-B", bounds=[(0, None)] * size, options=options)
        x = found.x
        if abs(np.where(x > 0, found.jac, np.minimum(found.jac, 0))).max() < 1e-4:
            break
    else:
        warnings.warn("Turnbull's estimate did not fully converge.", FitWarning, stacklevel=3)
    return np.where(certain, _CERTAIN, x * unit)
