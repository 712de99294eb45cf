"""The curves of a fit or a posterior against time, with pointwise bands.

A fit gives its estimate at each time, and the delta-method confidence interval of ``Fit.interval``. A posterior gives
its median at each time, and the equal-tailed credible interval.
"""

import copy
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from jaxcensor.arrays import AnyArray
from jaxcensor.bayes.result import Posterior, require_single_posterior
from jaxcensor.bayes.weighted_sample import evaluate
from jaxcensor.errors import DataError, announce
from jaxcensor.estimation.intervals.scales import critical_value
from jaxcensor.estimation.result import Fit, converged_fit
from jaxcensor.families.family import origin_of
from jaxcensor.families.model import Model, causes_of, is_conditional
from jaxcensor.models.rows import distributions_at
from jaxcensor.numerics.weighted import quantile_function
from jaxcensor.plots.canvas import legend_label, literal, percent, wrapped
from jaxcensor.plots.empirical import EmpiricalSurvival, empirical_survival
from jaxcensor.runtime.batching import take
from jaxcensor.runtime.precision import float64
from jaxcensor.schemes.base import Sample
from jaxcensor.schemes.queries import groups_of

_GRID_POINTS = 200  # on every curve, so that they share compiled code


class Band(NamedTuple):
    """A curve on a grid of times, with its pointwise limits if a level was asked for."""

    estimate: AnyArray
    lower: AnyArray | None = None
    upper: AnyArray | None = None


class FittedCurves:
    """A fit or a posterior, checked, as a source of curves such as its survival function or its hazard.

    ``use`` names the plot in errors, ``level`` is that of the bands, and ``label`` is the curve's entry in the legend.
    A model with covariates has curves only ``under`` some conditions.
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
        if causes_of(self.dists) and not is_conditional(self.dists):
            name = name.replace(type(self.dists).__name__, "all causes")
        self.result, self.use, self.level = result, use, level
        self.label = literal(name if label is None else label)
        self.conditions: Mapping[str, Any] | None = None
        groups = groups_of(result.sample)
        self.sample: Sample | None = groups[0][0] if len(groups) == 1 else result.sample  # the data beside the curve
        self.is_moved = False
        self.cause: str | None = None
        self._steps: EmpiricalSurvival | None = None

    def under(
        self, conditions: Mapping[str, Any], sample: Sample | None, label: str, level: float | None, moved: bool = False
    ) -> "FittedCurves":
        """The curves at some conditions, beside any units that were tested there, or were ``moved`` there."""
        other = copy.copy(self)
        other.conditions, other.sample, other.is_moved = conditions, sample, moved
        other.label, other.level, other._steps = wrapped(label), level, None
        return other

    def of_cause(self, cause: str, sample: Sample | None) -> "FittedCurves":
        """The curves of the life that one cause alone would give, beside any sample of that life."""
        other = copy.copy(self)
        other.cause, other.sample, other.label, other._steps = cause, sample, wrapped(cause), None
        return other

    @property
    def model(self) -> Model:
        """The fitted model, or one of a posterior's that has the most weight."""
        return self.dists if isinstance(self.result, Fit) else take(self.dists, np.argmax(self.result.weights))

    @property
    def origin(self) -> float:
        """The lower end of the support. For a posterior it is the least over its distributions."""
        dists = self.dists if self.conditions is None else distributions_at(self.dists, self.conditions)
        return float(np.min(origin_of(dists)))

    def require_no_covariates(self) -> None:
        """Refuse a model, for a plot that compares the whole sample with one distribution."""
        if is_conditional(self.dists):
            name = type(self.dists).__name__
            raise DataError(f"{self.use} cannot take {name}, which has covariates. Use jc.plots.residuals.")

    def _unscaled(self) -> EmpiricalSurvival:
        if self._steps is None:
            assert self.sample is not None
            self._steps = empirical_survival(self.sample)
        return self._steps

    def empirical(self) -> EmpiricalSurvival:
        """The sample's nonparametric survival. With truncation it is scaled by the fitted survival at the ends."""
        steps = self._unscaled()
        if self.is_moved:
            steps = steps._replace(name=f"{steps.name} of all units, moved there")
        if steps.entry <= self.origin and steps.until == np.inf:
            return steps
        at_entry, at_until = self.band(lambda dist: dist.sf(np.array([steps.entry, steps.until])), level=None).estimate
        return steps.unconditional(float(at_entry), float(at_until) * (steps.until < np.inf))

    def quantiles(self, *probabilities: float) -> np.ndarray:
        """The estimated times by which these fractions have failed."""
        return np.asarray(self.band(lambda dist: dist.ppf(np.array(probabilities)), level=None).estimate)

    def span(self) -> tuple[float, float]:
        """The times to draw between: those observed, or where there are no data, those that hold most lives."""
        if self.sample is not None:
            return self._unscaled().left, self._unscaled().end
        first, *later = self.quantiles(0.001, 0.01, 0.1, 0.5, 0.99)
        if not np.isfinite(later[0]):
            raise DataError(f"{self.use} has no times to draw: under these conditions hardly any unit ever fails.")
        return 0.0 if self.origin >= 0 else float(first), float(max(filter(np.isfinite, later)))

    def grid(self, low: float, high: float, spacing: Callable[..., np.ndarray] = np.linspace) -> np.ndarray:
        """Times to draw at. They are inside the support: at its edge a density may be infinite, an error undefined."""
        origin = self.origin
        if origin < low or origin >= high:
            return spacing(low, high, _GRID_POINTS)
        return spacing(origin + 1e-3 * (high - origin), high, _GRID_POINTS)

    def band(self, curve: Callable[[Any], AnyArray], level: float | None) -> Band:
        """The estimate of a vector-valued function of the distribution, and its limits unless ``level`` is None."""

        def quantity(model: Model) -> AnyArray:
            dist: Any = model if self.conditions is None else model.at(**self.conditions)
            return curve(dist if self.cause is None else dist.component(self.cause))

        if isinstance(self.result, Fit):
            estimate = self.result.estimate(quantity)
            return Band(estimate) if level is None else Band(estimate, *self.result.interval(quantity, level))
        probabilities = np.array([0.5] if level is None else [0.5, (1 - level) / 2, (1 + level) / 2])
        with float64():
            values = evaluate(quantity, self.dists)
            weights = np.asarray(self.result.weights)
        return Band(*np.transpose([quantile_function(row, weights)(probabilities) for row in values]))

    def _band_label(self, ax: Axes, noun: str) -> str:
        """Bands of one kind and level share an entry in the legend."""
        assert self.level is not None
        name = f"{percent(self.level)} {'confidence' if isinstance(self.result, Fit) else 'credible'} {noun}"
        if is_conditional(self.dists):  # the entry follows the last line, so as not to part the levels
            for earlier in (each for each in ax.collections if each.get_label() == name):
                earlier.set_label(legend_label(name, shown=False))
        return legend_label(name, shown=name not in ax.get_legend_handles_labels()[1])

    def draw(self, ax: Axes, x: np.ndarray, band: Band, label: str | None = None, **style: Any) -> Any:
        """Draw the curve, shade its band, and return their colour."""
        (line,) = ax.plot(x, band.estimate, label=label or self.label, **style)
        if band.lower is not None and band.upper is not None:
            label = self._band_label(ax, "band")
            ax.fill_between(x, band.lower, band.upper, color=line.get_color(), alpha=0.2, linewidth=0, label=label)
        return line.get_color()

    def draw_bars(self, ax: Axes, x: np.ndarray, band: Band, label: str) -> None:
        """The same for separate points."""
        (line,) = ax.plot(x, band.estimate, "D", markersize=5, label=label)
        if band.lower is not None and band.upper is not None:
            ax.vlines(x, band.lower, band.upper, color=line.get_color(), label=self._band_label(ax, "interval"))
