"""The fitted survival function, density, hazard and distribution function against time, beside the data."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from jaxcensor.bayes.result import Posterior
from jaxcensor.errors import DataError
from jaxcensor.estimation.result import Fit, converged_fit
from jaxcensor.plots.canvas import DATA_GREY, MOST_VECTOR_MARKS, axes_or_new, legend_label, literal, with_labels
from jaxcensor.plots.empirical import EmpiricalSurvival, empirical_survival
from jaxcensor.plots.fitted import Band, FittedCurves
from jaxcensor.schemes.base import Censoring, Sample
from jaxcensor.schemes.kinds.inspection import InspectedSample
from jaxcensor.schemes.queries import censoring_of, interval_data_of

_MOST_BINS = 60
_HEADROOM = 1.08  # the top of the y axis, over the highest value shown


def _draw_empirical(ax: Axes, sample: Sample, steps: EmpiricalSurvival, label: str | None = None) -> None:
    """Draw the step function, with a tick at each right-censored time. With a ``label`` it gets a colour of its own."""
    corners, heights = steps.vertices()
    style: dict[str, Any] = {"color": DATA_GREY, "linewidth": 1.0} if label is None else {}
    (line,) = ax.plot(corners, heights, label=literal(label or steps.name), **style)
    if censoring_of(sample) is Censoring.GENERALIZED_ORDER:
        return
    lives = interval_data_of(sample)
    censored = np.unique(lives.lower[(lives.upper == np.inf) & (lives.units > 0)])
    if len(censored):
        ax.plot(
            censored,
            heights[::2][np.searchsorted(steps.times, censored, side="right")],
            "|",
            color=line.get_color(),
            label=legend_label("censored", shown=label is None),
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
    level: float | None = 0.95,
    label: str | None = None,
    data: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """The fitted survival curve with its band, against Kaplan and Meier's or Turnbull's.

    Args:
        result: A fit or a posterior. A sample gives its nonparametric curve alone.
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
        steps = empirical_survival(result)
        ax = axes_or_new(ax)
        _draw_empirical(ax, result, steps, label)
    else:
        fitted = FittedCurves(result, "survival", level, label)
        steps = fitted.empirical()
        times = fitted.grid(steps.left, steps.end)
        ax = axes_or_new(ax)
        fitted.draw(ax, times, fitted.band(lambda dist: dist.sf(times), level))
        if data:
            _draw_empirical(ax, result.sample, steps)
    _, heights = steps.vertices()
    return with_labels(ax, "time", "survival", loc="upper right" if heights[-1] < 0.5 else "lower left")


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
    fitted = FittedCurves(result, "density", level, label)
    steps = fitted.empirical()
    edges = _bin_edges(result.sample, steps, fitted.origin, bins)
    heights = _bar_heights(steps, edges)
    times = fitted.grid(min(steps.left, edges[0]), max(steps.end, edges[-1]))
    ax = axes_or_new(ax)
    band = fitted.band(lambda dist: dist.pdf(times), level)
    fitted.draw(ax, times, band)
    if data:
        name = "data" if result.sample.failures == result.sample.units else "data, allowing for censoring"
        ax.bar(edges[:-1], heights, np.diff(edges), align="edge", color="0.85", edgecolor="white", label=name, zorder=0)
    _limit_y_axis(ax, band, at_least=heights.max() if data else 0.0)
    return with_labels(ax, "time", "density")


def hazard(
    result: Fit | Posterior, *, level: float | None = 0.95, label: str | None = None, ax: Axes | None = None
) -> Axes:
    """The fitted hazard with its band, over the time that units were observed.

    Args:
        result: A fit or a posterior.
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
    fitted = FittedCurves(result, "hazard", level, label)
    steps = empirical_survival(result.sample)
    times = fitted.grid(steps.left, steps.end)
    ax = axes_or_new(ax)
    band = fitted.band(lambda dist: dist.hazard(times), level)
    fitted.draw(ax, times, band)
    _limit_y_axis(ax, band)
    return with_labels(ax, "time", "hazard")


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
    steps = empirical_survival(fit.sample)
    candidates, empirical_sf = _ks_candidates(fit.sample, steps)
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
