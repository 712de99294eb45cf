"""Under which conditions a failure is predicted, and which group of a sample it follows from."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxcensor.errors import DataError, unknown
from jaxcensor.families.family import Family, distribution_of
from jaxcensor.families.model import Model, covariates_of, is_conditional
from jaxcensor.models.conditions import Conditions
from jaxcensor.models.rows import distributions_at
from jaxcensor.models.steps import Steps
from jaxcensor.runtime.batching import take
from jaxcensor.runtime.precision import traced
from jaxcensor.schemes.base import Sample
from jaxcensor.schemes.queries import groups_of


class Setting(NamedTuple):
    at: Mapping[str, Any]
    sample: Sample | None = None

    def distributions(self, models: Model) -> Family:
        """Of one model, or of each in an array of them."""
        if not is_conditional(models):
            return distribution_of(models)
        covariates_of(models).among(self.at, type(models).__name__, "Give it in at={...}.")
        return distributions_at(models, self.at)


def checked_at(at: object) -> dict[str, Any]:
    """One value for each covariate that it names."""
    if at is not None and not isinstance(at, Mapping):
        raise DataError(f'at takes a dict of conditions, such as {{"celsius": 40}}, not {at!r}.')
    for name, value in (at or {}).items():
        if not isinstance(value, Steps) and np.ndim(value):
            raise DataError(f"a prediction is for one set of conditions, so at takes one value of {name}.")
    return dict(at or {})


def matching(conditions: Conditions, at: Mapping[str, Any]) -> np.ndarray:
    """The entries that have these values."""
    columns, matches = conditions.as_given(), np.ones(conditions.size, bool)
    for name, value in at.items():
        if name not in columns:
            raise unknown("covariate", name, columns)
        if isinstance(columns[name], np.ndarray) and type(value) is not Steps:
            matches &= columns[name] == value
        else:
            matches &= [type(x) is Steps and x == value if type(value) is Steps else x == value for x in columns[name]]
    return matches


def _is_uniform(conditions: Conditions) -> bool:
    return all((leaf == leaf[0]).all() for leaf in jax.tree.leaves(conditions))


def setting_of(model: Model, sample: Sample | None, at: object, follows_sample: bool) -> Setting:
    """A failure that ``follows_sample`` is of the group that has these conditions, and is under all of that group's."""
    given, groups = checked_at(at), [] if sample is None else groups_of(sample)
    if not groups or (given and not follows_sample):
        return Setting(given, sample)
    if traced([conditions for _, conditions, _ in groups]):
        raise DataError("these covariates are traced, so give the conditions with at=, and any group with sample=.")
    names = [name for name in covariates_of(model).names if name in groups[0][1].columns]
    found = []
    for part, conditions, by_row in groups:
        if (rows := np.flatnonzero(matching(conditions, given))).size:
            found.append((take(part, rows) if by_row else part, take(conditions, rows).only(names)))
    if not found:
        raise DataError(f"no unit of this sample was at {given}. For a new unit, predict jc.Future.")
    if len(found) == 1 and _is_uniform(found[0][1]):
        return Setting(found[0][1].entry(0), found[0][0])
    if not names and not given:  # a family pools the groups
        return Setting({}, sample)
    if len(found) > 1 and all(conditions.entry(0) == found[0][1].entry(0) for _, conditions in found):
        raise DataError("several groups have these conditions, so give one of the sample's parts with sample=.")
    raise DataError(f"the units differ in their conditions, so say which with at=, from: {', '.join(names)}.")
