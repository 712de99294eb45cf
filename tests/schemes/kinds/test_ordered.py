"""Each ordered scheme against the experiment itself, run unit by unit."""

import jax
import numpy as np
import pytest
from scipy import stats

import jaxcensor as jc
from tests.schemes.references import DIST, LAW, REPS, draws


def progressive_test(rng, removed):
    running, seen = list(20 * rng.weibull(1.5, len(removed) + sum(removed))), []
    for count in removed:
        seen.append(running.pop(np.argmin(running)))
        running = list(rng.permutation(running)[count:])
    return seen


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
