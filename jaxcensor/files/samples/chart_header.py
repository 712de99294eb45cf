"""Recognise a warranty (Nevada) chart: a column of periods, one of units shipped, and one for each period of return."""

import re
from collections.abc import Sequence
from itertools import zip_longest
from typing import NamedTuple

from jaxcensor.files.tables.cells import Cell, is_number
from jaxcensor.files.tables.dates import cell_text, is_blank, parse_date
from jaxcensor.files.tables.headings import ExplicitRoles, Heading, Match, parse_heading
from jaxcensor.files.tables.periods import is_period
from jaxcensor.files.tables.table import Row

_FIRST_COLUMNS = 8  # among which the periods of shipment stand
_AGE = re.compile(r"(?:(?:mis|m|month|q|quarter|year|week|age)[ _]?)?(\d{1,3})(?: ?(?:mis|months?))?")
_SHIPPED = re.compile(r"\b(ship\w*|sold|sales|deliver\w+|install\w+|produc(ed|tion)|built|in service)\b")
_UNITS = re.compile(r"\b(units|quantity|qty|volume|count|number|n|size|population)\b")
_NO_SHIPMENT = re.compile(r"return|fail|claim|surviv|remain|still|cumul|\bcum\b|value|revenue|usd|eur\b|[$€£%]")


class ChartHeader(NamedTuple):
    """The header row of a chart, and the positions of its columns."""

    position: int  # from 0, among the rows that were searched
    headings: list[Heading]
    periods: int  # of shipment
    shipped: list[int]  # the columns that are named like the units shipped, of which there should be one
    returns: list[int]
    ages: list[int]  # the periods in service that head the returns, or none if periods of the calendar do


def _age(cell: Cell) -> int | None:
    found = _AGE.fullmatch(cell_text(cell))
    return int(found[1]) if found else None


def _column(rows: Sequence[Row], i: int) -> list[Cell]:
    return [cells[i] for _, cells in rows if i < len(cells) and not is_blank(cells[i])]


def _return_columns(cells: Sequence[Cell], first: int) -> tuple[list[int], list[int]]:
    """The columns from ``first`` on that are headed by periods, or else by a run of ages, and those ages."""
    dated = [i for i in range(first, len(cells)) if is_period(cells[i])]
    if len(dated) > 1:
        return dated, []
    ages = {i: age for i in range(first, len(cells)) if (age := _age(cells[i])) is not None}
    return (list(ages), list(ages.values())) if list(ages.values())[:3] in ([0, 1, 2], [1, 2, 3]) else ([], [])


def _shipped_columns(headings: Sequence[Heading], others: Sequence[int], below: Sequence[Row]) -> list[int]:
    if named := [i for i in others if headings[i].match == Match.EXPLICIT and headings[i].role == "count"]:
        return named
    free = [i for i in others if headings[i].match < Match.EXPLICIT and any(map(is_number, _column(below, i)))]
    free = [i for i in free if not _NO_SHIPMENT.search(headings[i].text.lower())]
    return [i for i in free if _SHIPPED.search(headings[i].words)] or [
        i for i in free if _UNITS.search(headings[i].words)
    ]


def _header_at(preview: Sequence[Row], position: int, explicit: ExplicitRoles) -> ChartHeader | None:
    cells, below = preview[position][1], preview[position + 1 :]
    labelled = [
        i
        for i, cell in enumerate(cells[:_FIRST_COLUMNS])
        if not is_number(cell) and any(map(is_period, _column(below[:2], i))) and not is_period(cell)
    ]
    if not labelled:
        return None
    returns, ages = _return_columns(cells, labelled[0] + 1)
    counts = [cell for i in returns[:_FIRST_COLUMNS] for cell in _column(below, i)]
    if not returns or 2 * sum(is_number(cell) and not parse_date(cell) for cell in counts) <= len(counts):
        return None
    others = sorted(set(range(len(cells))) - set(returns))
    if any(is_number(cells[i]) for i in others if i < returns[0]):
        return None
    above = preview[position - 1][1][: len(cells)] if position else ()  # a header may take two rows
    labels = [own if str(own).strip() else upper for own, upper in zip_longest(cells, above, fillvalue="")]
    headings = [parse_heading(label if isinstance(label, str) else cell_text(label), explicit) for label in labels]
    labelled = [i for i in labelled if i < returns[0]]
    named = [i for i in labelled if headings[i].role == "in_service"]
    labelled = named or [i for i in labelled if headings[i].match < Match.EXPLICIT]
    if not labelled:
        return None
    periods = min(labelled, key=lambda i: all(map(is_number, _column(below, i))))  # 2000 units look like a year
    shipped = _shipped_columns(headings, [i for i in others if i != periods], below)
    return ChartHeader(position, headings, periods, shipped, returns, ages)


def find_chart(preview: Sequence[Row], explicit: ExplicitRoles) -> ChartHeader | None:
    """The first row that heads a chart, if one does."""
    return next(filter(None, (_header_at(preview, position, explicit) for position in range(len(preview) - 1))), None)
