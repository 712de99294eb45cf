import jax
import numpy as np
import pytest
from scipy import stats

import jaxcensor as jc

SAMPLE = jc.datasets.load("air-conditioning")


def test_an_exponential_within_a_weibull():
    shape, _, scale = stats.weibull_min.fit(SAMPLE.times, floc=0)
    gain = stats.weibull_min(shape, scale=scale).logpdf(SAMPLE.times) - stats.expon(0, SAMPLE.times.mean()).logpdf(
        SAMPLE.times
    )
    large = jc.fit(jc.Weibull, SAMPLE)
    for small in jc.fit(jc.Exponential, SAMPLE), jc.fit(jc.Weibull, SAMPLE, fixed={"shape": 1.0}):
        wanted = 2 * gain.sum(), 1, stats.chi2(1).sf(2 * gain.sum())
        assert jc.likelihood_ratio(small, large) == pytest.approx(wanted, rel=1e-5)


@pytest.mark.parametrize(
    ("small", "large", "message"),
    [
        (jc.Exponential, jc.Lomax, "Exponential lies on a boundary of Lomax"),
        (jc.Exponential, jc.ShiftedExponential, "loc is a threshold"),
        pytest.param(jc.Exponential, jc.LogNormal, "not found among the members", marks=pytest.mark.exhaustive),
        pytest.param(
            jc.Exponential, jc.mixture(jc.Exponential, jc.Exponential), "boundary", marks=pytest.mark.exhaustive
        ),
    ],
)
def test_it_warns_where_the_statistic_is_not_chi_squared(small, large, message):
    with pytest.warns(jc.FitWarning, match=message):
        jc.likelihood_ratio(jc.fit(small, SAMPLE), jc.fit(large, SAMPLE))


@pytest.mark.exhaustive
def test_a_cure_fraction_of_one_is_a_boundary():
    sample = jc.TypeI(200, 10.0).draw(jax.random.key(0), jc.cured(jc.Weibull)(1.5, 2.0, 0.6))
    with pytest.warns(jc.FitWarning, match="lies on a boundary"):
        jc.likelihood_ratio(jc.fit(jc.Weibull, sample), jc.fit(jc.cured(jc.Weibull), sample))


@pytest.mark.exhaustive
def test_regressions_and_causes_that_are_nested_give_no_warning():
    random = np.random.default_rng(0)
    columns = {"x": random.normal(size=60), "lot": random.choice(list("AB"), 60)}
    sample = jc.Sample.complete(random.weibull(1.5, 60), cause=random.choice(list("ab"), 60), covariates=columns)
    models = jc.Weibull, jc.regression(jc.Weibull, aft="x"), jc.regression(jc.Weibull, aft="x + lot", shape="lot")
    plain, small, large = (jc.fit(model, sample) for model in models)
    assert (jc.likelihood_ratio(plain, small).df, jc.likelihood_ratio(small, large).df) == (1, 2)
    small, large = (
        jc.fit(jc.competing_risks(a=each, b=jc.Exponential), sample) for each in (jc.Exponential, jc.Weibull)
    )
    assert jc.likelihood_ratio(small, large).df == 1
    with pytest.raises(jc.DataError, match="only one of these likelihoods covers the causes"):
        jc.likelihood_ratio(plain, large)


def test_fits_that_cannot_be_compared_are_refused():
    small, large = jc.fit(jc.Exponential, SAMPLE), jc.fit(jc.Weibull, SAMPLE)
    with pytest.raises(jc.DataError, match="the smaller model comes first"):
        jc.likelihood_ratio(large, small)
    with pytest.raises(jc.DataError, match="different data"):
        jc.likelihood_ratio(jc.fit(jc.Exponential, jc.Sample.complete(2 * SAMPLE.times)), large)
    with pytest.raises(jc.DataError, match='needs fits by "mle"'):
        jc.likelihood_ratio(jc.fit(jc.Exponential, SAMPLE, "wls"), large)
