"""The papers' shorthand for removals, in which "0*17,2" is seventeen zeros and then a two."""

import re
from collections.abc import Iterable
from itertools import groupby

from jaxcensor import checks
from jaxcensor.arrays import AnyArray, Numbers
from jaxcensor.errors import DataError

_RUN = re.compile(r"\s*([0-9]{1,15})\s*(?:\*\s*([0-9]{1,7})\s*)?")


def parse_removals(text: str) -> list[int]:
    removed: list[int] = []
    stripped = text.strip()
    for part in (stripped[1:-1] if stripped[:1] + stripped[-1:] in ("()", "[]") else stripped).split(","):
        if not (run := _RUN.fullmatch(part)):
            cause = f'cannot read {part.strip()!r} as removals. Write whole numbers, with repeats as in "0*17,2".'
            raise DataError(cause, row=len(removed) + 1)
        removed += [int(run[1])] * int(run[2] or 1)
    return removed


def write_removals(removed: Iterable[float]) -> str:
    runs = [(int(value), len(list(run))) for value, run in groupby(removed)]
    return ",".join(f"{value}*{length}" if length > 1 else str(value) for value, length in runs)


def checked_removals(given: Numbers | str, like: AnyArray | None = None) -> AnyArray:
    """A column of removals, from numbers or from the shorthand."""
    return checks.counts("removed", parse_removals(given) if isinstance(given, str) else given, like)
