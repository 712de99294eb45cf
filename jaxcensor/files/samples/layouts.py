"""Tell from the set of roles what kind of sample a table holds."""

from collections.abc import Callable, Collection, Mapping
from itertools import combinations
from typing import NamedTuple

import numpy as np

from jaxcensor.checks import counts, refuse, show
from jaxcensor.errors import DataError
from jaxcensor.files.tables.contents import Contents
from jaxcensor.files.tables.headings import TIME_ROLES, Heading, Match
from jaxcensor.files.tables.text import option
from jaxcensor.schemes.base import Sample
from jaxcensor.schemes.queries import located

# Any other annotation, such as "cumulative" or "%", says that a column is no plain count.
_COUNT_ANNOTATIONS = (
    *("", "n", "no", "no.", "#", "-", "unit", "units", "count", "counts", "number", "pcs", "items", "qty", "ea"),
    *("r", "ri", "r_i"),
)
_MAX_LISTED_UNITS = 1_000_000  # beyond this, equal failure times keep their counts
_SPARED_FIRST = ("lower", "upper", "entry", "removed", "failed", "count", "time", "event")
# What a column may hold when its role fits no layout, the likeliest first.
_SECOND_MEANINGS = (
    ("event", "removed", "the number of units withdrawn in each row"),
    ("lower", "entry", "the age from which each unit was watched"),
    ("failed", "count", "the number of units in each row"),
    ("count", "failed", "the number of failures in each row"),
    ("upper", "time", "the times"),
    ("lower", "time", "the times"),
    ("time", "lower", "the lower ends of intervals"),
)


class Layout(NamedTuple):
    """A set of roles that makes a sample. ``build`` takes their columns in order, with None for an absent one."""

    title: str
    build: Callable[..., Sample]
    required: tuple[str, ...]
    optional: tuple[str, ...] = ()

    @property
    def is_scheme(self) -> bool:
        """Whether its rows are the stages of one test, and not units that stand each for itself."""
        return "removed" in self.required

    def __str__(self) -> str:
        return ",".join(self.required) + "".join(f"[,{role}]" for role in self.optional)


def _all_failed(
    times: np.ndarray,
    count: np.ndarray | None,
    entry: np.ndarray | None,
    cause: np.ndarray | None = None,
    until: np.ndarray | None = None,
) -> Sample:
    """A complete sample, in which a row may stand for several units."""
    if count is None and entry is None and until is None:
        return Sample.complete(times, cause=cause)
    field_data = Sample.right_censored(times, np.ones(len(times)), count, entry, cause=cause, until=until)
    if entry is not None or until is not None or field_data.units > _MAX_LISTED_UNITS:
        return field_data
    rows = np.arange(len(times)).repeat(counts("count", field_data.count).astype(int))
    return located(Sample.complete(times[rows], cause=None if cause is None else cause[rows]), rows + 1, None)


def _life_table(lower: np.ndarray, upper: np.ndarray, failed: np.ndarray, removed: np.ndarray) -> Sample:
    """Inspections as a life table prints them, with both ends of each period."""
    starts = np.append(-np.inf if lower[0] == -np.inf else 0.0, upper[:-1])
    refuse(lower != starts, lambda i: f"this period must start at {show(starts[i])}, not at {show(lower[i])}.")
    if len(upper) > 1 and upper[-1] == np.inf:  # whoever reached an endless period was last seen running at its start
        removed = np.append(removed[:-2], removed[-2] + failed[-1] + removed[-1])
        upper, failed = upper[:-1], failed[:-1]
    return Sample.inspected(upper, failed, removed)


_LAYOUTS = (
    Layout("a complete sample", _all_failed, ("time",), optional=("count", "entry")),
    Layout("a progressive Type-II test", Sample.progressive, ("time", "removed")),
    Layout("inspections", Sample.inspected, ("time", "failed", "removed")),
    Layout("right-censored lives", Sample.right_censored, ("time", "event"), optional=("count", "entry")),
    Layout("intervals", Sample.intervals, ("lower", "upper"), optional=("count", "entry")),
    Layout("inspections", _life_table, ("lower", "upper", "failed", "removed")),
)


def find_layout(roles: Collection[str]) -> Layout | None:
    """The layout that takes just these roles, if there is one. Event codes beside two ends are folded into them."""
    roles = {*roles} - {"event"} if {"lower", "upper"} <= {*roles} and "failed" not in roles else {*roles}
    return next((each for each in _LAYOUTS if {*each.required} <= roles <= {*each.required, *each.optional}), None)


def _could_take(columns: Mapping[str, Contents], old: str, new: str) -> bool:
    """Whether the column with one role holds what another needs."""
    column = columns[old]
    if not column.is_numeric or column.has_gaps:
        return False
    if new == "lower" and (columns.keys() & {"event", "failed"} or not columns["upper"].is_numeric):
        return False
    if new in ("entry", "lower"):
        return not any((column.numbers > columns[end].numbers).any() for end in ("time", "upper") if end in columns)
    if new in ("failed", "removed"):
        ends = columns["time" if "time" in columns else "upper"].numbers
        follow_on = "lower" not in columns or np.array_equal(columns["lower"].numbers[1:], ends[:-1])
        return column.is_whole and follow_on and not (np.diff(ends) < 0).any()
    return new == "time" or (column.is_whole and not column.codes <= {"0", "1"})


def no_layout(used: Mapping[str, Heading], columns: Mapping[str, Contents]) -> DataError:
    """The error for roles that make no layout, with a change that would make one."""
    remedies = [
        f"If {used[old]} holds {meaning}, give {used[old].option(new)}."
        for old, new, meaning in _SECOND_MEANINGS
        if old in used and new not in used and find_layout({*used, new} - {old})
        if (new != "removed" or used[old].role == "censored") and _could_take(columns, old, new)
    ][:1]
    spares = [some for size in (1, 2) for some in combinations(sorted(used, key=_SPARED_FIRST.index), size)]
    spares = [some for some in spares if find_layout(used.keys() - {*some})]
    if ("lower", "upper") in spares:  # beside a time, they may be the readings of a clock, or it may be their middle
        spares = [("lower", "upper"), *(some for some in spares if some == ("time",))]
    else:
        del spares[1:]
    for spare in spares:
        names = option("ignore", [used[role].text for role in spare])
        remedies.append(f"To leave out {' and '.join(str(used[role]) for role in spare)}, give {names}.")
    found = ",".join(each.text for each in used.values())
    layouts = "; ".join(map(str, _LAYOUTS))
    return DataError(" ".join([f"the columns {found} make no sample. Use one of: {layouts}.", *remedies]))


def check_annotations(used: Mapping[str, Heading]) -> None:
    """Refuse times in different units, and counts that are annotated as something else."""
    times = [
        each for role, each in used.items() if role in (*TIME_ROLES, "entry", "failures", "survivors") and each.unit
    ]
    for heading in times:
        if heading.unit != times[0].unit:
            raise DataError(f"{times[0]} and {heading} are in different units. Convert one of them.")
    for role, heading in used.items():
        is_count = role in ("failed", "removed", "count")
        if is_count and heading.match != Match.EXPLICIT and heading.annotation not in _COUNT_ANNOTATIONS:
            cause = f"{heading} may not hold the number of units in each row."
            raise DataError(f"{cause} If it does, say so with {heading.option(role)}.")
