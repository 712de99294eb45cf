import numpy as np
import pytest
from numpy.testing import assert_allclose

from jaxcensor.numerics.quadrature.rules import gauss_legendre, tanh_sinh


@pytest.mark.parametrize("panels", [1, 3])
def test_gauss_legendre_is_exact_for_polynomials(panels):
    nodes, weights = gauss_legendre(5, panels)
    powers = np.arange(10)
    assert_allclose(weights @ nodes[:, None] ** powers, 1 / (powers + 1), rtol=1e-14)


def test_tanh_sinh_integrates_a_singularity_at_each_end():
    nodes, complements, weights = tanh_sinh(61)
    assert_allclose(nodes + complements, 1, rtol=1e-15)
    assert_allclose(weights @ np.log(nodes * complements), -2, rtol=1e-11)
