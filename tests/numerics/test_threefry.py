import jax
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from jaxcensor.numerics.threefry import open_uniform, unrolled

pytestmark = pytest.mark.usefixtures("x64")


@pytest.mark.exhaustive_after(1)
@pytest.mark.parametrize("make", [jax.random.key, jax.random.PRNGKey, lambda seed: jax.random.key(seed, impl="rbg")])
def test_the_unrolled_generator_gives_jaxs_own_numbers(make):
    key = make(2**40 + 12345)
    np.testing.assert_array_equal(open_uniform(key, 1000), jax.random.uniform(key, (1000,)) + 2.0**-53)

    @jax.jit
    def draws(key):
        first, second = jax.random.split(jax.random.fold_in(key, 7))
        counts = jax.random.binomial(first, np.array([5.0, 500.0]), 0.3, (20, 2))
        return counts, jax.random.bits(second, (3, 2), "uint32"), open_uniform(second, 5)

    jax.tree.map(assert_array_equal, draws(unrolled(key)), draws(key))
