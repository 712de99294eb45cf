"""Plots of fits, posteriors, predictions, plans and studies.

Each function draws on ``ax``, or on a new figure if that is None, and returns the Matplotlib Axes.

- ``curves``: ``survival``, ``density``, ``hazard`` and ``ks_gap``.
- ``paper``: ``probability``, on probability paper.
- ``stress``: ``life_stress`` and ``residuals``.
- ``causes``: ``incidence``.
- ``likelihood``: ``profile``.
- ``marginals``: ``posterior`` and ``trace``.
- ``timelines``: ``predictions`` and ``plan``.
- ``measures``: ``study``.
- ``fitted``, ``empirical``: the fitted curves with their bands, and the nonparametric curve beside them.
- ``levels``, ``units``: the curves that a model with covariates gets, and its units' residuals and moved times.
- ``canvas``: the Axes, labels and legends.
- ``reports``: the command's HTML report, which is made of these plots.
"""

from jaxcensor.plots.causes import incidence
from jaxcensor.plots.curves import density, hazard, ks_gap, survival
from jaxcensor.plots.likelihood import profile
from jaxcensor.plots.marginals import posterior, trace
from jaxcensor.plots.measures import study
from jaxcensor.plots.paper import probability
from jaxcensor.plots.stress import life_stress, residuals
from jaxcensor.plots.timelines import plan, predictions

__all__ = [
    "density",
    "hazard",
    "incidence",
    "ks_gap",
    "life_stress",
    "plan",
    "posterior",
    "predictions",
    "probability",
    "profile",
    "residuals",
    "study",
    "survival",
    "trace",
]
