"""The bootstrap-t (studentised) and percentile intervals, and the refits that they and other bootstraps rest on.

Each refit gives t = (its estimate - the estimate)/its standard error, on the quantity's own scale. The interval is the
estimate less the quantiles of t times the standard error. A threshold on its bound has none, so its error is divided
by the wait from there to H = 1/n, which for the shifted exponential makes an exact pivot.
The percentile interval is the quantiles of the refits themselves. It doubles an estimator's bias, and for a threshold
lies wholly above the first failure. The bootstrap-t falls back on it for a quantity that is infinite in some refits.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcensor.arrays import AnyArray, Bool, Float
from jaxcensor.errors import DataError
from jaxcensor.estimation.estimate import Estimate, Function, of_parameters
from jaxcensor.estimation.intervals.delta import DeltaEstimate
from jaxcensor.estimation.intervals.scales import Scale
from jaxcensor.estimation.problem import FitProblem
from jaxcensor.estimation.search.local import SearchResult
from jaxcensor.estimation.search.replications import Experiment
from jaxcensor.estimation.status import Status
from jaxcensor.families.family import distribution_of, origin_of
from jaxcensor.families.model import Model, is_conditional, spec_of, support_of
from jaxcensor.likelihood.terms import RightTruncationTerm
from jaxcensor.runtime.batching import take
from jaxcensor.runtime.records import replace
from jaxcensor.schemes.base import Sample, Simulator
from jaxcensor.schemes.queries import interval_data_of, simulator_of
from jaxcensor.schemes.resampling import CaseResampling, ConditionalBootstrap


class Refits(NamedTuple):
    """The refits of a bootstrap that converged."""

    experiment: Experiment
    estimates: Estimate
    indices: np.ndarray  # which replications those were
    shortfall: str  # a sentence on the others, if there are any

    @classmethod
    def of(cls, experiment: Experiment, results: SearchResult) -> "Refits":
        used = np.flatnonzero(results.status == Status.CONVERGED)
        counts = np.bincount(results.status, minlength=len(Status))
        causes = ", ".join(f"{counts[status]:,} {status!s}" for status in list(Status)[1:] if counts[status])
        shortfall = f"Of {len(results.status):,} bootstrap refits, some gave no estimate and were left out: {causes}."
        return cls(
            experiment, take(results.estimate(experiment.problem.model), used), used, shortfall if causes else ""
        )


def bootstrap_simulator(sample: Sample, from_model: bool) -> Simulator:
    """The parametric bootstrap under the sample's own scheme. Field data are resampled, unless ``from_model``."""
    if sample.scheme is not None:
        return simulator_of(sample.scheme)
    if not from_model:
        interval_data_of(sample, RightTruncationTerm, use="the bootstrap")
        return CaseResampling.of(sample)
    data = interval_data_of(sample, use="a simulation from the fit")
    if data.has_intervals:
        raise DataError(
            "these intervals do not say when each unit would have been inspected, so they cannot be simulated. "
            "If all units shared their inspections, enter them with Sample.inspected."
        )
    return ConditionalBootstrap.of(data)


def bootstrap_experiment(fitted: Model, problem: FitProblem, simulator: Simulator, key: Array) -> Experiment:
    """The same fit again, on samples for which the estimate is the truth."""
    again = replace(FitProblem.near(fitted, problem.estimator, problem.fixed), float32=problem.float32)
    return Experiment(fitted, simulator, again, key)


def enough_refits(count: int, level: float) -> bool:
    """Whether each tail of the interval holds at least one refit."""
    return count * (1 - level) >= 2


def threshold_yardstick(model: Model, quantity: Function, units: AnyArray) -> Array:
    """How far a quantity moves as the threshold moves, on its own scale, by the wait from there to H = 1/n."""
    if is_conditional(model):  # that wait depends on the conditions, so the errors are taken as they are
        return jnp.zeros_like(jnp.asarray(quantity(model)))
    origin, first = jnp.asarray(origin_of(model)), distribution_of(model).inverse_cumhazard(1 / units)
    wait = first - origin if support_of(model).least_time < 0 else origin * jnp.log(first / origin)
    of_threshold, at = of_parameters(quantity, model, [str(spec_of(model).threshold)])
    return abs(jax.jvp(of_threshold, (at,), (wait[None],))[1])


def with_yardsticks(
    estimate: DeltaEstimate, refits: DeltaEstimate, fits: Estimate, yardsticks: AnyArray
) -> tuple[DeltaEstimate, DeltaEstimate]:
    """With these for the standard errors that a threshold on its bound leaves unknown. The estimate's is last."""
    if _has_errors(estimate, refits, fits.on_bound) or not (yardsticks > 0).all():
        return estimate, refits
    scale = Scale.PLAIN if support_of(fits.model).least_time < 0 else estimate.scale
    return estimate._replace(se=yardsticks[-1], scale=scale), refits._replace(se=yardsticks[:-1])


def _has_errors(estimate: DeltaEstimate, refits: DeltaEstimate, on_bound: AnyArray) -> bool:
    return bool(estimate.se > 0 and not (on_bound & ~(refits.se > 0)).any())


def percentile_interval(refits: Float[AnyArray, " refits"], level: float) -> Float[np.ndarray, " 2"]:
    """The two ends for one number, from its value in each refit."""
    return np.quantile(refits, [(1 - level) / 2, (1 + level) / 2], method="inverted_cdf")


def bootstrap_interval(
    estimate: DeltaEstimate, refits: DeltaEstimate, on_bound: Bool[AnyArray, " refits"], level: float
) -> Float[np.ndarray, " 2"]:
    """The two ends for one number, from the same number in each refit and whether its threshold is on the bound."""
    value, se, scale = estimate.value, estimate.se, Scale(int(estimate.scale))
    if (refits.value == value).all() or not np.isfinite(value):
        return np.full(2, value if np.isfinite(value + se) else np.nan)
    if np.isinf(refits.value).any():  # such as a mean that some refits lack, for which t is undefined
        return percentile_interval(refits.value, level)

    studentised = _has_errors(estimate, refits, on_bound)
    with np.errstate(all="ignore"):
        centre = scale.link(value)
        errors = scale.link(refits.value) - centre
        t = errors / (refits.se / scale.slope(refits.value)) if studentised else errors
        t = np.where(np.isnan(t), np.where(errors == 0, 0.0, errors * np.inf), t)  # a refit at the edge of the range
        tails = np.quantile(t, [(1 + level) / 2, (1 - level) / 2], method="inverted_cdf")
        return np.asarray(scale.inverse_link(centre - tails * (se / scale.slope(value) if studentised else 1.0)))
