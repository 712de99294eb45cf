"""Find the member of a family that meets one condition, when all its parameters but one are known."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit

from jaxcensor.arrays import AnyArray
from jaxcensor.families.constraints import Constraint
from jaxcensor.families.model import Model, build, spec_of
from jaxcensor.families.specification import Parameters

_GRID = np.sinh(np.linspace(-7, 7, 57))  # of the coordinate, out to the range of float64
STEPS_BEYOND = (0.01, 0.3, 1.0, 3.0)
"""From a crossing, in the coordinate: where to check that some quantity moves only one way beyond it."""


class Crossing(NamedTuple):
    """Where a function of the model crosses 0, by the unconstrained coordinate of the free parameter."""

    model: type[Model]
    fixed: Parameters
    coordinate: float
    rises: bool = True

    def member(self, beyond: float = 0.0) -> Any:
        """The model there, or so far beyond it on the side where the function is positive."""
        spec, u = spec_of(self.model), self.coordinate + (beyond if self.rises else -beyond)
        [name] = spec.free(self.fixed)
        if spec.constraints[name] is Constraint.UNIT_INTERVAL:
            value = expit(u)
        else:
            value = np.exp(u) if spec.constraints[name].is_positive else np.sinh(u)
        return build(self.model, {**self.fixed, name: value})


def member_where(model: type[Model], fixed: Parameters, function: Callable[[Any], AnyArray]) -> Crossing | None:
    """None unless the function of the model changes its sign at exactly one value of the free parameter."""
    from scipy.optimize import brentq

    def value_at(u: float) -> float:
        return float(np.clip(function(Crossing(model, fixed, u).member()), -1e300, 1e300))

    values = np.array([value_at(u) for u in _GRID])
    grid, is_positive = _GRID[~np.isnan(values)], values[~np.isnan(values)] > 0
    changes = np.flatnonzero(is_positive[1:] != is_positive[:-1])
    if len(changes) != 1:
        return None
    [i] = changes
    return Crossing(model, fixed, brentq(value_at, grid[i], grid[i + 1], xtol=1e-14), bool(is_positive[i + 1]))
