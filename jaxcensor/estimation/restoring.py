"""Take a single ``Fit`` apart and put it together again with no search, as a saved one is."""

from typing import NamedTuple

import numpy as np

from jaxcensor.arrays import AnyArray, Float
from jaxcensor.estimation.result import Fit
from jaxcensor.estimation.status import Status
from jaxcensor.families.model import Model
from jaxcensor.runtime.records import unchecked
from jaxcensor.schemes.base import Sample


class Findings(NamedTuple):
    """What a fit holds beside its public attributes. See the fields of ``Fit``."""

    status: Status
    message: str
    caveat: str
    fixed: tuple[str, ...]
    on_bound: bool
    factor: Float[AnyArray, "parameters free"]
    observed_factor: Float[AnyArray, "parameters free"] | None


def findings_of(fit: Fit) -> Findings:
    status, on_bound = Status(int(fit._status)), bool(fit._on_bound)
    return Findings(status, fit._message, fit._caveat, fit._fixed, on_bound, fit._factor, fit._observed_factor)


def fit_with(dist: Model, loglik: AnyArray, sample: Sample, method: str, found: Findings) -> Fit:
    """The fit with these findings. Its arrays have the types that a search gives, to share compiled code."""
    return unchecked(
        Fit,
        dist=dist,
        loglik=loglik,
        sample=sample,
        method=method,
        _status=np.int8(found.status),
        _factor=found.factor,
        _on_bound=np.bool_(found.on_bound),
        _fixed=found.fixed,
        _message=found.message,
        _caveat=found.caveat,
        _observed_factor=found.observed_factor,
    )
