"""``predict_point``: one time for a later failure of an ordered test, by least squares or maximum likelihood."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np

from jaxcensor import checks
from jaxcensor.errors import DataError
from jaxcensor.estimation.fit import checked_family, quiet_fit
from jaxcensor.estimation.problem import FitProblem, checked_values
from jaxcensor.families.family import Family
from jaxcensor.prediction.joint import Ahead, best_time, centre_of, estimator_for
from jaxcensor.prediction.law import law_of
from jaxcensor.prediction.stages import Sequel, sequel_of
from jaxcensor.prediction.targets import Next
from jaxcensor.runtime.precision import float64, tracing
from jaxcensor.schemes.kinds.ordered import OrderedSample
from jaxcensor.schemes.base import Sample

_best_time = jax.jit(best_time)


@dataclass(frozen=True, eq=False)
class PointPrediction:
    """The predicted ``time``, and the distribution that was fitted with it. With several orders, each is an array."""

    order: Any
    time: Any
    dist: Family
    relative_error: Any = None
    """|time - actual|/|actual|, if the actual failure was given."""


def ahead_of(later: Sequel, rates: np.ndarray) -> Ahead:
    return Ahead(law_of(rates), np.float64(0 if later.left == np.inf else later.left - len(rates)))


def predict_point(
    family: type[Family] | str,
    sample: Sample,
    order: Any,
    method: str = "mle",
    *,
    joint: bool = True,
    fixed: Mapping[str, Any] | None = None,
    actual: Any = None,
) -> PointPrediction:
    """Predict failure number ``order`` of this test, or each in a list, by "mle" or a least-squares method.

    A ``joint`` predictor optimises over the parameters and the failure together. Otherwise the family is fitted first.
    No prediction lies before the last failure seen. ``actual`` holds the true failures, one for each order.

    >>> import jaxcensor as jc
    >>> sample = jc.Sample.progressive([1.0, 2.0, 6.0], removed=[0, 0, 2])
    >>> point = jc.predict_point(jc.Exponential, sample, order=5, joint=False, actual=12.0)
    >>> print(round(point.time, 4), round(point.relative_error, 4))  # 6 + 7 log 2
    10.852 0.0957
    """
    if tracing():
        raise DataError("predict_point cannot run under jit, vmap or grad. For many samples, use jc.simulate.")
    family, estimator = checked_family(family), estimator_for(method, joint)
    if not isinstance(sample, Sample):
        raise DataError(
            f"predict_point takes a Sample, such as jc.Sample.complete(times), not {type(sample).__name__}."
        )
    sample = sample._single("predict_point")._simplest(family._least_time)
    if not isinstance(sample, OrderedSample):
        raise DataError("a point predictor needs failure times in order, ending at a failure. Use jc.predict instead.")
    task = FitProblem(family, estimator, checked_values(family, "fixed", fixed))
    several = isinstance(order, list | tuple | range) or np.ndim(order) > 0
    (start, later), targets = sequel_of(sample), [Next(each) for each in (order if several else [order])]
    if not targets or not all(target._single for target in targets):
        raise DataError(f"order takes a whole number or a list of them, not {order!r}.")
    futures = [target._checked_rates(later) for target in targets]
    if actual is not None:
        actual = checks.times("actual", actual if several else [actual])
        if len(actual) != len(targets):
            raise DataError(f"actual has {len(actual)} entries for {len(targets)} orders. Give one for each.")
        checks.refuse(actual < start, lambda i: f"actual is {checks.show(actual[i])}, before the last failure seen.")

    seen = np.cumsum((sample.removed + 1)[::-1])[::-1]
    dists, times, fit = [], [], None
    with float64():
        for rates in futures:
            ahead = ahead_of(later, rates)
            if joint or fit is None:
                fit = quiet_fit(task, sample, ahead if joint else None)
            if not fit.converged:
                raise DataError(f"there is no prediction of failure {later.seen + len(rates)}. {fit.message}")
            dists.append(fit.dist)
            times.append(
                np.asarray(_best_time(fit.dist, start, ahead.law, centre_of(estimator, np.append(seen, rates))))
            )

    def shaped(values: Any) -> Any:
        return np.array(values) if several else np.array(values)[0]

    with np.errstate(all="ignore"):
        errors = None if actual is None else shaped(abs(np.array(times) - actual) / abs(actual))
    orders = shaped([later.seen + len(rates) for rates in futures])
    return PointPrediction(orders, shaped(times), jax.tree.map(lambda *values: shaped(values), *dists), errors)
