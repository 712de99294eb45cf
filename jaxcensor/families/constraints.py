"""The constraints on a parameter's values, and the annotations that declare them."""

from enum import Enum
from typing import Annotated, Any, TypeAlias

import numpy as np

from jaxcensor.arrays import AnyArray


class Constraint(Enum):
    """The open interval that a parameter lies in. The value of a member completes the sentence "it must be ...".

    A threshold is the time at which the support starts, so it also lies at or before the first failure.
    """

    POSITIVE = "positive and finite"
    REAL = "finite"
    UNIT_INTERVAL = "between 0 and 1"
    THRESHOLD = "a finite time"
    POSITIVE_THRESHOLD = "a positive, finite time"

    @property
    def is_threshold(self) -> bool:
        return self in (Constraint.THRESHOLD, Constraint.POSITIVE_THRESHOLD)

    @property
    def is_positive(self) -> bool:
        return self in (Constraint.POSITIVE, Constraint.POSITIVE_THRESHOLD)

    @property
    def without_bound(self) -> "Constraint":
        """The same range, for a parameter that need not lie below the first failure."""
        return (Constraint.POSITIVE if self.is_positive else Constraint.REAL) if self.is_threshold else self

    @property
    def bounds(self) -> tuple[float, float]:
        low = -np.inf if self in (Constraint.REAL, Constraint.THRESHOLD) else 0.0
        return low, 1.0 if self is Constraint.UNIT_INTERVAL else np.inf

    def contains(self, value: AnyArray) -> AnyArray:
        low, high = self.bounds
        return (value > low) & (value < high)


# A parameter is given as a number, a list or an array, and is read back as a NumPy or a JAX array.
Positive: TypeAlias = Annotated[Any, Constraint.POSITIVE]
Real: TypeAlias = Annotated[Any, Constraint.REAL]
UnitInterval: TypeAlias = Annotated[Any, Constraint.UNIT_INTERVAL]
Threshold: TypeAlias = Annotated[Any, Constraint.THRESHOLD]
PositiveThreshold: TypeAlias = Annotated[Any, Constraint.POSITIVE_THRESHOLD]
