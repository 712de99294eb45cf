"""One-sided bounds. The exponential's have closed forms."""

import numpy as np
import numpyro.distributions as nd
import pytest
from scipy import optimize, stats

import jaxcensor as jc

SAMPLE = jc.Sample.progressive([1.0, 2.0, 4.0, 5.0], removed=[0, 0, 0, 4])  # 32 in all, so the scale is 8
SURVIVORS = jc.Sample.right_censored([1000, 1500], [0, 0], count=[12, 8])


def by_profile(z):
    return 8 * optimize.brentq(lambda r: np.sign(r - 1) * np.sqrt(8 * (np.log(r) + 1 / r - 1)) - z, 0.01, 100)


@pytest.mark.parametrize("level", [0.95, 0.5, 0.3])
@pytest.mark.parametrize(
    ("method", "bound"),
    [("wald", lambda z: 8 + 4 * z), ("log-wald", lambda z: 8 * np.exp(z / 2)), ("profile", by_profile)],
)
def test_a_bound_has_all_the_error_in_one_tail(level, method, bound):
    fit, z = jc.fit(jc.Exponential, SAMPLE), stats.norm.ppf(level)
    assert fit.interval("scale", level, method, side="lower") == pytest.approx((bound(-z), np.inf))
    assert fit.interval("scale", level, method, side="upper") == pytest.approx((0, bound(z)))


def test_the_bootstrap_finds_the_chi_squared_bound():
    bounds = jc.fit(jc.Exponential, SAMPLE).interval("scale", 0.9, "bootstrap", side="lower", reps=4000)
    assert bounds == pytest.approx((64 / stats.chi2.ppf(0.9, 8), np.inf), rel=0.03)


def test_the_open_end_is_that_of_the_quantitys_range():
    fit = jc.fit(jc.Exponential, SAMPLE)
    assert fit.interval(lambda d: d.scale - 20, side="upper") == pytest.approx(
        (-np.inf, -12 + 4 * stats.norm.ppf(0.95))
    )
    row = fit.summary(0.9, side="lower").loc["scale"]
    assert (row["lower"], row["upper"]) == pytest.approx((8 * np.exp(-stats.norm.ppf(0.9) / 2), np.inf))
    with pytest.raises(jc.DataError, match="side"):
        fit.interval("scale", side="left")


def test_a_credible_bound_is_a_quantile_of_the_posterior():
    post, oracle = (
        jc.posterior(jc.Exponential, SAMPLE, {"scale": nd.InverseGamma(2.0, 3.0)}),
        stats.invgamma(6, scale=35),
    )
    assert post.interval("scale", 0.9, side="lower") == pytest.approx((oracle.ppf(0.1), np.inf))
    assert post.interval("scale", 0.9, side="upper") == pytest.approx((0, oracle.ppf(0.9)))


@pytest.mark.parametrize("method", ["log-wald", "profile", "bootstrap"])
def test_weibayes(method):
    with pytest.warns(jc.FitWarning, match='side="lower"'):
        fit = jc.fit(jc.Weibull, SURVIVORS, fixed={"shape": 2.0})
    edge = stats.weibull_min(2, scale=np.sqrt(30e6 / np.log(10)))
    assert fit.interval(lambda d: d.ppf(0.1), 0.9, method, side="lower") == pytest.approx((edge.ppf(0.1), np.inf))
    assert fit.interval(lambda d: d.cdf(900.0), 0.9, method, side="upper") == pytest.approx((0, edge.cdf(900)))
    with pytest.warns(jc.FitWarning, match="has no upper bound"):
        assert fit.interval("scale", 0.9, method, side="upper") == (0, np.inf)


def test_with_no_failures_an_unknown_shape_leaves_no_bound():
    with pytest.warns(jc.FitWarning):
        fit = jc.fit(jc.Weibull, SURVIVORS)
    with pytest.warns(jc.FitWarning, match="only one of shape and scale can be unknown"):
        assert np.isnan(fit.interval("scale", side="lower")).all()
