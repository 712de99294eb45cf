"""The scaled total-time-on-test (TTT) plot, which shows the shape of the hazard.

The TTT transform T(u) is the integral of the survival function up to the quantile F^-1(u). Its slope is 1 / hazard. If
the data reach the fraction failed p, the plot has p T(u) / T(p) for u up to p, which for any exponential is u.
"""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from jaxcensor.arrays import AnyArray
from jaxcensor.bayes.result import Posterior
from jaxcensor.errors import DataError
from jaxcensor.estimation.result import Fit
from jaxcensor.likelihood.terms import RightTruncationTerm
from jaxcensor.plots.canvas import DATA_GREY, MOST_VECTOR_MARKS, axes_or_new, draw_diagonal, literal, with_labels
from jaxcensor.plots.empirical import EmpiricalSurvival, empirical_survival
from jaxcensor.plots.fitted import Band, FittedCurves
from jaxcensor.schemes.base import Censoring, Sample
from jaxcensor.schemes.kinds.ordered import OrderedSample
from jaxcensor.schemes.queries import censoring_of, checked_sample, interval_data_of, likelihood_of

_PANELS, _NODES = 100, 4  # of the Gauss-Legendre rule along the fitted curve
_MOST_TIED = 100  # points for the failures at one time. They lie on a level line, so more would add nothing
_MOST_MARKED = 200
_ROUNDING = 1e-9
_LEAST_SHADED = 0.25  # a test that reached a smaller fraction would be lost in a corner of the unit square


def _checked_steps(sample: Sample) -> EmpiricalSurvival:
    """The nonparametric survival of a sample that has a total time on test."""
    sample = checked_sample(sample, "ttt")
    if isinstance(sample, OrderedSample) and (sample.removed < 0).any():
        raise DataError(
            "ttt cannot take records, or other order statistics whose rates do not count units on test. "
            "Use jc.plots.probability."
        )
    if likelihood_of(sample).has(RightTruncationTerm):
        raise DataError("ttt cannot take a sample with right truncation, which hides how long the other units ran.")
    steps = empirical_survival(sample)
    if steps.left < 0 and steps.times.min(initial=0.0) < 0:
        raise DataError(f"ttt counts time on test from 0, so it cannot take the time {steps.times.min():g}.")
    if not (steps.times > max(steps.entry, 0.0)).any():
        raise DataError("ttt needs a failure after the start of the test.")
    return steps


def _failures_at_each_step(sample: Sample, steps: EmpiricalSurvival) -> np.ndarray:
    """How many tied failures make up each step of a Kaplan-Meier curve. A step of any other curve counts as one."""
    if (
        censoring_of(sample) is not Censoring.GENERALIZED_ORDER
        and not (lives := interval_data_of(sample)).has_intervals
    ):
        failed = (lives.upper < np.inf) & (lives.units > 0)
        step = np.searchsorted(steps.times, lives.upper[failed], side="right") - 1
        return np.maximum(np.bincount(step, lives.units[failed], len(steps.times)), 1)
    return np.ones(len(steps.times))


def _empirical_transform(sample: Sample, steps: EmpiricalSurvival, start: float) -> tuple[np.ndarray, np.ndarray]:
    """The fraction failed at the start and at each failure, and the scaled area under the survival curve by then."""
    starts = np.maximum(steps.starts, start)
    level = steps.before * (starts - np.append(start, steps.times[:-1]))
    sloping = (steps.before + steps.after) / 2 * (steps.times - starts)
    areas = np.cumsum(level + sloping)

    tied = _failures_at_each_step(sample, steps)
    marks = np.minimum(tied, _MOST_TIED).astype(int)
    step = np.repeat(np.arange(len(marks)), marks)
    later_marks = np.cumsum(marks)[step] - 1 - np.arange(len(step))
    later_share = later_marks / np.maximum(marks - 1, 1)[step] * (1 - 1 / tied[step])
    fractions = 1 - steps.after[step] - later_share * (steps.before - steps.after)[step]
    return np.append(0.0, fractions), np.append(0.0, fractions[-1] * areas[step] / areas[-1])


def _fitted_transform(fitted: FittedCurves, start: float, reach: float) -> tuple[np.ndarray, np.ndarray]:
    """The same for the fitted life beyond ``start``, by T(u) = (1 - u) Q(u) + the integral of its quantiles Q to u."""
    is_whole = reach > 1 - _ROUNDING
    edges = reach * np.sin(np.linspace(0, np.pi / 2, _PANELS + 1)) ** 2  # closer at the ends, where Q may be steep
    inner = edges[:-1] if is_whole else edges  # Q(1) is infinite, and T(1) is the mean
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    widths = np.diff(inner)
    fractions = np.column_stack([inner[:-1, None] + widths[:, None] * (nodes + 1) / 2, inner[1:]])

    def scaled(dist: Any) -> AnyArray:
        quantiles = dist.inverse_cumhazard(dist.cumhazard(start) - np.log1p(-fractions)) - start
        areas = (1 - inner[1:]) * quantiles[:, -1] + (quantiles[:, :-1] @ weights * widths / 2).cumsum()
        return reach * areas / (dist.mean_residual_life(start) if is_whole else areas[-1])

    with np.errstate(invalid="ignore"):
        heights = np.asarray(fitted.band(scaled, None).estimate)
    if not (np.isfinite(heights).all() and heights[-1] > 0):
        cause = "has no finite mean" if is_whole else f"never reaches the sample's fraction failed, {reach:.3g}"
        name = type(fitted.dists).__name__
        raise DataError(f"ttt cannot scale the curve of this {name}, which {cause}. Give it the sample alone.")
    return edges, np.r_[0.0, heights[: _PANELS - 1], reach]


def _draw_frame(ax: Axes, reach: float, start: float) -> Axes:
    """The diagonal, and what shows that the test ended before all had failed."""
    draw_diagonal(ax, "constant hazard")
    xlabel, ylabel, corner = "fraction failed", "scaled total time on test", 1.0
    if reach < 1 - _ROUNDING:
        ylabel += ", to the last failure"
        corner = 1.0 if reach >= _LEAST_SHADED else 1.25 * reach
    furthest = max(np.max(line.get_xdata()) for line in ax.lines if line.get_gid() == "ttt")
    for earlier in [patch for patch in ax.patches if patch.get_label() == "not observed"]:
        earlier.remove()  # of several samples, the one that reached furthest sets the shade
    if furthest < 1 - _ROUNDING:
        ax.axvspan(furthest, 1.0, color="0.93", linewidth=0, zorder=0, label="not observed")
    corner = max(1.02 * corner, 0.0 if ax.get_autoscalex_on() else ax.get_xlim()[1])
    ax.set(xlim=(-0.02 * corner, corner), ylim=(-0.02 * corner, corner))
    if start > 0:
        xlabel += f", of the units alive at {start:g}"
    return with_labels(ax, xlabel, ylabel, loc="best")


def ttt(
    result: Fit | Posterior | Sample, *, label: str | None = None, data: bool = True, ax: Axes | None = None
) -> Axes:
    """The scaled total-time-on-test plot. It is concave if the hazard rises, and convex if it falls.

    For a complete sample it is G(i/n) = (x_1 + ... + x_i + (n - i) x_i) / (x_1 + ... + x_n) against i/n. With censoring
    it is the area under the product-limit estimate up to each failure, against that estimate of the fraction failed.
    Intervals take Turnbull's estimate, sloping evenly across each. With late entry, time runs from the first entry.

    If the estimate stops at a fraction p below 1, the mean life is unknown and cannot be the scale. The curve is then
    scaled to end at (p, p), so that a constant hazard is still the diagonal, and the fractions beyond p are shaded. It
    ends on the diagonal by construction, and says nothing of the hazard after the last failure.

    Args:
        result: A sample, whose conditions are pooled. A fit or a posterior with no covariates adds its own transform,
            scaled to end at the same point.
        label: The curve's entry in the legend. By default it names the family, or a sample's estimator.
        data: Whether to draw the sample's curve beside the fitted one.
        ax: The Axes to draw on, which are returned. By default they are those of a new figure.

    >>> import jaxcensor as jc
    >>> from matplotlib.figure import Figure
    >>> ax = jc.plots.ttt(jc.Sample.complete([1.0, 2.0, 6.0]), ax=Figure().subplots())
    >>> ax.lines[0].get_xydata().round(3).tolist()
    [[0.0, 0.0], [0.333, 0.333], [0.667, 0.556], [1.0, 1.0]]
    """
    if isinstance(result, Sample):
        fitted, sample = None, result
    elif isinstance(result, Fit | Posterior):
        fitted = FittedCurves(result, "ttt", None, label)
        fitted.require_no_covariates()
        assert fitted.sample is not None
        sample = fitted.sample
    else:
        raise DataError(f"ttt takes a Sample, or the result of jc.fit or jc.posterior, not {type(result).__name__}.")
    steps = _checked_steps(sample)
    start = max(steps.entry, 0.0)
    fractions, heights = _empirical_transform(sample, steps, start)
    curve = None if fitted is None else _fitted_transform(fitted, start, fractions[-1])

    ax = axes_or_new(ax)
    if fitted is not None and curve is not None:
        fitted.draw(ax, curve[0], Band(curve[1]), gid="ttt")
    if data or fitted is None:
        own_label = label if fitted is None else None
        ax.plot(
            fractions,
            heights,
            "o-" if len(fractions) <= _MOST_MARKED else "-",
            color=DATA_GREY if own_label is None else None,
            linewidth=1.0,
            markersize=3,
            label=literal(own_label or steps.name),
            rasterized=len(fractions) > MOST_VECTOR_MARKS,
            gid="ttt",
        )
    return _draw_frame(ax, fractions[-1], start)
