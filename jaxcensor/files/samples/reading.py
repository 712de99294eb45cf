"""``read``: open a table, infer its layout from the headings, parse its columns and build the sample."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from jaxcensor.errors import DataError, unknown
from jaxcensor.files.samples.columns import Columns, collect_columns
from jaxcensor.files.samples.events import parse_events
from jaxcensor.files.samples.layouts import Layout, infer_layout
from jaxcensor.files.samples.numbers import infer_decimal_mark, parse_column
from jaxcensor.files.samples.unused import check_unused
from jaxcensor.files.tables.cells import Cell, as_cell
from jaxcensor.files.tables.header import no_time_column
from jaxcensor.files.tables.headings import READ_OPTIONS, ROLES, TIME_ROLES, ExplicitRoles, Heading
from jaxcensor.files.tables.sources import open_table, source_name
from jaxcensor.files.tables.table import Table
from jaxcensor.files.tables.text import normalise, plural
from jaxcensor.schemes.base import Sample
from jaxcensor.schemes.queries import located


class Reading(NamedTuple):
    """A sample, and a sentence that says how it was read, with every guess."""

    sample: Sample
    sentence: str


def _as_cells(option: object) -> list[Cell]:
    """The values of an option that takes one or several."""
    if isinstance(option, Iterable) and not isinstance(option, str):
        return list(map(as_cell, option))
    return [as_cell(option)]


def _explicit_roles(columns: Mapping[str, str | None], ignore: str | Sequence[str] | None) -> ExplicitRoles:
    """The role of each heading that the options name. ``columns`` gives the heading of each role."""
    for role in columns:
        if role not in ROLES:
            raise unknown("option", role, READ_OPTIONS)
    pairs: list[tuple[str, str | None]] = [
        (normalise(name), role) for role, name in columns.items() if name is not None
    ]
    if ignore is not None:
        pairs += [(normalise(name), None) for name in _as_cells(ignore)]
    explicit = dict(pairs)
    for name, wanted in pairs:
        if explicit[name] != wanted:
            raise DataError(f"the options name the column {name!r} twice.")
    return explicit


def _checked_layout(table: Table, explicit: ExplicitRoles) -> tuple[Layout, dict[str, int]]:
    """As ``infer_layout``, for a table that must have a time and every column that the options name."""
    names = [heading.text for heading in table.headings]
    for key in explicit:
        if not any(key in (normalise(heading.text), heading.words) for heading in table.headings):
            raise DataError(f"there is no column {key!r}. Choose from: {', '.join(names)}.", table.header_row)
    if not any(heading.role in TIME_ROLES for heading in table.headings):
        raise no_time_column(names, table.header_row)
    try:
        return infer_layout(table.headings)
    except DataError as error:
        raise DataError(error.cause, table.header_row) from None


def _role_notes(used: Mapping[str, Heading]) -> list[str]:
    """A note of the columns that are not named for their role. The event has a note of its own."""
    renamed = [f"{each} as {role}" for role, each in used.items() if role not in ("event", normalise(each.text))]
    return [f"took {', '.join(renamed)}"] if renamed else []


def _parse_columns(
    table: Table, used: Mapping[str, Heading], columns: Columns, failure_codes: object, decimal: str | None
) -> tuple[dict[str, np.ndarray], list[str]]:
    """The array of each role, and notes of how the cells were taken."""
    values = {}
    notes: list[str] = []
    if "event" in used:
        codes = None if failure_codes is None else _as_cells(failure_codes)
        values["event"], notes = parse_events(used["event"], columns.used["event"], columns.rows, codes)
    elif failure_codes is not None:
        raise DataError('failure_codes needs a column of codes. Name it, as in event="Status".', table.header_row)
    numeric = {role: cells for role, cells in columns.used.items() if role != "event"}
    mark, mark_notes = (decimal, []) if decimal else infer_decimal_mark(numeric, columns.rows, table.delimiter)
    for role, cells in numeric.items():
        values[role] = parse_column(role, cells, columns.rows, mark)
    if "upper" in values and np.isinf(values["upper"]).any():
        notes.append("took the rows with no upper end as still running")
    return values, notes + mark_notes


def _build_sample(layout: Layout, values: Mapping[str, np.ndarray], rows: Sequence[int]) -> Sample:
    """The sample. An error names the row of the source, in place of the entry of the array."""
    try:
        return layout.build(*(values.get(role) for role in layout.required + layout.optional))
    except DataError as error:
        raise DataError(error.cause, rows[error.row - 1] if error.row else None) from None


def _sentence(sample: Sample, layout: Layout, file: str | None, notes: list[str]) -> str:
    units, failures = int(sample.units), int(sample.failures)
    rest = "removed" if "removed" in layout.required else "censored"
    counts = f"{units:,} {plural('unit', units)}, {failures:,} failed, {units - failures:,} {rest}"
    truncation = "" if getattr(sample, "entry", None) is None else " with late entry"
    return "; ".join([f"Read {file or 'the table'} as {layout.title}{truncation}: {counts}", *notes]) + "."


def read_described(
    source: object,
    *,
    ignore: str | Sequence[str] | None = None,
    failure_codes: object = None,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    **headings: str | None,
) -> Reading:
    """What ``read`` gives, with a sentence for the commands to print. An option that is None counts as not given."""
    file = source_name(source)
    explicit = _explicit_roles(headings, ignore)
    if decimal not in (None, ".", ","):
        raise DataError(f'decimal must be "." or ",", not {decimal!r}.')
    try:
        table = open_table(source, explicit, sheet=sheet, decimal=decimal, encoding=encoding)
        layout, positions = _checked_layout(table, explicit)
        used = {role: table.headings[i] for role, i in positions.items()}
        columns = collect_columns(table, positions)
        unused_notes = check_unused(table, columns)
        values, value_notes = _parse_columns(table, used, columns, failure_codes, decimal)
        sample = _build_sample(layout, values, columns.rows)
    except DataError as error:
        raise DataError(error.cause, error.row, file) from None
    size = len(getattr(sample, "times", columns.rows))  # a life table's endless last period is no row of the sample
    notes = _role_notes(used) + value_notes + unused_notes + table.notes
    return Reading(located(sample, np.array(columns.rows)[:size], file), _sentence(sample, layout, file, notes))


def read(
    path: object,
    *,
    ignore: str | Sequence[str] | None = None,
    failure_codes: object = None,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    **columns: str,
) -> Sample:
    """Read a sample from a file or a data frame. The columns tell what kind of sample it is.

    ======================================  ===========================================
    time                                    complete
    time, removed                           progressive Type-II
    time, failed, removed                   inspections
    lower, upper, failed, removed           inspections, with both ends of each period
    time, event, and perhaps count, entry   right-censored; censored is event's opposite
    lower, upper, and perhaps count, entry  intervals; an empty upper is still running
    ======================================  ===========================================

    Common other names and codes are understood. The options settle what a table leaves in doubt.

    Args:
        path: The path of a CSV, TSV or .xlsx file, an open file, "-" for standard input, or a pandas or Polars frame.
        ignore: The heading of a column to leave out, or several.
        failure_codes: The event code of a failure, or several. Any other code then means still running.
        sheet: The title of a workbook's sheet. It is needed if several sheets hold times.
        decimal: The decimal mark, "." or ",". By default it is inferred from the numbers.
        encoding: The encoding of a text file, such as "cp850". By default it is detected.
        **columns: The heading of the column for a role, as in ``time="Hours"``. The roles are time, event, censored,
            failed, removed, count, entry, lower and upper.

    Returns:
        The sample. It remembers its rows, so that an error in a later fit can name one.

    Raises:
        DataError: If the table is faulty, or could mean two things. The row that it names is a line of the file, a row
            of the sheet, or a position in the frame counted from 1.

    >>> import io
    >>> read(io.StringIO("Hours;Status\\n12,5;F\\n30;S\\n"))
    <Sample of 2 units, 1 failed>
    """
    return read_described(
        path, ignore=ignore, failure_codes=failure_codes, sheet=sheet, decimal=decimal, encoding=encoding, **columns
    ).sample
