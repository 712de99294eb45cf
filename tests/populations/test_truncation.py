"""Right truncation, in the likelihood and in Turnbull's estimate."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special

import jaxcensor as jc
from tests.populations.references import TWO_EXPONENTIALS, assert_is_the_maximum, weibull

pytestmark = pytest.mark.xdist_group("truncation")


def reported(seed, count=100):
    """The first failures to be seen in windows of their own: their times, and each window's ends."""
    random = np.random.default_rng(seed)
    lives, entry, until = 10 * random.weibull(2.0, 3000), random.uniform(0, 3, 3000), random.uniform(4, 25, 3000)
    seen = np.flatnonzero((lives > entry) & (lives <= until))[:count]
    return lives[seen], entry[seen], until[seen]


TIMES, ENTRY, UNTIL = reported(0)
SAMPLE = jc.Sample.intervals(TIMES, TIMES, entry=ENTRY, until=UNTIL)


def test_a_fit_with_windows_intervals_and_untruncated_survivors():
    lower, until = np.where(np.arange(100) % 2, TIMES, (ENTRY + TIMES) / 2), np.where(np.arange(100) < 9, np.inf, UNTIL)
    upper = np.where(np.arange(100) < 4, np.inf, TIMES)

    def loglik(shape, scale):
        life = weibull(shape, scale)
        chances = np.where(lower == upper, life.pdf(lower), life.sf(lower) - life.sf(upper))
        return np.log(chances / (life.sf(ENTRY) - life.sf(until))).sum()

    assert_is_the_maximum(jc.fit(jc.Weibull, jc.Sample.intervals(lower, upper, entry=ENTRY, until=until)), loglik)


def test_a_limit_that_the_data_cannot_tell_from_a_power_law():
    sample = jc.Sample.right_censored(np.linspace(0.6, 1, 9), np.ones(9), until=1.0)
    with pytest.warns(jc.FitWarning, match="no maximum"):
        jc.fit(jc.Exponential, sample)


def test_truncation_with_causes():
    cause = np.where(np.arange(100) % 4, "wear", "shock")
    life = TWO_EXPONENTIALS(20.0, 30.0)
    pooled = jc.Exponential(12.0).loglik(SAMPLE)
    found = life.loglik(jc.Sample.intervals(TIMES, TIMES, entry=ENTRY, until=UNTIL, cause=cause))
    assert found == pytest.approx(pooled + 75 * np.log(0.6) + 25 * np.log(0.4), rel=1e-12)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: jc.Sample.intervals([1, 2], [1, 5], until=[3, 4]), "row 2: until is 4 but the failure is by 5"),
        (lambda: jc.Sample.right_censored([1, 2], [1, 0], until=3), "row 2: this unit is still running"),
        (lambda: jc.Sample.intervals([1], [1], until=[np.nan]), "give inf"),
        (lambda: jc.Sample.intervals([1], [1], entry=[1], until=[1]), "no time between"),
        (lambda: jc.kaplan_meier(SAMPLE), "right truncation. Use jc.turnbull"),
        (lambda: jc.aalen_johansen(SAMPLE), "aalen_johansen cannot take a sample with right truncation"),
        (lambda: jc.fit(jc.Weibull, SAMPLE, "em"), "em cannot take a sample with right truncation"),
        (lambda: jc.fit(jc.Weibull, SAMPLE, "ls"), "ls cannot take a sample with right truncation"),
        (lambda: jc.goodness_of_fit(jc.fit(jc.Weibull, SAMPLE)), "goodness_of_fit cannot.*right truncation"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(jc.DataError, match=message):
        make()


def test_turnbull_is_the_product_limit_estimate_in_reverse_time():
    curve, times = jc.turnbull(jc.Sample.intervals(TIMES, TIMES, until=UNTIL)), np.sort(TIMES)
    at_risk = ((times[:, None] >= TIMES) & (times[:, None] <= UNTIL)).sum(axis=1)
    assert_allclose(curve.cdf(times[:-1]), np.cumprod((1 - 1 / at_risk)[:0:-1])[::-1], rtol=1e-8)


@pytest.mark.parametrize("has_entry", [False, True])
def test_turnbull_on_intervals_is_the_maximum_over_all_curves(has_entry):
    lower, upper, until = np.floor(TIMES / 2), np.floor(TIMES / 2) + 1 + np.arange(100) % 2, np.ceil(UNTIL / 2) + 1
    entry = np.floor(ENTRY / 2) * has_entry
    upper[:3] = until[:30] = np.inf
    curve, cells = jc.turnbull(jc.Sample.intervals(lower, upper, entry=entry, until=until)), np.arange(16) + 0.5
    failed, window = ((cells > a[:, None]) & (cells < b[:, None]) for a, b in ((lower, upper), (entry, until)))
    best = optimize.minimize(
        lambda u: -np.log(failed @ special.softmax(u) / (window @ special.softmax(u))).sum(), np.zeros(16), tol=1e-9
    )
    survival = [np.where(ends < np.inf, curve.sf(ends), 0.0) for ends in (lower, upper, entry, until)]
    assert np.log((survival[0] - survival[1]) / (survival[2] - survival[3])).sum() == pytest.approx(-best.fun, abs=1e-5)


def test_turnbull_warns_where_the_windows_do_not_link_the_failures():
    with pytest.warns(jc.FitWarning, match="gives 2 of them no chance"):
        jc.turnbull(jc.Sample.intervals([1, 2, 8, 9], [1, 2, 8, 9], until=[3, 3, 10, 10]))


@pytest.mark.exhaustive
def test_the_bootstrap_and_a_callers_jit_keep_the_truncation(x64):
    fit = jc.fit(jc.Weibull, SAMPLE)
    assert_allclose(fit.interval("scale", method="bootstrap"), fit.interval("scale", method="profile"), rtol=0.05)
    scale = jax.jit(lambda t, u: jc.fit(jc.Weibull, jc.Sample.intervals(t, t, entry=ENTRY, until=u)).params["scale"])
    assert scale(TIMES, UNTIL) == pytest.approx(fit.params["scale"], rel=1e-8)


@pytest.mark.exhaustive
def test_profile_intervals_cover():
    covered = []
    for seed in range(600):
        times, entry, until = reported(seed)
        fit = jc.fit(jc.Weibull, jc.Sample.intervals(times, times, entry=entry, until=until))
        ends = np.array([fit.interval(name, method="profile") for name in ("shape", "scale")])
        covered.append((ends[:, 0] < [2, 10]) & (ends[:, 1] > [2, 10]))
    assert_allclose(np.mean(covered, axis=0), 0.95, atol=0.027)
