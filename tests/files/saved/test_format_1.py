"""The files in format-1 stand for those that users have kept. Never write them again: a new format adds a folder."""

from datetime import date
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import jaxcensor as jc
from jaxcensor.schemes.calendar import Calendar
from jaxcensor.schemes.queries import calendar_of

FOLDER = Path(__file__).parent / "format-1"
THREE = jc.Sample.complete([1.0, 2.0, 6.0])


class Constant(jc.Family):
    rate: jc.Positive

    def cumhazard(self, t):
        return self.rate * t


def test_a_fit_with_its_scheme():
    fit = jc.load(FOLDER / "scheme.json")
    assert fit.params == {"shape": 1.307708541397277, "scale": 9.186229278625}
    assert fit.se == pytest.approx({"shape": 0.8359012898606293, "scale": 8.178202352074194}, rel=1e-14)
    assert (fit.status, fit.method, fit.loglik) == (jc.Status.CONVERGED, "mle", -7.050384858471122)
    assert fit.sample.scheme == jc.Hybrid([2, 0, 0, 4], stop_by=3.5)
    assert (fit.sample.times.tolist(), fit.sample.count.tolist()) == ([1, 1, 2, 3.5], [1, 2, 1, 6])
    assert fit.interval("shape", method="profile") == pytest.approx((0.245665, 3.651756), rel=1e-5)


def test_a_regression_with_a_factor():
    fit = jc.load(FOLDER / "regression.json")
    assert fit.params == pytest.approx({"shape": 1, "scale": 2, "aft.lot[T.B]": np.log(3)})
    assert fit.se == pytest.approx({"shape": 0, "scale": np.sqrt(2), "aft.lot[T.B]": 1})
    assert fit.aic == pytest.approx(4 + 2 * (4 + 2 * np.log(2 * 6)))
    assert (fit.dist.at(lot="A").scale, fit.dist.at(lot="B").scale) == pytest.approx((2, 6))
    assert fit.sample == jc.Sample.complete([1, 3, 2, 10], covariates={"lot": list("AABB")})


def test_competing_risks_of_generated_families():
    fit = jc.load(FOLDER / "causes.json")
    wear, shock = jc.proportional_hazards(jc.Exponential, name="k"), jc.truncated(jc.Exponential, lower=0.5)
    assert type(fit.dist) is jc.competing_risks(wear=wear, shock=shock)
    assert fit.params == pytest.approx({"wear_scale": 10, "wear_k": 2, "shock_scale": 8})
    assert fit.se == pytest.approx({"wear_scale": 10 / np.sqrt(2), "wear_k": 0, "shock_scale": 8})
    assert fit.sample.cause.tolist() == ["wear", "shock", "wear", None]


def test_a_chart_with_its_calendar():
    fit = jc.load(FOLDER / "chart.json")
    assert (fit.params["scale"], fit.sample.units, fit.sample.failures) == (320.9998182761433, 2950, 15)
    assert fit.sample.upper.tolist() == [0.5, 1.5, 2.5, np.inf, 1.5, np.inf, 0.5, np.inf]
    assert calendar_of(fit.sample) == Calendar("month", date(2025, 3, 31), is_chart=True)
    assert fit.sample.reading.startswith("Read the table as a warranty chart: 2,950 units, 15 failed")


def test_an_exact_posterior():
    post = jc.load(FOLDER / "exact.json")
    assert (post.method, post.converged, post.sample) == ("exact", True, THREE)
    assert post.estimate("scale") == pytest.approx(2.5)
    assert post.interval("scale") == pytest.approx(stats.invgamma(5, scale=10).interval(0.95))
    assert post.log_marginal_likelihood == pytest.approx(np.log(24 / 10**5))
    with pytest.warns(jc.FitWarning, match="does not exist.*as scale grows"):
        assert np.isnan(post.estimate("scale", jc.Linex(-1.0)))


def test_chains_with_their_diagnostics():
    post = jc.load(FOLDER / "chains.json")
    assert (post.method, post.converged, post.prior) == ("gibbs", False, "scale ~ InverseGamma(2, 1)")
    assert post.message.startswith("The chains cannot be trusted: R-hat is 1.071 for scale")
    with pytest.warns(jc.FitWarning, match="rests on a tail that the draws hardly reach"):
        row = post.summary().loc["scale", ["mean", "median", "r_hat", "ess", "divergences"]]
    assert row.tolist() == pytest.approx([2.780648845, 2.447230816, 1.070610414, 19.786211666, 0])


@pytest.mark.exhaustive
def test_tierney_and_kadanes_approximation():
    """The integrands are scale^-5 and scale^-6 times exp(-10/scale), whose peaks are at 2 and 10/6."""
    wanted = 2**-5 * (10 / 6) ** 6 * np.e * np.sqrt((2**2 / 5) / ((10 / 6) ** 2 / 6))
    assert jc.load(FOLDER / "tierney-kadane.json").estimate("scale") == pytest.approx(wanted)


def test_a_family_of_ones_own():
    fit = jc.load(FOLDER / "own.json", family=Constant)
    assert (type(fit.dist), fit.sample) == (Constant, THREE)
    assert (fit.params["rate"], fit.se["rate"]) == pytest.approx((1 / 3, 1 / 3 / np.sqrt(3)))
