"""Bootstrap calibration of the prediction bounds on a count.

A bound lies z steps from the estimated mean m, on the scale that steadies the variance of the prediction's error. That
variance is f m + (s m)^2: the count's own, and that of the estimate, whose relative standard error is s. So the scale
is g(m) = (2/s) arsinh(s sqrt(m/f)), which with s = 0 is the square root, and z is then the plug-in's nominal level.

Each refit gives its own bound for any z. With the fit taken as the truth, the chance that the count lies below that
bound is known exactly, and z is moved until the average of those chances is the level wanted.

Without s the error is far from a pivot whenever many failures are forecast from few, and the upper bound is too low.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from jaxcensor.arrays import AnyArray, Float
from jaxcensor.estimation.estimate import Estimate
from jaxcensor.estimation.intervals.bootstrap import Refits
from jaxcensor.estimation.intervals.delta import delta_method
from jaxcensor.estimation.intervals.single import SolvedProblem
from jaxcensor.families.specification import Parameters
from jaxcensor.prediction.calibration import judge_refits
from jaxcensor.prediction.counts.fleet import Fleet, moments
from jaxcensor.prediction.counts.poisson_binomial import CountDistribution
from jaxcensor.runtime.batching import concatenate, map_on_all_cores, stack, take

_WIDEST_Z, _BISECTIONS = 200.0, 45
_NORMAL_SCORES = ndtri((np.arange(4000) + 0.5) / 4000)
_ENOUGH_FOR_NORMAL = 100  # failures
_TINY = 1e-30


class _Forecasts(NamedTuple):
    """The mean and the variance of the count under each of some estimates, and the standard error of that mean."""

    mean: Float[np.ndarray, " fits"]
    variance: Float[np.ndarray, " fits"]
    se: Float[np.ndarray, " fits"]

    def bounds(self, z: float, units: int, of_survivors: bool) -> Float[np.ndarray, " fits"]:
        """Each estimate's bound on the count, z steps above its mean.

        If most of the units will fail, the steps are taken for the survivors, since those are then the rare events.
        """
        mean = np.maximum(units - self.mean if of_survivors else self.mean, _TINY)
        f, s = np.maximum(self.variance / mean, _TINY), np.maximum(self.se / mean, 1e-9)
        angle = np.arcsinh(s * np.sqrt(mean / f)) + s * (-z if of_survivors else z) / 2
        bound = f * (np.sinh(np.clip(angle, 0, 200)) / s) ** 2
        return np.clip(np.round(units - bound if of_survivors else bound), 0, units)


def _forecast(
    estimate: Estimate, fleet: Fleet, start: AnyArray, end: AnyArray, held: Parameters, units: AnyArray
) -> tuple[AnyArray, AnyArray, AnyArray]:
    found = delta_method(lambda model: moments(model, fleet, start, end), tuple(held), True, estimate, units)
    return found.value[0], found.value[1], found.se[0]


def _normal_limit(own: _Forecasts, units: int, of_survivors: bool) -> _Forecasts:
    """What refits give in the limit of many failures, where the logarithm of the mean is normal."""
    mean = np.maximum(units - own.mean if of_survivors else own.mean, _TINY)
    ratio = np.exp(np.minimum(own.se / mean, 10.0) * _NORMAL_SCORES)
    return _Forecasts(units - mean * ratio if of_survivors else mean * ratio, own.variance * ratio, own.se * ratio)


def _turning_point(is_beyond: Callable[[float], bool]) -> tuple[float, float]:
    """The z just before, and just after, a condition that holds for all large z begins to."""
    low, high = -_WIDEST_Z, _WIDEST_Z
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        low, high = (low, middle) if is_beyond(middle) else (middle, high)
    return low, high


def calibrated_ends(
    fit: SolvedProblem,
    refits: Refits | None,
    fleet: Fleet,
    period: tuple[float, float],
    truth: CountDistribution,
    tails: tuple[float, float],
) -> tuple[tuple[float, float], list[str]]:
    """The ends that the count lies below, and above, with these two probabilities. Also any caveats.

    ``truth`` is the count's distribution under the fit, which the bootstrap takes as the truth.
    """
    estimates, caveats = stack([fit.estimate]), list[str]()
    if refits is not None:
        is_usable, caveats = judge_refits(refits, min(filter(None, tails)))
        if not is_usable:
            return (np.nan, np.nan), caveats
        estimates = concatenate([estimates, refits.estimates])
    elif fit.sample.failures < _ENOUGH_FOR_NORMAL:
        caveats.append(
            "This sample is too large to refit, so the estimates are taken as normal. With so few failures, the "
            "interval may cover too little."
        )
    shared = fleet, *map(np.float64, period), fit.problem.fixed, np.asarray(fit.sample.units)
    size = max(min(2**17 // len(fleet.units), 256), 1)
    mean, variance, se = map_on_all_cores(_forecast, estimates, *shared, size=size)
    every = _Forecasts(np.asarray(mean), np.asarray(variance), np.nan_to_num(se))
    own, units = take(every, slice(1)), truth.units
    of_survivors = bool(own.mean[0] > units / 2)
    if refits is None:
        refitted = _normal_limit(own, units, of_survivors)
    else:
        refitted = take(every, np.flatnonzero(mean[1:] >= 0) + 1)
    below = truth.cumulative()

    def chance_below(z: float, or_at: bool) -> float:
        """That the count lies below a refit's bound, on average over the refits."""
        places = refitted.bounds(z, units, of_survivors) - truth.first + (1 if or_at else 0)
        return float(below[np.clip(places, 0, len(below) - 1).astype(int)].mean())

    z_lower = _turning_point(lambda z: chance_below(z, or_at=False) > tails[0])[0]
    z_upper = _turning_point(lambda z: chance_below(z, or_at=True) >= 1 - tails[1])[1]
    lower, upper = (float(own.bounds(z, units, of_survivors)[0]) for z in (z_lower, z_upper))
    if tails[1] and z_upper == _WIDEST_Z:
        upper = units
        caveats.append("The interval ends at the number of units: no bound was high enough for so many of the refits.")
    # A small count has so few values that an end which is right on average may lie inside the plug-in's.
    plug_in = truth.ppf([tails[0], 1 - tails[1]])
    return (min(lower, plug_in[0]), max(upper, plug_in[1])), caveats
