"""Uniform, improper and dependent priors, and the posteriors with edges and ridges that they give."""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as nd
import pytest
from numpy.testing import assert_allclose
from numpyro.infer.util import log_density
from scipy import special, stats

import jaxcensor as jc
from tests import oracles
from tests.bayes.references import (
    PRIOR,
    REMOVED,
    SAMPLE,
    TIMES,
    Brute,
    assert_agrees,
    progressive,
    weibull_loglik,
)

pytestmark = pytest.mark.xdist_group("priors")
exhaustive = pytest.mark.exhaustive
each_method = pytest.mark.parametrize("method", ["quadrature", "nuts", "gibbs"])
FLAT = nd.ImproperUniform(nd.constraints.positive, (), ())
JEFFREYS = nd.Gamma(0.0, 0.0, validate_args=False)


def gamma(x, a, b):
    return stats.gamma.logpdf(x, a, scale=1 / b)


def check(family, prior, method, brute, sample=SAMPLE, evidence=True, **options):
    post = jc.posterior(family, sample, prior, method, **options)
    assert_agrees(post, brute)
    if method == "quadrature" and evidence:
        assert_allclose(post.log_marginal_likelihood, brute.log_evidence, rtol=0, atol=1e-3)
    return post


@exhaustive
@each_method
def test_uniform_priors_that_cut_into_the_likelihood(method):
    brute = Brute(lambda shape, scale: weibull_loglik(shape, scale) - np.log(9), shape=(0.5, 2.0), scale=(5.0, 11.0))
    post = check(jc.Weibull, {"shape": nd.Uniform(0.5, 2.0), "scale": nd.Uniform(5, 11)}, method, brute)
    assert_allclose(post.estimate(lambda d: d.mean()), brute.mean(mean_life(**brute.values)), rtol=0.01)


def mean_life(shape, scale):
    return scale * special.gamma(1 + 1 / shape)


@exhaustive
def test_a_uniform_prior_that_shuts_the_likelihood_out():
    with pytest.raises(jc.DataError, match="prior for scale has no mass where the likelihood lives"):
        jc.posterior(jc.Weibull, SAMPLE, {"shape": nd.Uniform(0.5, 2.0), "scale": nd.Uniform(0.001, 0.01)})


@exhaustive
def test_a_prior_that_spills_over_the_range_is_truncated():
    def density(shape, scale):
        prior = stats.truncnorm(-0.5, np.inf, 1, 2).logpdf(shape) + stats.truncnorm(-2, 4, 10, 4).logpdf(scale)
        return prior + weibull_loglik(shape, scale)

    prior = {"shape": nd.Normal(1.0, 2.0), "scale": nd.TruncatedNormal(10.0, 4.0, low=2.0, high=26.0)}
    brute = Brute(density, shape=(0, 8), scale=(2, 26))
    check(jc.Weibull, prior, "quadrature", brute)
    with jax.enable_x64(True):
        traced = jax.jit(lambda prior: jc.posterior(jc.Weibull, SAMPLE, prior, "quadrature").log_marginal_likelihood)
        assert_allclose(traced(prior), brute.log_evidence, rtol=0, atol=1e-3)


@exhaustive
@each_method
def test_improper_priors_on_a_threshold_and_a_scale(method):
    """The scale is inverse gamma, and the threshold lies a Lomax distance below the first failure."""
    prior = {"scale": JEFFREYS, "loc": nd.ImproperUniform(nd.constraints.real, (), ())}
    post = jc.posterior(jc.ShiftedExponential, SAMPLE, prior, method)
    total, units, failures = (REMOVED + 1) @ (TIMES - TIMES[0]), (REMOVED + 1).sum(), len(TIMES)
    scale, gap = stats.invgamma(failures - 1, scale=total), stats.lomax(failures - 1, scale=total / units)
    slack = 1e-3 if method == "quadrature" else 0.1
    assert post.converged
    assert post.dists.loc.max() <= TIMES[0]
    assert_allclose(post.estimate("scale"), scale.mean(), atol=slack * scale.std())
    assert_allclose(post.estimate("loc"), TIMES[0] - gap.mean(), atol=slack * gap.std())
    assert_allclose(post.interval("loc", 0.9, "hpd"), TIMES[0] - gap.ppf([0.9, 0]), atol=5 * slack * gap.std())
    with pytest.warns(jc.FitWarning, match="No marginal likelihood"):
        assert np.isnan(post.log_marginal_likelihood)
    with pytest.warns(jc.FitWarning, match="does not exist"):
        assert np.isnan(post.estimate("loc", jc.Linex(0.1)))


@exhaustive
@pytest.mark.parametrize(("prior", "lost"), [(FLAT, 1), (JEFFREYS, 0)], ids=["flat", "jeffreys"])
def test_an_improper_prior_needs_enough_failures(prior, lost):
    def posterior(failures):
        sample = jc.Sample.right_censored([1.0, 2.0, 3.0, 4.0], np.arange(4) < failures)
        return jc.posterior(jc.Exponential, sample, {"scale": prior}, "quadrature")

    assert_allclose(posterior(2 + lost).estimate("scale"), stats.invgamma(2, scale=10).mean(), rtol=1e-3)
    barely = posterior(1 + lost)
    assert_allclose(barely.interval("scale"), stats.invgamma(1, scale=10).interval(0.95), rtol=1e-3)
    with pytest.warns(jc.FitWarning, match="does not exist.*scale grows"):
        assert np.isnan(barely.estimate("scale"))
    with pytest.raises(jc.DataError, match=r"no posterior under this prior.*scale grows"):
        posterior(lost)


@exhaustive
def test_flat_priors_on_a_weibull_are_improper_beyond_a_valley():
    times = stats.weibull_min(2.0, scale=10).ppf((np.arange(25) + 0.5) / 25)
    brute = Brute(
        lambda shape, scale: progressive(stats.weibull_min(shape, scale=scale), times, [0] * 25),
        shape=(0.3, 6),
        scale=(3, 40),
    )
    with pytest.warns(jc.FitWarning, match="may be improper"):
        post = jc.posterior(jc.Weibull, jc.Sample.complete(times), {"shape": FLAT, "scale": FLAT}, "quadrature")
    assert_agrees(post, brute)


@exhaustive
@each_method
def test_a_threshold_lives_below_the_first_failure(method):
    def density(alpha, theta, beta):
        law = oracles.marshall_olkin_pareto(alpha, theta, beta)
        return gamma(alpha, 3, 0.5) + gamma(theta, 2, 1) + gamma(beta, 4, 2) + progressive(law)

    prior = {"alpha": nd.Gamma(3.0, 0.5), "theta": nd.Gamma(2.0, 1.0), "beta": nd.Gamma(4.0, 2.0)}
    brute = Brute(density, 120, alpha=(0.05, 80, "log"), theta=(0.02, 6, "log"), beta=(0, TIMES[0]))
    assert check(jc.MarshallOlkinPareto, prior, method, brute).dists.beta.max() <= TIMES[0]


@exhaustive
def test_a_mean_life_exists_only_if_the_prior_keeps_the_tail_light():
    def posterior(least):
        prior = {"shape": nd.Uniform(least, 4.0), "threshold": nd.Uniform(0.5, 3.0)}
        return jc.posterior(jc.Pareto, jc.Sample.progressive(TIMES**0.3, REMOVED), prior, "quadrature")

    brute = Brute(
        lambda shape, threshold: progressive(stats.pareto(shape, scale=threshold), TIMES**0.3),
        shape=(1.1, 4),
        threshold=(0.5, TIMES[0] ** 0.3),
    )
    shape, threshold = brute.values.values()
    assert_allclose(posterior(1.1).estimate(lambda d: d.mean()), brute.mean(threshold * shape / (shape - 1)), rtol=1e-3)
    for least in (1.0, 0.9):
        with pytest.warns(jc.FitWarning, match="does not exist"):
            assert np.isnan(posterior(least).estimate(lambda d: d.mean()))


@exhaustive
def test_tied_first_failures_can_make_a_thresholds_posterior_improper():
    """Three ties give the density a factor (first - loc)^(3 shape - 3), which has no integral for a shape below 2/3."""
    prior = {"shape": nd.Gamma(2.0, 2.0), "scale": nd.Gamma(2.0, 0.5), "loc": nd.Uniform(0.0, 5.0)}
    sample = jc.Sample.complete([2.0, 2.0, 2.0, 2.5, 4.0, 7.0, 15.0])
    with pytest.warns(jc.FitWarning, match="loc piles up against the first failure"):
        assert not jc.posterior(jc.ShiftedWeibull, sample, prior, "quadrature").converged
    untied = jc.Sample.complete([2.0, 2.2, 2.4, 2.5, 4.0, 7.0, 15.0])
    assert jc.posterior(jc.ShiftedWeibull, untied, prior, "quadrature").converged


@exhaustive
@each_method
def test_the_ridge_of_a_dagum_seen_at_inspections(method):
    times, failed, removed = np.array([[0.6, 1.0, 1.5, 2.2, 3.5], [4, 9, 12, 9, 5], [2, 2, 3, 2, 2]])

    def density(theta, beta, lam):
        cdf = [0.0, *((1 + lam * t**-theta) ** -beta for t in times)]
        terms = [failed[j] * np.log(cdf[j + 1] - cdf[j]) + removed[j] * np.log1p(-cdf[j + 1]) for j in range(5)]
        return sum(terms) + gamma(theta, 1, 0.1) + gamma(beta, 1, 0.1) + gamma(lam, 1, 0.1)

    brute = Brute(density, 160, theta=(0.4, 12, "log"), beta=(0.05, 200, "log"), lam=(0.002, 200, "log"))
    prior = dict.fromkeys(("theta", "beta", "lam"), nd.Gamma(1.0, 0.1))
    draws = {"nuts": 4000, "gibbs": 150_000}.get(method)  # the usual numbers give only a few hundred effective ones
    check(jc.Dagum, prior, method, brute, jc.Sample.inspected(times, failed, removed), draws=draws)


@exhaustive
@pytest.mark.parametrize("method", ["quadrature", "nuts"])
def test_a_dependent_prior(method):
    def model():
        rate = numpyro.sample("rate", nd.Gamma(2.0, 20.0))
        numpyro.sample("shape", nd.Gamma(3.0, 30.0 * rate))

    def density(rate, shape):
        return gamma(rate, 2, 20) + gamma(shape, 3, 30 * rate) + weibull_loglik(shape, rate ** (-1 / shape))

    check(jc.WeibullPH, model, method, Brute(density, rate=(1e-6, 2, "log"), shape=(0.05, 8, "log")))


@exhaustive
def test_a_model_with_a_hyperparameter_and_a_variable_that_changes():
    """A gamma whose rate is gamma is a beta prime."""
    settings = {}

    def model():
        rate = numpyro.sample("rate", nd.Gamma(3.0, settings["b"]))
        numpyro.deterministic("scale", 2 * numpyro.sample("half", nd.Gamma(4.0, rate)))

    for settings["b"] in (2.0, 10.0):
        prior = stats.betaprime(4, 3, scale=2 * settings["b"])
        brute = Brute(
            lambda scale, prior=prior: prior.logpdf(scale) + weibull_loglik(1.0, scale), scale=(1, 1e3, "log")
        )
        check(jc.Exponential, model, "quadrature", brute)


@exhaustive
def test_a_users_family_with_a_parameter_held():
    brute = Brute(lambda beta: gamma(beta, 2, 4) + progressive(oracles.chen(0.05, beta)), beta=(0.001, 1))
    post = check(oracles.Chen, {"beta": nd.Gamma(2.0, 4.0)}, "quadrature", brute, fixed={"lam": 0.05})
    assert_allclose(post.estimate("lam"), 0.05)
    assert list(post.to_arviz().posterior.data_vars) == ["beta"]


@exhaustive
def test_four_parameters():
    def density(c, k, scale, power):
        law, total = stats.burr12(c, k, scale=scale), 0.0
        for t, r in zip(TIMES, REMOVED, strict=True):
            log_cdf = law.logcdf(t)
            total += np.log(power) + (power - 1) * log_cdf + law.logpdf(t) + r * np.log(-np.expm1(power * log_cdf))
        return total + gamma(c, 8, 4) + gamma(k, 8, 8) + gamma(scale, 8, 1) + gamma(power, 8, 8)

    prior = {"c": nd.Gamma(8, 4), "k": nd.Gamma(8, 8), "scale": nd.Gamma(8, 1), "power": nd.Gamma(8, 8)}
    axes = {"c": (0.3, 8, "log"), "k": (0.1, 4, "log"), "scale": (1, 32, "log"), "power": (0.15, 4, "log")}
    check(jc.exponentiated(jc.BurrXII), prior, "quadrature", Brute(density, 56, **axes))


@pytest.mark.usefixtures("x64")
def test_a_likelihood_inside_a_users_own_model():
    """The second lot lies so far out that its log survival is below the -36 at which NumPyro's own would stop."""
    lots = [SAMPLE, jc.Sample.progressive(10 * TIMES, REMOVED)]

    def model():
        shape = numpyro.sample("shape", PRIOR["shape"])
        for i, lot in enumerate(lots):
            numpyro.factor(f"lot {i}", jc.Weibull(shape, 10.0).loglik(lot))

    def wanted(shape):
        return gamma(shape, 4, 2) + weibull_loglik(shape, 10.0) + weibull_loglik(shape, 10.0, 10 * TIMES)

    value, slope = jax.jit(jax.value_and_grad(lambda x: log_density(model, (), {}, {"shape": x})[0]))(jnp.array(2.0))
    assert_allclose([value, slope], [wanted(2.0), (wanted(2 + 1e-6) - wanted(2 - 1e-6)) / 2e-6], rtol=1e-7)
