"""Read and fit as the flags ask, for the commands that start from a sample."""

import math
import os
from argparse import Namespace

import jaxcensor as jc
from jaxcensor.cli.advice import in_flags
from jaxcensor.cli.arguments import given, once
from jaxcensor.cli.formulas import ModelFlags
from jaxcensor.cli.output import printable
from jaxcensor.errors import announce, unknown
from jaxcensor.estimation.methods.names import ESTIMATORS
from jaxcensor.families.model import causes_of
from jaxcensor.files.samples.reading import read_described
from jaxcensor.files.studies.families import family_name, parse_family
from jaxcensor.files.tables.headings import READ_OPTIONS
from jaxcensor.models.regression import structure_of
from jaxcensor.schemes.queries import failures_by_cause

_POSTERIOR_METHODS = {"nuts": "NUTS", "gibbs": "Gibbs sampling", "quadrature": "quadrature"}
_BAYES_FLAGS = ("prior", "loss", "chains", "draws", "warmup")


def method_of(arguments: Namespace) -> str:
    """The method of estimation, checked against the other flags. Any flag for Bayes makes "bayes" the default."""
    bayes_flags = list(given(arguments, *_BAYES_FLAGS))
    method = arguments.method
    if method is None:
        method = "bayes" if bayes_flags else "mle"
    known = [*ESTIMATORS, "bayes", *_POSTERIOR_METHODS]
    if method not in known:
        raise unknown("method", method, known)
    if method in ESTIMATORS and bayes_flags:
        raise jc.DataError(f"--{bayes_flags[0]} is for a posterior, and does not go with --method {method}.")
    if method not in ESTIMATORS and arguments.start:
        raise jc.DataError("--start is for a search, and a posterior takes none.")
    return method


def is_bayesian(arguments: Namespace) -> bool:
    """Whether the flags ask for a posterior."""
    return method_of(arguments) not in ESTIMATORS


def read(arguments: Namespace, flags: ModelFlags) -> tuple["jc.Sample", str]:
    """The sample in the data file, and a sentence on how it was read, which names the file without its folder."""
    options = given(arguments, *READ_OPTIONS)
    sample, sentence, doubts, headings = read_described(
        arguments.file, flags.steps, covariates=flags.columns, **options
    )
    flags.check_units(headings)
    announce(doubts)
    return sample, sentence.replace(f"Read {arguments.file}", f"Read {os.path.basename(arguments.file)}", 1)


def read_and_fit(arguments: Namespace, flags: ModelFlags) -> tuple["jc.Fit | jc.Posterior", str]:
    """A ``Fit`` or a ``Posterior``, and how the data were read."""
    family = parse_family(arguments.family, ("first", "second"))  # a misspelling is refused before a long file is read
    method, fixed = method_of(arguments), once(arguments.fixed)
    if not causes_of(family):
        flags.model(family)
    sample, reading = read(arguments, flags)
    causes = list(failures_by_cause(sample))
    model = flags.model(parse_family(arguments.family, causes))
    if len(causes) > 1 and not causes_of(family):
        flag = f"--family 'competing-risks({family_name(family)})'"
        reading += f" This is the life from all causes. To tell them apart, give {flag}."
    flags.check_conditions(model, sample)
    if method in ESTIMATORS:
        return jc.fit(model, sample, method, fixed=fixed, start=once(arguments.start)), reading

    from jaxcensor.files.studies.priors import parse_prior

    prior = parse_prior(once(arguments.prior)) if arguments.prior else None
    options = given(arguments, "seed", "chains", "draws", "warmup")
    return jc.posterior(model, sample, prior, None if method == "bayes" else method, fixed=fixed, **options), reading


def point_estimates(result: "jc.Fit | jc.Posterior") -> dict[str, float]:
    """The estimates of the parameters. For a posterior these are the medians, which always exist."""
    if isinstance(result, jc.Fit):
        return {name: float(result.estimate(name)) for name in result.params}
    names = result.dists.params
    return {name: float(result.estimate(name, jc.AbsoluteError())) if result.converged else math.nan for name in names}


def _family(result: "jc.Fit | jc.Posterior") -> type[jc.Family]:
    model = result.dist if isinstance(result, jc.Fit) else result.dists
    structure = structure_of(model)
    return type(model) if structure is None else structure.family


def heading(result: "jc.Fit | jc.Posterior", flags: ModelFlags) -> str:
    """The line above a table that names the family, any formulas and the method."""
    name = printable(_family(result).__name__ + flags.in_words())
    if isinstance(result, jc.Fit):
        return f"{name} by {ESTIMATORS[result.method].title}"
    if result.method == "exact":
        return f"Exact posterior of {name}"
    return f"Posterior of {name} by {_POSTERIOR_METHODS[result.method]}"


def prior_in_words(post: "jc.Posterior", arguments: Namespace) -> str:
    """The prior as the flags gave it, since the library restates a conjugate prior in its own terms."""
    return ", ".join(f"{name} ~ {term.strip()}" for name, term in arguments.prior) or post.prior


def json_header(
    result: "jc.Fit | jc.Posterior", arguments: Namespace, flags: ModelFlags, reading: str, params: dict[str, float]
) -> dict[str, object]:
    """The keys with which the JSON of ``fit`` and of ``predict`` begins."""
    if isinstance(result, jc.Fit):
        status = str(result.status)
        prior = {}
    else:
        status = "converged" if result.converged else "not_converged"
        prior = {"prior": prior_in_words(result, arguments)}
    causes = failures_by_cause(result.sample)
    return {
        "reading": reading,
        "family": family_name(_family(result)),
        **flags.json_keys(),
        "method": result.method,
        "status": status,
        "message": in_flags(result.message),
        "units": result.sample.units,
        "failures": result.sample.failures,
        **({"causes": {name: int(n) for name, n in causes.items()}} if causes else {}),
        "params": params,
        **prior,
    }
