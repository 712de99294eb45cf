import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from jaxcensor import plots
from tests.plots.references import Z


@pytest.mark.parametrize(
    ("by", "axis", "order", "places"), [("scheme", 0, [0, 1], [0, 1]), ("units", 1, [1, 0], [6, 12])]
)
def test_a_study_has_monte_carlo_bars(study, ax, by, axis, order, places):
    errors = (study.replications()["estimate"].to_numpy().reshape(2, -1)[order] - 2) ** 2
    (bars,) = plots.study(study, "mse", by=by, ax=ax).containers[0].lines[2]
    ends = np.array(bars.get_segments())
    assert_allclose(ends[..., axis], errors.mean(axis=1)[:, None] + np.outer(stats.sem(errors, axis=1), [-Z, Z]))
    assert_allclose(ends[:, 0, 1 - axis], places)
