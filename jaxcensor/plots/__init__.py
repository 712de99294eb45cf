"""Plots of fits, posteriors, predictions, plans and studies.

Each function draws on ``ax``, or on a new figure if that is None, and returns the Matplotlib Axes.

- ``curves``: ``survival``, ``density``, ``hazard`` and ``ks_gap``.
- ``paper``: ``probability``, on probability paper.
- ``agreement``: ``pp`` and ``qq``.
- ``time_on_test``: ``ttt``.
- ``stress``: ``life_stress`` and ``residuals``.
- ``causes``: ``incidence``.
- ``likelihood``: ``profile``.
- ``contours``: ``contour``, from the grid of log-likelihoods that ``surface`` lays over the confidence region.
- ``marginals``: ``posterior`` and ``trace``.
- ``timelines``: ``predictions`` and ``plan``.
- ``forecasts``: ``forecast``.
- ``measures``: ``study``.
- ``fitted``, ``empirical``: the fitted curves with their bands, and the nonparametric curve beside them.
- ``levels``, ``units``: the curves that a model with covariates gets, and its units' residuals and moved times.
- ``canvas``: the Axes, labels and legends.
- ``reports``: the command's HTML report, which is made of these plots.
"""

from jaxcensor.plots.agreement import pp, qq
from jaxcensor.plots.causes import incidence
from jaxcensor.plots.contours import contour
from jaxcensor.plots.curves import density, hazard, ks_gap, survival
from jaxcensor.plots.forecasts import forecast
from jaxcensor.plots.likelihood import profile
from jaxcensor.plots.marginals import posterior, trace
from jaxcensor.plots.measures import study
from jaxcensor.plots.paper import probability
from jaxcensor.plots.stress import life_stress, residuals
from jaxcensor.plots.time_on_test import ttt
from jaxcensor.plots.timelines import plan, predictions

__all__ = [
    "contour",
    "density",
    "forecast",
    "hazard",
    "incidence",
    "ks_gap",
    "life_stress",
    "plan",
    "posterior",
    "pp",
    "predictions",
    "probability",
    "profile",
    "qq",
    "residuals",
    "study",
    "survival",
    "trace",
    "ttt",
]
