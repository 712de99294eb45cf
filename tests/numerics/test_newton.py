import jax.numpy as jnp
import numpy as np
import pytest

from jaxcensor.numerics import newton
from jaxcensor.numerics.derivatives import expand
from jaxcensor.numerics.newton import Outcome

pytestmark = pytest.mark.usefixtures("x64")


def search(f, start):
    start = tuple(map(jnp.array, start))
    found = newton.maximise(lambda u: expand(lambda v, ones: f(*v) * ones, u, np.ones(1)), start)
    return np.add(found.point, found.step), newton.outcome(found, start)


def test_it_follows_rosenbrocks_valley():
    point, outcome = search(lambda x, y: -100 * (y - x**2) ** 2 - (1 - x) ** 2, (-1.2, 1.0))
    assert outcome == Outcome.MAXIMUM
    np.testing.assert_allclose(point, 1, rtol=1e-10)


@pytest.mark.parametrize(
    ("f", "expected"),
    [
        (lambda x, y: -jnp.exp(-x) - y**2, Outcome.RISING),
        (lambda x, y: x - y**2, Outcome.RISING),
        (lambda x, y: -((x + y - 1) ** 2), Outcome.FLAT),
        (lambda x, y: -((x**2 + y**2 - 1) ** 2), Outcome.FLAT),
        (lambda x, y: -abs(x - 1) - y**2, Outcome.STUCK),
        (lambda x, y: jnp.log(-x) + y, Outcome.STUCK),
    ],
    ids=["limit", "unbounded", "ridge", "curved ridge", "kink", "undefined"],
)
def test_what_is_no_maximum_is_not_called_one(f, expected):
    assert search(f, (0.3, 0.4))[1] == expected


def test_nor_is_a_saddle():
    assert search(lambda x, y: x**2 - y**2, (0.0, 0.4))[1] != Outcome.MAXIMUM
