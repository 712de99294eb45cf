"""Read a formula such as "arrhenius(celsius) + log(volts) + lot + lot:log(volts)". It is never run as code.

    formula  = product {"+" product}        product = term {"*" term}, where a*b is a + b + a:b
    term     = variable {":" variable}      variable = name | transform "(" name ")"

A name with spaces or signs goes between backticks. The formula libraries evaluate their transforms as Python, and load
pandas, so this small grammar is our own.
"""

import re
from itertools import combinations
from typing import NamedTuple

from jaxcensor.errors import DataError, did_you_mean

TRANSFORMS = ("log", "arrhenius", "C")
_NAME = r"`[^`]+`|[^\W\d][\w.]*"
_VARIABLE = re.compile(rf"\s*(?:(?P<transform>\w+)\s*\(\s*(?P<inner>{_NAME})\s*\)|(?P<plain>{_NAME})|(?P<one>1))\s*")
_MOST_CROSSED = 8
_GRAMMAR = (
    "A formula has columns, log(x), arrhenius(x) and C(x), joined by + for a sum, : for a product, or * for both. "
    "Put a name with spaces between backticks, and compute any other covariate yourself."
)


class Variable(NamedTuple):
    """A column, and its transform if it has one."""

    column: str
    transform: str = ""

    @property
    def name(self) -> str:
        return f"{self.transform}({self.column})" if self.transform else self.column


Term = tuple[Variable, ...]
"""A product."""


def _variables(text: str) -> list[tuple[Variable | None, str]]:
    """Each with the sign that follows it. None is the 1 of an intercept."""
    found, place, sign = [], 0, "+"
    while sign:
        match = _VARIABLE.match(text, place)
        place = place if match is None else match.end()
        sign = text[place : place + 1]
        if match is None or sign not in ("+", ":", "*", ""):
            where = f"from {text[place:][:30]!r} on" if text[place:].strip() else "since it ends too soon"
            raise DataError(f"the formula {text[:200]!r} cannot be read {where}. {_GRAMMAR}")
        transform = match["transform"] or ""
        if transform and transform not in TRANSFORMS:
            raise DataError(f"a formula has no function {transform!r}.{did_you_mean(transform, TRANSFORMS)} {_GRAMMAR}")
        column = match["inner"] or match["plain"]
        found.append((None if match["one"] else Variable(column.strip("`"), transform), sign))
        place += 1
    return found


def parsed(text: object) -> tuple[Term, ...]:
    """The distinct terms of a formula, those with fewer variables first. "1" has none, and x:x is a square."""
    if not isinstance(text, str):
        raise DataError(f'a formula is text, such as "log(volts) + lot", not {text!r}.')
    terms: dict[Term, Term] = {}
    crossed: list[Term] = [()]
    for variable, sign in _variables(text):
        crossed[-1] += () if variable is None else (variable,)
        if sign == "*":
            crossed.append(())
        elif sign != ":":
            if len(crossed) > _MOST_CROSSED:
                raise DataError(f"a formula can cross at most {_MOST_CROSSED} terms with *.")
            for chosen in (each for size in range(len(crossed)) for each in combinations(crossed, size + 1)):
                term: Term = sum(chosen, ())
                terms.setdefault(tuple(sorted(term)), term)
            crossed = [()]
    return tuple(sorted(filter(None, terms.values()), key=len))
