"""Tell which units in a table of dates failed, and check any event codes against the dates."""

import re
from collections.abc import Sequence

import numpy as np

from jaxcensor.checks import refuse
from jaxcensor.files.samples.events import BOOLEAN_CODES, WORD_CODES, Outcome, contradicted_name, parse_events
from jaxcensor.files.samples.values import in_rows
from jaxcensor.files.tables.cells import Cell, as_code
from jaxcensor.files.tables.headings import Heading, Match

_LEFT_SERVICE = re.compile(r"removed|withdrawn|retired|scrapped|decommissioned")
_IN_SERVICE = re.compile(r"(still )?running|in service|working|operating|active|alive")


def _codes(cells: Sequence[Cell]) -> tuple[list[str], np.ndarray]:
    """The distinct codes, and the position among them of each row's."""
    code_of = {cell: as_code(cell) for cell in dict.fromkeys(cells)}
    position = {code: i for i, code in enumerate(dict.fromkeys(code_of.values()))}
    index = {cell: position[code] for cell, code in code_of.items()}
    return list(position), np.fromiter(map(index.__getitem__, cells), np.intp, len(cells))


def _said_by_words(heading: Heading, codes: Sequence[str]) -> list[Outcome | None]:
    """What each code says beyond doubt. Beside a column of failure dates, the others need no meaning."""
    said = [Outcome.FAILED if code == "f" and "t" not in codes else WORD_CODES.get(code) for code in codes]
    if heading.words in ("event", "failed", "failure", "censored") and not heading.annotation:
        yes, no = (Outcome.RUNNING, Outcome.FAILED) if heading.role == "censored" else (Outcome.FAILED, Outcome.RUNNING)
        answers = {code: yes if is_true else no for code, is_true in BOOLEAN_CODES.items()}
        return [answers.get(code, outcome) for code, outcome in zip(codes, said, strict=True)]
    return said


def said_to_run(cells: Sequence[Cell]) -> np.ndarray:
    """For each row, whether its code says that the unit is still in service."""
    codes, index = _codes(cells)
    return np.array([bool(_IN_SERVICE.fullmatch(code)) for code in codes])[index]


def failed_units(
    heading: Heading,
    cells: Sequence[Cell],
    rows: Sequence[int],
    failure_codes: Sequence[Cell] | None,
    has_failure_date: np.ndarray | None,
    has_end: np.ndarray,
) -> tuple[np.ndarray, list[str], list[str]]:
    """Which rows are failures, with notes and doubts.

    ``has_failure_date`` is None if no column holds the dates of failure alone. ``has_end`` counts a removal's too.
    """
    codes, index = _codes(cells)
    has_date = has_end if has_failure_date is None else has_failure_date
    if has_failure_date is None or failure_codes is not None or heading.match == Match.EXPLICIT:
        outcomes, notes, doubts = parse_events(heading, cells, rows, failure_codes, {})
        doubts += contradicted_name(heading, cells) if failure_codes is None else []
        failed = np.isin(outcomes, (Outcome.FAILED, Outcome.EXACT))
    else:
        outcomes = np.array([-1 if each is None else each for each in _said_by_words(heading, codes)])[index]
        failed, notes, doubts = has_date, [f"checked {heading} against the dates"], []
        running, others = set(index[~has_end & (outcomes < 0)].tolist()), set(index[failed].tolist())
        if running and (len(set(index[~has_end].tolist())) > 1 or running & others):
            listed = ", ".join(repr(codes[i]) for i in sorted(running)[:8])
            doubts.append(
                f"took the units with no date of failure or removal as running, although {heading} has {listed} "
                f"for some. If those left service, give their dates. If not, give {heading.option('ignore')}."
            )

    def says(i: int) -> str:
        return f"{heading} says {codes[index[i]]!r}"

    with in_rows(rows):
        refuse(
            np.isin(outcomes, (Outcome.LEFT, Outcome.INTERVAL)),
            lambda i: f"{says(i)}, but dates give exact ages. Give ages in the columns lower and upper.",
        )
        refuse(
            np.isin(outcomes, (Outcome.FAILED, Outcome.EXACT)) & ~has_date,
            lambda i: f"{says(i)}, but this unit has no date of failure. Fill it in, or correct the code.",
        )
        refuse(
            np.array([bool(_LEFT_SERVICE.fullmatch(code)) for code in codes])[index] & ~has_end,
            lambda i: f"{says(i)}, but this unit has no date of removal. Give it in a column removed.",
        )
        if has_failure_date is not None and failure_codes is None:
            refuse(
                (outcomes == Outcome.RUNNING) & has_failure_date,
                lambda i: f"{says(i)}, but this unit has a date of failure. Correct it, or move it to removed.",
            )
    return failed, notes, doubts
