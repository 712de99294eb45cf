"""Aly et al.'s point predictors, which optimise over the parameters and a later failure x_s together.

Joint least squares adds a square for x_s. The maximum likelihood predictor maximises the predictive likelihood: the
likelihood times the conditional density of x_s. For given parameters the best x_s is known or is one root away, so each
is an ordinary estimator with one more summand.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcensor.arrays import AnyArray, Float, Scalar
from jaxcensor.errors import unknown
from jaxcensor.estimation.methods.estimator import Estimator
from jaxcensor.estimation.methods.names import ESTIMATORS
from jaxcensor.estimation.methods.squares import LeastSquares, Squares
from jaxcensor.estimation.objective import Expansion, Objective
from jaxcensor.estimation.reparameterization import Reparameterization
from jaxcensor.families.family import Family, distribution_of
from jaxcensor.families.model import Model
from jaxcensor.families.times import TimeWithLog
from jaxcensor.likelihood.likelihood import Likelihood
from jaxcensor.likelihood.terms import ExactTerm, OrderStatisticsTerm
from jaxcensor.numerics.optimisation.derivatives import Taylor, Triangle, Vector
from jaxcensor.prediction.predictive.conditional import conditional_mode, log_density, time_after
from jaxcensor.prediction.predictive.hypoexponential import Hypoexponential, hypoexponential_of
from jaxcensor.prediction.stages import RemainingFailures
from jaxcensor.runtime.records import Record

METHODS = ("mle", "ls", "wls", "ls-hazard", "wls-hazard")


class LaterFailure(NamedTuple):
    """What a joint estimator knows of x_s."""

    increment: Hypoexponential  # the rise in H from the last failure seen to x_s
    after_it: Float[AnyArray, ""]  # how many failures would follow x_s

    @classmethod
    def of(cls, remaining: RemainingFailures, rates: np.ndarray) -> "LaterFailure":
        """``rates`` are those from the last failure seen up to x_s."""
        after_it = 0 if remaining.left == np.inf else remaining.left - len(rates)
        return cls(hypoexponential_of(rates), np.array(after_it, np.float64))


class _OrderConstraint(Record):
    """The square for x_s, at the last failure seen. It is 0 unless x_s >= x_r keeps x_s from its place."""

    square: Squares

    def contributions(self, model: Model) -> Float[Array, " 1"]:
        return jnp.where(self.square.excess(model) > 0, self.square.contributions(model), 0.0)

    def within(self, origin: AnyArray | float, safe: TimeWithLog) -> Self:
        return type(self)(self.square.within(origin, safe))


class JointSquares(LeastSquares):
    """Least squares over the parameters and x_s together.

    The r-th square counts s - r times, and the s-th once for itself and once for each failure after it.
    """

    later: LaterFailure

    def objective(self, transform: Reparameterization, likelihood: Likelihood) -> Objective:
        term, inverse_rates = self.terms_of(likelihood).only(OrderStatisticsTerm), self.inverse_rates(likelihood)
        seen, size, later_inverse_rates = term.failed, len(term.failed), 1 / self.later.increment.rates
        centre, variance, weight = self.moments(jnp.append(inverse_rates, later_inverse_rates))
        last = seen - jnp.append(seen[1:], 0.0)
        counts = seen + last * ((later_inverse_rates > 0).sum() - 1)
        scale = seen.sum() / ((weight[:size] * counts) @ variance[:size])
        observed = self.squares(term.at, centre[:size], scale * weight[:size] * counts, inverse_rates, seen > 0)

        end = jax.tree.map(lambda leaf: jnp.reshape(leaf, 1), likelihood.latest)
        later_weight = scale * weight[-1:] * (self.later.after_it + 1)
        later = self.squares(end, centre[-1:], later_weight, inverse_rates[:1], jnp.array([True]))
        return Objective((observed, _OrderConstraint(later)), likelihood.latest)

    def inverse_covariance(
        self, transform: Reparameterization, objective: Objective, u: Vector, negative_hessian: Triangle
    ) -> Triangle:
        return negative_hessian  # a point predictor reports no standard errors


def _density_at_mode(near: Model, start: Scalar, increment: Hypoexponential) -> Callable[[Model], AnyArray]:
    """The log density of x_s at its mode, to second order in the parameters about the model that it is ``near``."""
    near, start, increment = lax.stop_gradient((near, start, increment))
    mode = conditional_mode(distribution_of(near), start, increment)

    def value_and_slope(model: Model, t: Scalar) -> tuple[Scalar, Scalar]:
        return jax.jvp(lambda t: log_density(distribution_of(model), start, increment, t), (t,), (mode - start,))

    curvature = lax.stop_gradient(jax.jvp(lambda t: value_and_slope(near, t)[1], (mode,), (mode - start,))[1])
    # At the boundary x_s = x_r stays put. Elsewhere the mode moves with the parameters, and gains by it.
    interior = (mode > start) & (curvature > -jnp.inf)

    def contribution(model: Model) -> Float[Array, " 1"]:
        value, slope = value_and_slope(model, mode)
        return (value - jnp.where(interior, slope**2 / (2 * jnp.where(interior, curvature, -1.0)), 0.0))[None]

    return contribution


@dataclass(frozen=True)
class PredictiveLikelihood(Objective):
    """The log-likelihood, plus the log density of x_s at its mode."""

    increment: Hypoexponential = field(kw_only=True)

    def value(self, model: Model) -> AnyArray:
        dist, start = distribution_of(model), jnp.asarray(self.latest.time)
        mode = conditional_mode(dist, start, self.increment)
        return super().value(model) + log_density(dist, start, self.increment, mode)

    def expansion(self, transform: Reparameterization, float32: bool = False, extra: object = None) -> Expansion:
        def expand(u: Vector) -> Taylor:
            density = _density_at_mode(transform.model_at(u), jnp.asarray(self.latest.time), self.increment)
            return Objective.expansion(self, transform, float32, extra=density)(u)

        return expand


class JointLikelihood(Estimator):
    later: LaterFailure

    takes = (ExactTerm,)

    def objective(self, transform: Reparameterization, likelihood: Likelihood) -> Objective:
        terms = (self.terms_of(likelihood).only(ExactTerm),)
        latest, constant, used_rows = likelihood.latest, likelihood.constant, likelihood.used_rows
        return PredictiveLikelihood(terms, latest, constant, used_rows, increment=self.later.increment)


def point_estimator(method: object) -> Estimator:
    """The estimator behind a point predictor, by name."""
    if not isinstance(method, str) or method not in METHODS:
        raise unknown("method for a point predictor", method, METHODS)
    return ESTIMATORS[method]


def jointly(plain: Estimator, later: LaterFailure) -> Estimator:
    """The estimator that optimises over this later failure too."""
    if isinstance(plain, LeastSquares):
        return JointSquares(plain.name, plain.title, plain.on_hazard, plain.weighted, later)
    return JointLikelihood(plain.name, plain.title, later)


def best_time(dist: Family, start: Scalar, increment: Hypoexponential, centre: AnyArray | None) -> Scalar:
    """The x_s for given parameters: where H reaches the ``centre`` of its square, or with none the mode."""
    if centre is None:
        return conditional_mode(dist, start, increment)
    return time_after(dist, start, jnp.maximum(centre - dist.cumhazard(start), 0.0))


def centre_of(estimator: Estimator, rates: Float[AnyArray, " s"]) -> AnyArray | None:
    """The H at which the square for x_s is 0, from all the rates up to it. A likelihood has none."""
    return estimator.centres(1 / rates)[-1] if isinstance(estimator, LeastSquares) else None
