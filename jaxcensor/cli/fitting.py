"""Read and fit as the flags ask, for the commands that start from a sample."""

import math
import os
import warnings
from argparse import Namespace
from typing import Any

import jaxcensor as jc
from jaxcensor.bayes.settings import METHODS as POSTERIOR_METHODS
from jaxcensor.cli.advice import in_flags
from jaxcensor.cli.arguments import given, once
from jaxcensor.cli.formulas import ModelFlags
from jaxcensor.cli.output import printable
from jaxcensor.errors import announce, unknown
from jaxcensor.estimation.methods.names import ESTIMATORS
from jaxcensor.estimation.result import fixed_parameters
from jaxcensor.families.model import Model, causes_of
from jaxcensor.files.samples.reading import read_described
from jaxcensor.files.saved.document import is_saved
from jaxcensor.files.studies.families import family_name, parse_family
from jaxcensor.files.tables.headings import READ_OPTIONS
from jaxcensor.models.regression import structure_of
from jaxcensor.schemes.queries import failures_by_cause

BAYES_FLAGS = ("prior", "soland", "hyperprior", "loss", "likelihood", "chains", "draws", "warmup")


def check_method_flags(arguments: Namespace, methods: list[str]) -> None:
    """Refuse a flag that none of these methods takes."""
    known = [*ESTIMATORS, "bayes", *POSTERIOR_METHODS, "e-bayes"]
    for method in methods:
        if method not in known:
            raise unknown("method", method, known)
    bayes_flags = list(given(arguments, *BAYES_FLAGS))
    if bayes_flags and all(method in ESTIMATORS for method in methods):
        raise jc.DataError(f"--{bayes_flags[0]} is for a posterior, and does not go with --method {methods[0]}.")
    if arguments.start and not any(method in ESTIMATORS for method in methods):
        raise jc.DataError("--start is for a search, and a posterior takes none.")
    if arguments.prior and arguments.soland:
        raise jc.DataError("--prior and --soland each give the whole prior, so use one of them.")
    if ("e-bayes" in methods) != bool(arguments.hyperprior):
        raise jc.DataError("--hyperprior and --method e-bayes go together, in jaxcensor fit.")


def method_of(arguments: Namespace) -> str:
    """The method of estimation, checked against the other flags. Any flag for Bayes makes "bayes" the default."""
    method = arguments.method
    if method is None:
        method = "e-bayes" if arguments.hyperprior else "bayes" if given(arguments, *BAYES_FLAGS) else "mle"
    check_method_flags(arguments, [method])
    return method


def is_bayesian(arguments: Namespace) -> bool:
    """Whether the flags ask for a posterior."""
    return method_of(arguments) not in ESTIMATORS


def read(arguments: Namespace, flags: ModelFlags) -> tuple["jc.Sample", str]:
    """The sample in the data file, and a sentence on how it was read, which names the file without its folder."""
    if is_saved(arguments.file):
        cause = (
            "this is a saved fit, which only predict takes. Give the file of data, or open it in Python with jc.load."
        )
        raise jc.DataError(cause, file=arguments.file)
    options = given(arguments, *READ_OPTIONS)
    sample, sentence, doubts, headings = read_described(
        arguments.file, flags.steps, covariates=flags.columns, **options
    )
    flags.check_units(headings)
    announce(doubts)
    if arguments.scheme:
        from jaxcensor.files.studies.study_file import parse_scheme

        sample = sample.under(parse_scheme(arguments.scheme))
        sentence += f" Its scheme is {sample.scheme!r}."
    return sample, sentence.replace(f"Read {arguments.file}", f"Read {os.path.basename(arguments.file)}", 1)


def read_for_family(arguments: Namespace, flags: ModelFlags) -> tuple[type[Model], "jc.Sample", str]:
    """The model to fit, the sample, and how that was read."""
    family = parse_family(arguments.family, ("first", "second"))  # a misspelling is refused before a long file is read
    once(arguments.fixed)
    if not causes_of(family):
        flags.model(family)
    sample, reading = read(arguments, flags)
    causes = list(failures_by_cause(sample))
    model = flags.model(parse_family(arguments.family, causes))
    if len(causes) > 1 and not causes_of(family):
        flag = f"--family 'competing-risks({family_name(family)})'"
        reading += f" This is the life from all causes. To tell them apart, give {flag}."
    flags.check_conditions(model, sample)
    return model, sample, reading


def fitted(arguments: Namespace, model: type[Model], sample: "jc.Sample", method: str) -> Any:
    """A ``Fit``, a ``Posterior``, or the result of E-Bayes."""
    fixed = once(arguments.fixed)
    if method in ESTIMATORS:
        if arguments.command == "fit" and arguments.side != "both":  # it would advise what has been done
            warnings.filterwarnings("ignore", r".* No unit failed, .* For that, use side=", jc.FitWarning)
        return jc.fit(model, sample, method, fixed=fixed, start=once(arguments.start))

    from jaxcensor.files.studies.priors import parse_e_bayes, parse_prior
    from jaxcensor.files.studies.study_file import parse_soland

    if method == "e-bayes":
        for flag in given(arguments, "soland", "likelihood", "chains", "draws", "warmup"):
            raise jc.DataError(f"--{flag} does not go with E-Bayes.")
        return jc.e_bayes(model, sample, *parse_e_bayes(once(arguments.prior), once(arguments.hyperprior)), fixed=fixed)
    prior: object = parse_prior(once(arguments.prior)) if arguments.prior else None
    if arguments.soland:
        prior = parse_soland(arguments.soland, model, fixed)
    options = given(arguments, "seed", "chains", "draws", "warmup", "likelihood")
    return jc.posterior(model, sample, prior, None if method == "bayes" else method, fixed=fixed, **options)


def read_and_fit(arguments: Namespace, flags: ModelFlags) -> tuple["jc.Fit | jc.Posterior", str]:
    """A ``Fit`` or a ``Posterior``, and how the data were read."""
    method = method_of(arguments)
    model, sample, reading = read_for_family(arguments, flags)
    return fitted(arguments, model, sample, method), reading


def math_of(arguments: Namespace) -> dict[str, str]:
    """The labels that ``--math`` gives."""
    return {label: jc.Math(formula) for label, formula in once(arguments.math).items()}


def point_estimates(result: "jc.Fit | jc.Posterior") -> dict[str, float]:
    """The estimates of the parameters. For a posterior these are the medians, which always exist."""
    if isinstance(result, jc.Fit):
        return {name: float(result.estimate(name)) for name in result.params}
    names = result.dists.params
    return {name: float(result.estimate(name, jc.AbsoluteError())) if result.converged else math.nan for name in names}


def model_of_result(result: "jc.Fit | jc.Posterior") -> Any:
    """The fitted model, or those of a posterior."""
    if isinstance(result, jc.Fit):
        return result.dist
    from jaxcensor.bayes.result import model_of  # which a fit need not wait for

    return model_of(result)


def fixed_names(result: "jc.Fit | jc.Posterior", arguments: Namespace) -> list[str]:
    """The parameters that were held: in the order of the flag, unless the result was saved."""
    if isinstance(result, jc.Fit):
        return list(dict(arguments.fixed) or fixed_parameters(result))
    from jaxcensor.bayes.result import fixed_of

    return list(dict(arguments.fixed) or fixed_of(result))


def _family(result: "jc.Fit | jc.Posterior") -> type[jc.Family]:
    model = model_of_result(result)
    structure = structure_of(model)
    return type(model) if structure is None else structure.family


def heading(result: "jc.Fit | jc.Posterior", flags: ModelFlags) -> str:
    """The line above a table that names the family, any formulas and the method."""
    model = _family(result) if flags.formulas else type(model_of_result(result))
    name = printable(model.__name__ + flags.in_words())
    if isinstance(result, jc.Fit):
        return f"{name} by {ESTIMATORS[result.method].title}"
    if result.method == "exact":
        return f"Exact posterior of {name}"
    return f"Posterior of {name} by {POSTERIOR_METHODS.get(result.method, 'the draws that were given')}"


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
