"""``predict``: the predictive distribution of one target, or a table of predictions for many."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple, overload

from jaxcensor.bayes.result import Posterior
from jaxcensor.errors import DataError, announce
from jaxcensor.estimation.result import Fit
from jaxcensor.families.model import Model
from jaxcensor.prediction.count import Count
from jaxcensor.prediction.counts.result import CountPrediction, caveat_of
from jaxcensor.prediction.result import Prediction
from jaxcensor.prediction.setting import setting_of
from jaxcensor.prediction.source import PlugIn, model_and_sample, source_of
from jaxcensor.prediction.targets import Future, Position, Removed, Target, checked_target, is_single, predictands_of
from jaxcensor.runtime.call import progress
from jaxcensor.runtime.precision import traced, tracing
from jaxcensor.schemes.base import Sample
from jaxcensor.schemes.kinds.ordered import OrderedSample
from jaxcensor.schemes.queries import check_sample_support, checked_sample

if TYPE_CHECKING:
    import pandas as pd

At = Mapping[str, Any] | None


def _checked(given: object, sample: Sample | None) -> tuple[Model, Sample | None, bool]:
    """The source's model, the sample that a target follows from, and whether that is the one that was fitted."""
    model, fitted = model_and_sample(given)
    if sample is not None and not isinstance(sample, Sample):
        raise DataError(f"sample takes a Sample, such as jc.Sample.complete(times), not {type(sample).__name__}.")
    follows_fitted = sample is None or sample is fitted or (not traced(sample, fitted) and sample == fitted)
    if follows_fitted:
        sample = fitted
    if sample is not None:
        sample = checked_sample(sample, "predict")
        if not follows_fitted and not traced(sample):
            check_sample_support(sample, type(model))
    return model, sample, follows_fitted


def _predictions(given: object, target: Target, sample: Sample | None, at: At) -> Iterator[tuple[Position, Prediction]]:
    """Predict each failure that the target stands for."""
    model, sample, follows_fitted = _checked(given, sample)
    setting = setting_of(model, sample, at, follows_sample=not isinstance(target, Future))
    source = source_of(given, setting)

    for position, predictand in predictands_of(target, setting.sample):
        if not follows_fitted and isinstance(source, PlugIn):
            source.require_survival(predictand.start)
        # A bootstrap draws the start anew only if it is a failure of the sample that was fitted.
        if not (follows_fitted and isinstance(sample, OrderedSample)):
            predictand = predictand._replace(start_failure=None)
        yield position, Prediction(source, predictand, repr(target))


class PredictionTable(NamedTuple):
    """A table of predictions in plain Python, for callers that need no pandas."""

    rows: list[dict[str, float]]
    message: str  # why any mean is infinite or in doubt
    caveats: list[str]  # what the caller should warn of


def tabulate(
    source: object,
    target: Target,
    sample: Sample | None,
    level: float,
    interval: str,
    at: At = None,
    side: str = "both",
) -> PredictionTable:
    """The table that ``predict`` describes, with a row for each failure that the target stands for."""
    rows, caveats, message = [], [], ""
    with progress("predict", unit="row") as advance:
        for position, y in _predictions(source, target, sample, at):
            (lower, upper), interval_caveats = y._interval(level, interval, side)
            mean = y._mean
            withdrawn = {"withdrawn": y._predictand.start} if isinstance(target, Removed) else {}
            rows.append(
                {**position, **withdrawn, "median": y.median, "lower": lower, "upper": upper, "mean": mean.value}
            )
            caveats += interval_caveats + mean.caveats
            if mean.reason:
                place = ", ".join(f"{name} {number}" for name, number in position.items())
                others = ", among others" if message else ""
                message = f"At {place}{others}, {mean.reason[0].lower()}{mean.reason[1:]}"
            advance(1)
    return PredictionTable(rows, message, caveats)


# With no target, or with a level or an interval, the result is always a table. Otherwise that depends on the values in
# the target, which a type checker cannot see. A union there would make every caller narrow it, so the type is Any.
@overload
def predict(
    source: Fit | Posterior | Model, target: Count, *, sample: Sample | None = None, at: At = None
) -> CountPrediction: ...
@overload
def predict(
    source: Fit | Posterior | Model,
    target: None = None,
    *,
    sample: Sample | None = None,
    at: At = None,
    level: float | None = None,
    interval: str | None = None,
) -> "pd.DataFrame": ...
@overload
def predict(
    source: Fit | Posterior | Model,
    target: Target | None,
    *,
    sample: Sample | None = None,
    at: At = None,
    level: float,
    interval: str | None = None,
) -> "pd.DataFrame": ...
@overload
def predict(
    source: Fit | Posterior | Model,
    target: Target | None,
    *,
    sample: Sample | None = None,
    at: At = None,
    level: float | None = None,
    interval: str,
) -> "pd.DataFrame": ...
@overload
def predict(
    source: Fit | Posterior | Model,
    target: Target | None = None,
    *,
    sample: Sample | None = None,
    at: At = None,
    level: float | None = None,
    interval: str | None = None,
) -> Any: ...
def predict(
    source: Fit | Posterior | Model,
    target: Target | Count | None = None,
    *,
    sample: Sample | None = None,
    at: At = None,
    level: float | None = None,
    interval: str | None = None,
) -> "Prediction | CountPrediction | pd.DataFrame":
    """Predict a failure that was not seen, or the number of failures to come.

    Args:
        source: A ``Fit`` or a known distribution for a plug-in prediction, or a ``Posterior`` for a Bayesian one.
        target: A ``Removed``, ``Next`` or ``Future`` failure, or a ``Count``. By default it is every withdrawn unit.
        sample: The test that the target follows from, by default the source's own. A known distribution needs one,
            unless the target is ``Future``.
        at: For a model, the conditions, such as ``{"celsius": 40}``. For a ``Removed`` or ``Next`` failure they pick
            the sample's group. For a ``Count`` they pick its units, and are those of any shipments.
        level: The level of a table's prediction intervals, by default 0.95.
        interval: Their method, as in ``Prediction.interval``, by default "equal-tailed".

    Returns:
        A ``Prediction``, if the target names one failure. If it leaves out its stage or its order, a pandas table with
        a row for each failure and the columns order, median, lower, upper and mean. ``Removed`` adds the stage and the
        time withdrawn. The table's ``attrs["message"]`` says why any mean is infinite or in doubt.
        A ``Count`` gives a distribution with ``mean``, ``pmf``, ``cdf``, ``interval`` and a ``table`` by period.

    >>> import jaxcensor as jc
    >>> sample = jc.Sample.progressive([1.0, 2.0, 6.0], removed=[0, 0, 2])
    >>> y = jc.predict(jc.Exponential(scale=4.0), jc.Next(order=5), sample=sample)
    >>> print(round(y.mean, 9))  # 6 + 4/2 + 4/1
    12.0
    >>> jc.predict(jc.Exponential(scale=4.0), sample=sample).round(2)
       stage  order  withdrawn  median  lower  upper  mean
    0      3      1        6.0    7.39   6.05  13.38   8.0
    1      3      2        6.0   10.91   6.69  23.50  12.0
    """
    if not isinstance(target, Count):
        target = checked_target(Removed() if target is None else target)
    if (isinstance(target, Count) or is_single(target)) and (level is not None or interval is not None):
        raise DataError("level and interval are for a table. For one target, call interval on the result.")
    if isinstance(target, Count):
        _, checked, _ = _checked(source, sample)
        # Two samples may be equal and still differ in which units have left service, so the one given is used.
        count = CountPrediction(source, checked if sample is None else checked_sample(sample, "predict"), target, at)
        announce([caveat_of(count)])
        return count
    if is_single(target):
        _, prediction = next(_predictions(source, target, sample, at))
        return prediction
    if tracing():
        raise DataError("a table cannot be made under jit, vmap or grad. Name the stage and the order.")

    import pandas as pd

    level = 0.95 if level is None else level
    interval = "equal-tailed" if interval is None else interval
    rows, message, caveats = tabulate(source, target, sample, level, interval, at)
    announce(caveats)
    table = pd.DataFrame(rows)
    table.attrs["message"] = message
    return table
