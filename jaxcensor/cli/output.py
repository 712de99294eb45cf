"""Print results, for people and as JSON."""

import json
import math
import re
import sys
from collections.abc import Mapping, Sequence
from typing import Any

NO_ESTIMATE = 3


def printable(text: str) -> str:
    """Spell out control characters, so that a heading or a label cannot drive the terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", lambda found: repr(found[0])[1:-1], text)


def warn(message: str) -> None:
    print(f"jaxcensor: {printable(message)}", file=sys.stderr)


def _plain(value: Any) -> Any:
    """JSON has no NaN or infinity, so they become null."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_json(result: dict[str, Any]) -> None:
    print(json.dumps(_plain(result), indent=2, allow_nan=False))


def number(value: float, digits: int = 6) -> str:
    if isinstance(value, int):
        return str(value)
    return "-" if math.isnan(value) else f"{value:.{digits}g}"


def listed(values: Mapping[str, float]) -> str:
    return ", ".join(f"{name} {number(value)}" for name, value in values.items())


def print_table(rows: Sequence[Sequence[str]], left: int = 1) -> None:
    """The first columns are set to the ``left``, and the others to the right."""
    rows = [list(map(printable, row)) for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = [*map(str.ljust, row[:left], widths), *map(str.rjust, row[left:], widths[left:])]
        print("  ".join(cells).rstrip())


def print_records(records: Sequence[Mapping[str, float]]) -> None:
    print_table([list(records[0]), *(list(map(number, record.values())) for record in records)])
