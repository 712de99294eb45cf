"""Read the codes that say which units failed."""

import re
from collections.abc import Collection, Sequence

import numpy as np

from jaxcensor.errors import DataError
from jaxcensor.files.names import Claim, Name, folded
from jaxcensor.files.numbers import Cell, number

_FAILED = ("failed", "failure", "fail", "event", "dead", "death", "died", "broken", "uncensored", "exact", "observed")
_RUNNING = (
    *("s", "c", "censored", "right censored", "suspended", "suspension", "running", "still running", "survived"),
    *("alive", "working", "removed", "withdrawn", "runout", "run out", "unfailed", "not failed"),
)
FATES = {**dict.fromkeys(_FAILED, True), **dict.fromkeys(_RUNNING, False)}
"""Words that mean the same under any heading."""
ANSWERS = {
    **dict.fromkeys(("1", "true", "t", "yes", "y", "wahr", "vrai", "verdadero"), True),
    **dict.fromkeys(("0", "false", "no", "n", "falsch", "faux", "falso"), False),
}
"""Words that answer the heading. A spreadsheet writes true and false in its own language."""
# Under these headings, 1 is a failure in some programs and a survivor in others.
_TWO_FACED = ("censor", "cens", "censoring", "state", "result", "condition", "outcome")
_REMEDY = 'Name the code of a failure, as in failure_codes="{}".'


def code_of(cell: Cell) -> str:
    value = number(cell)
    return " ".join(re.split(r"(?<=\w)[-_](?=\w)", folded(cell))) if value is None else f"{value + 0.0:.17g}"


def _legend(name: Name) -> dict[str, bool | None]:
    """What a heading such as "status (1 = censored)" says of its codes, with None where that is not understood."""
    legend: dict[str, bool | None] = {}
    for pair in re.findall(r"(\w+)\s*(?:=|:| if | for )\s*(\w+(?: [^\W\d]+(?!\w|\s*[=:]))*)", name.remark):
        code, word = pair[::-1] if pair[1].isdigit() else pair
        legend[code] = ANSWERS[word] != (name.role == "censored") if word in ANSWERS else FATES.get(word)
    return legend


def _fate(code: str, codes: Collection[str], name: Name) -> bool:
    """Whether a unit with this code failed."""
    if code in FATES:
        return FATES[code]
    opposite, legend = name.role == "censored", _legend(name)
    if (told := legend.get(code)) is not None:
        return told
    if code == "f":  # failed, or false
        true, running = any(ANSWERS.get(each) for each in codes), any(FATES.get(each) is False for each in codes)
        if opposite or true != running:
            return opposite or running
        raise DataError(f"F in the column {name} could be failed or false. {_REMEDY.format('F')}")
    if code not in ANSWERS:
        choices = "1 or 0, true or false, F or S, or failed, censored or suspended"
        raise DataError(f"{name.role} must be {choices}, not {code[:60]!r}. {_REMEDY.format('2')}")
    if legend:
        others = {fate != (ANSWERS[each] != ANSWERS[code]) for each, fate in legend.items() if each in ANSWERS}
        if len(others) == 1 and None not in legend.values():
            return others.pop()
    elif name.claim == Claim.CHOSEN or name.words not in _TWO_FACED:
        return ANSWERS[code] != opposite
    cause = f"in the column {name}, {code} could mark a failure or a unit that is still running."
    raise DataError(f"{cause} {_REMEDY.format('1')}")


def events(
    name: Name, cells: Sequence[Cell], rows: Sequence[int], failure_codes: Sequence[Cell] | None
) -> tuple[np.ndarray, list[str]]:
    """Whether each row failed, and a note of how the codes were taken, unless they are the plain 1 and 0 of event."""
    codes = {cell: code_of(cell) for cell in dict.fromkeys(cells)}
    distinct, fates = dict.fromkeys(codes.values()), dict[str, bool]()
    named = None if failure_codes is None else [code_of(code) for code in failure_codes]
    if named is not None and (not named or not distinct.keys() & named):
        found = ", ".join(map(repr, list(distinct)[:10]))
        raise DataError(f"failure_codes names no code of the column {name}, which holds {found}.")
    for cell, code in codes.items():
        try:
            if code in ("", "nan", "na", "n/a", "#n/a", "null", "?"):
                raise DataError(f"{name.role} is {'missing' if code else 'empty'}. Say whether this unit failed.")
            fates[code] = _fate(code, distinct, name) if named is None else code in named
        except DataError as error:
            raise DataError(error.cause, rows[cells.index(cell)]) from None
    failed = np.fromiter((fates[codes[cell]] for cell in cells), bool, len(cells))
    if name.words == "event" and all(ANSWERS.get(code) is fate for code, fate in fates.items()):
        return failed, []
    sides = {
        word: [code for code in fates if fates[code] is fate] for word, fate in (("failed", True), ("running", False))
    }
    meanings = [
        f"{'/'.join(map(repr, some[:8]))}{'/...' * (len(some) > 8)} as {word}" for word, some in sides.items() if some
    ]
    return failed, [f"in {name}, took {' and '.join(meanings)}"]
