"""``jaxcensor predict``: a table of the failures that a test did not see."""

import math
from argparse import Namespace
from typing import Any

import jaxcensor as jc
from jaxcensor.cli.advice import in_flags
from jaxcensor.cli.fitting import described, fitted, heading, is_bayesian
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


def _params(result: Any) -> dict[str, float]:
    """For a posterior these are the medians, which always exist."""
    if isinstance(result, jc.Fit):
        return {name: result.estimate(name) for name in result.params}
    names = result.dists.params
    return {name: result.estimate(name, jc.AbsoluteError()) if result.converged else math.nan for name in names}


def run(arguments: Namespace) -> int:
    level, interval = arguments.level, "equal-tailed" if arguments.interval is None else arguments.interval
    critical_value(level, interval, INTERVALS)
    if (bayesian := is_bayesian(arguments)) and interval == "calibrated":
        raise jc.DataError("--interval calibrated is for a fit. A posterior allows for the parameters' error already.")
    check_report(arguments)
    target, (result, reading) = _target(arguments), fitted(arguments)
    kind, params = type(target).__name__.lower(), _params(result)
    rows: list[dict[str, Any]] = []
    message = ""
    if result.converged:
        rows, message, caveats = tabulate(result, target, None, level, interval)
        message = in_flags(message)
        announce(caveats)

    if arguments.json:
        asked = {"fixed": list(dict(arguments.fixed)), "level": level, "interval": interval, "target": kind}
        print_json(
            {**described(result, arguments, reading, params), **asked, "predictions": rows, "mean_message": message}
        )
    elif result.converged:
        print(f"{printable(reading)}\n{heading(result)}: {'medians ' * bayesian}{listed(params)}\n{_TITLES[kind]}\n")
        print_records(rows)
        plug_in = " They take the estimates as exact; --interval calibrated allows for their error."
        caution = "" if bayesian or interval == "calibrated" else plug_in
        print(f"\n{100 * level:.10g}% {interval} prediction intervals.{caution}")
        if message:
            print(message)
    else:
        warn(reading)
    write_report(result, arguments, reading=reading, level=level)
    return 0 if result.converged else NO_ESTIMATE
