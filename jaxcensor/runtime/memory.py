"""Refuse work that cannot fit in memory, before any of it is allocated.

Each caller gives an estimate of its peak, on the low side of measurements, so that work which fits is not refused.
"""

import os
from contextlib import suppress
from pathlib import Path

from jaxcensor.errors import DataError

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_ALWAYS_FITS = 2**27  # bytes, which spares small requests the system calls
_IF_UNKNOWN = 2**36  # bytes, as on Windows
_USABLE = 0.8


def _capacity() -> int:
    """The bytes that this process may use: the least of the machine's, its container's and its own limit."""
    limits = []
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    with suppress(ImportError):
        import resource

        limits += [resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
    return min((limit for limit in limits if limit > 0), default=_IF_UNKNOWN)


def require_room(size: float, what: str, advice: str) -> None:
    """Refuse ``what``, if so many bytes cannot fit in memory."""
    if size > _ALWAYS_FITS and size > _USABLE * (capacity := _capacity()):
        raise DataError(f"{what} would need {size / 1e9:,.1f} GB of memory, of {capacity / 1e9:,.1f} in all. {advice}")
