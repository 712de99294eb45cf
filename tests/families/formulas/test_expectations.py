"""Moments, entropy, mean residual life and random draws."""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as nd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

import jaxcensor as jc
from tests.textbook import PRINTED, typed

MIXTURE = next(case for case in PRINTED if case.name == "Mixture").dist


@pytest.mark.exhaustive_after(2)
@pytest.mark.parametrize(
    ("dist", "law"),
    [
        (jc.Weibull(0.02, 3.0), stats.weibull_min(0.02, scale=3.0)),
        (jc.Weibull(50.0, 3e-40), stats.weibull_min(50.0, scale=3e-40)),
        (jc.Pareto(4.05, 2.0), stats.pareto(4.05, scale=2.0)),
        (jc.ShiftedWeibull(0.6, 2.0, -5.0), stats.weibull_min(0.6, -5.0, 2.0)),
        (jc.Normal(1e6, 1.0), stats.norm(1e6, 1.0)),
        (jc.Normal(-3e-30, 2e-30), stats.norm(-3e-30, 2e-30)),
        (jc.Beta(0.5, 0.7), stats.beta(0.5, 0.7)),
    ],
    ids=lambda x: repr(x) if isinstance(x, jc.Family) else "scipy",
)
def test_against_scipy(dist, law):
    found = [dist.median(), dist.var(), dist.std(), *dist.moment([0, 3]), dist.entropy()]
    assert_allclose(found, [law.median(), law.var(), law.std(), 1.0, law.moment(3), law.entropy()], rtol=1e-9)


def test_the_entropy_of_lives_beyond_the_range_of_float64():
    shapes = np.array([1e-6, 1e-3, 0.01])
    expected = np.euler_gamma * (1 - 1 / shapes) + np.log(3 / shapes) + 1
    assert_allclose(jc.Weibull(shapes, 3.0).entropy(), expected, rtol=1e-7)


def test_moments_of_any_order():
    orders = np.array([-1.6, -1.5, -0.7, 0.5, 2.2])
    expected = np.where(orders > -1.5, 2**orders * special.gamma(np.maximum(1 + orders / 1.5, 0.1)), np.inf)
    assert_allclose(jc.Weibull(1.5, 2.0).moment(orders), expected, rtol=1e-9)
    assert np.isnan(jc.Normal(0.0, 1.0).moment([0.5, -1.0])).all()


def test_what_does_not_exist_is_infinite():
    assert [jc.Lomax(shape, 1.0).var() for shape in (0.5, 2.0)] == [np.inf, np.inf]
    frechet = typed("cdf", lambda m, t, a: m.exp(-(t**-a)), {"a": jc.Positive})
    assert_allclose(frechet([0.8, 1.0, 1.01]).mean(), [np.inf, np.inf, special.gamma(1 - 1 / 1.01)], rtol=1e-9)
    cured = typed("sf", lambda m, t, p: p + (1 - p) * m.exp(-t), {"p": jc.UnitInterval})(1e-6)
    assert [cured.mean(), cured.std(), cured.mean_residual_life(1.0)] == [np.inf] * 3
    assert np.isnan(cured.entropy())


def test_mean_residual_life_at_every_age():
    ages = np.array([-np.inf, -1.0, 2.0, 5.0, 1e6, np.nan])
    assert_allclose(jc.Pareto(3.0, 2.0).mean_residual_life(ages), [np.inf, 4.0, 1.0, 2.5, 5e5, np.nan], rtol=1e-10)
    assert_allclose(jc.Kumaraswamy(1.0, 3.0).mean_residual_life([0.6, 1.0, 2.0]), [0.1, 0.0, 0.0], rtol=1e-10)


@pytest.mark.exhaustive
def test_two_humps():
    assert MIXTURE.moment(2) == pytest.approx((0.95 * 1e2 + 0.05 * 1e6) * special.gamma(5 / 3), rel=1e-10)

    def integrand(t):
        return special.entr(
            0.95 * stats.weibull_min.pdf(t, 3, scale=10) + 0.05 * stats.weibull_min.pdf(t, 3, scale=1e3)
        )

    assert MIXTURE.entropy() == pytest.approx(integrate.quad(integrand, 0, 4e3, points=[10, 30, 1e3])[0], rel=1e-8)


@pytest.mark.exhaustive
def test_derivatives_in_both_modes():
    def found(x):
        dist = jc.ShiftedWeibull(*x)
        return jnp.stack([dist.var(), dist.entropy(), dist.mean_residual_life(0.5)])

    def exact(x):
        first, second = (x[1] ** k * jnp.exp(jax.lax.lgamma(1 + k / x[0])) for k in (1, 2))
        entropy = np.euler_gamma * (1 - 1 / x[0]) + jnp.log(x[1] / x[0]) + 1
        return jnp.stack([second - first**2, entropy, x[2] + first - 0.5])

    with jax.enable_x64(True):
        x = jnp.array([0.8, 2.0, 1.0])
        assert_allclose(jax.jit(jax.jacrev(found))(x), jax.jacrev(exact)(x), rtol=1e-8, atol=1e-9)
        assert_allclose(jax.jit(jax.jacfwd(found))(x), jax.jacrev(exact)(x), rtol=1e-8, atol=1e-9)


@pytest.mark.exhaustive
def test_each_has_an_interval_a_posterior_and_a_study():
    """Of an exponential, the entropy is 1 + log scale, and the standard deviation the scale."""
    sample = jc.Sample.complete([1.0, 2.0, 6.0])
    fit, post = jc.fit(jc.Exponential, sample), jc.posterior(jc.Exponential, sample, {"scale": nd.InverseGamma(2, 1)})
    assert_allclose(fit.interval(lambda d: d.std()), fit.interval("scale"), rtol=1e-9)
    profile = fit.interval(lambda d: d.entropy(), method="profile")
    assert_allclose(profile, 1 + np.log(fit.interval("scale", method="profile")), rtol=1e-7)
    assert post.estimate(lambda d: d.entropy()) == pytest.approx(1 + np.log(10) - special.digamma(5), rel=1e-6)
    quantities = {"scale": "scale", "left": lambda d: d.mean_residual_life(2.0)}
    table = jc.simulate(jc.Exponential(3.0), jc.TypeII(20, 10), quantities=quantities, reps=50).summary()
    assert_allclose(*table[["mse", "coverage", "width"]].to_numpy(), rtol=1e-8)


def test_draws():
    key, dists = jax.random.key(0), jc.Weibull([0.5, 3.0], 2.0)
    draws = dists.rvs(key, (4000, 2))
    assert min(stats.kstest(each, "uniform").pvalue for each in dists.cdf(draws).T) > 1e-3
    assert [np.shape(dists.rvs(key)), np.shape(jc.Weibull(1.0, 2.0).rvs(key))] == [(2,), ()]
    for arguments, cause in [((0, 2), "random key"), ((key, 3), "size must end with"), ((key, -1), "size")]:
        with pytest.raises(jc.DataError, match=cause):
            dists.rvs(*arguments)


@pytest.mark.exhaustive_after(1)
@pytest.mark.parametrize("name", ["median", "var", "std", "entropy", "support"])
def test_a_parameter_may_bear_the_name_of_a_method(name):
    family = typed("cumhazard", lambda m, t, a: t / a, {name: jc.Positive})
    fit = jc.fit(family, jc.Sample.complete([1.0, 2.0, 6.0]))
    assert [getattr(fit.dist, name), fit.dist.moment(2)] == pytest.approx([3.0, 18.0])
    assert_allclose(fit.interval(lambda d: getattr(d, name)), fit.interval(name))
