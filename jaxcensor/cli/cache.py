"""Keep compiled code between runs, in JAX's persistent compilation cache.

That code is run as it is found, so only its owner may be able to write in the folder.
"""

import glob
import os
import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from jaxcensor.cli.output import warn

_DAMAGED_ENTRY = re.compile(r"Error (?:reading|writing) persistent compilation cache entry for '(?P<name>[^'/\\]+)'")
_KEEP_EVERYTHING = {"jax_persistent_cache_min_compile_time_secs": 0.0, "jax_persistent_cache_min_entry_size_bytes": -1}


def _default_folder() -> Path:
    """Our folder in the place that this platform has for a user's caches."""
    base = os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME", "")
    if os.path.isabs(base):
        return Path(base, "jaxcensor")
    return Path.home() / ("Library/Caches" if sys.platform == "darwin" else ".cache") / "jaxcensor"


def _make_private(folder: Path) -> None:
    """Make the folder if need be, for its owner alone, or raise ``PermissionError``.

    A folder that is already open to others may hold their files, or be meant for them, so it is refused unless empty.
    """
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    if sys.platform == "win32":
        return
    status = folder.stat()
    if status.st_uid != os.getuid():
        raise PermissionError("it belongs to another user")
    if status.st_mode & 0o077:
        if any(folder.iterdir()):
            raise PermissionError("other users have access to it")
        folder.chmod(0o700)


def private_folder() -> Path | None:
    """The folder of the cache, made private. None if the cache is turned off, or has no safe place."""
    named = os.environ.get("JAXCENSOR_CACHE", "")
    if named.lower() in ("off", "0"):
        return None
    folder = None
    try:
        folder = Path(named).expanduser().resolve() if named else _default_folder().resolve()
        _make_private(folder)
    except (OSError, RuntimeError) as error:
        if named or (folder and os.path.exists(folder)):  # to have no home, as in a container, is no news
            cause = getattr(error, "strerror", None) or error
            warn(f"the cache {folder or named} is not used: {cause}. Set JAXCENSOR_CACHE to a new folder, or to off.")
        return None
    return folder


@contextmanager
def compilation_cache() -> Iterator[None]:
    """Turn the cache on. A user who has set up JAX's cache, or turned it off, keeps that."""
    import jax

    settings = jax.config.values
    user_decided = settings["jax_compilation_cache_dir"] is not None or not settings["jax_enable_compilation_cache"]
    folder = None if user_decided else private_folder()
    if folder is None:
        yield
        return
    jax.config.update("jax_compilation_cache_dir", str(folder))
    for name, value in _KEEP_EVERYTHING.items():
        if name.upper() not in os.environ:
            jax.config.update(name, value)
    show = warnings.showwarning

    def delete_damaged(message: Warning | str, *details: Any, **named: Any) -> None:
        """JAX compiles what it cannot read, but never replaces an entry that was cut short."""
        damaged = _DAMAGED_ENTRY.match(str(message))
        if not damaged:
            return show(message, *details, **named)
        for entry in folder.glob(f"{glob.escape(damaged['name'])}-*-cache"):
            with suppress(OSError):
                entry.unlink()

    with warnings.catch_warnings():
        warnings.showwarning = delete_damaged
        yield
