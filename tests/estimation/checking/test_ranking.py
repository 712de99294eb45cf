import numpy as np
from numpy.testing import assert_allclose
from scipy import stats

import jaxcensor as jc


def test_ranking_goes_on_past_every_kind_of_failure():
    class Broken(jc.Family):
        rate: jc.Positive
        failure_at_zero = True

        def cumhazard(self, t):
            return self.rat * t

    sample = jc.datasets.load("rainfall")
    table = jc.rank(sample, [Broken, jc.Weibull, jc.Lomax, jc.Normal, "exponential"], by="bic")
    assert table["status"].to_dict() == {
        "Exponential": "converged",
        "Normal": "converged",
        "Broken": "error",
        "Weibull": "not_applicable",
        "Lomax": "no_maximum",
    }
    times = sample.times
    logliks = np.array([-23 * np.log(times.mean()) - 23, stats.norm.logpdf(times, times.mean(), times.std()).sum()])
    assert table.index[:2].tolist() == ["Exponential", "Normal"]
    assert_allclose(table["aic"][:2], [2, 4] - 2 * logliks)
    assert_allclose(table["bic"][:2], np.log(23) * np.array([1, 2]) - 2 * logliks)
    assert table["delta"].iloc[0] == 0
    assert table[["aic", "delta"]][2:].isna().all(axis=None)
