"""The cells of a table, and the numbers that they hold under either decimal mark and any thousands separator."""

import re
from decimal import Decimal
from numbers import Real
from typing import TypeAlias

from jaxcensor.files.tables.text import normalise

Cell: TypeAlias = str | float
"""Text, or a number if the source stores it as one. A missing value is the empty string."""

OTHER_MARK = {".": ",", ",": "."}
"""For each decimal mark the other one, which may then separate thousands."""

MISSING_CODES = frozenset(("", "nan", "na", "n/a", "#n/a", "<na>", "null", "?", "*", "."))
"""How programs write a missing value."""

ABSENT_CODES = MISSING_CODES - {"?", "#n/a"}
"""The codes for a value that does not exist. The two that are left out say that it is unknown."""

UNCALCULATED = "a formula with no saved value"
"""The cell that stands for a formula which was never calculated."""

_MARKED_TIME = re.compile(r"[<>] ?\d[\d.,e]*|[\d.,e]*\d ?[+-]|[(\[] *-?\d[^\]]*[,;][^\]]*\]")  # 12+, <5 and [3, 7]
_ASCII_SIGNS = str.maketrans("\u2212\u2019", "-'")  # the typographic minus and apostrophe


def _number_pattern(mark: str) -> re.Pattern[str]:
    """The numbers that can be written with this decimal mark."""
    grouped = rf"[1-9]\d{{0,2}}(?P<gap>[{OTHER_MARK[mark]} '])\d{{3}}(?:(?P=gap)\d{{3}})*"
    if mark == ".":
        grouped += r"|[1-9]\d?(?:,\d\d)+,\d{3}"  # Indian grouping, as in 12,34,567
    return re.compile(rf"[+-]?(?:(?:\d+|{grouped})(?:[{mark}]\d*)?|[{mark}]\d+)(?:e[+-]?\d+)?|[+-]?inf(?:inity)?|nan")


_NUMBER = {mark: _number_pattern(mark) for mark in OTHER_MARK}
_TO_PYTHON = {mark: str.maketrans(mark, ".", f"{other} '") for mark, other in OTHER_MARK.items()}


def _is_real(value: object) -> bool:
    """NumPy counts its durations among the integers, and Python its truth values."""
    return isinstance(value, Real | Decimal) and type(value).__name__ not in ("bool", "timedelta64")


def as_cell(value: object) -> Cell:
    """A Python value as a cell. All that is neither a number nor missing is text, so that a date or True is no time."""
    # The test of the exact type comes first because isinstance is slow for an abstract class.
    if type(value) not in (float, int) and not _is_real(value):
        return "" if value is None else str(value)
    return "" if value != value else float(value)  # type: ignore[arg-type]


def normalise_number(cell: str) -> str:
    """The text of a number, stripped, in lower case and with ASCII signs."""
    return cell.strip().lower() if cell.isascii() else normalise(cell).translate(_ASCII_SIGNS)


def parse_number(cell: Cell, marks: str = ".,") -> float | None:
    """The cell's value under the first of these decimal marks that gives one, or None if it is no number."""
    if not isinstance(cell, str):
        return cell
    text = normalise_number(cell)
    for mark in marks:
        if _NUMBER[mark].fullmatch(text):
            return float(text.translate(_TO_PYTHON[mark]))
    return None


def is_number(cell: Cell) -> bool:
    """Whether the cell is a number under either decimal mark."""
    return parse_number(cell) is not None


def holds_time(cell: Cell) -> bool:
    """Whether the cell is a number, perhaps with a mark of censoring, or a formula that could give one."""
    return is_number(cell) or cell == UNCALCULATED or bool(_MARKED_TIME.fullmatch(str(cell).strip()[:100]))


def as_code(cell: Cell) -> str:
    """A cell in the one spelling under which codes are compared: 1.0 is "1", and Run-Out is "run out"."""
    value = parse_number(cell)
    if value is None:
        return " ".join(re.split(r"(?<=\w)[-_](?=\w)", normalise(cell)))
    return f"{value + 0.0:.17g}"  # adding 0 turns -0 into 0
