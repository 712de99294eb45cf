"""The range of a random variable, and a map onto it from the real line."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpyro import distributions as nd

from jaxcensor.errors import DataError
from jaxcensor.families.constraints import Constraint
from jaxcensor.numerics.special.elementary import softplus

_RESOLUTION = 1e-10


class Range(NamedTuple):
    """Either end may be infinite, and which are need not be known until the code runs."""

    low: Any
    high: Any

    @classmethod
    def of_kind(cls, kind: Constraint) -> "Range":
        return cls(
            -np.inf if kind in (Constraint.REAL, Constraint.THRESHOLD) else 0.0,
            1.0 if kind is Constraint.UNIT_INTERVAL else np.inf,
        )

    @classmethod
    def of_law(cls, name: str, law: nd.Distribution) -> "Range":
        support = law.support
        while isinstance(support, nd.constraints.independent):
            support = support.base_constraint
        if isinstance(law, nd.Delta):
            raise DataError(f"the prior for {name} is a single value. To hold it there, use fixed=.")
        if support.is_discrete:
            raise DataError(f"the prior for {name} is discrete. For a grid of values, use jc.SolandPrior.")
        ends = getattr(support, "lower_bound", None), getattr(support, "upper_bound", None)
        if support.event_dim or (ends[0] is None and ends[1] is None and support != nd.constraints.real):
            raise DataError(f"the prior for {name} must lie on an interval of the real line, not on {support!r}.")
        return cls(-np.inf if ends[0] is None else ends[0], np.inf if ends[1] is None else ends[1])

    def within(self, other: "Range") -> "Range":
        return Range(jnp.maximum(self.low, other.low), jnp.minimum(self.high, other.high))

    def _ends(self) -> tuple[Array, Array, Array, Array]:
        floored, capped = jnp.isfinite(self.low), jnp.isfinite(self.high)
        return floored, capped, jnp.where(floored, self.low, 0.0), jnp.where(capped, self.high, 0.0)

    def value(self, x: Array) -> tuple[Array, Array, Array]:
        """The value at x, the logarithm of its slope, and whether rounding blurs its distance from an end."""
        floored, capped, low, high = self._ends()
        both = floored & capped
        width, upper = jnp.where(both, high - low, 1.0), jnp.where(both, x > 0, capped)
        inward = jnp.where(upper, -x, x)  # measured from the nearer end, where the digits matter
        gap = jnp.where(both, width * jax.nn.sigmoid(inward), jnp.exp(jnp.where(floored | capped, inward, 0.0)))
        value = jnp.where(upper, high - gap, jnp.where(floored, low + gap, x))
        log_slope = jnp.where(both, jnp.log(width) + x - 2 * softplus(x), jnp.where(floored | capped, inward, 0.0))
        return value, log_slope, (floored | capped) & (gap < _RESOLUTION * abs(value))

    def coordinate(self, value: Array) -> Array:
        """The x of this value, which is not finite unless the value lies inside."""
        floored, capped, low, high = self._ends()
        x = jnp.where(floored, jnp.log(value - low), 0.0) - jnp.where(capped, jnp.log(high - value), 0.0)
        return jnp.where(floored | capped, x, value)
