import jax.numpy as jnp
import numpy as np
import numpyro.distributions as nd
import pytest
from scipy import optimize, stats

import jaxcensor as jc

pytestmark = pytest.mark.xdist_group("plans")
WEIBULL, DAGUM = jc.Weibull(shape=1.5, scale=20.0), jc.Dagum(theta=2.0, beta=3.0, lam=2.0)


def covariance(times, fractions, n=100, shape=1.5, scale=20.0):
    """Of a Weibull under inspections, written out by hand."""
    times = np.asarray(times)
    h = (times / scale) ** shape
    slopes = np.diff(np.stack([h * np.log(times / scale), -h * shape / scale]), prepend=0.0)
    stays = np.exp(-np.diff(h, prepend=0.0))
    running = n * np.cumprod(np.append(1, (stays * (1 - np.asarray(fractions)))[:-1]))
    return np.linalg.inv(slopes * running * stays / (1 - stays) @ slopes.T)


def simulated_tests(scheme, reps=200_000):
    """The duration, the failures and the early withdrawals of each of many tests."""
    rng, running, totals = np.random.default_rng(0), np.full(reps, scheme.units), np.zeros((3, reps))
    for start, end, fraction in zip([0, *scheme.times], scheme.times, scheme.fractions, strict=False):
        failed = rng.binomial(running, 1 - np.exp((start / 20) ** 1.5 - (end / 20) ** 1.5))
        removed = np.floor(fraction * (running - failed)).astype(int)
        totals += [(end - start) * (running > 0), failed, removed * (fraction < 1)]
        running = running - failed - removed
    return totals


def quantile_variance(v, p, log=False):
    h = -np.log1p(-p)
    slope = np.array([-np.log(h) / 1.5**2, 1 / 20]) * (1 if log else 20 * h ** (1 / 1.5))
    return slope @ v @ slope


@pytest.mark.exhaustive_after(1)
@pytest.mark.parametrize(
    ("criterion", "by_hand"),
    [
        ("A", np.trace),
        ("D", np.linalg.det),
        (jc.QuantileVariance(0.1, log=True), lambda v: quantile_variance(v, 0.1, log=True)),
        (
            jc.QuantileVariance((0, 1), weight=lambda p: 1 - p),
            lambda v: stats.beta(1, 2).expect(lambda p: quantile_variance(v, p)),
        ),
        (lambda info: -jnp.log(info[0, 0] - info[0, 1] ** 2 / info[1, 1]), lambda v: np.log(v[0, 0])),
    ],
)
def test_no_other_times_are_better(criterion, by_hand):
    fractions = [0.2, 0.3, 1]
    plan = jc.optimal_inspections(WEIBULL, 100, fractions, criterion)
    best = by_hand(covariance(plan.scheme.times, fractions))
    assert plan.value == pytest.approx(best, rel=1e-6)
    rng = np.random.default_rng(1)
    rivals = [*np.sort(rng.uniform(1, 70, (20, 3))), *plan.scheme.times * rng.uniform(0.98, 1.02, (20, 3))]
    assert best < min(by_hand(covariance(times, fractions)) for times in rivals)


@pytest.mark.exhaustive
def test_equal_spacing_and_efficiency():
    steps, fractions = np.arange(1, 5), [0, 0, 0, 1]
    best = optimize.minimize_scalar(lambda x: np.log(np.linalg.det(covariance(x * steps, fractions))), bounds=(1, 25))
    equal, free = (jc.optimal_inspections(WEIBULL, 100, inspections=4, spacing=kind) for kind in ("equal", "free"))
    np.testing.assert_allclose(equal.scheme.times, best.x * steps, rtol=1e-4)
    assert free.efficiency == pytest.approx(np.sqrt(np.exp(best.fun) / free.value), rel=1e-6)
    assert equal.efficiency == pytest.approx(1)
    assert list(free.se.values()) == pytest.approx(np.sqrt(np.diag(covariance(free.scheme.times, fractions))))


def test_a_duration_holds_the_last_inspection():
    plan = jc.optimal_inspections(WEIBULL, 100, [0, 1], duration=15)
    best = optimize.minimize_scalar(lambda x: np.log(np.linalg.det(covariance([x, 15], [0, 1]))), bounds=(1, 14))
    np.testing.assert_allclose(plan.scheme.times, [best.x, 15], rtol=1e-4)
    assert plan.scheme.times[-1] <= 15


@pytest.mark.exhaustive
def test_the_expected_duration_is_the_real_one_and_can_be_limited():
    plan = jc.optimal_inspections(WEIBULL, 12, [0.3, 0.7, 1], expected_duration=25)
    durations, failures, _ = simulated_tests(plan.scheme)
    assert 24.99 < plan.duration <= 25 < plan.scheme.times[-1]
    assert plan.duration == pytest.approx(durations.mean(), abs=4 * stats.sem(durations))
    assert plan.failures == pytest.approx(failures.mean(), abs=4 * stats.sem(failures))
    assert plan.summary()[["failed", "removed"]].sum().sum() == pytest.approx(12)


@pytest.mark.exhaustive
def test_the_best_fractions_withdraw_what_was_asked():
    plan = jc.optimal_inspections(WEIBULL, 100, inspections=3, withdraw=0.4)

    def withdrawn(x):
        stays = np.exp(-((np.cumsum(x[:2]) / 20) ** 1.5))
        return stays[0] * x[3] + stays[1] * (1 - x[3]) * x[4]

    def objective(x):
        return np.log(np.linalg.det(covariance(np.cumsum(x[:3]), [*x[3:], 1])))

    limits = {
        "bounds": [(0.1, 50)] * 3 + [(0, 0.99)] * 2,
        "constraints": optimize.NonlinearConstraint(withdrawn, 0.4, 1),
    }
    rivals = [optimize.minimize(objective, [5, 8, 20, *x], method="SLSQP", **limits) for x in ([0.5, 0], [0, 0.7])]
    assert np.log(plan.value) <= min(rival.fun for rival in rivals) + 1e-5
    assert withdrawn([*np.diff(plan.scheme.times, prepend=0), *plan.scheme.fractions[:2]]) == pytest.approx(
        0.4, abs=1e-6
    )


def test_the_promise_holds_in_a_simulation():
    plan = jc.optimal_inspections(WEIBULL, 100, [0, 0.2, 1]).for_precision("shape", se=0.04)
    n, times = plan.scheme.units, plan.scheme.times
    assert covariance(times, [0, 0.2, 1], n)[0, 0] <= 0.04**2 < covariance(times, [0, 0.2, 1], n - 1)[0, 0]
    rmse = jc.simulate(WEIBULL, plan.scheme, reps=4000).summary()["rmse"]
    np.testing.assert_allclose(rmse, list(plan.se.values()), rtol=0.05)


@pytest.mark.exhaustive
def test_a_criterion_is_averaged_over_an_uncertain_guess():
    def mean_variance(t, scales):
        return np.mean(scales**4 * np.expm1(t / scales) / t**2) / 100

    scales = stats.uniform(1, 2).ppf((np.arange(2000) + 0.5) / 2000)
    best = optimize.minimize_scalar(mean_variance, bounds=(0.5, 9), args=(scales,))
    plan = jc.optimal_inspections(jc.Exponential, 100, [1], "A", prior={"scale": nd.Uniform(1, 3)})
    assert (plan.scheme.times[0], plan.value) == pytest.approx((best.x, best.fun), rel=0.02)

    post = jc.posterior(jc.Exponential, jc.Sample.complete([2.0] * 40), jc.SolandPrior("scale", a=2.0, b=3.0, grid={}))
    scales = stats.invgamma(42, scale=83).ppf((np.arange(2000) + 0.5) / 2000)
    best = optimize.minimize_scalar(mean_variance, bounds=(0.5, 9), args=(scales,))
    assert jc.optimal_inspections(post, 100, [1], "A").value == pytest.approx(best.fun, rel=0.01)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: jc.optimal_inspections(DAGUM, 50, [0, 1]), "at least 3 inspections"),
        (lambda: jc.optimal_inspections(WEIBULL, 50, [1, 0, 1]), "only the last may be 1"),
        (lambda: jc.optimal_inspections(WEIBULL, 50), "number of inspections"),
        (lambda: jc.optimal_inspections(jc.Weibull, 50, [0, 1]), "needs a guess"),
        (lambda: jc.optimal_inspections(WEIBULL, 50, [0, 1], "E"), 'a criterion is "A"'),
        (lambda: jc.optimal_inspections(WEIBULL, 50, [0, 1], lambda i: np.linalg.det(i)), "jax.numpy"),
        (lambda: jc.optimal_inspections(WEIBULL, 50, [0, 1], lambda i: jnp.log(-i[0, 0])), "not finite"),
        (lambda: jc.optimal_inspections(WEIBULL, 50, [0, 1], duration=0), "no unit is expected to fail"),
        (lambda: jc.optimal_inspections(jc.Lomax(1.5, 1.0), 50, [0, 1], jc.QuantileVariance((0, 1))), "diverges"),
        (
            lambda: jc.optimal_inspections(
                jc.Exponential, 50, [1], prior={"scale": nd.Gamma(0, 0, validate_args=False)}
            ),
            "improper",
        ),
        pytest.param(
            lambda: jc.optimal_inspections(WEIBULL, 50, inspections=2, withdraw=0.9995),
            "no plan was found",
            marks=pytest.mark.exhaustive,
        ),
    ],
)
def test_no_plan_comes_of_bad_input(call, cause):
    with pytest.raises(jc.DataError, match=cause):
        call()
