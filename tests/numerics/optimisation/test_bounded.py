import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from jaxcensor.numerics.optimisation.bounded import minimise

pytestmark = pytest.mark.usefixtures("x64")


LOW, HIGH = np.array([-5.0, -5.0]), np.array([0.5, 5.0])


def test_a_minimum_may_lie_on_a_bound():
    assert_allclose(minimise(lambda x: (np.sum((x - 1) ** 2), 2 * (x - 1)), np.zeros(2), LOW, HIGH), [0.5, 1])


def test_an_undefined_start_is_returned_within_the_bounds():
    assert_array_equal(minimise(lambda x: (np.nan, x), np.ones(2), LOW, HIGH), [0.5, 1])
