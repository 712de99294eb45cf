"""``Calendar``: the unit of a sample's ages, and the day on which its data were taken."""

from datetime import date, timedelta
from typing import NamedTuple

DAYS_IN = {"hour": 1 / 24, "day": 1.0, "week": 7.0, "month": 365.25 / 12, "quarter": 365.25 / 4, "year": 365.25}
"""The units that ages can be in, and the mean length of each."""
_ABOUT_A_MONTH = {"hour": 720.0, "day": 30.0, "week": 4.0, "month": 1.0, "quarter": 1.0, "year": 0.25}


class Calendar(NamedTuple):
    """Of field data that were read from dates, or from a chart of shipments and returns."""

    unit: str
    as_of: date  # the last day that the data cover
    is_chart: bool = False  # whether the unit is the chart's period, so that months are those of the calendar

    @property
    def usual_period(self) -> float:
        """Of a forecast: the chart's own, or for dates from a month to a quarter."""
        return 1.0 if self.is_chart else _ABOUT_A_MONTH[self.unit]

    def after(self, ahead: float) -> str:
        """The day that lies so many units ahead. For a chart, the last day of a month is given as that month.

        >>> Calendar("month", date(2025, 11, 30), is_chart=True).after(3), Calendar("day", date(2025, 11, 30)).after(3)
        ('2026-02', '2025-12-03')
        """
        days = ahead * DAYS_IN[self.unit]
        if not 0 <= days < (date.max - self.as_of).days - 31:
            return ""
        months = round(days / DAYS_IN["month"], 6)
        if self.is_chart and DAYS_IN[self.unit] > 7 and months % 1 == 0:
            year, month = divmod(12 * self.as_of.year + self.as_of.month - 1 + int(months), 12)
            return f"{year:04d}-{month + 1:02d}"
        return (self.as_of + timedelta(days=round(days))).isoformat()
