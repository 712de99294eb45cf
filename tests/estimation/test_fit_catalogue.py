"""Every family, on field data that hold every kind of row, against SciPy's own search."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxcensor as jc
from tests import oracles
from tests.oracles import CASES, CHEN, each

USUAL = "Exponential Weibull Pareto Gompertz LogLogistic Rayleigh SmallestExtremeValue Gamma Chen"


def field_data(dist, n=240):
    """Some units enter late, some are seen only at inspections, and some are still running."""
    rng = np.random.default_rng(3)
    entered = np.where(rng.random(n) < 0.3, 0.3 * rng.random(n), 0.0)
    life, left = (dist.ppf(entered + (1 - entered) * rng.random(n) ** power) for power in (1, 0.2))
    edges = dist.ppf(np.array([0.3, 0.45, 0.6, 0.8, 0.95]))
    slot = np.clip(np.searchsorted(edges, life), 1, 4)
    inspected = (rng.random(n) < 0.3) & (life > edges[0]) & (life < edges[-1])
    return {
        "lower": np.where(life > left, left, np.where(inspected, edges[slot - 1], life)),
        "upper": np.where(life > left, np.inf, np.where(inspected, edges[slot], life)),
        "entry": np.where(entered > 0, dist.ppf(entered), -np.inf),
    }


@pytest.mark.exhaustive_after(3)
@each([*CASES, CHEN], USUAL)
def test_estimates_and_covariance(case):
    rows = field_data(case.dist)
    fit = jc.fit(case.family, jc.Sample.intervals(**rows))
    assert fit.converged

    # These three peak with the threshold on the first failure, and their information leaves it out.
    on_bound = case.family in (jc.ShiftedExponential, jc.Pareto, jc.MarshallOlkinPareto)
    held = [rows["upper"].min()] * on_bound
    free = len(case.values) - on_bound

    def loglik(values):
        return oracles.loglik(case.scipy(*values, *held), **rows)

    best, height = oracles.maximise(loglik, case.values[:free])
    assert fit.loglik == pytest.approx(height, abs=1e-8)
    assert_allclose(list(fit.params.values()), [*best, *held], rtol=1e-5)
    assert_allclose(fit.cov[:free, :free], oracles.covariance(loglik, best), rtol=2e-3)
    assert_allclose(list(fit.se.values()), np.sqrt(np.diag(fit.cov)), rtol=1e-12)
    assert np.isnan(fit.cov[free:]).all()
    assert fit.aic == 2 * len(case.values) - 2 * fit.loglik


@each([case for case in CASES if case.family not in oracles.WITH_NO_SCALE], USUAL)
def test_the_time_unit_does_not_matter(case):
    rows, levels = field_data(case.dist), np.linspace(0.05, 0.95, 240)
    plain = jc.fit(case.family, jc.Sample.intervals(**rows))
    for unit in (1e-12, 1e15):
        scaled = jc.fit(case.family, jc.Sample.intervals(**{name: unit * times for name, times in rows.items()}))
        assert scaled.converged
        assert_allclose(scaled.dist.ppf(levels) / unit, plain.dist.ppf(levels), rtol=1e-7)
