"""The samples and helpers that the tests of estimation share."""

import jax.numpy as jnp
import numpy as np

from jaxcensor import Sample
from jaxcensor.estimation.methods.names import estimator_named
from jaxcensor.estimation.problem import FitProblem
from jaxcensor.estimation.search import local
from jaxcensor.schemes.queries import empirical_hazard_of, likelihood_of

TIMES = np.array([0.4, 1.1, 1.3, 2.6, 3.9, 4.4, 6.8, 9.5])
REMOVED = np.array([1, 0, 2, 0, 0, 1, 0, 3])
SAMPLE = Sample.progressive(TIMES, REMOVED)


def values(fit):
    assert fit.converged
    return list(fit.params.values())


def set_up(family, sample):
    transform, start = local.begin(
        FitProblem(family, estimator_named("em"), {}), empirical_hazard_of(sample), 0, jnp.nan
    )
    return transform, likelihood_of(sample), start


def field(seed, n=60):
    rng = np.random.default_rng(seed)
    life, left = np.ceil(10 * rng.weibull(1.5, n)), np.ceil(20 * rng.random(n))
    return np.minimum(life, left), life <= left
