"""The range of a random variable, and the bijection onto it from the real line: identity, exponential or logistic."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpyro import distributions as nd

from jaxcensor.arrays import AnyArray
from jaxcensor.errors import DataError
from jaxcensor.numerics.special.elementary import exp, softplus
from jaxcensor.runtime.precision import namespace, traced

_RESOLUTION = 1e-10


class Constrained(NamedTuple):
    value: Array
    log_jacobian: Array
    lost_in_rounding: Array  # whether rounding blurs the value's distance from an end of its range


class Range(NamedTuple):
    """An open interval of the real line.

    Either end may be infinite, and which are need not be known until the code runs.
    """

    low: AnyArray | float
    high: AnyArray | float

    @classmethod
    def of_law(cls, name: str, law: nd.Distribution) -> "Range":
        """The support of the law of the variable with this name."""
        support = law.support
        while isinstance(support, nd.constraints.independent):
            support = support.base_constraint
        if isinstance(law, nd.Delta):
            raise DataError(f"the prior for {name} is a single value. To hold it there, use fixed=.")
        if support.is_discrete:
            raise DataError(f"the prior for {name} is discrete. For a grid of values, use jc.SolandPrior.")
        low, high = getattr(support, "lower_bound", None), getattr(support, "upper_bound", None)
        if support.event_dim or (low is None and high is None and support != nd.constraints.real):
            raise DataError(f"the prior for {name} must lie on an interval of the real line, not on {support!r}.")
        return cls(-np.inf if low is None else low, np.inf if high is None else high)

    def intersection(self, other: "Range") -> "Range":
        xp = namespace(self, other)
        return Range(xp.maximum(self.low, other.low), xp.minimum(self.high, other.high))

    def _ends(self) -> tuple[Array, Array, Array, Array]:
        has_low, has_high = jnp.isfinite(self.low), jnp.isfinite(self.high)
        return has_low, has_high, jnp.where(has_low, self.low, 0.0), jnp.where(has_high, self.high, 0.0)

    def constrain(self, x: AnyArray) -> Constrained:
        """The value at the unconstrained x."""
        if not traced(self) and np.all(np.isfinite(self.low) & np.isposinf(self.high)):  # the usual case, in few steps
            gap = exp(x)
            return Constrained(gap + self.low, jnp.asarray(x), gap < _RESOLUTION * abs(gap + self.low))
        has_low, has_high, low, high = self._ends()
        both, either = has_low & has_high, has_low | has_high
        width, from_high = jnp.where(both, high - low, 1.0), jnp.where(both, x > 0, has_high)
        inward = jnp.where(from_high, -x, x)  # measured from the nearer end, where the digits matter
        gap = jnp.where(both, width * jax.nn.sigmoid(inward), jnp.exp(jnp.where(either, inward, 0.0)))
        value = jnp.where(from_high, high - gap, jnp.where(has_low, low + gap, x))
        log_jacobian = jnp.where(both, jnp.log(width) + x - 2 * softplus(x), jnp.where(either, inward, 0.0))
        return Constrained(value, log_jacobian, either & (gap < _RESOLUTION * abs(value)))

    def unconstrain(self, value: Array) -> Array:
        """The x of this value, which is not finite unless the value lies inside."""
        has_low, has_high, low, high = self._ends()
        x = jnp.where(has_low, jnp.log(value - low), 0.0) - jnp.where(has_high, jnp.log(high - value), 0.0)
        return jnp.where(has_low | has_high, x, value)
