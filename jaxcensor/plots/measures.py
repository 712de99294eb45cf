"""A simulation study's performance measures, such as bias and coverage, with Monte Carlo error bars."""

import textwrap
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from jaxcensor.arrays import Numbers
from jaxcensor.errors import DataError, unknown
from jaxcensor.estimation.intervals.scales import critical_value
from jaxcensor.plots.canvas import GUIDE_GREY, axes_or_new, literal, percent, with_labels
from jaxcensor.studies.study import Study, summary_rows
from jaxcensor.studies.summary.measures import OF_INTERVALS, SummaryRow

_MEASURES = {
    "bias": "bias",
    "rab": "relative absolute bias",
    "mse": "MSE",
    "rmse": "RMSE",
    "coverage": "coverage",
    "width": "interval width",
}
_FEW = "fewer than half used"
_MARKERS = "osD^vP*X"
_BAR_HALF_WIDTH = critical_value(0.95)  # in Monte Carlo standard errors


def label_rows(points: Sequence[SummaryRow]) -> int:
    """How many rows of text a plot of these points by scheme is tall. A cell's label takes three."""
    return max(len(points), 3 * len({point.cell for point in points}))


def _legend_entry(name: str, points: list[SummaryRow]) -> str:
    """A method that often fails can look good on the replications that are left, so its entry says so."""
    worst = max(point.failed / (point.failed + point.used) for point in points)
    return literal(f"{name} (up to {100 * worst:.3g}% failed)" if worst > 0 else name)


def _error_bars(points: list[SummaryRow], measure: str) -> tuple[np.ndarray, np.ndarray]:
    """The centre and the half-width of each bar, with NaN for any that is not finite."""
    measured = [point.measures[measure] for point in points]
    bars = np.array([[value, _BAR_HALF_WIDTH * se] for value, se in measured], float)
    values, errors = np.where(np.isfinite(bars), bars, np.nan).T
    return values, errors


def _mark_few(ax: Axes, points: list[SummaryRow], measure: str, x: Numbers, y: Numbers) -> None:
    """Cross out the points that rest on few replications."""
    few = np.array([point.rests_on_few(measure) for point in points])
    if few.any():
        label = "_again" if _FEW in ax.get_legend_handles_labels()[1] else _FEW
        ax.scatter(np.asarray(x)[few], np.asarray(y)[few], s=90, marker="x", color="black", zorder=3, label=label)


def _draw_by_scheme(ax: Axes, points: list[SummaryRow], measure: str) -> None:
    """A row for each cell, in which the methods stand one below another."""
    cells = {point.cell: point for point in points}
    methods = list(dict.fromkeys(point.method for point in points))
    for k, method in enumerate(methods):
        own = [point for point in points if point.method == method]
        offset = 0.7 * ((k + 0.5) / len(methods) - 0.5)
        places = np.array([list(cells).index(point.cell) for point in own]) + offset
        values, errors = _error_bars(own, measure)
        marker = _MARKERS[k % len(_MARKERS)]
        ax.errorbar(values, places, xerr=errors, fmt=marker, markersize=4, capsize=2, label=_legend_entry(method, own))
        _mark_few(ax, own, measure, values, places)
    several_truths = len({point.truth for point in points}) > 1
    names = []
    for point in cells.values():
        design = f"n = {point.units}, {point.scheme}"
        lines = [point.truth, design] if several_truths else [design]
        names.append(literal("\n".join(textwrap.fill(line, 36, max_lines=2, placeholder=" ...") for line in lines)))
    if len(set(names)) < len(names):  # they differ only in what was cut, as groups do in their covariates
        names = [f"cell {cell}: {name}" for cell, name in zip(cells, names, strict=True)]
    ax.set_yticks(range(len(cells)), names, fontsize="small")
    ax.set_yticks(np.arange(len(cells) - 1) + 0.5, minor=True)
    ax.tick_params(axis="y", which="both", length=0)
    ax.grid(True, axis="y", which="minor", color="0.9")
    ax.set_ylim(len(cells) - 0.5, -0.5)
    ax.locator_params(axis="x", nbins=5)


def _scheme_class(point: SummaryRow) -> str:
    return point.scheme.partition("(")[0]


def _series(points: list[SummaryRow]) -> dict[str, list[SummaryRow]]:
    """A line for each method, class of scheme and truth, in order of n. Its name leaves out what all lines share."""
    several_classes = len(set(map(_scheme_class, points))) > 1
    several_truths = len({point.truth for point in points}) > 1
    series: dict[str, list[SummaryRow]] = {}
    for point in sorted(points, key=lambda point: point.units):
        name = point.method
        if several_classes:
            name += f", {_scheme_class(point)}"
        if several_truths:
            name += f", {point.truth}"
        line = series.setdefault(name, [])
        if line and line[-1].units == point.units:
            cause = f"the cells {line[-1].cell} and {point.cell} both have {point.units} units, so no line joins them."
            raise DataError(f'{cause} Use by="scheme".')
        line.append(point)
    return series


def _draw_by_units(ax: Axes, series: dict[str, list[SummaryRow]], measure: str) -> None:
    for k, (name, line) in enumerate(series.items()):
        units = [point.units for point in line]
        style = _MARKERS[k % len(_MARKERS)] + "-"
        values, errors = _error_bars(line, measure)
        ax.errorbar(units, values, errors, fmt=style, markersize=4, capsize=2, label=_legend_entry(name, line))
        _mark_few(ax, line, measure, units, values)
    ax.locator_params(axis="x", integer=True)


def study(
    study: Study,
    measure: str,
    quantity: str | None = None,
    *,
    by: str = "scheme",
    level: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """A performance measure of each method in a study, with bars of 1.96 Monte Carlo standard errors each way.

    Args:
        study: The result of ``jc.simulate``.
        measure: "bias", "rab", "mse", "rmse", "coverage" or "width".
        quantity: The name of one of the study's quantities. It may be left out if there is only one.
        by: "scheme" gives each cell a row, and "units" draws lines against n.
        level: The coverage that the intervals aimed at, to mark on a plot of coverage.
        ax: The Axes to draw on, which are returned. By default they are those of a new figure.

    >>> import jaxcensor as jc
    >>> from matplotlib.figure import Figure
    >>> study = jc.simulate(jc.Exponential(scale=3.0), jc.TypeII(20, 10), reps=100)
    >>> jc.plots.study(study, "mse", ax=Figure().subplots()).get_xlabel()
    'MSE of scale'
    """
    if not isinstance(study, Study):
        raise DataError(f"study takes the result of jc.simulate, not {type(study).__name__}.")
    quantities = list(dict.fromkeys(row.quantity for row in summary_rows(study)))
    if quantity is None and len(quantities) > 1:
        raise DataError(f"name the quantity to plot. Choose from: {', '.join(quantities)}.")
    quantity = quantities[0] if quantity is None else quantity
    choices = {"measure": (measure, _MEASURES), "quantity": (quantity, quantities), "by": (by, ("scheme", "units"))}
    for what, (given, known) in choices.items():
        if given not in known:
            raise unknown(what, given, known)
    if level is not None:
        critical_value(level)  # refuses a level outside (0, 1)
    points = [row for row in summary_rows(study) if row.quantity == quantity]
    if measure in OF_INTERVALS:
        points = [row._replace(method=row.title) for row in points]
    else:  # a method's intervals share their estimates
        points = list({(row.cell, row.method): row for row in points}.values())
    if not any(np.isfinite(point.measures[measure].value) for point in points):
        raise DataError(f"no method has a finite {measure} for {quantity}.")

    if by == "scheme":
        ax = axes_or_new(ax, label_rows(points))
        _draw_by_scheme(ax, points, measure)
    else:
        series = _series(points)
        ax = axes_or_new(ax)
        _draw_by_units(ax, series, measure)
    guide = ax.axvline if by == "scheme" else ax.axhline
    if measure == "bias":
        guide(0, color=GUIDE_GREY, linewidth=0.8, zorder=0)
    elif measure == "coverage" and level is not None:
        guide(level, color=GUIDE_GREY, linewidth=0.8, zorder=0, label=f"nominal {percent(level)}")
    title = f"{_MEASURES[measure]} of {literal(quantity)}"
    if by == "units":
        return with_labels(ax, "units, n", title)
    return with_labels(ax, title, "", loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False)
