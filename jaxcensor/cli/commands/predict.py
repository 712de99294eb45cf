"""``jaxcensor predict``: a table of the failures that a test did not see, or a forecast of their number."""

from argparse import Namespace
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import jaxcensor as jc
from jaxcensor.cli.advice import in_flags
from jaxcensor.cli.arguments import given
from jaxcensor.cli.commands import forecast
from jaxcensor.cli.fitting import fixed_names, heading, is_bayesian, json_header, point_estimates, read_and_fit
from jaxcensor.cli.formulas import ModelFlags, model_flags
from jaxcensor.cli.output import NO_ESTIMATE, listed, print_json, print_records, printable, warn
from jaxcensor.cli.reports import check_outputs, save_result, write_report
from jaxcensor.cli.saved import load_result
from jaxcensor.errors import announce
from jaxcensor.estimation.intervals.scales import critical_value
from jaxcensor.estimation.intervals.sides import intervals_in_words
from jaxcensor.files.saved.document import is_saved
from jaxcensor.files.studies.conditions import Condition, write_condition
from jaxcensor.prediction.predict import PredictionTable, tabulate
from jaxcensor.prediction.result import INTERVALS
from jaxcensor.prediction.targets import Target
from jaxcensor.schemes.queries import calendar_of

if TYPE_CHECKING:
    from jaxcensor.plots.reports.page import Section

_TITLES = {
    "removed": "Failures of the withdrawn units",
    "next": "Later failures of this test",
    "future": "Failures of a new test",
}
_NOT_CALIBRATED = "--interval calibrated is for a fit. A posterior allows for the parameters' error already."


class _Failures(NamedTuple):
    """The predictions of single failures at one ``--at``."""

    at: Condition
    title: str
    table: PredictionTable

    def section(self, note: str) -> "Section":
        from jaxcensor.plots.reports.answers import prediction_section
        from jaxcensor.plots.timelines import draw_predictions

        rows = self.table.rows
        return prediction_section(self.title, rows, note, partial(draw_predictions, rows, "prediction interval", None))


def _target(arguments: Namespace) -> Target:
    """The failures that the flags ask to predict."""
    if arguments.next:
        return jc.Next(arguments.order)
    if arguments.order == "last":
        raise jc.DataError("--order last is the end of this test, so it needs --next.")
    if arguments.future is None:
        return jc.Removed(arguments.stage, arguments.order)
    try:
        scheme = jc.Progressive(arguments.future)
    except jc.DataError as error:
        raise jc.DataError(f"--future: {error.cause}") from None
    return jc.Future(scheme, arguments.order)


def _flags_for_failures(arguments: Namespace) -> list[str]:
    return [*given(arguments, "stage", "future", "order"), *(x for x in ("next", "each") if getattr(arguments, x))]


def _check_flags(arguments: Namespace) -> None:
    critical_value(arguments.level, arguments.interval or "equal-tailed", INTERVALS)
    for counting in given(arguments, *forecast.FLAGS):
        for single in _flags_for_failures(arguments):
            cause = f"--{counting.replace('_', '-')} counts failures, and --{single} predicts when single ones come."
            raise jc.DataError(f"{cause} Choose one.")
    check_outputs(arguments)


def _source(arguments: Namespace) -> tuple["jc.Fit | jc.Posterior", ModelFlags, str]:
    """What was saved in the file, or else what its data give. Also how it was read."""
    if is_saved(arguments.file):
        return load_result(arguments)
    if arguments.family is None:
        raise jc.DataError("give a --family to fit, such as weibull, or a file that --save has written.")
    if is_bayesian(arguments) and arguments.interval == "calibrated":
        raise jc.DataError(_NOT_CALIBRATED)
    flags = model_flags(arguments)
    if flags.columns and not flags.at and arguments.future is not None:
        raise jc.DataError(f"--future needs the conditions of the new test, as in --at {flags.columns[0]}=...")
    result, reading = read_and_fit(arguments, flags)
    save_result(result, arguments)
    return result, flags, reading


def _failures(result: Any, target: Target, arguments: Namespace, conditions: list[Condition]) -> list[_Failures]:
    found, interval = [], arguments.interval or "equal-tailed"
    for at in conditions:
        table = tabulate(result, target, None, arguments.level, interval, at or None, arguments.side)
        announce(table.caveats)
        title = f"{_TITLES[type(target).__name__.lower()]}{f' at {write_condition(at)}' if at else ''}"
        found.append(_Failures(at, title, table))
    return found


def run(arguments: Namespace) -> int:
    """Print the median, the prediction interval and the mean of each failure, or for field data the forecast."""
    _check_flags(arguments)
    target, interval = _target(arguments), arguments.interval or "equal-tailed"
    result, flags, reading = _source(arguments)
    is_fit, params = isinstance(result, jc.Fit), point_estimates(result)
    if not is_fit and interval == "calibrated":
        raise jc.DataError(_NOT_CALIBRATED)
    conditions = (flags.at or [{}]) if result.converged else []
    is_asked = bool(given(arguments, *forecast.FLAGS))
    is_count = is_asked or (forecast.has_running_units(result.sample) and not _flags_for_failures(arguments))
    forecasts = forecast.answers(result, arguments, conditions) if is_count else []
    failures = None if is_count else _failures(result, target, arguments, conditions)
    if is_count and not is_asked and arguments.json and calendar_of(result.sample) is None:
        with suppress(jc.DataError):  # programs read a row for each unit here, wherever there are few enough for that
            failures = _failures(result, target, arguments, conditions)

    message = next((in_flags(each.table.message) for each in failures or () if each.table.message), "")
    plug_in = " They take the estimates as exact; --interval calibrated allows for their error."
    note = intervals_in_words(arguments.level, f"{interval} prediction", arguments.side)
    note += f".{plug_in if is_fit and interval != 'calibrated' else ''}"
    if arguments.json:
        kind = "count" if failures is None else type(target).__name__.lower()
        asked = {"level": arguments.level, "interval": interval, "side": arguments.side, "target": kind}
        asked |= {"interval": forecasts[0].interval} if failures is None and forecasts else {}
        rows = [{"at": at, **row} if at else row for at, _, table in failures or () for row in table.rows]
        header = json_header(result, arguments, flags, reading, params) | {"fixed": fixed_names(result, arguments)}
        counts = {"forecasts": [each.json() for each in forecasts]} if is_count else {}
        print_json({**header, **asked, "predictions": rows, "mean_message": message, **counts})
    elif result.converged:
        estimates = listed(params) if is_fit else f"medians {listed(params)}"
        print(f"{printable(reading)}\n{heading(result, flags)}: {printable(estimates)}")
        for place, answer in enumerate(forecasts):
            if place:
                print()
            answer.print()
        for _, title, table in failures or ():
            print(f"{printable(title)}\n")
            print_records(table.rows)
            print()
        if failures:
            print(f"{note}\n{message}".strip())
    else:
        warn(reading)
    if arguments.report is not None:
        sections = [each.section() for each in forecasts]
        sections = sections or [each.section(f"{note} {message}".strip()) for each in failures or ()]
        write_report(result, arguments, flags, reading, sections=sections)
    return 0 if result.converged else NO_ESTIMATE
