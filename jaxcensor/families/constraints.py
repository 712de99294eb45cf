"""The kinds of parameter that a family can declare, and how a class declares them."""

import inspect
import sys
from enum import Enum
from typing import Annotated, Any, ClassVar, TypeAlias, get_origin

import numpy as np


class Constraint(Enum):
    """The value of a member completes the sentence "it must be ..."."""

    POSITIVE = "positive and finite"
    REAL = "finite"
    UNIT_INTERVAL = "between 0 and 1"
    THRESHOLD = "a finite time"
    POSITIVE_THRESHOLD = "a positive, finite time"

    @property
    def is_threshold(self) -> bool:
        return self in (Constraint.THRESHOLD, Constraint.POSITIVE_THRESHOLD)

    def contains(self, value: Any) -> Any:
        low = -np.inf if self in (Constraint.REAL, Constraint.THRESHOLD) else 0.0
        return (value > low) & (value < (1.0 if self is Constraint.UNIT_INTERVAL else np.inf))

    def admits(self, given: object) -> bool:
        """Whether what a user gave is a number of this kind, or an array of them."""
        try:
            values = np.asarray(given)
        except ValueError:  # a ragged list
            return False
        return values.dtype.kind in "iuf" and bool(np.all(self.contains(values)))


Positive: TypeAlias = Annotated[Any, Constraint.POSITIVE]
Real: TypeAlias = Annotated[Any, Constraint.REAL]
UnitInterval: TypeAlias = Annotated[Any, Constraint.UNIT_INTERVAL]
Threshold: TypeAlias = Annotated[Any, Constraint.THRESHOLD]
PositiveThreshold: TypeAlias = Annotated[Any, Constraint.POSITIVE_THRESHOLD]

_PUBLIC = {"Positive": Positive, "Real": Real, "UnitInterval": UnitInterval, "Threshold": Threshold}


def _resolve(annotation: Any, cls: type) -> Any:
    """Under ``from __future__ import annotations`` an annotation is text, which may name a local import."""
    if not isinstance(annotation, str):
        return annotation
    name = annotation.partition("[")[0].rpartition(".")[2]
    known = {**getattr(sys.modules.get(cls.__module__), "__dict__", {}), **_PUBLIC, "ClassVar": ClassVar}
    return known.get(name, annotation)


def declared_kinds(cls: type) -> dict[str, Constraint]:
    """The parameters that the body of this class declares, in order."""
    kinds = {}
    for name, written in inspect.get_annotations(cls).items():
        annotation = _resolve(written, cls)
        if ClassVar in (annotation, get_origin(annotation)):
            continue
        marks = [mark for mark in getattr(annotation, "__metadata__", ()) if isinstance(mark, Constraint)]
        if not marks:
            choices = ", ".join(f"jc.{kind}" for kind in _PUBLIC)
            raise TypeError(f"{cls.__name__}.{name} must be annotated with one of {choices}, or be a ClassVar.")
        if hasattr(cls, name):
            raise TypeError(f"{cls.__name__}.{name} is a parameter, so it can have no default or method of its name.")
        kinds[name] = marks[0]
    return kinds
