"""Each method against its own formula, maximised by SciPy."""

import warnings

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import jaxcensor as jc
from jaxcensor import Sample
from jaxcensor.estimation.methods.names import estimator_named
from jaxcensor.estimation.objective import Objective
from jaxcensor.estimation.problem import FitProblem
from jaxcensor.estimation.search import local, solvers
from jaxcensor.schemes.queries import empirical_hazard_of, likelihood_of
from tests import oracles

TIMES = np.array([0.4, 1.1, 1.3, 2.6, 3.9, 4.4, 6.8, 9.5])
REMOVED = np.array([1, 0, 2, 0, 0, 1, 0, 3])
SAMPLE = Sample.progressive(TIMES, REMOVED)
SQUARES = ["ls", "wls", "ls-hazard", "wls-hazard"]
EM = estimator_named("em")


def values(fit):
    assert fit.converged
    return list(fit.params.values())


def sum_of_squares(law, method, gamma, unseen):
    if method.endswith("hazard"):
        residual, variance = -law.logsf(TIMES) - np.cumsum(1 / gamma), np.cumsum(1 / gamma**2)
    else:
        first, second = np.cumprod(gamma / (gamma + 1)), np.cumprod(gamma / (gamma + 2))
        residual, variance = np.exp(law.logsf(TIMES)) - first, second - first**2
    terms = residual**2 / (variance if method.startswith("w") else 1)
    return terms.sum() + unseen * terms[-1]


@pytest.mark.parametrize("method", SQUARES)
@pytest.mark.xdist_group("squares")
def test_least_squares_with_the_tail_term(method):
    sequential = np.arange(11, 0, -1) * np.linspace(1, 2, 11)
    for sample, gamma, unseen in [
        (SAMPLE, np.cumsum(REMOVED[::-1] + 1)[::-1], 3),
        (Sample.ordered(TIMES, sequential), sequential[:8], 3),
        (Sample.ordered(TIMES, [2] * 8), np.full(8, 2.0), 0),
        (Sample.ordered(TIMES, np.arange(12, 0, -1)), np.arange(12, 4, -1), 4),
        (Sample.right_censored([9.5, *TIMES], [0] + [1] * 8, count=[4] + [1] * 8), np.arange(12, 4, -1), 4),
    ]:
        best, _ = oracles.maximise(
            lambda v, g=gamma, u=unseen: -sum_of_squares(stats.weibull_min(v[0], scale=v[1]), method, g, u), [1, 4]
        )
        fit = jc.fit(jc.Weibull, sample, method)
        assert_allclose(values(fit), best, rtol=1e-6)
        assert (fit.method, fit.loglik) == (method, pytest.approx(fit.dist.loglik(sample)))


def test_least_squares_keeps_a_threshold_below_the_first_failure():
    gamma = np.arange(8.0, 0, -1)
    fit = jc.fit(jc.ShiftedExponential, Sample.complete(TIMES + 10 * (TIMES > 1)), "ls-hazard")
    times, means = TIMES + 10 * (TIMES > 1) - 0.4, np.cumsum(1 / gamma)
    assert values(fit) == pytest.approx([times @ times / (times @ means), 0.4], rel=1e-9)
    assert np.isnan(fit.se["loc"])


@pytest.mark.xdist_group("squares")
@pytest.mark.parametrize(
    "methods", [["wls"], pytest.param(["ls", "ls-hazard", "wls-hazard", "mps"], marks=pytest.mark.exhaustive)]
)
def test_standard_errors_are_valid(methods):
    """They match the spread of the estimates, and their intervals cover."""
    study = jc.simulate(jc.Weibull(1.5, 20.0), jc.Progressive([1, 0] * 100), methods, reps=8000, interval="wald")
    summary = study.summary()
    assert not summary["failed"].any()
    assert_allclose(summary["width"] / (2 * 1.96), np.sqrt(summary["mse"] - summary["bias"] ** 2), rtol=0.05)
    assert_allclose(summary["coverage"], 0.95, atol=0.02)


def test_spacings_with_ties_and_withdrawals_at_any_time():
    failures, withdrawals = np.array([0.4, 1.1, 1.1, 1.1, 2.6, 4.4, 4.4]), np.array([0.2, 1.1, 3.0, 7.0])

    def objective(v):
        law = stats.weibull_min(v[0], scale=v[1])
        gaps = np.diff(law.cdf(failures), prepend=0)
        return np.log(np.where(gaps > 0, gaps, law.pdf(failures))).sum() + law.logsf([*withdrawals, 4.4]).sum()

    best, _ = oracles.maximise(objective, [1, 4])
    sample = Sample.right_censored(
        [7, 4.4, 1.1, 1.1, 0.4, 2.6, 0.2, 3], [0, 1, 0, 1, 1, 1, 0, 0], [1, 2, 1, 3, 1, 1, 1, 1]
    )
    fit = jc.fit(jc.Weibull, sample, "mps")
    assert_allclose(values(fit), best, rtol=1e-6)
    assert_allclose(fit.cov, oracles.covariance(objective, best), rtol=1e-4)


def test_close_times_are_not_tied_by_a_large_offset():
    near, far = (
        jc.fit(jc.SmallestExtremeValue, Sample.complete(np.round(8 * TIMES) / 8 + t), "mps") for t in (0, 2**30)
    )
    assert far.params["scale"] == pytest.approx(near.params["scale"], rel=1e-6)


def test_spacings_give_a_shifted_weibull_that_has_no_mle():
    times = jc.datasets.load("nigm").times
    best, _ = oracles.maximise(
        lambda v: np.log(np.diff(stats.weibull_min.cdf(times, v[0], v[2], v[1]), prepend=0, append=1) + 1e-300).sum(),
        [0.8, 0.15, -0.001],
    )
    assert_allclose(values(jc.fit(jc.ShiftedWeibull, Sample.complete(times), "mps")), best, rtol=1e-4)


@pytest.mark.parametrize(
    ("sample", "method", "others"),
    [
        (Sample.inspected([1, 2], [3, 4], [0, 5]), "wls", "mle, em"),
        (Sample.right_censored([1, 2, 3], [1, 0, 1]), "ls", "mle, em, mps"),
        (Sample.right_censored([1, 2, 3], [1, 1, 1], entry=[0, 1, 0]), "mps", "mle, em"),
        (Sample.ordered([1, 2, 3], [1, 1, 1]), "mps", "mle, em, ls, wls, ls-hazard, wls-hazard"),
    ],
)
def test_a_method_that_does_not_apply_lists_those_that_do(sample, method, others):
    with pytest.raises(jc.DataError, match=rf"{method} does not apply.* are: {others}\.$"):
        jc.fit(jc.Weibull, sample, method)


def test_an_entry_at_zero_is_late_only_for_a_family_that_starts_earlier():
    sample = Sample.right_censored(TIMES, [1] * 8, entry=[0] * 8)
    assert jc.fit(jc.Weibull, sample, "ls").params == jc.fit(jc.Weibull, Sample.complete(TIMES), "ls").params
    with pytest.raises(jc.DataError, match="does not apply"):
        jc.fit(jc.Normal, sample, "ls")


def set_up(family, sample):
    transform, start = local.begin(FitProblem(family, EM, {}), empirical_hazard_of(sample), 0, jnp.nan)
    return transform, likelihood_of(sample), start


FIELD = {"lower": [0, 1, 2, 2.5, 4, 3], "upper": [1, 3, 2, 2.5, np.inf, np.inf], "count": [2, 5, 1, 2, 30, 4]}


def test_one_em_step_is_the_mean_of_the_expected_lives(x64):
    transform, likelihood, _ = set_up(jc.Exponential, Sample.intervals(**FIELD))
    law = stats.expon(scale=5)
    ends = zip(FIELD["lower"], FIELD["upper"], strict=True)
    lives = [a if a == b else law.expect(lb=a, ub=b, conditional=True) for a, b in ends]
    step = EM.step(transform, likelihood, jnp.log(jnp.array([5.0])))
    assert np.exp(step[0]) == pytest.approx(np.average(lives, weights=FIELD["count"]), rel=1e-8)


@pytest.mark.parametrize("case", [oracles.CASES[2], oracles.CHEN], ids=["Weibull", "Chen"])
def test_em_alone_never_falls_and_ends_at_the_maximum(case, x64):
    rows = {**FIELD, "entry": [0, 0.5, 0, 1, 0, 2]}
    transform, likelihood, start = set_up(case.family, Sample.intervals(**rows))
    best, height = oracles.maximise(lambda v: oracles.loglik(case.scipy(*v), **rows), case.values)

    def loglik(u):
        return oracles.loglik(case.scipy(*map(float, transform.model_at(tuple(u)).params.values())), **rows)

    step, trail = jax.jit(lambda u: EM.step(transform, likelihood, u)), [jnp.stack(start) + 1]
    for _ in range(1500):
        trail.append(step(trail[-1]))
    heights = np.array([loglik(u) for u in trail[:40]])
    assert (np.diff(heights) > 0).all()
    assert heights[1] < height - 0.1, "a step of EM is not a full maximisation"
    assert_allclose(list(transform.model_at(tuple(trail[-1])).params.values()), best, rtol=1e-5)

    accelerated = EM.approach(transform, likelihood, tuple(trail[0]), jnp.array(True))
    assert loglik(accelerated) == pytest.approx(height, abs=1e-7)


def test_em_with_a_threshold_between_inspections():
    rows = {"lower": [2, 3, 4, 5], "upper": [3, 4, 5, np.inf], "count": [8, 20, 10, 6]}
    best, _ = oracles.maximise(lambda v: oracles.loglik(stats.expon(v[1], v[0]), **rows), [1.0, 2.4])
    assert_allclose(values(jc.fit(jc.ShiftedExponential, Sample.intervals(**rows), "em")), best, rtol=1e-6)


with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
    import jaxopt


@pytest.mark.parametrize(
    "solver",
    [optax.lbfgs(), optax.adam(0.05), jaxopt.BFGS, jaxopt.LBFGSB(fun=jnp.sum, tol=1e-6)],
    ids=["optax.lbfgs", "optax.adam", "jaxopt class", "jaxopt instance"],
)
def test_an_outside_solver_climbs_by_itself(solver, x64):
    def score(shape):
        weights = (REMOVED + 1) * TIMES**shape
        return 1 / shape + np.log(TIMES).mean() - weights @ np.log(TIMES) / weights.sum()

    transform, likelihood, start = set_up(jc.Weibull, SAMPLE)
    end = solvers.climb(solver, Objective.of(likelihood).expansion(transform), tuple(x + 0.5 for x in start))
    assert float(transform.model_at(end).shape) == pytest.approx(optimize.brentq(score, 0.1, 10), rel=1e-3)


def test_fit_runs_the_solver_it_is_given():
    calls = []

    def update(grad, state, params=None):
        calls.append(grad.shape)
        return -0.01 * grad, state

    fit = jc.fit(jc.Exponential, SAMPLE, solver=optax.GradientTransformation(lambda _: (), update))
    assert values(fit) == pytest.approx([TIMES @ (REMOVED + 1) / 8])
    assert set(calls) == {(1,)}


@pytest.mark.parametrize("solver", ["lbfgs", optax.lbfgs, jaxopt.ScipyMinimize])
def test_what_is_no_solver_is_refused(solver):
    with pytest.raises(jc.DataError, match="solver takes"):
        jc.fit(jc.Weibull, SAMPLE, solver=solver)


def test_what_newton_leaves_is_retried_with_lbfgs(monkeypatch):
    """A false curvature, far too large, stalls Newton's method everywhere but beside the maximum."""
    best = 8 / (TIMES @ (REMOVED + 1))

    @jax.custom_jvp
    def one(x):
        return jnp.ones_like(x)

    one.defjvp(lambda x, dx: (one(x[0]), jnp.where(abs(x[0] - best) > 1e-5, -1e6, 0.0) * jnp.sign(best - x[0]) * dx[0]))

    @jax.custom_jvp
    def same(x):
        return x

    same.defjvp(lambda x, dx: (same(x[0]), one(x[0]) * dx[0]))

    class Misleading(jc.Family):
        rate: jc.Positive

        def cumhazard(self, t):
            return same(self.rate) * t

    assert values(jc.fit(Misleading, SAMPLE)) == pytest.approx([best], rel=1e-9)
    monkeypatch.setattr(solvers, "lbfgs", lambda: None)
    with pytest.warns(jc.FitWarning, match="stopped before"):
        jc.fit(Misleading, SAMPLE)
