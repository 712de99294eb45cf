"""Collect a table's rows into columns. Of an unused column only some distinct values are kept, to save memory."""

import re
from array import array
from collections.abc import Collection, Mapping, Sequence
from itertools import chain, islice
from typing import NamedTuple

from jaxcensor.errors import DataError
from jaxcensor.files.tables.cells import Cell, is_number
from jaxcensor.files.tables.contents import Contents
from jaxcensor.files.tables.headings import parse_heading
from jaxcensor.files.tables.table import NO_ROWS, Row, Table
from jaxcensor.files.tables.units import split_unit

MAX_DISTINCT = 1000
"""Once this many distinct values of an unused column have been seen, no more are collected."""

_CHUNK_ROWS = 512  # transposed at a time. By the first so many, a column is judged
_FOOTER_ROWS = 5  # searched for a summary
_SUMMARY_LABEL = re.compile(
    r"((grand |sub)?totals?|sum|mean|average|avg|median)( (test )?(time|life|lifetime|units|failures))?"
    r"|mt[tb]f|st(an)?d(ard)? ?dev(iation)?|stdev|variance"
)


class Columns(NamedTuple):
    """The body of a table, by column."""

    rows: Sequence[int]  # the number of each row, for errors
    used: dict[str, list[Cell]]  # by role
    unused: dict[int, Contents]  # by position
    reserved: dict[int, list[Cell]]  # all the cells of the covariates, and of unused columns that may yet be needed


def _fit_to_header(row: int, cells: Sequence[Cell], table: Table, needed: int) -> Sequence[Cell]:
    """A ragged row, at the header's width. It may stop after the ``needed`` cells, or trail empty ones."""
    width = len(table.headings)
    overflows = any(str(cell).strip() for cell in cells[width:])
    # Beside an unused last column, one comma too many may be an unquoted decimal comma.
    shifted = table.delimiter == "," and len(cells) > width > needed and is_number(cells[needed])
    if len(cells) < needed or overflows or shifted:
        header = ",".join(heading.text for heading in table.headings)
        raise DataError(f"expected {width} values ({header}), but found {len(cells)}.", row)
    return [*cells[:width], *[""] * (width - len(cells))]


def _refuse_summary(footer: Sequence[Row]) -> None:
    """Refuse a row labelled as a total or a mean, which would pass for one more unit."""
    for row, cells in footer:
        label = next((cell for cell in cells if str(cell).strip()), "")
        if _SUMMARY_LABEL.fullmatch(split_unit(parse_heading(label, {}).words)[0]):
            raise DataError(f"{str(label).strip()!r} marks a summary, and not a unit. Remove this row.", row)


def preview_columns(table: Table) -> tuple[Table, list[Contents]]:
    """What each column holds in its first rows, and the table with those rows still to be read."""
    first = list(islice(table.body, _CHUNK_ROWS))
    if not first:
        raise DataError(NO_ROWS)
    columns = ([cells[i] if i < len(cells) else "" for _, cells in first] for i in range(len(table.headings)))
    return table._replace(body=chain(first, table.body)), list(map(Contents, columns))


def collect_columns(
    table: Table,
    positions: Mapping[str, int],
    preview: Sequence[Contents],
    reserve: Collection[int],
    covariates: Collection[int],
) -> Columns:
    """Read the table's body. ``positions`` gives the column of each role. ``covariates`` are positions too."""
    width = len(table.headings)
    needed = max([*positions.values(), *covariates]) + 1
    if "failures" in positions and table.delimiter != " ":  # the longer of two lists goes on alone
        needed = 1
    rows = array("q")
    used: dict[str, list[Cell]] = {role: [] for role in positions}
    unused: dict[int, dict[Cell, None]] = {i: {} for i in range(width) if i not in (*positions.values(), *covariates)}
    reserved: dict[int, list[Cell]] = {i: [] for i in (*reserve, *covariates)}
    footer: list[Row] = []
    while chunk := list(islice(table.body, _CHUNK_ROWS)):
        rows.extend(row for row, _ in chunk)
        even = [cells if len(cells) == width else _fit_to_header(row, cells, table, needed) for row, cells in chunk]
        transposed = list(zip(*even, strict=True))
        footer = [*footer, *chunk][-_FOOTER_ROWS:]
        for role, i in positions.items():
            used[role] += transposed[i]
        for i, cells in reserved.items():
            cells += transposed[i]
        for i, distinct in unused.items():
            if len(distinct) < MAX_DISTINCT:
                distinct.update(dict.fromkeys(transposed[i]))
    _refuse_summary(footer)
    return Columns(rows, used, {i: Contents(preview[i].first, distinct) for i, distinct in unused.items()}, reserved)
