"""``--report``. Matplotlib loads only if a page is asked for."""

import os
from argparse import Namespace
from pathlib import Path
from typing import Any

import jaxcensor as jc


def check_report(arguments: Namespace) -> None:
    """Refuse a page that cannot be written, before the work and not after it."""
    if arguments.report is None:
        return
    page, out = Path(arguments.report).resolve(), getattr(arguments, "out", None)
    if page.exists() and not page.is_file():
        raise jc.DataError("a report needs the name of a file, such as report.html.", file=arguments.report)
    if page.exists() and os.path.exists(arguments.file) and page.samefile(arguments.file):
        raise jc.DataError("the report would replace the file that it is about.", file=arguments.report)
    if not page.parent.is_dir() and not (out and page.parent == Path(out).resolve()):
        raise jc.DataError("there is no such folder for the report.", file=arguments.report)


def write_report(result: Any, arguments: Namespace, **options: Any) -> None:
    """Of a fit, a posterior or a study."""
    if arguments.report is None:
        return
    from jaxcensor.plots import report

    writers: dict[type, Any] = {jc.Fit: report.write_fit, jc.Posterior: report.write_posterior}
    writers.get(type(result), report.write_study)(result, arguments.report, **options)
