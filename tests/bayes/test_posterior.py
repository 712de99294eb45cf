"""Each way of computing a posterior."""

import sys

import jax
import numpy as np
import numpyro.distributions as nd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jaxcensor as jc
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
    monkeypatch.setattr("jaxcensor.runtime.progress.DELAY", 0.0)
    monkeypatch.setattr("jaxcensor.runtime.progress._REFRESH", 0.001)
    jc.posterior(jc.Weibull, SAMPLE, PRIOR)
    assert "/8000" in capsys.readouterr().err


def test_a_prior_in_the_wrong_unit_warns():
    with pytest.warns(jc.FitWarning, match="prior conflicts with the data"):
        jc.posterior(jc.Weibull, SAMPLE, {**PRIOR, "scale": nd.Gamma(100.0, 1e7)}, "quadrature")
