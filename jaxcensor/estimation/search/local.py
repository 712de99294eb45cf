"""One search for the maximum of an objective, from one start. A single fit and a study both run this kernel."""

from collections.abc import Callable
from functools import reduce
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxcensor.estimation.objective import Expansion, Objective
from jaxcensor.estimation.problem import FitProblem
from jaxcensor.estimation.reparameterization import Reparameterization
from jaxcensor.estimation.search import solvers, starts
from jaxcensor.estimation.status import Status
from jaxcensor.families.empirical import EmpiricalHazard
from jaxcensor.families.family import Family
from jaxcensor.likelihood.terms import Likelihood
from jaxcensor.numerics.optimisation import newton
from jaxcensor.numerics.optimisation.derivatives import Triangle, Vector
from jaxcensor.numerics.optimisation.ldl import modified_ldl

FREE, ON_BOUND = float("nan"), float("inf")
"""Where to pin a threshold: nowhere, or on the first failure. Any other value is a time."""

UNFINISHED = int(newton.Outcome.RUNNING)
"""The status of a search that its batch left behind. Every other ``Outcome`` has the number of its ``Status``."""

_LARGEST_TIME = 1e80

Maximiser = Callable[[Expansion, Vector], newton.NewtonState]


class SearchResult(NamedTuple):
    status: Any
    height: Any  # of the objective
    loglik: Any
    values: Any  # of every parameter, in the order declared
    factor: Any  # rows of F, where F F' is their covariance; a fixed or pinned parameter has a row of zeros
    drift: Any  # how far each free parameter moved, as a logarithm
    pinned: Any
    spurious: Any  # it ended where a high likelihood means nothing, so any other attempt is better
    kink: Any  # the time nearest the threshold at which the likelihood has a corner
    se: Any = ()  # the lengths of the rows of F, where they are cheaper to take in compiled code


def begin(task: FitProblem, plot: EmpiricalHazard, variant: Array, pin: Array) -> tuple[Reparameterization, Vector]:
    """The chart to search in, and the point to start from."""
    if task.guided:
        first = task.family._of(**task.guess, **task.fixed)
    else:
        first = starts.from_plot(task.family, task.fixed, plot, variant)
        if task.guess:
            told = {name: jnp.where(variant == starts.GUESS, x, first.params[name]) for name, x in task.guess.items()}
            first = task.family._of(**{**first.params, **told})
    chart = Reparameterization.about(first, task.fixed, plot)
    start = chart.coordinates(first)
    if (k := chart.threshold) is not None:
        chart = chart._replace(pin=jnp.minimum(pin, plot.bound))
        start = (*start[:k], jnp.fmax(start[k], -12.0), *start[k + 1 :])
    return chart, starts.shifted(start, variant)


def summit(chart: Reparameterization, u: Vector, precision: Triangle) -> tuple[Vector, tuple[Vector, ...]]:
    """The parameters at u, and a factor of their covariance."""

    def values(u: Vector) -> Vector:
        return tuple(jnp.asarray(value, dtype=jnp.float64) for value in chart.dist(u).params.values())

    columns = []
    for direction, pivot in zip(*modified_ldl(precision), strict=True):
        tangent = (*(entry / jnp.sqrt(pivot) for entry in direction), *[jnp.zeros(())] * (len(u) - len(direction)))
        columns.append(jax.jvp(values, (u,), (tangent,))[1])
    return values(u), tuple(zip(*columns, strict=True))


def _pin_is_a_peak(chart: Reparameterization, objective: Objective, dist: Family) -> tuple[Array, Array]:
    """Whether moving the threshold off its pin lowers the objective both ways, and whether it raises it."""
    pin = jnp.asarray(chart.pin)
    nudge = jnp.maximum(chart.bound - chart.below(1e-6), 1e-15 * abs(pin))
    places = pin + nudge * jnp.array([0.0, -1.0, 1.0])
    here, below, above = jax.vmap(lambda x: objective.value(dist._of(**{**vars(dist), str(dist._threshold): x})))(
        places
    )
    rise, noise = jnp.fmax(below, jnp.where(pin < chart.bound, above, -jnp.inf)) - here, 1e-13 * (100 + abs(here))
    return rise < -noise, rise > noise


def _nearest_kink(rows: Likelihood, time: Array | float, bound: Array) -> Array:
    breaks = jnp.concatenate([part.breaks() for part in rows.parts()])
    breaks = jnp.where(breaks < bound, breaks, jnp.inf)
    return breaks[jnp.argmin(abs(breaks - time))]


def out_of_range(plot: EmpiricalHazard) -> Any:
    """Whether the times are so extreme that a second derivative, which divides by a time cubed, leaves float64."""
    size = abs(plot.at.time[len(plot.weight) // 2])
    return (size > _LARGEST_TIME) | ((size > 0) & (size < 1 / _LARGEST_TIME))


def conclude(
    task: FitProblem,
    chart: Reparameterization,
    rows: Likelihood,
    plot: EmpiricalHazard,
    start: Vector,
    end: newton.NewtonState,
) -> SearchResult:
    objective = task.estimator.objective(chart, rows)
    status = newton.outcome(end, start)
    found = status == Status.CONVERGED
    u = tuple(jnp.where(found, x + dx, x) for x, dx in zip(end.point, end.step, strict=True))
    dist, height = chart.dist(u), end.taylor.value + jnp.where(found, end.gain, 0.0) + objective.constant
    loglik = height if task.estimator.by_likelihood else rows.loglik(dist)
    values, factor = summit(chart, u, task.estimator.precision(chart, objective, u, end.taylor.negative_hessian))
    # A parameter has run away only if both it and its anchored coordinate have.
    moves = zip(u, start, chart.plain(dist), chart.plain(chart.dist(start)), strict=True)
    drift = tuple(jnp.clip(plain - plain0, -abs(x - x0), abs(x - x0)) for x, x0, plain, plain0 in moves)

    pinned, kink, spurious = jnp.array(False), jnp.array(FREE), jnp.array(False)
    if (k := chart.threshold) is not None:
        pinned, kink = ~jnp.isnan(chart.pin), _nearest_kink(rows, dist._origin, chart.bound)
        peak, slope = _pin_is_a_peak(chart, objective, dist)
        spurious = jnp.where(pinned, found & slope, ~found & (u[k] < -14))
        status = jnp.where(
            pinned & found & ~peak, jnp.where(slope, Status.NOT_CONVERGED, Status.NOT_IDENTIFIED), status
        )

    # The search works in logarithms, and can find a maximum that float64 cannot hold.
    held = [kind.contains(value) for kind, value in zip(chart.family._kinds.values(), values, strict=True)]
    sound = reduce(jnp.logical_and, held + [jnp.isfinite(entry) for row in factor for entry in row])
    sound &= ~out_of_range(plot)
    status = jnp.where(found & ~sound, Status.NOT_CONVERGED, status).astype(jnp.int8)
    spurious |= (status != Status.CONVERGED) & dist._spiked(plot)
    return SearchResult(status, height, loglik, values, factor, drift, pinned, spurious, kink)


def search(
    task: FitProblem, chart: Reparameterization, rows: Likelihood, start: Vector, variant: Array, maximise: Maximiser
) -> newton.NewtonState:
    """Whatever climbs first, Newton's method ends the search, because only the curvature can tell a maximum."""
    objective = task.estimator.objective(chart, rows)
    expansion = (objective._replace(single=True) if task.single else objective).expansion(chart)
    point = task.estimator.approach(chart, rows, start, variant <= 0)
    if task.solver is not None:
        point = solvers.climb(task.solver, expansion, point)
    return maximise(expansion, point)


def attempt(
    task: FitProblem,
    rows: Likelihood,
    plot: EmpiricalHazard,
    variant: Array,
    pin: Array,
    maximise: Maximiser = newton.maximise,
) -> SearchResult:
    chart, start = begin(task, plot, variant, pin)
    return conclude(task, chart, rows, plot, start, search(task, chart, rows, start, variant, maximise))
