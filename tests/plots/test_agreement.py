import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import stats

import jaxcensor as jc
from jaxcensor import plots
from tests.plots.references import AWKWARD, SAMPLE, SHAPE, SURVIVAL, line
from tests.plots.test_models import MODEL
from tests.plots.test_models import SAMPLE as WITH_COVARIATES

MIDDLES = 1 - (np.r_[1, SURVIVAL[:-1]] + SURVIVAL) / 2
CASES = {
    "progressive": (SAMPLE, SAMPLE.times, MIDDLES),
    "right-censored": (jc.Sample.right_censored([1, 2, 3, 4], [1, 0, 1, 0]), [1, 3], [1 / 8, 1 - 9 / 16]),
    "inspections": (jc.Sample.inspected([1, 3, 4], failed=[2, 3, 0], removed=[2, 0, 3]), [1, 3], [0.2, 0.6]),
    "late entry": (jc.Sample.right_censored([3, 5], [1, 0], entry=[2, 2]), [3], [1 - 0.75 * np.exp(-2 / 4)]),
    "records": (jc.Sample.ordered([1, 2, 5], gamma=[1, 1, 1]), [1, 2, 5], [1 / 4, 5 / 8, 13 / 16]),
}


@pytest.mark.parametrize(("sample", "times", "positions"), CASES.values(), ids=CASES)
def test_the_points_allow_for_the_kind_of_sample(sample, times, positions):
    fit = jc.fit(jc.Exponential, sample)
    exact = stats.expon(scale=fit.params["scale"])
    left, right = Figure().subplots(2)
    assert_allclose(line(plots.pp(fit, ax=left), "Exponential"), [exact.cdf(times), positions], atol=1e-5)
    assert_allclose(line(plots.qq(fit, ax=right), "Exponential"), [exact.ppf(positions), times], rtol=1e-5)


def test_right_truncation_scales_the_positions_to_the_model(ax):
    fit = jc.fit(jc.Exponential, jc.Sample.right_censored([1, 2], [1, 1], until=[6, 6]))
    seen = stats.expon(scale=fit.params["scale"]).cdf(6)
    assert_allclose(line(plots.pp(fit, ax=ax), "Exponential")[1], seen * np.array([1 / 4, 3 / 4]), atol=1e-5)
    assert "scaled to the model" in ax.get_ylabel()


def test_a_posterior_gives_its_medians(post):
    left, right = Figure().subplots(2)
    median = stats.lomax(SHAPE.median())
    assert_allclose(line(plots.pp(post, ax=left), "Lomax")[0], median.cdf(SAMPLE.times), rtol=0.01)
    assert_allclose(line(plots.qq(post, ax=right), "Lomax")[0], median.ppf(MIDDLES), rtol=0.01)


def test_a_posterior_of_many_failures_is_interpolated(ax):
    times = stats.lomax(2).ppf((np.arange(900) + 0.5) / 900)
    prior = jc.SolandPrior("shape", a=2.0, b=1.0, grid={"scale": [1.0]})
    shape = stats.gamma(902, scale=1 / (1 + np.log1p(times).sum())).median()
    plots.pp(jc.posterior(jc.Lomax, jc.Sample.complete(times), prior), ax=ax)
    assert_allclose(line(ax, "Lomax")[0], stats.lomax(shape).cdf(times), rtol=1e-3)


def test_a_position_that_the_fit_never_reaches_is_marked_on_the_edge(ax):
    family = jc.cured(jc.Exponential)
    plots.qq(jc.fit(family, SAMPLE, fixed={"fraction": 0.4}), ax=ax)
    assert_allclose(line(ax, "cured")[1], SAMPLE.times[MIDDLES < 0.4])
    assert_allclose(line(ax, "infinite quantile")[1], [8])
    assert ax.get_ylim()[1] > 8


@pytest.mark.parametrize("draw", [plots.pp, plots.qq])
def test_fits_share_the_axes_and_one_diagonal(draw, fit, ax):
    assert draw(fit, ax=ax) is draw(fit, label=AWKWARD, ax=ax) is ax
    first, diagonal, second = ax.get_legend_handles_labels()[1]
    assert (first, diagonal) == ("Exponential", "perfect agreement")
    assert second == "\u200b" + AWKWARD.replace("$", r"\$")
    assert ax.lines[0].get_marker() != ax.lines[2].get_marker()


@pytest.mark.parametrize("draw", [plots.pp, plots.qq, plots.ttt])
def test_a_model_and_a_fit_with_no_estimate_are_refused(draw, ax):
    with pytest.raises(jc.DataError, match=f"{draw.__name__} cannot take .* covariates"):
        draw(jc.fit(MODEL, WITH_COVARIATES), ax=ax)
    with pytest.warns(jc.FitWarning):
        failed = jc.fit(jc.Exponential, jc.Sample.right_censored([3, 5], [0, 0]))
    with pytest.raises(jc.DataError, match="no estimate to plot"):
        draw(failed, ax=ax)
    assert not ax.has_data()
