"""Pictures of fits, posteriors, predictions, plans and studies.

Each function draws on ``ax``, or on a new figure if that is None, and returns the Matplotlib Axes.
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
