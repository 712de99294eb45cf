import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxcensor as jc
from jaxcensor import Sample
from tests.estimation.references import field

INF = np.inf


def test_kaplan_meier_matches_scipy():
    times, event = field(0)
    curve = jc.kaplan_meier(Sample.right_censored(times, event), level=0.9)
    theirs = stats.ecdf(stats.CensoredData.right_censored(times, ~event)).sf
    grid = np.arange(-1, 25, 0.5)
    assert_allclose(curve.sf(grid), theirs.evaluate(grid), rtol=1e-12)
    table = curve.summary().query("survival > 0")
    band = theirs.confidence_interval(0.9, method="log-log")
    assert_allclose(table["lower"], band.low.evaluate(table["time"]), rtol=1e-9)
    assert_allclose(table["upper"], band.high.evaluate(table["time"]), rtol=1e-9)


@pytest.mark.parametrize("estimate", [jc.kaplan_meier, jc.turnbull])
def test_late_entry(estimate):
    times, event = field(1)
    entry = np.floor(times * np.random.default_rng(2).random(60) * 0.7)
    steps = np.unique(times[event])
    expected = np.cumprod([1 - np.sum(event & (times == t)) / np.sum((entry < t) & (times >= t)) for t in steps])
    curve = estimate(Sample.right_censored(times, event, entry=entry))
    assert_allclose([curve.starts, curve.times, curve.survival], [steps, steps, expected], atol=1e-7)


def test_turnbull_on_shared_inspections_is_the_life_table():
    curve = jc.turnbull(Sample.inspected([1, 2, 3, 4], [2, 0, 5, 1], [3, 1, 2, 6]))
    assert_allclose(curve.sf([1, 2, 3, 4]), np.cumprod([18 / 20, 1, 9 / 14, 6 / 7]), atol=1e-7)


@pytest.mark.parametrize("seed", range(5))
def test_turnbull_on_one_inspection_each_is_isotonic_regression(seed):
    from scipy.optimize import isotonic_regression

    rng = np.random.default_rng(seed)
    seen = np.sort(3 * rng.random(300))
    failed = rng.exponential(size=300) < seen
    curve = jc.turnbull(Sample.intervals(np.where(failed, 0, seen), np.where(failed, seen, INF)))
    assert_allclose(curve.cdf(seen), isotonic_regression(failed).x, atol=1e-6)


@pytest.mark.parametrize("seed", range(5))
def test_no_shift_of_mass_improves_turnbull_on_overlapping_intervals(seed):
    rng = np.random.default_rng(seed)
    life = rng.weibull(2, 200)
    lower, upper = life * rng.random(200), np.where(rng.random(200) < 0.2, INF, life + rng.random(200) / 2)
    curve = jc.turnbull(Sample.intervals(lower, upper))
    chance = curve.sf(lower) - np.where(upper < INF, curve.sf(upper), 0)
    places = np.append(upper[upper < INF], 99)[:, None]
    assert (((lower < places) & (places <= upper)) @ (1 / chance)).max() == pytest.approx(200, rel=1e-5)


def test_what_has_no_curve_is_refused():
    with pytest.raises(jc.DataError, match="turnbull"):
        jc.kaplan_meier(Sample.inspected([1], [1], [1]))
    with pytest.raises(jc.DataError, match="identical units"):
        jc.kaplan_meier(Sample.ordered([1, 2], [1, 1]))
