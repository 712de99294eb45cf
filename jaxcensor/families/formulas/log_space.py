"""Evaluate a user's cumulative hazard as the catalogue's are written: in logarithms that are taken once.

A power costs eight exponentials on the CPU, and its derivatives cost further powers. But the logarithms of the time and
of the positive parameters are at hand, and they carry through products, quotients and powers. So the formula is traced,
and played back with those. Where its own logarithm comes out too, nothing underflows either.
"""

import operator
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.extend.core import ClosedJaxpr, Literal

from jaxcensor.families.constraints import Constraint
from jaxcensor.families.times import TimeWithLog
from jaxcensor.numerics.special import elementary as special

if TYPE_CHECKING:
    from jaxcensor.families.family import Family

_COMBINED = {"mul": operator.add, "div": operator.sub}
_RESHAPED = {"broadcast_in_dim", "convert_element_type"}
_FASTER = {"log": special.log, "log1p": special.log1p}
_PLAIN = {"add", "sub", "neg", "expm1", "sqrt", "square", "exp", "pow", "integer_pow", *_COMBINED, *_RESHAPED, *_FASTER}


class Known(NamedTuple):
    value: Any
    log: Any = None  # only for a value that is sure to be positive


def _times_are_positive(dist: "Family") -> bool:
    return dist._least_time >= 0 and not dist.failure_at_zero


def _is_plain(program: ClosedJaxpr) -> bool:
    """Anything else, such as a loop or a custom derivative, is left as the user wrote it."""
    floats = all(out.aval.dtype.kind == "f" for step in program.eqns for out in step.outvars)
    return floats and all(step.primitive.name in _PLAIN for step in program.eqns)


def _apply(step: Any, first: Known, second: Known | None = None) -> Known:
    name, values = step.primitive.name, [each.value for each in (first, second) if each is not None]
    if name == "pow" and second is not None and first.log is not None:
        return Known(jnp.exp(log := second.value * first.log), log)
    if name in _FASTER:
        return Known(first.log if name == "log" and first.log is not None else _FASTER[name](first.value))
    value = step.primitive.bind(*values, **step.params)
    if name == "exp":
        return Known(value, first.value)
    if first.log is None:
        return Known(value)
    if name in _COMBINED and second is not None and second.log is not None:
        return Known(value, _COMBINED[name](first.log, second.log))
    if name in _RESHAPED:
        return Known(value, step.primitive.bind(first.log, **step.params))
    power = {"sqrt": 0.5, "square": 2, "integer_pow": step.params.get("y")}.get(name)
    return Known(value, None if power is None else power * first.log)


def rewritten(formula: Callable[["Family", Array], Array], dist: "Family", at: TimeWithLog) -> Known:
    """``formula(dist, at.time)``, and its logarithm if that is known."""
    family = type(dist)
    given = [
        Known(x, dist._log(k) if family._kinds[k] is Constraint.POSITIVE else None) for k, x in dist.params.items()
    ]
    given.append(Known(at.time, at.log if _times_are_positive(dist) else None))

    def flat(*values: Array) -> Array:
        return formula(family._of(**dict(zip(family._kinds, values, strict=False))), values[-1])

    program = jax.make_jaxpr(flat)(*(each.value for each in given))
    if not _is_plain(program):
        return Known(formula(dist, at.time))
    inputs = [*program.jaxpr.constvars, *program.jaxpr.invars]
    known = dict(zip(inputs, [*map(Known, program.consts), *given], strict=True))

    def read(name: Any) -> Known:
        if not isinstance(name, Literal):
            return known[name]
        return Known(name.val, np.log(np.float64(name.val)) if np.all((name.val > 0) & (name.val < np.inf)) else None)

    for step in program.eqns:
        known[step.outvars[0]] = _apply(step, *map(read, step.invars))
    return read(program.jaxpr.outvars[0])


def hooks(formula: Callable[["Family", Array], Array]) -> dict[str, Callable[["Family", TimeWithLog], Array]]:
    """A family's inner hooks, from the ``cumhazard`` that a user wrote."""

    def cumhazard(dist: "Family", at: TimeWithLog) -> Array:
        return rewritten(formula, dist, at).value

    def log_cumhazard(dist: "Family", at: TimeWithLog) -> Array:
        h, log = rewritten(formula, dist, at)
        return jnp.where(h == 0, -jnp.inf, special.log(jnp.where(h == 0, 1.0, h))) if log is None else log

    def log_hazard(dist: "Family", at: TimeWithLog) -> Array:
        ones = jnp.ones_like(at.time)
        if not _times_are_positive(dist):
            return special.log(jax.jvp(lambda t: cumhazard(dist, TimeWithLog.of(t)), (at.time,), (ones,))[1])
        (_, log), slope = jax.jvp(lambda at: rewritten(formula, dist, at), (at,), (TimeWithLog(at.time, ones),))
        return (special.log(slope.value) if log is None else log + special.log(slope.log)) - at.log

    return {"_cumhazard": cumhazard, "_log_cumhazard": log_cumhazard, "_log_hazard": log_hazard}
