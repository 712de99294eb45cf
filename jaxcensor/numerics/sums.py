"""Running sums as products with a triangle of ones, which for a short row are several times faster than XLA's own."""

import numpy as np
from jax import Array, lax

_SIDE, _LONGEST = 16, 1024


def running_sum(x: Array, reverse: bool = False) -> Array:
    """``lax.cumsum`` of a finite vector."""

    def triangle(size: int, gap: int) -> np.ndarray:
        ones = np.triu(np.ones((size, size)), gap)
        return ones.T if reverse else ones

    if len(x) <= 2 * _SIDE:
        return x @ triangle(len(x), 0)
    if len(x) % _SIDE or len(x) > _LONGEST:
        return lax.cumsum(x, reverse=reverse)
    within = x.reshape(-1, _SIDE) @ triangle(_SIDE, 0)
    return (within + (within[:, 0 if reverse else -1] @ triangle(len(within), 1))[:, None]).ravel()
