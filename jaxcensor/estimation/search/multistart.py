"""Choose among attempts, on the host, for one sample or for a block of replications."""

from collections.abc import Callable, Sequence

import jax
import numpy as np

from jaxcensor.estimation.problem import FitProblem
from jaxcensor.estimation.search import solvers, starts
from jaxcensor.estimation.search.local import FREE, ON_BOUND, SearchResult
from jaxcensor.estimation.status import Status

Run = Callable[[FitProblem, np.ndarray, np.ndarray, np.ndarray], SearchResult]
"""Make an attempt on the samples with these indices, from these variants, with these pins. Arrays are writable."""

# By status. Among attempts that end equally high, the clearer verdict is believed, and then the earlier.
_CREDIT = np.array([1e-6, 5e-7, 5e-7, 0.0])


def _merit(attempt: SearchResult) -> np.ndarray:
    spurious = np.where(attempt.pinned, -2e300, -1e300)
    merit = np.where(attempt.spurious, spurious, attempt.height + _CREDIT[attempt.status])
    return np.where(np.isfinite(attempt.height), merit, -np.inf)


def _plan(task: FitProblem) -> tuple[list[tuple[int, float]], list[tuple[int, float]]]:
    """The variants and pins that every sample gets until it converges, and those kept for a doubtful one."""
    variants = [starts.GUESS, *starts.VARIANTS] if task.guess and not task.guided else list(starts.VARIANTS)
    free = [(variant, FREE) for variant in variants]
    if not task.seeks_threshold:
        return free[:1], free[1:]
    pinned = [(variant, ON_BOUND) for variant in variants[:3]]
    # Where the density at the threshold is finite, the likelihood usually peaks on the bound.
    usual = (
        [pinned[0], free[0]] if task.family.failure_at_zero and task.estimator.by_likelihood else [free[0], pinned[0]]
    )
    return usual, free[1:] + pinned[1:]


def best_attempt(task: FitProblem, run: Run, size: int, thorough: bool, corners: Sequence[float] = ()) -> SearchResult:
    """Try further starts on the samples that do not converge, or if ``thorough`` on all. The highest end wins.

    So a local maximum is not reported when the objective rises higher elsewhere, if only toward a limit.
    """
    ((variant, pin), *usual), further = _plan(task)
    best = run(task, np.arange(size), np.full(size, variant), np.full(size, pin))

    def improve(
        task: FitProblem, chosen: np.ndarray, plan: list[tuple[int, float]], pins: np.ndarray | None = None
    ) -> None:
        if not len(indices := np.flatnonzero(chosen)) or not plan:
            return
        variants, planned = (np.repeat(column, len(indices)) for column in zip(*plan, strict=True))
        ends = run(
            task, np.tile(indices, len(plan)), variants, planned if pins is None else np.tile(pins[indices], len(plan))
        )
        for turn in range(len(plan)):
            new = jax.tree.map(lambda column, turn=turn: column.reshape(len(plan), -1)[turn], ends)
            better = _merit(new) > _merit(jax.tree.map(lambda column: column[indices], best)) + 1e-8
            for column, update in zip(jax.tree.leaves(best), jax.tree.leaves(new), strict=True):
                column[indices[better]] = update[better]

    few = [(variant, FREE) for variant in starts.VARIANTS[:3]]
    improve(task, thorough | (best.status != Status.CONVERGED), usual)
    improve(task, thorough | (best.status != Status.CONVERGED), further)
    # Interval data put corners in the likelihood of a threshold, and Newton's method stalls at a peak on one.
    improve(task, np.full(size, True), [(0, corner) for corner in corners])
    improve(task, (thorough | (best.status != Status.CONVERGED)) & np.isfinite(best.kink), few, best.kink.copy())
    left = (best.status == Status.NOT_CONVERGED) & np.isfinite(best.height) & ~best.spurious
    for kind, value in zip(task.family._kinds.values(), best.values, strict=True):
        left &= kind.contains(value)  # no other solver can help with a maximum beyond float64
    if left.any():
        improve(task.but(solver=solvers.lbfgs()), left, few)
    return best
