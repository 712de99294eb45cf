"""The disk cache: traces and executables that outlive their process.

An entry's file is named by a hash of its key and of the environment, which is our source, the versions of Python, JAX
and NumPy, XLA's flags and the processor. It begins with a hash of its name and its contents, so a damaged one is found
and replaced. It is written under another name and then moved, so another process never reads half of it.
"""

import hashlib
import os
import pickle
import platform
import sys
import tempfile
import warnings
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from jaxcensor.errors import DataError
from jaxcensor.runtime.compiling.folder import private_folder

MOST_BYTES = 2**29
"""Past this, the entries that were used longest ago are deleted."""
_SUFFIX = ".kernel"
_HASH_SIZE = hashlib.sha256().digest_size


class _Cache(NamedTuple):
    folder: Path
    environment: bytes


_cache: _Cache | None = None


def _processor() -> str:
    """Code that was compiled for one set of instructions may crash on another, and a cluster shares its homes."""
    with suppress(OSError), open("/proc/cpuinfo") as lines:
        return next((line for line in lines if line.startswith(("flags", "Features"))), platform.node())
    return platform.node()


def _environment() -> bytes:
    import jax
    import jaxlib
    import numpy

    versions = sys.version, jax.__version__, jaxlib.__version__, numpy.__version__
    found = hashlib.sha256(repr((versions, os.environ.get("XLA_FLAGS"), platform.machine(), _processor())).encode())
    package = Path(__file__).parents[2]
    for source in sorted(package.rglob(f"*{Path(__file__).suffix}")):
        found.update(str(source.relative_to(package)).encode() + source.read_bytes())
    return found.digest()


def use_folder(folder: Path | None) -> None:
    """Keep the cache in this folder, which must be private, or with None keep none."""
    global _cache
    _cache = None if folder is None else _Cache(folder, _environment())


def enable_cache(folder: str | os.PathLike[str] | None = None) -> None:
    """Keep compiled code on the disk, so that a later process starts in a fraction of the time.

    Call it once, before the first fit. The cache holds at most 512 MB, and may be shared by processes and deleted at
    any time. Its code is run as it is found, so a folder that other users can reach is refused with a warning.

    Args:
        folder: Where to keep it. By default that is the command's folder, which ``JAXCENSOR_CACHE`` can name or turn
            off, and otherwise ``jaxcensor`` among the user's caches.

    >>> import tempfile
    >>> import jaxcensor as jc
    >>> jc.enable_cache(tempfile.mkdtemp())
    """
    if not isinstance(folder, str | os.PathLike | None) or folder == "":
        raise DataError(f"enable_cache takes the path of a folder, not {folder!r}.")
    found, refusal = private_folder(folder)
    use_folder(found)
    if refusal:
        warnings.warn(refusal, stacklevel=2)


def is_enabled() -> bool:
    return _cache is not None


def _path(cache: _Cache, key: str) -> Path:
    return cache.folder / (hashlib.sha256(cache.environment + key.encode()).hexdigest() + _SUFFIX)


def _check(path: Path, contents: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + contents).digest()


def read(key: str) -> bytes | None:
    """The entry with this key, if there is a whole one."""
    if (cache := _cache) is None:
        return None
    path = _path(cache, key)
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    with suppress(OSError):
        os.utime(path)
    return stored[_HASH_SIZE:] if stored[:_HASH_SIZE] == _check(path, stored[_HASH_SIZE:]) else None


def _trim(folder: Path) -> None:
    """Other files in the folder are not ours to delete."""
    entries = []
    for path in folder.glob(f"*{_SUFFIX}"):
        with suppress(OSError):  # another process may be trimming too
            status = path.stat()
            entries.append((status.st_mtime, status.st_size, path))
    excess = sum(size for _, size, _ in entries) - MOST_BYTES
    for _, size, path in sorted(entries):
        if excess <= 0:
            return
        path.unlink(missing_ok=True)
        excess -= size


def write(key: str, contents: bytes) -> None:
    """Store an entry. On a full disk, or in a folder that has gone, the work goes on without it."""
    if (cache := _cache) is None:
        return
    path = _path(cache, key)
    with suppress(OSError):
        # What a killed process leaves here has the suffix too, and so is trimmed in its turn.
        descriptor, partial = tempfile.mkstemp(_SUFFIX, "partial-", cache.folder)
        try:
            with open(descriptor, "wb") as file:
                file.write(_check(path, contents) + contents)
            os.replace(partial, path)
        finally:
            Path(partial).unlink(missing_ok=True)
        _trim(cache.folder)


def write_pickled(key: str, value: object) -> None:
    """Store a value, unless it holds something that has no name to be imported by."""
    with suppress(pickle.PicklingError, AttributeError, TypeError):
        write(key, pickle.dumps(value))
