"""In plain words, why a family with several causes or populations has no estimate."""

from typing import Any

import numpy as np

from jaxcensor.families.composite import VANISHED, Mixture, parts_of
from jaxcensor.families.cure import Cured
from jaxcensor.families.family import Family
from jaxcensor.families.generators import base_of
from jaxcensor.families.model import Model, causes_of, family_of, is_conditional, rebuilt
from jaxcensor.families.populations import core_of
from jaxcensor.models.rows import distribution_of_row
from jaxcensor.runtime.precision import to_host
from jaxcensor.runtime.programs.eager import in_numpy
from jaxcensor.schemes.base import Sample
from jaxcensor.schemes.queries import empirical_hazard_of, failures_by_cause, known_share, observations_of

_NONE_LEFT = 1e-4  # as a share of the units
_FEWER = "Fit fewer components, or use jc.posterior with a proper prior."


def _of_causes(model: Model, sample: Sample) -> str:
    causes, counts = causes_of(model), failures_by_cause(sample)
    absent = [cause for cause in causes if not counts.get(cause, 0)]
    if not absent:
        return ""
    if not known_share(sample, type(model)):
        return (
            "No failure has a known cause, and the times alone do not tell the causes apart. "
            "Give the sample its cause=, or fit a plain family."
        )
    return (
        f"No unit is known to have failed from {' or '.join(absent)}, so the data give only a lower bound on that "
        "life. Leave the cause out, hold its parameters with fixed=, or use jc.posterior with a proper prior."
    )


def _of_cure(dist: Cured) -> str:
    if dist._fraction > 1 - _NONE_LEFT:
        return (
            f"The likelihood keeps rising as {dist._added} nears 1: the data show no plateau, and so no sign that any "
            f"unit cannot fail. Fit {dist._base.__name__} instead."
        )
    return ""


def _of_mixture(dist: Mixture, sample: Sample) -> str:
    empirical = empirical_hazard_of(sample)
    last, spread = empirical.at.time[-1], empirical.spread
    with in_numpy():
        found = dist._collapsed(spread), dist._clumped(spread, np.asarray(sample.units)), dist._quartiles()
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
    for j, k in filter(coinciding.__getitem__, coinciding):
        return f"Components {j + 1} and {k + 1} become the same, so any weights fit equally well. {_FEWER}"
    return ""


def _of_distribution(dist: Any, sample: Sample) -> str:
    """The first verdict on it, or on any distribution that it is made of."""
    own = _of_cure(dist) if isinstance(dist, Cured) else _of_mixture(dist, sample) if isinstance(dist, Mixture) else ""
    within: list[Family] = [part.of(dist) for part in parts_of(dist)]
    if (base := base_of(type(dist))) is not None:
        within.append(rebuilt(base, dist, {}))
    return own or next(filter(None, (_of_distribution(each, sample) for each in within)), "")


def boundary_reached(model: Model, sample: Sample) -> str:
    """Nothing, unless the search ended on such a boundary. With covariates, it must hold early and late in the data."""
    core = core_of(family_of(model))
    if core is family_of(model) and not parts_of(core):
        return ""
    dists = [model]
    if is_conditional(model):
        rows = observations_of(sample, type(model))[1].conditions
        dists = [distribution_of_row(model, rows, i, first_step=True) for i in range(0, rows.size, rows.size // 8 + 1)]
    verdicts = {_of_distribution(each, sample) for each in dists}
    return _of_causes(model, sample) or (verdicts.pop() if len(verdicts) == 1 else "")
