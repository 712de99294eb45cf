"""What happened in a fit, in plain words, and what to try."""

import numpy as np

from jaxcensor.estimation.attempt import Attempt, Task
from jaxcensor.estimation.status import Status
from jaxcensor.families.kinds import Kind

BRIEF = {
    Status.CONVERGED: "The likelihood has a maximum here.",
    Status.NO_MAXIMUM: "The likelihood has no maximum: it keeps rising toward a limit or without bound.",
    Status.NOT_IDENTIFIED: "The parameters are not identified: many values fit these data equally well.",
    Status.NOT_CONVERGED: "The search did not converge.",
}
_MOVES = {
    Kind.POSITIVE: ("shrinks to 0", "grows"),
    Kind.REAL: ("falls", "grows"),
    Kind.UNIT_INTERVAL: ("nears 0", "nears 1"),
    Kind.THRESHOLD: ("nears the first failure", "falls"),
    Kind.POSITIVE_THRESHOLD: ("nears the first failure", "shrinks to 0"),
}
_SIMPLER = "Try a family with fewer parameters, or hold one at a known value with fixed=."


def _runaway(task: Task, attempt: Attempt) -> str:
    drift = np.nan_to_num(np.array(attempt.drift), posinf=1e3, neginf=-1e3)
    far = abs(drift) >= min(2.0, abs(drift).max() / 2)
    moves = [
        f"{name} {_MOVES[task.family._kinds[name]][int(move > 0)]}"
        for name, move, named in zip(task.free, drift, far, strict=True)
        if named
    ]
    return " and ".join(moves)


def explain(task: Task, attempt: Attempt, failures: int) -> str:
    family, status = task.family, Status(attempt.status)
    if status is Status.CONVERGED:
        if not attempt.pinned:
            return BRIEF[status]
        return (
            f"The likelihood peaks at a corner, where {family._threshold} meets an observed time. "
            f"So {family._threshold} has no standard error, and the others are conditional on it."
        )
    lead = f"No {family.__name__} estimate."
    if not failures:
        return f"{lead} No unit failed, so the data give only a lower bound on life. Test for longer."
    if status is Status.NO_MAXIMUM:
        return f"{lead} The likelihood has no maximum: it keeps rising as {_runaway(task, attempt)}. {_SIMPLER}"
    if status is Status.NOT_IDENTIFIED:
        return f"{lead} {BRIEF[status]} {_SIMPLER}"
    if not np.isfinite(attempt.loglik):
        return (
            f"{lead} The likelihood was not finite at any start. Give values with start=. "
            "If the family is your own, check that its cumulative hazard is positive and rising."
        )
    for (name, kind), value in zip(family._kinds.items(), attempt.values, strict=True):
        if not kind.contains(value):
            return f"{lead} The best {name} lies beyond the range of float64. Use a time unit nearer the lives."
    return f"{lead} The search stopped before it reached a maximum. Give values with start=. {_SIMPLER}"
