"""The probability plot, on paper that makes a family's distribution function straight."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FixedLocator, FuncFormatter, LogLocator, NullFormatter, NullLocator
from scipy import special

from jaxcensor.bayes.result import Posterior
from jaxcensor.errors import DataError, unknown
from jaxcensor.estimation.result import Fit
from jaxcensor.families.catalogue.names import kebab_name
from jaxcensor.plots.canvas import DATA, MANY, axes, finished
from jaxcensor.plots.model import Band, Model

_EDGE = 1e-15
# In the order that they get a place on the axis.
_TICKS = (0.5, 0.1, 0.9, 0.01, 0.99, *10.0 ** -np.arange(3, 13), 0.999, 0.9999, 0.99999, 0.05, 0.02, 0.2, 0.7, 0.3)
_TICKS += (0.95, 0.005, 0.002, 0.0005, 0.0002, 0.8, 0.4, 0.6)


class Paper(NamedTuple):
    height: Callable[[Any], Any]
    chance: Callable[[Any], Any]
    logarithmic: bool

    def safe_height(self, p: Any) -> Any:
        return self.height(np.clip(p, _EDGE, 1 - _EDGE))


_LEAST = (lambda p: np.log(-np.log1p(-p)), lambda y: -np.expm1(-np.exp(np.minimum(y, 700))))
_GREATEST = (lambda p: -np.log(-np.log(p)), lambda y: np.exp(-np.exp(np.minimum(-y, 700))))
_PAPERS = {
    "weibull": Paper(*_LEAST, logarithmic=True),
    "smallest-extreme-value": Paper(*_LEAST, logarithmic=False),
    "inverse-weibull": Paper(*_GREATEST, logarithmic=True),
    "log-normal": Paper(special.ndtri, special.ndtr, logarithmic=True),
    "normal": Paper(special.ndtri, special.ndtr, logarithmic=False),
    "log-logistic": Paper(special.logit, special.expit, logarithmic=True),
}


def _rule(ax: Axes, paper: Paper, chances: np.ndarray) -> None:
    """Make room for these chances, and tick as many round ones as fit."""
    low, high = paper.safe_height(np.array([chances.min(), chances.max()]))
    margin = max(0.08 * (high - low), 0.3)
    limits = paper.chance(np.array([low - margin, high + margin]))
    ax.set_yscale("function", functions=(paper.safe_height, paper.chance))
    ax.set_ylim(
        *(limits if ax.get_autoscaley_on() else (min(limits[0], ax.get_ylim()[0]), max(limits[1], ax.get_ylim()[1])))
    )
    ticks: list[float] = []
    for tick in _TICKS:
        if all(abs(paper.height(tick) - paper.height(other)) > (high - low + 2 * margin) / 16 for other in ticks):
            ticks.append(tick)
    ax.yaxis.set(major_locator=FixedLocator(sorted(ticks)), minor_locator=NullLocator())
    ax.yaxis.set_major_formatter(FuncFormatter(lambda p, _: f"{p:.10g}"))
    ax.grid(True, color="0.9")
    ax.set_axisbelow(True)


def _rule_times(ax: Axes, ratio: float) -> None:
    ax.set_xscale("log")
    if ratio < 1e4:
        rounds = (1.0,) if ratio > 300 else (1.0, 2.0, 5.0) if ratio > 8 else range(1, 10)
        ax.xaxis.set(major_locator=LogLocator(subs=rounds), minor_formatter=NullFormatter())
        ax.xaxis.set_major_formatter(FuncFormatter(lambda t, _: f"{t:g}"))


def probability(
    result: Fit | Posterior,
    *,
    paper: str | None = None,
    level: float | None = 0.95,
    label: str | None = None,
    data: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """The fraction failed against time, with the fitted curve and its band. The axes hold times and probabilities.

    ``paper`` is "weibull", "log-normal", "log-logistic", "inverse-weibull", "normal" or "smallest-extreme-value". It is
    the family's own if there is one, and otherwise Weibull's. An exact failure stands at the middle of its step of the
    nonparametric curve, and an interval at its upper end.
    """
    model = Model(result, "probability", level, label)
    steps, own = model.steps(), kebab_name(type(model.dists))
    chances = 1 - np.where(steps.exact, (steps.before + steps.after) / 2, steps.after)
    at, chances = steps.times[chances < 1], chances[chances < 1]
    if not len(at):
        raise DataError("a probability plot needs a failure that some unit is known to have outlived, or an exact one.")
    if paper is None:
        paper = own if own in _PAPERS else "weibull" if at[0] > 0 else "smallest-extreme-value"
    if paper not in _PAPERS:
        raise unknown("paper", paper, _PAPERS)
    if (ruled := _PAPERS[paper]).logarithmic and at[0] <= 0:
        raise DataError(f'{paper} paper has no place for the time {at[0]:g}. Use paper="smallest-extreme-value".')
    if ruled.logarithmic:
        margin = max(steps.end / at[0], 1.5) ** 0.05
        times = model.times(at[0] / margin, steps.end * margin, np.geomspace)
    else:
        margin = 0.05 * (steps.end - at[0] or steps.end - steps.left)
        times = model.times(at[0] - margin, steps.end + margin)
    middle, low, high = model.band(lambda dist: dist.sf(times), level)
    band = Band(1 - middle) if low is None or high is None else Band(1 - middle, 1 - high, 1 - low)
    model.draw(ax := axes(ax), times, band)
    if data:
        size = 4 if len(at) < 200 else 2
        ax.plot(at, chances, "o", color=DATA, markersize=size, label=steps.name, rasterized=len(at) > MANY)
    if ruled.logarithmic:
        _rule_times(ax, times[-1] / times[0])
    _rule(ax, ruled, np.append(chances, min(band.middle[-1], max(chances[-1], 0.9))))
    return finished(ax, "time", f"fraction failed, on {paper} paper", loc="upper left")
