"""``Estimator``: what a method of estimation supplies. The base class is maximum likelihood (the MLE)."""

from typing import ClassVar

from jaxcensor.arrays import Flag
from jaxcensor.estimation.objective import Objective
from jaxcensor.estimation.reparameterization import Reparameterization
from jaxcensor.families.family import has_cheap_density
from jaxcensor.families.model import Model
from jaxcensor.likelihood.likelihood import Likelihood, TakenTerms
from jaxcensor.likelihood.terms import Term
from jaxcensor.numerics.optimisation.derivatives import Triangle, Vector
from jaxcensor.runtime.records import Record, static
from jaxcensor.schemes.base import Censoring


class Estimator(Record):
    """A method of estimation. This base class is maximum likelihood.

    A subclass overrides its objective, the way to its maximum, or its covariance. The search is the same for all.
    """

    name: str = static()
    title: str = static()

    by_likelihood: ClassVar[bool] = True
    """Whether the objective is the log-likelihood itself."""
    criterion: ClassVar[str] = "likelihood"
    """What messages call the objective."""
    takes: ClassVar[tuple[type[Term], ...]] = ()
    """The kinds of term that it looks into, through ``terms_of``. Maximum likelihood only sums, so it takes any."""
    censorings: ClassVar[tuple[Censoring, ...]] = tuple(Censoring)
    needs: ClassVar[str] = ""
    """Those types of censoring in words, if they are not all."""
    most_lanes: ClassVar[int] = 256
    """How many replications a study may vmap together."""

    def terms_of(self, likelihood: Likelihood) -> TakenTerms:
        """The terms that this method takes. Any other is refused by name."""
        return likelihood.taken_by(f"the method {self.name}", *self.takes)

    def uses_withdrawal_rows(self, model: type[Model]) -> bool:
        """Whether it does less work on a likelihood that lists them."""
        return self.by_likelihood and has_cheap_density(model)

    def objective(self, transform: Reparameterization, likelihood: Likelihood) -> Objective:
        """What to maximise."""
        if likelihood.withdrawal_rows is not None and has_cheap_density(transform.model):
            return Objective.by_density(likelihood)
        return Objective.cause_by_cause(transform.model, likelihood) or Objective.of(likelihood)

    def approach(self, transform: Reparameterization, likelihood: Likelihood, start: Vector, first: Flag) -> Vector:
        """Move toward the maximum before Newton's method takes over. ``first`` is false from a further start."""
        return start

    def inverse_covariance(
        self, transform: Reparameterization, objective: Objective, u: Vector, negative_hessian: Triangle
    ) -> Triangle:
        """Of the estimate u. For a likelihood this is the observed information, which is minus the Hessian."""
        return negative_hessian
