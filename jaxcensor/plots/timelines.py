"""A test along its time axis: the failures that it did not see, or the course that a plan expects."""

from itertools import islice
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from jaxcensor.errors import DataError, announce
from jaxcensor.plots.canvas import DATA, GUIDE, MANY, axes, finished, percent
from jaxcensor.prediction.predict import tabulate
from jaxcensor.prediction.source import source_of
from jaxcensor.prediction.targets import Future, Removed, Target, checked_target, predictands_of
from jaxcensor.schemes.kinds.inspection import ProgressiveInterval
from jaxcensor.schemes.base import Sample
from jaxcensor.schemes.base import Scheme

_MOST_ROWS = 200
_ABOVE = {"loc": "lower right", "bbox_to_anchor": (1, 1), "ncols": 4, "frameon": False, "columnspacing": 1.0}


def _draw_seen(ax: Axes, sample: Sample) -> None:
    _, failed_by, exact = sample._single("predictions")._extent()
    for mask, marker, name in ((exact, "x", "failure"), (np.logical_not(exact), "<", "failed by then")):
        if len(times := np.unique(failed_by[mask & (failed_by < np.inf)])):
            ax.plot(times, 0 * times - 1, marker, color=DATA, label=name, rasterized=len(times) > MANY)


def predictions(
    source: Any,
    target: Target | None = None,
    *,
    sample: Sample | None = None,
    level: float = 0.95,
    interval: str = "equal-tailed",
    ax: Axes | None = None,
) -> Axes:
    """A row for each failure that ``jc.predict`` gives for these arguments, with its median and prediction interval."""
    target = checked_target(Removed() if target is None else target)
    seen = sample if isinstance(sample, Sample) else source_of(source).sample
    if len(list(islice(predictands_of(target, seen), _MOST_ROWS + 1))) > _MOST_ROWS:
        raise DataError(f"a picture holds at most {_MOST_ROWS} predictions. Name a stage or an order in the target.")
    rows, _, caveats = tabulate(source, target, sample, level, interval)
    announce(caveats)
    median, lower, upper = (np.array([row[name] for row in rows]) for name in ("median", "lower", "upper"))
    places, ax = np.arange(len(rows)), axes(ax, len(rows) + 1)
    names = [", ".join(f"{key} {row[key]}" for key in ("stage", "order") if key in row) for row in rows]
    (line,) = ax.plot(median, places, "o", markersize=4, label="median", zorder=3)
    ax.hlines(places, lower, upper, color=line.get_color(), label=f"{percent(level)} prediction interval")
    if "withdrawn" in rows[0]:
        withdrawn = [row["withdrawn"] for row in rows]
        ax.hlines(places, withdrawn, lower, color=GUIDE, linestyle=":", linewidth=0.8)
        ax.plot(withdrawn, places, "|", color=DATA, label="withdrawn")
    if seen is not None and not isinstance(target, Future):
        _draw_seen(ax, seen)
        places, names = np.append(-1, places), ["seen", *names]
    ax.set_yticks(places, names, fontsize="small")
    ax.set_ylim(places[-1] + 0.7, places[0] - 0.7)
    if ax.dataLim.xmin >= 0 and ax.dataLim.xmax > 30 * np.nanmedian(median):
        if ax.dataLim.xmin > 0:
            ax.set_xscale("log")
        else:  # a failure at time 0 needs a linear stretch
            ax.set_xscale("symlog", linthresh=10 ** np.floor(np.log10(np.nanmin(median))))
            ax.autoscale(axis="x")
    return finished(ax, "time", "", **_ABOVE)


def plan(plan: Any, *, ax: Axes | None = None) -> Axes:
    """The expected number of units on test, and how many of each drop are failures and how many removals."""
    if not isinstance(getattr(plan, "scheme", None), Scheme) or not hasattr(plan, "duration"):
        raise DataError(f"plan takes the result of optimal_inspections or optimal_removals, not {type(plan).__name__}.")
    table = plan.summary()
    time, at_risk, failed, removed = (table[name].to_numpy(float) for name in ("time", "at_risk", "failed", "removed"))
    if not np.isfinite(time).all():
        raise DataError("this plan has no timeline: the expected time of some stage is infinite.")
    survivors, ax = at_risk - failed, axes(ax)
    starts = np.append(min(0.0, time[0]), time[:-1])
    ax.hlines(at_risk, starts, time, color=DATA, linewidth=1.0, label="on test")
    width = 6 if len(time) <= 15 else 2
    ax.vlines(time, survivors, at_risk, color="C0", linewidth=width, label="expected to fail")
    ax.vlines(time, survivors - removed, survivors, color="C1", linewidth=width, label="removed")
    for at, top, count in zip(time, survivors, removed, strict=True):
        if count >= 0.05 and np.count_nonzero(removed) <= 15:
            place = {"xytext": (6, 0), "textcoords": "offset points", "va": "center", "fontsize": "small"}
            ax.annotate(f"{round(count, 1):g}", (at, top - count / 2), **place)  # type: ignore[arg-type]
    ax.axvline(plan.duration, color=GUIDE, linestyle=":", zorder=0, label=f"expected duration, {plan.duration:.4g}")
    ax.margins(x=0.08)
    ax.set_xlim(left=starts[0])
    ax.set_ylim(bottom=0)
    inspected = isinstance(plan.scheme, ProgressiveInterval)
    return finished(ax, "time of inspection" if inspected else "expected time of failure", "units", **_ABOVE)
