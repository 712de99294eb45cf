"""The values by which a user's class is known again, since its code cannot be saved.

They are the log-likelihood of the sample, and the cumulative hazard within and around its range, for two members of the
model. One is away from the estimate, where a small change of formula moves the log-likelihood at first order.
"""

from typing import Any, NamedTuple

import numpy as np

from jaxcensor.errors import DataError
from jaxcensor.families.family import distribution_of
from jaxcensor.families.model import Model, build, covariates_of, is_conditional, spec_of, values_of
from jaxcensor.families.specification import Parameters
from jaxcensor.families.structure import ordinary_values
from jaxcensor.files.saved.values import Plain, numbers, numbers_by_name, written, written_by_name
from jaxcensor.runtime.precision import as_float64, float64
from jaxcensor.schemes.base import Sample
from jaxcensor.schemes.queries import groups_of, row_times_of

_LOGLIK_TOLERANCE, _CUMHAZARD_TOLERANCE, _SURVIVAL_TOLERANCE = 1e-8, 1e-6, 1e-10


class Probe(NamedTuple):
    """What one member of a model computes: the sample's log-likelihood, and the cumulative hazard at some times.

    With covariates, the cumulative hazard is under the conditions of the sample's first row.
    """

    params: Parameters
    times: np.ndarray
    loglik: Any
    cumhazard: Any

    @classmethod
    def of(cls, model: type[Model], params: Parameters, times: np.ndarray, sample: Sample) -> "Probe":
        member = build(model, params)
        with float64(), np.errstate(all="ignore"):
            if is_conditional(model):
                first = groups_of(sample)[0][1].entry(0)
                dist = member.at(**{name: first[name] for name in covariates_of(model).names if name in first})
            else:
                dist = distribution_of(member)
            return cls(params, times, member.loglik(sample), dist.cumhazard(times))

    def holds_for(self, model: type[Model], sample: Sample) -> bool:
        """Whether this class computes the same. Where the saved one gave NaN, any value will do."""
        try:
            now = Probe.of(model, self.params, self.times, sample)
        except DataError:  # it has another support, or other covariates
            return False
        with np.errstate(all="ignore"):
            is_near = np.isclose(now.cumhazard, self.cumhazard, rtol=_CUMHAZARD_TOLERANCE, atol=0)
            is_near |= abs(np.exp(-now.cumhazard) - np.exp(-self.cumhazard)) < _SURVIVAL_TOLERANCE
        has_loglik = np.isclose(now.loglik, self.loglik, rtol=_LOGLIK_TOLERANCE, atol=_LOGLIK_TOLERANCE * sample.units)
        return bool((has_loglik or np.isnan(self.loglik)) and (is_near | np.isnan(self.cumhazard)).all())


def probes_content(member: Model, sample: Sample) -> list[Plain]:
    """Two probes as plain data: about this member, or about an ordinary one if its likelihood is not finite."""
    model, seen = type(member), row_times_of(sample).earliest
    quantiles = np.quantile(seen[np.isfinite(seen)], np.linspace(0, 1, 5))
    times = np.unique(np.outer([0.1, 1.0, 2.0, 10.0], quantiles))
    first = Probe.of(model, values_of(member), times, sample)
    if not np.isfinite(first.loglik):
        first = Probe.of(model, {name: as_float64(x)[()] for name, x in ordinary_values(model).items()}, times, sample)
    nudged = {name: x * (0.97 - 0.01 * (i % 5)) for i, (name, x) in enumerate(first.params.items())}
    return [
        {
            "params": written_by_name(probe.params),
            "times": written(probe.times),
            "loglik": written(probe.loglik),
            "cumhazard": written(probe.cumhazard),
        }
        for probe in (first, Probe.of(model, nudged, times, sample))
    ]


def probes_from(content: list[Plain], model: type[Model]) -> list[Probe]:
    """The inverse of ``probes_content``."""
    return [
        Probe(
            numbers_by_name(each["params"], spec_of(model).names),
            numbers(each["times"], None),
            numbers(each["loglik"]),
            numbers(each["cumhazard"], len(each["times"])),
        )
        for each in content
    ]
