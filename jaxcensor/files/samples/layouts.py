"""Give each role to one column, and tell from the set of roles what kind of sample a table holds."""

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from jaxcensor.checks import refuse, show
from jaxcensor.errors import DataError
from jaxcensor.files.tables.headings import TIME_ROLES, UNITS, Heading, Match
from jaxcensor.schemes.base import Sample

# These may bound the interval of a failure, or the time in service.
_AMBIGUOUS_BOUNDS = ("start", "end", "stop", "start time", "end time", "stop time")
# Any other annotation, such as "cumulative" or "%", says that a column is no plain count.
_COUNT_ANNOTATIONS = (
    "",
    "n",
    "no",
    "no.",
    "#",
    "-",
    "unit",
    "units",
    "count",
    "number",
    "pcs",
    "items",
    "r",
    "ri",
    "r_i",
)


class Layout(NamedTuple):
    """A set of roles that makes a sample. ``build`` takes their columns in order, with None for an absent one."""

    title: str
    build: Callable[..., Sample]
    required: tuple[str, ...]
    optional: tuple[str, ...] = ()

    def __str__(self) -> str:
        return ",".join(self.required) + "".join(f"[,{role}]" for role in self.optional)


def _life_table(lower: np.ndarray, upper: np.ndarray, failed: np.ndarray, removed: np.ndarray) -> Sample:
    """Inspections as a life table prints them, with both ends of each period."""
    starts = np.append(0.0, upper[:-1])
    refuse(lower != starts, lambda i: f"this period must start at {show(starts[i])}, not at {show(lower[i])}.")
    if len(upper) > 1 and upper[-1] == np.inf:  # whoever reached an endless period was last seen running at its start
        removed = np.append(removed[:-2], removed[-2] + failed[-1] + removed[-1])
        upper, failed = upper[:-1], failed[:-1]
    return Sample.inspected(upper, failed, removed)


_COMPLETE = Layout("a complete sample", Sample.complete, ("time",))
_INTERVALS = Layout("intervals", Sample.intervals, ("lower", "upper"), optional=("count", "entry"))
_LAYOUTS = (
    _COMPLETE,
    Layout("a progressive Type-II test", Sample.progressive, ("time", "removed")),
    Layout("inspections", Sample.inspected, ("time", "failed", "removed")),
    Layout("right-censored lives", Sample.right_censored, ("time", "event"), optional=("count", "entry")),
    _INTERVALS,
    Layout("inspections", _life_table, ("lower", "upper", "failed", "removed")),
)


def find_layout(roles: Collection[str]) -> Layout | None:
    """The layout that takes just these roles, if there is one."""
    return next((each for each in _LAYOUTS if {*each.required} <= {*roles} <= {*each.required, *each.optional}), None)


def _assign_roles(headings: Sequence[Heading]) -> dict[str, int]:
    """For each role, the position of the column that matches it best. A column censored takes the role event."""
    candidates: dict[str, list[int]] = {}
    for i, heading in enumerate(headings):
        if heading.role is not None:
            candidates.setdefault("event" if heading.role == "censored" else heading.role, []).append(i)
    positions = {}
    for role, columns in candidates.items():
        best = max(headings[i].match for i in columns)
        winner, *tied = (i for i in columns if headings[i].match == best)
        if tied:
            first, second = headings[winner], headings[tied[0]]
            if first.text.lower() == second.text.lower():
                raise DataError(f"the column {first.text} appears twice.")
            cause = f"both {first} and {second} could be the column {role}."
            raise DataError(f'{cause} Name one, as in {first.role}="{first.text}".')
        positions[role] = winner
    return positions


def _without_weak_matches(headings: Sequence[Heading], positions: Mapping[str, int]) -> dict[str, int]:
    """The roles of the columns with surer names. The time stays, however weak its name, unless there are intervals."""
    kept = {role: i for role, i in positions.items() if headings[i].match > Match.WEAK}
    if "upper" not in kept and "time" in positions:
        kept["time"] = positions["time"]
    return kept


def _check_bounds(used: Mapping[str, Heading]) -> None:
    """Refuse intervals whose headings could as well mean the start and the end of service."""
    if any(heading.words in _AMBIGUOUS_BOUNDS and heading.match != Match.EXPLICIT for heading in used.values()):
        lower, upper = used["lower"], used["upper"]
        cause = f"{lower} and {upper} could bracket a failure, or be when a unit began and ceased to run."
        raise DataError(f'{cause} For the first, give lower="{lower.text}" and upper="{upper.text}".')


def _check_annotations(used: Mapping[str, Heading]) -> None:
    """Refuse times in different units, and counts that are annotated as something else."""
    times = [used[role] for role in (*TIME_ROLES, "entry") if role in used and used[role].annotation in UNITS]
    for heading in times:
        if UNITS[heading.annotation] != UNITS[times[0].annotation]:
            raise DataError(f"{times[0]} and {heading} are in different units. Convert one of them.")
    for role, heading in used.items():
        is_count = role in ("failed", "removed", "count")
        if is_count and heading.match != Match.EXPLICIT and heading.annotation not in _COUNT_ANNOTATIONS:
            cause = f"{heading} may not hold the number of units in each row."
            raise DataError(f'{cause} If it does, say so with {role}="{heading.text}".')


def infer_layout(headings: Sequence[Heading]) -> tuple[Layout, dict[str, int]]:
    """The layout of a table with these headings, and for each of its roles the position of the column."""
    positions = _assign_roles(headings)
    if "failed" in positions and not {"removed", "event", "upper"} & positions.keys():
        positions["event"] = positions.pop("failed")  # with no removals beside it, it says whether, and not how many
    layout = find_layout(positions)
    if layout is None:
        found = ",".join(headings[i].text for i in sorted(positions.values()))
        positions = _without_weak_matches(headings, positions)
        layout = find_layout(positions)
        if layout is None or layout is _COMPLETE:
            choices = "; ".join(map(str, _LAYOUTS))
            remedy = 'Name the role of a column, as in entry="start", or leave one out, as in ignore="start".'
            raise DataError(f"the columns {found} make no sample. Use one of: {choices}. {remedy}")
    used = {role: headings[i] for role, i in positions.items()}
    if layout is _INTERVALS:
        _check_bounds(used)
    _check_annotations(used)
    return layout, positions
