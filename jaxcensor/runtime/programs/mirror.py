"""Keep the loops of XLA's older emitters vectorised, by storing each intermediate array upside down.

XLA lets an elementwise loop overwrite one of its operands. The older emitters do not tell LLVM that this is harmless,
so its test for overlapping arrays fails, and the loop takes one number at a time: four times as long. A loop that reads
its rows in reverse is not elementwise, so it gets an array of its own, and the order of whole rows costs nothing.
"""

from functools import partial
from typing import Any

import jax
from jax import Array, lax
from jax.extend.core import ClosedJaxpr, Jaxpr, JaxprEqn, Literal

from jaxcensor.runtime.programs.simplify import Builder, alone, has_effects, with_parts
from jaxcensor.runtime.programs.templates import template

_STORED = ("div", "exp")  # XLA keeps the results of these in memory, and copies cheaper steps into their users
_LEAST_SIZE = 1024


def _axis(step: JaxprEqn) -> int | None:
    """The axis to reverse, if any. It is never the last, along which a loop is vectorised."""
    result: Any = step.outvars[0].aval if step.primitive.name in _STORED else None
    if result is None or result.size < _LEAST_SIZE:
        return None
    return next((axis for axis, length in enumerate(result.shape[:-1]) if length > 1), None)


def _upside_down(program: Jaxpr, step: JaxprEqn, axis: int) -> ClosedJaxpr:
    def flipped(array: Array) -> Array:
        return lax.rev(array, [axis]) if array.ndim else array

    def same_values(*operands: Array) -> Array:
        return flipped(*alone(program, step)(*map(flipped, operands)))

    return jax.make_jaxpr(same_values)(*(atom.aval for atom in step.invars))


def mirrored(program: ClosedJaxpr) -> ClosedJaxpr:
    """A ``simplified`` program with the same values, to the last bit."""
    if has_effects(program):
        return program
    builder = Builder(program, None)
    known = builder.constants(program) | dict(zip(program.jaxpr.invars, program.jaxpr.invars, strict=True))
    for step in program.eqns:
        operands = [atom if isinstance(atom, Literal) else known[atom] for atom in step.invars]
        if (axis := _axis(step)) is None:
            results = builder.result(with_parts(step, mirrored), operands)
        else:
            flipped = template(step, "mirrored", partial(_upside_down, program.jaxpr, step, axis))
            results = builder.inline(flipped, operands)
        known.update(zip(step.outvars, results, strict=True))
    results = [atom if isinstance(atom, Literal) else known[atom] for atom in program.jaxpr.outvars]
    return builder.program(program.jaxpr.invars, results)
