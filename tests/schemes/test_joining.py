"""``Sample.join``: the likelihoods add, and a unit that two samples watched in turn is one unit."""

from datetime import date

import jax
import numpy as np
import pytest
from scipy import stats

import jaxcensor as jc
from jaxcensor.schemes.calendar import Calendar
from jaxcensor.schemes.queries import calendar_of, with_calendar

S, INF = jc.Sample, np.inf
LIFE = jc.Weibull(1.4, 9.0)
MARCH = S.right_censored([2, 3], event=[1, 0], count=[2, 98])
APRIL = S.right_censored([4, 6], event=[1, 0], count=[3, 95], entry=[3, 3])


def table(sample):
    entry = np.full(len(sample.count), -INF) if sample.entry is None else sample.entry
    return sorted(zip(entry, sample.lower, sample.upper, sample.count, strict=True))


def by_scipy(sample):
    life = stats.weibull_min(1.4, scale=9.0)
    return sum(
        count * (np.log(life.pdf(low) if low == high else life.sf(low) - life.sf(high)) - life.logsf(entry))
        for entry, low, high, count in table(sample)
    )


def dated(sample, month, unit="day"):
    return with_calendar(sample, Calendar(unit, date(2025, month, 28)))


def test_the_log_likelihood_is_the_sum_for_every_kind():
    parts = [
        S.progressive([1.0, 2.0, 6.0], [1, 0, 2]),
        S.inspected([2, 4, 8], failed=[2, 0, 4], removed=[0, 3, 6]),
        S.intervals([-INF, 7, 9], [5, 7, INF], count=[1, 2, 3]),
        S.right_censored([3, 5], [1, 1], entry=[0.5, 1.5], until=[8, INF]),
        jc.TypeI(4, 2.5).censor([1, 2, 3, 4]).sample,
    ]
    whole = S.join(parts)
    assert LIFE.loglik(whole) == pytest.approx(sum(map(LIFE.loglik, parts)), rel=1e-13)
    assert (whole.units, whole.failures, whole.scheme) == (33, 16, None)


def test_next_months_rows_continue_this_months_units():
    assert S.join([MARCH, APRIL]) == S.right_censored([2, 4, 6], [1, 1, 0], count=[2, 3, 95])


def test_three_months_with_new_units_and_some_withdrawn():
    may = S.intervals([6, 9, 3], [8, INF, INF], count=[4, 80, 50], entry=[6, 6, 0])
    assert table(S.join([MARCH, APRIL, may])) == [
        (-INF, 2, 2, 2),
        (-INF, 4, 4, 3),
        (-INF, 6, 8, 4),
        (-INF, 6, INF, 11),
        (-INF, 9, INF, 80),
        (0, 3, INF, 50),
    ]


def test_a_spliced_unit_keeps_its_first_entry_and_the_rest_enter_late():
    first = S.right_censored([3, 3], [0, 0], count=[2, 1], entry=[1, 2])
    second = S.right_censored([5, 7], [1, 0], count=[1, 4], entry=[3, 3])
    assert table(S.join([first, second])) == [(1, 5, 5, 1), (1, 7, INF, 1), (2, 7, INF, 1), (3, 7, INF, 2)]


@pytest.mark.filterwarnings("ignore:Some units enter")
@pytest.mark.parametrize("seed", range(10))
def test_splicing_leaves_the_likelihood_as_it_was(seed):
    random = np.random.default_rng(seed)

    def some():
        entry = random.integers(0, 4, 12)
        times, event = entry + random.integers(1, 3, 12), random.random(12) < 0.3
        return S.right_censored(times, event, random.integers(0, 6, 12), entry)

    parts = [some(), some(), some()]
    whole = S.join(parts)
    assert by_scipy(whole) == pytest.approx(sum(map(by_scipy, parts)), rel=1e-12)
    assert whole.failures == sum(part.failures for part in parts)
    assert whole.units < sum(part.units for part in parts)


def test_ages_that_differ_by_rounding_are_the_same():
    first, second = S.right_censored([0.1 + 0.2], [0], [5]), S.right_censored([1], [0], [5], entry=[0.3])
    assert S.join([first, second]).units == 5


def test_a_right_truncated_row_continues_no_other():
    returns = S.right_censored([4], [1], [3], entry=[3], until=[6])
    assert S.join([MARCH, returns]).units == 103


def test_units_are_spliced_only_under_the_same_covariates():
    first = S.right_censored([3, 3], [0, 0], [10, 20], covariates={"lot": ["A", "B"], "volts": 5})
    second = S.right_censored([6, 6], [0, 1], [20, 7], entry=[3, 3], covariates={"volts": 5, "lot": ["B", "C"]})
    whole = S.join([first, second])
    assert table(whole) == [(-INF, 3, INF, 10), (-INF, 6, INF, 20), (3, 6, 6, 7)]
    assert {name: x.tolist() for name, x in whole.covariates.items()} == {"lot": ["A", "B", "C"], "volts": [5] * 3}


def test_groups_and_steps_keep_their_conditions():
    stepped = S.progressive([1.0, 5.0], [0, 2], covariates={"hot": jc.Steps([0, 1], [4])})
    steady = S.groups([S.complete([3.0]), S.inspected([2], [1], [1])], {"hot": [0, 1]})
    model = jc.regression(jc.Exponential, aft="hot")(**{"scale": 10.0, "aft.hot": -np.log(5)})
    exact = np.log(0.1 * 0.5 * 0.1) - 0.1 - 3 * 0.9 - 0.3 + np.log(-np.expm1(-1)) - 1
    assert model.loglik(S.join([stepped, steady])) == pytest.approx(exact, rel=1e-12)


def test_an_inspection_gets_a_row_for_each_cause():
    inspected = S.inspected([2, 4], failed=[6, 1], removed=[0, 3], cause={"wear": [3, 1], "shock": [2, 0]})
    whole = S.join([inspected, S.complete([1.0], cause=["rust"]), S.complete([5.0])])
    assert list(zip(whole.upper, whole.cause, whole.count, strict=True)) == [
        (2, "wear", 3),
        (2, "shock", 2),
        (2, None, 1),
        (4, "wear", 1),
        (INF, None, 3),
        (1, "rust", 1),
        (5, None, 1),
    ]


def test_a_join_with_some_late_entry_can_be_fitted():
    late = S.right_censored([9, 12], [1, 0], entry=[5, 5])
    assert jc.fit(jc.Exponential, S.join([MARCH, late])).params["scale"] == pytest.approx((298 + 11) / 3)


def test_calendars_give_the_order_and_the_latest_is_kept():
    whole = S.join([dated(APRIL, 4), dated(MARCH, 3)])
    assert (whole.units, calendar_of(whole).as_of) == (100, date(2025, 4, 28))


def test_samples_as_of_one_day_hold_different_units():
    assert S.join([dated(MARCH, 3), dated(APRIL, 3)]).units == 198


def test_a_calendar_is_dropped_when_undated_rows_move_the_ages_on():
    assert calendar_of(S.join([dated(MARCH, 3), APRIL])) is None
    assert calendar_of(S.join([dated(MARCH, 3), S.complete([1.0])])).as_of == date(2025, 3, 28)


def test_a_newer_cumulative_table_is_warned_of():
    with pytest.warns(jc.FitWarning, match="2025-04-28.*2025-03-28.*replaces") as caught:
        S.join([dated(MARCH, 3), dated(S.join([MARCH, APRIL]), 4)])
    assert caught[0].filename == __file__


def test_the_wrong_order_is_warned_of():
    with pytest.warns(jc.FitWarning, match="oldest sample first"):
        assert S.join([APRIL, MARCH]).units == 198


@pytest.mark.parametrize(
    ("samples", "words"),
    [
        (MARCH, "a list of samples"),
        ([], "a list of samples"),
        ([MARCH, [1.0]], "number 2 is a list"),
        ([MARCH, S.ordered([1.0, 2.0], [1, 1])], "sample 2 holds records"),
        ([S.groups([MARCH, S.ordered([1.0, 2.0], [1, 1])])], "sample 1 holds records"),
        ([MARCH, S.complete([1.0], covariates={"lot": "A"})], "sample 2 has the covariate 'lot' and sample 1 has not"),
        ([S.complete([1.0], covariates={"lot": x}) for x in ("A", 1)], "'lot' is text in one"),
        ([dated(MARCH, 3), dated(APRIL, 4, "month")], "in days, and those of sample 2 in months"),
        ([jax.tree.map(lambda x: np.stack([x, x]), MARCH)], "not an array"),
    ],
)
def test_what_cannot_be_joined(samples, words):
    with pytest.raises(jc.DataError, match=words):
        S.join(samples)


def test_a_traced_sample_is_refused(x64):
    with pytest.raises(jc.DataError, match="outside jit"):
        jax.eval_shape(lambda sample: S.join([sample]), MARCH)
