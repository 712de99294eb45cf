"""The columns that the user names as covariates: find them, read them as numbers or as levels, and group by them."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np

from jaxcensor.errors import DataError
from jaxcensor.files.samples.numbers import parse_column
from jaxcensor.files.tables.cells import MISSING_CODES, UNCALCULATED, Cell, as_code, is_number
from jaxcensor.files.tables.headings import MAX_QUOTED, Heading
from jaxcensor.files.tables.table import Table
from jaxcensor.files.tables.text import as_level, normalise, plural

Covariates: TypeAlias = dict[str, np.ndarray]
"""Floats or text for each entry of a sample, under the names that the user gave."""

_MAX_LISTED = 6  # levels in a note
_SHEET_ERROR = re.compile(r"#(DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!)")


def find_covariates(table: Table, names: Sequence[str]) -> dict[str, int]:
    """The position of each. A heading as it is written wins over one in another case, and that over one with a unit."""
    positions = {}
    for name in names:
        key = normalise(name)
        matches = [(each.text == name, normalise(each.text) == key, each.words == key) for each in table.headings]
        best = max(matches)
        first, *others = (i for i, match in enumerate(matches) if match == best)
        if others:
            cause = f"both {table.headings[first]} and {table.headings[others[0]]} could be the covariate {name}."
            raise DataError(f"{cause} Give its whole heading, or rename one.", table.header_row)
        positions[name] = first
    return positions


def _label(name: str) -> str:
    return f"the covariate {name}"


def _holds_numbers(name: str, cells: Sequence[Cell], rows: Sequence[int]) -> bool:
    """Whether they are numbers, and not text. A missing value is refused, and so is a mixture."""
    numbers, texts = list[Cell](), list[Cell]()
    counts = Counter(cells)
    for cell in counts:  # in the order that they first appear
        if not isinstance(cell, str):
            numbers.append(cell)
        elif cell == UNCALCULATED:
            cause = f"{_label(name)} is {cell}. Recalculate the workbook in a spreadsheet, and save it."
            raise DataError(cause, rows[cells.index(cell)])
        elif as_code(cell) in MISSING_CODES or _SHEET_ERROR.fullmatch(cell.strip()):
            written = f" ({cell.strip()!r})" if cell.strip() else ""
            cause = f"{_label(name)} is missing{written}. Fill it in, or leave the row out."
            raise DataError(cause, rows[cells.index(cell)])
        else:
            (numbers if is_number(cell) else texts).append(cell)
    if numbers and texts:
        (odd, *_), (usual, *_) = sorted([texts, numbers], key=lambda kind: sum(counts[cell] for cell in kind))
        here, there = (repr(each.strip()[:MAX_QUOTED]) if isinstance(each, str) else each for each in (odd, usual))
        cause = f"{_label(name)} is {here} here, and {there} in row {rows[cells.index(usual)]}."
        raise DataError(f"{cause} Give all numbers, or all text.", rows[cells.index(odd)])
    return not texts


def numeric_cells(cells: Mapping[str, Sequence[Cell]], rows: Sequence[int]) -> dict[str, Sequence[Cell]]:
    """The columns that hold numbers, under the words by which messages know them."""
    return {_label(name): each for name, each in cells.items() if _holds_numbers(name, each, rows)}


def _levels(cells: Sequence[Cell]) -> np.ndarray:
    tidy = {cell: as_level(cell) for cell in set(cells)}
    return np.array([tidy[cell] for cell in cells], dtype=object)


def parse_covariates(
    cells: Mapping[str, Sequence[Cell]], numeric: Mapping[str, object], rows: Sequence[int], mark: str
) -> Covariates:
    """Each column as floats under this decimal mark if it is among the ``numeric_cells``, and otherwise as text."""
    return {
        name: parse_column(_label(name), each, rows, mark) if _label(name) in numeric else _levels(each)
        for name, each in cells.items()
    }


def covariate_notes(covariates: Covariates, headings: Mapping[str, Heading]) -> list[str]:
    """For each, which column it is, and whether it was taken as numbers or as levels."""
    notes = []
    for name, values in covariates.items():
        if values.dtype == object:
            levels = sorted(set(values))
            listed = [*(repr(each[:MAX_QUOTED]) for each in levels[:_MAX_LISTED]), "..."][: len(levels)]
            kind = f"with {len(levels):,} {plural('level', len(levels))} ({', '.join(listed)})"
        else:
            kind = f"in numbers from {values.min():g} to {values.max():g}"
        role = "a covariate" if headings[name].text == name else _label(name)
        notes.append(f"took {headings[name]} as {role}, {kind}")
    return notes


def doubtful_covariates(covariates: Covariates, rows: Sequence[int]) -> list[str]:
    """Doubts about levels that may be one level spelt in two ways, and about rows that stand for two units."""
    doubts = []
    for name, values in covariates.items():
        spellings: dict[str, str] = {}
        for level in sorted(set(values)) if values.dtype == object else ():
            if (other := spellings.setdefault(normalise(level).rstrip("."), level)) != level:
                doubts.append(f"took {other!r} and {level!r} as two levels of {name}. If not, spell them alike.")
                break
    if any((values != values[0]).any() for values in covariates.values()) and len(set(rows)) < len(rows):
        doubts.append(
            "gave a row's covariates to both the failure and the survivor in it. "
            "If they differ, give each unit a row of its own, with the columns time and event."
        )
    return doubts


def split_entries(covariates: Covariates) -> list[np.ndarray]:
    """The entries that share all their covariates, group by group in the order that those first appear."""
    groups: dict[tuple[object, ...], list[int]] = {}
    for i, conditions in enumerate(zip(*(values.tolist() for values in covariates.values()), strict=True)):
        groups.setdefault(conditions, []).append(i)
    return list(map(np.array, groups.values()))


def doubtful_split(groups: Sequence[np.ndarray], times: np.ndarray) -> list[str]:
    """A doubt if the rows of all the groups lie in one order of time, as those of a single test would."""
    if len(groups) < 2 or (np.diff(times) < 0).any() or (np.diff(times) == 0).mean() >= 0.5:
        return []
    return [
        f"took the rows as {len(groups)} separate tests, one for each set of covariates, but their times rise as in "
        "one test. If its stress was stepped, give the steps in place of the column. If the removals came from all "
        "the groups, give each unit a row, with time and event. If the tests are separate, list the longest first."
    ]
