"""The probability plot, from which a family reads its start values."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxcensor.families.times import TimeWithLog
from jaxcensor.numerics.special.elementary import log


class EmpiricalHazard(NamedTuple):
    """A rough nonparametric cumulative hazard at some times, in order, the last being the latest in the sample."""

    at: TimeWithLog
    cumhazard: Array
    weight: Array  # sums to 1
    bound: Array  # by this time a unit had failed, so no threshold lies above it

    @property
    def log_cumhazard(self) -> Array:
        return log(self.cumhazard)

    @property
    def spread(self) -> Array:
        """A positive length of time, typical of the sample."""
        latest = self.at.time[-1]
        span = latest - self.floor
        return jnp.where(span > 0, span, jnp.where(latest == 0, 1.0, abs(latest)))

    @property
    def floor(self) -> Array:
        """A time before all of the plot's, or equal to the first."""
        return jnp.minimum(self.at.time[0], self.bound)

    def mean(self, values: Array) -> Array:
        return values @ self.weight

    def line(self, x: Array, y: Array, default_slope: Array | float = 1.0) -> tuple[Array, Array]:
        """The slope of y on x, and the x at which the line crosses y = 0."""
        centre, level = self.mean(x), self.mean(y)
        deviation = x - centre
        variance, covariance = self.mean(deviation**2), deviation @ (self.weight * (y - level))
        sloped = (variance > 1e-24 * centre**2) & (covariance**2 > 1e-6 * variance) & (covariance > 0)
        slope = jnp.where(sloped, covariance / variance, default_slope)
        return slope, centre - level / slope
