import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import integrate

import jaxcensor as jc

MODEL = jc.regression(jc.Weibull, aft="x")
TRUTH = MODEL(**{"shape": 1.5, "scale": 20.0, "aft.x": -0.7})
SCHEMES = [
    jc.TypeI(30, 12.0),
    jc.TypeII(20, 8),
    jc.TypeI(10, 3.0),
    jc.ProgressiveInterval(25, [1.0, 3.0], [0.2, 1.0]),
    jc.ProgressiveTypeI(40, [2.0, 6.0], [5]),
]


class Line(jc.Model):
    a: jc.Real
    b: jc.Real

    def at(self, x):
        return jc.Exponential(jnp.exp(self.a + self.b * x))


def test_groups_add_by_the_chain_rule():
    xs, want = [0.0, 1.0, 2.0, 3.0, 1.5], 0
    for scheme, x in zip(SCHEMES, xs, strict=True):
        scale = 20 * np.exp(-0.7 * x)
        jacobian = np.array([[1, 0, 0], [0, scale / 20, scale * x]])
        want += jacobian.T @ jc.information(jc.Weibull(1.5, scale), scheme) @ jacobian
    plan = jc.Groups(SCHEMES, {"x": xs})
    np.testing.assert_allclose(jc.information(TRUTH, plan), want, rtol=1e-9)


def test_a_family_ignores_the_conditions():
    plan = jc.Groups([jc.TypeII(20, 8), jc.Complete(4)], {"x": [0, 1]})
    np.testing.assert_allclose(jc.information(jc.Weibull(1.0, 2.0), plan, fixed="shape"), [[3.0]], rtol=1e-9)


def test_steps_match_quadrature():
    def log_hazard(t, shape, scale, slope):
        speed = np.exp(-slope * (1.0 if t > 8 else 0.0)) / scale
        age = min(t, 8) / scale + max(t - 8, 0) * speed
        return np.log(shape * speed) + (shape - 1) * np.log(age), age**shape

    def integrand(t):
        at, steps = np.array([1.5, 20.0, -0.7]), 1e-5 * np.eye(3)
        g = np.array([log_hazard(t, *(at + h))[0] - log_hazard(t, *(at - h))[0] for h in steps]) / 2e-5
        log_h, cumhazard = log_hazard(t, *at)
        return 30 * np.outer(g, g) * np.exp(log_h - cumhazard)

    want = integrate.quad_vec(integrand, 0, 15, points=[8], epsrel=1e-9)[0]
    plan = jc.Groups(jc.TypeI(30, 15.0), {"x": jc.Steps([0, 1], [8.0])})
    np.testing.assert_allclose(jc.information(TRUTH, plan), want, rtol=1e-7)


@pytest.mark.exhaustive
def test_a_derivative_includes_the_jump_at_a_step(x64):
    """The information in b is the expected number of failures after the change."""

    def late(a, change):
        return jc.information(Line(a, -1.0), jc.Groups(jc.Complete(10), {"x": jc.Steps([0, 1], change[None])}))[1, 1]

    value, slopes = jax.jit(jax.value_and_grad(late, (0, 1)))(0.0, 0.5)
    np.testing.assert_allclose([value, *slopes], 10 * np.exp(-0.5) * np.array([1, 0.5, -1]), rtol=1e-7)


def test_compiled_code_does_not_grow_with_the_groups(x64):
    def size(count):
        plan = jc.Groups([jc.TypeI(5, 1.0 + g) for g in range(count)], {"x": np.arange(count)})
        return str(jax.make_jaxpr(lambda model: jc.information(model, plan))(TRUTH)).count(" = ")

    assert size(40) == size(2)


@pytest.mark.exhaustive
def test_a_fit_keeps_its_digits_far_from_the_baseline():
    lives = np.random.default_rng(0).weibull(2.0, (3, 12))
    lives *= np.exp(-0.25 * np.arange(3))[:, None] / lives.mean(axis=1, keepdims=True)
    fits = []
    for first in (0, 2020):
        sample = jc.Sample.groups([jc.Sample.complete(each) for each in lives], {"x": first + np.arange(3)})
        fits.append(jc.fit(MODEL, sample, information="expected"))
    near, far = fits
    assert far.params["scale"] > 1e160
    assert near.se["aft.x"] == pytest.approx(1 / (near.params["shape"] * np.sqrt(24)), rel=1e-8)
    assert (far.se["shape"], far.se["aft.x"]) == pytest.approx((near.se["shape"], near.se["aft.x"]), rel=1e-6)
    want = near.interval(lambda m: m.at(x=1).ppf(0.1))
    assert tuple(far.interval(lambda m: m.at(x=2021).ppf(0.1))) == pytest.approx(tuple(want), rel=1e-6)


def test_what_has_no_information_is_refused():
    with jax.enable_x64(True), pytest.raises(jc.DataError, match="Joint gives is found by simulation, outside jit"):
        jax.jit(lambda model: jc.information(model, jc.Joint([3, 3], [2, 2], covariates={"x": [0, 1]})))(TRUTH)
    with pytest.raises(jc.DataError, match="covariate"):
        jc.information(TRUTH, jc.TypeII(20, 8))

    class Delayed(jc.Model):
        delay: jc.Positive

        def at(self, x):
            return jc.ShiftedWeibull(3.0, 1.0, self.delay * x)

    with pytest.raises(jc.DataError, match="start of the support"):
        jc.information(Delayed(1.0), jc.Groups(jc.TypeII(20, 8), {"x": 2}))
