"""Contours of the likelihood of two parameters, which bound their joint confidence regions.

The region at the level p holds the pairs whose profile log-likelihood is within -log(1 - p) of the maximum. That is
half the quantile of chi-square with 2 degrees of freedom.
"""

from collections.abc import Sequence
from itertools import cycle
from numbers import Real

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jaxcensor.errors import DataError, announce
from jaxcensor.estimation.intervals.scales import Scale, critical_value
from jaxcensor.estimation.intervals.single import SolvedProblem
from jaxcensor.estimation.result import Fit, converged_fit, solved_problem
from jaxcensor.families.model import spec_of
from jaxcensor.plots.canvas import (
    GUIDE_GREY,
    LOG_AXIS_RATIO,
    axes_or_new,
    clear_of_the_data,
    legend_label,
    literal,
    percent,
    set_log_axis,
    with_labels,
)
from jaxcensor.plots.surface import Grid, Surface
from jaxcensor.runtime.precision import float64

_LINE_STYLES = ("-", "--", "-.", ":")  # from the outermost contour inward
_HIGHER = 0.01  # a likelihood-ratio statistic below minus this is no rounding error


def _checked_levels(levels: float | Sequence[float]) -> np.ndarray:
    given = [levels] if isinstance(levels, Real | str) or not np.iterable(levels) else list(levels)
    if not given:
        raise DataError("levels takes one or more confidence levels, such as [0.9, 0.95].")
    for level in given:
        critical_value(level)  # type: ignore[arg-type]  # refuses a level outside (0, 1)
    return np.unique(np.array(given, float))


def _checked_names(fit: SolvedProblem, first: str | None, second: str | None) -> tuple[str, str]:
    spec, free = spec_of(fit.problem.model), fit.problem.free
    if len(free) < 2:
        raise DataError(f"contour needs two free parameters, and this fit has {len(free)}. Use jc.plots.profile.")
    for name in (first, second):
        if name is not None:
            spec.require(name)
            if name not in free:
                raise DataError(f"contour cannot vary {name}, which this fit holds fixed.")
    if first is not None and first == second:
        raise DataError(f"contour takes two different parameters, not {first} twice. For one, use jc.plots.profile.")
    if len(free) > 2 and None in (first, second):
        raise DataError(f"contour needs the names of two parameters. Choose from: {', '.join(free)}.")
    unnamed = (name for name in free if name not in (first, second))
    return first or next(unnamed), second or next(unnamed)


def _lines(grid: Grid, roots: np.ndarray) -> list[np.ndarray]:
    """The vertices of each contour, with NaN between its pieces.

    They are found in the grid's coordinates. Between the parameters' own values, a chord would leave a thin region.
    """
    heights = np.sqrt(np.clip(grid.statistic, 0.0, (2 * roots[-1] + 2) ** 2))
    found = Figure().add_subplot().contour(grid.points[..., 0], grid.points[..., 1], heights, levels=roots)
    gap = np.full((1, 2), np.nan)
    return [np.concatenate([gap, *(part for piece in pieces for part in (gap, piece))])[2:] for pieces in found.allsegs]


def _caveats(grid: Grid, root: float) -> list[str]:
    caveats = []
    if grid.statistic.min() < -_HIGHER:
        caveats.append(
            "The likelihood is higher in part of this picture than at the estimate, as it can be beside a threshold's "
            "bound. The contours are measured from the estimate, and may not have their stated confidence."
        )
    inside = grid.statistic <= root**2
    around = np.pad(inside, 1)
    beside = around[:-2, 1:-1] | around[2:, 1:-1] | around[1:-1, :-2] | around[1:-1, 2:]
    if (grid.stuck & beside & ~inside & np.isfinite(grid.statistic)).any():
        caveats.append("The likelihood's maximum could not be followed everywhere, so a contour may lie too far in.")
    return caveats


def _set_scales(ax: Axes, scales: list[Scale]) -> None:
    """A positive parameter gets a logarithmic axis if its values span a wide ratio."""
    for which, scale, (low, high) in zip("xy", scales, (ax.dataLim.intervalx, ax.dataLim.intervaly), strict=True):
        if scale is Scale.LOG and 0 < LOG_AXIS_RATIO * low < high:
            set_log_axis(ax, which, 10 ** min(np.log10(high) - np.log10(low), 10))


def contour(
    fit: Fit,
    first: str | None = None,
    second: str | None = None,
    *,
    levels: float | Sequence[float] = (0.5, 0.9, 0.95, 0.99),
    label: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Contours of the likelihood of two parameters, which bound their joint confidence regions, and the estimate.

    The contour at the level p lies where twice the fall of the log-likelihood is the p quantile of chi-square with 2
    degrees of freedom. Any other free parameters are profiled out: the likelihood is maximised over them at each point.

    A contour that does not close is drawn for some way, and is called open in the legend. One that meets a threshold's
    bound ends there.

    Args:
        fit: A fit by "mle" or "em", of a family or of a model with covariates.
        first: The parameter on the x axis. With just two free parameters, the names may be left out.
        second: The parameter on the y axis.
        levels: The confidence level of each contour.
        label: A name for this fit in the legend, to tell it from others on the same Axes.
        ax: The Axes to draw on, which are returned. By default they are those of a new figure.

    >>> import jaxcensor as jc
    >>> from matplotlib.figure import Figure
    >>> fit = jc.fit(jc.Weibull, jc.Sample.complete([1.0, 2.0, 6.0]))
    >>> ax = jc.plots.contour(fit, levels=[0.9, 0.95], ax=Figure().subplots())
    >>> ax.get_xlabel(), ax.get_ylabel(), ax.get_legend_handles_labels()[1]
    ('shape', 'scale', ['estimate', '95%', '90%'])
    """
    solved = solved_problem(converged_fit(fit, "contour", "plot"))
    if not solved.problem.estimator.by_likelihood:
        raise DataError(f'contour needs a fit by "mle" or "em", not {fit.method!r}, which maximises no likelihood.')
    names, confidences = _checked_names(solved, first, second), _checked_levels(levels)
    roots = np.sqrt(-2 * np.log1p(-confidences))
    with float64():
        surface = Surface(solved, names)
        grid, is_open = surface.grid(roots)
    announce(_caveats(grid, roots[-1]))

    ax = axes_or_new(ax)
    prefix = "" if label is None else f"{label}, "
    (mark,) = ax.plot(*(fit.params[name] for name in names), "+", markersize=9, label=literal(f"{prefix}estimate"))
    contours = list(zip(confidences, _lines(grid, roots), is_open, strict=True))
    for (level, vertices, runs_off), style in zip(contours[::-1], cycle(_LINE_STYLES), strict=False):
        x, y = (scale.inverse_link(each) for scale, each in zip(surface.scales, vertices.T, strict=True))
        name = literal(prefix + percent(level) + (" (open)" if runs_off else ""))
        ax.plot(x, y, style, color=mark.get_color(), linewidth=1.2, label=name)
    for i, draw_bound in enumerate((ax.axvline, ax.axhline)):
        if grid.points[..., i].max() >= surface.bounds[i]:
            name = literal(f"bound of {names[i]}")
            name = legend_label(name, shown=name not in ax.get_legend_handles_labels()[1])
            bound = float(surface.scales[i].inverse_link(surface.bounds[i]))
            draw_bound(bound, color=GUIDE_GREY, linewidth=1.0, zorder=1, label=name)
    _set_scales(ax, surface.scales)
    title = "profile likelihood" if len(solved.problem.free) > 2 else "likelihood"
    return with_labels(ax, literal(names[0]), literal(names[1]), title, **clear_of_the_data(ax))
