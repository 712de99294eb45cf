"""A user's formula is played back in logarithms, which must change nothing but its speed and its range."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxcensor as jc

FORMULAS = {
    "power": lambda t, a, b: (t / b) ** a,
    "constants": lambda t, a, b: 2 * a * jnp.sqrt(t) ** 3 / (b**2 * 0.5),
    "negative factors": lambda t, a, b: (-a * t) * (-b) * jnp.exp(t / 7),
    "logarithms": lambda t, a, b: a * jnp.log1p(t**b) + jnp.log(1 + t / b) + jnp.exp(a * jnp.log(t)),
    "a base of either sign": lambda t, a, b: (t - b) ** 3.0 + b**3 + a * t,
    "left alone": lambda t, a, b: jnp.where(t < 1, a * t, a + b * (t - 1)),
}


@pytest.mark.parametrize("name", FORMULAS)
def test_the_hazards_are_those_of_the_formula(name, x64):
    class Own(jc.Family):
        a: jc.Positive
        b: jc.Positive

        def cumhazard(self, t):
            return FORMULAS[name](t, self.a, self.b)

    times = np.array([0.01, 0.7, 3.0, 40.0])
    h, slope = jax.jit(lambda t: jax.jvp(lambda t: FORMULAS[name](t, 1.5, 2.0), (t,), (jnp.ones(4),)))(times)
    assert_allclose(Own(1.5, 2.0).cumhazard(times), h, rtol=1e-13)
    assert_allclose(Own(1.5, 2.0).hazard(times), slope, rtol=1e-13)


def test_a_log_density_outlives_the_underflow_of_its_formula():
    class Own(jc.Family):
        shape: jc.Positive

        def cumhazard(self, t):
            return t**self.shape

    assert Own(400.0).logpdf(0.01) == pytest.approx(np.log(400) + 399 * np.log(0.01))
