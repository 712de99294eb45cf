from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxcensor as jc
from jaxcensor import plots
from tests.plots.references import SAMPLE, SCALE, line, segments


def test_predictions(fit, ax):
    plots.predictions(fit, jc.Removed(order=1), level=0.9, ax=ax)
    first = stats.expon(loc=np.array([[2], [8]]), scale=SCALE / 2)
    assert_allclose(segments(ax, "90%")[..., 0], first.ppf([0.05, 0.95]))
    assert_allclose(line(ax, "median")[0], first.median().ravel())
    assert_allclose(line(ax, "failure")[0], SAMPLE.times)
    assert [tick.get_text() for tick in ax.get_yticklabels()] == ["seen", "stage 2, order 1", "stage 4, order 1"]


def test_predictions_far_beyond_a_failure_at_time_0_get_a_logarithmic_axis(ax):
    sample = jc.Sample.progressive([0.0, 1.0], removed=[1, 0])
    plots.predictions(jc.Exponential(scale=SCALE), sample=sample, level=1 - 1e-12, ax=ax)
    assert ax.get_xscale() == "symlog"
    assert -1 < ax.get_xlim()[0] <= 0


def test_a_plan(ax):
    table = pd.DataFrame({"stage": [1, 2], "time": [1, 3], "at_risk": [10, 4], "failed": [2, 3], "removed": [4, 1]})
    scheme = jc.ProgressiveInterval(10, [1, 3], [0.5, 1])
    plots.plan(SimpleNamespace(scheme=scheme, duration=2.9, summary=lambda: table), ax=ax)
    assert_allclose(segments(ax, "on test"), [[[0, 10], [1, 10]], [[1, 4], [3, 4]]])
    assert_allclose(segments(ax, "expected to fail"), [[[1, 8], [1, 10]], [[3, 1], [3, 4]]])
    assert_allclose(segments(ax, "removed"), [[[1, 4], [1, 8]], [[3, 0], [3, 1]]])
    assert_allclose(line(ax, "expected duration")[0], 2.9)
    with pytest.raises(jc.DataError, match="a plan of stresses has no one timeline"):
        plots.plan(SimpleNamespace(scheme=jc.Groups(scheme, {"x": 1}), duration=2.9), ax=ax)
