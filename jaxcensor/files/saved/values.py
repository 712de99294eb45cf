"""Numbers, arrays and words as strict JSON, and the checks of them when they are read back.

A float is written in the shortest digits that give it back exactly. JSON has no infinity and no NaN, so those are text.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

import numpy as np

from jaxcensor.arrays import Numbers
from jaxcensor.errors import DataError

Plain = dict[str, Any]
"""A JSON object."""
Meaning = TypeVar("Meaning")
_NOT_FINITE = {"inf", "-inf", "nan"}


def written(given: Numbers) -> Any:
    """A number, or nested lists of them."""
    values = np.asarray(given, np.float64)
    is_finite = np.isfinite(values)
    if not is_finite.all():
        entries = values.astype(object)
        entries[~is_finite] = [repr(x) for x in values[~is_finite].tolist()]
        return entries.tolist()
    are_whole = (values == np.floor(values)).all() and (abs(values) < 2**53).all() and not np.signbit(values).any()
    return (values.astype(np.int64) if are_whole else values).tolist()


def written_or_none(given: Numbers | None) -> Any:
    return None if given is None else written(given)


def written_by_name(values: Mapping[str, Numbers]) -> Plain:
    return {name: written(value) for name, value in values.items()}


def _flat(entries: Sequence[Any]) -> np.ndarray:
    kinds = set(map(type, entries))
    if not kinds <= {int, float, str} or (str in kinds and {x for x in entries if type(x) is str} - _NOT_FINITE):
        raise DataError("something else stands where a number should.")
    return np.array(entries, np.float64)


def numbers(entry: Any, *shape: int | None) -> Any:
    """The inverse of ``written``, for up to two axes. An axis of any length is None."""
    if not shape:
        return _flat([entry])[0]
    if shape[0] not in (None, len(of_type(entry, list))):
        raise DataError(f"a list has {len(entry)} entries where {shape[0]} are needed.")
    if len(shape) == 1:
        return _flat(entry)
    width = len(entry[0]) if shape[1] is None else shape[1]
    if any(len(of_type(row, list)) != width for row in entry):
        raise DataError(f"a table has a row without its {width} entries.")
    return _flat([x for row in entry for x in row]).reshape(len(entry), width)


def numbers_or_none(entry: Any, *shape: int | None) -> Any:
    return None if entry is None else numbers(entry, *shape)


def flags(entry: Any, *shape: int | None) -> Any:
    """An array of booleans, which is written as ones and zeros."""
    return numbers(entry, *shape) == 1


def numbers_by_name(entry: Any, names: Sequence[str], *shape: int | None) -> dict[str, Any]:
    """An array of this shape for each of exactly these names, in their order."""
    if of_type(entry, dict).keys() != set(names):
        raise DataError(f"it has values for {', '.join(entry)} where {', '.join(names)} are needed.")
    return {name: numbers(entry[name], *shape) for name in names}


def of_type(entry: Any, kind: type[Meaning]) -> Meaning:
    """The entry, if it is exactly of this type."""
    if type(entry) is not kind:
        raise DataError(f"a {type(entry).__name__} stands where a {kind.__name__} should.")
    return entry


def texts(entry: Any) -> tuple[str, ...]:
    return tuple(of_type(each, str) for each in of_type(entry, list))


def meaning_of(word: Any, table: Mapping[str, Meaning], what: str) -> Meaning:
    """Look a word of the file up. No name in a file is used in any other way."""
    if of_type(word, str) not in table:
        raise DataError(f"it names the unknown {what} {word[:60]!r}.")
    return table[word]


def word_for(meaning: object, table: Mapping[str, object]) -> str:
    """The inverse of ``meaning_of``."""
    return next(word for word, each in table.items() if each is meaning)


def limit_or_none(value: float) -> float | None:
    """An infinite limit is none."""
    return value if math.isfinite(value) else None
