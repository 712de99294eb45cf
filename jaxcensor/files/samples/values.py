"""Turn the cells of the used columns into the arrays that a constructor of ``Sample`` takes."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from jaxcensor.checks import refuse
from jaxcensor.errors import DataError
from jaxcensor.files.samples import ends
from jaxcensor.files.samples.columns import Columns
from jaxcensor.files.samples.conventions import Convention
from jaxcensor.files.samples.covariates import Covariates, numeric_cells, parse_covariates
from jaxcensor.files.samples.events import WORD_CODES, Outcome, contradicted_legend, contradicted_name, parse_events
from jaxcensor.files.samples.lists import stacked
from jaxcensor.files.samples.notation import without_marks
from jaxcensor.files.samples.numbers import infer_decimal_mark, parse_column
from jaxcensor.files.tables.cells import Cell, as_code
from jaxcensor.files.tables.headings import Heading, Match
from jaxcensor.files.tables.table import Table


class Parsed(NamedTuple):
    """The array of each role, the row of the source for each entry, and notes of how the cells were taken."""

    values: ends.Values
    rows: Sequence[int]
    notes: list[str]
    covariates: Covariates
    mark: str  # the decimal one
    extras: Mapping[str, np.ndarray] = {}  # "cause" and "until", which any layout's constructor takes by name


@contextmanager
def in_rows(rows: Sequence[int]) -> Iterator[None]:
    """Make an error name the row of the source, in place of the entry of an array."""
    try:
        yield
    except DataError as error:
        raise DataError(error.cause, rows[error.row - 1] if error.row else None) from None


def _only_repeat_the_ends(cells: Sequence[Cell], upper: np.ndarray) -> bool:
    """Whether the rows with no upper end have a code to themselves. Numbers then add nothing, whatever they mean."""
    pairs = {(as_code(cell), is_open) for cell, is_open in set(zip(cells, np.isinf(upper).tolist(), strict=True))}
    running, failed = ({code for code, is_open in pairs if is_open is wanted} for wanted in (True, False))
    are_words = not (running | failed).isdisjoint(WORD_CODES)
    return len(running) == 1 and bool(failed) and running.isdisjoint(failed) and not are_words


def _reversed_codes(used: Mapping[str, Heading], cells: Sequence[Cell]) -> list[str]:
    """A doubt if the name c is all that says that 0 is a failure, with none of SurPyval's other codes or columns."""
    heading = used["event"]
    if heading.words != "c" or heading.match == Match.EXPLICIT or used.keys() != {"time", "event"}:
        return []
    if not {as_code(cell) for cell in set(cells)} <= {"0", "1"}:
        return []
    remedy = f"If that is right, give {heading.option('censored')}. If 1 is a failure, give {heading.option('event')}."
    return [f"took 0 in {heading} as a failure, as SurPyval does. {remedy}"]


def _signed_times(heading: Heading, times: np.ndarray) -> list[str]:
    """A doubt if times with no codes have both signs, since some programs write a suspension as a negative time."""
    if not ((times < 0).any() and (times > 0).any()):
        return []
    cause = f"took the negative times in {heading} as failures, but a minus sign may mark a unit that is still running."
    return [f"{cause} If so, write 12+ for -12. If they are failures, add a column event that holds 1 in every row."]


def _two_ends(
    table: Table, used: Mapping[str, Heading], values: ends.Values, outcomes: np.ndarray | None, notes: list[str]
) -> ends.Values:
    if ends.bound_service(values, outcomes, used, table.doubts):
        assert outcomes is not None
        notes.append("took the lower end as the entry, and the upper as the time")
        values["entry"], values["time"] = values.pop("lower"), values.pop("upper")
        return ends.from_one_time(values, outcomes)
    if outcomes is not None:
        return ends.from_two_ends(values, outcomes, used, table.doubts)
    if np.isinf(values["lower"]).any():
        notes.append("took the rows with no lower end as failed before the upper one")
    return values


def parse_values(
    table: Table,
    used: Mapping[str, Heading],
    columns: Columns,
    convention: Convention | None,
    failure_codes: Sequence[Cell] | None,
    decimal: str | None,
    covariates: Mapping[str, int],
) -> Parsed:
    """The columns of one of the layouts, and the covariates at these positions. Any doubt joins those of the table."""
    cells: Mapping[str, Sequence[Cell]] = {role: each for role, each in columns.used.items() if role != "event"}
    rows, outcomes = columns.rows, None
    notes: list[str] = []
    is_plain = "time" in used and not used.keys() & {"event", "removed"}
    has_pairs = "time" in used and convention is not None and Outcome.INTERVAL in convention.codes.values()
    may_bear_marks = is_plain or has_pairs  # SurPyval's x holds both ends of an interval
    if rewritten := stacked(cells, rows) if "failures" in used else may_bear_marks and without_marks(cells, rows):
        cells, outcomes, rows, notes = rewritten
    covariate_cells = {name: columns.reserved[i] for name, i in covariates.items()}
    if covariates and "failures" in used:
        sources = np.searchsorted(columns.rows, rows)
        covariate_cells = {name: [each[i] for i in sources] for name, each in covariate_cells.items()}
    numeric = numeric_cells(covariate_cells, rows)
    mark, mark_notes = (decimal, []) if decimal else infer_decimal_mark({**cells, **numeric}, rows, table.delimiter)
    values = {role: parse_column(role, each, rows, mark) for role, each in cells.items()}
    has_statas_entry = "entry" in used and used["entry"].text == "_t0" and used["entry"].match < Match.EXPLICIT
    if has_statas_entry and not values["entry"].any():  # it is written even where no unit entered late
        del values["entry"]
    times_first = "lower" in values and (bool(rewritten) or (convention is not None and convention.times_first))
    if "lower" in values:
        ends.open_ends(values)

    if "event" in used:
        codes = columns.used["event"]
        is_spare = "upper" in values and not times_first and failure_codes is None
        if is_spare and _only_repeat_the_ends(codes, values["upper"]):
            notes.append(f"found that {used['event']} agrees with the ends")
        else:
            known = convention.codes if convention else {}
            outcomes, notes, doubts = parse_events(used["event"], codes, rows, failure_codes, known)
            table.doubts.extend(doubts if failure_codes else _reversed_codes(used, codes))
            if failure_codes is None:
                legend = f"{table.title}; {used['event'].text}"
                table.doubts.extend(contradicted_legend(legend, used["event"], codes, outcomes))
                table.doubts.extend(contradicted_name(used["event"], codes))
    if is_plain and outcomes is None:
        table.doubts.extend(_signed_times(used["time"], values["time"]))
    if "upper" in values and outcomes is None and np.isinf(values["upper"]).any():
        notes.append("took the rows with no upper end as still running")

    with in_rows(rows):
        if rewritten and has_pairs:
            differs = (rewritten.outcomes != Outcome.FAILED) & (rewritten.outcomes != outcomes)
            refuse(differs, lambda _: f"the code in {used['event']} contradicts the way this time is written.")
        if outcomes is not None and times_first:
            values = ends.from_first_time(values, outcomes)
        elif "lower" in values and "failed" not in values:
            values = _two_ends(table, used, values, outcomes, notes)
        elif outcomes is not None and ("failures" not in used or (outcomes != Outcome.FAILED).any()):
            values = ends.from_one_time(values, outcomes)
    return Parsed(values, rows, notes + mark_notes, parse_covariates(covariate_cells, numeric, rows, mark), mark)
