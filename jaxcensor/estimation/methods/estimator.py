"""What a method of estimation supplies. The base class is maximum likelihood."""

from dataclasses import dataclass
from typing import ClassVar

from jax import Array

from jaxcensor.estimation.objective import Objective
from jaxcensor.estimation.reparameterization import Reparameterization
from jaxcensor.likelihood.terms import Likelihood
from jaxcensor.numerics.optimisation.derivatives import Triangle, Vector
from jaxcensor.schemes.base import Censoring


@dataclass(frozen=True)
class Estimator:
    name: str
    title: str

    by_likelihood: ClassVar[bool] = True
    """Whether the objective is the log-likelihood itself."""
    criterion: ClassVar[str] = "likelihood"
    needs: ClassVar[str] = ""
    """The kind of sample that it applies to, if not every kind."""

    def applies(self, watch: Censoring) -> bool:
        return True

    def objective(self, chart: Reparameterization, rows: Likelihood) -> Objective:
        return Objective.likelihood(rows)

    def approach(self, chart: Reparameterization, rows: Likelihood, start: Vector, first: Array) -> Vector:
        """Move toward the maximum before Newton's method takes over. ``first`` is false on a retry."""
        return start

    def precision(self, chart: Reparameterization, objective: Objective, u: Vector, curvature: Triangle) -> Triangle:
        """The inverse of the estimate's covariance, given the objective's curvature there."""
        return curvature
