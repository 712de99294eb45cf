"""A study's summary as papers print it: a row for each cell and quantity, and a group of columns for each method."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from jaxcensor.errors import unknown
from jaxcensor.schemes.papers import Notation, notation_of
from jaxcensor.studies.storage.manifest import CellLayout
from jaxcensor.studies.summary.measures import FEW_NOTE, OF_INTERVALS, Measure, SummaryRow
from jaxcensor.typesetting.formats import DAGGER, Table
from jaxcensor.typesetting.labels import Joined, Renamed, relabelled
from jaxcensor.typesetting.numbers import Number, rounded, shown

OF_CELLS = ("failures", "duration")
"""The measures that do not depend on the method."""
MEASURES = ("mean", "bias", "rab", "mse", "rmse", "coverage", "width", *OF_CELLS)


class _Heading(NamedTuple):
    method: str
    interval: str | None  # if several stand side by side, and this measure is of one
    measure: str


def checked_measures(given: Sequence[str] | str) -> list[str]:
    measures = [given] if isinstance(given, str) else list(given)
    for name in measures or [""]:
        if name not in MEASURES:
            raise unknown("measure", name, MEASURES)
    return measures


def _headings(summary: list[SummaryRow], measures: list[str]) -> list[_Heading]:
    """A method's estimates stand once, before any intervals. It gets a column of failures if it has any."""
    headings = []
    for method in dict.fromkeys(row.method for row in summary):
        own = [row for row in summary if row.method == method]
        intervals = list(dict.fromkeys(row.interval for row in own if row.intervals_used))
        if intervals and len({row.interval for row in own}) == 1:
            headings += [_Heading(method, None, name) for name in measures]
        else:
            headings += [_Heading(method, None, name) for name in measures if name not in OF_INTERVALS]
            headings += [
                _Heading(method, each, name) for each in intervals for name in measures if name in OF_INTERVALS
            ]
        if any(row.failed for row in own):
            headings.append(_Heading(method, None, "failed"))
    return headings


def _figure(measure: Measure, decimals: int | None) -> Number:
    return Number(rounded(*measure)) if decimals is None else shown(measure.value, decimals)


def _entry(rows: list[SummaryRow], heading: _Heading, decimals: int | None) -> str:
    row = next((row for row in rows if row.method == heading.method and heading.interval in (None, row.interval)), None)
    if row is None:
        return Number("")
    if heading.measure == "failed":
        return Number(row.failed)
    measure = row.measures[heading.measure]
    is_marked = row.rests_on_few(heading.measure) and not math.isnan(measure.value)
    return Joined(_figure(measure, decimals), DAGGER) if is_marked else _figure(measure, decimals)


def widened(
    summary: list[SummaryRow],
    cells: list[CellLayout],
    measures: list[str],
    of_cells: dict[str, list[Measure]],
    decimals: int | None,
    labels: Renamed,
) -> Table:
    """The summary as a table, with the methods side by side.

    The truth gets a column if there are several, and n, m, k and T each get one if some scheme has them.
    """

    def label(text: str) -> str:
        return relabelled(text, labels)

    notations = [notation_of(cell["design"], cell["units"])._asdict() for cell in cells]
    stubs = [name for name in Notation._fields if any(each[name] for each in notations)]
    if len({cell["truth"] for cell in cells}) > 1:
        stubs, notations = (
            ["truth", *stubs],
            [each | {"truth": cell["truth"]} for each, cell in zip(notations, cells, strict=True)],
        )
    headings = _headings(summary, [name for name in measures if name not in OF_CELLS])
    groups: dict[tuple[int, str], list[SummaryRow]] = {}
    for row in summary:
        groups.setdefault((row.cell, row.quantity), []).append(row)

    rows = []
    for (cell, quantity), group in groups.items():
        described = [label(notations[cell][name]) for name in stubs]
        described += [_figure(each[cell], decimals) for each in of_cells.values()]
        rows.append([*described, label(quantity), *(_entry(group, heading, decimals) for heading in headings)])
    titles = [("", label(name)) for name in (*stubs, *of_cells, "quantity")]
    for method, interval, measure in headings:
        titles.append(
            (label(method) if interval is None else Joined(label(method), ", ", label(interval)), label(measure))
        )
    order = [cell for cell, _ in groups]
    breaks = frozenset(i for i in range(1, len(order)) if order[i] != order[i - 1] and len(order) > len(cells))
    has_marks = any(DAGGER in getattr(entry, "pieces", ()) for row in rows for entry in row)
    return Table(titles, rows, (f"{DAGGER} {FEW_NOTE}",) if has_marks else (), breaks)
