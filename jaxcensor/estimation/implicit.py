"""The fit that runs under a caller's jit, vmap or grad: one start, and derivatives by the implicit function theorem."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcensor.estimation import starts
from jaxcensor.estimation.attempt import FREE, ON_BOUND, Attempt, Task, begin, conclude, likelihood, summit
from jaxcensor.estimation.status import Status
from jaxcensor.families.plot import Plot
from jaxcensor.numerics import newton
from jaxcensor.numerics.derivatives import Vector
from jaxcensor.numerics.ldl import solve
from jaxcensor.schemes.rows import Rows


def _differentiable(task: Task, rows: Rows, plot: Plot, pin: Array) -> Attempt:
    still_task, still_rows, still_plot = lax.stop_gradient((task, rows, plot))
    chart, start = begin(still_task, still_plot, jnp.array(starts.GUESS if task.guess else 0), pin)
    search = newton.maximise(likelihood(chart, still_rows), start)
    result = conclude(chart, still_rows, still_plot, start, search)
    found = result.status == Status.CONVERGED

    live = chart._replace(fixed=task.fixed, pin=jnp.where(result.pinned, plot.bound, FREE))
    expansion = likelihood(live, rows)

    def inverse(linear: Callable[[Vector], Vector], y: Vector) -> Vector:
        axes = [tuple(jnp.array(float(i == j)) for j in range(len(y))) for i in range(len(y))]
        return solve(tuple(linear(axis)[: i + 1] for i, axis in enumerate(axes)), y)

    root = tuple(jnp.where(found, x + dx, x) for x, dx in zip(search.point, search.step, strict=True))
    u = lax.custom_root(lambda u: tuple(-g for g in expansion(u).gradient), root, lambda _, root: root, inverse)
    model = expansion(u)
    values, factor = summit(live, u, model)
    status = jnp.where(rows.impossible(chart.dist(root)._origin), Status.NOT_CONVERGED, result.status)
    return result._replace(
        status=status.astype(jnp.int8), loglik=model.value + rows.constant, values=values, factor=factor
    )


@jax.jit
def traced_attempt(task: Task, rows: Rows, plot: Plot) -> Attempt:
    if not task.seeks_threshold:
        return _differentiable(task, rows, plot, jnp.array(FREE))
    # Choosing the pin first keeps the NaN derivatives of the attempt that lost out of the gradient.
    still = lax.stop_gradient((task, rows, plot))
    trial = _differentiable(*still, jnp.array(ON_BOUND))
    return _differentiable(task, rows, plot, jnp.where(trial.status == Status.CONVERGED, ON_BOUND, FREE))
