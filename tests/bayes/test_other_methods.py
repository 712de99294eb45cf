"""The approximations, importance sampling, spacings, E-Bayes and a user's draws, against a known posterior."""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as nd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, special, stats

import jaxcensor as jc

TIMES = np.array([0.3, 0.7, 1.1, 1.6, 2.2, 2.9, 3.8, 5.0, 6.7, 9.7])
SAMPLE, N, TOTAL = jc.Sample.complete(TIMES), 10, TIMES.sum()
A, B = 3.0, 4.0
PRIOR, LAW = {"scale": nd.InverseGamma(A, B)}, stats.invgamma(A + N, scale=B + TOTAL)
MLE = TOTAL / N


def posterior(method=None, **options):
    return jc.posterior(jc.Exponential, SAMPLE, PRIOR, method, **options)


def test_lindley_by_hand():
    variance, third, slope = MLE**2 / N, 4 * N / MLE**3, -(A + 1) / MLE + B / MLE**2
    shift, post = variance * slope + third * variance**2 / 2, posterior("lindley")
    assert post.estimate("scale") == pytest.approx(MLE + shift, rel=1e-9)
    assert post.estimate("scale", jc.Linex(0.5)) == pytest.approx(MLE - 2 * np.log(1 - shift / 2 + variance / 8))
    harmonic = 1 / (1 / MLE - shift / MLE**2 + variance / MLE**3)
    assert post.estimate("scale", jc.Entropy()) == pytest.approx(harmonic)
    assert post.estimate("scale", jc.Balanced(0.25, jc.Entropy())) == pytest.approx(1 / (0.25 / MLE + 0.75 / harmonic))
    assert post.summary().loc["scale", "mean"] == pytest.approx(MLE + shift)


def laplace_ratio(power):
    """For E scale^power, where every integrand is a power of the scale times exp(-(B + TOTAL)/scale)."""

    def log_integral(k):
        return (1 - k) * np.log((B + TOTAL) / k) - k - np.log(k) / 2

    return np.exp(log_integral(A + N + 1 - power) - log_integral(A + N + 1))


def test_tierney_and_kadane_by_hand():
    post = posterior("tierney-kadane")
    found = post.estimate(lambda d: d.scale ** jnp.array([1.0, 2.0]))
    assert_allclose(found, [laplace_ratio(1), laplace_ratio(2)], rtol=1e-8)
    assert post.estimate("scale", jc.Entropy(2.0)) == pytest.approx(laplace_ratio(-2) ** -0.5, rel=1e-8)


def test_tierney_and_kadane_take_a_quantity_of_either_sign():
    slope = np.log(laplace_ratio(1e-4) / laplace_ratio(-1e-4)) / 2e-4 - np.log(3)
    assert slope == pytest.approx(np.log((B + TOTAL) / 3) - special.digamma(A + N), abs=1 / N**2)
    assert posterior("tierney-kadane").estimate(lambda d: jnp.log(d.scale / 3)) == pytest.approx(slope, abs=1e-4)


def test_an_approximation_says_what_it_cannot_give():
    post = posterior("lindley")
    with pytest.warns(jc.FitWarning, match=r"gives a number, but the posterior mean of exp\(-c scale\) does not exist"):
        assert np.isfinite(post.estimate("scale", jc.Linex(-0.5)))
    for use in (
        lambda: post.interval("scale"),
        lambda: post.estimate("scale", jc.AbsoluteError()),
        lambda: jc.predict(post, jc.Future(jc.Complete(1), 1)),
        post.to_arviz,
    ):
        with pytest.raises(jc.DataError, match="Lindley's approximation gives only expectations"):
            use()


def test_an_approximation_refuses_what_is_not_smooth():
    def hierarchy():
        numpyro.sample("scale", nd.Gamma(3.0, numpyro.sample("rate", nd.Gamma(4.0, 4.0))))

    with pytest.raises(jc.DataError, match="loc is a threshold"):
        jc.posterior(jc.ShiftedExponential, SAMPLE, None, "lindley")
    with pytest.raises(jc.DataError, match="this prior samples rate, scale"):
        jc.posterior(jc.Exponential, SAMPLE, hierarchy, "tierney-kadane")
    with pytest.raises(jc.DataError, match="cannot take a SolandPrior"):
        jc.posterior(jc.Exponential, SAMPLE, jc.SolandPrior("scale", 2.0, 1.0, {}), "lindley")


@pytest.mark.exhaustive
def test_lindley_needs_a_prior_density_at_the_estimate():
    with pytest.warns(jc.FitWarning, match="the prior has no density at the estimate"):
        assert not jc.posterior(jc.Exponential, SAMPLE, {"scale": nd.Uniform(4.0, 9.0)}, "lindley").converged


@pytest.mark.exhaustive
@pytest.mark.parametrize("method", ["lindley", "tierney-kadane"])
@pytest.mark.parametrize("family", [jc.Gamma, jc.LogNormal])
def test_the_approximations_near_the_posterior_of_a_large_censored_sample(family, method):
    sample = jc.TypeII(400, 300).draw(jax.random.key(0), family(2.0, 1.5))
    prior = dict.fromkeys(family(2.0, 1.5).params, nd.Gamma(2.0, 1.0))
    exact, near = (jc.posterior(family, sample, prior, each) for each in ("quadrature", method))
    for name, row in exact.summary().iterrows():
        assert near.estimate(name) == pytest.approx(row["mean"], abs=0.01 * row["sd"])


@pytest.mark.exhaustive
@pytest.mark.parametrize("method", ["lindley", "tierney-kadane"])
@pytest.mark.usefixtures("x64")
def test_an_approximation_runs_under_jit(method):
    def mean(times):
        return jc.posterior(jc.Exponential, jc.Sample.complete(times), PRIOR, method).estimate("scale")

    assert jax.jit(mean)(TIMES) == pytest.approx(posterior(method).estimate("scale"), rel=1e-8)


def test_importance_sampling():
    post = posterior("importance")
    row = post.summary().loc["scale"]
    assert (post.method, len(post.weights)) == ("importance", 20_000)
    assert 5000 < row["ess"] < 20_000
    assert row["mean"] == pytest.approx(LAW.mean(), abs=4 * LAW.std() / np.sqrt(row["ess"]))
    assert_allclose(row[["lower", "upper"]], LAW.ppf([0.025, 0.975]), rtol=0.02)
    assert post.log_marginal_likelihood == pytest.approx(posterior().log_marginal_likelihood, abs=0.02)
    assert posterior("importance", seed=1).estimate("scale") != row["mean"]
    with pytest.warns(jc.FitWarning, match="its effective size is"):
        assert not posterior("importance", draws=200).converged


def test_bayes_on_the_product_of_spacings():
    def density(scale):
        return np.diff(stats.expon(scale=scale).cdf([0, *TIMES, np.inf])).prod() * stats.invgamma(A, scale=B).pdf(scale)

    moments = [integrate.quad(lambda x, k=k: x**k * density(x), 0.3, 300, epsabs=0, points=[3, 10])[0] for k in (0, 1)]
    post = posterior("quadrature", likelihood="spacings")
    assert post.estimate("scale") == pytest.approx(moments[1] / moments[0], rel=1e-4)
    with pytest.warns(jc.FitWarning, match="not the probability of the data"):
        assert np.isnan(post.log_marginal_likelihood)
    with pytest.raises(jc.DataError, match="mps does not apply"):
        jc.posterior(jc.Exponential, jc.Sample.inspected([1, 2], [3, 4], [0, 5]), PRIOR, likelihood="spacings")


def precautionary(estimate, true):
    return (estimate - true) ** 2 / estimate


def test_a_loss_of_ones_own():
    post = posterior()
    assert post.estimate("scale", precautionary) == pytest.approx(np.sqrt(LAW.moment(2)), rel=1e-6)
    pinball = post.estimate(
        "scale", lambda true, estimate: jnp.maximum(0.9 * (true - estimate), 0.1 * (estimate - true))
    )
    assert pinball == pytest.approx(LAW.ppf(0.9), rel=0.01)
    with pytest.warns(jc.FitWarning, match="expected loss of scale does not exist"):
        assert np.isnan(post.estimate("scale", lambda estimate, true: jnp.exp(true - estimate) - true + estimate))
    with pytest.warns(jc.FitWarning, match="least outside the range"):
        assert np.isnan(post.estimate("scale", lambda estimate, true: estimate + 0 * true))
    with pytest.raises(jc.DataError, match="takes its arguments by name"):
        post.estimate("scale", lambda a, b: (a - b) ** 2)
    with pytest.raises(jc.DataError, match=r"write it with jax\.numpy"):
        post.estimate("scale", lambda estimate, true: max(estimate, true))


@pytest.mark.parametrize("omega", [0.03, 0.3])
@pytest.mark.parametrize(
    ("loss", "formula"),
    [
        (jc.AbsoluteError(), lambda a, x: abs(a - x)),
        (jc.Linex(0.7), lambda a, x: np.exp(0.7 * (a - x)) - 0.7 * (a - x)),
        (jc.Entropy(2.0), lambda a, x: (a / x) ** 2 - 2 * np.log(a / x)),
        (precautionary, precautionary),
    ],
)
def test_a_balanced_estimate_minimises_the_balanced_loss(loss, formula, omega):
    values = LAW.ppf((np.arange(100_000) + 0.5) / 100_000)
    best = optimize.minimize_scalar(
        lambda a: omega * formula(a, MLE) + (1 - omega) * formula(a, values).mean(),
        bounds=(1, 6),
        options={"xatol": 1e-8},
    )
    assert posterior().estimate("scale", jc.Balanced(omega, loss)) == pytest.approx(best.x, rel=1e-4)


@pytest.mark.parametrize(
    ("law", "reference"),
    [(nd.Uniform(0.0, 10.0), stats.uniform(0, 10)), (nd.Gamma(2.0, 0.5), stats.gamma(2, scale=2))],
    ids=["bounded", "unbounded"],
)
def test_e_bayes_averages_the_estimates(law, reference):
    hyperpriors = {"a": nd.Beta(0.5, 2.0), "b": law}
    found = jc.e_bayes(jc.Exponential, SAMPLE, lambda a, b: {"scale": nd.InverseGamma(a, b)}, hyperpriors)
    wanted = (reference.mean() + TOTAL) * stats.beta(0.5, 2).expect(lambda a: 1 / (a + N))
    assert found.estimate("scale", jc.Entropy()) == pytest.approx(wanted, rel=1e-4)
    assert repr(found).startswith("<E-Bayes over a ~ Beta(0.5, 2), b ~")


def test_e_bayes_says_when_its_average_is_unsure_or_its_input_bad():
    def prior(b):
        return {"scale": nd.InverseGamma(A, b)}

    with pytest.warns(jc.FitWarning, match="This average may be off"):
        jc.e_bayes(jc.Exponential, SAMPLE, prior, {"b": nd.HalfCauchy(5.0)}).estimate("scale")
    with pytest.raises(jc.DataError, match="lambda c: "):
        jc.e_bayes(jc.Exponential, SAMPLE, prior, {"c": nd.Uniform(0.0, 1.0)})
    with pytest.raises(jc.DataError, match="must be a proper distribution"):
        jc.e_bayes(jc.Exponential, SAMPLE, prior, {"b": nd.Gamma(0.0, 0.0, validate_args=False)})


DRAWS = LAW.rvs((4, 1000), random_state=0)


def test_draws_of_ones_own():
    post = jc.Posterior.from_draws(jc.Weibull, SAMPLE, {"scale": DRAWS, "other": 1}, fixed={"shape": 1.0})
    row = post.summary().loc["scale"]
    assert (row["mean"], row["sd"]) == pytest.approx((DRAWS.mean(), DRAWS.std()))
    assert row["r_hat"] < 1.01
    with pytest.warns(jc.FitWarning, match="rests on a tail that the draws hardly reach"):
        post.estimate(lambda d: d.scale**20)
    heavy = jc.Posterior.from_draws(jc.Exponential, SAMPLE, {"scale": stats.invgamma(1.9).rvs(4000, random_state=0)})
    assert np.isnan(heavy.summary().loc["scale", "sd"])
    with pytest.warns(jc.FitWarning, match="R-hat is"):
        assert not jc.Posterior.from_draws(jc.Exponential, SAMPLE, {"scale": np.sort(DRAWS)}).converged


@pytest.mark.parametrize(
    ("draws", "message"),
    [
        ({"scael": DRAWS, "shape": DRAWS}, "no draws of scale. Did you mean 'scael'"),
        ({"scale": DRAWS, "shape": DRAWS[0]}, "differ in shape"),
        ({"scale": DRAWS, "shape": -DRAWS}, "shape"),
        ({"scale": [1.0], "shape": [1.0]}, "at least 10 draws"),
    ],
)
def test_bad_draws_are_refused(draws, message):
    with pytest.raises(jc.DataError, match=message):
        jc.Posterior.from_draws(jc.Weibull, SAMPLE, draws)


def test_arviz_leaves_one_out_as_the_closed_form_does():
    data = posterior().to_arviz()
    import arviz

    exact = stats.lomax(A + N - 1, scale=B + TOTAL - TIMES).logpdf(TIMES)
    assert data.log_likelihood["lives"].dims == ("chain", "draw", "unit")
    loo = arviz.loo(data, pointwise=True)
    assert_allclose(loo.loo_i if arviz.__version__.startswith("0.") else loo.elpd_i, exact, atol=0.03)
