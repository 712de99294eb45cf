"""The methods of estimation, by name."""

from jaxcensor.errors import DataError, unknown
from jaxcensor.estimation.methods.em import ExpectationMaximisation
from jaxcensor.estimation.methods.estimator import Estimator
from jaxcensor.estimation.methods.spacings import Spacings
from jaxcensor.estimation.methods.squares import LeastSquares
from jaxcensor.families.family import Family
from jaxcensor.runtime.precision import traced
from jaxcensor.schemes.base import Sample
from jaxcensor.schemes.base import Censoring

ESTIMATORS = {
    estimator.name: estimator
    for estimator in (
        Estimator("mle", "maximum likelihood"),
        ExpectationMaximisation("em", "the EM algorithm"),
        Spacings("mps", "maximum product of spacings"),
        LeastSquares("ls", "least squares", on_hazard=False, weighted=False),
        LeastSquares("wls", "weighted least squares", on_hazard=False, weighted=True),
        LeastSquares("ls-hazard", "least squares on the cumulative hazard", on_hazard=True, weighted=False),
        LeastSquares("wls-hazard", "weighted least squares on the cumulative hazard", on_hazard=True, weighted=True),
    )
}


def estimator_named(name: object) -> Estimator:
    if not isinstance(name, str) or name not in ESTIMATORS:
        raise unknown("method", name, ESTIMATORS)
    return ESTIMATORS[name]


def require_applies(estimator: Estimator, watch: Censoring, subject: str) -> None:
    if not estimator.applies(watch):
        others = ", ".join(name for name, other in ESTIMATORS.items() if other.applies(watch))
        cause = f"the method {estimator.name} does not apply to {subject}: it needs {estimator.needs}."
        raise DataError(f"{cause} Those that apply are: {others}.")


def suited(estimator: Estimator, family: type[Family], sample: Sample) -> Sample:
    """The sample in a form that the method applies to. Type-II data, say, may have been entered as field data."""
    if not estimator.applies(sample._watch) and not traced(sample):
        sample = sample._simplest(family._least_time)
    require_applies(
        estimator,
        sample._watch,
        "this sample" + " as entered (under a transform, use Sample.progressive)" * traced(sample),
    )
    return sample
