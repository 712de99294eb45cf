"""The scale on which an estimate is nearest to normal: log for a positive quantity, and logit for a probability."""

from enum import IntEnum
from statistics import NormalDist

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcensor import checks
from jaxcensor.arrays import AnyArray, Int, Scalar
from jaxcensor.estimation.estimate import Function, inflated
from jaxcensor.families.constraints import Constraint
from jaxcensor.families.model import Model, build, spec_of
from jaxcensor.families.specification import Parameters
from jaxcensor.runtime.precision import namespace

WALD = ("log-wald", "wald")
BOOTSTRAPS = ("bootstrap", "percentile")
METHODS = (*WALD, "profile", *BOOTSTRAPS)
_PUSHES = np.array([-200.0, -30.0, -3.0, 3.0, 30.0, 200.0])


class Scale(IntEnum):
    """A link function. In compiled code a scale is an integer array that compares with these."""

    PLAIN = 0
    LOG = 1
    LOGIT = 2

    def link(self, value: AnyArray) -> AnyArray:
        if self is Scale.PLAIN:
            return value
        xp = namespace(value)
        with np.errstate(all="ignore"):
            return xp.log(value) if self is Scale.LOG else xp.log(value) - xp.log1p(-value)

    def inverse_link(self, x: AnyArray) -> AnyArray:
        if self is Scale.PLAIN:
            return x
        xp = namespace(x)
        with np.errstate(all="ignore"):
            return xp.exp(x) if self is Scale.LOG else 1 / (1 + xp.exp(-x))

    def slope(self, value: AnyArray) -> AnyArray | float:
        """The derivative of ``inverse_link``, where it gives this value."""
        if self is Scale.PLAIN:
            return 1.0
        return value if self is Scale.LOG else value * (1 - value)


def critical_value(level: float, method: str = "wald", known: tuple[str, ...] = METHODS) -> float:
    """The normal quantile z for a two-sided interval, once both arguments have been checked."""
    checks.interval(level, method, known)
    return -NormalDist().inv_cdf((1 - level) / 2)


def scale_of_parameter(constraint: Constraint) -> Scale:
    if constraint in (Constraint.REAL, Constraint.THRESHOLD):
        return Scale.PLAIN
    return Scale.LOGIT if constraint is Constraint.UNIT_INTERVAL else Scale.LOG


def _pushed(constraint: Constraint, value: AnyArray, pushes: np.ndarray) -> AnyArray:
    if constraint is Constraint.REAL:
        return value + pushes * (1 + jnp.abs(value))
    if constraint is Constraint.UNIT_INTERVAL:
        return jax.nn.sigmoid(pushes / 10)
    return value * jnp.exp(pushes)


def scale_of_function(quantity: Function, model: Model) -> Int[Array, "..."]:
    """Tell a probability from a positive quantity from any other, by what it does as each parameter goes far away.

    Its value at the estimate would not do: a life of 0.3 years is no probability. And a life or a hazard can stay below
    1 under every push, merely because of the time unit. So in one last probe, those are made enormous.
    """
    spec = spec_of(model)
    probes: Parameters = {}
    whose = np.arange(len(spec.names) * len(_PUSHES) + 1) // len(_PUSHES)
    for i, (name, value) in enumerate(model.params.items()):
        probes[name] = jnp.where(
            whose == i, _pushed(spec.constraints[name], value, np.resize(_PUSHES, len(whose))), value
        )
    factors = jnp.append(jnp.ones(len(probes) * len(_PUSHES)), 1e150)

    def probe(params: Parameters, factor: Scalar) -> Array:
        return jnp.asarray(inflated(quantity, build(type(model), params), factor))

    values = jax.vmap(probe)(probes, factors)
    positive, bounded = ~jnp.any(values[:-1] < -1e-12, axis=0), ~jnp.any(abs(values) > 1 + 1e-12, axis=0)
    return jnp.where(positive, jnp.where(bounded, Scale.LOGIT, Scale.LOG), Scale.PLAIN)
