"""Losses and intervals on a posterior with no closed form."""

import jax.numpy as jnp
import numpy as np
import numpyro.distributions as nd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxcensor as jc
from jaxcensor.numerics import weighted
from tests import oracles
from tests.bayes.references import PRIOR, SAMPLE, shortest, weibull, weibull_brute, weibull_loglik

pytestmark = pytest.mark.xdist_group("posteriors")


def test_each_loss_of_a_function_with_two_values():
    brute, post, times = weibull_brute(), weibull("quadrature"), [5.0, 10.0]
    values = [stats.weibull_min.sf(t, brute.values["shape"], scale=brute.values["scale"]) for t in times]
    for loss, formula in [
        (jc.SquaredError(), brute.mean),
        (jc.Linex(3.0), lambda x: -np.log(brute.mean(np.exp(-3 * x))) / 3),
        (jc.Linex(-3.0), lambda x: np.log(brute.mean(np.exp(3 * x))) / 3),
        (jc.Entropy(-2.0), lambda x: brute.mean(x**2) ** 0.5),
    ]:
        assert_allclose(post.estimate(lambda d: d.sf(times), loss), [formula(x) for x in values], rtol=1e-4)


def test_each_loss_of_a_parameter():
    brute, post = weibull_brute(), weibull("quadrature")
    shape = brute.values["shape"]
    assert_allclose(post.estimate("shape", jc.AbsoluteError()), brute.ppf("shape", 0.5), rtol=1e-3)
    assert_allclose(post.estimate("shape", jc.Entropy()), 1 / brute.mean(1 / shape), rtol=1e-4)
    assert_allclose(post.estimate("shape", jc.Linex(-1.0)), np.log(brute.mean(np.exp(shape))), rtol=1e-4)


@pytest.mark.parametrize(("method", "slack"), [("quadrature", 0.02), ("gibbs", 0.15)])
def test_hpd_intervals(method, slack):
    brute = weibull_brute()
    for name in ("shape", "scale"):
        wanted = shortest(lambda p, name=name: brute.ppf(name, p), 0.9)
        assert_allclose(weibull(method).interval(name, 0.9, "hpd"), wanted, rtol=0, atol=slack * brute.sd(name))


def test_the_shortest_interval_of_atoms():
    values, weights = np.repeat([1.0, 2.0, 9.0], 1000), np.repeat([0.04, 0.92, 0.04], 1000) / 1000
    quantile = weighted.quantile_function(values, weights)
    assert quantile(weighted.shortest_start(quantile, 0.95) + np.array([0.0, 0.95])).tolist() == [1.0, 2.0]


@pytest.mark.parametrize("method", ["quadrature", "nuts"])
@pytest.mark.parametrize(
    ("quantity", "loss", "where"),
    [
        ("scale", jc.Linex(-0.3), "scale grows"),  # its posterior falls like the prior, at the rate 0.25
        ("shape", jc.Entropy(13.0), "shape falls"),  # its density starts like shape^(4 + 8 - 1)
        (lambda d: d.mean(), jc.SquaredError(), "shape falls"),  # Gamma(1 + 1/shape) outgrows every power
        (lambda d: d.ppf(0.9), jc.SquaredError(), "shape falls"),
    ],
)
def test_an_infinite_expectation_is_found_though_no_draw_shows_it(method, quantity, loss, where):
    with pytest.warns(jc.FitWarning, match=f"does not exist.*{where}"):
        assert np.isnan(weibull(method).estimate(quantity, loss))
    assert np.isfinite(weibull(method).estimate(quantity, jc.AbsoluteError()))


def test_a_finite_expectation_that_the_draws_cannot_reach_is_doubted():
    with pytest.warns(jc.FitWarning, match="cannot be trusted.*tail"):
        weibull("nuts").estimate("shape", jc.Entropy(11.0))


def test_entropy_loss_needs_a_positive_quantity():
    with pytest.warns(jc.FitWarning, match="can be negative"):
        assert np.isnan(weibull("quadrature").estimate(lambda d: d.shape - 1, jc.Entropy()))


def test_a_quantity_that_is_often_nan_has_no_answers():
    with pytest.warns(jc.FitWarning, match="No interval"):
        assert np.isnan(weibull("quadrature").interval(lambda d: jnp.log(d.shape - 1))).all()
    for loss in (jc.SquaredError(), jc.AbsoluteError()):
        with pytest.warns(jc.FitWarning, match="No estimate"):
            assert np.isnan(weibull("quadrature").estimate(lambda d: jnp.log(d.shape - 1), loss))


def test_a_probability_is_the_mean_of_a_condition():
    median = weibull_brute().ppf("shape", 0.5)
    assert_allclose(weibull("quadrature").estimate(lambda d: d.shape > median), 0.5, atol=1e-3)


def test_balanced_loss_blends_the_mle_and_the_mean():
    mle, mean = oracles.maximise(lambda x: weibull_loglik(*x), [1.5, 10.0])[0][0], weibull_brute().mean("shape")
    for omega in (0.0, 0.3, 1.0):
        found = weibull("quadrature").estimate("shape", jc.Balanced(omega))
        assert_allclose(found, omega * mle + (1 - omega) * mean, rtol=1e-5)


@pytest.mark.exhaustive
def test_balanced_loss_with_no_mle_says_so():
    post = jc.posterior(jc.Weibull, jc.Sample.progressive([9.0], [0]), PRIOR, "quadrature")
    with pytest.warns(jc.FitWarning, match="no MLE to lean on"):
        assert np.isnan(post.estimate("shape", jc.Balanced(0.5)))
    assert post.estimate("shape", jc.Balanced(0.0)) == post.estimate("shape")


def test_a_prior_in_the_wrong_unit_warns():
    with pytest.warns(jc.FitWarning, match="prior conflicts with the data"):
        jc.posterior(jc.Weibull, SAMPLE, {**PRIOR, "scale": nd.Gamma(100.0, 1e7)}, "quadrature")


@pytest.mark.parametrize(
    ("ask", "cause"),
    [
        (lambda post: post.estimate("shap"), "Did you mean 'shape'"),
        (lambda post: post.estimate("shape", "linex"), "loss must be"),
        (lambda post: post.estimate("shape", jc.SquaredError), "loss must be"),
        (lambda post: post.estimate(lambda d: np.log(d.shape)), "jax.numpy"),
        (lambda post: post.interval("shape", level=95), "level"),
        (lambda post: post.interval("shape", method="wald"), "hpd"),
        (lambda post: jc.Linex(0), "other than 0"),
        (lambda post: jc.Linex(np.nan), "c "),
        (lambda post: jc.Entropy(0), "other than 0"),
        (lambda post: jc.Balanced(1.5), "from 0 to 1"),
    ],
)
def test_bad_questions(ask, cause):
    with pytest.raises(jc.DataError, match=cause):
        ask(weibull("quadrature"))
