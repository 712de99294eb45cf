"""The log-likelihood of each kind of sample, against SciPy and mpmath."""

import jax
import mpmath as mp
import numpy as np
import pytest
from scipy import stats

import jaxcensor as jc
from jaxcensor import Sample
from tests import oracles

INF = np.inf
DIST, LAW = jc.Weibull(1.7, 4.0), stats.weibull_min(1.7, scale=4)
TIMES = np.array([0.4, 1.1, 1.1, 2.6])
SAMPLES = {
    "complete": (lambda t: Sample.complete(t), {"lower": TIMES, "upper": TIMES}),
    "progressive": (
        lambda t: Sample.progressive(t, [1, 0, 2, 3]),
        {"lower": [*TIMES, *TIMES], "upper": [*TIMES, *[INF] * 4], "count": [1, 1, 1, 1, 1, 0, 2, 3]},
    ),
    "ordered": (
        lambda t: Sample.ordered(t, [6, 5, 4, 3, 2, 1]),
        {"lower": [*TIMES, 2.6], "upper": [*TIMES, INF], "count": [1, 1, 1, 1, 2]},
    ),
    "inspected": (
        lambda t: Sample.inspected(t[np.array([0, 1, 3])], [2, 0, 5], [0, 3, 4]),
        {"lower": [0, 1.1, 1.1, 2.6], "upper": [0.4, 2.6, INF, INF], "count": [2, 5, 3, 4]},
    ),
    "right_censored": (
        lambda t: Sample.right_censored(t, [True, False, True, False], [2, 1, 0, 7], [0, 0.5, 0, 2.6]),
        {"lower": TIMES, "upper": [0.4, INF, 1.1, INF], "count": [2, 1, 0, 7], "entry": [0, 0.5, 0, 2.6]},
    ),
    "intervals": (
        lambda t: Sample.intervals([0, 0.5, 1.1, 2.0], t + np.array([0, 0, 0, INF]), [2, 1, 3, 7], [0, 0.2, 1, 0]),
        {"lower": [0, 0.5, 1.1, 2], "upper": [0.4, 1.1, 1.1, INF], "count": [2, 1, 3, 7], "entry": [0, 0.2, 1, 0]},
    ),
}


@pytest.mark.parametrize("kind", SAMPLES)
def test_loglik_and_its_gradient_match_scipy(kind):
    make, rows = SAMPLES[kind]
    sample, expected = make(TIMES), oracles.loglik(LAW, **rows)
    assert DIST.loglik(sample) == pytest.approx(expected, rel=1e-13)
    count = np.broadcast_to(rows.get("count", 1), len(rows["upper"]))
    assert (sample.units, sample.failures) == (count.sum(), count @ np.isfinite(rows["upper"]))

    up, down = (oracles.loglik(stats.weibull_min(1.7 + step, scale=4), **rows) for step in (1e-6, -1e-6))
    with jax.enable_x64(True):
        value, slope = jax.jit(jax.value_and_grad(lambda k, t: jc.Weibull(k, 4.0).loglik(make(t))))(1.7, TIMES)
    assert float(value) == pytest.approx(expected, rel=1e-13)
    assert float(slope) == pytest.approx((up - down) / 2e-6, rel=1e-7)


def test_records_have_weights_of_zero():
    expected = np.sum(LAW.logpdf(TIMES) - LAW.logsf(TIMES)) + 2 * LAW.logsf(2.6)
    assert DIST.loglik(Sample.ordered(TIMES, [2, 2, 2, 2])) == pytest.approx(expected, rel=1e-13)


def test_a_very_narrow_interval_keeps_its_digits():
    upper = 2 + 1e-13
    expected = LAW.logpdf(2) + np.log(upper - 2) + LAW.logpdf(1)
    assert DIST.loglik(Sample.intervals([2, 1], [upper, 1])) == pytest.approx(expected, rel=1e-12)


def test_loglik_sees_a_threshold():
    rows = {"lower": [0.5, 0.8, 3], "upper": [INF, 2, 3]}
    got = jc.Pareto(2.0, np.array([0.3, 1.0, 2.0, 2.5])).loglik(Sample.intervals(**rows))
    inside = [oracles.loglik(stats.pareto(2, scale=threshold), **rows) for threshold in (0.3, 1.0)]
    np.testing.assert_allclose(got, [*inside, -INF, -INF], rtol=1e-13)


@pytest.mark.exhaustive_after(24)
@oracles.each(oracles.CASES)
def test_intervals_far_out_in_both_tails(case):
    """Where a family's H underflows early in life, the likelihood still has a value."""
    origin, median, late = case.dist.inverse_cumhazard(np.resize([0.0, 0.7, 600.0], 14))[:3]
    early = -1200.0 if origin == -INF else origin + (median - origin) * (1e-120 if origin == 0 else 1e-5)
    ends = [early, 0.5 * early if early < 0 else origin + 2 * (early - origin), late, 1.001 * late]
    steep = {jc.InverseWeibull: (0.12, 0.13), jc.LargestExtremeValue: (-0.3, -0.2), jc.BirnbaumSaunders: (0.4, 0.45)}
    ends[:2] = (steep | {jc.InverseGaussian: (0.002, 0.0022)}).get(case.family, ends[:2])
    ends[3] = min(ends[3], (late + case.dist.ppf(1.0)) / 2)
    params = list(map(mp.mpf, case.values))
    with mp.workdps(30 if case.family in (jc.Gamma, jc.GeneralizedGamma) else 320):
        expected = float(mp.log(case.sf(mp.mpf(ends[2]), *params) - case.sf(mp.mpf(ends[3]), *params)))
    # Where the lower tail is too deep to take from 1, it has a formula of its own.
    cdf = {
        jc.Normal: lambda t, a, s: mp.ncdf((t - a) / s),
        jc.LogNormal: lambda t, a, s: mp.ncdf((mp.log(t) - a) / s),
        jc.Gamma: lambda t, k, s: mp.gammainc(k, 0, t / s, regularized=True),
        jc.GeneralizedGamma: lambda t, k, c, s: mp.gammainc(k, 0, (t / s) ** c, regularized=True),
    }.get(case.family, lambda *x: -case.sf(*x))
    with mp.workdps(600):
        expected += float(mp.log(cdf(mp.mpf(ends[1]), *params) - cdf(mp.mpf(ends[0]), *params)))
    assert case.dist.loglik(Sample.intervals(ends[::2], ends[1::2])) == pytest.approx(expected, rel=1e-11)


@pytest.mark.parametrize(("base", "remedy"), [(jc.Scheme, "jc.TypeII"), (Sample, "Sample.complete")])
def test_a_base_class_says_what_to_make_instead(base, remedy):
    with pytest.raises(TypeError, match=remedy):
        base()
