"""What is loaded answers as what was saved did, for every kind of sample, family and result."""

import json
import warnings
from datetime import date
from functools import cache

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as nd
import pytest

import jaxcensor as jc
from jaxcensor.bayes.result import computation_of
from jaxcensor.families.catalogue.names import CATALOGUE
from jaxcensor.families.model import spec_of
from jaxcensor.families.structure import ordinary_values
from jaxcensor.schemes.calendar import Calendar
from jaxcensor.schemes.catalogue import SCHEMES
from jaxcensor.schemes.queries import calendar_of, model_for, with_calendar

S, INF = jc.Sample, np.inf
TEST = S.progressive([0.4, 1.1, 1.3, 2.6, 3.9, 4.4], removed=[1, 0, 2, 0, 0, 1])
LIVES = [0.3, 0.7, 1.1, 1.9, 2.3, 3.1, 4.7, 5.3]
LOTS = S.complete(LIVES, covariates={"lot": list("ABCABCAB"), "line no": [1, 2] * 4, "volts": np.arange(1.0, 9)})
PRIOR = {"shape": nd.Gamma(2.0, 1.0), "scale": nd.Gamma(2.0, 0.5)}
exhaustive = pytest.mark.exhaustive


@pytest.fixture
def again(tmp_path):
    def saved_and_loaded(result, **given):
        jc.save(result, tmp_path / "result.json")
        json.loads((tmp_path / "result.json").read_text(), parse_constant=pytest.fail)
        return jc.load(tmp_path / "result.json", **given)

    return saved_and_loaded


def assert_same_leaves(kept, result):
    assert jax.tree.structure(kept) == jax.tree.structure(result)
    np.testing.assert_equal(*(list(map(np.asarray, jax.tree.leaves(each))) for each in (kept, result)))


def holding(sample, family=jc.Exponential):
    """A result that takes no compiling."""
    values = ordinary_values(model_for(family, sample))
    return jc.Posterior.from_draws(family, sample, {name: x * np.linspace(0.9, 1, 10) for name, x in values.items()})


def answered(question):
    """The answer, with the warnings that came with it."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", jc.FitWarning)
        return question(), [str(each.message) for each in caught]


def assert_same_answers(kept, result, *questions):
    for question in questions:
        np.testing.assert_equal(answered(lambda: question(kept)), answered(lambda: question(result)))  # noqa: B023


REPLAYED = [
    jc.Complete(8),
    jc.TypeII(8, 5),
    jc.Progressive([2, 0, 3]),
    jc.ProgressiveInterval(8, [1, 2, 4], [0.3, 0, 1]),
    jc.TypeI(8, 2.5),
    jc.ProgressiveTypeI(8, [1, 4], [2]),
    jc.ProgressiveHybrid([2, 0, 3], 1.0),
    jc.AdaptiveProgressive([1, 1, 0, 2], 0.5),
    jc.BinomialRemovals(8, 4, 0.3),
    jc.Hybrid([2, 0, 3], not_before=1.0, stop_by=4.0, min_failures=2),
]
OF_RATES = [
    (jc.GeneralizedOrder([3.5, 2, 1, 1], m=3), [3.5, 2, 1]),
    (jc.GeneralizedOrder([9, 5, 3, 1], m=3), [9, 5, 3]),
    (jc.SequentialOrder(4, [1, 1.5, 0.3]), [4, 4.5, 0.6]),
    (jc.Records(3, k=2), [2, 2, 2]),
    (jc.PfeiferRecords([1, 2, 3]), [1, 2, 3]),
    (jc.FirstFailure([1, 0, 1], k=2), [10, 6, 4]),
]
HOT = jc.Steps([20, 40, 60], [1.0, 2.5])
SAMPLES = [
    *(scheme.censor(LIVES).sample for scheme in REPLAYED),
    *(S.ordered(LIVES[:3], gamma).under(scheme) for scheme, gamma in OF_RATES),
    S.complete([3.0, 0.1 + 0.2, 1e-300, 1e300], cause=["wear", None, "schöck", "wear"]),
    S.right_censored([1, 2, 3], [1, 1, 0], [2, 0, 2**52], [0, 1, -INF], cause=["a", "b", None], until=[5, INF, INF]),
    S.intervals([-INF, 7, 9, 0], [5, 7, INF, 3], entry=[-INF, 1, 2, 1]),
    S.inspected([1, 2, 3], [3, 0, 7], [1, 0, 4], cause={"wear": [1, 0, 5], "shock": [1, 0, 1], "rust": [0, 0, 0]}),
    LOTS,
    S.progressive([1.0, 3.0], [0, 2], covariates={"celsius": HOT, "lot": jc.Steps(["A", "B"], [2.0]), "volts": -0.0}),
    S.right_censored([1, 3], [1, 0], covariates={"celsius": [HOT, 30]}),
    S.groups([TEST, jc.TypeI(8, 2.5).censor(LIVES).sample], {"celsius": [150, 170]}),
    S.groups([S.right_censored([1, 2], [1, 0]), TEST]),
    S.groups([S.complete([1.0, 2.0], covariates={"x": [1, 2]}), S.complete([3.0], covariates={"x": 3})]),
    S.right_censored([1, 1, 2, 2], [1, 0, 1, 0], covariates={"line": list("abba")}).under(
        jc.Joint([2, 2], [1, 1], {"line": ["a", "b"]})
    ),
]


@pytest.mark.parametrize("sample", SAMPLES, ids=lambda sample: type(sample.scheme).__name__)
def test_every_kind_of_sample(again, sample):
    kept = again(holding(sample)).sample
    assert (kept, kept.scheme, list(kept.covariates)) == (sample, sample.scheme, list(sample.covariates))


def test_the_samples_cover_every_scheme():
    assert {type(sample.scheme) for sample in SAMPLES} >= {*SCHEMES.values(), jc.Groups, jc.Joint}


@exhaustive
@pytest.mark.parametrize("scheme", [*REPLAYED, *(scheme for scheme, _ in OF_RATES)], ids=repr)
def test_samples_drawn_with_causes_inside_and_outside_jit(again, x64, scheme):
    life = jc.competing_risks(a=jc.Exponential, b=jc.Exponential, never=jc.Exponential)(2.0, 3.0, 1e12)
    for draw in scheme.draw, jax.jit(scheme.draw):
        sample = draw(jax.random.key(1), life)
        assert again(holding(sample)).sample == sample


def test_the_reading_and_the_calendar(again, tmp_path):
    (tmp_path / "lives.csv").write_text("time,event\n3,1\n1,1\n4,0\n")
    calendar = Calendar("month", date(2025, 11, 30), is_chart=True)
    sample = with_calendar(jc.read(tmp_path / "lives.csv"), calendar)
    kept = again(holding(sample)).sample
    assert sample.reading
    assert (kept, kept.reading, calendar_of(kept)) == (sample, sample.reading, calendar)


FAMILIES = [
    *CATALOGUE.values(),
    jc.alpha_power(jc.marshall_olkin(jc.Weibull)),
    jc.cured(jc.exponentiated(jc.Gamma, name="k"), name="share"),
    jc.shifted(jc.kavya_manoharan(jc.inverted(jc.proportional_hazards(jc.Lomax)))),
    jc.truncated(jc.Normal, lower=0.1 + 0.2 - 0.25),
    jc.truncated(jc.truncated(jc.Weibull, upper=50), 0.01, 40),
    jc.mixture(jc.Weibull, jc.Weibull, jc.cured(jc.LogNormal)),
    jc.cured(jc.competing_risks(**{"wear out": jc.mixture(jc.Weibull, jc.Gamma), "a, b=c": jc.Exponential})),
]


@pytest.mark.parametrize("family", FAMILIES, ids=lambda family: family.__name__)
def test_every_kind_of_family(again, family):
    post = holding(S.complete([0.3, 0.6]), family)
    kept = again(post)
    assert type(kept.dists) is family
    assert_same_leaves(kept, post)


def test_a_regression_keeps_its_formulas_and_levels(again):
    model = jc.regression(jc.cured(jc.Weibull), scale=" lot * log(volts)", shape="C(`line no`)", fraction="1")
    post = holding(LOTS, model)
    kept = again(post, family=model)
    assert type(kept.dists) is type(post.dists)
    assert "scale.lot[T.C]:log(volts)" in spec_of(kept.dists).names


@cache
def weibull_fit():
    return jc.fit(jc.Weibull, TEST)


OF_A_FIT = [
    repr,
    lambda fit: (fit.params, fit.se, fit.cov, fit.status, fit.message, fit.method, fit.loglik, fit.aic, fit.bic),
    lambda fit: fit.summary().to_dict(),
]


def test_a_fit(again):
    fit = weibull_fit()
    kept = again(fit)
    assert kept == fit
    assert [type(leaf) for leaf in jax.tree.leaves(kept)] == [type(leaf) for leaf in jax.tree.leaves(fit)]
    assert_same_answers(
        kept,
        fit,
        *OF_A_FIT,
        lambda fit: fit.interval("shape", method="profile"),
        lambda fit: fit.interval("shape", method="bootstrap", reps=200),
    )


def test_a_fit_with_no_estimate(again):
    with pytest.warns(jc.FitWarning):
        fit = jc.fit(jc.Weibull, S.progressive([2.0] * 6, [0] * 6))
    assert not fit.converged
    assert_same_answers(again(fit), fit, *OF_A_FIT)


@pytest.mark.parametrize(
    ("family", "sample", "options"),
    [
        (jc.Weibull, TEST, {"fixed": {"shape": 1.5}, "information": "expected"}),
        pytest.param(jc.Weibull, TEST, {"fixed": {"shape": 1.5, "scale": 2.0}}, marks=exhaustive),
        pytest.param(jc.Weibull, TEST, {"method": "mps"}, marks=exhaustive),
        pytest.param(jc.ShiftedExponential, TEST, {}, marks=exhaustive),
        pytest.param(jc.Weibull, SAMPLES[9], {}, marks=exhaustive),
        pytest.param(jc.regression(jc.Weibull, aft="lot + log(volts)"), LOTS, {}, marks=exhaustive),
    ],
)
def test_the_options_of_a_fit(again, family, sample, options):
    fit = jc.fit(family, sample, **options)
    kept = again(fit)
    assert_same_leaves(kept, fit)
    assert_same_answers(kept, fit, *OF_A_FIT)
    if fit.se["scale"]:
        assert_same_answers(kept, fit, lambda fit: fit.interval("scale", method="bootstrap", reps=200))


@exhaustive
def test_a_fit_that_came_out_of_jit_or_vmap(again, x64):
    fits = jax.vmap(lambda times: jc.fit(jc.Weibull, S.complete(times)))(jnp.array([LIVES, LIVES]))
    fit = jax.tree.map(lambda leaf: leaf[1], fits)
    kept = again(fit)
    assert_same_leaves(kept, fit)
    assert (repr(kept), kept.message) == (repr(fit), fit.message)


def hierarchical():
    numpyro.sample("shape", nd.Gamma(2.0, numpyro.sample("rate", nd.Gamma(4.0, 4.0))))


POSTERIORS = {
    "exact": lambda: jc.posterior(jc.WeibullPH, TEST, jc.SolandPrior("rate", 2.0, 1.0, {"shape": [1.0, 2.0]})),
    "draws": lambda: jc.Posterior.from_draws(
        jc.Weibull, TEST, {"scale": np.random.default_rng(0).gamma(9, 0.4, (2, 50))}, fixed={"shape": 1.5}
    ),
    "quadrature": lambda: jc.posterior(jc.Weibull, TEST, PRIOR, "quadrature"),
    "importance": lambda: jc.posterior(jc.Weibull, TEST, PRIOR, "importance", draws=2000, seed=5),
    "nuts": lambda: jc.posterior(jc.Weibull, TEST, PRIOR, "nuts", draws=50, warmup=50),
    "gibbs": lambda: jc.posterior(jc.Weibull, TEST, PRIOR, "gibbs", draws=200, warmup=100),
    "spacings": lambda: jc.posterior(jc.Weibull, TEST, PRIOR, "quadrature", likelihood="spacings"),
    "hierarchical": lambda: jc.posterior(jc.Weibull, TEST, hierarchical, "quadrature", fixed={"scale": 3.0}),
}


@pytest.mark.parametrize(
    "method", [name if name in ("exact", "draws") else pytest.param(name, marks=exhaustive) for name in POSTERIORS]
)
def test_a_posterior(again, method):
    post, _ = answered(POSTERIORS[method])
    kept = again(post)
    assert_same_leaves(kept, post)
    np.testing.assert_equal(tuple(computation_of(kept)), tuple(computation_of(post)))
    assert_same_answers(
        kept,
        post,
        lambda post: (repr(post), post.prior, post.message, post.converged, post.log_marginal_likelihood),
        lambda post: post.summary(method="hpd").to_dict(),
        lambda post: post.estimate(list(post.dists.params)[-1], jc.Linex(-500.0)),
    )


@exhaustive
@pytest.mark.parametrize("method", ["quadrature", "nuts", "draws"])
def test_a_posterior_predicts_and_goes_to_arviz(again, method):
    post, _ = answered(POSTERIORS[method])
    assert_same_answers(again(post), post, lambda post: jc.predict(post, jc.Next(7)).interval(0.9))
    pytest.importorskip("arviz")
    assert_same_answers(again(post), post, lambda post: post.to_arviz().log_likelihood["lives"].values)


@exhaustive
@pytest.mark.parametrize(
    ("family", "prior", "method", "fixed"),
    [
        (jc.Weibull, PRIOR, "lindley", None),
        (jc.Weibull, PRIOR, "tierney-kadane", None),
        (jc.Weibull, {"scale": nd.InverseGamma(2.0, 3.0)}, "tierney-kadane", {"shape": 1.5}),
        (jc.WeibullPH, None, "tierney-kadane", None),
    ],
)
def test_an_approximation(again, family, prior, method, fixed):
    post = jc.posterior(family, TEST, prior, method, fixed=fixed)
    kept = again(again(post))
    assert repr(kept) == repr(post)
    assert kept.estimate(lambda d: d.sf(2.0)) == pytest.approx(post.estimate(lambda d: d.sf(2.0)), rel=1e-12)
    with pytest.raises(jc.DataError, match="only expectations"):
        kept.interval("shape")


@exhaustive
@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"prior": lambda: numpyro.sample("scale", nd.Gamma(2.0, 1.0))}, "NumPyro model"),
        ({"prior": {"scale": nd.Chi2(3.0)}}, "Chi2 prior of scale"),
        ({"prior": {"scale": nd.Gamma(2.0, 1.0)}, "likelihood": "spacings"}, "product of spacings"),
    ],
)
def test_a_tierney_kadane_approximation_that_needs_code_is_refused(again, options, words):
    post = jc.posterior(jc.Exponential, TEST, method="tierney-kadane", **options)
    with pytest.raises(jc.DataError, match=words):
        again(post)
