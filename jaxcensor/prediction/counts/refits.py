"""The bootstrap refits that calibrate a count. Their cost must not grow with the number of units in the field.

A large sample is redrawn as a life table: binomial counts of failures between a few dozen ages, at which the same
shares of the survivors leave as in the data. Such a table holds nearly all that the sample says of the parameters.
"""

import numpy as np

from jaxcensor.estimation.intervals.bootstrap import Refits, bootstrap_simulator
from jaxcensor.estimation.intervals.single import SolvedProblem, refit
from jaxcensor.families.family import distribution_of
from jaxcensor.families.model import causes_of, is_conditional, support_of
from jaxcensor.runtime.batching import take
from jaxcensor.schemes.base import IntervalData, Sample
from jaxcensor.schemes.queries import rows_of

_MOST_UNITS = 2048  # that are drawn one by one
_MOST_ROWS = 8192  # that are refitted at all
_AGES = 32  # of a table: so many among the running units, and as many again among the failures
_MOST_INSPECTIONS = 256


def _table_times(fit: SolvedProblem, data: IntervalData, origin: float) -> np.ndarray | None:
    """The ages of a life table that can stand for these rows. None if their intervals are not those of one table."""
    failed = data.upper < np.inf
    if data.has_intervals:
        times = np.unique(np.r_[data.lower, data.upper[failed]])
        times = times[times > origin]
        spanned = np.searchsorted(times, data.upper[failed], "right") - np.searchsorted(
            times, data.lower[failed], "right"
        )
        return times if len(times) <= _MOST_INSPECTIONS and (spanned == 1).all() else None
    dist, last = distribution_of(fit.estimate.model), data.lower.max()
    exits = np.unique(data.lower[~failed])
    if len(exits) > _AGES:
        exits = np.r_[np.quantile(exits, np.linspace(0, 1, _AGES // 2)), np.linspace(exits[0], last, _AGES // 2)]
    deaths = dist.ppf(dist.cdf(last) * np.linspace(0, 1, _AGES)[1:-1] ** 3)  # closest where the shape shows most
    times = np.unique(np.r_[exits, deaths, last])
    return times[(times > origin) & (times <= last)]


def _life_table(fit: SolvedProblem, data: IntervalData) -> Sample | None:
    """The sample as counts at inspections, if it is of identical units that were all watched from new."""
    origin = support_of(fit.problem.model).least_time
    data = take(data, data.units > 0)
    times = _table_times(fit, data, origin)
    if times is None:
        return None
    failed, running = data.upper < np.inf, (data.upper == np.inf) & (data.lower > origin)
    found = np.minimum(np.searchsorted(times, data.upper[failed]), len(times) - 1)
    nearest = np.searchsorted((times[1:] + times[:-1]) / 2, data.lower[running])
    causes = None
    if causes_of(fit.problem.model) and data.shares:
        counts = {name: (share * data.units)[failed] for name, share in data.shares.items()}
        causes = {name: np.bincount(found, each, len(times)).round() for name, each in counts.items()}
    failures = np.bincount(found, data.units[failed], len(times))
    return Sample.inspected(times, failures, np.bincount(nearest, data.units[running], len(times)), cause=causes)


def refits_for_counts(fit: SolvedProblem, reps: int, seed: int) -> Refits | None:
    """Of samples drawn from the fit where that can be done, and else of resampled units. None if those are too many."""
    problem, (data, _) = fit.problem, rows_of(fit.sample)
    is_late = data.entry is not None and (data.entry > support_of(problem.model).least_time).any()
    can_be_drawn = not (is_conditional(problem.model) or data.is_right_truncated)
    is_large = data.units.sum() > _MOST_UNITS
    can_be_tabled = can_be_drawn and not is_late and problem.estimator.by_likelihood and not problem.free_threshold
    wants_table = is_large or (data.has_intervals and fit.sample.scheme is None)
    if can_be_tabled and wants_table and (table := _life_table(fit, data)) is not None:
        return refit(fit._replace(sample=table, last_bootstrap={}), reps, seed)
    from_model = can_be_drawn and not data.has_intervals and not is_large
    if bootstrap_simulator(fit.sample, from_model).size > _MOST_ROWS:
        return None
    return refit(fit, reps, seed, from_model)
