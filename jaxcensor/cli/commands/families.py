"""``jaxcensor families``: what ``--family`` takes."""

from argparse import Namespace
from typing import TypedDict

from jaxcensor.cli.output import print_json, print_table
from jaxcensor.families.catalogue.names import CATALOGUE
from jaxcensor.families.composite import Mixture, parts_of
from jaxcensor.families.family import Family
from jaxcensor.families.generators import base_of
from jaxcensor.families.model import spec_of
from jaxcensor.files.studies.families import GENERATORS, family_name, parse_family, prefix_of


class _Entry(TypedDict):
    """One family, as the JSON gives it."""

    family: str
    parameters: dict[str, str]  # the constraint on each
    definition: str


def _first_sentence(documented: object) -> str:
    """The first sentence of the docstring of a family or a generator, which is its definition."""
    paragraph = " ".join((documented.__doc__ or "").split("\n\n")[0].split())
    return paragraph.split(". ")[0].removesuffix(".")


def _definition(family: type[Family]) -> str:
    """A family's formula. That of a generated family is its base's, and then what the generator does."""
    base = base_of(family)
    if parts := parts_of(family):
        each = "; ".join(_definition(part.family) for part in parts)
        return f"{'S is the weighted sum' if issubclass(family, Mixture) else 'H is the sum'} over: {each}"
    if base is None:
        return _first_sentence(family)
    return f"{_definition(base)}; then {_first_sentence(GENERATORS[prefix_of(family)])}"


def _entry(family: type[Family]) -> _Entry:
    constraints = {name: kind.name.lower().replace("_", "-") for name, kind in spec_of(family).constraints.items()}
    return {"family": family_name(family), "parameters": constraints, "definition": _definition(family)}


def run(arguments: Namespace) -> int:
    """List the catalogue and the generators, or describe one family."""
    chosen = (
        [CATALOGUE[name] for name in sorted(CATALOGUE)]
        if arguments.family is None
        else [parse_family(arguments.family)]
    )
    rows = list(map(_entry, chosen))
    generators = {name: _first_sentence(generator) for name, generator in GENERATORS.items()}
    if arguments.json:
        print_json({"families": rows, "generators": generators})
    elif arguments.family is not None:
        print(f"{rows[0]['family']}: {rows[0]['definition']}\n")
        print_table(
            [["parameter", "must be"], *([name, kind.value] for name, kind in spec_of(chosen[0]).constraints.items())],
            left=2,
        )
    else:
        body = ([row["family"], ", ".join(row["parameters"]), row["definition"]] for row in rows)
        print_table([["family", "parameters", "definition"], *body], left=3)
        print("\nH is the cumulative hazard, S the survival function, and F = 1 - S.")
        print("A prefix makes a new family from another, as in exponentiated-weibull:\n")
        print_table([[f"{name}-", meaning] for name, meaning in generators.items()], left=2)
        print("\nSeveral make one, as in mixture(weibull, log-normal) or competing-risks(wear=weibull, shock=gamma).")
        print("competing-risks(weibull) gives that family to each cause in the file.")
    return 0
