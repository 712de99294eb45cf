"""The cumulative incidence of each cause of failure against time."""

from collections.abc import Mapping
from operator import methodcaller
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from jaxcensor.bayes.result import Posterior
from jaxcensor.errors import DataError
from jaxcensor.estimation.checking.incidence import aalen_johansen
from jaxcensor.estimation.result import Fit
from jaxcensor.families.model import causes_of
from jaxcensor.plots.canvas import DATA_GREY, axes_or_new, literal, with_labels, wrapped
from jaxcensor.plots.empirical import empirical_survival
from jaxcensor.plots.fitted import FittedCurves
from jaxcensor.plots.levels import curves_of
from jaxcensor.schemes.base import Sample
from jaxcensor.schemes.queries import known_share


def _steps(sample: Sample) -> dict[str | None, tuple[np.ndarray, np.ndarray]]:
    """The corners of each cause's Aalen-Johansen estimate."""
    found, span = aalen_johansen(sample), empirical_survival(sample)
    times = np.r_[max(span.left, span.entry), found.times, span.end]
    return {cause: (times, np.append(0.0, found.incidence(cause, times[1:]))) for cause in found.causes}


def _beside(fitted: FittedCurves) -> dict[str | None, tuple[np.ndarray, np.ndarray]]:
    """The estimate to draw beside a fit, if the data have one. After a late entry it starts from the fit."""
    sample = fitted.sample
    if sample is None or fitted.is_moved or not sample.failures or known_share(sample, type(fitted.model)) < 1:
        return {}
    try:
        steps, entry = _steps(sample), np.array([fitted.empirical().entry])
    except DataError:
        return {}
    for cause, (times, heights) in steps.items() if entry > fitted.origin else ():
        before, running = (
            fitted.band(f, None).estimate for f in (methodcaller("incidence", cause, entry), methodcaller("sf", entry))
        )
        steps[cause] = times, np.asarray(before + running * heights)
    return steps


def incidence(
    result: Fit | Posterior | Sample,
    *,
    at: Mapping[str, Any] | None = None,
    level: float | None = 0.95,
    data: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """The fitted cumulative incidence of each cause with its band, against Aalen and Johansen's.

    That estimate is left out where some causes are masked, or where the data do not allow it.

    Args:
        result: A fit or a posterior of competing risks. A sample gives its nonparametric curves alone.
        at: For a model, the value of each covariate. By default each tested level gets its curves.
        level: The level of the pointwise confidence or credible bands, or None for no bands.
        data: Whether to draw the nonparametric curves beside the fitted ones.
        ax: The Axes to draw on, which are returned. By default they are those of a new figure.

    >>> import jaxcensor as jc
    >>> from matplotlib.figure import Figure
    >>> sample = jc.Sample.complete([1.0, 2.0, 6.0], cause=["wear", "shock", "wear"])
    >>> jc.plots.incidence(sample, ax=Figure().subplots()).get_legend_handles_labels()[1]
    ['shock', 'wear']
    """
    if isinstance(result, Sample):
        if at is not None:
            raise DataError("at is for the fit or the posterior of a model. A sample's curves pool its conditions.")
        steps, ax = _steps(result), axes_or_new(ax)
        for name, corners in steps.items():
            ax.step(*corners, where="post", label=literal(name or "masked"))
        return with_labels(ax, "time", "cumulative incidence", loc="upper left")
    whole = FittedCurves(result, "incidence", level, None)
    if not (causes := causes_of(whole.model)):
        raise DataError(f"incidence needs a family with causes, and {type(whole.model).__name__} has none.")
    curves, ax = curves_of(whole, at, None, data=False), axes_or_new(ax)
    is_alone, is_listed = len(curves.every) == 1, False
    for fitted in curves.every:
        times, steps = fitted.grid(*fitted.span()), _beside(fitted) if data else {}
        for cause in causes:
            band = fitted.band(methodcaller("incidence", cause, times), level if is_alone else None)
            colour = fitted.draw(ax, times, band, wrapped(cause) + ("" if is_alone else f", {fitted.label}"))
            if cause in steps:
                ax.step(*steps[cause], where="post", color=colour, linewidth=1.0)
                is_listed = True
    if is_listed:
        ax.plot([], [], color=DATA_GREY, linewidth=1.0, label="Aalen-Johansen")
    return with_labels(ax, "time", "cumulative incidence", curves.title, loc="upper left")
