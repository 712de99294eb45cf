"""What a family's formula says about its parameters, found by trying it at a few values."""

from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar, cast

import jax
import numpy as np

from jaxcensor.families.constraints import Constraint
from jaxcensor.families.family import Family

Function = TypeVar("Function", bound=Callable[..., Any])


def _ordinary(family: type[Family], turn: int = 0) -> dict[str, float]:
    """Values near 1 with no relation between them, and a support that starts early."""
    spaced = 0.55 + 0.4 * (0.618034 * np.arange(1 + 5 * turn, 1 + 5 * turn + len(family._kinds)) % 1)
    factors = {Constraint.POSITIVE: 1.0 + turn, Constraint.THRESHOLD: 0.1, Constraint.POSITIVE_THRESHOLD: 0.1}
    return {name: x * factors.get(kind, 1.0) for (name, kind), x in zip(family._kinds.items(), spaced, strict=True)}


def _log_cumhazard(family: type[Family], values: dict[str, float], times: np.ndarray) -> np.ndarray:
    with jax.core.eval_context(), np.errstate(all="ignore"):
        return np.log(family._of(**{name: np.float64(x) for name, x in values.items()}).cumhazard(times))


def _remembered(f: Function) -> Function:
    """``cache``, with the signature kept, since mypy does not take a family for hashable."""
    return cast(Function, cache(f))


@_remembered
def hazard_power(family: type[Family], name: str) -> int:
    """1 if the hazard is proportional to this parameter, -1 if it is to its inverse, and otherwise 0."""
    if family._kinds[name] is not Constraint.POSITIVE:
        return 0
    times, powers = np.geomspace(1e-8, 1e8, 64), []
    for turn, factor in enumerate((1e-3, 2.0, 1e3)):
        values = _ordinary(family, turn)
        before, after = (_log_cumhazard(family, {**values, name: values[name] * x}, times) for x in (1.0, factor))
        known = (abs(before) < 600) & (abs(after) < 600)
        powers.extend((after[known] - before[known]) / np.log(factor))
    return next((k for k in (1, -1) if powers and np.allclose(powers, k, rtol=1e-9, atol=0)), 0)


@_remembered
def time_powers(family: type[Family]) -> dict[str, tuple[str, int]]:
    """The parameters whose unit is time to the power of plus or minus another, such as rate in rate t^shape."""
    times, values, step = np.geomspace(0.3, 2.0, 64), _ordinary(family), 1e-5

    def slope(name: str | None) -> np.ndarray:
        up, down = (
            _log_cumhazard(
                family, {k: x * f if k == name else x for k, x in values.items()}, times * (1 if name else f)
            )
            for f in (np.exp(step), np.exp(-step))
        )
        with np.errstate(all="ignore"):
            return np.nan_to_num(up - down, posinf=0.0, neginf=0.0) / (2 * step)

    # How each parameter must move to undo a change of the time unit.
    powers = np.linalg.lstsq(np.stack([slope(name) for name in values], axis=1), -slope(None), rcond=1e-8)[0]
    return {
        name: (other, sign)
        for name, power in zip(values, powers, strict=True)
        for other, value in values.items()
        for sign in (1, -1)
        if family._kinds[name] is family._kinds[other] is Constraint.POSITIVE
        and other != name
        and abs(power - sign * value) < 1e-4
    }
