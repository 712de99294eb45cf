"""Input that ``posterior`` refuses, with an error that names the cause."""

import numpy as np
import numpyro
import numpyro.distributions as nd
import pytest

import jaxcensor as jc
from tests.bayes.references import PRIOR, SAMPLE

pytestmark = pytest.mark.xdist_group("posteriors")
GAMMA = nd.Gamma(2.0, 1.0)


def model_of(*names):
    return lambda: [numpyro.sample(name, GAMMA) for name in names]


@pytest.mark.parametrize(
    ("prior", "cause"),
    [
        ({**PRIOR, "scal": GAMMA}, "'scal'. Did you mean 'scale'"),
        ({"shape": GAMMA}, "no prior for scale"),
        ({}, "no prior for shape and scale"),
        ({**PRIOR, "shape": 2.0}, "prior for shape must be a NumPyro distribution"),
        ({**PRIOR, "shape": nd.Gamma(np.ones(2), 1.0)}, "shape must be for one number"),
        ({**PRIOR, "shape": nd.Poisson(2.0)}, "shape is discrete"),
        ({**PRIOR, "shape": nd.Delta(2.0)}, "shape is a single value"),
        ({**PRIOR, "shape": nd.Uniform(-2.0, -1.0)}, "shape lies from -2 to -1, where the likelihood is zero"),
        ({**PRIOR, "shape": nd.Uniform(2.0, 1.0, validate_args=False)}, "shape runs from 2 to 1"),
        (
            {**PRIOR, "shape": nd.Gamma(np.nan, 1.0, validate_args=False)},
            "prior for shape .*concentration cannot be nan",
        ),
        ({**PRIOR, "shape": nd.Normal(2.0, -1.0, validate_args=False)}, "prior for shape .*scale cannot be -1"),
        ({**PRIOR, "shape": nd.Gamma(-1.0, 1.0, validate_args=False)}, "concentration cannot be -1"),
        (GAMMA, "a prior is a dict"),
        (model_of("shape"), "no prior for scale"),
        (model_of("shape", "scal"), "'scal'"),
        (model_of("shape", "scale", "loc"), "'loc'"),
        (lambda rate: None, "no arguments"),
        (jc.SolandPrior("scale", 1.0, 1.0, {"shape": [1.0, 2.0]}), "not proportional to scale"),
        (jc.SolandPrior("rate", 1.0, 1.0, {"shape": [1.0, 2.0]}), "'rate'"),
        (jc.SolandPrior("scale", 1.0, 1.0, {"shape": [-1.0, 2.0]}), "shape must be positive"),
    ],
)
def test_a_bad_prior(prior, cause):
    with pytest.raises(jc.DataError, match=cause):
        jc.posterior(jc.Weibull, SAMPLE, prior)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"method": "nut"}, "Did you mean 'nuts'"),
        ({"method": "quadrature", "draws": 100}, "are for the methods"),
        ({"chains": 0}, "chains"),
        ({"seed": 1.5}, "seed"),
        ({"fixed": {"shape": 1.0}}, "shape is fixed"),
        ({"fixed": {"shape": 1.0, "scale": 1.0}}, "every parameter"),
        ({"sample": [1.0, 2.0]}, "takes a Sample"),
    ],
)
def test_a_bad_option(options, cause):
    with pytest.raises(jc.DataError, match=cause):
        jc.posterior(jc.Weibull, **{"sample": SAMPLE, "prior": PRIOR, **options})


def test_quadrature_takes_at_most_four_parameters():
    family = jc.exponentiated(jc.marshall_olkin(jc.Dagum))
    with pytest.raises(jc.DataError, match="at most 4 free parameters"):
        jc.posterior(family, SAMPLE, method="quadrature")


@pytest.mark.parametrize(
    "prior",
    [{"shape": GAMMA, "threshold": nd.Uniform(2.0, 3.0)}, jc.SolandPrior("shape", 1, 1, {"threshold": [2.0, 3.0]})],
    ids=["uniform", "grid"],
)
@pytest.mark.exhaustive
def test_a_threshold_prior_above_the_first_failure(prior):
    with pytest.raises(jc.DataError, match=r"prior for threshold .*likelihood"):
        jc.posterior(jc.Pareto, SAMPLE, prior)
