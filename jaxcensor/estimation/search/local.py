"""One local search for the maximum of an objective, from one start. Every fit of any kind runs this kernel.

It picks a start, runs Newton's method, and judges the end. The inverse of minus the Hessian there, carried to the
model's own parameters, is the covariance.

A threshold is bounded above by the first failure. A search either leaves it free below that bound, or holds it at a
given time (an active bound) and afterwards checks that the objective falls away from there.
"""

from collections.abc import Callable
from functools import partial, reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxcensor.arrays import AnyArray, Flag, Index, Scalar
from jaxcensor.estimation.estimate import Estimate, Factor
from jaxcensor.estimation.objective import Expansion, Objective
from jaxcensor.estimation.problem import FitProblem
from jaxcensor.estimation.reparameterization import FREE, Reparameterization
from jaxcensor.estimation.search import solvers, starts
from jaxcensor.estimation.status import Status
from jaxcensor.estimation.whitening import coordinates_about
from jaxcensor.families.composite import Mixture, has_a_clump
from jaxcensor.families.empirical import EmpiricalHazard
from jaxcensor.families.family import origin_of
from jaxcensor.families.model import (
    Model,
    build,
    family_of,
    has_moving_threshold,
    is_conditional,
    is_spiked,
    spec_of,
    with_parameters,
)
from jaxcensor.families.populations import mixtures_in
from jaxcensor.likelihood.likelihood import Likelihood
from jaxcensor.likelihood.terms import ExactTerm, IntervalTerm
from jaxcensor.numerics.optimisation import newton
from jaxcensor.numerics.optimisation.derivatives import Triangle, Vector, flattened
from jaxcensor.numerics.optimisation.ldl import dense_ldl, modified_ldl
from jaxcensor.runtime.batching import take
from jaxcensor.runtime.precision import namespace

ON_BOUND = float("inf")
"""What a threshold is held at to put it on the first failure. It may also be ``FREE``, or held at any earlier time."""
UNFINISHED = int(newton.Outcome.RUNNING)
"""The status of a search that its batch left behind. Every other ``Outcome`` has the number of its ``Status``."""
_LARGEST_TIME = 1e80
EXTREME_TIMES = -_LARGEST_TIME, -1 / _LARGEST_TIME, 1 / _LARGEST_TIME, _LARGEST_TIME
"""A sample must lie between the first two of these, or between the last two."""
_MANY_ROWS, _EVERY = 2**16, 29
_MOST_MIXTURE_STEPS = 70
# Units. Another path to a maximum moves a standard error by about 1e-6, which is worth it only where a fit is costly.
_ENOUGH_TO_PLOT = 64
_FLAT = 1e-6  # a pivot of the Hessian
_LEAST_START_GAP, _LEAST_GAP = -12.0, -14.0  # of a threshold below its bound, as logarithms

Maximiser = Callable[[Expansion, Vector, newton.Known | None], newton.NewtonState]


class Search(NamedTuple):
    """Which local search to run."""

    number: AnyArray  # of its start
    held_at: AnyArray  # where any threshold is held: ``FREE``, ``ON_BOUND`` or at a time
    known: AnyArray | None = None  # the parameters and then the objective at a maximum found before, or NaN


class SearchResult(NamedTuple):
    """Where one search ended. In a block of replications, each leaf has an entry for each."""

    status: AnyArray
    objective: AnyArray
    loglik: AnyArray | None
    values: tuple[AnyArray, ...]  # of every parameter, in the order declared
    factor: Factor  # of their covariance
    drift: tuple[AnyArray, ...]  # how far each free parameter moved, as a logarithm
    on_bound: AnyArray  # whether the threshold was held
    spurious: AnyArray  # whether it ended where a high likelihood means nothing, so that any other search is better
    breakpoint: AnyArray  # the time nearest the threshold at which the likelihood has a corner
    lengths: tuple[AnyArray, ...] = ()  # of the factor's rows, where they are cheaper to take in compiled code
    on_ridge: tuple[AnyArray, ...] = ()  # of a model with covariates: whether each parameter is not identified

    def by_parameter(self) -> "SearchResult":
        """With an entry for each parameter, if a wide search held them dense. A row of the factor stays an array."""
        if np.ndim(self.values[0]) == np.ndim(self.status):
            return self
        xp = namespace(self)
        values, drift, on_ridge = (tuple(xp.moveaxis(x, -1, 0)) for [x] in (self.values, self.drift, self.on_ridge))
        return self._replace(
            values=values, drift=drift, on_ridge=on_ridge, factor=tuple(xp.moveaxis(self.factor[0][0], -2, 0))
        )

    def model(self, cls: type[Model]) -> Model:
        return build(cls, spec_of(cls).named(self.values))

    def estimate(self, cls: type[Model]) -> Estimate:
        return Estimate(self.model(cls), self.status, self.factor, self.lengths, self.on_bound)


class Ascent(NamedTuple):
    """One local maximisation, before it is judged."""

    transform: Reparameterization
    start: Vector
    end: newton.NewtonState

    @property
    def outcome(self) -> Index:
        return newton.outcome(self.end, self.start)

    @property
    def point(self) -> Vector:
        """The end, which at a maximum takes Newton's last correction."""
        found = self.outcome == Status.CONVERGED
        return tuple(jnp.where(found, x + dx, x) for x, dx in zip(self.end.point, self.end.step, strict=True))


def limits_for(model: type[Model], float32: bool = False) -> newton.Tolerances:
    """Many of a mixture's starts climb a spike for as long as they may, and its maxima are reached far sooner."""
    limits = newton.FLOAT32 if float32 else newton.FLOAT64
    return limits._replace(steps=min(limits.steps, _MOST_MIXTURE_STEPS)) if mixtures_in(family_of(model)) else limits


def begin(
    problem: FitProblem, empirical: EmpiricalHazard, number: Index, held_at: AnyArray
) -> tuple[Reparameterization, Vector]:
    """The coordinates to search in, and the point to start from."""
    first = starts.start_values(problem, empirical, number)
    transform = coordinates_about(first, problem.fixed, empirical)
    start, k = transform.coordinates(first), transform.threshold_index
    if k is not None:
        transform = transform.holding(problem.fixed, jnp.minimum(held_at, empirical.first_failure))
        start = transform.point(flattened(start).at[k].set(jnp.fmax(flattened(start)[k], _LEAST_START_GAP)))
    return transform, starts.shifted(start, number)


def _units(likelihood: Likelihood) -> Scalar:
    """Of a sample with no covariates."""
    return jnp.asarray(sum(term.units.sum() for term in likelihood.terms if isinstance(term, ExactTerm | IntervalTerm)))


def _on_some_rows(transform: Reparameterization, likelihood: Likelihood, start: Vector) -> Vector:
    """The maximum for a small share of the rows, if they have one. It saves half the steps on them all."""
    some = likelihood._replace(terms=take(likelihood.terms, slice(None, None, _EVERY)))
    end = newton.maximise(Objective.of(some).expansion(transform), start, most_steps=20)
    return tuple(jnp.where(end.converged_steps > 0, x, x0) for x, x0 in zip(end.point, start, strict=True))


def ascend(
    problem: FitProblem,
    likelihood: Likelihood,
    empirical: EmpiricalHazard,
    search: Search,
    maximise: Maximiser | None = None,
) -> Ascent:
    """Whatever solver runs first, Newton's method ends the search, because only the Hessian can tell a maximum."""
    number, maximise = (
        jnp.asarray(search.number),
        maximise or partial(newton.maximise, limits=limits_for(problem.model)),
    )
    transform, start = begin(problem, empirical, number, search.held_at)
    if problem.warm_start:
        may_step = (number == starts.USERS_START) & (_units(likelihood) >= _ENOUGH_TO_PLOT)
        start = jax.tree.map(partial(jnp.where, may_step), starts.toward_sample(transform, start, empirical), start)
    objective = problem.estimator.objective(transform, likelihood)
    expansion, known = objective.expansion(transform, problem.float32), None
    point = problem.estimator.approach(transform, likelihood, start, first=number <= 0)
    if transform.is_wide and likelihood.rows >= _MANY_ROWS:
        point = _on_some_rows(transform, likelihood, point)
    if problem.solver is not None:
        point = solvers.maximise(problem.solver, expansion, point)
    if search.known is not None and not transform.is_wide:
        *values, value = search.known
        model = build(problem.model, spec_of(problem.model).named(values))
        known = newton.Known(transform.coordinates(model), value - objective.constant)
    return Ascent(transform, start, maximise(expansion, point, known))


def values_and_factor(
    transform: Reparameterization, u: Vector, inverse_covariance: Triangle
) -> tuple[Vector, tuple[Vector, ...]]:
    """The parameters at u, and a factor of their covariance by the delta method from that of u."""
    values, columns = transform.values_at, []
    if transform.is_wide:
        directions, pivots, _ = dense_ldl(inverse_covariance[0][0])
        along = jax.vmap(lambda tangent: jax.jvp(values, (u,), ((tangent,),))[1][0], out_axes=1)
        return values(u), ((along(directions / jnp.sqrt(pivots)[:, None]),),)
    for direction, pivot in zip(*modified_ldl(inverse_covariance), strict=True):
        tangent = (*(entry / jnp.sqrt(pivot) for entry in direction), *[jnp.zeros(())] * (len(u) - len(direction)))
        columns.append(jax.jvp(values, (u,), (tangent,))[1])
    return values(u), tuple(zip(*columns, strict=True))


def out_of_range(empirical: EmpiricalHazard) -> AnyArray:
    """Whether the times are so extreme that a second derivative, which divides by a time cubed, leaves float64."""
    size = abs(empirical.at.time[len(empirical.weight) // 2])
    return (size > _LARGEST_TIME) | ((size > 0) & (size < 1 / _LARGEST_TIME))


def too_extreme(time: AnyArray | float) -> str:
    """The words for a sample about this time that is ``out_of_range``."""
    return f"times near {time:.0e} are too extreme for float64. Use another time unit."


def _off_the_bound(transform: Reparameterization, objective: Objective, model: Model) -> tuple[Flag, Flag]:
    """Whether moving a held threshold lowers the objective on each side that is allowed, and whether it raises it."""
    held_at, name = jnp.asarray(transform.held_at), str(spec_of(model).threshold)
    step = jnp.maximum(transform.first_failure - transform.threshold_at(1e-6), 1e-15 * abs(held_at))
    places = held_at + step * jnp.array([0.0, -1.0, 1.0])
    here, below, above = jax.vmap(lambda time: objective.value(with_parameters(model, {name: time})))(places)
    rise = jnp.fmax(below, jnp.where(held_at < transform.first_failure, above, -jnp.inf)) - here
    noise = 1e-13 * (100 + abs(here))
    return rise < -noise, rise > noise


def _nearest_breakpoint(likelihood: Likelihood, time: AnyArray | float, bound: AnyArray) -> Scalar:
    breakpoints = likelihood.breakpoints()
    allowed = jnp.where(breakpoints < bound, breakpoints, jnp.inf)
    return allowed[jnp.argmin(abs(allowed - time))]


def _on_ridge(transform: Reparameterization, u: Vector, negative_hessian: Triangle) -> Vector:
    """For each parameter, whether the directions in which the objective is flat hold most of its variance."""
    if transform.is_wide:
        directions, pivots, _ = dense_ldl(negative_hessian[0][0], newton.FLOAT64.curvature)
    else:
        rows, each = modified_ldl(negative_hessian, newton.FLOAT64.curvature)
        directions, pivots = jnp.array([[*row, *[0.0] * (len(u) - len(row))] for row in rows]), jnp.stack(each)
    slopes = jax.jacfwd(lambda x: flattened(transform.values_at(transform.point(x))))(flattened(u))
    variances = (slopes @ directions.T) ** 2 / jnp.maximum(abs(pivots), newton.FLOAT64.curvature)
    return transform.point(variances @ (abs(pivots) < _FLAT) > variances.sum(axis=1) / 2)


def _is_representable(transform: Reparameterization, values: Vector, factor: tuple[Vector, ...]) -> Flag:
    """The search works in logarithms, and can find a maximum that float64 cannot hold."""
    spec = spec_of(transform.model)
    if transform.is_wide:
        low, high = np.array([constraint.bounds for constraint in spec.constraints.values()]).T
        return ((values[0] > low) & (values[0] < high)).all() & jnp.isfinite(factor[0][0]).all()
    finite = [jnp.isfinite(entry) for row in factor for entry in row]
    return reduce(jnp.logical_and, finite, jnp.asarray(spec.contains(spec.named(values))))


def judge(problem: FitProblem, likelihood: Likelihood, empirical: EmpiricalHazard, ascent: Ascent) -> SearchResult:
    """The estimate, its covariance and the verdict at the end of an ascent."""
    transform, end, u, status = ascent.transform, ascent.end, ascent.point, ascent.outcome
    estimator, found = problem.estimator, status == Status.CONVERGED
    objective, model = estimator.objective(transform, likelihood), transform.model_at(u)
    value = end.taylor.value + jnp.where(found, end.gain, 0.0) + objective.constant
    inverse_covariance = estimator.inverse_covariance(transform, objective, u, end.taylor.negative_hessian)
    values, factor = values_and_factor(transform, u, inverse_covariance)

    on_bound, breakpoint, spurious = jnp.array(False), jnp.array(FREE), jnp.array(False)
    if transform.threshold_index is not None:
        on_bound = jnp.asarray(transform.is_held)
        breakpoint = _nearest_breakpoint(likelihood, origin_of(model), transform.first_failure)
        falls, rises = _off_the_bound(transform, objective, model)
        # A free threshold that creeps up to the first failure is climbing the likelihood's spike there.
        spurious = jnp.where(on_bound, found & rises, ~found & (flattened(u)[transform.threshold_index] < _LEAST_GAP))
        failure = jnp.where(rises, Status.NOT_CONVERGED, Status.NOT_IDENTIFIED)
        status = jnp.where(on_bound & found & ~falls, failure, status)

    representable = _is_representable(transform, values, factor) & ~out_of_range(empirical)
    status = jnp.where(found & ~representable, Status.NOT_CONVERGED, status).astype(jnp.int8)
    spurious |= (status != Status.CONVERGED) & (is_spiked(model, empirical) | has_moving_threshold(model))
    if mixtures_in(family_of(model)):  # toward a limit the gain runs out, but never on the way up a spike
        spurious |= ~found & ~newton.is_out_of_gain(end)
    if isinstance(model, Mixture):  # two failures that lie close make a maximum which is a spike in all but name
        is_clump = found & has_a_clump(model, empirical.spread, _units(likelihood))
        status, spurious = jnp.where(is_clump, Status.NO_MAXIMUM, status).astype(jnp.int8), spurious | is_clump
    loglik = value if estimator.by_likelihood else likelihood.loglik(model)
    drift = transform.drift(ascent.start, u)
    on_ridge = _on_ridge(transform, u, end.taylor.negative_hessian) if is_conditional(model) else ()
    return SearchResult(status, value, loglik, values, factor, drift, on_bound, spurious, breakpoint, (), on_ridge)


def local_search(
    problem: FitProblem,
    likelihood: Likelihood,
    empirical: EmpiricalHazard,
    search: Search,
    maximise: Maximiser | None = None,
) -> SearchResult:
    """Climb, and judge the end."""
    if problem.has_one_maximum() and likelihood.concave:  # further starts are rare, so nothing is spent on them
        search = search._replace(known=None)
    return judge(problem, likelihood, empirical, ascend(problem, likelihood, empirical, search, maximise))
