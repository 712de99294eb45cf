"""Choose among attempts, on the host, for one sample or for a block of replications."""

from collections.abc import Callable

import jax
import numpy as np

from jaxcensor.estimation import starts
from jaxcensor.estimation.attempt import FREE, ON_BOUND, Attempt, Task
from jaxcensor.estimation.status import Status

Run = Callable[[np.ndarray, int, np.ndarray], Attempt]
"""Make an attempt on the samples with these indices, from this variant, with these pins. Arrays are writable."""

# By status. Among attempts that end equally high, the clearer verdict is believed, and then the earlier.
_CREDIT = np.array([1e-6, 5e-7, 5e-7, 0.0])


def _merit(attempt: Attempt) -> np.ndarray:
    merit = np.where(
        attempt.spurious, np.where(attempt.pinned, -2e300, -1e300), attempt.loglik + _CREDIT[attempt.status]
    )
    return np.where(np.isfinite(attempt.loglik), merit, -np.inf)


def _plan(task: Task) -> list[tuple[int, float]]:
    variants = [starts.GUESS, *starts.VARIANTS] if task.guess and not task.guided else list(starts.VARIANTS)
    free = [(variant, FREE) for variant in variants]
    if not task.seeks_threshold:
        return free
    # Where the density at the threshold is finite, the maximum is usually on the bound.
    pinned = [(variant, ON_BOUND) for variant in variants[:3]]
    return pinned + free if task.family.failure_at_zero else free + pinned


def best_attempt(task: Task, run: Run, size: int, thorough: bool) -> Attempt:
    """Try further starts until one converges, or if ``thorough`` try them all. The highest likelihood wins.

    So a local maximum is not reported when the likelihood rises higher elsewhere, if only toward a limit.
    """
    (variant, pin), *plan = _plan(task)
    best = run(np.arange(size), variant, np.full(size, pin))

    def improve(indices: np.ndarray, variant: int, pins: np.ndarray) -> None:
        new = run(indices, variant, pins)
        better = _merit(new) > _merit(jax.tree.map(lambda column: column[indices], best)) + 1e-8
        for column, update in zip(jax.tree.leaves(best), jax.tree.leaves(new), strict=True):
            column[indices[better]] = update[better]

    # A sample that needed a second start has an awkward likelihood, and gets them all.
    doubtful = np.flatnonzero(thorough | (best.status != Status.CONVERGED))
    if len(doubtful):
        for variant, pin in plan:
            improve(doubtful, variant, np.full(len(doubtful), pin))
    # Interval data put corners in the likelihood of a threshold, and Newton's method stalls at a peak on one.
    stalled = np.flatnonzero((best.status != Status.CONVERGED) & np.isfinite(best.kink))
    if len(stalled):
        kinks = best.kink[stalled]
        for variant in starts.VARIANTS[:3]:
            improve(stalled, variant, kinks)
    return best
