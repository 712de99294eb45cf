"""The probability plot: the fraction failed against time, on probability paper.

The paper of a location-scale family with standard distribution function G puts the probability p at G^-1(p). Against
time, or against log time for a log-location-scale family, every member of the family is then a straight line.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FixedLocator, LogLocator, NullFormatter, NullLocator
from scipy import special

from jaxcensor.bayes.result import Posterior
from jaxcensor.errors import DataError, unknown
from jaxcensor.estimation.result import Fit
from jaxcensor.families.catalogue.names import kebab_name
from jaxcensor.plots.canvas import DATA_GREY, MOST_VECTOR_MARKS, axes_or_new, with_labels
from jaxcensor.plots.fitted import Band, FittedCurves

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


def _set_log_time_axis(ax: Axes, ratio: float) -> None:
    """``ratio`` is the last time over the first. The smaller it is, the more ticks each decade gets."""
    ax.set_xscale("log")
    if ratio < 1e4:
        multiples = (1.0,) if ratio > 300 else (1.0, 2.0, 5.0) if ratio > 8 else range(1, 10)
        ax.xaxis.set(major_locator=LogLocator(subs=multiples), minor_formatter=NullFormatter())
        ax.xaxis.set_major_formatter(lambda t, _: f"{t:g}")


def _default_paper(family: str, first_failure: float) -> str:
    if family in _PAPERS:
        return family
    return "weibull" if first_failure > 0 else "smallest-extreme-value"


def probability(
    result: Fit | Posterior,
    *,
    paper: str | None = None,
    level: float | None = 0.95,
    label: str | None = None,
    data: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """The fraction failed against time on probability paper, with the fitted curve and its band.

    The axes hold times and probabilities. The plotting position of an exact failure is the middle of its step of the
    nonparametric curve, and that of an interval is its upper end.

    Args:
        result: A fit or a posterior.
        paper: "weibull", "log-normal", "log-logistic", "inverse-weibull", "normal" or "smallest-extreme-value". By
            default it is the family's own if there is one, and otherwise Weibull's.
        level: The level of the pointwise confidence or credible band, or None for no band.
        label: The curve's entry in the legend. By default it names the family.
        data: Whether to mark the failures.
        ax: The Axes to draw on, which are returned. By default they are those of a new figure.

    >>> import jaxcensor as jc
    >>> from matplotlib.figure import Figure
    >>> fit = jc.fit(jc.Exponential, jc.Sample.complete([1.0, 2.0, 6.0]))
    >>> jc.plots.probability(fit, ax=Figure().subplots()).get_ylabel()
    'fraction failed, on weibull paper'
    """
    fitted = FittedCurves(result, "probability", level, label)
    steps = fitted.empirical()
    positions = 1 - np.where(steps.exact, (steps.before + steps.after) / 2, steps.after)
    on_paper = positions < 1
    failures, positions = steps.times[on_paper], positions[on_paper]
    if not len(failures):
        raise DataError("a probability plot needs a failure that some unit is known to have outlived, or an exact one.")
    first = failures[0]
    if paper is None:
        paper = _default_paper(kebab_name(type(fitted.dists)), first)
    if paper not in _PAPERS:
        raise unknown("paper", paper, _PAPERS)
    scales = _PAPERS[paper]
    if scales.log_time:
        if first <= 0:
            raise DataError(f'{paper} paper has no place for the time {first:g}. Use paper="smallest-extreme-value".')
        margin = max(steps.end / first, 1.5) ** 0.05
        times = fitted.grid(first / margin, steps.end * margin, np.geomspace)
    else:
        margin = 0.05 * (steps.end - first or steps.end - steps.left)
        times = fitted.grid(first - margin, steps.end + margin)
    sf, lower, upper = fitted.band(lambda dist: dist.sf(times), level)
    cdf = Band(1 - sf) if lower is None or upper is None else Band(1 - sf, 1 - upper, 1 - lower)

    ax = axes_or_new(ax)
    fitted.draw(ax, times, cdf)
    if data:
        size = 4 if len(failures) < 200 else 2
        rasterized = len(failures) > MOST_VECTOR_MARKS
        ax.plot(failures, positions, "o", color=DATA_GREY, markersize=size, label=steps.name, rasterized=rasterized)
    if scales.log_time:
        _set_log_time_axis(ax, times[-1] / times[0])
    curve_top = min(cdf.estimate[-1], max(positions[-1], 0.9))
    _set_probability_axis(ax, scales, np.append(positions, curve_top))
    return with_labels(ax, "time", f"fraction failed, on {paper} paper", loc="upper left")
