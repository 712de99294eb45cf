"""``jaxcensor fit``: one family's estimates, or the catalogue ranked."""

import math
from argparse import Namespace
from typing import Any

import jaxcensor as jc
from jaxcensor.cli.advice import in_flags
from jaxcensor.cli.fitting import described, fitted, heading, is_bayesian, method_of, read
from jaxcensor.cli.output import NO_ESTIMATE, number, print_json, print_table, printable, warn
from jaxcensor.cli.reports import check_report, write_report
from jaxcensor.errors import announce
from jaxcensor.estimation.intervals.scales import critical_value
from jaxcensor.families.catalogue.names import family_named, kebab_name

_RESAMPLES = 10_000


def _rank(arguments: Namespace, interval: str) -> int:
    sample, reading = read(arguments)
    table = jc.rank(sample).reset_index()
    names = [kebab_name(family_named(name)) for name in table["family"]]
    rows: list[Any] = table.drop(columns="fit").assign(family=names).to_dict("records")
    ranked = [row for row in rows if row["status"] == "converged"]
    if arguments.json:
        print_json({"reading": reading, "units": sample.units, "failures": sample.failures, "ranking": rows})
    else:
        print(f"{printable(reading)}\nFamilies by AIC\n")
        columns = ["parameters", "loglik", "aic", "bic", "delta"]
        print_table([["family", *columns], *([row["family"], *(number(row[c]) for c in columns)] for row in ranked)])
        for row in rows[len(ranked) :]:
            print(f"\n{row['family']}: {printable(in_flags(row['message']))}")
    if ranked:
        reading += f" Of {len(rows)} families, this one has the least AIC."
        write_report(table["fit"].iloc[0], arguments, reading=reading, level=arguments.level, interval=interval)
    return 0 if ranked else NO_ESTIMATE


def _fit(arguments: Namespace, interval: str) -> int:
    (fit, reading), fixed = fitted(arguments), dict(arguments.fixed)
    # Fit.summary has the same numbers, but importing pandas would take longer than the fit.
    ends = {name: fit._ends(name, arguments.level, interval, _RESAMPLES, arguments.seed) for name in fit.params}
    announce(end.caveat for end in ends.values() if not math.isnan(end.low))
    params, se = {name: fit.estimate(name) for name in fit.params}, fit.se
    intervals = {name: [end.low, end.high] for name, end in ends.items()}

    if arguments.json:
        asked = {"fixed": list(fixed), "level": arguments.level, "interval": interval}
        scores = {"loglik": fit.loglik if fit.converged else None, "aic": fit.aic, "bic": fit.bic}
        print_json({**described(fit, arguments, reading, params), "se": se, **asked, "intervals": intervals, **scores})
    elif fit.converged:
        print(f"{printable(reading)}\n{heading(fit)}\n")
        rows = [["parameter", "estimate", "se", "lower", "upper"]]
        for name, value in params.items():
            errors = ["fixed", "-", "-"] if name in fixed else map(number, (se[name], *intervals[name]))
            rows.append([name, number(value), *errors])
        print_table(rows)
        print(f"\n{100 * arguments.level:.10g}% {interval} intervals. ", end="")
        print(f"Log-likelihood {number(fit.loglik)}, AIC {number(fit.aic)}.")
        if any(map(math.isnan, se.values())):
            print(in_flags(fit.message))
    else:
        warn(reading)
    write_report(fit, arguments, reading=reading, level=arguments.level, interval=interval)
    return 0 if fit.converged else NO_ESTIMATE


def run(arguments: Namespace) -> int:
    check_report(arguments)
    if arguments.family is None and (arguments.fixed or arguments.start or method_of(arguments) != "mle"):
        raise jc.DataError("--fixed, --start, --method and the flags for Bayes need a --family.")
    if is_bayesian(arguments):
        from jaxcensor.cli import posterior

        return posterior.run(arguments)
    interval = "log-wald" if arguments.interval is None else arguments.interval
    critical_value(arguments.level, interval)
    return _rank(arguments, interval) if arguments.family is None else _fit(arguments, interval)
