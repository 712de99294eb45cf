"""Conditions such as ``celsius=40,lot=A``, and steps such as ``celsius=150,170@100``. Neither is ever evaluated."""

import math
import re
from collections.abc import Mapping
from typing import TypeAlias

from jaxcensor.errors import DataError
from jaxcensor.files.tables.text import as_level
from jaxcensor.models.steps import Steps

Condition: TypeAlias = dict[str, float | str]
"""One value for each covariate."""


def _value(text: str) -> float | str:
    """A finite number, or else a level. Quotes make a level of anything."""
    text = as_level(text)
    if quoted := re.fullmatch(r"(['\"])(.*)\1", text):
        return quoted[2]
    try:
        return float(text) if "_" not in text and math.isfinite(float(text)) else text  # Python reads 1_5 as 15
    except ValueError:
        return text


def _named(text: str, example: str) -> tuple[str, str]:
    name, _, value = text.partition("=")
    name = name.strip().strip("`")
    if not name or not value.strip():
        raise DataError(f"cannot read {text.strip()!r}. Write as in {example}.")
    return name, value


def parse_condition(text: str) -> Condition:
    """The value of each covariate. A level may hold commas.

    >>> parse_condition("celsius=40, plant=Austin, TX")
    {'celsius': 40.0, 'plant': 'Austin, TX'}
    """
    condition: Condition = {}
    for part in re.split(r",(?=[^,=]*=)", text):
        name, value = _named(part, "celsius=40,lot=A")
        if name in condition:
            raise DataError(f"the covariate {name} is given two values.")
        condition[name] = _value(value)
    return condition


def write_condition(condition: Mapping[str, object]) -> str:
    """The text of a condition, for people."""
    return ", ".join(f"{name}={x:.10g}" if isinstance(x, float) else f"{name}={x}" for name, x in condition.items())


def parse_steps(text: str) -> tuple[str, Steps]:
    """A covariate's name and its steps: the values, and after the @ the times at which they change.

    >>> parse_steps("celsius=150,170,190@100,160")
    ('celsius', Steps(values=[150.0, 170.0, 190.0], changes=[100.0, 160.0]))
    """
    example = "celsius=150,170@100, for 150 until the time 100 and 170 from then on"
    name, profile = _named(text, example)
    values, changes = ([_value(each) for each in part.split(",")] for part in profile.rpartition("@")[::2])
    if "" in values or len(set(map(type, values))) > 1 or str in map(type, changes):
        raise DataError(f"cannot read {text.strip()!r}. Write as in {example}.")
    return name, Steps(values, changes)
