"""``predict``: one target as a distribution, or many as a table."""

from collections.abc import Callable
from typing import Any

from tqdm import tqdm

from jaxcensor.errors import DataError, announce
from jaxcensor.prediction.result import REPS, Prediction
from jaxcensor.prediction.source import Known, source_of
from jaxcensor.prediction.targets import Question, Removed, Target, checked_target
from jaxcensor.runtime.precision import traced, tracing
from jaxcensor.schemes.kinds.ordered import OrderedSample
from jaxcensor.schemes.base import Sample

Maker = Callable[[Question], Prediction]


def _prepared(source: Any, target: Target, sample: Sample | None) -> tuple[Sample | None, Maker]:
    """The sample that the target follows from, and a function that answers a question about it."""
    made = source_of(source)
    if sample is not None and not isinstance(sample, Sample):
        raise DataError(f"sample takes a Sample, such as jc.Sample.complete(times), not {type(sample).__name__}.")
    own = sample is None or sample is made.sample or (not traced(sample, made.sample) and sample == made.sample)
    sample = made.sample if own else sample
    if sample is not None:
        sample = sample._single("predict")
        if not own and not traced(sample):
            sample._check_support(type(made.dists))

    def prediction(question: Question) -> Prediction:
        if not own and isinstance(made, Known):
            made.require_survival(question.start)
        redrawn = own and isinstance(sample, OrderedSample)
        return Prediction(made, question if redrawn else question._replace(failure=None), repr(target))

    return sample, prediction


def tabulate(
    source: Any, target: Target, sample: Sample | None, level: float, interval: str
) -> tuple[list[dict[str, Any]], str, list[str]]:
    """A row for each failure that the target stands for, why any mean is infinite, and what to warn of."""
    sample, prediction = _prepared(source, target, sample)
    rows, caveats, message = [], [], ""
    # With disable=None the bar shows only if standard error is a terminal.
    for columns, question in tqdm(target._each(sample), unit="row", disable=None, leave=False, delay=1):
        y = prediction(question)
        (lower, upper), said = y._interval(level, interval, "both", REPS, 0)
        mean, reason, doubtful = y._mean
        rows.append({**columns, "median": y.median, "lower": lower, "upper": upper, "mean": mean})
        caveats += said + [reason] * doubtful
        if reason:
            place = ", ".join(f"{name} {columns[name]}" for name in ("stage", "order") if name in columns)
            message = f"At {place}{', among others' * bool(message)}, {reason[0].lower()}{reason[1:]}"
    return rows, message, caveats


def predict(
    source: Any,
    target: Target | None = None,
    *,
    sample: Sample | None = None,
    level: float | None = None,
    interval: str | None = None,
) -> Any:
    """Predict a ``Removed``, ``Next`` or ``Future`` failure from a ``Fit``, a ``Posterior`` or a known distribution.

    A known distribution needs the ``sample`` too, unless the target is ``Future``. The result is a ``Prediction``.

    If the target leaves out its stage or its order, the result is a table with a row for each, and by default that is
    every withdrawn unit. ``level`` (0.95) and ``interval`` ("equal-tailed") choose the table's intervals.

    >>> import jaxcensor as jc
    >>> sample = jc.Sample.progressive([1.0, 2.0, 6.0], removed=[0, 0, 2])
    >>> y = jc.predict(jc.Exponential(scale=4.0), jc.Next(order=5), sample=sample)
    >>> print(round(y.mean, 9))  # 6 + 4/2 + 4/1
    12.0
    """
    target = checked_target(Removed() if target is None else target)
    if target._single:
        if level is not None or interval is not None:
            raise DataError("level and interval are for a table. For one target, call interval on the result.")
        sample, prediction = _prepared(source, target, sample)
        return prediction(target._question(sample))
    if tracing():
        raise DataError("a table cannot be made under jit, vmap or grad. Name the stage and the order.")

    import pandas as pd

    level, interval = 0.95 if level is None else level, "equal-tailed" if interval is None else interval
    rows, message, caveats = tabulate(source, target, sample, level, interval)
    announce(caveats)
    table = pd.DataFrame(rows)
    table.attrs["message"] = message
    return table
