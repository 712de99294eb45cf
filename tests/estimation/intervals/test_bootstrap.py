import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxcensor as jc
from jaxcensor import Sample
from tests.estimation.references import REMOVED, SAMPLE, TIMES

TOTAL = TIMES @ (REMOVED + 1)


def test_the_bootstrap_of_the_exponential_is_the_exact_interval():
    fit = jc.fit(jc.Exponential, SAMPLE)
    exact = 2 * TOTAL / stats.chi2.ppf([0.95, 0.05], 16)
    ends = fit.interval("scale", 0.9, "bootstrap", reps=100_000)
    assert_allclose(ends, exact, rtol=0.01)
    assert_allclose(fit.interval(lambda d: d.ppf(0.5), 0.9, "bootstrap", reps=100_000), np.log(2) * np.array(ends))
    assert fit.summary(0.9, "bootstrap", reps=100_000).loc["scale", "upper"] == ends[1]
    assert fit.interval("scale", 0.9, "bootstrap", reps=100_000, seed=1) != ends


@pytest.mark.exhaustive
def test_the_bootstrap_covers_exactly_for_the_weibull_scale():
    """Its studentised logarithm is a pivot, so with only five failures 90% intervals still miss 5% on each side."""
    truth, scheme, trials = jc.Weibull(1.5, 20.0), jc.Progressive("4,0,0,0,6"), 400
    fits = (jc.fit(jc.Weibull, scheme.draw(jax.random.key(seed + 5000), truth)) for seed in range(trials))
    ends = np.array([fit.interval("scale", 0.9, "bootstrap", reps=999, seed=seed) for seed, fit in enumerate(fits)])
    assert_allclose([np.mean(ends[:, 0] > 20), np.mean(ends[:, 1] < 20)], 0.05, atol=3 * np.sqrt(0.05 * 0.95 / trials))


@pytest.mark.parametrize("quantity", ["loc", lambda d: d.loc], ids=["by name", "as a function"])
def test_the_bootstrap_gives_a_threshold_its_exact_interval(quantity):
    """From m of n failures, n (m - 1)/m times the threshold's error over the scale's estimate is F(2, 2m - 2)."""
    fit, m = jc.fit(jc.ShiftedExponential, SAMPLE), SAMPLE.failures
    expected = 0.4 - stats.f(2, 2 * m - 2).ppf([0.95, 0.05]) * fit.params["scale"] * m / (15 * (m - 1))
    assert_allclose(fit.interval(quantity, 0.9, "bootstrap", reps=50_000), expected, atol=0.03)


@pytest.mark.exhaustive
def test_the_bootstrap_of_a_positive_threshold_is_the_same_on_the_log_scale():
    """The logarithm of a Pareto life is a shifted exponential, and both take the same random numbers."""
    lives = jc.Sample.progressive(np.exp(SAMPLE.times), SAMPLE.removed)
    ends = jc.fit(jc.Pareto, lives).interval("threshold", 0.9, "bootstrap", reps=999)
    assert_allclose(np.log(ends), jc.fit(jc.ShiftedExponential, SAMPLE).interval("loc", 0.9, "bootstrap", reps=999))


@pytest.mark.exhaustive
def test_refits_with_no_estimate_are_reported():
    fit = jc.fit(jc.Exponential, Sample.inspected([1], [1], [4]))
    with pytest.warns(jc.FitWarning, match=r"left out: 3,[23]\d\d no_maximum"):  # 0.8^5 + 0.2^5 of 10,000
        fit.interval("scale", method="bootstrap")
    with pytest.warns(jc.FitWarning, match="too few"):
        assert np.isnan(fit.interval("scale", method="bootstrap", reps=20)).all()


def test_a_mean_that_some_refits_lack_has_no_upper_end():
    fit = jc.fit(jc.LogLogistic, Sample.complete(stats.fisk.ppf(np.arange(1, 13) / 13, 1.0)))
    with pytest.warns(jc.FitWarning, match="percentile"):
        low, high = fit.interval(lambda d: d.mean(), method="bootstrap", reps=1000)
    assert 0.5 < low < fit.dist.mean() < high == np.inf


def test_resampling_few_failures_warns():
    with pytest.warns(jc.FitWarning, match="so few"):
        jc.fit(jc.Exponential, Sample.right_censored([4, 5, 6], [1, 1, 1])).interval("scale", method="bootstrap")
