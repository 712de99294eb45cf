import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxcensor.numerics.optimisation import newton
from jaxcensor.numerics.optimisation.derivatives import Taylor, taylor_of_sum
from jaxcensor.numerics.optimisation.newton import Outcome

pytestmark = pytest.mark.usefixtures("x64")


def search(f, start):
    start = tuple(map(jnp.array, start))
    found = newton.maximise(lambda u: taylor_of_sum(lambda v, ones: f(*v) * ones, u, np.ones(1)), start)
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


@pytest.mark.parametrize(
    ("f", "expected", "supremum"),
    [(lambda y: -jnp.exp(-y), Outcome.RISING, 0.0), (lambda y: y - jnp.exp(y), Outcome.FLAT, -1.0)],
    ids=["limit", "ridge"],
)
def test_rounding_in_a_variable_with_no_effect_changes_nothing(f, expected, supremum):
    def one(noise):
        def expansion(u):
            value, slope, curvature = f(u[1]), jax.grad(f)(u[1]), -jax.hessian(f)(u[1])
            return Taylor(
                value, (noise[0] * slope, slope), ((noise[1] * curvature,), (noise[2] * curvature, curvature))
            )

        start = (jnp.array(0.3), jnp.array(0.4))
        found = newton.maximise(expansion, start)
        return newton.outcome(found, start), found.taylor.value, found.point[0]

    sizes = [0.0, 1e-32, -1e-32, 3e-17, -1e-16]
    outcomes, values, idle = jax.vmap(one)(np.stack(np.meshgrid(sizes, sizes, sizes), axis=-1).reshape(-1, 3))
    np.testing.assert_array_equal(outcomes, expected)
    np.testing.assert_allclose(values, supremum, atol=1e-10)
    np.testing.assert_array_equal(idle, 0.3)


def test_a_search_that_is_cut_short_is_still_running():
    start = (jnp.array(0.0),)
    found = newton.maximise(lambda u: Taylor(u[0], (jnp.ones(()),), ((jnp.zeros(()),),)), start, most_steps=2)
    assert (found.steps, newton.outcome(found, start)) == (2, Outcome.RUNNING)
