"""The fit that runs under a caller's jit, vmap or grad: one start, and derivatives by the implicit function theorem.

The gradient of the objective is 0 at the estimate u, so du = -inv(Hessian) d(gradient). The search itself is not
differentiated.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import lax

from jaxcensor.arrays import Scalar
from jaxcensor.estimation.problem import FitProblem
from jaxcensor.estimation.reparameterization import FREE
from jaxcensor.estimation.search.local import ON_BOUND, Ascent, Search, SearchResult, ascend, judge, values_and_factor
from jaxcensor.estimation.search.starts import USERS_START
from jaxcensor.estimation.status import Status
from jaxcensor.families.empirical import EmpiricalHazard
from jaxcensor.families.family import origin_of
from jaxcensor.likelihood.likelihood import Likelihood
from jaxcensor.numerics.optimisation.derivatives import Vector, is_dense
from jaxcensor.numerics.optimisation.ldl import solve
from jaxcensor.runtime.compiling.kernels import compiled


def _search(
    problem: FitProblem, likelihood: Likelihood, empirical: EmpiricalHazard, held_at: Scalar
) -> tuple[Ascent, SearchResult]:
    """With no derivatives. Traced data were not checked, so a failure before the support starts is looked for here."""
    problem, likelihood, empirical = lax.stop_gradient((problem, likelihood, empirical))
    ascent = ascend(problem, likelihood, empirical, Search(jnp.array(USERS_START if problem.start else 0), held_at))
    result = judge(problem, likelihood, empirical, ascent)
    impossible = likelihood.impossible(origin_of(ascent.transform.model_at(ascent.point)))
    return ascent, result._replace(status=jnp.where(impossible, Status.NOT_CONVERGED, result.status).astype(jnp.int8))


def _solve_linear(linear: Callable[[Vector], Vector], y: Vector) -> Vector:
    if is_dense(y):
        return solve(((jax.vmap(lambda axis: linear((axis,))[0])(jnp.eye(len(y[0]))),),), y)
    axes = [tuple(jnp.array(float(i == j)) for j in range(len(y))) for i in range(len(y))]
    return solve(tuple(linear(axis)[: i + 1] for i, axis in enumerate(axes)), y)


@compiled
def differentiable_search(problem: FitProblem, likelihood: Likelihood, empirical: EmpiricalHazard) -> SearchResult:
    """A local search whose estimate, covariance and log-likelihood are differentiable in the data and in ``fixed``."""
    held_at = jnp.array(FREE)
    if problem.free_threshold is not None:
        # Choosing first keeps the NaN derivatives of the search that lost out of the gradient.
        _, trial = _search(problem, likelihood, empirical, jnp.array(ON_BOUND))
        held_at = jnp.where(trial.status == Status.CONVERGED, ON_BOUND, FREE)
    ascent, result = _search(problem, likelihood, empirical, held_at)

    estimator, bound = problem.estimator, jnp.where(result.on_bound, empirical.first_failure, FREE)
    transform = ascent.transform.holding(problem.fixed, bound)
    objective = estimator.objective(transform, likelihood)
    expansion = objective.expansion(transform)
    u = lax.custom_root(lambda u: tuple(-g for g in expansion(u).gradient), ascent.point, lambda _, u: u, _solve_linear)

    taylor = expansion(u)
    inverse_covariance = estimator.inverse_covariance(transform, objective, u, taylor.negative_hessian)
    values, factor = values_and_factor(transform, u, inverse_covariance)
    loglik = taylor.value + likelihood.constant if estimator.by_likelihood else likelihood.loglik(transform.model_at(u))
    return result._replace(loglik=loglik, values=values, factor=factor).by_parameter()
