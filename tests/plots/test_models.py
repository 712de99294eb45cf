"""Plots of a model. Two exponential groups have closed forms: a mean is the time on test over the r failures, and its
logarithm has the variance 1/r. The mean at 10 volts is MEANS[0]**2 / MEANS[1].
"""

import io

import jax.numpy as jnp
import matplotlib
import numpy as np
import pytest
from scipy import stats

import jaxcensor as jc
from jaxcensor import plots
from jaxcensor.plots.reports import contents
from tests.plots.references import words
from tests.plots.reports.test_contents import Page

TIMES, EVENT = np.array([30.0, 50, 50, 4, 6, 5]), np.array([1, 1, 0, 1, 1, 1], bool)
ENTRY, VOLTS = np.array([0.0, 10, 0, 0, 0, 0]), np.repeat([20.0, 40.0], 3)
NAME, LOTS = "_a$b$", ["$x$", "_<y>"] * 3
SAMPLE = jc.Sample.right_censored(TIMES, EVENT, entry=ENTRY, covariates={"volts": VOLTS, NAME: LOTS})
MODEL = jc.regression(jc.Exponential, aft="log(volts)")
MEANS, USE, USE_MEAN = (60.0, 5.0), {"volts": 10}, 720.0
USE_ERROR = np.exp(stats.norm.ppf(0.975) * np.sqrt(4 / 2 + 1 / 3))


@pytest.fixture(scope="module")
def fit():
    return jc.fit(MODEL, SAMPLE)


def line(ax, label):
    [found] = [each for each in ax.lines if each.get_label() == label]
    return np.array(found.get_data(), float)


def band_at(band, x):
    vertices = band.get_paths()[0].vertices
    heights = vertices[np.isclose(vertices[:, 0], x, rtol=1e-9), 1]
    return heights.min(), heights.max()


def test_probability_has_each_level_and_the_band_at_use(fit, ax):
    plots.probability(fit, at=USE, ax=ax)
    for label, mean in [("20", MEANS[0]), ("40", MEANS[1]), ("10 (use)", USE_MEAN)]:
        t, p = line(ax, label)
        np.testing.assert_allclose(p, stats.expon.cdf(t, scale=mean), rtol=1e-5)
    np.testing.assert_allclose(ax.lines[1].get_data(), [[30, 50], [1 / 6, 1 / 2]])
    np.testing.assert_allclose(ax.lines[3].get_data(), [[4, 5, 6], [1 / 6, 1 / 2, 5 / 6]])
    [band] = ax.collections
    limits = stats.expon.cdf(t[-1], scale=USE_MEAN * np.array([USE_ERROR, 1 / USE_ERROR]))
    np.testing.assert_allclose(band_at(band, t[-1]), limits, rtol=1e-5)
    assert p[-1] > 0.5


def test_life_stress_reaches_the_use_condition(fit, ax):
    plots.life_stress(fit, at=USE, ax=ax)
    volts, life = line(ax, "50% failed")
    np.testing.assert_allclose(life, np.log(2) * USE_MEAN * (volts / 10) ** -np.log2(12), rtol=1e-5)
    limits = -np.log(0.9) * USE_MEAN * np.array([1 / USE_ERROR, USE_ERROR])
    np.testing.assert_allclose(band_at(ax.collections[0], 10), limits, rtol=1e-5)
    np.testing.assert_allclose(line(ax, "still running"), [[20], [50]])
    assert (ax.get_xscale(), ax.get_yscale()) == ("log", "log")


def test_residuals_allow_for_late_entry_and_censoring(fit, ax):
    plots.residuals(fit, ax=ax)
    # The survivor's is 50/60, after the failures at 0.5, 2/3 and 0.8.
    survival = np.array([1, 5 / 6, 4 / 6, 3 / 6, 1 / 4, 0])
    expected = [[0.5, 2 / 3, 0.8, 1.0, 1.2], 1 - (survival[1:] + survival[:-1]) / 2]
    np.testing.assert_allclose(line(ax, "Kaplan-Meier"), expected, rtol=1e-5)


def test_residuals_against_text_that_the_model_leaves_out(fit, ax):
    plots.residuals(fit, NAME, ax=ax)
    np.testing.assert_allclose(line(ax, "failed"), [[0, 0, 1, 1, 1], [0.5, 1.2, 2 / 3, 0.8, 1.0]], rtol=1e-5)
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        ax.figure.savefig(out := io.BytesIO(), format="svg")
    assert all(text in words(out.getvalue()) for text in [NAME, *LOTS])


def test_curves_at_some_conditions_show_only_the_units_tested_there(fit, ax):
    plots.survival(fit, at={"volts": 40}, level=None, ax=ax)
    np.testing.assert_allclose(np.unique(line(ax, "Kaplan-Meier")[0]), [0, 4, 5, 6])
    ax.clear()
    plots.density(fit, at=USE, ax=ax)
    t, density = line(ax, "volts = 10")
    np.testing.assert_allclose(density, stats.expon.pdf(t, scale=USE_MEAN), rtol=1e-5)
    assert not ax.patches


def test_many_levels_are_moved_to_one_and_intervals_stay_intervals(ax):
    volts, upper = np.arange(10.0, 22), np.arange(12.0, 0, -1)
    lower = np.append(upper[:-1], 0.5)
    fit = jc.fit(MODEL, jc.Sample.intervals(lower, upper, covariates={"volts": volts}))
    slope, scale = fit.params["aft.log(volts)"], fit.params["scale"]
    plots.survival(fit, at=USE, level=None, ax=ax)
    moved = jc.turnbull(jc.Sample.intervals(*np.array([lower, upper]) * (10 / volts) ** slope))
    corners, heights = line(ax, "Turnbull of all units, moved there")
    np.testing.assert_allclose([corners[2:-1:2], heights[2:-1:2]], [moved.times, moved.survival], atol=1e-6)
    ax.clear()
    plots.residuals(fit, "fitted", ax=ax)
    mean = scale * 21**slope
    expected = [[np.log(2) * mean] * 2, [0.5 / mean, 1 / mean]]
    np.testing.assert_allclose(line(ax, "failed in this interval")[:, :2], expected)


def test_what_cannot_take_a_model_says_why(fit, ax):
    pooled = jc.fit(jc.Exponential, SAMPLE)
    assert len(line(plots.probability(pooled, level=None, ax=ax), "Kaplan-Meier")[0]) == 5
    for draw, result, options, message in [
        (plots.ks_gap, fit, {}, "ks_gap cannot take regression"),
        (plots.life_stress, pooled, {}, "life_stress needs a model"),
        (plots.hazard, pooled, {"at": USE}, "Exponential has none"),
        (plots.survival, SAMPLE, {"at": USE}, "pools"),
        (plots.probability, fit, {"at": {"volt": 1}}, "needs the covariate 'volts'"),
        (plots.life_stress, fit, {"covariate": "volt"}, "Did you mean 'volts'"),
        (plots.life_stress, fit, {"quantiles": [10]}, "between 0 and 1"),
        (plots.residuals, fit, {"against": "time"}, "fitted"),
    ]:
        with pytest.raises(jc.DataError, match=message):
            draw(result, ax=ax, **options)


@pytest.mark.exhaustive
def test_the_report_of_a_model(fit, tmp_path):
    contents.write_fit(fit, tmp_path / "out.html", reading="", at=[USE])
    page = Page(tmp_path / "out.html")
    z = -np.log(12) / np.sqrt(1 / 2 + 1 / 3)
    assert {"144", "Life at volts = 10", f"{USE_MEAN * np.log(2):.6g}", f"{z:.6g}"} <= set(page.texts)
    assert len(page.pictures) == 8


@pytest.mark.exhaustive
def test_the_report_of_a_model_with_no_estimate(tmp_path):
    with pytest.warns(jc.FitWarning):
        fit = jc.fit(MODEL, jc.Sample.right_censored(TIMES, VOLTS > 20, covariates={"volts": VOLTS}))
    contents.write_fit(fit, tmp_path / "out.html", reading="", at=[USE])
    page = Page(tmp_path / "out.html")
    assert f"There is no estimate. {fit.message}" in page.texts
    assert "volts = 20" in page.pictures[0]


@pytest.mark.exhaustive
def test_a_users_model_gets_its_axis_and_its_data_moved(ax):
    class Arrhenius(jc.Model):
        a: jc.Real
        energy: jc.Real

        def at(self, celsius, lot):
            return jc.Exponential(jnp.exp(self.a + self.energy * 11604.518 / (celsius + 273.15)) * (1 + (lot == "B")))

    sample = jc.Sample.complete(TIMES, covariates={"celsius": VOLTS, "lot": list("ABAABA")})
    plots.life_stress(jc.fit(Arrhenius, sample), "celsius", at={"celsius": 0, "lot": "B"}, level=None, ax=ax)
    np.testing.assert_allclose(line(ax, "failed")[1], [50, 60, 100, 6, 8, 10])
    x, y = ax.transData.transform(line(ax, "50% failed").T).T
    assert np.corrcoef(x, y)[0, 1] < -1 + 1e-12


@pytest.mark.exhaustive
def test_step_stress_residuals_add_the_exposure_of_each_step(ax):
    sample = jc.Sample.complete([2.0, 5.0, 6.0], covariates={"hot": jc.Steps([0, 1], [4])})
    fit = jc.fit(jc.regression(jc.Exponential, aft="hot"), sample)
    residuals = line(plots.residuals(fit, ax=ax), "Kaplan-Meier")[0]
    np.testing.assert_allclose(residuals, [2 / 10, 4 / 10 + 1 / 1.5, 4 / 10 + 2 / 1.5], rtol=1e-5)
    assert "failed" not in plots.life_stress(fit, level=None, ax=ax).get_legend_handles_labels()[1]
    with pytest.raises(jc.DataError, match="changes during"):
        plots.residuals(fit, "hot", ax=ax)


@pytest.mark.exhaustive
def test_a_posterior_of_a_model(ax, tmp_path):
    """With the slope fixed, the prior makes 1/scale gamma with 2 + 5 and 1 + the sum of time on test times volts."""
    from numpyro.distributions import InverseGamma

    post = jc.posterior(
        MODEL, SAMPLE, {"scale": InverseGamma(2.0, 1.0)}, fixed={"aft.log(volts)": -1.0}, method="quadrature"
    )
    scale = stats.invgamma(7, scale=1 + (TIMES - ENTRY) @ VOLTS)
    plots.life_stress(post, at=USE, quantiles=[0.5], ax=ax)
    np.testing.assert_allclose(band_at(ax.collections[0], 10), np.log(2) * scale.ppf([0.025, 0.975]) / 10, rtol=0.01)
    ax.clear()
    residuals = np.sort(((TIMES - ENTRY) * VOLTS)[EVENT]) / scale.median()
    np.testing.assert_allclose(line(plots.residuals(post, ax=ax), "Kaplan-Meier")[0], residuals, rtol=0.03)
    contents.write_posterior(post, tmp_path / "out.html", reading="", at=[USE])
    assert not [text for text in Page(tmp_path / "out.html").texts if "Not drawn" in text]
