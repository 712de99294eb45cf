"""Shrink a traced program before XLA sees it: inline its calls, and drop what is repeated or unused.

Forward mode repeats a formula for each entry of a Hessian. XLA would find those repeats too, but only after JAX had
lowered every copy and XLA's first passes had gone through them, which takes two thirds of a quick compilation.
"""

import math
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple, cast

import numpy as np
from jax.extend.core import ClosedJaxpr, Jaxpr, JaxprEqn, Literal, Var, jaxprs_in_params
from jax.interpreters.partial_eval import dce_jaxpr

from jaxcensor.runtime.compiling.callbacks import by_words

Atom = Var | Literal
CALLS = {"jit": "jaxpr", "closed_call": "call_jaxpr", "custom_jvp_call": "call_jaxpr", "custom_vjp_call": "call_jaxpr"}
"""The steps that only call another program, each with the parameter that holds it."""
LONG_ARRAYS = "long_arrays"
"""A name to give ``lax.platform_dependent`` beside a platform, for a branch that gains nothing on a short array."""
_LONGEST_SHORT = 128
_LOOPS = {"while": ("cond_jaxpr", "body_jaxpr"), "scan": ("jaxpr",)}
_ELEMENTWISE = {
    *("add", "add_any", "sub", "mul", "div", "neg", "abs", "max", "min", "pow", "integer_pow", "square", "sqrt"),
    *("exp", "expm1", "log", "log1p", "erfc", "lgamma", "convert_element_type", "select_n"),
    *("eq", "ne", "lt", "le", "gt", "ge", "and", "or", "not"),
}
_USUAL_TURNS = 10  # of a loop whose length is not known


def _key(atom: Atom) -> Hashable:
    return (np.asarray(atom.val).tobytes(), atom.aval) if isinstance(atom, Literal) else atom


def _alike(one: Atom, other: Atom) -> bool:
    return all(getattr(one.aval, name) == getattr(other.aval, name) for name in ("shape", "dtype"))


def _elements(step: JaxprEqn) -> int:
    return max((math.prod(getattr(atom.aval, "shape", ())) for atom in (*step.invars, *step.outvars)), default=0)


class _Builder:
    """Collects the steps of one flat program, and gives a step that is asked for again its earlier result."""

    def __init__(self, platform: str, lanes: int, first: JaxprEqn) -> None:
        self.steps: list[JaxprEqn] = []
        self.constants: dict[int, tuple[Var, object]] = {}
        self._platform, self._lanes = platform, lanes
        self._source = first.source_info  # one for all, since lowering pays for each distinct traceback
        self._results: dict[Hashable, Sequence[Atom]] = {}
        self._broadcasts: dict[Var, tuple[Atom, JaxprEqn]] = {}  # the arrays that repeat one number

    def inline(self, program: ClosedJaxpr, arguments: Sequence[Atom]) -> list[Atom]:
        """Add a program's steps, and give its results."""
        known: dict[Var, Atom] = dict(zip(program.jaxpr.invars, arguments, strict=True))
        for name, value in zip(program.jaxpr.constvars, program.consts, strict=True):
            known[name] = self.constants.setdefault(id(value), (Var(name.aval), value))[0]
        for step in program.eqns:
            operands = [atom if isinstance(atom, Literal) else known[atom] for atom in step.invars]
            known.update(zip(step.outvars, self._result(step, operands), strict=True))
        return [atom if isinstance(atom, Literal) else known[atom] for atom in program.jaxpr.outvars]

    def _result(self, step: JaxprEqn, operands: list[Atom]) -> Sequence[Atom]:
        callee = step.params[CALLS[step.primitive.name]] if step.primitive.name in CALLS else None
        callee = callee or self._branch(step, operands) or by_words(step)
        key: Hashable = (step.primitive, callee or tuple(step.params.items()), *map(_key, operands))
        try:
            found = self._results.get(key)
        except TypeError:  # a parameter has no hash
            key, found = object(), None
        if found is None:
            if callee is not None:
                found = self.inline(callee, operands[len(operands) - len(callee.in_avals) :])
            else:
                found = (
                    self._unchanged(step, operands) or self._on_scalars(step, operands) or self._added(step, operands)
                )
            self._results[key] = found
        return found

    def _branch(self, step: JaxprEqn, operands: list[Atom]) -> ClosedJaxpr | None:
        """The branch that this platform takes, if the step is a ``lax.platform_dependent``."""
        if not step.params.get("branches_platforms"):
            return None
        is_long = self._lanes * _elements(step) > _LONGEST_SHORT and self._scalar(operands[-1]) is operands[-1]
        for platforms, branch in zip(step.params["branches_platforms"], step.params["branches"], strict=True):
            if platforms is None:
                return branch
            if self._platform in platforms and (LONG_ARRAYS not in platforms or is_long):
                return branch
        return None

    def _scalar(self, atom: Atom) -> Atom:
        """The one number that an array repeats, or else the array."""
        return atom if isinstance(atom, Literal) or atom not in self._broadcasts else self._broadcasts[atom][0]

    def _is_one(self, atom: Atom) -> bool:
        number = self._scalar(atom)
        return isinstance(number, Literal) and bool(np.all(number.val == 1))

    def _on_scalars(self, step: JaxprEqn, operands: list[Atom]) -> Sequence[Atom]:
        """If every element of a step is the same, it is computed once and then broadcast.

        XLA does that one step in each round, and after fifty rounds it complains that it is stuck.
        """
        if step.primitive.name not in _ELEMENTWISE:
            return []
        numbers = list(map(self._scalar, operands))
        spread = [atom for atom, number in zip(operands, numbers, strict=True) if number is not atom]
        result: Any = step.outvars[0].aval
        if not spread or any(getattr(number.aval, "shape", None) != () for number in numbers):
            return []
        [number] = self._result(step.replace(invars=numbers, outvars=[Var(result.update(shape=()))]), numbers)
        broadcast = self._broadcasts[cast(Var, spread[0])][1]
        params = {**broadcast.params, "shape": result.shape, "broadcast_dimensions": ()}
        return self._result(broadcast.replace(invars=[number], outvars=step.outvars, params=params), [number])

    def _unchanged(self, step: JaxprEqn, operands: list[Atom]) -> list[Atom]:
        """The operand that a step gives back as it is, if any. Each derivative begins with a product by 1."""
        if step.primitive.name in ("convert_element_type", "stop_gradient") and _alike(operands[0], step.outvars[0]):
            return operands
        if step.primitive.name == "mul":
            for one, other in operands, operands[::-1]:
                if self._is_one(one) and _alike(other, step.outvars[0]):
                    return [other]
        return []

    def _added(self, step: JaxprEqn, operands: list[Atom]) -> list[Var]:
        name, params = step.primitive.name, dict(step.params)
        for part in _LOOPS.get(name, ()):
            params[part] = simplified(params[part], self._platform, self._lanes)
        if name == "cond":
            params["branches"] = tuple(simplified(branch, self._platform, self._lanes) for branch in params["branches"])
        results = [Var(each.aval) for each in step.outvars]
        if name == "broadcast_in_dim" and getattr(self._scalar(operands[0]).aval, "shape", None) == ():
            self._broadcasts[results[0]] = self._scalar(operands[0]), step
        self.steps.append(step.replace(invars=operands, outvars=results, params=params, source_info=self._source))
        return results


def simplified(program: ClosedJaxpr, platform: str, lanes: int = 1) -> ClosedJaxpr:
    """A smaller program with the same values on this platform. It may be vmapped over so many ``lanes``.

    Its custom derivatives are gone, so it must not be differentiated.
    """
    # To name the axis of a vmap counts as an effect, but is none.
    if not program.eqns or any(type(effect).__name__ != "NamedAxisEffect" for effect in program.effects):
        return program
    builder = _Builder(platform, lanes, program.eqns[0])
    results = builder.inline(program, program.jaxpr.invars)
    names = [name for name, _ in builder.constants.values()]
    flat = program.jaxpr.replace(
        constvars=[], invars=[*names, *program.jaxpr.invars], outvars=results, eqns=builder.steps
    )
    flat, _ = dce_jaxpr(flat, [True] * len(results), instantiate=True)
    flat = flat.replace(constvars=flat.invars[: len(names)], invars=flat.invars[len(names) :])
    return ClosedJaxpr(flat, [value for _, value in builder.constants.values()])


class Size(NamedTuple):
    """Compiling takes a time in proportion to a program's steps, and running it in proportion to its work."""

    steps: int
    work: int  # roughly, how many numbers one call computes


def size_of(program: Jaxpr) -> Size:
    """The size of a program, with the loops inside it."""
    steps = work = 0
    for step in program.eqns:
        steps += 1
        parts = [size_of(part) for part in jaxprs_in_params(step.params)]
        turns = step.params.get("length", _USUAL_TURNS) if step.primitive.name in _LOOPS else 1
        steps += sum(part.steps for part in parts)
        work += turns * sum(part.work for part in parts) + _elements(step)
    return Size(steps, work)
