"""What the author of a paper asks for: other quantities, estimators, intervals, families and tables."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import jaxcensor as jc

pytestmark = pytest.mark.xdist_group("requests")
WEIBULL, EXPONENTIAL, SCHEME = jc.Weibull(1.5, 20.0), jc.Exponential(3.0), jc.TypeII(15, 10)
ENDS = ["estimate", "lower", "upper"]


def reliability(dist):
    return dist.sf(10.0)


@pytest.mark.parametrize("interval", ["log-wald", pytest.param("profile", marks=pytest.mark.exhaustive)])
def test_quantities_are_what_a_single_fit_gives(interval):
    quantities = {"shape": "shape", "R": reliability, "B10": lambda d: d.ppf(0.1)}
    study = jc.simulate(WEIBULL, SCHEME, reps=20, quantities=quantities, interval=interval, level=0.9)
    assert_allclose(study.summary()["true"], [1.5, np.exp(-(0.5**1.5)), 20 * (-np.log(0.9)) ** (1 / 1.5)])
    table, fit = study.replications(), jc.fit(jc.Weibull, study.sample(0, 13))
    want = [[fit.estimate(each), *fit.interval(each, 0.9, interval)] for each in quantities.values()]
    assert_allclose(table[table["replication"] == 13][ENDS], want, rtol=1e-5)


def test_the_bootstrap_t_is_exact_for_an_exponential():
    row = jc.simulate(EXPONENTIAL, SCHEME, reps=200, interval="bootstrap", resamples=4000).replications()
    exact = 10 / stats.gamma(10).ppf([0.975, 0.025])
    assert_allclose([(row[end] / row["estimate"]).mean() for end in ("lower", "upper")], exact, rtol=0.005)


def test_a_users_estimators():
    def first_failure(sample):
        return jc.Exponential(15 * sample.times[0])

    def exact(sample):
        total = sample.times.sum() + 5 * sample.times[-1]
        return {"scale": total / jnp.array([10, *stats.gamma(10).ppf([0.975, 0.025])])}

    rows = jc.simulate(EXPONENTIAL, SCHEME, ["mle", first_failure, exact], reps=20_000).summary().set_index("method")
    assert rows.loc["first_failure", "mse"] == pytest.approx(9, abs=4 * rows.loc["first_failure", "mse_se"])
    assert np.isnan(rows.loc["first_failure", "coverage"])
    assert rows.loc["exact", "mse"] == pytest.approx(rows.loc["mle", "mse"], rel=1e-9)
    assert rows.loc["exact", "coverage"] == pytest.approx(0.95, abs=4 * rows.loc["exact", "coverage_se"])
    with pytest.raises(jc.DataError, match=r"jax\.numpy"):
        jc.simulate(EXPONENTIAL, SCHEME, [lambda sample: {"scale": float(sample.times[0])}])


def test_a_wrong_family():
    """An exponential fitted to a complete sample estimates its mean, whatever the truth."""
    quantities = {"scale": "scale", "mean": lambda d: d.mean()}
    study = jc.simulate(WEIBULL, jc.Complete(10), family=jc.Exponential, quantities=quantities, reps=20_000)
    scale, mean = (row for _, row in study.summary().iterrows())
    assert np.isnan(scale["true"])
    assert mean["true"] == pytest.approx(20 * special.gamma(1 + 1 / 1.5))
    assert mean["mse"] == pytest.approx(stats.weibull_min(1.5, scale=20).var() / 10, abs=4 * mean["mse_se"])


@pytest.mark.filterwarnings("ignore:.* rests on only .* replications:jaxcensor.FitWarning")
@pytest.mark.parametrize(
    ("truth", "scheme"),
    [
        (WEIBULL, SCHEME),
        pytest.param(jc.Lomax(3.0, 2.0), SCHEME, marks=pytest.mark.exhaustive),
        pytest.param(jc.Gamma(2.0, 3.0), SCHEME, marks=pytest.mark.exhaustive),
        pytest.param(WEIBULL, jc.ProgressiveInterval(8, [5, 10, 20], [0, 0.3, 1]), marks=pytest.mark.exhaustive),
    ],
)
def test_float32_keeps_the_verdicts_and_four_digits(truth, scheme):
    double, single = (jc.simulate(truth, scheme, reps=2000, precision=p).replications() for p in ("float64", "float32"))
    assert single["status"].equals(double["status"])
    assert_allclose(single["estimate"], double["estimate"], rtol=1e-4)
    assert np.nanmax(abs(single["estimate"] / double["estimate"] - 1)) > 1e-9


def test_a_sample_is_the_documented_draw():
    key = jax.random.fold_in(jax.random.fold_in(jax.random.key(5), 1), 7)
    z = -np.log(jax.enable_x64(True)(lambda: np.array(jax.random.uniform(key, (10,), float)))() + 2.0**-53)
    study = jc.simulate([jc.Exponential(1.0), EXPONENTIAL], SCHEME, reps=10, seed=5)
    assert_allclose(study.sample(1, 7).times, 3 * np.cumsum(z / np.arange(15, 5, -1)), rtol=1e-14)


def test_a_request_past_the_memory_is_refused_at_once():
    with pytest.raises(jc.DataError, match="store="):
        jc.simulate([EXPONENTIAL] * 400, SCHEME, reps=4 * 10**9)


@pytest.mark.exhaustive
def test_times_that_no_fit_can_take_are_named():
    tiny, scheme = jc.Weibull(1.5, 1e-100), jc.TypeII(20, 15)
    with pytest.raises(jc.DataError, match=r"e-10\d are too extreme for float64\. Use another time unit"):
        jc.simulate(tiny, scheme, reps=10)
    with pytest.warns(jc.FitWarning, match=r"Many fits will fail: under Weibull.*another time unit"):
        assert jc.simulate([jc.Weibull(1.5, 20.0), tiny], scheme, reps=10).summary()["used"].tolist() == [10, 10, 0, 0]
