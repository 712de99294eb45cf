"""What happened in a fit, in plain words, and what to try."""

import numpy as np

from jaxcensor.estimation.methods.names import estimator_named
from jaxcensor.estimation.problem import FitProblem
from jaxcensor.estimation.search.local import SearchResult
from jaxcensor.estimation.status import Status
from jaxcensor.families.constraints import Constraint
from jaxcensor.families.model import hints_of, spec_of
from jaxcensor.schemes.base import Sample
from jaxcensor.schemes.queries import censoring_of, simplest_form

BRIEF = {
    Status.CONVERGED: "The search reached a maximum.",
    Status.NO_MAXIMUM: "The likelihood has no maximum: it keeps rising toward a limit or without bound.",
    Status.NOT_IDENTIFIED: "The parameters are not identified: many values fit these data equally well.",
    Status.NOT_CONVERGED: "The search did not converge.",
}
# What a parameter does as it falls (-1) or grows (1).
_MOVES = {
    Constraint.POSITIVE: {-1: "shrinks to 0", 1: "grows"},
    Constraint.REAL: {-1: "falls", 1: "grows"},
    Constraint.UNIT_INTERVAL: {-1: "nears 0", 1: "nears 1"},
    Constraint.THRESHOLD: {-1: "falls", 1: "nears the first failure"},
    Constraint.POSITIVE_THRESHOLD: {-1: "shrinks to 0", 1: "nears the first failure"},
}
_SIMPLER = "Try a family with fewer parameters, or hold one at a known value with fixed=."


def _runaway(problem: FitProblem, result: SearchResult, sample: Sample) -> str:
    """Which parameters ran away, and what to do about it."""
    constraints, threshold = spec_of(problem.model).constraints, problem.free_threshold
    drift = np.nan_to_num(np.array(result.drift), posinf=1e3, neginf=-1e3)
    far = min(2.0, abs(drift).max() / 2)
    moves = {name: 1 if move > 0 else -1 for name, move in zip(problem.free, drift, strict=True) if abs(move) >= far}
    if threshold in moves:  # its coordinate is its gap below the first failure, which grows as it falls
        moves[threshold] *= -1
    story = " and ".join(f"{name} {_MOVES[constraints[name]][sign]}" for name, sign in moves.items())

    for (name, sign), limit in hints_of(problem.model).limits.items():
        if moves.get(name) == sign and not problem.fixed:
            return f"{story}, toward the {limit} family. Fit {limit} instead."
    if threshold is not None and moves.get(threshold) == 1 and problem.estimator.by_likelihood:
        if censoring_of(simplest_form(sample, problem.model)) in estimator_named("mps").censorings:
            return f'{story}. Hold {threshold} with fixed=, or use the method "mps".'
        return f"{story}. Hold {threshold} with fixed=."
    return f"{story}. {_SIMPLER}"


def explain(problem: FitProblem, result: SearchResult, sample: Sample) -> str:
    """The message of a single fit."""
    spec, status, criterion = spec_of(problem.model), Status(int(result.status)), problem.estimator.criterion
    if status is Status.CONVERGED:
        if not result.on_bound:
            return BRIEF[status]
        return (
            f"The estimate lies at a corner, where {spec.threshold} meets an observed time. "
            f"So {spec.threshold} has no standard error, and the others are conditional on it."
        )
    lead = f"No {spec.name} estimate."
    if not sample.failures:
        return f"{lead} No unit failed, so the data give only a lower bound on life. Test for longer."
    if status is Status.NO_MAXIMUM:
        verdict = "keeps improving" if criterion == "fit" else "has no maximum: it keeps rising"
        return f"{lead} The {criterion} {verdict} as {_runaway(problem, result, sample)}"
    if status is Status.NOT_IDENTIFIED:
        return f"{lead} {BRIEF[status]} {_SIMPLER}"
    if not np.isfinite(result.objective):
        return f"{lead} The {criterion} was not finite at any start. Give values with start=."
    for name, value in spec.named(result.values).items():
        if not spec.constraints[name].contains(value):
            return f"{lead} The best {name} lies beyond the range of float64. Use a time unit nearer the lives."
    return f"{lead} The search stopped before it reached a maximum. Give values with start=. {_SIMPLER}"
