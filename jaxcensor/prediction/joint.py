"""Aly et al.'s point predictors, which optimise over the parameters and a later failure x_s together.

For given parameters the best x_s is known or is one root away, so each is an ordinary estimator with one more term.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcensor.errors import DataError, unknown
from jaxcensor.estimation.methods import ESTIMATORS
from jaxcensor.estimation.methods.estimator import Estimator
from jaxcensor.estimation.methods.squares import LeastSquares
from jaxcensor.estimation.objective import Expansion, Objective
from jaxcensor.estimation.reparameterization import Reparameterization
from jaxcensor.families.family import Family
from jaxcensor.families.times import TimeWithLog
from jaxcensor.likelihood.terms import Likelihood
from jaxcensor.numerics.optimisation.derivatives import Taylor, Triangle, Vector
from jaxcensor.prediction.predictive.conditional import conditional_mode, log_density, time_after
from jaxcensor.prediction.predictive.hypoexponential import Hypoexponential

METHODS = ("mle", "ls", "wls", "ls-hazard", "wls-hazard")


class LaterFailure(NamedTuple):
    """What stands in ``Rows.unseen`` for a joint estimator."""

    law: Hypoexponential  # of the rise in H from the last failure seen to x_s
    later: Any  # how many failures would follow x_s


class Overtaken(NamedTuple):
    """The square for x_s, at the last failure seen. It is 0 unless x_s >= x_r keeps x_s from its place."""

    square: Any

    def terms(self, dist: Family) -> Array:
        return jnp.where(self.square.excess(dist) > 0, self.square.terms(dist), 0.0)

    def within(self, origin: Any, safe: TimeWithLog) -> "Overtaken":
        return Overtaken(self.square.within(origin, safe))


@dataclass(frozen=True)
class JointSquares(LeastSquares):
    def objective(self, chart: Reparameterization, rows: Likelihood) -> Objective:
        assert rows.points is not None
        paces, (_, seen, _) = 1 / rows.unseen.law.rates, rows.points
        pace, last = self.paces(rows), seen - jnp.append(seen[1:], 0.0)
        centre, variance, weight = self.moments(jnp.append(pace, paces))
        size, counts = len(seen), seen + last * ((paces > 0).sum() - 1)
        scale = seen.sum() / ((weight[:size] * counts) @ variance[:size])
        body = self.kind(rows.points.at, centre[:size], scale * weight[:size] * counts, pace, seen > 0)
        end = jax.tree.map(lambda leaf: jnp.reshape(leaf, 1), rows.latest)
        tail = self.kind(end, centre[-1:], scale * weight[-1:] * (rows.unseen.later + 1), pace[:1], jnp.array([True]))
        return Objective((body, Overtaken(tail)), rows.latest)

    def precision(self, chart: Reparameterization, objective: Objective, u: Vector, curvature: Triangle) -> Triangle:
        return curvature


class Foreseen(NamedTuple):
    """The log density of x_s, to second order about a mode that was found for nearly the same parameters."""

    start: Array
    mode: Array
    bend: Array  # of the log density there, or -inf at the boundary
    law: Hypoexponential

    def terms(self, dist: Family) -> Array:
        def height(t: Array) -> Array:
            return log_density(dist, self.start, self.law, t)

        # At the boundary x_s = x_r stays put. Elsewhere the mode moves with the parameters, and gains this by it.
        inner = self.bend > -jnp.inf
        value, slope = jax.jvp(height, (self.mode,), (self.mode - self.start,))
        return (value - jnp.where(inner, slope**2 / (2 * jnp.where(inner, self.bend, -1.0)), 0.0))[None]

    @classmethod
    def at_mode(cls, dist: Family, start: Array, law: Hypoexponential) -> "Foreseen":
        mode = conditional_mode(dist, start, law)

        def slope(t: Array) -> Array:
            return jax.jvp(lambda t: log_density(dist, start, law, t), (t,), (mode - start,))[1]

        bend = jax.jvp(slope, (mode,), (mode - start,))[1]
        return lax.stop_gradient(cls(start, mode, jnp.where(mode > start, bend, -jnp.inf), law))


class PredictiveLikelihood(NamedTuple):
    likelihood: Objective
    law: Hypoexponential

    @property
    def constant(self) -> Any:
        return self.likelihood.constant

    def value(self, dist: Family) -> Array:
        start = self.likelihood.latest.time
        return self.likelihood.value(dist) + log_density(dist, start, self.law, conditional_mode(dist, start, self.law))

    def expansion(self, chart: Reparameterization) -> Expansion:
        def about(u: Vector) -> Taylor:
            term = Foreseen.at_mode(chart.dist(u), self.likelihood.latest.time, self.law)
            return self.likelihood.expansion(chart, extra=term.terms)(u)

        return about


@dataclass(frozen=True)
class JointLikelihood(Estimator):
    def objective(self, chart: Reparameterization, rows: Likelihood) -> Any:
        return PredictiveLikelihood(Objective.likelihood(rows), rows.unseen.law)


def estimator_for(method: object, joint: bool) -> Estimator:
    if not isinstance(method, str) or method not in METHODS:
        raise unknown("method for a point predictor", method, METHODS)
    if joint not in (True, False):
        raise DataError(f"joint is True or False, not {joint!r}. With False, the family is fitted first.")
    plain = ESTIMATORS[method]
    if not joint:
        return plain
    return JointSquares(**vars(plain)) if isinstance(plain, LeastSquares) else JointLikelihood(**vars(plain))


def best_time(dist: Family, start: Array, law: Hypoexponential, centre: Array | None) -> Array:
    """The x_s for given parameters: where H reaches the ``centre`` of its square, or with none the mode."""
    if centre is None:
        return conditional_mode(dist, start, law)
    return time_after(dist, start, jnp.maximum(centre - dist.cumhazard(start), 0.0))


def centre_of(estimator: Estimator, rates: Any) -> Any:
    """``rates`` are all those up to x_s."""
    return estimator.centres(1 / rates)[-1] if isinstance(estimator, LeastSquares) else None
