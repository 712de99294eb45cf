"""``--report``. Matplotlib loads only if a page is asked for."""

import os
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path

import jaxcensor as jc
from jaxcensor.cli.formulas import ModelFlags


def check_report(arguments: Namespace) -> None:
    """Refuse a page that cannot be written, before the work and not after it."""
    if arguments.report is None:
        return
    page = Path(arguments.report).resolve()
    out = getattr(arguments, "out", None)  # a study makes this folder, so it need not exist yet
    if page.exists() and not page.is_file():
        raise jc.DataError("a report needs the name of a file, such as report.html.", file=arguments.report)
    if page.exists() and os.path.exists(arguments.file) and page.samefile(arguments.file):
        raise jc.DataError("the report would replace the file that it is about.", file=arguments.report)
    if not page.parent.is_dir() and not (out and page.parent == Path(out).resolve()):
        raise jc.DataError("there is no such folder for the report.", file=arguments.report)


def write_report(
    result: "jc.Fit | jc.Posterior", arguments: Namespace, flags: ModelFlags, reading: str, **options: str
) -> None:
    """Write the report of a fit or a posterior, if one was asked for.

    ``reading`` says how the data were read, and ``options`` may name the ``interval`` of the parameters.
    """
    if arguments.report is None:
        return
    from jaxcensor.plots.reports.contents import write_fit, write_posterior

    write: Callable[..., None] = write_fit if isinstance(result, jc.Fit) else write_posterior
    write(result, arguments.report, reading=reading, level=arguments.level, at=flags.at or None, **options)
