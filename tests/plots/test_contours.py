"""Every vertex of a contour is put into a log-likelihood that is written out here."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import jaxcensor as jc
from jaxcensor import plots
from tests.plots.references import SAMPLE, line

FEW = jc.Sample.progressive([300.0, 500.0, 700.0], removed=[0, 0, 197])
LIVES = 10 + 5 * stats.weibull_min(2.5).ppf((np.arange(40) + 0.5) / 40)


def vertices(ax, label):
    points = line(ax, label)
    return points[:, np.isfinite(points[0])]


def assert_at_level(fit, logliks, level):
    assert len(logliks) > 20
    assert_allclose(2 * (fit.loglik - logliks), stats.chi2(2).ppf(level), rtol=0.03)


def assert_closed(ax, label):
    points = line(ax, label)
    assert np.isfinite(points).all()
    assert_allclose(points[:, 0], points[:, -1])


def weibull_loglik(sample, shape, scale):
    dist = stats.weibull_min(shape[:, None], scale=scale[:, None])
    return dist.logpdf(sample.times).sum(axis=1) + dist.logsf(sample.times) @ sample.removed


@pytest.mark.parametrize("first", [None, "scale"])
@pytest.mark.parametrize("sample", [SAMPLE, FEW], ids=["round", "banana"])
def test_the_contours_close_at_the_levels_of_chi_square(sample, first, ax):
    fit = jc.fit(jc.Weibull, sample)
    assert plots.contour(fit, first, ax=ax) is ax
    order = slice(None, None, -1 if first else 1)
    for level in (0.5, 0.9, 0.95, 0.99):
        assert_closed(ax, f"{level:.0%}")
        assert_at_level(fit, weibull_loglik(sample, *vertices(ax, f"{level:.0%}")[order]), level)
    assert_allclose(line(ax, "estimate")[order, 0], list(fit.params.values()))
    assert (ax.get_xlabel(), ax.get_ylabel())[order] == ("shape", "scale")
    assert (ax.get_xscale(), ax.get_yscale())[order][1] == "log"


def test_a_thin_region_over_many_decades_is_resolved(ax):
    fit = jc.fit(jc.WeibullPH, FEW)
    rate, shape = vertices(plots.contour(fit, "rate", "shape", levels=0.95, ax=ax), "95%")
    assert_closed(ax, "95%")
    assert_at_level(fit, weibull_loglik(FEW, shape, rate ** (-1 / shape)), 0.95)


def test_a_contour_that_cannot_close_is_called_open(ax):
    """Toward its exponential limit, the Lomax likelihood stays high."""
    sample = jc.datasets.load("air-conditioning")
    fit = jc.fit(jc.Lomax, sample)
    limit = 2 * (fit.loglik - stats.expon(scale=sample.times.mean()).logpdf(sample.times).sum())
    assert 0.3 < stats.chi2(2).cdf(limit) < 0.9
    plots.contour(fit, "shape", "scale", levels=[0.3, 0.9], label="$a", ax=ax)
    assert ax.get_legend_handles_labels()[1] == [r"\$a, estimate", r"\$a, 90% (open)", r"\$a, 30%"]
    assert_closed(ax, r"\$a, 30%")
    shape, scale = vertices(ax, r"\$a, 90%")[..., None]
    assert_at_level(fit, stats.lomax(shape, scale=scale).logpdf(sample.times).sum(axis=1), 0.9)


@pytest.mark.parametrize("names", [("loc", "scale"), ("scale", "loc")])
def test_a_contour_ends_on_a_thresholds_bound(names, ax):
    fit = jc.fit(jc.ShiftedExponential, SAMPLE)
    drawn = dict(zip(names, vertices(plots.contour(fit, *names, levels=0.9, ax=ax), "90%"), strict=True))
    dist = stats.expon(drawn["loc"][:, None], drawn["scale"][:, None])
    assert_at_level(fit, dist.logpdf(SAMPLE.times).sum(axis=1) + dist.logsf(SAMPLE.times) @ SAMPLE.removed, 0.9)
    assert drawn["loc"].max() == 1
    assert ax.get_legend_handles_labels()[1] == ["estimate", "90%", "bound of loc"]


def test_a_threshold_is_profiled_out_below_its_bound(ax):
    fit = jc.fit(jc.ShiftedWeibull, jc.Sample.complete(LIVES))

    def highest(shape, scale):
        def cost(loc):
            return -stats.weibull_min.logpdf(LIVES, shape, loc, scale).sum()

        return -optimize.minimize_scalar(cost, bounds=(-50, LIVES[0])).fun

    points = vertices(plots.contour(fit, "shape", "scale", levels=0.9, ax=ax), "90%").T[::8]
    assert_at_level(fit, np.array([highest(*point) for point in points]), 0.9)


@pytest.mark.exhaustive
def test_a_likelihood_that_rises_beside_the_bound_is_warned_of(ax):
    fit = jc.fit(jc.ShiftedWeibull, jc.Sample.complete(LIVES[2::4]))
    with pytest.warns(jc.FitWarning, match="higher in part of this picture"):
        plots.contour(fit, "shape", "scale", levels=0.5, ax=ax)
    assert vertices(ax, "50%")[0].min() < 1


def test_a_regressions_scale_is_profiled_out(ax):
    times, x = np.array([30.0, 50, 70, 4, 6, 5]), np.repeat([1.0, 2.0], 3)
    fit = jc.fit(jc.regression(jc.Weibull, aft="x"), jc.Sample.complete(times, covariates={"x": x}))
    with pytest.raises(jc.DataError, match=r"names of two parameters. Choose from: shape, scale, aft.x"):
        plots.contour(fit, "shape", ax=ax)
    k, slope = vertices(plots.contour(fit, "shape", "aft.x", levels=0.95, ax=ax), "95%")
    z = k[:, None] * (np.log(times) - slope[:, None] * x)
    profile = 6 * (np.log(6 * k) - special.logsumexp(z, axis=1) - 1) + z.sum(axis=1) - np.log(times).sum()
    assert_at_level(fit, profile, 0.95)
    assert_closed(ax, "95%")
    assert ax.get_legend().get_title().get_text() == "profile likelihood"


def test_what_has_no_contours_says_why(fit, post, ax):
    weibull = jc.fit(jc.Weibull, SAMPLE)
    with pytest.warns(jc.FitWarning):
        failed = jc.fit(jc.Exponential, jc.Sample.right_censored([3, 5], [0, 0]))
    for arguments, options, message in [
        ([fit], {}, "two free parameters"),
        ([post], {}, "takes the result of jc.fit"),
        ([failed], {}, "no estimate to plot"),
        ([jc.fit(jc.Exponential, SAMPLE, "mps")], {}, "not 'mps'"),
        ([jc.fit(jc.ShiftedWeibull, SAMPLE, fixed={"loc": 0.0}), "loc"], {}, "holds fixed"),
        ([weibull, "shap"], {}, "Did you mean 'shape'"),
        ([weibull, "shape", "shape"], {}, "two different"),
        ([weibull], {"levels": [0.9, 95]}, "level must lie"),
        ([weibull], {"levels": []}, "one or more"),
    ]:
        with pytest.raises(jc.DataError, match=message):
            plots.contour(*arguments, ax=ax, **options)
    assert not ax.has_data()
