"""Climb with an Optax or a jaxopt solver. Neither library is imported until one is needed."""

import dataclasses
import inspect
from collections.abc import Callable
from functools import cache
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcensor.errors import DataError
from jaxcensor.estimation.objective import Expansion
from jaxcensor.numerics.optimisation.derivatives import Vector

_MOST_STEPS, _SMALL_GRADIENT = 500, 1e-7


@cache
def lbfgs() -> Any:
    import optax

    return optax.lbfgs()


def _is_optax(solver: Any) -> bool:
    return hasattr(solver, "init") and hasattr(solver, "update") and not hasattr(solver, "run")


def _jaxopt_for(solver: Any, loss: Callable[[Array], Array]) -> Any:
    instance = dataclasses.is_dataclass(solver) and not isinstance(solver, type)
    return dataclasses.replace(solver, fun=loss) if instance else solver(fun=loss)


def check_solver(solver: Any) -> None:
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


def _loss(expansion: Expansion) -> Callable[[Array], Array]:
    """Minus the objective. Its gradient is the forward-mode one, which no NaN in an unused branch can spoil."""

    def value(u: Array) -> Array:
        height = expansion(tuple(u)).value
        return jnp.where(jnp.isnan(height), jnp.inf, -height)

    def slope(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
        return value(primals[0]), -jnp.stack(expansion(tuple(primals[0])).gradient) @ tangents[0]

    loss = jax.custom_jvp(value)
    loss.defjvp(slope)
    return loss


def _by_optax(solver: Any, loss: Callable[[Array], Array], start: Array) -> Array:
    import optax

    solver = optax.with_extra_args_support(solver)

    def step(carry: tuple[Array, Any, Array, int]) -> tuple[Array, Any, Array, int]:
        u, state, _, steps = carry
        value, grad = jax.value_and_grad(loss)(u)
        move, state = solver.update(grad, state, u, value=value, grad=grad, value_fn=loss)
        return u + move, state, abs(grad).max(), steps + 1

    first = start, solver.init(start), jnp.array(jnp.inf, float), 0
    return lax.while_loop(lambda carry: (carry[2] > _SMALL_GRADIENT) & (carry[3] < _MOST_STEPS), step, first)[0]


def climb(solver: Any, expansion: Expansion, start: Vector) -> Vector:
    """Where the solver ends, or the start if that is no better."""
    loss, u = _loss(expansion), jnp.stack(start)
    if _is_optax(solver):
        end = _by_optax(solver, loss, u)
    else:
        built, free = _jaxopt_for(solver, loss), jnp.full_like(u, jnp.inf)
        bounded = "bounds" in inspect.signature(built.init_state).parameters
        end = built.run(u, **({"bounds": (-free, free)} if bounded else {})).params
    return tuple(jnp.where(loss(end) < loss(u), end, u))
