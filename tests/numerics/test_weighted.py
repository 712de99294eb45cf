import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

from jaxcensor.numerics import weighted

pytestmark = pytest.mark.usefixtures("x64")


GAMMA = stats.gamma(3)
VALUES = np.random.default_rng(0).permutation(np.linspace(0.005, 30, 3000))
WEIGHTS = GAMMA.pdf(VALUES) / GAMMA.pdf(VALUES).sum()
P = np.array([0.05, 0.5, 0.95])


def test_logsumexp_matches_scipy():
    logs = np.array([[1000.0, 1001.0], [-np.inf, -2.0], [-np.inf, -np.inf], [np.inf, 0.0]])
    assert_allclose(weighted.logsumexp(logs), special.logsumexp(logs, axis=-1), rtol=1e-15)


def test_equal_weights_give_hazens_quantiles_on_the_host_and_under_jit():
    def quantiles(values):
        return weighted.quantile_function(values, np.full(25, 1 / 25))(P)

    values = np.random.default_rng(1).normal(size=25)
    exact = np.quantile(values, P, method="hazen")
    assert_allclose(quantiles(values), exact, rtol=1e-13)
    assert_allclose(jax.jit(quantiles)(values), exact, rtol=1e-13)


def test_a_smoothed_quantile_stays_near_the_true_one():
    assert_allclose(weighted.smoothed_quantile(weighted.quantile_function(VALUES, WEIGHTS), P), GAMMA.ppf(P), rtol=2e-3)


def test_the_shortest_interval_has_the_same_density_at_both_ends():
    rough = weighted.probability_below_hpd(weighted.quantile_function(VALUES, WEIGHTS), 0.9)
    start = weighted.exact_probability_below_hpd(GAMMA.ppf, 0.9, rough)
    assert_allclose(*GAMMA.pdf(GAMMA.ppf([start, start + 0.9])), rtol=1e-6)
    assert_allclose(rough, start, rtol=0.03)
