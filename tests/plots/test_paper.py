import numpy as np
from numpy.testing import assert_allclose

from jaxcensor import plots
from tests.plots.references import SAMPLE, SCALE, SURVIVAL, band, line


def test_probability_paper_makes_the_fit_straight(fit, ax):
    plots.probability(fit, ax=ax)
    assert_allclose(line(ax, "Kaplan"), [SAMPLE.times, 1 - (np.r_[1, SURVIVAL[:-1]] + SURVIVAL) / 2])
    t, p = line(ax, "Exponential")
    assert_allclose(ax.yaxis.get_transform().transform(p), np.log(t / SCALE), atol=1e-8)
    assert ax.get_xscale() == "log"
    low, high = band(ax)
    assert ((low < p) & (p < high)).all()
