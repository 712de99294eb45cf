"""Read and fit as the flags ask, for the commands that start from a sample."""

import os
from argparse import Namespace
from typing import Any, TypeVar

import jaxcensor as jc
from jaxcensor.cli.advice import in_flags
from jaxcensor.errors import unknown
from jaxcensor.estimation.methods import ESTIMATORS
from jaxcensor.families.catalogue.names import kebab_name
from jaxcensor.files.samples.reading import Reading, read_described
from jaxcensor.files.studies.families import parse_family
from jaxcensor.files.tables.headings import ROLES

Value = TypeVar("Value")
POSTERIORS = {"nuts": "NUTS", "gibbs": "Gibbs sampling", "quadrature": "quadrature"}
_FOR_BAYES = ("prior", "loss", "chains", "draws", "warmup")


def once(assignments: list[tuple[str, Value]]) -> dict[str, Value]:
    values: dict[str, Value] = {}
    for name, value in assignments:
        if name in values:
            raise jc.DataError(f"the parameter {name} is given two values.")
        values[name] = value
    return values


def given(arguments: Namespace, *names: str) -> dict[str, Any]:
    """Those of the flags that were used."""
    return {name: value for name in names if (value := getattr(arguments, name)) not in (None, [])}


def method_of(arguments: Namespace) -> str:
    bayesian = list(given(arguments, *_FOR_BAYES))
    method = arguments.method if arguments.method is not None else "bayes" if bayesian else "mle"
    if method not in (known := [*ESTIMATORS, "bayes", *POSTERIORS]):
        raise unknown("method", method, known)
    if method in ESTIMATORS and bayesian:
        raise jc.DataError(f"--{bayesian[0]} is for a posterior, and does not go with --method {method}.")
    if method not in ESTIMATORS and arguments.start:
        raise jc.DataError("--start is for a search, and a posterior takes none.")
    return method


def is_bayesian(arguments: Namespace) -> bool:
    return method_of(arguments) not in ESTIMATORS


def read(arguments: Namespace) -> Reading:
    options = given(arguments, *ROLES, "ignore", "failure_codes", "sheet", "decimal", "encoding")
    sample, sentence = read_described(arguments.file, **options)
    return Reading(sample, sentence.replace(f"Read {arguments.file}", f"Read {os.path.basename(arguments.file)}", 1))


def fitted(arguments: Namespace) -> tuple[Any, str]:
    """A ``Fit`` or a ``Posterior``, and how the data were read."""
    family, method, fixed = parse_family(arguments.family), method_of(arguments), once(arguments.fixed)
    sample, reading = read(arguments)
    if method in ESTIMATORS:
        return jc.fit(family, sample, method, fixed=fixed, start=once(arguments.start)), reading

    from jaxcensor.files.studies.priors import parse_prior

    prior = parse_prior(once(arguments.prior)) if arguments.prior else None
    options = given(arguments, "seed", "chains", "draws", "warmup")
    return jc.posterior(family, sample, prior, None if method == "bayes" else method, fixed=fixed, **options), reading


def _family(result: Any) -> type[jc.Family]:
    return type(result.dist if isinstance(result, jc.Fit) else result.dists)


def heading(result: Any) -> str:
    name = _family(result).__name__
    if isinstance(result, jc.Fit):
        return f"{name} by {ESTIMATORS[result.method].title}"
    return (
        f"Exact posterior of {name}"
        if result.method == "exact"
        else f"Posterior of {name} by {POSTERIORS[result.method]}"
    )


def prior_in_words(post: "jc.Posterior", arguments: Namespace) -> str:
    """As the flags gave it, since the library restates a conjugate prior in its own terms."""
    return ", ".join(f"{name} ~ {term.strip()}" for name, term in arguments.prior) or post.prior


def described(result: Any, arguments: Namespace, reading: str, params: dict[str, float]) -> dict[str, Any]:
    """The first keys of the JSON."""
    is_fit = isinstance(result, jc.Fit)
    return {
        "reading": reading,
        "family": kebab_name(_family(result)),
        "method": result.method,
        "status": str(result.status) if is_fit else "converged" if result.converged else "not_converged",
        "message": in_flags(result.message),
        "units": result.sample.units,
        "failures": result.sample.failures,
        "params": params,
        **({} if is_fit else {"prior": prior_in_words(result, arguments)}),
    }
