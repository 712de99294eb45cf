"""The fields of a user's own scheme, which its class declares by annotations."""

from collections.abc import Hashable
from typing import Any

import jax
import numpy as np

from jaxcensor import checks
from jaxcensor.errors import DataError
from jaxcensor.runtime.precision import as_float64, traced
from jaxcensor.runtime.records import Record, argument_names, defaults_of, field_annotations, leaf_names, static

_OF_LEAVES = (float, np.ndarray, jax.Array, "float", "np.ndarray", "jax.Array")


def declare_fields(cls: type[Record]) -> None:
    """Make each annotation a field. A float or an array is a leaf, so that its values share compiled code."""
    for name, annotation in field_annotations(cls).items():
        if annotation not in _OF_LEAVES:
            setattr(cls, name, static(default=vars(cls)[name]) if name in vars(cls) else static())


def _frozen(name: str, value: Any) -> Hashable:
    """With tuples in place of lists and arrays."""
    if traced(value):
        raise DataError(f"{name} is traced, so annotate it as float or as jax.Array.")
    if isinstance(value, np.ndarray | np.generic | jax.Array):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return tuple(_frozen(name, entry) for entry in value)
    if not isinstance(value, Hashable):
        raise DataError(f"{name} must be a number, text or a list of those, not {value!r}.")
    return value


def _leaf(name: str, value: Any) -> Any:
    if not traced(value) and not (checks.are_numbers(value) and not np.isnan(as_float64(value)).any()):
        raise DataError(f"{name} must be a number or an array of them, not {value!r}.")
    return as_float64(value)


def field_values(cls: type[Record], args: tuple[Any, ...], named: dict[str, Any]) -> dict[str, Any]:
    """What was given to the constructor, by the name of each field."""
    names = argument_names(cls)
    given = dict(zip(names, args, strict=False))
    if len(args) > len(names) or given.keys() & named.keys() or named.keys() - set(names):
        raise TypeError(f"{cls.__name__} takes each of its fields once: {', '.join(names) or 'it has none'}.")
    given |= named
    if missing := [name for name in names if name not in given and name not in defaults_of(cls)]:
        raise TypeError(f"{cls.__name__} needs a value for {' and '.join(missing)}.")
    values = defaults_of(cls) | given
    return {name: (_leaf if name in leaf_names(cls) else _frozen)(name, values[name]) for name in names}


def shown_fields(scheme: Record) -> dict[str, str]:
    """Its fields as text. A function goes by its name, since its address differs in the next process."""

    def shown(value: Any) -> str:
        if callable(value):
            return getattr(value, "__name__", type(value).__name__)
        return repr(value.tolist() if hasattr(value, "tolist") and not traced(value) else value)

    return {name: shown(vars(scheme)[name]) for name in argument_names(type(scheme))}
