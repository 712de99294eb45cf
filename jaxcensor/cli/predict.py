"""``jaxcensor predict``: a table of the failures that a test did not see."""

from argparse import Namespace
from typing import Any

import jaxcensor as jc
from jaxcensor.cli.fitting import described, fitted, heading
from jaxcensor.cli.output import NO_ESTIMATE, in_flags, number, print_json, print_table, warn
from jaxcensor.estimation.intervals import critical_value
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


def _print(rows: list[dict[str, Any]], message: str, arguments: Namespace) -> None:
    cells = ([str(x) if isinstance(x, int) else number(x) for x in row.values()] for row in rows)
    print_table([list(rows[0]), *cells])
    print(f"\n{100 * arguments.level:.10g}% {arguments.interval} prediction intervals.", end="")
    plug_in = " They take the estimates as exact; --interval calibrated allows for their error."
    print(plug_in * (arguments.interval != "calibrated"))
    if message:
        print(message)


def run(arguments: Namespace) -> int:
    critical_value(arguments.level, arguments.interval, INTERVALS)
    target, fit = _target(arguments), fitted(arguments)
    kind = type(target).__name__.lower()
    rows: list[dict[str, Any]] = []
    message = ""
    if fit.converged:
        rows, message, caveats = tabulate(fit, target, None, arguments.level, arguments.interval)
        message = in_flags(message)
        warn(caveats)

    if arguments.json:
        asked = {"fixed": list(dict(arguments.fixed)), "level": arguments.level, "interval": arguments.interval}
        print_json({**described(fit, arguments), **asked, "target": kind, "predictions": rows, "mean_message": message})
    elif fit.converged:
        values = ", ".join(f"{name} {number(value)}" for name, value in fit.params.items())
        print(f"{heading(fit)}; {values}\n{_TITLES[kind]}\n")
        _print(rows, message, arguments)
    return 0 if fit.converged else NO_ESTIMATE
