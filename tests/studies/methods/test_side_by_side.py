"""Several intervals in one study, and the further Bayes methods, each held to its single call."""

import numpy as np
import numpyro.distributions as nd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats

import jaxcensor as jc
from jaxcensor.studies.storage import manifest

TRUTH, SCHEME, LAW = jc.Exponential(3.0), jc.TypeII(15, 10), stats.gamma(10, scale=0.1)
CONJUGATE, PRIOR = {"scale": nd.InverseGamma(3.0, 5.0)}, {"scale": nd.Gamma(2.0, 0.5)}


def precautionary(estimate, true):
    return (estimate - true) ** 2 / estimate


def test_intervals_side_by_side_are_those_of_separate_studies(tmp_path):
    kinds, options = ["wald", "percentile", "bootstrap"], {"reps": 20, "resamples": 100, "level": 0.8}
    study = jc.simulate(TRUTH, SCHEME, interval=kinds, store=tmp_path, **options)
    together = jc.Study.open(tmp_path).replications()
    assert_frame_equal(together, study.replications())
    for kind in kinds:
        own = together[together["interval"] == kind].drop(columns="interval").reset_index(drop=True)
        assert_frame_equal(own, jc.simulate(TRUTH, SCHEME, interval=kind, **options).replications())
    percentile = together[together["interval"] == "percentile"]
    assert (percentile["upper"] / percentile["estimate"]).mean() == pytest.approx(LAW.ppf(0.9), rel=0.04)
    assert study.closeness().empty
    assert study.table("csv", ["mse", "width"]).startswith('n,m,scheme,quantity,mle mse,"mle, wald width","mle, perc')
    with pytest.raises(jc.DataError, match="a different study"):
        jc.simulate(TRUTH, SCHEME, interval=kinds[:2], store=tmp_path, **options)


def test_the_percentile_interval_of_a_single_fit():
    fit = jc.fit(jc.Exponential, jc.simulate(TRUTH, SCHEME, reps=100).sample(0, 0))
    assert_allclose(
        fit.interval("scale", method="percentile"), fit.params["scale"] * LAW.ppf([0.025, 0.975]), rtol=0.03
    )


def test_relative_absolute_bias_and_what_each_cell_costs():
    study = jc.simulate(TRUTH, SCHEME, reps=2000)
    row, cell = study.summary().iloc[0], study.cells().iloc[0]
    assert row["rab"] == pytest.approx(LAW.expect(lambda x: abs(x - 1)), abs=4 * row["rab_se"])
    assert cell["duration"] == pytest.approx(np.sum(3 / np.arange(6, 16)), abs=4 * cell["duration_se"])
    few = jc.simulate(TRUTH, SCHEME, reps=5)
    assert few.cells()["duration"][0] == pytest.approx(np.mean([few.sample(0, i).times[-1] for i in range(5)]))


def test_a_credible_interval_stands_where_its_estimate_does_not_exist():
    methods = jc.Bayes(CONJUGATE, [jc.SquaredError(), jc.Linex(-1.0)], interval=["equal-tailed", "hpd"])
    summary = jc.simulate(TRUTH, SCHEME, methods, reps=200).summary().set_index(["method", "interval"])
    sound, undefined = summary.loc["bayes"], summary.loc["bayes-linex(-1)"]
    assert undefined[["used", "undefined", "intervals_used"]].to_numpy().tolist() == [[0, 200, 200]] * 2
    assert_frame_equal(undefined[["coverage", "width"]], sound[["coverage", "width"]])
    assert sound.loc["hpd", "width"] < sound.loc["equal-tailed", "width"]


def test_a_store_that_holds_no_such_intervals_gains_none(tmp_path, monkeypatch):
    methods, layout = (
        jc.Bayes(CONJUGATE, [jc.SquaredError(), jc.Linex(-1.0)], interval=["equal-tailed", "hpd"]),
        manifest.layout,
    )
    with monkeypatch.context() as older:
        older.setattr(manifest, "layout", lambda *given: layout(*given) | {"keeps_intervals": False})
        jc.simulate(TRUTH, SCHEME, methods, reps=100, store=tmp_path)
    summary = jc.simulate(TRUTH, SCHEME, methods, reps=200, store=tmp_path).summary()
    assert summary["intervals_used"].tolist() == [200, 200, 0, 0]


def test_a_label_stays_mathematics_beside_its_loss():
    method = jc.Bayes(CONJUGATE, [jc.SquaredError(), jc.Linex(-1.0)], interval=["equal-tailed", "hpd"])
    assert r"{c}{$\hat\theta$-linex(-1)}" in jc.simulate(
        TRUTH, SCHEME, {jc.Math(r"\hat\theta"): method}, reps=200
    ).table("latex")


def compare(method, single, rtol, **options):
    study = jc.simulate(TRUTH, SCHEME, method, reps=4, **options)
    found = study.replications()["estimate"].to_numpy().reshape(4, -1)
    for i in range(4):
        assert_allclose(found[i], [single(study.sample(0, i)).estimate("scale", x) for x in method.losses], rtol=rtol)
    return study


@pytest.mark.exhaustive
def test_a_loss_of_ones_own_and_balanced_forms(tmp_path):
    losses = [
        precautionary,
        jc.Balanced(0.1, jc.AbsoluteError()),
        jc.Balanced(0.3, jc.Linex(1)),
        jc.Balanced(0.3, precautionary),
    ]
    study = compare(
        jc.Bayes(CONJUGATE, losses), lambda s: jc.posterior(jc.Exponential, s, CONJUGATE), 2e-3, store=tmp_path
    )
    assert study.summary()["method"].tolist()[::2] == ["bayes-precautionary", "bayes-balanced-linex(0.3, 1)"]
    losses[0] = lambda estimate, true: (estimate - true) ** 2
    losses[0].__name__ = "precautionary"
    with pytest.raises(jc.DataError, match="loss computes something else"):
        jc.simulate(TRUTH, SCHEME, jc.Bayes(CONJUGATE, losses), reps=4, store=tmp_path)


@pytest.mark.parametrize(
    ("method", "likelihood", "rtol"),
    [
        ("lindley", "usual", 1e-6),  # a search may take its Hessian a step of this length from the maximum
        pytest.param("lindley", "spacings", 1e-6, marks=pytest.mark.exhaustive),
        pytest.param("tierney-kadane", "usual", 1e-7, marks=pytest.mark.exhaustive),
        pytest.param("quadrature", "spacings", 1e-3, marks=pytest.mark.exhaustive),
        pytest.param("importance", "usual", 0.03, marks=pytest.mark.exhaustive),
    ],
)
def test_a_replication_gets_what_a_single_posterior_does(method, likelihood, rtol, tmp_path):
    bayes = jc.Bayes(PRIOR, [jc.SquaredError(), jc.Balanced(0.3, jc.Entropy())], method=method, likelihood=likelihood)
    compare(
        bayes, lambda s: jc.posterior(jc.Exponential, s, PRIOR, method, likelihood=likelihood), rtol, store=tmp_path
    )


@pytest.mark.exhaustive
@pytest.mark.parametrize("law", [nd.InverseGamma, pytest.param(nd.Gamma, marks=pytest.mark.exhaustive)])
def test_e_bayes_in_a_study(law):
    prior, hyperpriors = lambda b: {"scale": law(2.0, b)}, {"b": nd.Uniform(0.2, 1.0)}
    study = compare(
        jc.Bayes(prior, hyperpriors=hyperpriors), lambda s: jc.e_bayes(jc.Exponential, s, prior, hyperpriors), 1e-3
    )
    assert study.summary()["method"].tolist() == ["e-bayes"]


@pytest.mark.exhaustive
def test_the_plain_average_is_offered_and_labelled():
    methods = [jc.Bayes(CONJUGATE, jc.Linex(-0.1), method="importance", plain_average=each) for each in (False, True)]
    summary = jc.simulate(TRUTH, SCHEME, methods, reps=8).summary().set_index("method")
    assert summary["used"].to_dict() == {"bayes-linex(-0.1)": 0, "bayes-plain-average-linex(-0.1)": 8}
    with pytest.raises(jc.DataError, match="a plain average needs draws"):
        jc.Bayes(PRIOR, plain_average=True)
