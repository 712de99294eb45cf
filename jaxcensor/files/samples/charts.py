"""Turn a warranty (Nevada) chart into interval-censored ages, in units of its period.

Units that were shipped in period i and came back in period j lived for an age in (max(j - i - 1/2, 0), j - i + 1/2],
since they ship in the middle of their period. The others are right-censored at J - i + 1/2, where J is the last
period. If the chart has no place for j = i, units ship at the period's end, and each age is less by 1/2.
"""

import numpy as np

from jaxcensor.errors import DataError
from jaxcensor.files.samples.chart_cells import Chart, read_chart_cells
from jaxcensor.files.samples.chart_header import ChartHeader
from jaxcensor.files.samples.covariates import doubtful_covariates, find_covariates
from jaxcensor.files.samples.field_data import FieldData, date_given
from jaxcensor.files.samples.options import Options
from jaxcensor.files.samples.values import in_rows
from jaxcensor.files.tables.periods import Period, named_period, period_of
from jaxcensor.files.tables.table import Table
from jaxcensor.files.tables.text import option
from jaxcensor.schemes.base import Sample
from jaxcensor.schemes.calendar import Calendar

_TELLING = 10  # so many returns that were to be expected, or so many rises in a row, are no chance


def _first(wrong: np.ndarray) -> tuple[int, int] | None:
    """The shipment and the column of the first such cell."""
    return divmod(int(np.argmax(wrong)), wrong.shape[1]) if wrong.any() else None


def _as_of(chart: Chart, last: int) -> str:
    return option("as_of", [Period(chart.unit, int(last)).last_day.isoformat()])


def _last_given(chart: Chart, options: Options) -> int | None:
    """The last period, if the option ``as_of`` gives it."""
    if options.as_of is None:
        return None
    named = named_period(options.as_of)
    day = named.last_day if named else date_given(options.as_of, options.order)[0]
    period = period_of(day, chart.unit)
    if day != period.last_day:
        remedy = f"Empty the cells of {period}, and give {_as_of(chart, period.number - 1)}."
        raise DataError(f"a chart must end with a whole {chart.unit}, and {day} is not the last day of one. {remedy}")
    return period.number


def _by_calendar(chart: Chart, given: int | None) -> tuple[np.ndarray, int, bool]:
    """Each cell's period, the last period, and whether units ship at a period's end, for columns of the calendar."""
    when = np.broadcast_to(chart.columns, chart.returns.shape)
    is_filled, lags = ~np.isnan(chart.returns), when - chart.periods[:, None]
    last, last_filled = chart.columns[-1], when[is_filled].max(initial=chart.columns[0])
    if given is None and last_filled < last:
        cause = f"the column of {chart.name(last)} is blank, so the data may end before it."
        remedy = f"If so, give {_as_of(chart, last_filled)}. If nothing came back, write 0 there."
        raise DataError(f"{cause} {remedy}", chart.header_row)
    if given is not None and given > last:
        cause = f"the returns end with {chart.name(last)}, before {chart.name(given)}."
        raise DataError(f"{cause} Add the later columns, or give {_as_of(chart, last)}.", chart.header_row)
    own = chart.returns[lags == 0]
    has_no_place = np.isnan(own).all() or (not (own > 0).any() and is_filled[lags < 0].any())  # or all padded with 0
    at_end = bool(chart.columns[0] == chart.periods.min() + 1 and has_no_place)
    return when, int(last if given is None else given), at_end


def _by_age(chart: Chart, given: int | None, doubts: list[str]) -> tuple[np.ndarray, int, bool]:
    """The same for columns of periods in service. The edge of the blank triangle tells the last period."""
    when, is_filled = chart.periods[:, None] + chart.columns, ~np.isnan(chart.returns)
    last, from_one = int(when[is_filled].max(initial=chart.periods.min())), bool(chart.columns[0] == 1)
    may_count_own = from_one and last > chart.periods[chart.shipped > 0].max()
    if given is not None:
        return (when - 1, given, False) if may_count_own and given == last - 1 else (when, given, from_one)
    if cell := _first((when <= last) & ~is_filled & (chart.shipped > 0)[:, None]):
        cause = f"{chart.unit} {chart.columns[cell[1]]} in service is blank, but other rows reach {chart.name(last)}."
        remedy = f"Write 0 where nothing came back, or give the last day of the data, as in {_as_of(chart, last)}."
        raise DataError(f"{cause} {remedy}", chart.rows[cell[0]])
    if may_count_own:
        doubts.append(
            f"took {chart.unit} 1 in service as the {chart.unit} after shipment. If so, give {_as_of(chart, last)}. "
            f"If it is the {chart.unit} of shipment, give {_as_of(chart, last - 1)}."
        )
    return when, last, from_one


def _check_shipments(chart: Chart, when: np.ndarray, last: int, at_end: bool) -> None:
    """Refuse returns that could not have happened, and a shipment that the columns do not follow to the end."""
    came_back = chart.returns > 0
    for k, (row, period, shipped) in enumerate(zip(chart.rows, chart.periods, chart.shipped, strict=True)):
        name, total, dates = chart.name(period), np.nansum(chart.returns[k]), when[k][came_back[k]]
        first = period + 1 if at_end else period
        if dates.size and dates[0] < period:
            cause = f"there are returns in {chart.name(dates[0])}, before their shipment in {name}."
            remedy = "Each row is a shipment, and each column a period of return. See if this row has slipped."
        elif dates.size and dates[-1] > last:
            cause = f"there are returns in {chart.name(dates[-1])}, after the data end with {chart.name(last)}."
            remedy = f"Correct them, or give {_as_of(chart, dates[-1])}."
        elif total > shipped:
            cause = f"{total:,.0f} units came back, of the {shipped:,.0f} shipped in {name}."
            remedy = "Each cell holds that period's own returns, and a unit comes back only once."
        elif shipped > 0 and period > last:
            cause = f"the shipment of {name} comes after the last period of returns, {chart.name(last)}."
            remedy = "Add the later columns, or remove the row."
        elif shipped > 0 and (when[k, 0] > first or when[k, -1] < last):
            missing = chart.name(first if when[k, 0] > first else when[k, -1] + 1)
            cause = f"the shipment of {name} has no column for its returns in {missing}."
            remedy = "Add the columns, with 0 where nothing came back, or remove the row."
        else:
            continue
        raise DataError(f"{cause} {remedy}", row)


def _check_blanks(chart: Chart, when: np.ndarray, lags: np.ndarray, is_open: np.ndarray) -> list[str]:
    """A blank is 0, unless the chart writes its zeros elsewhere. Return a note if any was taken so."""
    is_blank = np.isnan(chart.returns) & is_open
    if (chart.returns[is_open] == 0).any() and (cell := _first(is_blank & (lags > 0))):
        cause = f"the returns in {chart.name(when[cell])} are blank, where other cells hold 0, so they may be unknown."
        raise DataError(f"{cause} Write their number, or 0.", chart.rows[cell[0]])
    return [f"took the blank cells as no returns ({is_blank.sum():,} of them)"] if is_blank.any() else []


def _check_oldest(chart: Chart, lags: np.ndarray, is_open: np.ndarray) -> list[str]:
    """Returns that stop short at some age show the end of a warranty, after which failures go unseen."""
    returns, units = np.nan_to_num(chart.returns), np.broadcast_to(chart.shipped[:, None], lags.shape)
    oldest = lags[returns > 0].max(initial=0)
    at, beyond = is_open & (lags == oldest), is_open & (lags == oldest + 1)
    left = units - returns.cumsum(axis=1)
    if not beyond.any() or returns[at].sum() * left[beyond].sum() <= _TELLING * units[at].sum():
        return []
    cause = f"the returns stop short {oldest} {chart.unit}s after shipment, as at the end of a warranty."
    remedy = "If later failures go unrecorded, give a table of lower, upper and count that censors the units there."
    if np.isnan(chart.returns[beyond]).all():
        row = chart.rows[int(np.argmax(beyond.any(axis=1)))]
        raise DataError(f"{cause} {remedy} If there were none, write 0.", row)
    return [f"{cause} The older units were taken as still running. {remedy}"]


def _doubts(chart: Chart, when: np.ndarray, lags: np.ndarray, is_open: np.ndarray) -> list[str]:
    """Patterns of returns which suggest that the chart means something else."""
    doubts, returns, last = [], np.nan_to_num(chart.returns), when[is_open].max(initial=0)
    steps = np.diff(returns, axis=1)[is_open[:, 1:] & is_open[:, :-1]]
    if not chart.is_totalled and (steps >= 0).all() and (steps > 0).sum() > _TELLING:
        doubts.append(
            "the returns never fall along a row, so they may be cumulative. If so, give each period's own. "
            "If not, add a column Total with the sum of each row."
        )
    if not returns[when == last].any() and returns[when == last - 1].sum() > _TELLING:
        doubts.append(
            f"nothing came back in {chart.name(last)}. If the data end before it, give {_as_of(chart, last - 1)}."
        )
    own = chart.returns[is_open & (lags == 0)]
    if own.size > 1 and np.isnan(own).all() and returns[lags == 1].sum() > _TELLING:
        doubts.append(
            f"took the blanks in each {chart.unit} of shipment as no returns. If that is right, write 0 there. "
            f"If units ship at the end of the {chart.unit}, remove the first column of returns."
        )
    return doubts


def _convention(chart: Chart, last: int, at_end: bool) -> str:
    ages = "0 to 1" if at_end else "0.5 to 1.5"
    return (
        f"ages are in {chart.unit}s, up to the end of {chart.name(last)}; took units as shipped "
        f"{'at the end' if at_end else 'in the middle'} of their {chart.unit}, so a return in the next is aged {ages}"
    )


def read_chart(table: Table, header: ChartHeader, options: Options) -> FieldData:
    """The sample in a chart: a row for each cell with returns, and one for the survivors of each shipment."""
    options.refuse_roles(("in_service", "count"), "a warranty chart")
    if options.codes is not None:
        raise DataError("failure_codes needs a column of codes, and a warranty chart has none. Leave the option out.")
    chart, covariates = read_chart_cells(table, header, options)
    if options.unit not in (None, chart.unit):
        raise DataError(f"this chart's ages are in {chart.unit}s. Leave out {option('unit', [str(options.unit)])}.")
    if cell := _first(np.isnan(chart.shipped)[:, None] & (chart.returns > 0)):
        raise DataError("there are returns, but the number of units shipped is blank. Fill it in.", chart.rows[cell[0]])
    chart = chart._replace(shipped=np.nan_to_num(chart.shipped))
    if not chart.shipped.any():
        raise DataError("the sample is empty: no units were shipped.")
    given = _last_given(chart, options)
    when, last, at_end = _by_age(chart, given, table.doubts) if header.ages else _by_calendar(chart, given)
    _check_shipments(chart, when, last, at_end)
    lags = when - chart.periods[:, None]
    is_open = (lags >= int(at_end)) & (when <= last) & (chart.shipped > 0)[:, None]  # the cells that can hold returns
    doubts = _check_oldest(chart, lags, is_open) + _doubts(chart, when, lags, is_open)
    notes = [_convention(chart, last, at_end), *_check_blanks(chart, when, lags, is_open)]
    if idle := sorted(set(range(chart.periods.min(), chart.periods.max() + 1)) - set(chart.periods[chart.shipped > 0])):
        notes.append(f"found no shipment in {', '.join(map(chart.name, idle[:6]))}{', ...' if idle[6:] else ''}")

    head_start = 0.0 if at_end else 0.5  # the age at the end of the period of shipment
    returns = np.nan_to_num(chart.returns)
    count = np.column_stack([returns, chart.shipped - returns.sum(axis=1)])
    lower = np.column_stack([np.maximum(lags + head_start - 1, 0), last - chart.periods + head_start])
    upper = np.column_stack([lags + head_start, np.full(len(lags), np.inf)])
    shipment, _ = kept = np.nonzero(count)
    rows = np.array(chart.rows)[shipment]
    with in_rows(rows.tolist()):
        sample = Sample.intervals(lower[kept], upper[kept], count[kept])
    return FieldData(
        sample=sample,
        rows=rows,
        calendar=Calendar(chart.unit, Period(chart.unit, last).last_day, is_chart=True),
        title="a warranty chart",
        notes=notes + table.notes,
        doubts=table.doubts + doubts + doubtful_covariates(covariates, chart.rows),
        covariates={name: values[shipment] for name, values in covariates.items()},
        headings={name: table.headings[i] for name, i in find_covariates(table, options.covariates).items()},
    )
