"""The profile log-likelihood of one quantity: at each of its values, the maximum over the parameters that give it.

The likelihood-ratio interval holds the values at which the profile is within z^2 / 2 of its maximum.
"""

import numpy as np
from matplotlib.axes import Axes

from jaxcensor.errors import DataError
from jaxcensor.estimation.estimate import Quantity, function_of
from jaxcensor.estimation.intervals.scales import critical_value
from jaxcensor.estimation.intervals.single import profile_curve
from jaxcensor.estimation.result import Fit, converged_fit, solved_problem
from jaxcensor.plots.canvas import GUIDE_GREY, LOG_AXIS_RATIO, axes_or_new, percent, quantity_name, with_labels
from jaxcensor.runtime.precision import float64


def profile(
    fit: Fit, quantity: Quantity, *, level: float = 0.95, label: str | None = None, ax: Axes | None = None
) -> Axes:
    """The highest log-likelihood at each value of a quantity, and the cut-off that gives its profile interval.

    Args:
        fit: A fit by "mle" or "em".
        quantity: A parameter's name, or a jax.numpy function of the distribution that gives one number.
        level: The confidence level of the interval.
        label: The label of the x axis. By default it is the quantity's name.
        ax: The Axes to draw on, which are returned. By default they are those of a new figure.

    >>> import jaxcensor as jc
    >>> from matplotlib.figure import Figure
    >>> fit = jc.fit(jc.Exponential, jc.Sample.complete([1.0, 2.0, 6.0]))
    >>> ax = jc.plots.profile(fit, "scale", ax=Figure().subplots())
    >>> ax.get_legend_handles_labels()[1]
    ['profile', 'estimate, 3', '95% interval, 1.157 to 12.06']
    """
    function = function_of(converged_fit(fit, "profile", "plot").dist, quantity)
    estimate = fit.estimate(function)
    if np.ndim(estimate):
        raise DataError("profile takes a quantity that is one number, not an array.")
    drop = critical_value(level) ** 2 / 2
    ends = fit.interval(function, level, "profile")
    with float64():
        values, logliks = profile_curve(solved_problem(fit), function, (float(ends[0]), float(ends[1])))

    ax = axes_or_new(ax)
    (line,) = ax.plot(values, logliks, label="profile")
    ax.plot(estimate, fit.loglik, "o", color=line.get_color(), label=f"estimate, {estimate:.4g}")
    name = f"{percent(level)} interval, {ends[0]:.4g} to {ends[1]:.4g}"
    ax.plot(np.clip(ends, values.min(), values.max()), [fit.loglik - drop] * 2, "--", color=GUIDE_GREY, label=name)
    if values.min() > 0 and values.max() > LOG_AXIS_RATIO * values.min():
        ax.set_xscale("log")
    ax.ticklabel_format(axis="y", useOffset=False)
    return with_labels(ax, quantity_name(quantity, label), "log-likelihood", loc="lower center")
