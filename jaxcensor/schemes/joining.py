"""``Sample.join``: several samples as one table of field data, whose log-likelihood is the sum of theirs.

A unit that one sample last saw running at age a, and that a later one watches from that entry, is one unit. Its two
rows are *spliced* into one, with the entry e of the first and the outcome of the second. That leaves the likelihood as
it was, since S(a)/S(e) times L/S(a) is L/S(e), where L is the probability or the density of the outcome.
"""

from collections.abc import Sequence
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from jaxcensor.arrays import Bool, Float, Int
from jaxcensor.errors import DataError, announce
from jaxcensor.families.conditional import Factor
from jaxcensor.models.conditions import Conditions, conditions_of
from jaxcensor.models.levels import distinct
from jaxcensor.runtime.batching import take
from jaxcensor.runtime.precision import traced
from jaxcensor.runtime.records import replace
from jaxcensor.schemes.base import Censoring, IntervalData, Sample, constructor
from jaxcensor.schemes.calendar import Calendar
from jaxcensor.schemes.causes import as_counts
from jaxcensor.schemes.kinds.grouped import GroupedSample
from jaxcensor.schemes.kinds.pooling import joined

_SAME_AGE = 1e-12  # the relative difference that arithmetic on dates may leave between two ages
Places = Int[np.ndarray, " some"]


class _Rows(NamedTuple):
    """Rows that each have some units and at most one cause, with no column left out."""

    lower: Float[np.ndarray, " rows"]
    upper: Float[np.ndarray, " rows"]
    count: Float[np.ndarray, " rows"]  # type: ignore[assignment]
    entry: Float[np.ndarray, " rows"]
    until: Float[np.ndarray, " rows"]
    cause: np.ndarray  # names, or None
    origin: Int[np.ndarray, " rows"]  # the place of its conditions, among the rows of all the samples

    @classmethod
    def of(cls, data: IntervalData, first: int) -> "_Rows":
        """A row whose failures have several causes, as at an inspection, becomes a row for each."""
        size, counts = len(data.units), as_counts(data.shares or {}, data.units)
        pieces: dict[Any, Any] = {**counts, None: data.units - sum(counts.values())}
        used = [np.flatnonzero(count > 0) for count in pieces.values()]
        count = np.concatenate([count[rows] for count, rows in zip(pieces.values(), used, strict=True)])
        cause = np.array(list(pieces), object).repeat(list(map(len, used)))
        entry = np.full(size, -np.inf) if data.entry is None else data.entry
        until = np.full(size, np.inf) if data.until is None else data.until
        rows = np.concatenate(used)
        found = cls(data.lower[rows], data.upper[rows], count, entry[rows], until[rows], cause, first + rows)
        return take(found, np.argsort(rows, kind="stable"))

    @property
    def running(self) -> Bool[np.ndarray, " rows"]:
        return self.upper == np.inf

    @property
    def entering(self) -> Bool[np.ndarray, " rows"]:
        """A right-truncated row is conditional on its whole window, so it continues no other."""
        return (self.entry > -np.inf) & (self.until == np.inf)


class _Pairs(NamedTuple):
    """So many units of an earlier row go on in a later one."""

    earlier: Places
    later: Places
    count: Float[np.ndarray, " some"]  # type: ignore[assignment]


def _keys(ages: np.ndarray, levels: np.ndarray) -> Int[np.ndarray, " rows"]:
    """A number for each row, which is the same where the age and the conditions are."""
    order = np.lexsort((ages, levels))
    is_new = (abs(np.diff(ages[order])) > _SAME_AGE * abs(ages[order][1:])) | (np.diff(levels[order]) != 0)
    keys = np.zeros(len(ages), int)
    keys[order[1:]] = np.cumsum(is_new)
    return keys


def _queued(keys: np.ndarray, count: np.ndarray, paired: np.ndarray) -> tuple[Places, np.ndarray]:
    """The rows in the order of their keys, and the running total of their units that are ``paired`` for each key.

    If rows of 3, 4 and 2 units have one key, and 5 of its units are paired, the totals are 3, 5 and 5.
    """
    order = np.argsort(keys, kind="stable")
    keys, count = keys[order], count[order]
    before = np.cumsum(count) - count
    ahead = before - before[np.searchsorted(keys, keys)]
    return order, np.cumsum(np.clip(paired[keys] - ahead, 0, count))


def _pairs(old: _Rows, new: _Rows, levels: np.ndarray) -> _Pairs:
    """At each age and under each set of conditions, the running and the entering units are paired off in turn.

    Running rows of 3 and 2 units, and entering rows of 1 and 4, give pairs of 1, 2 and 2: a pair ends where a row does.
    """
    running, entering = np.flatnonzero(old.running), np.flatnonzero(new.entering)
    if not len(running) or not len(entering):
        return _Pairs(running[:0], entering[:0], np.zeros(0))
    keys = _keys(
        np.append(old.lower[running], new.entry[entering]), levels[np.append(old.origin[running], new.origin[entering])]
    )
    sides = (keys[: len(running)], old.count[running]), (keys[len(running) :], new.count[entering])
    paired = np.min([np.bincount(own, count, len(keys)) for own, count in sides], axis=0)
    (old_order, old_totals), (new_order, new_totals) = (_queued(*side, paired) for side in sides)
    ends = np.setdiff1d(np.append(old_totals, new_totals), [0.0])
    earlier, later = old_order[np.searchsorted(old_totals, ends)], new_order[np.searchsorted(new_totals, ends)]
    return _Pairs(running[earlier], entering[later], np.diff(ends, prepend=0.0))


def _spliced(old: _Rows, new: _Rows, pairs: _Pairs) -> _Rows:
    """What is left of the earlier rows, and then the later rows in their order."""

    def without(rows: _Rows, places: Places) -> _Rows:
        return rows._replace(count=rows.count - np.bincount(places, pairs.count, len(rows.count)))

    continued = take(new, pairs.later)
    continued = continued._replace(count=pairs.count, entry=np.minimum(old.entry[pairs.earlier], continued.entry))
    later = joined([continued, without(new, pairs.later)])
    rows = joined([without(old, pairs.earlier), take(later, np.argsort(later.origin, kind="stable"))])
    return take(rows, rows.count > 0)


def _checked(samples: object) -> list[Sample]:
    if not isinstance(samples, list | tuple) or not samples:
        raise DataError(f"Sample.join takes a list of samples, as in Sample.join([earlier, later]), not {samples!r}.")
    for number, sample in enumerate(samples, 1):
        if not isinstance(sample, Sample):
            raise DataError(f"Sample.join takes samples, and number {number} is a {type(sample).__name__}.")
        if traced(sample):
            raise DataError("Sample.join compares the rows, so call it outside jit, vmap and grad.")
        parts = sample._single("Sample.join").parts if isinstance(sample, GroupedSample) else [sample]
        if any(part._single("Sample.join")._censoring is Censoring.GENERALIZED_ORDER for part in parts):
            raise DataError(
                f"sample {number} holds records or other order statistics that are not the lives of identical units, "
                "so it has no rows to join. Fit such samples together with Sample.groups."
            )
    return list(samples)


def _joined_conditions(each: Sequence[Conditions | None]) -> Conditions | None:
    columns = [{} if own is None else own.columns for own in each]
    for number, own in enumerate(columns, 1):
        for name in sorted(own.keys() ^ columns[0].keys()):
            has, lacks = (number, 1) if name in own else (1, number)
            raise DataError(f"sample {has} has the covariate {name!r} and sample {lacks} has not. Give it to both.")
        for name in own:
            if isinstance(own[name], Factor) != isinstance(columns[0][name], Factor):
                raise DataError(
                    f"the covariate {name!r} is text in one of the samples 1 and {number}, and a number in the other. "
                    "Give it in the same way in both."
                )
    tables = [own.as_given() for own in each if own is not None]
    if not tables:
        return None

    def column(pieces: list[Any]) -> Any:
        steps = any(isinstance(piece, list) for piece in pieces)
        return [entry for piece in pieces for entry in piece] if steps else np.concatenate(pieces)

    given = {name: column([table[name] for table in tables]) for name in tables[0]}
    return conditions_of(given, sum(own.size for own in each if own is not None))


def _latest_calendar(calendars: Sequence[Calendar | None]) -> Calendar | None:
    dated = [(number, each) for number, each in enumerate(calendars, 1) if each is not None]
    for number, each in dated:
        if each.unit != dated[0][1].unit:
            raise DataError(
                f"the ages of sample {dated[0][0]} are in {dated[0][1].unit}s, and those of sample {number} in "
                f"{each.unit}s. Read both in the same unit."
            )
    return max((each for _, each in reversed(dated)), key=lambda each: each.as_of, default=None)


def _periods(calendars: Sequence[Calendar | None]) -> list[list[int]]:
    """The samples in the order of time. Those as of one day come together, since neither continues the other."""
    days = [each and each.as_of for each in calendars]
    order = sorted(range(len(days)), key=lambda i: days[i] or 0) if all(days) else range(len(days))
    return [list(together) for _, together in groupby(order, key=lambda i: days[i] or i)]


def _doubt(before: Calendar | None, now: Calendar | None, number: int, seems_earlier: bool) -> str:
    """A caveat for a sample that continues no unit of those before it."""
    if before is not None and now is not None and before.as_of != now.as_of:
        return (
            f"Sample {number} is as of {now.as_of} and continues no unit of the data as of {before.as_of}, so the ages "
            "of their survivors are as of different days. If it is a newer table of the same units, it replaces the "
            "older one and must not be joined to it. If it covers only the time since, give each unit's age then as "
            "its entry."
        )
    if seems_earlier:
        return (
            f"Some units enter an earlier sample of the list at the very age at which sample {number} last saw some "
            "running. If they are the same units, they are now counted twice: list the oldest sample first."
        )
    return ""


def _as_sample(rows: _Rows, conditions: Conditions | None) -> Sample:
    entry = rows.entry if (rows.entry > -np.inf).any() else None
    others: dict[str, Any] = {"count": rows.count, "entry": entry, "until": rows.until, "cause": rows.cause}
    if (rows.running | (rows.lower == rows.upper)).all():
        sample = Sample.right_censored(rows.lower, ~rows.running, **others)
    else:
        sample = Sample.intervals(rows.lower, rows.upper, **others)
    if conditions is None:
        return sample
    # Made again, so that a level which only a row with no units had is none.
    conditions = conditions_of(take(conditions, rows.origin).as_given(), len(rows.count))
    return GroupedSample((sample,), conditions, (True,), None)


@constructor
def join(samples: object) -> Sample:
    checked = _checked(samples)
    calendars = [sample._calendar for sample in checked]
    calendar, on_host = _latest_calendar(calendars), [sample._on_host() for sample in checked]
    tables = [each._rows() if isinstance(each, GroupedSample) else (each._interval_data(), None) for each in on_host]
    conditions = _joined_conditions([own for _, own in tables])
    starts = np.cumsum([0, *(len(data.units) for data, _ in tables)])
    levels = np.zeros(starts[-1], int) if conditions is None else distinct(conditions)[1]

    periods, caveats = _periods(calendars), []
    rows, *later = (joined([_Rows.of(tables[i][0], starts[i]) for i in period]) for period in periods)
    before = calendars[periods[0][0]]
    for (first, *_), new in zip(periods[1:], later, strict=True):
        pairs, now = _pairs(rows, new, levels), calendars[first]
        if not len(pairs.count):
            caveats.append(_doubt(before, now, first + 1, seems_earlier=bool(len(_pairs(new, rows, levels).count))))
        elif now is None:  # the ages have moved on, to a day that is not known
            calendar = None
        elif calendar is None:
            calendar = now
        rows, before = _spliced(rows, new, pairs), now or before
    announce(caveats, depth=1)
    each = zip(checked, np.diff(starts), strict=True)
    retired = np.concatenate([np.zeros(n, bool) if own._retired is None else own._retired for own, n in each])
    retired = retired[rows.origin]
    return replace(_as_sample(rows, conditions), _calendar=calendar, _retired=retired if retired.any() else None)
