"""Bootstrap calibration of a plug-in prediction bound: find the nominal level that would have had the wanted coverage.

A nominal level is a quantile w of the increment W, and its plug-in bound is H^-1(H(x0) + w). With the fit taken as the
truth, the coverage of that bound is the average over the bootstrap refits of F_W(H(refit's bound) - H(x0)). That
probability is known exactly for each refit, so the target itself is not drawn.
"""

from functools import cache

import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.optimize import brentq
from scipy.special import expit

from jaxcensor.arrays import AnyArray, Float, Index, Scalar
from jaxcensor.estimation.intervals.bootstrap import Refits
from jaxcensor.estimation.intervals.single import refit
from jaxcensor.estimation.result import Fit, solved_problem
from jaxcensor.estimation.search.replications import Experiment
from jaxcensor.families.family import Family
from jaxcensor.families.model import support_of
from jaxcensor.likelihood.observations import from_all_causes
from jaxcensor.likelihood.terms import ExactTerm
from jaxcensor.prediction.predictive.conditional import time_after
from jaxcensor.prediction.predictive.hypoexponential import Hypoexponential
from jaxcensor.prediction.setting import Setting
from jaxcensor.prediction.targets import Predictand
from jaxcensor.runtime.batching import in_batches, map_on_all_cores
from jaxcensor.runtime.compiling.kernels import compiled

_SEARCH_RANGE = 40.0  # in log w, on each side of the median
_FEWEST_REFITS = 100
_FEWEST_IN_TAIL = 5


def _failure_time(index: Index, experiment: Experiment, failure: Index) -> Scalar:
    """The time of one failure in the bootstrap sample with this index."""
    likelihood = from_all_causes(experiment.simulate(index)[0])
    return jnp.asarray(likelihood.taken_by("a calibrated interval", ExactTerm).only(ExactTerm).at.time)[failure]


@compiled
def _true_increments(
    truth: Family, refits: Family, starts: Float[Array, " reps"], w: Scalar
) -> Float[AnyArray, " reps"]:
    """How far the true H rises up to each refit's bound."""
    return truth.cumhazard(time_after(refits, starts, w)) - truth.cumhazard(starts)


def judge_refits(refits: Refits, tail: float) -> tuple[bool, list[str]]:
    """Whether they are enough to calibrate anything, and any caveats for a tail of this probability."""
    count = len(refits.indices)
    if count < _FEWEST_REFITS:
        return False, [f"No interval: {count} refits are too few. {refits.shortfall}".strip()]
    caveats = [refits.shortfall]
    if count * tail < _FEWEST_IN_TAIL:
        caveats.append(f"{count:,} refits are too few to calibrate a tail of {tail:.3g}. Ask for more reps.")
    return True, caveats


def calibrated_increments(
    fit: Fit,
    setting: Setting,
    predictand: Predictand,
    increment: Hypoexponential,
    probabilities: list[float],
    reps: int,
    seed: int,
) -> tuple[np.ndarray, list[str]]:
    """For each probability, the w whose plug-in bound the target lies below with that probability. Also any caveats.

    Where the target starts at a failure of the fitted sample, it starts at that failure of each bootstrap sample.
    """
    refits = refit(solved_problem(fit), reps, seed)
    truth, refitted = setting.distributions(fit.dist), setting.distributions(refits.estimates.model)
    count = len(refits.indices)
    is_usable, caveats = judge_refits(refits, min(*probabilities, 1 - max(probabilities)))
    if not is_usable:
        return np.full(len(probabilities), np.nan), caveats
    if predictand.start_failure is None:
        starts = np.full(count, predictand.start)
    else:
        failure = np.int64(predictand.start_failure)
        starts = np.asarray(map_on_all_cores(_failure_time, refits.indices, refits.experiment, failure))

    @cache  # every search asks for the ends of the range twice
    def coverage(log_w: float) -> float:
        # One batch of the same size for any number of failed refits, so that the compiled code is found again.
        w = in_batches(lambda batch, _: _true_increments(truth, *batch, np.exp(log_w)), (refitted, starts), int(reps))
        return expit(increment.log_odds(np.log(np.clip(np.nan_to_num(w, nan=np.inf), 1e-300, 1e300)))[0]).mean()

    def excess(log_w: float, probability: float) -> float:
        return coverage(log_w) - probability

    log_median = float(np.log(increment.quantile(np.zeros(()))))
    low, high = log_median - _SEARCH_RANGE, log_median + _SEARCH_RANGE
    increments = []
    for probability in probabilities:
        if coverage(low) > probability:
            if support_of(fit.dist).threshold:
                caveats.append("The interval covers too little: the target often precedes the estimated threshold.")
            increments.append(0.0)
        elif coverage(high) < probability:
            caveats.append("The interval has no upper end: no bound was late enough for so many of the refits.")
            increments.append(np.inf)
        else:
            increments.append(np.exp(brentq(excess, low, high, args=(probability,), xtol=1e-9)))
    return np.array(increments), caveats
