"""``vmap`` on a simplified program. JAX's own would trace the body of each loop several times.

A value either is the same in every lane, or has the lanes along its first axis.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.extend.core import ClosedJaxpr, Jaxpr, JaxprEqn, Literal, Var, jaxpr_as_fun, mapped_aval, no_effects

from jaxcensor.runtime.programs.simplify import Atom, Builder, alone, has_effects, is_elementwise, simplified
from jaxcensor.runtime.programs.templates import template

Result = TypeVar("Result")
LANES = "lanes"
"""The name of the mapped axis, for a function whose lanes act together."""


class _Value(NamedTuple):
    atom: Atom
    has_lanes: bool


@lru_cache(maxsize=1024)
def _traced(function: Callable[..., Array], lanes: int, *kinds: Any) -> ClosedJaxpr:
    return jax.make_jaxpr(lambda *operands: function(lanes, *operands))(*kinds)


def _in_every_lane(lanes: int, x: Array) -> Array:
    return jax.lax.broadcast(x, (lanes,))


@lru_cache(maxsize=256)
def _spreader(shape: tuple[int, ...]) -> Callable[[int, Array], Array]:
    return lambda lanes, x: jax.lax.broadcast_in_dim(x, (lanes, *shape), (0,))


def _over_lanes(lanes: int, x: Array) -> Array:
    return x.sum(axis=0, dtype=x.dtype)


def _in_any_lane(lanes: int, flags: Array) -> Array:
    return flags.any()


def _by_lane(lanes: int, flags: Array, new: Array, old: Array) -> Array:
    return jnp.where(flags.reshape(*flags.shape, *[1] * (new.ndim - flags.ndim)), new, old)


class _Vectoriser(NamedTuple):
    builder: Builder
    lanes: int

    def apply(self, function: Callable[..., Array], *operands: Atom) -> Atom:
        return self.builder.inline(_traced(function, self.lanes, *(atom.aval for atom in operands)), operands)[0]

    def with_lanes(self, value: _Value) -> Atom:
        return value.atom if value.has_lanes else self.apply(_in_every_lane, value.atom)

    def inline(self, program: ClosedJaxpr, arguments: Sequence[_Value]) -> list[_Value]:
        known = {name: _Value(atom, False) for name, atom in self.builder.constants(program).items()}
        known.update(zip(program.jaxpr.invars, arguments, strict=True))

        def read(atoms: Sequence[Atom]) -> list[_Value]:
            return [_Value(atom, False) if isinstance(atom, Literal) else known[atom] for atom in atoms]

        for step in program.eqns:
            known.update(zip(step.outvars, self._results(program.jaxpr, step, read(step.invars)), strict=True))
        return read(program.jaxpr.outvars)

    def _results(self, program: Jaxpr, step: JaxprEqn, operands: list[_Value]) -> list[_Value]:
        atoms, axes = [each.atom for each in operands], tuple([0 if each.has_lanes else None for each in operands])
        if 0 not in axes and not step.effects:
            return [_Value(atom, False) for atom in self.builder.result(step, atoms)]
        if step.primitive.name == "while":
            return self._loop(step, operands)
        if step.primitive.name == "psum" and step.params["axes"] == (LANES,):
            return [_Value(self.apply(_over_lanes, self.with_lanes(each)), False) for each in operands]
        if is_elementwise(step):
            return [_Value(self._elementwise(step, operands), True)]

        def by_jax() -> ClosedJaxpr:
            mapped = jax.vmap(alone(program, step), axes, axis_name=LANES, axis_size=self.lanes)
            return jax.make_jaxpr(mapped)(*(atom.aval for atom in atoms))

        results = self.builder.inline(template(step, (axes, self.lanes), by_jax), atoms)
        return [_Value(atom, True) for atom in results]

    def _elementwise(self, step: JaxprEqn, operands: list[_Value]) -> Atom:
        """Most steps are these, and come in too many shapes for a template of each to pay."""
        result: Any = step.outvars[0].aval

        def widened(operand: _Value, before: Any) -> Atom:
            if before.shape or not (operand.has_lanes or step.primitive.name == "select_n"):
                return self.with_lanes(operand) if before.shape else operand.atom
            return self.apply(_spreader(result.shape), self.with_lanes(operand))

        atoms = list(map(widened, operands, (atom.aval for atom in step.invars)))
        wide = Var(_traced(_in_every_lane, self.lanes, result).out_avals[0])
        return self.builder.result(step.replace(invars=atoms, outvars=[wide]), atoms)[0]

    def _part(self, program: ClosedJaxpr, like: Sequence[_Value]) -> tuple["_Vectoriser", list[_Value]]:
        """A new program for a part of a loop, and its arguments."""
        arguments = [_Value(Var(each.atom.aval), each.has_lanes) for each in like]
        return self._replace(builder=Builder(program, self.builder.platform)), arguments

    def _loop(self, step: JaxprEqn, operands: list[_Value]) -> list[_Value]:
        """It goes on while any lane does, and a lane that has ended keeps its state."""
        test, body, tested = step.params["cond_jaxpr"], step.params["body_jaxpr"], step.params["cond_nconsts"]
        count = tested + step.params["body_nconsts"]
        constants, state = operands[:count], operands[count:]
        while True:  # until no more of the state gains lanes
            inner, arguments = self._part(body, [*constants, *state])
            before = arguments[count:]
            [goes_on] = inner.inline(test, [*arguments[:tested], *before])
            if test.out_avals[0].shape:  # the loop was vmapped before, and each of those lanes ends by itself
                goes_on = _Value(inner.with_lanes(goes_on), True)
            after = inner.inline(body, arguments[tested:])
            widened = [
                _Value(self.with_lanes(old), True) if new.has_lanes or goes_on.has_lanes else old
                for old, new in zip(state, after, strict=True)
            ]
            if [each.has_lanes for each in widened] == [each.has_lanes for each in state]:
                break
            state = widened

        results = [inner.with_lanes(new) if old.has_lanes else new.atom for old, new in zip(before, after, strict=True)]
        if goes_on.has_lanes:
            results = [
                inner.apply(_by_lane, goes_on.atom, new, old.atom) for old, new in zip(before, results, strict=True)
            ]
        body = inner.builder.program(_names(arguments), results)

        inner, arguments = self._part(test, [*constants[:tested], *state])
        [goes_on] = inner.inline(test, arguments)
        flag = inner.apply(_in_any_lane, goes_on.atom) if goes_on.has_lanes or test.out_avals[0].shape else goes_on.atom
        test = inner.builder.program(_names(arguments), [flag])

        params = {**step.params, "cond_jaxpr": test, "body_jaxpr": body, "body_nconsts": count}
        loop = step.replace(params=params, outvars=[Var(each.atom.aval) for each in state], effects=no_effects)
        ends = self.builder.append(loop, [each.atom for each in (*constants[:tested], *constants, *state)])
        return [_Value(atom, each.has_lanes) for atom, each in zip(ends, state, strict=True)]


def _names(arguments: Sequence[_Value]) -> list[Var]:
    return [each.atom for each in arguments if isinstance(each.atom, Var)]


def has_lanes() -> bool:
    """Whether what is being traced will be ``vmapped``, so that each of its numbers stands for many."""
    try:
        return lax.axis_size(LANES) > 1
    except NameError:
        return False


def vmapped(function: Callable[..., Result], values: object, *shared: object, platform: str | None = None) -> Result:
    """``function(value, *shared)`` for each value, as ``jax.vmap`` gives it with the axis named ``LANES``.

    With a ``platform`` it must not be differentiated, as in ``Builder``.
    """
    leaves = jax.tree.leaves(values)
    lanes, one = len(leaves[0]), jax.tree.map(lambda leaf: mapped_aval(len(leaf), 0, jax.typeof(leaf)), values)
    program, result = jax.make_jaxpr(function, axis_env=[(LANES, lanes)], return_shape=True)(one, *shared)
    if has_effects(program):
        return jax.vmap(lambda value: function(value, *shared), axis_name=LANES)(values)
    program = simplified(program, platform)
    arguments = [_Value(Var(jax.typeof(leaf)), True) for leaf in leaves]
    arguments += [_Value(Var(kind), False) for kind in program.in_avals[len(leaves) :]]
    vectoriser = _Vectoriser(Builder(program, platform), lanes)
    results = list(map(vectoriser.with_lanes, vectoriser.inline(program, arguments)))
    run = jaxpr_as_fun(vectoriser.builder.program(_names(arguments), results))
    return jax.tree.unflatten(jax.tree.structure(result), run(*leaves, *jax.tree.leaves(shared)))
