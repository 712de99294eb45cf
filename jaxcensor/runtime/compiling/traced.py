"""``TracedFunction``: a user's function as it was when it was given, with its numbers as arguments of compiled code.

So ``lambda d: d.sf(t)`` in a loop over t is compiled once, and a result that keeps a function does not follow a
variable that changes later.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import ClosedJaxpr, Literal, Var, jaxpr_as_fun
from jax.tree_util import PyTreeDef

from jaxcensor.arrays import AnyArray
from jaxcensor.runtime.compiling.fingerprints import Digest, digest_of, trace, with_derivatives
from jaxcensor.runtime.precision import float64, traced
from jaxcensor.runtime.records import Record, replace, static


@dataclass(frozen=True)
class Program:
    """The steps of a function, from its constants and the leaves of its arguments to the leaves of its result."""

    digest: Digest
    result: PyTreeDef
    steps: ClosedJaxpr = field(compare=False)
    source: tuple[Any, ...] = field(compare=False)  # the function and its example, since a trace cannot be pickled


class TracedFunction(Record):
    """A user's function as it was traced. It is called as that was, with arguments of the example's shapes."""

    constants: tuple[AnyArray, ...]
    program: Program = static()

    @classmethod
    def of(cls, function: Callable[..., object], *example: object) -> "TracedFunction":
        """Trace the function now, for arguments like these."""
        with float64():
            program, shapes = trace(function, *example)
            steps, constants = _with_constants_as_arguments(program)
            digest = with_derivatives(digest_of(steps), steps)
        return cls(constants, Program(digest, jax.tree.structure(shapes), steps, (function, *example)))

    def __call__(self, *args: object) -> Any:
        steps, leaves = self.program.steps, [*self.constants, *jax.tree.leaves(args)]
        typed = [jnp.asarray(leaf, aval.dtype) for leaf, aval in zip(leaves, steps.in_avals, strict=True)]
        return self.program.result.unflatten(jaxpr_as_fun(steps)(*typed))

    def __reduce__(self) -> tuple[Callable[..., "TracedFunction"], tuple[object, ...]]:
        return _traced_again, (self.constants, self.program.digest.sha256, self.program.source)


def _traced_again(constants: tuple[AnyArray, ...], sha256: str, source: tuple[Any, ...]) -> TracedFunction:
    again = TracedFunction.of(*source)
    if again.program.digest.sha256 == sha256:
        return replace(again, constants=constants)
    warnings.warn(f"{source[0]!r} may have changed since it was pickled, and is taken as it is now.", stacklevel=2)
    return again


def _with_constants_as_arguments(program: ClosedJaxpr) -> tuple[ClosedJaxpr, tuple[AnyArray, ...]]:
    """The arrays that a function has read, and the real numbers in its own steps, become its first arguments."""
    names = list(program.jaxpr.constvars)
    values = [each if isinstance(each, jax.Array) or traced(each) else np.array(each) for each in program.consts]

    def as_argument(atom: Var | Literal) -> Var | Literal:
        if not isinstance(atom, Literal) or getattr(atom.aval, "dtype", None) != np.float64:
            return atom
        names.append(Var(atom.aval))
        values.append(np.array(atom.val))
        return names[-1]

    steps = [step.replace(invars=list(map(as_argument, step.invars))) for step in program.eqns]
    opened = program.jaxpr.replace(constvars=[], invars=[*names, *program.jaxpr.invars], eqns=steps)
    return ClosedJaxpr(opened, []), tuple(values)
