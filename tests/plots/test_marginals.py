import numpy as np
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import jaxcensor as jc
from jaxcensor import plots
from jaxcensor.bayes.result import computation_of
from jaxcensor.runtime.records import replace
from tests.plots.references import SHAPE, band, line


def test_a_posterior_density_and_band(post):
    one, two, three = Figure().subplots(3)
    heights, edges, _ = plots.posterior(post, "shape", ax=one).patches[0].get_data()
    assert_allclose(heights, np.diff(SHAPE.cdf(edges)) / np.diff(edges), atol=0.01 * heights.max())
    assert_allclose(line(one, "95%")[0], SHAPE.interval(0.95), rtol=1e-5)
    assert_allclose(plots.posterior(post, "scale", ax=two).lines[0].get_xydata(), [[1, 1]])
    t, s = line(plots.survival(post, ax=three), "Lomax")
    assert_allclose([s, *band(three)], (1 + t) ** -SHAPE.ppf([[0.5], [0.975], [0.025]]), rtol=5e-3)


def test_a_trace_splits_the_draws_into_chains(post, ax):
    draws = post.dists.params["shape"]
    diverging = (np.arange(len(draws)) == len(draws) - 1).reshape(2, -1)
    plots.trace(replace(post, _computation=computation_of(post)._replace(diverging=diverging)), "shape", ax=ax)
    assert_allclose(line(ax, "chain 2")[1], draws[len(draws) // 2 :])
    assert_allclose(line(ax, "divergence"), [[len(draws) // 2], [draws[-1]]])


def test_a_trace_of_ones_own_chains(fit, ax):
    draws = np.random.default_rng(0).gamma(50, size=(2, 1000))
    jc.plots.trace(jc.Posterior.from_draws(jc.Exponential, fit.sample, {"scale": draws}), "scale", ax=ax)
    np.testing.assert_allclose([line.get_ydata() for line in ax.lines], draws)
