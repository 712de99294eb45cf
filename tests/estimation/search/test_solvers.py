import warnings

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
from scipy import optimize

import jaxcensor as jc
from jaxcensor.estimation.objective import Objective
from jaxcensor.estimation.search import solvers
from tests.estimation.references import REMOVED, SAMPLE, TIMES, set_up, values

with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
    import jaxopt


@pytest.mark.exhaustive_after(1)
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
    end = solvers.maximise(solver, Objective.of(likelihood).expansion(transform), tuple(x + 0.5 for x in start))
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


@pytest.mark.exhaustive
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
