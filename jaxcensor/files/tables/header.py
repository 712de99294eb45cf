"""Find the header row, which names the columns, below any title and above any row of units."""

import re
from collections.abc import Iterator, Sequence
from itertools import chain, islice
from typing import NamedTuple

from jaxcensor.errors import DataError, did_you_mean
from jaxcensor.files.tables.cells import Cell, holds_time, is_number
from jaxcensor.files.tables.contents import Contents
from jaxcensor.files.tables.headings import (
    MAX_QUOTED,
    MAYBE_COUNT,
    ROLES,
    TIME_ROLES,
    ExplicitRoles,
    Heading,
    Match,
    parse_heading,
)
from jaxcensor.files.tables.table import NO_ROWS, Row, Table
from jaxcensor.files.tables.text import normalise, plural
from jaxcensor.files.tables.units import unit_named

PREVIEW_ROWS = 100
"""How many rows at the top of a table are examined to guess its form. The header must be among them."""

_SEARCHED_ROWS = 20  # for a first time, since an interval's end may be missing
_OTHER_UNIT = re.compile(r"[kmg]?pa|[kp]si|k?[nv]|[mc]?m|std|stunden|tage|zyklen|heures|jours|horas")


class Header(NamedTuple):
    """The header row, and its position from 0 among the rows that were searched."""

    position: int
    headings: list[Heading]

    @property
    def is_sure(self) -> bool:
        """Whether it has a known name for a time, and not only one that looks like it."""
        return any(each.role in TIME_ROLES and each.match > Match.LOOSE for each in self.headings)

    @property
    def time_columns(self) -> list[int]:
        """The columns that may hold times. With no time among the names, a column of failures may."""
        least = Match.WEAK if self.is_sure else Match.LOOSE
        named = [i for i, each in enumerate(self.headings) if each.role in TIME_ROLES and each.match >= least]
        return named or [i for i, each in enumerate(self.headings) if each.role == "failed"]

    def stands_above(self, cells: Sequence[Cell]) -> bool:
        """Whether this row has a time beneath the name of one."""
        return any(holds_time(cells[i]) for i in self.time_columns if i < len(cells))


def _filled(cells: Sequence[Cell]) -> int:
    return sum(bool(str(cell).strip()) for cell in cells)


def with_units(headings: list[Heading], cells: Sequence[Cell]) -> list[Heading] | None:
    """The headings annotated with these cells, or None if they are not a row of units."""
    if any(map(is_number, cells)) or _filled(cells[len(headings) :]):
        return None
    texts = [*map(normalise, cells[: len(headings)]), *[""] * (len(headings) - len(cells))]
    below_times = [texts[i] for i in Header(0, headings).time_columns]
    has_none = any(texts) and not any(text.strip("()[]-") for text in texts)  # a dash for each column
    if not has_none and not any(unit_named(text) or _OTHER_UNIT.fullmatch(text.strip("()[].")) for text in below_times):
        return None
    return [
        heading._replace(annotation=heading.annotation or text.strip("()[]-"))
        for heading, text in zip(headings, texts, strict=True)
    ]


def _is_units_of(header: Header, row: Header, cells: Sequence[Cell]) -> bool:
    """Whether a row that names a time is the units of the header above it, as "hours" is beneath "time"."""
    if with_units(header.headings, cells) is None or not set(row.time_columns) <= set(header.time_columns):
        return False
    if _filled(cells) > sum(bool(each.text) for each in header.headings):
        return False
    named, named_above = (sum(each.role is not None for each in one.headings) for one in (row, header))
    return header.is_sure or (named <= named_above and all(each.match < Match.EXPLICIT for each in row.headings))


def _heads_times(header: Header, preview: Sequence[Row]) -> bool:
    """Whether times begin right below this row, which a title that mentions a life or a unit cannot claim."""
    if any(is_number(each.text) for each in header.headings):
        return False
    below = [cells for _, cells in preview[header.position + 1 : header.position + 1 + _SEARCHED_ROWS]]
    if below and with_units(header.headings, below[0]):
        del below[0]
    return bool(below) and any(map(holds_time, below[0])) and any(map(header.stands_above, below))


def find_header(preview: Sequence[Row], explicit: ExplicitRoles) -> Header | None:
    """The last row that names a time before numbers begin beneath that name, since a title may name one too."""
    header, begun = None, False
    for position, (_, cells) in enumerate(preview):
        begun = begun or (header is not None and header.stands_above(cells))
        if begun and header and header.is_sure:
            break
        row = Header(position, [parse_heading(cell, explicit) for cell in cells])
        if not row.time_columns:
            continue
        if header and position == header.position + 1 and _is_units_of(header, row, cells):
            continue
        # A note among the data may name a time, but has no column of them beneath it.
        if (row.is_sure and not begun) or ((row.is_sure or not begun) and _heads_times(row, preview)):
            header, begun = row, False
    return header


def _could_be_time(heading: Heading, column: Contents, is_alone: bool) -> bool:
    """Whether a column holds numbers that neither its name nor its values show to be labels, counts or codes."""
    if not heading.text or heading.is_label or heading.match == Match.EXPLICIT:
        return False
    if not column.is_numeric or column.is_serial or (not is_alone and column.codes <= {"-1", "0", "1"}):
        return False
    stem = parse_heading(heading.text.rstrip("0123456789"), {})  # as in Cens80
    if stem.role in (None, *TIME_ROLES):
        return not stem.names_censoring and not MAYBE_COUNT.fullmatch(stem.words)
    return column.are_lives and (stem.role == "failed" or (stem.role == "event" and stem.match == Match.LOOSE))


def no_time_column(headings: Sequence[Heading], contents: Sequence[Contents], row: int | None) -> DataError:
    """The error for a header row that names no time. It suggests a column only if that has no rival."""
    names = [each.text[:MAX_QUOTED] for each in headings if each.text] or [""]
    if all(map(is_number, names)):
        cause = f"unknown column {names[0]!r}. The first row must name the columns, such as time or time,event."
        return DataError(cause, row)
    candidates = [pair for pair in zip(headings, contents, strict=True) if _could_be_time(*pair, len(names) == 1)]
    if not candidates:
        remedy = "Add a column named time, with each unit's age, or give dates under the names in service and failed."
        return DataError(f"the columns {','.join(names[:20])} make no sample: none holds the times. {remedy}", row)
    likely = [(heading, column) for heading, column in candidates if not heading.names_condition]
    likely = [each for each in likely if did_you_mean(each[0].text, ["time"])] or likely
    likely = [each for each in likely if each[1].are_lives] or likely
    likely = [each for each in likely if each[0].role != "failed"] or likely
    if len(likely) == 1 and likely[0][0].words.split()[-1:] in (["shipped"], ["shipments"], ["sold"]):
        remedy = "In a warranty chart, each month needs its year, as in 2025-01, and each cell is a count of returns."
        return DataError(f"no column is named time, and {likely[0][0]} seems to count units. {remedy}", row)
    if len(likely) == 1 and not likely[0][1].has_gaps:
        best = likely[0][0]
        cause = f"unknown column {best}.{did_you_mean(best.text, ROLES)} No column is named time."
        return DataError(f"{cause} Rename one, or name it, as in {best.option('time')}.", row)
    listed = ", ".join(str(heading) for heading, _ in candidates[:20])
    remedy = "Name the times with the option time, or the ends of intervals with lower and upper."
    return DataError(f"no column is named time. {remedy} These could hold them: {listed}.", row)


def _no_header(preview: Sequence[Row], explicit: ExplicitRoles) -> DataError:
    """The error, for the row above the first that holds a number, if it could name that row's columns."""
    widths = [len(cells) for _, cells in preview]
    first = next((i for i, (_, cells) in enumerate(preview) if any(map(is_number, cells))), 0)
    position = first - 1 if first and widths[first - 1] == widths[first] else 0
    row, names = preview[position]
    headings = [parse_heading(name, explicit) for name in names]
    if error := absent_column(headings, explicit, row):
        return error
    below = [cells for _, cells in preview[position + 1 :]]
    if not below and any(each.role in TIME_ROLES for each in headings):
        return DataError(NO_ROWS)
    return no_time_column(headings, [Contents([c[i] for c in below if i < len(c)]) for i in range(len(names))], row)


def absent_column(headings: Sequence[Heading], explicit: ExplicitRoles, row: int | None) -> DataError | None:
    """The error for an option that names a column which is not there, if one does."""
    for key in explicit:
        if not any(key in (normalise(heading.text), heading.words) for heading in headings):
            names = ", ".join(heading.text for heading in headings if heading.text)
            return DataError(f"there is no column {key!r}. Choose from: {names}.", row)
    return None


def title_and_notes(above: Sequence[Row]) -> tuple[str, list[str]]:
    """The text of the rows above a header, and a note that they were skipped, if there are any."""
    title = "; ".join(str(cell) for _, cells in above for cell in cells)
    return title, [f"skipped {len(above)} {plural('row', len(above))} above the column names"] if above else []


def table_from_rows(rows: Iterator[Row], explicit: ExplicitRoles, delimiter: str = "") -> Table:
    """The table in the rows of a file or a sheet: its header, and all that follows."""
    preview = list(islice(rows, PREVIEW_ROWS))
    if not preview:
        raise DataError("the file is empty.")
    header = find_header(preview, explicit)
    if header is None:
        raise _no_header(preview, explicit)
    position, headings = header
    header_row, _ = preview[position]
    for row, cells in preview[:position]:
        if len(cells) == len(headings) and all(map(is_number, cells)):
            raise DataError(f"these numbers stand above the names of the columns, in row {header_row}.", row)
    title, notes = title_and_notes(preview[:position])
    table = Table(header_row, headings, chain(preview[position + 1 :], rows), notes, [], delimiter, title)
    above = find_header(preview[:position], explicit)
    if above and above.position + 1 < position and _heads_times(above, preview):
        table.doubts.append(
            f"row {preview[above.position][0]} seems to head another table, and only the one below row {header_row} "
            "was read. Keep one table in a file."
        )
    return without_units(table)


def without_units(table: Table) -> Table:
    """The table, with a first row of units moved into its headings."""
    first = list(islice(table.body, 1))
    if first and (annotated := with_units(table.headings, first[0][1])):
        table.notes.append(f"took row {first[0][0]} as units")
        return table._replace(headings=annotated)
    return table._replace(body=chain(first, table.body))
