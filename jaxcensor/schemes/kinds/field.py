"""Field data, which follow no scheme: each row says what is known of some units' lives.

A row may be an exact failure, right-censored, left-censored or interval-censored, and may be truncated on either side.
"""

from collections.abc import Callable
from typing import ClassVar, Self

import numpy as np

from jaxcensor import checks
from jaxcensor.arrays import AnyArray, Bool, Float, Numbers
from jaxcensor.checks import show
from jaxcensor.errors import DataError
from jaxcensor.families.empirical import EmpiricalHazard
from jaxcensor.families.times import TimeWithLog
from jaxcensor.likelihood.causes import ByCause, beside
from jaxcensor.likelihood.likelihood import Likelihood
from jaxcensor.likelihood.terms import ExactTerm, IntervalTerm, LeftTruncationTerm, RightTruncationTerm, Term
from jaxcensor.runtime.batching import take
from jaxcensor.runtime.precision import namespace, traced
from jaxcensor.runtime.records import replace
from jaxcensor.schemes.base import Causes, Censoring, IntervalData, Sample, constructor
from jaxcensor.schemes.causes import as_counts, shares_of_rows
from jaxcensor.schemes.nelson_aalen import nelson_aalen
from jaxcensor.schemes.support import RowTimes

_NARROW = 1e-6
_MOST_LISTED, _MOST_PLOTTED = 10**7, 2**13


def _used_rows(term: Term, used: Bool[AnyArray, " rows"]) -> Term | None:
    """On the host, drop the rows that add nothing, and the term if that is all of them."""
    if traced(used) or used.all():
        return term
    return take(term, used) if used.any() else None


class FieldSample(Sample):
    """Field data. A subclass has the columns ``lower``, ``upper``, ``count``, and ``entry`` and ``until`` or None."""

    scheme = None
    _may_have_intervals: ClassVar[bool]

    @property
    def _failed(self) -> Bool[AnyArray, " rows"]:
        return self.upper < np.inf

    @property
    def _left_by(self) -> Float[AnyArray, " rows"]:
        return namespace(self).where(self._failed, self.upper, self.lower)

    def _units(self) -> AnyArray:
        return self.count.sum(axis=-1)

    def _failures(self) -> AnyArray:
        return (self.count * self._failed).sum(axis=-1)

    def _exit_times(self) -> Float[AnyArray, " rows"]:
        """The time by which each row's units had left the risk set, or the latest of these for a row with none."""
        xp, times = namespace(self), self._left_by
        informative = (self.count > 0) & (times > -np.inf)
        if xp is np and informative.all():
            return times
        return xp.where(informative, times, xp.max(xp.where(informative, times, -np.inf)))

    def _likelihood(self, extend: Callable[[Term], Term] = lambda term: term) -> Likelihood:
        """``extend`` may add columns to each term, while that still has all the sample's rows."""
        xp = namespace(self)
        lower, count, times = self.lower, self.count, self._exit_times()
        latest, constant = TimeWithLog.of(xp.max(times)), 0.0
        terms: list[Term | None] = []

        def add(term: ExactTerm | IntervalTerm, used: Bool[AnyArray, " rows"]) -> None:
            terms.insert(0, _used_rows(extend(term), used))
            if self._shares is not None:
                causes = beside(term, as_counts(self._shares, term.failed))
                terms.append(_used_rows(extend(causes), causes.units > 0))

        in_interval = np.zeros(len(count), bool)
        if self._may_have_intervals:
            upper = self.upper
            in_interval = (lower < upper) & (upper < np.inf) & (count > 0)
            # H(upper) - H(lower) loses its digits in a very narrow interval, where density times width is exact.
            width = xp.where(in_interval, upper, 1.0) - xp.where(in_interval, lower, 0.0)
            narrow = in_interval & (width < _NARROW * xp.minimum(abs(times), latest.time - xp.min(times)))
            constant = count @ xp.log(xp.where(narrow, width, 1.0))
            times, in_interval = times - xp.where(narrow, width / 2, 0.0), in_interval & ~narrow
            begins = xp.where(in_interval, lower, times)
            ends = TimeWithLog.of(begins), TimeWithLog.of(times)
            term = IntervalTerm(*ends, failed=count * in_interval, removed=0 * count, begun=begins > -np.inf)
            add(term, in_interval)
        leaving = count * (~in_interval & (lower > -np.inf))
        add(ExactTerm(TimeWithLog.of(times), leaving * self._failed, leaving), leaving > 0)
        if self.until is not None:
            cut = (self.until < np.inf) & (count > 0)
            begins = xp.where(cut, -np.inf if self.entry is None else self.entry, -np.inf)
            ends = TimeWithLog.of(begins), TimeWithLog.of(xp.where(cut, self.until, times))
            window = IntervalTerm(*ends, failed=count * cut, removed=0 * count, begun=begins > -np.inf)
            terms.append(_used_rows(extend(RightTruncationTerm(window)), cut))
        if self.entry is not None:
            late = (self.entry > -np.inf) & (count > 0) & (self.until is None or self.until == np.inf)
            entered = TimeWithLog.of(xp.where(late, self.entry, times))
            terms.append(_used_rows(extend(LeftTruncationTerm(entered, count * late)), late))
        return Likelihood(tuple(term for term in terms if term is not None), latest, constant)

    def _with_causes(self, given: Causes) -> Self:
        return self if given is None else replace(self, _shares=shares_of_rows(given, self._failed))

    def _subsample(self) -> Self:
        """A few of the failed rows and of the others, each standing for those passed over, and the two extremes."""
        times, failed, some = self._exit_times(), self._failed, self.count > 0
        groups = [np.flatnonzero(some & failed), np.flatnonzero(some & ~failed)]
        picks, counts = [], []
        for rows in filter(len, groups):
            own = times[rows]
            chosen = rows[np.unique(np.r_[own.argmin(), own.argmax(), 0 : len(rows) : len(rows) // _MOST_PLOTTED + 1])]
            picks.append(chosen)
            counts.append(self.count[chosen] * (self.count[rows].sum() / self.count[chosen].sum()))
        return replace(take(self, np.concatenate(picks)), count=np.concatenate(counts))

    def _empirical_hazard(self) -> EmpiricalHazard:
        xp = namespace(self)
        if xp is np and len(self.count) > 4 * _MOST_PLOTTED:  # sorting them all would take longer than the fit
            return self._subsample()._empirical_hazard()
        times, exact = self._exit_times(), self.lower == self.upper
        failed, leaving = self.count * self._failed, self.count
        if self.entry is not None:  # counting back from the end, an entry takes its units off the risk set
            times = xp.concatenate([times, xp.minimum(self.entry, xp.max(times))])
            exact, failed = xp.concatenate([exact, exact]), xp.concatenate([failed, 0 * failed])
            leaving = xp.concatenate([leaving, -leaving])
        order = xp.argsort(times, stable=True)
        times, failed, leaving, exact = (xp.asarray(column)[order] for column in (times, failed, leaving, exact))
        return nelson_aalen(TimeWithLog.of(times), failed, leaving, exact)

    def _interval_data(self) -> IntervalData:
        return IntervalData(self.lower, self.upper, self.count, self.entry, self.until, self._shares)

    @property
    def _censoring(self) -> Censoring:
        is_truncated = self.entry is not None or self.until is not None
        return Censoring.OTHER if self._may_have_intervals or is_truncated else Censoring.RIGHT

    def _simplest(self, origin: float) -> Sample:
        some = self.count > 0
        late = self.entry is not None and (self.entry[some] > origin).any()
        if late or self.until is not None or self._interval_data().has_intervals:
            return self
        times, count = self.lower[some], self.count[some]
        event = times == self.upper[some]
        if not event.any() or not np.isin(times[~event], times[event]).all() or count[event].sum() > _MOST_LISTED:
            return RightCensoredSample(times, event, count, entry=None)
        failures = np.sort(times[event].repeat(count[event].astype(int)))
        stage = np.searchsorted(failures, times[~event], side="right") - 1
        return Sample.progressive(failures, np.bincount(stage, count[~event], len(failures)))

    def _row_times(self) -> RowTimes:
        named = [self.lower, self.upper] if self.entry is None else [self.lower, self.upper, self.entry]
        earliest = np.min([np.where(times > -np.inf, times, np.inf) for times in named], axis=0)
        some = self.count > 0
        alive_at = np.where(some, self.lower if self.entry is None else np.maximum(self.lower, self.entry), -np.inf)
        return RowTimes(earliest, np.where(some, self.upper, np.inf), self.lower == self.upper, alive_at)


class RightCensoredSample(FieldSample):
    """Units that failed at known times or were last seen running."""

    times: Float[AnyArray, " rows"]
    event: Bool[AnyArray, " rows"]
    count: Float[AnyArray, " rows"]
    entry: Float[AnyArray, " rows"] | None
    until: Float[AnyArray, " rows"] | None = None
    _shares: ByCause | None = None  # type: ignore[misc]
    _may_have_intervals = False

    @property
    def lower(self) -> Float[AnyArray, " rows"]:
        return self.times

    @property
    def upper(self) -> Float[AnyArray, " rows"]:
        return namespace(self).where(self.event, self.times, np.inf)

    # These three are the general ones with fewer passes over the rows, of which there may be millions.

    @property
    def _failed(self) -> Bool[AnyArray, " rows"]:
        return self.event

    @property
    def _left_by(self) -> Float[AnyArray, " rows"]:
        return self.times

    def _row_times(self) -> RowTimes:
        if self.entry is not None:
            return super()._row_times()
        some = self.count > 0
        alive_at = self.times if some.all() else np.where(some, self.times, -np.inf)
        return RowTimes(self.times, np.where(self.event & some, self.times, np.inf), self.event, alive_at)


class IntervalSample(FieldSample):
    """Units whose lives are known to lie in intervals."""

    lower: Float[AnyArray, " rows"]
    upper: Float[AnyArray, " rows"]
    count: Float[AnyArray, " rows"]
    entry: Float[AnyArray, " rows"] | None
    until: Float[AnyArray, " rows"] | None = None
    _shares: ByCause | None = None  # type: ignore[misc]
    _may_have_intervals = True


def sample_of(data: IntervalData) -> IntervalSample:
    """These rows as a sample, unchecked."""
    return IntervalSample(data.lower, data.upper, data.units, data.entry, data.until, data.shares)


def field_sample_of(data: IntervalData) -> FieldSample:
    """The same, but right-censored if no row is an interval."""
    if data.has_intervals:
        return sample_of(data)
    return RightCensoredSample(data.lower, data.lower == data.upper, data.units, data.entry, data.until, data.shares)


def _checked_count(given: Numbers | None, like: AnyArray) -> AnyArray:
    count = np.ones(len(like)) if given is None else checks.counts("count", given, like)
    if not traced(count) and not count.any():
        raise DataError("the sample is empty: every count is 0.")
    return count


def _refuse_entry(too_late: Bool[AnyArray, " rows"], entry: AnyArray, name: str, seen: AnyArray) -> None:
    checks.refuse(
        too_late,
        lambda i: f"entry is {show(entry[i])} but {name} is {show(seen[i])}. A unit is seen only after it enters.",
    )


def _truncated(sample: FieldSample, given: Numbers | None) -> FieldSample:
    """With its right truncation, if any row has one."""
    if given is None:
        return sample
    if not traced(given) and checks.are_numbers(given) and not np.ndim(given):
        given = np.full(len(sample.count), given)
    until, upper = checks.column("until", given, sample.count, "For a unit with no such limit, give inf."), sample.upper

    def too_late(i: int) -> str:
        if upper[i] < np.inf:
            return f"until is {show(until[i])} but the failure is by {show(upper[i])}. None after until is recorded."
        return (
            f"this unit is still running, but until is {show(until[i])}, which says that only failures by then were "
            "recorded. Give it until = inf, or if it is known to have failed by then, an interval that ends there."
        )

    checks.refuse(upper > until, too_late)
    if sample.entry is not None:
        checks.refuse(
            sample.entry >= until, lambda i: f"entry and until are both {show(until[i])}, with no time between."
        )
    return replace(sample, until=until) if traced(until) or (until < np.inf).any() else sample


@constructor
def right_censored(
    times: Numbers, event: Numbers, count: Numbers | None, entry: Numbers | None, until: Numbers | None
) -> Sample:
    times = checks.times("time", times)
    codes = checks.column("event", event, times)
    checks.refuse(
        (codes != 0) & (codes != 1), lambda i: f"event must be 1 (failed) or 0 (still running), not {show(codes[i])}."
    )
    units, entered = _checked_count(count, times), None
    if entry is not None:
        entered = checks.column("entry", entry, times)
        _refuse_entry(entered > times, entered, "time", times)
    return _truncated(RightCensoredSample(times, codes == 1, units, entered), until)


@constructor
def intervals(
    lower: Numbers, upper: Numbers, count: Numbers | None, entry: Numbers | None, until: Numbers | None
) -> Sample:
    low = checks.column("lower", lower)
    high = checks.column("upper", upper, low, if_missing="For a unit that is still running, give inf.")
    checks.refuse(low > high, lambda i: f"lower ({show(low[i])}) is above upper ({show(high[i])}).")
    checks.refuse(
        (abs(low) == np.inf) & (abs(high) == np.inf),
        lambda i: f"an interval needs a finite end, but this runs from {show(low[i])} to {show(high[i])}.",
    )
    units, entered = _checked_count(count, low), None
    if entry is not None:
        entered = checks.column("entry", entry, low)
        # A left-censored unit was running when it entered, so its interval begins there.
        left_censored = ((low == -np.inf) | (low == 0)) & (low < high) & (high < np.inf)
        _refuse_entry(left_censored & (entered >= high), entered, "upper", high)
        low = namespace(low, high, entered).where(left_censored & (entered > low), entered, low)
        _refuse_entry(entered > low, entered, "lower", low)
    return _truncated(IntervalSample(low, high, units, entered), until)
