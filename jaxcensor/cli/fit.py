"""``jaxcensor fit``: one family's estimates, or the catalogue ranked."""

import math
from argparse import Namespace
from typing import Any

import jaxcensor as jc
from jaxcensor.cli.fitting import described, fitted, heading, relaying_warnings
from jaxcensor.cli.output import NO_ESTIMATE, in_flags, number, print_json, print_table
from jaxcensor.estimation.intervals import critical_value
from jaxcensor.families.catalogue import family_named, kebab_name


def _rank(arguments: Namespace) -> int:
    if arguments.fixed or arguments.start or arguments.method != "mle":
        raise jc.DataError("--fixed, --start and --method need a --family.")
    sample = jc.read(arguments.file)
    table = jc.rank(sample).drop(columns="fit").reset_index()
    rows: list[Any] = table.assign(family=[kebab_name(family_named(name)) for name in table["family"]]).to_dict(
        "records"
    )
    ranked = [row for row in rows if row["status"] == "converged"]
    if arguments.json:
        print_json({"units": sample.units, "failures": sample.failures, "ranking": rows})
    else:
        print(f"Families by AIC: {sample.units} units, {sample.failures} failed\n")
        columns = ["parameters", "loglik", "aic", "bic", "delta"]
        print_table([["family", *columns], *([row["family"], *(number(row[c]) for c in columns)] for row in ranked)])
        for row in rows[len(ranked) :]:
            print(f"\n{row['family']}: {in_flags(row['message'])}")
    return 0 if ranked else NO_ESTIMATE


def run(arguments: Namespace) -> int:
    critical_value(arguments.level, arguments.interval)
    if arguments.family is None:
        return _rank(arguments)
    result, fixed = fitted(arguments), dict(arguments.fixed)
    with relaying_warnings():
        ends = result.summary(arguments.level, arguments.interval)[["lower", "upper"]]
    intervals = dict(zip(result.params, ends.to_numpy().tolist(), strict=True))
    se = result.se

    if arguments.json:
        print_json(
            {
                **described(result, arguments),
                "se": se,
                "fixed": list(fixed),
                "level": arguments.level,
                "interval": arguments.interval,
                "intervals": intervals,
                "loglik": result.loglik if result.converged else None,
                "aic": result.aic,
                "bic": result.bic,
            }
        )
    elif result.converged:
        print(f"{heading(result)}\n")
        rows = [["parameter", "estimate", "se", "lower", "upper"]]
        for name, value in result.params.items():
            errors = ["fixed", "-", "-"] if name in fixed else map(number, (se[name], *intervals[name]))
            rows.append([name, number(value), *errors])
        print_table(rows)
        print(f"\n{100 * arguments.level:.10g}% {arguments.interval} intervals. ", end="")
        print(f"Log-likelihood {number(result.loglik)}, AIC {number(result.aic)}.")
        if any(map(math.isnan, se.values())):
            print(result.message)
    return 0 if result.converged else NO_ESTIMATE
