"""Turn columns of dates into arrays of days. Each distinct cell is parsed once."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import NamedTuple

import numpy as np

from jaxcensor.errors import DataError
from jaxcensor.files.samples.dated_header import has_no_date
from jaxcensor.files.tables.cells import UNCALCULATED, Cell, parse_number
from jaxcensor.files.tables.dates import Written, cell_text, parse_date, settle_order
from jaxcensor.files.tables.headings import MAX_QUOTED, Heading

_YEARS = range(1901, 2099)  # programs write 1900-01-01, 2099-12-31 or 9999-12-31 for no date at all


class Dates(NamedTuple):
    """A column of dates, in days."""

    days: np.ndarray  # as ``date.toordinal`` counts them, with NaN for a blank
    clock: np.ndarray  # the time of day
    zone: np.ndarray  # how far the clock is ahead of UTC

    @property
    def is_given(self) -> np.ndarray:
        """Which rows have a date."""
        return ~np.isnan(self.days)

    @property
    def instants(self) -> np.ndarray:
        """The days with their fractions, in UTC."""
        return self.days + self.clock - self.zone

    def day(self, i: int) -> date:
        """The date in one row."""
        return date.fromordinal(int(self.days[i]))


def same_date(size: int, day: float = np.nan, clock: float = 0.0, zone: float = 0.0) -> Dates:
    """A column with one date in every row, or by default with none."""
    return Dates(*(np.broadcast_to(float(value), size) for value in (day, clock, zone)))


def _written(cell: Cell, heading: Heading, row: int) -> Written:
    written = parse_date(cell)
    if written and any(day.year in _YEARS for day in written.days.values()):
        return written
    if cell == UNCALCULATED:
        raise DataError(f"{heading} holds {cell}. Recalculate the workbook in a spreadsheet, and save it.", row)
    text = repr(cell.strip()[:MAX_QUOTED]) if isinstance(cell, str) else cell_text(cell)
    if written:
        raise DataError(f"{text} under {heading} seems to stand for no date. Correct it, or leave it blank.", row)
    remedy = "Write it as in 2025-01-31."
    if 10_000 < (parse_number(cell) or 0) < 70_000:
        remedy = "If it is a spreadsheet's number for a day, format the column as dates, and save it again."
    raise DataError(f"{text} under {heading} is no date. {remedy}", row)


def _refuse_half_converted(heading: Heading, written: Mapping[Cell, Written], rows: Mapping[Cell, int]) -> None:
    """A spreadsheet that expects the other order swaps each date that it can, and leaves the others as text."""
    converted = [cell for cell, each in written.items() if "" in each.days]
    left = [cell for cell in written if "" not in written[cell].days]
    if len(converted) < 2 or not left or any(written[cell].day("").day > 12 for cell in converted):
        return
    if not any({"dmy", "mdy"} <= written[cell].days.keys() for cell in left):
        cause = f"{heading} mixes dates like {converted[0]!r}, all with a day up to 12, and text like {left[0]!r}."
        remedy = "A spreadsheet may have swapped their days and months. Check them, and write all in one way."
        raise DataError(f"{cause} {remedy}", rows[converted[0]])


def parse_dates(
    columns: Mapping[str, Sequence[Cell]], headings: Mapping[str, Heading], rows: Sequence[int], order: str | None
) -> tuple[dict[str, Dates], str]:
    """The dates of each role, and the order of day and month, which all the columns share."""
    written: dict[Cell, Written] = {}
    first_rows: dict[Cell, int] = {}
    for role, cells in columns.items():
        own_rows = dict(zip(reversed(cells), reversed(rows), strict=True))
        own = {
            cell: written.get(cell) or _written(cell, headings[role], own_rows[cell])
            for cell in sorted(own_rows, key=own_rows.__getitem__)
            if not has_no_date(cell)
        }
        _refuse_half_converted(headings[role], own, own_rows)
        written |= own
        first_rows = own_rows | first_rows
    order = settle_order(written, first_rows, order)
    blank = (np.nan, 0.0, 0.0)
    values = np.array([blank, *((each.day(order).toordinal(), each.clock, each.zone) for each in written.values())])
    index = dict.fromkeys(first_rows, 0) | {cell: i for i, cell in enumerate(written, 1)}
    return {
        role: Dates(*values[np.fromiter(map(index.__getitem__, cells), np.intp, len(cells))].T)
        for role, cells in columns.items()
    }, order
