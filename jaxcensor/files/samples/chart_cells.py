"""Read the cells of a warranty chart as periods and counts, and check them against its totals."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from jaxcensor.errors import DataError
from jaxcensor.files.samples.chart_header import ChartHeader
from jaxcensor.files.samples.covariates import Covariates, find_covariates, numeric_cells, parse_covariates
from jaxcensor.files.samples.numbers import infer_decimal_mark, parse_column
from jaxcensor.files.samples.options import Options
from jaxcensor.files.tables.cells import OTHER_MARK, Cell, is_number
from jaxcensor.files.tables.dates import cell_text, is_blank, order_notes
from jaxcensor.files.tables.headings import Heading, Match
from jaxcensor.files.tables.periods import Period, is_period, parse_periods
from jaxcensor.files.tables.table import Row, Table, ignored_notes
from jaxcensor.files.tables.text import option

_TOTAL = re.compile(r"(grand |row |column )?(totals?|sum|all)( (of )?(return\w+|fail\w+|claims|units))?:?")
_ROW_TOTAL = re.compile(rf"{_TOTAL.pattern}|(units )?(return(s|ed)|fail(ures|ed)|claims)( total)?")
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,])(?!000)\d{3}")


class Chart(NamedTuple):
    """A chart in numbers. Periods are counted as ``Period`` counts them."""

    unit: str
    rows: list[int]  # in the source, of each shipment
    periods: np.ndarray  # of each shipment
    shipped: np.ndarray
    columns: np.ndarray  # the period of each column of returns, or its age. They rise in steps of 1
    returns: np.ndarray  # by shipment and column, with NaN for a blank
    header_row: int | None
    is_totalled: bool = False  # whether a total for each row bears out its returns

    def name(self, number: int) -> str:
        """What a message calls a period."""
        return str(Period(self.unit, int(number)))


def _shipped_column(table: Table, header: ChartHeader) -> int:
    if len(header.shipped) == 1:
        return header.shipped[0]
    if header.shipped:
        first, second = (table.headings[i] for i in header.shipped[:2])
        cause = f"both {first} and {second} could be the units shipped. Name one, as in {first.option('count')}."
    else:
        cause = "this chart has no column named for the units shipped."
        cause += ' Add a column shipped, or name the one that holds them, as in count="Sold".'
    raise DataError(cause, table.header_row)


def _even_rows(table: Table) -> list[Row]:
    """The rows at the header's width. One may stop short, as in a triangle."""
    width, rows = len(table.headings), list[Row]()
    for row, cells in table.body:
        if any(str(cell).strip() for cell in cells[width:]):
            remedy = "Give every column a heading, and put quotes around a number that holds a comma."
            raise DataError(f"expected {width} values, but found {len(cells)}. {remedy}", row)
        rows.append((row, [*cells[:width], *[""] * (width - len(cells))]))
    return rows


def _decimal_mark(columns: Mapping[str, Sequence[Cell]], rows: Sequence[int], delimiter: str) -> str:
    """Counts are whole, so the comma of 1,250 or the point of 1.250 sets off thousands."""
    cells = (cell for column in columns.values() for cell in column if isinstance(cell, str))
    marks = {found[1] for cell in cells if (found := _GROUPED.fullmatch(cell.strip()))}
    return OTHER_MARK[marks.pop()] if len(marks) == 1 else infer_decimal_mark(columns, rows, delimiter)[0]


def _counts(name: str, cells: Sequence[Cell], rows: Sequence[int], mark: str) -> np.ndarray:
    """A column of whole numbers, with NaN for a blank."""
    values = parse_column(name, [np.nan if is_blank(cell) else cell for cell in cells], rows, mark)
    for value, row in zip(values, rows, strict=True):
        if not np.isnan(value) and (value < 0 or not value.is_integer()):
            raise DataError(f"{name} counts units, so it must be a whole number from 0 up, not {value:g}.", row)
    return values


def _is_totals_row(cells: Sequence[Cell], header: ChartHeader) -> bool:
    labels = cells[: header.returns[0]]
    return not is_period(cells[header.periods]) and any(_TOTAL.fullmatch(cell_text(cell)) for cell in labels)


def _check_totals_row(table: Table, counts: Mapping[int, np.ndarray], totals: Mapping[int, float], row: int) -> None:
    for i, column in counts.items():
        if not np.isnan(totals[i]) and totals[i] != np.nansum(column):
            cause = f"the total under {table.column_name(i)} is {totals[i]:,.0f}, but the shipments' rows add up to"
            raise DataError(f"{cause} {np.nansum(column):,.0f}. Correct the chart, or remove this row.", row)


def _check_totals_column(heading: Heading, totals: np.ndarray, returns: np.ndarray, rows: Sequence[int]) -> None:
    for total, added, row in zip(totals, np.nansum(returns, axis=1), rows, strict=True):
        if not np.isnan(total) and total != added:
            cause = f"{heading} is {total:,.0f}, but the returns in this row add up to {added:,.0f}."
            raise DataError(f"{cause} Correct the row, or if that is no total, give {heading.option('ignore')}.", row)


def _check_run(columns: np.ndarray, names: Sequence[str], header_row: int | None) -> None:
    """Refuse sorted columns of returns that repeat a period, or skip one."""
    for k, step in enumerate(np.diff(columns)):
        if step == 0:
            raise DataError(f"{names[k]} and {names[k + 1]} head the same period. Correct or merge them.", header_row)
        if step > 1:
            remedy = "Add a column for each period, with 0 where nothing came back."
            raise DataError(f"the returns skip from {names[k]} to {names[k + 1]}. {remedy}", header_row)


def _refuse_repeats(chart: Chart, labels: Sequence[tuple[Cell, ...]]) -> None:
    """Two rows may share a period only if another column, such as a plant, tells them apart."""
    seen: dict[object, int] = {}
    for period, label, row in zip(chart.periods, labels, chart.rows, strict=True):
        if (first := seen.setdefault((period, label), row)) != row:
            cause = f"the shipment of {chart.name(period)} is in row {first} too."
            raise DataError(f"{cause} Correct its period, or add the two rows together.", row)


def _unused_doubts(table: Table, unused: Mapping[int, Sequence[Cell]], first_return: int) -> list[str]:
    doubts = []
    for i, cells in unused.items():
        heading, filled = table.headings[i], [cell for cell in cells if not is_blank(cell)]
        are_counts = bool(filled) and all(cell_text(cell).isdecimal() for cell in filled)
        if i >= first_return - 1 and heading.match < Match.EXPLICIT and are_counts:
            remedy = f"give {option('ignore', [heading.text])}" if heading.text else "remove it"
            doubts.append(
                f"left out {table.column_name(i)}, which may hold returns. If so, head it with its period. "
                f"If not, {remedy}."
            )
    return doubts


def read_chart_cells(table: Table, header: ChartHeader, options: Options) -> tuple[Chart, Covariates]:
    """The chart, and the covariates of each shipment. Notes and doubts join those of the table."""
    headings, shipped, body = table.headings, _shipped_column(table, header), _even_rows(table)
    if re.search("cumulative", f"{table.title} {' '.join(each.text for each in headings[: header.returns[0]])}", re.I):
        raise DataError("this chart is labelled cumulative. Give each period's own returns, and drop that word.")
    returns = [i for i in header.returns if headings[i].match < Match.EXPLICIT]
    if not returns:
        raise DataError("the options leave out every column of returns.", table.header_row)
    others = [i for i in range(len(headings)) if i not in (header.periods, shipped, *returns)]
    totals = [i for i in others if headings[i].match < Match.EXPLICIT and _ROW_TOTAL.fullmatch(headings[i].words)]
    counted = [shipped, *returns, *totals]
    for row, cells in body:
        if not is_period(cells[header.periods]) and not any(is_number(cells[i]) for i in counted):
            table.notes.append(f"skipped row {row}, which holds no counts")
    body = [each for each in body if is_period(each[1][header.periods]) or any(is_number(each[1][i]) for i in counted)]

    all_rows = [row for row, _ in body]
    texts = {i: [cells[i] for _, cells in body] for i in counted}
    names = {i: f"the cell under {table.column_name(i)}" for i in counted}
    mark = options.decimal or _decimal_mark({names[i]: texts[i] for i in counted}, all_rows, table.delimiter)
    numbers = {i: _counts(names[i], texts[i], all_rows, mark) for i in counted}
    is_total = np.array([_is_totals_row(cells, header) for _, cells in body])
    is_total[-1] |= is_blank(body[-1][1][header.periods]) and all(
        np.nan_to_num(numbers[i][-1]) == np.nansum(numbers[i][:-1]) for i in returns
    )
    counts = {i: column[~is_total] for i, column in numbers.items()}
    for k in np.flatnonzero(is_total):
        _check_totals_row(table, counts, {i: column[k] for i, column in numbers.items()}, all_rows[k])
        table.notes.append(f"checked the totals in row {all_rows[k]}")
    body = [each for each, skip in zip(body, is_total, strict=True) if not skip]
    rows = [row for row, _ in body]

    labels: dict[Cell, int] = {} if header.ages else {headings[i].text: table.header_row or 0 for i in returns}
    for row, cells in body:
        labels.setdefault(cells[header.periods], row)
    periods, order = parse_periods(labels, options.order)
    ages = dict(zip(header.returns, header.ages, strict=False))
    heads = {i: ages[i] if ages else periods[headings[i].text].number for i in returns}
    returns.sort(key=heads.__getitem__)
    chart = Chart(
        unit=next(iter(periods.values())).unit,
        rows=rows,
        periods=np.array([periods[cells[header.periods]].number for _, cells in body]),
        shipped=counts[shipped],
        columns=np.array([heads[i] for i in returns]),
        returns=np.column_stack([counts[i] for i in returns]),
        header_row=table.header_row,
        is_totalled=bool(totals),
    )
    _check_run(chart.columns, [table.column_name(i) for i in returns], table.header_row)
    _refuse_repeats(chart, [tuple(cells[i] for i in others if i not in totals) for _, cells in body])
    for i in totals:
        _check_totals_column(headings[i], counts[i], chart.returns, rows)
        table.notes.append(f"checked the totals under {headings[i]}")

    positions = find_covariates(table, options.covariates)
    kept = {name: [cells[i] for _, cells in body] for name, i in positions.items()}
    numeric = numeric_cells(kept, rows)
    covariate_mark = options.decimal or infer_decimal_mark(numeric, rows, table.delimiter)[0]
    unused = {i: [cells[i] for _, cells in body] for i in others if i not in (*totals, *positions.values())}
    unused = {i: cells for i, cells in unused.items() if headings[i].text or not all(map(is_blank, cells))}
    table.doubts.extend(_unused_doubts(table, unused, header.returns[0]))
    table.notes[:0] = [f"took {headings[shipped]} as the units shipped", *order_notes(order)]
    table.notes.extend(ignored_notes(table, unused))
    return chart, parse_covariates(kept, numeric, rows, covariate_mark)
