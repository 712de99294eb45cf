import pytest
from numpy.testing import assert_allclose
from scipy import stats

from jaxcensor.numerics.quadrature import lattice


def test_the_density_is_a_product_of_students_t():
    z = lattice.points(3, 16)
    assert_allclose(lattice.density(z), stats.t(5, scale=1.25).pdf(z).prod(axis=0), rtol=1e-13)


@pytest.mark.parametrize("dimensions", range(1, lattice.MOST_DIMENSIONS + 1))
def test_the_rule_and_each_half_integrate_a_normal_density(dimensions):
    z = lattice.points(dimensions, 2**14)
    ratios = stats.norm.pdf(z).prod(axis=0) / lattice.density(z)
    assert_allclose([ratios.mean(), ratios[::2].mean(), ratios[1::2].mean()], 1, rtol=3e-4)
