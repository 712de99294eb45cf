"""Wald intervals, on the plain, log or logit scale, and the delta method."""

from collections.abc import Callable
from enum import IntEnum
from functools import partial, reduce
from numbers import Real
from statistics import NormalDist
from types import ModuleType
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcensor.errors import DataError, unknown
from jaxcensor.families.constraints import Constraint
from jaxcensor.families.family import Family

WALD = ("log-wald", "wald")
METHODS = (*WALD, "profile", "bootstrap")
_UNBOUNDED = ("pdf", "hazard", "cumhazard", "inverse_cumhazard", "ppf", "isf", "mean")
_PUSHES = np.array([-200.0, -30.0, -3.0, 3.0, 30.0, 200.0])


class Scale(IntEnum):
    PLAIN = 0
    LOG = 1
    LOGIT = 2


def critical_value(level: float, method: str = "wald", known: tuple[str, ...] = METHODS) -> float:
    """The normal quantile for a two-sided interval, once both arguments have been checked."""
    if not isinstance(level, Real) or not 0 < level < 1:
        raise DataError(f"level must lie between 0 and 1, such as 0.95, not {level!r}.")
    if method not in known:
        raise unknown("interval method", method, known)
    return -NormalDist().inv_cdf((1 - level) / 2)


def scale_of_parameter(kind: Constraint, plain: bool) -> Scale:
    if plain or kind in (Constraint.REAL, Constraint.THRESHOLD):
        return Scale.PLAIN
    return Scale.LOGIT if kind is Constraint.UNIT_INTERVAL else Scale.LOG


def scale_of_function(quantity: Callable[[Family], Any], dist: Family) -> Array:
    """Tell a probability from a positive quantity from any other, by what it does as each parameter goes far away.

    Its value at the estimate would not do: a life of 0.3 years is no probability.
    """
    probes: dict[str, list[Array]] = {name: [] for name in dist._kinds}
    for pushed, kind in dist._kinds.items():
        for name, value in dist.params.items():
            if name != pushed:
                probes[name].append(jnp.full(len(_PUSHES), value))
            elif kind is Constraint.REAL:
                probes[name].append(value + _PUSHES * (1 + abs(value)))
            elif kind is Constraint.UNIT_INTERVAL:
                probes[name].append(jax.nn.sigmoid(_PUSHES / 10))
            else:
                probes[name].append(value * jnp.exp(_PUSHES))

    # A life or a hazard can stay below 1 under every push, merely because of the time unit. So in one more probe, the
    # methods that give no probability are made to give enormous values.
    def probe(params: dict[str, Array], factor: Array) -> Array:
        plain = dist._of(**params)
        inflated = {
            name: partial(lambda f, *args, **named: factor * f(*args, **named), getattr(plain, name))
            for name in _UNBOUNDED
        }
        return jnp.asarray(quantity(dist._of(**params, **inflated)))

    pushed_params = {name: jnp.concatenate([*probes[name], jnp.array([value])]) for name, value in dist.params.items()}
    values = jax.vmap(probe)(pushed_params, jnp.append(jnp.ones(len(probes) * len(_PUSHES)), 1e150))
    positive, bounded = ~jnp.any(values[:-1] < -1e-12, axis=0), ~jnp.any(abs(values) > 1 + 1e-12, axis=0)
    return jnp.where(positive, jnp.where(bounded, Scale.LOGIT, Scale.LOG), Scale.PLAIN)


def norm(xp: ModuleType, entries: Any) -> Any:
    """The length of a vector, with no overflow in the squares."""
    return reduce(xp.hypot, entries, 0.0)


def delta(quantity: Callable[[Family], Any], dist: Family, factor: Array, held: list[str]) -> tuple[Array, Array]:
    """A quantity's value and standard error. The parameters named in ``held`` are not differentiated at all."""
    moving = [i for i, name in enumerate(dist._kinds) if name not in held]
    names = [list(dist._kinds)[i] for i in moving]

    def of_moving(values: Array) -> Array:
        return jnp.asarray(quantity(dist._of(**{**dist.params, **dict(zip(names, values, strict=True))})), jnp.float64)

    at = jnp.array([dist.params[name] for name in names], dtype=jnp.float64)
    tangents = jnp.asarray(factor)[np.array(moving, dtype=int)].T
    value, slopes = jax.vmap(lambda tangent: jax.jvp(of_moving, (at,), (tangent,)), out_axes=(None, 0))(tangents)
    return value, norm(jnp, list(slopes))


def link(xp: ModuleType, value: Any, scale: Scale) -> Any:
    if scale is Scale.PLAIN:
        return value
    with np.errstate(all="ignore"):
        return xp.log(value) if scale is Scale.LOG else xp.log(value) - xp.log1p(-value)


def unlink(xp: ModuleType, x: Any, scale: Scale) -> Any:
    if scale is Scale.PLAIN:
        return x
    with np.errstate(all="ignore"):
        return xp.exp(x) if scale is Scale.LOG else 1 / (1 + xp.exp(-x))


def slope(value: Any, scale: Scale) -> Any:
    """The derivative of ``unlink``, where it gives this value."""
    return 1.0 if scale is Scale.PLAIN else value if scale is Scale.LOG else value * (1 - value)


def wald(xp: ModuleType, estimate: Any, reach: Any, scale: Scale) -> tuple[Any, Any]:
    """The ends of an interval that reaches z standard errors each way, on the given scale."""
    if scale is Scale.PLAIN:
        return estimate - reach, estimate + reach
    with np.errstate(all="ignore"):
        factor = xp.exp(reach / xp.where(reach == 0, 1.0, slope(estimate, scale)))
        if scale is Scale.LOG:
            return estimate / factor, estimate * factor
        against = 1 - estimate
        return estimate / (estimate + against * factor), estimate / (estimate + against / factor)
