"""The fitted survival function, density, hazard and distribution function against time, beside the data."""

from collections.abc import Mapping, Sequence
from operator import methodcaller
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from jaxcensor.bayes.result import Posterior
from jaxcensor.errors import DataError
from jaxcensor.estimation.result import Fit, converged_fit
from jaxcensor.families.model import Model, is_conditional
from jaxcensor.likelihood.terms import RightTruncationTerm
from jaxcensor.models.levels import in_words
from jaxcensor.plots.canvas import DATA_GREY, MOST_VECTOR_MARKS, axes_or_new, legend_label, literal, with_labels
from jaxcensor.plots.empirical import EmpiricalSurvival, empirical_survival
from jaxcensor.plots.fitted import Band, FittedCurves
from jaxcensor.plots.levels import curves_of, levels_of
from jaxcensor.runtime.memory import require_room
from jaxcensor.schemes.base import Censoring, Sample
from jaxcensor.schemes.kinds.inspection import InspectedSample
from jaxcensor.schemes.queries import censoring_of, interval_data_of, likelihood_of

_MOST_BINS, _BYTES_OF_A_BAR = 60, 8000
_HEADROOM = 1.08  # the top of the y axis, over the highest value shown


def _draw_empirical(
    ax: Axes, sample: Sample, steps: EmpiricalSurvival, label: str | None = None, colour: Any = None
) -> None:
    """Draw the step function, with a tick at each right-censored time.

    With a ``label`` it gets a colour of its own. With the ``colour`` of a fitted curve, it shares that one's entry.
    """
    corners, heights = steps.vertices()
    style: dict[str, Any] = {"color": colour or DATA_GREY, "linewidth": 1.0} if label is None else {}
    (line,) = ax.plot(corners, heights, label=legend_label(literal(label or steps.name), shown=not colour), **style)
    if censoring_of(sample) is Censoring.GENERALIZED_ORDER:
        return
    lives = interval_data_of(sample, RightTruncationTerm)
    censored = np.unique(lives.lower[(lives.upper == np.inf) & (lives.units > 0)])
    if len(censored):
        ax.plot(
            censored,
            heights[::2][np.searchsorted(steps.times, censored, side="right")],
            "|",
            color=line.get_color(),
            label=legend_label("censored", shown=label is None and not colour),
            rasterized=len(censored) > MOST_VECTOR_MARKS,
        )


def _limit_y_axis(ax: Axes, band: Band, at_least: float = 0.0) -> None:
    """Ignore the first 2% of the curve: one that is infinite at the start of the support would flatten all else."""
    skipped = len(band.estimate) // 50
    upper = band.estimate if band.upper is None else band.upper
    highest = min(np.nanmax(upper[skipped:], initial=0.0), 3 * np.nanmax(band.estimate[skipped:], initial=0.0))
    earlier_top = 0.0 if ax.get_autoscaley_on() else ax.get_ylim()[1]
    top = max(_HEADROOM * highest, _HEADROOM * at_least, earlier_top)
    if 0 < top < np.inf:
        ax.set_ylim(0, top)


def survival(
    result: Fit | Posterior | Sample,
    *,
    at: Mapping[str, Any] | None = None,
    level: float | None = 0.95,
    label: str | None = None,
    data: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """The fitted survival curve with its band, against Kaplan and Meier's or Turnbull's.

    Args:
        result: A fit or a posterior. A sample gives its nonparametric curve alone, with all its conditions pooled.
        at: For a model, the value of each covariate. By default each tested level gets a curve.
        level: The level of the pointwise confidence or credible band, or None for no band.
        label: The curve's entry in the legend. By default it names the family, or a sample's estimator.
        data: Whether to draw the nonparametric curve beside the fitted one.
        ax: The Axes to draw on, which are returned. By default they are those of a new figure.

    >>> import jaxcensor as jc
    >>> from matplotlib.figure import Figure
    >>> fit = jc.fit(jc.Exponential, jc.Sample.complete([1.0, 2.0, 6.0]))
    >>> ax = jc.plots.survival(fit, ax=Figure().subplots())
    >>> ax.get_legend_handles_labels()[1]
    ['Exponential', '95% confidence band', 'Kaplan-Meier']
    """
    if isinstance(result, Sample):
        if at is not None:
            raise DataError("at is for the fit or the posterior of a model. A sample's curve pools its conditions.")
        steps = empirical_survival(result)
        ax = axes_or_new(ax)
        _draw_empirical(ax, result, steps, label)
        return with_labels(ax, "time", "survival", loc=_free_corner(steps))
    curves = curves_of(FittedCurves(result, "survival", level, label), at, label, data=data)
    ax, corner = axes_or_new(ax), "best"
    for fitted in curves.every:
        times = fitted.grid(*fitted.span())
        colour = fitted.draw(ax, times, fitted.band(methodcaller("sf", times), fitted.level))
        if fitted.sample is not None:
            steps = fitted.empirical()
            corner = _free_corner(steps) if len(curves.every) == 1 else corner
            if data:
                _draw_empirical(ax, fitted.sample, steps, colour=colour if len(curves.every) > 1 else None)
    return with_labels(ax, "time", "survival", curves.title, loc=corner)


def _free_corner(steps: EmpiricalSurvival) -> str:
    return "upper right" if steps.vertices()[1][-1] < 0.5 else "lower left"


def survival_by_level(model: Model, sample: Sample, *, ax: Axes) -> Axes:
    """The nonparametric curve of each level that a model tells apart, or of all together if there are too many."""
    levels = levels_of(model, sample) if is_conditional(model) else []
    if not levels:
        return survival(sample, ax=ax)
    for conditions, own in levels:
        _draw_empirical(ax, own, empirical_survival(own), in_words(conditions))
    return with_labels(ax, "time", "survival", loc="best")


def _bin_edges(
    sample: Sample, steps: EmpiricalSurvival, origin: float, bins: int | Sequence[float] | None
) -> np.ndarray:
    """By default the inspection times, or else 2 m^(1/3) equal bins for m failures, which is the Rice rule."""
    if bins is None and isinstance(sample, InspectedSample):
        return np.unique(np.append(steps.left, sample.times[sample.times <= steps.end]))
    first = steps.starts.min(initial=steps.end)
    starts_late = first - steps.left > (steps.end - first) / 5 > 0
    low = first if starts_late else max(steps.left, min(origin, first))
    if bins is None:
        failures = sample.failures if steps.exact.all() else len(steps.times)
        bins = int(np.clip(np.ceil(2 * np.cbrt(failures)), 1, _MOST_BINS))
    if isinstance(bins, int | np.integer):
        require_room(_BYTES_OF_A_BAR * int(bins), f"{bins:,} bins", "Ask for fewer.")
    try:
        edges = np.histogram_bin_edges([], bins, range=(low, steps.end))
    except (TypeError, ValueError):
        edges = np.array([])
    if isinstance(bins, str) or len(edges) < 2 or not (np.diff(edges) > 0).all():
        raise DataError(f"bins takes a number of bins, or their edges in rising order, not {bins!r}.")
    return edges


def _bar_heights(steps: EmpiricalSurvival, edges: np.ndarray) -> np.ndarray:
    """The probability mass of each step goes to its bin, or is spread evenly over its interval."""
    masses = steps.before - steps.after
    exact = steps.exact
    share_below_edge = (edges[:, None] - steps.starts[~exact]) / (steps.times - steps.starts)[~exact]
    from_intervals = np.diff(np.clip(share_below_edge, 0, 1) @ masses[~exact])
    from_exact, _ = np.histogram(steps.times[exact], edges, weights=masses[exact])
    return (from_exact + from_intervals) / np.diff(edges)


def density(
    result: Fit | Posterior,
    *,
    at: Mapping[str, Any] | None = None,
    bins: int | Sequence[float] | None = None,
    level: float | None = None,
    label: str | None = None,
    data: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """The fitted density over a histogram. A bar's area is the fall of the nonparametric survival curve across it.

    So the bars allow for censoring, and add up to less than 1 if units outlived the test.

    Args:
        result: A fit or a posterior.
        at: For a model, the value of each covariate. By default each tested level gets a curve, and no histogram.
        bins: A number of equal bins, or their edges in rising order. By default the inspection times are the edges,
            and other samples get about 2 m^(1/3) bins for m failures.
        level: The level of the pointwise confidence or credible band, or None for no band.
        label: The curve's entry in the legend. By default it names the family.
        data: Whether to draw the histogram.
        ax: The Axes to draw on, which are returned. By default they are those of a new figure.

    >>> import jaxcensor as jc
    >>> from matplotlib.figure import Figure
    >>> fit = jc.fit(jc.Exponential, jc.Sample.complete([1.0, 2.0, 6.0]))
    >>> ax = jc.plots.density(fit, bins=[0, 4, 8], ax=Figure().subplots())
    >>> print(*(f"{bar.get_width() * bar.get_height():.3f}" for bar in ax.patches))
    0.667 0.333
    """
    curves = curves_of(FittedCurves(result, "density", level, label), at, label, data=data)
    ax = axes_or_new(ax)
    for fitted in curves.every:
        (left, end), tallest = fitted.span(), 0.0
        if (sample := fitted.sample) is not None and len(curves.every) == 1:
            steps = fitted.empirical()
            edges = _bin_edges(sample, steps, fitted.origin, bins)
            left, end = min(left, edges[0]), max(end, edges[-1])
            if data:
                heights = _bar_heights(steps, edges)
                name = "all units, moved there" if fitted.is_moved else "data"
                name += "" if sample.failures == sample.units else ", allowing for censoring"
                style: dict[str, Any] = {"color": "0.85", "edgecolor": "white", "zorder": 0}
                ax.bar(edges[:-1], heights, np.diff(edges), align="edge", label=name, **style)
                tallest = heights.max()
        times = fitted.grid(left, end)
        band = fitted.band(methodcaller("pdf", times), fitted.level)
        fitted.draw(ax, times, band)
        _limit_y_axis(ax, band, at_least=tallest)
    return with_labels(ax, "time", "density", curves.title)


def hazard(
    result: Fit | Posterior,
    *,
    at: Mapping[str, Any] | None = None,
    level: float | None = 0.95,
    label: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The fitted hazard with its band, over the time that units were observed.

    Args:
        result: A fit or a posterior.
        at: For a model, the value of each covariate. By default each tested level gets a curve.
        level: The level of the pointwise confidence or credible band, or None for no band.
        label: The curve's entry in the legend. By default it names the family.
        ax: The Axes to draw on, which are returned. By default they are those of a new figure.

    >>> import jaxcensor as jc
    >>> from matplotlib.figure import Figure
    >>> fit = jc.fit(jc.Exponential, jc.Sample.complete([1.0, 2.0, 6.0]))
    >>> ax = jc.plots.hazard(fit, level=None, ax=Figure().subplots())
    >>> print(ax.lines[0].get_ydata()[:3].round(3))
    [0.333 0.333 0.333]
    """
    curves = curves_of(FittedCurves(result, "hazard", level, label), at, label, data=False)
    ax = axes_or_new(ax)
    for fitted in curves.every:
        times = fitted.grid(*fitted.span())
        band = fitted.band(methodcaller("hazard", times), fitted.level)
        fitted.draw(ax, times, band)
        _limit_y_axis(ax, band)
    return with_labels(ax, "time", "hazard", curves.title)


def _ks_candidates(sample: Sample, steps: EmpiricalSurvival) -> tuple[np.ndarray, np.ndarray]:
    """The times at which the Kolmogorov-Smirnov distance can be attained, and the nonparametric survival at each."""
    if isinstance(sample, InspectedSample):
        at_risk = np.cumsum((sample.failed + sample.removed)[::-1])[::-1]
        times = np.asarray(sample.times)[at_risk > 0]
        return times, np.append(1.0, steps.after)[np.searchsorted(steps.times, times, side="right")]
    if not steps.exact.all():
        raise DataError("ks_gap needs exact failure times, or inspections that all units shared.")
    corners, heights = steps.vertices()
    return corners[1:], heights[1:]


def ks_gap(fit: Fit, *, label: str | None = None, ax: Axes | None = None) -> Axes:
    """The fitted and nonparametric distribution functions, and the widest gap between them.

    That gap is the Kolmogorov-Smirnov statistic of ``jc.goodness_of_fit``.

    Args:
        fit: A fit to exact failure times, or to inspections that all units shared.
        label: The fitted curve's entry in the legend. By default it names the family.
        ax: The Axes to draw on, which are returned. By default they are those of a new figure.

    >>> import jaxcensor as jc
    >>> from matplotlib.figure import Figure
    >>> fit = jc.fit(jc.Exponential, jc.Sample.complete([1.0, 2.0, 6.0]))
    >>> ax = jc.plots.ks_gap(fit, ax=Figure().subplots())
    >>> ax.get_legend_handles_labels()[1]
    ['Exponential', 'Kaplan-Meier', 'widest gap, 0.2835']
    """
    fitted = FittedCurves(converged_fit(fit, "ks_gap", "plot"), "ks_gap", level=None, label=label)
    fitted.require_no_covariates()
    assert fitted.sample is not None
    steps = empirical_survival(fitted.sample)
    if likelihood_of(fitted.sample).has(RightTruncationTerm):
        raise DataError("ks_gap cannot take a sample with right truncation.")
    candidates, empirical_sf = _ks_candidates(fitted.sample, steps)
    empirical_cdf = 1 - empirical_sf
    fitted_cdf = fit.dist.cdf(candidates)
    gaps = abs(empirical_cdf - fitted_cdf)
    widest = np.argmax(gaps)

    times = fitted.grid(steps.left, steps.end)
    ax = axes_or_new(ax)
    fitted.draw(ax, times, Band(fit.dist.cdf(times)))
    corners, heights = steps.vertices()
    ax.plot(corners, 1 - heights, color=DATA_GREY, linewidth=1.0, label=steps.name)
    ends = [fitted_cdf[widest], empirical_cdf[widest]]
    name = f"widest gap, {gaps[widest]:.4g}"
    ax.plot([candidates[widest]] * 2, ends, "_-", color="tab:red", linewidth=2.5, markersize=10, label=name)
    return with_labels(ax, "time", "fraction failed", loc="lower right")
