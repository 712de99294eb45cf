import numpy as np
import pytest
from numpy.testing import assert_allclose

from jaxcensor.numerics.optimisation.ldl import modified_ldl, solve

pytestmark = pytest.mark.usefixtures("x64")


def test_the_unrolled_solve_matches_lapack():
    rng = np.random.default_rng(1)
    root, y = rng.normal(size=(4, 4)), rng.normal(size=4)
    matrix = root @ root.T
    triangle = tuple(tuple(row[: i + 1]) for i, row in enumerate(matrix))
    assert_allclose(solve(triangle, tuple(y)), np.linalg.solve(matrix, y), rtol=1e-10)


def test_an_indefinite_matrix_keeps_its_negative_pivot():
    directions, pivots = modified_ldl(((1.0,), (2.0, 1.0)))
    assert_allclose(pivots, [1, -3])
    assert_allclose(directions[1], [-2, 1])


def test_a_singular_matrix_has_no_zero_pivot():
    assert 0 < modified_ldl(((1.0,), (1.0, 1.0))).pivots[1] < 1e-13
