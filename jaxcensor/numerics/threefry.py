"""JAX's own random numbers, bit for bit, from a Threefry that is unrolled.

On the CPU, JAX runs the cipher's rounds as a loop over whole arrays, which is a third of the time of a Weibull study.
"""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.extend.random import define_prng_impl, threefry_prng_impl

from jaxcensor.numerics.special.elementary import computed_once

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
def _fold_in(key: Array, data: Array) -> Array:
    return jnp.stack(_cipher(key, data.astype(jnp.uint32)), axis=-1)


def _counts(shape: tuple[int, ...]) -> Array:
    return jnp.arange(math.prod(shape), dtype=jnp.uint32).reshape(shape)


def _bits(key: Array, width: int, shape: tuple[int, ...]) -> Array:
    high, low = _cipher(key, _counts(shape))
    return high.astype(jnp.uint64) << 32 | low if width == 64 else (high ^ low).astype(f"uint{width}")


_UNROLLED = define_prng_impl(
    key_shape=(2,),
    seed=threefry_prng_impl.seed,
    split=lambda key, shape: _fold_in(key, _counts(shape)),
    random_bits=_bits,
    fold_in=_fold_in,
    name="threefry2x32-unrolled",
    tag="fry-unrolled",
)


def _is_usual(key: Array) -> bool:
    return str(jax.random.key_impl(key)) in ("threefry2x32", str(_UNROLLED)) and jax.threefry_partitionable.value


def unrolled(key: Array) -> Array:
    """A key from which ``jax.random`` draws the same numbers, sooner."""
    return jax.random.wrap_key_data(jax.random.key_data(key), impl=_UNROLLED) if _is_usual(key) else key


@jax.jit
def _open_uniform(key: Array, counts: Array) -> Array:
    high, low = (word.astype(jnp.uint64) for word in _cipher(key, counts))
    between_1_and_2 = lax.bitcast_convert_type((high << 20 | low >> 12) | np.uint64(0x3FF << 52), jnp.float64)
    return computed_once(between_1_and_2 - (1 - 2.0**-53))


def open_uniform(key: Array, size: int) -> Array:
    """``jax.random.uniform``, whose numbers are multiples of 2^-52, moved by half a step so that none is 0."""
    if _is_usual(key):
        return _open_uniform(jax.random.key_data(key), jnp.arange(size, dtype=jnp.uint32))
    return jax.random.uniform(key, (size,), dtype=jnp.float64) + 2.0**-53
