"""Split CSV or TSV text into a table. The delimiter is the one under which the header row names the most roles."""

import csv
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from itertools import chain, islice
from typing import NamedTuple

from jaxcensor.errors import DataError
from jaxcensor.files.tables.cells import is_number
from jaxcensor.files.tables.header import PREVIEW_ROWS, find_header, table_from_rows
from jaxcensor.files.tables.headings import ExplicitRoles
from jaxcensor.files.tables.table import MAX_COLUMNS, Grid, Row, Table, check_row_count

_DELIMITERS = ",;\t|"  # the first wins a tie; a space is tried only if all of these fail
_FEW = 100  # a line of more delimiters than this, and nothing else, is not worth splitting
_DOS_END_OF_FILE = "\x1a"


class _Score(NamedTuple):
    """How well a delimiter splits the text. Scores are compared field by field."""

    roles: int = 0  # that the header names
    headings: int = 0  # that hold a word
    last_row_width: int = 0  # counted only if there is no header, for the sake of the error
    is_sure: bool = False  # as its header is


def _rows(text: str, delimiter: str) -> Iterator[Row]:
    """The rows that hold anything, with their line numbers. A lone "" stays, since it is a missing value."""
    line, delimiters = "", 0

    def lines() -> Iterator[str]:  # StringIO would take four bytes a character
        nonlocal line, delimiters
        for match in re.finditer(r"[^\n]+\n?|\n", text):
            line = match[0].strip() if delimiter == " " else match[0]
            delimiters += (count := line.count(delimiter))
            if delimiters >= MAX_COLUMNS:
                cause = f"a table can have at most {MAX_COLUMNS:,} columns. Give each unit a row of its own."
                raise DataError(cause, line_number + 1)
            yield "\n" if count > _FEW and count == len(line.rstrip("\n")) else line

    reader = csv.reader(lines(), delimiter=delimiter, strict=True, skipinitialspace=True)
    line_number = 0
    try:
        for cells in reader:
            line_number, delimiters = reader.line_num, 0
            if "".join(cells).strip() or (len(cells) == 1 and '"' in line):
                yield line_number, cells
    except csv.Error as error:
        raise DataError(f"this is not valid CSV ({error}).", line_number + 1) from None


def _preview(text: str, delimiter: str) -> list[Row]:
    preview: list[Row] = []
    with suppress(DataError):  # quotes are often invalid under the wrong delimiter
        preview.extend(islice(_rows(text, delimiter), PREVIEW_ROWS))
    return preview


def _score(text: str, delimiter: str, explicit: ExplicitRoles) -> _Score:
    preview = _preview(text, delimiter)
    header = find_header(preview, explicit)
    if header is None:
        return _Score(last_row_width=len(preview[-1][1]) if preview else 0)
    position, headings = header
    below = preview[position + 1][1] if position + 1 < len(preview) else ()
    if delimiter == " " and (len(below) != len(headings) or not any(map(is_number, below))):
        return _Score()  # any prose splits at spaces
    roles = {heading.role for heading in headings} - {None}
    return _Score(roles=len(roles), headings=sum(bool(heading.words) for heading in headings), is_sure=header.is_sure)


def _detect_delimiter(text: str, explicit: ExplicitRoles) -> str:
    scores = {delimiter: _score(text, delimiter, explicit) for delimiter in _DELIMITERS}
    best = max(scores, key=scores.__getitem__)
    if scores[best].is_sure or scores[best].headings > 1:
        return best
    return " " if _score(text, " ", explicit)[:2] > scores[best][:2] else best


def _rejoin_decimal_commas(table: Table, decimal: str | None) -> Table:
    """A table of one column, with each row as one cell: a spreadsheet does not quote a lone column's decimal commas.

    If every row has a second part, that may be a column with no name. The table is refused where this seems likely.
    """
    preview = list(islice(table.body, PREVIEW_ROWS))
    fractions = [str(cells[1]).strip() for _, cells in preview if len(cells) > 1 and cells[1]]
    if preview and len(fractions) == len(preview) and decimal is None:
        like_events_or_removals = set(fractions) <= {"0", "1"} or 3 * fractions.count("0") >= len(fractions)
        if like_events_or_removals or len(preview) == 1 or any("." in str(cells[0]) for _, cells in preview):
            cause = 'expected 1 value, but found 2. Name the second column, or for decimal commas give decimal=",".'
            raise DataError(cause, row=preview[0][0])
    body = ((row, [",".join(map(str, cells)).rstrip(",")]) for row, cells in chain(preview, table.body))
    return table._replace(body=body, delimiter="")


def _name_row_names(text: str) -> str:
    """R's write.table gives its quoted row names no heading. Add an empty one, as write.csv does."""
    start = re.match(r'"[^"\n]*"[^\n]*\n"\d+"([,;\t| ])[^\n]*[\w"]$', text, re.MULTILINE)
    if start is None:
        return text
    widths: list[int] = []
    with suppress(DataError):
        widths.extend(len(cells) for _, cells in islice(_rows(text, start[1]), PREVIEW_ROWS))
    return f'""{start[1]}{text}' if widths and set(widths[1:]) == {widths[0] + 1} else text


def tidied(text: str) -> str:
    """The text as the next two functions take it. One with too many rows is refused."""
    check_row_count(text.count("\n") - 1)
    return _name_row_names(text.removesuffix(_DOS_END_OF_FILE))


def grids_from_text(text: str, notes: list[str]) -> list[Grid]:
    """The rows under each delimiter that the text holds. ``notes`` say how it was decoded."""
    return [
        Grid(_preview(text, delimiter), partial(_rows, text, delimiter), list(notes), [], delimiter)
        for delimiter in _DELIMITERS
        if delimiter in text
    ]


def table_from_text(text: str, notes: list[str], decimal: str | None, explicit: ExplicitRoles) -> Table:
    """The table in delimited text. ``decimal`` is the decimal mark, if the user gave one."""
    delimiter = _detect_delimiter(text, explicit)
    table = table_from_rows(_rows(text, delimiter), explicit, delimiter)
    table.notes.extend(notes)
    return _rejoin_decimal_commas(table, decimal) if len(table.headings) == 1 else table
