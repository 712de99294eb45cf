"""Simulation-based calibration: a truth drawn from the prior has a uniform rank in its posterior.

The prior itself would pass on the parameters alone, so the log-likelihood is ranked too.
"""

import numpy as np
import pytest
from scipy import stats

import jaxcensor as jc
from tests.bayes.references import PRIOR, REMOVED

pytestmark = pytest.mark.xdist_group("posteriors")
AT_RISK = np.cumsum(REMOVED[::-1] + 1)[::-1]
REPS = 400


def weibull_loglik(times, shape, scale):
    logs = np.log(times)[:, None] - np.log(scale)
    with np.errstate(over="ignore"):
        return (np.log(shape / scale) + (shape - 1) * logs).sum(axis=0) - (REMOVED + 1) @ np.exp(shape * logs)


def lomax_loglik(times, shape, scale):
    return np.log(shape / (scale + times[:, None])).sum(axis=0) - shape * (
        (REMOVED + 1) @ np.log1p(times[:, None] / scale)
    )


def ranks(post, times, truth, loglik, random):
    """The posterior probability below the truth, with a random share of any that is on it."""
    values = {**post.dists.params, "loglik": loglik(times, **post.dists.params)}
    truth = {**truth, "loglik": loglik(times, **truth)}
    return [post.weights @ ((x < truth[k]) + random.random() * (x == truth[k])) for k, x in values.items()]


def assert_uniform(found):
    """Kolmogorov's test sees a shift, and the count in the tails sees a wrong width."""
    for column in np.array(found).T:
        assert stats.kstest(column, "uniform").pvalue > 0.001
        assert stats.binomtest(int((abs(column - 0.5) > 0.4).sum()), len(column), 0.2).pvalue > 0.001


def cumhazards(random):
    return np.cumsum(random.exponential(size=len(AT_RISK)) / AT_RISK)


@pytest.mark.exhaustive
@pytest.mark.filterwarnings("ignore:The chains cannot be trusted")  # one short chain is enough to rank by
@pytest.mark.parametrize(
    ("method", "options"),
    [("quadrature", {}), ("nuts", {"chains": 1, "draws": 500}), ("gibbs", {"chains": 1, "draws": 2500})],
    ids=["quadrature", "nuts", "gibbs"],
)
def test_ranks_are_uniform(method, options):
    random, found = np.random.default_rng(1), []
    for seed in range(REPS):
        truth = {"shape": random.gamma(4, 1 / 2), "scale": random.gamma(3, 1 / 0.25)}
        times = truth["scale"] * cumhazards(random) ** (1 / truth["shape"])
        post = jc.posterior(jc.Weibull, jc.Sample.progressive(times, REMOVED), PRIOR, method, seed=seed, **options)
        found.append(ranks(post, times, truth, weibull_loglik, random))
    assert_uniform(found)


def test_ranks_are_uniform_under_solands_prior():
    scales, a, b, weights = np.array([[5.0, 12.0, 30.0], [4.0, 3.0, 5.0], [2.0, 1.5, 1.0], [0.5, 0.3, 0.2]])
    prior, random, found = jc.SolandPrior("shape", a, b, {"scale": scales}, weights), np.random.default_rng(2), []
    for j in random.choice(3, REPS, p=weights):
        truth = {"shape": random.gamma(a[j], 1 / b[j]), "scale": scales[j]}
        times = truth["scale"] * np.expm1(cumhazards(random) / truth["shape"])
        post = jc.posterior(jc.Lomax, jc.Sample.progressive(times, REMOVED), prior)
        found.append(ranks(post, times, truth, lomax_loglik, random))
    assert_uniform(found)
