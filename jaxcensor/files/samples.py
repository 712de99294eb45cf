"""Read a sample from a table, whose columns tell its layout."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxcensor.errors import DataError, unknown
from jaxcensor.files.codes import code_of, events
from jaxcensor.files.columns import Columns, gathered, left_out
from jaxcensor.files.frames import cell_of
from jaxcensor.files.header import Table, no_time
from jaxcensor.files.layouts import Layout, arranged
from jaxcensor.files.names import ROLES, Name, folded
from jaxcensor.files.numbers import Cell, decimal_mark, numbers
from jaxcensor.files.sources import open_table, title_of
from jaxcensor.schemes.base import Sample


class Reading(NamedTuple):
    sample: Sample
    sentence: str  # how the data were read, with every guess


def _several(given: Any) -> list[Cell]:
    return [
        cell_of(each) for each in (given if isinstance(given, Iterable) and not isinstance(given, str) else [given])
    ]


def _chosen(columns: Mapping[str, str | None], ignore: str | Sequence[str] | None) -> dict[str, str | None]:
    """The role of each heading that the options name."""
    for role in columns:
        if role not in ROLES:
            raise unknown("option", role, [*ROLES, "ignore", "failure_codes", "sheet", "decimal", "encoding"])
    pairs: list[tuple[str, str | None]] = [(folded(name), role) for role, name in columns.items() if name is not None]
    pairs += [(folded(name), None) for name in _several(() if ignore is None else ignore)]
    for name, use in pairs:
        if dict(pairs)[name] != use:
            raise DataError(f"the options name the column {name!r} twice.")
    return dict(pairs)


def _arranged(table: Table, chosen: Iterable[str]) -> tuple[Layout, dict[str, int]]:
    headings = [name.written for name in table.names]
    for key in chosen:
        if not any(key in (folded(name.written), name.words) for name in table.names):
            raise DataError(f"there is no column {key!r}. Choose from: {', '.join(headings)}.", table.row)
    if not any(name.role in ("time", "lower", "upper") for name in table.names):
        raise no_time(headings, table.row)
    try:
        return arranged(table.names)
    except DataError as error:
        raise DataError(error.cause, table.row) from None


def _events(name: Name, columns: Columns, failure_codes: Any) -> tuple[np.ndarray, list[str]]:
    cells = columns.used["event"]
    if name.role == "failed" and failure_codes is None:
        for cell in dict.fromkeys(cells):
            if (code := code_of(cell)).isdigit() and int(code) > 1:
                cause = f"{name} counts {code} failures, so these are inspections, which need a column named removed."
                raise DataError(f"{cause} Those still running at the end count there.", columns.rows[cells.index(cell)])
    return events(name, cells, columns.rows, None if failure_codes is None else _several(failure_codes))


def _sentence(sample: Sample, layout: Layout, file: str | None, notes: list[str]) -> str:
    units, failures = sample.units, sample.failures
    rest = "removed" if "removed" in layout.required else "censored"
    counts = f"{units:,} unit{'s' * (units != 1)}, {failures:,} failed, {units - failures:,} {rest}"
    late = " with late entry" * (getattr(sample, "entry", None) is not None)
    return "; ".join([f"Read {file or 'the table'} as {layout.title}{late}: {counts}", *notes]) + "."


def read_described(
    source: Any,
    *,
    ignore: str | Sequence[str] | None = None,
    failure_codes: Any = None,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    **headings: str | None,
) -> Reading:
    """As ``read``, with a sentence for the commands to print. An option that is None counts as not given."""
    file, chosen = title_of(source), _chosen(headings, ignore)
    if decimal not in (None, ".", ","):
        raise DataError(f'decimal must be "." or ",", not {decimal!r}.')
    try:
        table = open_table(source, chosen, sheet, decimal, encoding)
        layout, places = _arranged(table, chosen)
        columns, names = gathered(table, places), {role: table.names[i] for role, i in places.items()}
        spare = left_out(table, columns)
        guessed = [f"{name} as {role}" for role, name in names.items() if role not in ("event", folded(name.written))]
        notes, values = [f"took {', '.join(guessed)}"] * bool(guessed), {}
        if "event" in names:
            values["event"], said = _events(names["event"], columns, failure_codes)
            notes += said
        elif failure_codes is not None:
            raise DataError('failure_codes needs a column of codes. Name it, as in event="Status".', table.row)
        numeric = {role: cells for role, cells in columns.used.items() if role != "event"}
        mark, said = (decimal, []) if decimal else decimal_mark(numeric, columns.rows, table.delimiter)
        values |= {role: numbers(role, cells, columns.rows, mark) for role, cells in numeric.items()}
        try:
            sample = layout.build(*(values.get(role) for role in layout.required + layout.optional))
        except DataError as error:
            raise DataError(error.cause, error.row and columns.rows[error.row - 1]) from None
    except DataError as error:
        raise DataError(error.cause, error.row, file) from None
    if "upper" in values and np.isinf(values["upper"]).any():
        notes.append("took the rows with no upper end as still running")
    rows = np.array(columns.rows)[: len(getattr(sample, "times", columns.rows))]
    return Reading(sample._located(rows, file), _sentence(sample, layout, file, notes + said + spare + table.notes))


def read(
    path: Any,
    *,
    ignore: str | Sequence[str] | None = None,
    failure_codes: Any = None,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    **columns: str,
) -> Sample:
    """Read a sample from a CSV, TSV or .xlsx file, an open file, "-" for standard input, or a pandas or Polars frame.

    ======================================  ===========================================
    time                                    complete
    time, removed                           progressive Type-II
    time, failed, removed                   inspections
    time, event, and perhaps count, entry   right-censored; censored is event's opposite
    lower, upper, and perhaps count, entry  intervals; an empty upper is still running
    ======================================  ===========================================

    Common other names and codes are understood. Where they are not, name a column by its role, as in ``time="Hours"``,
    leave columns out with ``ignore``, or list the ``failure_codes``, so that any other code means still running.
    ``sheet``, ``decimal`` and ``encoding`` settle what a file leaves in doubt.

    In an error, a row is a line of the file, a row of the sheet, or a position in the frame counted from 1.

    >>> import io
    >>> read(io.StringIO("Hours;Status\\n12,5;F\\n30;S\\n"))
    <Sample of 2 units, 1 failed>
    """
    return read_described(
        path, ignore=ignore, failure_codes=failure_codes, sheet=sheet, decimal=decimal, encoding=encoding, **columns
    ).sample
