"""Maximise with an Optax or a jaxopt solver, such as L-BFGS. Neither library is imported until one is needed.

Neither has a base class or types for its solvers, so they are told apart by their methods.
"""

import dataclasses
import inspect
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcensor.arrays import Flag, Float, Scalar
from jaxcensor.errors import DataError
from jaxcensor.estimation.objective import Expansion
from jaxcensor.numerics.optimisation.derivatives import Taylor, Vector, flattened, is_dense

_MOST_STEPS, _SMALL_GRADIENT = 500, 1e-7
Point = Float[Array, " parameters"]
Loss = Callable[[Point], Scalar]


@cache
def lbfgs() -> object:
    """The solver of last resort, where Newton's method gives no verdict."""
    import optax

    return optax.lbfgs()


def _is_optax(solver: object) -> bool:
    return hasattr(solver, "init") and hasattr(solver, "update") and not hasattr(solver, "run")


def _jaxopt_for(solver: Any, loss: Loss) -> Any:
    """A jaxopt solver for this loss, from a class or an instance."""
    instance = dataclasses.is_dataclass(solver) and not isinstance(solver, type)
    return dataclasses.replace(solver, fun=loss) if instance else solver(fun=loss)


def check_solver(solver: object) -> None:
    """Refuse what is neither None nor a solver that runs under jit."""
    if solver is None or _is_optax(solver):
        return
    try:
        built = _jaxopt_for(solver, jnp.sum)
    except TypeError:
        built = None
    if getattr(built, "value_and_grad", False) or getattr(built, "has_aux", False):
        raise DataError("the solver is given a plain loss, so leave its value_and_grad and has_aux unset.")
    # jaxopt's SciPy wrappers have no init_state, and cannot be compiled.
    if not hasattr(built, "init_state") or not hasattr(built, "run"):
        raise DataError(
            "solver takes an Optax solver, such as optax.lbfgs(), or a jaxopt minimiser that runs under jit, "
            f"such as jaxopt.BFGS, not {solver!r}."
        )


def _loss(expansion: Callable[[Point], Taylor]) -> Loss:
    """Minus the objective. Its gradient is the forward-mode one, which no NaN in an unused branch can spoil."""

    def value(u: Point) -> Scalar:
        objective = expansion(u).value
        return jnp.where(jnp.isnan(objective), jnp.inf, -objective)

    def jvp(primals: tuple[Point], tangents: tuple[Point]) -> tuple[Scalar, Scalar]:
        return value(primals[0]), -flattened(expansion(primals[0]).gradient) @ tangents[0]

    loss = jax.custom_jvp(value)
    loss.defjvp(jvp)
    return loss


class _OptaxRun(NamedTuple):
    point: Point
    state: object
    largest_gradient: Scalar
    steps: int


def _by_optax(solver: object, loss: Loss, start: Point) -> Point:
    import optax

    transformation = optax.with_extra_args_support(solver)

    def running(run: _OptaxRun) -> Flag:
        return (run.largest_gradient > _SMALL_GRADIENT) & (run.steps < _MOST_STEPS)

    def step(run: _OptaxRun) -> _OptaxRun:
        value, grad = jax.value_and_grad(loss)(run.point)
        move, state = transformation.update(grad, run.state, run.point, value=value, grad=grad, value_fn=loss)
        return _OptaxRun(run.point + move, state, abs(grad).max(), run.steps + 1)

    return lax.while_loop(
        running, step, _OptaxRun(start, transformation.init(start), jnp.array(jnp.inf, float), 0)
    ).point


def _by_jaxopt(solver: object, loss: Loss, start: Point) -> Point:
    built, unbounded = _jaxopt_for(solver, loss), jnp.full_like(start, jnp.inf)
    if "bounds" in inspect.signature(built.init_state).parameters:
        return built.run(start, bounds=(-unbounded, unbounded)).params
    return built.run(start).params


def maximise(solver: object, expansion: Expansion, start: Vector) -> Vector:
    """Where the solver ends, or the start if that is no better."""

    def held(point: Point) -> Vector:
        return (point,) if is_dense(start) else tuple(point)

    loss, u = _loss(lambda point: expansion(held(point))), flattened(start)
    end = _by_optax(solver, loss, u) if _is_optax(solver) else _by_jaxopt(solver, loss, u)
    return held(jnp.where(loss(end) < loss(u), end, u))
