"""Maximise a function by the damped Newton method with a trust region, and say why if no maximum is found.

**The step.** Let g be the gradient and A the negative Hessian. The modified LDL factorisation of A gives conjugate
directions v_i and pivots d_i = v_i' A v_i, along which the quadratic model separates. The step is

    the sum over i of t_i v_i, with t_i = g'v_i / |d_i| cut to the trust radius,

so a flat direction does not hold back a steep one. Where A is positive definite and nothing is cut, this is Newton's
step inv(A) g. The variables should be scaled so that a move of 1 is large.

**The convergence test.** A vanishing gradient is not enough, since a likelihood may have a ridge, or rise for ever
toward a limit. A point passes if the step that led to it was accepted, and

1. A is positive definite, by more than rounding could make it;
2. the next step is tiny, and not because the trust region cut it. Toward a limit, the steps stay long;
3. the squared Newton decrement g' inv(A) g, which is twice the gain that the model has left, is tiny;
4. det A has changed by less than a tenth. Toward a ridge the steps vanish, but so does the determinant.

**The three ways of failing.** The search gives up after several points in a row that fail the test with nothing left to
gain, or when the trust region collapses, or when the steps run out. ``outcome`` then gives the first that fits:

- ``RISING``: it ended far from its start, or it ran out of gain only after many small gains. Newton's method gets to a
  ridge in a few steps, but closes on a limit only by a constant factor in each.
- ``FLAT``: it ran out of gain after few small gains, so it is on a ridge.
- ``STUCK``: anything else.

``begin`` and ``advance`` are separate so that a batch can share one loop and leave it before its slowest member.
"""

from collections.abc import Callable, Iterable
from enum import IntEnum
from functools import partial, reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcensor.arrays import Flag, Int, Scalar
from jaxcensor.numerics.optimisation.derivatives import Taylor, Vector, dense_taylor, full_taylor, is_dense
from jaxcensor.numerics.optimisation.ldl import dense_ldl, dot, modified_ldl

MOST_STEPS = 200

_FIRST_RADIUS = 1.5
_LARGEST_RADIUS = 16.0
_SMALLEST_RADIUS = 1e-11

_STALLED_DECREMENT = 1e-11  # for each variable; below this there is nothing to gain
_STALLED_STEPS = 4  # this many such points in a row end the search
_SLOW_DECREMENT = 1e-5  # below this there is little to gain
_SLOW_STEPS = 9  # this many such points tell a limit from a ridge
_SAME_MAXIMUM = 0.02  # a Newton step that lands this near a maximum would converge to it
_DIVERGED_DISTANCE = 8.0  # from the start, in any one variable


class Tolerances(NamedTuple):
    """The thresholds of a search, which depend on the rounding error in the function."""

    step: float  # the longest step that passes the test. It is still taken, so the error left is its square
    gain: float  # the largest squared Newton decrement that passes the test
    noise: float  # rounding may hide a gain of noise + relative_noise * |value|
    relative_noise: float
    curvature: float  # a pivot below curvature + relative_curvature * |diagonal entry| cannot be told from 0
    relative_curvature: float
    steps: int  # the most that are tried


FLOAT64 = Tolerances(
    step=1e-6, gain=1e-9, noise=1e-7, relative_noise=1e-14, curvature=1e-8, relative_curvature=1e-12, steps=MOST_STEPS
)
FLOAT32 = Tolerances(
    step=1e-4, gain=1e-4, noise=1e-4, relative_noise=1e-6, curvature=0.1, relative_curvature=1e-3, steps=20
)
"""For terms that are summed in float32."""


class Outcome(IntEnum):
    """How a search ended."""

    MAXIMUM = 0  # the last point passed the convergence test
    RISING = 1  # still increasing, toward a limit or without bound
    FLAT = 2  # on a ridge of equal values
    STUCK = 3  # out of steps, at a point with no derivative, or started where the function is not finite
    RUNNING = 9  # the caller left the loop before the search ended


class NewtonState(NamedTuple):
    """A search between two steps."""

    point: Vector  # the last point that was accepted
    taylor: Taylor  # the expansion about it
    step: Vector  # the next step to try, and in the end the last correction
    gain: Scalar  # the increase that the quadratic model predicts for that step
    radius: Scalar  # of the trust region
    determinant: Scalar  # of the negative Hessian. For a dense one it is the logarithm, since that may overflow
    converged_steps: Int[Array, ""]  # consecutive points that passed the convergence test
    stalled_steps: Int[Array, ""]  # consecutive points that failed it with nothing to gain
    slow_steps: Int[Array, ""]  # accepted points with little to gain, consecutive or not
    steps: Int[Array, ""]  # tried so far, accepted or not
    running: Flag


class Known(NamedTuple):
    """A maximum that another search has found. It is NaN if there is none."""

    point: Vector
    value: Scalar


class _Proposal(NamedTuple):
    """The next step from a point, and what the convergence test needs to know of that point."""

    step: Vector
    predicted_gain: Scalar
    decrement: Scalar  # the squared Newton decrement, with each pivot made positive
    determinant: Scalar
    positive_definite: Flag


def _max_norm(vector: Iterable[Scalar]) -> Scalar:
    return reduce(jnp.maximum, (abs(x).max() if jnp.ndim(x) else abs(x) for x in vector))


def begin(start: Vector) -> NewtonState:
    """A search that has evaluated nothing yet. Its value is -inf and its step 0, so it first tries ``start`` itself."""
    zero = jnp.zeros(())
    zero_count = jnp.zeros((), jnp.int32)
    nothing = dense_taylor(len(start[0])) if is_dense(start) else full_taylor(zero, len(start))
    return NewtonState(
        point=tuple(jnp.asarray(x, dtype=jnp.float64) for x in start),
        taylor=nothing._replace(value=zero - jnp.inf),
        step=nothing.gradient,
        gain=zero,
        radius=zero + _FIRST_RADIUS,
        determinant=zero,
        converged_steps=zero_count,
        stalled_steps=zero_count,
        slow_steps=zero_count,
        steps=zero_count,
        running=jnp.array(True),
    )


def _along(
    slope: Array, pivot: Array, diagonal: Array, longest: Array, limits: Tolerances
) -> tuple[Array, Array, Flag]:
    """For conjugate directions: how far to go, how far Newton's method would, and whether the function is concave."""
    # Where the function is convex, Newton's step points downhill; the absolute value turns it around.
    newton_length = slope / abs(pivot)
    concave = pivot > limits.relative_curvature * abs(diagonal) + limits.curvature
    # Along a ridge both slope and pivot are rounding noise, and a step would only fall off it.
    above_noise = concave | (slope * newton_length > _STALLED_DECREMENT)
    return jnp.where(above_noise, jnp.clip(newton_length, -longest, longest), 0.0), newton_length, concave


def _propose_dense(gradient: Array, matrix: Array, radius: Scalar, limits: Tolerances) -> _Proposal:
    """So many directions may add up to far more than the radius, so their sum is cut to it too."""
    directions, pivots, _ = dense_ldl(matrix, pivot_tolerance=limits.curvature)
    slopes, longest = directions @ gradient, radius / abs(directions).max(axis=1)
    lengths, newton_lengths, concave = _along(slopes, pivots, jnp.diagonal(matrix), longest, limits)
    lengths *= radius / jnp.maximum(abs(lengths @ directions).max(), radius)
    gain, log_determinant = lengths @ (slopes - pivots * lengths / 2), jnp.log(abs(pivots)).sum()
    return _Proposal((lengths @ directions,), gain, slopes @ newton_lengths, log_determinant, concave.all())


def _propose(taylor: Taylor, radius: Scalar, limits: Tolerances) -> _Proposal:
    """The damped Newton step, built up one conjugate direction at a time."""
    if is_dense(taylor.gradient):
        return _propose_dense(taylor.gradient[0], taylor.negative_hessian[0][0], radius, limits)
    directions, pivots = modified_ldl(taylor.negative_hessian, pivot_tolerance=limits.curvature)
    step = [jnp.zeros(())] * len(pivots)
    gain = decrement = jnp.zeros(())
    positive_definite = jnp.array(True)
    for direction, pivot, row in zip(directions, pivots, taylor.negative_hessian, strict=True):
        slope = dot(direction, taylor.gradient)
        length, newton_length, concave = _along(slope, pivot, row[-1], radius / _max_norm(direction), limits)
        for k, entry in enumerate(direction):
            step[k] = step[k] + length * entry
        gain = gain + length * (slope - pivot * length / 2)
        decrement = decrement + slope * newton_length
        positive_definite = positive_definite & concave
    return _Proposal(tuple(step), gain, decrement, reduce(jnp.multiply, pivots), positive_definite)


def _judge_step(state: NewtonState, trial: Taylor, limits: Tolerances) -> tuple[Flag, Scalar]:
    """Whether to accept the step that led to ``trial``, and the next trust radius.

    The radius may grow if the step gave over half of its predicted gain, and shrinks if it gave under an eighth. A
    prediction that rounding would hide cannot be checked, so such a step need only lose no more than the rounding.
    """
    actual_gain = trial.value - state.taylor.value
    noise = limits.noise + limits.relative_noise * abs(trial.value)
    below_noise = state.gain < noise
    finite = jnp.isfinite(reduce(jnp.add, (x.sum() if jnp.ndim(x) else x for x in jax.tree.leaves(trial))))
    accepted = finite & (actual_gain >= jnp.where(below_noise, -noise, 0.0))

    length = _max_norm(state.step)
    grown = jnp.clip(2 * length, state.radius, _LARGEST_RADIUS)
    good = below_noise | (actual_gain > state.gain / 2)
    poor = actual_gain < state.gain / 8
    radius_if_accepted = jnp.where(good, grown, jnp.where(poor, length / 2, state.radius))
    return accepted, jnp.where(accepted, radius_if_accepted, length / 4)


def _passes_convergence_test(
    proposal: _Proposal, accepted: Flag, radius: Scalar, last_determinant: Scalar, limits: Tolerances
) -> Flag:
    """The four conditions that the module's docstring lists, in that order."""
    passes = proposal.positive_definite & (_max_norm(proposal.step) < jnp.minimum(limits.step, radius / 2))
    passes &= proposal.decrement < limits.gain
    size = 1.0 if is_dense(proposal.step) else proposal.determinant
    return accepted & passes & (abs(proposal.determinant - last_determinant) < size / 10)


def advance(
    expand: Callable[[Vector], Taylor],
    s: NewtonState,
    confirmations: Array | int = 1,
    limits: Tolerances = FLOAT64,
    known: Known | None = None,
) -> NewtonState:
    """Try the step of the state ``s``, and propose the next. ``expand`` gives the Taylor expansion about a point.

    The search succeeds when ``confirmations`` points in a row have passed the convergence test. A second costs one more
    step, and puts the final expansion at the maximum itself. It gives up, a few steps early, when it is about to climb
    the ``known`` one again.
    """
    trial_point = tuple(x + dx for x, dx in zip(s.point, s.step, strict=True))
    trial = expand(trial_point)
    accepted, radius = _judge_step(s, trial, limits)
    point, taylor = jax.tree.map(partial(jnp.where, accepted), (trial_point, trial), (s.point, s.taylor))
    proposal = _propose(taylor, radius, limits)

    passes = _passes_convergence_test(proposal, accepted, radius, s.determinant, limits)
    nothing_to_gain = ~passes & (proposal.decrement < sum(map(jnp.size, point)) * _STALLED_DECREMENT)
    little_to_gain = accepted & (proposal.decrement < _SLOW_DECREMENT)
    # A false flag puts a count of consecutive points back to 0.
    converged_steps = (s.converged_steps + 1) * passes
    stalled_steps = (s.stalled_steps + 1) * nothing_to_gain
    steps = s.steps + 1
    undecided = (converged_steps < confirmations) & (stalled_steps < _STALLED_STEPS)
    running = undecided & (radius > _SMALLEST_RADIUS) & (steps < limits.steps)
    if known is not None:
        miss = _max_norm(x + dx - top for x, dx, top in zip(point, proposal.step, known.point, strict=True))
        is_newtons = proposal.positive_definite & (_max_norm(proposal.step) < radius / 2)
        running &= ~(is_newtons & (miss < _SAME_MAXIMUM) & (taylor.value < known.value))
    return NewtonState(
        point=point,
        taylor=taylor,
        step=proposal.step,
        gain=proposal.predicted_gain,
        radius=radius,
        determinant=proposal.determinant,
        converged_steps=converged_steps,
        stalled_steps=stalled_steps,
        slow_steps=s.slow_steps + little_to_gain,
        steps=steps,
        running=running,
    )


def is_out_of_gain(s: NewtonState) -> Flag:
    """Whether it gave up because the function had levelled out."""
    return s.stalled_steps >= _STALLED_STEPS


def outcome(s: NewtonState, start: Vector) -> Int[Array, ""]:
    """The ``Outcome`` of a search that began at ``start`` and is in the state ``s``, as an integer."""
    diverged = _max_norm(x - x0 for x, x0 in zip(s.point, start, strict=True)) > _DIVERGED_DISTANCE
    out_of_gain = is_out_of_gain(s)
    rising = diverged | (out_of_gain & (s.slow_steps >= _SLOW_STEPS))
    failure = jnp.where(rising, Outcome.RISING, jnp.where(out_of_gain, Outcome.FLAT, Outcome.STUCK))
    ended = jnp.where(s.converged_steps > 0, Outcome.MAXIMUM, failure)
    return jnp.where(s.running, Outcome.RUNNING, ended).astype(jnp.int8)


def maximise(
    expand: Callable[[Vector], Taylor],
    start: Vector,
    known: Known | None = None,
    most_steps: Array | int = MOST_STEPS,
    limits: Tolerances = FLOAT64,
) -> NewtonState:
    """The last state of a search from ``start``. If ``most_steps`` cuts it short, that state is still running."""
    return lax.while_loop(
        lambda state: state.running & (state.steps < most_steps),
        lambda state: advance(expand, state, confirmations=2, limits=limits, known=known),
        begin(start),
    )
