"""Read the definition of a study from a TOML file."""

import inspect
import os
import tomllib
from collections.abc import Callable, Iterable
from typing import Any

from jaxcensor.errors import DataError, unknown
from jaxcensor.families.catalogue import family_named
from jaxcensor.families.family import Family
from jaxcensor.files.text import read_text
from jaxcensor.schemes.catalogue import SCHEMES
from jaxcensor.schemes.scheme import Scheme

_KEYS = ("truth", "scheme", "methods", "reps", "seed", "level", "interval", "fixed")


def _check_keys(table: dict[str, Any], known: Iterable[str], required: Iterable[str]) -> None:
    for key in table:
        if key not in known:
            raise unknown("key", key, known)
    for key in required:
        if key not in table:
            raise DataError(f"{key} is missing.")


def _truth(table: dict[str, Any]) -> Family:
    if "family" not in table:
        raise DataError('family is missing. Name one, as in family = "weibull".')
    truth = family_named(table["family"])(**{key: value for key, value in table.items() if key != "family"})
    truth._require_single("each [[truth]]")
    return truth


def _scheme(table: dict[str, Any]) -> Scheme:
    if "kind" not in table:
        raise DataError(f"kind is missing. Choose from: {', '.join(SCHEMES)}.")
    if str(table["kind"]) not in SCHEMES:
        raise unknown("kind of scheme", table["kind"], SCHEMES)
    build, arguments = SCHEMES[table["kind"]], {key: value for key, value in table.items() if key != "kind"}
    takes = inspect.signature(build).parameters
    _check_keys(arguments, takes, [name for name, each in takes.items() if each.default is each.empty])
    return build(**arguments)


def _each(name: str, given: Any, build: Callable[[dict[str, Any]], Any]) -> list[Any]:
    tables = given if isinstance(given, list) else [given]
    if not tables or not all(isinstance(table, dict) for table in tables):
        raise DataError(f"{name} must be one or more tables, each under the heading [[{name}]].")
    built = []
    for number, table in enumerate(tables, start=1):
        try:
            built.append(build(table))
        except DataError as error:
            entry = "" if error.row is None else f", entry {error.row}"
            raise DataError(f"{name} {number}{entry}: {error.cause}") from None
    return built


def read_study(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The arguments of ``simulate``."""
    text = read_text(path)
    try:
        study = tomllib.loads(text)
        _check_keys(study, _KEYS, required=("truth", "scheme"))
        truths, schemes = _each("truth", study["truth"], _truth), _each("scheme", study["scheme"], _scheme)
    except tomllib.TOMLDecodeError as error:
        raise DataError(f"this is not valid TOML: {error}", file=os.fspath(path)) from None
    except DataError as error:
        raise DataError(error.cause, file=os.fspath(path)) from None
    return {**study, "truth": truths, "scheme": schemes}
