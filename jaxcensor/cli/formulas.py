"""The flags for covariates: the formulas, the steps, and the conditions of use."""

import re
from argparse import Namespace
from collections.abc import Mapping
from typing import Any, NamedTuple

import jaxcensor as jc
from jaxcensor.errors import unknown
from jaxcensor.families.model import Model
from jaxcensor.files.studies.conditions import Condition, parse_condition, parse_steps, write_condition
from jaxcensor.files.tables.headings import Heading
from jaxcensor.models.formula import Variable, parsed
from jaxcensor.models.regression import structure_of
from jaxcensor.models.steps import values_of_steps
from jaxcensor.schemes.queries import model_for

_NOT_CELSIUS = re.compile(r".*\b(kelvins?|fahrenheit)\b.*|.+ (°|deg ?)?[kf]")


class ModelFlags(NamedTuple):
    """What the flags say of a model. With no formulas, all are empty."""

    formulas: dict[str, str]
    variables: list[Variable]
    steps: dict[str, jc.Steps]
    at: list[Condition]

    @property
    def columns(self) -> list[str]:
        """The covariates to read from the file."""
        return [name for name in _names(self.variables) if name not in self.steps]

    def model(self, family: type[jc.Family]) -> type[Model]:
        """The family under the formulas."""
        return jc.regression(family, **self.formulas) if self.formulas else family

    def check_units(self, headings: Mapping[str, Heading]) -> None:
        """Refuse a temperature on another scale, which would give a wrong energy and no other sign of it."""
        for variable in self.variables:
            heading = headings.get(variable.column) if variable.transform == "arrhenius" else None
            if heading and _NOT_CELSIUS.fullmatch(f"{heading.words} {heading.annotation}".strip()):
                cause = f"arrhenius takes degrees Celsius, and {heading} seems to be on another scale."
                raise jc.DataError(f"{cause} Convert the column, and rename it.")

    def check_conditions(self, model: type[Model], sample: jc.Sample) -> None:
        """Refuse a sample or an ``--at`` that the model cannot take, before the work and not after it."""
        structure = structure_of(model_for(model, sample))
        for condition in self.at if structure else ():
            assert structure is not None
            try:
                structure.design.check(condition)
            except jc.DataError as error:
                raise jc.DataError(f"--at {write_condition(condition)}: {error.cause}") from None

    def in_words(self) -> str:
        """The formulas, to follow a family's name."""
        return f" with {', '.join(f'{key} ~ {text}' for key, text in self.formulas.items())}" if self.formulas else ""

    def json_keys(self) -> dict[str, Any]:
        """The formulas and the steps, if there is a model."""
        return {"formulas": self.formulas, "steps": plain_values(self.steps)} if self.formulas else {}


def plain_values(covariates: Mapping[str, Any]) -> dict[str, Any]:
    """For JSON, with steps as a study file writes them."""
    return {
        name: {"values": values_of_steps(x), "changes": x.changes} if isinstance(x, jc.Steps) else x
        for name, x in covariates.items()
    }


def _names(variables: list[Variable]) -> list[str]:
    return list(dict.fromkeys(variable.column for variable in variables))


def _formulas(arguments: Namespace) -> dict[str, str]:
    given = [*(("aft", text) for text in arguments.aft), *(("ph", text) for text in arguments.ph), *arguments.formula]
    formulas: dict[str, str] = {}
    for key, text in given:
        if key in formulas:
            raise jc.DataError(f"{key} is given two formulas. Join them with +.")
        formulas[key] = text.strip()
    return formulas


def _steps(texts: list[str], names: list[str]) -> dict[str, jc.Steps]:
    steps: dict[str, jc.Steps] = {}
    for text in texts:
        try:
            name, profile = parse_steps(text)
        except jc.DataError as error:
            raise jc.DataError(f"--steps: {error.cause}") from None
        if name not in names:
            raise unknown("covariate for --steps", name, names)
        if steps.setdefault(name, profile) is not profile:
            raise jc.DataError(f"--steps names {name} twice.")
    return steps


def condition_from(text: str, names: list[str]) -> Condition:
    """One ``--at``, which must give each of these covariates."""
    try:
        condition = parse_condition(text)
    except jc.DataError as error:
        raise jc.DataError(f"--at: {error.cause}") from None
    for name in condition:
        if name not in names:
            raise unknown("covariate for --at", name, names)
    if missing := [name for name in names if name not in condition]:
        example = ",".join(f"{name}=..." for name in names)
        raise jc.DataError(f"--at {text} lacks {' and '.join(missing)}. Each --at names them all, as in {example}")
    return {name: condition[name] for name in names}


def model_flags(arguments: Namespace) -> ModelFlags:
    """The flags, parsed and checked against each other."""
    formulas = _formulas(arguments)
    variables = [variable for text in formulas.values() for term in parsed(text) for variable in term]
    names = _names(variables)
    if not names and (formulas or arguments.at or arguments.steps):
        subject = "a model needs" if formulas else "--at and --steps need"
        raise jc.DataError(f'{subject} a formula that names a covariate, such as --aft "arrhenius(celsius)".')
    at = [condition_from(text, names) for text in arguments.at]
    return ModelFlags(formulas, variables, _steps(arguments.steps, names), at)
