"""Infer a table's decimal mark, and read its numeric columns under that mark."""

import math
import re
from collections.abc import Mapping, Sequence

import numpy as np

from jaxcensor.errors import DataError
from jaxcensor.files.tables.cells import (
    ABSENT_CODES,
    OTHER_MARK,
    UNCALCULATED,
    Cell,
    is_number,
    normalise_number,
    parse_number,
)
from jaxcensor.files.tables.headings import MAX_QUOTED

_NO_END = ABSENT_CODES | {"-", "none"}
_OPEN_ENDS = {"lower": (-math.inf, {*_NO_END, "-∞"}), "upper": (math.inf, {*_NO_END, "∞", "+∞"})}
_OPEN_ENDS["until"] = _OPEN_ENDS["upper"]
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234 has three decimals, or a thousands separator
_USUAL_MARK = {",": ".", ";": ","}  # by delimiter
_DATES_HINT = "Dates are read from two columns, named in service and failed."
_HINTS_IF_EMPTY = {
    "entry": " Write 0 for a unit that was watched from new.",
    "removed": " Write 0 where no unit was removed.",
    "failed": " Write 0 where no unit failed.",
}


def infer_decimal_mark(
    columns: Mapping[str, Sequence[Cell]], rows: Sequence[int], delimiter: str
) -> tuple[str, list[str]]:
    """The mark of the first number that can be read only one way, and a note unless the numbers are plain."""
    ambiguous: dict[str, tuple[str, int]] = {}  # for each mark, the role and the index of the first such cell
    for role, cells in columns.items():
        for i, cell in enumerate(cells):
            if not isinstance(cell, str) or not ("." in cell or "," in cell):
                continue
            if _AMBIGUOUS.fullmatch(normalise_number(cell)):
                ambiguous.setdefault("." if "." in cell else ",", (role, i))
            elif parse_number(cell, ".") is not None:
                return ".", []
            elif parse_number(cell, ",") is not None:
                return ",", ["took commas as decimal marks"]
    if not ambiguous or (list(ambiguous) == ["."] and delimiter != ";"):
        return ".", []

    # The delimiter hints at the writer's convention. It is believed if the rest of the column agrees with it:
    # 950 beside 1,200 suggests thousands, and a lack of such numbers suggests three decimals.
    mark = "," if "," in ambiguous else "."
    role, i = ambiguous[mark]
    text = str(columns[role][i]).strip()
    usual = _USUAL_MARK.get(delimiter)
    has_hundreds = any(isinstance(cell, str) and re.fullmatch(r"\d{3}", cell.strip()) for cell in columns[role])
    suggested = OTHER_MARK[mark] if has_hundreds else mark
    if len(ambiguous) == 1 and suggested == usual:
        return suggested, [f"took {text} as {parse_number(text, suggested):g}"]
    readings = f"{parse_number(text, mark):g} or {parse_number(text, OTHER_MARK[mark]):g}"
    raise DataError(f'{role} {text!r} could be {readings}. Name the decimal mark: decimal="." or decimal=",".', rows[i])


def _why_not_a_number(role: str, cell: str, mark: str) -> str:
    text = cell.strip()
    if not text:
        return f"{role} is empty.{_HINTS_IF_EMPTY.get(role, '')}"
    cause = f"{role} must be a number, not {text[:MAX_QUOTED]!r}."
    if text == UNCALCULATED:
        return f"{role} is {text}. Recalculate the workbook in a spreadsheet, and save it."
    if is_number(text):
        return f"{cause} The decimal mark of this table is {mark!r}."
    if is_number(text.strip("+*>")):
        return f"{cause} Remove the mark, and give such units 0 in a column named event if they are still running."
    if re.match(r"\d+([-/.]\d+[-/.]|:| days? )\d+", text):
        return f"{cause} Give ages in one unit, such as hours, in place of dates or clock times. {_DATES_HINT}"
    return cause


def parse_column(role: str, cells: Sequence[Cell], rows: Sequence[int], mark: str) -> np.ndarray:
    """A column as floats, under this decimal mark. An absent end of an interval is infinite."""
    values = np.empty(len(cells))
    other_mark = OTHER_MARK[mark]
    infinity, absent = _OPEN_ENDS.get(role, (math.nan, set()))
    for i, cell in enumerate(cells):
        if not isinstance(cell, str):
            values[i] = cell
            continue
        try:  # most cells are plain, and float is much quicker than a pattern
            if "_" not in cell and other_mark not in cell:  # Python would read 1_5 as 15
                values[i] = float(cell.replace(",", "."))
                continue
        except ValueError:
            pass
        value = infinity if normalise_number(cell) in absent else parse_number(cell, mark)
        if value is None:
            raise DataError(_why_not_a_number(role, cell, mark), rows[i])
        values[i] = value
    values[np.isnan(values)] = infinity
    return values
