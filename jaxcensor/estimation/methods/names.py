"""The methods of estimation by name, and the check that one applies to a sample."""

from jaxcensor.errors import DataError, unknown
from jaxcensor.estimation.methods.em import ExpectationMaximisation
from jaxcensor.estimation.methods.estimator import Estimator
from jaxcensor.estimation.methods.spacings import MaximumSpacings
from jaxcensor.estimation.methods.squares import LeastSquares
from jaxcensor.families.model import Model, is_conditional
from jaxcensor.runtime.precision import traced
from jaxcensor.schemes.base import Censoring, Sample
from jaxcensor.schemes.queries import OF_LIVES, censoring_of, likelihood_of, simplest_form

MLE = Estimator("mle", "maximum likelihood")
MPS = MaximumSpacings("mps", "maximum product of spacings")
ESTIMATORS = {
    estimator.name: estimator
    for estimator in (
        MLE,
        ExpectationMaximisation("em", "the EM algorithm"),
        MPS,
        LeastSquares("ls", "least squares", on_hazard=False, weighted=False),
        LeastSquares("wls", "weighted least squares", on_hazard=False, weighted=True),
        LeastSquares("ls-hazard", "least squares on the cumulative hazard", on_hazard=True, weighted=False),
        LeastSquares("wls-hazard", "weighted least squares on the cumulative hazard", on_hazard=True, weighted=True),
    )
}


def estimator_named(name: object) -> Estimator:
    """Look a method up."""
    if not isinstance(name, str) or name not in ESTIMATORS:
        raise unknown("method", name, ESTIMATORS)
    return ESTIMATORS[name]


def require_applies(estimator: Estimator, censoring: Censoring, subject: str) -> None:
    """Refuse a type of censoring that the method does not apply to, and list the methods that do."""
    if censoring not in estimator.censorings:
        others = ", ".join(name for name, other in ESTIMATORS.items() if censoring in other.censorings)
        cause = f"the method {estimator.name} does not apply to {subject}: it needs {estimator.needs}."
        raise DataError(f"{cause} Those that apply are: {others}.")


def require_takes(estimator: Estimator, model: type[Model]) -> None:
    """Refuse a model with covariates, unless the method only sums the likelihood's terms."""
    if estimator.takes and is_conditional(model):
        raise DataError(f'the method {estimator.name} cannot take a model with covariates. Use "mle", or jc.posterior.')


def suited_sample(estimator: Estimator, model: type[Model], sample: Sample) -> Sample:
    """The sample in a form that the method applies to. Type-II data, say, may have been entered as field data."""
    require_takes(estimator, model)
    subject = "this sample"
    if traced(sample):
        subject += " as entered (under a transform, use Sample.progressive)"
    elif censoring_of(sample) not in estimator.censorings:
        likelihood_of(sample, model).taken_by(f"the method {estimator.name}", *OF_LIVES)
        sample = simplest_form(sample, model)
    require_applies(estimator, censoring_of(sample), subject)
    return sample
