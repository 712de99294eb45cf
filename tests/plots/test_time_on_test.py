import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

import jaxcensor as jc
from jaxcensor import plots
from tests.plots.references import SAMPLE, SHAPE, SURVIVAL, line

TIED = np.array([1.0, 2, 2, 2, 5, 9])
REACH = 1 - SURVIVAL[-1]


def test_a_complete_sample_has_the_textbook_points_even_with_ties(ax):
    i = np.arange(1, 7)
    textbook = (TIED.cumsum() + (6 - i) * TIED) / TIED.sum()
    assert_allclose(line(plots.ttt(jc.Sample.complete(TIED), ax=ax), "Kaplan"), np.c_[[0, 0], [i / 6, textbook]])
    assert not ax.patches


def test_a_censored_sample_ends_on_the_diagonal_and_the_rest_is_shaded(fit, ax):
    plots.ttt(fit, ax=ax)
    areas = np.cumsum(np.r_[1, SURVIVAL[:-1]] * np.diff(SAMPLE.times, prepend=0))
    assert_allclose(line(ax, "Kaplan")[:, 1:], [1 - SURVIVAL, REACH * areas / areas[-1]])
    u, height = line(ax, "Exponential")
    assert_allclose(height, u, atol=1e-9)
    (shade,) = ax.patches
    assert_allclose([u[-1], shade.get_x(), shade.get_width()], [REACH, REACH, 1 - REACH])
    assert "to the last failure" in ax.get_ylabel()


@pytest.mark.exhaustive_after(1)
@pytest.mark.parametrize(("sample", "reach"), [(SAMPLE, REACH), (jc.Sample.complete(TIED), 1.0)])
def test_the_weibull_transform_is_an_incomplete_gamma_function(sample, reach, ax):
    fit = jc.fit(jc.Weibull, sample)
    u, height = line(plots.ttt(fit, data=False, ax=ax), "Weibull")
    exact = special.gammainc(1 / fit.params["shape"], -special.log1p(-u))
    assert_allclose([u[-1], *height], [reach, *(reach * exact / exact[-1])], atol=1e-6)


def test_a_posterior_gives_its_median_transform(post, ax):
    u, height = line(plots.ttt(post, ax=ax), "Lomax")
    exact = 1 - (1 - u) ** (1 - 1 / SHAPE.median())
    assert_allclose(height, REACH * exact / exact[-1], atol=2e-3)


def test_time_runs_from_the_first_entry(ax):
    late = jc.Sample.right_censored([3, 5, 9], [1, 1, 1], entry=[2, 2, 4])
    fit = jc.fit(jc.Weibull, late)
    assert_allclose(line(plots.ttt(fit, ax=ax), "Kaplan"), [[0, 1 / 2, 3 / 4, 1], [0, 1 / 3, 2 / 3, 1]])
    u, height = line(ax, "Weibull")
    k, spent = fit.params["shape"], (2 / fit.params["scale"]) ** fit.params["shape"]
    exact = 1 - special.gammaincc(1 / k, spent - special.log1p(-u)) / special.gammaincc(1 / k, spent)
    assert_allclose(height, exact, atol=1e-6)
    assert "alive at 2" in ax.get_xlabel()


def test_inspections_give_the_area_under_the_life_table(ax):
    plots.ttt(jc.Sample.inspected([1, 3, 4], failed=[2, 3, 0], removed=[2, 0, 3]), ax=ax)
    assert_allclose(line(ax, "Turnbull"), [[0, 0.2, 0.6], [0, 0.6 * 0.9 / 2.1, 0.6]], atol=1e-6)


def test_the_sample_that_reaches_furthest_sets_the_shade(ax):
    plots.ttt(jc.Sample.right_censored([1, 2, 3], [1, 1, 0], count=[1, 1, 98]), label="few", ax=ax)
    assert ax.get_xlim()[1] < 0.03
    plots.ttt(SAMPLE, label="more", ax=ax)
    assert_allclose([shade.get_x() for shade in ax.patches], [REACH])
    assert ax.get_xlim()[1] > 1


def test_what_has_no_time_on_test_says_why(ax):
    for given, message in [
        (jc.Sample.ordered([1, 2, 5], gamma=[1, 1, 1]), "records"),
        (jc.Sample.right_censored([1, 2], [1, 1], until=[6, 6]), "right truncation"),
        (jc.Sample.right_censored([3, 5], [0, 0]), "needs a failure"),
        (jc.Sample.complete([-1, 2, 5]), "the time -1"),
        (jc.fit(jc.Lomax, jc.Sample.complete(TIED), fixed={"shape": 0.5}), "no finite mean"),
        (TIED, "takes a Sample"),
    ]:
        with pytest.raises(jc.DataError, match=message):
            plots.ttt(given, ax=ax)
    assert not ax.has_data()
