"""Read the definition of a simulation study from a TOML file.

The file's keys are the arguments of ``simulate``. Those that stand for objects are built here: truths, schemes,
methods, quantities and targets. The plain options are passed on as they are, for ``simulate`` to check.
"""

import inspect
import os
import tomllib
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from difflib import get_close_matches
from functools import partial
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

from jaxcensor.arrays import Numbers
from jaxcensor.bayes.losses import Loss
from jaxcensor.bayes.method import Bayes
from jaxcensor.bayes.priors.soland import SolandPrior
from jaxcensor.errors import DataError, unknown
from jaxcensor.estimation.methods.names import ESTIMATORS
from jaxcensor.families.family import Family
from jaxcensor.families.model import require_single, spec_of
from jaxcensor.files.studies.families import parse_family
from jaxcensor.files.studies.losses import parse_loss
from jaxcensor.files.studies.priors import parse_prior
from jaxcensor.files.studies.quantities import parse_quantity
from jaxcensor.files.studies.terms import Builders
from jaxcensor.files.tables.encoding import read_text
from jaxcensor.prediction.targets import Future, Next, Removed, Target
from jaxcensor.schemes.base import Scheme
from jaxcensor.schemes.catalogue import SCHEMES
from jaxcensor.studies.predictor import Predictor

if TYPE_CHECKING:
    from numpyro.distributions import Distribution

T = TypeVar("T")
_Table: TypeAlias = Mapping[str, object]

_OPTIONS = ("reps", "seed", "level", "interval", "fixed", "family", "resamples", "precision")
_KEYS = ("truth", "scheme", "methods", "quantities", "targets", *_OPTIONS)
_TARGETS: Builders[Target] = {"removed": Removed, "next": Next, "future": Future}
_METHODS: Builders[Bayes | Predictor] = {"bayes": Bayes, "predictor": Predictor}


@contextmanager
def _errors_at(place: str) -> Iterator[None]:
    """Put the place in the file, such as "scheme 2", in front of any error."""
    try:
        yield
    except DataError as error:
        entry = "" if error.row is None else f", entry {error.row}"
        raise DataError(f"{place}{entry}: {error.cause}") from None


def _check_keys(table: _Table, known: Collection[str], required: Collection[str]) -> None:
    for key in table:
        if key not in known:
            raise unknown("key", key, known)
    for key in required:
        if key not in table:
            raise DataError(f"{key} is missing.")


def _require_key(table: _Table, key: str, remedy: str) -> None:
    """Refuse a table that lacks the key which decides what its other keys may be."""
    if key not in table:
        misspelt = [each for each in table if get_close_matches(each.lower(), [key])]
        raise unknown("key", misspelt[0], [key]) if misspelt else DataError(f"{key} is missing. {remedy}")


def _build_kind(what: str, table: object, kinds: Builders[T], **parsers: Callable[[object], object]) -> T:
    """Build what the table's ``kind`` names from its other keys, some of which have ``parsers`` of their own."""
    if not isinstance(table, dict):
        raise DataError(f'a {what} is a table such as {{ kind = "{next(iter(kinds))}", ... }}, not {table!r}.')
    _require_key(table, "kind", f"Choose from: {', '.join(kinds)}.")
    if str(table["kind"]) not in kinds:
        raise unknown(f"kind of {what}", table["kind"], kinds)
    build = kinds[table["kind"]]
    arguments = {key: value for key, value in table.items() if key != "kind"}
    parameters = inspect.signature(build).parameters
    _check_keys(arguments, parameters, [name for name, each in parameters.items() if each.default is each.empty])
    return build(**{key: parsers[key](value) if key in parsers else value for key, value in arguments.items()})


def _truth(table: _Table) -> Family:
    _require_key(table, "family", 'Name one, as in family = "weibull".')
    build: Callable[..., Family] = parse_family(table["family"])  # which checks the values
    truth = build(**{key: value for key, value in table.items() if key != "family"})
    require_single(truth, "each [[truth]]")
    return truth


def _scheme(table: object) -> Scheme:
    return _build_kind("scheme", table, SCHEMES)


def _target(table: object) -> Target:
    return _build_kind("target", table, _TARGETS, scheme=_scheme)


def _losses(terms: object) -> Loss | list[Loss]:
    return list(map(parse_loss, terms)) if isinstance(terms, list) else parse_loss(terms)


def _prior(
    table: object, families: list[type[Family]], fixed: Mapping[str, float] | None
) -> "SolandPrior | dict[str, Distribution]":
    """A term for each parameter, or a Soland prior. To elicit one takes the family to fit and its fixed parameters."""

    def elicited(
        conjugate: str, grid: Mapping[str, Numbers], reliabilities: object, weights: Numbers | None = None
    ) -> SolandPrior:
        if len(families) > 1:
            raise DataError("an elicited prior belongs to one family. Name the one to fit at the top, with family.")
        try:
            by_time = dict(reliabilities) if isinstance(reliabilities, list) else {}
        except (TypeError, ValueError):
            by_time = {}
        if len(by_time) != 2:
            raise DataError("reliabilities takes two times, each with its own, as in [[100, 0.9], [500, 0.5]].")
        return SolandPrior.elicit(families[0], conjugate, grid, by_time, weights=weights, fixed=fixed)

    if not isinstance(table, dict):
        raise DataError(f'a prior is a table such as {{ shape = "gamma(2, 1)" }}, not {table!r}.')
    if not table.keys() & {"kind", "conjugate", "grid"}:
        return parse_prior(table)
    kinds: Builders[SolandPrior] = {"soland": SolandPrior, "soland-elicited": elicited}
    return _build_kind("prior", table, kinds)


def _method(given: object, prior: Callable[[object], object]) -> str | Bayes | Predictor:
    """A method from its name or its table. ``prior`` parses the prior in a table."""
    if not isinstance(given, str):
        return _build_kind("method", given, _METHODS, prior=prior, loss=_losses)
    if given == "bayes":
        return Bayes()
    if given not in ESTIMATORS:
        raise unknown("method", given, [*ESTIMATORS, "bayes"])
    return given


def _as_list(given: object) -> list[object]:
    """Where a list is expected, a single entry may stand alone."""
    return given if isinstance(given, list) else [given]


def _parse_list(what: str, given: object, parse: Callable[..., T]) -> list[T]:
    parsed = []
    for number, entry in enumerate(_as_list(given), start=1):
        with _errors_at(f"{what} {number}"):
            parsed.append(parse(entry))
    return parsed


def _parse_tables(key: str, given: object, parse: Callable[[_Table], T]) -> list[T]:
    """One table, or an array of them."""
    tables = _as_list(given)
    if not tables or not all(isinstance(table, dict) for table in tables):
        raise DataError(f"{key} must be one or more tables, each under the heading [[{key}]].")
    return _parse_list(key, tables, parse)


def _parse_entries(what: str, given: object, parse: Callable[[object], T]) -> list[T] | dict[str, T]:
    """A list of entries, or a table that labels them. A table with a ``kind`` is one entry."""
    if not isinstance(given, dict) or ("kind" in given and str(given["kind"]) not in ESTIMATORS):
        return _parse_list(what, given, parse)
    labelled = {}
    for label, entry in given.items():
        with _errors_at(f"{what} {label!r}"):
            labelled[label] = parse(entry)
    return labelled


def _quantities(given: object, families: list[type[Family]]) -> _Table:
    """The quantities by label. Those in a list are labelled with their own text."""
    parameters = [name for family in families for name in spec_of(family).names]
    parsed = _parse_entries("quantity", given, partial(parse_quantity, parameters=parameters))
    return parsed if isinstance(parsed, dict) else dict(zip(map(str, _as_list(given)), parsed, strict=True))


def _arguments(study: dict[str, Any]) -> dict[str, Any]:
    """The file's top-level table, with objects in place of the entries that describe them."""
    _check_keys(study, _KEYS, required=("truth", "scheme"))
    arguments = dict(study)
    arguments["truth"] = _parse_tables("truth", study["truth"], _truth)
    arguments["scheme"] = _parse_tables("scheme", study["scheme"], _scheme)
    if "family" in study:
        arguments["family"] = parse_family(study["family"])
        families = [arguments["family"]]
    else:
        families = list(dict.fromkeys(map(type, arguments["truth"])))
    if "methods" in study:
        prior = partial(_prior, families=families, fixed=study.get("fixed"))
        arguments["methods"] = _parse_entries("method", study["methods"], partial(_method, prior=prior))
    if "targets" in study:
        arguments["targets"] = _parse_entries("target", study["targets"], _target)
    if "quantities" in study:
        arguments["quantities"] = _quantities(study["quantities"], families)
    return arguments


def read_study(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The keyword arguments of ``simulate`` that a study file gives."""
    text = read_text(path)
    try:
        study = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise DataError(f"this is not valid TOML: {error}", file=os.fspath(path)) from None
    try:
        return _arguments(study)
    except DataError as error:
        raise DataError(error.cause, file=os.fspath(path)) from None
