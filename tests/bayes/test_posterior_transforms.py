"""A posterior inside a caller's own jit, vmap and grad."""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as nd
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import jaxcensor as jc
from jaxcensor.numerics import weighted
from tests.bayes.references import PRIOR, REMOVED, SAMPLE, TIMES, shortest, weibull_brute

pytestmark = pytest.mark.usefixtures("x64")


def answers(post, name):
    middles = post.estimate(name), post.estimate(name, jc.AbsoluteError())
    return jnp.stack([post.log_marginal_likelihood, *middles, *post.interval(name), *post.interval(name, 0.9, "hpd")])


def wanted(brute, name):
    hpd = shortest(lambda p: brute.ppf(name, p), 0.9)
    return np.array([brute.log_evidence, brute.mean(name), *brute.ppf(name, [0.5, 0.025, 0.975]), *hpd])


@pytest.mark.exhaustive
def test_a_batch_of_samples():
    def one(times):
        post = jc.posterior(jc.Weibull, jc.Sample.progressive(times, REMOVED), PRIOR, "quadrature")
        return post, answers(post, "shape"), post.estimate(lambda d: d.mean())

    batch = np.stack([TIMES, TIMES**1.3, 3 + TIMES / 2])
    posts, found, means = jax.jit(jax.vmap(one))(batch)
    assert posts.converged.tolist() == [True] * 3
    assert np.isnan(means).all()  # it diverges as the shape falls
    for times, row in zip(batch, found, strict=True):
        brute = weibull_brute(times=times)
        assert_allclose(row[:2], wanted(brute, "shape")[:2], rtol=0, atol=1e-3)
        assert_allclose(row, wanted(brute, "shape"), rtol=0, atol=0.03 * brute.sd("shape"))
    assert_allclose(jax.vmap(lambda post: post.estimate("shape"))(posts), found[:, 1])
    assert_allclose(jax.tree.map(lambda leaf: leaf[0], posts).summary().loc["shape", "mean"], found[0, 1])
    with pytest.raises(jc.DataError, match="array of posteriors"):
        posts.estimate("shape")


@pytest.mark.exhaustive
def test_derivatives_in_the_prior_and_in_the_data():
    def by_quadrature(x):
        prior = {**PRIOR, "scale": nd.Gamma(3.0, x[0])}
        return answers(
            jc.posterior(jc.Weibull, jc.Sample.progressive(x[1] * TIMES, REMOVED), prior, "quadrature"), "scale"
        )

    def by_brute(x):
        return wanted(weibull_brute(x[0], x[1] * TIMES), "scale")

    at = np.array([0.25, 1.0])
    slopes = np.array([(by_brute(at + step) - by_brute(at - step)) / 0.01 for step in 0.005 * np.eye(2)]).T
    found = jax.jit(jax.jacrev(by_quadrature))(at)
    assert_allclose(found[:2], slopes[:2], rtol=2e-3)
    assert_allclose(found[2:], slopes[2:], rtol=0.05)


@pytest.mark.exhaustive
def test_derivatives_of_an_exact_posterior():
    """Its rate is b plus the exposure, and every answer is inversely proportional to that."""

    def exact(b):
        return answers(jc.posterior(jc.WeibullPH, SAMPLE, {"rate": nd.Gamma(2.0, b)}, fixed={"shape": 1.0}), "rate")

    rate = 30 + (REMOVED + 1) @ TIMES
    law = stats.gamma(10, scale=1 / rate)
    values = np.array([law.mean(), *law.ppf([0.5, 0.025, 0.975]), *shortest(law.ppf, 0.9)])
    found, slopes = jax.jit(lambda b: jax.jvp(exact, (b,), (1.0,)))(30.0)
    assert_allclose(found[1:], values, rtol=2e-3)
    assert_allclose(slopes[:2], [2 / 30 - 10 / rate, -values[0] / rate], rtol=1e-8)
    assert_allclose(slopes[2:], -values[1:] / rate, rtol=0.01)


@pytest.mark.exhaustive
def test_an_infinite_expectation_is_nan_and_spares_the_derivative_of_a_finite_one():
    def exact(b):
        return jc.posterior(jc.WeibullPH, SAMPLE, {"rate": nd.Gamma(2.0, b)}, fixed={"shape": 1.0})

    def mean_life(b):
        post = exact(b)
        return post.estimate(lambda d: 1 / d.rate), post.estimate("rate", jc.Entropy(11.0))

    (mean, missing), slope = jax.jit(jax.value_and_grad(mean_life, has_aux=True))(30.0)
    assert_allclose([mean, slope], [(30 + (REMOVED + 1) @ TIMES) / 9, 1 / 9], rtol=1e-8)
    assert np.isnan(missing)
    post = exact(30.0)
    assert np.isnan(jax.jit(lambda: post.estimate("rate", jc.Entropy(11.0)))())


@pytest.mark.exhaustive
def test_an_improper_posterior_in_a_batch_has_not_converged():
    def one(event):
        prior = {"scale": nd.ImproperUniform(nd.constraints.positive, (), ())}
        post = jc.posterior(jc.Exponential, jc.Sample.right_censored([1.0, 2.0, 3.0, 4.0], event), prior, "quadrature")
        return post.converged, post.estimate("scale")

    converged, means = jax.jit(jax.vmap(one))(np.tri(5, 4, -1, dtype=int))
    assert converged.tolist() == [False, False, True, True, True]
    assert_allclose(means[2:], [np.nan, 10.0, 5.0], rtol=1e-3)


def test_a_sampler_under_jit_is_refused():
    with pytest.raises(jc.DataError, match='needs method="quadrature"'):
        jax.jit(lambda: jc.posterior(jc.Weibull, SAMPLE, PRIOR).estimate("shape"))()


def test_a_quantile_inside_an_atom_moves_with_the_atom():
    def median(x):
        weights = jnp.repeat(jnp.array([x[0], 1 - x[0]]), 100) / 100
        return weighted.quantile_function(jnp.repeat(jnp.array([1.0, x[1]]), 100), weights)(0.5)

    assert_allclose(jax.jit(jax.grad(median))(np.array([0.45, 3.0])), [0.0, 1.0])


@pytest.mark.exhaustive
def test_a_model_whose_numbers_are_traced():
    def both(b):
        post = jc.posterior(
            jc.Exponential, SAMPLE, lambda: numpyro.sample("scale", nd.InverseGamma(2.0, b)), "quadrature"
        )
        return post.estimate("scale"), post.log_marginal_likelihood

    rate = 7 + (REMOVED + 1) @ TIMES
    evidence = 2 * np.log(7) + special.gammaln(10) - 10 * np.log(rate)
    assert_allclose(jax.jit(both)(7.0), [rate / 9, evidence], rtol=1e-6)
