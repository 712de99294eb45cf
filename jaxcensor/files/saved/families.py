"""A model's class as a tree: families of the catalogue, or a user's own, under the functions that extend them."""

from collections.abc import Callable, Iterator, Sequence
from itertools import islice, product
from typing import Any

from jaxcensor.errors import DataError
from jaxcensor.families import generated, generators
from jaxcensor.families.catalogue.names import CATALOGUE
from jaxcensor.families.composite import Mixture, parts_of
from jaxcensor.families.constraints import Constraint
from jaxcensor.families.cure import Cured
from jaxcensor.families.model import Model, causes_of, checked_model, family_of, spec_of
from jaxcensor.families.populations import competing_risks, mixture
from jaxcensor.files.saved.values import Plain, limit_or_none, meaning_of, of_type, texts, word_for
from jaxcensor.models.design import Levels
from jaxcensor.models.formula import Variable
from jaxcensor.models.regression import Regression, regression, structure_of, with_levels, written_formulas

_GENERATORS: dict[str, tuple[type, Callable[..., Any]]] = {
    "accelerated": (generated.Accelerated, lambda base, name: generators.accelerated(base)),
    "alpha-power": (generated.AlphaPower, generators.alpha_power),
    "cured": (Cured, generators.cured),
    "exponentiated": (generated.Exponentiated, generators.exponentiated),
    "inverted": (generated.Inverted, lambda base, name: generators.inverted(base)),
    "kavya-manoharan": (generated.KavyaManoharan, lambda base, name: generators.kavya_manoharan(base)),
    "marshall-olkin": (generated.MarshallOlkin, generators.marshall_olkin),
    "proportional-hazards": (generated.ProportionalHazards, generators.proportional_hazards),
    "shifted": (generated.Shifted, generators.shifted),
}
_CONSTRAINTS = {
    "positive": Constraint.POSITIVE,
    "real": Constraint.REAL,
    "unit-interval": Constraint.UNIT_INTERVAL,
    "threshold": Constraint.THRESHOLD,
    "positive-threshold": Constraint.POSITIVE_THRESHOLD,
}
_DEEPEST, _MOST_PARTS, _LONGEST_FORMULA, _MOST_TRIED = 20, 200, 50_000, 24


class WrongClass(DataError):
    """The file is sound, and the class that it needs was not given."""


def _is_made(model: type[Model]) -> bool:
    """Whether one of our functions made it of other families."""
    return generators.recipe_of(model) is not model


def _within(model: type[Model]) -> list[type[Model]]:
    """The families that a function made it of."""
    if issubclass(model, Regression):
        return [family_of(model)]
    base = generators.base_of(model)  # type: ignore[arg-type]
    return [part.family for part in parts_of(model)] if base is None else [base]


def own_classes(model: type[Model]) -> list[type[Model]]:
    """The user's classes that it is, or is made of, each once."""
    if not _is_made(model):
        return [] if model in CATALOGUE.values() else [model]
    return list(dict.fromkeys(own for each in _within(model) for own in own_classes(each)))


def _regression_tree(model: type[Regression], base: Plain) -> Plain:
    structure = structure_of(model)
    assert structure is not None
    factors = [
        {"column": each.column, "transform": each.transform, "reference": levels.reference, "others": [*levels.others]}
        for each, levels in structure.design.factors
    ]
    return {"kind": "regression", "of": [base], "formulas": written_formulas(model), "factors": factors}


def _tree(model: type[Model], own: list[type[Model]]) -> Plain:
    if model in own:
        return {"kind": "own", "number": own.index(model)}
    if not _is_made(model):
        return {"kind": "catalogue", "name": word_for(model, CATALOGUE)}
    within = [_tree(each, own) for each in _within(model)]
    if issubclass(model, Regression):
        return _regression_tree(model, *within)
    if issubclass(model, Mixture):
        return {"kind": "mixture", "of": within}
    if parts_of(model):
        return {"kind": "competing-risks", "of": within, "causes": list(causes_of(model))}
    recipe = generators.recipe_of(model)
    if not issubclass(model, generated.Generated):
        raise DataError(f"{model.__name__} cannot be saved. Fit the model that it came from, with its covariates.")
    if recipe.generator is generated.Truncated:
        lower, upper = map(limit_or_none, recipe.bounds)
        return {"kind": "truncated", "of": within, "lower": lower, "upper": upper}
    kind = word_for(recipe.generator, {word: generator for word, (generator, _) in _GENERATORS.items()})
    return {"kind": kind, "of": within, "parameter": recipe.added or None}


def _parameters(model: type[Model]) -> list[list[str]]:
    return [[name, word_for(each, _CONSTRAINTS)] for name, each in spec_of(model).constraints.items()]


def family_content(model: type[Model]) -> Plain:
    """The class that was fitted, as plain data."""
    own = own_classes(model)
    return {
        "name": model.__name__,
        "parameters": _parameters(model),
        "tree": _tree(model, own),
        "own": [{"name": each.__name__, "parameters": _parameters(each)} for each in own],
    }


def _regression(tree: Plain, base: Any) -> type[Model]:
    if any(len(text) > _LONGEST_FORMULA for text in tree["formulas"].values()):
        raise DataError(f"a formula has more than {_LONGEST_FORMULA:,} characters.")
    factors = [
        (Variable(each["column"], each["transform"]), Levels(each["reference"], texts(each["others"])))
        for each in tree["factors"]
    ]
    return with_levels(regression(base, **tree["formulas"]), factors)


def _built(tree: Plain, own: Sequence[type[Model]]) -> Any:
    kind = tree["kind"]
    if kind == "own":
        return own[of_type(tree["number"], int)]
    if kind == "catalogue":
        return meaning_of(tree["name"], CATALOGUE, "family")
    within = [_built(each, own) for each in tree["of"]]
    if kind == "mixture":
        return mixture(*within)
    if kind == "competing-risks":
        return competing_risks(**dict(zip(texts(tree["causes"]), within, strict=True)))
    [base] = within
    if kind == "regression":
        return _regression(tree, base)
    if kind == "truncated":
        # Limits that are both infinite are still given, since the function refuses to have none.
        return generators.truncated(base, -float("inf") if tree["lower"] is None else tree["lower"], tree["upper"])
    return meaning_of(kind, _GENERATORS, "kind of family")[1](base, tree["parameter"])


def _require_modest(tree: Plain) -> None:
    level, count = [tree], 0
    for _ in range(_DEEPEST):
        count += len(level)
        level = [each for node in level for each in node.get("of", ())]
    if level or count > _MOST_PARTS:
        raise DataError(f"its family has more than {_MOST_PARTS} parts, or they lie more than {_DEEPEST} deep.")


def _shown(parameters: list[list[str]]) -> str:
    return ", ".join(f"{name} ({kind})" for name, kind in parameters)


def _candidates(wanted: Plain, offered: list[type[Model]], names: list[str]) -> list[type[Model]]:
    """The offered classes that have the parameters of the saved one, with any of its name first.

    It may have been renamed, but not to another of the ``names`` in the file.
    """
    name = of_type(wanted["name"], str)
    offered = [each for each in offered if each.__name__ == name or each.__name__ not in names]
    offered.sort(key=lambda each: each.__name__ != name)
    if alike := [each for each in offered if _parameters(each) == wanted["parameters"]]:
        return alike
    if offered and (offered[0].__name__ == name or len(offered) == 1):
        raise WrongClass(
            f"the class {name} that was saved has the parameters {_shown(wanted['parameters'])}, and the "
            f"{offered[0].__name__} that is given has {_shown(_parameters(offered[0]))}. "
            "Give the class as it was in family=, in a list if there are several."
        )
    raise WrongClass(
        f"this result needs {name}, a class of your own, and a file holds no code. "
        f"Load it in Python with jc.load(path, family={name}), or with a list if it needs several classes."
    )


def classes_given(family: object) -> list[type[Model]]:
    """What a user gave as ``family``."""
    listed = [] if family is None else family if isinstance(family, list | tuple) else [family]
    return [checked_model(each, "family takes a class of your own, or") for each in listed]


def families_from(content: Plain, given: Sequence[type[Model]]) -> Iterator[type[Model]]:
    """Each class that the file could mean. There is only one, unless several of the user's have the same parameters."""
    _require_modest(content["tree"])
    offered = list(dict.fromkeys(own for each in given for own in own_classes(each)))
    names = [each["name"] for each in content["own"]]
    for own in islice(product(*(_candidates(each, offered, names) for each in content["own"])), _MOST_TRIED):
        model = _built(content["tree"], own)
        if _parameters(model) != content["parameters"]:
            raise DataError(f"its parameters are not those of {model.__name__}.")
        yield model
