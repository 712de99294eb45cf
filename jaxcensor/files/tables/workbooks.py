"""Take a table from an Excel workbook: open it with openpyxl, and choose the sheet."""

import io
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from xml.etree.ElementTree import fromstring

from openpyxl.reader.excel import ExcelReader
from openpyxl.styles.stylesheet import Stylesheet
from openpyxl.xml.constants import ARC_STYLE, SHEET_MAIN_NS

from jaxcensor.errors import DataError
from jaxcensor.files.tables.header import PREVIEW_ROWS, find_header, table_from_rows
from jaxcensor.files.tables.headings import ExplicitRoles
from jaxcensor.files.tables.sheets import Shared, Sheet, read_sheet
from jaxcensor.files.tables.table import Grid, Row, Table
from jaxcensor.files.tables.text import normalise, option

_DAMAGE_ERRORS = (
    *(zipfile.BadZipFile, zlib.error, OSError, EOFError, LookupError, SyntaxError, TypeError, ValueError),
    *(AttributeError, OverflowError, RuntimeError),  # the last is for an unknown compression, or a password
)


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


def _awaits_calculation(workbook_xml: bytes) -> bool:
    """Whether the writer left the formulas for a spreadsheet to calculate, as programs that are not one do."""
    settings = fromstring(workbook_xml).find(f"{{{SHEET_MAIN_NS}}}calcPr")
    if settings is None:
        return True
    return settings.get("fullCalcOnLoad") in ("1", "true") or settings.get("calcCompleted") in ("0", "false")


class _Workbook:
    """An open .xlsx file. ``parts`` has the name in the archive of each sheet, by its title."""

    def __init__(self, data: bytes, max_bytes: int) -> None:
        reader = ExcelReader(io.BytesIO(data), read_only=True, keep_links=False)
        self.archive = reader.archive
        if sum(part.file_size for part in self.archive.infolist()) > max_bytes:
            raise DataError(f"a workbook can unpack to at most {max_bytes // 10**6} MB. Save the sheet as CSV.")
        reader.read_manifest()
        reader.read_strings()
        reader.read_workbook()
        self.parts: dict[str, str] = {
            str(sheet.name): link.target
            for sheet, link in reader.parser.find_sheets()
            if link.target in reader.valid_files and "chartsheet" not in link.Type
        }
        styles = self.archive.read(ARC_STYLE) if ARC_STYLE in reader.valid_files else b"<styleSheet/>"
        self.shared = Shared(
            strings=reader.shared_strings,
            date_styles=Stylesheet.from_tree(fromstring(styles)).date_formats,  # type: ignore[arg-type, attr-defined]
            epoch=reader.wb.epoch,
            awaits_calculation=_awaits_calculation(self.archive.read(reader.parser.workbook_part_name)),
        )

    def sheet(self, title: str, max_rows: int | None = None) -> Sheet:
        with _reporting_damage(), self.archive.open(self.parts[title]) as xml:
            return read_sheet(xml, self.shared, max_rows)


def _filled_rows(sheet: Sheet) -> Iterator[Row]:
    """The rows, less those in which every formula gives empty text."""
    return ((row, cells) for row, cells in sheet.rows() if cells.count("") < len(cells))


def _title_named(book: _Workbook, wanted: str) -> str:
    for title in book.parts:
        if normalise(title) == normalise(wanted):
            return title
    raise DataError(f"there is no sheet {wanted!r}. Choose from: {', '.join(book.parts)}.")


def _titles_with_times(book: _Workbook, explicit: ExplicitRoles) -> list[str]:
    """The sheets whose header names a time, the surest first. If there is none, the first that holds anything."""
    previews = {title: list(_filled_rows(book.sheet(title, PREVIEW_ROWS))) for title in book.parts}
    filled = [title for title, rows in previews.items() if rows]
    if not filled:
        raise DataError("the file is empty.")
    headers = {title: header for title in filled if (header := find_header(previews[title], explicit))}
    sure = [title for title, header in headers.items() if header.is_sure] or list(headers) or filled[:1]
    if len(sure) > 1:
        titles = ", ".join(map(repr, sure))
        raise DataError(f"the sheets {titles} all hold times. Name one, as in {option('sheet', sure[:1])}.")
    return list(dict.fromkeys([*sure, *headers]))


def _sheet_notes(book: _Workbook, title: str) -> list[str]:
    return [f"used the sheet {title!r}"] if len(book.parts) > 1 else []


def _formula_doubts(sheet: Sheet) -> list[str]:
    if sheet.doubtful_row is None:
        return []
    return [
        f"the formula in row {sheet.doubtful_row} may never have been calculated, and its saved result was used. "
        "Recalculate the workbook in a spreadsheet, and save it."
    ]


def _all_rows(book: _Workbook, title: str, doubts: list[str]) -> Iterator[Row]:
    sheet = book.sheet(title)
    doubts += _formula_doubts(sheet)
    return _filled_rows(sheet)


def open_workbook(data: bytes, max_bytes: int) -> _Workbook:
    """The workbook in an .xlsx file."""
    with _reporting_damage():
        return _Workbook(data, max_bytes)


def grids_from_workbook(book: _Workbook, wanted: str | None) -> list[Grid]:
    """The rows of the sheet of this title, or else of each."""
    grids = []
    for title in book.parts if wanted is None else [_title_named(book, wanted)]:
        preview, doubts = list(_filled_rows(book.sheet(title, PREVIEW_ROWS))), list[str]()
        rows = partial(_all_rows, book, title, doubts)
        grids.append(Grid(preview, rows, _sheet_notes(book, title), doubts, sheet=title))
    return grids


def table_from_workbook(book: _Workbook, title: str | None, explicit: ExplicitRoles) -> Table:
    """The table in the sheet of this title, or else in the one that holds times."""
    title, *others = _titles_with_times(book, explicit) if title is None else [_title_named(book, title)]
    sheet = book.sheet(title)
    table = table_from_rows(_filled_rows(sheet), explicit)._replace(column_numbers=sheet.column_numbers())
    table.notes[:0] = _sheet_notes(book, title)
    if others:
        table.doubts.append(f"the sheet {others[0]!r} may hold times too. Name one, as in {option('sheet', [title])}.")
    table.doubts.extend(_formula_doubts(sheet))
    return table
