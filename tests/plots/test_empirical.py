import numpy as np
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import stats

import jaxcensor as jc
from jaxcensor import plots
from tests.plots.references import line


def test_records_are_drawn_at_their_expected_survival(ax):
    plots.survival(jc.Sample.ordered([1, 2, 5], gamma=[1, 1, 1]), ax=ax)
    assert_allclose(line(ax, "Order")[1, 2::2], [1 / 2, 1 / 4, 1 / 8])


def test_late_entry_starts_from_the_model(ax):
    late = jc.Sample.right_censored([3, 5], [1, 0], entry=[2, 2])
    plots.survival(jc.fit(jc.Exponential, late), level=None, ax=ax)
    assert_allclose(line(ax, "Kaplan")[:, [0, 2]], [[2, 3], np.exp(-2 / 4) * np.array([1, 0.5])])


def test_inspections_give_the_life_table():
    fit = jc.fit(jc.Exponential, jc.Sample.inspected([1, 3, 4], failed=[2, 3, 0], removed=[2, 0, 3]))
    one, two, three = Figure().subplots(3)
    assert_allclose([bar.get_height() for bar in plots.density(fit, ax=one).patches], [0.2, 0.2, 0], atol=1e-6)
    assert_allclose(line(plots.probability(fit, level=None, ax=two), "Turnbull"), [[1, 3], [0.2, 0.6]], atol=1e-6)
    gaps = abs(stats.expon(scale=fit.params["scale"]).cdf([1, 3, 4]) - [0.2, 0.6, 0.6])
    assert_allclose(np.ptp(line(plots.ks_gap(fit, ax=three), "widest")[1]), gaps.max(), atol=1e-6)
