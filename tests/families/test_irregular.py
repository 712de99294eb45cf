"""Every method on families that are not one smooth hump: a mixture, a hazard that jumps, a cure, a bathtub."""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as nd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, special, stats

import jaxcensor as jc
from jaxcensor.planning.criteria import design_criterion
from jaxcensor.planning.progress import order_statistic_means
from jaxcensor.planning.values import planning_values
from jaxcensor.runtime.precision import float64
from tests.textbook import PRINTED, typed

MIXTURE, PIECEWISE = (next(case for case in PRINTED if case.name == name).dist for name in ("Mixture", "Piecewise"))
EARLY_OF_SEVEN = stats.binom(10, -np.expm1(-1)).sf(range(7)).sum()  # of 10 units, the failures before the change
ONE = jc.Future(jc.Complete(1), 1)
Cure = typed("sf", lambda m, t, p, s: p + (1 - p) * m.exp(-((t / s) ** 2)), {"p": jc.UnitInterval, "s": jc.Positive})


def mixture_sf(t):
    return 0.95 * np.exp(-((t / 10) ** 3)) + 0.05 * np.exp(-((t / 1000) ** 3))


def area(function, start=0.0, end=4e3):
    points = [x for x in (10, 20, 40, 1e3) if start < x < end]
    return integrate.quad(function, start, end, points=points, epsrel=1e-11, limit=200)[0]


def test_predictive_means():
    last_of_five = jc.predict(MIXTURE, jc.Future(jc.Complete(5), 5))
    assert last_of_five.mean == pytest.approx(area(lambda t: 1 - (1 - mixture_sf(t)) ** 5), rel=1e-8)
    low, high = MIXTURE.ppf([0.01, 0.99])
    trimmed = low + area(lambda t: mixture_sf(t) - 0.01, low, high) / 0.98
    assert jc.predict(MIXTURE, ONE).trimmed_mean(0.01) == pytest.approx(trimmed, rel=1e-6)


@pytest.mark.exhaustive
def test_the_means_of_order_statistics():
    expected = [area(lambda t, k=k: stats.binom.cdf(k, 20, 1 - mixture_sf(t))) for k in range(20)]
    with float64():
        assert_allclose(order_statistic_means(planning_values(MIXTURE, None, None, 0), 20), expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("scheme", "early", "late"),
    [
        (jc.TypeI(10, 8.0), 10 * -np.expm1(-1), 10 * np.exp(-1) * -np.expm1(-0.06)),
        (jc.TypeII(10, 7), EARLY_OF_SEVEN, 7 - EARLY_OF_SEVEN),
    ],
    ids=["Type-I", "Type-II"],
)
def test_the_information_of_each_rate_is_its_failures_over_its_square(scheme, early, late):
    assert_allclose(jc.information(PIECEWISE, scheme), np.diag([early / 0.2**2, late / 0.02**2]), rtol=1e-7, atol=1e-9)


def test_the_mean_variance_of_a_quantile_across_a_jump():
    """Past the change, the quantile is 5 + (h - 5 a)/b."""

    def squared_slope(p):
        h = -np.log1p(-p)
        return (h / 0.2**2) ** 2 if h < 1 else (5 / 0.02) ** 2

    with float64():
        found = design_criterion(jc.QuantileVariance((0.1, 0.9)), planning_values(PIECEWISE, None, None, 0))
    expected = integrate.quad(squared_slope, 0.1, 0.9, points=[-np.expm1(-1)])[0] / 0.8
    assert found.coefficients[0, 0, 0] == pytest.approx(expected, rel=1e-6)


@pytest.mark.exhaustive
def test_predictions_when_most_units_never_fail():
    sample = jc.Sample.right_censored([4.0, 7.0, 9.0, 13.0, 30.0], [1, 1, 1, 1, 0], count=[1, 1, 1, 1, 16])
    y = jc.predict(jc.posterior(Cure, sample, {"p": nd.Beta(1.0, 1.0)}, "quadrature", fixed={"s": 10.0}), ONE)
    lower, upper = y.interval()
    assert lower == pytest.approx(optimize.brentq(lambda t: y.cdf(t) - 0.025, 0.01, 50))
    assert [upper, y.mean] == [np.inf, np.inf]
    assert "never fail" in jc.predict(Cure(0.3, 10.0), ONE).message


def test_a_prediction_stays_before_the_end_of_the_support():
    y = jc.predict(jc.Kumaraswamy(2.0, 1.0), jc.Future(jc.Complete(3), 3))
    assert_allclose([y.mean, y.ppf(1.0), y.sf(2.0)], [6 / 7, 1.0, 0.0], rtol=1e-9)


@pytest.mark.exhaustive
def test_an_overflow_is_not_a_divergence():
    """log S(t) = -t/scale underflows as the scale falls, and has the mean -t E(1/scale)."""
    sample, prior = jc.Sample.complete([1.0, 2.0, 6.0]), {"scale": nd.InverseGamma(2.0, 1.0)}
    post = jc.posterior(jc.Exponential, sample, prior)
    assert post.estimate(lambda d: jnp.log(d.sf(4.0))) == pytest.approx(-4 * 5 / 10, rel=1e-6)
    quantity = {"log B10": lambda d: jnp.log(d.ppf(0.1))}
    bayes = jc.Bayes({"shape": nd.Gamma(3.0, 2.0), "scale": nd.Gamma(3.0, 1.0)})
    study = jc.simulate(jc.Weibull(1.5, 3.0), jc.TypeII(20, 15), bayes, quantities=quantity, reps=8)
    assert study.summary()["used"].item() == 8


@pytest.mark.exhaustive
def test_the_posterior_mean_of_an_entropy_whose_shape_can_near_0():
    prior = {"shape": nd.Gamma(1.0, 1.0), "scale": nd.Gamma(1.0, 1.0)}
    post = jc.posterior(jc.Weibull, jc.datasets.load("components"), prior, "quadrature")
    exact = post.estimate(lambda d: np.euler_gamma * (1 - 1 / d.shape) + jnp.log(d.scale / d.shape) + 1)
    assert post.estimate(lambda d: d.entropy()) == pytest.approx(exact, rel=1e-7)


def test_a_pole_still_is_one():
    sample = jc.Sample.complete(jc.Lomax(5.0, 1.0).ppf(np.arange(1, 100) / 100))
    post = jc.posterior(jc.Lomax, sample, {"shape": nd.LogNormal(1.0, 1.0)}, "quadrature", fixed={"scale": 1.0})
    with pytest.warns(jc.FitWarning, match="diverges as shape falls"):
        assert np.isnan(post.estimate(lambda d: jnp.log(d.mean())))


def test_the_predictive_mean_of_an_extreme_value_is_finite():
    sample = jc.Sample.progressive([2.9, 4.5, 4.8, 6.0, 6.1, 7.5, 8.8], [1, 0, 2, 0, 0, 1, 3])
    post = jc.posterior(
        jc.SmallestExtremeValue, sample, {"loc": nd.Normal(10.0, 5.0)}, "quadrature", fixed={"scale": 2}
    )
    assert jc.predict(post, ONE).mean == pytest.approx(post.estimate("loc") + 2 * special.digamma(1), rel=1e-6)


@pytest.mark.exhaustive
@pytest.mark.filterwarnings("ignore::jaxcensor.FitWarning")
@pytest.mark.parametrize("reps", [40, pytest.param(600, marks=pytest.mark.exhaustive)])
def test_the_truth_decides_no_verdict_of_a_study(reps):
    """Past 512 replications, a pilot has to find that out."""
    family = typed("cumhazard", lambda m, t, a, b, c: a * t + (t / b) ** c, dict.fromkeys("abc", jc.Positive))
    study = jc.simulate(family(0.05, 10.0, 3.0), jc.TypeII(30, 20), quantities=["c"], reps=reps)
    fits = [jc.fit(family, study.sample(0, i)) for i in range(reps - 40, reps)]
    alone = [fit.params["c"] if fit.converged else np.nan for fit in fits]
    assert_allclose(study.replications()["estimate"][-40:], alone, rtol=1e-5)


Pareto = typed("cdf", lambda m, t, xi, s: 1 - (1 + xi * t / s) ** (-1 / xi), {"xi": jc.Real, "s": jc.Positive})


@pytest.mark.exhaustive
def test_the_information_near_an_end_is_right_or_refused():
    assert jc.information(Pareto(-0.3, 1.0), jc.Complete(1))[1, 1] == pytest.approx(1 / (1 - 0.6), rel=1e-6)
    for xi in (-0.45, -0.7):
        with pytest.raises(jc.DataError):
            jc.information(Pareto(xi, 1.0), jc.Complete(1))


@pytest.mark.exhaustive
def test_an_end_or_a_jump_that_moves_has_its_part_in_a_derivative():
    """The first entropy is log s + xi + 1. The second is 1 - log 3 times the chance of reaching the change."""
    changing = typed("cumhazard", lambda m, t, a: m.where(t < a, t, a + 3 * (t - a)), {"a": jc.Positive})
    with jax.enable_x64(True):
        slopes = jax.jit(jax.grad(lambda x: Pareto(*x).entropy()))(jnp.array([-0.9, 2.0]))
        slope = jax.jit(jax.grad(lambda a: changing(a).entropy()))(1.2)
    assert_allclose([*slopes, slope], [1.0, 0.5, np.log(3) * np.exp(-1.2)], rtol=1e-6)
