import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import isotonic_regression

import jaxcensor as jc
from jaxcensor import Sample
from jaxcensor.estimation.checking import npmle

INF = np.inf


def mixture(rng, rows, width, exact):
    """Intervals around Weibull lives. A fifth are right-censored instead, and a share ``exact`` are exact."""
    life, kind = 1 + rng.weibull(2, rows), rng.random(rows)
    lower, upper = life - width * rng.random(rows), life + width * rng.random(rows)
    return np.where(kind < exact, life, lower), np.select([kind < exact, kind > 0.8], [life, INF], upper)


def assert_kuhn_tucker(curve, lower, upper, count, entry):
    """Mass put at any time, where it is the likelihood of the probabilities that is differentiated, gains nothing."""
    ends = np.unique(np.r_[lower, upper[upper < INF], entry])
    places = np.r_[ends, (ends[1:] + ends[:-1]) / 2, ends[-1] + 1]
    mass = -np.diff(np.r_[1, curve.survival, 0])
    at = np.r_[curve.times, ends[-1] + 1]

    def holds(t):
        return ((lower < t[:, None]) | (lower == upper) & (lower == t[:, None])) & (t[:, None] <= upper)

    def slope(t):
        seen = (entry < t[:, None]) @ (count / (mass @ (entry < at[:, None])))
        return holds(t) @ (count / (mass @ holds(at))) / seen - 1

    assert slope(places[places > entry.min()]).max() < 1e-8
    assert abs(slope(curve.times)).max() < 1e-8


@pytest.mark.parametrize("late", [False, True])
@pytest.mark.parametrize("largest_count", [1, 1000])
@pytest.mark.parametrize("exact", [0, 0.3])
@pytest.mark.parametrize("width", [0.01, 0.1, 1])
def test_the_kuhn_tucker_conditions_hold(width, exact, largest_count, late):
    rng = np.random.default_rng(0)
    lower, upper = mixture(rng, 400, width, exact)
    count = np.floor(largest_count ** rng.random(400))
    entry = np.where(late & (rng.random(400) < 0.7), lower * rng.random(400), 0)
    curve = jc.turnbull(Sample.intervals(lower, upper, count, entry if late else None))
    assert_kuhn_tucker(curve, lower, upper, count, entry)


def test_spans_longer_than_the_preconditioners_band_give_the_same_curve(monkeypatch):
    sample = Sample.intervals(*mixture(np.random.default_rng(1), 400, 0.5, 0.3))
    whole = jc.turnbull(sample)
    monkeypatch.setattr(npmle, "_BAND_WORK", 1)
    banded = jc.turnbull(sample)
    assert_allclose([banded.times, banded.survival], [whole.times, whole.survival], atol=1e-10)


@pytest.mark.parametrize("rows", [150, 20_000])
@pytest.mark.parametrize("seed", range(3))
def test_current_status_data_step_only_where_isotonic_regression_does(seed, rows):
    rng = np.random.default_rng(seed)
    seen = np.sort(3 * rng.random(rows))
    failed = rng.exponential(size=rows) < seen
    curve = jc.turnbull(Sample.intervals(np.where(failed, 0, seen), np.where(failed, seen, INF)))
    expected = isotonic_regression(failed).x
    assert_allclose(curve.cdf(seen), expected, atol=1e-10)
    assert_array_equal(curve.times, seen[np.diff(expected, prepend=0) > 1e-12])


def test_left_truncated_exact_times_give_lynden_bells_estimate():
    rng = np.random.default_rng(2)
    life, entry = rng.weibull(2, 1000), rng.random(1000) ** 2
    life, entry = life[life > entry], entry[life > entry]
    times = np.sort(life)[:, None]
    expected = np.cumprod(1 - 1 / ((entry < times) & (times <= life)).sum(axis=1))
    assert_allclose(jc.turnbull(Sample.intervals(life, life, entry=entry)).survival, expected, atol=1e-11)


def test_a_single_unit_counts_beside_a_trillion():
    sample = Sample.intervals([1, 2, 3, 4, 5], [1, 2, 3, 4, INF], count=[1, 1e12, 1, 2, 3])
    curve, expected = jc.turnbull(sample), jc.kaplan_meier(sample)
    assert_array_equal(curve.times, expected.times)
    assert_allclose(curve.survival, np.array([1e12 + 6, 6, 5, 3]) / (1e12 + 7), rtol=1e-9)


def test_steps_that_the_likelihood_cannot_tell_apart_share_the_hazard():
    # As many units are seen to survive (0, 1] as (2, 3], and the only failure may be in either.
    curve = jc.turnbull(Sample.intervals([0, 2, 4], [3, INF, INF], entry=[0, 1, 0]))
    assert_allclose([curve.times, curve.survival], [[1, 3], [0.5**0.5, 0.5]])


def test_samples_that_need_no_search():
    assert len(jc.turnbull(Sample.intervals([1, 2], [INF, INF])).times) == 0
    assert_array_equal(jc.turnbull(Sample.intervals([-INF, 1], [2, 3])).summary(), [[1, 2, 0]])


def test_a_search_cut_short_warns(monkeypatch):
    monkeypatch.setattr(npmle, "_ITERATIONS", 1)
    with pytest.warns(jc.FitWarning, match="converge") as caught:
        jc.turnbull(Sample.intervals(*mixture(np.random.default_rng(3), 200, 0.5, 0)))
    assert caught[0].filename == __file__
