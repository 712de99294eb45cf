"""``Record``: an immutable JAX pytree whose fields are declared by annotations, as a dataclass's are.

Distributions, schemes, samples and results are records. They are not dataclasses because their constructors check
what users give, while JAX must be able to rebuild them from tracers and placeholders. A plain bundle of arrays, with no
static field and no subclass, is a ``NamedTuple`` instead.
"""

import inspect
import sys
from collections.abc import Iterable
from enum import Enum, auto
from typing import Any, ClassVar, Literal, NamedTuple, NoReturn, TypeVar, dataclass_transform, get_origin

import jax
import numpy as np

AnyRecord = TypeVar("AnyRecord", bound="Record")
_REQUIRED = ...  # no default. Unlike a new object, it is still itself in another process


class _Role(Enum):
    LEAF = auto()
    STATIC = auto()
    NOTE = auto()


class _Field(NamedTuple):
    role: _Role
    default: object


def static(*, default: object = _REQUIRED) -> Any:
    """Declare a field that is no array, such as a name or a size. Code is compiled for each value of it."""
    return _Field(_Role.STATIC, default)


def note(*, default: object, init: Literal[False] = False) -> Any:
    """Declare a field that lies outside the pytree, such as a message.

    A note describes this very record. So ``replace`` and a pass through ``jit`` both put it back to its default.
    It is set by ``replace`` or ``unchecked``, and ``init`` tells that to the type checker.
    """
    return _Field(_Role.NOTE, default)


def field_annotations(cls: type, **imported: object) -> dict[str, object]:
    """The annotations in the body of a class, less its class variables.

    Under ``from __future__ import annotations`` each is text, whose name is looked up in the class's module.
    ``imported`` has the names that a local import may have supplied.
    """
    known = {**getattr(sys.modules.get(cls.__module__), "__dict__", {}), **imported, "ClassVar": ClassVar}
    fields = {}
    for name, annotation in inspect.get_annotations(cls).items():
        if isinstance(annotation, str):
            annotation = known.get(annotation.partition("[")[0].rpartition(".")[2], annotation)
        if annotation is not ClassVar and get_origin(annotation) is not ClassVar:
            fields[name] = annotation
    return fields


@dataclass_transform(frozen_default=True, eq_default=False, field_specifiers=(static, note))
class Record:
    """Each annotated field is an array or a pytree of them, unless it is declared ``static()`` or a ``note()``.

    >>> class Inspections(Record):
    ...     times: np.ndarray
    ...     units: int = static(default=10)
    >>> plan = Inspections(np.array([1.0, 2.0]))
    >>> jax.tree.leaves(plan), replace(plan, units=20).units
    ([array([1., 2.])], 20)
    """

    _record_fields: ClassVar[dict[str, _Field]] = {}
    _leaf_names: ClassVar[tuple[str, ...]] = ()
    _static_names: ClassVar[tuple[str, ...]] = ()
    _argument_names: ClassVar[tuple[str, ...]] = ()  # every field but the notes
    _defaults: ClassVar[dict[str, object]] = {}  # of those
    _fields_are_final: ClassVar[bool] = False
    """Set on a class that users may subclass, so that their annotations are no fields."""

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        cls._record_fields = dict(cls._record_fields)
        is_users = cls._fields_are_final and not cls.__module__.startswith("jaxcensor.")
        for name in () if is_users else field_annotations(cls):
            given = vars(cls).get(name, _REQUIRED)
            field = given if isinstance(given, _Field) else _Field(_Role.LEAF, given)
            cls._record_fields[name] = field
            if field.default is not _REQUIRED:
                setattr(cls, name, field.default)
            elif name in vars(cls):
                delattr(cls, name)
        arguments = {name: field for name, field in cls._record_fields.items() if field.role is not _Role.NOTE}
        cls._argument_names = tuple(arguments)
        cls._leaf_names = tuple(name for name, field in arguments.items() if field.role is _Role.LEAF)
        cls._static_names = tuple(name for name, field in arguments.items() if field.role is _Role.STATIC)
        cls._defaults = {name: field.default for name, field in arguments.items() if field.default is not _REQUIRED}
        _register_pytree(cls)

    @classmethod
    def _fingerprint(cls) -> tuple[Any, ...] | None:
        """The digests of what a user's subclass computes now, or None if only the trace of a whole kernel can tell."""
        return None

    def __init__(self, /, *values: object, **named: object) -> None:
        initialise(self, **dict(zip(self._argument_names[: len(values)], values, strict=True)), **named)

    def __setstate__(self, state: dict[str, object]) -> None:
        """An older pickle lacks the fields that were added since."""
        vars(self).update(self._defaults | state)

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(f"{type(self).__name__} is immutable; make a new one instead of setting {name!r}")

    def __delattr__(self, name: str) -> NoReturn:
        raise AttributeError(f"{type(self).__name__} is immutable")

    def __eq__(self, other: object) -> bool:
        mine, structure = jax.tree.flatten(self)
        theirs, other_structure = jax.tree.flatten(other)
        return bool(structure == other_structure) and all(map(np.array_equal, mine, theirs))  # type: ignore[operator]

    def __hash__(self) -> int:
        # jit hashes a bound method, so this has to work whatever the leaves hold.
        return hash(type(self))


def _register_pytree(cls: type[Record]) -> None:
    """The names are read at each call, since cloudpickle sends a class empty and fills it in afterwards."""

    def flatten(record: Record) -> tuple[list[object], tuple[object, ...]]:
        values = vars(record)
        return [values[name] for name in cls._leaf_names], tuple([values[name] for name in cls._static_names])

    def flatten_with_keys(record: Record) -> tuple[list[tuple[object, object]], tuple[object, ...]]:
        children, static_values = flatten(record)
        return list(zip(map(jax.tree_util.GetAttrKey, cls._leaf_names), children, strict=True)), static_values

    def unflatten(static_values: tuple[object, ...], children: Iterable[object]) -> Record:
        record = object.__new__(cls)
        vars(record).update(zip(cls._leaf_names + cls._static_names, (*children, *static_values), strict=True))
        return record

    jax.tree_util.register_pytree_with_keys(cls, flatten_with_keys, unflatten, flatten)


def argument_names(cls: type[Record]) -> tuple[str, ...]:
    """Every field but the notes, in the order declared."""
    return cls._argument_names


def leaf_names(cls: type[Record]) -> tuple[str, ...]:
    return cls._leaf_names


def defaults_of(cls: type[Record]) -> dict[str, object]:
    return cls._defaults


def initialise(record: Record, /, **values: object) -> None:
    """Set a new record's fields. A constructor that checks its arguments ends with this."""
    fields, values = record._record_fields, record._defaults | values
    if not set(record._argument_names) <= values.keys() <= fields.keys():
        raise TypeError(f"{type(record).__name__} has the fields {list(fields)}, and was given {list(values)}.")
    vars(record).update(values)


def unchecked(cls: type[AnyRecord], /, **values: object) -> AnyRecord:
    """A record with these fields, made without its constructor's checks."""
    record = object.__new__(cls)
    initialise(record, **values)
    return record


def replace(record: AnyRecord, /, **changes: object) -> AnyRecord:
    """A copy with some fields changed, as ``dataclasses.replace`` makes, and with no notes but those given."""
    kept = {name: vars(record)[name] for name in record._argument_names}
    return unchecked(type(record), **{**kept, **changes})
