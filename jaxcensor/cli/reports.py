"""The files that a command writes: ``--report`` and ``--save``. Matplotlib loads only if a page is asked for."""

import os
from argparse import Namespace
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import jaxcensor as jc
from jaxcensor.cli.formulas import ModelFlags
from jaxcensor.cli.use import Use, terms_of
from jaxcensor.estimation.intervals.sides import intervals_in_words
from jaxcensor.files.studies.conditions import write_condition
from jaxcensor.files.studies.quantities import age_in

if TYPE_CHECKING:
    from jaxcensor.plots.reports.page import Section


def _check_output(arguments: Namespace, name: str, noun: str, example: str) -> None:
    path = Path(name).resolve()
    out = getattr(arguments, "out", None)  # a study makes this folder, so it need not exist yet
    if path.exists() and not path.is_file():
        raise jc.DataError(f"a {noun} needs the name of a file, such as {example}.", file=name)
    if path.exists() and os.path.exists(arguments.file) and path.samefile(arguments.file):
        raise jc.DataError(f"the {noun} would replace the file that it is about.", file=name)
    if not path.parent.is_dir() and not (out and path.parent == Path(out).resolve()):
        raise jc.DataError(f"there is no such folder for the {noun}.", file=name)


def check_outputs(arguments: Namespace) -> None:
    """Refuse a file that cannot be written, before the work and not after it."""
    report, save = arguments.report, getattr(arguments, "save", None)
    if report is not None:
        _check_output(arguments, report, "report", "report.html")
    if save is not None:
        _check_output(arguments, save, "saved fit", "fit.json")
    if report and save and Path(report).resolve() == Path(save).resolve():
        raise jc.DataError("--report and --save name the same file.", file=save)


def save_result(result: "jc.Fit | jc.Posterior", arguments: Namespace) -> None:
    """Write the result to the file that ``--save`` names, if it names one."""
    if arguments.save is not None:
        jc.save(result, arguments.save)


def _quantity_sections(uses: Sequence[Use], is_fit: bool, intervals: str) -> list["Section"]:
    from jaxcensor.plots.reports.answers import table_section

    note = f"{intervals}." if is_fit else f"Posterior medians, with {intervals}."
    headings = [f"Quantities at {write_condition(use.at)}" if use.at else "Quantities" for use in uses]
    return [table_section(heading, use.lives, note) for heading, use in zip(headings, uses, strict=True)]


def write_report(
    result: "jc.Fit | jc.Posterior",
    arguments: Namespace,
    flags: ModelFlags,
    reading: str,
    interval: str | None = None,
    uses: Sequence[Use] = (),
    sections: Sequence["Section"] = (),
) -> None:
    """Write the report of a fit or a posterior, if one was asked for. It repeats every warning given so far.

    ``reading`` says how the data were read, and ``interval`` is the method for the parameters and the ``uses``. The
    ``sections`` come first.
    """
    if arguments.report is None:
        return
    from jaxcensor.plots.reports.answers import Answers
    from jaxcensor.plots.reports.contents import write_fit, write_posterior

    is_fit = isinstance(result, jc.Fit)
    side = arguments.side if interval else "both"
    interval = interval or ("log-wald" if is_fit else "equal-tailed")
    ages = []
    if uses and arguments.quantity:
        is_exact = is_fit and not result.converged
        kind = "exact" if is_exact else interval if is_fit else f"{interval} credible"
        sections = [*sections, *_quantity_sections(uses, is_fit, intervals_in_words(arguments.level, kind, side))]
        terms = terms_of(arguments)
        ages = [[age_in(terms[row["quantity"]], row["estimate"]) for row in use.lives] for use in uses]
    answers = Answers(sections, list(arguments.warnings), ages)
    write: Callable[..., None] = write_fit if is_fit else write_posterior
    options = {"level": arguments.level, "interval": interval, "side": side, "at": flags.at or None}
    write(result, arguments.report, reading=reading, answers=answers, **options)
