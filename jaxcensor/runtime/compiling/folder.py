"""Where the disk cache is kept. Its code is run as it is found, so only its owner may have access to the folder."""

import os
import sys
from pathlib import Path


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


def private_folder(given: str | os.PathLike[str] | None = None) -> tuple[Path | None, str]:
    """The folder of the cache, made private, or None if it is turned off or has no safe place. Also what to warn of."""
    named = given or os.environ.get("JAXCENSOR_CACHE", "")
    if given is None and str(named).lower() in ("off", "0"):
        return None, ""
    folder = None
    try:
        folder = Path(named).expanduser().resolve() if named else _default_folder().resolve()
        _make_private(folder)
    except (OSError, RuntimeError) as error:
        if not named and not (folder and os.path.exists(folder)):
            return None, ""  # to have no home, as in a container, is no news
        cause = getattr(error, "strerror", None) or error
        remedy = "Name a new folder." if given else "Set JAXCENSOR_CACHE to a new folder, or to off."
        return None, f"the cache {folder or named} is not used: {cause}. {remedy}"
    return folder, ""
