import numpy as np
import pytest
from scipy import stats

import jaxcensor as jc

ALIVE = np.exp(-np.arange(4) / 10)


@pytest.fixture
def count():
    return jc.predict(jc.Exponential(10.0), jc.Count(3, shipments={0: 100}))


def test_a_bar_and_an_interval_for_each_period(count, ax):
    jc.plots.forecast(count, 1, level=0.9, ax=ax)
    np.testing.assert_allclose([bar.get_height() for bar in ax.patches], -100 * np.diff(ALIVE))
    ends = np.array(ax.collections[0].get_segments())[:, :, 1]
    np.testing.assert_array_equal(ends.T, stats.binom.interval(0.9, 100, -np.diff(ALIVE)))


def test_the_running_total(count, ax):
    jc.plots.forecast(count, 1, total=True, ax=ax)
    np.testing.assert_allclose(ax.lines[0].get_xydata().T, [np.arange(4), 100 * (1 - ALIVE)])


def test_it_takes_only_a_count(fit, ax):
    with pytest.raises(jc.DataError, match=r"jc\.Count"):
        jc.plots.forecast(fit, ax=ax)


def test_the_probability_plot_reaches_out_to_the_ages_asked_for(fit, ax):
    low, high = jc.plots.probability(fit, ages=[1e-3, 200], ax=ax).get_xlim()
    assert low <= 1e-3 < 200 <= high
