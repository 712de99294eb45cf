"""The expected progress of a test: when each stage comes, and how many units are at risk, fail and are removed.

Under progressive Type-II censoring, the mean time of a failure is a mixture of the means of the n order statistics.
Under inspections, the number at risk is a Markov chain with binomial steps, whose distribution is carried forward.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from jaxcensor.arrays import Float
from jaxcensor.families.family import Family, is_tested
from jaxcensor.families.model import build, values_of
from jaxcensor.models.rows import distributions_at
from jaxcensor.numerics.quadrature.adaptive import adapted_rule
from jaxcensor.planning.values import PlanningValues
from jaxcensor.runtime.batching import take
from jaxcensor.runtime.memory import require_room
from jaxcensor.runtime.padding import bucket
from jaxcensor.runtime.precision import float64
from jaxcensor.schemes.kinds.groups import Groups
from jaxcensor.schemes.kinds.inspection import ProgressiveInterval, number_withdrawn
from jaxcensor.schemes.kinds.ordered import OrderedScheme, Progressive
from jaxcensor.schemes.kinds.timed import ProgressiveTypeI, TypeI
from jaxcensor.schemes.queries import rates_of

_STEP = 0.75
_LOG_ODDS = _STEP * np.arange(-44, 89)
_MOST_BINOMIAL_TERMS = 200_000_000  # past which the rounding of the withdrawals is ignored
_MOST_CUMHAZARD = 700.0  # past which no unit is left
_NEGLIGIBLE_PROBABILITY = 1e-18


class ExpectedProgress(NamedTuple):
    """Expected values at each stage, which is an inspection or a failure, and the expected duration of the test."""

    time: Float[np.ndarray, " stages"]
    at_risk: Float[np.ndarray, " stages"]
    failed: Float[np.ndarray, " stages"]
    removed: Float[np.ndarray, " stages"]
    duration: float


class _IntervalCounts(NamedTuple):
    """For each interval, the expected numbers that start it and that survive it, and the chance that any start it."""

    starting: np.ndarray
    surviving: np.ndarray
    still_running: np.ndarray


def _means_by_adapted_rule(dist: Family, n: int) -> Float[np.ndarray, " n"]:
    """For a user's family, whose quantile function may leap. One rule in the log odds of F serves every rank."""

    def weighted_quantiles(log_odds: np.ndarray) -> np.ndarray:
        cumhazard = np.logaddexp(0, np.resize(log_odds, bucket(len(log_odds), least=128)))
        times = dist.inverse_cumhazard(cumhazard)[: len(log_odds)]
        return np.where(np.isfinite(times), times, 0.0) * special.expit(log_odds) * special.expit(-log_odds)

    body = np.arcsinh(np.sinh(0.5) * np.tan(np.linspace(-1.57, 1.57, 8 + 2 * math.isqrt(n)))) * 2  # as the ranks lie
    tails = np.geomspace(abs(body[0]), _MOST_CUMHAZARD - 100, 24)[1:]
    log_odds, weights, values = adapted_rule(weighted_quantiles, np.concatenate([-tails[:10][::-1], body, tails]))
    rank = np.arange(1.0, n + 1)[:, None]
    logs = (1 - rank) * np.logaddexp(0, -log_odds) + (rank - n) * np.logaddexp(0, log_odds)
    return np.exp(logs - special.betaln(rank, n + 1 - rank)) @ (weights * values)


def order_statistic_means(values: PlanningValues, n: int) -> Float[np.ndarray, " n"]:
    """The mean of each order statistic of n lives, by the trapezoid rule in its log odds. A mean may be inf."""
    require_room(32 * n * len(_LOG_ODDS), f"the mean times of failure of {n:,} units", "Plan for fewer units.")
    rank = np.arange(1.0, n + 1)[:, None]
    below, above = special.expit(_LOG_ODDS), special.expit(-_LOG_ODDS)
    cdf = np.where(_LOG_ODDS < 0, special.betaincinv(rank, n + 1 - rank, below), 1.0)
    sf = special.betaincinv(n + 1 - rank, rank, above)
    cumhazard = np.where(cdf < 0.5, -np.log1p(-np.minimum(cdf, 0.5)), -np.log(sf))
    total = np.zeros(n)
    for draw, weight in enumerate(values.weights):
        dist = take(values.dists, draw)
        terms = dist.inverse_cumhazard(cumhazard) * _STEP * below * above
        with np.errstate(all="ignore"):
            ratio = terms[:, -1] / terms[:, -2]  # the terms of a power tail go on as a geometric series
            means = terms.sum(axis=1) + terms[:, -1] * ratio / (1 - ratio)
        if not is_tested(type(dist)):
            means = _means_by_adapted_rule(dist, n)
        total += weight * np.where(ratio < 1 - 1e-6, means, np.inf)
    return total


def _under_removals(values: PlanningValues, scheme: Progressive) -> ExpectedProgress:
    """By the recursion that ``removal_search`` explains."""
    n, at_risk = int(scheme.units), np.asarray(rates_of(scheme))
    waiting = np.eye(1, len(at_risk))[0]
    time = np.zeros(len(at_risk))
    for k, mean in enumerate(order_statistic_means(values, n)):
        observed = waiting * np.minimum(at_risk / (n - k), 1.0)
        waiting = waiting - observed + np.append(0.0, observed[:-1])
        time[observed > 0] += observed[observed > 0] * mean
    return ExpectedProgress(time, at_risk, np.ones(len(at_risk)), np.asarray(scheme.removed), duration=float(time[-1]))


def _rounded_counts(scheme: ProgressiveInterval, survival: np.ndarray) -> _IntervalCounts:
    """With each withdrawal rounded down, as in a real test. ``survival`` is the chance of surviving each interval."""
    at_risk = np.array([scheme.units])  # the values that the number at risk can take, and their probabilities
    pmf: np.ndarray = np.ones(1)
    rows = []
    for p, fraction in zip(survival, scheme.fractions, strict=True):
        mean = pmf @ at_risk
        rows.append([mean, p * mean, pmf @ (at_risk > 0)])
        margin = 9 * np.sqrt(at_risk[-1] * p * (1 - p)) + 9  # nine standard deviations, and some for a small mean
        fewest = max(int(at_risk[0] * p - margin), 0)
        most = min(int(at_risk[-1] * p + margin), at_risk[-1])
        survivors = np.arange(fewest, most + 1)
        staying = survivors - number_withdrawn(fraction, survivors).astype(int)
        pmf = np.bincount(staying, stats.binom.pmf(survivors[:, None], at_risk, p) @ pmf)
        at_risk = np.flatnonzero(pmf > _NEGLIGIBLE_PROBABILITY)
        pmf = pmf[at_risk]
    return _IntervalCounts(*np.transpose(rows))


def _unrounded_counts(scheme: ProgressiveInterval, survival: np.ndarray) -> _IntervalCounts:
    """As if each survivor were withdrawn independently, with the fraction as its chance."""
    share = np.cumprod(np.append(1.0, (survival * (1 - scheme.fractions))[:-1]))
    starting = int(scheme.units) * share
    return _IntervalCounts(starting, starting * survival, still_running=1 - (1 - share) ** scheme.units)


def _under_inspections(values: PlanningValues, scheme: ProgressiveInterval) -> ExpectedProgress:
    cumhazard = np.minimum(values.dists.cumhazard(scheme.times[:, None]), _MOST_CUMHAZARD).T
    survivals = np.exp(-np.diff(cumhazard, prepend=0.0))
    survivals[survivals < 1e-200] = 0.0  # SciPy's binomial overflows on the tiniest chances
    counts = _rounded_counts if 100 * scheme.units * cumhazard.size <= _MOST_BINOMIAL_TERMS else _unrounded_counts
    per_draw = [counts(scheme, survival) for survival in survivals]
    starting, surviving, still_running = np.tensordot(values.weights, per_draw, axes=1)
    return ExpectedProgress(
        time=np.asarray(scheme.times),
        at_risk=starting,
        failed=starting - surviving,
        removed=np.maximum(surviving - np.append(starting[1:], 0.0), 0.0) * (scheme.fractions > 0),
        duration=float(still_running @ np.diff(scheme.times, prepend=0.0)),
    )


def expected_progress(values: PlanningValues, scheme: ProgressiveInterval | Progressive) -> ExpectedProgress:
    """A scheme's progress, averaged over the draws. Inspections end at the first one that finds no unit running."""
    return _under_removals(values, scheme) if isinstance(scheme, Progressive) else _under_inspections(values, scheme)


def failures_and_duration(values: PlanningValues, scheme: object) -> tuple[float, float]:
    """The expected number of failures and duration. A test that stops by the clock counts as running to its end."""
    if isinstance(scheme, OrderedScheme):
        scheme = Progressive(-np.diff(rates_of(scheme), append=0.0) - 1)
    if isinstance(scheme, ProgressiveInterval | Progressive):
        progress = expected_progress(values, scheme)
        return float(progress.failed.sum()), progress.duration
    assert isinstance(scheme, TypeI | ProgressiveTypeI)
    times, removed = (np.ravel(scheme.time), []) if isinstance(scheme, TypeI) else (scheme.times, list(scheme.removed))
    cumhazard = np.minimum(values.dists.cumhazard(times[:, None]), _MOST_CUMHAZARD)
    at_risk, failures = np.full(len(values.weights), float(scheme.n)), 0.0
    for rise, withdrawn in zip(np.diff(cumhazard, axis=0, prepend=0.0), [*removed, 0.0], strict=True):
        failures -= values.weights @ (at_risk * np.expm1(-rise))
        at_risk = np.maximum(at_risk * np.exp(-rise) - withdrawn, 0.0)
    return float(failures), float(times[-1])


def progress_of_groups(values: PlanningValues, scheme: Groups) -> ExpectedProgress:
    """The expected progress, with each group in the place of a stage, and its duration as the time."""
    rows = []
    for g, each in enumerate(scheme.schemes):
        with float64():
            dists = distributions_at(values.dists, scheme.conditions.entry(g))
            draws = {name: np.broadcast_to(x, len(values.weights)) for name, x in values_of(dists).items()}
            rows.append(failures_and_duration(PlanningValues(build(type(dists), draws), values.weights, ()), each))
    failed, time = np.transpose(rows)
    units = np.array([int(each.units) for each in scheme.schemes])
    return ExpectedProgress(time, units, failed, units - failed, duration=float(time.max()))
