"""The multistart: which local searches to run, and which of their ends to believe.

It runs on the host, for one sample or for a block of replications. The highest end that is not spurious wins. So a
local maximum is not reported when the objective rises higher elsewhere, if only toward a limit.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax
import numpy as np

from jaxcensor.arrays import Bool, Float, Int
from jaxcensor.estimation.problem import FitProblem
from jaxcensor.estimation.reparameterization import FREE
from jaxcensor.estimation.search import solvers
from jaxcensor.estimation.search.local import ON_BOUND, Search, SearchResult
from jaxcensor.estimation.search.starts import STARTS, USERS_START, starts_for
from jaxcensor.estimation.status import Status
from jaxcensor.families.model import family_of, spec_of, support_of
from jaxcensor.families.populations import mixtures_in
from jaxcensor.runtime.batching import put, take
from jaxcensor.runtime.records import replace

# By status. Among searches that end equally high, the clearer verdict is believed, and then the earlier.
_TIE_BREAK = np.array([1e-6, 5e-7, 5e-7, 0.0])
# L-BFGS takes the slow steps by which Newton's method tells a limit from a ridge. A ridge would not have needed it.
_TIE_BREAK_AFTER_STICKING = np.array([1e-6, 6e-7, 5e-7, 0.0])


class Searches(NamedTuple):
    """Local searches to be run, and the sample of each."""

    sample: Int[np.ndarray, " searches"]
    each: Search
    start: Float[np.ndarray, "searches free"] | None = None  # the values that each begins from, in a ``warm_start``


Run = Callable[[FitProblem, Searches], SearchResult]
"""Runs searches, and gives their results in NumPy arrays that may be written to."""


class _Start(NamedTuple):
    number: int
    held_at: float | Float[np.ndarray, " samples"] = FREE


def _merit(problem: FitProblem, result: SearchResult, ties: np.ndarray) -> Float[np.ndarray, " searches"]:
    spurious = np.where(result.on_bound, -2e300, -1e300)
    if mixtures_in(family_of(problem.model)):  # the highest of its spikes shows best what happened
        spurious = np.asarray(result.objective) - 1e15
    merit = np.where(result.spurious, spurious, result.objective + ties[result.status])
    return np.where(np.isfinite(result.objective), merit, -np.inf)


def _planned_starts(problem: FitProblem) -> tuple[list[_Start], list[_Start]]:
    """The usual starts, and the further ones for a sample on which those do not converge."""
    numbers = list(starts_for(problem.model))
    if problem.start and not problem.warm_start:
        numbers.insert(0, USERS_START)
    free = [_Start(number) for number in numbers]
    if problem.free_threshold is None:
        return free[:1], free[1:]
    held = [_Start(number, ON_BOUND) for number in numbers[:3]]
    # Where the density at the threshold is finite, the likelihood usually peaks on the bound.
    if support_of(problem.model).failure_at_zero and problem.estimator.by_likelihood:
        return [held[0], free[0]], free[1:] + held[1:]
    return [free[0], held[0]], free[1:] + held[1:]


def first_search(problem: FitProblem, run: Run, samples: int) -> SearchResult:
    """From the likeliest start alone."""
    (first, *_), _ = _planned_starts(problem)
    nothing_known = np.full((samples, len(spec_of(problem.model).names) + 1), np.nan)
    each = Search(np.full(samples, first.number), np.full(samples, first.held_at), nothing_known)
    return run(problem, Searches(np.arange(samples), each))


def multistart(
    problem: FitProblem,
    run: Run,
    samples: int,
    every_start: bool,
    breakpoints: Sequence[float] = (),
    so_far: SearchResult | None = None,
    most_starts: int | None = None,
) -> SearchResult:
    """The best search for each sample. Further starts go to those that do not converge, or with ``every_start`` to all.

    A threshold is also tried at each of the ``breakpoints``. What was found ``so_far`` takes the first start's place.
    """
    (_, *usual), further = _planned_starts(problem)
    best = first_search(problem, run, samples) if so_far is None else jax.tree.map(np.array, so_far)

    def unconverged() -> Bool[np.ndarray, " samples"]:
        return np.asarray(best.status != int(Status.CONVERGED)) | every_start

    def improve(
        problem: FitProblem, chosen: Bool[np.ndarray, " samples"], starts: list[_Start], ties: np.ndarray = _TIE_BREAK
    ) -> None:
        indices = np.flatnonzero(chosen)
        if not len(indices) or not starts:
            return
        numbers = np.repeat([start.number for start in starts], len(indices))
        held_at = np.concatenate([np.broadcast_to(start.held_at, samples)[indices] for start in starts])
        sample = np.tile(indices, len(starts))
        is_known = ((best.status == Status.CONVERGED) & ~best.on_bound)[sample] & np.isnan(held_at)
        known = np.where(is_known, np.array([*best.values, best.objective])[:, sample], np.nan).T
        ends = run(problem, Searches(sample, Search(numbers, held_at, known)))
        for turn in range(len(starts)):
            new = take(ends, slice(turn * len(indices), (turn + 1) * len(indices)))
            better = _merit(problem, new, ties) > _merit(problem, take(best, indices), ties) + 1e-8
            put(best, indices[better], take(new, better))

    if not breakpoints and not unconverged().any():
        return best
    improve(problem, unconverged(), usual)
    improve(problem, unconverged(), [start for start in further if start.number < (most_starts or np.inf)])

    # Interval data put corners in the likelihood of a threshold, and Newton's method stalls at a maximum on one.
    improve(problem, np.full(samples, True), [_Start(0, time) for time in breakpoints])
    nearest = np.array(best.breakpoint)
    improve(problem, unconverged() & np.isfinite(nearest), [_Start(number, nearest) for number in STARTS[:3]])

    # L-BFGS may get past where Newton's method stuck, but no solver can help with a maximum beyond float64.
    stuck = (best.status == Status.NOT_CONVERGED) & np.isfinite(best.objective) & ~best.spurious
    if stuck.any():
        spec = spec_of(problem.model)
        stuck &= spec.contains(spec.named(best.values))
    if stuck.any():
        starts = [_Start(number) for number in STARTS[:3]]
        improve(replace(problem, solver=solvers.lbfgs()), np.asarray(stuck), starts, _TIE_BREAK_AFTER_STICKING)
    return best
