"""Competing risks: the distribution, samples with causes, fits, draws and information."""

import pickle

import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats

import jaxcensor as jc
from tests.populations.references import TWO_EXPONENTIALS, TWO_WEIBULLS, assert_is_the_maximum, two_causes, weibull

pytestmark = pytest.mark.xdist_group("causes")
TIMES, EVENT, CAUSE = two_causes()
SAMPLE = jc.Sample.right_censored(TIMES, EVENT, cause=CAUSE)
MASKED = np.where(np.arange(len(CAUSE)) % 3 == 0, None, CAUSE)
TRUTH = TWO_WEIBULLS(3.0, 25.0, 0.7, 60.0)


def incidence(own, other, lower, upper):
    """By Simpson's rule in log t, over the times at which both lives may end."""
    last = max(min(upper, own.isf(1e-30), other.isf(1e-30)), 1e-250)
    t = np.geomspace(max(lower, min(own.ppf(1e-25), last / 10)), last, 8001)
    return integrate.simpson(t * own.pdf(t) * other.sf(t), x=np.log(t))


def test_the_life_is_the_least_of_the_latent_ones():
    t, wear, shock = np.array([1e-3, 5.0, 30.0, 60.0]), weibull(3.0, 25.0), weibull(0.7, 60.0)
    assert list(TRUTH.params) == ["wear_shape", "wear_scale", "shock_shape", "shock_scale"]
    assert_allclose(TRUTH.sf(t), wear.sf(t) * shock.sf(t), rtol=1e-12)
    assert_allclose(TRUTH.pdf(t), wear.pdf(t) * shock.sf(t) + shock.pdf(t) * wear.sf(t), rtol=1e-12)
    assert_allclose(TRUTH.ppf(TRUTH.cdf(t[:3])), t[:3], rtol=1e-10)
    assert (TRUTH.component("wear"), TRUTH.without("wear")) == (jc.Weibull(3.0, 25.0), jc.Weibull(0.7, 60.0))
    assert pickle.loads(pickle.dumps(TRUTH)) == TRUTH


def test_incidence_at_any_shapes():
    random = np.random.default_rng(0)
    values = np.exp(random.uniform(np.log([0.5, 0.1, 0.1, 0.1]), np.log([60, 10, 3, 10]), (12, 4)))
    t = np.append(np.exp(random.uniform(-1, 3, 11)), np.inf)
    lives = TWO_WEIBULLS(*values.T)
    wanted = [incidence(weibull(a, b), weibull(c, d), 0, end) for (a, b, c, d), end in zip(values, t, strict=True)]
    assert_allclose(lives.incidence("wear", t), wanted, rtol=1e-8, atol=1e-14)
    assert_allclose(lives.incidence("wear", t) + lives.incidence("shock", t), lives.cdf(t), rtol=1e-12)
    assert_array_equal(lives.incidence("wear", np.resize([-1.0, 0.0, np.nan], 12)), np.resize([0, 0, np.nan], 12))


def test_the_slope_of_the_incidence_is_the_cause_specific_density(x64):
    slope = jax.grad(lambda t: TRUTH.incidence("wear", t))(20.0)
    assert slope == pytest.approx(weibull(3.0, 25.0).pdf(20.0) * weibull(0.7, 60.0).sf(20.0), rel=1e-8)


def test_known_causes_are_separate_fits_and_a_plain_family_pools_them():
    fit = jc.fit(TWO_WEIBULLS, SAMPLE)
    for cause in "wear", "shock":
        alone = jc.fit(jc.Weibull, jc.Sample.right_censored(TIMES, cause == CAUSE))
        for name in "shape", "scale":
            assert fit.params[f"{cause}_{name}"] == pytest.approx(alone.params[name], rel=1e-8)
            assert fit.se[f"{cause}_{name}"] == pytest.approx(alone.se[name], rel=1e-6)
    assert jc.fit(jc.Weibull, SAMPLE).params == jc.fit(jc.Weibull, jc.Sample.right_censored(TIMES, EVENT)).params
    assert fit.dist.loglik(SAMPLE) == pytest.approx(fit.loglik, rel=1e-12)


def test_a_ranking_scores_every_family_on_the_causes_too():
    """Exponential risks are an exponential life with constant shares."""
    table = jc.rank(SAMPLE, [jc.Exponential, TWO_EXPONENTIALS])
    assert_allclose(*table[["parameters", "loglik", "aic", "bic"]].to_numpy(float), rtol=1e-10)
    assert jc.rank(SAMPLE, [jc.Exponential])["parameters"].item() == 1


@pytest.mark.exhaustive
def test_the_expected_information_is_not_given_for_masked_causes(x64):
    sample = jc.Sample.complete(TIMES[EVENT], cause=MASKED[EVENT])
    with pytest.raises(jc.DataError, match="some here are masked"):
        jc.fit(TWO_EXPONENTIALS, sample, information="expected")
    assert np.isnan(jax.jit(lambda s: jc.fit(TWO_EXPONENTIALS, s, information="expected").se["wear_scale"])(sample))


def test_masked_causes():
    def loglik(*values):
        wear, shock = weibull(*values[:2]), weibull(*values[2:])
        hazards = [each.pdf(TIMES) / each.sf(TIMES) for each in (wear, shock)]
        seen = np.select([MASKED == "wear", MASKED == "shock", EVENT], [*hazards, sum(hazards)], 1.0)
        return np.sum(np.log(seen) + wear.logsf(TIMES) + shock.logsf(TIMES))

    assert_is_the_maximum(jc.fit(TWO_WEIBULLS, jc.Sample.right_censored(TIMES, EVENT, cause=MASKED)), loglik)


INSPECTED = jc.Sample.inspected(
    [2, 10, 20, 30], [9, 17, 26, 25], [0, 3, 0, 20], cause={"wear": [0, 4, 17, 19], "shock": [8, 10, 7, 2]}
)


def inspected_loglik(*values):
    wear, shock, ends = weibull(*values[:2]), weibull(*values[2:]), [0, *INSPECTED.times]
    chances = np.array(
        [[incidence(*two, *ends[j : j + 2]) for j in range(4)] for two in ((wear, shock), (shock, wear))]
    )
    known = np.array([INSPECTED.cause["wear"], INSPECTED.cause["shock"]])
    failures = (known * np.log(chances)).sum() + (INSPECTED.failed - known.sum(0)) @ np.log(chances.sum(0))
    return failures + INSPECTED.removed @ (wear.logsf(ends[1:]) + shock.logsf(ends[1:]))


def test_the_likelihood_of_causes_at_inspections():
    assert TRUTH.loglik(INSPECTED) == pytest.approx(inspected_loglik(*TRUTH.params.values()), rel=1e-10)


@pytest.mark.exhaustive
def test_a_fit_to_causes_at_inspections():
    assert_is_the_maximum(jc.fit(TWO_WEIBULLS, INSPECTED), inspected_loglik)


def test_a_cause_stays_with_its_time():
    sample = jc.Sample.complete([3.0, 1.0, 2.0], cause=["a", None, "b"])
    assert (list(sample.times), list(sample.cause)) == ([1, 2, 3], [None, "b", "a"])
    by_row = jc.Sample.complete([3.0, 1.0, 2.0], cause=pd.Series([1, np.nan, 2]), covariates={"x": [1, 2, 3]})
    assert (list(by_row.times), list(by_row.cause)) == ([3, 1, 2], ["1", None, "2"])
    assert jc.Sample.complete([1.0], cause=[None]).cause is None


def test_a_sample_from_an_older_pickle_has_no_causes():
    sample = jc.Sample.right_censored([1.0, 2.0], [1, 0])
    del vars(sample)["_shares"], vars(sample)["until"]
    assert pickle.loads(pickle.dumps(sample)) == jc.Sample.right_censored([1.0, 2.0], [1, 0])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: jc.Sample.right_censored([1, 2], [1, 0], cause=["a", "b"]), "row 2: this unit did not fail"),
        (lambda: jc.Sample.complete([1, 2], cause=["a"]), "row 2: cause has 1 entries for 2 rows"),
        (lambda: jc.Sample.complete([1, 2], cause="ab"), "a name for each row"),
        (lambda: jc.Sample.complete([1, 2], cause=["a", 0.5]), "row 2: a cause is text or a whole number"),
        (lambda: jc.Sample.inspected([1], [2], [0], cause={"a": [3]}), "row 1: the causes have 3 failures"),
        (lambda: jc.Sample.inspected([1], [2], [0], cause=["a"]), "the failures of each cause"),
        (lambda: jc.fit(TWO_WEIBULLS, jc.Sample.complete([2, 1], cause=["waer", "wear"])), "row 1.*mean 'wear'"),
        (lambda: jc.competing_risks(wear=jc.Weibull), "at least two"),
        (lambda: jc.competing_risks(a=TWO_WEIBULLS, b=jc.Weibull), "causes of its own"),
        (lambda: jc.mixture(TWO_WEIBULLS, jc.Weibull), "the same causes"),
        (lambda: jc.exponentiated(TWO_WEIBULLS), "Apply it to each"),
        (lambda: TRUTH.incidence("rust", 1.0), "unknown cause 'rust'"),
        (lambda: TRUTH.without("wear", "shock"), "no unit would fail"),
        (lambda: jc.predict_point(TWO_WEIBULLS, SAMPLE, 99), "predict_point cannot take a sample with causes"),
        (lambda: jc.fit(TWO_WEIBULLS, SAMPLE, "em"), "em cannot take a sample with causes"),
        (lambda: jc.fit(TWO_WEIBULLS, SAMPLE, "mps"), "mps cannot take a sample with causes"),
        (lambda: jc.fit(TWO_WEIBULLS, jc.Sample.complete([1, 2], cause=["wear"] * 2), "ls"), "ls cannot take.*causes"),
        (lambda: jc.simulate(TRUTH, jc.Complete(9), "wls", reps=2), "wls cannot take a sample with causes"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(jc.DataError, match=message):
        make()


def test_a_cause_with_no_failures():
    sample = jc.Sample.right_censored(TIMES, CAUSE == "wear", cause=np.where(CAUSE == "wear", "wear", None))
    with pytest.warns(jc.FitWarning, match="No unit is known to have failed from shock"):
        fit = jc.fit(TWO_WEIBULLS, sample)
    assert fit.status is jc.Status.NO_MAXIMUM
    assert np.isnan(fit.se["shock_scale"])


def test_drawn_causes_follow_the_latent_lives():
    sample = jc.Complete(4000).draw(jax.random.key(0), TRUTH)
    times, _, cause = two_causes(4000, np.inf)
    for each in "wear", "shock":
        assert stats.ks_2samp(sample.times[sample.cause == each], times[cause == each]).pvalue > 0.01


SCHEMES = [
    jc.ProgressiveHybrid([1, 0] * 10, 30.0),
    jc.Progressive([1, 0] * 10),
    jc.TypeI(30, 30.0),
    jc.ProgressiveTypeI(30, [5, 30], [4]),
    jc.BinomialRemovals(30, 20, 0.1),
    jc.AdaptiveProgressive([1, 0] * 10, 5.0),
    jc.ProgressiveInterval(60, [5, 15, 30], [0, 0.2, 1]),
    jc.Groups([jc.TypeII(20, 15), jc.TypeI(20, 30.0)], {"x": [0, 1]}),
    jc.Joint([15, 15], [1, 0] * 10, {"x": [0, 1]}),
]


@pytest.mark.exhaustive
@pytest.mark.parametrize("scheme", [SCHEMES[0], *(pytest.param(x, marks=pytest.mark.exhaustive) for x in SCHEMES[1:])])
def test_a_study_fits_the_samples_that_the_scheme_draws(scheme):
    truth = TWO_EXPONENTIALS(20.0, 30.0)
    study = jc.simulate(truth, scheme, reps=3)
    found = study.replications()["estimate"].to_numpy().reshape(3, 2)
    assert_allclose(found, [list(jc.fit(type(truth), study.sample(0, i)).params.values()) for i in range(3)], rtol=1e-7)


@pytest.mark.parametrize("scheme", [jc.TypeII(30, 20), pytest.param(SCHEMES[6], marks=pytest.mark.exhaustive)])
def test_the_information_of_exponential_risks(scheme):
    """The failures tell of the total rate, and their causes are binomial."""
    rates, information = np.array([1 / 20, 1 / 30]), jc.information(TWO_EXPONENTIALS(20.0, 30.0), scheme)
    total = rates.sum()
    of_total = np.asarray(jc.information(jc.Exponential(1 / total), scheme)).item() / total**4
    chances = -np.expm1(-total * np.array([5, 10, 15]))
    failures = (
        20 if isinstance(scheme, jc.TypeII) else 60 * chances @ np.cumprod([1, 1 - chances[0], 0.8 * (1 - chances[1])])
    )
    wanted = of_total + failures * (np.diag(1 / (rates * total)) - 1 / total**2)
    assert_allclose(information, wanted * np.outer(rates**2, rates**2), rtol=1e-6, atol=1e-12)


@pytest.mark.exhaustive
def test_plans_for_exponential_risks(capfd):
    """One inspection counts both causes, and the information of a progressive test is the same for all removals."""
    life = TWO_EXPONENTIALS(10.0, 30.0)
    assert jc.optimal_removals(life, n=20, m=8).se["wear_scale"] == pytest.approx(10 / np.sqrt(6), rel=1e-6)
    assert len(jc.optimal_inspections(life, n=100, inspections=1).scheme.times) == 1
    assert "simplifier" not in capfd.readouterr().err


@pytest.mark.exhaustive
def test_a_bootstrap_masks_as_many_causes_as_the_sample():
    times, _, cause = two_causes(200, np.inf)
    widths = []
    for given in cause, np.where(np.arange(200) % 5, None, cause):
        fit = jc.fit(TWO_EXPONENTIALS, jc.Sample.complete(times, cause=given))
        widths.append(
            np.ptp(fit.interval("shock_scale", method="bootstrap", reps=1000)) / np.ptp(fit.interval("shock_scale"))
        )
        experiment = next(iter(fit._last_bootstrap.values())).experiment
    assert experiment.known == 0.2
    assert_allclose(widths, 1, atol=0.12)


@pytest.mark.exhaustive
def test_the_posterior_of_exponential_risks_is_conjugate_cause_by_cause():
    import numpyro.distributions as nd

    prior = dict.fromkeys(["wear_scale", "shock_scale"], nd.InverseGamma(3.0, 50.0))
    post = jc.posterior(TWO_EXPONENTIALS, SAMPLE, prior, "quadrature")
    for cause in "wear", "shock":
        wanted = (50 + TIMES.sum()) / (2 + (cause == CAUSE).sum())
        assert post.estimate(f"{cause}_scale") == pytest.approx(wanted, rel=1e-5)
    assert post.estimate(lambda d: d.incidence("wear", np.inf)) == pytest.approx(
        (3 + (CAUSE == "wear").sum()) / (6 + EVENT.sum()), rel=1e-5
    )


@pytest.mark.exhaustive
def test_parts_with_supports_of_their_own():
    family = jc.competing_risks(wear=jc.ShiftedWeibull, shock=jc.Normal, rust=jc.Beta)
    life, t = family(2.0, 1.0, 0.3, 0.8, 0.5, 2.0, 1.5), np.array([-0.5, 0.2, 0.6, 1.5])
    parts = stats.weibull_min(2.0, 0.3), stats.norm(0.8, 0.5), stats.beta(2.0, 1.5)
    assert_allclose(life.sf(t), np.prod([each.sf(t) for each in parts], axis=0), rtol=1e-10)
    wanted = integrate.quad(lambda t: parts[0].pdf(t) * parts[1].sf(t) * parts[2].sf(t), 0.3, 1, epsrel=1e-11)[0]
    assert life.incidence("wear", np.inf) == pytest.approx(wanted, rel=1e-7)


@pytest.mark.exhaustive
def test_causes_compose():
    t, wear, shock = 20.0, weibull(3.0, 25.0), weibull(0.7, 60.0)
    alone = incidence(wear, shock, 0, t)
    cured = jc.cured(TWO_WEIBULLS)(**TRUTH.params, fraction=0.4)
    assert cured.incidence("wear", t) == pytest.approx(0.4 * alone, rel=1e-9)
    assert cured.component("wear") == jc.cured(jc.Weibull)(3.0, 25.0, 0.4)
    assert jc.shifted(TWO_WEIBULLS)(**TRUTH.params, loc=5.0).incidence("wear", t + 5) == pytest.approx(alone, rel=1e-9)
    mixed = jc.mixture(TWO_WEIBULLS, TWO_EXPONENTIALS)(*TRUTH.params.values(), 20.0, 30.0, 0.3)
    assert mixed.incidence("wear", t) == pytest.approx(0.3 * alone - 0.7 * 0.6 * np.expm1(-t / 12), rel=1e-9)
    defect = jc.competing_risks(wear=jc.Weibull, shock=jc.cured(jc.Weibull))(**TRUTH.params, shock_fraction=0.1)
    assert defect.incidence("shock", t) == pytest.approx(0.1 * incidence(shock, wear, 0, t), rel=1e-9)
    assert defect.mean() == pytest.approx(0.9 * wear.mean() + 0.1 * TRUTH.mean(), rel=1e-8)


@pytest.mark.exhaustive
def test_under_steps_each_cause_has_its_own_exposure():
    hot = {"hot": jc.Steps([0, 1], [15.0])}
    both = jc.regression(TWO_WEIBULLS, wear_scale="hot", shock_scale="hot")
    fit = jc.fit(both, jc.Sample.right_censored(TIMES, EVENT, cause=CAUSE, covariates=hot))
    model = jc.regression(jc.Weibull, scale="hot")
    each = [jc.fit(model, jc.Sample.right_censored(TIMES, k == CAUSE, covariates=hot)) for k in ("wear", "shock")]
    assert_allclose(list(fit.params.values()), [x for alone in each for x in alone.params.values()], rtol=1e-6)
    plan = jc.Groups([jc.TypeI(50, 30.0)], hot)
    information = np.asarray(jc.information(fit.dist, plan))
    assert abs(information[:3, 3:]).max() < 1e-9 * information.max()
    assert (np.diag(information) > 0).all()


@pytest.mark.exhaustive
def test_a_prediction_and_a_test_of_fit_are_of_the_life_from_all_causes():
    fit = jc.fit(TWO_WEIBULLS, SAMPLE)
    interval = jc.predict(fit, jc.Future(jc.Complete(1), 1)).interval(0.9)
    assert_allclose(interval, fit.dist.ppf([0.05, 0.95]), rtol=1e-8)
    table, curve = jc.goodness_of_fit(fit, reps=200), jc.kaplan_meier(SAMPLE)
    gaps = [abs(fit.dist.sf(curve.times) - side).max() for side in (curve.survival, np.append(1, curve.survival[:-1]))]
    assert table["statistic"].iloc[0] == pytest.approx(max(gaps))
    assert table["p_value"].min() > 0.01
