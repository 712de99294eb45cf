"""Read cells as numbers, with whichever decimal mark and thousands separator their file uses."""

import math
import re
from collections.abc import Mapping, Sequence

import numpy as np

from jaxcensor.errors import DataError
from jaxcensor.files.names import folded

Cell = str | float

_OTHER = {".": ",", ",": "."}
_NO_END = ("", "na", "n/a", "∞", "+∞")
_SIGNS = str.maketrans("\u2212\u2019", "-'")
_IN_DOUBT = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_HINTS = {
    "lower": " For a unit that had failed by the first reading, write 0.",
    "removed": " Write 0 where no unit was removed.",
    "failed": " Write 0 where no unit failed.",
}


def _pattern(mark: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<gap>[{_OTHER[mark]} '])\d{{3}}(?:(?P=gap)\d{{3}})*"
    lakhs = r"|[1-9]\d?(?:,\d\d)+,\d{3}" * (mark == ".")
    return re.compile(
        rf"[+-]?(?:(?:\d+|{grouped}{lakhs})(?:[{mark}]\d*)?|[{mark}]\d+)(?:e[+-]?\d+)?|[+-]?inf(?:inity)?|nan"
    )


_NUMBER = {mark: _pattern(mark) for mark in _OTHER}
_PLAIN = {mark: str.maketrans(mark, ".", f"{other} '") for mark, other in _OTHER.items()}


def _tidied(cell: str) -> str:
    return cell.strip().lower() if cell.isascii() else folded(cell).translate(_SIGNS)


def number(cell: Cell, marks: str = ".,") -> float | None:
    """The value under the first of these decimal marks that gives one."""
    if not isinstance(cell, str):
        return cell
    text = _tidied(cell)
    return next((float(text.translate(_PLAIN[mark])) for mark in marks if _NUMBER[mark].fullmatch(text)), None)


def decimal_mark(columns: Mapping[str, Sequence[Cell]], rows: Sequence[int], delimiter: str) -> tuple[str, list[str]]:
    """The mark of the first number that can be read only one way, and a note unless the numbers are plain."""
    doubtful: dict[str, tuple[str, int]] = {}
    for role, cells in columns.items():
        for i, cell in enumerate(cells):
            if not isinstance(cell, str) or not ("." in cell or "," in cell):
                continue
            if _IN_DOUBT.fullmatch(_tidied(cell)):
                doubtful.setdefault("." if "." in cell else ",", (role, i))
            elif marks := [mark for mark in _OTHER if number(cell, mark) is not None]:
                return marks[0], ["took commas as decimal marks"] * (marks[0] == ",")
    if not doubtful or (list(doubtful) == ["."] and delimiter != ";"):
        return ".", []

    # The delimiter hints at the writer's convention. It is believed if the rest of the column agrees with it:
    # 950 beside 1,200 suggests thousands, and a lack of such numbers suggests three decimals.
    mark, (role, i) = min(doubtful.items())
    hundreds = any(isinstance(cell, str) and re.fullmatch(r"\d{3}", cell.strip()) for cell in columns[role])
    usual, text = {",": ".", ";": ","}.get(delimiter), str(columns[role][i]).strip()
    if usual and len(doubtful) == 1 and hundreds == (mark != usual):
        return usual, [f"took {text} as {number(text, usual):g}"]
    readings = f"{number(text, mark):g} or {number(text, _OTHER[mark]):g}"
    raise DataError(f'{role} {text!r} could be {readings}. Name the decimal mark: decimal="." or decimal=",".', rows[i])


def _refusal(role: str, cell: str, mark: str) -> str:
    text = cell.strip()
    if not text:
        return f"{role} is empty.{_HINTS.get(role, '')}"
    cause = f"{role} must be a number, not {text[:60]!r}."
    if number(text) is not None:
        return f"{cause} The decimal mark of this table is {mark!r}."
    if number(text.strip("+*>")) is not None:
        return f"{cause} Mark the units that are still running in a column named event, with 0."
    if re.match(r"\d+([-/.]\d+[-/.]|:| days? )\d+", text):
        return f"{cause} Give ages in one unit, such as hours, in place of dates or clock times."
    return cause


def numbers(role: str, cells: Sequence[Cell], rows: Sequence[int], mark: str) -> np.ndarray:
    values = np.empty(len(cells))
    other = _OTHER[mark]
    for i, cell in enumerate(cells):
        if not isinstance(cell, str):
            values[i] = cell
            continue
        try:
            if "_" not in cell and other not in cell:  # Python would read 1_5 as 15
                values[i] = float(cell.replace(",", "."))
                continue
        except ValueError:
            pass
        value = math.inf if role == "upper" and _tidied(cell) in _NO_END else number(cell, mark)
        if value is None:
            raise DataError(_refusal(role, cell, mark), rows[i])
        values[i] = value
    return values
