"""A rank-1 lattice rule (quasi-Monte Carlo) over all of space, for integrands near a standard normal density.

The integral of f is about the mean of f(z)/density(z) over the points z.

Point i of n is ((i * generator mod n) + 1/2)/n in the unit cube, put through the quantile function of Student's t. Its
tails are heavier than the integrand's, so their ratio vanishes smoothly at the faces of the cube, and the rule
converges much faster than 1/n. No two points share a coordinate, so quantiles are far finer than on a product grid.
"""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy import special

from jaxcensor.arrays import AnyArray, Float

# Found one at a time by random search: within about twice the least worst-case error seen, at sizes up to 2^18.
_GENERATOR = np.array([1, 159307, 146815, 24689])
MOST_DIMENSIONS = len(_GENERATOR)
_DEGREES = 5  # of freedom. The density of this t is a reciprocal cube, which needs no logarithm
_SCALE = 1.25
_DENSITY_AT_0 = 8 / (3 * np.pi * np.sqrt(_DEGREES) * _SCALE)


def density(z: AnyArray | Sequence[AnyArray]) -> AnyArray:
    """The density that the points follow: a product of scaled t densities, with a row of z for each coordinate."""
    base = math.prod(1 + row * row * (1 / (_DEGREES * _SCALE**2)) for row in z)
    return _DENSITY_AT_0 ** len(z) / (base * base * base)


NORMALS = _DEGREES + 1
"""How many standard normal numbers make one coordinate of a random point."""


def random_points(normals: Float[AnyArray, "NORMALS ..."]) -> Float[AnyArray, "..."]:
    """Independent points that follow the same ``density``, for importance sampling."""
    return _SCALE * normals[0] / (normals[1:] ** 2).mean(axis=0) ** 0.5


@lru_cache(maxsize=16)
def points(dimensions: int, size: int) -> Float[np.ndarray, "dimensions size"]:
    """The points of the rule, a column each. ``size`` is a power of two.

    The even and the odd points are each a lattice too, so their difference measures the error.
    """
    quantiles = _SCALE * special.stdtrit(_DEGREES, (np.arange(size) + 0.5) / size)
    return quantiles[_GENERATOR[:dimensions, None] * np.arange(size) % size]
