"""Cumulative sums as products with a triangular matrix of ones, several times faster than XLA's for a short vector."""

import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxcensor.arrays import AnyArray, Float

_BLOCK_SIZE = 16
_LONGEST_BLOCKED = 1024


def running_sum(x: Float[AnyArray, " m"], reverse: bool = False) -> Float[AnyArray, " m"]:
    """The cumulative sum, as ``lax.cumsum`` gives it. Every entry must be finite, since 0 times infinity is NaN."""

    def triangular_ones(size: int, diagonal: int) -> np.ndarray:
        ones = np.triu(np.ones((size, size)), diagonal)
        return ones.T if reverse else ones

    if len(x) <= 2 * _BLOCK_SIZE:
        return x @ triangular_ones(len(x), diagonal=0)
    if len(x) % _BLOCK_SIZE or len(x) > _LONGEST_BLOCKED:
        return lax.cumsum(jnp.asarray(x), reverse=reverse)
    within_blocks = x.reshape(-1, _BLOCK_SIZE) @ triangular_ones(_BLOCK_SIZE, diagonal=0)
    block_totals = within_blocks[:, 0 if reverse else -1]
    earlier_blocks = block_totals @ triangular_ones(len(block_totals), diagonal=1)
    return (within_blocks + earlier_blocks[:, None]).ravel()
