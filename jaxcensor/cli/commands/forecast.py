"""``jaxcensor predict`` for field data: the number of failures to come, period by period."""

import math
from argparse import Namespace
from typing import TYPE_CHECKING, Any, NamedTuple

import jaxcensor as jc
from jaxcensor.cli.output import number, print_records, printable
from jaxcensor.errors import announce
from jaxcensor.estimation.intervals.sides import intervals_in_words
from jaxcensor.files.studies.conditions import Condition, write_condition
from jaxcensor.prediction.count import positive_time
from jaxcensor.prediction.counts.result import Forecast, forecast_of, round_length
from jaxcensor.schemes.queries import calendar_of, rows_of

if TYPE_CHECKING:
    from jaxcensor.plots.reports.page import Section

FLAGS = ("within", "up_to_age", "period", "shipments")
_PERIODS = 12
_ALL_RUNNING = " Every unit that has not failed is taken to be still in service."
_PLUG_IN = " They take the estimates as exact, so they cover too little; --interval calibrated allows for their error."


class Answer(NamedTuple):
    """The forecast for the units at one ``--at``, or for them all."""

    at: Condition
    target: jc.Count
    units: int
    table: Forecast
    level: float
    interval: str
    side: str

    @property
    def title(self) -> str:
        return f"Failures to come{f' at {write_condition(self.at)}' if self.at else ''}"

    @property
    def records(self) -> list[dict[str, Any]]:
        """The rows for people, with no more digits than a count deserves."""
        dropped = ("start", "end") if self.table.calendar else ()
        return [
            {key: _count(x) if key in ("mean", "total") else x for key, x in row.items() if key not in dropped}
            for row in self.table.rows
        ]

    @property
    def summary(self) -> str:
        """The total, in a sentence."""
        last, calendar, count = self.table.rows[-1], self.table.calendar, self.target
        shipped = sum(units for time, units in (count.shipments or {}).items() if time < last["end"])
        among = f"{self.units - shipped:,} running units{f' and {shipped:,} yet to ship' if shipped else ''}"
        if shipped == self.units > 0:
            among = f"{shipped:,} units yet to ship"
        when = f"by the end of {last['ending']}" if last.get("ending") else f"within {number(last['end'])}"
        unit = f" {calendar.unit}s" if calendar else ""
        limit = "" if count.up_to_age is None else f", before the age of {number(count.up_to_age)}{unit}"
        low, high = (f"{last[end]:,.0f}" for end in ("total_lower", "total_upper"))
        ends = {"both": f"from {low} to {high}", "lower": f"at least {low}", "upper": f"at most {high}"}[self.side]
        mean = f"{last['total']:,.0f}" if last["total"] >= 100 else _count(last["total"])
        expected = f"Of {among}, {mean} are expected to fail {when}{limit}"
        return f"{expected}: {ends}, at {100 * self.level:.10g}%."

    @property
    def note(self) -> str:
        intervals = intervals_in_words(self.level, f"{self.interval} prediction", self.side)
        shipments, caveats = self.target.shipments or {}, _PLUG_IN if self.table.is_plug_in else ""
        if not self.table.calendar and self.units > sum(shipments.values()):
            caveats += _ALL_RUNNING
        if shipments:
            caveats += f" New units enter service {', '.join(map(number, shipments))} ahead."
        return f"The table has {intervals}, each by itself.{caveats}"

    def print(self) -> None:
        print(f"{printable(self.title)}\n")
        print_records(self.records)
        print(f"\n{self.summary}\n{self.note}")

    def json(self) -> dict[str, Any]:
        last, calendar = self.table.rows[-1], self.table.calendar
        return {
            "at": self.at or None,
            "units": self.units,
            "unit": calendar and calendar.unit,
            "as_of": calendar and calendar.as_of.isoformat(),
            "within": last["end"],
            "up_to_age": self.target.up_to_age,
            "shipments": [{"time": time, "units": n} for time, n in (self.target.shipments or {}).items()],
            "interval": self.interval,
            **{name: last[f"total{key}"] for name, key in (("mean", ""), ("lower", "_lower"), ("upper", "_upper"))},
            "periods": self.table.rows,
        }

    def section(self) -> "Section":
        from jaxcensor.plots.reports.answers import forecast_section

        return forecast_section(self.title, self.records, f"{self.summary} {self.note}", self.table, self.level)


def _count(mean: float) -> str:
    return f"{mean:.1f}" if mean >= 10 else f"{mean:.2f}" if mean >= 0.1 else f"{mean:.2g}"


def has_running_units(sample: jc.Sample) -> bool:
    """Whether these are field data with something to forecast."""
    return sample.scheme is None and bool(sample.units > sample.failures)


def _usual_period(sample: jc.Sample) -> float:
    """That of the calendar, and otherwise one that takes the table half the oldest age ahead."""
    if (calendar := calendar_of(sample)) is not None:
        return calendar.usual_period
    oldest = float(rows_of(sample)[0].lower.max())
    return round_length(oldest / (2 * _PERIODS)) if 0 < oldest < math.inf else 1.0


def _shipments(units: list[int], period: float, sample: jc.Sample) -> dict[float, int]:
    """New units enter service in the middle of their period, or at its end if those of the chart did."""
    calendar = calendar_of(sample)
    ships_at_end = calendar is not None and calendar.is_chart and not (rows_of(sample)[0].lower % 1).any()
    return {(i + 0.5) * period + (0.5 if ships_at_end else 0.0): count for i, count in enumerate(units)}


def _question(arguments: Namespace, sample: jc.Sample) -> tuple[jc.Count, float | None]:
    """What to count, and the length of a period unless that is left to the table."""
    within, period = arguments.within, arguments.period
    if period is not None:
        positive_time("--period", period)
    if within is None and arguments.up_to_age is None:
        period = period or _usual_period(sample)
        within = _PERIODS * period
    if not arguments.shipments:
        return jc.Count(within, arguments.up_to_age), period
    if period is None and calendar_of(sample) is None:
        raise jc.DataError("--shipments are for each period in turn, so give its length with --period.")
    period = period or _usual_period(sample)
    return jc.Count(within, arguments.up_to_age, _shipments(arguments.shipments, period, sample)), period


def answers(result: "jc.Fit | jc.Posterior", arguments: Namespace, conditions: list[Condition]) -> list[Answer]:
    """A forecast for each of these conditions. That of a fit is calibrated, unless ``--interval`` says otherwise."""
    interval = arguments.interval or ("calibrated" if isinstance(result, jc.Fit) else "equal-tailed")
    count, period = _question(arguments, result.sample)
    asked, found = (arguments.level, interval, arguments.side), []
    for at in conditions:
        prediction = jc.predict(result, count, at=at or None)
        table = forecast_of(prediction, period, *asked, seed=arguments.seed)
        announce(table.caveats)
        found.append(Answer(at, count, prediction.units, table, *asked))
    return found
