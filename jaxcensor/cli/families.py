"""``jaxcensor families``: what ``--family`` takes."""

from argparse import Namespace
from typing import Any

from jaxcensor.cli.output import print_json, print_table
from jaxcensor.families.catalogue.names import CATALOGUE, kebab_name
from jaxcensor.families.family import Family
from jaxcensor.files.studies.families import GENERATORS, parse_family


def _first_sentence(documented: Any) -> str:
    paragraph = " ".join((documented.__doc__ or "").split("\n\n")[0].split())
    return paragraph.split(". ")[0].removesuffix(".")


def _definition(family: Any) -> str:
    if "_recipe" not in vars(family):
        return _first_sentence(family)
    generator = next(each for name, each in GENERATORS.items() if kebab_name(family).startswith(name))
    return f"{_definition(family._base)}; then {_first_sentence(generator)}"


def _described(family: type[Family]) -> dict[str, Any]:
    kinds = {name: kind.name.lower().replace("_", "-") for name, kind in family._kinds.items()}
    return {"family": kebab_name(family), "parameters": kinds, "definition": _definition(family)}


def run(arguments: Namespace) -> int:
    chosen = (
        [CATALOGUE[name] for name in sorted(CATALOGUE)]
        if arguments.family is None
        else [parse_family(arguments.family)]
    )
    rows = list(map(_described, chosen))
    generators = {name: _first_sentence(generator) for name, generator in GENERATORS.items()}
    if arguments.json:
        print_json({"families": rows, "generators": generators})
    elif arguments.family is not None:
        print(f"{rows[0]['family']}: {rows[0]['definition']}\n")
        print_table(
            [["parameter", "must be"], *([name, kind.value] for name, kind in chosen[0]._kinds.items())], left=2
        )
    else:
        body = ([row["family"], ", ".join(row["parameters"]), row["definition"]] for row in rows)
        print_table([["family", "parameters", "definition"], *body], left=3)
        print("\nH is the cumulative hazard, S the survival function, and F = 1 - S.")
        print("A prefix adds a parameter to a family, as in exponentiated-weibull:\n")
        print_table([[f"{name}-", meaning] for name, meaning in generators.items()], left=2)
    return 0
