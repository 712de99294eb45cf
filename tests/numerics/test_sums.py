import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

from jaxcensor.numerics.sums import running_sum

pytestmark = pytest.mark.usefixtures("x64")


@pytest.mark.parametrize("size", [1, 32, 40, 48, 1024, 2048])
def test_running_sums(size):
    x = np.random.default_rng(size).exponential(size=size)
    assert_allclose(running_sum(jax.numpy.asarray(x)), np.cumsum(x), rtol=1e-14)
    assert_allclose(running_sum(jax.numpy.asarray(x), reverse=True), np.cumsum(x[::-1])[::-1], rtol=1e-14)
