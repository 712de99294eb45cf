"""Read a sample from a CSV file, whose columns tell its layout."""

import csv
import io
import math
import os
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jaxcensor.errors import DataError, unknown
from jaxcensor.files.text import read_text
from jaxcensor.schemes.sample import Sample


class _Layout(NamedTuple):
    build: Callable[..., Sample]
    required: tuple[str, ...]
    optional: tuple[str, ...] = ()

    def __str__(self) -> str:
        return ",".join(self.required) + "".join(f"[,{name}]" for name in self.optional)


_LAYOUTS = (
    _Layout(Sample.complete, ("time",)),
    _Layout(Sample.progressive, ("time", "removed")),
    _Layout(Sample.inspected, ("time", "failed", "removed")),
    _Layout(Sample.right_censored, ("time", "event"), ("count", "entry")),
    _Layout(Sample.intervals, ("lower", "upper"), ("count", "entry")),
)
_COLUMNS = list(dict.fromkeys(name for layout in _LAYOUTS for name in layout.required + layout.optional))
_WORDS = {("upper", ""): math.inf, ("event", "true"): 1.0, ("event", "false"): 0.0}


def _layout(header: list[str], row: int) -> _Layout:
    choices = "; ".join(map(str, _LAYOUTS))
    for name in header:
        # A column that was skipped in silence might have been the one that said which units were censored.
        if name not in _COLUMNS:
            cause = unknown("column", name, _COLUMNS).cause.partition(" Choose from")[0]
            raise DataError(f"{cause} The first row names the columns, between commas, as one of: {choices}.", row)
        if header.count(name) > 1:
            raise DataError(f"the column {name} appears twice.", row)
    for layout in _LAYOUTS:
        if set(layout.required) <= set(header) <= {*layout.required, *layout.optional}:
            return layout
    raise DataError(f"the columns {','.join(header)} make no sample. Use one of: {choices}.", row)


def _number(name: str, cell: str, row: int) -> float:
    try:
        if "_" not in cell:  # Python would read 1_5 as 15
            return float(cell)
    except ValueError:
        if (word := (name, cell.strip().lower())) in _WORDS:
            return _WORDS[word]
    raise DataError(f"{name} must be a number, not {cell.strip()!r}." if cell.strip() else f"{name} is empty.", row)


def _records(text: str) -> list[tuple[int, list[str]]]:
    """The rows that hold anything, with their line numbers. A lone "" stays, since it is a missing value."""
    reader = csv.reader(io.StringIO(text), strict=True, skipinitialspace=True)
    blank = [not line.strip(", \t") for line in text.split("\n")]
    try:
        return [(reader.line_num, cells) for cells in reader if not blank[reader.line_num - 1]]
    except csv.Error as error:
        raise DataError(f"this is not valid CSV ({error}).", reader.line_num) from None


def _sample(text: str, file: str) -> Sample:
    records = _records(text)
    if not records:
        raise DataError("the file is empty.")
    (first, names), *body = records
    header = [name.strip().lower() for name in names]
    layout = _layout(header, first)
    if not body:
        raise DataError("the sample is empty: there are no rows below the column names.")
    table = np.empty((len(header), len(body)))
    for i, (row, cells) in enumerate(body):
        if len(cells) != len(header):
            raise DataError(f"expected {len(header)} values ({','.join(header)}), but found {len(cells)}.", row)
        table[:, i] = [_number(name, cell, row) for name, cell in zip(header, cells, strict=True)]
    columns, rows = dict(zip(header, table, strict=True)), np.array([row for row, _ in body])
    try:
        sample = layout.build(*(columns.get(name) for name in layout.required + layout.optional))
    except DataError as error:
        raise DataError(error.cause, error.row and int(rows[error.row - 1])) from None
    return sample._located(rows, file)


def read(path: str | os.PathLike[str]) -> Sample:
    """Read a sample from a CSV file. In an error, a row is a line of the file, so the column names are row 1.

    ======================================  ===========================================
    time                                    complete
    time, removed                           progressive Type-II
    time, failed, removed                   inspections
    time, event, and perhaps count, entry   right-censored
    lower, upper, and perhaps count, entry  intervals; an empty upper is still running
    ======================================  ===========================================
    """
    if not isinstance(path, str | os.PathLike):
        raise DataError(f"read takes the path of a CSV file, not {type(path).__name__}.")
    text, file = read_text(path), os.fspath(path)
    try:
        return _sample(text, file)
    except DataError as error:
        raise DataError(error.cause, error.row, file) from None
