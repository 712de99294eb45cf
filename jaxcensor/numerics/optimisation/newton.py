"""A damped Newton search for a maximum, which also tells why it found none.

The variables should be scaled so that a move of 1 is large. The step is Newton's, taken separately along each of the
curvature's conjugate directions and cut to a trust radius in each, so a flat direction does not hold back a steep one.

``begin`` and ``advance`` are separate so that a batch can share one loop and leave it before its slowest member.
"""

from collections.abc import Callable, Iterable
from enum import IntEnum
from functools import reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcensor.numerics.optimisation.derivatives import Taylor, Vector
from jaxcensor.numerics.optimisation.ldl import dot, modified_ldl

MOST_STEPS = 200
_FIRST_RADIUS, _LARGEST_RADIUS, _SMALLEST_RADIUS = 1.5, 16.0, 1e-11
_FLAT_GAIN, _FLAT_STEPS = 1e-11, 4
_CRAWL_GAIN, _CRAWL_STEPS = 1e-5, 9
_FAR = 8.0


class Tolerances(NamedTuple):
    """What the rounding in the function lets a search see."""

    step: float  # the last step is still taken, so the error left is its square
    gain: float
    noise: float  # a gain this small may be hidden
    relative_noise: float
    curvature: float  # a peak flatter than this cannot be told from a limit
    relative_curvature: float
    steps: int


FLOAT64 = Tolerances(1e-6, 1e-9, 1e-7, 1e-14, 1e-8, 1e-12, MOST_STEPS)
FLOAT32 = Tolerances(1e-4, 1e-4, 1e-4, 1e-6, 0.1, 1e-3, 20)
"""For terms that are summed in float32."""


class Outcome(IntEnum):
    MAXIMUM = 0
    RISING = 1  # still climbing, toward a limit or without bound
    FLAT = 2  # on a ridge of equal values
    STUCK = 3  # out of steps, at a kink, or started where the function is not finite
    RUNNING = 9


class NewtonState(NamedTuple):
    point: Vector
    taylor: Taylor  # the expansion about point
    step: Vector  # the next move to try, and in the end the last correction
    gain: Array  # what the model promises for that move
    radius: Array
    determinant: Array  # the determinant of the curvature at point
    settled: Array  # consecutive points that passed the test for a maximum
    flat: Array  # consecutive points with nothing to gain that failed it
    crawl: Array  # points with little to gain
    steps: Array
    running: Array


def _largest(values: Iterable[Array]) -> Array:
    return reduce(jnp.maximum, map(abs, values))


def begin(start: Vector) -> NewtonState:
    zero, count = jnp.zeros(()), jnp.zeros((), jnp.int32)
    zeros = (zero,) * len(start)
    nothing = Taylor(zero - jnp.inf, zeros, tuple(zeros[: i + 1] for i in range(len(start))))
    point = tuple(jnp.asarray(x, dtype=jnp.float64) for x in start)
    return NewtonState(
        point, nothing, zeros, zero, zero + _FIRST_RADIUS, zero, count, count, count, count, jnp.array(True)
    )


def _propose(taylor: Taylor, radius: Array, limits: Tolerances) -> tuple[Vector, Array, Array, Array, Array]:
    """The step and its promised gain, then the Newton decrement, the determinant and whether it all curves down."""
    directions, pivots = modified_ldl(taylor.negative_hessian, limits.curvature)
    step = [jnp.zeros(())] * len(pivots)
    gain = decrement = jnp.zeros(())
    definite = jnp.array(True)
    for direction, pivot, row in zip(directions, pivots, taylor.negative_hessian, strict=True):
        slope = dot(direction, taylor.gradient)
        # Where the function curves up, Newton's step points downhill; the absolute value turns it around.
        full = slope / abs(pivot)
        limit = radius / _largest(direction)
        curved = pivot > limits.relative_curvature * abs(row[-1]) + limits.curvature
        # Along a ridge both slope and pivot are rounding noise, and a step would only fall off it.
        length = jnp.where(curved | (slope * full > _FLAT_GAIN), jnp.clip(full, -limit, limit), 0.0)
        for k, entry in enumerate(direction):
            step[k] = step[k] + length * entry
        gain = gain + length * (slope - pivot * length / 2)
        decrement = decrement + slope * full
        definite = definite & curved
    return tuple(step), gain, decrement, reduce(jnp.multiply, pivots), definite


def advance(
    expand: Callable[[Vector], Taylor], s: NewtonState, confirmations: int = 1, limits: Tolerances = FLOAT64
) -> NewtonState:
    """Try one step. A second confirmation costs one more, and puts the final expansion at the maximum itself."""
    trial = tuple(x + dx for x, dx in zip(s.point, s.step, strict=True))
    found = expand(trial)
    rise = found.value - s.taylor.value
    noise = limits.noise + limits.relative_noise * abs(found.value)
    faint = s.gain < noise
    accepted = jnp.isfinite(reduce(jnp.add, jax.tree.leaves(found))) & (rise >= jnp.where(faint, -noise, 0.0))

    length = _largest(s.step)
    wider = jnp.clip(2 * length, s.radius, _LARGEST_RADIUS)
    radius = jnp.where(faint | (rise > s.gain / 2), wider, jnp.where(rise < s.gain / 8, length / 2, s.radius))
    radius = jnp.where(accepted, radius, length / 4)
    point, taylor = jax.tree.map(lambda new, old: jnp.where(accepted, new, old), (trial, found), (s.point, s.taylor))
    step, gain, decrement, determinant, definite = _propose(taylor, radius, limits)

    # A vanishing gradient is not enough. On the way to a limit the steps stay long while the gains vanish. On the
    # way to a ridge the steps vanish too, but so does the determinant, which near a true maximum holds steady.
    settled = definite & (_largest(step) < jnp.minimum(limits.step, radius / 2)) & (decrement < limits.gain)
    settled = accepted & settled & (abs(determinant - s.determinant) < determinant / 10)
    flat = ~settled & (decrement < len(step) * _FLAT_GAIN)
    crawling = accepted & (decrement < _CRAWL_GAIN)
    settled, flat, steps = (s.settled + 1) * settled, (s.flat + 1) * flat, s.steps + 1
    running = (settled < confirmations) & (flat < _FLAT_STEPS) & (radius > _SMALLEST_RADIUS) & (steps < limits.steps)
    return NewtonState(
        point, taylor, step, gain, radius, determinant, settled, flat, s.crawl + crawling, steps, running
    )


def outcome(s: NewtonState, start: Vector) -> Array:
    """How the search ended, as an ``Outcome``."""
    far = _largest(x - x0 for x, x0 in zip(s.point, start, strict=True)) > _FAR
    flat = s.flat >= _FLAT_STEPS
    # Newton's method reaches a ridge in a few steps, but gains on a limit only by a constant factor in each.
    rising = far | (flat & (s.crawl >= _CRAWL_STEPS))
    failure = jnp.where(rising, Outcome.RISING, jnp.where(flat, Outcome.FLAT, Outcome.STUCK))
    return jnp.where(s.running, Outcome.RUNNING, jnp.where(s.settled > 0, Outcome.MAXIMUM, failure)).astype(jnp.int8)


def maximise(expand: Callable[[Vector], Taylor], start: Vector, most_steps: Array | int = MOST_STEPS) -> NewtonState:
    """Run one search to its end."""
    return lax.while_loop(
        lambda s: s.running & (s.steps < most_steps), lambda s: advance(expand, s, confirmations=2), begin(start)
    )
