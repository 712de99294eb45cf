import pickle

import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import jaxcensor as jc
from jaxcensor import Sample
from tests import oracles

TIMES = np.array([0.4, 1.1, 1.3, 2.6, 3.9, 4.4, 6.8, 9.5])
REMOVED = np.array([1, 0, 2, 0, 0, 1, 0, 3])
SAMPLE = Sample.progressive(TIMES, REMOVED)


def weibull_mle(times, failed, leaving):
    """The root of the Weibull's profile score."""
    logs = np.log(times / times.max())

    def score(shape):
        weights = leaving * np.exp(shape * logs)
        return 1 / shape + failed @ logs / failed.sum() - weights @ logs / weights.sum()

    shape = optimize.brentq(score, 1e-3, 1e6, xtol=1e-14)
    return [shape, times.max() * (leaving @ np.exp(shape * logs) / failed.sum()) ** (1 / shape)]


def values(fit):
    assert fit.converged
    return list(fit.params.values())


def test_type_two_data_give_one_answer_however_they_are_entered():
    expected = weibull_mle(TIMES, np.ones(8), np.array([1] * 7 + [5]))
    for sample in (
        Sample.progressive(TIMES, "0*7,4"),
        Sample.ordered(TIMES, np.arange(12, 0, -1)),
        Sample.right_censored([9.5, *TIMES], [0] + [1] * 8, count=[4] + [1] * 8),
        Sample.intervals([*TIMES, 9.5], [*TIMES, np.inf], count=[1] * 8 + [4]),
    ):
        assert_allclose(values(jc.fit(jc.Weibull, sample)), expected, rtol=1e-10)


def test_awkward_weibull_samples_need_no_start():
    """Shapes from 0.1 to 1000, any unit, ties, and as few as one failure among a million survivors."""
    rng = np.random.default_rng(0)
    for _ in range(150):
        n, shape, unit = rng.integers(2, 40), 10 ** rng.uniform(-1, 3), 10 ** rng.uniform(-30, 30)
        times = np.sort(unit * rng.weibull(shape, n)).repeat(rng.integers(1, 3, n))
        event = (rng.random(len(times)) < rng.random()) | (times == times[0])
        count = np.where(event, 1, 10 ** rng.integers(0, 7, len(times)))
        fit = jc.fit(jc.Weibull, Sample.right_censored(times, event, count))
        assert_allclose(values(fit), weibull_mle(times, event * 1.0, count), rtol=1e-7)


def test_a_sample_longer_than_a_chunk():
    rng = np.random.default_rng(1)
    life, left = 50 * rng.weibull(2.0, 20_000), 60 * rng.random(20_000)
    times, event = np.minimum(life, left), life < left
    expected = weibull_mle(times, event * 1.0, np.ones(20_000))
    assert_allclose(values(jc.fit(jc.Weibull, Sample.right_censored(times, event))), expected, rtol=1e-10)


def test_the_marshall_olkin_pareto_fit_of_the_components_matches_scipy():
    """Alshenawy, Haj Ahmad and Al-Alwan (2022) print other estimates, whose thresholds lie above the first failure,
    where the likelihood is zero. So the check is a search by SciPy, over all three parameters.
    """
    sample = jc.datasets.load("components")
    fit = jc.fit("marshall-olkin-pareto", sample)
    best, height = oracles.maximise(
        lambda x: oracles.loglik(oracles.marshall_olkin_pareto(*x), sample.times, sample.times), [1.0, 2.0, 0.05]
    )
    assert_allclose(values(fit), best, rtol=1e-5)
    assert fit.loglik == pytest.approx(height, abs=1e-8)
    assert fit.params["beta"] == sample.times[0]
    assert values(fit) == pytest.approx([2.3389, 3.1784, 0.067], abs=1e-4)


def test_a_fixed_parameter_is_held_and_has_no_error():
    fit = jc.fit(jc.Weibull, SAMPLE, fixed={"shape": 2})
    scale = np.sqrt(TIMES**2 @ (REMOVED + 1) / 8)
    assert_allclose(values(fit), [2, scale], rtol=1e-10)
    assert_allclose(fit.cov, [[0, 0], [0, scale**2 / 32]], rtol=1e-8)
    assert fit.interval("shape") == (2, 2)
    assert fit.aic == 2 - 2 * fit.loglik


def test_with_everything_fixed_the_fit_is_the_likelihood():
    fit = jc.fit(jc.Exponential, SAMPLE, fixed={"scale": 2})
    assert fit.converged
    assert fit.loglik == pytest.approx(-8 * np.log(2) - TIMES @ (REMOVED + 1) / 2)
    assert fit.interval(lambda d: d.sf(2.0)) == pytest.approx([np.exp(-1)] * 2)


def test_a_wild_start_does_no_harm():
    fit = jc.fit(jc.Weibull, SAMPLE, start={"shape": 5000, "scale": 1e-3})
    assert_allclose(values(fit), weibull_mle(TIMES, np.ones(8), REMOVED + 1), rtol=1e-10)


def test_a_failure_at_zero_is_data_where_the_density_is_finite():
    sample = jc.datasets.load("rainfall-progressive")
    assert values(jc.fit(jc.Exponential, sample)) == pytest.approx([sample.times @ (sample.removed + 1) / 10])


def test_negative_times_suit_a_family_on_the_whole_line():
    times = np.log(TIMES) - 1e4
    assert_allclose(values(jc.fit(jc.Normal, Sample.complete(times))), [times.mean(), times.std()], rtol=1e-10)


def test_a_threshold_ends_on_the_first_failure():
    fit = jc.fit(jc.ShiftedExponential, SAMPLE)
    scale = (TIMES - 0.4) @ (REMOVED + 1) / 8
    assert fit.params == {"scale": pytest.approx(scale, rel=1e-10), "loc": 0.4}
    assert fit.se == pytest.approx({"scale": scale / np.sqrt(8), "loc": np.nan}, nan_ok=True)
    assert "conditional" in fit.message
    for quantity in ("loc", lambda d: d.loc):
        with pytest.warns(jc.FitWarning, match="No interval"):
            assert np.isnan(fit.interval(quantity)).all()
    half = stats.norm.ppf(0.975) * scale / np.sqrt(8)
    assert fit.interval(lambda d: d.mean(), method="wald") == pytest.approx([0.4 + scale - half, 0.4 + scale + half])


@pytest.mark.exhaustive
def test_a_threshold_can_leave_its_bound_once_another_parameter_is_fixed():
    fit = jc.fit(jc.MarshallOlkinPareto, SAMPLE, fixed={"alpha": 500})
    rows = {"lower": [*TIMES, *TIMES], "upper": [*TIMES, *[np.inf] * 8], "count": [*[1] * 8, *REMOVED]}
    best, _ = oracles.maximise(lambda v: oracles.loglik(oracles.marshall_olkin_pareto(500, *v), **rows), [1.3, 0.05])
    assert_allclose(values(fit)[1:], best, rtol=1e-5)
    assert fit.params["beta"] < 0.4
    assert np.isfinite(fit.se["beta"])


@pytest.mark.parametrize(("failed", "corner"), [([0, 30, 10, 5], True), ([0, 8, 20, 10], False)])
def test_a_threshold_between_inspections(failed, corner):
    rows = {"lower": [2, 3, 4, 5], "upper": [3, 4, 5, np.inf], "count": [*failed[1:], 6]}
    fit = jc.fit(jc.ShiftedExponential, Sample.inspected([2, 3, 4, 5], failed, [0, 0, 0, 6]))
    best, height = oracles.maximise(lambda v: oracles.loglik(stats.expon(v[1], v[0]), **rows), [1.0, 2.4])
    assert_allclose(values(fit), best, rtol=1e-5)
    assert fit.loglik == pytest.approx(height, abs=1e-7)
    assert (fit.params["loc"] == 2) == np.isnan(fit.se["loc"]) == corner


@pytest.mark.exhaustive_after(1)
@pytest.mark.parametrize("unit", [1e-6, 1.0, 1e8])
def test_a_users_family_finds_its_own_start(unit):
    fit = jc.fit(Power, Sample.progressive(TIMES * unit, REMOVED))
    shape, scale = weibull_mle(TIMES * unit, np.ones(8), REMOVED + 1)
    assert_allclose(values(fit), [-shape * np.log(scale), shape], rtol=1e-8)


class Power(jc.Family):
    log_rate: jc.Real
    shape: jc.Positive

    def cumhazard(self, t):
        return jnp.exp(self.log_rate) * t**self.shape


@pytest.mark.exhaustive
def test_one_early_failure_far_below_the_rest():
    rows = {"lower": [0, 98, 99, 100, 101], "upper": [10, 99, 100, 101, 102], "count": [1, 100, 300, 300, 100]}
    best, _ = oracles.maximise(lambda v: oracles.loglik(stats.norm(*v), **rows), [99, 4])
    assert_allclose(values(jc.fit(jc.Normal, Sample.intervals(**rows))), best, rtol=1e-6)


@pytest.mark.exhaustive
def test_the_higher_of_two_peaks_of_a_threshold_lies_on_a_corner():
    rows = {"lower": [0] * 6 + [37, 39.1, 43, 46.4], "upper": [37.9, 52, 52.2, 54.1, 54.7, 55.3] + [np.inf] * 4}
    [scale], _ = oracles.maximise(lambda v: oracles.loglik(stats.weibull_min(0.7, 37, v[0]), **rows), [7])
    fit = jc.fit(jc.ShiftedWeibull, Sample.intervals(**rows), fixed={"shape": 0.7})
    assert_allclose(values(fit), [0.7, scale, 37], rtol=1e-6)


@pytest.mark.exhaustive
def test_a_users_fraction():
    """With 30 failures well before the end, the fraction that can fail at all is binomial."""

    class Defective(jc.Family):
        share: jc.UnitInterval
        scale: jc.Positive

        def cumhazard(self, t):
            return -jnp.log1p(self.share * jnp.expm1(-t / self.scale))

    times = stats.expon.ppf(np.linspace(0.02, 0.98, 30))
    fit = jc.fit(Defective, Sample.right_censored([*times, 100], [1] * 30 + [0], count=[1] * 30 + [70]))
    assert_allclose(values(fit), [0.3, times.mean()], rtol=1e-9)
    odds = 3 / 7 * np.exp(stats.norm.ppf([0.025, 0.975]) / np.sqrt(21))
    assert_allclose(fit.interval("share"), odds / (1 + odds), rtol=1e-8)


class Redundant(jc.Family):
    a: jc.Positive
    b: jc.Positive

    def cumhazard(self, t):
        return self.a * self.b * t


class Curved(Redundant):
    def cumhazard(self, t):
        return (self.a**2 + self.b) * t


@pytest.mark.exhaustive_after(4)
@pytest.mark.parametrize(
    ("family", "sample", "status", "words"),
    [
        (jc.Weibull, Sample.complete([3, 3, 3]), jc.Status.NO_MAXIMUM, r"as shape grows\."),
        (jc.Weibull, Sample.complete([3]), jc.Status.NO_MAXIMUM, "shape grows"),
        (jc.Weibull, Sample.right_censored([1, 2, 3], [0, 0, 1]), jc.Status.NO_MAXIMUM, "shape grows"),
        (jc.Weibull, Sample.right_censored([1, 2, 3], [0, 0, 0]), jc.Status.NO_MAXIMUM, "No unit failed"),
        (jc.Weibull, Sample.inspected([5, 10, 20, 40], [0, 0, 5, 1], [0] * 4), jc.Status.NO_MAXIMUM, "shape grows"),
        (jc.Exponential, Sample.complete([0, 0]), jc.Status.NO_MAXIMUM, "scale shrinks to 0"),
        (
            jc.Lomax,
            Sample.complete([1, 2, 3, 4]),
            jc.Status.NO_MAXIMUM,
            "shape grows and scale grows, toward the Exponential",
        ),
        (jc.Dagum, jc.datasets.load("gas"), jc.Status.NO_MAXIMUM, "beta grows.*toward the InverseWeibull"),
        (
            jc.ShiftedWeibull,
            jc.datasets.load("air-conditioning"),
            jc.Status.NO_MAXIMUM,
            "loc nears the first failure.*mps",
        ),
        (jc.Weibull, Sample.inspected([5], [3], [7]), jc.Status.NOT_IDENTIFIED, "equally well"),
        (Redundant, SAMPLE, jc.Status.NOT_IDENTIFIED, "equally well"),
        (Curved, SAMPLE, jc.Status.NOT_IDENTIFIED, "equally well"),
        (jc.Dagum, Sample.inspected([1, 2], [20, 30], [0, 50]), jc.Status.NOT_IDENTIFIED, "equally well"),
        (jc.proportional_hazards(jc.Weibull), SAMPLE, jc.Status.NOT_IDENTIFIED, "equally well"),
        (jc.Gompertz, Sample.complete([0.01, 0.1, 1, 10]), jc.Status.NO_MAXIMUM, "toward the Exponential"),
        (jc.WeibullPH, Sample.complete(1e9 + 1e6 * TIMES), jc.Status.NOT_CONVERGED, "rate lies beyond the range"),
    ],
)
def test_no_estimate_never_looks_like_one(family, sample, status, words):
    with pytest.warns(jc.FitWarning, match=words) as caught:
        fit = jc.fit(family, sample)
    assert caught[0].filename == __file__
    assert (fit.status, fit.converged) == (status, False)
    assert fit.message == str(caught[0].message)
    assert fit.message in repr(fit)
    numbers = [*fit.se.values(), *fit.cov.ravel(), fit.aic, *fit.summary().to_numpy().ravel()]
    assert np.isnan([*numbers, fit.estimate(lambda d: d.sf(1.0)), *fit.interval(lambda d: d.sf(1.0))]).all()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"family": "webull"}, "Did you mean 'weibull'"),
        ({"family": jc.Weibull(1, 2)}, "no parameter values"),
        ({"sample": TIMES}, "takes a Sample"),
        ({"sample": Sample.complete(TIMES * 1e120)}, "another time unit"),
        ({"sample": Sample.complete(TIMES * 1e-120)}, "another time unit"),
        ({"method": "ml"}, "unknown method"),
        ({"fixed": {"shap": 1}}, "Did you mean 'shape'"),
        ({"fixed": {"shape": 0}}, "must be positive"),
        ({"fixed": {"shape": [1, 2]}}, "one value"),
        ({"fixed": ["shape"]}, "takes a dict"),
        ({"fixed": {"shape": 1}, "start": {"shape": 2}}, "takes no start"),
        ({"family": jc.ShiftedWeibull, "start": {"loc": 2}}, "after the first failure"),
    ],
)
def test_a_bad_request_is_refused(arguments, cause):
    with pytest.raises(jc.DataError, match=cause):
        jc.fit(**{"family": jc.Weibull, "sample": SAMPLE, **arguments})


def test_a_fit_survives_pickling():
    fit = jc.fit(jc.Weibull, SAMPLE)
    assert pickle.loads(pickle.dumps(fit)).summary().equals(fit.summary())


def test_a_new_sample_size_is_not_traced_again():
    shapes = []

    class Counted(jc.Family):
        rate: jc.Positive

        def cumhazard(self, t):
            shapes.append(t.shape)
            return self.rate * t

    jc.fit(Counted, SAMPLE)
    shapes.clear()
    assert values(jc.fit(Counted, Sample.right_censored(np.arange(1, 100), np.ones(99)))) == pytest.approx([1 / 50])
    assert shapes == [(2,)]  # for its fingerprint


@pytest.mark.exhaustive
def test_many_rows_with_few_failures_keep_the_first_as_the_threshold():
    rng = np.random.default_rng(0)
    lives, ends = 5 + rng.exponential(300, 40_000), rng.uniform(1, 9, 40_000)
    times, event = np.minimum(lives, ends), lives <= ends
    fit, first = jc.fit(jc.ShiftedExponential, jc.Sample.right_censored(times, event)), times[event].min()
    assert fit.params["loc"] == first
    assert fit.params["scale"] == pytest.approx(np.maximum(times - first, 0).sum() / event.sum(), rel=1e-9)
