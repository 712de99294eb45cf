"""Decide whether a source is a warranty chart, a table of dates, or a table of ages, which wins over the other two."""

from collections.abc import Callable, Sequence
from itertools import islice
from typing import TypeVar

from jaxcensor.errors import DataError
from jaxcensor.files.samples.chart_header import ChartHeader, find_chart
from jaxcensor.files.samples.charts import read_chart
from jaxcensor.files.samples.field_data import FieldData, table_below
from jaxcensor.files.samples.options import Options
from jaxcensor.files.tables.header import PREVIEW_ROWS, find_header
from jaxcensor.files.tables.headings import ExplicitRoles
from jaxcensor.files.tables.table import Grid, Row, Table
from jaxcensor.files.tables.text import option

_Header = TypeVar("_Header", bound=ChartHeader)


def _read(
    grids: Sequence[Grid],
    options: Options,
    find: Callable[[Sequence[Row], ExplicitRoles], _Header | None],
    read: Callable[[Table, _Header, Options], FieldData],
) -> FieldData | None:
    """What ``read`` makes of the grid in which ``find`` sees a header, if there is one."""
    found = [(grid, header) for grid in grids if (header := find(grid.preview, options.explicit))]
    if not found:
        return None
    if len(sheets := [grid.sheet for grid, _ in found if grid.sheet]) > 1:
        titles = ", ".join(map(repr, sheets))
        raise DataError(f"the sheets {titles} all hold field data. Name one, as in {option('sheet', sheets[:1])}.")
    grid, _ = max(found, key=lambda each: len(each[1].headings))
    rows = grid.rows()
    preview = list(islice(rows, PREVIEW_ROWS))
    header = find(preview, options.explicit)
    if header is None:
        return None
    return read(table_below(grid, preview, rows, header.position, header.headings, options), header, options)


def _surely_holds_ages(grid: Grid, explicit: ExplicitRoles) -> bool:
    header = find_header(grid.preview, explicit)
    if header is None or not header.is_sure:
        return False
    return any(header.stands_above(cells) for _, cells in grid.preview[header.position + 1 :])


def read_field_data(grids: Sequence[Grid], options: Options) -> FieldData | None:
    """The field data, if the options ask for them, or if the source is a chart beyond doubt."""
    if options.ask_for_dates:
        return _read(grids, options, find_chart, read_chart)
    is_chart = any(header.shipped for grid in grids if (header := find_chart(grid.preview, options.explicit)))
    if is_chart and not any(_surely_holds_ages(grid, options.explicit) for grid in grids):
        return _read(grids, options, find_chart, read_chart)
    return None


def read_instead_of_ages(grids: Sequence[Grid], options: Options, fault: DataError) -> FieldData:
    """The field data in a source that gave this fault as a table of ages. If it has none, the fault stands."""
    has_ages = any(_surely_holds_ages(grid, options.explicit) for grid in grids)
    if not has_ages and (field := _read(grids, options, find_chart, read_chart)):
        return field
    raise fault


def doubtful_ages(grids: Sequence[Grid], options: Options) -> list[str]:
    """None."""
    return []
