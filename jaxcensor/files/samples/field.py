"""Decide whether a source is a warranty chart, a table of dates, or a table of ages, which wins over dates."""

from collections.abc import Callable, Sequence
from itertools import islice
from typing import TypeVar

from jaxcensor.errors import DataError
from jaxcensor.files.samples.chart_header import ChartHeader, find_chart
from jaxcensor.files.samples.charts import read_chart
from jaxcensor.files.samples.dated import read_dated
from jaxcensor.files.samples.dated_header import DatedHeader, find_dated, has_no_date, holds_dates, name_rank
from jaxcensor.files.samples.field_data import FieldData, table_below
from jaxcensor.files.samples.options import Options
from jaxcensor.files.tables.cells import holds_time
from jaxcensor.files.tables.contents import Contents
from jaxcensor.files.tables.header import PREVIEW_ROWS, find_header
from jaxcensor.files.tables.headings import ExplicitRoles, Heading, Match
from jaxcensor.files.tables.periods import is_period
from jaxcensor.files.tables.table import Grid, Row, Table
from jaxcensor.files.tables.text import option

_Header = TypeVar("_Header", ChartHeader, DatedHeader)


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


def _holds_ages(grids: Sequence[Grid], explicit: ExplicitRoles, *, surely: bool) -> bool:
    """Whether numbers stand beneath the name of a time, or ``surely`` beneath a known one. Years are no ages."""
    for grid in grids:
        header = find_header(grid.preview, explicit)
        if header is None or (surely and not header.is_sure):
            continue
        for i in header.time_columns:
            if header.headings[i].match < Match.SYNONYM and is_period(header.headings[0].text):
                continue  # a stray x among the data
            cells = [cells[i] for _, cells in grid.preview[header.position + 1 :] if i < len(cells)]
            is_time = header.headings[i].role != "failed" or not find_dated(grid.preview, explicit)
            if is_time and any(holds_time(cell) and not is_period(cell) for cell in cells):
                return True
    return False


def _read_either(grids: Sequence[Grid], options: Options) -> FieldData | None:
    return _read(grids, options, find_chart, read_chart) or _read(grids, options, find_dated, read_dated)


def read_field_data(grids: Sequence[Grid], options: Options) -> FieldData | None:
    """The field data, if the options ask for them, or if the source is a chart beyond doubt."""
    if options.ask_for_dates:
        if field := _read_either(grids, options):
            return field
        raise DataError(
            "the options are for a warranty chart or a table of dates, and this seems to be neither. If it holds "
            'ages, leave them out. If it holds dates, name their columns, as in in_service="Sold" and failed="Back".'
        )
    is_chart = any(header.shipped for grid in grids if (header := find_chart(grid.preview, options.explicit)))
    if is_chart and not _holds_ages(grids, options.explicit, surely=True):
        return _read(grids, options, find_chart, read_chart)
    return None


def _dated_columns(grids: Sequence[Grid], options: Options, role: str) -> list[tuple[Heading, Contents]]:
    """The columns of a table of dates that are named for this role, and hold dates."""
    columns = []
    for grid in grids:
        position, headings = find_dated(grid.preview, options.explicit) or (0, [])
        for i, heading in enumerate(headings):
            if name_rank(heading, role) is not None:
                below = [cells[i] for _, cells in grid.preview[position + 1 :] if i < len(cells)]
                columns.append((heading, Contents(below)))
    return [(heading, column) for heading, column in columns if holds_dates(column)]


def read_instead_of_ages(grids: Sequence[Grid], options: Options, fault: DataError) -> FieldData:
    """The field data in a source that gave this fault as a table of ages. If it does hold ages, the fault stands."""
    if not _holds_ages(grids, options.explicit, surely=False):
        if field := _read_either(grids, options):
            return field
    elif starts := _dated_columns(grids, options, "in_service"):
        remedy = f"To take the ages from the dates, give {starts[0][0].option('in_service')}."
        raise DataError(f"{fault.cause} {remedy}", fault.row)
    raise fault


def doubtful_ages(grids: Sequence[Grid], options: Options) -> list[str]:
    """For ages that were all taken as failures, a doubt if only some of them have a date of failure."""
    for heading, column in _dated_columns(grids, options, "failed"):
        if any(map(has_no_date, column.distinct)) and (starts := _dated_columns(grids, options, "in_service")):
            return [
                f"took every unit as failed, although some have no date under {heading}. If those are running, add "
                f"a column event, or take the ages from the dates with {starts[0][0].option('in_service')}. "
                f"If not, give {heading.option('ignore')}."
            ]
    return []
