"""Terms such as ``gamma(2, 1)``: a name from a fixed list, and numbers. They are parsed, and never evaluated."""

import inspect
import math
import re
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias, TypeVar

from jaxcensor.errors import DataError, unknown
from jaxcensor.families.catalogue.names import normalise_name

T = TypeVar("T")

Builders: TypeAlias = Mapping[str, Callable[..., T]]
"""For each name, the function that builds what it stands for. Its parameters are those that the user writes."""

_TERM = re.compile(r"(?P<name>[A-Za-z][\w -]*)(?:\((?P<arguments>[^()]*)\))?")


def _usage(name: str, build: Callable[..., object]) -> str:
    parameters = ", ".join(inspect.signature(build).parameters)
    return f"{name}({parameters})" if parameters else name


def _finite_number(text: str, known: Mapping[str, Any]) -> float:
    if text.strip() in known:
        return known[text.strip()]
    value = float(text)
    if not math.isfinite(value):
        raise ValueError(text)
    return value


def _parse_arguments(text: str, known: Mapping[str, Any]) -> tuple[list[float], dict[str, float]]:
    """The positional and the keyword arguments in text such as "2, rate=1". Raises ValueError if it is malformed."""
    parts = [part.rpartition("=") for part in text.split(",")] if text.strip() else []
    positional = [_finite_number(value, known) for _, equals, value in parts if not equals]
    keywords = {key.strip(): _finite_number(value, known) for key, equals, value in parts[len(positional) :] if equals}
    if len(positional) + len(keywords) < len(parts):  # a keyword is repeated, or stands before a positional argument
        raise ValueError(text)
    return positional, keywords


def parse_term(what: str, text: object, builders: Builders[T], known: Mapping[str, Any] | None = None) -> T:
    """Call the builder that a term names, with its numbers. ``what`` is the noun for it in errors.

    A name among those ``known`` may stand for a number.

    >>> parse_term("ratio", "Mean(6, count=4)", {"mean": lambda total, count: total / count})
    1.5
    """
    term = _TERM.fullmatch(text.strip()) if isinstance(text, str) else None
    if term is None:
        forms = ", ".join(_usage(name, build) for name, build in builders.items())
        raise DataError(f"cannot read {text!r} as a {what}. Write one of: {forms}.")
    name = next((known for known in builders if normalise_name(known) == normalise_name(term["name"])), None)
    if name is None:
        raise unknown(what, term["name"].strip(), builders)
    build = builders[name]
    signature = inspect.signature(build)
    try:
        positional, keywords = _parse_arguments(term["arguments"] or "", known or {})
        signature.bind(*positional, **keywords)
    except (ValueError, TypeError):
        numbers = ", with finite numbers" if signature.parameters else ""
        raise DataError(f"cannot read {text!r}. Write {_usage(name, build)}{numbers}.") from None
    return build(*positional, **keywords)
