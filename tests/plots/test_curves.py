import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxcensor as jc
from jaxcensor import plots
from tests.plots.references import SAMPLE, SCALE, SURVIVAL, Z, band, line


def test_survival(fit, ax):
    assert plots.survival(fit, ax=ax) is ax
    t, s = line(ax, "Exponential")
    assert_allclose(s, np.exp(-t / SCALE))
    reach = Z * (t / SCALE / 2) / (1 - s)  # log(scale) has the error 1/2, carried to the logit of s
    assert_allclose(band(ax), stats.logistic.cdf(stats.logistic.ppf(s) + np.array([-reach, reach])), rtol=1e-6)
    assert_allclose(line(ax, "Kaplan")[:, 2:-1:2], [SAMPLE.times, SURVIVAL])
    assert_allclose(line(ax, "censored"), [[2, 8], SURVIVAL[[1, 3]]])


def test_the_histogram_allows_for_censoring(fit, ax):
    plots.density(fit, bins=[0, 3, 8], ax=ax)
    assert_allclose([bar.get_height() for bar in ax.patches], [0.25 / 3, (0.75 - 0.375) / 5])
    t, f = line(ax, "Exponential")
    assert_allclose(f, stats.expon(scale=SCALE).pdf(t))


def test_a_histogram_starts_at_the_threshold(ax):
    plots.density(jc.fit(jc.ShiftedExponential, SAMPLE), ax=ax)
    assert ax.patches[0].get_x() == pytest.approx(1.0)


def test_hazard(fit, ax):
    plots.hazard(fit, ax=ax)
    assert_allclose(line(ax, "Exponential")[1], 1 / SCALE)
    assert_allclose(band(ax)[:, 50], np.exp([-Z / 2, Z / 2]) / SCALE, rtol=1e-6)


def test_the_gap_is_the_kolmogorov_smirnov_statistic(ax):
    times = [0.5, 3.0, 3.5, 4.0, 9.0]
    plots.ks_gap(jc.fit(jc.Exponential, jc.Sample.complete(times)), ax=ax)
    test, (at, ends) = stats.ks_1samp(times, stats.expon(scale=4).cdf), line(ax, "widest")
    assert_allclose([at[0], np.ptp(ends)], [test.statistic_location, test.statistic])
