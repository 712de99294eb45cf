"""``EmpiricalHazard``: the points of a probability plot, from which start values are read."""

from typing import Any, NamedTuple

import jax.numpy as jnp

from jaxcensor.arrays import AnyArray, Float, Scalar
from jaxcensor.families.times import TimeWithLog
from jaxcensor.numerics.special.elementary import log


class EmpiricalHazard(NamedTuple):
    """A rough nonparametric cumulative hazard at some times, in order, the last being the latest in the sample."""

    at: TimeWithLog
    cumhazard: Float[AnyArray, " points"]
    weight: Float[AnyArray, " points"]  # sums to 1
    first_failure: Float[AnyArray, ""]  # by this time a unit had failed, so no threshold lies above it
    conditions: Any = None  # for a model with covariates: those of each point, which may then be in any order
    moments: Any = None  # for a regression: the mean and the covariance of each design matrix, over the whole sample

    @property
    def log_cumhazard(self) -> Float[AnyArray, " points"]:
        return log(self.cumhazard)

    @property
    def spread(self) -> Scalar:
        """A positive length of time, typical of the sample: its range, if it has one."""
        latest = self.at.time[-1]
        span = latest - self.earliest
        return jnp.where(span > 0, span, jnp.where(latest == 0, 1.0, abs(latest)))

    @property
    def earliest(self) -> Scalar:
        """A time at or before all of the points."""
        return jnp.minimum(self.at.time[0], self.first_failure)

    def mean(self, values: Float[AnyArray, " points"]) -> Float[AnyArray, ""]:
        """The weighted mean over the points."""
        return values @ self.weight

    def line(self, x: AnyArray, y: AnyArray, default_slope: AnyArray | float = 1.0) -> tuple[AnyArray, AnyArray]:
        """The weighted least-squares line of y on x: its slope, and the x at which it crosses y = 0."""
        centre, level = self.mean(x), self.mean(y)
        deviation = x - centre
        variance, covariance = self.mean(deviation**2), deviation @ (self.weight * (y - level))
        rises = (variance > 1e-24 * centre**2) & (covariance**2 > 1e-6 * variance) & (covariance > 0)
        slope = jnp.where(rises, covariance / variance, default_slope)
        return slope, centre - level / slope
