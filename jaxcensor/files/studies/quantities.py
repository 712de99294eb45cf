"""Quantities to estimate, as flags and study files write them."""

from collections.abc import Callable, Collection
from operator import methodcaller
from typing import TypeAlias

from jaxcensor.arrays import AnyArray
from jaxcensor.errors import DataError
from jaxcensor.families.family import Family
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
}


def _parameter(name: str) -> Callable[[], str]:
    """The builder of a term that is a parameter's name, and takes no numbers."""
    return lambda: name


def parse_quantity(text: object, parameters: Collection[str]) -> str | _Functional:
    """The name of one of the parameters, or a function of the distribution such as ``reliability(10)``."""
    builders: Builders[str | _Functional] = {**{name: _parameter(name) for name in parameters}, **_FUNCTIONALS}
    return parse_term("quantity", text, builders)
