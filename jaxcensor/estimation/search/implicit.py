"""The fit that runs under a caller's jit, vmap or grad: one start, and derivatives by the implicit function theorem."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcensor.estimation.problem import FitProblem
from jaxcensor.estimation.search import starts
from jaxcensor.estimation.search.local import FREE, ON_BOUND, SearchResult, begin, conclude, search, summit
from jaxcensor.estimation.status import Status
from jaxcensor.families.empirical import EmpiricalHazard
from jaxcensor.likelihood.terms import Likelihood
from jaxcensor.numerics.optimisation import newton
from jaxcensor.numerics.optimisation.derivatives import Vector
from jaxcensor.numerics.optimisation.ldl import solve


def _differentiable(task: FitProblem, rows: Likelihood, plot: EmpiricalHazard, pin: Array) -> SearchResult:
    still_task, still_rows, still_plot = lax.stop_gradient((task, rows, plot))
    variant = jnp.array(starts.GUESS if task.guess else 0)
    chart, start = begin(still_task, still_plot, variant, pin)
    end = search(still_task, chart, still_rows, start, variant, newton.maximise)
    result = conclude(still_task, chart, still_rows, still_plot, start, end)
    found = result.status == Status.CONVERGED

    live = chart._replace(fixed=task.fixed, pin=jnp.where(result.pinned, plot.bound, FREE))
    objective = task.estimator.objective(live, rows)
    expansion = objective.expansion(live)

    def inverse(linear: Callable[[Vector], Vector], y: Vector) -> Vector:
        axes = [tuple(jnp.array(float(i == j)) for j in range(len(y))) for i in range(len(y))]
        return solve(tuple(linear(axis)[: i + 1] for i, axis in enumerate(axes)), y)

    root = tuple(jnp.where(found, x + dx, x) for x, dx in zip(end.point, end.step, strict=True))
    u = lax.custom_root(lambda u: tuple(-g for g in expansion(u).gradient), root, lambda _, root: root, inverse)
    model = expansion(u)
    values, factor = summit(live, u, task.estimator.precision(live, objective, u, model.negative_hessian))
    loglik = model.value + rows.constant if task.estimator.by_likelihood else rows.loglik(live.dist(u))
    status = jnp.where(rows.impossible(chart.dist(root)._origin), Status.NOT_CONVERGED, result.status)
    return result._replace(status=status.astype(jnp.int8), loglik=loglik, values=values, factor=factor)


@jax.jit
def traced_attempt(task: FitProblem, rows: Likelihood, plot: EmpiricalHazard) -> SearchResult:
    if not task.seeks_threshold:
        return _differentiable(task, rows, plot, jnp.array(FREE))
    # Choosing the pin first keeps the NaN derivatives of the attempt that lost out of the gradient.
    still = lax.stop_gradient((task, rows, plot))
    trial = _differentiable(*still, jnp.array(ON_BOUND))
    return _differentiable(task, rows, plot, jnp.where(trial.status == Status.CONVERGED, ON_BOUND, FREE))
