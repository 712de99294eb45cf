"""Terms such as ``gamma(2, 1)``: a name from a fixed list, and numbers. They are parsed, and never evaluated."""

import inspect
import math
import re
from collections.abc import Callable, Mapping
from typing import Any

from jaxcensor.errors import DataError, unknown

Builders = Mapping[str, Callable[..., Any]]
_TERM = re.compile(r"([A-Za-z][\w -]*)(?:\(([^()]*)\))?")


def squeezed(name: object) -> str:
    """Letter case, hyphens, underscores and spaces make no difference to a name."""
    return re.sub(r"[-_ ]", "", str(name).lower())


def _usage(name: str, build: Callable[..., Any]) -> str:
    takes = ", ".join(inspect.signature(build).parameters)
    return f"{name}({takes})" if takes else name


def _number(text: str) -> float:
    if not math.isfinite(value := float(text)):
        raise ValueError(text)
    return value


def built(what: str, text: object, builders: Builders) -> Any:
    """Call the builder that the term names. Its numbers stand in order or by name, as in ``gamma(2, rate=1)``."""
    if not isinstance(text, str) or not (term := _TERM.fullmatch(text.strip())):
        forms = ", ".join(_usage(*each) for each in builders.items())
        raise DataError(f"cannot read {text!r} as a {what}. Write one of: {forms}.")
    name = next((known for known in builders if squeezed(known) == squeezed(term[1])), None)
    if name is None:
        raise unknown(what, term[1].strip(), builders)
    signature = inspect.signature(builders[name])
    parts = [part.rpartition("=") for part in term[2].split(",")] if (term[2] or "").strip() else []
    try:
        ordered = [_number(value) for _, equals, value in parts if not equals]
        named = {key.strip(): _number(value) for key, equals, value in parts[len(ordered) :] if equals}
        if len(ordered) + len(named) < len(parts):
            raise ValueError(text)
        signature.bind(*ordered, **named)
    except (ValueError, TypeError):
        numbers = ", with finite numbers" * bool(signature.parameters)
        raise DataError(f"cannot read {text!r}. Write {_usage(name, builders[name])}{numbers}.") from None
    return builders[name](*ordered, **named)
