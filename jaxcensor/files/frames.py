"""Take a table from a pandas or Polars frame, importing neither."""

from collections.abc import Iterable, Iterator
from decimal import Decimal
from numbers import Real
from typing import Any

from jaxcensor.files.header import Chosen, Record, Table, require_few
from jaxcensor.files.names import name_of
from jaxcensor.files.numbers import Cell


def cell_of(value: object) -> Cell:
    """A number stays one, what is missing is empty, and all else is text, so that a date or True is no time."""
    if type(value) not in (float, int) and (isinstance(value, bool) or not isinstance(value, Real | Decimal)):
        return "" if value is None else str(value)
    return "" if value != value else float(value)  # type: ignore[arg-type]


def is_frame(source: object) -> bool:
    kinds = {(kind.__module__.partition(".")[0], kind.__name__) for kind in type(source).__mro__}
    return any((library, name) in kinds for library in ("pandas", "polars") for name in ("DataFrame", "Series"))


def _records(rows: Iterable[Iterable[object]], notes: list[str]) -> Iterator[Record]:
    empty = 0
    for row, values in enumerate(rows, start=1):
        cells = list(map(cell_of, values))
        if len(cells) > 1 and cells.count("") == len(cells):
            empty += 1
        else:
            yield row, cells
    if empty:
        notes.append(f"skipped {empty} empty row{'s' * (empty > 1)}")


def frame_table(frame: Any, chosen: Chosen) -> Table:
    require_few(len(frame))
    if len(frame.shape) == 1:
        frame = frame.to_frame(frame.name or "time")
    if hasattr(frame, "iter_rows"):
        rows = frame.iter_rows()
    else:
        if any(name is not None and name not in frame.columns for name in frame.index.names):
            frame = frame.reset_index(allow_duplicates=True)
        rows = frame.astype(object).where(frame.notna(), None).itertuples(index=False, name=None)
    notes: list[str] = []
    return Table(None, [name_of(heading, chosen) for heading in frame.columns], _records(rows, notes), notes)
