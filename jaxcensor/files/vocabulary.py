"""Families and quantities, as flags and study files name them."""

from collections.abc import Callable, Collection
from operator import methodcaller
from typing import Any

from jaxcensor.errors import DataError
from jaxcensor.families import generators
from jaxcensor.families.catalogue.names import CATALOGUE, family_named
from jaxcensor.families.family import Family
from jaxcensor.files.terms import Builders, built, squeezed

GENERATORS: dict[str, Callable[[type[Family]], type[Family]]] = {
    "exponentiated": generators.exponentiated,
    "marshall-olkin": generators.marshall_olkin,
    "proportional-hazards": generators.proportional_hazards,
    "shifted": generators.shifted,
}
_MOST_GENERATORS = 4


def family_of(name: object) -> type[Family]:
    """A family of the catalogue, after any generators, as in ``exponentiated-weibull``."""
    rest, applied = squeezed(name), list[str]()
    while rest not in map(squeezed, CATALOGUE):
        prefix = next((each for each in GENERATORS if rest.startswith(squeezed(each))), None)
        if prefix is None:
            return family_named(rest if applied else name)
        if len(applied) == _MOST_GENERATORS:
            raise DataError(f"a family's name can hold at most {_MOST_GENERATORS} generators.")
        rest, applied = rest.removeprefix(squeezed(prefix)), [prefix, *applied]
    family = family_named(rest)
    for prefix in applied:
        family = GENERATORS[prefix](family)
    return family


def _quantile(p: float) -> Callable[[Family], Any]:
    if not 0 < p < 1:
        raise DataError(f"quantile(p) takes the fraction failed, between 0 and 1, not {p:g}.")
    return methodcaller("ppf", p)


def _parameter(name: str) -> Callable[[], str]:
    return lambda: name


_QUANTITIES: Builders = {
    "reliability": lambda t: methodcaller("sf", t),
    "hazard": lambda t: methodcaller("hazard", t),
    "quantile": _quantile,
    "median": lambda: _quantile(0.5),
    "mean": lambda: methodcaller("mean"),
}


def quantity_of(text: object, parameters: Collection[str]) -> str | Callable[[Family], Any]:
    """One of the parameters, or a function of the distribution such as ``reliability(10)``."""
    return built("quantity", text, {**{name: _parameter(name) for name in parameters}, **_QUANTITIES})
