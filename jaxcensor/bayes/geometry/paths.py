"""Lay paths from the mode into a posterior's tails, and check along them that the posterior is proper.

The first paths are *ridges*: one coordinate moves out, each way, while the others stay at their conditional mode. They
follow that coordinate's marginal. The rest are straight, along each axis and each diagonal.
"""

from itertools import combinations, product
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcensor.arrays import AnyArray, Bool, Float
from jaxcensor.bayes.geometry.density import Density
from jaxcensor.bayes.geometry.modes import Mode, follow_ridge
from jaxcensor.bayes.tails import Paths, distances, leading, rising
from jaxcensor.families.model import is_conditional
from jaxcensor.runtime.precision import namespace
from jaxcensor.runtime.programs.vectorise import vmapped
from jaxcensor.runtime.records import replace

RIDGE_STEPS = 40
"""Of Newton's method, at each point of a ridge."""
_REACH, _REAL_REACH = 60.0, 1e7  # in a logarithm, and in standard deviations
_MOST_WITH_DIAGONALS = 12  # coordinates. There are four diagonals for each pair
_NEGLIGIBLE = -14.0
_OVERFLOWING = 600.0  # a search that takes a logarithm this far has found no mode


class RidgePoints(NamedTuple):
    """What it takes to tell whether a sampler or a lattice reaches a point of a ridge."""

    u: Float[AnyArray, "... ridges points size"]
    log_mass: Float[AnyArray, "... ridges points"]


class LaidPaths(NamedTuple):
    paths: Paths
    x: Float[AnyArray, "paths points size"]
    ridge_u: Float[AnyArray, "ridges points size"]


class TailCheck(NamedTuple):
    """A posterior after its tails have been walked."""

    density: Density  # cut off in the empty valley before any place where its mass rises again
    paths: Paths  # ended at those cuts
    ridges: RidgePoints
    was_cut: Bool[AnyArray, " paths"]  # where its mass rose again, before any cut
    improper: Bool[AnyArray, " paths"]  # where its mass does not fall away, and no cut can mend that


def _straight_directions(size: int) -> Float[np.ndarray, "lines size"]:
    """The axes come first, each way."""
    axes = np.eye(size)
    pairs = combinations(axes, 2) if size <= _MOST_WITH_DIAGONALS else ()
    diagonals = [a * one + b * other for one, other in pairs for a, b in product((-1, 1), repeat=2)]
    return np.array([sign * axis for axis in axes for sign in (-1, 1)] + diagonals)


def _directions(size: int) -> Float[np.ndarray, "paths size"]:
    """Of the ridges, and then of the straight paths."""
    straight = _straight_directions(size)
    return np.concatenate([straight[: 2 * size], straight])


def directions_in_words(names: list[str]) -> tuple[str, ...]:
    """Where each path leads, such as "shape falls and scale grows"."""
    return tuple(
        " and ".join(
            f"{name} {'grows' if sign > 0 else 'falls'}" for name, sign in zip(names, row, strict=True) if sign
        )
        for row in _directions(len(names))
    )


def _yardsticks(density: Density, mode: Mode) -> Float[AnyArray, " size"]:
    """What a distance in each coordinate is long beside. An intercept far from the data is wide in its own unit."""
    if not is_conditional(density.prior.model):
        return np.ones(density.size)
    return jnp.maximum(mode.laplace().standard_deviations, 1.0)


def _offsets(density: Density, mode: Mode) -> Float[AnyArray, "size points"]:
    """How far each coordinate has moved, in its unit, at each point of a path that it moves on."""
    widths = mode.laplace().standard_deviations
    return distances(widths, jnp.where(density.real, _REAL_REACH * widths, _REACH * _yardsticks(density, mode)))


def ridge_plan(density: Density, mode: Mode) -> tuple[Bool[Array, "ridges size"], Float[AnyArray, "ridges points"]]:
    """For each ridge, the mask of the coordinate that is held, and its places."""
    signs = _directions(density.size)[: 2 * density.size]
    places = mode.x[:, None] + signs[:, :, None] * density.unit[:, None] * _offsets(density, mode)
    held = signs != 0
    return jnp.asarray(held), places[held]


def follow_ridges(density: Density, mode: Mode) -> Mode:
    """In compiled code, the conditional modes along every ridge."""
    steps = jnp.array(RIDGE_STEPS)
    return vmapped(lambda plan: follow_ridge(density, mode.x, plan[0], plan[1], steps), ridge_plan(density, mode))


def lay_paths(density: Density, mode: Mode, ridges: Mode) -> LaidPaths:
    """The ridges that were followed, and the straight paths, each with the posterior's mass along it."""
    offsets, signs = _offsets(density, mode), _straight_directions(density.size)
    # Two logarithms move in step. At paces of their own, a diagonal would bend, and meet a ridge that it had left.
    logs = (signs != 0) & ~density.real
    slowest = jnp.where(logs[:, None, :], offsets.T, jnp.inf).min(axis=-1, keepdims=True)
    moves = jnp.where(logs[:, None, :], slowest, offsets.T)
    lines = mode.x + signs[:, None, :] * density.unit * moves
    x, count = jnp.concatenate([ridges.x, lines]), len(ridges.x)

    uncentred = replace(density, centred_index=None)
    found = uncentred.at_each(jnp.concatenate([mode.x[None], x.reshape(-1, density.size)]) / density.unit)
    top = found.log_density[0]
    points = jax.tree.map(lambda leaf: leaf[1:].reshape(*x.shape[:2], *leaf.shape[1:]), found)

    leading_axes = abs(signs).argmax(axis=1)
    lengths = moves[np.arange(len(signs)), :, leading_axes]
    distance = lengths / _yardsticks(density, mode)[leading_axes, None]
    lengths, distance = (jnp.concatenate([each[:count], each]) for each in (lengths, distance))
    log_stretch = jnp.log(lengths * jnp.log(distance[:, 1:2] / distance[:, :1]))
    log_mass = log_stretch + jnp.concatenate([ridges.log_mass - mode.log_mass, points.log_density[count:] - top])
    usable = jnp.concatenate([ridges.converged, jnp.full(lines.shape[:2], True)])
    usable &= ~points.lost_in_rounding & (points.log_density > -jnp.inf)
    paths = Paths.of(points.model, log_mass, usable, distance, ridge=jnp.arange(len(x))[:, None] < count)
    return LaidPaths(paths, x, jax.vmap(jax.vmap(density.coordinates))(ridges.x))


def _ran_away(density: Density, mode: Mode) -> Bool[AnyArray, " paths"]:
    """For each path, whether the search for the mode ran that way to the end of float64, so that it shows nothing."""
    xp = namespace(density, mode)
    lost = ~density.real & (xp.abs(mode.x) > _OVERFLOWING) & ~mode.converged
    same_way = xp.sign(mode.x) == _directions(density.size)
    return (lost & same_way).any(axis=1)


def check_tails(density: Density, mode: Mode, laid: LaidPaths) -> TailCheck:
    """Cut the prior off in the valley before each rise of the mass, and find the rises that have no deep valley.

    A flat prior on a Weibull scale gives an improper posterior, but often only beyond a gap that nothing would cross.
    """
    xp, paths = namespace(density, laid), laid.paths
    rises, masses = rising(paths), xp.where(paths.alive, paths.log_mass, np.inf)
    valley = xp.take_along_axis(laid.x, xp.argmin(masses, axis=1)[:, None, None], axis=1)[:, 0]
    is_ridge = paths.ridge[:, 0]
    walls = (rises & (masses.min(axis=1) < _NEGLIGIBLE) & is_ridge)[:, None] * _directions(density.size)
    low, high = xp.where(walls < 0, valley, -np.inf).max(axis=0), xp.where(walls > 0, valley, np.inf).min(axis=0)

    inside = leading(~((laid.x < low) | (laid.x > high)).any(axis=-1))
    meets_wall = (~inside & paths.alive).any(axis=1, keepdims=True)
    paths = paths._replace(log_mass=xp.where(inside, paths.log_mass, -np.inf), far=paths.far & ~meets_wall)
    ridges = RidgePoints(laid.ridge_u, paths.log_mass[: len(laid.ridge_u)])
    improper = rising(paths) | (is_ridge & _ran_away(density, mode))
    return TailCheck(replace(density, low=low, high=high), paths, ridges, rises, improper)


def walk_tails(density: Density, mode: Mode) -> TailCheck:
    """The three steps in one compiled call. A single posterior compiles them apart, to reuse its mode search."""
    return check_tails(density, mode, lay_paths(density, mode, follow_ridges(density, mode)))
