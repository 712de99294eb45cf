"""Least squares on F(x_i) or H(x_i), whose means and variances follow from the rates gamma alone."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxcensor.estimation.methods.estimator import Estimator
from jaxcensor.estimation.objective import Objective, held
from jaxcensor.estimation.reparameterization import Reparameterization
from jaxcensor.families.family import Family
from jaxcensor.families.times import TimeWithLog
from jaxcensor.likelihood.terms import Likelihood
from jaxcensor.numerics.optimisation.derivatives import Triangle, Vector, partial_derivative, vector_sum
from jaxcensor.numerics.optimisation.ldl import dot, modified_ldl
from jaxcensor.numerics.special.elementary import computed_once, expm1
from jaxcensor.numerics.sums import running_sum
from jaxcensor.runtime.precision import namespace
from jaxcensor.schemes.base import Censoring


class HazardSquares(NamedTuple):
    """Minus half of weight * (H(t) - centre)^2. To first order, a residual moves one for one with H."""

    at: TimeWithLog
    centre: Array
    weight: Array
    pace: Array  # 1/gamma
    begun: Array

    def excess(self, dist: Family) -> Array:
        return computed_once(jnp.where(self.begun, dist._cumhazard(self.at), 0.0) - self.centre)

    def residuals(self, dist: Family) -> Array:
        return self.excess(dist)

    def terms(self, dist: Family) -> Array:
        return -self.weight * self.residuals(dist) ** 2 / 2

    def within(self, origin: Any, safe: TimeWithLog) -> Any:
        begun = self.at.time > origin
        return self._replace(at=self.at.where(begun, safe), begun=begun)


class ProbabilitySquares(HazardSquares):
    """With exp(-centre) = 1 - E U, a residual is (F(t) - E U)/(1 - E U), which keeps its digits in both tails."""

    def residuals(self, dist: Family) -> Array:
        return -expm1(-self.excess(dist))


@dataclass(frozen=True)
class LeastSquares(Estimator):
    on_hazard: bool
    weighted: bool

    by_likelihood = False
    criterion = "fit"
    needs = "failure times in order, with units withdrawn only at a failure"

    def applies(self, watch: Censoring) -> bool:
        return watch in (Censoring.PROGRESSIVE, Censoring.ORDERED)

    @property
    def kind(self) -> type[HazardSquares]:
        return HazardSquares if self.on_hazard else ProbabilitySquares

    def paces(self, rows: Likelihood) -> Array:
        """1/gamma, and 0 in an empty row."""
        assert rows.points is not None
        _, seen, leaving = rows.points
        return seen / jnp.where(seen > 0, lax.cumsum(leaving, reverse=True), 1.0)

    def centres(self, pace: Any) -> Any:
        xp = namespace(pace)
        return xp.cumsum(pace if self.on_hazard else xp.log1p(pace))

    def moments(self, pace: Array) -> tuple[Array, Array, Array]:
        """The centre of each square, the variance of its residual, and its weight."""
        centre = self.centres(pace)
        if self.on_hazard:
            variance, plain = jnp.cumsum(pace**2), jnp.ones_like(centre)
        else:
            # Var U / (1 - E U)^2 is a product less 1, which as a difference of moments would cancel.
            variance, plain = jnp.expm1(jnp.cumsum(jnp.log1p(pace**2 / (1 + 2 * pace)))), jnp.exp(-2 * centre)
        return centre, variance, 1 / variance if self.weighted else plain

    def objective(self, chart: Reparameterization, rows: Likelihood) -> Objective:
        assert rows.points is not None
        (at, seen, _), pace = rows.points, self.paces(rows)
        centre, variance, weight = self.moments(pace)
        last = seen - jnp.append(seen[1:], 0.0)  # it counts once more for each order statistic not seen
        weight = weight * (seen + last * rows.unseen)
        # Scaled to the size of a log-likelihood, which the search's tolerances assume.
        weight = weight * seen.sum() / (weight @ variance)
        return Objective((self.kind(at, centre, weight, pace, seen > 0),), rows.latest, used=rows.used)

    def precision(self, chart: Reparameterization, objective: Objective, u: Vector, curvature: Triangle) -> Triangle:
        """The sandwich. The sum's gradient is linear in H(X_i) = sum of Z_j/gamma_j, and the Z_j are independent."""
        [part] = objective.parts

        def excess(u: Vector) -> Array:
            dist = chart.dist(u)
            return part.within(dist._origin, objective.latest).excess(dist)

        slopes = [partial_derivative(excess, i)(u)[1] for i in range(len(u))]
        shares = [part.pace * running_sum(part.weight * slope, reverse=True) for slope in slopes]
        axes = range(len(u))

        def products(x: list[Array], weight: Array | float) -> Triangle:
            return held(chart, tuple(tuple(vector_sum(weight * x[i] * x[j]) for j in axes[: i + 1]) for i in axes))

        bread, meat = products(slopes, part.weight), products(shares, 1.0)

        directions, pivots = modified_ldl(meat)
        full = [tuple(bread[max(i, j)][min(i, j)] for j in axes) for i in axes]
        roots = [
            tuple(dot(v, row) / jnp.sqrt(pivot) for v, pivot in zip(directions, pivots, strict=True)) for row in full
        ]
        return tuple(tuple(dot(roots[i], roots[j]) for j in axes[: i + 1]) for i in axes)
