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
from jaxcensor.families.model import Model, covariates_of, is_conditional, require_single, spec_of
from jaxcensor.files.studies.families import parse_family
from jaxcensor.files.studies.losses import parse_loss
from jaxcensor.files.studies.priors import parse_e_bayes, parse_prior
from jaxcensor.files.studies.quantities import parse_model_quantity, parse_quantity
from jaxcensor.files.studies.terms import Builders
from jaxcensor.files.tables.encoding import read_text
from jaxcensor.models.regression import regression, structure_of
from jaxcensor.models.steps import Steps
from jaxcensor.prediction.targets import Future, Next, Removed, Target
from jaxcensor.schemes.base import Scheme
from jaxcensor.schemes.catalogue import SCHEMES
from jaxcensor.schemes.kinds.groups import Groups
from jaxcensor.schemes.kinds.joint import Joint
from jaxcensor.schemes.queries import model_for
from jaxcensor.studies.predictor import Predictor

if TYPE_CHECKING:
    from numpyro.distributions import Distribution

T = TypeVar("T")
_Table: TypeAlias = Mapping[str, object]

_OPTIONS = ("reps", "seed", "level", "interval", "fixed", "family", "resamples", "precision")
_KEYS = ("truth", "scheme", "methods", "quantities", "targets", "formulas", *_OPTIONS)
_SCHEMES: Builders[Scheme] = {**SCHEMES, "groups": Groups, "joint": Joint}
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


def _dotted(table: _Table) -> dict[str, Any]:
    """A table by the names of coefficients. Unless it is in quotes, TOML makes a nested table of aft.volts."""
    flat: dict[str, Any] = {}
    for key, value in table.items():
        is_nested = isinstance(value, dict) and value
        entries = {f"{key}.{term}": x for term, x in _dotted(value).items()} if is_nested else {key: value}  # type: ignore[arg-type]
        for name in flat.keys() & entries.keys():
            raise DataError(f"{name} is given two values.")
        flat |= entries
    return flat


def _model(family: type[Any], formulas: object) -> type[Model]:
    """The family, or if there are formulas its regression."""
    if not isinstance(formulas, dict):
        raise DataError(f'formulas is a table such as {{ aft = "log(volts)" }}, not {formulas!r}.')
    return regression(family, **formulas) if formulas else family


def _truth(table: _Table) -> Model:
    _require_key(table, "family", 'Name one, as in family = "weibull".')
    if "formulas" not in table and (
        any(isinstance(table.get(key), str) for key in ("aft", "ph")) or "formula" in table
    ):
        raise DataError('formulas go in a table of their own, as in formulas = { aft = "log(volts)" }.')
    family = parse_family(table["family"])
    build: Callable[..., Model] = _model(family, table.get("formulas", {}))  # which checks the values
    truth = build(**_dotted({key: value for key, value in table.items() if key not in ("family", "formulas")}))
    require_single(truth, "each [[truth]]")
    return truth


def _covariate(given: object) -> object:
    """One value or one for each group, where a table stands for ``Steps``."""
    if isinstance(given, list):
        return list(map(_covariate, given))
    if not isinstance(given, dict):
        return given
    _check_keys(given, ("values", "changes"), required=("values", "changes"))
    return Steps(**given)


def _covariates(table: object) -> dict[str, object]:
    if not isinstance(table, dict) or not table:
        raise DataError(f"covariates is a table such as {{ volts = [28, 38] }}, not {table!r}.")
    covariates = {}
    for name, given in table.items():
        with _errors_at(f"covariate {name}"):
            covariates[name] = _covariate(given)
    return covariates


def _scheme(table: object) -> Scheme:
    schemes = partial(_parse_list, "group", parse=_scheme)
    return _build_kind("scheme", table, _SCHEMES, schemes=schemes, covariates=_covariates)


def _target(table: object) -> Target:
    return _build_kind("target", table, _TARGETS, scheme=_scheme)


def _losses(terms: object) -> Loss | list[Loss]:
    return list(map(parse_loss, terms)) if isinstance(terms, list) else parse_loss(terms)


def _prior(
    table: object, families: list[type[Any]], fixed: Mapping[str, float] | None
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
        return parse_prior(_dotted(table))
    kinds: Builders[SolandPrior] = {"soland": SolandPrior, "soland-elicited": elicited}
    return _build_kind("prior", table, kinds)


def _method(given: object, prior: Callable[[object], object]) -> str | Bayes | Predictor:
    """A method from its name or its table. ``prior`` parses the prior in a table."""
    if isinstance(given, dict) and "hyperpriors" in given:
        if not isinstance(given.get("prior"), dict):
            raise DataError('hyperpriors go with a prior that names them, such as { scale = "gamma(2, b)" }.')
        function, laws = parse_e_bayes(_dotted(given["prior"]), given["hyperpriors"])
        return _build_kind("method", given | {"prior": function, "hyperpriors": laws}, _METHODS, loss=_losses)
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


def _quantities(given: object, families: list[type[Model]], truths: list[Model]) -> _Table:
    """The quantities by label. Those in a list are labelled with their own text."""
    parameters = [name for family in families for name in spec_of(family).names]
    models: list[Model | type[Model]] = [*families, *truths]
    covariates = list(dict.fromkeys(name for each in models for name in covariates_of(each).names))
    parse: Callable[..., object] = (
        partial(parse_model_quantity, covariates=covariates) if covariates else parse_quantity
    )
    parsed = _parse_entries("quantity", given, partial(parse, parameters=parameters))
    return parsed if isinstance(parsed, dict) else dict(zip(map(str, _as_list(given)), parsed, strict=True))


def _fitted_model(study: _Table, truths: list[Model]) -> type[Model]:
    """What the keys family and formulas ask to fit. With formulas alone, the family is that of the truths."""
    if "formulas" not in study and any(map(is_conditional, truths)):
        raise DataError(
            'family needs formulas beside it, since a truth has some. Give formulas = { aft = "log(volts)" }, '
            "or formulas = {} to pool all the groups."
        )
    families = {structure.family if (structure := structure_of(each)) else type(each) for each in truths}
    if "family" not in study and len(families) > 1:
        raise DataError("formulas belong to one family. Name the one to fit at the top, with family.")
    return _model(parse_family(study["family"]) if "family" in study else families.pop(), study.get("formulas", {}))


def _with_coefficients(model: type[Model], schemes: list[Scheme]) -> list[type[Model]]:
    """The classes that will be fitted. A regression's coefficients depend on the levels in each scheme."""
    return list(dict.fromkeys(_parse_list("scheme", schemes, partial(model_for, model))))


def _arguments(study: dict[str, Any]) -> dict[str, Any]:
    """The file's top-level table, with objects in place of the entries that describe them."""
    _check_keys(study, _KEYS, required=("truth", "scheme"))
    arguments = dict(study)
    arguments["truth"] = _parse_tables("truth", study["truth"], _truth)
    arguments["scheme"] = _parse_tables("scheme", study["scheme"], _scheme)
    if isinstance(study.get("fixed"), dict):
        arguments["fixed"] = _dotted(study["fixed"])
    if study.keys() & {"family", "formulas"}:
        arguments.pop("formulas", None)
        arguments["family"] = _fitted_model(study, arguments["truth"])
        families = _with_coefficients(arguments["family"], arguments["scheme"])
    else:
        families = list(dict.fromkeys(map(type, arguments["truth"])))
    if "methods" in study:
        prior = partial(_prior, families=families, fixed=arguments.get("fixed"))
        arguments["methods"] = _parse_entries("method", study["methods"], partial(_method, prior=prior))
    if "targets" in study:
        arguments["targets"] = _parse_entries("target", study["targets"], _target)
    if "quantities" in study:
        arguments["quantities"] = _quantities(study["quantities"], families, arguments["truth"])
    return arguments


def _inline_table(text: str, example: str) -> dict[str, Any]:
    braced = text if text.lstrip().startswith("{") else f"{{ {text} }}"
    try:
        return tomllib.loads(f"table = {braced}")["table"]
    except (ValueError, RecursionError):
        raise DataError(f"cannot read {text!r}. Write the keys of a study file, as in '{example}'.") from None


def parse_scheme(text: str) -> Scheme:
    """From the keys of a study file's scheme, on one line."""
    return _scheme(_inline_table(text, 'kind="hybrid", removed="0*3,6", stop_by=3.5'))


def parse_soland(text: str, family: type[Model], fixed: Mapping[str, float]) -> object:
    """From the keys of a study file's Soland prior, on one line. Its kind follows from them."""
    table = _inline_table(text, 'conjugate="shape", a=2, b=1, grid={scale=[0.5, 1]}')
    return _prior({"kind": "soland-elicited" if "reliabilities" in table else "soland", **table}, [family], fixed)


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
