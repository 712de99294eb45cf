"""Calibrate a plug-in bound by the bootstrap: find the nominal level that would have had the wanted coverage."""

from typing import Any

import jax
import numpy as np
from jax import Array
from scipy.optimize import brentq
from scipy.special import expit

from jaxcensor.estimation.intervals.bootstrap import bootstrap
from jaxcensor.estimation.result import Fit
from jaxcensor.estimation.search.replications import Experiment
from jaxcensor.families.family import Family
from jaxcensor.prediction.law import Law
from jaxcensor.prediction.mixture import time_after
from jaxcensor.runtime.batching import map_on_all_cores

_REACH, _FEWEST_IN_TAIL = 40.0, 5


def _failure_time(index: Array, cell: Experiment, failure: Array) -> Array:
    points = cell.design.observe(jax.random.fold_in(cell.key, index), cell.truth)[0].points
    assert points is not None
    return points.at.time[failure]


@jax.jit
def _true_rise(truth: Family, refits: Family, starts: Array, w: Array) -> Array:
    """How far the true H rises up to each refit's bound."""
    return truth.cumhazard(time_after(refits, starts, w)) - truth.cumhazard(starts)


def calibrated(fit: Fit, start: Any, failure: int | None, law: Law, chances: list[float], reps: int, seed: int) -> Any:
    """For each chance, the rise in H whose plug-in bound the target lies below with that chance. Also any caveats.

    Where the target starts at a ``failure`` of the fitted sample, it starts at that failure of each new sample. The
    chance given a refit is known exactly, so the target itself is not drawn.
    """
    refits = bootstrap(fit, reps, seed)
    count, caveats = len(refits.indices), [refits.shortfall]
    if count < 100:
        return np.full(len(chances), np.nan), [f"No interval: {count} refits are too few. {refits.shortfall}".strip()]
    if count * (tail := min(*chances, 1 - max(chances))) < _FEWEST_IN_TAIL:
        caveats.append(f"{count:,} refits are too few to calibrate a tail of {tail:.3g}. Ask for more reps.")
    starts = np.full(count, start)
    if failure is not None:
        starts = map_on_all_cores(_failure_time, refits.indices, refits.cell, np.int64(failure))
    # The same size for any number of failed refits, so that the compiled code is found again.
    dists, starts = jax.tree.map(lambda leaf: np.resize(leaf, int(reps)), (refits.dists, starts))

    def excess(log_w: float, chance: float) -> float:
        rise = np.asarray(_true_rise(fit.dist, dists, starts, np.exp(log_w)))[:count]
        return expit(law.odds(np.log(np.clip(np.nan_to_num(rise, nan=np.inf), 1e-300, 1e300)))[0]).mean() - chance

    centre, rises = np.log(law.quantile(np.float64(0))), []
    for chance in chances:
        if excess(centre - _REACH, chance) > 0:
            if fit.dist._threshold:
                caveats.append("The interval covers too little: the target often precedes the estimated threshold.")
            rises.append(0.0)
        elif excess(centre + _REACH, chance) < 0:
            caveats.append("The interval has no upper end: no bound was late enough for so many of the refits.")
            rises.append(np.inf)
        else:
            rises.append(np.exp(brentq(excess, centre - _REACH, centre + _REACH, args=(chance,), xtol=1e-9)))
    return np.array(rises), caveats
