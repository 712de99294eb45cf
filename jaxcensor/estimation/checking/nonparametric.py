"""Nonparametric estimates of the survival curve: Kaplan-Meier for exact times, and Turnbull's for intervals.

The product-limit estimate is the product of 1 - failures/(size of the risk set) over the failure times, with
Greenwood's variance. Turnbull's maximises the likelihood over all curves, whose steps can lie only in the innermost
intervals. ``npmle`` finds their sizes.
"""

from typing import TYPE_CHECKING

import numpy as np

from jaxcensor.arrays import Float, Numbers
from jaxcensor.checks import show
from jaxcensor.errors import DataError, announce
from jaxcensor.estimation.checking.npmle import Spans, hazard_steps
from jaxcensor.estimation.checking.truncated import masses_under_truncation
from jaxcensor.estimation.intervals.scales import critical_value
from jaxcensor.likelihood.terms import RightTruncationTerm, Term
from jaxcensor.runtime.batching import take
from jaxcensor.runtime.precision import as_float64
from jaxcensor.schemes.base import IntervalData, Sample
from jaxcensor.schemes.queries import checked_sample, interval_data_of

if TYPE_CHECKING:
    import pandas as pd

_UNCONVERGED = "Turnbull's estimate did not fully converge."
_ROUNDING = 1e-9  # the relative difference within which two times are one


class Curve:
    """A falling step function. Step j is somewhere in (``starts[j]``, ``times[j]``], exactly if they are equal."""

    def __init__(self, starts: np.ndarray, times: np.ndarray, survival: np.ndarray, **columns: np.ndarray) -> None:
        self.starts, self.times, self.survival = starts, times, survival
        self._columns = columns

    def __repr__(self) -> str:
        return f"<Curve of {len(self.times)} steps>"

    def sf(self, t: Numbers) -> np.ndarray:
        """The estimate of S(t), taking each step at the end of its interval."""
        t = np.asarray(as_float64(t))
        return np.where(np.isnan(t), t, np.append(1.0, self.survival)[np.searchsorted(self.times, t, side="right")])[()]

    def cdf(self, t: Numbers) -> np.ndarray:
        """The estimate of F(t) = 1 - S(t)."""
        return 1 - self.sf(t)

    def summary(self) -> "pd.DataFrame":
        """A row for each step."""
        import pandas as pd

        return pd.DataFrame({"start": self.starts, "time": self.times, "survival": self.survival, **self._columns})


def _tied(times: np.ndarray) -> np.ndarray:
    """The times, with each group that differs only by rounding set to its least.

    Whole numbers are exact, and a long run of close times is a fine grid. Neither is tied.
    """
    distinct = np.unique(times[np.isfinite(times)])
    whole = distinct == np.round(distinct)
    close = (np.diff(distinct) <= _ROUNDING * abs(distinct[1:])) & ~(whole[1:] & whole[:-1])
    if not close.any():
        return times
    group = np.append(0, np.cumsum(~close))
    least, greatest = distinct[np.append(True, ~close)][group], distinct[np.append(~close, True)][group]
    tied = np.where(greatest - least <= _ROUNDING * abs(greatest), least, distinct)
    return np.where(np.isfinite(times), tied[np.searchsorted(distinct[:-1], times)], times)


def rows_with_units(sample: Sample, use: str, *also: type[Term]) -> IntervalData:
    """With times that differ only by rounding made equal."""
    data = interval_data_of(checked_sample(sample, use), *also, use=use)
    data = take(data, data.units > 0)
    columns = {name: getattr(data, name) for name in ("lower", "upper", "entry", "until")}
    columns = {name: column for name, column in columns.items() if column is not None}
    return data._replace(**dict(zip(columns, _tied(np.array(list(columns.values()))), strict=True)))


def _at_risk_after(data: IntervalData) -> Float[np.ndarray, " rows"]:
    """The time after which each row is in the risk set. That is its entry, with two exceptions.

    If a unit failed at the moment it entered, all that entered then were at risk. So were those watched from age 0.
    """
    if data.entry is None:
        return np.full(len(data.units), -np.inf)
    from_new = (data.upper == 0) & (data.upper.min() == 0)
    instants = data.upper[(data.lower == data.upper) & ((data.entry == data.upper) | from_new)]
    return np.where(np.isin(data.entry, instants), np.nextafter(data.entry, -np.inf), data.entry)


def _empty_risk_set(data: IntervalData, curve: Curve) -> str:
    """A caveat if the risk set runs empty before the last entry, or else nothing."""
    if data.entry is None:
        return ""
    entry = _at_risk_after(data)
    remedy = "Fit a family, or start from a later age: keep the units that outlived it, with no entry before it."
    order = np.argsort(entry)
    watched_until = np.maximum.accumulate(np.where(data.upper < np.inf, data.upper, data.lower)[order])[:-1]
    gaps = np.flatnonzero(entry[order][1:] > watched_until)
    end = np.min(curve.times[curve.survival == 0], initial=np.inf)
    if len(gaps) and watched_until[gaps[0]] < end:
        return (
            f"no unit was at risk from {show(watched_until[gaps[0]])} until the entry at "
            f"{show(data.entry[order][gaps[0] + 1])}, so the data do not fix the curve from there on. {remedy}"
        )
    if later := data.units[entry >= end].sum():
        return (
            f"the curve falls to 0 at {show(end)}, where every unit at risk failed, so it ignores the "
            f"{show(later)} whose entry came later. {remedy}"
        )
    return ""


def kaplan_meier(sample: Sample, level: float = 0.95) -> Curve:
    """The Kaplan-Meier (product-limit) estimate of the survival curve.

    Args:
        sample: Exact and right-censored times, which may have late entry.
        level: The level of the pointwise log-log intervals.

    Returns:
        A step function with ``times``, ``survival``, ``sf(t)`` and ``cdf(t)``. Its ``summary()`` adds the size of each
        risk set, Greenwood's standard errors and the intervals. A ``FitWarning`` says if late entry leaves the risk set
        empty.

    >>> import jaxcensor as jc
    >>> kaplan_meier(jc.Sample.progressive([1, 2], removed=[2, 0])).survival
    array([0.75, 0.  ])
    """
    data, z = rows_with_units(sample, "kaplan_meier", RightTruncationTerm), critical_value(level)
    if data.has_intervals:
        raise DataError("Kaplan and Meier's estimate needs exact failure times. For intervals, use jc.turnbull.")
    if data.is_right_truncated:
        raise DataError("kaplan_meier cannot take a sample with right truncation. Use jc.turnbull.")
    curve, _, _, caveat = product_limit(data, z)
    announce([caveat])
    return curve


def product_limit(data: IntervalData, z: float) -> tuple[Curve, np.ndarray, np.ndarray, str]:
    """For exact times: the curve, the size of the risk set and the failures at each of its steps, and any caveat."""
    failed = data.upper < np.inf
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
    curve = Curve(times, times, survival, at_risk=risk_set, failed=failures, **errors)
    return curve, risk_set, failures, _empty_risk_set(data, curve)


def _right_truncated(data: IntervalData, lower: np.ndarray, entry: np.ndarray) -> tuple[Curve, bool, str]:
    """Turnbull's curve, whether its search converged, and any caveat. The end of a window acts as a lower end."""
    assert data.until is not None
    lefts, rights = np.unique(np.r_[lower, data.until]), np.unique(np.r_[data.upper, entry, np.inf])
    following = np.append(rights, np.inf)[np.searchsorted(rights, lefts, side="right")]
    innermost = (following <= np.append(lefts[1:], np.inf)) & (lefts < np.inf)
    starts, times = lefts[innermost], following[innermost]

    def spans(times: np.ndarray, *ends: np.ndarray) -> Spans:
        first, last = (np.searchsorted(times, each, side="right") for each in ends)
        return Spans(first, last, len(times))

    possible = spans(times, lower, data.upper).step_sums(data.units) > 0
    starts, times = starts[possible], times[possible]
    failed = spans(times, lower, data.upper)
    masses, converged = masses_under_truncation(failed, spans(times, entry, data.until), data.units)
    ignored, caveat = data.units[failed.row_sums(masses) < 1e-11].sum(), ""
    if ignored:
        caveat = (
            f"the windows do not overlap enough to link all the failures, so the curve gives {show(ignored)} of them "
            "no chance. Fit a family, or keep to a range of ages that the windows share."
        )
    starts, falls = np.where(np.nextafter(starts, np.inf) == times, times, starts), (masses > 0) & (times < np.inf)
    survival = np.append(np.cumsum(masses[::-1])[::-1][1:], 0.0)
    return Curve(starts[falls], times[falls], survival[falls]), converged, caveat


def turnbull(sample: Sample) -> Curve:
    """Turnbull's nonparametric maximum likelihood estimate (NPMLE). On exact times it is Kaplan-Meier.

    Args:
        sample: Data of any kind, which may have intervals, late entry and right truncation. If every row has an
            ``until``, the curve is that of the units which fail by the latest of them.

    Returns:
        A step function as from ``kaplan_meier``. Each step lies somewhere between its ``starts`` and its ``times``.
        A ``FitWarning`` says if it does not meet the Kuhn-Tucker conditions for the maximum.

    >>> import jaxcensor as jc
    >>> turnbull(jc.Sample.intervals([0, 1, 5], [2, 3, 6])).summary().round(4)
       start  time  survival
    0    1.0   2.0    0.3333
    1    5.0   6.0    0.0000
    """
    data = rows_with_units(sample, "turnbull", RightTruncationTerm)
    failed, exact = data.upper < np.inf, data.lower == data.upper
    lower, entry = np.where(exact, np.nextafter(data.lower, -np.inf), data.lower), _at_risk_after(data)
    if data.is_right_truncated:
        curve, converged, caveat = _right_truncated(data, lower, entry)
        announce(["" if converged else _UNCONVERGED, caveat])
        return curve

    # Mass can lie only between a lower end and the very next end, if that is an upper end or an entry.
    lefts, rights = np.unique(lower), np.unique(np.r_[data.upper[failed], entry])
    following = np.append(rights, np.inf)[np.searchsorted(rights, lefts, side="right")]
    innermost = (following <= np.append(lefts[1:], np.inf)) & (following < np.inf)
    starts, times = lefts[innermost], following[innermost]
    entered, lived, ended = (np.searchsorted(times, ends, side="right") for ends in (entry, lower, data.upper))
    size = len(times)
    steps, converged = hazard_steps(
        Spans(entered, lived, size), Spans(lived, np.where(failed, ended, lived), size), data.units
    )

    starts, falls = np.where(np.nextafter(starts, np.inf) == times, times, starts), steps > 0
    curve = Curve(starts[falls], times[falls], np.cumprod(np.exp(-steps[falls])))
    announce(["" if converged else _UNCONVERGED, _empty_risk_set(data, curve)])
    return curve
