"""Any model's distribution at each row of a sample.

A sample's ``Conditions`` are first *coded* for the model: a regression's become its design matrices, and for a user's
model they are the columns that its ``at`` takes.
"""

from collections.abc import Mapping
from typing import Any

import jax
import numpy as np

from jaxcensor.errors import DataError
from jaxcensor.families.family import Family, require_distribution
from jaxcensor.families.model import Model, covariates_of, family_of, for_each, is_conditional
from jaxcensor.models.conditions import Conditions
from jaxcensor.models.regression import Regression, distribution_for, for_columns, structure_of
from jaxcensor.models.steps import stepped
from jaxcensor.runtime.batching import take
from jaxcensor.runtime.precision import float64, tracing
from jaxcensor.runtime.programs.eager import in_numpy

_REMEDY = "Give it in covariates=."


def _used(model: type[Model], conditions: Conditions | None) -> Conditions:
    names = covariates_of(model).among(conditions.columns if conditions else (), model.__name__, _REMEDY)
    if conditions is None or not names:
        raise DataError(f"{model.__name__} needs covariates: {', '.join(covariates_of(model).names)}. {_REMEDY}")
    return conditions.only(names)


def model_for(model: type[Model], conditions: Conditions | None) -> type[Model]:
    """The class to fit under these conditions, once they have been checked against it."""
    columns = _used(model, conditions).columns if is_conditional(model) else {}
    if issubclass(model, Regression):
        return for_columns(model, columns)
    if is_conditional(model):
        family_of(model)
    return model


def coded(model: type[Model], conditions: Conditions) -> Conditions:
    """The conditions as ``distribution_of_rows`` takes them."""
    used, structure = _used(model, conditions), structure_of(model)
    return used if structure is None else Conditions(dict(structure.design.matrices(used.columns)), used.changes)


def _under_constant(model: Model, columns: Mapping[str, Any]) -> Family:
    if isinstance(model, Regression):
        return distribution_for(model, columns)
    return require_distribution(model, jax.vmap(lambda row: model.at(**row))(dict(columns)))


def distribution_of_rows(model: Model, rows: Conditions) -> Family:
    """One distribution, whose parameters have an entry for each of the ``coded`` rows unless all share a value."""
    if rows.changes is None:
        return _under_constant(model, rows.columns)
    steps = range(rows.changes.shape[1] + 1)
    return stepped([_under_constant(model, take(rows.columns, np.s_[:, j])) for j in steps], list(rows.changes.T))


def distribution_of_row(model: Model, rows: Conditions, index: int, first_step: bool = False) -> Family:
    """At one of the ``coded`` rows, with a number for each parameter."""
    row = take(rows, slice(index, index + 1 or None))
    if first_step and row.changes is not None:
        row = Conditions(take(row.columns, np.s_[:, 0]))
    with in_numpy():
        dist = distribution_of_rows(model, row)
        return jax.tree.map(lambda leaf: leaf.reshape(()) if tracing() else np.asarray(leaf).reshape(())[()], dist)


def distributions_at(models: Model, conditions: Mapping[str, Any]) -> Family:
    """``at`` of each in an array of models, whether or not a user's function broadcasts."""
    shape = np.broadcast_shapes(*map(np.shape, jax.tree.leaves(models)))
    if not shape or isinstance(models, Family):
        return require_distribution(models, models.at(**conditions))
    if isinstance(models, Regression):
        return jax.tree.map(lambda leaf: leaf + np.zeros(shape), models.at(**conditions))
    with float64(), in_numpy():
        found = require_distribution(models, for_each(lambda model: model.at(**conditions), models))
        return found if tracing() else jax.tree.map(np.asarray, found)
