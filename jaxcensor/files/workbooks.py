"""Take a table from a sheet of an Excel workbook."""

import io
import re
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from typing import Any

import openpyxl

from jaxcensor.errors import DataError
from jaxcensor.files.frames import cell_of
from jaxcensor.files.header import SEARCHED, Chosen, Record, Table, find_header, require_few, table_of
from jaxcensor.files.names import folded

_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
_DAMAGE = (zipfile.BadZipFile, zlib.error, OSError, EOFError, LookupError, SyntaxError, TypeError, ValueError)


@contextmanager
def _opening() -> Iterator[None]:
    """openpyxl has no error of its own for a damaged file, and warns of styles and extensions that hold no data."""
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")
            yield
    except DataError:
        raise
    except _DAMAGE as error:
        raise DataError(f"this is not an .xlsx workbook, or it is damaged ({error}).") from None


def _has_formulas(data: bytes, most_bytes: int) -> bool:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(part.file_size for part in archive.infolist()) > most_bytes:
            raise DataError(f"a workbook can unpack to at most {most_bytes // 10**6} MB. Save the sheet as CSV.")
        return any(_FORMULA.search(archive.read(name)) for name in archive.namelist() if "worksheets/" in name)


def _rows(sheet: Any) -> Iterator[Any]:
    sheet.reset_dimensions()  # some programs state too small a range, which would lose rows
    rows = sheet.iter_rows()
    while True:
        with _opening():
            some = list(islice(rows, SEARCHED))
        if not some:
            return
        yield from some


def _records(sheet: Any, formulas: Any) -> Iterator[Record]:
    """A formula that was never calculated looks empty, which in the column upper would mean still running."""
    written, width = formulas and _rows(formulas[sheet.title]), 0
    for row, found in enumerate(_rows(sheet), start=1):
        require_few(row)
        cells = [cell_of(cell.value) for cell in found]
        for i, cell in enumerate(next(written) if written else ()):
            if cell.data_type == "f" and found[i].value is None and found[i].data_type == "n":
                cells[i] = "a formula with no saved value"
        if any(str(cell).strip() for cell in cells):
            width = max(width, len(cells))
            yield row, cells + [""] * (width - len(cells))


def workbook_table(data: bytes, chosen: Chosen, sheet: str | None, most_bytes: int) -> Table:
    with _opening():
        calculated = _has_formulas(data, most_bytes)
        sheets = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets
        formulas = openpyxl.load_workbook(io.BytesIO(data), read_only=True) if calculated else None
    if sheet is not None:
        fitting = [each for each in sheets if folded(each.title) == folded(sheet)]
        if not fitting:
            raise DataError(f"there is no sheet {sheet!r}. Choose from: {', '.join(each.title for each in sheets)}.")
    else:
        tops = [(each, top) for each in sheets if (top := list(islice(_records(each, None), SEARCHED)))]
        if not tops:
            raise DataError("the file is empty.")
        fitting = [each for each, top in tops if find_header(top, chosen)] or [tops[0][0]]
        if len(fitting) > 1:
            titles = ", ".join(repr(each.title) for each in fitting)
            raise DataError(f'the sheets {titles} all hold times. Name one, as in sheet="{fitting[0].title}".')
    table = table_of(_records(fitting[0], formulas), chosen)
    if len(sheets) > 1:
        table.notes.insert(0, f"used the sheet {fitting[0].title!r}")
    return table
