"""Give each role to one column, by its name and by what it holds.

A known name takes its role whatever the column holds, so that a bad value is an error. A name that only suggests a
role takes it if the role is vacant and the values suit it.
"""

import re
from collections.abc import Mapping, Sequence
from itertools import combinations

import numpy as np

from jaxcensor.errors import DataError
from jaxcensor.files.samples.events import (
    BOOLEAN_CODES,
    WORD_CODES,
    Outcome,
    is_mostly_words,
    is_self_explanatory,
    may_prove_to_be_codes,
)
from jaxcensor.files.samples.layouts import find_layout
from jaxcensor.files.samples.lists import side_by_side
from jaxcensor.files.tables.cells import holds_time
from jaxcensor.files.tables.contents import Contents
from jaxcensor.files.tables.headings import LAST_AGE, Heading, Match
from jaxcensor.files.tables.units import split_unit

_SURVIVAL_TIME = re.compile(
    r"(s|d|surv|survival|fu|os|pfs|dfs|rfs|efs|dss) ?(time|t)?|.*\b(follow ?up|survival|exit)\b.*"
    r"|.*\bto (fail|event|death).*|state end time|time to f or s|time failed|tte|aval"
)
_RELIASOFT = re.compile(r"f.or.s|number.in.state", re.IGNORECASE)
_LAST_INSPECTION = re.compile(r"last inspect(ed|ion)( time)?")


def is_last_inspection(heading: Heading) -> bool:
    """Whether this is ReliaSoft's lower end, beside which the other time is when a unit failed or was suspended."""
    return bool(_LAST_INSPECTION.fullmatch(split_unit(heading.words)[0]))


def names_survival(heading: Heading) -> bool:
    """Whether the name is that of a lifetime, and not of just any time."""
    return any(_SURVIVAL_TIME.fullmatch(words) for words in (heading.words, split_unit(heading.words)[0]))


def _tie(first: Heading, second: Heading, role: str) -> DataError:
    if first.text.lower() == second.text.lower():
        return DataError(f"the column {first.text} appears twice. Rename or remove one.")
    cause = f"both {first} and {second} could be the column {role}."
    return DataError(f"{cause} Name one, as in {first.option(first.role or role)}.")


class Assignment:
    """The position of the column that has each role. A column censored has the role event."""

    def __init__(self, headings: Sequence[Heading], contents: Sequence[Contents]) -> None:
        self.headings, self.contents = list(headings), contents
        self.positions: dict[str, int] = {}
        self.rivals: dict[int, str] = {}  # the columns that were denied the role which their known name gives

    @property
    def used(self) -> dict[str, Heading]:
        """The heading of each role."""
        return {role: self.headings[i] for role, i in self.positions.items()}

    def possible_codes(self) -> list[int]:
        """The columns that may prove to be the event codes of a lone time, although their first rows leave it open."""
        if "time" not in self.positions or self.positions.keys() & {"event", "removed"}:
            return []
        free = (i for i in range(len(self.headings)) if i not in self.positions.values())
        return [i for i in free if may_prove_to_be_codes(self.headings[i], self.contents[i])]

    def take_late_codes(self, whole: Mapping[int, Contents]) -> int | None:
        """Give the role event to one of ``possible_codes``, if the whole of it is self-explanatory."""
        self.take("event", [i for i in self.possible_codes() if is_self_explanatory(self.headings[i], whole[i])][:1])
        return self.positions.get("event")

    def no_codes(self) -> DataError:
        """The error for failure codes with no column to look for them in."""
        free = [i for i, each in enumerate(self.headings) if each.text and i not in self.positions.values()]
        if not free or not find_layout({*self.positions, "event"}):
            return DataError("failure_codes needs a column of codes, and this table has none. Leave the option out.")
        best = min(
            free,
            key=lambda i: (self.headings[i].is_label, len(self.contents[i].codes) < 2, len(self.contents[i].codes)),
        )
        return DataError(
            f"failure_codes needs a column of codes. Name it, as in {self.headings[best].option('event')}."
        )

    def match(self, role: str) -> Match:
        """How surely the column with this role is named for it."""
        return self.headings[self.positions[role]].match if role in self.positions else Match.NONE

    def loose(self, role: str) -> list[int]:
        """The free columns whose names only suggest this role."""
        named = (i for i, each in enumerate(self.headings) if (each.role, each.match) == (role, Match.LOOSE))
        return [i for i in named if i not in self.positions.values()]

    def take(self, role: str, candidates: Sequence[int]) -> None:
        """Give the role to the one candidate, if there is one. A tie is an error."""
        if len(candidates) > 1:
            first, second = sorted(candidates, key=lambda i: not self.suits(i, role))[:2]
            raise _tie(self.headings[first], self.headings[second], role)
        if candidates:
            self.positions[role] = candidates[0]

    def suits(self, i: int, role: str) -> bool:
        """Whether a column is a good one to suggest for this role."""
        heading, column = self.headings[i], self.contents[i]
        if role == "event":
            return column.codes <= BOOLEAN_CODES.keys() or is_self_explanatory(heading, column)
        return column.is_numeric and not column.is_serial and heading.words != "age"

    def holds_times(self, i: int) -> bool:
        """Whether a column holds times, which calendar years are not."""
        column = self.contents[i]
        if self.headings[i].unit == "years" and np.nanmin(column.numbers, initial=np.inf) > 1800:
            return False
        return column.is_mostly_times


def _has_other_time(table: Assignment, i: int) -> bool:
    """Whether some column besides this one is named as a time, and holds times."""
    return any(each.role == "time" and table.holds_times(j) for j, each in enumerate(table.headings) if j != i)


def _numbers_the_rows(table: Assignment, i: int) -> bool:
    """Whether n or x counts 1, 2, 3 down the table, and so is neither a count nor a time."""
    words, column = table.headings[i].words, table.contents[i]
    if table.headings[i].match != Match.WEAK or not column.is_serial or column.numbers[0] > 1:
        return False
    if words == "x":
        return _has_other_time(table, i)
    return words == "n" and len(column.first) > (3 if i == 0 else 5) and bool((np.diff(column.numbers) == 1).all())


def _dates_the_test(table: Assignment, i: int) -> bool:
    """Whether a start or an end holds no number at all, as with dates, while another column is named as the time."""
    heading, column = table.headings[i], table.contents[i]
    if heading.role not in ("lower", "upper") or heading.match != Match.SYNONYM or not column.codes:
        return False
    has_time = any(each.role == "time" and each.words != "age" for each in table.headings)
    return has_time and not any(map(holds_time, column.codes))


def _names_a_factor(table: Assignment, i: int) -> bool:
    """Whether x holds words and no digits, as a covariate may, while another column could be the time."""
    codes = table.contents[i].codes
    if table.headings[i].words != "x" or table.headings[i].match != Match.WEAK or re.search(r"\d", "".join(codes)):
        return False
    return _has_other_time(table, i)


def _take_known_names(table: Assignment) -> None:
    candidates: dict[str, list[int]] = {}
    for i, heading in enumerate(table.headings):
        if heading.role is None or heading.match < Match.WEAK:
            continue
        if _dates_the_test(table, i) or _names_a_factor(table, i):
            continue
        if _numbers_the_rows(table, i):
            table.rivals[i] = heading.role
        else:
            candidates.setdefault("event" if heading.role == "censored" else heading.role, []).append(i)
    has_ends = "lower" in candidates and "upper" in candidates
    for role, columns in candidates.items():
        best = max(table.headings[i].match for i in columns)
        if not (role == "time" and has_ends and best == Match.WEAK):
            tied = [i for i in columns if table.headings[i].match == best]
            plain = [i for i in tied if not table.headings[i].annotation]  # time="time" names "time (h)" as well
            table.take(role, plain if best == Match.EXPLICIT and plain else tied)


def _take_ends(table: Assignment) -> bool:
    """Complete a pair of ends from suggested names, if that can be done in one way and they are in order."""
    lower, upper = (
        [table.positions[role]] if role in table.positions else list(filter(table.holds_times, table.loose(role)))
        for role in ("lower", "upper")
    )
    upper = upper or [i for i in table.loose("upper") if not table.contents[i].codes]
    lower = lower or [i for i in table.loose("lower") if not table.contents[i].codes]
    is_l_and_r = table.match("removed") == Match.WEAK and [table.headings[i].words for i in lower] == ["l"]
    upper = upper or ([table.positions["removed"]] if is_l_and_r else [])
    if len(lower) != 1 or len(upper) != 1:
        return False
    if upper[0] == table.positions.get("removed"):
        del table.positions["removed"]
    table.positions.update(lower=lower[0], upper=upper[0])
    return True


def _take_times(table: Assignment) -> None:
    """Find the times among the suggested names, if no known name gives them, or only an age that may be a patient's."""
    positions, headings = table.positions, table.headings
    age = (
        positions["time"] if table.match("time") == Match.WEAK and headings[positions["time"]].words == "age" else None
    )
    if "time" in positions and age is None:
        return
    candidates = list(filter(table.holds_times, table.loose("time")))
    surest = [i for i in candidates if names_survival(headings[i])]
    if _take_ends(table):
        positions.pop("time", None)
    elif age is not None:
        table.take("time", surest[:1])
    elif "upper" not in positions:
        units = [i for i in candidates if not split_unit(headings[i].words)[0]]
        table.take("time", surest or units or candidates)
    if age is not None and positions.get("time") != age:
        table.rivals[age] = "time"


def _take_other_end(table: Assignment) -> None:
    """Pair a lone time with the column that bounds it: a last inspection, an entry, or R's time2."""
    positions, headings, contents = table.positions, table.headings, table.contents
    if "time" not in positions:
        if "entry" in positions and "lower" not in positions and "upper" in positions:
            positions["time"] = positions.pop("upper")
        return
    time = positions["time"]

    def precedes(i: int, j: int) -> bool:
        return (
            contents[i].is_numeric and contents[j].is_numeric and not (contents[i].numbers > contents[j].numbers).any()
        )

    if not positions.keys() & {"upper", "removed"}:
        inspections = [i for i in table.loose("lower") if is_last_inspection(headings[i]) and precedes(i, time)]
        is_reliasofts = headings[time].match == Match.LOOSE or any(_RELIASOFT.search(each.text) for each in headings)
        if "lower" not in positions and is_reliasofts:
            table.take("lower", inspections)
        if "lower" in positions and (inspections or table.match("lower") == Match.EXPLICIT):
            positions["upper"] = positions.pop("time")
    if "time" in positions and "entry" not in positions and LAST_AGE.fullmatch(headings[time].words):
        table.take("entry", [i for i in table.loose("entry") if precedes(i, time)])
    if positions.keys() <= {"time", "count"} and headings[time].match == Match.EXACT:
        for i in table.loose("upper"):
            if headings[i].words == "time2" and precedes(time, i) and (contents[i].has_gaps or contents[time].has_gaps):
                positions.update(lower=positions.pop("time"), upper=i)
                break


def _is_other_event(table: Assignment, i: int) -> bool:
    """Whether words such as dead and alive contradict the ends of the intervals, and so tell of something else."""
    column, (lower, upper) = table.contents[i], (table.contents[table.positions[end]] for end in ("lower", "upper"))
    if {"left", "right", "interval"} & column.codes or re.search("start|stop", table.used["lower"].words):
        return False
    running = np.array([WORD_CODES.get(column.code_of[cell]) == Outcome.RUNNING for cell in column.first])
    is_open = ~np.isfinite(upper.numbers) | (upper.numbers < lower.numbers)
    return bool(np.where(running, ~is_open & (lower.numbers < upper.numbers), is_open).any())


def _take_codes(table: Assignment, has_failure_codes: bool) -> None:
    """Find the event codes: a column whose words leave no doubt, or the one that goes with the time by name."""
    positions, headings, contents = table.positions, table.headings, table.contents
    is_optional = table.match("event") == Match.WEAK and "time" not in positions and not has_failure_codes
    if is_optional and not is_self_explanatory(headings[positions["event"]], contents[positions["event"]]):
        del positions["event"]
    if positions.keys() & {"event", "failed", "removed"}:
        return
    free = [i for i, each in enumerate(headings) if each.match <= Match.LOOSE and i not in positions.values()]
    candidates = [i for i in free if is_self_explanatory(headings[i], contents[i])]
    if min(table.match("lower"), table.match("upper")) > Match.LOOSE:
        candidates = [i for i in candidates if headings[i].names_censoring or not _is_other_event(table, i)]
    if not candidates and "time" in positions:
        prefix = headings[positions["time"]].words.split()[:1]
        candidates = [
            i for i in table.loose("event") if headings[i].words.split() in ([*prefix, "event"], [*prefix, "status"])
        ]
        candidates = [i for i in candidates if contents[i].codes <= {"0", "1", "true", "false"}]
    if not candidates and "time" in positions:
        candidates = [
            i for i in table.loose("event") if contents[i].codes - {"f"} and is_mostly_words(headings[i], contents[i])
        ]
    if not candidates and has_failure_codes and len(table.loose("event")) == 1:
        candidates = table.loose("event")
    if candidates:  # a column of failure modes may stand beside the indicator, and says less
        positions["event"] = min(candidates, key=lambda i: (headings[i].names_causes, headings[i].role != "event"))


def _drop_weak_matches(table: Assignment) -> None:
    """Leave out the fewest weakly named columns that it takes to make a layout, if there is one way to do so."""
    weak = [role for role in table.positions if role != "time" and table.match(role) <= Match.WEAK]
    for size in range(len(weak) + 1):
        ways = [some for some in combinations(weak, size) if find_layout(table.positions.keys() - set(some))]
        if len(ways) == 1 and (not size or len(table.positions) - size > 1):
            for role in ways[0]:
                del table.positions[role]
        if ways:
            return


def assign_roles(headings: Sequence[Heading], contents: Sequence[Contents], has_failure_codes: bool) -> Assignment:
    """The roles of a table's columns. They need not make a layout."""
    table = Assignment(headings, contents)
    if lists := side_by_side(headings, contents):
        table.positions = lists
        return table
    positions = table.positions
    _take_known_names(table)
    _take_times(table)
    _take_other_end(table)
    if "failed" in positions and not {"removed", "event", "upper"} & positions.keys():
        positions["event"] = positions.pop("failed")  # with no removals beside it, it says whether, and not how many
    _take_codes(table, has_failure_codes)
    if not positions.keys() & {"count", "removed"}:
        table.take("count", [i for i in table.loose("count") if contents[i].is_whole and not contents[i].has_gaps][:1])
    _drop_weak_matches(table)
    return table
