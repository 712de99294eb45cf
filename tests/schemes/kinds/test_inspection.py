"""Inspections against the experiment itself, run unit by unit."""

import jax
import numpy as np

import jaxcensor as jc
from tests.schemes.references import REPS, draws


def inspected_test(rng, n, times, percents):
    running, counts = 20 * rng.weibull(1.5, n), []
    for time, percent in zip(times, percents, strict=True):
        survivors = running[running > time]
        counts.append([len(running) - len(survivors), len(survivors) * percent // 100])
        running = rng.permutation(survivors)[counts[-1][1] :]
    return counts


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
