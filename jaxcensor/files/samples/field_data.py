"""``FieldData``: what a warranty chart and a table of dates both give, and the steps that their readers share."""

from collections.abc import Iterator, Sequence
from datetime import date
from itertools import chain
from typing import NamedTuple

import numpy as np

from jaxcensor.errors import DataError
from jaxcensor.files.samples.covariates import Covariates
from jaxcensor.files.samples.options import Options
from jaxcensor.files.tables.dates import Written, parse_date, settle_order
from jaxcensor.files.tables.header import absent_column, title_and_notes
from jaxcensor.files.tables.headings import Heading
from jaxcensor.files.tables.table import Grid, Row, Table
from jaxcensor.schemes.base import Sample
from jaxcensor.schemes.calendar import Calendar


class FieldData(NamedTuple):
    """A sample whose ages come from the calendar, and how it was read."""

    sample: Sample  # as yet without its covariates
    rows: np.ndarray  # the source's row for each of the sample's
    calendar: Calendar
    title: str
    notes: list[str]
    doubts: list[str]
    covariates: Covariates
    headings: dict[str, Heading]  # of the covariates
    retired: np.ndarray | None = None  # for each row, whether its units left service without failing


def table_below(
    grid: Grid, preview: Sequence[Row], rest: Iterator[Row], position: int, headings: list[Heading], options: Options
) -> Table:
    """The table whose header is at this position of the first rows. It must have every column that an option names."""
    header_row = preview[position][0] or None
    if error := absent_column(headings, options.explicit, header_row):
        raise error
    title, notes = title_and_notes(preview[:position])
    grid.notes.extend(notes)
    body = chain(preview[position + 1 :], rest)
    return Table(header_row, headings, body, grid.notes, grid.doubts, grid.delimiter, title)


def date_given(as_of: str, order: str | None) -> tuple[date, Written]:
    """The day that the option ``as_of`` gives, and its clock. The table's order of day and month does not settle it."""
    written = parse_date(as_of)
    if written is None:
        raise DataError(f'{as_of!r} is no date. Give the day the data were taken, as in as_of="2025-06-30".')
    return written.day(settle_order({as_of: written}, {as_of: 0}, order)), written
