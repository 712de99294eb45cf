"""The papers' shorthand for removals, in which "0*17,2" is seventeen zeros and then a two."""

import re
from collections.abc import Iterable
from itertools import groupby

import numpy as np

from jaxcensor import checks
from jaxcensor.arrays import AnyArray, Numbers
from jaxcensor.errors import DataError
from jaxcensor.runtime.memory import require_room

_RUN = re.compile(r"\s*([0-9]{1,15})\s*(?:\*\s*([0-9]{1,7})\s*)?")
_BYTES_OF_A_STAGE = 40  # with the copies that its checks make


def parse_removals(text: str) -> np.ndarray:
    """The removals that the shorthand stands for. It may be in round or square brackets."""
    text = text.strip()
    if text[:1] + text[-1:] in ("()", "[]"):
        text = text[1:-1]
    runs, stages = [], 0
    for part in text.split(","):
        run = _RUN.fullmatch(part)
        if run is None:
            cause = f'cannot read {part.strip()!r} as removals. Write whole numbers, with repeats as in "0*17,2".'
            raise DataError(cause, row=stages + 1)
        runs.append((int(run[1]), int(run[2] or 1)))
        stages += runs[-1][1]
    require_room(_BYTES_OF_A_STAGE * stages, f"removals at {stages:,} failures", "Check the numbers after each *.")
    return np.repeat(*np.transpose(runs))


def write_removals(removed: Iterable[float]) -> str:
    """The shorthand for these removals."""
    runs = [(int(value), len(list(run))) for value, run in groupby(removed)]
    return ",".join(f"{value}*{length}" if length > 1 else str(value) for value, length in runs)


def checked_removals(given: Numbers, like: AnyArray | None = None) -> AnyArray:
    """A column of removals, from numbers or from the shorthand."""
    return checks.counts("removed", parse_removals(given) if isinstance(given, str) else given, like)
