import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import jaxcensor as jc
from jaxcensor import Sample
from jaxcensor.estimation.checking.goodness import statistics
from jaxcensor.schemes.queries import likelihood_of
from tests.estimation.references import field

INF = np.inf


def test_the_distances_of_a_complete_sample_are_the_classical_ones(x64):
    times, law = jc.datasets.load("air-conditioning").times, stats.weibull_min(0.9, scale=50)
    ranks = 2 * np.arange(30) + 1
    anderson = -30 - ranks @ (law.logcdf(times) + law.logsf(times[::-1])) / 30
    expected = [stats.kstest(times, law.cdf).statistic, stats.cramervonmises(times, law.cdf).statistic, anderson]
    for sample in (Sample.complete(times), Sample.right_censored(times[::-1], [1] * 30)):
        assert_allclose(statistics(jc.Weibull(0.9, 50.0), likelihood_of(sample).padded()), expected, rtol=1e-10)


def test_the_distances_of_a_censored_sample_are_integrals_against_kaplan_meier(x64):
    times, event = field(3)
    sample, law = Sample.right_censored(times, event, entry=np.floor(times / 3)), stats.expon(scale=9)
    curve, edges = jc.kaplan_meier(sample), np.unique([0, *times])

    def integral(weight):
        pieces = zip(law.cdf(edges[:-1]), law.cdf(edges[1:]), curve.cdf(edges[:-1]), strict=True)
        return 60 * sum(integrate.quad(lambda u, c=c: (c - u) ** 2 * weight(u), a, b)[0] for a, b, c in pieces)

    assert curve.survival[-1] > 0
    widest = max(abs(curve.cdf(t) - law.cdf(t)).max() for t in (edges, edges - 1e-12))
    expected = [widest, integral(lambda u: 1), integral(lambda u: 1 / (u * (1 - u)))]
    assert_allclose(statistics(jc.Exponential(9.0), likelihood_of(sample).padded()), expected, rtol=1e-8)


def progressive(seed):
    return jc.Progressive("3,0,0,2,0,0,1,0,0,0,0,4").draw(jax.random.key(seed + 1000), jc.Weibull(1.5, 20.0))


def randomly_censored(seed):
    rng = np.random.default_rng(seed)
    life, left = rng.weibull(1.5, 30), 2.5 * rng.random(30)
    return Sample.right_censored(np.minimum(life, left), life <= left)


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    ("draw", "trials"), [(progressive, 1200), pytest.param(randomly_censored, 400, marks=pytest.mark.exhaustive)]
)
def test_a_five_percent_test_rejects_five_percent_of_true_models(draw, trials):
    fits = (jc.fit(jc.Weibull, draw(seed)) for seed in range(trials))
    p_values = np.array([jc.goodness_of_fit(fit, reps=199, seed=seed)["p_value"] for seed, fit in enumerate(fits)])
    for level in (0.05, 0.5):
        assert_allclose((p_values <= level).mean(axis=0), level, atol=3 * np.sqrt(level * (1 - level) / trials))


def test_field_data_from_the_wrong_model_are_rejected_and_those_from_the_right_one_are_not():
    levels, left = (np.arange(30) + 0.5) / 30, np.tile([0.8, 1.5, 9.0], 10)
    lives = [stats.weibull_min.ppf(levels, shape) for shape in (1, 5)]
    right, wrong = (jc.fit(jc.Exponential, Sample.right_censored(np.minimum(t, left), t <= left)) for t in lives)
    assert (jc.goodness_of_fit(right)["p_value"] > 0.9).all()
    assert (jc.goodness_of_fit(wrong)["p_value"] < 0.001).all()


def test_rounded_times_warn():
    with pytest.warns(jc.FitWarning, match="3 failures share one time"):
        jc.goodness_of_fit(jc.fit(jc.Weibull, Sample.complete([1, 2, 2, 2, 3, 3, 4, 6])), reps=99)


def test_counts_from_the_wrong_model_are_rejected_and_those_from_the_right_one_are_not():
    right, wrong = ([39, 24, 14, 9], [0, 0, 0, 14]), ([5, 30, 45, 15], [0, 0, 0, 5])
    tests = [jc.goodness_of_fit(jc.fit(jc.Exponential, Sample.inspected([1, 2, 3, 4], *c))) for c in (right, wrong)]
    assert (tests[0]["p_value"] > 0.9).all()
    assert (tests[1]["p_value"] < 0.001).all()


def test_what_cannot_be_checked_is_refused():
    with pytest.raises(jc.DataError, match="cannot be simulated"):
        jc.goodness_of_fit(jc.fit(jc.Exponential, Sample.intervals([0, 1, 2], [2, 3, INF])))


@pytest.mark.exhaustive
def test_with_late_entry_the_fit_is_conditional_on_the_earliest():
    """An exponential has no memory, so these statistics are those of the same lives from time 0."""
    lives = stats.weibull_min(2.0).ppf(np.arange(1, 31) / 31)
    late = jc.Sample.right_censored(50 + lives, np.ones(30), entry=np.full(30, 50.0))
    fits = (jc.fit(jc.Exponential, each) for each in (late, jc.Sample.complete(lives)))
    found, plain = (jc.goodness_of_fit(fit, reps=200) for fit in fits)
    np.testing.assert_allclose(found["statistic"], plain["statistic"], rtol=1e-9)
    assert (found["p_value"] < 0.05).all()
