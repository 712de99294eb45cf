import itertools

import numpy as np
import pytest

import jaxcensor as jc

LOAD = jc.regression(jc.Exponential, aft="load")
GUESS = LOAD(**{"scale": 100.0, "aft.load": -1.5})
AT_USE = jc.QuantileVariance(0.1, log=True, at={"load": 0})
RANGE = {"load": (0, 3)}


def variance_at_use(loads, failures):
    """Of the intercept of a line through log lives, each of which has the variance 1/failures."""
    moments = [sum(r * x**k for x, r in zip(loads, failures, strict=True)) for k in range(3)]
    return moments[2] / (moments[0] * moments[2] - moments[1] ** 2)


def failing(load, time=2.0, scale=100.0):
    return -np.expm1(-time / scale * np.exp(1.5 * load))


def test_two_levels_match_a_grid():
    plan = jc.optimal_stresses(GUESS, jc.TypeI(60, 2.0), RANGE, criterion=AT_USE)
    low, n = np.linspace(0, 2.9, 2901)[:, None], np.arange(1, 60)
    grid = variance_at_use([low, 3.0], [n * failing(low), (60 - n) * failing(3.0)])
    i, j = np.unravel_index(grid.argmin(), grid.shape)
    assert plan.value == pytest.approx(grid.min(), rel=1e-6)
    table = plan.summary()
    assert list(table) == ["group", "load", "units", "failed", "duration"]
    assert list(table["units"]) == [n[j], 60 - n[j]]
    np.testing.assert_allclose(table["load"], [low[i, 0], 3], atol=1e-3)
    np.testing.assert_allclose(table["failed"], table["units"] * failing(table["load"]))
    assert plan.efficiency == pytest.approx(variance_at_use([0, 3], 30 * failing(np.array([0, 3]))) / plan.value)
    larger = plan.for_precision(lambda m: m.params["aft.load"], se=plan.se["aft.load"] / 2)
    assert larger.scheme.units == pytest.approx(240, abs=1)


def test_a_third_level_is_dropped_unless_it_is_demanded():
    with pytest.warns(jc.FitWarning, match="only 2 of the 3 levels"):
        best = jc.optimal_stresses(GUESS, jc.TypeI(60, 2.0), RANGE, 3, AT_USE)
    plan = jc.optimal_stresses(GUESS, jc.TypeI(60, 2.0), RANGE, 3, AT_USE, spacing="equal", least_share=0.2)
    low, n = np.linspace(0, 2.9, 2901)[:, None], np.arange(12, 37)
    loads = [low, (low + 3) / 2, 3.0]
    grid = variance_at_use(loads, [units * failing(x) for units, x in zip([n, 12, 48 - n], loads, strict=True)])
    assert len(best.scheme.schemes) == 2
    assert best.value < plan.value == pytest.approx(grid.min(), rel=1e-4)


def test_the_best_time_to_change_is_miller_and_nelsons():
    """With xi = (low - use)/(high - low), it is the mean life at the low stress times log((1 + 2 xi)/xi)."""
    plan = jc.optimal_stresses(GUESS, jc.TypeI(50, 1e4), {"load": jc.Steps([1, 3], [1.0])}, criterion=AT_USE)
    [steps] = plan.scheme.covariates["load"]
    assert steps.changes == pytest.approx([100 * np.exp(-1.5) * np.log(4)], rel=1e-4)
    assert plan.value == pytest.approx(4 / 50, rel=1e-7)
    assert "50 units at load 1 until 30.93, then 3" in repr(plan)
    assert plan.failures == pytest.approx(50)


def test_type_ii_groups_wait_for_the_same_failures_in_all():
    plan = jc.optimal_stresses(GUESS, jc.TypeII(40, 20), {"load": (1, 3)}, criterion=AT_USE)
    assert [each.m for each in plan.scheme.schemes] == [15, 5]
    assert (plan.scheme.units, plan.value) == (40, pytest.approx(variance_at_use([1, 3], [15, 5])))
    assert plan.duration == pytest.approx(100 * np.exp(-1.5) * np.sum(1 / np.arange(16, 31)), rel=1e-6)


def test_the_criterion_is_averaged_over_draws():
    scales = np.array([50.0, 200.0])
    plan = jc.optimal_stresses(LOAD(**{"scale": scales, "aft.load": -1.5}), jc.TypeI(60, 2.0), RANGE, 2, AT_USE)
    low, n = np.linspace(0, 2.9, 2901)[:, None], np.arange(1, 60)
    each = [variance_at_use([low, 3], [n * failing(low, scale=s), (60 - n) * failing(3, scale=s)]) for s in scales]
    assert plan.value == pytest.approx(np.mean(each, axis=0).min(), rel=1e-6)


def test_two_stresses_and_text_give_the_factorial_design():
    model = jc.regression(jc.Exponential, aft="a*b + lot")
    guess = model(**{"scale": 1e45, "aft.a": -1.0, "aft.b": 0.5, "aft.a:b": 0.1, "aft.lot[T.B]": 0.3})
    stresses = {"a": (-1, 1), "b": (-1, 1), "lot": "B"}
    plan = jc.optimal_stresses(guess, jc.Complete(20), stresses, 4, fixed="aft.lot[T.B]")
    table = plan.summary()
    assert list(zip(table["a"], table["b"], strict=True)) == list(itertools.product([-1, 1], repeat=2))
    assert plan.value == pytest.approx(1e90 / 20**4)
    with pytest.raises(jc.DataError, match="levels=2 can tell"):
        jc.optimal_stresses(guess, jc.Complete(20), stresses, fixed="aft.lot[T.B]")


@pytest.mark.parametrize(
    ("changed", "words"),
    [
        ({"model": jc.Exponential(1.0)}, "no covariates"),
        ({"scheme": jc.ProgressiveHybrid([1, 1], 2.0)}, "one scheme of these kinds"),
        ({"stresses": {"lood": (0, 3)}}, "Did you mean 'load'"),
        ({"stresses": {"load": (3, 0)}}, "finite range"),
        ({"stresses": {"load": [1, 2, 3]}}, "finite range"),
        ({"stresses": {"load": 2}}, "nothing to choose"),
        ({"criterion": jc.QuantileVariance(0.1)}, "needs its conditions"),
        ({"criterion": jc.QuantileVariance(0.1, at={"load": 0, "heat": 1})}, "no covariate 'heat'"),
        ({"least_share": 0.6}, "least_share"),
        ({"scheme": jc.TypeII(10, 1)}, "too few for 2 levels"),
    ],
)
def test_bad_input(changed, words):
    with pytest.raises(jc.DataError, match=words):
        jc.optimal_stresses(**{"model": GUESS, "scheme": jc.TypeI(60, 2.0), "stresses": RANGE} | changed)


def test_the_other_searches_refuse_a_model():
    with pytest.raises(jc.DataError, match="optimal_stresses"):
        jc.optimal_removals(GUESS, 10, 4)
    with pytest.raises(jc.DataError, match="optimal_stresses"):
        jc.optimal_inspections(GUESS, 10, inspections=3)
