"""Whether a posterior expectation is finite, which no draw or node can show.

Paths run from the mode to the ends of the prior's support. An expectation diverges if, at the far end of a path, its
integrand grows as fast as the posterior's mass falls, or if the integrand is infinite anywhere on one. The posterior is
itself improper if its mass does not fall. That is evidence and no proof, since the paths are few.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jaxcensor.arrays import AnyArray, Bool, Float
from jaxcensor.families.model import Model
from jaxcensor.runtime.precision import namespace

POINTS = 48
"""On each path."""
_DEEPEST = 1e12  # a log density further down than this has lost its digits
_FAR, _FAR_DOWN = 8.0, 200.0
_SUDDEN = 15.0  # an integrand that is infinite after rising less than this has met a pole, and not overflowed
_PASSING = -50.0  # a straight path whose log mass rises while below this is only crossing a ridge
OnPaths = Float[AnyArray, "paths points"]


class Paths(NamedTuple):
    """The paths from the mode into the tails. Each field has a row for each path and a column for each point on it."""

    models: Model
    log_mass: OnPaths  # roughly the probability of the stretch about the point, or -inf where the path has ended
    far: Bool[AnyArray, "paths points"]  # whether the point is far enough out to show how the posterior ends
    ridge: Bool[AnyArray, "paths points"]  # whether log_mass holds for a marginal, and not only along a line

    @classmethod
    def of(cls, models: Model, log_mass: OnPaths, usable: AnyArray, distance: OnPaths, ridge: AnyArray) -> "Paths":
        """With each path ended at its first point that is not ``usable``."""
        xp = namespace(log_mass, usable, distance)
        alive = leading(usable & (log_mass > -_DEEPEST))
        far = alive & ((distance >= _FAR) | (log_mass < -_FAR_DOWN))
        return cls(models, xp.where(alive, log_mass, -np.inf), far, xp.broadcast_to(ridge, far.shape))

    @property
    def alive(self) -> Bool[AnyArray, "paths points"]:
        return self.log_mass > -np.inf


def _count_leading(flags: Bool[AnyArray, "... points"]) -> AnyArray:
    return namespace(flags).where(flags, POINTS, np.arange(POINTS)).min(axis=-1, keepdims=True)


def leading(flags: Bool[AnyArray, "... points"]) -> Bool[AnyArray, "... points"]:
    """The points of each path that come before its first false flag."""
    return np.arange(POINTS) < _count_leading(flags)


def distances(width: AnyArray, farthest: AnyArray | float) -> Float[AnyArray, "... points"]:
    """Where a path's points lie: from one standard deviation out, each a constant factor further."""
    xp = namespace(width, farthest)
    first = xp.minimum(width, 1.0)[..., None]
    return first * (xp.asarray(farthest)[..., None] / first) ** np.linspace(0, 1, POINTS)


def _at_end(known: Bool[AnyArray, "paths points"]) -> Callable[[OnPaths], AnyArray]:
    """A function that picks five entries from each row, going back from the first that is not known."""
    xp = namespace(known)
    count = _count_leading(known)
    places = xp.clip(count - np.arange(5), 0, POINTS - 1)
    return lambda values: xp.take_along_axis(values, places, axis=-1)


def growth_ratios(paths: Paths, log_integrand: OnPaths, usual: AnyArray) -> Float[AnyArray, " paths"]:
    """For each path, how fast an integrand grows as a share of how fast the posterior falls. From 1 up, it diverges.

    ``log_integrand`` is the logarithm of its absolute value on the paths, and ``usual`` the same near the mode. Where
    it is NaN, as after an overflow, a path is judged by how it went until then.
    """
    xp = namespace(paths, log_integrand, usual)
    with np.errstate(all="ignore"):
        size = xp.maximum(log_integrand - usual, 0.0)
        end = _at_end(paths.alive & (size < np.inf))

        # At the point after the last finite one, and then at the last four.
        sizes, masses, alive, far = end(size), end(paths.log_mass), end(paths.alive), end(paths.far)
        rises, falls = sizes[..., 1:4] - sizes[..., 2:], xp.maximum(masses[..., 2:] - masses[..., 1:4], 0)
        last, before, earlier = xp.moveaxis(xp.where(rises > 0, rises / falls, 0), -1, 0)

        infinite, lost = alive[..., 0] & (sizes[..., 0] == np.inf), alive[..., 0] & ~(sizes[..., 0] < np.inf)
        pole = infinite & ((sizes[..., 1] < _SUDDEN) | (size[..., 0] == np.inf))
        # What overflows while it still gains on the posterior will overtake it.
        gaining = lost & (sizes[..., 1] >= _SUDDEN) & (last > 1.3 * before) & (before > 1.1 * earlier)
        passing = ~paths.ridge[..., 0] & (last > 0.999) & (masses[..., 1] + sizes[..., 1] < _PASSING)
        telling = (far[..., 1] & ~passing) | (lost & (sizes[..., 1] >= _SUDDEN))
        return xp.where(pole | gaining, np.inf, xp.where(telling, last * (1 + 1e-6), 0.0))


def rising(paths: Paths) -> Bool[AnyArray, " paths"]:
    """The paths on which the posterior's own mass does not fall away."""
    end = _at_end(paths.alive)
    last, before, far = end(paths.log_mass)[..., 1], end(paths.log_mass)[..., 2], end(paths.far)[..., 1]
    return far & (last >= before - 1e-6) & (paths.ridge[..., 0] | (last > _PASSING))
