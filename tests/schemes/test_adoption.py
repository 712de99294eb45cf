import numpy as np
import pytest

import jaxcensor as jc
from jaxcensor.schemes.queries import failures_by_cause, interval_data_of
from tests.schemes.references import DIST, LAW

SCHEMES = [
    jc.Complete(12),
    jc.TypeII(12, 7),
    jc.Progressive("2,0*5,3"),
    jc.FirstFailure([1, 0, 2], 2),
    jc.AdaptiveProgressive([1] * 6, 10.0),
    jc.BinomialRemovals(12, 6, 0.3),
    jc.TypeI(12, 15.0),
    jc.ProgressiveTypeI(12, [8.0, 20.0], [3]),
    jc.ProgressiveHybrid([1] * 6, 14.0),
    jc.Hybrid([1] * 6, not_before=15.0, stop_by=18.0, min_failures=4, removals_until=9.0),
    jc.ProgressiveInterval(12, [8.0, 16.0, 30.0], [0.3, 0.2, 1]),
]
TYPED = jc.Sample.right_censored([1.0, 2.0, 3.0, 3.5], [1, 1, 1, 0], count=[1, 1, 1, 7])


def typed_in(sample, random):
    """Unit by unit, in a random order, with a random cause for each failure."""
    lower, upper, units, *_ = interval_data_of(sample)
    rows = random.permutation(np.arange(len(units)).repeat(units.astype(int)))
    cause = [random.choice(["a", "b", None]) if end < np.inf else None for end in upper[rows]]
    return jc.Sample.intervals(lower[rows], upper[rows], cause=cause)


@pytest.mark.parametrize("scheme", SCHEMES, ids=repr)
def test_whatever_a_scheme_gave_is_taken_and_nothing_in_it_changes(scheme):
    random = np.random.default_rng(0)
    for seed in range(25):
        seen = scheme.censor(LAW.ppf(random.random(12)), seed=seed).sample
        typed = typed_in(seen, random)
        adopted = typed.under(scheme)
        assert (adopted.scheme, type(adopted)) == (scheme, type(seen))
        for ours, theirs in zip(interval_data_of(adopted)[:3], interval_data_of(seen)[:3], strict=True):
            np.testing.assert_array_equal(ours, theirs)
        assert failures_by_cause(adopted) == failures_by_cause(typed)


def test_each_failure_keeps_its_cause():
    typed = jc.Sample.right_censored([3.0, 1.0, 3.0, 2.0], [1, 1, 0, 1], cause=["c", "a", None, "b"])
    assert typed.under(jc.TypeII(4, 3)).cause.tolist() == ["a", "b", "c"]


@pytest.mark.parametrize(
    ("scheme", "message"),
    [
        (jc.Hybrid("0*3,6", stop_by=2.5), "withdrawn at 2.5 would be 8, and here it is 0"),
        (jc.Hybrid("0*3,6", stop_by=4.0), "withdrawn at 3.5 would be 0, and here it is 7"),
        (jc.Hybrid("1,0,0,5", stop_by=3.5), "withdrawn at 1 would be 1, and here it is 0"),
        (jc.Hybrid("0*3,6", stop_by=3.5, min_failures=4), "waits for 4 failures, and here are 3"),
        (jc.Hybrid("0*3,7", stop_by=3.5), "puts 11 units on test, and here are 10"),
        (jc.TypeII(10, 3), "withdrawn at 3 would be 7"),
        (jc.BinomialRemovals(10, 3, 0.5), "withdraws units only at a failure"),
        (jc.ProgressiveInterval(10, [3.5], [1]), "seen to fail at 1 would be 0"),
        (jc.Records(3), "rates differ"),
        (jc.Groups([jc.TypeI(10, 3.5)], {"volts": [1]}), "with covariates goes with jc.Groups"),
    ],
    ids=lambda each: repr(each)[:30],
)
def test_data_that_it_could_not_have_produced_are_refused(scheme, message):
    with pytest.raises(jc.DataError, match=f"could not have produced these data: .*{message}"):
        TYPED.under(scheme)


def test_late_entry_is_refused_and_records_are_taken():
    with pytest.raises(jc.DataError, match="truncated"):
        jc.Sample.right_censored([2.0, 3.0], [1, 1], entry=[1.0, 0.0]).under(jc.Complete(2))
    assert jc.Sample.ordered([1.0, 3.0], [2, 2]).under(jc.Records(2, k=2)).scheme == jc.Records(2, k=2)


def test_groups_and_joint_tests_are_found_among_the_rows():
    rows = jc.Sample.right_censored([1.0, 2.0, 2.0, 4.0, 4.0], [1, 1, 0, 1, 0], covariates={"line": list("ABBAA")})
    groups = jc.Groups([jc.TypeII(2, 1), jc.TypeII(3, 2)], {"line": ["B", "A"]})
    assert [part.times.tolist() for part in rows.under(groups).parts] == [[2.0], [1.0, 4.0]]
    joint = jc.Joint([3, 2], [0, 1, 1], {"line": ["A", "B"]})
    assert rows.under(joint).scheme == joint
    assert DIST.loglik(rows.under(joint)) == pytest.approx(DIST.loglik(rows))
    with pytest.raises(jc.DataError, match=r"have \[2, 3\] units, and here they have \[3, 2\]"):
        rows.under(jc.Joint([2, 3], [0, 1, 1], {"line": ["A", "B"]}))
    with pytest.raises(jc.DataError, match="no group with line = B"):
        rows.under(jc.Groups([jc.Complete(2), jc.TypeII(3, 2)], {"line": ["C", "A"]}))


def test_a_bootstrap_of_a_planned_test_with_no_scheme_says_so():
    typed = jc.Sample.right_censored([*range(1, 13), 12.5], [1] * 12 + [0], count=[1] * 12 + [3])
    with pytest.warns(jc.FitWarning, match=r"units were resampled.*sample\.under\(scheme\)"):
        jc.fit(jc.Exponential, typed).interval("scale", method="bootstrap", reps=200)


def test_an_entry_at_zero_is_no_truncation_under_a_scheme_of_ones_own():
    class Stopped(jc.Scheme):
        n: int

        def draw(self, key, dist):
            lives = dist.rvs(key, self.n)
            return jc.Sample.right_censored(lives.clip(max=3.0), lives <= 3.0)

    columns = [1, 2, 3], [1, 1, 0]
    plain = jc.Sample.right_censored(*columns).under(Stopped(3))
    assert jc.Sample.right_censored(*columns, entry=[0, 0, 0]).under(Stopped(3)) == plain
    with pytest.raises(jc.DataError, match="truncated"):
        jc.Sample.right_censored(*columns, entry=[0, 1, 0]).under(Stopped(3))
