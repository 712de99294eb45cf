"""The schemes beyond plain progressive censoring, each against its experiment run unit by unit."""

import heapq
import itertools

import jax
import numpy as np
import pytest
from scipy import stats

import jaxcensor as jc
from tests.schemes.references import DIST, REPS, draws


def lives(rng, size=None, hazard=1.0):
    return 20 * (rng.exponential(size=size) / hazard) ** (1 / 1.5)


def run(running, rng, at_failure, stops=()):
    """Rows of (time, failed, removed). ``at_failure`` says how many to withdraw, and ``stops`` holds (time, count)."""
    running, stops, rows = list(running), list(stops), []
    while running:
        if stops and min(running) > stops[0][0]:
            (time, count), failed = stops.pop(0), 0
        else:
            time, failed = running.pop(np.argmin(running)), 1
            count = at_failure(sum(row[1] for row in rows), time, len(running))
        rows.append((time, failed, min(count, len(running))))
        running = list(rng.permutation(running)[count:])
    return rows


def sequential(rng):
    rows, age = [], 0.0
    for i, alpha in enumerate([1, 1.5, 4]):
        age = min(20 * ((age / 20) ** 1.5 + rng.exponential(size=5 - i) / alpha) ** (1 / 1.5))
        rows.append((age, 1, 0))
    return rows


def beating(rng, level, hazard=1.0):
    """Try values until one beats the level."""
    for size in itertools.count(4):
        tries = lives(rng, 2 ** min(size, 20), hazard)
        if (tries > level).any():
            return tries[np.argmax(tries > level)]


def records(rng):
    largest = sorted(lives(rng, 3))
    rows = [(largest[0], 1, 0)]
    for _ in range(2):
        heapq.heapreplace(largest, beating(rng, largest[0]))
        rows.append((largest[0], 1, 0))
    return rows


def pfeifer(rng):
    rows = [(0.0, 0, 0)]
    for alpha in (4, 1.5, 0.3):
        rows.append((beating(rng, rows[-1][0], alpha), 1, 0))
    return rows[1:]


PLAN = [2, 0, 1, 2]
EXPERIMENTS = [
    (jc.TypeI(8, 15.0), lambda rng: run(lives(rng, 8), rng, lambda *_: 0, [(15, 8)])),
    (
        jc.ProgressiveTypeI(9, [8, 16, 30], [2, 4]),
        lambda rng: run(lives(rng, 9), rng, lambda *_: 0, [(8, 2), (16, 4), (30, 9)]),
    ),
    (jc.ProgressiveHybrid(PLAN, 14.0), lambda rng: run(lives(rng, 9), rng, lambda i, *_: PLAN[i], [(14, 9)])),
    (
        jc.AdaptiveProgressive(PLAN, 7.0),
        lambda rng: run(lives(rng, 9), rng, lambda i, t, left: left if i == 3 else PLAN[i] * int(t <= 7)),
    ),
    (
        jc.BinomialRemovals(9, 4, 0.3),
        lambda rng: run(lives(rng, 9), rng, lambda i, t, left: left if i == 3 else sum(rng.random(left - 3 + i) < 0.3)),
    ),
    (jc.FirstFailure(PLAN, 3), lambda rng: run(lives(rng, (9, 3)).min(axis=1), rng, lambda i, *_: PLAN[i])),
    (jc.GeneralizedOrder.from_mk(3, m=1, k=2), lambda rng: run(lives(rng, 6), rng, lambda *_: 1)),
    (jc.SequentialOrder(5, [1, 1.5, 4]), sequential),
    (jc.Records(3, k=3), records),
    (jc.PfeiferRecords([4, 1.5, 0.3]), pfeifer),
]
NAMES = [type(scheme).__name__ for scheme, _ in EXPERIMENTS]


def features(times, failed, removed):
    """Numbers that together describe a test, whatever its length. Rounding keeps ties tied."""
    return np.round([np.sum(failed), times @ failed, times**2 @ failed, np.max(times * failed), times @ removed], 8)


def described(sample, i=()):
    times = sample.times[i]
    if hasattr(sample, "event"):
        return features(times, (sample.count * sample.event)[i], (sample.count * ~sample.event)[i])
    return features(times, np.ones_like(times), sample.removed[i])


def assert_alike(scheme, ours, experiment):
    rng = np.random.default_rng(1)
    theirs = np.array([features(*np.array(experiment(rng), float).T) for _ in range(len(ours))])
    compared = 4 if isinstance(scheme, jc.FirstFailure | jc.SequentialOrder | jc.Records | jc.PfeiferRecords) else 5
    assert stats.ks_2samp(np.array(ours)[:, :compared], theirs[:, :compared], method="asymp").pvalue.min() > 5e-4


@pytest.mark.exhaustive_after(1)
@pytest.mark.parametrize(("scheme", "experiment"), EXPERIMENTS, ids=NAMES)
def test_draws_under_vmap(scheme, experiment):
    sample = draws(scheme)
    assert (sample.units == scheme.units).all()
    assert_alike(scheme, [described(sample, i) for i in range(REPS)], experiment)
    assert eval(repr(scheme), {name: getattr(jc, name) for name in NAMES}) == scheme


@pytest.mark.exhaustive_after(2)
@pytest.mark.parametrize(("scheme", "experiment"), EXPERIMENTS[:7], ids=NAMES[:7])
def test_censoring_a_complete_data_set(scheme, experiment):
    rng, ours = np.random.default_rng(0), []
    for seed in range(1500):
        complete = lives(rng, scheme.units)
        sample, withdrawn = scheme.censor(complete, seed=seed)
        timed = hasattr(sample, "event")
        failures, stages = (sample.times[sample.event], sample.times[~sample.event]) if timed else (sample.times,) * 2
        assert sorted([*failures, *itertools.chain(*withdrawn)]) == sorted(complete)
        assert all((later >= time).all() for time, later in zip(stages, withdrawn, strict=True))
        assert sample.scheme == scheme
        ours.append(described(sample))
    assert_alike(scheme, ours, experiment)


def test_censoring_by_inspections_and_by_records():
    sample, withdrawn = jc.ProgressiveInterval(7, [2, 4], [0.5, 1]).censor([9, 1, 2, 9, 9, 9, 9])
    assert (sample.failed.tolist(), sample.removed.tolist()) == ([2, 0], [2, 3])
    assert [part.tolist() for part in withdrawn] == [[9, 9], [9, 9, 9]]
    assert jc.Records(3, k=2).censor([4, 2, 1, 3, 9, 8]).sample.times.tolist() == [2, 3, 4]


@pytest.mark.exhaustive_after(2)
@pytest.mark.parametrize("scheme", [scheme for scheme, _ in EXPERIMENTS[1:5]], ids=NAMES[1:5])
def test_a_study_fits_what_draw_gives(scheme):
    """With its shape fixed, the Weibull's estimate is a power mean of the times on test."""
    table = jc.simulate(DIST, scheme, reps=40, fixed={"shape": 1.5}).replications()
    for index, estimate in enumerate(table["estimate"]):
        sample = scheme.draw(jax.random.fold_in(jax.random.fold_in(jax.random.key(0), 0), index), DIST)
        leaving = sample.count if hasattr(sample, "count") else sample.removed + 1
        assert leaving.all()
        expected = (sample.times**1.5 @ leaving / sample.failures) ** (1 / 1.5) if sample.failures else np.nan
        assert estimate == pytest.approx(expected, rel=1e-9, nan_ok=True)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: jc.TypeI(5, np.nan), "one finite number"),
        (lambda: jc.ProgressiveTypeI(5, [1, 2], [1, 1]), "but the last"),
        (lambda: jc.ProgressiveTypeI(5, [1, 2], [5]), "leaves none"),
        (lambda: jc.BinomialRemovals(5, 2, 1.5), "probability"),
        (lambda: jc.SequentialOrder(2, [1, 1, 1]), "cannot fail 3 times"),
        (lambda: jc.PfeiferRecords([1, 0]), "row 2"),
        (lambda: jc.GeneralizedOrder.from_mk(4, m=-3, k=1), "must be positive"),
        (lambda: jc.TypeII(5, 2).censor([1, 2, 3]), "5 units on test, but there are 3"),
        (lambda: jc.SequentialOrder(2, [1, 2]).censor([1, 2]), "changes the hazard"),
        (lambda: jc.Records(3).censor([3, 2, 1]), "set 1 records"),
        (lambda: jc.simulate(DIST, jc.TypeI(5, 1.0), ["wls"]), "does not apply to TypeI"),
    ],
)
def test_an_impossible_request_is_refused(make, cause):
    with pytest.raises(jc.DataError, match=cause):
        make()
