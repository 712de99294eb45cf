"""Print results, for people and as JSON."""

import json
import math
import sys
from collections.abc import Iterable, Sequence
from typing import Any

NO_ESTIMATE = 3
_FLAGS = {
    "fixed=": "--fixed",
    "start=": "--start",
    "jc.Future": "--future",
    "jc.Next": "--next",
    ", or trimmed_mean()": "",
}


def in_flags(message: str) -> str:
    """Advice that was written for Python, as the command would take it."""
    for python, flag in _FLAGS.items():
        message = message.replace(python, flag)
    return message


def warn(messages: Iterable[str]) -> None:
    for message in dict.fromkeys(filter(None, messages)):
        print(f"jaxcensor: {in_flags(message)}", file=sys.stderr)


def _finite(value: Any) -> Any:
    """JSON has no NaN or infinity, so they become null."""
    if isinstance(value, dict):
        return {key: _finite(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_json(result: dict[str, Any]) -> None:
    print(json.dumps(_finite(result), indent=2, allow_nan=False))


def number(value: float, digits: int = 6) -> str:
    return "-" if math.isnan(value) else f"{value:.{digits}g}"


def print_table(rows: Sequence[Sequence[str]]) -> None:
    """The first column is set to the left, and the others to the right."""
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    for name, *cells in rows:
        print("  ".join([name.ljust(first), *map(str.rjust, cells, widths)]))
