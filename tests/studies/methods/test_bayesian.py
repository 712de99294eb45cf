import numpy as np
import numpyro.distributions as nd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jaxcensor as jc

WEIBULL, SCHEME = jc.Weibull(1.5, 20.0), jc.TypeII(15, 10)
PRIOR = {"shape": nd.Gamma(2.0, 1.0), "scale": nd.Gamma(2.0, 0.1)}
ENDS = ["estimate", "lower", "upper"]
exhaustive = pytest.mark.exhaustive


def test_conjugate_posteriors_under_each_loss():
    losses = [jc.SquaredError(), jc.Linex(0.5), jc.Entropy(1.0), jc.AbsoluteError(), jc.Balanced(0.3)]
    methods = ["mle", jc.Bayes({"rate": nd.Gamma(2.0, 3.0)}, losses)]
    study = jc.simulate(jc.WeibullPH(0.5, 2.0), SCHEME, methods, reps=50, fixed={"shape": 2.0}, targets=jc.Next(11))
    table = study.replications()
    rates = table[table["quantity"] == "rate"]
    mle, *bayes = rates["estimate"].to_numpy().reshape(50, 6).T
    a, b = 12, 3 + 10 / mle
    want = [a / b, a / 0.5 * np.log1p(0.5 / b), (a - 1) / b, stats.gamma(a).median() / b, 0.3 * mle + 0.7 * a / b]
    assert_allclose(bayes, want, rtol=1e-3)
    assert_allclose(rates[["lower", "upper"]][1::6], stats.gamma(a).ppf([0.025, 0.975]) / b[:, None], rtol=2e-3)
    last = np.array([study.sample(0, i).times[-1] for i in range(50)])
    rises = b[:, None] / 5 * (np.array([0.5, 0.975, 0.025]) ** (-1 / a) - 1)
    assert_allclose(table[table["quantity"] == "next-11"][ENDS][1::6], np.sqrt(last[:, None] ** 2 + rises), rtol=1e-4)


def by_grid(sample):
    """The mean, the two ends and the sd of each Weibull parameter."""
    axes = np.geomspace(0.2, 8, 500), np.geomspace(4, 400, 600)
    shape, scale = axes[0][:, None, None], axes[1][:, None]
    z = shape * np.log(sample.times / scale)
    logs = np.sum(np.log(shape) + z - np.r_[np.ones(9), 6] * np.exp(z), axis=-1)
    weights = np.exp(logs - logs.max()) * (shape**2 * np.exp(-shape) * scale**2 * np.exp(-0.1 * scale))[..., 0]
    rows = []
    for x, p in zip(axes, (weights.sum(1) / weights.sum(), weights.sum(0) / weights.sum()), strict=True):
        rows.append([p @ x, *np.interp([0.025, 0.975], np.cumsum(p) - p / 2, x), np.sqrt(p @ x**2 - (p @ x) ** 2)])
    return np.array(rows)


@pytest.mark.parametrize(
    ("method", "tolerances"),
    [
        ("quadrature", [0.005, 0.02, 0.05]),
        pytest.param("nuts", [0.2, 0.4, 1.2], marks=exhaustive),
        pytest.param("gibbs", [0.2, 0.4, 1.2], marks=exhaustive),
    ],
)
def test_two_parameters_match_a_fine_grid(method, tolerances):
    study = jc.simulate(WEIBULL, SCHEME, [jc.Bayes(PRIOR, method=method)], reps=16)
    want = np.concatenate([by_grid(study.sample(0, i)) for i in range(16)])
    errors = (study.replications()[ENDS].to_numpy() - want[:, :3]) / want[:, 3:]
    np.testing.assert_array_less(abs(errors).max(axis=0), tolerances)
    np.testing.assert_array_less(abs(errors.mean(axis=0)), np.array(tolerances) / 4)


@exhaustive
def test_a_ridge_matches_the_single_posterior():
    prior = {name: nd.Gamma(2.0, 1.0) for name in ("theta", "beta", "lam")}
    scheme = jc.ProgressiveInterval(100, [0.5, 0.9, 1.3, 1.9, 3], [0, 0.1, 0.1, 0.2, 1])
    study = jc.simulate(jc.Dagum(3.0, 0.8, 2.0), scheme, [jc.Bayes(prior)], reps=200)
    assert not study.summary()["failed"].any()
    for i, ours in enumerate(study.replications()[ENDS].to_numpy().reshape(200, 3, 3)[:3]):
        post = jc.posterior(jc.Dagum, study.sample(0, i), prior, method="quadrature")
        want = np.array([[post.estimate(name), *post.interval(name)] for name in prior])
        np.testing.assert_array_less(abs(ours - want) / (want[:, 2:] - want[:, 1:2]), [[0.003, 0.02, 0.03]] * 3)


@exhaustive
def test_an_estimate_that_does_not_exist_is_counted():
    """A gamma prior on the shape lets the mean life grow without limit, so only its median exists."""
    method = jc.Bayes(PRIOR, [jc.SquaredError(), jc.AbsoluteError()])
    summary = jc.simulate(WEIBULL, SCHEME, [method], quantities={"mean": lambda d: d.mean()}, reps=100).summary()
    assert summary["undefined"].tolist() == [100, 0]
    assert summary["used"].tolist() == [0, 100]
