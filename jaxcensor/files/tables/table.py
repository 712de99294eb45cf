"""``Table``: the headings and rows of any source, before the cells are given a meaning."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple, TypeAlias

from jaxcensor.errors import DataError
from jaxcensor.files.tables.cells import Cell
from jaxcensor.files.tables.headings import Heading

MAX_ROWS = 5_000_000
MAX_COLUMNS = 100_000
_MAX_LISTED = 8  # columns in a note
NO_ROWS = "the sample is empty: there are no rows below the column names."

Row: TypeAlias = tuple[int, Sequence[Cell]]
"""A row's number, as the user would count it, and its cells. A plain pair is quicker to make than a NamedTuple."""


class Table(NamedTuple):
    """The headings of a table, and the rows below them, which can be read once."""

    header_row: int | None  # a data frame's headings stand in no row
    headings: list[Heading]
    body: Iterator[Row]
    notes: list[str]  # what was guessed or skipped; complete only when the body has been read
    doubts: list[str]  # the guesses that could change the answer, each with its remedy
    delimiter: str = ""  # empty unless the source is text with several columns
    title: str = ""  # the text above the header
    column_numbers: Sequence[int] = ()  # as the user would count them, if empty columns were dropped

    def column_name(self, position: int) -> str:
        """What a message calls a column."""
        if self.headings[position].text:
            return str(self.headings[position])
        return f"column {self.column_numbers[position] if self.column_numbers else position + 1}"


def ignored_notes(table: Table, unused: Iterable[int]) -> list[str]:
    """A note that lists the columns at these positions as left out."""
    names = [table.column_name(i) for i in unused]
    more = f" and {len(names) - _MAX_LISTED} more columns" if len(names) > _MAX_LISTED else ""
    return [f"ignored {', '.join(names[:_MAX_LISTED])}{more}"] if names else []


def check_row_count(count: int) -> None:
    """Refuse a table of more than ``MAX_ROWS`` rows."""
    if count > MAX_ROWS:
        raise DataError(f"a table can have at most {MAX_ROWS:,} rows. Merge equal rows, with a column named count.")


class Grid(NamedTuple):
    """The rows of a source before a header is found among them: those of one sheet, or those under one delimiter.

    A frame's column labels are its row 0.
    """

    preview: list[Row]  # the first rows. Their columns need not line up with those of ``rows``
    rows: Callable[[], Iterator[Row]]
    notes: list[str]  # these two are complete only when the rows have been read
    doubts: list[str]
    delimiter: str = ""
    sheet: str = ""
