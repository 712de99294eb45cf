"""The nonparametric estimate of the survival function, in the form that the plots draw.

It is Kaplan and Meier's for exact failure times, and Turnbull's with intervals or right truncation. For generalized
order statistics with rates gamma_j it is the product of 1 - 1/gamma_j over j <= i. Where the rates do not count units
at risk, as with records, it is the expected survival E S(X_i), the product of gamma_j / (gamma_j + 1).
"""

from typing import NamedTuple

import numpy as np

from jaxcensor.errors import DataError
from jaxcensor.estimation.checking.nonparametric import Curve, kaplan_meier, turnbull
from jaxcensor.likelihood.terms import RightTruncationTerm
from jaxcensor.schemes.base import Censoring, Sample
from jaxcensor.schemes.kinds.ordered import OrderedSample, OrderedScheme
from jaxcensor.schemes.queries import censoring_of, checked_sample, interval_data_of, rates_of


class EmpiricalSurvival(NamedTuple):
    """A survival curve that steps from ``before`` to ``after`` somewhere between each of ``starts`` and ``times``."""

    name: str  # of the estimator, for the legend
    starts: np.ndarray
    times: np.ndarray
    before: np.ndarray
    after: np.ndarray
    left: float  # where the plot begins: at 0, unless some time is negative
    end: float  # the last time that a unit was observed
    entry: float  # the earliest left-truncation time, or -inf; the curve is conditional on surviving to it
    until: float  # the latest right-truncation time, or inf; and on failing by that

    @property
    def exact(self) -> np.ndarray:
        """Whether each step is at a known time, and not somewhere in an interval."""
        return self.starts == self.times

    def vertices(self) -> tuple[np.ndarray, np.ndarray]:
        """The time and the survival at each corner. The curve slopes across an interval that holds a step."""
        survival = np.r_[self.before[:1] if len(self.times) else 1.0, self.after]
        corners = np.column_stack([self.starts, self.times]).ravel()
        return np.r_[max(self.left, self.entry), corners, self.end], survival.repeat(2)

    def plotting_positions(self) -> tuple[np.ndarray, np.ndarray]:
        """Times and fractions failed: the middle of an exact step, and the end of an interval's if that is below 1."""
        positions = 1 - np.where(self.exact, (self.before + self.after) / 2, self.after)
        return self.times[positions < 1], positions[positions < 1]

    def unconditional(self, at_entry: float, at_until: float = 0.0) -> "EmpiricalSurvival":
        """The curve of all units, if these shares of them live to the earliest entry and to the latest limit."""
        if at_entry == 1 and at_until == 0:
            return self
        return self._replace(
            name=f"{self.name}, {'scaled to the model' if at_until else 'from the model at first entry'}",
            before=at_until + (at_entry - at_until) * self.before,
            after=at_until + (at_entry - at_until) * self.after,
        )


def require_points(count: int, plot: str) -> None:
    """Refuse a sample that has no plotting positions."""
    if not count:
        raise DataError(f"{plot} needs a failure that some unit is known to have outlived, or an exact one.")


def empirical_survival(sample: Sample) -> EmpiricalSurvival:
    """The estimate that suits this sample's kind of censoring."""
    sample = checked_sample(sample, "a plot")
    entry, until = -np.inf, np.inf
    if isinstance(sample, OrderedSample) and censoring_of(sample) is Censoring.GENERALIZED_ORDER:
        assert isinstance(sample.scheme, OrderedScheme)
        rates = rates_of(sample.scheme)
        if (sample.removed < 0).any():
            # Where a failure leaves others at the same risk, as with records, the order statistic's mean stands in.
            rates = rates + 1
        observed = np.asarray(sample.times)
        name, curve = "Order statistics", Curve(observed, observed, np.cumprod(1 - 1 / rates))
    else:
        lives = interval_data_of(sample, RightTruncationTerm)
        lower, upper, units, entries, *_ = lives
        observed = np.r_[lower[units > 0], upper[units > 0]]
        observed = observed[np.isfinite(observed)]
        if entries is not None:
            entry = entries[units > 0].min()
        if lives.until is not None:
            until = lives.until[units > 0].max()
        if lives.has_intervals or lives.is_right_truncated:
            name, curve = "Turnbull", turnbull(sample)
        else:
            name, curve = "Kaplan-Meier", kaplan_meier(sample)
    first, end = float(observed.min()), float(observed.max())
    left = 0.0 if first >= 0 and end > 0 else first - 0.05 * (end - first or 1.0)
    return EmpiricalSurvival(
        name=name,
        starts=np.maximum(curve.starts, left),
        times=curve.times,
        before=np.append(1.0, curve.survival)[:-1],
        after=curve.survival,
        left=left,
        end=end,
        entry=entry,
        until=until,
    )
