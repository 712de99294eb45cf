import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from jaxcensor.numerics.special.hypoexponential import log_odds

MULTIPLES_OF_THE_MEAN = np.array([0.02, 0.5, 0.99, 1.01, 3.0, 20.0])


@pytest.mark.parametrize(
    "rates", [np.array([2.0]), np.arange(3.0, 43.0), np.array([1.0, 50.0]), np.geomspace(1, 100, 40)]
)
def test_distinct_rates_match_the_alternating_sum_in_high_precision(rates):
    w = MULTIPLES_OF_THE_MEAN * np.sum(1 / rates)
    with mp.workdps(200):
        exact_rates = list(map(mp.mpf, rates))
        coefficients = {a: mp.fprod(b / (b - a) for b in exact_rates if b != a) for a in exact_rates}
        survival = [mp.fsum(c * mp.exp(-rate * x) for rate, c in coefficients.items()) for x in w]
        exact = [float(mp.log((1 - sf) / sf)) for sf in survival]
    assert_allclose(log_odds(rates, w), exact, rtol=1e-10)


def test_equal_rates_give_a_gamma_distribution():
    gamma = stats.gamma(6, scale=1 / 2)
    w = MULTIPLES_OF_THE_MEAN * gamma.mean()
    assert_allclose(log_odds(np.full(6, 2.0), w), gamma.logcdf(w) - gamma.logsf(w), rtol=1e-10)
