"""A study's replication and the single call on the same sample give the same estimate, interval and verdict."""

import warnings
from functools import cache

import numpy as np
import numpyro.distributions as nd
import pandas as pd
import pytest

import jaxcensor as jc

# Some cases are chosen because most of their samples have no estimate.
pytestmark = [
    pytest.mark.xdist_group("parity"),
    pytest.mark.filterwarnings("ignore:.* rests on only .* replications:jaxcensor.FitWarning"),
]
exhaustive = pytest.mark.exhaustive

EXPONENTIAL, WEIBULL, SHIFTED = jc.Exponential(3.0), jc.Weibull(1.5, 3.0), jc.ShiftedExponential(3.0, 1.0)
SCHEME, INSPECTIONS = jc.TypeII(15, 10), jc.ProgressiveInterval(15, [0.8, 1.2, 1.6, 2.5, 4, 7], [0, 0, 0.1, 0, 0, 1])
PRIOR, WEIBULL_PRIOR = {"scale": nd.Gamma(2.0, 0.5)}, {"shape": nd.Gamma(2.0, 1.0), "scale": nd.Gamma(2.0, 0.5)}
FLAT = nd.ImproperUniform(nd.constraints.positive, (), ())
LOSSES = [jc.SquaredError(), jc.AbsoluteError(), jc.Linex(0.5), jc.Entropy(2.0), jc.Balanced(0.3)]
NUMBERS, NOTHING = ["estimate", "lower", "upper"], (np.nan,) * 3
# As shares of the single call's interval. A study's lattice has 256 nodes, and its chains have other random numbers.
BY_QUADRATURE, BY_CHAINS = (0.003, 0.02, 0.02), (0.03, 0.1, 0.1)


def reliability(dist):
    return dist.sf(2.0)


def b10(dist):
    return dist.ppf(0.1)


def mean_life(dist):
    return dist.mean()


class Squared(jc.Family):
    """The data cannot tell the sign of root, so its posterior has two modes."""

    root: jc.Real

    def cumhazard(self, t):
        return self.root**2 * t


def labelled(quantities):
    return {each if isinstance(each, str) else each.__name__: each for each in quantities}


def assert_agree(study, single, verdicts="converged", rtol=1e-6, share=0.0):
    """``single`` gives a row's three numbers and status. Its ``verdicts`` show that the case is the one intended."""
    ours = study.replications().astype({"status": str})
    with warnings.catch_warnings(action="ignore", category=jc.FitWarning):
        theirs = pd.DataFrame([single(row) for row in ours.itertuples()], columns=[*NUMBERS, "status"])
    if set(theirs["status"]) != set(verdicts.split()):
        pytest.fail(f"the single calls were to end as {verdicts}, not {set(theirs['status'])}")
    got, want = ours[NUMBERS].to_numpy(float), theirs[NUMBERS].to_numpy(float)
    with np.errstate(invalid="ignore"):
        slack = np.nan_to_num(want[:, 2:] - want[:, 1:2], posinf=0.0) * np.reshape(share, (1, -1))
    close = np.isclose(got, want, rtol=rtol, atol=slack, equal_nan=True).all(axis=1)
    wrong = ~close | (ours["status"] != theirs["status"])
    assert not wrong.any(), ours.join(theirs.add_prefix("single_"))[wrong].to_string()


def compare_fits(truth, scheme, quantities, methods="mle", *, verdicts="converged", share=0.0, **options):
    options = {"reps": 4, "level": 0.9, "interval": "log-wald", "resamples": 4000, **options}
    quantities = labelled(quantities)
    study = jc.simulate(truth, scheme, methods, quantities=quantities, **options)

    @cache
    def fitted(cell, replication, method):
        family = options.get("family", type(truth))
        return jc.fit(family, study.sample(cell, replication), method, fixed=options.get("fixed"))

    def single(row):
        fit, quantity = fitted(row.cell, row.replication, row.method), quantities[row.quantity]
        ends = fit.interval(quantity, options["level"], options["interval"], reps=options["resamples"])
        return fit.estimate(quantity), *ends, str(fit.status)

    assert_agree(study, single, verdicts, share=(0, share, share))


def compare_posteriors(
    truth, scheme, quantities, prior, losses=LOSSES[:1], *, verdicts="converged", share=BY_QUADRATURE, **options
):
    """What is left of the ``options`` goes to both ``Bayes`` and ``posterior``."""
    reps, fixed, interval = options.pop("reps", 3), options.pop("fixed", None), options.pop("interval", "equal-tailed")
    options, quantities, losses = (
        {"method": "quadrature", **options},
        labelled(quantities),
        {repr(k): k for k in losses},
    )
    methods = {label: jc.Bayes(prior, loss, interval=interval, **options) for label, loss in losses.items()}
    study = jc.simulate(truth, scheme, methods, quantities=quantities, reps=reps, fixed=fixed)

    @cache
    def posterior(replication):
        try:
            return jc.posterior(type(truth), study.sample(0, replication), prior, fixed=fixed, **options)
        except jc.DataError as error:
            if "there is no posterior" not in str(error):
                raise

    def single(row):
        post, quantity, loss = posterior(row.replication), quantities[row.quantity], losses[row.method]
        if post is None or not post.converged:
            return *NOTHING, "undefined" if post is None else "not_converged"
        with warnings.catch_warnings(record=True, action="always", category=jc.FitWarning) as caught:
            estimate = post.estimate(quantity, loss)
        ends = post.interval(quantity, method=interval)
        if np.isnan(estimate) and "no MLE" in str(caught[0].message):
            return np.nan, *ends, str(jc.fit(type(truth), post.sample, fixed=fixed).status)
        if caught:
            return np.nan, *ends, "undefined" if np.isnan(estimate) else "not_converged"
        return estimate, *ends, "converged"

    assert_agree(study, single, verdicts, share=share)


# Estimators and their intervals


@pytest.mark.exhaustive_after(1)
@pytest.mark.parametrize(
    "method",
    ["mle", "mps", "wls", *(pytest.param(k, marks=exhaustive) for k in ("em", "ls", "ls-hazard", "wls-hazard"))],
)
def test_each_estimator(method):
    compare_fits(WEIBULL, SCHEME, ["shape", "scale", reliability, b10], method)


@exhaustive
def test_em_on_inspections():
    compare_fits(EXPONENTIAL, INSPECTIONS, ["scale"], "em")


@pytest.mark.exhaustive_after(1)
@pytest.mark.parametrize(("interval", "share"), [("wald", 0), ("profile", 0), ("bootstrap", 0.08)])
def test_each_interval(interval, share):
    compare_fits(WEIBULL, SCHEME, ["shape", reliability], interval=interval, share=share, reps=2)


def test_cells_that_share_a_padded_size():
    compare_fits(WEIBULL, [SCHEME, jc.Progressive("1*18")], ["shape"])


@exhaustive
@pytest.mark.parametrize(
    "scheme",
    [
        INSPECTIONS,
        jc.TypeI(14, 3.5),
        jc.ProgressiveTypeI(16, [1.0, 4.0], [3]),
        jc.ProgressiveHybrid([1] * 8, 2.5),
        jc.AdaptiveProgressive([1] * 8, 1.5),
        jc.BinomialRemovals(16, 9, 0.3),
        jc.Records(6, 2),
    ],
    ids=lambda scheme: type(scheme).__name__,
)
def test_other_schemes(scheme):
    compare_fits(WEIBULL, scheme, ["shape", reliability])


@exhaustive
@pytest.mark.parametrize("interval", ["log-wald", "profile"])
@pytest.mark.parametrize("options", [{"fixed": {"shape": 1.5}}, {"family": jc.Rayleigh}], ids=["fixed", "wrong-family"])
def test_another_model_than_the_truth(options, interval):
    compare_fits(WEIBULL, SCHEME, ["scale", b10], interval=interval, **options)


@pytest.mark.parametrize("interval", ["log-wald", pytest.param("profile", marks=exhaustive)])
def test_samples_with_no_maximum(interval):
    options = {"interval": interval, "reps": 12, "verdicts": "converged no_maximum"}
    compare_fits(jc.Lomax(2.0, 3.0), SCHEME, ["shape"], **options)


@exhaustive
def test_samples_with_no_failure():
    compare_fits(EXPONENTIAL, jc.TypeI(4, 1.5), ["scale"], reps=12, verdicts="converged no_maximum")


@exhaustive
def test_parameters_that_are_not_identified():
    compare_fits(WEIBULL, jc.ProgressiveInterval(15, [3.0], [1]), ["shape"], verdicts="not_identified")


@exhaustive
def test_a_likelihood_with_several_peaks():
    compare_fits(jc.BurrXII(3.0, 0.8, 5.0), jc.Complete(16), ["c"], reps=40, verdicts="converged no_maximum")


@exhaustive
@pytest.mark.parametrize(("interval", "share"), [("profile", 0), ("bootstrap", 0.3)])
def test_a_quantity_that_seems_positive_at_the_truth_alone(interval, share):
    def earliest(dist):
        return dist.ppf(0.001)

    truth = jc.shifted(jc.Rayleigh)(2.0, 0.05)
    compare_fits(truth, SCHEME, [earliest], interval=interval, share=share, level=0.8, reps=9)


@pytest.mark.exhaustive
def test_the_profile_of_a_probability_that_rounds_to_1():
    def failed(dist):
        return 1 - dist.sf(20.0)

    compare_fits(WEIBULL, SCHEME, [failed], interval="profile", level=0.95)


def test_the_profile_of_a_tiny_probability():
    def survives(dist):
        return dist.sf(100.0)

    compare_fits(WEIBULL, SCHEME, [survives], interval="profile", level=0.95, reps=2)
    sample = jc.simulate(WEIBULL, SCHEME, reps=2).sample(0, 1)
    _, upper = jc.fit(jc.Weibull, sample).interval(survives, method="profile")
    assert upper == pytest.approx(1.6027e-7, rel=1e-4)  # from SciPy, maximising over the shape at each S(100)


# A threshold on its bound


def twice_the_threshold(dist):
    return 2 * dist.loc


@pytest.mark.parametrize(
    ("interval", "share"),
    [("log-wald", 0), pytest.param("profile", 0, marks=exhaustive), pytest.param("bootstrap", 0.1, marks=exhaustive)],
)
def test_a_threshold_on_its_bound(interval, share):
    compare_fits(SHIFTED, SCHEME, ["scale", "loc", b10, twice_the_threshold], interval=interval, share=share)


@exhaustive
def test_a_threshold_on_a_corner_of_interval_data():
    compare_fits(SHIFTED, INSPECTIONS, ["scale", "loc"], reps=30)


def test_a_threshold_that_alone_is_free():
    compare_fits(SHIFTED, SCHEME, ["loc", b10], fixed={"scale": 3.0})


def test_a_function_of_fixed_parameters_alone():
    def rate(dist):
        return 1 / dist.scale

    compare_fits(SHIFTED, SCHEME, [rate], fixed={"scale": 3.0})


@pytest.mark.parametrize("interval", ["log-wald", pytest.param("bootstrap", marks=exhaustive)])
def test_the_reliability_long_before_the_threshold(interval):
    def early(dist):
        return dist.sf(-5.0)

    compare_fits(SHIFTED, SCHEME, [early], interval=interval)


# Posteriors


@pytest.mark.parametrize("interval", ["equal-tailed", pytest.param("hpd", marks=exhaustive)])
def test_each_loss_by_quadrature(interval):
    compare_posteriors(EXPONENTIAL, SCHEME, ["scale", reliability], PRIOR, LOSSES, interval=interval)


@exhaustive
@pytest.mark.parametrize("prior", [WEIBULL_PRIOR, None], ids=["given", "weak"])
def test_two_parameters_by_quadrature(prior):
    compare_posteriors(WEIBULL, SCHEME, ["shape", reliability], prior, LOSSES[:2], share=(0.01, 0.03, 0.03))


@exhaustive
def test_the_posterior_of_a_threshold():
    prior = {**PRIOR, "loc": nd.Normal(0.0, 2.0)}
    compare_posteriors(SHIFTED, SCHEME, ["scale", "loc"], prior, share=(0.01, 0.05, 0.05))


def test_an_exact_posterior_and_an_expectation_that_does_not_exist():
    """An inverse gamma has no E exp(x)."""
    prior, losses = {"scale": nd.InverseGamma(3.0, 5.0)}, [*LOSSES, jc.Linex(-1.0)]
    compare_posteriors(EXPONENTIAL, SCHEME, ["scale"], prior, losses, verdicts="converged undefined", share=2e-3)


@pytest.mark.parametrize("interval", ["equal-tailed", pytest.param("hpd", marks=exhaustive)])
def test_solands_prior(interval):
    prior = jc.SolandPrior("rate", [2.0, 3.0], [6.0, 15.0], {"shape": [1.0, 2.0]})
    compare_posteriors(jc.WeibullPH(0.2, 1.5), SCHEME, ["rate"], prior, LOSSES[:4], interval=interval)


@exhaustive
def test_a_mean_life_with_no_expectation():
    options = {"verdicts": "converged undefined", "share": (0.01, 0.05, 0.05)}
    compare_posteriors(WEIBULL, SCHEME, [mean_life], WEIBULL_PRIOR, LOSSES[:2], **options)


@exhaustive
def test_balanced_loss_with_no_mle():
    options = {"reps": 12, "verdicts": "converged no_maximum"}
    compare_posteriors(EXPONENTIAL, jc.TypeI(4, 1.5), ["scale"], PRIOR, [jc.Balanced(0.3)], **options)


@exhaustive
@pytest.mark.parametrize(
    ("c", "verdict"),
    [
        (-5.0, "converged"),
        (-8.0, "converged"),
        (-9.9, "not_converged"),
        (-11.0, "undefined"),
    ],
)
def test_an_expectation_that_moves_into_the_tail(c, verdict):
    """E exp(-c x) is finite while -c is below the prior's rate."""
    compare_posteriors(EXPONENTIAL, SCHEME, ["scale"], {"scale": nd.Gamma(30.0, 10.0)}, [jc.Linex(c)], verdicts=verdict)


@exhaustive
def test_an_expectation_that_rests_on_a_far_tail():
    """At a shape of 0.02 the mean life is 50! times the scale."""
    prior = {**WEIBULL_PRIOR, "shape": nd.Uniform(0.02, 8.0)}
    compare_posteriors(WEIBULL, SCHEME, [mean_life], prior, verdicts="not_converged", reps=2)


@exhaustive
def test_an_improper_posterior():
    """Under the prior 1/x it takes one failure to make the posterior proper."""
    prior, options = {"scale": nd.Gamma(0.0, 0.0, validate_args=False)}, {"verdicts": "converged undefined", "reps": 12}
    compare_posteriors(EXPONENTIAL, jc.TypeI(4, 1.0), ["scale"], prior, [jc.AbsoluteError()], **options)


@pytest.mark.exhaustive
def test_an_improper_posterior_with_no_peak():
    options = {"verdicts": "converged undefined", "reps": 8}
    compare_posteriors(EXPONENTIAL, jc.TypeI(4, 1.5), ["scale"], {"scale": FLAT}, [jc.AbsoluteError()], **options)


@pytest.mark.exhaustive
def test_a_posterior_with_two_modes():
    compare_posteriors(Squared(1.0), SCHEME, ["root"], {"root": nd.Normal(-0.2, 1.0)}, reps=2)


@pytest.mark.exhaustive
@pytest.mark.parametrize(("method", "draws"), [("gibbs", 10_000), pytest.param("nuts", 3000, marks=exhaustive)])
def test_chains(method, draws):
    options = {"method": method, "chains": 4, "draws": draws, "warmup": 500, "share": BY_CHAINS, "reps": 2}
    compare_posteriors(EXPONENTIAL, SCHEME, ["scale"], PRIOR, LOSSES[:2], **options)


@pytest.mark.parametrize(
    ("method", "draws"),
    [("gibbs", 100), pytest.param("gibbs", 10, marks=exhaustive), pytest.param("nuts", 30, marks=exhaustive)],
)
def test_chains_that_are_far_too_short(method, draws):
    options = {"method": method, "chains": 4, "draws": draws, "warmup": 500, "verdicts": "not_converged", "reps": 8}
    compare_posteriors(EXPONENTIAL, SCHEME, ["scale"], PRIOR, [jc.AbsoluteError()], **options)


@exhaustive
def test_a_chain_that_crawls_along_a_ridge():
    prior = dict.fromkeys(["theta", "beta", "lam"], nd.LogNormal(0.0, 2.0))
    options = {"method": "gibbs", "chains": 1, "draws": 2000, "warmup": 500, "verdicts": "not_converged", "reps": 4}
    compare_posteriors(jc.Dagum(3.0, 0.8, 2.0), SCHEME, ["theta"], prior, [jc.AbsoluteError()], **options)


# Predictions

TARGETS = {"removed": jc.Removed(10, 2), "next": jc.Next(12), "future": jc.Future(jc.Progressive([2, 0, 1]), 2)}
TRUTHS = [pytest.param(EXPONENTIAL, id="Exponential"), pytest.param(WEIBULL, id="Weibull", marks=exhaustive)]


def predicted(source, target, point="median"):
    y = jc.predict(source, target)
    return getattr(y, point), *y.interval(0.95), "converged"


@pytest.mark.parametrize("truth", TRUTHS)
def test_plug_in_predictions(truth):
    methods = {"mle": "mle", "median": jc.Predictor("mle", "median"), "mean": jc.Predictor("mle", "mean")}
    study = jc.simulate(truth, SCHEME, methods, quantities=[], targets=TARGETS, reps=3)

    def single(row):
        fit = jc.fit(type(truth), study.sample(0, row.replication))
        return predicted(fit, TARGETS[row.quantity], "mean" if row.method == "mean" else "median")

    assert_agree(study, single)


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    "prior",
    [
        pytest.param({"scale": nd.InverseGamma(3.0, 5.0)}, id="exact"),
        pytest.param(PRIOR, id="quadrature", marks=exhaustive),
    ],
)
def test_bayes_predictions(prior):
    study = jc.simulate(EXPONENTIAL, SCHEME, jc.Bayes(prior), quantities=[], targets=TARGETS, reps=2)

    def single(row):
        post = jc.posterior(jc.Exponential, study.sample(0, row.replication), prior, "quadrature")
        return predicted(post, TARGETS[row.quantity])

    assert_agree(study, single, share=2e-3)


@pytest.mark.parametrize("truth", TRUTHS)
@pytest.mark.parametrize(
    ("method", "point"),
    [
        ("wls", "joint"),
        *(
            pytest.param(*case, marks=exhaustive)
            for case in [("mle", "joint"), ("mle", "two-stage"), ("wls-hazard", "two-stage")]
        ),
    ],
)
def test_point_predictors(truth, method, point):
    study = jc.simulate(truth, SCHEME, jc.Predictor(method, point), targets=jc.Next(12), reps=3)

    def single(row):
        sample = study.sample(0, row.replication)
        found = jc.predict_point(type(truth), sample, 12, method, joint=point == "joint")
        return found.time, *jc.predict(found.dist, jc.Next(12), sample=sample).interval(0.95), "converged"

    assert_agree(study, single, rtol=1e-5)


# A user's estimator


def test_own_estimators():
    def as_fit(sample):
        return jc.fit(jc.Exponential, sample)

    def as_distribution(sample):
        return jc.Exponential(15 * sample.times[0])

    def as_dict(sample):
        return {"scale": (sample.times[5], sample.times[0], sample.times[-1])}

    quantities, methods = labelled(["scale", reliability]), [as_fit, as_distribution, as_dict]
    study = jc.simulate(EXPONENTIAL, SCHEME, methods, quantities=quantities, reps=3)

    def single(row):
        result, quantity = labelled(methods)[row.method](study.sample(0, row.replication)), quantities[row.quantity]
        if row.method == "as_fit":
            return result.estimate(quantity), *result.interval(quantity), str(result.status)
        if row.method == "as_dict":
            return *result[quantity], "converged"
        return result.scale if quantity == "scale" else quantity(result), np.nan, np.nan, "converged"

    assert_agree(study, single)
