"""The curves of a fit or a posterior against time, with pointwise bands.

A fit gives its estimate at each time, and the delta-method confidence interval of ``Fit.interval``. A posterior gives
its median at each time, and the equal-tailed credible interval.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from jaxcensor.arrays import AnyArray
from jaxcensor.bayes.result import Posterior, require_single_posterior
from jaxcensor.bayes.weighted_sample import evaluate
from jaxcensor.errors import DataError, announce
from jaxcensor.estimation.intervals.scales import critical_value
from jaxcensor.estimation.result import Fit, converged_fit
from jaxcensor.families.family import Family, origin_of
from jaxcensor.numerics.weighted import quantile_function
from jaxcensor.plots.canvas import legend_label, literal, percent
from jaxcensor.plots.empirical import EmpiricalSurvival, empirical_survival
from jaxcensor.runtime.precision import float64

_GRID_POINTS = 200  # on every curve, so that they share compiled code


class Band(NamedTuple):
    """A curve on a grid of times, with its pointwise limits if a level was asked for."""

    estimate: AnyArray
    lower: AnyArray | None = None
    upper: AnyArray | None = None


class FittedCurves:
    """A fit or a posterior, checked, as a source of curves such as its survival function or its hazard.

    ``use`` names the plot in errors, ``level`` is that of the bands, and ``label`` is the curve's entry in the legend.
    """

    def __init__(self, result: Fit | Posterior, use: str, level: float | None, label: str | None) -> None:
        if level is not None:
            critical_value(level)  # refuses a level outside (0, 1)
        if isinstance(result, Posterior):
            require_single_posterior(result, use)
            if not result.converged:
                announce([result.message])
            self.dists = result.dists
            name = f"{type(self.dists).__name__}, posterior median"
        elif isinstance(result, Fit):
            self.dists = converged_fit(result, use, "plot").dist
            name = type(self.dists).__name__
        else:
            raise DataError(f"{use} takes the result of jc.fit or jc.posterior, not {type(result).__name__}.")
        self.result = result
        self.level = level
        self.label = literal(name if label is None else label)

    @property
    def origin(self) -> float:
        """The lower end of the support. For a posterior it is the least over its distributions."""
        return float(np.min(origin_of(self.dists)))

    def empirical(self) -> EmpiricalSurvival:
        """The sample's nonparametric survival. With left truncation it is scaled by the fitted survival at entry."""
        steps = empirical_survival(self.result.sample)
        if steps.entry <= self.origin:
            return steps
        at_entry = self.band(lambda dist: dist.sf(np.array([steps.entry])), level=None)
        return steps.unconditional(float(at_entry.estimate[0]))

    def grid(self, low: float, high: float, spacing: Callable[..., np.ndarray] = np.linspace) -> np.ndarray:
        """Times to draw at. They are inside the support: at its edge a density may be infinite, an error undefined."""
        origin = self.origin
        if origin < low or origin >= high:
            return spacing(low, high, _GRID_POINTS)
        return spacing(origin + 1e-3 * (high - origin), high, _GRID_POINTS)

    def band(self, curve: Callable[[Family], AnyArray], level: float | None) -> Band:
        """The estimate of a vector-valued function of the distribution, and its limits unless ``level`` is None."""
        if isinstance(self.result, Fit):
            estimate = self.result.estimate(curve)
            return Band(estimate) if level is None else Band(estimate, *self.result.interval(curve, level))
        probabilities = np.array([0.5] if level is None else [0.5, (1 - level) / 2, (1 + level) / 2])
        with float64():
            values = evaluate(curve, self.dists)
            weights = np.asarray(self.result.weights)
        return Band(*np.transpose([quantile_function(row, weights)(probabilities) for row in values]))

    def draw(self, ax: Axes, times: np.ndarray, band: Band) -> None:
        """Draw the curve and shade its band. Bands of one kind and level share an entry in the legend."""
        (line,) = ax.plot(times, band.estimate, label=self.label)
        if band.lower is not None and band.upper is not None and self.level is not None:
            name = f"{percent(self.level)} {'confidence' if isinstance(self.result, Fit) else 'credible'} band"
            label = legend_label(name, shown=name not in ax.get_legend_handles_labels()[1])
            ax.fill_between(times, band.lower, band.upper, color=line.get_color(), alpha=0.2, linewidth=0, label=label)
