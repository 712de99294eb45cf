"""A test along its time axis: the failures that it did not see, or the units that a plan expects at risk."""

from collections.abc import Mapping
from itertools import islice
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
from matplotlib.axes import Axes

from jaxcensor.bayes.result import Posterior
from jaxcensor.errors import DataError, announce
from jaxcensor.estimation.result import Fit
from jaxcensor.families.model import Model
from jaxcensor.plots.canvas import (
    DATA_GREY,
    GUIDE_GREY,
    LEGEND_ABOVE,
    LOG_AXIS_RATIO,
    MOST_VECTOR_MARKS,
    axes_or_new,
    percent,
    with_labels,
)
from jaxcensor.prediction.predict import tabulate
from jaxcensor.prediction.setting import setting_of
from jaxcensor.prediction.source import model_and_sample
from jaxcensor.prediction.targets import Future, Removed, Target, checked_target, predictands_of
from jaxcensor.schemes.base import Sample, Scheme
from jaxcensor.schemes.kinds.groups import Groups
from jaxcensor.schemes.kinds.inspection import ProgressiveInterval
from jaxcensor.schemes.queries import checked_sample, row_times_of

if TYPE_CHECKING:
    import pandas as pd

_MOST_ROWS = 200
_OBSERVED_ROW = -1  # above the predictions, which count down from 0
_MOST_DETAILED_STAGES = 15  # beyond this many, bars are thin and removals are not labelled


class _PlanLike(Protocol):
    """What ``plan`` reads of a ``jc.Plan``."""

    @property
    def scheme(self) -> Scheme: ...

    @property
    def duration(self) -> float: ...

    def summary(self) -> "pd.DataFrame": ...


def _draw_observed(ax: Axes, sample: Sample) -> None:
    """Mark the sample's own failures: each exact time, and the upper end of each interval."""
    _, failed_by, exact, _ = row_times_of(checked_sample(sample, "predictions"))
    for mask, marker, name in ((exact, "x", "failure"), (np.logical_not(exact), "<", "failed by then")):
        times = np.unique(failed_by[mask & (failed_by < np.inf)])
        if len(times):
            row = np.full_like(times, _OBSERVED_ROW)
            ax.plot(times, row, marker, color=DATA_GREY, label=name, rasterized=len(times) > MOST_VECTOR_MARKS)


def _check_rows(count: int) -> None:
    if count > _MOST_ROWS:
        raise DataError(f"a picture holds at most {_MOST_ROWS} predictions. Name a stage or an order in the target.")


def predictions(
    source: Fit | Posterior | Model,
    target: Target | None = None,
    *,
    sample: Sample | None = None,
    at: Mapping[str, Any] | None = None,
    level: float = 0.95,
    interval: str = "equal-tailed",
    ax: Axes | None = None,
) -> Axes:
    """A row for each failure that ``jc.predict`` gives for these arguments, with its median and prediction interval.

    Args:
        source: A fit, a posterior or a known distribution.
        target: A ``jc.Removed``, ``jc.Next`` or ``jc.Future`` that stands for at most 200 failures. By default it is
            every withdrawn unit.
        sample: The test so far. A known distribution needs it, unless the target is ``jc.Future``.
        at: For a model, the conditions, as in ``jc.predict``.
        level: The level of the prediction intervals.
        interval: "equal-tailed", "shortest" or "calibrated".
        ax: The Axes to draw on, which are returned. By default they are those of a new figure.

    >>> import jaxcensor as jc
    >>> from matplotlib.figure import Figure
    >>> sample = jc.Sample.progressive([1.0, 2.0, 6.0], removed=[0, 0, 2])
    >>> ax = jc.plots.predictions(jc.Exponential(scale=4.0), sample=sample, ax=Figure().subplots())
    >>> [tick.get_text() for tick in ax.get_yticklabels()]
    ['seen', 'stage 3, order 1', 'stage 3, order 2']
    """
    target = checked_target(Removed() if target is None else target)
    model, seen = model_and_sample(source)
    seen = checked_sample(sample, "predictions") if isinstance(sample, Sample) else seen
    seen = setting_of(model, seen, at, follows_sample=not isinstance(target, Future)).sample
    _check_rows(len(list(islice(predictands_of(target, seen), _MOST_ROWS + 1))))
    rows, _, caveats = tabulate(source, target, sample, level, interval, at)
    announce(caveats)
    label = f"{percent(level)} prediction interval"
    return draw_predictions(rows, label, None if isinstance(target, Future) else seen, ax)


def draw_predictions(rows: list[dict[str, float]], label: str, seen: Sample | None, ax: Axes | None) -> Axes:
    """Draw predictions whose table has been made already, below any failures that were ``seen``."""
    _check_rows(len(rows))
    median, lower, upper = (np.array([row[name] for row in rows]) for name in ("median", "lower", "upper"))
    places = np.arange(len(rows))
    names = [", ".join(f"{key} {row[key]}" for key in ("stage", "order") if key in row) for row in rows]
    ax = axes_or_new(ax, len(rows) + 1)
    (line,) = ax.plot(median, places, "o", markersize=4, label="median", zorder=3)
    ax.hlines(places, lower, upper, color=line.get_color(), label=label)
    if "withdrawn" in rows[0]:
        withdrawn = [row["withdrawn"] for row in rows]
        ax.hlines(places, withdrawn, lower, color=GUIDE_GREY, linestyle=":", linewidth=0.8)
        ax.plot(withdrawn, places, "|", color=DATA_GREY, label="withdrawn")
    if seen is not None:
        _draw_observed(ax, seen)
        places = np.append(_OBSERVED_ROW, places)
        names = ["seen", *names]
    ax.set_yticks(places, names, fontsize="small")
    ax.set_ylim(places[-1] + 0.7, places[0] - 0.7)
    if ax.dataLim.xmin >= 0 and ax.dataLim.xmax > LOG_AXIS_RATIO * np.nanmedian(median):
        if ax.dataLim.xmin > 0:
            ax.set_xscale("log")
        else:  # a failure at time 0 needs a linear stretch
            ax.set_xscale("symlog", linthresh=10 ** np.floor(np.log10(np.nanmin(median))))
            ax.autoscale(axis="x")
    return with_labels(ax, "time", "", **LEGEND_ABOVE)


def plan(plan: _PlanLike, *, ax: Axes | None = None) -> Axes:
    """The expected number of units on test, and how many of each drop are failures and how many removals.

    Args:
        plan: The result of ``jc.optimal_inspections`` or ``jc.optimal_removals``.
        ax: The Axes to draw on, which are returned. By default they are those of a new figure.

    >>> import jaxcensor as jc
    >>> from matplotlib.figure import Figure
    >>> plan = jc.optimal_inspections(jc.Exponential(scale=1.0), n=100, inspections=1)
    >>> ax = jc.plots.plan(plan, ax=Figure().subplots())
    >>> ax.get_legend_handles_labels()[1]
    ['on test', 'expected to fail', 'removed', 'expected duration, 1.594']
    """
    if not isinstance(getattr(plan, "scheme", None), Scheme) or not hasattr(plan, "duration"):
        raise DataError(f"plan takes the result of optimal_inspections or optimal_removals, not {type(plan).__name__}.")
    if isinstance(plan.scheme, Groups):
        raise DataError("a plan of stresses has no one timeline to plot. Its summary() has a row for each group.")
    table = plan.summary()
    time, at_risk, failed, removed = (table[name].to_numpy(float) for name in ("time", "at_risk", "failed", "removed"))
    if not np.isfinite(time).all():
        raise DataError("this plan has no timeline: the expected time of some stage is infinite.")
    survivors = at_risk - failed
    starts = np.append(min(0.0, time[0]), time[:-1])
    ax = axes_or_new(ax)
    ax.hlines(at_risk, starts, time, color=DATA_GREY, linewidth=1.0, label="on test")
    width = 6 if len(time) <= _MOST_DETAILED_STAGES else 2
    ax.vlines(time, survivors, at_risk, color="C0", linewidth=width, label="expected to fail")
    ax.vlines(time, survivors - removed, survivors, color="C1", linewidth=width, label="removed")
    for at, top, count in zip(time, survivors, removed, strict=True):
        if count >= 0.05 and np.count_nonzero(removed) <= _MOST_DETAILED_STAGES:
            text = f"{round(count, 1):g}"
            middle = (at, top - count / 2)
            ax.annotate(text, middle, xytext=(6, 0), textcoords="offset points", va="center", fontsize="small")
    name = f"expected duration, {plan.duration:.4g}"
    ax.axvline(plan.duration, color=GUIDE_GREY, linestyle=":", zorder=0, label=name)
    ax.margins(x=0.08)
    ax.set_xlim(left=starts[0])
    ax.set_ylim(bottom=0)
    inspected = isinstance(plan.scheme, ProgressiveInterval)
    return with_labels(ax, "time of inspection" if inspected else "expected time of failure", "units", **LEGEND_ABOVE)
