"""The profile log-likelihood of one quantity: at each of its values, the maximum over the parameters that give it.

The likelihood-ratio interval holds the values at which the profile is within z^2 / 2 of its maximum.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from jaxcensor.errors import DataError
from jaxcensor.estimation.intervals.delta import _local, function_of
from jaxcensor.estimation.intervals.profile import Profile, Spring, _pull
from jaxcensor.estimation.intervals.scales import Scale, critical_value, link, slope, unlink
from jaxcensor.estimation.result import Fit, Quantity
from jaxcensor.families.family import Family
from jaxcensor.plots.canvas import GUIDE_GREY, LOG_AXIS_RATIO, axes_or_new, percent, quantity_name, with_labels
from jaxcensor.plots.fitted import converged_fit
from jaxcensor.runtime.precision import float64, to_host

_STEPS = 25  # from the estimate to an end of the interval
_OPEN_REACH = 4.0  # in standard errors, on a side where the interval has no end


def _side(path: Profile, spring: Spring, reach: float) -> Iterator[tuple[float, float]]:
    """Points of the profile, from the estimate outward. ``reach`` is the end of the interval in standard errors."""
    point = np.full(path.free, np.nan)
    for target in reach * np.arange(1, 1.6 * _STEPS) / _STEPS:
        pulled = spring._of(**{**vars(spring), "target": np.array([target])})
        point, stretch, loglik, stuck = to_host(_pull(*path.given, pulled, point))
        if stuck or not np.isfinite(loglik) or abs(stretch) > 1.3 * abs(reach):
            return
        yield float(unlink(np, spring.centre + spring.unit * stretch, spring.scale)), float(loglik)


def _points(fit: Fit, quantity: Callable[[Family], Any], ends: tuple[float, float], drop: float) -> np.ndarray:
    value, se, scale, _ = _local(fit, quantity, plain=False)
    if not se > 0:
        raise DataError("this quantity has no profile: it is fixed, or is a threshold that sits on an observed time.")
    scale = Scale(int(scale)) if np.isfinite(link(np, value, Scale(int(scale)))) else Scale.PLAIN
    centre, unit = link(np, value, scale), se / slope(value, scale)
    spring = Spring._of(quantity=quantity, scale=scale, target=None, centre=centre, unit=unit, element=0)
    fixed = {name: fit.params[name] for name in fit._fixed}
    path = Profile(fit.dist, fixed, bool(fit._pinned), fit.sample, fit.loglik, drop)
    reaches = np.nan_to_num((link(np, np.array(ends), scale) - centre) / unit, posinf=_OPEN_REACH, neginf=-_OPEN_REACH)
    below, above = (list(_side(path, spring, reach)) for reach in reaches)
    return np.array([*below[::-1], (value, fit.loglik), *above]).T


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
    function = function_of(converged_fit(fit, "profile").dist, quantity)
    estimate = fit.estimate(function)
    if np.ndim(estimate):
        raise DataError("profile takes a quantity that is one number, not an array.")
    drop = critical_value(level) ** 2 / 2
    ends = fit.interval(function, level, "profile")
    with float64():
        values, logliks = _points(fit, function, ends, drop)

    ax = axes_or_new(ax)
    (line,) = ax.plot(values, logliks, label="profile")
    ax.plot(estimate, fit.loglik, "o", color=line.get_color(), label=f"estimate, {estimate:.4g}")
    name = f"{percent(level)} interval, {ends[0]:.4g} to {ends[1]:.4g}"
    ax.plot(np.clip(ends, values.min(), values.max()), [fit.loglik - drop] * 2, "--", color=GUIDE_GREY, label=name)
    if values.min() > 0 and values.max() > LOG_AXIS_RATIO * values.min():
        ax.set_xscale("log")
    ax.ticklabel_format(axis="y", useOffset=False)
    return with_labels(ax, quantity_name(quantity, label), "log-likelihood", loc="lower center")
