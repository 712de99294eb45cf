"""Whether an expectation is finite, which no draw or node can show.

Paths run from the peak to the ends of the prior's support: along the crest of each parameter's marginal, and straight
along each axis and diagonal. An expectation is infinite if, at the far end of a path, the quantity grows as fast as
the posterior falls, or if it is infinite anywhere on one.
"""

from collections.abc import Callable
from itertools import combinations, product
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcensor.bayes.geometry.density import Density
from jaxcensor.bayes.geometry.modes import Mode
from jaxcensor.families.family import Family
from jaxcensor.runtime.precision import namespace

POINTS, RIDGE_STEPS = 48, 40
_REACH, _REAL_REACH = 60.0, 1e7  # in a logarithm, and in standard deviations
_DEEPEST = 1e12  # a height further down than this has lost its digits
_FAR, _FAR_DOWN = 8.0, 200.0
_SUDDEN = 15.0  # a quantity that is infinite after rising less than this has met a pole, and not overflowed
_NEGLIGIBLE = -14.0
_PASSING = -50.0  # a straight path that gains this far down is only passing a ridge


class Paths(NamedTuple):
    """Each field has a row for each path and a column for each point on it."""

    dists: Family
    x: Any
    u: Any
    log_mass: Any  # roughly the probability of the stretch about the point, or -inf where the path has ended
    far: Any  # whether the point is far enough out to show how the posterior ends
    ridge: Any  # whether log_mass holds for the marginal, and not only along a line


def directions(size: int) -> np.ndarray:
    """Of the straight paths. The axes come first, and each has a ridge too."""
    axes = np.eye(size)
    pairs = [a * one + b * other for one, other in combinations(axes, 2) for a, b in product((-1, 1), repeat=2)]
    return np.array([sign * axis for axis in axes for sign in (-1, 1)] + pairs)


def distances(width: Any, reach: Any) -> Any:
    """From one standard deviation out, each a constant factor further."""
    xp = namespace(width, reach)
    first = xp.minimum(width, 1.0)[..., None]
    return first * (xp.asarray(reach)[..., None] / first) ** np.linspace(0, 1, POINTS)


def _offsets(density: Density, peak: Mode) -> Array:
    """How far each coordinate has moved, in its unit, at each point of a path that it moves on."""
    widths = peak.frame.widths
    return distances(widths, jnp.where(density.real, _REAL_REACH * widths, _REACH))


def ridge_plan(density: Density, peak: Mode) -> tuple[Array, Array]:
    """For each ridge, the mask of the coordinate that is held, and its places."""
    signs = directions(density.size)[: 2 * density.size]
    places = peak.x[:, None] + signs[:, :, None] * density.unit[:, None] * _offsets(density, peak)
    return jnp.asarray(signs != 0), places[np.arange(len(signs)), np.arange(len(signs)) // 2]


def ended(log_mass: Any, alive: Any, distance: Any) -> tuple[Any, Any]:
    """The mass with each path ended at its first unsound point, and which points are far."""
    xp = namespace(log_mass, alive, distance)
    alive = xp.cumsum(~(alive & (log_mass > -_DEEPEST)), axis=-1) == 0
    return xp.where(alive, log_mass, -np.inf), alive & ((distance >= _FAR) | (log_mass < -_FAR_DOWN))


def lay_paths(density: Density, peak: Mode, ridges: Mode) -> Paths:
    offsets, signs = _offsets(density, peak), directions(density.size)
    # Two logarithms move in step. At paces of their own, a diagonal would bend, and meet a ridge that it had left.
    logs = (signs != 0) & ~density.real
    slowest = jnp.where(logs[:, None, :], offsets.T, jnp.inf).min(axis=-1, keepdims=True)
    moves = jnp.where(logs[:, None, :], slowest, offsets.T)
    lines = peak.x + signs[:, None, :] * density.unit * moves
    x, count = jnp.concatenate([ridges.x, lines]), len(ridges.x)
    plain = density._replace(tied=jnp.zeros_like(density.tied))
    points = plain.each(jnp.concatenate([peak.x[None], x.reshape(-1, density.size)]) / density.unit)
    top, points = points.height[0], jax.tree.map(lambda leaf: leaf[1:].reshape(*x.shape[:2], *leaf.shape[1:]), points)

    distance = moves[np.arange(len(signs)), :, abs(signs).argmax(axis=1)]
    distance = jnp.concatenate([distance[:count], distance])
    stretch = jnp.log(distance * jnp.log(distance[:, 1:2] / distance[:, :1]))
    log_mass = stretch + jnp.concatenate([ridges.log_mass - peak.log_mass, points.height[count:] - top])
    alive = jnp.concatenate([ridges.settled, jnp.full(lines.shape[:2], True)]) & ~points.blurred
    log_mass, far = ended(log_mass, alive & (points.height > -jnp.inf), distance)
    return Paths(
        points.dist,
        x,
        jax.vmap(jax.vmap(density.coordinates))(x),
        log_mass,
        far,
        jnp.broadcast_to(jnp.arange(len(x))[:, None] < count, far.shape),
    )


def _last(known: Any) -> Callable[..., Any]:
    """A function that picks, from each row, the entry so many before the last of its leading known ones."""
    xp = namespace(known)
    count = (xp.cumsum(~known, axis=-1) == 0).sum(axis=-1, keepdims=True)

    def pick(values: Any, back: int = 0) -> Any:
        return xp.take_along_axis(values, xp.clip(count - 1 - back, 0, POINTS - 1), axis=-1)[..., 0]

    return pick


def pressure(paths: Paths, log_size: Any, usual: Any) -> Any:
    """For each path, how fast a quantity grows as a share of how fast the posterior falls. From 1 up, it diverges.

    ``log_size`` is the logarithm of its absolute value on the paths, and ``usual`` the same near the peak.
    """
    xp = namespace(paths, log_size, usual)
    alive = paths.log_mass > -np.inf
    with np.errstate(all="ignore"):
        size = xp.maximum(log_size - usual, 0.0)
        pick = _last(alive & (size < np.inf))

        def ratio(back: int) -> Any:
            rise = pick(size, back) - pick(size, back + 1)
            return xp.where(
                rise > 0, rise / xp.maximum(pick(paths.log_mass, back + 1) - pick(paths.log_mass, back), 0), 0
            )

        infinite = pick(alive, -1) & (pick(size, -1) == np.inf)
        pole = infinite & ((pick(size) < _SUDDEN) | (size[..., 0] == np.inf))
        # What overflows while it still gains on the posterior will overtake it.
        gaining = infinite & (ratio(0) > 1.3 * ratio(1)) & (ratio(1) > 1.1 * ratio(2))
        passing = ~paths.ridge[..., 0] & (ratio(0) > 0.999) & (pick(paths.log_mass) + pick(size) < _PASSING)
        telling = (pick(paths.far) & ~passing) | infinite
        return xp.where(pole | gaining, np.inf, xp.where(telling, ratio(0) * (1 + 1e-6), 0.0))


def rising(paths: Paths) -> Any:
    """The paths on which the posterior's own mass does not fall away."""
    pick = _last(paths.log_mass > -np.inf)
    end = pick(paths.log_mass)
    return pick(paths.far) & (end >= pick(paths.log_mass, 1) - 1e-6) & (paths.ridge[..., 0] | (end > _PASSING))


def cut(density: Density, paths: Paths) -> tuple[Density, Paths, Any]:
    """Cut the prior off in the valley before each rise, and say which paths rise with no deep valley to cut in.

    A flat prior on a Weibull scale gives an improper posterior, but often only beyond a gap that nothing would cross.
    """
    xp = namespace(density, paths)
    climbs, signs = rising(paths), directions(density.size)
    signs = np.concatenate([signs[: 2 * density.size], signs])
    masses = xp.where(paths.log_mass > -np.inf, paths.log_mass, np.inf)
    valley = xp.take_along_axis(paths.x, xp.argmin(masses, axis=1)[:, None, None], axis=1)[:, 0]
    deep = climbs & (masses.min(axis=1) < _NEGLIGIBLE)
    walls = (deep & paths.ridge[:, 0])[:, None] * signs
    low, high = xp.where(walls < 0, valley, -np.inf).max(axis=0), xp.where(walls > 0, valley, np.inf).min(axis=0)

    inside = xp.cumsum(((paths.x < low) | (paths.x > high)).any(axis=-1), axis=1) == 0
    walled = (~inside & (paths.log_mass > -np.inf)).any(axis=1, keepdims=True)
    paths = paths._replace(log_mass=xp.where(inside, paths.log_mass, -np.inf), far=paths.far & ~walled)
    return density._replace(low=low, high=high), paths, rising(paths)


def headings(names: list[str]) -> tuple[str, ...]:
    """Where each path leads, in words."""
    signs = directions(len(names))
    return tuple(
        " and ".join(f"{name} {'grows' if s > 0 else 'falls'}" for name, s in zip(names, row, strict=True) if s)
        for row in (*signs[: 2 * len(names)], *signs)
    )
