"""Tell what kind of source the user gave, by its type and its first bytes, and open it as a table."""

import os
import sys
from collections.abc import Callable
from functools import partial
from typing import IO, AnyStr, NamedTuple, cast

from jaxcensor.errors import DataError
from jaxcensor.files.tables.delimited import grids_from_text, table_from_text, tidied
from jaxcensor.files.tables.encoding import decode
from jaxcensor.files.tables.frames import grids_from_frame, is_frame, table_from_frame
from jaxcensor.files.tables.headings import ExplicitRoles
from jaxcensor.files.tables.table import Grid, Table

MAX_BYTES = 500_000_000
MAX_LINE_BYTES = 10_000_000
_READ_SIZE = 2**20
_ZIP_SIGNATURE = b"PK\x03\x04"  # an .xlsx file is a ZIP archive
_XLS_SIGNATURE = b"\xd0\xcf\x11\xe0"


class Opened(NamedTuple):
    """A source that has been read to its end, and the two ways to look at it."""

    table: Callable[[ExplicitRoles], Table]  # the one table whose header names a time
    grids: list[Grid]  # the places where a chart or a table of dates could stand


def _is_standard_input(source: object) -> bool:
    return isinstance(source, str) and source == "-" and not os.path.isfile(source)


def source_name(source: object) -> str | None:
    """What messages call the source, if it has a name. Anything that cannot be a source is refused."""
    if _is_standard_input(source):
        return "standard input"
    if isinstance(source, str | os.PathLike):
        return os.fsdecode(source)
    if is_frame(source):
        return None
    if not hasattr(source, "read"):
        raise DataError(
            f"read takes a path, an open file, or a pandas or Polars DataFrame, not {type(source).__name__}."
        )
    name = getattr(source, "name", None)
    return name if isinstance(name, str) else None


def _check_size(size: int) -> None:
    if size > MAX_BYTES:
        raise DataError(f"a file can have at most {MAX_BYTES // 10**6} MB. Drop spare columns, or merge equal rows.")


def _open_line(part: bytes | str, before: int) -> int:
    """The length of the line that is unfinished after this part of a text, if it was ``before`` at its start."""
    ends = (part.rfind("\n"), part.rfind("\r")) if isinstance(part, str) else (part.rfind(b"\n"), part.rfind(b"\r"))
    length = before + len(part) if max(ends) < 0 else len(part) - max(ends) - 1
    if length > MAX_LINE_BYTES:
        raise DataError(f"a line can have at most {MAX_LINE_BYTES // 10**6} MB. Give each unit a row of its own.")
    return length


def _read_stream(stream: IO[AnyStr]) -> AnyStr | bytes:
    """All that is left in a text or binary stream. It is read in parts, to refuse an endless one or line early."""
    parts = []
    size = line = 0
    try:
        while part := stream.read(_READ_SIZE):
            size += len(part)
            _check_size(size)
            parts.append(part)
            if parts[0][:4] not in (_ZIP_SIGNATURE, _XLS_SIGNATURE):
                line = _open_line(part, line)
    except UnicodeDecodeError as error:
        raise DataError(f'this is not {error.encoding} text. Give its path, or open it with "rb".') from None
    if not parts:
        return b""
    empty = parts[0][:0]  # "" or b""
    return empty.join(parts)


def _read_content(source: object) -> bytes | str:
    """All that a path, an open file or standard input holds."""
    if _is_standard_input(source):
        if not sys.stdin:
            return b""
        source = getattr(sys.stdin, "buffer", sys.stdin)
    if isinstance(source, str | os.PathLike):
        with open(source, "rb") as file:
            _check_size(os.fstat(file.fileno()).st_size)
            return _read_stream(file)
    return _read_stream(cast(IO, source))


def _refuse_sheet(sheet: str | None) -> None:
    if sheet is not None:
        raise DataError("sheet is for an .xlsx workbook, and this is not one.")


def open_source(source: object, *, sheet: str | None, decimal: str | None, encoding: str | None) -> Opened:
    """Open a source that ``source_name`` has accepted. The keywords are those of ``read``."""
    if is_frame(source):
        _refuse_sheet(sheet)
        return Opened(partial(table_from_frame, source), grids_from_frame(source))
    content = _read_content(source)
    if isinstance(content, str):
        content = content.encode(errors="replace")
        encoding = "utf-8"
    if content.startswith(_ZIP_SIGNATURE):
        from jaxcensor.files.tables import workbooks  # openpyxl is slow to import

        book = workbooks.open_workbook(content, MAX_BYTES)
        return Opened(partial(workbooks.table_from_workbook, book, sheet), workbooks.grids_from_workbook(book, sheet))
    if content.startswith(_XLS_SIGNATURE):
        raise DataError("this is an old .xls workbook, or one with a password. Save it as plain .xlsx or CSV.")
    _refuse_sheet(sheet)
    text, notes = decode(content, encoding)
    text = tidied(text)
    return Opened(partial(table_from_text, text, notes, decimal), grids_from_text(text, notes))
