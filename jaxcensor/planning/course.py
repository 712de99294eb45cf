"""How a test is expected to unfold: when each stage comes, and how many units run, fail and leave."""

from typing import Any, NamedTuple

import numpy as np
from scipy import special, stats

from jaxcensor.planning.guess import Guess
from jaxcensor.schemes.kinds.inspection import ProgressiveInterval, _share
from jaxcensor.schemes.kinds.ordered import Progressive

_ODDS = 0.75 * np.arange(-44, 89)
_MOST_COUNTED = 200_000_000  # binomial terms, past which the rounding of the withdrawals is ignored


class Course(NamedTuple):
    time: np.ndarray
    at_risk: np.ndarray
    failed: np.ndarray
    removed: np.ndarray
    duration: float


def order_means(guess: Guess, n: int) -> np.ndarray:
    """The mean of each order statistic of n lives, by the trapezoid rule in its log odds. A mean may be inf."""
    rank, below, above = np.arange(1.0, n + 1)[:, None], special.expit(_ODDS), special.expit(-_ODDS)
    failed = np.where(_ODDS < 0, special.betaincinv(rank, n + 1 - rank, below), 1.0)
    left = special.betaincinv(n + 1 - rank, rank, above)
    h = np.where(failed < 0.5, -np.log1p(-np.minimum(failed, 0.5)), -np.log(left))
    total = np.zeros(n)
    for member, weight in enumerate(guess.weights):
        dist = guess.dists._of(**{name: column[member] for name, column in guess.dists.params.items()})
        terms = dist.inverse_cumhazard(h) * 0.75 * below * above
        with np.errstate(all="ignore"):
            ratio = terms[:, -1] / terms[:, -2]  # the terms of a power tail go on as a geometric series
            means = terms.sum(axis=1) + terms[:, -1] * ratio / (1 - ratio)
        total += weight * np.where(ratio < 1 - 1e-6, means, np.inf)
    return total


def _of_removals(guess: Guess, scheme: Progressive) -> Course:
    n, rates = scheme.units, scheme._rates
    waiting, time = np.eye(1, len(rates))[0], np.zeros(len(rates))
    for k, mean in enumerate(order_means(guess, n)):  # see ``removals`` for this recursion
        seen = waiting * np.minimum(rates / (n - k), 1.0)
        waiting = waiting - seen + np.append(0.0, seen[:-1])
        time[seen > 0] += seen[seen > 0] * mean
    return Course(time, rates, np.ones(len(rates)), scheme.removed, float(time[-1]))


def _counted(scheme: ProgressiveInterval, survival: np.ndarray) -> np.ndarray:
    """For each interval, the units that start it, those that survive it, and the chance that any start it."""
    chances: np.ndarray
    counts, chances, rows = np.array([scheme.units]), np.ones(1), list[list[Any]]()
    for stays, fraction in zip(survival, scheme.fractions, strict=True):
        rows.append([chances @ counts, stays * (chances @ counts), chances @ (counts > 0)])
        reach = 9 * np.sqrt(counts[-1] * stays * (1 - stays)) + 9
        alive = np.arange(max(int(counts[0] * stays - reach), 0), min(int(counts[-1] * stays + reach), counts[-1]) + 1)
        chances = np.bincount(
            alive - _share(fraction, alive).astype(int), stats.binom.pmf(alive[:, None], counts, stays) @ chances
        )
        counts = np.flatnonzero(chances > 1e-18)
        chances = chances[counts]
    return np.transpose(rows)


def _uncounted(scheme: ProgressiveInterval, survival: np.ndarray) -> np.ndarray:
    share = np.cumprod(np.append(1.0, (survival * (1 - scheme.fractions))[:-1]))
    return np.array([scheme.units * share, scheme.units * share * survival, 1 - (1 - share) ** scheme.units])


def _of_inspections(guess: Guess, scheme: ProgressiveInterval) -> Course:
    h = np.minimum(guess.dists.cumhazard(scheme.times[:, None]), 700.0).T
    survivals = np.exp(-np.diff(h, prepend=0.0))
    survivals[survivals < 1e-200] = 0.0  # SciPy's binomial overflows on the tiniest chances
    rows = _counted if 100 * scheme.units * h.size <= _MOST_COUNTED else _uncounted
    starting, surviving, goes_on = np.tensordot(guess.weights, [rows(scheme, each) for each in survivals], axes=1)
    duration = float(goes_on @ np.diff(scheme.times, prepend=0.0))
    removed = np.maximum(surviving - np.append(starting[1:], 0.0), 0.0) * (scheme.fractions > 0)
    return Course(scheme.times, starting, starting - surviving, removed, duration)


def course_of(guess: Guess, scheme: ProgressiveInterval | Progressive) -> Course:
    """A test with inspections ends at the first one that finds no unit running."""
    return _of_removals(guess, scheme) if isinstance(scheme, Progressive) else _of_inspections(guess, scheme)
