"""The number of failures to come, against SciPy, a recursion over the units, and integrals over a posterior."""

import io

import jax
import numpy as np
import numpyro.distributions as nd
import pytest
from scipy import integrate, stats

import jaxcensor as jc
from benchmarks.counts import FIELDS

AGES, UNITS = np.array([100.0, 400.0, 900.0]), np.array([40, 25, 30])
SAMPLE = jc.Sample.right_censored([50, *AGES], event=[1, 0, 0, 0], count=[10, *UNITS])
TIME_ON_TEST = 500 + AGES @ UNITS
WEIBULL, ORACLE = jc.Weibull(1.7, 1500.0), stats.weibull_min(1.7, scale=1500.0)


def by_recursion(chances, units):
    masses = np.ones(1)
    for p in np.repeat(chances, units):
        masses = np.convolve(masses, [1 - p, p])
    return masses


def test_the_distribution_is_that_of_adding_one_unit_at_a_time():
    count = jc.predict(WEIBULL, jc.Count(300), sample=SAMPLE)
    masses, k = by_recursion(1 - ORACLE.sf(AGES + 300) / ORACLE.sf(AGES), UNITS), np.arange(96)
    oracle = stats.rv_discrete(values=(k, masses))
    np.testing.assert_allclose(count.pmf(k), masses, atol=1e-14)
    np.testing.assert_allclose([count.cdf(k), count.sf(k)], [oracle.cdf(k), oracle.sf(k)], atol=1e-13)
    assert (count.units, count.mean, count.std) == pytest.approx((95, oracle.mean(), oracle.std()))
    assert (count.median, *count.interval(0.9)) == tuple(oracle.ppf([0.5, 0.05, 0.95]))
    assert count.interval(0.9, side="upper") == (0, oracle.ppf(0.9))
    assert count.interval(0.9, side="lower") == (oracle.ppf(0.1), np.inf)
    low, high = count.interval(0.8, "shortest")
    assert masses[low : high + 1].sum() >= 0.8 > np.convolve(masses, np.ones(high - low)).max()


@pytest.mark.parametrize(("units", "chance"), [(10**9, 1e-9), (10**6, 0.5), (10**7, 0.999), (1, 0.5)])
def test_like_units_give_the_binomial(units, chance):
    count = jc.predict(jc.Exponential(1.0), jc.Count(-np.log1p(-chance), shipments={0: units}))
    levels, oracle = [0.001, 0.3, 0.99], stats.binom(units, chance)
    np.testing.assert_array_equal(k := count.ppf(levels), oracle.ppf(levels))
    np.testing.assert_allclose(count.pmf(k), oracle.pmf(k), rtol=1e-6)


def test_each_period_counts_shipments_and_stops_at_the_end_of_the_warranty():
    count = jc.predict(WEIBULL, jc.Count(450, up_to_age=1000, shipments={250: 70}), sample=SAMPLE)
    table = count.table(200, level=0.9)
    ages, units = np.r_[AGES, -250], np.r_[UNITS, 70]
    alive = ORACLE.sf(np.minimum(ages + np.array([[0], [200], [400], [450]]), 1000)) / ORACLE.sf(ages)
    assert table[["start", "end"]].to_numpy().tolist() == [[0, 200], [200, 400], [400, 450]]
    for names, chances in (
        ("mean lower upper", -np.diff(alive, axis=0)),
        ("total total_lower total_upper", 1 - alive[1:]),
    ):
        wanted = [[p @ units, *np.searchsorted(by_recursion(p, units).cumsum(), [0.05, 0.95])] for p in chances]
        np.testing.assert_allclose(table[names.split()], wanted, rtol=1e-10)


def test_with_only_an_age_it_looks_ahead_until_every_unit_has_it():
    count = jc.predict(WEIBULL, jc.Count(up_to_age=500), sample=SAMPLE)
    assert (count.within, count.mean) == pytest.approx((400, UNITS[:2] @ (1 - ORACLE.sf(500) / ORACLE.sf(AGES[:2]))))


def test_the_mean_has_a_gradient(x64):
    def mean(scale):
        return jc.predict(jc.Exponential(scale), jc.Count(1.0, shipments={0: 100})).mean

    assert jax.grad(mean)(2.0) == pytest.approx(-100 * np.exp(-0.5) / 4, rel=1e-5)


def test_a_posterior_gives_the_mixture_of_binomials():
    post = jc.posterior(jc.Exponential, SAMPLE, {"scale": nd.InverseGamma(2.0, 3000.0)})
    count, rate = jc.predict(post, jc.Count(300)), stats.gamma(12, scale=1 / (3000 + TIME_ON_TEST))
    k = np.arange(30)
    masses = integrate.quad_vec(lambda x: stats.binom.pmf(k, 95, -np.expm1(-300 * x)) * rate.pdf(x), 0, 0.003)[0]
    np.testing.assert_allclose(count.pmf(k), masses, atol=1e-8)
    assert count.mean == pytest.approx(95 * (1 - (1 + 300 / (3000 + TIME_ON_TEST)) ** -12))
    with pytest.raises(jc.DataError, match="only a prediction from a Fit is calibrated"):
        count.interval(method="calibrated")


def test_calibration_finds_the_poisson_interval_of_an_unknown_rate():
    """With rare failures, those to come are binomial among all, whatever the rate. That gives the exact bounds."""
    sample = jc.Sample.right_censored([0.5, 1.0], event=[1, 0], count=[40, 99_960])
    count = jc.predict(jc.fit(jc.Exponential, sample), jc.Count(10))
    exact = stats.nbinom(40.5, 1 / 11).ppf([0.05, 0.95])
    assert count.interval(0.9, "calibrated") == pytest.approx(exact, rel=0.03)
    assert np.ptp(count.interval(0.9)) < np.ptp(exact) / 3


@pytest.mark.exhaustive
def test_calibrated_intervals_cover_where_plug_in_ones_do_not():
    rng, covered = np.random.default_rng(1), []
    for trial in range(200):
        sample, truth = FIELDS[1].trial(rng)
        count = jc.predict(jc.fit(jc.Weibull, sample), jc.Count(FIELDS[1].within))
        ends = count.interval(0.9), count.interval(0.9, "calibrated", reps=128, seed=trial)
        covered.append([low <= truth <= high for low, high in ends])
    plug_in, calibrated = np.mean(covered, axis=0)
    assert plug_in < 0.5
    assert calibrated == pytest.approx(0.9, abs=3 * np.sqrt(0.09 / 200))


@pytest.mark.exhaustive
def test_each_unit_keeps_its_covariates():
    lots = {"lot": list("ABAB")}
    sample = jc.Sample.right_censored([5, 5, 10, 10], [1, 1, 0, 0], count=[2, 8, 49, 36], covariates=lots)
    fit = jc.fit(jc.regression(jc.Exponential, aft="lot"), sample)
    a, b = -np.expm1(-3 / 250), -np.expm1(-3 / 50)
    assert jc.predict(fit, jc.Count(3)).mean == pytest.approx(49 * a + 36 * b)
    assert jc.predict(fit, jc.Count(3, shipments={0: 4}), at={"lot": "B"}).mean == pytest.approx(40 * b)
    with pytest.raises(jc.DataError, match="For the shipments, give it in at="):
        jc.predict(fit, jc.Count(3, shipments={0: 4}))


@pytest.mark.exhaustive
def test_a_million_distinct_ages():
    ages = np.random.default_rng(0).uniform(0, 1000, 10**6)
    count = jc.predict(WEIBULL, jc.Count(100), sample=jc.Sample.right_censored(ages, np.zeros(ages.size)))
    p = 1 - ORACLE.sf(ages + 100) / ORACLE.sf(ages)
    assert (count.mean, count.std) == pytest.approx((p.sum(), np.sqrt(p @ (1 - p))), rel=1e-7)


def test_rows_that_may_be_of_the_same_units_are_pointed_out():
    sample = jc.Sample.right_censored([10, 20], event=[0, 0], entry=[0, 10], count=[5, 5])
    with pytest.warns(jc.FitWarning, match="5 of the running units .* counted twice"):
        jc.predict(WEIBULL, jc.Count(5), sample=sample)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: jc.Count(), "how far to look ahead"),
        (lambda: jc.Count(0), "within is a length of time"),
        (lambda: jc.Count(1, shipments=[5]), "shipments takes a dict"),
        (lambda: jc.Count(1, shipments={-1: 5}), "counts from now"),
        (lambda: jc.Count(1, shipments={1: 0.5}), "a shipment's units"),
        (lambda: jc.predict(WEIBULL, jc.Count(1)), "give them with sample="),
        (lambda: jc.predict(WEIBULL, jc.Count(1), sample=jc.Sample.complete([1.0])), "no unit of this sample"),
        (lambda: jc.predict(WEIBULL, jc.Count(up_to_age=50), sample=SAMPLE), "every unit has passed the age 50"),
        (lambda: jc.predict(WEIBULL, jc.Count(300), sample=SAMPLE).table(1e-6), "300,000,000 periods"),
        (lambda: jc.predict(WEIBULL, jc.Count(300), sample=SAMPLE).interval(side="top"), "side"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(jc.DataError, match=message):
        call()


DATES = "In service,Failed,{},Count\n2024-01-01,2024-07-01,,10\n2024-01-01,,2024-03-01,90\n2024-01-01,,,10\n"


def dated(heading="Scrapped", **options):
    return jc.read(io.StringIO(DATES.format(heading)), as_of="2024-12-31", **options)


def test_units_that_left_service_are_not_forecast_even_after_saving_and_joining(tmp_path):
    fit = jc.fit(jc.Exponential, dated())
    chance = -np.expm1(-365 * 10 / (10 * 182 + 90 * 60 + 10 * 365))
    jc.save(fit, tmp_path / "fit.json")
    for source in fit, jc.load(tmp_path / "fit.json"):
        assert jc.predict(source, jc.Count(365)).mean == pytest.approx(10 * chance)
    assert jc.predict(fit, jc.Count(365), sample=jc.Sample.join([dated(), dated()])).units == 20
    assert jc.predict(fit, jc.Count(365), sample=dated("Last seen")).units == 100


def test_the_running_units_must_have_the_fits_unit_of_age():
    with pytest.raises(jc.DataError, match="ages are in days, and those of this sample in months"):
        jc.predict(jc.fit(jc.Exponential, dated()), jc.Count(12), sample=dated(unit="month"))


def test_only_units_that_could_be_counted_are_among_its_units():
    assert jc.predict(WEIBULL, jc.Count(10, up_to_age=500, shipments={5: 7, 10: 100}), sample=SAMPLE).units == 72
