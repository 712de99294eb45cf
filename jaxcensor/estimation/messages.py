"""What happened in a fit, in plain words, and what to try."""

import numpy as np

from jaxcensor.estimation.methods import estimator_named
from jaxcensor.estimation.problem import FitProblem
from jaxcensor.estimation.search.local import SearchResult
from jaxcensor.estimation.status import Status
from jaxcensor.families.constraints import Constraint
from jaxcensor.schemes.base import Sample

BRIEF = {
    Status.CONVERGED: "The search reached a maximum.",
    Status.NO_MAXIMUM: "The likelihood has no maximum: it keeps rising toward a limit or without bound.",
    Status.NOT_IDENTIFIED: "The parameters are not identified: many values fit these data equally well.",
    Status.NOT_CONVERGED: "The search did not converge.",
}
_MOVES = {
    Constraint.POSITIVE: ("shrinks to 0", "grows"),
    Constraint.REAL: ("falls", "grows"),
    Constraint.UNIT_INTERVAL: ("nears 0", "nears 1"),
    Constraint.THRESHOLD: ("nears the first failure", "falls"),
    Constraint.POSITIVE_THRESHOLD: ("nears the first failure", "shrinks to 0"),
}
_SIMPLER = "Try a family with fewer parameters, or hold one at a known value with fixed=."


def _runaway(task: FitProblem, attempt: SearchResult, sample: Sample) -> str:
    """Which parameters ran away, and what to do about it."""
    drift = np.nan_to_num(np.array(attempt.drift), posinf=1e3, neginf=-1e3)
    far = abs(drift) >= min(2.0, abs(drift).max() / 2)
    moves = {name: int(move > 0) for name, move, named in zip(task.free, drift, far, strict=True) if named}
    kinds = task.family._kinds
    story = " and ".join(f"{name} {_MOVES[kinds[name]][up]}" for name, up in moves.items())
    for (name, sign), limit in ({} if task.fixed else task.family._limits).items():
        # A threshold's coordinate is its gap below the first failure, which grows as it falls.
        if moves.get(name) == int((sign > 0) != kinds[name].is_threshold):
            return f"{story}, toward the {limit} family. Fit {limit} instead."
    if moves.get(task.family._threshold or "") == 0 and task.estimator.by_likelihood:
        spaced = estimator_named("mps").applies(sample._simplest(task.family._least_time)._watch)
        return f"{story}. Hold {task.family._threshold} with fixed=" + (', or use the method "mps".' if spaced else ".")
    return f"{story}. {_SIMPLER}"


def explain(task: FitProblem, attempt: SearchResult, sample: Sample) -> str:
    family, status, criterion = task.family, Status(attempt.status), task.estimator.criterion
    if status is Status.CONVERGED:
        if not attempt.pinned:
            return BRIEF[status]
        return (
            f"The estimate lies at a corner, where {family._threshold} meets an observed time. "
            f"So {family._threshold} has no standard error, and the others are conditional on it."
        )
    lead = f"No {family.__name__} estimate."
    if not sample.failures:
        return f"{lead} No unit failed, so the data give only a lower bound on life. Test for longer."
    if status is Status.NO_MAXIMUM:
        verdict = "keeps improving" if criterion == "fit" else "has no maximum: it keeps rising"
        return f"{lead} The {criterion} {verdict} as {_runaway(task, attempt, sample)}"
    if status is Status.NOT_IDENTIFIED:
        return f"{lead} {BRIEF[status]} {_SIMPLER}"
    if not np.isfinite(attempt.height):
        return f"{lead} The {criterion} was not finite at any start. Give values with start=."
    for (name, kind), value in zip(family._kinds.items(), attempt.values, strict=True):
        if not kind.contains(value):
            return f"{lead} The best {name} lies beyond the range of float64. Use a time unit nearer the lives."
    return f"{lead} The search stopped before it reached a maximum. Give values with start=. {_SIMPLER}"
