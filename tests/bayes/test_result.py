"""What a posterior with no closed form answers."""

import sys

import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxcensor as jc
from jaxcensor.numerics import weighted
from tests.bayes.references import shortest, weibull, weibull_brute

pytestmark = pytest.mark.xdist_group("posteriors")


@pytest.mark.parametrize(("method", "slack"), [("quadrature", 0.02), ("gibbs", 0.15)])
def test_hpd_intervals(method, slack):
    brute = weibull_brute()
    for name in ("shape", "scale"):
        wanted = shortest(lambda p, name=name: brute.ppf(name, p), 0.9)
        assert_allclose(weibull(method).interval(name, 0.9, "hpd"), wanted, rtol=0, atol=slack * brute.sd(name))


def test_the_shortest_interval_of_atoms():
    values, weights = np.repeat([1.0, 2.0, 9.0], 1000), np.repeat([0.04, 0.92, 0.04], 1000) / 1000
    quantile = weighted.quantile_function(values, weights)
    assert quantile(weighted.probability_below_hpd(quantile, 0.95) + np.array([0.0, 0.95])).tolist() == [1.0, 2.0]


def test_a_quantity_that_is_often_nan_has_no_answers():
    with pytest.warns(jc.FitWarning, match="No interval"):
        assert np.isnan(weibull("quadrature").interval(lambda d: jnp.log(d.shape - 1))).all()
    for loss in (jc.SquaredError(), jc.AbsoluteError()):
        with pytest.warns(jc.FitWarning, match="No estimate"):
            assert np.isnan(weibull("quadrature").estimate(lambda d: jnp.log(d.shape - 1), loss))


def test_a_probability_is_the_mean_of_a_condition():
    median = weibull_brute().ppf("shape", 0.5)
    assert_allclose(weibull("quadrature").estimate(lambda d: d.shape > median), 0.5, atol=1e-3)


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


def test_to_arviz_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "arviz", None)
    with pytest.raises(ImportError, match="pip install arviz"):
        weibull("quadrature").to_arviz()
