import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import jaxcensor as jc
from jaxcensor import Sample
from tests import oracles
from tests.estimation.references import REMOVED, SAMPLE, TIMES

DROP = stats.chi2.ppf(0.95, 1) / 2


def highest(f):
    return -optimize.minimize_scalar(lambda x: -f(np.exp(x)), bounds=(-4, 6), options={"xatol": 1e-10}).fun


def weibull(shape, scale):
    law = stats.weibull_min(shape, scale=scale)
    return law.logpdf(TIMES).sum() + REMOVED @ law.logsf(TIMES)


@pytest.mark.parametrize(
    ("quantity", "profile"),
    [
        ("shape", lambda shape: highest(lambda scale: weibull(shape, scale))),
        (lambda d: d.ppf(0.1), lambda t: highest(lambda k: weibull(k, t / (-np.log(0.9)) ** (1 / k)))),
        (lambda d: d.sf(np.array([2.0, 2.0])), lambda s: highest(lambda k: weibull(k, 2 / (-np.log(s)) ** (1 / k)))),
    ],
    ids=["shape", "quantile", "reliabilities"],
)
def test_the_profile_has_fallen_by_half_the_chi_square_at_each_end(quantity, profile):
    fit = jc.fit(jc.Weibull, SAMPLE)
    low, high = fit.interval(quantity, method="profile")
    assert np.all((low < fit.estimate(quantity)) & (fit.estimate(quantity) < high))
    assert_allclose([fit.loglik - profile(end) for end in np.ravel([low, high])], DROP, atol=1e-6)


def test_a_profile_that_never_falls_far_enough_is_open():
    """The exponential limit fits these data nearly as well as the best Lomax."""
    sample = jc.datasets.load("air-conditioning")
    fit = jc.fit(jc.Lomax, sample)
    assert fit.loglik - jc.fit(jc.Exponential, sample).loglik < DROP
    low, high = fit.interval("shape", method="profile")
    assert high == np.inf
    assert highest(lambda s: stats.lomax.logpdf(sample.times, low, scale=s).sum()) == pytest.approx(fit.loglik - DROP)


def test_a_profile_holds_a_threshold_on_its_bound():
    fit = jc.fit(jc.ShiftedExponential, SAMPLE)
    ratio = np.array(fit.interval("scale", method="profile")) / fit.params["scale"]
    assert_allclose(8 * (np.log(ratio) + 1 / ratio - 1), DROP, rtol=1e-7)
    with pytest.warns(jc.FitWarning, match="bootstrap"):
        assert np.isnan(fit.interval("loc", method="profile")).all()


def test_a_profile_needs_a_likelihood():
    with pytest.raises(jc.DataError, match="needs a fit by"):
        jc.fit(jc.Exponential, SAMPLE, "ls").interval("scale", method="profile")


@pytest.mark.exhaustive
def test_a_profile_does_not_jump_into_a_thresholds_spike():
    times = [
        103.02,
        106.18,
        106.86,
        107.28,
        108.22,
        108.42,
        109.72,
        110.29,
        111.13,
        111.34,
        111.72,
        111.78,
        113.11,
        113.28,
        114.49,
    ]
    fit = jc.fit(jc.ShiftedWeibull, Sample.complete(times))
    low, high = fit.interval("shape", method="profile")
    _, height = oracles.maximise(lambda v: stats.weibull_min.logpdf(times, low, v[1], v[0]).sum(), [8, 102])
    assert (height, high) == (pytest.approx(fit.loglik - DROP, abs=1e-6), np.inf)
