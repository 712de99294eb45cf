"""The likelihood ratio test of a model against a larger one that holds it.

Twice the gain in log-likelihood is about chi-squared, if the smaller model lies inside the larger. To see whether it
does, the larger is fitted to *ideal* data: counts in intervals, exactly as the smaller model expects them. If that fit
falls short, the models are not nested. If it gets there only in a limit, the smaller lies on a boundary.
"""

from typing import Any, NamedTuple

import jax
import numpy as np

from jaxcensor.errors import DataError, announce
from jaxcensor.estimation.fit import quiet_fit
from jaxcensor.estimation.methods.names import MLE, estimator_named
from jaxcensor.estimation.problem import FitProblem
from jaxcensor.estimation.result import Fit, converged_fit, fixed_parameters
from jaxcensor.families.family import distribution_of
from jaxcensor.families.model import causes_of, is_conditional, spec_of
from jaxcensor.models.rows import coded, distribution_of_rows
from jaxcensor.runtime.batching import take
from jaxcensor.runtime.precision import float64, to_host
from jaxcensor.runtime.programs.eager import in_numpy
from jaxcensor.schemes.base import Sample
from jaxcensor.schemes.kinds.field import IntervalSample
from jaxcensor.schemes.kinds.grouped import GroupedSample
from jaxcensor.schemes.queries import conditions_with_units, failures_by_cause

_LEVELS = np.array([0.002, 0.02, 0.1, 0.25, 0.5, 0.75, 0.9, 0.98, 0.998])  # the quantiles that part the intervals
_IDEAL_UNITS, _MOST_CONDITIONS = 1e4, 2000
_REACHED = 1e-3  # in the log-likelihood of all the ideal units
_ROUNDING = 1e-6


class LikelihoodRatio(NamedTuple):
    """The result of ``jc.likelihood_ratio``."""

    statistic: float
    df: int
    p_value: float


def _ideal_sample(small: Fit, large: Fit) -> Sample:
    """Under each of the conditions that were tested, if either model takes any."""
    conditions, dists = None, small.dist
    if is_conditional(large.dist) or is_conditional(small.dist):
        conditions = conditions_with_units(large.sample)
        table = np.column_stack([leaf.reshape(len(leaf), -1) for leaf in jax.tree.leaves(conditions)])
        distinct = np.unique(table, axis=0, return_index=True)[1]
        conditions = take(conditions, distinct[:: len(distinct) // _MOST_CONDITIONS + 1])
    if conditions is not None and is_conditional(small.dist):
        with in_numpy():
            dists = to_host(distribution_of_rows(small.dist, coded(type(small.dist), conditions)))
    dist: Any = distribution_of(dists)
    shape = len(_LEVELS), 1 if conditions is None else conditions.size
    reached = np.broadcast_to(_LEVELS[:, None] * dist.cdf(np.inf), shape)
    times, never = dist.ppf(reached), np.full((1, shape[1]), np.inf)
    chances = np.diff(reached, axis=0, prepend=0.0, append=1.0)
    shares: Any = None
    if causes_of(dist) and causes_of(large.dist) and failures_by_cause(large.sample):
        each = {cause: np.diff(dist.incidence(cause, times), axis=0, prepend=0.0) for cause in causes_of(dist)}
        shares = {cause: np.append(x / chances[:-1], np.zeros(shape[1])) for cause, x in each.items()}
    # Causes are counted in whole units, so theirs must be many.
    counts = chances.ravel() * _IDEAL_UNITS * (1 / shape[1] if shares is None else 1e3)
    rows = IntervalSample(np.append(-never, times), np.append(times, never), counts, None, None, shares)
    if conditions is None:
        return rows
    return GroupedSample((rows,), take(conditions, np.tile(np.arange(shape[1]), len(chances))), (True,), None)


def _irregularity(small: Fit, large: Fit) -> str:
    """Why the chi-squared distribution does not hold, if it does not."""
    model, held, more = type(large.dist), fixed_parameters(large), fixed_parameters(small)
    threshold, own = spec_of(model).threshold, spec_of(small.dist).threshold
    if threshold not in (None, *held) and own in (None, *more):
        return f"The p-value does not hold: {threshold} is a threshold, so the smaller model lies on a boundary."
    if type(small.dist) is model and held.items() <= more.items():
        return ""
    with float64():
        ideal = _ideal_sample(small, large)
        closest = quiet_fit(FitProblem(model, MLE, held), ideal, one_off=True)
        shortfall = (small.dist.loglik(ideal) - closest.loglik) * _IDEAL_UNITS / ideal.count.sum()
    smaller, larger = type(small.dist).__name__, model.__name__
    if not shortfall < _REACHED:
        return (
            f"The p-value does not hold: {smaller} was not found among the members of {larger}, so compare them by AIC."
        )
    if closest.converged:
        return ""
    return (
        f"{smaller} lies on a boundary of {larger}, or where some of its parameters have no effect. "
        "So the statistic is not chi-squared. With one parameter on its boundary, the true p-value is about half "
        "of this one. Otherwise, simulate the statistic."
    )


def _require_same_data(small: Fit, large: Fit) -> None:
    """They may have been entered in different forms, so they are known by their likelihood."""
    try:
        is_same = np.isclose(small.loglik, small.dist.loglik(large.sample), rtol=1e-9, atol=1e-9)
    except DataError:
        is_same = np.False_
    if not is_same or small.sample.units != large.sample.units:
        raise DataError("the two fits are of different data, so their likelihoods cannot be compared.")
    if failures_by_cause(large.sample) and bool(causes_of(small.dist)) != bool(causes_of(large.dist)):
        raise DataError("only one of these likelihoods covers the causes. Compare two models of competing risks.")


def likelihood_ratio(small: Fit, large: Fit) -> LikelihoodRatio:
    """The likelihood ratio test of a model against a larger one that holds it, such as an exponential in a Weibull.

    A ``FitWarning`` says if the smaller model lies on a boundary of the larger, or is not among its members. The
    chi-squared p-value does not hold then.

    Args:
        small: The fit of the smaller model, which may be the larger with some parameters fixed.
        large: The fit of the larger, to the same sample.

    Returns:
        The ``statistic``, its degrees of freedom ``df``, and the ``p_value``.

    >>> import jaxcensor as jc
    >>> sample = jc.Sample.complete([1.0, 2.0, 6.0])
    >>> test = likelihood_ratio(jc.fit(jc.Exponential, sample, fixed={"scale": 1.0}), jc.fit(jc.Exponential, sample))
    >>> round(test.statistic, 4), test.df, round(test.p_value, 4)
    (5.4083, 1, 0.02)
    """
    from scipy.special import chdtrc

    for fit in small, large:
        if not estimator_named(converged_fit(fit, "likelihood_ratio", "test").method).by_likelihood:
            raise DataError(f'a likelihood ratio needs fits by "mle" or "em", not {fit.method!r}.')
    _require_same_data(small, large)
    few, many = (len(fit.params) - len(fixed_parameters(fit)) for fit in (small, large))
    if few >= many:
        raise DataError(f"the smaller model comes first, but these have {few} and {many} free parameters.")
    statistic = 2 * float(large.loglik - small.loglik)
    if statistic < -_ROUNDING:
        raise DataError(
            "the larger model fits worse, so it does not hold the smaller, or its search missed the maximum."
        )
    announce([_irregularity(small, large)])
    return LikelihoodRatio(max(statistic, 0.0), many - few, float(chdtrc(many - few, max(statistic, 0.0))))
