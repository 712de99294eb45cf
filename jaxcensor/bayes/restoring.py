"""Take a single ``Posterior`` apart and put it together again with no integration, as a saved one is."""

from typing import NamedTuple

from jaxcensor.arrays import AnyArray
from jaxcensor.bayes.result import Computation, Posterior
from jaxcensor.bayes.weighted_sample import WeightedSample
from jaxcensor.families.specification import Parameters
from jaxcensor.runtime.records import replace
from jaxcensor.schemes.base import Sample


class Findings(NamedTuple):
    """What a posterior holds beside its sample and its method. See the fields of ``Posterior``."""

    nodes: WeightedSample
    log_evidence: AnyArray | float
    error: AnyArray | float
    trusted: bool
    fixed: Parameters
    computation: Computation


def findings_of(post: Posterior) -> Findings:
    return Findings(post._nodes, post._log_evidence, post._error, bool(post._trusted), post._fixed, post._computation)


def posterior_with(sample: Sample, method: str, found: Findings) -> Posterior:
    post = Posterior(sample, method, found.nodes, found.log_evidence, found.error, found.trusted, found.fixed)
    return replace(post, _computation=found.computation)
