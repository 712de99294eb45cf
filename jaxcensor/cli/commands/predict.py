"""``jaxcensor predict``: a table of the failures that a test did not see."""

from argparse import Namespace

import jaxcensor as jc
from jaxcensor.cli.advice import in_flags
from jaxcensor.cli.fitting import heading, is_bayesian, json_header, point_estimates, read_and_fit
from jaxcensor.cli.output import NO_ESTIMATE, listed, print_json, print_records, printable, warn
from jaxcensor.cli.reports import check_report, write_report
from jaxcensor.errors import announce
from jaxcensor.estimation.intervals.scales import critical_value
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
    result, reading = read_and_fit(arguments)
    kind = type(target).__name__.lower()
    params = point_estimates(result)
    rows: list[dict[str, float]] = []
    message = ""
    if result.converged:
        rows, message, caveats = tabulate(result, target, None, level, interval)
        message = in_flags(message)
        announce(caveats)

    if arguments.json:
        asked = {"fixed": list(dict(arguments.fixed)), "level": level, "interval": interval, "target": kind}
        header = json_header(result, arguments, reading, params)
        print_json({**header, **asked, "predictions": rows, "mean_message": message})
    elif result.converged:
        estimates = f"medians {listed(params)}" if bayesian else listed(params)
        print(f"{printable(reading)}\n{heading(result)}: {estimates}\n{_TITLES[kind]}\n")
        print_records(rows)
        plug_in = " They take the estimates as exact; --interval calibrated allows for their error."
        caution = "" if bayesian or interval == "calibrated" else plug_in
        print(f"\n{100 * level:.10g}% {interval} prediction intervals.{caution}")
        if message:
            print(message)
    else:
        warn(reading)
    write_report(result, arguments, reading)
    return 0 if result.converged else NO_ESTIMATE
