"""Each way of computing a posterior, and its checks of itself."""

import sys

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as nd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from numpyro.infer import MCMC
from scipy import stats

import jaxcensor as jc
from jaxcensor.bayes.integration import quadrature
from jaxcensor.bayes.integration.diagnostics import complaint, diagnose
from jaxcensor.bayes.integration.gibbs import MetropolisWithinGibbs
from tests.bayes.references import PRIOR, SAMPLE, assert_agrees, weibull, weibull_brute

pytestmark = pytest.mark.xdist_group("posteriors")


@pytest.mark.parametrize("method", ["quadrature", "nuts", "gibbs"])
def test_each_method_agrees_with_brute_force(method):
    assert weibull(method).method == method
    assert_agrees(weibull(method), weibull_brute())


def test_the_marginal_likelihood_comes_from_quadrature_alone():
    assert_allclose(weibull("quadrature").log_marginal_likelihood, weibull_brute().log_evidence, rtol=0, atol=1e-4)
    with pytest.warns(jc.FitWarning, match='needs method="quadrature"'):
        assert np.isnan(weibull("nuts").log_marginal_likelihood)


def test_the_summary_holds_the_answers_and_the_checks():
    brute, table = weibull_brute(), weibull("quadrature").summary(level=0.9)
    assert list(table.index) == ["shape", "scale"]
    for name, row in table.iterrows():
        wanted = [brute.mean(name), brute.sd(name), *brute.ppf(name, [0.5, 0.05, 0.95])]
        assert_allclose(row[["mean", "sd", "median", "lower", "upper"]], wanted, rtol=3e-3)
        assert row["error"] < 1e-3
    chains = weibull("nuts").summary()
    assert (chains["r_hat"] < 1.01).all()
    assert (chains["ess"] > 2000).all()
    assert (chains["divergences"] == 0).all()
    assert chains.attrs["prior"] == "shape ~ Gamma(4, 2), scale ~ Gamma(3, 0.25)"


def test_nuts_is_the_default_and_the_seed_fixes_its_draws():
    again, other = (jc.posterior(jc.Weibull, SAMPLE, PRIOR, seed=seed).dists.shape for seed in (0, 1))
    assert_array_equal(again, weibull("nuts").dists.shape)
    assert not np.isin(other, again).any()
    assert len(np.unique(again.reshape(4, -1)[:, 0])) == 4


@pytest.mark.parametrize("method", ["nuts", "gibbs"])
def test_a_second_data_set_and_prior_compile_nothing(method):
    weibull(method)
    events = []

    def listen(event, *args, **kwargs):
        events.append(event)

    def compilations():
        return sum(event.endswith("jaxpr_to_mlir_module_duration") for event in events)

    sample = jc.Sample.progressive(np.linspace(2.0, 30.0, 13), [1] * 13)
    prior = {"shape": nd.Gamma(3.0, 2.0), "scale": nd.Gamma(5.0, 0.2)}
    jax.monitoring.register_event_duration_secs_listener(listen)
    try:
        jc.posterior(jc.Weibull, sample, prior, method, seed=3)
        assert compilations() == 0
        jax.jit(lambda x: x + 1)(1.0)
        assert compilations() == 1
    finally:
        jax.monitoring.unregister_event_duration_listener(listen)


def test_a_terminal_gets_a_progress_bar(capsys, monkeypatch):
    jc.posterior(jc.Weibull, SAMPLE, PRIOR)
    assert capsys.readouterr() == ("", "")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    jc.posterior(jc.Weibull, SAMPLE, PRIOR)
    assert "/8000" in capsys.readouterr().err


def test_short_chains_warn():
    with pytest.warns(jc.FitWarning, match="the effective sample size is .* for shape"):
        post = jc.posterior(jc.Weibull, SAMPLE, PRIOR, "gibbs", draws=50)
    assert not post.converged
    assert "Raise draws=" in post.message


def test_the_checks_of_chains_see_each_fault():
    noise = np.random.default_rng(0).normal(size=(4, 5000))
    sticky = noise.copy()
    for i in range(1, 5000):
        sticky[:, i] = 0.8 * sticky[:, i - 1] + 0.6 * noise[:, i]
    assert_allclose(diagnose(sticky).ess, noise.size * (1 - 0.8) / (1 + 0.8), rtol=0.15)
    assert complaint({"x": diagnose(noise)}, 0) == ""
    assert "3 transitions diverged" in complaint({"x": diagnose(noise)}, 3)
    assert "R-hat" in complaint({"x": diagnose(noise + np.array([[0], [0], [0], [1]]))}, 0)
    lingering = noise.copy()  # each chain meets its upper tail in one long visit
    for chain in lingering:
        chain[:] = np.roll(chain[np.argsort(chain > 1.645, kind="stable")], 2620)
    assert "effective sample size" in complaint({"x": diagnose(lingering)}, 0)
    assert "R-hat" in complaint({"x": diagnose(np.ones((4, 100)))}, 0)


def test_quadrature_that_runs_out_of_nodes_says_so(monkeypatch):
    monkeypatch.setattr(quadrature, "SIZES", {2: 16})
    monkeypatch.setattr(quadrature, "_most_nodes", lambda density: 16)
    with pytest.warns(jc.FitWarning, match="quadrature cannot be trusted"):
        assert not jc.posterior(jc.Weibull, SAMPLE, PRIOR, "quadrature").converged


def test_quadrature_that_starts_too_coarse_refines(monkeypatch):
    monkeypatch.setattr(quadrature, "SIZES", {2: 128})
    post, brute = jc.posterior(jc.Weibull, SAMPLE, PRIOR, "quadrature"), weibull_brute()
    assert len(post.weights) > 128
    assert abs(post.estimate("scale") - brute.mean("scale")) < quadrature.TRUSTED * brute.sd("scale")


@pytest.mark.exhaustive
@pytest.mark.usefixtures("x64")
def test_the_gibbs_kernel_tunes_itself_under_numpyro():
    widths = np.array([0.01, 100.0])
    kernel = MetropolisWithinGibbs(lambda z: jnp.sum((z / widths) ** 2) / 2)
    mcmc = MCMC(kernel, num_warmup=2000, num_samples=20_000, progress_bar=False)
    mcmc.run(jax.random.key(0), init_params=jnp.zeros(2))
    draws = np.asarray(mcmc.get_samples())
    assert_allclose((np.diff(draws, axis=0) != 0).mean(axis=0), 0.44, atol=0.05)
    assert all(stats.kstest(column, "norm").pvalue > 0.001 for column in (draws[::20] / widths).T)


@pytest.mark.parametrize("method", ["nuts", "quadrature"])
def test_to_arviz(method):
    post, brute = weibull(method), weibull_brute()
    data = post.to_arviz()
    assert set(data.posterior.data_vars) == {"shape", "scale"}
    assert data.posterior["shape"].shape == (4, 1000)
    assert_allclose(data.posterior["shape"].mean(), brute.mean("shape"), atol=0.09 * brute.sd("shape"))
    if method == "nuts":
        import arviz

        assert not data.sample_stats["diverging"].any()
        assert_allclose(
            min(arviz.ess(data, method=k)["shape"] for k in ("bulk", "tail")),
            post.summary().loc["shape", "ess"],
            rtol=0.1,
        )


def test_to_arviz_names_the_extra_that_it_needs(monkeypatch):
    monkeypatch.setitem(sys.modules, "arviz", None)
    with pytest.raises(ImportError, match=r"jaxcensor\[arviz\]"):
        weibull("quadrature").to_arviz()
