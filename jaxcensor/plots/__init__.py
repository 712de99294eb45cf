"""Plots of fits, posteriors, predictions, plans and studies.

Each function draws on ``ax``, or on a new figure if that is None, and returns the Matplotlib Axes.

- ``curves``: ``survival``, ``density``, ``hazard`` and ``ks_gap``.
- ``paper``: ``probability``, on probability paper.
- ``likelihood``: ``profile``.
- ``marginals``: ``posterior`` and ``trace``.
- ``timelines``: ``predictions`` and ``plan``.
- ``measures``: ``study``.
- ``fitted``, ``empirical``: the fitted curves with their bands, and the nonparametric curve beside them.
- ``canvas``: the Axes, labels and legends.
- ``reports``: the command's HTML report, which is made of these plots.
"""

from jaxcensor.plots.curves import density, hazard, ks_gap, survival
from jaxcensor.plots.likelihood import profile
from jaxcensor.plots.marginals import posterior, trace
from jaxcensor.plots.measures import study
from jaxcensor.plots.paper import probability
from jaxcensor.plots.timelines import plan, predictions

__all__ = [
    "density",
    "hazard",
    "ks_gap",
    "plan",
    "posterior",
    "predictions",
    "probability",
    "profile",
    "study",
    "survival",
    "trace",
]
