"""Predictions against experiments that are run unit by unit, with lives from NumPy."""

import numpy as np
import pytest
from scipy import stats

import jaxcensor as jc

SHAPE, SCALE = 1.5, 20.0
TRUTH = jc.Weibull(SHAPE, SCALE)
REMOVED = [3, 0, 5, 0, 4]
TESTS, NEW_TESTS = 1500, 40_000


def lives(random, size):
    return SCALE * random.weibull(SHAPE, size)


def progressive_test(random, units, removed):
    """For each row of lives: the failures seen, and the sorted lives of those withdrawn at each."""
    times, withdrawn = [], []
    for count in removed:
        units = np.sort(units, axis=1)
        times.append(units[:, 0])
        units = random.permuted(units[:, 1:], axis=1)
        withdrawn.append(np.sort(units[:, :count], axis=1))
        units = units[:, count:]
    assert not units.size
    return np.transpose(times), withdrawn


def load_sharing_test(random, reps, n, alpha):
    """After each failure, every survivor's hazard changes to the next multiple."""
    times = [np.zeros(reps)]
    for i, factor in enumerate(alpha):
        worn = (times[-1][:, None] / SCALE) ** SHAPE
        times.append(SCALE * (worn + random.exponential(size=(reps, n - i)) / factor).min(axis=1) ** (1 / SHAPE))
    return np.transpose(times[1:])


def record_values(random, reps, m, k):
    largest = np.sort(lives(random, (reps, k)), axis=1)
    records = [largest[:, 0].copy()]
    for _ in range(m - 1):
        waiting = np.arange(reps)
        while len(waiting):
            tried = lives(random, len(waiting))
            beats = tried > largest[waiting, 0]
            largest[waiting[beats], 0] = tried[beats]
            waiting = waiting[~beats]
        largest.sort(axis=1)
        records.append(largest[:, 0].copy())
    return np.transpose(records)


def assert_share(events, chance):
    assert np.mean(events) == pytest.approx(chance, abs=4 * np.sqrt(chance * (1 - chance) / len(events)))


def assert_foreseen(target, samples, actual):
    predictions = [jc.predict(TRUTH, target, sample=sample) for sample in samples]
    lower, upper = np.transpose([y.interval(0.8) for y in predictions])
    assert_share(actual < lower, 0.1)
    assert_share(actual > upper, 0.1)
    assert stats.kstest([y.cdf(t) for y, t in zip(predictions, actual, strict=True)], "uniform").pvalue > 1e-3


@pytest.mark.parametrize(
    ("target", "stage", "order"),
    [
        (jc.Removed(3, 2), 3, 2),
        pytest.param(jc.Next(7), 5, 2, marks=pytest.mark.exhaustive),
        pytest.param(jc.Removed(1, 3), 1, 3, marks=pytest.mark.exhaustive),
        pytest.param(jc.Next("last"), 5, 4, marks=pytest.mark.exhaustive),
    ],
    ids=repr,
)
def test_units_of_a_progressive_test(target, stage, order):
    random = np.random.default_rng(1)
    times, withdrawn = progressive_test(random, lives(random, (TESTS, 17)), REMOVED)
    assert_foreseen(target, [jc.Sample.progressive(row, REMOVED) for row in times], withdrawn[stage - 1][:, order - 1])


@pytest.mark.exhaustive
@pytest.mark.parametrize("stage", [2, pytest.param(3, marks=pytest.mark.exhaustive)])
def test_units_withdrawn_at_an_inspection(stage):
    random, samples, actual = np.random.default_rng(2), [], []
    for _ in range(TESTS):
        running, failed, withdrawn = lives(random, 60), [], []
        for time, share in [(4, 0.2), (9, 0.25), (12, 1)]:
            failed.append((running <= time).sum())
            running = random.permutation(running[running > time])
            gone, running = np.split(running, [int(share * len(running))])
            withdrawn.append(np.sort(gone))
        samples.append(jc.Sample.inspected([4, 9, 12], failed, list(map(len, withdrawn))))
        actual.append(withdrawn[stage - 1][2])
    assert_foreseen(jc.Removed(stage, 3), samples, np.array(actual))


@pytest.mark.exhaustive
def test_the_end_of_a_test_that_was_stopped_by_the_clock():
    units = lives(np.random.default_rng(3), (TESTS, 20))
    samples = [jc.Sample.right_censored(np.minimum(row, 15), row <= 15) for row in units]
    assert_foreseen(jc.Next("last"), samples, units.max(axis=1))


@pytest.mark.exhaustive
def test_a_later_failure_under_load_sharing():
    alpha = np.array([1, 1.2, 2, 2.5, 6])
    times = load_sharing_test(np.random.default_rng(4), TESTS, 5, alpha)
    assert_foreseen(jc.Next(5), [jc.Sample.ordered(row[:2], alpha * [5, 4, 3, 2, 1]) for row in times], times[:, 4])


def first_failures(random):
    return progressive_test(random, lives(random, (NEW_TESTS, 6, 3)).min(axis=2), [1, 0, 2])[0]


@pytest.mark.parametrize(
    ("scheme", "run"),
    [
        (jc.Complete(6), lambda random: np.sort(lives(random, (NEW_TESTS, 6)), axis=1)),
        (jc.Progressive(REMOVED), lambda random: progressive_test(random, lives(random, (NEW_TESTS, 17)), REMOVED)[0]),
        (jc.GeneralizedOrder([4, 6, 6, 0.5]), lambda random: load_sharing_test(random, NEW_TESTS, 4, [1, 2, 3, 0.5])),
        (jc.SequentialOrder(5, [1, 1.3, 2]), lambda random: load_sharing_test(random, NEW_TESTS, 5, [1, 1.3, 2])),
        (jc.Records(4, k=3), lambda random: record_values(random, NEW_TESTS, 4, 3)),
        (jc.FirstFailure([1, 0, 2], k=3), first_failures),
    ],
    ids=["complete", "progressive", "generalized", "sequential", "records", "first-failure"],
)
def test_every_failure_of_a_new_test(scheme, run):
    times = run(np.random.default_rng(5))
    table = jc.predict(TRUTH, jc.Future(scheme), level=0.9)
    assert table["order"].tolist() == list(range(1, times.shape[1] + 1))
    for row, actual in zip(table.to_dict("records"), times.T, strict=True):
        assert_share(actual < row["lower"], 0.05)
        assert_share(actual < row["median"], 0.5)
        assert_share(actual > row["upper"], 0.05)
        assert row["mean"] == pytest.approx(actual.mean(), abs=4 * stats.sem(actual))
