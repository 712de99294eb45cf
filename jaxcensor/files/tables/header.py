"""Find the header row, which names the columns, below any title and above any row of units."""

from collections.abc import Iterator, Sequence
from itertools import chain, islice
from typing import NamedTuple

from jaxcensor.errors import DataError, did_you_mean
from jaxcensor.files.tables.cells import Cell, is_number
from jaxcensor.files.tables.headings import MAX_QUOTED, ROLES, TIME_ROLES, UNITS, ExplicitRoles, Heading, parse_heading
from jaxcensor.files.tables.table import Row, Table
from jaxcensor.files.tables.text import normalise, plural

PREVIEW_ROWS = 100
"""How many rows at the top of a table are examined to guess its form. The header must be among them."""


class Header(NamedTuple):
    """The header row, and its position from 0 among the rows that were searched."""

    position: int
    headings: list[Heading]


def find_header(preview: Sequence[Row], explicit: ExplicitRoles) -> Header | None:
    """The last row that names a time before numbers begin beneath that name, since a title may name one too."""
    header = None
    time_columns: list[int] = []
    for position, (_, cells) in enumerate(preview):
        if any(is_number(cells[i]) for i in time_columns if i < len(cells)):
            break
        headings = [parse_heading(cell, explicit) for cell in cells]
        candidates = [i for i, heading in enumerate(headings) if heading.role in TIME_ROLES]
        only_units = candidates == time_columns and all(normalise(cells[i]) in UNITS for i in candidates)
        if candidates and not only_units:  # "hours" beneath "time" is its unit, and no header
            header = Header(position, headings)
            time_columns = candidates
    return header


def no_time_column(cells: Sequence[Cell], row: int | None) -> DataError:
    """The error for a header row that names no time."""
    names = [str(cell).strip()[:MAX_QUOTED] for cell in cells if str(cell).strip()] or [""]
    unknown = next((name for name in names if parse_heading(name, {}).role is None), None)
    if unknown is None:
        return DataError(f"the columns {','.join(names)} make no sample: none holds the times.", row)
    cause = f"unknown column {unknown!r}.{did_you_mean(unknown, ROLES)}"
    if all(map(is_number, names)):
        return DataError(f"{cause} The first row must name the columns, such as time or time,event.", row)
    return DataError(f'{cause} No column is named time. Rename one, or name it, as in time="{unknown}".', row)


def _likeliest_header(preview: Sequence[Row]) -> Row:
    """For the error alone: the row above the first that holds a number, if it could name that row's columns."""
    widths = [len(cells) for _, cells in preview]
    first = next((i for i, (_, cells) in enumerate(preview) if any(map(is_number, cells))), 0)
    return preview[first - 1] if first and widths[first - 1] == widths[first] else preview[0]


def _with_units(headings: list[Heading], cells: Sequence[Cell]) -> list[Heading] | None:
    """The headings annotated with these cells, or None if they are not a row of units."""
    if len(cells) != len(headings) or any(map(is_number, cells)):
        return None
    pairs = [(heading, normalise(cell).strip("()[]")) for heading, cell in zip(headings, cells, strict=True)]
    if not all(unit in UNITS for heading, unit in pairs if heading.role in ("time", "upper")):
        return None
    return [heading._replace(annotation=heading.annotation or unit.strip("-")) for heading, unit in pairs]


def table_from_rows(rows: Iterator[Row], explicit: ExplicitRoles, delimiter: str = "") -> Table:
    """The table in the rows of a file or a sheet: its header, and all that follows."""
    preview = list(islice(rows, PREVIEW_ROWS))
    if not preview:
        raise DataError("the file is empty.")
    header = find_header(preview, explicit)
    if header is None:
        row, cells = _likeliest_header(preview)
        raise no_time_column(cells, row)
    position, headings = header
    header_row, _ = preview[position]
    for row, cells in preview[:position]:
        if len(cells) == len(headings) and all(map(is_number, cells)):
            raise DataError(f"these numbers stand above the names of the columns, in row {header_row}.", row)
    notes = [f"skipped {position} {plural('row', position)} above the column names"] if position else []
    below = preview[position + 1 :]
    if below:
        row, cells = below[0]
        if annotated := _with_units(headings, cells):
            headings = annotated
            notes.append(f"took row {row} as units")
            del below[0]
    return Table(header_row, headings, chain(below, rows), notes, delimiter)
