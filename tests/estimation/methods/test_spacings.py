"""The product of spacings against its own formula, maximised by SciPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxcensor as jc
from jaxcensor import Sample
from tests import oracles
from tests.estimation.references import TIMES, values


def test_spacings_with_ties_and_withdrawals_at_any_time():
    failures, withdrawals = np.array([0.4, 1.1, 1.1, 1.1, 2.6, 4.4, 4.4]), np.array([0.2, 1.1, 3.0, 7.0])

    def objective(v):
        law = stats.weibull_min(v[0], scale=v[1])
        gaps = np.diff(law.cdf(failures), prepend=0)
        return np.log(np.where(gaps > 0, gaps, law.pdf(failures))).sum() + law.logsf([*withdrawals, 4.4]).sum()

    best, _ = oracles.maximise(objective, [1, 4])
    sample = Sample.right_censored(
        [7, 4.4, 1.1, 1.1, 0.4, 2.6, 0.2, 3], [0, 1, 0, 1, 1, 1, 0, 0], [1, 2, 1, 3, 1, 1, 1, 1]
    )
    fit = jc.fit(jc.Weibull, sample, "mps")
    assert_allclose(values(fit), best, rtol=1e-6)
    assert_allclose(fit.cov, oracles.covariance(objective, best), rtol=1e-4)


def test_close_times_are_not_tied_by_a_large_offset():
    near, far = (
        jc.fit(jc.SmallestExtremeValue, Sample.complete(np.round(8 * TIMES) / 8 + t), "mps") for t in (0, 2**30)
    )
    assert far.params["scale"] == pytest.approx(near.params["scale"], rel=1e-6)


@pytest.mark.exhaustive
def test_spacings_give_a_shifted_weibull_that_has_no_mle():
    times = jc.datasets.load("nigm").times
    best, _ = oracles.maximise(
        lambda v: np.log(np.diff(stats.weibull_min.cdf(times, v[0], v[2], v[1]), prepend=0, append=1) + 1e-300).sum(),
        [0.8, 0.15, -0.001],
    )
    assert_allclose(values(jc.fit(jc.ShiftedWeibull, Sample.complete(times), "mps")), best, rtol=1e-4)
