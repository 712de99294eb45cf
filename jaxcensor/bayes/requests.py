"""What a request's method and likelihood mean for its prior and its data, for a single posterior and a study alike."""

from jaxcensor.bayes.integration import approximations
from jaxcensor.bayes.priors.choice import chosen_prior
from jaxcensor.bayes.priors.prior import Prior
from jaxcensor.bayes.priors.soland import SolandPrior
from jaxcensor.bayes.settings import APPROXIMATIONS, Settings
from jaxcensor.errors import DataError
from jaxcensor.estimation.methods.estimator import Estimator
from jaxcensor.estimation.methods.names import MLE, MPS
from jaxcensor.estimation.problem import FitProblem
from jaxcensor.families.empirical import EmpiricalHazard
from jaxcensor.families.model import support_of
from jaxcensor.likelihood.likelihood import Likelihood


def estimator_for(settings: Settings) -> Estimator:
    """The one that maximises what stands for the likelihood."""
    return MPS if settings.likelihood == "spacings" else MLE


def prior_for(problem: FitProblem, given: object, settings: Settings, may_be_exact: bool) -> Prior | SolandPrior | None:
    """The checked prior. A conjugate one becomes Soland's if the posterior ``may_be_exact``."""
    is_usual = settings.likelihood == "usual"
    prior = chosen_prior(problem.model, problem.fixed, given, exact=may_be_exact and is_usual)
    if isinstance(prior, SolandPrior) and not is_usual:
        raise DataError("a SolandPrior is conjugate to the likelihood, and cannot take the product of spacings.")
    if settings.method in APPROXIMATIONS:
        approximations.require_applies(settings.method, problem, prior)
    return prior


def of_spacings(problem: FitProblem, likelihood: Likelihood, empirical: EmpiricalHazard) -> Likelihood:
    """The objective of "mps", in the form of a likelihood."""
    return MPS.spacings(likelihood, support_of(problem.model).origin(problem.fixed), empirical.spread)
