"""The search for inspection times and withdrawal fractions: multistart L-BFGS-B, and then an exchange algorithm.

The variables x are log H at the last inspection, the log ratios of H between neighbours, and the fractions. H is the
cumulative hazard of the typical planning value, so the search is free of the time unit, and order and duration are
plain bounds. The constraints c(x) <= 0 on expected values are met by the augmented Lagrangian method, which minimises

    f(x) + sum(max(multiplier + penalty c(x), 0)^2 - multiplier^2) / (2 penalty),

moves each multiplier to max(multiplier + penalty c(x), 0), raises the penalty, and repeats.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcensor.arrays import AnyArray, Float, Scalar
from jaxcensor.estimation.information import of_inspections, running_shares
from jaxcensor.families.family import Family, formulas_of
from jaxcensor.numerics.optimisation.bounded import minimise
from jaxcensor.planning.criteria import DesignCriterion
from jaxcensor.planning.values import PlanningValues
from jaxcensor.runtime.compiling.kernels import compiled
from jaxcensor.runtime.padding import bucket

_LEAST_CUMHAZARD, _MOST_CUMHAZARD = 1e-12, 25.0  # at the last inspection
_LEAST_GAP, _MOST_GAP = 1e-4, 20.0  # in log H, between neighbours
_MOST_FRACTION = 0.999

_SCREENED = 512  # random points, from which the starts are chosen
_SCALING_POINTS = 64  # of those, from which a user's criterion gets its scale
_STARTS = 8
_EXCHANGES = 8  # that are minimised from, in each round
_LEAST_GAIN = 1e-7  # for which an exchange is kept

_SCREENING_PENALTY = 10.0
_FIRST_PENALTY = 30.0
_PENALTY_GROWTH = 4
_MULTIPLIER_UPDATES = 12
_CONSTRAINT_TOLERANCE = 1e-7


class InspectionProblem(NamedTuple):
    """What to minimise, and under which constraints. Every field is traced, so that problems share compiled code."""

    values: PlanningValues
    typical: Family
    criterion: DesignCriterion
    n: float
    inspections: int
    equal_spacing: bool
    expected_duration: float  # its limit, which may be inf
    withdraw: float  # the least share to be withdrawn before the end


class Solution(NamedTuple):
    """A local minimum. Its ``objective`` is inf if a constraint is violated."""

    objective: float
    x: np.ndarray
    constraints: Float[np.ndarray, " 2"]

    @property
    def overrun(self) -> float:
        """The relative excess of the expected duration over its limit, to first order. Negative if there is slack."""
        return self.constraints[0]


class _Evaluation(NamedTuple):
    lagrangian: float
    objective: float
    constraints: Float[np.ndarray, " 2"]
    gradient: np.ndarray  # of the augmented Lagrangian


def _schedule(x: AnyArray, problem: InspectionProblem) -> tuple[Array, Array]:
    """Times and fractions, padded with repeats of the last."""
    gaps, fractions = jnp.split(x[1:], 2)
    cumhazard = jnp.exp(x[0] - jnp.cumsum(gaps[::-1])[::-1])
    times = formulas_of(problem.typical).inverse(cumhazard).time
    equally_spaced = times[-1] * jnp.minimum(jnp.arange(1, len(times) + 1) / problem.inspections, 1.0)
    return jnp.where(problem.equal_spacing, equally_spaced, times), fractions


_compiled_schedule = compiled(_schedule)


def _objective_and_constraints(x: Array, problem: InspectionProblem) -> tuple[Scalar, Float[Array, " 2"]]:
    """f(x), and c(x): the overrun of the expected duration, and the shortfall in the share withdrawn."""
    values, limit = problem.values, problem.expected_duration
    times, fractions = _schedule(x, problem)
    informations = problem.n * values.each(lambda dist: of_inspections(dist, values.names, times, fractions))
    starting, surviving = values.each(lambda dist: running_shares(dist, times, fractions))
    still_running = -jnp.expm1(problem.n * jnp.log1p(-jnp.minimum(starting, 1 - 1e-15)))
    duration = values.mean(still_running) @ jnp.diff(times, prepend=0.0)
    before_last = jnp.arange(len(times)) < problem.inspections - 1
    withdrawn = values.mean(surviving) @ (fractions * before_last)
    overrun = jnp.where(limit < jnp.inf, jnp.arcsinh(duration / limit - 1), -1.0)
    return problem.criterion.objective(informations, values.weights), jnp.stack([overrun, problem.withdraw - withdrawn])


@compiled
def _augmented_lagrangian(x: Array, coefficients: Float[Array, " 4"], problem: InspectionProblem) -> Array:
    """The fields of an ``_Evaluation``, end to end. One array is quicker to send and to fetch than several."""
    scale, penalty = coefficients[:2]
    multipliers = coefficients[2:]

    def lagrangian(x: Array) -> tuple[Scalar, Array]:
        objective, constraints = _objective_and_constraints(x, problem)
        terms = jnp.maximum(multipliers + penalty * constraints, 0.0) ** 2 - multipliers**2
        return objective / scale + jnp.sum(terms) / (2 * penalty), jnp.append(objective, constraints)

    (value, parts), gradient = jax.value_and_grad(lagrangian, has_aux=True)(x)
    return jnp.concatenate([value[None], parts, gradient])


class InspectionSearch:
    """The search for one problem. With no ``fractions``, they are searched for too. ``duration`` bounds the times."""

    def __init__(self, problem: InspectionProblem, fractions: np.ndarray | None, duration: float, seed: int) -> None:
        self.problem = problem
        self._on_device = jax.device_put(problem)
        self._rng = np.random.default_rng(seed)
        self._scale = 1.0  # of the objective
        self._count = problem.inspections
        self._padded_count = bucket(problem.inspections, least=8)

        typical, ones = problem.typical, np.ones(self._count - 1)
        last = min(_MOST_CUMHAZARD, float(typical.cumhazard(duration)), 0.999 * float(typical.cumhazard(np.inf)))
        gaps = 0 * ones if problem.equal_spacing else ones  # equal spacing has no use for them
        least, most = (0 * ones, _MOST_FRACTION * ones) if fractions is None else (fractions[:-1], fractions[:-1])
        self._lower = self._pack(np.log(min(_LEAST_CUMHAZARD, last)), _LEAST_GAP * gaps, least)
        self._upper = self._pack(np.log(last), _MOST_GAP * gaps, most)
        self._free = self._lower < self._upper

    def best(self) -> Solution | None:
        """The best local minimum found, or None if the criterion is nowhere finite."""
        starts = self._starts()
        if not starts:
            return None
        best = min(map(self.descend, starts), key=lambda end: (end.objective, end.constraints.max()))
        while self._count > 1 and not self.problem.equal_spacing and np.isfinite(best.objective):
            ends = map(self.descend, self._screen(self._exchanges(best.x), _EXCHANGES))
            rival = min(ends, key=lambda end: end.objective, default=best)
            if not rival.objective < best.objective - _LEAST_GAIN * self._scale:
                break
            best = rival
        return best

    def descend(self, start: np.ndarray, expected_duration: float | None = None) -> Solution:
        """The nearest constrained minimum. ``expected_duration`` is a limit in place of the problem's own."""
        problem = self._on_device
        if expected_duration is not None:
            problem = jax.device_put(self.problem._replace(expected_duration=expected_duration))
        x, free = start.copy(), self._free
        penalty = _FIRST_PENALTY
        multipliers = np.zeros(2)

        def value_and_gradient(variables: np.ndarray) -> tuple[float, np.ndarray]:
            x[free] = variables
            at = self._evaluate(x, problem, penalty, multipliers)
            return at.lagrangian, at.gradient[free]

        for _ in range(_MULTIPLIER_UPDATES):
            x[free] = minimise(value_and_gradient, x[free], self._lower[free], self._upper[free])
            end = self._evaluate(x, problem, penalty, multipliers)
            # This is 0 once each constraint holds, and is active or has no multiplier.
            residual = np.max(abs(np.maximum(end.constraints, -multipliers / penalty)))
            if residual < _CONSTRAINT_TOLERANCE or np.isnan(residual):
                break
            multipliers = np.maximum(multipliers + penalty * end.constraints, 0.0)
            penalty *= _PENALTY_GROWTH
        feasible = np.isfinite(end.objective) and np.all(end.constraints < _CONSTRAINT_TOLERANCE)
        return Solution(end.objective if feasible else np.inf, x, end.constraints)

    def schedule(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The inspection times and the fractions that x stands for."""
        times, fractions = _compiled_schedule(x, self.problem)
        return np.array(times)[: self._count], np.array(fractions)[: self._count]

    def _pack(self, last: float, gaps: np.ndarray, fractions: np.ndarray) -> np.ndarray:
        """x, padded with gaps of 0 and fractions of 1."""
        padding = np.zeros(self._padded_count - len(gaps))
        return np.concatenate([[last], gaps, padding, fractions, padding + 1])

    def _encode(self, log_cumhazards: np.ndarray, fractions: np.ndarray) -> np.ndarray:
        """x within its bounds, from log H at the inspections in any order, and all fractions but the last."""
        ordered = np.sort(log_cumhazards)
        return np.clip(self._pack(ordered[-1], np.diff(ordered), fractions), self._lower, self._upper)

    def _decode(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The inverse of ``_encode``."""
        return x[0] - np.cumsum(x[self._count : 0 : -1])[::-1], x[1 + self._padded_count :][: self._count - 1]

    def _evaluate(
        self,
        x: np.ndarray,
        problem: InspectionProblem,
        penalty: float = _SCREENING_PENALTY,
        multipliers: np.ndarray | tuple[float, float] = (0.0, 0.0),
    ) -> _Evaluation:
        packed = np.asarray(_augmented_lagrangian(x, np.array([self._scale, penalty, *multipliers]), problem))
        return _Evaluation(lagrangian=packed[0], objective=packed[1], constraints=packed[2:4], gradient=packed[4:])

    def _screen(self, points: list[np.ndarray], most: int) -> list[np.ndarray]:
        """The best few points, in order, of those where the criterion is finite."""
        penalised = np.array([self._evaluate(x, self._on_device).lagrangian for x in points])
        return [points[i] for i in np.argsort(penalised)[:most] if np.isfinite(penalised[i])]

    def _random_point(self) -> np.ndarray:
        rng = self._rng
        last = self._upper[0] - rng.exponential(rng.choice([0.3, 2.0, 5.0]))
        log_cumhazards = np.append(last - rng.uniform(0, rng.uniform(1, 9), self._count - 1), last)
        return self._encode(log_cumhazards, rng.uniform(size=self._count - 1) * rng.uniform())

    def _starts(self) -> list[np.ndarray]:
        """The starts of the multistart. It also sets the scale of a user's criterion, which may be of any size."""
        points = [self._random_point() for _ in range(_SCREENED)]
        if self.problem.criterion.custom is not None:
            good = self._screen(points[:_SCALING_POINTS], most=1)
            if good:
                self._scale = abs(self._evaluate(good[0], self._on_device).objective) or 1.0
        ranked = self._screen(points, most=_SCREENED // 4)
        count = 2 if self._free.sum() == 1 else _STARTS
        # The best are much alike, so half of the starts are spread over the rest.
        return ranked[: count // 2] + ranked[count // 2 :: 2 * len(ranked) // count + 1]

    def _exchanges(self, x: np.ndarray) -> list[np.ndarray]:
        """x with one inspection moved into the middle of another gap, which no gradient step can do."""
        log_cumhazards, fractions = self._decode(x)
        edges = np.concatenate([[log_cumhazards[0] - 2], log_cumhazards, [log_cumhazards[-1] + 1]])
        return [
            self._encode(np.append(np.delete(log_cumhazards, moved), edges[gap : gap + 2].mean()), fractions)
            for moved in range(self._count)
            for gap in range(self._count + 1)
            if gap not in (moved, moved + 1)
        ]
