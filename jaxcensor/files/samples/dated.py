"""Turn a table of dates into right-censored ages.

A unit's age is the number of days from entering service to its failure, its removal, or the day the data were taken.
A failure on the day of entering service has the age of half a day. Times of day count only if every column has them.
"""

import re
from collections.abc import Mapping, Sequence
from datetime import date
from typing import NamedTuple

import numpy as np

from jaxcensor.checks import refuse
from jaxcensor.errors import DataError
from jaxcensor.files.samples.columns import Columns, collect_columns, preview_columns
from jaxcensor.files.samples.covariates import doubtful_covariates, find_covariates, numeric_cells, parse_covariates
from jaxcensor.files.samples.dated_cells import Dates, parse_dates, same_date
from jaxcensor.files.samples.dated_events import failed_units, said_to_run
from jaxcensor.files.samples.dated_header import DATE_ROLES, DatedHeader, assign_dated, holds_dates, name_rank
from jaxcensor.files.samples.extras import cause_note, parse_causes
from jaxcensor.files.samples.field_data import FieldData, date_given
from jaxcensor.files.samples.numbers import infer_decimal_mark, parse_column
from jaxcensor.files.samples.options import Options
from jaxcensor.files.samples.values import in_rows
from jaxcensor.files.tables.contents import Contents
from jaxcensor.files.tables.dates import order_notes
from jaxcensor.files.tables.headings import MAYBE_COUNT, Heading, Match
from jaxcensor.files.tables.table import Table, ignored_notes
from jaxcensor.files.tables.text import normalise, plural
from jaxcensor.schemes.base import Sample
from jaxcensor.schemes.calendar import DAYS_IN, Calendar

_FIRST_DAY = 0.5  # the age in days of a failure on the day of entering service
_EVENTS = {"in_service": "entered service", "failed": "failed", "removed": "left service"}
_COUNTED = re.compile(r"\b(ship\w*|sold|return\w*|fail(ed|ures)|removed|removals|claims|weights?)\b")


class _Lives(NamedTuple):
    """The dates of each row."""

    in_service: Dates
    failed: Dates
    removed: Dates
    as_of: Dates

    @property
    def has_end(self) -> np.ndarray:
        return self.failed.is_given | self.removed.is_given


def _as_of(column: Dates | None, heading: Heading | None, options: Options, rows: Sequence[int]) -> Dates:
    """The day the data were taken, for each row. A column that holds one date need not repeat it."""
    is_named = heading is not None and normalise(heading.text) == normalise(options.as_of)
    given = None
    if options.as_of is not None and not is_named:
        day, written = date_given(options.as_of, options.order)
        given = same_date(len(rows), day.toordinal(), written.clock, written.zone)
    if column is None or heading is None or not column.is_given.any():
        return given or same_date(len(rows))
    first = int(np.argmax(column.is_given))
    differs = column.is_given & (column.days != (given.days[0] if given else column.days[first]))
    if not differs.any():
        return same_date(len(rows), *(values[first] for values in column))
    if not is_named:
        i = int(np.argmax(differs))
        cause = f"{heading} has the data taken on {column.day(i)}, and not on {(given or column).day(first)}."
        remedy = f"To use each row's own, give {heading.option('as_of')}. To leave it out, give "
        raise DataError(f"{cause} {remedy}{heading.option('ignore')}.", rows[i])
    return column


def _check_order(lives: _Lives, earlier: str, later: str, has_clocks: bool) -> None:
    first, last = getattr(lives, earlier), getattr(lives, later)
    if later == "as_of":
        refuse(
            first.days > last.days,
            lambda i: (
                f"this unit {_EVENTS[earlier]} on {first.day(i)}, after the data were taken on {last.day(i)}. "
                "Correct one of the two dates."
            ),
        )
        return
    refuse(
        first.instants > last.instants if has_clocks else first.days > last.days,
        lambda i: (
            f"this unit {_EVENTS[later]} on {last.day(i)}, before it {_EVENTS[earlier]} on {first.day(i)}. "
            "Correct one of the two dates."
        ),
    )


def _check_lives(lives: _Lives, has_clocks: bool) -> None:
    """Refuse dates that are missing or out of order. Errors name the entry, and not yet the row."""
    refuse(~lives.in_service.is_given, lambda _: "the date of entering service is blank. Fill it in, or drop the row.")
    for earlier, later in (("in_service", "failed"), ("in_service", "removed"), ("failed", "removed")):
        _check_order(lives, earlier, later, has_clocks)
    for role in _EVENTS:
        _check_order(lives, role, "as_of", has_clocks)
    refuse(
        ~lives.has_end & ~lives.as_of.is_given,
        lambda _: (
            "this unit is still running, so its age depends on the day the data were taken. "
            'Give that day, as in as_of="2025-06-30", or in a column named as of.'
        ),
    )


def _ages(lives: _Lives, failed: np.ndarray, has_clocks: bool, notes: list[str]) -> np.ndarray:
    """Each row's age in days."""
    start, as_of = lives.in_service, lives.as_of
    end = Dates(*np.where(lives.failed.is_given, lives.failed, lives.removed))
    if has_clocks:
        now = np.where(as_of.clock > 0, as_of.instants, as_of.days + 1 - start.zone)
        last = np.where(end.is_given, end.instants, now)
        refuse(
            np.maximum(last, start.instants) > np.where(as_of.clock > 0, now, np.inf),
            lambda _: "this row has a time after the data were taken. Correct one of the two times.",
        )
        ages = np.round((last - start.instants) * 86_400, 3) / 86_400  # less the rounding errors of so large a day
        refuse(failed & (ages == 0), lambda _: "this unit failed the moment it entered service. Give it a later time.")
        notes.append("counted the times of day")
        return ages
    if start.clock.any() or end.clock.any():
        notes.append("left out the times of day, which some column lacks")
    ages = np.where(end.is_given, end.days, as_of.days) - start.days
    if (at_once := failed & (ages == 0)).any():
        where = f"{at_once.sum():,} {plural('row', at_once.sum())}"
        notes.append(f"took a failure on the day of entering service as aged half a day, in {where}")
    return np.where(at_once, _FIRST_DAY, ages)


def _causes(table: Table, heading: Heading, columns: Columns, failed: np.ndarray, is_named: bool) -> np.ndarray | None:
    """The cause of each failure. A column that no option names is left out, with a doubt, if it cannot be used."""
    try:
        causes = parse_causes(heading, columns.used["cause"], failed, columns.rows, is_named)
    except DataError as error:
        if is_named:
            raise
        place = f" Look at row {error.row}." if error.row else ""
        remedy = f"To leave it out, give {heading.option('ignore')}."
        table.doubts.append(f"left out {heading}, since {error.cause}{place} {remedy}")
        return None
    if not is_named and set(causes) == {None}:
        table.notes.append(f"found no cause under {heading}")
        return None
    table.notes.append(cause_note(heading, causes, failed))
    return causes


def _unused_doubt(heading: Heading, column: Contents, used: Mapping[str, Heading]) -> str:
    """What a column that was left out may hold, and how to use it, or nothing if it cannot matter."""
    if heading.match == Match.EXPLICIT or not heading.text:
        return ""
    if holds_dates(column):
        is_settled = name_rank(heading, "in_service") is not None or (
            name_rank(heading, "failed") is not None and "failed" in used
        )
        return "" if is_settled else f"dates of removal. If so, give {heading.option('removed')}"
    if column.is_numeric and heading.role == "entry":
        return "ages at entry, which a table of dates cannot have"
    if column.is_numeric and heading.role == "time" and used["in_service"].match < Match.EXPLICIT:
        return f"the ages. To use them, give {heading.option('time')}, and no option for dates"
    may_count = MAYBE_COUNT.fullmatch(heading.words) or _COUNTED.search(heading.words)
    if may_count and column.is_whole and not column.is_serial and not heading.is_label:
        return f"the number of units in each row. If so, give {heading.option('count')}"
    return ""


def _report_unused(table: Table, unused: Mapping[int, Contents], used: Mapping[str, Heading]) -> None:
    for i, column in unused.items():
        if doubt := _unused_doubt(heading := table.headings[i], column, used):
            table.doubts.append(
                f"left out {heading}, which may hold {doubt}. To leave it out, give {heading.option('ignore')}."
            )
    table.notes.extend(ignored_notes(table, [i for i in unused if table.headings[i].text or unused[i].codes]))


def _calendar(lives: _Lives, unit: str) -> Calendar:
    """Where nothing says when the data were taken, they end with their last date."""
    return Calendar(unit, date.fromordinal(int(np.nanmax([each.days for each in lives]))))


def _retired(
    lives: _Lives, failed: np.ndarray, used: Mapping[str, Heading], columns: Columns, last: date
) -> np.ndarray:
    """The rows that left service before the last day. A date last seen, or a code for running, is no removal."""
    if "removed" not in used or used["removed"].words.startswith("last "):
        return np.zeros(len(failed), bool)
    retired = ~failed & lives.removed.is_given & (lives.removed.days < last.toordinal())
    return retired & ~said_to_run(columns.used["event"]) if "event" in used else retired


def read_dated(table: Table, _: DatedHeader, options: Options) -> FieldData:
    """The sample in a table of dates, with a row for each of the table's."""
    table, preview = preview_columns(table)
    positions, kept = assign_dated(table, preview, options), find_covariates(table, options.covariates)
    used = {role: table.headings[i] for role, i in positions.items()}
    columns = collect_columns(table, positions, preview, (), kept.values())
    rows, unit = columns.rows, options.unit or "day"
    dated = {role: columns.used[role] for role in DATE_ROLES if role in used}
    dates, order = parse_dates(dated, used, rows, options.order)
    as_of = _as_of(dates.get("as_of"), used.get("as_of"), options, rows)
    none = same_date(len(rows))
    lives = _Lives(dates["in_service"], dates.get("failed", none), dates.get("removed", none), as_of)
    notes = [f"took {', '.join(f'{used[role]} as {role}' for role in (*DATE_ROLES, 'count') if role in used)}"]

    failed = lives.failed.is_given
    if "event" in used:
        failed, event_notes, doubts = failed_units(
            used["event"],
            columns.used["event"],
            rows,
            options.codes,
            failed if "failed" in used else None,
            lives.has_end,
        )
        notes += event_notes
        table.doubts.extend(doubts)
    has_clocks = all(each.clock.any() for each in lives[:3] if each.is_given.any()) and bool(lives.has_end.any())
    with in_rows(rows):
        _check_lives(lives, has_clocks)
        ages = _ages(lives, failed, has_clocks, notes) / DAYS_IN[unit]
    if failed.all() and not as_of.is_given.any():
        table.doubts.append(
            "every unit in this table failed. If it lists only the failures, add the units that are still running, "
            'or the life will seem too short. If it lists all, give the day it was taken, as in as_of="2025-06-30".'
        )

    cells = {name: columns.reserved[i] for name, i in kept.items()}
    numeric = numeric_cells(cells, rows)
    counts = {role: columns.used[role] for role in ("count",) if role in used}
    mark, mark_notes = (
        (options.decimal, []) if options.decimal else infer_decimal_mark({**counts, **numeric}, rows, table.delimiter)
    )
    count = parse_column("count", counts["count"], rows, mark) if counts else None
    covariates = parse_covariates(cells, numeric, rows, mark)
    cause = _causes(table, used["cause"], columns, failed, "cause" in options.extras) if "cause" in used else None
    with in_rows(rows):
        sample = Sample.right_censored(ages, failed, count, cause=cause)
    _report_unused(table, columns.unused, used)
    calendar = _calendar(lives, unit)
    retired = _retired(lives, failed, used, columns, calendar.as_of)
    if retired.any():
        notes.append(f"a forecast leaves out the {sample.count[retired].sum():,.0f} that were removed")
    return FieldData(
        sample=sample,
        rows=np.array(rows),
        calendar=calendar,
        title="dates",
        notes=[
            f"ages are in {unit}s since entering service, up to {calendar.as_of}",
            *notes,
            *order_notes(order),
            *mark_notes,
            *table.notes,
        ],
        doubts=table.doubts + doubtful_covariates(covariates, rows),
        covariates=covariates,
        headings={name: table.headings[i] for name, i in kept.items()},
        retired=retired if retired.any() else None,
    )
