import jax
import numpy as np
import pytest
from scipy import stats

from jaxcensor.files.studies.priors import parse_prior


@pytest.mark.exhaustive_after(4)
@pytest.mark.parametrize(
    ("term", "law"),
    [
        ("gamma(2, 3)", stats.gamma(2, scale=1 / 3)),
        (" Gamma (rate=3, shape=2e0) ", stats.gamma(2, scale=1 / 3)),
        ("inverse-gamma(2, scale=3)", stats.invgamma(2, scale=3)),
        ("exponential(3)", stats.expon(scale=1 / 3)),
        ("normal(-1, 2)", stats.norm(-1, 2)),
        ("lognormal(-1, 2)", stats.lognorm(2, scale=np.exp(-1))),
        ("half-normal(2)", stats.halfnorm(scale=2)),
        ("half_cauchy(2)", stats.halfcauchy(scale=2)),
        ("beta(2, 3)", stats.beta(2, 3)),
        ("uniform(0.1, 3)", stats.uniform(0.1, 2.9)),
        ("log-uniform(0.1, 3)", stats.loguniform(0.1, 3)),
    ],
)
def test_priors_match_scipy(term, law):
    [prior] = parse_prior({"shape": term}).values()
    with jax.enable_x64(True):
        assert float(prior.log_prob(0.4)) == pytest.approx(law.logpdf(0.4), rel=1e-12)
