"""A saved fit or posterior, given to ``predict`` in place of a table."""

import os
from argparse import Namespace

import jaxcensor as jc
from jaxcensor.cli.arguments import given
from jaxcensor.cli.fitting import BAYES_FLAGS, model_of_result
from jaxcensor.cli.formulas import ModelFlags, condition_from
from jaxcensor.errors import announce
from jaxcensor.families.model import covariates_of
from jaxcensor.files.tables.headings import READ_OPTIONS

_OF_FITTING = ("family", "method", "fixed", "start", "scheme", "aft", "ph", "formula", "steps", "save")


def load_result(arguments: Namespace) -> tuple["jc.Fit | jc.Posterior", ModelFlags, str]:
    """The result, each ``--at``, and a sentence on where it came from."""
    for flag in given(arguments, *_OF_FITTING, *BAYES_FLAGS, *READ_OPTIONS):
        cause = f"this is fitted already, so it takes no --{flag.replace('_', '-')}."
        raise jc.DataError(f"{cause} To fit again, give the file of data.", file=arguments.file)
    result = jc.load(arguments.file)
    if not result.converged:
        announce([result.message])
    names = list(covariates_of(model_of_result(result)).names)
    if arguments.at and not names:
        raise jc.DataError("--at is for a model with covariates, and this fit has none.", file=arguments.file)
    flags = ModelFlags({}, [], {}, [condition_from(text, names) for text in arguments.at])
    sample = result.sample
    counts = f"It has {sample.units:,} units, of which {sample.failures:,} failed."
    return result, flags, f"Loaded {os.path.basename(arguments.file)}. {sample.reading or counts}"
