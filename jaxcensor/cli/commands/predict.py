"""``jaxcensor predict``: a table of the failures that a test did not see."""

from argparse import Namespace

import jaxcensor as jc
from jaxcensor.cli.advice import in_flags
from jaxcensor.cli.fitting import heading, is_bayesian, json_header, point_estimates, read_and_fit
from jaxcensor.cli.formulas import model_flags
from jaxcensor.cli.output import NO_ESTIMATE, listed, print_json, print_records, printable, warn
from jaxcensor.cli.reports import check_report, write_report
from jaxcensor.errors import announce
from jaxcensor.estimation.intervals.scales import critical_value
from jaxcensor.files.studies.conditions import Condition, write_condition
from jaxcensor.prediction.predict import tabulate
from jaxcensor.prediction.result import INTERVALS
from jaxcensor.prediction.targets import Target

_TITLES = {
    "removed": "Failures of the withdrawn units",
    "next": "Later failures of this test",
    "future": "Failures of a new test",
}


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


def run(arguments: Namespace) -> int:
    """Fit the sample, and print the median, the prediction interval and the mean of each failure."""
    level = arguments.level
    interval = arguments.interval
    critical_value(level, interval, INTERVALS)
    bayesian = is_bayesian(arguments)
    if bayesian and interval == "calibrated":
        raise jc.DataError("--interval calibrated is for a fit. A posterior allows for the parameters' error already.")
    check_report(arguments)
    target = _target(arguments)
    flags = model_flags(arguments)
    if flags.columns and not flags.at and arguments.future is not None:
        raise jc.DataError(f"--future needs the conditions of the new test, as in --at {flags.columns[0]}=...")
    result, reading = read_and_fit(arguments, flags)
    kind = type(target).__name__.lower()
    params = point_estimates(result)
    tables: list[tuple[Condition, list[dict[str, float]]]] = []
    message = ""
    for at in (flags.at or [{}]) if result.converged else []:
        rows, own_message, caveats = tabulate(result, target, None, level, interval, at or None)
        tables.append((at, rows))
        message = message or in_flags(own_message)
        announce(caveats)

    if arguments.json:
        asked = {"fixed": list(dict(arguments.fixed)), "level": level, "interval": interval, "target": kind}
        header = json_header(result, arguments, flags, reading, params)
        predictions = [{"at": at, **row} if at else row for at, rows in tables for row in rows]
        print_json({**header, **asked, "predictions": predictions, "mean_message": message})
    elif result.converged:
        estimates = f"medians {listed(params)}" if bayesian else listed(params)
        print(f"{printable(reading)}\n{heading(result, flags)}: {printable(estimates)}")
        for at, rows in tables:
            print(f"{_TITLES[kind]}{f' at {printable(write_condition(at))}' if at else ''}\n")
            print_records(rows)
            print()
        plug_in = " They take the estimates as exact; --interval calibrated allows for their error."
        caution = "" if bayesian or interval == "calibrated" else plug_in
        print(f"{100 * level:.10g}% {interval} prediction intervals.{caution}")
        if message:
            print(message)
    else:
        warn(reading)
    write_report(result, arguments, flags, reading)
    return 0 if result.converged else NO_ESTIMATE
