"""Take a table from a pandas or Polars frame or series, importing neither library."""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import TYPE_CHECKING, TypeAlias

from jaxcensor.files.tables.cells import as_cell
from jaxcensor.files.tables.header import PREVIEW_ROWS, without_units
from jaxcensor.files.tables.headings import ExplicitRoles, parse_heading
from jaxcensor.files.tables.table import Grid, Row, Table, check_row_count
from jaxcensor.files.tables.text import plural

if TYPE_CHECKING:
    import pandas as pd
    import polars as pl
    from typing_extensions import TypeIs

_Frame: TypeAlias = "pd.DataFrame | pl.DataFrame | pd.Series | pl.Series"


def _is_instance(source: object, libraries: tuple[str, ...], names: tuple[str, ...]) -> bool:
    """``isinstance``, for classes that are known by their library and their name."""
    return any(cls.__module__.partition(".")[0] in libraries and cls.__name__ in names for cls in type(source).__mro__)


def is_frame(source: object) -> "TypeIs[_Frame]":
    """Whether this is a DataFrame or a Series of pandas or Polars."""
    return _is_instance(source, ("pandas", "polars"), ("DataFrame", "Series"))


def _is_series(frame: _Frame) -> "TypeIs[pd.Series | pl.Series]":
    return len(frame.shape) == 1


def _is_polars(frame: _Frame) -> "TypeIs[pl.DataFrame]":
    return _is_instance(frame, ("polars",), ("DataFrame",))


def _rows(records: Iterable[Iterable[object]], notes: list[str]) -> Iterator[Row]:
    """The rows, counted from 1, less the empty ones, which go in ``notes``. A lone empty cell is a missing value."""
    skipped = 0
    for row, values in enumerate(records, start=1):
        cells = list(map(as_cell, values))
        if len(cells) > 1 and cells.count("") == len(cells):
            skipped += 1
        else:
            yield row, cells
    if skipped:
        notes.append(f"skipped {skipped} empty {plural('row', skipped)}")


def _values(column: "pd.Series") -> Iterable[object]:
    """A pandas column, with None for a missing value. Each distinct date is made into text once, which is slow."""
    if column.dtype.kind != "M":
        return column.astype(object).where(column.notna(), None)
    codes, dates = column.factorize()
    return map([*map(str, dates), None].__getitem__, codes.tolist())  # a missing value has the code -1


def _records(frame: _Frame) -> tuple[list[object], Iterable[Iterable[object]]]:
    """The labels of the columns, and the values of each row."""
    check_row_count(len(frame))
    if _is_series(frame):
        frame = frame.to_frame(frame.name or "time")  # type: ignore[arg-type]
    if _is_polars(frame):
        return list(frame.columns), frame.iter_rows()
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    return list(frame.columns), zip(*(_values(column) for _, column in frame.items()), strict=True)


def _labels_and_rows(frame: _Frame, notes: list[str]) -> Iterator[Row]:
    labels, records = _records(frame)
    yield 0, list(map(as_cell, labels))
    yield from _rows(records, notes)


def grids_from_frame(frame: _Frame) -> list[Grid]:
    """The rows of a frame, below its labels. A pandas index of dates or text is a column, even with no name."""
    if _is_series(frame):
        return []
    if not _is_polars(frame) and frame.index.names == [None] and frame.index.dtype.kind in "MO":
        frame = frame.rename_axis("")
    notes: list[str] = []
    return [
        Grid(list(_labels_and_rows(frame.head(PREVIEW_ROWS), [])), partial(_labels_and_rows, frame, notes), notes, [])
    ]


def table_from_frame(frame: _Frame, explicit: ExplicitRoles) -> Table:
    """The table in a frame. A named pandas index is a column too, and a series with no name holds the times."""
    labels, records = _records(frame)
    headings = [parse_heading(label, explicit) for label in labels]
    notes: list[str] = []
    return without_units(Table(header_row=None, headings=headings, body=_rows(records, notes), notes=notes, doubts=[]))
