"""The probability plot: the fraction failed against time, on probability paper.

The paper of a location-scale family with standard distribution function G puts the probability p at G^-1(p). Against
time, or against log time for a log-location-scale family, every member of the family is then a straight line.
"""

from collections.abc import Callable, Mapping
from itertools import cycle
from operator import methodcaller
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FixedLocator, NullLocator
from scipy import special

from jaxcensor import checks
from jaxcensor.arrays import Numbers
from jaxcensor.bayes.result import Posterior
from jaxcensor.errors import DataError, unknown
from jaxcensor.estimation.result import Fit
from jaxcensor.families.catalogue.names import kebab_name
from jaxcensor.families.model import family_of
from jaxcensor.plots.canvas import (
    DATA_GREY,
    MARKERS,
    axes_or_new,
    clear_of_the_data,
    draw_points,
    legend_label,
    set_log_axis,
    with_labels,
)
from jaxcensor.plots.empirical import empirical_survival, require_points
from jaxcensor.plots.fitted import Band, FittedCurves
from jaxcensor.plots.levels import curves_of, modes_of
from jaxcensor.schemes.base import Sample

_LEAST_TAIL = 1e-15
_LARGEST_EXPONENT = 700  # exp overflows a little beyond
_MOST_TICKS = 16
# In the order that they get a place on the axis.
_TICKS = (0.5, 0.1, 0.9, 0.01, 0.99, *10.0 ** -np.arange(3, 13), 0.999, 0.9999, 0.99999, 0.05, 0.02, 0.2, 0.7, 0.3)
_TICKS += (0.95, 0.005, 0.002, 0.0005, 0.0002, 0.8, 0.4, 0.6)


class _Paper(NamedTuple):
    """The scales of one kind of probability paper: G^-1, G, and whether time is on a logarithmic axis."""

    quantile: Callable[[np.ndarray | float], np.ndarray]
    cdf: Callable[[np.ndarray], np.ndarray]
    log_time: bool

    def finite_quantile(self, p: np.ndarray) -> np.ndarray:
        """G^-1, kept finite at 0 and 1."""
        return self.quantile(np.clip(p, _LEAST_TAIL, 1 - _LEAST_TAIL))


_SMALLEST_EXTREME_VALUE = _Paper(
    quantile=lambda p: np.log(-np.log1p(-p)),
    cdf=lambda z: -np.expm1(-np.exp(np.minimum(z, _LARGEST_EXPONENT))),
    log_time=False,
)
_PAPERS = {
    "weibull": _SMALLEST_EXTREME_VALUE._replace(log_time=True),
    "smallest-extreme-value": _SMALLEST_EXTREME_VALUE,
    "inverse-weibull": _Paper(
        quantile=lambda p: -np.log(-np.log(p)),
        cdf=lambda z: np.exp(-np.exp(np.minimum(-z, _LARGEST_EXPONENT))),
        log_time=True,
    ),
    "log-normal": _Paper(special.ndtri, special.ndtr, log_time=True),
    "normal": _Paper(special.ndtri, special.ndtr, log_time=False),
    "log-logistic": _Paper(special.logit, special.expit, log_time=True),
}


def _set_probability_axis(ax: Axes, paper: _Paper, probabilities: np.ndarray) -> None:
    """Make room for these probabilities, and tick as many round ones as fit."""
    low, high = paper.finite_quantile(np.array([probabilities.min(), probabilities.max()]))
    margin = max(0.08 * (high - low), 0.3)
    bottom, top = paper.cdf(np.array([low - margin, high + margin]))
    ax.set_yscale("function", functions=(paper.finite_quantile, paper.cdf))
    if not ax.get_autoscaley_on():  # keep what an earlier plot on these Axes shows
        bottom = min(bottom, ax.get_ylim()[0])
        top = max(top, ax.get_ylim()[1])
    ax.set_ylim(bottom, top)
    least_gap = (high - low + 2 * margin) / _MOST_TICKS
    ticks: list[float] = []
    for tick in _TICKS:
        if all(abs(paper.quantile(tick) - paper.quantile(other)) > least_gap for other in ticks):
            ticks.append(tick)
    ax.yaxis.set(major_locator=FixedLocator(sorted(ticks)), minor_locator=NullLocator())
    ax.yaxis.set_major_formatter(lambda p, _: f"{p:.10g}")
    ax.grid(True, color="0.9")
    ax.set_axisbelow(True)


def _with_margins(scales: _Paper, first: float, last: float, left: float) -> tuple[float, float]:
    if scales.log_time:
        margin = max(last / first, 1.5) ** 0.05
        return first / margin, last * margin
    margin = 0.05 * (last - first or last - left)
    return first - margin, last + margin


def _fraction_failed(fitted: FittedCurves, scales: _Paper, low: float, high: float) -> tuple[np.ndarray, Band]:
    times = fitted.grid(low, high, np.geomspace if scales.log_time else np.linspace)
    if fitted.conditions is not None:  # far from the data, limits for logit F bend back, and those for log H do not
        cumhazard = fitted.band(lambda dist: dist.cumhazard(times), fitted.level)
        return times, Band(*(-np.expm1(-each) for each in cumhazard if each is not None))
    sf, lower, upper = fitted.band(lambda dist: dist.sf(times), fitted.level)
    return times, Band(1 - sf) if lower is None or upper is None else Band(1 - sf, 1 - upper, 1 - lower)


def _visible(fitted: FittedCurves, low: float, high: float, least: float) -> tuple[float, float]:
    """Those of these times at which a level's curve, or its band, may be on the paper. Levels lie decades apart."""
    if fitted.conditions is None:
        return low, high
    first, last = fitted.quantiles(1e-6 * least, 1 - 1e-9)
    return (max(low, first), min(high, last)) if first < high and last > low and first < last else (low, high)


def draw_residuals(residuals: Sample, ax: Axes | None) -> Axes:
    """Cox-Snell residuals on Weibull paper, with the line of the standard exponential."""
    steps, scales = empirical_survival(residuals), _PAPERS["weibull"]
    values, positions = steps.plotting_positions()
    values, positions = values[values > 0], positions[values > 0]  # a failure on a threshold has the residual 0
    require_points(len(values), "a probability plot")
    line = np.geomspace(*_with_margins(scales, values[0], values[-1], 0.0))
    ax = axes_or_new(ax)
    ax.plot(line, -np.expm1(-line), label="standard exponential")
    draw_points(ax, values, positions, steps.name, "o", DATA_GREY)
    set_log_axis(ax, "x", line[-1] / line[0])
    _set_probability_axis(ax, scales, positions)
    return with_labels(ax, "Cox-Snell residual", "fraction below, on weibull paper", loc="upper left")


def _marks(fitted: FittedCurves, scales: _Paper, ages: Numbers) -> tuple[np.ndarray, np.ndarray]:
    """Those of these ages that have a place on the paper, and the fraction failed at each."""
    if np.size(ages) == 0:
        return np.empty(0), np.empty(0)
    times = np.asarray(checks.times("ages", np.atleast_1d(ages)))
    failed = np.asarray(fitted.band(lambda dist: dist.cdf(times), None).estimate)
    has_place = (times > (0 if scales.log_time else -np.inf)) & (failed > 0)
    return times[has_place], np.clip(failed[has_place], _LEAST_TAIL, 1 - _LEAST_TAIL)


def _default_paper(family: str, first_failure: float) -> str:
    if family in _PAPERS:
        return family
    return "weibull" if first_failure > 0 else "smallest-extreme-value"


def probability(
    result: Fit | Posterior,
    *,
    at: Mapping[str, Any] | None = None,
    paper: str | None = None,
    level: float | None = 0.95,
    label: str | None = None,
    data: bool = True,
    ages: Numbers = (),
    ax: Axes | None = None,
) -> Axes:
    """The fraction failed against time on probability paper, with the fitted curve and its band.

    The axes hold times and probabilities. The plotting position of an exact failure is the middle of its step of the
    nonparametric curve, and that of an interval is its upper end.

    Competing risks also have a line for each cause alone, with points if the causes are known and the times exact.

    A model has points and a line for each tested level. With more than 10 levels it has one line, and each time is
    moved to the one with the same fitted probability under that line's conditions.

    Args:
        result: A fit or a posterior.
        at: For a model, the value of each covariate in use. That line is added, and has the only band.
        paper: "weibull", "log-normal", "log-logistic", "inverse-weibull", "normal" or "smallest-extreme-value". By
            default it is the family's own if there is one, and otherwise Weibull's.
        level: The level of the pointwise confidence or credible band, or None for no band.
        label: The curve's entry in the legend. By default it names the family.
        data: Whether to mark the failures.
        ages: Ages for the curve to reach out to, such as the B1 life or the end of the warranty. Each is marked on it.
        ax: The Axes to draw on, which are returned. By default they are those of a new figure.

    >>> import jaxcensor as jc
    >>> from matplotlib.figure import Figure
    >>> fit = jc.fit(jc.Exponential, jc.Sample.complete([1.0, 2.0, 6.0]))
    >>> jc.plots.probability(fit, ax=Figure().subplots()).get_ylabel()
    'fraction failed, on weibull paper'
    """
    whole = FittedCurves(result, "probability", level, label)
    curves = curves_of(whole, at, label, data=True, beside=True)
    each_steps = [fitted.empirical() for fitted in curves.tested]
    points = [steps.plotting_positions() for steps in each_steps]
    failures, positions = np.concatenate(points, axis=1)
    require_points(len(failures), "a probability plot")
    first, last = failures.min(), max(steps.end for steps in each_steps)
    if paper is None:
        paper = _default_paper(kebab_name(family_of(whole.model)), first)
    if paper not in _PAPERS:
        raise unknown("paper", paper, _PAPERS)
    scales = _PAPERS[paper]
    if scales.log_time and first <= 0:
        raise DataError(f'{paper} paper has no place for the time {first:g}. Use paper="smallest-extreme-value".')
    for fitted in curves.elsewhere:
        reach = fitted.quantiles(positions.min(), max(0.5, positions.min()))
        reach = reach[np.isfinite(reach) & (reach > (0 if scales.log_time else -np.inf))]
        first, last = reach.min(initial=first), reach.max(initial=last)
    marked, at_marks = _marks(curves.every[-1], scales, ages)
    first, last = marked.min(initial=first), marked.max(initial=last)
    least = at_marks.min(initial=positions.min())
    low, high = _with_margins(scales, first, last, min(steps.left for steps in each_steps))
    lines = [_fraction_failed(each, scales, *_visible(each, low, high, least)) for each in curves.every]

    ax = axes_or_new(ax)
    is_alone = len(curves.every) == 1
    for i, (fitted, steps) in enumerate(zip(curves.tested, each_steps, strict=True)):
        colour = fitted.draw(ax, *lines[i])
        if data and len(points[i][0]):
            name = legend_label(steps.name, shown=is_alone)
            draw_points(ax, *points[i], name, MARKERS[i], DATA_GREY if is_alone else colour)
    for fitted in curves.elsewhere:
        fitted.draw(ax, *lines[-1], color=DATA_GREY, linestyle="--")
    for fitted, marker in zip(modes_of(whole), cycle(MARKERS[1:]), strict=False):
        times = fitted.grid(low, high, np.geomspace if scales.log_time else np.linspace)
        colour = fitted.draw(ax, times, fitted.band(methodcaller("cdf", times), None), linestyle="--")
        if data and fitted.sample is not None:
            draw_points(ax, *fitted.empirical().plotting_positions(), legend_label("mode", shown=False), marker, colour)
    if len(marked):
        ax.plot(marked, at_marks, "D", color="C3", markersize=5, label="asked for", zorder=4)
    if scales.log_time:
        ratio = max(times[-1] for times, _ in lines) / min(times[0] for times, _ in lines)
        set_log_axis(ax, "x", ratio if is_alone else ratio**1.4)  # a legend at the side leaves room for fewer ticks
    curve_top = min(max(cdf.estimate[-1] for _, cdf in lines), max(positions.max(), 0.9))
    _set_probability_axis(ax, scales, np.r_[positions, curve_top, at_marks])
    title = f"fraction failed, on {paper} paper"
    return with_labels(
        ax, "time", title, curves.title, **({"loc": "upper left"} if is_alone else clear_of_the_data(ax))
    )
