"""Read the event indicator, true for a failure and false for a censored unit, from a column of codes."""

import re
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from jaxcensor.errors import DataError
from jaxcensor.files.tables.cells import Cell, parse_number
from jaxcensor.files.tables.headings import MAX_QUOTED, Heading, Match
from jaxcensor.files.tables.text import normalise

_FAILED = ("failed", "failure", "fail", "event", "dead", "death", "died", "broken", "uncensored", "exact", "observed")
_CENSORED = (
    *("s", "c", "censored", "right censored", "suspended", "suspension", "running", "still running", "survived"),
    *("alive", "working", "removed", "withdrawn", "runout", "run out", "unfailed", "not failed"),
)
STATUS_CODES = {**dict.fromkeys(_FAILED, True), **dict.fromkeys(_CENSORED, False)}
"""The words that say whether a unit failed, under any heading."""
BOOLEAN_CODES = {
    **dict.fromkeys(("1", "true", "t", "yes", "y", "wahr", "vrai", "verdadero"), True),
    **dict.fromkeys(("0", "false", "no", "n", "falsch", "faux", "falso"), False),
}
"""The words for true and false, whose meaning depends on the heading. A spreadsheet writes them in its own language."""
_MISSING_CODES = ("", "nan", "na", "n/a", "#n/a", "null", "?")

# Under these headings, 1 is a failure in some programs and a survivor in others.
_AMBIGUOUS_HEADINGS = ("censor", "cens", "censoring", "state", "result", "condition", "outcome")
_LEGEND_ENTRY = r"(\w+)\s*(?:=|:| if | for )\s*(\w+(?: [^\W\d]+(?!\w|\s*[=:]))*)"
_REMEDY = 'Name the code of a failure, as in failure_codes="{}".'
_MAX_CODES_IN_ERROR = 10
_MAX_CODES_IN_NOTE = 8


def as_code(cell: Cell) -> str:
    """A cell in the one spelling under which codes are compared: 1.0 is "1", and Run-Out is "run out"."""
    value = parse_number(cell)
    if value is None:
        return " ".join(re.split(r"(?<=\w)[-_](?=\w)", normalise(cell)))
    return f"{value + 0.0:.17g}"  # adding 0 turns -0 into 0


def _boolean_means_failure(code: str, heading: Heading) -> bool:
    """True means a failure, except in a column that says which units were censored."""
    return BOOLEAN_CODES[code] != (heading.role == "censored")


def _legend(heading: Heading) -> dict[str, bool | None]:
    """Whether each code in a heading such as "status (1 = censored)" is a failure, or None if that is unclear."""
    legend: dict[str, bool | None] = {}
    for code, word in re.findall(_LEGEND_ENTRY, heading.annotation):
        if word.isdigit():  # as in "censored = 1"
            code, word = word, code
        legend[code] = _boolean_means_failure(word, heading) if word in BOOLEAN_CODES else STATUS_CODES.get(word)
    return legend


def _f_means_failure(codes: Collection[str], heading: Heading) -> bool:
    """F is "failed" beside a code such as S, and "false" beside one such as T."""
    if heading.role == "censored":  # where the two agree
        return True
    beside_true = any(BOOLEAN_CODES.get(code) for code in codes)
    beside_censored = any(code in _CENSORED for code in codes)
    if beside_true == beside_censored:
        raise DataError(f"F in the column {heading} could be failed or false. {_REMEDY.format('F')}")
    return beside_censored


def _means_failure(code: str, codes: Collection[str], heading: Heading) -> bool:
    """Whether a unit with this code failed. ``codes`` are all those in its column."""
    if code in STATUS_CODES:
        return STATUS_CODES[code]
    legend = _legend(heading)
    stated = legend.get(code)
    if stated is not None:
        return stated
    if code == "f":
        return _f_means_failure(codes, heading)
    if code not in BOOLEAN_CODES:
        choices = "1 or 0, true or false, F or S, or failed, censored or suspended"
        raise DataError(f"{heading.role} must be {choices}, not {code[:MAX_QUOTED]!r}. {_REMEDY.format('2')}")
    if legend:  # "1 = censored" implies that 0 is a failure
        implied = {
            failed if BOOLEAN_CODES[other] == BOOLEAN_CODES[code] else not failed
            for other, failed in legend.items()
            if other in BOOLEAN_CODES
        }
        if len(implied) == 1 and None not in legend.values():
            return bool(implied.pop())
    elif heading.match == Match.EXPLICIT or heading.words not in _AMBIGUOUS_HEADINGS:
        return _boolean_means_failure(code, heading)
    cause = f"in the column {heading}, {code} could mark a failure or a unit that is still running."
    raise DataError(f"{cause} {_REMEDY.format('1')}")


def _notes(heading: Heading, is_failure: Mapping[str, bool]) -> list[str]:
    """A note of how the codes were taken, unless they are the plain 1 and 0 of a column event."""
    if heading.words == "event" and all(BOOLEAN_CODES.get(code) is failed for code, failed in is_failure.items()):
        return []
    meanings = []
    for word, failed in (("failed", True), ("running", False)):
        codes = [repr(code) for code in is_failure if is_failure[code] is failed]
        if len(codes) > _MAX_CODES_IN_NOTE:
            codes[_MAX_CODES_IN_NOTE:] = ["..."]
        if codes:
            meanings.append(f"{'/'.join(codes)} as {word}")
    return [f"in {heading}, took {' and '.join(meanings)}"]


def _refuse_failure_counts(heading: Heading, cells: Sequence[Cell], rows: Sequence[int]) -> None:
    """A column failed serves as the event indicator only if it never counts several failures."""
    for cell in dict.fromkeys(cells):
        code = as_code(cell)
        if code.isdigit() and int(code) > 1:
            cause = f"{heading} counts {code} failures, so these are inspections, which need a column named removed."
            raise DataError(f"{cause} Those still running at the end count there.", rows[cells.index(cell)])


def parse_events(
    heading: Heading, cells: Sequence[Cell], rows: Sequence[int], failure_codes: Sequence[Cell] | None
) -> tuple[np.ndarray, list[str]]:
    """Whether each row is a failure, and a note of how the codes were taken. ``rows`` numbers the cells for errors."""
    if heading.role == "failed" and failure_codes is None:
        _refuse_failure_counts(heading, cells, rows)
    code_of = {cell: as_code(cell) for cell in dict.fromkeys(cells)}
    codes = dict.fromkeys(code_of.values())
    given = None if failure_codes is None else set(map(as_code, failure_codes))
    if given is not None and given.isdisjoint(codes):
        found = ", ".join(map(repr, list(codes)[:_MAX_CODES_IN_ERROR]))
        raise DataError(f"failure_codes names no code of the column {heading}, which holds {found}.")
    is_failure: dict[str, bool] = {}
    for cell, code in code_of.items():
        try:
            if code in _MISSING_CODES:
                raise DataError(f"{heading.role} is {'missing' if code else 'empty'}. Say whether this unit failed.")
            is_failure[code] = _means_failure(code, codes, heading) if given is None else code in given
        except DataError as error:
            raise DataError(error.cause, rows[cells.index(cell)]) from None
    events = np.fromiter((is_failure[code_of[cell]] for cell in cells), bool, len(cells))
    return events, _notes(heading, is_failure)
