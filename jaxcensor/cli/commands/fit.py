"""``jaxcensor fit``: one family's estimates, or the catalogue ranked."""

import math
from argparse import Namespace

import jaxcensor as jc
from jaxcensor.cli.advice import in_flags
from jaxcensor.cli.fitting import heading, is_bayesian, json_header, method_of, point_estimates, read, read_and_fit
from jaxcensor.cli.output import NO_ESTIMATE, number, print_json, print_table, printable, warn
from jaxcensor.cli.reports import check_report, write_report
from jaxcensor.errors import announce
from jaxcensor.estimation.intervals.scales import critical_value
from jaxcensor.estimation.result import interval_with_caveat
from jaxcensor.families.catalogue.names import family_named, kebab_name

_BOOTSTRAP_REPS = 10_000


def _rank(arguments: Namespace, interval: str) -> int:
    """Rank the catalogue by AIC. A report is of the best family."""
    sample, reading = read(arguments)
    table = jc.rank(sample).reset_index()
    names = [kebab_name(family_named(name)) for name in table["family"]]
    rows = table.drop(columns="fit").assign(family=names).to_dict("records")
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
        write_report(table["fit"].iloc[0], arguments, reading, interval=interval)
    return 0 if ranked else NO_ESTIMATE


def _fit(arguments: Namespace, interval: str) -> int:
    """Fit one family, and print its estimates, standard errors and confidence intervals."""
    fit, reading = read_and_fit(arguments)
    assert isinstance(fit, jc.Fit)
    fixed = dict(arguments.fixed)
    # Fit.summary has the same numbers, but importing pandas would take longer than the fit.
    ends = {
        name: interval_with_caveat(fit, name, arguments.level, interval, _BOOTSTRAP_REPS, arguments.seed)
        for name in fit.params
    }
    announce(end.caveat for end in ends.values() if not math.isnan(end.low))
    params = point_estimates(fit)
    se = {name: float(value) for name, value in fit.se.items()}
    intervals = {name: [float(end.low), float(end.high)] for name, end in ends.items()}

    if arguments.json:
        asked = {"fixed": list(fixed), "level": arguments.level, "interval": interval}
        scores = {"loglik": fit.loglik if fit.converged else None, "aic": fit.aic, "bic": fit.bic}
        header = json_header(fit, arguments, reading, params)
        print_json({**header, "se": se, **asked, "intervals": intervals, **scores})
    elif fit.converged:
        print(f"{printable(reading)}\n{heading(fit)}\n")
        rows = [["parameter", "estimate", "se", "lower", "upper"]]
        for name, value in params.items():
            errors = ["fixed", "-", "-"] if name in fixed else map(number, (se[name], *intervals[name]))
            rows.append([name, number(value), *errors])
        print_table(rows)
        print(f"\n{100 * arguments.level:.10g}% {interval} intervals. ", end="")
        print(f"Log-likelihood {number(float(fit.loglik))}, AIC {number(float(fit.aic))}.")
        if any(map(math.isnan, se.values())):
            print(in_flags(fit.message))
    else:
        warn(reading)
    write_report(fit, arguments, reading, interval=interval)
    return 0 if fit.converged else NO_ESTIMATE


def run(arguments: Namespace) -> int:
    """Rank the families if none is named. Otherwise fit the one, or find its posterior."""
    check_report(arguments)
    if arguments.family is None and (arguments.fixed or arguments.start or method_of(arguments) != "mle"):
        raise jc.DataError("--fixed, --start, --method and the flags for Bayes need a --family.")
    if is_bayesian(arguments):
        from jaxcensor.cli.commands import posterior

        return posterior.run(arguments)
    interval = "log-wald" if arguments.interval is None else arguments.interval
    critical_value(arguments.level, interval)  # refuses a bad level or interval before the work
    return _rank(arguments, interval) if arguments.family is None else _fit(arguments, interval)
