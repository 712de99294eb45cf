"""Take a table from a sheet of an Excel workbook, which openpyxl streams row by row."""

import io
import re
import warnings
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from typing import Protocol

import openpyxl

from jaxcensor.errors import DataError
from jaxcensor.files.tables.cells import as_cell
from jaxcensor.files.tables.header import PREVIEW_ROWS, find_header, table_from_rows
from jaxcensor.files.tables.headings import ExplicitRoles
from jaxcensor.files.tables.table import Row, Table, check_row_count
from jaxcensor.files.tables.text import normalise

_FORMULA_TAG = re.compile(rb"<(?:\w+:)?f[ >/]")
_DAMAGE_ERRORS = (zipfile.BadZipFile, zlib.error, OSError, EOFError, LookupError, SyntaxError, TypeError, ValueError)
_FORMULA_TYPE = "f"
_NUMBER_TYPE = "n"  # also that of a formula with no result; one whose result is empty text has another


class _SheetCell(Protocol):
    value: object
    data_type: str


class _Sheet(Protocol):
    """What is used of a read-only worksheet, for which openpyxl has no public class."""

    title: str

    def reset_dimensions(self) -> None: ...
    def iter_rows(self) -> Iterator[Sequence[_SheetCell]]: ...


@contextmanager
def _reporting_damage() -> Iterator[None]:
    """openpyxl has no error of its own for a damaged file, and warns of styles and extensions that hold no data."""
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")
            yield
    except DataError:
        raise
    except _DAMAGE_ERRORS as error:
        raise DataError(f"this is not an .xlsx workbook, or it is damaged ({error}).") from None


def _has_formulas(archive: zipfile.ZipFile) -> bool:
    return any(_FORMULA_TAG.search(archive.read(name)) for name in archive.namelist() if "worksheets/" in name)


def _load_sheets(data: bytes, *, formulas: bool) -> Sequence[_Sheet]:
    """The sheets, whose cells hold either their formulas or the saved values of those."""
    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=not formulas)
    return book.worksheets  # type: ignore[return-value]


def _raw_rows(sheet: _Sheet) -> Iterator[Sequence[_SheetCell]]:
    """All rows, parsed in batches so that the guard against damage is never open while the caller runs."""
    sheet.reset_dimensions()  # some programs state too small a range, which would lose rows
    rows = sheet.iter_rows()
    while True:
        with _reporting_damage():
            batch = list(islice(rows, PREVIEW_ROWS))
        if not batch:
            return
        yield from batch


def _rows(sheet: _Sheet, formula_sheet: _Sheet | None = None) -> Iterator[Row]:
    """The rows that hold anything, each padded to the widest so far.

    A formula that was never calculated looks empty, which in the column upper would mean still running. So it is
    marked, from ``formula_sheet``: the same sheet with its formulas in place of their values.
    """
    formula_rows = None if formula_sheet is None else _raw_rows(formula_sheet)
    width = 0
    for row, saved in enumerate(_raw_rows(sheet), start=1):
        check_row_count(row)
        cells = [as_cell(cell.value) for cell in saved]
        if formula_rows is not None:
            for i, cell in enumerate(next(formula_rows)):
                if cell.data_type == _FORMULA_TYPE and saved[i].value is None and saved[i].data_type == _NUMBER_TYPE:
                    cells[i] = "a formula with no saved value"
        if any(str(cell).strip() for cell in cells):
            width = max(width, len(cells))
            yield row, cells + [""] * (width - len(cells))


def _sheet_named(sheets: Sequence[_Sheet], title: str) -> _Sheet:
    for sheet in sheets:
        if normalise(sheet.title) == normalise(title):
            return sheet
    raise DataError(f"there is no sheet {title!r}. Choose from: {', '.join(sheet.title for sheet in sheets)}.")


def _sheet_with_times(sheets: Sequence[_Sheet], explicit: ExplicitRoles) -> _Sheet:
    """The one sheet whose header names a time. If there is none, the first that holds anything."""
    previews = {sheet: list(islice(_rows(sheet), PREVIEW_ROWS)) for sheet in sheets}
    filled = [sheet for sheet in sheets if previews[sheet]]
    if not filled:
        raise DataError("the file is empty.")
    candidates = [sheet for sheet in filled if find_header(previews[sheet], explicit)] or filled[:1]
    if len(candidates) > 1:
        titles = ", ".join(repr(sheet.title) for sheet in candidates)
        raise DataError(f'the sheets {titles} all hold times. Name one, as in sheet="{candidates[0].title}".')
    return candidates[0]


def table_from_workbook(data: bytes, explicit: ExplicitRoles, title: str | None, max_bytes: int) -> Table:
    """The table in the sheet of this title, or else in the one that holds times. ``data`` is an .xlsx file."""
    with _reporting_damage():
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(part.file_size for part in archive.infolist()) > max_bytes:
                raise DataError(f"a workbook can unpack to at most {max_bytes // 10**6} MB. Save the sheet as CSV.")
            has_formulas = _has_formulas(archive)
        sheets = _load_sheets(data, formulas=False)
        formula_sheets = _load_sheets(data, formulas=True) if has_formulas else []
    sheet = _sheet_with_times(sheets, explicit) if title is None else _sheet_named(sheets, title)
    formula_sheet = next((each for each in formula_sheets if each.title == sheet.title), None)
    table = table_from_rows(_rows(sheet, formula_sheet), explicit)
    if len(sheets) > 1:
        table.notes.insert(0, f"used the sheet {sheet.title!r}")
    return table
