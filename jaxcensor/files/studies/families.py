"""Families, as flags and study files name them. A name is parsed, and never evaluated."""

import re
from collections.abc import Callable, Sequence

from jaxcensor.errors import DataError
from jaxcensor.families import generators
from jaxcensor.families.catalogue.names import CATALOGUE, family_named, kebab_name, normalise_name
from jaxcensor.families.composite import Mixture, parts_of
from jaxcensor.families.family import Family
from jaxcensor.families.model import causes_of
from jaxcensor.families.populations import competing_risks, mixture

GENERATORS: dict[str, Callable[[type[Family]], type[Family]]] = {
    "alpha-power": generators.alpha_power,
    "cured": generators.cured,
    "exponentiated": generators.exponentiated,
    "inverted": generators.inverted,
    "kavya-manoharan": generators.kavya_manoharan,
    "marshall-olkin": generators.marshall_olkin,
    "proportional-hazards": generators.proportional_hazards,
    "shifted": generators.shifted,
}
"""The functions that make a new family from a baseline, by the prefix that each adds to its name."""
_MAX_GENERATORS, _MAX_BRACKETS, _MAX_PARTS = 4, 4, 30
_WITH_PARTS = re.compile(r"([^()]*)\((.*)\)\s*", re.DOTALL)
_FORMS = (
    "Write mixture(weibull, weibull), competing-risks(wear=weibull, shock=exponential) or competing-risks(weibull)."
)


def _listed(text: str) -> list[str]:
    """What stands between the commas that lie outside brackets."""
    entries, depth = [""], 0
    for mark in text:
        depth += (mark == "(") - (mark == ")")
        if mark == "," and not depth:
            entries.append("")
        else:
            entries[-1] += mark
    return entries


def _competing(entries: list[str], causes: Sequence[str]) -> type[Family]:
    """An entry with no name serves each of the sample's causes that has none of its own."""
    pairs = [entry.split("=", 1) if "=" in entry.partition("(")[0] else ["", entry] for entry in entries]
    families = {cause.strip(): parse_family(name) for cause, name in pairs}
    if len(families) < len(pairs):
        raise DataError(f"competing-risks gives one cause two families. {_FORMS}")
    if (usual := families.pop("", None)) is not None:
        families |= {cause: usual for cause in causes if cause not in families}
        if len(families) < 2:
            raise DataError('competing-risks needs two causes. Name their column, as in cause="mode", or each of them.')
    if len(families) > _MAX_PARTS:
        raise DataError(f"competing-risks can take at most {_MAX_PARTS} causes here. Group them.")
    return competing_risks(**families)


def _innermost(baseline: str, inside: str | None, causes: Sequence[str]) -> type[Family] | None:
    """The family that is left when no prefix remains, if this is one."""
    if inside is None:
        if baseline in ("mixture", "competingrisks"):
            raise DataError(f"a mixture or competing risks need their families in brackets. {_FORMS}")
        return family_named(baseline) if baseline in map(normalise_name, CATALOGUE) else None
    if baseline == "competingrisks":
        return _competing(_listed(inside), causes)
    if baseline == "mixture" and len(entries := _listed(inside)) <= _MAX_PARTS:
        return mixture(*(parse_family(entry, causes) for entry in entries))
    return None if baseline else parse_family(inside, causes)


def parse_family(name: object, causes: Sequence[str] = ()) -> type[Family]:
    """The family of this name: one of the catalogue, a mixture or competing risks, after any generators.

    ``causes`` are those of the sample, if there is one.

    >>> parse_family("cured-mixture(weibull, exponentiated-weibull)").__name__
    'cured(mixture(Weibull, ExponentiatedWeibull))'
    """
    if str(name).count("(") > _MAX_BRACKETS:
        raise DataError(f"a family's name can hold at most {_MAX_BRACKETS} pairs of brackets.")
    found = _WITH_PARTS.fullmatch(str(name))
    baseline, inside = (normalise_name(found[1]), found[2]) if found else (normalise_name(name), None)
    prefixes: list[str] = []
    while (family := _innermost(baseline, inside, causes)) is None:
        prefix = next((each for each in GENERATORS if baseline.startswith(normalise_name(each))), None)
        if prefix is None and found:
            raise DataError(f"cannot read {name!r} as a family. {_FORMS}")
        if prefix is None:
            return family_named(baseline if prefixes else name)  # which raises, with the likeliest misspelling
        if len(prefixes) == _MAX_GENERATORS:
            raise DataError(f"a family's name can hold at most {_MAX_GENERATORS} generators.")
        baseline = baseline.removeprefix(normalise_name(prefix))
        prefixes.append(prefix)
    for prefix in reversed(prefixes):
        family = GENERATORS[prefix](family)
    return family


def prefix_of(family: type[Family]) -> str:
    """The generator that made a family from its base."""
    return next(prefix for prefix in GENERATORS if normalise_name(family.__name__).startswith(normalise_name(prefix)))


def family_name(family: type[Family]) -> str:
    """The inverse of ``parse_family``."""
    if (base := generators.base_of(family)) is not None:
        return f"{prefix_of(family)}-{family_name(base)}"
    names = [family_name(part.family) for part in parts_of(family)]
    if issubclass(family, Mixture):
        return f"mixture({', '.join(names)})"
    if names:
        return f"competing-risks({', '.join(map('='.join, zip(causes_of(family), names, strict=True)))})"
    return kebab_name(family)
