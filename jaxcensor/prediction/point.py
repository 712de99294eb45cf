"""``predict_point``: one time for a later failure of an ordered test, by least squares or maximum likelihood.

These are the predictors of Aly et al. A joint predictor optimises over the parameters and the failure x_s together. A
two-stage predictor fits the parameters first, and then optimises over x_s alone. Their criteria are in ``joint``.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np

from jaxcensor import checks
from jaxcensor.arrays import AnyArray, Numbers
from jaxcensor.errors import DataError
from jaxcensor.estimation.fit import quiet_fit
from jaxcensor.estimation.problem import FitProblem
from jaxcensor.families.catalogue.names import checked_family
from jaxcensor.families.family import Family, distribution_of
from jaxcensor.families.model import is_conditional, spec_of
from jaxcensor.prediction.joint import LaterFailure, best_time, centre_of, jointly, point_estimator
from jaxcensor.prediction.stages import end_of_test
from jaxcensor.prediction.targets import Next, checked_next_rates, is_single
from jaxcensor.runtime.compiling.kernels import compiled
from jaxcensor.runtime.precision import float64, tracing
from jaxcensor.runtime.records import replace
from jaxcensor.schemes.base import Sample
from jaxcensor.schemes.kinds.ordered import OrderedSample, risk_sets
from jaxcensor.schemes.queries import OF_LIVES, checked_sample, likelihood_of, simplest_form

_best_time = compiled(best_time)


@dataclass(frozen=True, eq=False)
class PointPrediction:
    """The result of ``predict_point``. With several orders, each field is an array with an entry for each.

    Attributes:
        order: The number of the failure that is predicted.
        time: Its predicted time.
        dist: The distribution that was fitted with it.
        relative_error: |time - actual|/|actual|, or None if the actual failure was not given.
    """

    # A number or an array, as the order was. A union would make every caller narrow it.
    order: Any
    time: Any
    dist: Family
    relative_error: Any = None


def _checked_actual(actual: Numbers, orders: int, last_seen: float) -> AnyArray:
    times = checks.times("actual", actual)
    if len(times) != orders:
        raise DataError(f"actual has {len(times)} entries for {orders} orders. Give one for each.")
    checks.refuse(times < last_seen, lambda i: f"actual is {checks.show(times[i])}, before the last failure seen.")
    return times


def predict_point(
    family: type[Family] | str,
    sample: Sample,
    order: object,
    method: str = "mle",
    *,
    joint: bool = True,
    fixed: Mapping[str, Numbers] | None = None,
    actual: Numbers | None = None,
) -> PointPrediction:
    """Predict the time of a later failure of this test, by maximum likelihood or least squares.

    No prediction lies before the last failure seen.

    Args:
        family: The family to fit, or its name.
        sample: Failure times in order, from a test that ended at a failure.
        order: The number of the failure, counting those seen, or "last". It may be a list of them.
        method: "mle", "ls", "wls", "ls-hazard" or "wls-hazard".
        joint: Whether to optimise over the parameters and the failure together. Otherwise the family is fitted first.
        fixed: Parameters to hold at known values, by name.
        actual: The true failures, one for each order.

    Returns:
        The ``order``, its predicted ``time``, the ``dist`` that was fitted with it, and the ``relative_error`` if
        ``actual`` was given. With a list of orders, each is an array.

    >>> import jaxcensor as jc
    >>> sample = jc.Sample.progressive([1.0, 2.0, 6.0], removed=[0, 0, 2])
    >>> point = jc.predict_point(jc.Exponential, sample, order=5, joint=False, actual=12.0)
    >>> print(round(point.time, 4), round(point.relative_error, 4))  # 6 + 7 log 2
    10.852 0.0957
    """
    if tracing():
        raise DataError("predict_point cannot run under jit, vmap or grad. For many samples, use jc.simulate.")
    model, estimator = checked_family(family), point_estimator(method)
    if is_conditional(model):
        raise DataError("predict_point cannot take a model with covariates. Use jc.predict with at=.")
    if joint not in (True, False):
        raise DataError(f"joint is True or False, not {joint!r}. With False, the family is fitted first.")
    sample = checked_sample(sample, "predict_point")
    likelihood_of(sample, model).taken_by("predict_point", *OF_LIVES)
    sample = simplest_form(sample, model)
    if not isinstance(sample, OrderedSample):
        raise DataError("a point predictor needs failure times in order, ending at a failure. Use jc.predict instead.")
    problem = FitProblem(model, estimator, spec_of(model).checked_scalars("fixed", fixed))
    several = isinstance(order, list | tuple | range) or np.ndim(order) > 0  # type: ignore[arg-type]
    last_seen, remaining = end_of_test(sample)
    if isinstance(order, range) and order:  # a mistyped end is refused before the rest are listed
        checked_next_rates(Next(max(order[0], order[-1])), remaining)
    targets = [Next(each) for each in (order if several else [order])]  # type: ignore[attr-defined]
    if not targets or not all(map(is_single, targets)):
        raise DataError(f"order takes a whole number or a list of them, not {order!r}.")
    rates_of_each = [checked_next_rates(target, remaining) for target in targets]
    if actual is not None:
        actual = _checked_actual(actual if several else [actual], len(targets), last_seen)  # type: ignore[arg-type]

    seen_rates = risk_sets(sample.removed)
    orders, dists, times = [], [], []
    fit = None
    with float64():
        for rates in rates_of_each:
            orders.append(remaining.seen + len(rates))
            failure = LaterFailure.of(remaining, rates)
            if joint:
                fit = quiet_fit(replace(problem, estimator=jointly(estimator, failure)), sample)
            elif fit is None:
                fit = quiet_fit(problem, sample)
            if not fit.converged:
                raise DataError(f"there is no prediction of failure {orders[-1]}. {fit.message}")
            centre = centre_of(estimator, np.append(seen_rates, rates))
            dists.append(fit.dist)
            times.append(np.asarray(_best_time(distribution_of(fit.dist), last_seen, failure.increment, centre)))

    def like_order(values: Numbers) -> np.ndarray:
        """An array for several orders, and a scalar for one."""
        return np.array(values) if several else np.array(values)[0]

    with np.errstate(all="ignore"):
        errors = None if actual is None else like_order(abs(np.array(times) - actual) / abs(actual))
    dist = jax.tree.map(lambda *values: like_order(values), *dists)
    return PointPrediction(like_order(orders), like_order(times), dist, errors)
