"""One-sided bounds. A bound at the level 1 - alpha is one end of the equal-tailed interval at the level 1 - 2 alpha."""

import jax
import numpy as np

from jaxcensor.arrays import AnyArray
from jaxcensor.errors import unknown
from jaxcensor.estimation.estimate import Function, Parameter, as_argument
from jaxcensor.estimation.intervals.scales import Scale, scale_of_function, scale_of_parameter
from jaxcensor.families.model import Model, spec_of
from jaxcensor.runtime.compiling.kernels import entry_point
from jaxcensor.runtime.precision import namespace, tracing

SIDES = ("both", "lower", "upper")
_scale_of_function = entry_point(scale_of_function)


def check_side(side: object) -> None:
    if side not in SIDES:
        raise unknown("side", side, SIDES)


def two_sided_level(level: float, side: str) -> float:
    """The level of the interval that has this bound for an end. It is 0 for a bound at 50%."""
    check_side(side)
    return level if side == "both" else abs(2 * level - 1)


def wanted_ends(level: float, side: str) -> tuple[bool, bool]:
    """Whether the lower and the upper end of that interval are needed. Below 50%, a lower bound is its upper end."""
    is_lower_end = (side == "lower") == (level >= 0.5)
    return (True, True) if side == "both" else (is_lower_end, not is_lower_end)


def intervals_in_words(level: float, kind: str, side: str) -> str:
    """Such as "95% profile intervals", or "90% profile lower bounds"."""
    return f"{100 * level:.10g}% {kind} {'intervals' if side == 'both' else f'{side} bounds'}"


def least_value(quantity: Function, model: Model) -> AnyArray | float:
    """0 for a quantity that cannot be negative, and otherwise -inf."""
    if isinstance(quantity, Parameter):
        return -np.inf if scale_of_parameter(spec_of(model).constraints[quantity.name]) is Scale.PLAIN else 0.0
    try:
        scale = (
            scale_of_function(quantity, model) if tracing() else _scale_of_function(as_argument(quantity, model), model)
        )
    except jax.errors.JAXTypeError:  # it branches on a parameter, so it cannot be probed
        return -np.inf
    return namespace(scale).where(scale == Scale.PLAIN, -np.inf, 0.0)


def one_sided(bound: AnyArray, side: str, quantity: Function, model: Model) -> tuple[AnyArray, AnyArray]:
    """(bound, inf) for a lower bound, and (0 or -inf, bound) for an upper one. With no bound, both are NaN."""
    open_end = np.inf if side == "lower" else least_value(quantity, model)
    xp = namespace(bound, open_end)
    open_end = xp.where(xp.isnan(bound), np.nan, open_end)[()]
    return (bound, open_end) if side == "lower" else (open_end, bound)
