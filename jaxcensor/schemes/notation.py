"""The papers' shorthand for removals, in which "0*17,2" is seventeen zeros and then a two."""

import re
from collections.abc import Iterable
from itertools import groupby

from jaxcensor import checks
from jaxcensor.arrays import AnyArray, Numbers
from jaxcensor.errors import DataError

_RUN = re.compile(r"\s*([0-9]{1,15})\s*(?:\*\s*([0-9]{1,7})\s*)?")


def parse_removals(text: str) -> list[int]:
    """The removals that the shorthand stands for. It may be in round or square brackets."""
    text = text.strip()
    if text[:1] + text[-1:] in ("()", "[]"):
        text = text[1:-1]
    removed: list[int] = []
    for part in text.split(","):
        run = _RUN.fullmatch(part)
        if run is None:
            cause = f'cannot read {part.strip()!r} as removals. Write whole numbers, with repeats as in "0*17,2".'
            raise DataError(cause, row=len(removed) + 1)
        removed += [int(run[1])] * int(run[2] or 1)
    return removed


def write_removals(removed: Iterable[float]) -> str:
    """The shorthand for these removals."""
    runs = [(int(value), len(list(run))) for value, run in groupby(removed)]
    return ",".join(f"{value}*{length}" if length > 1 else str(value) for value, length in runs)


def checked_removals(given: Numbers, like: AnyArray | None = None) -> AnyArray:
    """A column of removals, from numbers or from the shorthand."""
    return checks.counts("removed", parse_removals(given) if isinstance(given, str) else given, like)
