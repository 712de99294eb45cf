"""The EM algorithm, for any family.

Given that a unit was running at c, H(T) - H(c) is Exp(1), truncated if it failed in an interval. So one quadrature rule
is the E-step of every family: it replaces each censored unit by weighted failures. The M-step fits those.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcensor.estimation.methods.estimator import Estimator
from jaxcensor.estimation.objective import Objective
from jaxcensor.estimation.reparameterization import Reparameterization
from jaxcensor.families.family import Family
from jaxcensor.likelihood.terms import ExactTerm, Likelihood, Part
from jaxcensor.numerics.optimisation import newton
from jaxcensor.numerics.optimisation.derivatives import Vector
from jaxcensor.numerics.quadrature.rules import tanh_sinh

_BELOW, _ABOVE, _WEIGHTS = tanh_sinh(32)
_MOST_CYCLES, _LEAST_GAIN = 100, 1e-9


def _imputed(dist: Family, rows: Likelihood, earliest: Array | float) -> Objective:
    """The expected complete-data log-likelihood. Units censored before ``earliest`` are left as they were seen."""
    kept: list[Part] = [] if rows.entries is None else [rows.entries]
    groups = []  # of units with H(T) between a start and a start plus a width
    if (points := rows.points) is not None:
        missing = jnp.maximum(points.leaving - points.failed, 0.0) * (points.at.time >= earliest)
        kept.append(points._replace(leaving=points.leaving - missing))
        inside = points._replace(failed=0 * missing, leaving=missing).within(dist._origin, rows.latest)
        groups.append((inside.leaving, dist._cumhazard(inside.at), jnp.full(len(missing), jnp.inf)))
    if (spans := rows.spans) is not None:
        failed, removed = spans.failed * (spans.lower.time >= earliest), spans.removed * (spans.upper.time >= earliest)
        kept.append(spans._replace(failed=spans.failed - failed, removed=spans.removed - removed))
        later = spans._replace(failed=failed, removed=removed).within(dist._origin, rows.latest)
        before, after = jnp.where(later.begun, dist._cumhazard(later.lower), 0.0), dist._cumhazard(later.upper)
        groups += [(failed, before, after - before), (later.removed, after, jnp.full(len(after), jnp.inf))]

    count, start, width = (jnp.concatenate(column)[:, None] for column in zip(*groups, strict=True))
    start, width = jnp.where(count > 0, start, 0.5), jnp.where(count > 0, width, 0.5)
    early = -jnp.log1p(_BELOW * jnp.expm1(-width))
    excess = jnp.where(_BELOW < 0.5, early, -jnp.log(_ABOVE + _BELOW * jnp.exp(-width)))
    weight = (count * _WEIGHTS).ravel()
    return Objective((*kept, ExactTerm(dist._inverse((start + excess).ravel()), weight, weight)), rows.latest)


def em_step(chart: Reparameterization, rows: Likelihood, u: Array) -> Array:
    """One E-step and one M-step."""
    # Failures imputed just above a threshold would hold it there for ever, so the earliest units are not imputed.
    earliest = -np.inf if chart.family._threshold is None else chart.bound
    expected = _imputed(chart.dist(tuple(u)), rows, earliest)
    return jnp.stack(newton.maximise(expected.expansion(chart), tuple(u), most_steps=12).point)


class Climb(NamedTuple):
    point: Array
    gain: Array
    reach: Array  # the longest extrapolation to try
    cycles: Array


def cycle(chart: Reparameterization, rows: Likelihood, s: Climb) -> Climb:
    """Two steps, a leap along them, and a third step (Varadhan and Roland's SQUAREM). The highest point is kept."""

    def step(i: Array, trail: Array) -> Array:
        first, bend = trail[1] - trail[0], trail[2] - 2 * trail[1] + trail[0]
        length = jnp.clip(jnp.nan_to_num(jnp.sqrt(first @ first / (bend @ bend))), 1.0, s.reach)
        leap = trail[0] + 2 * length * first + length**2 * bend
        return trail.at[i + 1].set(em_step(chart, rows, jnp.where(i == 2, leap, trail[i])))

    trail = lax.fori_loop(0, 3, step, jnp.tile(s.point, (4, 1)))
    heights = lax.map(lambda u: Objective.likelihood(rows).value(chart.dist(tuple(u))), trail)
    best = jnp.argmax(jnp.where(jnp.isfinite(heights), heights, -jnp.inf))
    reach = jnp.where(best == 3, 4 * s.reach, jnp.maximum(s.reach / 4, 1.0))
    return Climb(trail[best], heights[best] - heights[0], jnp.minimum(reach, 1e6), s.cycles + 1)


def begin(start: Vector) -> Climb:
    return Climb(jnp.stack(start), jnp.array(np.inf), jnp.array(4.0, float), jnp.array(0))


class ExpectationMaximisation(Estimator):
    """EM's steps shrink long before it arrives, so they cannot tell that it has. Newton's method gives the verdict."""

    def approach(self, chart: Reparameterization, rows: Likelihood, start: Vector, first: Array) -> Vector:
        def running(s: Climb) -> Array:
            return first & (s.gain > _LEAST_GAIN) & (s.cycles < _MOST_CYCLES)

        return tuple(lax.while_loop(running, lambda s: cycle(chart, rows, s), begin(start)).point)
