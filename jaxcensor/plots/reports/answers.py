"""The sections that head a report, with what the command was asked for: quantities, predictions or a forecast."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

from jaxcensor.plots.canvas import figure_height
from jaxcensor.plots.forecasts import draw_forecast
from jaxcensor.plots.reports.page import Section, picture
from jaxcensor.prediction.counts.result import Forecast

_MOST_ROWS = 200


class Answers(NamedTuple):
    sections: Sequence[Section] = ()
    cautions: Sequence[str] = ()
    ages: Sequence[Sequence[float]] = ()  # that the probability plot must reach: a list for each condition of use


def shown(value: Any) -> str:
    """A number to six digits, a dash for NaN, or text as it is."""
    if isinstance(value, str | int):
        return str(value)
    return "-" if math.isnan(value) else f"{value:.6g}"


def table_section(heading: str, records: Sequence[Mapping[str, Any]], note: str) -> Section:
    """A row for each record, under their keys."""
    if len(records) > _MOST_ROWS:
        note = f"These are the first {_MOST_ROWS} of {len(records):,} rows. {note}"
    rows = [list(records[0]), *(list(map(shown, record.values())) for record in records[:_MOST_ROWS])]
    return Section(heading, rows, int(isinstance(next(iter(records[0].values())), str)), note)


def prediction_section(
    heading: str, records: Sequence[Mapping[str, Any]], note: str, draw: Callable[..., object]
) -> Section:
    """Single failures, as a table and along the time axis."""
    height = max(2.6, figure_height(min(len(records), _MOST_ROWS) + 1))
    return table_section(heading, records, note)._replace(pictures=[picture("The same, in time.", draw, height)])


def forecast_section(
    heading: str, records: Sequence[Mapping[str, Any]], note: str, forecast: Forecast, level: float
) -> Section:
    """The number of failures in each period. ``records`` are its rows, as they are to be shown."""
    captions = {False: "Failures in each period.", True: "Failures in all, up to the end of each period."}
    pictures = [picture(text, partial(draw_forecast, forecast, level, total)) for total, text in captions.items()]
    return table_section(heading, records, note)._replace(pictures=pictures)
