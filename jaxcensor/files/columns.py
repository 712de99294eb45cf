"""Gather a table's rows into columns, and make sure that those left out say nothing of the lives."""

import re
from array import array
from collections.abc import Collection, Sequence
from difflib import get_close_matches
from itertools import islice
from typing import NamedTuple

from jaxcensor.errors import DataError
from jaxcensor.files.codes import ANSWERS, FATES, code_of
from jaxcensor.files.header import Record, Table
from jaxcensor.files.layouts import layout_of
from jaxcensor.files.names import ROLES, Claim, Name, folded
from jaxcensor.files.numbers import Cell, number

_CHUNK, _MOST_KEPT = 512, 1000
_LABEL = re.compile(
    r"(id|index|serial|unit|item|specimen|sample|batch|lot|group|plant|site|rig|operator|sex|"
    r"notes?|comments?|remarks?)( (id|no|number|name))?"
)
_TOTAL = re.compile(r"(grand |sub)?totals?:?|(sum|mean|average|median):?")
_CENSORING = re.compile(r"censor|suspen[ds]|still running|not fail|no failure|withdrawn|run-?out")
_TALLIES = ("units", "number", "weight", "weights", "amount", "cases")
_STEMS = {"cens": "censored", "suspen": "censored", "remov": "removed", "withdr": "removed", "trunc": "entry"}


class Columns(NamedTuple):
    rows: Sequence[int]
    used: dict[str, list[Cell]]
    spare: dict[int, dict[Cell, None]]  # the first distinct values of each other column


def _squared(record: Record, table: Table, needed: int) -> Sequence[Cell]:
    """A row may stop before spare columns, or trail empty cells."""
    (row, cells), width = record, len(table.names)
    beyond = any(str(cell).strip() for cell in cells[width:])
    # Beside a spare last column, one comma too many may be an unquoted decimal comma.
    shifted = table.delimiter == "," and len(cells) > width > needed and number(cells[needed]) is not None
    if len(cells) < needed or beyond or shifted:
        header = ",".join(name.written for name in table.names)
        raise DataError(f"expected {width} values ({header}), but found {len(cells)}.", row)
    return [*cells[:width], *[""] * (width - len(cells))]


def gathered(table: Table, places: dict[str, int]) -> Columns:
    width, needed, rows = len(table.names), max(places.values()) + 1, array("q")
    columns = Columns(rows, {role: [] for role in places}, {i: {} for i in range(width) if i not in places.values()})
    last: list[Record] = []
    while chunk := list(islice(table.body, _CHUNK)):
        rows.extend(row for row, _ in chunk)
        even = [record[1] if len(record[1]) == width else _squared(record, table, needed) for record in chunk]
        cells, last = list(zip(*even, strict=True)), [*last, *chunk][-5:]
        for role, i in places.items():
            columns.used[role] += cells[i]
        for i, seen in columns.spare.items():
            if len(seen) < _MOST_KEPT:
                seen.update(dict.fromkeys(cells[i]))
    if not rows:
        raise DataError("the sample is empty: there are no rows below the column names.")
    for row, found in last:
        label = next((cell for cell in found if str(cell).strip()), "")
        if _TOTAL.fullmatch(folded(label)):
            raise DataError(f"{str(label).strip()!r} marks a summary, and not a unit. Remove this row.", row)
    return columns


def _suspected_role(name: Name, values: Collection[Cell], roles: Collection[str], size: int) -> str | None:
    """The role that a spare column may have been meant for, going by its name and its values."""
    codes = {code_of(value) for value in values} - {""}
    numeric = all(number(code) is not None for code in codes)
    if not codes:
        return None
    if numeric or codes <= {*ANSWERS, *FATES, "f"}:
        near = get_close_matches(name.words, ROLES, cutoff=0.8) + [_STEMS[s] for s in _STEMS if s in name.words]
        tally = name.words in _TALLIES and len(codes) < min(size, _MOST_KEPT) and all(map(str.isdigit, codes))
        for role in near + ["count"] * tally:
            added = "event" if role in ("censored", "failed") and "removed" not in roles else role
            if added not in roles and layout_of({*roles, added}):
                return role
    if set(roles) != {"time"}:
        return None
    if any(_CENSORING.search(code) for code in codes) or (codes & {*FATES} and codes <= {*FATES, "f", "ok"}):
        return "event"
    if _LABEL.fullmatch(name.words) or (size == len(codes) and (size > 2 or name.words in ("", "unnamed 0"))):
        return None
    if codes & {*FATES} - {"c", "s"} or codes <= {*ANSWERS, "f"}:
        return "event"
    if not numeric:
        return "event" if len({code_of(value) for value in values}) == 2 < size else None
    return "removed" if codes & {"0", "1"} and all(code.isdigit() for code in codes) else None


def left_out(table: Table, columns: Columns) -> list[str]:
    """A note of the spare columns. One that may tell of censoring is refused, since to skip it would bias the fit."""
    shown = []
    for i, values in columns.spare.items():
        name = table.names[i]
        if name.claim != Claim.CHOSEN and (role := _suspected_role(name, values, columns.used, len(columns.rows))):
            if not name.written:
                raise DataError(f"column {i + 1} has no name, and may say which units failed. Name it.", table.row)
            remedy = f'If so, give {role}="{name.written}". To leave it out, give ignore="{name.written}".'
            raise DataError(f"unknown column {name}. Did you mean {role!r}? {remedy}", table.row)
        if name.written or any(str(value).strip() for value in values):
            shown.append(str(name) if name.written else f"column {i + 1}")
    more = f" and {len(shown) - 8} more columns" * (len(shown) > 8)
    return [f"ignored {', '.join(shown[:8])}{more}"] * bool(shown)
