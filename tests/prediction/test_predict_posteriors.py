"""Predictions from each kind of posterior, against closed forms and a brute-force grid."""

import jax
import numpy as np
import numpyro.distributions as nd
import pytest
from scipy import integrate, optimize, special, stats

import jaxcensor as jc

TIMES, REMOVED = np.array([2.0, 5.0, 6.5, 9.0, 11.0, 14.0, 15.0, 21.0]), np.array([2, 0, 0, 1, 0, 0, 0, 3])
SAMPLE, EXPOSURE = jc.Sample.progressive(TIMES, REMOVED), TIMES @ (REMOVED + 1)
ONE_NEW = jc.Future(jc.Complete(1), 1)
CHANCES = np.array([1e-10, 0.025, 0.5])


@pytest.fixture(scope="module")
def conjugate():
    """The rate is Gamma(10, 30 + EXPOSURE)."""
    return jc.posterior(jc.Exponential, SAMPLE, {"scale": nd.InverseGamma(2.0, 30.0)})


def test_the_conjugate_wait_is_lomax(conjugate):
    y, wait = jc.predict(conjugate, jc.Next(9)), stats.lomax(10, 21, (30 + EXPOSURE) / 3)
    np.testing.assert_allclose([y.ppf(CHANCES), y.isf(CHANCES)], [wait.ppf(CHANCES), wait.isf(CHANCES)], rtol=1e-8)
    times = wait.isf(CHANCES)
    np.testing.assert_allclose([y.sf(times), y.pdf(times)], [CHANCES, wait.pdf(times)], rtol=1e-8)
    assert [y.mean, y.mode] == pytest.approx([wait.mean(), 21], rel=1e-8)
    assert y.interval(0.9, "shortest") == pytest.approx((21, wait.ppf(0.9)), rel=1e-8)
    assert y.interval(0.9, side="lower") == pytest.approx((wait.ppf(0.1), np.inf), rel=1e-8)
    np.testing.assert_array_equal(y.ppf([0, 1, np.nan]), [21, np.inf, np.nan])


@pytest.mark.parametrize("order", [4, pytest.param(1000, marks=pytest.mark.exhaustive)])
def test_a_conjugate_record_is_beta_prime(conjugate, order):
    y, law = jc.predict(conjugate, jc.Future(jc.Records(order), order)), stats.betaprime(order, 10, scale=30 + EXPOSURE)
    np.testing.assert_allclose([law.cdf(y.ppf(CHANCES)), law.sf(y.isf(CHANCES))], [CHANCES, CHANCES], rtol=1e-7)
    assert y.mean == pytest.approx(law.mean(), rel=1e-8)
    assert y.mode == pytest.approx((30 + EXPOSURE) * (order - 1) / 11, rel=1e-5)
    lower, upper = y.interval(0.9, "shortest")
    assert law.cdf(upper) - law.cdf(lower) == pytest.approx(0.9, rel=1e-8)
    assert law.pdf(lower) == pytest.approx(law.pdf(upper), rel=1e-4)


def test_a_table_from_a_posterior(conjugate):
    waits = np.array([1 / 2, 3 / 2, 1, 1 / 3, 5 / 6, 11 / 6]) * (30 + EXPOSURE) / 9
    np.testing.assert_allclose(jc.predict(conjugate)["mean"], TIMES.repeat(REMOVED) + waits, rtol=1e-8)


@pytest.mark.exhaustive
def test_a_mean_that_the_posterior_tail_makes_infinite():
    sample = jc.Sample.right_censored([4.0], [0])
    post = jc.posterior(jc.Exponential, sample, {"scale": nd.InverseGamma(0.9, 3.0)})
    y = jc.predict(post, ONE_NEW)
    assert y.median == pytest.approx(stats.lomax(0.9, scale=7).median(), rel=1e-8)
    with pytest.warns(jc.FitWarning, match="appears to be infinite"):
        assert y.mean == np.inf


@pytest.mark.exhaustive
def test_solands_prior_gives_an_infinite_mean_that_no_node_shows():
    scales, a, b = np.array([10.0, 30.0]), 60.0, np.array([40.0, 15.0])
    post = jc.posterior(jc.Lomax, SAMPLE, jc.SolandPrior("shape", a=a, b=b, grid={"scale": scales}))
    rates = b + np.log1p(TIMES / scales[:, None]) @ (REMOVED + 1)
    weights = special.softmax(a * np.log(b) - (a + 8) * np.log(rates) - np.log(scales[:, None] + TIMES).sum(axis=1))
    assert weights @ stats.gamma.cdf(1 / 3, a + 8, scale=1 / rates) < 1e-20

    def sf(t):
        return weights @ (1 + 3 * np.log((scales + t) / (scales + 21)) / rates) ** -(a + 8)

    y = jc.predict(post, jc.Next(9))
    np.testing.assert_allclose([sf(t) for t in y.isf(CHANCES)], CHANCES, rtol=1e-7)
    assert y.mean == np.inf
    assert "the prior allows" in y.message
    lower, upper = y.interval(0.9)
    trimmed = (0.95 * lower - 0.05 * upper + integrate.quad(sf, lower, upper)[0]) / 0.9
    assert y.trimmed_mean() == pytest.approx(trimmed, rel=1e-7)


@pytest.mark.exhaustive
@pytest.mark.parametrize("least", [0.4, 0.6, 1.2])
def test_the_support_of_the_prior_decides_whether_a_mean_exists(least):
    post = jc.posterior(jc.Lomax, SAMPLE, {"shape": nd.Uniform(least, 6.0)}, "quadrature", fixed={"scale": 30.0})
    shape = stats.gamma(9, scale=1 / (np.log1p(TIMES / 30) @ (REMOVED + 1)))
    mean = np.inf
    if least > 0.5:
        mean = shape.expect(lambda k: 30 / (2 * k - 1), lb=least, ub=6, conditional=True)
    assert jc.predict(post, jc.Future(jc.Complete(2), 1)).mean == pytest.approx(mean, rel=1e-3)


def midpoints(low, high, count=400):
    return low + (high - low) * (np.arange(count) + 0.5) / count


def on_a_grid(law, log_prior):
    """The weights of a SciPy distribution whose parameters are a grid."""
    logs = sum(law.logpdf(t) + count * law.logsf(t) for t, count in zip(TIMES, REMOVED, strict=True))
    return special.softmax(logs + log_prior)


@pytest.mark.exhaustive
@pytest.mark.parametrize(("method", "error"), [("quadrature", 1e-3), ("nuts", 0.02), ("gibbs", 0.02)])
def test_each_method_matches_a_grid(method, error):
    post = jc.posterior(jc.Weibull, SAMPLE, {"shape": nd.Uniform(0.8, 4.0), "scale": nd.Gamma(8.0, 0.4)}, method)
    shape, scale = np.meshgrid(midpoints(0.8, 4), midpoints(2, 90))
    law = stats.weibull_min(shape, scale=scale)
    weights = on_a_grid(law, stats.gamma.logpdf(scale, 8, scale=2.5))
    for target, start, order, units in [
        (jc.Removed(1, 2), 2, 2, 2),
        (jc.Next(10), 21, 2, 3),
        (jc.Future(jc.Complete(9), 4), 0, 4, 9),
    ]:
        y = jc.predict(post, target)
        for chance, t in zip([0.05, 0.5, 0.95], y.ppf([0.05, 0.5, 0.95]), strict=True):
            below = np.sum(weights * stats.binom.sf(order - 1, units, -np.expm1(law.logsf(t) - law.logsf(start))))
            assert below == pytest.approx(chance, abs=error * np.sqrt(chance * (1 - chance)))
    mean = np.sum(weights * scale * special.gamma(1 + 1 / shape))
    assert jc.predict(post, ONE_NEW).mean == pytest.approx(mean, rel=error)


@pytest.mark.exhaustive
@pytest.mark.parametrize("prior", [{"shape": nd.Gamma(2.0, 1.0), "scale": nd.Gamma(8.0, 0.4)}, None])
def test_a_weibull_mean_diverges_as_the_shape_falls(prior):
    """Gamma(1 + 1/shape) outgrows either prior, although no Weibull has a power tail."""
    y = jc.predict(jc.posterior(jc.Weibull, SAMPLE, prior, "quadrature"), ONE_NEW)
    with pytest.warns(jc.FitWarning, match="infinite.*shape falls"):
        assert y.mean == np.inf


@pytest.mark.exhaustive
def test_the_mode_passes_over_the_spike_from_an_unlikely_shape():
    times = 20 * (-np.log1p(-midpoints(0, 1, 5))) ** (1 / 3)
    prior = {"shape": nd.Uniform(0.1, 8.0)}
    y = jc.predict(
        jc.posterior(jc.Weibull, jc.Sample.complete(times), prior, "quadrature", fixed={"scale": 20}), ONE_NEW
    )
    law = stats.weibull_min(midpoints(0.1, 8, 2000), scale=20)
    weights = special.softmax(law.logpdf(times[:, None]).sum(axis=0))
    peak = optimize.minimize_scalar(lambda t: -weights @ law.pdf(t), bounds=(5, 30)).x
    assert y.pdf(y.ppf(1e-10)) > y.pdf(peak)
    assert y.mode == pytest.approx(peak, rel=1e-3)


@pytest.mark.exhaustive
def test_a_lognormal_mean_exists_if_the_prior_falls_fast_enough():
    """The mean grows like exp(sigma^2 / 2), and the prior falls like exp(-2 sigma^2)."""
    post = jc.posterior(jc.LogNormal, SAMPLE, {"sigma": nd.HalfNormal(0.5)}, "quadrature", fixed={"mu": 2.5})
    sigma = midpoints(0.05, 6, 4000)
    mean = on_a_grid(stats.lognorm(sigma, scale=np.exp(2.5)), -2 * sigma**2) @ np.exp(2.5 + sigma**2 / 2)
    assert jc.predict(post, ONE_NEW).mean == pytest.approx(mean, rel=1e-3)


@pytest.mark.exhaustive
def test_an_unknown_threshold_lets_a_new_unit_fail_before_the_first_seen():
    prior = {"loc": nd.Uniform(-10.0, 10.0)}
    y = jc.predict(jc.posterior(jc.ShiftedExponential, SAMPLE, prior, "quadrature", fixed={"scale": 14.0}), ONE_NEW)
    loc = stats.truncexpon(12)  # of 2 - loc, as 14 units have a rate of 1 between them

    def cdf(t):
        return loc.expect(lambda x: -np.expm1(-(t - 2 + x) / 14), lb=max(2 - t, 0))

    chances = [0.005, 0.025, 0.5, 0.975]
    times = [optimize.brentq(lambda t, p=p: cdf(t) - p, -9, 200) for p in chances]
    assert times[1] < 2
    assert y.ppf(chances) == pytest.approx(times, abs=0.01)
    assert y.mean == pytest.approx(16 - loc.mean(), rel=1e-3)


@pytest.mark.exhaustive
@pytest.mark.usefixtures("x64")
def test_a_compiled_posterior_has_its_mean_judged_outside_jit():
    def posterior(times):
        return jc.posterior(
            jc.Exponential, jc.Sample.progressive(times, REMOVED), {"scale": nd.InverseGamma(2.0, 30.0)}
        )

    wait = stats.lomax(10, 21, (30 + EXPOSURE) / 3)
    assert jax.jit(lambda times: jc.predict(posterior(times), jc.Next(9)).median)(TIMES) == pytest.approx(wait.median())
    with pytest.raises(jc.DataError, match="cannot be told under jit"):
        jax.jit(lambda times: jc.predict(posterior(times), jc.Next(9)).mean)(TIMES)
    assert jc.predict(jax.jit(posterior)(TIMES), jc.Next(9)).mean == pytest.approx(wait.mean())

    @jax.jit
    def heavy(times):
        prior = {"shape": nd.Gamma(50.0, 10.0), "scale": nd.Gamma(2.0, 0.02)}
        return jc.posterior(jc.Lomax, jc.Sample.progressive(times, REMOVED), prior, "quadrature")

    assert jc.predict(heavy(TIMES), jc.Next(9)).mean == np.inf
