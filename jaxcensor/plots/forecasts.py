"""The number of failures to come, period by period."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from jaxcensor.errors import DataError, announce
from jaxcensor.plots.canvas import DATA_GREY, LEGEND_ABOVE, axes_or_new, percent, with_labels
from jaxcensor.prediction.counts.result import REPS, CountPrediction, Forecast, forecast_of

_MOST_DATES = 6  # on the axis


def draw_forecast(forecast: Forecast, level: float, total: bool, ax: Axes | None) -> Axes:
    """Draw a forecast whose table has been made already."""
    rows, calendar = forecast.rows, forecast.calendar
    names = ("total", "total_lower", "total_upper") if total else ("mean", "lower", "upper")
    start, end, mean, lower, upper = (np.array([row[name] for row in rows], float) for name in ("start", "end", *names))
    ax, label = axes_or_new(ax), f"{percent(level)} {'plug-in' if forecast.is_plug_in else 'prediction'} interval"
    if total:
        ticks, (time, mean, lower, upper) = end, (np.append(0.0, each) for each in (end, mean, lower, upper))
        (line,) = ax.plot(time, mean, marker="o", markersize=3, label="expected")
        ax.fill_between(time, lower, upper, color=line.get_color(), alpha=0.2, linewidth=0, label=label)
    else:
        ticks = (start + end) / 2 if calendar and calendar.is_chart else end
        ax.bar((start + end) / 2, mean, 0.8 * (end - start), alpha=0.6, label="expected")
        ax.vlines((start + end) / 2, lower, upper, color=DATA_GREY, linewidth=1.2, label=label)
    ax.set_ylim(bottom=0)
    ax.yaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    if calendar:
        step = -(-len(rows) // _MOST_DATES)
        ax.set_xticks(ticks[step - 1 :: step], [row["ending"] for row in rows[step - 1 :: step]], fontsize="small")
    xlabel = f"after {calendar.as_of.isoformat()}" if calendar else "time ahead"
    return with_labels(ax, xlabel, "failures in all" if total else "failures in the period", **LEGEND_ABOVE)


def forecast(
    count: CountPrediction,
    period: float | None = None,
    *,
    level: float = 0.95,
    interval: str = "equal-tailed",
    total: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """The expected failures in each period ahead, with their prediction intervals.

    Args:
        count: What ``jc.predict`` gives for a ``jc.Count``.
        period: The length of each, as for its ``table``.
        level: The level of the interval of each period by itself.
        interval: "equal-tailed", "shortest" or "calibrated".
        total: Whether to draw the running total instead.
        ax: The Axes to draw on, which are returned. By default they are those of a new figure.

    >>> import jaxcensor as jc
    >>> from matplotlib.figure import Figure
    >>> count = jc.predict(jc.Exponential(scale=10.0), jc.Count(within=2, shipments={0: 100}))
    >>> [round(float(bar.get_height()), 1) for bar in jc.plots.forecast(count, 1, ax=Figure().subplots()).patches]
    [9.5, 8.6]
    """
    if not isinstance(count, CountPrediction):
        raise DataError(f"forecast takes the result of jc.predict(fit, jc.Count(...)), not {type(count).__name__}.")
    table = forecast_of(count, period, level, interval, "both", REPS)
    announce(table.caveats)
    return draw_forecast(table, level, total, ax)
