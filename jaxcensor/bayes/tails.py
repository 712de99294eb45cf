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
    """Each field has a row for each path and a column for each point on it."""

    models: Model
    log_mass: OnPaths  # roughly the probability of the stretch about the point, or -inf where the path has ended
    far: Bool[AnyArray, "paths points"]  # whether the point is far enough out to show how the posterior ends
    ridge: Bool[AnyArray, "paths points"]  # whether log_mass holds for a marginal, and not only along a line

    @classmethod
    def of(cls, models: Model, log_mass: OnPaths, usable: AnyArray, distance: OnPaths, ridge: AnyArray) -> "Paths":
        """With each path ended at its first point that is not ``usable``."""
        xp = namespace(log_mass, usable, distance)
        alive = xp.cumsum(~(usable & (log_mass > -_DEEPEST)), axis=-1) == 0
        far = alive & ((distance >= _FAR) | (log_mass < -_FAR_DOWN))
        return cls(models, xp.where(alive, log_mass, -np.inf), far, xp.broadcast_to(ridge, far.shape))

    @property
    def alive(self) -> Bool[AnyArray, "paths points"]:
        return self.log_mass > -np.inf


def distances(width: AnyArray, farthest: AnyArray | float) -> Float[AnyArray, "... points"]:
    """Where a path's points lie: from one standard deviation out, each a constant factor further."""
    xp = namespace(width, farthest)
    first = xp.minimum(width, 1.0)[..., None]
    return first * (xp.asarray(farthest)[..., None] / first) ** np.linspace(0, 1, POINTS)


def _at_end(known: Bool[AnyArray, "paths points"]) -> Callable[..., AnyArray]:
    """A function that picks, from each row, the entry so many before the last of its leading known ones."""
    xp = namespace(known)
    count = (xp.cumsum(~known, axis=-1) == 0).sum(axis=-1, keepdims=True)

    def pick(values: OnPaths, back: int = 0) -> AnyArray:
        return xp.take_along_axis(values, xp.clip(count - 1 - back, 0, POINTS - 1), axis=-1)[..., 0]

    return pick


def growth_ratios(paths: Paths, log_integrand: OnPaths, usual: AnyArray) -> Float[AnyArray, " paths"]:
    """For each path, how fast an integrand grows as a share of how fast the posterior falls. From 1 up, it diverges.

    ``log_integrand`` is the logarithm of its absolute value on the paths, and ``usual`` the same near the mode.
    """
    xp = namespace(paths, log_integrand, usual)
    with np.errstate(all="ignore"):
        size = xp.maximum(log_integrand - usual, 0.0)
        end = _at_end(paths.alive & (size < np.inf))

        def ratio(back: int) -> AnyArray:
            rise = end(size, back) - end(size, back + 1)
            fall = xp.maximum(end(paths.log_mass, back + 1) - end(paths.log_mass, back), 0)
            return xp.where(rise > 0, rise / fall, 0)

        infinite = end(paths.alive, -1) & (end(size, -1) == np.inf)  # at the point after the last finite one
        pole = infinite & ((end(size) < _SUDDEN) | (size[..., 0] == np.inf))
        # What overflows while it still gains on the posterior will overtake it.
        gaining = infinite & (ratio(0) > 1.3 * ratio(1)) & (ratio(1) > 1.1 * ratio(2))
        passing = ~paths.ridge[..., 0] & (ratio(0) > 0.999) & (end(paths.log_mass) + end(size) < _PASSING)
        telling = (end(paths.far) & ~passing) | infinite
        return xp.where(pole | gaining, np.inf, xp.where(telling, ratio(0) * (1 + 1e-6), 0.0))


def rising(paths: Paths) -> Bool[AnyArray, " paths"]:
    """The paths on which the posterior's own mass does not fall away."""
    end = _at_end(paths.alive)
    last = end(paths.log_mass)
    return end(paths.far) & (last >= end(paths.log_mass, 1) - 1e-6) & (paths.ridge[..., 0] | (last > _PASSING))
