"""What the command gives back: tables for people, JSON, warnings and exit statuses."""

import errno
import json
import math
import re
import sys
from collections.abc import Mapping, Sequence
from typing import Any, TextIO

# Exit statuses. The last two are the shell's: 128 plus the number of the signal.
BAD_INPUT = 2
NO_ESTIMATE = 3
INTERRUPTED = 130
BROKEN_PIPE = 141


class Pipe:
    """A stream that raises ``BrokenPipeError`` when its reader has left. Windows reports that as EINVAL."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def _call(self, method: str, *arguments: str) -> Any:
        try:
            return getattr(self._stream, method)(*arguments)
        except OSError as error:
            if error.errno == errno.EINVAL:
                raise BrokenPipeError from error
            raise

    def write(self, text: str) -> int:
        return self._call("write", text)

    def flush(self) -> None:
        self._call("flush")


def printable(text: str) -> str:
    """Spell out control characters, so that a heading or a label cannot drive the terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", lambda found: repr(found[0])[1:-1], text)


def warn(message: str) -> None:
    """Print a warning or an error to standard error."""
    print(f"jaxcensor: {printable(message)}", file=sys.stderr)


def _json_value(value: object) -> object:
    """The value in plain Python types. JSON has no NaN or infinity, so they become null."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _json_value(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_json_value(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_json(result: dict[str, object]) -> None:
    """Print one object of strict JSON. It may hold arrays."""
    print(json.dumps(_json_value(result), indent=2, allow_nan=False))


def number(value: float | str, digits: int = 6) -> str:
    """Text or an integer in full, a float to this many significant digits, or a dash for NaN."""
    if isinstance(value, int | str):
        return str(value)
    return "-" if math.isnan(value) else f"{value:.{digits}g}"


def listed(values: Mapping[str, float]) -> str:
    """Named numbers on one line, as in "shape 1.5, scale 20"."""
    return ", ".join(f"{name} {number(value)}" for name, value in values.items())


def print_table(rows: Sequence[Sequence[str]], left: int = 1) -> None:
    """Print rows in aligned columns. The first ``left`` columns are set to the left, and the others to the right."""
    rows = [list(map(printable, row)) for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = [*map(str.ljust, row[:left], widths), *map(str.rjust, row[left:], widths[left:])]
        print("  ".join(cells).rstrip())


def print_records(records: Sequence[Mapping[str, float]]) -> None:
    """Print a table of numbers, with a row for each record and their keys as its headings."""
    print_table([list(records[0]), *(list(map(number, record.values())) for record in records)])
