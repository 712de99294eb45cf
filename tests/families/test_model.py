"""Models: the logarithms that they remember, and one that is not itself a distribution."""

import jax.numpy as jnp
import numpy as np
import numpyro.distributions as nd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxcensor as jc
from jaxcensor.families.family import formulas_of
from jaxcensor.families.model import Model, build, log_parameter, with_parameters
from jaxcensor.families.times import TimeWithLog
from tests.bayes.references import SAMPLE, Brute, assert_agrees, weibull_loglik

pytestmark = pytest.mark.xdist_group("models")


def test_a_changed_parameter_loses_its_remembered_logarithm_and_the_others_keep_theirs(x64):
    model = build(jc.Weibull, {}, logs={"shape": jnp.log(0.001), "scale": jnp.array(1000.0)})
    assert (model.scale, log_parameter(model, "scale")) == (np.inf, 1000)
    at = TimeWithLog.of(np.array(1.0))

    rescaled = with_parameters(model, {"scale": 3.0})
    assert log_parameter(rescaled, "scale") == pytest.approx(np.log(3), rel=1e-14)
    assert formulas_of(rescaled).cumhazard(at) == pytest.approx(3**-0.001, rel=1e-14)

    reshaped = with_parameters(model, {"shape": 0.002})
    assert log_parameter(reshaped, "shape") == pytest.approx(np.log(0.002), rel=1e-14)
    assert log_parameter(reshaped, "scale") == log_parameter(model, "scale") == 1000
    assert formulas_of(reshaped).cumhazard(at) == pytest.approx(np.exp(-2), rel=1e-14)


def scale_of(shape, median):
    return median / np.log(2) ** (1 / shape)


def median_of(dist):
    return dist.ppf(0.5)


class ByMedian(Model):
    shape: jc.Positive
    median: jc.Positive

    def at(self):
        return jc.Weibull(self.shape, scale_of(self.shape, self.median))


def test_a_model_that_is_no_family_is_fitted_as_its_distribution_is():
    ours, theirs = jc.fit(ByMedian, SAMPLE), jc.fit(jc.Weibull, SAMPLE)
    assert ours.converged
    assert ours.params == pytest.approx({"shape": theirs.params["shape"], "median": median_of(theirs.dist)}, rel=1e-8)
    assert [ours.loglik, ours.aic] == pytest.approx([theirs.loglik, theirs.aic], rel=1e-12)
    assert ours.se["shape"] == pytest.approx(theirs.se["shape"], rel=1e-7)


@pytest.mark.exhaustive_after(3)
@pytest.mark.parametrize("method", ["wald", "log-wald", "profile", "bootstrap"])
def test_its_intervals_are_those_of_its_distribution(method):
    """The two bootstraps draw the same samples, since they have the same seed and the same truth."""
    ours, theirs = jc.fit(ByMedian, SAMPLE), jc.fit(jc.Weibull, SAMPLE)
    options = {"method": method, "reps": 400} if method == "bootstrap" else {"method": method}
    assert_allclose(ours.interval("shape", **options), theirs.interval("shape", **options), rtol=1e-6)
    assert_allclose(ours.interval("median", **options), theirs.interval(median_of, **options), rtol=1e-6)
    found = ours.interval(lambda model: scale_of(model.shape, model.median), **options)
    assert_allclose(found, theirs.interval("scale", **options), rtol=1e-6)


@pytest.mark.parametrize("method", ["quadrature", pytest.param("nuts", marks=pytest.mark.exhaustive)])
def test_its_posterior_takes_priors_on_its_own_parameters(method):
    def log_density(shape, median):
        prior = stats.gamma(4, scale=0.5).logpdf(shape) + stats.gamma(3, scale=4).logpdf(median)
        return prior + weibull_loglik(shape, scale_of(shape, median))

    post = jc.posterior(ByMedian, SAMPLE, {"shape": nd.Gamma(4.0, 2.0), "median": nd.Gamma(3.0, 0.25)}, method)
    assert_agrees(post, Brute(log_density, shape=(0.05, 10, "log"), median=(0.5, 300, "log")))


def test_it_is_studied_and_stored_as_its_distribution_is(tmp_path):
    truth, scheme = ByMedian(1.5, 10.0), jc.TypeII(15, 10)
    jc.simulate(truth, scheme, reps=50, store=tmp_path)
    ours = jc.Study.open(tmp_path)
    theirs = jc.simulate(jc.Weibull(1.5, scale_of(1.5, 10.0)), scheme, quantities=["shape", median_of], reps=50)
    numbers = ["estimate", "lower", "upper"]
    assert_allclose(ours.replications()[numbers], theirs.replications()[numbers], rtol=1e-6)
    assert_allclose(ours.sample(0, 7, family=ByMedian).times, theirs.sample(0, 7).times, rtol=1e-12)


def test_a_model_must_give_a_distribution():
    class Silent(Model):
        rate: jc.Positive

    class Circular(Silent):
        def at(self):
            return self

    with pytest.raises(TypeError, match="say what distribution it gives"):
        jc.fit(Silent, SAMPLE)
    with pytest.raises(TypeError, match="Circular must give a distribution"):
        jc.fit(Circular, SAMPLE)
