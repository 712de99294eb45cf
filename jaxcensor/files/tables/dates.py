"""Dates as people and programs write them, and the order of day, month and year in those that are all digits."""

import re
from collections.abc import Mapping
from datetime import date
from typing import NamedTuple

from jaxcensor.errors import DataError
from jaxcensor.files.tables.cells import ABSENT_CODES, Cell
from jaxcensor.files.tables.text import normalise, option

ORDERS = {"dmy": "day/month/year", "mdy": "month/day/year", "ymd": "year/month/day"}
"""The values of the option ``dates``, and what they stand for."""

_MONTH_NAMES = "january february march april may june july august september october november december"
MONTHS = {name[:size]: i for i, name in enumerate(_MONTH_NAMES.split(), 1) for size in (3, 4, 9)}
"""The number of each month, by its English name in full or cut short."""

_BLANKS = ABSENT_CODES | {"nat", "none"}
_CLOCK = re.compile(
    r"(?:t|,? |:)(?P<hour>\d\d?):(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d(?:\.\d+)?))? ?(?P<half>[ap]m)?"
    r" ?(?:z|utc|(?P<sign>[+-])(?P<zone_hours>\d\d):?(?P<zone_minutes>\d\d)?)?$"
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_YEAR = r"(?P<year>\d{4}|\d\d)"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
_PLAIN_FORMS = (
    re.compile(r"(?P<year>\d{4})([-/. ])(?P<month>\d\d?|[a-z]+)\2(?P<day>\d\d?)"),
    re.compile(r"(?P<year>(?:19|20)\d\d)(?P<month>\d\d)(?P<day>\d\d)"),
    re.compile(rf"{_DAY}[-/. ]*(?P<month>[a-z]+)[-/., ]*{_YEAR}"),
    re.compile(rf"(?P<month>[a-z]+)[-/. ]*{_DAY}[-/., ]+{_YEAR}"),
)
_ALL_DIGITS = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)")
_LONGEST = 60  # characters of a date
_SECONDS_IN_DAY = 86_400


class Written(NamedTuple):
    """A date as it was written."""

    days: Mapping[str, date]  # what it is under each order that can read it, or under "" if no order matters
    clock: float = 0.0  # the time of day, in days
    zone: float = 0.0  # how far that clock is ahead of UTC, in days

    def day(self, order: str) -> date:
        """The day, in a table of this order."""
        return self.days.get("") or self.days[order]


def cell_text(cell: Cell) -> str:
    """A cell as normalised text. A workbook holds 20250131 and 2025 as numbers."""
    return normalise(cell[:_LONGEST]) if isinstance(cell, str) else f"{cell:.15g}"


def is_blank(cell: Cell) -> bool:
    """Whether the cell is empty, or holds a dash or a word such as NA."""
    text = cell_text(cell)
    return text in _BLANKS or not text.strip("-\u2010\u2013\u2014\u2212")


def full_year(digits: str) -> int:
    """A year of two digits lies from 1969 to 2068, as in POSIX."""
    return int(digits) if len(digits) > 2 else 1969 + (int(digits) - 69) % 100


def _day(year: str, month: str, day: str) -> date | None:
    try:
        return date(full_year(year), MONTHS.get(month) or int(month), int(day))
    except ValueError:
        return None


def _possible_days(text: str) -> dict[str, date]:
    days: dict[str, date | None] = {}
    if found := _ALL_DIGITS.fullmatch(text):
        first, _, second, third = found.groups()
        days = {"dmy": _day(third, second, first), "mdy": _day(third, first, second)}
        if len(first) == len(third) == 2:
            days["ymd"] = _day(first, second, third)
    elif found := next(filter(None, (form.fullmatch(text) for form in _PLAIN_FORMS)), None):
        days = {"": _day(found["year"], found["month"], found["day"])}
    return {order: day for order, day in days.items() if day}


def parse_date(cell: Cell) -> Written | None:
    """The date in a cell, or None if it holds none.

    >>> parse_date("3 Feb 2025").days, list(parse_date("3/2/2025").days), list(parse_date("13/2/2025").days)
    ({'': datetime.date(2025, 2, 3)}, ['dmy', 'mdy'], ['dmy'])
    """
    text = _WEEKDAY.sub("", cell_text(cell))
    clock = _CLOCK.search(text)
    days = _possible_days(text[: clock.start()] if clock else text)
    if not days or clock is None:
        return Written(days) if days else None
    hour = int(clock["hour"])
    if hour > (12 if clock["half"] else 23):
        return None
    if clock["half"]:
        hour = hour % 12 + (12 if clock["half"] == "pm" else 0)
    seconds = 3600 * hour + 60 * int(clock["minute"]) + float(clock["second"] or 0)
    ahead = 3600 * int(clock["zone_hours"] or 0) + 60 * int(clock["zone_minutes"] or 0)
    return Written(days, seconds / _SECONDS_IN_DAY, (-ahead if clock["sign"] == "-" else ahead) / _SECONDS_IN_DAY)


def spelt_out(day: date) -> str:
    """A day in words that nobody can read in two ways."""
    return f"{day.day} {_MONTH_NAMES.split()[day.month - 1].title()} {day.year}"


def settle_order(dates: Mapping[Cell, Written], rows: Mapping[Cell, int], given: str | None) -> str:
    """The one order that reads all these dates, or "" if none of them needs an order. ``rows`` is for errors."""
    open_dates = {cell: written.days for cell, written in dates.items() if "" not in written.days}
    if not open_dates:
        return ""
    orders = [given] if given else ["dmy", "mdy"]
    if not given and all("-" in str(cell)[:3] for cell in open_dates):  # 25-01-31 may be ISO's form, cut short
        orders.append("ymd")
    witness = ""
    for cell, days in open_dates.items():
        left = [order for order in orders if order in days]
        if not left:
            cause = f"{str(cell).strip()!r} is no date as {' or '.join(ORDERS[order] for order in orders)}"
            remedy = "Write all the dates in one way, such as 2025-01-31."
            raise DataError(f"{cause}{witness}. {remedy}", rows[cell] or None)
        if left != orders:
            place = f" in row {rows[cell]}" if rows[cell] else ""
            orders, witness = left, f", which is the order of {str(cell).strip()!r}{place}"
    for cell, days in open_dates.items():
        if len({days[order] for order in orders}) > 1:
            meanings = " or ".join(dict.fromkeys(spelt_out(days[order]) for order in orders))
            remedy = f"Give {' or '.join(option('dates', [order]) for order in orders)}."
            cause = f"{str(cell).strip()!r} could be {meanings}, and no other date settles it."
            raise DataError(f"{cause} {remedy}", rows[cell] or None)
    return orders[0]


def order_notes(order: str) -> list[str]:
    """A note of the order, if the dates needed one."""
    return [f"took the dates as {ORDERS[order]}"] if order else []
