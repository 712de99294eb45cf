"""The posterior density, on coordinates in which it is nearly normal."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcensor.bayes.priors.prior import Prior
from jaxcensor.bayes.priors.weak import Weak
from jaxcensor.estimation.problem import FitProblem
from jaxcensor.estimation.reparameterization import Reparameterization
from jaxcensor.estimation.search import starts
from jaxcensor.families.empirical import EmpiricalHazard
from jaxcensor.families.family import Family
from jaxcensor.families.times import TimeWithLog
from jaxcensor.likelihood.terms import Likelihood
from jaxcensor.numerics.special.elementary import log

_ROUNDING, _MOST_ROUNDED = 1e-14, 0.005


class Point(NamedTuple):
    height: Array  # the logarithm of likelihood times prior, per unit volume of u; -inf where it cannot be computed
    dist: Family
    x: Array
    blurred: Array


class Density(NamedTuple):
    """The prior maps plain coordinates x to the parameters, one each. Searches, samplers and grids work in u.

    That is x in units of ``unit``, with the family's anchor tying one parameter to the others where ``tied``.
    """

    prior: Prior
    fixed: dict[str, Any]
    rows: Likelihood
    ceiling: Array  # the first time by which a unit had failed
    typical: TimeWithLog
    unit: Array
    real: Array  # the coordinates that are no logarithms
    tied: Array
    low: Array  # where x is cut off
    high: Array

    @property
    def size(self) -> int:
        return len(self.unit)

    @property
    def terms(self) -> int:
        return sum(len(part.breaks()) for part in self.rows.parts())

    def _dist(self, values: dict[str, Array]) -> Family:
        family = self.prior.family
        return family._of(**{name: self.fixed[name] if name in self.fixed else values[name] for name in family._kinds})

    def _tie(self, x: Array) -> tuple[Array, Array]:
        """The offset and the slope of x in u. They ignore the tied coordinate, so the map is triangular."""
        others = self._dist(self.prior.place(jnp.where(self.tied, 0.0, x), self.ceiling).values)
        anchor = others._anchor(self.typical)
        if anchor is None:
            return jnp.zeros(()), self.unit
        return jnp.where(self.tied, anchor.offset, 0.0), jnp.where(self.tied, anchor.slope, self.unit)

    def coordinates(self, x: Array) -> Array:
        offset, slope = self._tie(x)
        return (x - offset) / slope

    def at(self, u: Array) -> Point:
        offset, slope = self._tie(self.unit * u)
        x = offset + slope * u
        values, log_prior, blurred = self.prior.place(x, self.ceiling)
        dist = self._dist(values)
        height = self.rows.loglik(dist) + log_prior + sum(map(log, slope))
        allowed = (height < jnp.inf) & jnp.all((x >= self.low) & (x <= self.high))
        for name, kind in dist._kinds.items():
            allowed &= kind.contains(dist.params[name])
        return Point(jnp.where(allowed, height, -jnp.inf), dist, x, blurred)

    def crowded(self, dists: Family, weights: Any) -> Any:
        """Whether a threshold piles up within rounding of the first failure, where float64 cuts its density off."""
        name = self.prior.family._threshold
        if name is None or name in self.fixed:
            return np.False_
        return weights @ (self.ceiling - dists.params[name] < _ROUNDING * abs(self.ceiling)) > _MOST_ROUNDED

    def each(self, points: Array) -> Point:
        """At many points, a cache's worth at a time."""
        return in_batches(self.at, points, max(1, 2**17 // self.terms))


def in_batches(f: Callable[[Any], Any], values: Array, size: int) -> Any:
    """``vmap``, over at most ``size`` values at a time, with f compiled once."""
    count = len(values)
    if count <= size:
        return jax.vmap(f)(values)
    size = 1 << size.bit_length() - 1
    batches = values[np.minimum(np.arange(-(-count // size) * size), count - 1)] if count % size else values
    results = jax.lax.map(jax.vmap(f), batches.reshape(-1, size, *values.shape[1:]))
    return jax.tree.map(lambda leaf: leaf.reshape(-1, *leaf.shape[2:])[:count], results)


def ceiling_of(rows: Likelihood) -> Array:
    times = [jnp.array([jnp.inf])]
    if rows.points is not None:
        times.append(jnp.where(rows.points.failed > 0, rows.points.at.time, jnp.inf))
    if rows.spans is not None:
        times.append(jnp.where(rows.spans.failed > 0, rows.spans.upper.time, jnp.inf))
    return jnp.concatenate(times).min()


def begin(
    task: FitProblem, prior: Prior | None, rows: Likelihood, plot: EmpiricalHazard, variant: Array
) -> tuple[Density, Array, Family]:
    """The density, an x to climb it from, and the rough fit that gave that. Variant -1 starts in the prior's middle."""
    if task.guided and prior is not None:
        rough = task.family._of(**task.guess, **task.fixed)
    else:
        rough = starts.from_plot(task.family, task.fixed, plot, variant)
    prior = Weak(rough, task.fixed, plot) if prior is None else prior
    chart, ceiling = Reparameterization.about(rough, task.fixed, plot), ceiling_of(rows)
    x, low, high = prior.locate({k: jnp.where(variant < 0, jnp.nan, x) for k, x in rough.params.items()}, ceiling)

    real = (low == -jnp.inf) & (high == jnp.inf)
    units = {name: unit for name, (_, unit) in chart.frames.items()} | {task.family._threshold: plot.spread}
    unit = jnp.where(real, jnp.array([units.get(name, 1.0) for name in prior.names]), 1.0)
    anchor = rough._anchor(chart.typical)
    tied = np.array([anchor is not None and anchor.name == name for name in prior.names]) & (high == jnp.inf)
    everywhere = jnp.full(len(x), jnp.inf)
    density = Density(prior, task.fixed, rows, ceiling, chart.typical, unit, real, tied, -everywhere, everywhere)
    return density, x, rough._of(**rough.params)
