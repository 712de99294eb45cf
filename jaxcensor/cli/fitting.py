"""Fit as the flags ask, for the commands that start from a sample."""

import warnings
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import jaxcensor as jc
from jaxcensor.cli.output import warn
from jaxcensor.estimation.methods import estimator_named
from jaxcensor.families.catalogue import family_named, kebab_name


def _once(assignments: list[tuple[str, float]]) -> dict[str, float]:
    if len(values := dict(assignments)) < len(assignments):
        raise jc.DataError("a parameter is given two values.")
    return values


def fitted(arguments: Namespace) -> jc.Fit:
    """Its warnings go to standard error."""
    family, sample = family_named(arguments.family), jc.read(arguments.file)
    with relaying_warnings():
        return jc.fit(family, sample, arguments.method, fixed=_once(arguments.fixed), start=_once(arguments.start))


@contextmanager
def relaying_warnings() -> Iterator[None]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", jc.FitWarning)
        yield
    warn(str(warning.message) for warning in caught)


def heading(fit: jc.Fit) -> str:
    title, sample = estimator_named(fit.method).title, fit.sample
    return f"{type(fit.dist).__name__} by {title}: {sample.units} units, {sample.failures} failed"


def described(fit: jc.Fit, arguments: Namespace) -> dict[str, Any]:
    """The first keys of the JSON."""
    return {
        "family": kebab_name(type(fit.dist)),
        "method": arguments.method,
        "status": str(fit.status),
        "message": fit.message,
        "units": fit.sample.units,
        "failures": fit.sample.failures,
        "params": {name: fit.estimate(name) for name in fit.params},
    }
