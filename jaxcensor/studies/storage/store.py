"""A study in a folder: a JSON manifest, and a Parquet file for each block. Every file appears whole or not at all."""

import json
import os
import uuid
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, TypedDict

import numpy as np

from jaxcensor import checks
from jaxcensor.errors import DataError
from jaxcensor.estimation.status import Status
from jaxcensor.studies.column import ROW_LABELS, Column
from jaxcensor.studies.storage.manifest import CellLayout, Definition, differences

FORMAT = 1
MANIFEST = "manifest.json"
_LOCK = ".lock"
_BLOCKS = "blocks"
_UNFINISHED = ".part"
_STATUSES = [str(status) for status in Status]
_NUMBERS = ("estimate", "lower", "upper", "true")


class Manifest(TypedDict):
    """The content of manifest.json, less its checksum."""

    jaxcensor_study: int  # the format
    id: str
    reps: int  # the most that any run asked for
    cells: list[CellLayout]
    definition: Definition


def write_whole(path: Path, write: Callable[[BinaryIO], object], sync: bool = True) -> None:
    """Write a file atomically: under another name, which is then changed. With ``sync``, wait for the disk first."""
    part = path.with_name(f".{path.name}{_UNFINISHED}")
    try:
        with part.open("wb") as file:
            write(file)
            if sync:
                file.flush()
                os.fsync(file.fileno())
        part.replace(path)
    except BaseException as error:
        part.unlink(missing_ok=True)
        if isinstance(error, OSError) and error.filename is None:
            raise OSError(error.errno, error.strerror or str(error), os.fspath(path)) from error
        raise


def _read_manifest(folder: Path) -> Manifest:
    where = os.fspath(folder / MANIFEST)
    try:
        manifest = json.loads((folder / MANIFEST).read_bytes())
        if manifest["jaxcensor_study"] > FORMAT:
            raise DataError(f"this study has format {manifest['jaxcensor_study']}. Upgrade jaxcensor.", file=where)
        intact = manifest.pop("checksum") == _checksum(manifest)
    except (FileNotFoundError, NotADirectoryError):
        raise DataError(f"there is no stored study here: it has no {MANIFEST}.", file=os.fspath(folder)) from None
    except DataError:
        raise
    except (ValueError, KeyError, TypeError):
        intact = False
    if not intact:
        raise DataError("this is damaged, or is not the manifest of a study.", file=where)
    return manifest


def _checksum(manifest: Manifest) -> int:
    return zlib.crc32(json.dumps(manifest, sort_keys=True).encode())


class Store:
    """The blocks of a study in a folder. A block is known by its cell and its ``first`` replication."""

    def __init__(self, folder: str | os.PathLike[str], manifest: Manifest | None = None) -> None:
        self.folder = Path(folder).absolute()
        self.manifest = _read_manifest(self.folder) if manifest is None else manifest
        self.cells = self.manifest["cells"]

    @property
    def seed(self) -> int:
        return checks.seed(self.manifest["definition"]["seed"])

    def _path(self, cell: int, first: int) -> Path:
        return self.folder / _BLOCKS / f"cell-{cell:04}-from-{first:010}.parquet"

    def _block_checksum(self, cell: int, first: int, arrays: list[np.ndarray]) -> bytes:
        """A checksum of the numbers and of where they belong."""
        total = zlib.crc32(f"{self.manifest['id']} {cell} {first}".encode())
        for array in arrays:
            total = zlib.crc32(np.ascontiguousarray(array, array.dtype.newbyteorder("<")).data, total)
        return b"%d" % total

    def write(self, cell: int, first: int, columns: list[Column]) -> None:
        """Write a block. One that a power cut spoils is found by its checksum, so none waits for the disk."""
        import pyarrow as pa
        from pyarrow import parquet

        if not self.cells[cell].get("keeps_intervals"):  # or its coverage would pool two kinds of block
            columns = [Column.of(column[:3], column.status)._replace(true=column.true) for column in columns]
        size, rows = len(columns[0].status), self.cells[cell]["rows"]
        numbers = {k: np.concatenate([np.broadcast_to(getattr(c, k), size) for c in columns]) for k in _NUMBERS}
        status = np.concatenate([column.status for column in columns])

        def labels(side: int) -> "pa.DictionaryArray":
            """The rows' methods (0), quantities (1) or intervals (2)."""
            names = list(dict.fromkeys(row[side] for row in rows))
            codes = np.repeat(np.array([names.index(row[side]) for row in rows], np.int32), size)
            return pa.DictionaryArray.from_arrays(codes, names)

        places = {"cell": np.full(len(status), cell), "replication": np.tile(first + np.arange(size), len(rows))}
        table = pa.table(
            {**places, **{name: labels(side) for side, name in enumerate(ROW_LABELS[: len(rows[0])])}, **numbers}
            | {"status": pa.DictionaryArray.from_arrays(status, _STATUSES)},
            metadata={"seal": self._block_checksum(cell, first, [*numbers.values(), status])},
        )
        plain = {"use_dictionary": ["cell", *ROW_LABELS, "true", "status"], "compression": "none"}
        options = {**plain, "column_encoding": {"replication": "DELTA_BINARY_PACKED"}, "write_page_checksum": True}
        write_whole(self._path(cell, first), lambda file: parquet.write_table(table, file, **options), sync=False)

    def read(self, cell: int, first: int) -> list[Column] | None:
        """A block, or None if it is missing or damaged."""
        import pyarrow as pa
        from pyarrow import parquet

        try:
            content = self._path(cell, first).read_bytes()
        except FileNotFoundError:
            return None
        try:
            table = parquet.ParquetFile(pa.py_buffer(content), page_checksum_verification=True).read(use_threads=False)
            numbers, coded = [table[name].to_numpy() for name in _NUMBERS], table["status"].combine_chunks()
            status = np.array([_STATUSES.index(k) for k in coded.dictionary.to_pylist()], np.int8)[coded.indices]
            if table.schema.metadata[b"seal"] != self._block_checksum(cell, first, [*numbers, status]):
                return None
        except (pa.ArrowException, OSError, ValueError, LookupError, TypeError, AttributeError):
            return None
        rows, targets = self.cells[cell]["rows"], self.cells[cell]["targets"]
        split = zip(rows, *(each.reshape(len(rows), -1) for each in (*numbers, status)), strict=True)
        return [
            Column._make([*ends, codes, true if row[1] in targets else true[0]]) for row, *ends, true, codes in split
        ]

    def firsts(self, cell: int, reps: int) -> range:
        """The first replication of each of a cell's blocks."""
        return range(0, reps if self.cells[cell]["rows"] else 0, self.cells[cell]["block_size"])

    def held(self, cell: int, first: int) -> int:
        """How many replications a block holds."""
        columns = self.read(cell, first)
        return len(columns[0].status) if columns else 0

    def finished(self) -> int:
        """How many replications every cell has, from the first on. Only the last block of each is looked into."""
        reps = self.manifest["reps"]
        for cell in range(len(self.cells)):
            if firsts := self.firsts(cell, reps):
                gap = next((k for k, first in enumerate(firsts) if not self._path(cell, first).exists()), len(firsts))
                last = firsts[max(gap - 1, 0)]
                if gap and not self.held(cell, last):
                    raise self.damaged(cell, last)
                reps = min(reps, last + self.held(cell, last))
        return reps

    def damaged(self, cell: int, first: int) -> DataError:
        cause = "this block is missing or damaged. Run the study again with the same store, which recomputes it alone."
        return DataError(cause, file=os.fspath(self._path(cell, first)))

    def blocks(self, cell: int, reps: int) -> Iterator[list[Column]]:
        """Each block of a cell in turn, cut short at ``reps``."""
        firsts = self.firsts(cell, reps)
        for first in firsts:
            size, columns = min(firsts.step, reps - first), self.read(cell, first)
            if not columns or len(columns[0].status) < size:
                raise self.damaged(cell, first)
            yield [column.head(size) for column in columns]


def _existing(folder: Path, definition: Definition) -> Manifest | None:
    """The manifest of this same study, or None if the folder is free. Anything else is refused."""
    if folder.exists() and not folder.is_dir():
        raise DataError("a store is a folder, and this is a file.", file=os.fspath(folder))
    if not (folder / MANIFEST).exists():
        if any(not path.name.startswith(".") for path in folder.glob("*")):
            raise DataError("this folder holds other files, and no study. Name a new one.", file=os.fspath(folder))
        return None
    manifest = _read_manifest(folder)
    if difference := next(differences(manifest["definition"], definition), None):
        raise DataError(f"this folder holds a different study: {difference}. Name a new one.", file=os.fspath(folder))
    return manifest


@contextmanager
def claimed(
    folder: str | os.PathLike[str], definition: Definition, cells: list[CellLayout], reps: int
) -> Iterator[Store]:
    """The store of this study, which no other run may write meanwhile. The lock dies with its process."""
    import filelock

    folder, definition = Path(folder).absolute(), json.loads(json.dumps(definition))
    _existing(folder, definition)  # before the lock's file is made, so that a stranger's folder is left as it was
    folder.mkdir(parents=True, exist_ok=True)
    lock = filelock.FileLock(folder / _LOCK, blocking=False)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise DataError("another run is writing to this folder.", file=os.fspath(folder)) from None
    try:
        new = Manifest(jaxcensor_study=FORMAT, id=uuid.uuid4().hex, reps=0, cells=cells, definition=definition)
        manifest = _existing(folder, definition) or new
        if reps > manifest["reps"]:
            manifest["reps"] = reps
            text = json.dumps({**manifest, "checksum": _checksum(manifest)}, indent=1, allow_nan=False)
            write_whole(folder / MANIFEST, lambda file: file.write(text.encode()))
        (folder / _BLOCKS).mkdir(exist_ok=True)
        for stale in (folder / _BLOCKS).glob(f".*{_UNFINISHED}"):
            stale.unlink()
        yield Store(folder, manifest)
    finally:
        lock.release()
