"""The columns that add to a sample of any layout: the cause of each failure, and the limit of right truncation.

One that an option names must be usable. One that only bears such a name is used if it can be, and else is left out.
"""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from jaxcensor.errors import DataError
from jaxcensor.files.samples.columns import Columns
from jaxcensor.files.samples.covariates import find_covariates
from jaxcensor.files.samples.events import BOOLEAN_CODES, WORD_CODES, marks_a_survivor, may_be_either
from jaxcensor.files.samples.numbers import parse_column
from jaxcensor.files.samples.roles import Assignment
from jaxcensor.files.samples.values import Parsed
from jaxcensor.files.tables.cells import MISSING_CODES, Cell, as_code
from jaxcensor.files.tables.headings import MAX_QUOTED, Heading, Match
from jaxcensor.files.tables.table import Table
from jaxcensor.files.tables.text import as_level

_UNTIL = re.compile(r"until|(right|upper) ?trunc\w*( (time|age|limit|point))?")
_MASKED = ("unknown", "masked", "undetermined", "unidentified", "unspecified", "not known", "unk", "none", "-")
_MOST_GUESSED, _MOST_CAUSES, _MAX_LISTED = 30, 200, 8


class Extra(NamedTuple):
    """One of these columns."""

    position: int
    is_named: bool  # by an option


def _may_be_until(roles: Assignment, i: int) -> bool:
    column, ends = roles.contents[i], [roles.positions[role] for role in ("time", "upper") if role in roles.positions]
    if not _UNTIL.fullmatch(roles.headings[i].words) or not column.is_numeric or column.codes <= {"0", "1", "inf"}:
        return False
    return not any((column.numbers < roles.contents[end].numbers).any() for end in ends)


def find_extras(table: Table, roles: Assignment, named: Mapping[str, str]) -> dict[str, Extra]:
    """The column of each of "cause" and "until" that the table has. ``named`` holds the options' headings."""
    found = {role: Extra(find_covariates(table, [name])[name], True) for role, name in named.items()}
    refused = {"cause": {"failed", "failures"}, "until": {"removed", "failures"}}
    usable = [role for role, others in refused.items() if not others & roles.positions.keys()]
    if unusable := found.keys() - set(usable):
        raise DataError(
            f"{min(unusable)} needs a table with a row for each unit or set of like units.", table.header_row
        )
    event = roles.positions.get("event")
    free = [
        i for i, each in enumerate(roles.headings) if each.match < Match.EXPLICIT and i not in roles.positions.values()
    ]
    guesses = {
        "cause": [i for i in (*free, event) if i is not None and roles.headings[i].names_causes],
        "until": [i for i in free if _may_be_until(roles, i)],
    }
    return {role: Extra(guesses[role][0], False) for role in usable if len(guesses[role]) == 1} | found


def _failed(parsed: Parsed) -> np.ndarray:
    values = parsed.values
    return values["upper"] < np.inf if "upper" in values else values.get("event", np.ones(len(parsed.rows))) > 0


def _with_survivors(parsed: Parsed, heading: Heading, cells: Sequence[Cell], doubts: list[str]) -> Parsed:
    """Where nothing else says which units failed, those with no cause have not."""
    codes = {cell: as_code(cell) for cell in set(cells)}
    for code in sorted(filter(may_be_either, set(codes.values())))[:_MAX_LISTED]:
        meaning = "still running" if marks_a_survivor(code) else "failures"
        remedy = "If that is wrong, add a column event that holds 1 for a failure and 0 for a survivor."
        doubts.append(
            f"took the rows with {repr(code[:MAX_QUOTED]) if code else 'nothing'} in {heading} as {meaning}. {remedy}"
        )
    event = np.array([not marks_a_survivor(codes[cell]) for cell in cells])
    return parsed if event.all() else parsed._replace(values={**parsed.values, "event": event})


def parse_causes(
    heading: Heading, cells: Sequence[Cell], failed: np.ndarray, rows: Sequence[int], is_named: bool
) -> np.ndarray:
    """Each entry's cause as it is first spelt, or None. A column that an option names may hold more of them."""
    code_of = {cell: as_code(cell) for cell in dict.fromkeys(cells)}
    names: dict[str, str | None] = {}
    for cell, code in code_of.items():
        is_unknown = code in _MASKED or code in MISSING_CODES
        names.setdefault(code, None if is_unknown else as_level(cell) if isinstance(cell, str) else code)
    causes = np.array([names[code_of[cell]] for cell in cells], object)
    listed = set(causes[failed]) - {None}
    if len(listed) > (_MOST_CAUSES if is_named else _MOST_GUESSED):
        raise DataError(f"{heading} holds {len(listed)} different causes, which is too many. Group them.")
    if (contradicted := ~failed & np.isin(causes.astype(str), list(listed))).any():
        i = int(np.argmax(contradicted))
        raise DataError(f"this unit did not fail, but has the cause {causes[i]!r} under {heading}.", rows[i])
    causes[~failed] = None
    return causes


def cause_note(heading: Heading, causes: np.ndarray, failed: np.ndarray) -> str:
    """A note of the column of causes, and of those that it holds."""
    names = sorted(set(causes) - {None})
    listed = [*(repr(name[:MAX_QUOTED]) for name in names[:_MAX_LISTED]), "..."][: len(names)]
    masked = ", and some unknown" if None in set(causes[failed]) else ""
    return f"took {heading} as the cause of each failure ({', '.join(listed)}{masked})"


def with_extras(
    table: Table, roles: Assignment, found: Mapping[str, Extra], columns: Columns, parsed: Parsed
) -> Parsed:
    """With the entries of these columns among its ``extras``, and a note of each."""
    for role, (i, is_named) in sorted(found.items()):
        heading, is_event = roles.headings[i], i == roles.positions.get("event")
        cells, entries = columns.reserved[i], np.searchsorted(columns.rows, parsed.rows)
        cells = cells if len(entries) == len(cells) else [cells[k] for k in entries]
        if role == "until":
            column = parse_column("until", cells, parsed.rows, parsed.mark)
            note = f"took {heading} as the age by which each unit had to fail to be recorded"
            if not is_named and (column < np.where(_failed(parsed), -np.inf, np.inf)).any():
                continue
        else:
            if parsed.values.keys() <= {"time", "count", "entry"}:
                if not is_named:  # any mode may be the writer's word for a survivor
                    continue
                parsed = _with_survivors(parsed, heading, cells, table.doubts)
            try:
                column = parse_causes(heading, cells, _failed(parsed), parsed.rows, is_named)
            except DataError:
                if is_named:
                    raise
                continue
            codes = {as_code(cell) for cell in set(cells)} - MISSING_CODES
            if not is_named and (set(column) == {None} or (is_event and codes <= {*WORD_CODES, *BOOLEAN_CODES, "f"})):
                continue
            note = cause_note(heading, column, _failed(parsed))
        parsed = parsed._replace(extras={**parsed.extras, role: column}, notes=[*parsed.notes, note])
    return parsed
