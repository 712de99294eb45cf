"""Split text into a table, at whichever delimiter reveals the names of its columns."""

import csv
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, islice

from jaxcensor.errors import DataError
from jaxcensor.files.header import SEARCHED, Chosen, Record, Table, find_header, require_few, table_of
from jaxcensor.files.numbers import number

_DELIMITERS = ",;\t|"


def _records(text: str, delimiter: str) -> Iterator[Record]:
    """The rows that hold anything, with their line numbers. A lone "" stays, since it is a missing value."""
    line = ""

    def lines() -> Iterator[str]:  # StringIO would take four bytes a character
        nonlocal line
        for match in re.finditer(r"[^\n]*\n|[^\n]+", text):
            line = match[0].strip() if delimiter == " " else match[0]
            yield line

    reader = csv.reader(lines(), delimiter=delimiter, strict=True, skipinitialspace=True)
    ended = 0
    try:
        for cells in reader:
            ended = reader.line_num
            if "".join(cells).strip() or (len(cells) == 1 and '"' in line):
                yield ended, cells
    except csv.Error as error:
        raise DataError(f"this is not valid CSV ({error}).", ended + 1) from None


def _merit(text: str, delimiter: str, chosen: Chosen) -> tuple[int, int, int]:
    """How many roles and names the header has, and failing that, how many cells the last row has."""
    top: list[Record] = []
    with suppress(DataError):  # quotes are often invalid under the wrong delimiter
        top.extend(islice(_records(text, delimiter), SEARCHED))
    if (found := find_header(top, chosen)) is None:
        return 0, 0, len(top[-1][1]) if top else 0
    index, names = found
    below = top[index + 1][1] if index + 1 < len(top) else ()
    if delimiter == " " and (len(below) != len(names) or all(number(cell) is None for cell in below)):
        return 0, 0, 0  # any prose splits at spaces
    return len({name.role for name in names} - {None}), sum(bool(name.words) for name in names), 0


def _one_column(table: Table, decimal: str | None) -> Table:
    """A spreadsheet does not quote the decimal commas of a lone column."""
    top = list(islice(table.body, SEARCHED))
    tails = [str(cells[1]).strip() for _, cells in top if len(cells) > 1 and cells[1]]
    if top and len(tails) == len(top) and decimal is None:
        flags = set(tails) <= {"0", "1"} or 3 * tails.count("0") >= len(tails)
        if flags or len(top) == 1 or any("." in str(cells[0]) for _, cells in top):
            cause = 'expected 1 value, but found 2. Name the second column, or for decimal commas give decimal=",".'
            raise DataError(cause, top[0][0])
    body = ((row, [",".join(map(str, cells)).rstrip(",")]) for row, cells in chain(top, table.body))
    return table._replace(body=body, delimiter="")


def delimited_table(text: str, chosen: Chosen, decimal: str | None) -> Table:
    require_few(text.count("\n") - 1)
    text = text.removesuffix("\x1a")  # the end-of-file mark of DOS
    merits = {delimiter: _merit(text, delimiter, chosen) for delimiter in _DELIMITERS}
    delimiter = max(merits, key=merits.__getitem__)
    if not merits[delimiter][0] and _merit(text, " ", chosen)[0]:
        delimiter = " "
    table = table_of(_records(text, delimiter), chosen, delimiter)
    return _one_column(table, decimal) if len(table.names) == 1 else table
