"""Least squares and weighted least squares for order statistics, on F or on the cumulative hazard (Aly et al., 2023).

They minimise the sum of a_i (F(x_i) - E U_i)^2, or of a_i (H(x_i) - E H_i)^2, with a_i = 1 or one over the variance.
Those means and variances follow from the rates gamma alone:

    E H_i = sum of 1/gamma_j        Var H_i = sum of 1/gamma_j^2        1 - E U_i = product of gamma_j/(gamma_j + 1)

The last square counts once more for each order statistic that was not seen. The Hessian of a sum of squares is no
information matrix, so the covariance is a sandwich estimate.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import jax.numpy as jnp
from jax import lax

from jaxcensor.arrays import AnyArray, Bool, Flag, Float
from jaxcensor.estimation.methods.estimator import Estimator
from jaxcensor.estimation.objective import Objective, with_active_bound
from jaxcensor.estimation.reparameterization import Reparameterization
from jaxcensor.families.family import formulas_of, origin_of
from jaxcensor.families.model import Model
from jaxcensor.families.times import TimeWithLog
from jaxcensor.likelihood.likelihood import Likelihood
from jaxcensor.likelihood.terms import OrderStatisticsTerm
from jaxcensor.numerics.optimisation.derivatives import (
    Triangle,
    Vector,
    fold_backwards,
    full_taylor,
    partial_derivative,
    vector_sum,
)
from jaxcensor.numerics.optimisation.ldl import dot, modified_ldl
from jaxcensor.numerics.special.elementary import computed_once, expm1
from jaxcensor.numerics.sums import running_sum
from jaxcensor.runtime.precision import namespace
from jaxcensor.runtime.records import Record, replace
from jaxcensor.schemes.base import Censoring

Column = Float[AnyArray, " rows"]


class Squares(Record):
    """Minus half of weight * residual^2.

    On the hazard, a residual is H(t) - centre. Otherwise exp(-centre) = 1 - E U, and it is (F(t) - E U)/(1 - E U),
    which keeps its digits in both tails.
    """

    at: TimeWithLog
    centre: Column
    weight: Column
    inverse_rates: Column
    begun: Bool[AnyArray, " rows"]  # whether the support has begun; until then H is 0
    on_hazard: Bool[AnyArray, " rows"]

    def excess(self, model: Model) -> Column:
        """H(t) - centre. To first order, every kind of residual moves one for one with this."""
        return computed_once(jnp.where(self.begun, formulas_of(model).cumhazard(self.at), 0.0) - self.centre)

    def residuals(self, model: Model) -> Column:
        excess = self.excess(model)
        return jnp.where(self.on_hazard, excess, -expm1(-excess))

    def contributions(self, model: Model) -> Column:
        return -self.weight * self.residuals(model) ** 2 / 2

    def within(self, origin: AnyArray | float, safe: TimeWithLog) -> Self:
        begun = self.at.time > origin
        return replace(self, at=self.at.where(begun, safe), begun=begun)


class Moments(NamedTuple):
    """For each order statistic: the centre of its square, the variance of its residual, and its weight."""

    centre: Column
    variance: Column
    weight: Column


class _Sandwich(NamedTuple):
    """Sums over some last rows."""

    bread: Triangle
    meat: Triangle
    slopes: Vector  # of the residuals, weighted


class LeastSquares(Estimator):
    """Least squares on F or on the cumulative hazard, weighted or not.

    The four kinds share their compiled code, since papers compare them side by side.
    """

    on_hazard: Flag | bool
    weighted: Flag | bool

    by_likelihood = False
    criterion = "fit"
    takes = (OrderStatisticsTerm,)
    censorings = (Censoring.PROGRESSIVE, Censoring.GENERALIZED_ORDER)
    needs = "failure times in order, with units withdrawn only at a failure"

    def squares(
        self, at: TimeWithLog, centre: Column, weight: Column, inverse_rates: Column, begun: AnyArray
    ) -> Squares:
        return Squares(at, centre, weight, inverse_rates, begun, jnp.broadcast_to(self.on_hazard, centre.shape))

    def inverse_rates(self, likelihood: Likelihood) -> Column:
        """1/gamma, and 0 in an empty row."""
        term = self.terms_of(likelihood).only(OrderStatisticsTerm)
        return term.failed / jnp.where(term.failed > 0, lax.cumsum(jnp.asarray(term.leaving), reverse=True), 1.0)

    def centres(self, inverse_rates: Column) -> Column:
        """The H at which each residual is 0."""
        xp = namespace(self, inverse_rates)
        return xp.cumsum(xp.where(self.on_hazard, inverse_rates, xp.log1p(inverse_rates)))

    def moments(self, inverse_rates: Column) -> Moments:
        centre = self.centres(inverse_rates)
        # Var U / (1 - E U)^2 is a product less 1, which as a difference of moments would cancel.
        squares = inverse_rates**2
        sums = jnp.cumsum(jnp.where(self.on_hazard, squares, jnp.log1p(squares / (1 + 2 * inverse_rates))))
        variance = jnp.where(self.on_hazard, sums, jnp.expm1(sums))
        unweighted = jnp.where(self.on_hazard, 1.0, jnp.exp(-2 * centre))
        return Moments(centre, variance, jnp.where(self.weighted, 1 / variance, unweighted))

    def objective(self, transform: Reparameterization, likelihood: Likelihood) -> Objective:
        term, inverse_rates = self.terms_of(likelihood).only(OrderStatisticsTerm), self.inverse_rates(likelihood)
        centre, variance, weight = self.moments(inverse_rates)
        weight = weight * (term.failed + term.unseen)
        # Scaled to the size of a log-likelihood, which the search's tolerances assume.
        weight = weight * term.failed.sum() / (weight @ variance)
        squares = self.squares(term.at, centre, weight, inverse_rates, begun=term.failed > 0)
        return Objective((squares,), likelihood.latest, used_rows=likelihood.used_rows)

    def inverse_covariance(
        self, transform: Reparameterization, objective: Objective, u: Vector, negative_hessian: Triangle
    ) -> Triangle:
        """B inv(M) B, which is the inverse of the sandwich inv(B) M inv(B), with bread B and meat M.

        The objective's gradient is linear in H(X_i) = sum of Z_j/gamma_j, and the Z_j are independent with variance 1.
        """
        [squares] = objective.summands
        assert isinstance(squares, Squares)
        axes = range(len(u))

        def cross_products(x: Sequence[AnyArray], weight: Column | float, before: Triangle) -> Triangle:
            return tuple(tuple(before[i][j] + vector_sum(weight * x[i] * x[j]) for j in axes[: i + 1]) for i in axes)

        def with_rows(rows: Squares, later: _Sandwich) -> _Sandwich:
            def excess(u: Vector) -> Column:
                model = transform.model_at(u)
                return rows.within(origin_of(model), objective.latest).excess(model)

            jacobian = [partial_derivative(excess, i)(u)[1] for i in axes]
            tails = [running_sum(rows.weight * jacobian[i], reverse=True) + later.slopes[i] for i in axes]
            bread = cross_products(jacobian, rows.weight, later.bread)
            meat = cross_products([rows.inverse_rates * tail for tail in tails], 1.0, later.meat)
            return _Sandwich(bread, meat, tuple(jnp.asarray(tail[0]) for tail in tails))

        _, zeros, triangle = full_taylor(jnp.zeros(()), len(u))
        sums = fold_backwards(with_rows, squares, _Sandwich(triangle, triangle, zeros), objective.used_rows)
        bread, meat = with_active_bound(transform, sums.bread), with_active_bound(transform, sums.meat)
        directions, pivots = modified_ldl(meat)
        rows = [tuple(bread[max(i, j)][min(i, j)] for j in axes) for i in axes]
        roots = [
            tuple(dot(v, row) / jnp.sqrt(pivot) for v, pivot in zip(directions, pivots, strict=True)) for row in rows
        ]
        return tuple(tuple(dot(roots[i], roots[j]) for j in axes[: i + 1]) for i in axes)
