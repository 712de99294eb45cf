import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

from jaxcensor.numerics.quadrature.partial_sums import partial_sum_rule

pytestmark = pytest.mark.usefixtures("x64")


def test_each_row_of_weights_gives_the_moments_of_its_partial_sum():
    means = 1 / np.array([10.0, 7.0, 7.0, 0.5])
    nodes, weights = jax.jit(lambda means: partial_sum_rule(means, each=True))(means)
    assert_allclose(weights.sum(axis=1), 1, rtol=1e-10)
    assert_allclose(weights @ nodes, np.cumsum(means), rtol=1e-10)
    assert_allclose(weights @ nodes**2, np.cumsum(means) ** 2 + np.cumsum(means**2), rtol=1e-10)
