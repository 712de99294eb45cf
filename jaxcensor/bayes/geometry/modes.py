"""The modes of a posterior, and its conditional modes with one coordinate held, by Newton's method.

Laplace's method gives the mass about each: density * (2 pi)^(k/2) / sqrt(det(-Hessian)), over the k free coordinates.
With one coordinate held, that is the Laplace approximation to its marginal density.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxcensor.arrays import AnyArray, Bool, Flag, Float, Index
from jaxcensor.bayes.geometry.density import Density, Vector
from jaxcensor.bayes.geometry.gaussian import Gaussian, laplace_approximation
from jaxcensor.families.model import is_conditional
from jaxcensor.numerics.optimisation import derivatives, newton
from jaxcensor.numerics.optimisation.derivatives import Taylor
from jaxcensor.runtime.records import replace

_DEEPEST = 1e4
_LESSER_MODE = 7.0  # a mode whose mass is this much lower, as a logarithm, is left to the tails of the others
Mask = Bool[AnyArray, " size"]


class Mode(NamedTuple):
    """The highest point near a start, with at most one coordinate held."""

    x: Vector
    u: Vector
    log_density: AnyArray
    log_mass: AnyArray
    negative_hessian: Float[AnyArray, "size size"]
    converged: AnyArray

    def laplace(self) -> Gaussian:
        return laplace_approximation(self.u, self.negative_hessian, self.converged)


def _expansion(density: Density, held: Mask) -> Callable[[derivatives.Vector], Taylor]:
    """A held coordinate gets no slope, and the row and column of the identity."""

    def expand(u: derivatives.Vector) -> Taylor:
        if derivatives.is_dense(u):
            value, [slopes], [[whole]] = derivatives.dense_taylor_of(lambda x: density.at(x).log_density, u[0])
            whole = jnp.where(held[:, None] | held, jnp.eye(density.size), whole)
            return Taylor(value, (jnp.where(held, 0.0, slopes),), ((whole,),))
        value, gradient, matrix = derivatives.taylor_of(lambda u: density.at(u).log_density, u)
        triangle = tuple(
            tuple(jnp.where(held[i] | held[j], float(i == j), entry) for j, entry in enumerate(row))
            for i, row in enumerate(matrix)
        )
        return Taylor(value, tuple(jnp.where(held[i], 0.0, slope) for i, slope in enumerate(gradient)), triangle)

    return expand


def _mode_at(density: Density, held: Mask, end: newton.NewtonState) -> Mode:
    axes = range(density.size)
    u, log_density, converged = derivatives.flattened(end.point), end.taylor.value, end.converged_steps > 0
    if derivatives.is_dense(end.point):
        matrix, log_determinant = end.taylor.negative_hessian[0][0], jnp.where(converged, end.determinant, 0.0)
    else:
        matrix = jnp.array([[end.taylor.negative_hessian[max(i, j)][min(i, j)] for j in axes] for i in axes])
        log_determinant = jnp.log(jnp.where(converged, end.determinant, 1.0))
    log_volume = (jnp.log(2 * jnp.pi) * (~held).sum() - log_determinant) / 2
    return Mode(density.uncentred(u), u, log_density, log_density + log_volume, matrix, converged)


def _point(density: Density, x: Vector) -> derivatives.Vector:
    u = jnp.asarray(density.coordinates(x))
    return (u,) if density.size > derivatives.MOST_UNROLLED else tuple(u)


def find_mode(density: Density, x: Vector) -> Mode:
    """Climb from x."""
    held = jnp.zeros(density.size, bool)
    return _mode_at(density, held, newton.maximise(_expansion(density, held), _point(density, x)))


class _Ridge(NamedTuple):
    point: Index
    search: newton.NewtonState  # for the mode at that point
    going: Flag
    modes: Mode


def follow_ridge(
    density: Density, x: Vector, held: Mask, places: Float[AnyArray, " points"], most_steps: Index
) -> Mode:
    """The conditional mode with the held coordinate at each of these places in turn, until it is lost or far down.

    With nothing held, the first is the mode itself and the others are not sought. One loop takes the Newton steps of
    all the points, so that under vmap a lane does not wait at each point for the slowest.
    """
    if density.centred_index is not None:  # a held coordinate cannot follow the others
        density = replace(density, is_centred=density.is_centred & ~held[density.centred_index])
    expand = _expansion(density, held)
    confirmations = jnp.where(jnp.any(held), 1, 2)  # only the mode itself needs its last digits

    def search_from(x: Vector, point: Index | int) -> newton.NewtonState:
        return newton.begin(_point(density, jnp.where(held, places[point], x)))

    def step(ridge: _Ridge) -> _Ridge:
        search = newton.advance(expand, ridge.search, confirmations)
        mode, ended = _mode_at(density, held, search), ~search.running | (search.steps >= most_steps)
        modes = jax.tree.map(lambda column, entry: column.at[ridge.point].set(entry), ridge.modes, mode)
        goes_on = jnp.any(held) & mode.converged & (modes.log_density[0] - mode.log_density < _DEEPEST)
        following = mode.x
        # An intercept that moved alone would overflow, so the ridge is prolonged.
        if is_conditional(density.prior.model):
            moved = mode.x - jnp.where(ridge.point > 0, modes.x[ridge.point - 1], x)
            following += moved * (places[ridge.point + 1] - places[ridge.point]) / jnp.where(held, moved, 0.0).sum()
        search = jax.tree.map(partial(jnp.where, ended), search_from(following, ridge.point + 1), search)
        return _Ridge(ridge.point + ended, search, ~ended | goes_on, modes)

    count, size = len(places), density.size
    points, lost = jnp.broadcast_to(x, (count, size)), jnp.full(count, -jnp.inf, float)
    none = Mode(points, points, lost, lost, jnp.zeros((count, size, size)), jnp.zeros(count, bool))
    first = _Ridge(jnp.array(0, int), search_from(x, 0), jnp.array(True), none)
    return lax.while_loop(lambda ridge: ridge.going & (ridge.point < count), step, first).modes


def distinct_modes(ends: Sequence[Mode]) -> list[Mode]:
    """On the host, any modes that matter among the ends of several searches, by falling Laplace mass."""
    finite = [end for end in ends if np.isfinite(end.log_density)]
    # A search that has not converged has met a corner, or is running off to where the paths will find it.
    ranked = sorted([end for end in finite if end.converged] or finite, key=lambda end: -float(end.log_mass))
    modes = ranked[:1]
    for end in ranked[1:]:
        apart = all((end.u - mode.u) @ mode.negative_hessian @ (end.u - mode.u) > 1 for mode in modes)
        if apart and end.converged and end.log_mass > modes[0].log_mass - _LESSER_MODE:
            modes.append(end)
    return modes
