"""A fit or a posterior, as curves with pointwise bands."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from jaxcensor.bayes.result import Posterior
from jaxcensor.bayes.weighted_sample import evaluate
from jaxcensor.errors import DataError, announce
from jaxcensor.estimation.intervals.scales import critical_value
from jaxcensor.estimation.result import Fit
from jaxcensor.families.family import Family
from jaxcensor.numerics.weighted import quantile_function
from jaxcensor.plots.canvas import percent, plain
from jaxcensor.plots.empirical import Steps, steps_of
from jaxcensor.runtime.precision import float64

POINTS = 200  # on every curve, so that they share compiled code


class Band(NamedTuple):
    middle: np.ndarray
    low: np.ndarray | None = None
    high: np.ndarray | None = None


def converged_fit(fit: object, use: str) -> Fit:
    if not isinstance(fit, Fit):
        raise DataError(f"{use} takes the result of jc.fit, not {type(fit).__name__}.")
    fit._require_single(use)
    if not fit.converged:
        raise DataError(f"there is no estimate to plot. {fit.message}")
    return fit


class Model:
    def __init__(self, result: Fit | Posterior, use: str, level: float | None, label: str | None) -> None:
        if level is not None:
            critical_value(level)
        if isinstance(result, Posterior):
            result._require_single(use)
            announce([result.message] * (not result.converged))
            self.dists = result.dists
        elif isinstance(result, Fit):
            self.dists = converged_fit(result, use).dist
        else:
            raise DataError(f"{use} takes the result of jc.fit or jc.posterior, not {type(result).__name__}.")
        self.result, self.level = result, level
        name = type(self.dists).__name__ + ", posterior median" * isinstance(result, Posterior)
        self.label = plain(name if label is None else label)

    def steps(self) -> Steps:
        steps = steps_of(self.result.sample)
        if steps.entry <= np.min(self.dists._origin):
            return steps
        return steps.given(float(self.band(lambda dist: dist.sf(np.array([steps.entry])), None).middle[0]))

    def times(self, low: float, high: float, spacing: Callable[..., np.ndarray] = np.linspace) -> np.ndarray:
        """Inside the support, since at its edge a density may be infinite and an error undefined."""
        origin = float(np.min(self.dists._origin))
        if origin < low or origin >= high:
            return spacing(low, high, POINTS)
        return spacing(origin + 1e-3 * (high - origin), high, POINTS)

    def band(self, quantity: Callable[[Family], Any], level: float | None) -> Band:
        if isinstance(self.result, Fit):
            return Band(
                self.result.estimate(quantity), *(() if level is None else self.result.interval(quantity, level))
            )
        chances = np.array([0.5] if level is None else [0.5, (1 - level) / 2, (1 + level) / 2])
        with float64():
            values, weights = evaluate(quantity, self.dists), np.asarray(self.result.weights)
        return Band(*np.transpose([quantile_function(row, weights)(chances) for row in values]))

    def draw(self, ax: Axes, times: np.ndarray, band: Band) -> None:
        (line,) = ax.plot(times, band.middle, label=self.label)
        if band.low is not None and band.high is not None and self.level is not None:
            label = f"{percent(self.level)} {'confidence' if isinstance(self.result, Fit) else 'credible'} band"
            label = "_" * (label in ax.get_legend_handles_labels()[1]) + label
            ax.fill_between(times, band.low, band.high, color=line.get_color(), alpha=0.2, linewidth=0, label=label)
