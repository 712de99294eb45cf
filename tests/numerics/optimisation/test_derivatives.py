import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from jaxcensor.numerics.optimisation.derivatives import precomputed, taylor_of_adjacent_sum, taylor_of_sum

pytestmark = pytest.mark.usefixtures("x64")


POINT = np.array([0.7, -0.4])


def terms(u, x):
    return x * jnp.exp(u[0] * x) * jnp.sin(u[1] + x)


def assert_expands(taylor, f):
    value, gradient, hessian = jax.jit(lambda u: (f(u), jax.grad(f)(u), jax.hessian(f)(u)))(POINT)
    assert_allclose(taylor.value, value, rtol=1e-12)
    assert_allclose(taylor.gradient, gradient, rtol=1e-12)
    assert_allclose(np.concatenate(taylor.negative_hessian), -hessian[np.tril_indices(2)], rtol=1e-12)


@pytest.mark.parametrize(("size", "used"), [(5, None), (8192, None), (256, 33)], ids=["whole", "chunks", "tiles"])
def test_the_expansion_of_a_sum_matches_jaxs_hessian(size, used):
    x = np.linspace(0.1, 2, size) * (np.arange(size) < (used or size))
    taylor = jax.jit(lambda u: taylor_of_sum(terms, u, x, used))(tuple(POINT))
    assert_expands(taylor, lambda u: terms(u, x).sum())


def test_so_does_that_of_a_sum_over_adjacent_rows():
    x = np.linspace(0, 2, 5)

    def term(row, previous, current):
        return row * previous * jnp.cos(current)

    taylor = jax.jit(lambda u: taylor_of_adjacent_sum(terms, term, u, x))(tuple(POINT))
    assert_expands(taylor, lambda u: term(x[1:], terms(u, x[:-1]), terms(u, x[1:])).sum())


def test_a_precomputed_value_has_the_derivative_of_its_expression():
    assert jax.value_and_grad(lambda x: precomputed(x * x, jnp.array(9.0)))(3.0) == (9, 6)
