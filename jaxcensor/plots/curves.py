"""A fitted curve against time, beside the data."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from jaxcensor.bayes.result import Posterior
from jaxcensor.errors import DataError
from jaxcensor.estimation.result import Fit
from jaxcensor.plots.canvas import DATA, MANY, axes, finished, plain
from jaxcensor.plots.empirical import Steps, steps_of
from jaxcensor.plots.model import Band, Model, converged_fit
from jaxcensor.schemes.kinds.inspection import InspectedSample
from jaxcensor.schemes.base import Sample
from jaxcensor.schemes.base import Censoring

_MOST_BINS = 60


def _draw_steps(ax: Axes, sample: Sample, steps: Steps, label: str | None = None) -> None:
    style = {"color": DATA, "linewidth": 1.0} if label is None else {}
    (line,) = ax.plot(*steps.outline(), label=plain(label or steps.name), **style)  # type: ignore[arg-type]
    if sample._watch is not Censoring.ORDERED:
        lives = sample._plain()._lives()
        times = np.unique(lives.lower[(lives.upper == np.inf) & (lives.units > 0)])
        levels = steps.outline()[1][::2][np.searchsorted(steps.times, times, side="right")]
        if len(times):
            name = "_" * (label is not None) + "censored"
            ax.plot(times, levels, "|", color=line.get_color(), label=name, rasterized=len(times) > MANY)


def _fit_height(ax: Axes, band: Band, least: float = 0.0) -> None:
    """A curve that is infinite at the start of the support would flatten everything else."""
    inner = (band.middle if band.high is None else band.high)[len(band.middle) // 50 :]
    top = min(np.nanmax(inner, initial=0.0), 3 * np.nanmax(band.middle[len(band.middle) // 50 :], initial=0.0))
    earlier = 0.0 if ax.get_autoscaley_on() else ax.get_ylim()[1]
    if 0 < (top := max(1.08 * top, 1.08 * least, earlier)) < np.inf:
        ax.set_ylim(0, top)


def survival(
    result: Fit | Posterior | Sample,
    *,
    level: float | None = 0.95,
    label: str | None = None,
    data: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """The fitted survival curve with its band, against Kaplan and Meier's or Turnbull's. A sample gives those alone."""
    if isinstance(result, Sample):
        steps = steps_of(result)
        _draw_steps(ax := axes(ax), result, steps, label)
    else:
        model = Model(result, "survival", level, label)
        steps = model.steps()
        times = model.times(steps.left, steps.end)
        model.draw(ax := axes(ax), times, model.band(lambda dist: dist.sf(times), level))
        if data:
            _draw_steps(ax, result.sample, steps)
    return finished(ax, "time", "survival", loc="upper right" if steps.outline()[1][-1] < 0.5 else "lower left")


def _edges(sample: Sample, steps: Steps, origin: float, bins: int | Sequence[float] | None) -> np.ndarray:
    if bins is None and isinstance(sample, InspectedSample):
        return np.unique(np.append(steps.left, sample.times[sample.times <= steps.end]))
    first = steps.starts.min(initial=steps.end)
    low = first if first - steps.left > (steps.end - first) / 5 > 0 else max(steps.left, min(origin, first))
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


def _heights(steps: Steps, edges: np.ndarray) -> np.ndarray:
    """Each fall of the curve goes to its bin, or is spread evenly over its interval."""
    falls, exact = steps.before - steps.after, steps.exact
    passed = (edges[:, None] - steps.starts[~exact]) / (steps.times - steps.starts)[~exact]
    spread = np.diff(np.clip(passed, 0, 1) @ falls[~exact])
    return (np.histogram(steps.times[exact], edges, weights=falls[exact])[0] + spread) / np.diff(edges)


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
    """
    model = Model(result, "density", level, label)
    steps = model.steps()
    edges = _edges(result.sample, steps, float(np.min(model.dists._origin)), bins)
    times, heights = model.times(min(steps.left, edges[0]), max(steps.end, edges[-1])), _heights(steps, edges)
    model.draw(ax := axes(ax), times, band := model.band(lambda dist: dist.pdf(times), level))
    if data:
        name = "data" if result.sample.failures == result.sample.units else "data, allowing for censoring"
        ax.bar(edges[:-1], heights, np.diff(edges), align="edge", color="0.85", edgecolor="white", label=name, zorder=0)
    _fit_height(ax, band, heights.max() * data)
    return finished(ax, "time", "density")


def hazard(
    result: Fit | Posterior, *, level: float | None = 0.95, label: str | None = None, ax: Axes | None = None
) -> Axes:
    """The fitted hazard with its band, over the time that units were watched."""
    model, steps = Model(result, "hazard", level, label), steps_of(result.sample)
    times = model.times(steps.left, steps.end)
    model.draw(ax := axes(ax), times, band := model.band(lambda dist: dist.hazard(times), level))
    _fit_height(ax, band)
    return finished(ax, "time", "hazard")


def _compared(sample: Sample, steps: Steps) -> tuple[np.ndarray, np.ndarray]:
    """The times at which the gap can be widest, and the nonparametric survival at each."""
    if isinstance(sample, InspectedSample):
        times = sample.times[np.cumsum((sample.failed + sample.removed)[::-1])[::-1] > 0]
        return times, np.append(1.0, steps.after)[np.searchsorted(steps.times, times, side="right")]
    if not steps.exact.all():
        raise DataError("ks_gap needs exact failure times, or inspections that all units shared.")
    times, levels = steps.outline()
    return times[1:], levels[1:]


def ks_gap(fit: Fit, *, label: str | None = None, ax: Axes | None = None) -> Axes:
    """The fitted and nonparametric distribution functions, and the widest gap between them.

    That gap is the Kolmogorov-Smirnov statistic of ``jc.goodness_of_fit``.
    """
    model, steps = Model(converged_fit(fit, "ks_gap"), "ks_gap", None, label), steps_of(fit.sample)
    at, levels = _compared(fit.sample, steps)
    fitted, times = fit.dist.cdf(at), model.times(steps.left, steps.end)
    i = np.argmax(gaps := abs(1 - levels - fitted))
    model.draw(ax := axes(ax), times, Band(fit.dist.cdf(times)))
    corners, heights = steps.outline()
    ax.plot(corners, 1 - heights, color=DATA, linewidth=1.0, label=steps.name)
    name = f"widest gap, {gaps[i]:.4g}"
    ax.plot([at[i]] * 2, [fitted[i], 1 - levels[i]], "_-", color="tab:red", linewidth=2.5, markersize=10, label=name)
    return finished(ax, "time", "fraction failed", loc="lower right")
