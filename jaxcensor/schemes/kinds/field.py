"""Field data, which follow no scheme: each row says what is known of some units' lives."""

from typing import Any, ClassVar

import jax
import numpy as np

from jaxcensor import checks
from jaxcensor.checks import show
from jaxcensor.errors import DataError
from jaxcensor.families.empirical import EmpiricalHazard
from jaxcensor.families.times import TimeWithLog
from jaxcensor.likelihood.terms import ExactTerm, IntervalTerm, LeftTruncationTerm, Likelihood
from jaxcensor.runtime.precision import namespace, traced
from jaxcensor.schemes.nelson_aalen import probability_plot
from jaxcensor.schemes.sample import Extent, IntervalData, Sample
from jaxcensor.schemes.scheme import Censoring

_NARROW = 1e-6
_MOST_LISTED, _MOST_PLOTTED = 10**7, 2**13


def _only(keep: Any, part: Any) -> Any:
    """On the host, drop the rows that add nothing, and the part if that is all of them."""
    if traced(keep) or keep.all():
        return part
    return jax.tree.map(lambda column: column[keep], part) if keep.any() else None


class FieldSample(Sample):
    lower: Any
    upper: Any
    count: Any
    entry: Any  # None if every unit was watched from new
    scheme = None
    _may_have_spans: ClassVar[bool]

    @property
    def _failed(self) -> Any:
        return self.upper < np.inf

    @property
    def _left_by(self) -> Any:
        return namespace(self).where(self._failed, self.upper, self.lower)

    def _units(self) -> Any:
        return self.count.sum(axis=-1)

    def _failures(self) -> Any:
        return (self.count * self._failed).sum(axis=-1)

    def _last_seen(self) -> Any:
        """The time by which each row's units had left, or the latest of these for a row that tells nothing."""
        xp, times = namespace(self), self._left_by
        telling = (self.count > 0) & (times > -np.inf)
        if xp is np and telling.all():
            return times
        return xp.where(telling, times, xp.max(xp.where(telling, times, -np.inf)))

    def _rows(self) -> Likelihood:
        xp = namespace(self)
        lower, count, times = self.lower, self.count, self._last_seen()
        latest, constant, spans, entries = TimeWithLog.of(xp.max(times)), 0.0, None, None
        bracketed = np.zeros(len(count), bool)
        if self._may_have_spans:
            upper = self.upper
            bracketed = (lower < upper) & (upper < np.inf) & (count > 0)
            # H(upper) - H(lower) loses its digits in a very narrow interval, where density times width is exact.
            width = xp.where(bracketed, upper, 1.0) - xp.where(bracketed, lower, 0.0)
            narrow = bracketed & (width < _NARROW * xp.minimum(abs(times), latest.time - xp.min(times)))
            constant = count @ xp.log(xp.where(narrow, width, 1.0))
            times, bracketed = times - xp.where(narrow, width / 2, 0.0), bracketed & ~narrow
            begins = xp.where(bracketed, lower, times)
            spans = IntervalTerm(
                TimeWithLog.of(begins), TimeWithLog.of(times), count * bracketed, 0 * count, begins > -np.inf
            )
            spans = _only(bracketed, spans)
        leaving = count * (~bracketed & (lower > -np.inf))
        points = _only(leaving > 0, ExactTerm(TimeWithLog.of(times), leaving * self._failed, leaving))
        if self.entry is not None:
            late = (self.entry > -np.inf) & (count > 0)
            entries = _only(late, LeftTruncationTerm(TimeWithLog.of(xp.where(late, self.entry, times)), count * late))
        return Likelihood(latest, points, spans, entries, constant)

    def _sketch(self) -> "FieldSample":
        """A few of the failed rows and of the others, each standing for those passed over, and the two extremes."""
        times, failed, some = self._last_seen(), self._failed, self.count > 0
        groups = [np.flatnonzero(some & failed), np.flatnonzero(some & ~failed)]
        picks, counts = [], []
        for rows in filter(len, groups):
            own = times[rows]
            chosen = np.unique(np.r_[own.argmin(), own.argmax(), 0 : len(rows) : len(rows) // _MOST_PLOTTED + 1])
            picks.append(rows[chosen])
            counts.append(self.count[rows[chosen]] * (self.count[rows].sum() / self.count[rows[chosen]].sum()))
        fewer = jax.tree.map(lambda column: column[np.concatenate(picks)], self)
        return self._of(**{**vars(fewer), "count": np.concatenate(counts)})

    def _plot(self) -> EmpiricalHazard:
        xp = namespace(self)
        if xp is np and len(self.count) > 4 * _MOST_PLOTTED:  # sorting them all would take longer than the fit
            return self._sketch()._plot()
        times, exact = self._last_seen(), self.lower == self.upper
        failed, leaving = self.count * self._failed, self.count
        if self.entry is not None:  # counting back from the end, an entry takes its units off the risk set
            entry = xp.minimum(self.entry, xp.max(times))
            extra = (entry, exact, 0 * failed, -leaving)
            times, exact, failed, leaving = map(
                xp.concatenate, zip((times, exact, failed, leaving), extra, strict=True)
            )
        order = xp.argsort(times, stable=True)
        times, failed, leaving, exact = (xp.asarray(column)[order] for column in (times, failed, leaving, exact))
        return probability_plot(TimeWithLog.of(times), failed, leaving, exact)

    def _lives(self) -> IntervalData:
        return IntervalData(self.lower, self.upper, self.count, self.entry)

    @property
    def _watch(self) -> Censoring:
        return Censoring.OTHER if self._may_have_spans or self.entry is not None else Censoring.EXACT

    def _simplest(self, origin: float) -> Sample:
        some = self.count > 0
        lower, upper, count = self.lower[some], self.upper[some], self.count[some]
        late = self.entry is not None and (self.entry[some] > origin).any()
        if late or ((lower < upper) & (upper < np.inf)).any():
            return self
        event = lower == upper
        if not event.any() or not np.isin(lower[~event], lower[event]).all() or count[event].sum() > _MOST_LISTED:
            return RightCensoredSample._of(times=lower, event=event, count=count, entry=None)
        times = np.sort(lower[event].repeat(count[event].astype(int)))
        stage = np.searchsorted(times, lower[~event], side="right") - 1
        return Sample.progressive(times, np.bincount(stage, count[~event], len(times)))

    def _extent(self) -> Extent:
        named = [self.lower, self.upper] if self.entry is None else [self.lower, self.upper, self.entry]
        earliest = np.min([np.where(times > -np.inf, times, np.inf) for times in named], axis=0)
        return Extent(earliest, np.where(self.count > 0, self.upper, np.inf), self.lower == self.upper)


class RightCensoredSample(FieldSample):
    """Units that failed at known times or were last seen running."""

    times: Any
    event: Any
    _leaves: ClassVar[tuple[str, ...]] = ("times", "event", "count", "entry")
    _may_have_spans = False

    @property
    def lower(self) -> Any:
        return self.times

    @property
    def upper(self) -> Any:
        return namespace(self).where(self.event, self.times, np.inf)

    @property
    def _failed(self) -> Any:
        return self.event

    @property
    def _left_by(self) -> Any:
        return self.times

    def _extent(self) -> Extent:
        if self.entry is not None:
            return super()._extent()
        return Extent(self.times, np.where(self.event & (self.count > 0), self.times, np.inf), self.event)


class IntervalSample(FieldSample):
    """Units whose lives are known to lie in intervals."""

    _leaves = ("lower", "upper", "count", "entry")
    _may_have_spans = True


def _count_and_entry(count: Any, entry: Any, lower: Any, name: str) -> dict[str, Any]:
    count = np.ones(len(lower)) if count is None else checks.counts("count", count, lower)
    if not traced(count) and not count.any():
        raise DataError("the sample is empty: every count is 0.")
    if entry is not None:
        entry = checks.column("entry", entry, lower)
        checks.refuse(
            entry > lower,
            lambda i: f"entry is {show(entry[i])} but {name} is {show(lower[i])}. A unit is seen only after it enters.",
        )
    return {"count": count, "entry": entry}


def right_censored(times: Any, event: Any, count: Any, entry: Any) -> RightCensoredSample:
    times = checks.times("time", times)
    event = checks.column("event", event, times)
    checks.refuse(
        (event != 0) & (event != 1), lambda i: f"event must be 1 (failed) or 0 (still running), not {show(event[i])}."
    )
    return RightCensoredSample._of(times=times, event=event == 1, **_count_and_entry(count, entry, times, "time"))


def intervals(lower: Any, upper: Any, count: Any, entry: Any) -> IntervalSample:
    lower = checks.column("lower", lower)
    try:
        upper = checks.column("upper", upper, lower)
    except DataError as error:
        if "NaN" in error.cause or "None" in error.cause:
            raise DataError(f"{error.cause} For a unit that is still running, give inf.", error.row) from None
        raise
    checks.refuse(lower > upper, lambda i: f"lower ({show(lower[i])}) is above upper ({show(upper[i])}).")
    checks.refuse(
        (abs(lower) == np.inf) & (abs(upper) == np.inf),
        lambda i: f"an interval needs a finite end, but this runs from {show(lower[i])} to {show(upper[i])}.",
    )
    return IntervalSample._of(lower=lower, upper=upper, **_count_and_entry(count, entry, lower, "lower"))
