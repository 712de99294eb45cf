"""Give each column its role, and tell from the roles what kind of sample a table holds."""

from collections.abc import Callable, Collection, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxcensor.checks import refuse, show
from jaxcensor.errors import DataError
from jaxcensor.files.names import UNITS, Claim, Name
from jaxcensor.schemes.base import Sample

_CLOCK = ("start", "end", "stop", "start time", "end time", "stop time")
_TALLIES = ("", "n", "no", "no.", "#", "-", "unit", "units", "count", "number", "pcs", "items", "r", "ri", "r_i")


class Layout(NamedTuple):
    title: str
    build: Callable[..., Sample]
    required: tuple[str, ...]
    optional: tuple[str, ...] = ()

    def __str__(self) -> str:
        return ",".join(self.required) + "".join(f"[,{name}]" for name in self.optional)


def _periods(lower: Any, upper: Any, failed: Any, removed: Any) -> Sample:
    """Inspections as a life table prints them, with both ends of each period."""
    before = np.append(0.0, upper[:-1])
    refuse(lower != before, lambda i: f"this period must start at {show(before[i])}, not at {show(lower[i])}.")
    if len(upper) > 1 and upper[-1] == np.inf:  # whoever reached an endless period was last seen running at its start
        removed = np.append(removed[:-2], removed[-2] + failed[-1] + removed[-1])
        upper, failed = upper[:-1], failed[:-1]
    return Sample.inspected(upper, failed, removed)


COMPLETE = Layout("a complete sample", Sample.complete, ("time",))
_INTERVALS = Layout("intervals", Sample.intervals, ("lower", "upper"), ("count", "entry"))
_LAYOUTS = (
    COMPLETE,
    Layout("a progressive Type-II test", Sample.progressive, ("time", "removed")),
    Layout("inspections", Sample.inspected, ("time", "failed", "removed")),
    Layout("right-censored lives", Sample.right_censored, ("time", "event"), ("count", "entry")),
    _INTERVALS,
    Layout("inspections", _periods, ("lower", "upper", "failed", "removed")),
)


def layout_of(roles: Collection[str]) -> Layout | None:
    return next((each for each in _LAYOUTS if {*each.required} <= {*roles} <= {*each.required, *each.optional}), None)


def _claims(names: Sequence[Name]) -> dict[str, int]:
    """The position of the column with the best claim to each role."""
    rivals: dict[str, list[int]] = {}
    for i, name in enumerate(names):
        if name.role is not None:
            rivals.setdefault("event" if name.role == "censored" else name.role, []).append(i)
    places = {}
    for role, some in rivals.items():
        best = max(names[i].claim for i in some)
        places[role], *others = (i for i in some if names[i].claim == best)
        if others:
            first, second = names[places[role]], names[others[0]]
            if first.written.lower() == second.written.lower():
                raise DataError(f"the column {first.written} appears twice.")
            cause = f"both {first} and {second} could be the column {role}."
            raise DataError(f'{cause} Name one, as in {first.role}="{first.written}".')
    return places


def _check_remarks(used: dict[str, Name]) -> None:
    timed = [used[role] for role in ("time", "lower", "upper", "entry") if role in used and used[role].remark in UNITS]
    for name in timed:
        if UNITS[name.remark] != UNITS[timed[0].remark]:
            raise DataError(f"{timed[0]} and {name} are in different units. Convert one of them.")
    for role, name in used.items():
        if role in ("failed", "removed", "count") and name.claim != Claim.CHOSEN and name.remark not in _TALLIES:
            cause = f"{name} may not hold the number of units in each row."
            raise DataError(f'{cause} If it does, say so with {role}="{name.written}".')


def arranged(names: Sequence[Name]) -> tuple[Layout, dict[str, int]]:
    """The layout, and the position of each of its columns."""
    places = _claims(names)
    if "failed" in places and not {"removed", "event", "upper"} & places.keys():
        places["event"] = places.pop("failed")  # with no removals beside it, it says whether, and not how many
    layout = layout_of(places)
    if layout is None:
        surer = {role: i for role, i in places.items() if names[i].claim > Claim.WEAK}
        if "upper" not in surer and "time" in places:
            surer["time"] = places["time"]
        if (layout := layout_of(surer)) in (None, COMPLETE):
            found = ",".join(names[i].written for i in sorted(places.values()))
            remedy = 'Name the role of a column, as in entry="start", or leave one out, as in ignore="start".'
            raise DataError(
                f"the columns {found} make no sample. Use one of: {'; '.join(map(str, _LAYOUTS))}. {remedy}"
            )
        places = surer
    assert layout is not None
    used = {role: names[i] for role, i in places.items()}
    if layout is _INTERVALS and any(name.words in _CLOCK and name.claim != Claim.CHOSEN for name in used.values()):
        lower, upper = used["lower"], used["upper"]
        cause = f"{lower} and {upper} could bracket a failure, or be when a unit began and ceased to run."
        raise DataError(f'{cause} For the first, give lower="{lower.written}" and upper="{upper.written}".')
    _check_remarks(used)
    return layout, places
