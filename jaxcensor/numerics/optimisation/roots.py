"""A differentiable root search."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

_MOST_STEPS = 200


class _Bracket(NamedTuple):
    x: Array
    low: Array
    high: Array
    last_move: Array
    move_before: Array
    done: Array
    steps: int


def increasing_root(f: Callable[[Array], Array], guess: Array, reach: float) -> Array:
    """Solve f(x) = 0 in [-reach, reach], element by element, for an increasing f.

    A Newton step is taken while it stays in the bracket and keeps shrinking, and a bisection otherwise. With no root
    in the range, the result is the nearer end. Derivatives are implicit.
    """

    def solve(f: Callable[[Array], Array], guess: Array) -> Array:
        def narrow(s: _Bracket) -> _Bracket:
            value, slope = jax.jvp(f, (s.x,), (jnp.ones_like(s.x),))
            above = jnp.where(jnp.isnan(value), s.x >= guess, value >= 0)  # NaN is an overflow on the side it lies
            low, high = jnp.where(above, s.low, s.x), jnp.where(above, s.x, s.high)
            step = -value / slope
            newton = (slope < jnp.inf) & (s.x + step >= low) & (s.x + step <= high) & (2 * abs(step) <= s.move_before)
            x = jnp.where(newton, s.x + step, (low + high) / 2)
            move = abs(x - s.x)
            done = move <= jnp.where(newton, 1e-11, 1e-15 * (1 + abs(x)))
            return _Bracket(jnp.where(s.done, s.x, x), low, high, move, s.last_move, s.done | done, s.steps + 1)

        end = jnp.full_like(guess, reach)
        start = _Bracket(guess, -end, end, 2 * end, 2 * end, jnp.zeros(guess.shape, bool), 0)
        return lax.while_loop(lambda s: ~s.done.all() & (s.steps < _MOST_STEPS), narrow, start).x

    return lax.custom_root(f, lax.stop_gradient(guess), solve, lambda linear, y: y / linear(jnp.ones_like(y)))
