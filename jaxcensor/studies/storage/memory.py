"""A study's results in memory."""

from collections.abc import Iterator

from jaxcensor.runtime.memory import require_room
from jaxcensor.studies.column import Column
from jaxcensor.studies.storage.manifest import CellLayout


class Memory:
    """The blocks of a study with no store. It has the methods of a ``Store`` that a run and a ``Study`` use."""

    def __init__(self, cells: list[CellLayout], reps: int) -> None:
        # A row has three floats and a status for each replication, and a target has its true value too.
        each = sum(25 * len(cell["rows"]) + 8 * len(cell["targets"]) for cell in cells)
        require_room(each * reps, "these results", 'Keep them on disk, with store="a-folder".')
        self.cells = cells
        self._blocks: list[dict[int, list[Column]]] = [{} for _ in cells]

    def held(self, cell: int, first: int) -> int:
        return 0

    def write(self, cell: int, first: int, columns: list[Column]) -> None:
        self._blocks[cell][first] = columns

    def blocks(self, cell: int, reps: int) -> Iterator[list[Column]]:
        return (columns for _, columns in sorted(self._blocks[cell].items()))
