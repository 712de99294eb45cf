"""What a model's formula reveals about its parameters, found by trying it at a few values.

It tells whether a parameter multiplies the hazard, which makes a gamma prior conjugate, and whether a parameter's unit
is time to the power of another, which the weak prior must allow for.
"""

from collections.abc import Callable, Mapping
from functools import lru_cache, partial, wraps
from typing import TypeVar, cast

import jax
import numpy as np

from jaxcensor.arrays import AnyArray, Numbers
from jaxcensor.families.constraints import Constraint
from jaxcensor.families.family import Family, distribution_of
from jaxcensor.families.model import AnyModel, Model, build, is_conditional, spec_of, with_parameters
from jaxcensor.runtime.call import public_call
from jaxcensor.runtime.compiling.keys import describe, state_of_users_code
from jaxcensor.runtime.precision import as_float64

Function = TypeVar("Function", bound=Callable[..., object])
_NOT_PROBABILITIES = (
    *("pdf", "hazard", "cumhazard", "inverse_cumhazard", "ppf", "isf"),
    *("mean", "var", "std", "moment", "entropy", "mean_residual_life"),
)


def ordinary_values(model: type[Model], turn: int = 0) -> dict[str, float]:
    """Values near 1 with no relation between them, and a support that starts early."""
    constraints = spec_of(model).constraints
    spaced = 0.55 + 0.4 * (0.618034 * np.arange(1 + 5 * turn, 1 + 5 * turn + len(constraints)) % 1)
    factors = {Constraint.POSITIVE: 1.0 + turn, Constraint.THRESHOLD: 0.1, Constraint.POSITIVE_THRESHOLD: 0.1}
    return {name: x * factors.get(constraints[name], 1.0) for name, x in zip(constraints, spaced, strict=True)}


def log_cumhazard_of(model: type[Model], values: Mapping[str, Numbers], times: np.ndarray) -> np.ndarray:
    """On the host, even under a caller's transform."""
    with jax.core.eval_context(), public_call(), np.errstate(all="ignore"):
        dist = distribution_of(build(model, {name: as_float64(x)[()] for name, x in values.items()}))
        return np.log(dist.cumhazard(times))


def cached_for_model(function: Function) -> Function:
    """Keep the latest answers about models, each for as long as the model's code computes the same."""
    kept: Callable[..., object] = lru_cache(maxsize=256)(lambda state, *args: function(*args))

    @wraps(function)
    def answer(model: type[Model], *args: object) -> object:
        state = state_of_users_code(describe(model))
        return function(model, *args) if state is None else kept(state, model, *args)

    return cast(Function, answer)


@cached_for_model
def hazard_power(model: type[Model], name: str) -> int:
    """1 if the hazard is proportional to this parameter, -1 if it is to its inverse, and otherwise 0."""
    if spec_of(model).constraints[name] is not Constraint.POSITIVE or is_conditional(model):
        return 0
    times, powers = np.geomspace(1e-8, 1e8, 64), list[float]()
    for turn, factor in enumerate((1e-3, 2.0, 1e3)):
        values = ordinary_values(model, turn)
        before = log_cumhazard_of(model, values, times)
        after = log_cumhazard_of(model, {**values, name: values[name] * factor}, times)
        known = (abs(before) < 600) & (abs(after) < 600)
        powers.extend((after[known] - before[known]) / np.log(factor))
    return next((k for k in (1, -1) if powers and np.allclose(powers, k, rtol=1e-9, atol=0)), 0)


@cached_for_model
def time_powers(model: type[Model]) -> dict[str, tuple[str, int]]:
    """The parameters whose unit is time to the power of plus or minus another, such as rate in rate t^shape."""
    times, values, step = np.geomspace(0.3, 2.0, 64), ordinary_values(model), 1e-5

    def slope(scaled: Callable[[float], np.ndarray]) -> np.ndarray:
        with np.errstate(all="ignore"):
            return np.nan_to_num(scaled(np.exp(step)) - scaled(np.exp(-step)), posinf=0.0, neginf=0.0) / (2 * step)

    def with_scaled(name: str, factor: float) -> np.ndarray:
        return log_cumhazard_of(model, {**values, name: values[name] * factor}, times)

    # How each parameter must move to undo a change of the time unit.
    in_parameters = np.stack([slope(partial(with_scaled, name)) for name in values], axis=1)
    in_time = slope(lambda factor: log_cumhazard_of(model, values, times * factor))
    powers = dict(zip(values, np.linalg.lstsq(in_parameters, -in_time, rcond=1e-8)[0], strict=True))
    positive = [name for name in values if spec_of(model).constraints[name] is Constraint.POSITIVE]
    return {
        name: (other, sign)
        for name in positive
        for other in positive
        for sign in (1, -1)
        if other != name and abs(powers[name] - sign * values[other]) < 1e-4
    }


def with_inflated_methods(model: AnyModel, factor: AnyArray) -> AnyModel:
    """A copy whose methods that give no probability give ``factor`` times their value.

    A quantity that stays below 1 even so is a probability, whatever the unit of time.
    """

    def inflated(method: Callable[..., AnyArray], *args: Numbers, **named: Numbers) -> AnyArray:
        return factor * method(*args, **named)

    copy = with_parameters(model, {})
    if not isinstance(model, Family):
        vars(copy)["at"] = lambda *values, **named: with_inflated_methods(model.at(*values, **named), factor)
    names = [name for name in _NOT_PROBABILITIES if callable(getattr(model, name, None))]
    vars(copy).update({name: partial(inflated, getattr(model, name)) for name in names})
    return copy
