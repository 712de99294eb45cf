"""Plotting positions: a rough Nelson-Aalen estimate, good enough to start a search from."""

from typing import Any

import numpy as np

from jaxcensor.families.empirical import EmpiricalHazard
from jaxcensor.families.times import TimeWithLog
from jaxcensor.runtime.precision import namespace

_LEVELS = (np.arange(30) + 0.5) / 30


def probability_plot(at: TimeWithLog, failed: Any, leaving: Any, exact: Any) -> EmpiricalHazard:
    """The plot of events in time order. Failures that are not ``exact`` were found by the time given."""
    xp = namespace(at, failed, leaving, exact)
    # With no failure at all, half of one is pictured at the end.
    last = np.arange(len(failed)) == len(failed) - 1
    seen = xp.where(last & ~xp.any(failed > 0), 0.5, failed)
    at_risk = xp.maximum(xp.cumsum(leaving[::-1])[::-1], seen)
    rise = seen / xp.where(seen > 0, at_risk - (seen - 1) / 2, 1.0)
    cumhazard = xp.cumsum(rise) - exact * rise / 2
    weight = seen * xp.cumsum(seen)  # the logarithm of H is known better the more failures lie behind it
    first = xp.argmax(seen > 0)
    cumhazard = xp.where(cumhazard > 0, cumhazard, rise[first] / 4)
    return EmpiricalHazard(at, cumhazard, weight / weight.sum(), xp.asarray(at.time)[first])


def thinned(plot: EmpiricalHazard) -> EmpiricalHazard:
    """The same plot in 32 points, whatever the size of the sample: the first failure, 30 others, and the end."""
    xp = namespace(plot)
    picks = xp.searchsorted(xp.cumsum(plot.weight), _LEVELS, **({} if xp is np else {"method": "compare_all"}))
    picks = xp.concatenate([xp.argmax(plot.weight > 0)[None], picks, np.array([len(plot.weight) - 1])])
    weight = np.concatenate([[0.0], np.full(len(_LEVELS), 1 / len(_LEVELS)), [0.0]])
    time, log_time, cumhazard = (xp.asarray(column)[picks] for column in (*plot.at, plot.cumhazard))
    return EmpiricalHazard(TimeWithLog(time, log_time), cumhazard, xp.asarray(weight), plot.bound)
