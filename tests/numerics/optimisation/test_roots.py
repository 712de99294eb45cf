import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from jaxcensor.numerics.optimisation.roots import increasing_root

pytestmark = pytest.mark.usefixtures("x64")


def arcsinh(y):
    return increasing_root(lambda x: jnp.sinh(x) - y, jnp.zeros_like(y), 50.0)


def test_the_root_and_its_derivative_match_the_inverse_function():
    y = np.array([-1e15, -2.0, 0.0, 1e-3, 1e6])
    root, derivative = jax.jit(lambda y: jax.jvp(arcsinh, (y,), (jnp.ones_like(y),)))(y)
    assert_allclose(root, np.arcsinh(y), rtol=1e-13)
    assert_allclose(derivative, 1 / np.hypot(1, y), rtol=1e-12)


def test_a_root_out_of_range_gives_the_nearer_end():
    assert_allclose(jax.jit(arcsinh)(np.array([-1e30, 1e30])), [-50, 50], rtol=1e-13)
