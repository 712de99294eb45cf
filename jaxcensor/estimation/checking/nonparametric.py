"""Estimates of the survival curve that assume no family."""

import warnings
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxcensor.errors import DataError, FitWarning
from jaxcensor.estimation.intervals.scales import critical_value
from jaxcensor.schemes.base import IntervalData, Sample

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

    def sf(self, t: Any) -> Any:
        """The estimate of S(t), taking each step at the end of its interval."""
        t = np.asarray(t, dtype=float)
        return np.where(np.isnan(t), t, np.append(1.0, self.survival)[np.searchsorted(self.times, t, side="right")])[()]

    def cdf(self, t: Any) -> Any:
        return 1 - self.sf(t)

    def summary(self) -> "pd.DataFrame":
        """A row for each step."""
        import pandas as pd

        return pd.DataFrame({"start": self.starts, "time": self.times, "survival": self.survival, **self._columns})


def _lives(sample: Sample, use: str) -> IntervalData:
    if not isinstance(sample, Sample):
        raise DataError(f"{use} takes a Sample, such as jc.Sample.complete(times), not {type(sample).__name__}.")
    lower, upper, units, entry = sample._single(use)._lives()
    some = units > 0
    return IntervalData(
        lower[some], upper[some], units[some], (np.full(len(units), -np.inf) if entry is None else entry)[some]
    )


def _watched_from(lives: IntervalData) -> np.ndarray:
    """A unit is at risk after it enters, and in any case at the moment it fails."""
    assert lives.entry is not None
    return np.where(lives.entry == lives.upper, np.nextafter(lives.entry, -np.inf), lives.entry)


def kaplan_meier(sample: Sample, level: float = 0.95) -> Curve:
    """The product-limit estimate, with Greenwood's standard errors and log-log intervals in its summary.

    >>> import jaxcensor as jc
    >>> kaplan_meier(jc.Sample.progressive([1, 2], removed=[2, 0])).survival
    array([0.75, 0.  ])
    """
    lives, z = _lives(sample, "kaplan_meier"), critical_value(level)
    failed = lives.upper < np.inf
    if (lives.lower[failed] < lives.upper[failed]).any():
        raise DataError("Kaplan and Meier's estimate needs exact failure times. For intervals, use jc.turnbull.")
    times, step = np.unique(lives.upper[failed], return_inverse=True)
    failures = np.bincount(step, lives.units[failed])

    def passed(moments: np.ndarray) -> np.ndarray:
        return np.cumsum(np.bincount(np.searchsorted(times, moments, side="right"), lives.units, len(times) + 1))[:-1]

    at_risk = passed(_watched_from(lives)) - passed(lives.lower)
    survival = np.cumprod(1 - failures / at_risk)
    with np.errstate(divide="ignore", invalid="ignore"):
        relative = np.sqrt(np.cumsum(failures / (at_risk * (at_risk - failures))))
        power = np.exp(-z * relative / np.log(survival))
        errors = {"se": survival * relative, "lower": survival**power, "upper": survival ** (1 / power)}
    return Curve(times, times, survival, at_risk=at_risk, failed=failures, **errors)


def turnbull(sample: Sample) -> Curve:
    """The nonparametric maximum likelihood estimate for intervals, with late entry. On exact times it is Kaplan-Meier.

    >>> import jaxcensor as jc
    >>> turnbull(jc.Sample.intervals([0, 1, 5], [2, 3, 6])).summary().round(4)
       start  time  survival
    0    1.0   2.0    0.3333
    1    5.0   6.0    0.0000
    """
    lives = _lives(sample, "turnbull")
    failed, exact = lives.upper < np.inf, lives.lower == lives.upper
    lower, entry = np.where(exact, np.nextafter(lives.lower, -np.inf), lives.lower), _watched_from(lives)

    # Mass can lie only between a lower end and the very next end, if that is an upper end or an entry.
    lefts, rights = np.unique(lower), np.unique(np.r_[lives.upper[failed], entry])
    following = np.append(rights, np.inf)[np.searchsorted(rights, lefts, side="right")]
    innermost = (following <= np.append(lefts[1:], np.inf)) & (following < np.inf)
    starts, times = lefts[innermost], following[innermost]
    entered, lived, ended = (np.searchsorted(times, ends, side="right") for ends in (entry, lower, lives.upper))
    steps = _hazard_steps(len(times), lives.units, entered, lived, np.where(failed, ended, lived))

    survival = np.cumprod(np.where(steps < _CERTAIN, np.exp(-steps), 0.0))
    starts, falls = np.where(np.nextafter(starts, np.inf) == times, times, starts), steps > 1e-9 / lives.units.sum()
    return Curve(starts[falls], times[falls], survival[falls])


def _hazard_steps(
    size: int, units: np.ndarray, entered: np.ndarray, lived: np.ndarray, ended: np.ndarray
) -> np.ndarray:
    """Each row survives the steps from ``entered`` to ``lived``, and fails in those from there to ``ended``, if any.

    The log-likelihood is concave in the steps of the cumulative hazard, which are bounded below by 0. A bounded
    quasi-Newton search reaches the zeros, which Turnbull's own iteration only creeps toward.
    """
    from scipy.optimize import minimize

    def cover(first: np.ndarray, last: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return np.cumsum(np.bincount(first, weights, size + 1) - np.bincount(last, weights, size + 1))[:-1]

    survivors = cover(entered, lived, units)
    certain = survivors == 0  # nobody is known to have got past it, so it takes every unit that could fail in it
    reaches = np.append(0, np.cumsum(certain))
    open_rows = (ended > lived) & (reaches[ended] == reaches[lived])
    first, last, count = lived[open_rows], ended[open_rows], units[open_rows]
    if not len(count):
        return _CERTAIN * certain
    shares = cover(first, last, count / (last - first))
    guess = np.log1p(np.maximum(shares, 0) / np.maximum(survivors, 1))
    unit = np.where(guess > 0, guess, 1.0) / np.sqrt(np.maximum(shares, 1e-3))  # about a standard error

    def loss(x: np.ndarray) -> tuple[float, np.ndarray]:
        steps = x * unit
        total = np.append(0.0, np.cumsum(steps))
        rise = total[last] - total[first]
        safe = np.maximum(rise, 1e-14)  # below this the logarithm goes on as a line, so that the search can return
        slope = np.exp(-safe) / -np.expm1(-safe)
        value = count @ (np.log(-np.expm1(-safe)) + slope * (rise - safe)) - survivors @ steps
        return -value, (survivors - cover(first, last, count * slope)) * unit

    x, options = guess / unit, {"ftol": 0.0, "gtol": 1e-9, "maxiter": 5000, "maxfun": 20_000, "maxcor": 20, "maxls": 60}
    for _ in range(10):
        found = minimize(loss, x, jac=True, method="L-BFGS-B", bounds=[(0, None)] * size, options=options)
        x = found.x
        if abs(np.where(x > 0, found.jac, np.minimum(found.jac, 0))).max() < 1e-4:
            break
    else:
        warnings.warn("Turnbull's estimate did not fully converge.", FitWarning, stacklevel=3)
    return np.where(certain, _CERTAIN, x * unit)
