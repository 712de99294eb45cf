import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from jaxcensor.numerics.special.gamma import gamma_tail

pytestmark = pytest.mark.usefixtures("x64")


@pytest.mark.parametrize("shape", [1e-3, 0.16, 1.0, 1.6, 19.0, 21.0, 400.0, 1e5])
def test_the_incomplete_gamma_holds_for_any_shape(shape):
    x = np.concatenate(
        [[1e-9, 1.49, 1.51], shape + np.sqrt(shape) * np.array([-8, -1, 0, 1e-3, 1, 8, 30]), [shape + 600]]
    )
    x = np.where(x > 0, x, 0.5)
    with mp.workdps(40):
        exact = [
            -mp.log1p(-mp.gammainc(shape, 0, t, regularized=True))
            if t < shape
            else -mp.log(mp.gammainc(shape, t, regularized=True))
            for t in x
        ]
    assert_allclose(gamma_tail(np.float64(shape), np.log(x))[0], np.array(exact, float), rtol=2e-11, atol=1e-305)
