"""Least squares against its own formula, maximised by SciPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxcensor as jc
from jaxcensor import Sample
from tests import oracles
from tests.estimation.references import REMOVED, SAMPLE, TIMES, values

SQUARES = ["ls", "wls", "ls-hazard", "wls-hazard"]


def sum_of_squares(law, method, gamma, unseen):
    if method.endswith("hazard"):
        residual, variance = -law.logsf(TIMES) - np.cumsum(1 / gamma), np.cumsum(1 / gamma**2)
    else:
        first, second = np.cumprod(gamma / (gamma + 1)), np.cumprod(gamma / (gamma + 2))
        residual, variance = np.exp(law.logsf(TIMES)) - first, second - first**2
    terms = residual**2 / (variance if method.startswith("w") else 1)
    return terms.sum() + unseen * terms[-1]


@pytest.mark.exhaustive_after(1)
@pytest.mark.parametrize("method", SQUARES)
@pytest.mark.xdist_group("squares")
def test_least_squares_with_the_tail_term(method):
    sequential = np.arange(11, 0, -1) * np.linspace(1, 2, 11)
    for sample, gamma, unseen in [
        (SAMPLE, np.cumsum(REMOVED[::-1] + 1)[::-1], 3),
        (Sample.ordered(TIMES, sequential), sequential[:8], 3),
        (Sample.ordered(TIMES, [2] * 8), np.full(8, 2.0), 0),
        (Sample.ordered(TIMES, np.arange(12, 0, -1)), np.arange(12, 4, -1), 4),
        (Sample.right_censored([9.5, *TIMES], [0] + [1] * 8, count=[4] + [1] * 8), np.arange(12, 4, -1), 4),
    ]:
        best, _ = oracles.maximise(
            lambda v, g=gamma, u=unseen: -sum_of_squares(stats.weibull_min(v[0], scale=v[1]), method, g, u), [1, 4]
        )
        fit = jc.fit(jc.Weibull, sample, method)
        assert_allclose(values(fit), best, rtol=1e-6)
        assert (fit.method, fit.loglik) == (method, pytest.approx(fit.dist.loglik(sample)))


def test_least_squares_keeps_a_threshold_below_the_first_failure():
    gamma = np.arange(8.0, 0, -1)
    fit = jc.fit(jc.ShiftedExponential, Sample.complete(TIMES + 10 * (TIMES > 1)), "ls-hazard")
    times, means = TIMES + 10 * (TIMES > 1) - 0.4, np.cumsum(1 / gamma)
    assert values(fit) == pytest.approx([times @ times / (times @ means), 0.4], rel=1e-9)
    assert np.isnan(fit.se["loc"])


@pytest.mark.xdist_group("squares")
@pytest.mark.parametrize(
    "methods", [["wls"], pytest.param(["ls", "ls-hazard", "wls-hazard", "mps"], marks=pytest.mark.exhaustive)]
)
def test_standard_errors_are_valid(methods):
    """They match the spread of the estimates, and their intervals cover."""
    study = jc.simulate(jc.Weibull(1.5, 20.0), jc.Progressive([1, 0] * 100), methods, reps=8000, interval="wald")
    summary = study.summary()
    assert not summary["failed"].any()
    assert_allclose(summary["width"] / (2 * 1.96), np.sqrt(summary["mse"] - summary["bias"] ** 2), rtol=0.05)
    assert_allclose(summary["coverage"], 0.95, atol=0.02)
