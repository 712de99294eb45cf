"""The periods that label a chart's rows and columns: months, quarters, years or ISO weeks."""

import re
from collections.abc import Mapping, Sequence
from datetime import date, timedelta
from itertools import pairwise
from typing import NamedTuple

from jaxcensor.errors import DataError
from jaxcensor.files.tables.cells import Cell
from jaxcensor.files.tables.dates import MONTHS, cell_text, full_year, parse_date, settle_order

_MONTHS_IN = {"month": 1, "quarter": 3, "year": 12}
_YEAR, _ANY_YEAR = r"(?P<year>(?:19|20)\d\d)", r"(?P<year>(?:19|20)?\d\d)"
_FORMS = (
    ("month", re.compile(rf"{_YEAR}(?:[-/. ]|[- ]?m|(?=\d\d))(?P<part>\d\d?)")),
    ("month", re.compile(rf"(?P<part>\d\d?)[-/. ]{_YEAR}")),
    ("month", re.compile(rf"(?P<part>[a-z]{{3,}})[-/.,' \u2019]*{_ANY_YEAR}")),
    ("month", re.compile(rf"{_ANY_YEAR}[-/. ]*(?P<part>[a-z]{{3,}})")),
    ("quarter", re.compile(rf"{_ANY_YEAR}[-/ ]?q(?P<part>\d)")),
    ("quarter", re.compile(rf"q(?P<part>\d)[-/' ]*{_ANY_YEAR}")),
    ("week", re.compile(rf"{_YEAR}[- ]?w(?P<part>\d\d?)")),
    ("year", re.compile(rf"{_YEAR}(?P<part>)")),
)


class Period(NamedTuple):
    """A month, a quarter, a year or a week. As a string it is written as in 2025-01, 2025Q1, 2025 or 2025-W01."""

    unit: str
    number: int  # of such periods since the calendar began

    @property
    def first_day(self) -> date:
        """The day on which it begins."""
        if self.unit == "week":
            return date.fromordinal(7 * self.number + 1)
        year, month = divmod(self.number * _MONTHS_IN[self.unit], 12)
        return date(year, month + 1, 1)

    @property
    def last_day(self) -> date:
        """The day on which it ends."""
        return Period(self.unit, self.number + 1).first_day - timedelta(days=1)

    def __str__(self) -> str:
        day = self.first_day
        if self.unit == "week":
            return f"{day.isocalendar().year}-W{day.isocalendar().week:02d}"
        suffix = {"month": f"-{day.month:02d}", "quarter": f"Q{(day.month + 2) // 3}", "year": ""}
        return f"{day.year}{suffix[self.unit]}"


def period_of(day: date, unit: str) -> Period:
    """The period in which a day lies."""
    if unit == "week":
        return Period(unit, (day.toordinal() - 1) // 7)
    return Period(unit, (12 * day.year + day.month - 1) // _MONTHS_IN[unit])


def named_period(cell: Cell) -> Period | None:
    """The period that a cell names, or None. A whole date names none.

    >>> [str(named_period(label)) for label in ("Jan-25", "01/2025", "Q3 2025", "2025-01-01")]
    ['2025-01', '2025-01', '2025Q3', 'None']
    """
    text = cell_text(cell)
    for unit, form in _FORMS:
        if found := form.fullmatch(text):
            try:
                year, part = full_year(found["year"]), MONTHS.get(found["part"]) or int(found["part"] or 1)
                if unit == "week":
                    return period_of(date.fromisocalendar(year, part, 1), unit)
                return period_of(date(year, (part - 1) * _MONTHS_IN[unit] + 1, 1), unit)
            except ValueError:
                return None
    return None


def is_period(cell: Cell) -> bool:
    """Whether a cell names a period, or holds a date that could stand for one."""
    return named_period(cell) is not None or parse_date(cell) is not None


def _unit_of_days(days: Sequence[date]) -> str:
    """The kind of period that these days stand for, by the least step between their months."""
    months = sorted({period_of(day, "month").number for day in days})
    step = min((later - earlier for earlier, later in pairwise(months)), default=1)
    return {3: "quarter", 12: "year"}.get(step, "month")


def parse_periods(rows: Mapping[Cell, int], order: str | None) -> tuple[dict[Cell, Period], str]:
    """The period of each label, all of one unit, and the order of any dates. ``rows`` has the row of each label."""
    periods = {cell: period for cell in rows if (period := named_period(cell))}
    dates = {cell: written for cell in rows if cell not in periods and (written := parse_date(cell))}
    order = settle_order(dates, rows, order)
    days = {cell: written.day(order) for cell, written in dates.items()}
    unit = next(iter(periods.values())).unit if periods else _unit_of_days(list(days.values()))
    for cell, row in rows.items():
        label = repr(cell.strip()) if isinstance(cell, str) else cell_text(cell)
        if cell in days and 1900 <= days[cell].year < 2100:
            period = periods[cell] = period_of(days[cell], unit)
            if days[cell] not in (period.first_day, period.last_day):
                remedy = "Label the periods as in 2025-01, 2025Q1 or 2025-W01."
                raise DataError(f"{label} is neither the first nor the last day of a {unit}. {remedy}", row or None)
        elif cell not in periods or periods[cell].unit != unit:
            example = period_of(date(2025, 1, 15), unit)
            remedy = f"Write it as in {example}, or remove the row if it is no shipment."
            raise DataError(f"{label} names no {unit}. {remedy}", row or None)
    return periods, order
