import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import jaxcensor as jc

TRUTH = jc.Exponential(2.0)


def test_simulated_figures_match_the_closed_forms_of_hybrid_censoring():
    table = jc.compare_plans(TRUTH, {"hybrid": jc.Hybrid("0*5,4", stop_by=1.5), "plain": jc.TypeII(10, 6)}, "A")
    failures = stats.binom(10, -np.expm1(-0.75)).expect(lambda d: np.minimum(d, 6))
    duration = integrate.quad(lambda t: stats.binom(10, -np.expm1(-t / 2)).cdf(5), 0, 1.5)[0]
    for name, wanted in {"failures": failures, "duration": duration, "A": 4 / failures}.items():
        assert 0 < table.loc["hybrid", f"{name}_se"] < 0.01 * wanted
        assert table.loc["hybrid", name] == pytest.approx(wanted, abs=4 * table.loc["hybrid", f"{name}_se"])
    assert_allclose(table.loc["plain"], [10, 6, 0, np.sum(2 / np.arange(5, 11)), 0, 4 / 6, 0], rtol=1e-7)


def test_the_simulated_information_is_the_formula_where_there_is_one():
    dist, simulated = jc.Weibull(1.5, 2.0), jc.Hybrid("2,0*5,3")
    assert_allclose(jc.information(dist, simulated), jc.information(dist, jc.Progressive("2,0*5,3")), rtol=0.03)


@pytest.mark.exhaustive
def test_a_fit_takes_the_expected_information_of_a_joint_test():
    model = jc.regression(jc.Exponential, aft="x")(**{"scale": 2.0, "aft.x": 0.0})
    information = jc.information(model, jc.Joint([10, 10], "0*11,8", {"x": [0, 1]}))
    assert_allclose(information, [[12 / 4, 6 / 2], [6 / 2, 6]], rtol=0.02)


@pytest.mark.exhaustive
def test_a_duration_with_a_heavy_tail_warns():
    with pytest.warns(jc.FitWarning, match="may be infinite"):
        jc.compare_plans(jc.Lomax(0.8, 1.0), jc.Hybrid("0*5"), [])


@pytest.mark.exhaustive
def test_units_that_never_fail_are_not_counted_as_failures():
    with pytest.warns(jc.FitWarning, match="never end"):
        row = jc.compare_plans(jc.cured(jc.Exponential)(1.0, 0.3), jc.TypeII(10, 8), []).iloc[0]
    assert (row["failures"], row["duration"]) == (pytest.approx(3.0, abs=0.05), np.inf)
