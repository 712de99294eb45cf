"""Find the row that names the columns, below any title."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import chain, islice
from typing import NamedTuple

from jaxcensor.errors import DataError, unknown
from jaxcensor.files.names import ROLES, UNITS, Name, folded, name_of
from jaxcensor.files.numbers import Cell, number

Record = tuple[int, Sequence[Cell]]  # a row's number, as its owner would count it, and its cells
Chosen = Mapping[str, str | None]

SEARCHED = 100
MOST_ROWS = 5_000_000


class Table(NamedTuple):
    row: int | None  # of the names; a DataFrame's have none
    names: list[Name]
    body: Iterator[Record]
    notes: list[str]
    delimiter: str = ""


def require_few(rows: int) -> None:
    if rows > MOST_ROWS:
        raise DataError(f"a table can have at most {MOST_ROWS:,} rows. Merge equal rows, with a column named count.")


def find_header(top: Sequence[Record], chosen: Chosen) -> tuple[int, list[Name]] | None:
    """The last row that names a time before numbers begin beneath that name, since a title may name one too."""
    found, timed = None, list[int]()
    for index, (_, cells) in enumerate(top):
        if any(number(cells[i]) is not None for i in timed if i < len(cells)):
            break
        names = [name_of(cell, chosen) for cell in cells]
        times = [i for i, name in enumerate(names) if name.role in ("time", "lower", "upper")]
        if times and not (found and all(folded(cells[i]) in UNITS for i in times) and times == timed):
            found, timed = (index, names), times
    return found


def no_time(cells: Sequence[Cell], row: int | None) -> DataError:
    headings = [str(cell).strip()[:60] for cell in cells if str(cell).strip()] or [""]
    heading = next((each for each in headings if name_of(each, {}).role is None), None)
    if heading is None:
        return DataError(f"the columns {','.join(headings)} make no sample: none holds the times.", row)
    cause = unknown("column", heading, ROLES).cause.partition(" Choose from")[0]
    if all(number(each) is not None for each in headings):
        return DataError(f"{cause} The first row must name the columns, such as time or time,event.", row)
    return DataError(f'{cause} No column is named time. Rename one, or name it, as in time="{heading}".', row)


def _likeliest_header(top: Sequence[Record]) -> Record:
    """For the error alone: the row above the first that holds a number, if it could name that row's columns."""
    first = next((i for i, (_, cells) in enumerate(top) if any(number(cell) is not None for cell in cells)), 0)
    return top[first - 1] if first and len(top[first - 1][1]) == len(top[first][1]) else top[0]


def table_of(records: Iterator[Record], chosen: Chosen, delimiter: str = "") -> Table:
    top = list(islice(records, SEARCHED))
    if not top:
        raise DataError("the file is empty.")
    if (found := find_header(top, chosen)) is None:
        row, cells = _likeliest_header(top)
        raise no_time(cells, row)
    index, names = found
    for row, cells in top[:index]:
        if len(cells) == len(names) and all(number(cell) is not None for cell in cells):
            raise DataError(f"these numbers stand above the names of the columns, in row {top[index][0]}.", row)
    notes = [f"skipped {index} row{'s' * (index > 1)} above the column names"] * (index > 0)
    body = top[index + 1 :]
    if body and len(cells := body[0][1]) == len(names) and all(number(cell) is None for cell in cells):
        units = [folded(cell).strip("()[]") for cell in cells]
        if all(unit in UNITS for name, unit in zip(names, units, strict=True) if name.role in ("time", "upper")):
            names = [n._replace(remark=n.remark or unit.strip("-")) for n, unit in zip(names, units, strict=True)]
            notes.append(f"took row {body.pop(0)[0]} as units")
    return Table(top[index][0], names, chain(body, records), notes, delimiter)
