"""Quantities to estimate, as flags and study files write them."""

import math
import re
from collections.abc import Callable, Collection
from functools import partial
from operator import methodcaller
from typing import Any, TypeAlias

from jaxcensor.arrays import AnyArray
from jaxcensor.errors import DataError, unknown
from jaxcensor.families.family import Family
from jaxcensor.families.model import Model, causes_of, covariates_of
from jaxcensor.files.studies.conditions import Condition, parse_condition
from jaxcensor.files.studies.terms import Builders, parse_term

_Functional: TypeAlias = Callable[[Family], AnyArray]


def _quantile(p: float) -> _Functional:
    if not 0 < p < 1:
        raise DataError(f"quantile(p) takes the fraction failed, between 0 and 1, not {p:g}.")
    return methodcaller("ppf", p)


_FUNCTIONALS: Builders[_Functional] = {
    "reliability": lambda t: methodcaller("sf", t),
    "hazard": lambda t: methodcaller("hazard", t),
    "quantile": _quantile,
    "median": lambda: _quantile(0.5),
    "mean": lambda: methodcaller("mean"),
    "entropy": lambda: methodcaller("entropy"),
}


_INCIDENCE = re.compile(r"\s*incidence\s*\(([^()]+),([^(),]+)\)\s*", re.IGNORECASE)


def _incidence(cause: str, t: float, dist: Any) -> AnyArray:
    if not causes_of(dist):
        raise DataError(f"incidence needs a family with causes, and {type(dist).__name__} has none.")
    return dist.incidence(cause, t)


def _term(text: object, builders: Builders[Any]) -> Any:
    """A term takes numbers alone, but for ``incidence(cause, t)``."""
    if isinstance(text, str) and (found := _INCIDENCE.fullmatch(text)):
        return parse_term(
            "quantity", f"incidence({found[2]})", {"incidence": lambda t: partial(_incidence, found[1].strip(), t)}
        )
    if isinstance(text, str) and text not in builders and (life := re.fullmatch(r"\s*[Bb]([0-9]{1,2})\s*", text)):
        raise DataError(f"write the {text.strip()} life as quantile({int(life[1]) / 100:g}).")
    return parse_term("quantity", text, builders)


def _parameter(name: str) -> Callable[[], str]:
    """The builder of a term that is a parameter's name, and takes no numbers."""
    return lambda: name


def parse_quantity(text: object, parameters: Collection[str]) -> str | _Functional:
    """The name of one of the parameters, or a function of the distribution such as ``reliability(10)``."""
    builders: Builders[str | _Functional] = {**{name: _parameter(name) for name in parameters}, **_FUNCTIONALS}
    return text if isinstance(text, str) and text in parameters else _term(text, builders)


def age_in(text: str, estimate: float) -> float:
    """The age that a term is about: its own t, or its estimate if it is a life. NaN if there is none."""
    if found := _INCIDENCE.fullmatch(text):
        text = f"reliability({found[2]})"
    ages: Builders[float] = {
        "reliability": lambda t: t,
        "hazard": lambda t: t,
        "median": lambda: estimate,
        "mean": lambda: estimate,
        "quantile": lambda p: estimate,
    }
    try:
        return parse_term("quantity", text, ages)
    except DataError:  # a parameter, or the entropy
        return math.nan


def _under(functional: _Functional, condition: Condition, model: Model) -> AnyArray:
    """A study's truth and the model that it fits may take different covariates, so each gets only its own."""
    taken = covariates_of(model).names
    return functional(model.at(**{name: value for name, value in condition.items() if name in taken}))


def quantity_at(text: str, condition: Condition) -> Callable[[Model], AnyArray]:
    """A term such as ``quantile(0.1)``, as a function of a model whose distribution is taken under this condition."""
    return partial(_under, _term(text, _FUNCTIONALS), condition)


def parse_model_quantity(
    text: object, parameters: Collection[str], covariates: Collection[str]
) -> str | Callable[[Model], AnyArray]:
    """The name of a coefficient, or a term with its condition, such as ``quantile(0.1) at celsius=40``."""
    if isinstance(text, str) and text not in parameters and (found := re.search(r"\sat\s", text)):
        condition = parse_condition(text[found.end() :])
        for name in sorted(condition.keys() - set(covariates)):
            raise unknown("covariate", name, covariates)
        for name in sorted(set(covariates) - condition.keys()):
            raise DataError(f"{text} needs a value of {name} too.")
        return quantity_at(text[: found.start()], condition)
    quantity = parse_quantity(text, parameters)
    if not isinstance(quantity, str):
        example = ", ".join(f"{name}=..." for name in covariates)
        raise DataError(f'{text} depends on the covariates. Name their values, as in "{text} at {example}".')
    return quantity
