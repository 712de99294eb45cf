"""In plain words, how a cured family or a mixture has run to an edge of its parameters."""

import numpy as np

from jaxcensor.families.composite import VANISHED, Mixture, parts_of
from jaxcensor.families.cure import Cured
from jaxcensor.families.empirical import EmpiricalHazard
from jaxcensor.families.generated import Generated
from jaxcensor.families.model import Model
from jaxcensor.runtime.precision import to_host
from jaxcensor.runtime.programs.eager import in_numpy

_NONE_LEFT = 1e-4  # as a share of the units
_FEWER = "Fit fewer components, or use jc.posterior with a proper prior."


def _of_cure(dist: Cured) -> str:
    if dist._fraction > 1 - _NONE_LEFT:
        return (
            f"The likelihood keeps rising as {dist._added} nears 1: the data show no plateau, and so no sign that any "
            f"unit cannot fail. Fit {dist._base.__name__} instead."
        )
    return ""


def _of_mixture(dist: Mixture, empirical: EmpiricalHazard, units: int) -> str:
    last, spread = empirical.at.time[-1], empirical.spread
    with in_numpy():
        found = dist._collapsed(spread), dist._clumped(spread, np.asarray(units)), dist._quartiles()
        (collapsed, clumped, quartiles), coinciding = to_host((found, dist._coinciding()))
    for k, weight in enumerate(dist.weights):
        if weight < VANISHED:
            return f"The weight of component {k + 1} shrinks to 0, so the data show no such population. {_FEWER}"
    for k, (_, median, _) in enumerate(quartiles):
        if dist.component(k + 1).cdf(last) < _NONE_LEFT:
            return f"No unit of component {k + 1} fails within the test, so its life has no estimate. Try jc.cured."
        if collapsed[k] or clumped[k]:
            return (
                f"Component {k + 1} collapses on the time {median:.4g}, where a high likelihood means nothing, and no "
                f"maximum was found elsewhere. Enter any tied times as intervals. {_FEWER}"
            )
    for (j, k), is_same in coinciding.items():
        if is_same:
            return f"Components {j + 1} and {k + 1} become the same, so any weights fit equally well. {_FEWER}"
    return ""


def edge_reached(dist: Model, empirical: EmpiricalHazard, units: int) -> str:
    """The first verdict on a distribution or on any that it is made of, or nothing. The rest describes the sample."""
    own = _of_cure(dist) if isinstance(dist, Cured) else ""
    if isinstance(dist, Mixture):
        own = _of_mixture(dist, empirical, units)
    within: list[Model] = [part.of(dist) for part in parts_of(dist)]
    if isinstance(dist, Generated):
        within.append(dist._baseline.dist)
    return own or next(filter(None, (edge_reached(each, empirical, units) for each in within)), "")
