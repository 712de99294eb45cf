"""Calibrated intervals, against exact pivots."""

import jax
import numpy as np
import pytest
from scipy import stats

import jaxcensor as jc
from benchmarks import prediction as benchmark

TIMES, REMOVED = np.array([2.0, 5.0, 9.0, 14.0]), np.array([2, 0, 1, 3])
SCALE = TIMES @ (REMOVED + 1) / 4
ONE_NEW = jc.Future(jc.Complete(1), 1)


@pytest.fixture(scope="module")
def fit():
    return jc.fit(jc.Exponential, jc.Sample.progressive(TIMES, REMOVED))


@pytest.mark.parametrize(
    ("target", "pivot"),
    [
        (jc.Removed(1, 1), stats.f(2, 8, 2, SCALE / 2)),
        (jc.Next(5), stats.f(2, 8, 14, SCALE / 3)),
        (jc.Future(jc.Records(3), 3), stats.f(6, 8, 0, 3 * SCALE)),
    ],
)
def test_the_exponential_interval_is_that_of_the_f_pivot(fit, target, pivot):
    y = jc.predict(fit, target)
    assert pivot.cdf(y.interval(0.9, "calibrated")) == pytest.approx([0.05, 0.95], abs=0.004)
    assert pivot.cdf(y.interval(0.9, "calibrated", side="lower")) == pytest.approx([0.1, 1], abs=0.004)
    assert pivot.cdf(y.interval(0.9, "calibrated", side="upper")) == pytest.approx([0, 0.9], abs=0.006)


def test_a_table_of_calibrated_intervals(fit):
    table = jc.predict(fit, jc.Removed(order=1), interval="calibrated")
    pivot = stats.f(2, 8, table["withdrawn"], SCALE / np.array([2, 1, 3]))
    assert pivot.sf(table["upper"]) == pytest.approx([0.025] * 3, abs=0.003)


def test_too_few_refits_give_no_interval(fit):
    with pytest.warns(jc.FitWarning, match="too few"):
        ends = jc.predict(fit, ONE_NEW).interval(method="calibrated", reps=50)
    assert np.isnan(ends).all()


def test_a_tail_beyond_the_refits_warns(fit):
    with pytest.warns(jc.FitWarning, match="too few to calibrate a tail of 5e-06"):
        jc.predict(fit, ONE_NEW).interval(0.99999, "calibrated")


@pytest.mark.exhaustive
def test_a_threshold_that_the_target_often_precedes_warns():
    fit = jc.fit(jc.ShiftedExponential, jc.Sample.complete(TIMES))
    with pytest.warns(jc.FitWarning, match="precedes the estimated threshold"):
        assert jc.predict(fit, ONE_NEW).interval(method="calibrated", reps=1000)[0] == pytest.approx(2)


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    "scheme",
    [
        jc.TypeI(40, 10.0),
        jc.ProgressiveInterval(40, [3, 6, 10], [0.1, 0.1, 1]),
        jc.AdaptiveProgressive([1] * 20, 4.0),
        "field",
    ],
    ids=lambda scheme: type(scheme).__name__,
)
def test_other_samples_come_near_the_pivot_for_their_number_of_failures(scheme):
    sample = (jc.TypeI(40, 10.0) if scheme == "field" else scheme).draw(jax.random.key(0), jc.Exponential(10.0))
    if scheme == "field":
        sample = jc.Sample.right_censored(sample.times, sample.event, sample.count)
    fit = jc.fit(jc.Exponential, sample)
    y = jc.predict(fit, jc.Next("last"))
    (lower, upper), plug_in = y.interval(method="calibrated"), y.interval()
    assert lower < plug_in[0] < plug_in[1] < upper

    random, end = np.random.default_rng(0), y.ppf(0.0)
    left = len(jc.predict(fit, jc.Next()))
    waits = random.exponential(size=(100_000, left)).max(axis=1) / random.gamma(sample.failures, size=100_000)
    ends = end + waits * sample.failures * fit.params["scale"]
    assert np.mean((lower < ends) & (ends < upper)) == pytest.approx(0.95, abs=0.015)


@pytest.mark.exhaustive
def test_weibull_intervals_cover_with_ten_failures():
    table = benchmark.study(samples=600, reps=1000, methods=["plug-in", "calibrated"])
    calibrated, plug_in = (table[table["method"] == method] for method in ("calibrated", "plug-in"))
    assert (abs(calibrated["coverage"] - 0.95) < 0.01).all()
    assert (plug_in["coverage"] < 0.92).all()
