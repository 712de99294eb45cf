"""Read the definition of a study from a TOML file."""

import inspect
import os
import tomllib
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from difflib import get_close_matches
from typing import Any

from jaxcensor.bayes.method import Bayes
from jaxcensor.bayes.priors.soland import SolandPrior
from jaxcensor.errors import DataError, unknown
from jaxcensor.estimation.methods import ESTIMATORS
from jaxcensor.families.family import Family
from jaxcensor.files.beliefs import loss_of, prior_of
from jaxcensor.files.terms import Builders
from jaxcensor.files.text import read_text
from jaxcensor.files.vocabulary import family_of, quantity_of
from jaxcensor.prediction.targets import Future, Next, Removed, Target
from jaxcensor.schemes.catalogue import SCHEMES
from jaxcensor.studies.predictor import Predictor

_OPTIONS = ("reps", "seed", "level", "interval", "fixed", "family", "resamples", "precision")
_KEYS = ("truth", "scheme", "methods", "quantities", "targets", *_OPTIONS)


@contextmanager
def _at(place: str) -> Iterator[None]:
    try:
        yield
    except DataError as error:
        entry = "" if error.row is None else f", entry {error.row}"
        raise DataError(f"{place}{entry}: {error.cause}") from None


def _check_keys(table: Mapping[str, Any], known: Collection[str], required: Collection[str]) -> None:
    for key in table:
        if key not in known:
            raise unknown("key", key, known)
    for key in required:
        if key not in table:
            raise DataError(f"{key} is missing.")


def _require(table: Mapping[str, Any], key: str, remedy: str) -> None:
    if key not in table:
        suspects = [each for each in table if get_close_matches(each.lower(), [key])]
        raise unknown("key", suspects[0], [key]) if suspects else DataError(f"{key} is missing. {remedy}")


def _of_kind(what: str, table: Any, kinds: Builders, **readers: Callable[[Any], Any]) -> Any:
    """Build what the table's ``kind`` names from its other keys, some of which have ``readers`` of their own."""
    if not isinstance(table, dict):
        raise DataError(f'a {what} is a table such as {{ kind = "{next(iter(kinds))}", ... }}, not {table!r}.')
    _require(table, "kind", f"Choose from: {', '.join(kinds)}.")
    if str(table["kind"]) not in kinds:
        raise unknown(f"kind of {what}", table["kind"], kinds)
    build, arguments = kinds[table["kind"]], {key: value for key, value in table.items() if key != "kind"}
    takes = inspect.signature(build).parameters
    _check_keys(arguments, takes, [name for name, each in takes.items() if each.default is each.empty])
    return build(**{key: readers[key](value) if key in readers else value for key, value in arguments.items()})


def _truth(table: dict[str, Any]) -> Family:
    _require(table, "family", 'Name one, as in family = "weibull".')
    truth = family_of(table["family"])(**{key: value for key, value in table.items() if key != "family"})
    truth._require_single("each [[truth]]")
    return truth


def _scheme(table: Any) -> Any:
    return _of_kind("scheme", table, SCHEMES)


def _target(table: Any) -> Target:
    return _of_kind("target", table, {"removed": Removed, "next": Next, "future": Future}, scheme=_scheme)


def _prior(table: Any, families: list[type[Family]], fixed: Any) -> Any:
    def elicited(conjugate: str, grid: Any, reliabilities: Any, weights: Any = None) -> SolandPrior:
        if len(families) > 1:
            raise DataError("an elicited prior belongs to one family. Name the one to fit at the top, with family.")
        try:
            beliefs = dict(reliabilities if isinstance(reliabilities, list) else [reliabilities])
        except (TypeError, ValueError):
            beliefs = {}
        if len(beliefs) != 2:
            raise DataError("reliabilities takes two times, each with its own, as in [[100, 0.9], [500, 0.5]].")
        return SolandPrior.elicit(families[0], conjugate, grid, beliefs, weights=weights, fixed=fixed)

    if not isinstance(table, dict):
        raise DataError(f'a prior is a table such as {{ shape = "gamma(2, 1)" }}, not {table!r}.')
    if not table.keys() & {"kind", "conjugate", "grid"}:
        return prior_of(table)
    return _of_kind("prior", table, {"soland": SolandPrior, "soland-elicited": elicited})


def _method(given: Any, families: list[type[Family]], fixed: Any) -> Any:
    if not isinstance(given, str):
        return _of_kind(
            "method",
            given,
            {"bayes": Bayes, "predictor": Predictor},
            prior=lambda table: _prior(table, families, fixed),
            loss=lambda terms: list(map(loss_of, terms)) if isinstance(terms, list) else loss_of(terms),
        )
    if given not in (known := [*ESTIMATORS, "bayes"]):
        raise unknown("method", given, known)
    return Bayes() if given == "bayes" else given


def _each(name: str, given: Any, build: Callable[[Any], Any]) -> list[Any]:
    built = []
    for number, entry in enumerate(given if isinstance(given, list) else [given], start=1):
        with _at(f"{name} {number}"):
            built.append(build(entry))
    return built


def _tables(name: str, given: Any, build: Callable[[Any], Any]) -> list[Any]:
    tables = given if isinstance(given, list) else [given]
    if not tables or not all(isinstance(table, dict) for table in tables):
        raise DataError(f"{name} must be one or more tables, each under the heading [[{name}]].")
    return _each(name, tables, build)


def _entries(name: str, given: Any, build: Callable[[Any], Any]) -> list[Any] | dict[str, Any]:
    """A list, or a table that labels them. A table with a ``kind`` is one entry."""
    if not isinstance(given, dict) or ("kind" in given and str(given["kind"]) not in ESTIMATORS):
        return _each(name, given, build)
    labelled = {}
    for label, entry in given.items():
        with _at(f"{name} {label!r}"):
            labelled[label] = build(entry)
    return labelled


def _arguments(study: dict[str, Any]) -> dict[str, Any]:
    _check_keys(study, _KEYS, required=("truth", "scheme"))
    read: dict[str, Any] = {"truth": _tables("truth", study["truth"], _truth)}
    read["scheme"] = _tables("scheme", study["scheme"], _scheme)
    if "family" in study:
        read["family"] = family_of(study["family"])
    families: list[type[Family]]
    families = [read["family"]] if "family" in read else list(dict.fromkeys(map(type, read["truth"])))
    if "methods" in study:
        read["methods"] = _entries("method", study["methods"], lambda x: _method(x, families, study.get("fixed")))
    if "targets" in study:
        read["targets"] = _entries("target", study["targets"], _target)
    if "quantities" in study:
        given, parameters = study["quantities"], [name for family in families for name in family._kinds]
        found = _entries("quantity", given, lambda text: quantity_of(text, parameters))
        read["quantities"] = found if isinstance(found, dict) else dict(zip(_each("", given, str), found, strict=True))
    return {**study, **read}


def read_study(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The arguments of ``simulate``."""
    text = read_text(path)
    try:
        study = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise DataError(f"this is not valid TOML: {error}", file=os.fspath(path)) from None
    try:
        return _arguments(study)
    except DataError as error:
        raise DataError(error.cause, file=os.fspath(path)) from None
