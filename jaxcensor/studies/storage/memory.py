"""A study's results in memory, and the refusal of those that cannot fit."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from jaxcensor.errors import DataError
from jaxcensor.studies.column import Column
from jaxcensor.studies.storage.manifest import CellLayout

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def _capacity() -> float:
    """The bytes that this process may use: the least of the machine's, its container's and its own limit."""
    limits = [float("inf")]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    with suppress(ImportError):
        import resource

        limits += [limit for limit in resource.getrlimit(resource.RLIMIT_AS)[:1] if limit > 0]
    return min(limits)


def require_room(size: int, advice: str) -> None:
    """Refuse results of so many bytes, if they cannot fit in memory."""
    capacity = _capacity()
    if size > 0.8 * capacity:
        raise DataError(f"these results need {size / 1e9:,.1f} GB of memory, of {capacity / 1e9:,.1f} in all. {advice}")


class Memory:
    """The blocks of a study with no store. It has the methods of a ``Store`` that a run and a ``Study`` use."""

    def __init__(self, cells: list[CellLayout], reps: int) -> None:
        # A row has three floats and a status for each replication, and a target has its true value too.
        each = sum(25 * len(cell["rows"]) + 8 * len(cell["targets"]) for cell in cells)
        require_room(each * reps, 'Keep them on disk, with store="a-folder".')
        self.cells = cells
        self._blocks: list[dict[int, list[Column]]] = [{} for _ in cells]

    def held(self, cell: int, first: int) -> int:
        return 0

    def write(self, cell: int, first: int, columns: list[Column]) -> None:
        self._blocks[cell][first] = columns

    def blocks(self, cell: int, reps: int) -> Iterator[list[Column]]:
        return (columns for _, columns in sorted(self._blocks[cell].items()))
