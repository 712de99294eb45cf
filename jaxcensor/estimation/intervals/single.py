"""The intervals of a single fit: the kernels of this package, with the flags they return put into words."""

from functools import partial
from typing import NamedTuple

import jax
import numpy as np

from jaxcensor import checks
from jaxcensor.arrays import AnyArray, Float, Numbers
from jaxcensor.errors import DataError
from jaxcensor.estimation.estimate import Estimate, Function, Parameter, as_argument
from jaxcensor.estimation.intervals import bootstrap
from jaxcensor.estimation.intervals.bootstrap import Refits
from jaxcensor.estimation.intervals.delta import DeltaEstimate, delta_method, wald_interval
from jaxcensor.estimation.intervals.profile import Offset, Profile, profile_end, profile_side
from jaxcensor.estimation.methods.estimator import Estimator
from jaxcensor.estimation.methods.names import suited_sample
from jaxcensor.estimation.problem import FitProblem
from jaxcensor.estimation.search.replications import checked_reps, fit_on_all_cores
from jaxcensor.families.specification import Parameters
from jaxcensor.numerics.threefry import seed_key
from jaxcensor.runtime.batching import map_on_all_cores
from jaxcensor.runtime.compiling.kernels import compiled
from jaxcensor.runtime.memory import require_room
from jaxcensor.runtime.precision import to_host, traced, tracing
from jaxcensor.runtime.programs.eager import in_numpy
from jaxcensor.schemes.adoption import looks_planned
from jaxcensor.schemes.base import Sample
from jaxcensor.schemes.queries import known_share, may_never_end, observations_of, rows_of

_FEW_FAILURES = 10
_LEAST_PROFILED_Z = 1e-3  # nearer the maximum, the likelihood's fall is lost in rounding, and it is Wald's parabola


class Interval(NamedTuple):
    """Two ends, and what to warn of, if anything."""

    low: AnyArray
    high: AnyArray
    caveat: str = ""


class SolvedProblem(NamedTuple):
    """All that a ``Fit`` knows."""

    problem: FitProblem
    sample: Sample
    estimate: Estimate
    loglik: AnyArray
    last_bootstrap: dict[tuple[int, int, bool], Refits]  # kept on the fit, so that its intervals share their refits


def require_profile(estimator: Estimator) -> None:
    """Refuse a method that maximises no likelihood."""
    if not estimator.by_likelihood:
        raise DataError(f'a profile interval needs a fit by "mle" or "em", not {estimator.name!r}. Use "bootstrap".')


def profile_of(sample: Sample, estimate: Estimate, problem: FitProblem, loglik: AnyArray) -> Profile:
    """The profile likelihood of a sample, padded to share compiled code with others."""
    likelihood, empirical = observations_of(sample, problem.model)
    return Profile.about(estimate, problem.fixed, likelihood.padded(), empirical, loglik)


def refit(fit: SolvedProblem, reps: int, seed: int, from_model: bool = False) -> Refits:
    """Bootstrap the fit. Field data are resampled, unless the new samples must come ``from_model``."""
    reps, seed, problem = checked_reps(reps), checks.seed(seed), fit.problem
    request = reps, seed, from_model and fit.sample.scheme is None
    if (refits := fit.last_bootstrap.get(request)) is not None:
        return refits
    if not problem.free:
        raise DataError("every parameter is fixed, so there is nothing to refit.")
    simulator = bootstrap.bootstrap_simulator(suited_sample(problem.estimator, problem.model, fit.sample), from_model)
    experiment = bootstrap.bootstrap_experiment(fit.estimate.model, problem, simulator, seed_key(seed))
    if (from_model or fit.sample.scheme is not None) and (known := known_share(fit.sample, problem.model)) < 1:
        experiment = experiment._replace(known=np.array(known))
    refits = Refits.of(experiment, fit_on_all_cores(experiment, reps))
    if refits.shortfall and (endless := may_never_end(fit.sample.scheme, fit.estimate.model)):
        refits = refits._replace(shortfall=f"{refits.shortfall} {endless} Or use a profile interval.")
    fit.last_bootstrap.clear()
    fit.last_bootstrap[request] = refits
    return refits


@partial(compiled, static=2)
def _delta_method(
    fixed: tuple[str, ...], plain: bool, estimate: Estimate, quantity: Function, units: AnyArray | int
) -> DeltaEstimate:
    return delta_method(quantity, fixed, plain, estimate, units)


def _refitted(estimate: Estimate, quantity: Function, held: Parameters, units: AnyArray) -> DeltaEstimate:
    return delta_method(quantity, tuple(held), True, estimate, units)


def _delta_estimate(fit: SolvedProblem, quantity: Function, plain: bool = False) -> DeltaEstimate:
    kernel = partial(delta_method, quantity, tuple(fit.problem.fixed), plain, fit.estimate, fit.sample.units)
    if isinstance(quantity, Parameter):
        return kernel()
    if np.ndim(fit.estimate.status):
        raise DataError("the interval of a function is for a single fit. Call it inside jax.vmap.")
    with checks.written_in_jax("an interval differentiates its quantity"):
        if tracing():
            return kernel()
        try:
            quantity = as_argument(quantity, fit.estimate.model)
        except jax.errors.JAXTypeError:  # it branches on a parameter, which can be differentiated but not compiled
            with in_numpy():
                return to_host(kernel())
        return to_host(_delta_method(tuple(fit.problem.fixed), plain, fit.estimate, quantity, fit.sample.units))


def delta_error(fit: SolvedProblem, quantity: Function) -> AnyArray:
    """A quantity's standard error, by the delta method."""
    return _delta_estimate(fit, quantity).se


def _error_caveat(fit: SolvedProblem, estimate: DeltaEstimate) -> str:
    """Why a converged fit has no standard error for this quantity, or one that is too small."""
    if traced(estimate, fit.estimate.status):
        return ""
    threshold = fit.problem.free_threshold
    if np.any(np.isnan(estimate.se) & np.asarray(fit.estimate.converged)):
        if np.any(fit.estimate.on_bound) and np.isfinite(estimate.value).all():
            cause = f"{threshold} sits on an observed time, where the curvature says nothing of its error."
            return f'No interval: {cause} Use method="bootstrap".'
        return "No interval: the quantity or its derivative is not finite at the estimate."
    if estimate.too_narrow and fit.estimate.converged:
        return f'This interval is too narrow: it takes {threshold} as known. Use method="bootstrap".'
    return ""


def _each_number(estimate: DeltaEstimate) -> list[DeltaEstimate]:
    return [DeltaEstimate(*each) for each in np.broadcast(estimate.value, estimate.se, estimate.scale)]


def _shaped_like(estimate: DeltaEstimate, ends: Numbers, caveats: list[str]) -> Interval:
    low, high = np.array(ends, dtype=float).T.reshape(2, *np.shape(estimate.value))
    return Interval(low, high, " ".join(dict.fromkeys(filter(None, caveats))))


def by_wald(fit: SolvedProblem, quantity: Function, z: float, plain: bool) -> Interval:
    """The Wald interval, on the plain scale or the quantity's own. It runs under a transform."""
    estimate = _delta_estimate(fit, quantity, plain)
    return Interval(*wald_interval(estimate, z), _error_caveat(fit, estimate))


def by_profile(fit: SolvedProblem, quantity: Function, z: float, wanted: tuple[bool, bool] = (True, True)) -> Interval:
    """The likelihood-ratio interval. An end that is not ``wanted`` may be NaN."""
    require_profile(fit.problem.estimator)
    if z < _LEAST_PROFILED_Z:
        return by_wald(fit, quantity, z, plain=False)
    estimate, profile = _delta_estimate(fit, quantity), profile_of(fit.sample, fit.estimate, fit.problem, fit.loglik)
    ends, caveats = [], [_error_caveat(fit, estimate)]
    for element, number in enumerate(_each_number(estimate)):
        if not number.se > 0:  # it is fixed, or has no error to go by
            ends.append([float(number.value + number.se)] * 2)
            continue
        offset = Offset.about(as_argument(quantity, fit.estimate.model), number, element)
        low, low_doubtful = profile_end(profile, offset, -z) if wanted[0] else (np.nan, False)
        high, high_doubtful = profile_end(profile, offset, z) if wanted[1] else (np.nan, False)
        ends.append([low, high])
        if low_doubtful or high_doubtful:
            caveats.append(
                "The profile could not be followed to its cut-off, so an end is only where the search stopped."
            )
    return _shaped_like(estimate, ends, caveats)


def profile_curve(fit: SolvedProblem, quantity: Function, ends: tuple[float, float]) -> Float[np.ndarray, "2 points"]:
    """Values of one number, from below its interval to above it, and their profile log-likelihoods."""
    estimate = _delta_estimate(fit, quantity)
    if not estimate.se > 0:
        raise DataError("this quantity has no profile: it is fixed, or is a threshold that sits on an observed time.")
    profile = profile_of(fit.sample, fit.estimate, fit.problem, fit.loglik)
    offset = Offset.about(as_argument(quantity, fit.estimate.model), estimate)
    below, above = (list(profile_side(profile, offset, end)) for end in ends)
    return np.array([*below[::-1], (estimate.value, fit.loglik), *above]).T


def _resampling_caveats(sample: Sample) -> list[str]:
    """Of field data, whose units are resampled."""
    caveats = []
    if sample.failures < _FEW_FAILURES or np.count_nonzero(rows_of(sample)[0].units) < 3:
        caveats.append('Resampling so few distinct failures understates the error. Use method="profile".')
    if looks_planned(sample):
        caveats.append(
            "These data have no scheme, so their units were resampled. If they come from a planned test, "
            "give them its scheme with sample.under(scheme), and the bootstrap will repeat that test."
        )
    return caveats


def _studentised(
    fit: SolvedProblem,
    quantity: Function,
    estimate: DeltaEstimate,
    refits: Estimate,
    refitted: DeltaEstimate,
    level: float,
) -> tuple[list[np.ndarray], list[str]]:
    """``refitted`` has a row for each number in the quantity."""
    ends, caveats, on_bound = [], [], refits.on_bound
    yardsticks: AnyArray = np.zeros((len(refitted.value), 1))
    if on_bound.any() or fit.estimate.on_bound:
        models, units = jax.tree.map(np.append, refits.model, fit.estimate.model), np.asarray(fit.sample.units)
        yardsticks = map_on_all_cores(bootstrap.threshold_yardstick, models, quantity, units)
        yardsticks = yardsticks.reshape(len(on_bound) + 1, -1).T
    for number, value, se, yardstick in zip(_each_number(estimate), *refitted[:2], yardsticks, strict=True):
        both = bootstrap.with_yardsticks(number, DeltaEstimate(value, se, number.scale), refits, yardstick)
        ends.append(bootstrap.bootstrap_interval(*both, on_bound, level))
        if np.isfinite(number.value) and np.isinf(value).any():
            caveats.append("The quantity is infinite in some refits, so this is a percentile interval.")
    return ends, caveats


def by_bootstrap(
    fit: SolvedProblem, quantity: Function, level: float, reps: int, seed: int, percentile: bool = False
) -> Interval:
    """The bootstrap-t interval, or the percentile one."""
    estimate = _delta_estimate(fit, quantity)
    if not fit.estimate.converged:
        return Interval(estimate.value, estimate.value)
    reps, numbers = checked_reps(reps), np.size(estimate.value)
    require_room(32 * reps * numbers, f"{reps * numbers:,} values from refits", "Ask for fewer reps, or fewer values.")
    refits = refit(fit, reps, seed)
    count = len(refits.indices)
    if not bootstrap.enough_refits(count, level):
        cause = f"No interval: {count} refits are too few for this level. {refits.shortfall}"
        return Interval(np.nan * estimate.value, np.nan * estimate.value, cause.strip())

    shared = as_argument(quantity, fit.estimate.model), fit.problem.fixed, np.asarray(fit.sample.units)
    if isinstance(quantity, Parameter):
        refitted = _refitted(refits.estimates, *shared)
    else:
        refitted = map_on_all_cores(_refitted, refits.estimates, *shared)
    values, errors = (np.asarray(column).reshape(count, -1).T for column in (refitted.value, refitted.se))
    if percentile:
        ends, caveats = [bootstrap.percentile_interval(each, level) for each in values], list[str]()
        if fit.estimate.on_bound and (np.isnan(estimate.se).any() or estimate.too_narrow):
            cause = f"every refit puts {fit.problem.free_threshold} later than the data allow"
            caveats.append(f'This percentile interval is biased: {cause}. Use method="bootstrap".')
    else:
        refitted = DeltaEstimate(values, errors, estimate.scale)
        ends, caveats = _studentised(fit, shared[0], estimate, refits.estimates, refitted, level)
    if np.isnan(ends).any():
        caveats.append("No interval: the quantity is not finite, or the refits cannot show how it varies.")
    if fit.sample.scheme is None:
        caveats += _resampling_caveats(fit.sample)
    return _shaped_like(estimate, ends, [refits.shortfall, *caveats])
