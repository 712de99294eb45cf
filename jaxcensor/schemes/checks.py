"""Turn what a user gave into columns of numbers, or say which row is wrong and why.

A traced value has no entries to look at, so only its shape is checked.
"""

from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np

from jaxcensor.errors import DataError
from jaxcensor.families.kinds import Kind
from jaxcensor.numerics.precision import as_float64, traced
from jaxcensor.schemes.notation import parse_removals

_MOST_UNITS = 2.0**53  # beyond this, float64 cannot count one by one


def show(value: Any) -> str:
    """A number as the user would have typed it."""
    return f"{value:.15g}"


def refuse(wrong: Any, cause: Callable[[int], str]) -> None:
    """Raise for the first row that is wrong. ``cause`` takes its index."""
    if not traced(wrong) and np.any(wrong):
        index = int(np.argmax(wrong))
        raise DataError(cause(index), row=index + 1)


def _numbers(name: str, given: Any) -> np.ndarray:
    try:
        values = np.asarray(given)
    except ValueError:
        raise DataError(f"{name} must be a flat list of numbers.") from None
    if values.dtype.kind in "mM":
        raise DataError(f"{name} holds dates or durations. Give numbers, in a unit such as hours.")
    if values.ndim == 1 and values.dtype.kind not in "iufb":
        entries = list(given)
        refuse(
            [not isinstance(entry, Real | np.bool_) for entry in entries],
            lambda i: f"{name} must be a number, not {entries[i]!r}.",
        )
    if values.ndim != 1:
        found = f"an array of shape {values.shape}" if values.ndim else repr(given)
        raise DataError(f"{name} must be a flat list of numbers, not {found}.")
    if values.dtype.kind == "O":
        refuse([isinstance(x, int) and x.bit_length() > 1023 for x in values], lambda _: f"{name} is too large.")
    values = np.array(values, dtype=np.float64)
    refuse(np.isnan(values) | np.ma.getmask(given), lambda i: f"{name} is missing (NaN).")
    return values


def column(name: str, given: Any, like: Any = None) -> Any:
    """A float64 copy, with no NaN, and as long as ``like``."""
    values = as_float64(given) if traced(given) else _numbers(name, given)
    if values.ndim != 1:
        raise DataError(f"{name} must be a flat list of numbers, not an array of shape {values.shape}.")
    if like is not None and len(values) != len(like):
        cause = f"{name} has {len(values)} entries for {len(like)} times. Give one for each."
        raise DataError(cause, row=min(len(values), len(like)) + 1)
    if not len(values):
        raise DataError(f"{name} is empty. At least one is needed.")
    return values


def times(name: str, given: Any) -> Any:
    values = column(name, given)
    refuse(abs(values) == np.inf, lambda i: f"{name} must be finite, not {show(values[i])}.")
    return values


def inspections(given: Any) -> Any:
    values = times("time", given)
    if not traced(values):
        refuse(
            np.diff(values, prepend=-np.inf) <= 0,
            lambda i: f"the inspection at {show(values[i])} must come after the one at {show(values[i - 1])}.",
        )
    return values


def counts(name: str, given: Any, like: Any = None) -> Any:
    values = column(name, given, like)
    if not traced(values):
        refuse(
            (values < 0) | (values != np.floor(values)) | (values >= _MOST_UNITS),
            lambda i: f"{name} counts units, so it must be a whole number from 0 up, not {show(values[i])}.",
        )
    return values


def removals(given: Any, like: Any = None) -> Any:
    return counts("removed", parse_removals(given) if isinstance(given, str) else given, like)


def number(name: str, given: Any) -> Any:
    """One finite number."""
    if isinstance(given, list | tuple) or np.ndim(given) or not (traced(given) or Kind.REAL.admits(given)):
        raise DataError(f"{name} must be one finite number, not {given!r}.")
    return as_float64(given)


def whole(name: str, given: Any, least: int = 1, most: int = 2**53) -> int:
    """One whole number, which may be written as a float such as 1e6."""
    value = np.asarray(None if isinstance(given, list | tuple) else given)
    if value.ndim or value.dtype.kind not in "iuf" or not least <= value < np.inf or value % 1:
        raise DataError(f"{name} must be a whole number from {least} up, not {given!r}.")
    if int(value) > most:
        raise DataError(f"{name} can be at most {most:,}, not {given!r}.")
    return int(value)
