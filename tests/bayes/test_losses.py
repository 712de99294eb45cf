"""Losses on a posterior with no closed form."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxcensor as jc
from tests import oracles
from tests.bayes.references import PRIOR, weibull, weibull_brute, weibull_loglik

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


@pytest.mark.exhaustive_after(1)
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
