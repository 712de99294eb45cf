"""The law of a target over a weighted set of distributions. A known distribution or a fit is a set of one."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcensor.families.family import Family
from jaxcensor.numerics.optimisation.roots import increasing_root
from jaxcensor.numerics.special.elementary import log
from jaxcensor.prediction.law import Law


class Mixture(NamedTuple):
    """The methods take one number, and run under a trace."""

    dists: Family
    weights: Any
    start: Array
    law: Law

    def _rise(self, t: Array) -> Array:
        """H(t) - H(x0) for each distribution."""
        rise = self.dists.cumhazard(t) - self.dists.cumhazard(self.start)
        return jnp.where(jnp.isnan(rise) & (t > self.start), jnp.inf, rise)

    def tails(self, t: Array) -> tuple[Array, Array]:
        """P(Y <= t) and P(Y > t), neither taken from the other."""
        rise = self._rise(t)
        inside = (rise > 0) & (rise < jnp.inf)
        odds = self.law.odds(log(jnp.where(inside, rise, 1.0)))[0]
        small = jnp.where(inside, jnp.exp(jnp.where(odds > 0, -odds, odds)), 0.0)
        upper, large = jnp.where(inside, odds > 0, rise > 0), self.weights / (1 + small)
        both = jnp.where(upper, 1.0, small) @ large, jnp.where(upper, small, 1.0) @ large
        return jax.tree.map(lambda p: jnp.where(jnp.isnan(t), t, jnp.minimum(p, 1.0)), both)

    def pdf(self, t: Array) -> Array:
        rise = self._rise(t)
        inside = (t >= self.start) & (rise < jnp.inf) & (self.weights > 0)
        density = jnp.exp(self.law.log_density(jnp.where(inside, rise, 1.0)))
        terms = jnp.where(inside & (density > 0), density * self.dists.hazard(t), 0.0)
        return jnp.where(jnp.isnan(t), t, terms @ self.weights)

    def quantile(self, odds: Array) -> Array:
        """The time by which Y has failed with these log odds."""
        w = self.law.quantile(odds)
        if len(self.weights) == 1:
            return time_after(self.dists, self.start, w)[0]
        # The heaviest distribution gives a first guess, and a scale on which the log odds are nearly linear.
        one = jax.tree.map(lambda leaf: lax.stop_gradient(leaf[jnp.argmax(self.weights)]), self.dists)
        finite = jnp.clip(odds, -700.0, 700.0)
        marks = self.law.quantile(jnp.stack([lax.stop_gradient(finite), 0.0, -1.0, 1.0]))
        guess, middle, low, high = time_after(one, lax.stop_gradient(self.start), marks)
        floor = jnp.maximum(self.start, one._least_time)
        unit = jnp.where(floor > -jnp.inf, middle - floor, high - low)
        base = jnp.where(floor > -jnp.inf, floor, middle)

        def place(y: Array) -> Array:
            return base + unit * (jnp.exp(y) - jnp.where(floor > -jnp.inf, 0.0, jnp.exp(-y)))

        def excess(y: Array) -> Array:
            below, above = self.tails(t := place(y))
            gap = log(below) - log(above) - finite
            # Just after the start, the odds move in steps with the last digits of t. No search can do better.
            return gap - lax.stop_gradient(jnp.where(abs(gap) * (t - floor) < 4e-15 * abs(t), gap, 0.0))

        ratio = (guess - base) / unit
        first = jnp.nan_to_num(jnp.clip(jnp.where(floor > -jnp.inf, jnp.log(ratio), jnp.arcsinh(ratio / 2)), -30, 30))
        y = increasing_root(excess, first, 700.0)
        earliest = jnp.maximum(self.start, jnp.min(jnp.where(self.weights > 0, self.dists._origin, jnp.inf)))
        time = jnp.where((y > 699.9) | (odds == jnp.inf), jnp.inf, jnp.where(odds == -jnp.inf, earliest, place(y)))
        return jnp.where(jnp.isnan(odds), odds, time)


def time_after(dist: Family, start: Array, w: Array) -> Array:
    """When H has risen by w since ``start``. Rounding cannot put that before it."""
    time = dist.inverse_cumhazard(dist.cumhazard(start) + w)
    return jnp.where((time < start) | ((w == 0) & (start > dist._origin)), start, time)
