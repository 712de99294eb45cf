"""Samples that are simulated unit by unit, and a check of a fit against a log-likelihood written with SciPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxcensor as jc

TWO_WEIBULLS = jc.competing_risks(wear=jc.Weibull, shock=jc.Weibull)
TWO_EXPONENTIALS = jc.competing_risks(wear=jc.Exponential, shock=jc.Exponential)
MIXED = jc.mixture(jc.Weibull, jc.Weibull)
CURED = jc.cured(jc.Weibull)


def weibull(shape, scale):
    return stats.weibull_min(shape, scale=scale)


def two_causes(units=100, end=30.0, seed=0):
    """Times, whether each is a failure's, and its cause."""
    random = np.random.default_rng(seed)
    wear, shock = 25 * random.weibull(3.0, units), 60 * random.weibull(0.7, units)
    life = np.minimum(wear, shock)
    return np.minimum(life, end), life < end, np.where(life < end, np.where(wear < shock, "wear", "shock"), None)


def assert_is_the_maximum(fit, loglik):
    """The value, the slope and the curvature there are those of ``loglik``, a function of the parameters in order."""
    values, errors = (np.array(list(each.values())) for each in (fit.params, fit.se))
    assert fit.converged
    assert fit.loglik == pytest.approx(loglik(*values), rel=1e-9)
    steps = 2e-3 * np.eye(len(values))

    def at(z):
        return loglik(*values + z * errors)

    assert_allclose([(at(a) - at(-a)) / 4e-3 for a in steps], 0, atol=1e-4)
    hessian = np.array([[at(a + b) - at(a - b) - at(b - a) + at(-a - b) for a in steps] for b in steps]) / 16e-6
    assert_allclose(np.diag(np.linalg.inv(-hessian)), 1, rtol=5e-3)
