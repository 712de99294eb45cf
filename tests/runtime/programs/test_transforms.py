"""Differentiating and vectorising a program give what JAX's own transforms do."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax
from numpy.testing import assert_allclose

from jaxcensor.numerics.optimisation.roots import increasing_root
from jaxcensor.numerics.special.elementary import log1mexp
from jaxcensor.runtime.programs.differentiate import second_order
from jaxcensor.runtime.programs.vectorise import LANES, vmapped

pytestmark = pytest.mark.usefixtures("x64")

T = np.array([0.2, 1.0, 3.0])
FUNCTIONS = {
    "special": lambda a, b, c: log1mexp(a * T**b) + jnp.logaddexp(a, c * T),
    "sparse": lambda a, b, c: jnp.where(T > 0.5, a * a, 0.0) + b * lax.stop_gradient(b),
    "loop": lambda a, b, c: lax.fori_loop(0, 3, lambda i, x: jnp.sin(a * x) + c * i, b * T),
    "root": lambda a, b, c: increasing_root(lambda x: a * x + jnp.exp(b * x) - c * T, jnp.zeros(3), 50.0),
    "constant": lambda a, b, c: jnp.asarray(T),
}


@pytest.mark.exhaustive_after(2)
@pytest.mark.parametrize("name", FUNCTIONS)
def test_second_order_is_forward_mode_twice(name):
    def function(u):
        return FUNCTIONS[name](*u)

    u = jnp.array([0.7, 1.3, 0.4])
    value, gradient, hessian = jax.jit(lambda u: second_order(function, tuple(u)))(u)
    slopes, curvatures = jax.jit(lambda u: (jax.jacfwd(function)(u), jax.jacfwd(jax.jacfwd(function))(u)))(u)
    assert_allclose(value, function(u))
    assert_allclose(np.transpose(gradient), slopes, rtol=1e-12)
    for i, row in enumerate(hessian):
        assert_allclose(np.transpose(row), curvatures[:, i, : i + 1], rtol=1e-12)


def test_second_order_can_be_differentiated_in_what_it_closes_over():
    def curvature(k):
        return second_order(lambda u: jnp.exp(k * u[0]) * lax.stop_gradient(k), (jnp.array(0.5),))[2][0][0]

    assert jax.grad(curvature)(2.0) == pytest.approx(2 * (2 * 2 + 0.5 * 2**2) * np.exp(1))


def halvings(x, limit):
    return lax.while_loop(lambda s: s[0] > limit, lambda s: (s[0] / 2, s[1] + 1, s[2] + s[1]), (x, 0, jnp.zeros(2)))


def together(x, limit):
    return lax.while_loop(lambda s: lax.psum(1 * (s[0] > limit), LANES) > 1, lambda s: (s[0] / 2, s[1] + 1), (x, 0))


KERNELS = {
    "broadcasts": lambda x, limit: (jnp.where(x > 3, T, x) * limit + T[:, None], limit, (x * T) @ T),
    "loop": halvings,
    "shared loop": lambda x, limit: (
        halvings(limit, 0.1),
        lax.while_loop(lambda s: s[0] < 3, lambda s: (s[0] + 1, s[1] * x), (0, 1.0)),
    ),
    "loop that was vmapped": lambda x, limit: jax.vmap(halvings, (0, None))(x * T, limit),
    "lanes together": together,
    "branch": lambda x, limit: lax.cond(x > 3, lambda: x * T, lambda: limit / T),
}


@pytest.mark.parametrize("platform", [None, "cpu"])
@pytest.mark.parametrize("name", KERNELS)
def test_vmapped_is_vmap(name, platform):
    given = np.array([0.5, 2.0, 7.0, 40.0]), np.float64(0.8)
    ours = jax.jit(lambda *given: vmapped(KERNELS[name], *given, platform=platform))(*given)
    theirs = jax.jit(jax.vmap(KERNELS[name], (0, None), axis_name=LANES))(*given)
    jax.tree.map(lambda one, other: assert_allclose(one, other, rtol=1e-14, strict=True), ours, theirs)
