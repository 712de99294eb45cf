"""The root of an increasing function, by Newton's method safeguarded with bisection.

The root x of f(x, theta) = 0 is differentiated by the implicit function theorem, dx = -(df/dtheta)/(df/dx) dtheta, and
never through the iterations.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

_MOST_STEPS = 200
_NEWTON_TOLERANCE = 1e-11  # the error left after a Newton step is about its square
_BISECTION_TOLERANCE = 1e-15


class _Bracket(NamedTuple):
    """The iterate x, and an interval about it that holds the root. Each array has an entry for each equation."""

    x: Array
    low: Array
    high: Array
    last_move: Array
    second_last_move: Array
    done: Array
    steps: int


def increasing_root(f: Callable[[Array], Array], guess: Array, bound: float) -> Array:
    """The x in [-bound, bound] with f(x) = 0, element by element, for an increasing f.

    A Newton step is taken while it stays in the bracket and keeps shrinking, and a bisection otherwise. With no root
    in the range, the result is the nearer end.
    """

    def solve(f: Callable[[Array], Array], guess: Array) -> Array:
        def narrow(bracket: _Bracket) -> _Bracket:
            x = bracket.x
            value, slope = jax.jvp(f, (x,), (jnp.ones_like(x),))
            above_root = jnp.where(jnp.isnan(value), x >= guess, value >= 0)  # NaN is an overflow on the side it lies
            low = jnp.where(above_root, bracket.low, x)
            high = jnp.where(above_root, x, bracket.high)
            step = -value / slope
            in_bracket = (slope < jnp.inf) & (x + step >= low) & (x + step <= high)
            use_newton = in_bracket & (2 * abs(step) <= bracket.second_last_move)
            next_x = jnp.where(use_newton, x + step, (low + high) / 2)
            move = abs(next_x - x)
            converged = move <= jnp.where(use_newton, _NEWTON_TOLERANCE, _BISECTION_TOLERANCE * (1 + abs(next_x)))
            return _Bracket(
                x=jnp.where(bracket.done, x, next_x),
                low=low,
                high=high,
                last_move=move,
                second_last_move=bracket.last_move,
                done=bracket.done | converged,
                steps=bracket.steps + 1,
            )

        end = jnp.full_like(guess, bound)
        start = _Bracket(
            x=guess,
            low=-end,
            high=end,
            last_move=2 * end,
            second_last_move=2 * end,
            done=jnp.zeros(guess.shape, bool),
            steps=0,
        )
        return lax.while_loop(lambda bracket: ~bracket.done.all() & (bracket.steps < _MOST_STEPS), narrow, start).x

    # The Jacobian is diagonal, so its product with ones is its diagonal.
    return lax.custom_root(f, lax.stop_gradient(guess), solve, lambda jacobian, y: y / jacobian(jnp.ones_like(y)))
