"""A ``Fit`` as plain data, less its family and its sample."""

from jaxcensor.estimation.methods.names import ESTIMATORS
from jaxcensor.estimation.restoring import Findings, findings_of, fit_with
from jaxcensor.estimation.result import Fit
from jaxcensor.estimation.status import Status
from jaxcensor.families.model import Model, build, spec_of, values_of
from jaxcensor.files.saved.values import (
    Plain,
    meaning_of,
    numbers,
    numbers_by_name,
    numbers_or_none,
    of_type,
    texts,
    word_for,
    written,
    written_by_name,
    written_or_none,
)
from jaxcensor.schemes.base import Sample

_STATUSES = {
    "converged": Status.CONVERGED,
    "no_maximum": Status.NO_MAXIMUM,
    "not_identified": Status.NOT_IDENTIFIED,
    "not_converged": Status.NOT_CONVERGED,
    "undefined": Status.UNDEFINED,
}


def fit_content(fit: Fit) -> Plain:
    """A single fit as plain data."""
    found = findings_of(fit)
    return {
        "method": fit.method,
        "status": word_for(found.status, _STATUSES),
        "message": found.message,
        "caveat": found.caveat,
        "params": written_by_name(values_of(fit.dist)),
        "fixed": list(found.fixed),
        "loglik": written(fit.loglik),
        "on_bound": found.on_bound,
        "covariance_factor": written(found.factor),
        "observed_covariance_factor": written_or_none(found.observed_factor),
    }


def fit_from(content: Plain, model: type[Model], sample: Sample) -> Fit:
    """The inverse of ``fit_content``. A search that did not converge may have stopped outside the constraints."""
    spec, fixed = spec_of(model), texts(content["fixed"])
    params, status = numbers_by_name(content["params"], spec.names), meaning_of(content["status"], _STATUSES, "status")
    spec.checked(params if status is Status.CONVERGED else {name: params[name] for name in fixed})
    shape = len(spec.names), None
    found = Findings(
        status=status,
        message=of_type(content["message"], str),
        caveat=of_type(content["caveat"], str),
        fixed=tuple(sorted({name: params[name] for name in fixed})),
        on_bound=of_type(content["on_bound"], bool),
        factor=numbers(content["covariance_factor"], *shape),
        observed_factor=numbers_or_none(content["observed_covariance_factor"], *shape),
    )
    method = meaning_of(content["method"], ESTIMATORS, "method").name
    return fit_with(build(model, params), numbers(content["loglik"]), sample, method, found)
