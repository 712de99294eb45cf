"""Tell the user of the columns that got no role, with the options that would use them.

A column that almost surely has a role which the table lacks is an error. Any other suspect gets a warning.
"""

import re
from collections.abc import Collection, Sequence

import numpy as np

from jaxcensor.errors import DataError
from jaxcensor.files.samples.columns import Columns
from jaxcensor.files.samples.events import event_options
from jaxcensor.files.samples.layouts import find_layout
from jaxcensor.files.samples.roles import Assignment, is_last_inspection
from jaxcensor.files.samples.suspects import (
    FirstLives,
    Unused,
    misnamed_role,
    role_beside_failures,
    suspected_role,
)
from jaxcensor.files.samples.values import Parsed
from jaxcensor.files.tables.cells import holds_time
from jaxcensor.files.tables.headings import MAYBE_COUNT, Match
from jaxcensor.files.tables.table import Table, ignored_notes

_MAX_LISTED = 8  # columns that get a warning of their own
_MEANINGS = {
    "time": "the lifetimes",
    "event": "codes that say which units failed",
    "count": "the number of units in each row",
    "removed": "the number of units withdrawn in each row",
    "failed": "the number of failures in each row",
    "entry": "the age from which each unit was watched",
    "lower": "the lower ends of intervals",
    "upper": "a later time for each unit",
    "until": "the ages beyond which a failure would not have been recorded",
    "weight": "case weights",
}
_UNSUPPORTED = {"weight": "Only whole counts are supported."}


def _fits(column: Unused, role: str, lives: FirstLives) -> bool:
    """Whether the numbers in the column could take this role, beside the other columns."""
    _, contents, used, _ = column
    if not contents.is_numeric or (contents.has_gaps and role != "upper"):
        return False
    if role == "entry":
        return not (contents.numbers > lives.earliest).any()
    if role == "time":
        return "removed" not in used or not (np.diff(contents.numbers) < 0).any()
    is_in_order = role == "count" or not (np.diff(lives.latest) < 0).any()
    return role in ("lower", "upper") or (contents.is_whole and is_in_order)


def _options(column: Unused, role: str, lives: FirstLives) -> str:
    """The options that give the column this role, or nothing if the table could not then be read."""
    heading, contents, used, _ = column
    time, makes_layout = used.get("time"), find_layout({*used, role}) is not None
    if role == "event":
        has_spans = (lives.earliest < lives.latest).any()  # no code could make a survivor of these
        return event_options(heading, contents) if makes_layout and not has_spans else ""
    if role == "until":
        may_limit = not (contents.numbers < np.where(lives.running, np.inf, lives.latest)).any()
        return heading.option(role) if contents.is_numeric and may_limit and "removed" not in used else ""
    if role == "time" and set(used) == {"time"} and not contents.has_gaps and all(map(holds_time, contents.codes)):
        return heading.option(role)  # a lone time may bear marks
    if not _fits(column, role, lives):
        return ""
    if time and role in ("lower", "upper"):
        first, last = (heading, time) if role == "lower" else (time, heading)
        if used.keys() <= {"time", "count"} or (is_last_inspection(heading) and "removed" not in used):
            return f"{first.option('lower')} and {last.option('upper')}"
        is_service = "event" in used and "entry" not in used and not contents.has_gaps
        return f"{first.option('entry')} and {last.option('time')}" if is_service else ""
    replaces_ends = role == "time" and "lower" in used and used["lower"].match == Match.LOOSE and "event" in used
    return heading.option(role) if makes_layout or replaces_ends else ""


def _advice(column: Unused, role: str, lives: FirstLives) -> str:
    """How to use the column if it has this role, and how to leave it out."""
    if not column.heading.text:
        return "Name it, or remove it."
    if role == "event" and re.search("(left|interval) ?cens", column.heading.words):
        remedy = "If so, write Left or Interval for those units in the column of event codes."
    elif role == "event" and MAYBE_COUNT.fullmatch(column.heading.words):
        remedy = "If it counts units, give failures and survivors rows of their own, with the columns event and count."
    elif options := _options(column, role, lives):
        remedy = f"If so, give {options}."
        if role == "event" and column.heading.names_causes:
            remedy += f" If it names the mode of every failure, give {column.heading.option('cause')}."
    elif np.isnan(column.contents.numbers).any() and role in ("time", "count", "entry", "removed", "failed"):
        remedy = "If so, give every row a number there."
    else:
        remedy = _UNSUPPORTED.get(role, "It cannot be used as it stands, beside the other columns.")
    return f"{remedy} To leave it out, give {column.heading.option('ignore')}."


def _refuse_if_needed(table: Table, i: int, column: Unused, lives: FirstLives) -> None:
    role = misnamed_role(column)
    if role is None and set(column.used) == {"time"}:
        role = role_beside_failures(column)
    if role is None:
        return
    if not column.heading.text:
        cause = f"{table.column_name(i)} has no name, and may say which units failed. Name it."
    elif role == "entry" and suspected_role(column, lives) == "until":
        cause = f"{column.heading} seems to hold {_MEANINGS['until']}. {_advice(column, 'until', lives)}"
    else:
        cause = f"unknown column {column.heading}. Did you mean {role!r}? {_advice(column, role, lives)}"
    raise DataError(cause, table.header_row)


def _doubt(name: str, column: Unused, role: str, lives: FirstLives) -> str:
    if role == "formula":
        remedy = "Recalculate the workbook in a spreadsheet, and save it."
        return f"left out {name}, which holds a formula that was never calculated. {remedy}"
    rival = column.used.get(role)
    instead = f" in place of {rival}" if rival else ""
    return f"left out {name}, which may hold {_MEANINGS[role]}{instead}. {_advice(column, role, lives)}"


def _first_lives(parsed: Parsed, rows: Sequence[int]) -> FirstLives:
    """The lives in these first rows. Where a row holds a failure and a survivor, the failure stands for it."""
    numbers, first = np.unique(parsed.rows, return_index=True)
    entries = first[np.searchsorted(numbers[:-1], rows)]
    values = {role: column[entries] for role, column in parsed.values.items()}
    if "time" in values:
        return FirstLives(values["time"], values["time"], ~values.get("event", np.ones(len(rows), bool)))
    lower, upper = values["lower"], values["upper"]
    return FirstLives(np.where(lower > -np.inf, lower, upper), np.where(upper < np.inf, upper, lower), upper == np.inf)


@np.errstate(all="ignore")  # the columns that are compared may hold infinities
def check_unused(
    table: Table, roles: Assignment, columns: Columns, parsed: Parsed, extras: Collection[int]
) -> list[str]:
    """Refuse an unused column, or add it to the table's doubts, if it could matter. Return a note that lists them.

    ``extras`` has the positions of those that were used after all.
    """
    if not columns.unused:
        return []
    lives = _first_lives(parsed, columns.rows[: len(roles.contents[0].first)])
    used = roles.used
    if "time" in used and ("event" in parsed.values or "upper" in parsed.values):
        used.setdefault("event", used["time"])  # the times may bear marks in place of codes
    ignored: list[int] = []
    free: list[tuple[int, Unused]] = []
    suspects: list[tuple[int, Unused, str]] = []
    for i, contents in columns.unused.items():
        column = Unused(roles.headings[i], contents, used, len(columns.rows))
        is_blank = not any(contents.code_of.values())
        if i in extras:
            continue
        if column.heading.text or not is_blank:
            ignored.append(i)
        if is_blank or column.heading.match == Match.EXPLICIT:
            continue
        if i not in roles.rivals:
            free.append((i, column))
        role = (roles.rivals.get(i) or suspected_role(column, lives)) if contents.codes else None
        is_settled = roles.match(role or "") == Match.EXPLICIT and column.heading.match > Match.LOOSE
        if role and not is_settled:
            suspects.append((i, column, role))
    for i, column in sorted(free, key=lambda each: len(each[1].contents.code_of) == 1):  # a constant tells least
        _refuse_if_needed(table, i, column, lives)
    if any(role == "time" for _, _, role in suspects):  # beside a column named as a time, the rest would be noise
        suspects = [each for each in suspects if each[-1] != "rival"]
    for i, column, role in suspects[:_MAX_LISTED]:
        table.doubts.append(_doubt(table.column_name(i), column, "time" if role == "rival" else role, lives))
    if len(suspects) > _MAX_LISTED:
        others = ", ".join(table.column_name(i) for i, _, _ in suspects[_MAX_LISTED : 10 * _MAX_LISTED])
        table.doubts.append(f"left out {others} as well, which may matter too. To leave them out, list them in ignore.")
    return ignored_notes(table, ignored)
