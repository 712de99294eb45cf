"""Exponential groups have closed forms: each mean is the time on test over the r failures, with log-variance 1/r."""

import numpy as np
import pytest
from scipy import stats

import jaxcensor as jc
from jaxcensor.estimation.effects import acceleration_rows

TIMES, EVENT, VOLTS = [30.0, 50.0, 40.0, 4.0, 6.0, 5.0, 9.0], [1, 1, 0, 1, 1, 1, 1], [20, 20, 20, 40, 40, 40, 99]
SAMPLE = jc.Sample.right_censored(TIMES, EVENT, count=[1] * 6 + [0], covariates={"volts": VOLTS, "unused": range(7)})
RATIO, LOG_SE, Z = 60 / 5, np.sqrt(1 / 2 + 1 / 3), stats.norm.ppf(0.95)
MODEL = jc.regression(jc.Exponential, aft="log(volts)")


@pytest.fixture(scope="module")
def fit():
    return jc.fit(MODEL, SAMPLE)


def test_the_summary_tests_each_real_coefficient(fit):
    table, z = fit.summary(), -np.log(RATIO) / LOG_SE
    assert list(table) == ["estimate", "se", "z", "p_value", "lower", "upper"]
    np.testing.assert_allclose(table.loc["aft.log(volts)", ["z", "p_value"]], [z, 2 * stats.norm.cdf(z)], rtol=1e-6)
    assert table.loc["scale", ["z", "p_value"]].isna().all()


def test_acceleration_factors_of_the_conditions_that_had_units(fit):
    table, doublings = fit.acceleration({"volts": 10}, level=0.9), np.array([[1], [2]])
    assert table.index.name == "volts"
    assert list(table.index) == [20, 40]
    np.testing.assert_allclose(table, (RATIO * np.exp(np.array([0, -Z, Z]) * LOG_SE)) ** doublings, rtol=1e-6)
    assert "median" not in table.attrs["note"]


@pytest.mark.parametrize(
    ("use", "cause"),
    [({}, "needs the covariate"), ({"volts": [1, 2]}, "one value"), (10, "a dict"), ({"volts": 0}, "positive")],
)
def test_bad_conditions_of_use(fit, use, cause):
    with pytest.raises(jc.DataError, match=cause):
        fit.acceleration(use)


@pytest.mark.exhaustive
def test_each_step_has_a_factor():
    sample = jc.Sample.complete([2.0, 5.0, 6.0], covariates={"hot": jc.Steps([0, 1], [4])})
    rows = acceleration_rows(jc.fit(jc.regression(jc.Exponential, aft="hot"), sample), {"hot": 0})
    assert [row["conditions"] for row in rows] == [{"hot": 0}, {"hot": 1}]
    np.testing.assert_allclose([row["factor"] for row in rows], [1, 10 / 1.5], rtol=1e-6)


@pytest.mark.exhaustive
def test_a_factor_that_depends_on_the_quantile_is_of_medians_and_says_so():
    fit = jc.fit(jc.regression(jc.LogNormal, mu="volts", sigma="volts"), SAMPLE)
    table = fit.acceleration({"volts": 20})
    assert "median" in table.attrs["note"]
    np.testing.assert_allclose(table["factor"], [1, np.exp(-20 * fit.params["mu.volts"])])
