"""Cure fractions and mixtures: their distributions, their fits and their verdicts."""

import pickle

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import jaxcensor as jc
from tests.populations.references import CURED, MIXED, TWO_WEIBULLS, assert_is_the_maximum, weibull

pytestmark = pytest.mark.xdist_group("populations")
RANDOM = np.random.default_rng(1)
LIVES = np.where(RANDOM.random(120) < 0.4, 10 * RANDOM.weibull(1.5, 120), 80 * RANDOM.weibull(4.0, 120))


def stopped(lives, end, **more):
    return jc.Sample.right_censored(np.minimum(lives, end), lives < end, **more)


def test_a_cured_distribution():
    life, base, t = CURED(1.5, 10.0, 0.3), weibull(1.5, 10.0), np.array([1e-100, 5.0, 40.0, 1e300, np.inf])
    with np.errstate(all="ignore"):
        assert_allclose(life.cdf(t), 0.3 * base.cdf(t), rtol=1e-12)
        assert_allclose(life.pdf(t), np.nan_to_num(0.3 * base.pdf(t)), rtol=1e-12)
    assert_allclose(life.ppf([0, 0.15, 0.31, 0.9, 1]), [0, base.median(), np.inf, np.inf, np.inf], rtol=1e-12)
    assert life.mean() == np.inf
    assert pickle.loads(pickle.dumps(life)) == life


def test_a_cured_fit():
    early = LIVES[LIVES < 35]

    def loglik(shape, scale, fraction):
        base = weibull(shape, scale)
        return np.log(fraction * base.pdf(early)).sum() + (120 - len(early)) * np.log1p(-fraction * base.cdf(35))

    assert_is_the_maximum(jc.fit(CURED, stopped(LIVES, 35)), loglik)


@pytest.mark.exhaustive
def test_a_quantile_has_no_upper_limit_if_the_fraction_may_lie_below_it():
    fit = jc.fit(CURED, jc.Sample.right_censored([2, 5, 9, 14, 20, 31, 200], [1] * 6 + [0], [1, 2, 2, 1, 1, 1, 400]))
    assert fit.interval("fraction", method="profile")[0] < 0.01
    for p in 0.01, 0.015:
        assert fit.interval(lambda d, p=p: d.ppf(p), method="profile")[1] == np.inf


def test_a_fraction_that_runs_to_one():
    with pytest.warns(jc.FitWarning, match="fraction nears 1.*no plateau.*Fit Weibull instead"):
        fit = jc.fit(CURED, jc.Sample.complete(LIVES))
    assert fit.status is jc.Status.NO_MAXIMUM


def test_a_mixed_distribution():
    parts, weights = [weibull(0.5, 2.0), stats.lognorm(0.05, scale=np.exp(3)), stats.expon(scale=900)], [0.2, 0.6, 0.2]
    life = jc.mixture(jc.Weibull, jc.LogNormal, jc.Exponential)(0.5, 2.0, 3.0, 0.05, 900.0, 0.2, 0.75)
    t = np.array([1e-200, 1.0, 20.0, 300.0, 1e7])
    assert_allclose(life.weights, weights)
    for name in "logsf", "logcdf", "logpdf":
        found = np.log(life.cdf(t)) if name == "logcdf" else getattr(life, name)(t)
        wanted = special.logsumexp([getattr(each, name)(t) for each in parts], axis=0, b=np.c_[weights])
        assert_allclose(found, wanted, rtol=1e-11, atol=1e-15)
    assert_allclose(life.ppf(life.cdf(t[:4])), t[:4], rtol=1e-9)
    assert life.mean() == pytest.approx(np.dot(weights, [each.mean() for each in parts]), rel=1e-8)
    assert life.sf(np.inf) == 0
    assert life.component(3) == jc.Exponential(900.0)


def mixed_loglik(lives, end):
    def loglik(a, b, c, d, weight):
        one, two, early = weibull(a, b), weibull(c, d), lives[lives < end]
        running = (lives >= end).sum() * np.log(weight * one.sf(end) + (1 - weight) * two.sf(end) + 1e-300)
        return np.log(weight * one.pdf(early) + (1 - weight) * two.pdf(early)).sum() + running

    return loglik


@pytest.mark.exhaustive
def test_like_components_come_in_order_from_any_start():
    fit = jc.fit(MIXED, stopped(LIVES, 90))
    assert_is_the_maximum(fit, mixed_loglik(LIVES, 90))
    assert fit.dist.component(1).median() < fit.dist.component(2).median()
    late_first = dict(zip(fit.params, [4.0, 80.0, 1.5, 10.0, 0.6], strict=True))
    again = jc.fit(MIXED, stopped(LIVES, 90), start=late_first)
    assert_allclose([*again.params.values(), *again.se.values()], [*fit.params.values(), *fit.se.values()], rtol=1e-6)


@pytest.mark.exhaustive
def test_a_fixed_parameter_keeps_its_component():
    assert jc.fit(MIXED, stopped(LIVES, 90), fixed={"scale_1": 80.0}).params["scale_2"] < 20
    both = jc.fit(MIXED, stopped(LIVES, 90), fixed={"shape_1": 2.0, "shape_2": 2.0})
    assert both.params["scale_1"] < both.params["scale_2"]
    assert both.se["shape_1"] == 0


def test_a_component_that_collapses():
    with pytest.warns(jc.FitWarning, match="collapses on the time 5"):
        fit = jc.fit(MIXED, jc.Sample.complete([*[5.0] * 30, *np.linspace(20, 60, 10)]))
    assert fit.status is jc.Status.NO_MAXIMUM


@pytest.mark.exhaustive
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("seed", range(12))
def test_no_search_from_the_truth_beats_a_mixture(seed):
    random = np.random.default_rng(seed)
    truth = np.exp(random.uniform(np.log([0.6, 1, 2, 10, 0.15]), np.log([6, 20, 10, 40, 0.85])))
    lives = np.where(random.random(120) < truth[4], *(truth[i + 1] * random.weibull(truth[i], 120) for i in (0, 2)))
    end = np.quantile(lives, 0.93)
    loglik = mixed_loglik(lives, end)
    best = optimize.minimize(lambda u: -loglik(*np.exp(u)), np.log(truth), method="Nelder-Mead")
    assert jc.fit(MIXED, stopped(lives, end)).loglik > -best.fun - 1e-6


@pytest.mark.exhaustive
def test_studies_and_posteriors_do_not_mix_labels():
    family = jc.mixture(jc.Exponential, jc.Exponential)
    table = jc.simulate(family(100.0, 2.0, 0.7), jc.Complete(120), reps=200).summary()
    assert_allclose(table["true"], [2, 100, 0.3])
    assert (table["coverage"] > 0.88).all()

    import numpyro.distributions as nd

    prior = {"scale_1": nd.LogNormal(3.0, 2.0), "scale_2": nd.LogNormal(3.0, 2.0), "weight_1": nd.Beta(2.0, 2.0)}
    sample = jc.Sample.complete(np.append(2 * RANDOM.exponential(size=40), 100 * RANDOM.exponential(size=80)))
    posts = [jc.posterior(family, sample, prior, method) for method in ("nuts", "quadrature")]
    for post in posts:
        assert post.converged
        assert (post.dists.scale_1 <= post.dists.scale_2).all()
    assert posts[0].estimate("weight_1") == pytest.approx(posts[1].estimate("weight_1"), abs=0.01)


@pytest.mark.exhaustive
@pytest.mark.parametrize("formulas", [{"aft": "x"}, {"scale_1": "x", "scale_2": "x", "weight_1": "x"}])
def test_a_regression_keeps_the_order_too(formulas):
    x = np.arange(120) % 2
    sample, model = stopped(LIVES * 2.0**x, 200, covariates={"x": x}), jc.regression(MIXED, **formulas)
    fit = jc.fit(model, sample)
    assert fit.dist.at(x=0).scale_1 < fit.dist.at(x=0).scale_2
    assert fit.dist.loglik(sample) == pytest.approx(fit.loglik, rel=1e-10)
    assert fit.dist.at(x=1).scale_2 / fit.dist.at(x=0).scale_2 == pytest.approx(2, rel=0.2)


@pytest.mark.exhaustive
def test_a_regression_takes_the_order_from_the_data_and_not_from_zero():
    model = jc.regression(jc.mixture(jc.LogNormal, jc.LogNormal), mu_1="arrhenius(c)", mu_2="arrhenius(c)")
    values = {"mu_1.Intercept": -10.0, "mu_1.arrhenius(c)": 0.5, "mu_2.Intercept": -9.0, "mu_2.arrhenius(c)": 0.5}
    truth = model(**values, sigma_1=0.2, sigma_2=0.2, weight_1=0.25)
    plan = jc.Groups([jc.Complete(100)] * 2, {"c": [100, 120]})
    weights = [jc.fit(model, plan.draw(jax.random.key(seed), truth)).params["weight_1"] for seed in range(6)]
    assert_allclose(weights, 0.25, atol=0.1)


@pytest.mark.exhaustive
def test_a_study_warns_of_tests_that_never_end():
    """Fewer than 10 of 20 units can fail with the chance 0.41."""
    with pytest.warns(jc.FitWarning, match=r"About 4[01]\.\d% of the tests under TypeII"):
        jc.simulate(jc.cured(jc.Exponential)(2.0, 0.5), jc.TypeII(20, 10), reps=4)


@pytest.mark.exhaustive
def test_a_cured_mixture():
    lives = np.append(LIVES, np.full(60, np.inf))
    plain = mixed_loglik(LIVES, np.inf)

    def loglik(a, b, c, d, weight, fraction):
        failed = weight * weibull(a, b).cdf(200) + (1 - weight) * weibull(c, d).cdf(200)
        return plain(a, b, c, d, weight) + 120 * np.log(fraction) + 60 * np.log1p(-fraction * failed)

    assert_is_the_maximum(jc.fit(jc.cured(MIXED), stopped(lives, 200)), loglik)


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    ("truth", "scheme"),
    [
        (TWO_WEIBULLS(3.0, 25.0, 0.9, 60.0), jc.Progressive([2, 0, 0] * 30)),
        (CURED(1.5, 20.0, 0.6), jc.TypeI(120, 80.0)),
        (MIXED(1.5, 10.0, 4.0, 80.0, 0.4), jc.TypeI(192, 100.0)),
    ],
)
def test_profile_intervals_cover(truth, scheme):
    table = jc.simulate(truth, scheme, interval="profile", reps=1000).summary()
    assert_allclose(table["coverage"], 0.95, atol=0.025)
    assert table["failed"].max() <= 10
