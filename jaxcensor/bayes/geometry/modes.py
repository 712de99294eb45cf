"""Climb the posterior to its peak, or follow a ridge away from it."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcensor.bayes.geometry.density import Density
from jaxcensor.bayes.geometry.gaussian import Gaussian
from jaxcensor.numerics.optimisation import newton
from jaxcensor.numerics.optimisation.derivatives import Taylor, Vector

_DEEPEST = 1e4


class Mode(NamedTuple):
    """The highest point, with at most one coordinate held."""

    x: Array
    u: Array
    height: Array
    log_mass: Array  # by Laplace's method, over the coordinates that were free
    curvature: Array
    settled: Array

    @property
    def frame(self) -> Gaussian:
        return Gaussian.about(self.u, self.curvature, self.settled)


def climb(density: Density, x: Array, held: Array, most_steps: Array | int = newton.MOST_STEPS) -> Mode:
    """``held`` is a mask. A coordinate that is held cannot also be tied to the others."""
    density = density._replace(tied=density.tied & ~held)
    axes, free = range(density.size), ~held[:, None] & ~held

    def slope(u: Array) -> tuple[Array, tuple[Array, Array]]:
        height, gradient = jax.value_and_grad(lambda u: density.at(u).height)(u)
        return gradient, (height, gradient)

    def expand(u: Vector) -> Taylor:
        hessian, (height, gradient) = jax.jacfwd(slope, has_aux=True)(jnp.stack(u))
        curvature = jnp.where(free, -hessian, jnp.eye(density.size))
        triangle = tuple(tuple(curvature[i, j] for j in axes[: i + 1]) for i in axes)
        return Taylor(height, tuple(jnp.where(held, 0.0, gradient)), triangle)

    end = newton.maximise(expand, tuple(density.coordinates(x)), most_steps)
    u, height, settled = jnp.stack(end.point), end.taylor.value, end.settled > 0
    curvature = jnp.array([[end.taylor.negative_hessian[max(i, j)][min(i, j)] for j in axes] for i in axes])
    log_volume = (jnp.log(2 * jnp.pi) * (~held).sum() - jnp.log(jnp.where(settled, end.determinant, 1.0))) / 2
    return Mode(density.at(u).x, u, height, height + log_volume, curvature, settled)


def follow(density: Density, x: Array, held: Array, places: Array, most_steps: Array) -> Mode:
    """The crest with the held coordinate at each of these places in turn, until it is lost or far down.

    With nothing held, the first is the peak and the others are not sought.
    """

    def step(state: tuple[Array, Array, Array, Mode]) -> tuple[Array, Array, Array, Mode]:
        i, x, _, crests = state
        crest = climb(density, jnp.where(held, places[i], x), held, most_steps)
        crests = jax.tree.map(lambda column, entry: column.at[i].set(entry), crests, crest)
        return i + 1, crest.x, held.any() & crest.settled & (crests.height[0] - crest.height < _DEEPEST), crests

    count, size = len(places), density.size
    points, heights = jnp.broadcast_to(x, (count, size)), jnp.full(count, -jnp.inf)
    empty = Mode(points, points, heights, heights, jnp.zeros((count, size, size)), jnp.zeros(count, bool))
    first = jnp.array(0), x, jnp.array(True), empty
    return lax.while_loop(lambda state: state[2] & (state[0] < count), step, first)[3]
