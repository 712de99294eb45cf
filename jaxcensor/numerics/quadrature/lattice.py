"""A lattice rule for integrals over all of space, of functions that are roughly a standard normal density.

The points of a rank-1 lattice go through the quantile function of Student's t. Its tails are heavier than the
integrand's, so their ratio vanishes smoothly at the faces of the cube, and the rule converges much faster than 1/n.
No two points share a coordinate, so quantiles come out far finer than on a product grid.
"""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import special

# Found one at a time by random search: within about twice the least worst-case error seen, at sizes up to 2^18.
_GENERATOR = np.array([1, 159307, 146815, 24689])
MOST_DIMENSIONS = len(_GENERATOR)
_WIDTH = 1.25  # of a t with five degrees of freedom, whose density needs no logarithm
_PEAK = 8 / (3 * np.pi * np.sqrt(5) * _WIDTH)


def density(z: Any) -> Any:
    """The share of the points for each unit of volume. ``z`` has a row for each coordinate."""
    fall = math.prod(1 + row * row * (1 / (5 * _WIDTH**2)) for row in z)
    return _PEAK ** len(z) / (fall * fall * fall)


@lru_cache(maxsize=16)
def points(dimensions: int, size: int) -> np.ndarray:
    """A column for each of 2^k points. The even and the odd ones are each a lattice too, which measures the error."""
    levels = _WIDTH * special.stdtrit(5, (np.arange(size) + 0.5) / size)
    return levels[_GENERATOR[:dimensions, None] * np.arange(size) % size]
