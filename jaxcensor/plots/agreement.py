"""P-P and Q-Q plots: the sample against the fitted distribution, in probabilities or in times.

With failure times t_i and their plotting positions p_i, the P-P plot has the points (F(t_i), p_i) and the Q-Q plot the
points (F^-1(p_i), t_i). The positions are those of the probability plot, so they allow for censoring and truncation.
"""

from operator import methodcaller
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from jaxcensor.bayes.result import Posterior
from jaxcensor.estimation.result import Fit
from jaxcensor.plots.canvas import MARKERS, axes_or_new, draw_diagonal, draw_points, with_labels
from jaxcensor.plots.empirical import require_points
from jaxcensor.plots.fitted import FittedCurves

_DIAGONAL = "perfect agreement"
_MOST_MEDIANS = 500  # each is over all of a posterior's draws


def _points(fitted: FittedCurves) -> tuple[np.ndarray, np.ndarray, str]:
    """The failure times, their plotting positions, and the name of the estimate that those come from."""
    fitted.require_no_covariates()
    steps = fitted.empirical()
    times, positions = steps.plotting_positions()
    require_points(len(times), fitted.use)
    return times, positions, steps.name


def _fitted_values(fitted: FittedCurves, method: str, at: np.ndarray) -> np.ndarray:
    """The cdf or the ppf at rising arguments. Among very many, a posterior's is interpolated, but not in the tails."""
    if isinstance(fitted.result, Fit) or len(at) <= _MOST_MEDIANS:
        return np.asarray(fitted.band(methodcaller(method, at), None).estimate)
    ranks = (len(at) - 1) * np.sin(np.linspace(0, np.pi / 2, _MOST_MEDIANS)) ** 2
    some = at[np.rint(ranks).astype(int)]
    return np.interp(at, some, np.asarray(fitted.band(methodcaller(method, some), None).estimate))


def _next_marker(ax: Axes) -> str:
    """Fits that share the Axes differ in marker too, for a page in black and white."""
    used = {line.get_marker() for line in ax.lines}
    return next((marker for marker in MARKERS if marker not in used), MARKERS[0])


def pp(result: Fit | Posterior, *, label: str | None = None, ax: Axes | None = None) -> Axes:
    """The P-P plot: each failure's plotting position against its fitted probability F(t).

    The points of a good fit lie near the diagonal. They stop short of 1 if units outlived the test. The positions are
    those of ``probability``. To compare families, draw each on the same Axes.

    Args:
        result: A fit or a posterior, of a family with no covariates. A posterior gives the median of each F(t).
        label: The points' entry in the legend. By default it names the family.
        ax: The Axes to draw on, which are returned. By default they are those of a new figure.

    >>> import jaxcensor as jc
    >>> from matplotlib.figure import Figure
    >>> fit = jc.fit(jc.Exponential, jc.Sample.complete([1.0, 2.0, 6.0]))
    >>> ax = jc.plots.pp(fit, ax=Figure().subplots())
    >>> ax.lines[0].get_xydata().round(3).tolist()
    [[0.283, 0.167], [0.487, 0.5], [0.865, 0.833]]
    """
    fitted = FittedCurves(result, "pp", None, label)
    times, positions, estimator = _points(fitted)
    probabilities = _fitted_values(fitted, "cdf", times)

    ax = axes_or_new(ax)
    draw_points(ax, probabilities, positions, fitted.label, _next_marker(ax))
    draw_diagonal(ax, _DIAGONAL, through=positions[0])
    both = np.r_[probabilities, positions]
    ax.update_datalim([(0, 0), (1, 1) if both.max() > 0.5 else (both.max(), both.max())])  # few failed: stay near them
    ax.autoscale_view()
    return with_labels(ax, "fitted fraction failed", f"fraction failed ({estimator})", loc="best")


def qq(result: Fit | Posterior, *, label: str | None = None, ax: Axes | None = None) -> Axes:
    """The Q-Q plot: each failure time against the fitted quantile at its plotting position.

    The points of a good fit lie near the diagonal. The positions are those of ``probability``. One that the fit never
    reaches, as with a cured fraction, has an infinite quantile and gets an arrowhead on the right edge. To compare
    families, draw each on the same Axes.

    Args:
        result: A fit or a posterior, of a family with no covariates. A posterior gives the median of each quantile.
        label: The points' entry in the legend. By default it names the family.
        ax: The Axes to draw on, which are returned. By default they are those of a new figure.

    >>> import jaxcensor as jc
    >>> from matplotlib.figure import Figure
    >>> fit = jc.fit(jc.Exponential, jc.Sample.complete([1.0, 2.0, 6.0]))
    >>> ax = jc.plots.qq(fit, ax=Figure().subplots())
    >>> ax.lines[0].get_xydata().round(3).tolist()
    [[0.547, 1.0], [2.079, 2.0], [5.375, 6.0]]
    """
    fitted = FittedCurves(result, "qq", None, label)
    times, positions, estimator = _points(fitted)
    quantiles = _fitted_values(fitted, "ppf", positions)
    finite = np.isfinite(quantiles)

    ax = axes_or_new(ax)
    colour = draw_points(ax, quantiles[finite], times[finite], fitted.label, _next_marker(ax))
    if not finite.all():
        on_edge: dict[str, Any] = {"transform": ax.get_yaxis_transform(), "clip_on": False, "markersize": 5}
        ax.plot(np.ones((~finite).sum()), times[~finite], ">", color=colour, label="infinite quantile", **on_edge)
    draw_diagonal(ax, _DIAGONAL, through=times[0])
    both = np.r_[quantiles[finite], times]
    ax.update_datalim([(both.min(), both.min()), (both.max(), both.max())])
    ax.autoscale_view()
    return with_labels(ax, f"fitted quantile (positions: {estimator})", "observed time", loc="best")
