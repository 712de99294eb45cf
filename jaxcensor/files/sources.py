"""Tell what a user handed over, by its type and its first bytes, and open it as a table."""

import os
import sys
from typing import Any

from jaxcensor.errors import DataError
from jaxcensor.files.delimited import delimited_table
from jaxcensor.files.frames import frame_table, is_frame
from jaxcensor.files.header import Chosen, Table
from jaxcensor.files.text import decoded

MOST_BYTES = 500_000_000
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def _is_standard_input(source: object) -> bool:
    return isinstance(source, str) and source == "-" and not os.path.isfile(source)


def title_of(source: Any) -> str | None:
    """What messages call it."""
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
    return name if isinstance(name := getattr(source, "name", None), str) else None


def _require_small(size: int) -> None:
    if size > MOST_BYTES:
        raise DataError(f"a file can have at most {MOST_BYTES // 10**6} MB. Drop spare columns, or merge equal rows.")


def _drained(stream: Any) -> Any:
    parts, size = [], 0
    try:
        while part := stream.read(2**22):
            _require_small(size := size + len(part))
            parts.append(part)
    except UnicodeDecodeError as error:
        raise DataError(f'this is not {error.encoding} text. Give its path, or open it with "rb".') from None
    return parts[0][:0].join(parts) if parts else b""


def _content(source: Any) -> bytes | str:
    if _is_standard_input(source):
        return _drained(getattr(sys.stdin, "buffer", sys.stdin)) if sys.stdin else b""
    if not isinstance(source, str | os.PathLike):
        return _drained(source)
    with open(source, "rb") as file:
        _require_small(os.fstat(file.fileno()).st_size)
        return _drained(file)


def open_table(source: Any, chosen: Chosen, sheet: str | None, decimal: str | None, encoding: str | None) -> Table:
    content = None if is_frame(source) else _content(source)
    if isinstance(content, str):
        content, encoding = content.encode(errors="replace"), "utf-8"
    if content is not None and content.startswith(_ZIP):
        from jaxcensor.files.workbooks import workbook_table  # openpyxl is slow to import

        return workbook_table(content, chosen, sheet, MOST_BYTES)
    if content is not None and content.startswith(_OLD_EXCEL):
        raise DataError("this is an old .xls workbook, or one with a password. Save it as plain .xlsx or CSV.")
    if sheet is not None:
        raise DataError("sheet is for an .xlsx workbook, and this is not one.")
    if content is None:
        return frame_table(source, chosen)
    text, notes = decoded(content, encoding)
    table = delimited_table(text, chosen, decimal)
    table.notes.extend(notes)
    return table
