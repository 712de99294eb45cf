"""Each scheme against the experiment itself, run unit by unit."""

import jax
import numpy as np
import pytest
from scipy import stats

import jaxcensor as jc

DIST, LAW, REPS = jc.Weibull(1.5, 20.0), stats.weibull_min(1.5, scale=20), 4000


def draws(scheme, dist=DIST, reps=REPS):
    with jax.enable_x64(True):
        keys = jax.random.split(jax.random.key(7), reps)
        return jax.tree.map(np.asarray, jax.jit(jax.vmap(lambda key: scheme.draw(key, dist)))(keys))


def progressive_test(rng, removed):
    running, seen = list(20 * rng.weibull(1.5, len(removed) + sum(removed))), []
    for count in removed:
        seen.append(running.pop(np.argmin(running)))
        running = list(rng.permutation(running)[count:])
    return seen


def inspected_test(rng, n, times, percents):
    running, counts = 20 * rng.weibull(1.5, n), []
    for time, percent in zip(times, percents, strict=True):
        survivors = running[running > time]
        counts.append([len(running) - len(survivors), len(survivors) * percent // 100])
        running = rng.permutation(survivors)[counts[-1][1] :]
    return counts


@pytest.mark.parametrize(
    ("scheme", "removed"),
    [(jc.Complete(4), [0] * 4), (jc.TypeII(9, 3), [0, 0, 6]), (jc.Progressive("3,0*2,2,1"), [3, 0, 0, 2, 1])],
    ids=repr,
)
def test_ordered_schemes(scheme, removed):
    rng, sample = np.random.default_rng(0), draws(scheme)
    theirs = np.array([progressive_test(rng, removed) for _ in range(REPS)])
    for ours, expected in [(sample.times, theirs), (np.diff(sample.times), np.diff(theirs))]:
        assert stats.ks_2samp(ours, expected).pvalue.min() > 1e-3
    assert (sample.removed == removed).all()
    assert (sample.units == len(removed) + sum(removed)).all()


def test_a_long_complete_sample_follows_its_law():
    times = jc.Complete(20_000).draw(jax.random.key(1), DIST).times
    assert times.dtype == np.float64
    assert (np.diff(times) >= 0).all()
    assert stats.kstest(times, LAW.cdf).pvalue > 1e-3


def test_inspections():
    rng, times, percents = np.random.default_rng(0), [4, 10, 18, 30], [0, 25, 50, 100]
    sample = draws(jc.ProgressiveInterval(60, times, np.divide(percents, 100)))
    ours = np.stack([sample.failed, sample.removed], axis=-1).reshape(REPS, -1)
    theirs = np.array([inspected_test(rng, 60, times, percents) for _ in range(REPS)]).reshape(REPS, -1)
    assert (sample.units == 60).all()
    assert (abs(ours.mean(0) - theirs.mean(0)) <= 4 * theirs.std(0) * np.sqrt(2 / REPS)).all()
    spread = np.outer(theirs.std(0), theirs.std(0))
    assert (abs(np.cov(ours.T) - np.cov(theirs.T)) <= 4 * spread * np.sqrt(4 / REPS)).all()


def test_removals_are_rounded_down_exactly():
    """No unit fails before the threshold, and 0.7 * 90 is just under 63 in floating point."""
    scheme = jc.ProgressiveInterval(90, [1, 2, 1e9, 2e9], [0.7, 0.5, 0, 1])
    sample = scheme.draw(jax.random.key(0), jc.ShiftedExponential(1.0, 5.0))
    assert repr(sample) == "<Sample of 90 units, 14 failed>"
    assert (sample.failed.tolist(), sample.removed.tolist()) == ([0, 0, 14, 0], [63, 13, 0, 0])


def test_a_sample_of_counts_remembers_a_scheme_that_repeats_its_removals():
    scheme = jc.Sample.inspected([1, 2, 3], failed=[0, 0, 0], removed=[1, 7, 41]).scheme
    assert scheme.draw(jax.random.key(0), jc.ShiftedExponential(1.0, 5.0)).removed.tolist() == [1, 7, 41]


@pytest.mark.parametrize("text", ["0*17,2", " 0 * 17 , 2 ", "(0*17, 2)", "0*16,0,5*0,2"])
def test_the_papers_notation(text):
    scheme = jc.Progressive(text)
    assert scheme.removed.tolist() == [0] * 17 + [2]
    assert (repr(scheme), scheme.units) == ("Progressive('0*17,2')", 20)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: jc.Complete(0), "n must be a whole number"),
        (lambda: jc.Complete(1e30), "at most"),
        (lambda: jc.Complete(2).draw(jax.random.split(jax.random.key(0)), DIST), "one key"),
        (lambda: jc.Complete(9).draw(jax.random.key(0), jc.Lomax(1e-5, 1.0)), "infinite"),
        (lambda: jc.TypeI(5, -1).draw(jax.random.key(0), DIST), "-1 is negative"),
        (lambda: jc.simulate(DIST, jc.ProgressiveInterval(9, [-5, 2], [0, 1])), "-5 is negative"),
        (lambda: jc.Complete(2.5), "not 2.5"),
        (lambda: jc.TypeII(5, 6), "cannot wait for m = 6"),
        (lambda: jc.Progressive([]), "empty"),
        (lambda: jc.Progressive([1, -2]), "row 2"),
        (lambda: jc.Progressive("1,-2"), "row 2"),
        (lambda: jc.Progressive("0*2.5"), "cannot read"),
        (lambda: jc.Progressive(""), "cannot read"),
        (lambda: jc.GeneralizedOrder([3, 2], m=3), "2 entries for 3"),
        (lambda: jc.ProgressiveInterval(10, [1, 2], [0, 0.5]), "last fraction must be 1"),
        (lambda: jc.ProgressiveInterval(10, [1, 2], [1.5, 1]), "row 1"),
        (lambda: jc.ProgressiveInterval(10, [2, 1], [0, 1]), "row 2"),
        (lambda: jc.ProgressiveInterval(10, [1, 2], [1]), "1 entries for 2"),
        (lambda: jc.Complete(2).draw(0, DIST), "random key"),
        (lambda: jc.Complete(2).draw(jax.random.key(0), jc.Weibull), "takes a distribution"),
        (lambda: jc.Complete(2).draw(jax.random.key(0), jc.Weibull(np.array([1.0, 2.0]), 1.0)), "one distribution"),
        (lambda: jc.fit(jc.Weibull, draws(jc.Complete(4), reps=3)), "one sample"),
    ],
)
def test_an_impossible_request_is_refused(make, cause):
    with pytest.raises(jc.DataError, match=cause):
        make()
