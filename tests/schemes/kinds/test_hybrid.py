import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxcensor as jc
from jaxcensor.schemes.queries import simulator_of
from tests.schemes.references import DIST, LAW, draws

REMOVED = [2, 0, 1, 0, 0, 2, 0, 4]
RULES = {
    "unified": {"not_before": 9.0, "stop_by": 12.0, "min_failures": 6},
    "everything": {"not_before": 14.0, "stop_by": 15.0, "min_failures": 9, "deadline": 22.0, "removals_until": 6.0},
    "until none is left": {"not_before": 40.0},
}
each_rule = pytest.mark.parametrize("rule", RULES.values(), ids=RULES)


def by_the_formula(random, not_before=0.0, stop_by=np.inf, min_failures=0, deadline=np.inf, removals_until=np.inf):
    """Run the whole test unit by unit, and cut it at the formula's time. Gives failures, duration and time on test."""
    running, failures, exits = sorted(LAW.ppf(random.random(17))), [], []
    while running:
        failures.append(time := running.pop(0))
        removed = REMOVED[len(failures) - 1] if len(failures) < 8 and time < removals_until else 0
        for _ in range(removed):
            running.pop(random.integers(len(running)))
        exits += [time] * (1 + removed)
    kth = failures[min_failures - 1] if min_failures else 0.0
    end = min(deadline, max(kth, min(stop_by, max(not_before, failures[7]))), failures[-1])
    return np.sum(np.array(failures) <= end), end, np.minimum(exits, end).sum()


def figures(sample):
    duration = np.where(sample.count > 0, sample.times, 0).max(axis=-1)
    return sample.failures, duration, (sample.times * sample.count).sum(axis=-1)


@pytest.mark.exhaustive_after(1)
@each_rule
def test_draws_and_replays_follow_the_formula(rule):
    random, scheme = np.random.default_rng(0), jc.Hybrid(REMOVED, **rule)
    expected = np.transpose([by_the_formula(random, **rule) for _ in range(1500)])
    replayed = [figures(scheme.censor(LAW.ppf(random.random(17)), seed=i).sample) for i in range(1000)]
    drawn = draws(scheme)
    assert (drawn.units == 17).all()
    for ours in figures(drawn), np.transpose(replayed):
        for found, wanted in zip(ours, expected, strict=True):
            assert stats.ks_2samp(np.round(found, 6), wanted.round(6), method="asymp").pvalue > 1e-3


@pytest.mark.exhaustive_after(1)
@each_rule
@pytest.mark.usefixtures("x64")
def test_a_study_sees_the_samples_that_draw_gives(rule):
    scheme, other = jc.Hybrid(REMOVED, **rule), jc.Weibull(1.1, 15.0)
    keys, simulator = jax.random.split(jax.random.key(7), 4000)[:200], simulator_of(scheme)
    both = jax.jit(
        jax.vmap(lambda k: (simulator.simulate(k, DIST)[0].loglik(other), other.loglik(scheme.draw(k, DIST))))
    )
    assert_allclose(*both(keys), rtol=1e-11)


@pytest.mark.exhaustive
def test_it_gives_the_draws_of_the_schemes_that_it_covers():
    key = jax.random.key(3)
    pairs = [
        (jc.Hybrid(REMOVED, stop_by=12.0), jc.ProgressiveHybrid(REMOVED, 12.0)),
        (jc.Hybrid(REMOVED, removals_until=6.0), jc.AdaptiveProgressive(REMOVED, 6.0)),
    ]
    for ours, released in pairs:
        assert DIST.loglik(ours.draw(key, DIST)) == pytest.approx(DIST.loglik(released.draw(key, DIST)), rel=1e-12)


def test_the_default_of_not_before_does_not_wait_for_time_zero():
    sample = jc.Hybrid([0, 2], stop_by=5.0).censor([-4.0, -3.0, -2.0, -1.0]).sample
    assert (sample.failures, sample.times.max()) == (2, -3.0)


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        ({"min_failures": 13}, "leave 12 to fail"),
        ({"not_before": 5, "stop_by": 4}, "stop_by is 4, which is earlier than not_before"),
        ({"stop_by": float("nan")}, "stop_by must be one finite number"),
        ({"not_before": np.inf}, "not_before must be one finite number"),
    ],
)
def test_a_bad_rule_is_refused(rule, message):
    with pytest.raises(jc.DataError, match=message):
        jc.Hybrid(REMOVED, **rule)
