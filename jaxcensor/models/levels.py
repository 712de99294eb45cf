"""The levels of a test, which are the distinct conditions among its rows, and conditions as users write them."""

from collections.abc import Mapping
from typing import Any

import jax
import numpy as np

from jaxcensor.errors import DataError
from jaxcensor.families.model import Model, covariates_of, is_conditional
from jaxcensor.models.conditions import Conditions
from jaxcensor.models.steps import Steps, values_of_steps
from jaxcensor.runtime.batching import take


def taken_by(model: Model, conditions: Conditions) -> Conditions:
    """Only the columns that the model takes."""
    return conditions.only(name for name in covariates_of(model).names if name in conditions.columns)


def distinct(conditions: Conditions) -> tuple[Conditions, np.ndarray]:
    """The distinct rows, sorted by each column in turn, and which of them each row is."""
    which = np.zeros(conditions.size, int)
    for leaf in jax.tree.leaves([*conditions.columns.values(), conditions.changes]):
        for column in np.reshape(leaf, (conditions.size, -1)).T:
            values, codes = np.unique(column, return_inverse=True)
            _, first, which = np.unique(which * len(values) + codes, return_index=True, return_inverse=True)
    return Conditions(in_order(conditions, take(conditions.columns, first)), take(conditions.changes, first)), which


def in_order(conditions: Conditions, columns: Mapping[str, Any]) -> dict[str, Any]:
    """With the names in the order that these conditions have them, since JAX sorts the keys of a dict."""
    return {name: columns[name] for name in conditions.columns}


def each_step(conditions: Conditions) -> Conditions:
    """A row for each step of each row. Every column must have the axis over the steps, as ``only`` gives it."""
    return Conditions(in_order(conditions, jax.tree.map(np.ravel, conditions.columns)))


def entries(conditions: Conditions) -> list[dict[str, Any]]:
    """Each row's conditions, in Python's own numbers and text."""
    rows = [conditions.entry(i) for i in range(conditions.size)]
    return [{name: x if isinstance(x, str | Steps) else float(x) for name, x in row.items()} for row in rows]


def checked_conditions(model: Model, given: object, argument: str) -> dict[str, Any]:
    """One value for each covariate of a single model. ``argument`` is the name that the user gave them by."""
    if not is_conditional(model):
        raise DataError(f"{argument} is for a model with covariates, and {type(model).__name__} has none.")
    if not isinstance(given, Mapping) or not all(isinstance(name, str) for name in given):
        example = f"{{{covariates_of(model).names[0]!r}: ...}}"
        raise DataError(f"{argument} takes a dict with a value for each covariate, such as {example}, not {given!r}.")
    for name, value in given.items():
        if not isinstance(value, str | Steps) and np.ndim(value):
            raise DataError(f"{argument} takes one value for each covariate, and {name} has {np.size(value)}.")
    covariates_of(model).among(given, type(model).__name__, f"Give it in {argument}.")
    model.at(**given)
    return {name: given[name] for name in covariates_of(model).names if name in given}


def value_in_words(value: Any) -> str:
    """A number, text, or steps such as "150 then 170 from 100"."""
    if isinstance(value, Steps):
        first, *later = map(value_in_words, values_of_steps(value))
        return " then ".join([first, *(f"{x} from {t:.8g}" for x, t in zip(later, value.changes, strict=True))])
    return value if isinstance(value, str) else f"{float(value):.8g}"


def in_words(conditions: Mapping[str, Any]) -> str:
    """Such as "celsius = 40, lot = A"."""
    return ", ".join(f"{name} = {value_in_words(value)}" for name, value in conditions.items())
