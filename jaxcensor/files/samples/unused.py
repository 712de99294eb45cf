"""Check the columns that got no role. To skip one that holds censoring indicators or counts would bias the fit."""

import re
from collections.abc import Collection
from difflib import get_close_matches
from typing import NamedTuple

from jaxcensor.errors import DataError
from jaxcensor.files.samples.columns import MAX_DISTINCT, Columns
from jaxcensor.files.samples.events import BOOLEAN_CODES, STATUS_CODES, as_code
from jaxcensor.files.samples.layouts import find_layout
from jaxcensor.files.tables.cells import Cell, is_number
from jaxcensor.files.tables.headings import ROLES, Heading, Match
from jaxcensor.files.tables.table import Table

_LABEL_NAME = re.compile(
    r"(id|index|serial|unit|item|specimen|sample|batch|lot|group|plant|site|rig|operator|sex|"
    r"notes?|comments?|remarks?)( (id|no|number|name))?"
)
_INDEX_NAMES = ("", "unnamed 0")  # as pandas writes its index, and reads it back
_COUNT_NAMES = ("units", "number", "weight", "weights", "amount", "cases")
_ROLE_STEMS = {"cens": "censored", "suspen": "censored", "remov": "removed", "withdr": "removed", "trunc": "entry"}
_CENSORING_PHRASE = re.compile(r"censor|suspen[ds]|still running|not fail|no failure|withdrawn|run-?out")
_MAX_LISTED = 8  # columns in the note


class _Levels(NamedTuple):
    """The distinct values of a column."""

    codes: set[str]  # of the cells that are not blank
    numeric: bool
    has_blanks: bool


def _levels(values: Collection[Cell]) -> _Levels:
    distinct = set(map(as_code, values))
    codes = distinct - {""}
    return _Levels(codes, numeric=all(map(is_number, codes)), has_blanks="" in distinct)


def _role_from_name(heading: Heading, levels: _Levels, roles: Collection[str], size: int) -> str | None:
    """A role that the name resembles, that the values suit, and that would make a layout with the table's ``roles``."""
    codes = levels.codes
    if not (levels.numeric or codes <= {*BOOLEAN_CODES, *STATUS_CODES, "f"}):
        return None
    similar = get_close_matches(heading.words, ROLES, cutoff=0.8)
    similar += [role for stem, role in _ROLE_STEMS.items() if stem in heading.words]
    if heading.words in _COUNT_NAMES and len(codes) < min(size, MAX_DISTINCT) and all(map(str.isdigit, codes)):
        similar.append("count")
    for role in similar:
        added = "event" if role in ("censored", "failed") and "removed" not in roles else role
        if added not in roles and find_layout({*roles, added}):
            return role
    return None


def _role_from_values(heading: Heading, levels: _Levels, size: int) -> str | None:
    """The role event or removed, if the values of a column beside a lone time look like event codes or removals."""
    codes = levels.codes
    statuses = codes & STATUS_CODES.keys()
    if any(map(_CENSORING_PHRASE.search, codes)) or (statuses and codes <= {*STATUS_CODES, "f", "ok"}):
        return "event"
    is_identifier = len(codes) == size and (size > 2 or heading.words in _INDEX_NAMES)
    if is_identifier or _LABEL_NAME.fullmatch(heading.words):
        return None
    if statuses - {"c", "s"} or codes <= {*BOOLEAN_CODES, "f"}:
        return "event"
    if not levels.numeric:
        is_binary = len(codes) == (1 if levels.has_blanks else 2)
        return "event" if is_binary and size > 2 else None
    return "removed" if codes & {"0", "1"} and all(map(str.isdigit, codes)) else None


def _suspected_role(heading: Heading, values: Collection[Cell], roles: Collection[str], size: int) -> str | None:
    """The role that an unused column may have been meant for, in a table of ``size`` rows with these ``roles``."""
    if heading.match == Match.EXPLICIT:
        return None
    levels = _levels(values)
    if not levels.codes:
        return None
    role = _role_from_name(heading, levels, roles, size)
    if role is None and set(roles) == {"time"}:
        return _role_from_values(heading, levels, size)
    return role


def check_unused(table: Table, columns: Columns) -> list[str]:
    """Refuse an unused column that seems to have a role. Return a note that lists the unused columns, if any."""
    ignored = []
    for i, values in columns.unused.items():
        heading = table.headings[i]
        if role := _suspected_role(heading, values, columns.used, len(columns.rows)):
            if not heading.text:
                cause = f"column {i + 1} has no name, and may say which units failed. Name it."
                raise DataError(cause, table.header_row)
            remedy = f'If so, give {role}="{heading.text}". To leave it out, give ignore="{heading.text}".'
            raise DataError(f"unknown column {heading}. Did you mean {role!r}? {remedy}", table.header_row)
        if heading.text:
            ignored.append(str(heading))
        elif any(str(value).strip() for value in values):
            ignored.append(f"column {i + 1}")
    if not ignored:
        return []
    more = f" and {len(ignored) - _MAX_LISTED} more columns" if len(ignored) > _MAX_LISTED else ""
    return [f"ignored {', '.join(ignored[:_MAX_LISTED])}{more}"]
