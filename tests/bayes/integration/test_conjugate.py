"""Conjugate and Soland posteriors, against their closed forms."""

import numpy as np
import numpyro.distributions as nd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, special, stats

import jaxcensor as jc
from tests import oracles
from tests.bayes.references import REMOVED, SAMPLE, SCALES, TIMES, WEIGHTS, A, B, shortest

pytestmark = pytest.mark.xdist_group("posteriors")

SOLAND = jc.SolandPrior("shape", A, B, {"scale": SCALES}, WEIGHTS)


def conjugate(a=2.0, b=30.0, sample=SAMPLE):
    return jc.posterior(jc.WeibullPH, sample, {"rate": nd.Gamma(a, b)}, fixed={"shape": 1.5})


SHAPE, RATE = 2.0 + len(TIMES), 30.0 + (REMOVED + 1) @ TIMES**1.5
LAW = stats.gamma(SHAPE, scale=1 / RATE)


@pytest.mark.parametrize(
    ("loss", "wanted"),
    [
        (jc.SquaredError(), SHAPE / RATE),
        (jc.AbsoluteError(), LAW.median()),
        *[(jc.Linex(c), SHAPE * np.log1p(c / RATE) / c) for c in (1e-9, 50.0, -50.0, -0.9 * RATE, 1e4)],
        *[(jc.Entropy(q), special.poch(SHAPE, -q) ** (-1 / q) / RATE) for q in (1.0, -2.0, 0.5, 9.0)],
    ],
    ids=lambda x: repr(x) if not isinstance(x, float) else "",
)
def test_each_loss_under_a_gamma_posterior(loss, wanted):
    assert_allclose(conjugate().estimate("rate", loss), wanted, rtol=1e-8)


@pytest.mark.parametrize("loss", [jc.Linex(-RATE), jc.Linex(-1.1 * RATE), jc.Entropy(SHAPE), jc.Entropy(SHAPE + 1)])
def test_a_loss_whose_expectation_is_infinite_gives_no_number(loss):
    with pytest.warns(jc.FitWarning, match="does not exist.*as rate (grows|falls)"):
        assert np.isnan(conjugate().estimate("rate", loss))


def test_intervals_and_the_marginal_likelihood_of_a_gamma_posterior():
    post = conjugate()
    assert post.method == "exact"
    assert_allclose(post.interval("rate", 0.9), LAW.interval(0.9), rtol=1e-8)
    assert_allclose(post.interval("rate", 0.9, "hpd"), shortest(LAW.ppf, 0.9), rtol=1e-6)
    assert_allclose(post.interval(lambda d: d.sf(4.0)), np.exp(-8 * LAW.ppf([0.975, 0.025])), rtol=1e-8)
    evidence = np.log(1.5 * TIMES**0.5).sum() + 2 * np.log(30) + special.gammaln(SHAPE) - SHAPE * np.log(RATE)
    assert_allclose(post.log_marginal_likelihood, evidence, rtol=1e-11)
    assert_allclose(post.summary().loc["rate", "sd"], LAW.std(), rtol=1e-9)


def test_a_sample_with_no_failure_gives_a_falling_density_whose_hpd_interval_starts_at_zero():
    post = conjugate(0.8, 30.0, jc.Sample.right_censored([4.0, 9.0], [0, 0]))
    law = stats.gamma(0.8, scale=1 / (30 + 8 + 27))
    assert_allclose(post.estimate("rate"), law.mean(), rtol=1e-9)
    assert_allclose(post.interval("rate", method="hpd"), [0.0, law.ppf(0.95)], rtol=1e-5, atol=1e-8)


def test_an_inverse_gamma_is_conjugate_for_a_scale():
    post = jc.posterior(jc.Exponential, SAMPLE, {"scale": nd.InverseGamma(2.0, 7.0)})
    law = stats.invgamma(2 + len(TIMES), scale=7 + (REMOVED + 1) @ TIMES)
    assert post.method == "exact"
    assert_allclose([post.estimate("scale"), *post.interval("scale")], [law.mean(), *law.interval(0.95)], rtol=1e-8)
    with pytest.warns(jc.FitWarning, match="does not exist.*scale grows"):
        assert np.isnan(post.estimate("scale", jc.Linex(-0.01)))


@pytest.mark.exhaustive
def test_intervals_and_late_entry_are_exact_too():
    columns = [0.0, 2.0, 3.0, 5.0, 6.0], [2.0, 5.0, 3.0, np.inf, 9.0], [2, 3, 1, 4, 1], [0.0, 1.0, 0.5, 2.0, 0.0]
    post = conjugate(sample=jc.Sample.intervals(*columns))

    def moment(k):
        def f(rate):
            loglik = oracles.loglik(stats.weibull_min(1.5, scale=rate ** (-1 / 1.5)), *columns)
            return rate**k * np.exp(loglik) * stats.gamma.pdf(rate, 2, scale=1 / 30)

        return integrate.quad(f, 0, 1, epsabs=0, epsrel=1e-11)[0]

    assert_allclose(post.estimate("rate"), moment(1) / moment(0), rtol=1e-9)
    assert_allclose(post.log_marginal_likelihood, np.log(moment(0)), rtol=1e-9)


@pytest.mark.exhaustive
def test_any_family_can_be_given_a_conjugate_parameter():
    family = jc.proportional_hazards(jc.LogNormal)
    post = jc.posterior(family, SAMPLE, {"theta": nd.Gamma(2.0, 1.0)}, fixed={"mu": 2.0, "sigma": 0.7})
    exposure = -(REMOVED + 1) @ stats.lognorm(0.7, scale=np.exp(2)).logsf(TIMES)
    assert post.method == "exact"
    assert_allclose(post.estimate("theta"), (2 + len(TIMES)) / (1 + exposure), rtol=1e-10)


def test_solands_posterior_is_a_mixture_of_gammas():
    shapes, rates = A + len(TIMES), B + np.log1p(TIMES / SCALES[:, None]) @ (REMOVED + 1)
    masses = WEIGHTS / (TIMES + SCALES[:, None]).prod(axis=1) * B**A * special.poch(A, len(TIMES)) / rates**shapes
    shares, post = masses / masses.sum(), jc.posterior(jc.Lomax, SAMPLE, SOLAND)

    @np.vectorize
    def ppf(p):
        return optimize.brentq(lambda x: shares @ special.gammainc(shapes, rates * x) - p, 0, 100, xtol=1e-14)

    assert_allclose(post.log_marginal_likelihood, np.log(masses.sum()), rtol=1e-11)
    assert_allclose(post.estimate("scale"), shares @ SCALES, rtol=1e-10)
    assert_allclose(post.estimate("shape"), shares @ (shapes / rates), rtol=1e-10)
    reliability = shares @ (1 + np.log1p(6 / SCALES) / rates) ** -shapes
    assert_allclose(post.estimate(lambda d: d.sf(6.0)), reliability, rtol=1e-10)
    assert_allclose(post.interval("shape"), ppf([0.025, 0.975]), rtol=1e-8)
    assert_allclose(post.interval("shape", method="hpd"), shortest(ppf, 0.95), rtol=1e-5)
    assert post.estimate("scale", jc.AbsoluteError()) == SCALES[np.searchsorted(shares.cumsum(), 0.5)]
    assert list(post.interval("scale", 0.5)) == list(SCALES[np.searchsorted(shares.cumsum(), [0.25, 0.75])])
    with pytest.warns(jc.FitWarning, match="does not exist"):  # the mean life is infinite for a shape below 1
        assert np.isnan(post.estimate(lambda d: d.mean()))
