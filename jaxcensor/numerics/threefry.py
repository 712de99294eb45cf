"""JAX's own uniform numbers, bit for bit, from a Threefry that is unrolled.

On the CPU, JAX runs the cipher's rounds as a loop over whole arrays, which is a third of the time of a Weibull study.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcensor.numerics.special import kept

_ROTATIONS = ((13, 15, 26, 6), (17, 29, 16, 24))


def _cipher(key: Array, counts: Array) -> tuple[Array, Array]:
    """Threefry-2x32 with 20 rounds (Salmon et al. 2011), of the blocks (0, count)."""
    words = key[0], key[1], key[0] ^ key[1] ^ np.uint32(0x1BD11BDA)
    left, right = jnp.broadcast_to(words[0], counts.shape), counts + words[1]
    for turn in range(1, 6):
        for places in _ROTATIONS[1 - turn % 2]:
            left = left + right
            right = left ^ (right << places | right >> 32 - places)
        left, right = left + words[turn % 3], right + (words[(turn + 1) % 3] + np.uint32(turn))
    return left, right


@jax.jit
def _open_uniform(key: Array, counts: Array) -> Array:
    high, low = (word.astype(jnp.uint64) for word in _cipher(key, counts))
    between_1_and_2 = lax.bitcast_convert_type((high << 20 | low >> 12) | np.uint64(0x3FF << 52), jnp.float64)
    return kept(between_1_and_2 - (1 - 2.0**-53))


def open_uniform(key: Array, size: int) -> Array:
    """``jax.random.uniform``, whose numbers are multiples of 2^-52, moved by half a step so that none is 0."""
    if str(jax.random.key_impl(key)) == "threefry2x32" and jax.threefry_partitionable.value:
        return _open_uniform(jax.random.key_data(key), jnp.arange(size, dtype=jnp.uint32))
    return jax.random.uniform(key, (size,), dtype=jnp.float64) + 2.0**-53
