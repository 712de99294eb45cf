"""What each command does. Results go to standard output, and warnings to standard error."""

import math
import sys
import warnings
from argparse import Namespace
from itertools import groupby
from typing import Any

import jaxcensor as jc
from jaxcensor.cli.output import number, print_json, print_table
from jaxcensor.estimation.intervals import critical_value
from jaxcensor.estimation.methods import estimator_named
from jaxcensor.families.catalogue import family_named, kebab_name
from jaxcensor.files.studies import read_study

NO_ESTIMATE = 3


def _once(assignments: list[tuple[str, float]]) -> dict[str, float]:
    if len(values := dict(assignments)) < len(assignments):
        raise jc.DataError("a parameter is given two values.")
    return values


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
            print(f"\n{row['family']}: {_with_flags(row['message'])}")
    return 0 if ranked else NO_ESTIMATE


def _with_flags(message: str) -> str:
    return message.replace("fixed=", "--fixed").replace("start=", "--start")


def fit(arguments: Namespace) -> int:
    critical_value(arguments.level, arguments.interval)
    if arguments.family is None:
        return _rank(arguments)
    family, sample = family_named(arguments.family), jc.read(arguments.file)
    fixed, start = _once(arguments.fixed), _once(arguments.start)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", jc.FitWarning)
        result = jc.fit(family, sample, arguments.method, fixed=fixed, start=start)
        ends = result.summary(arguments.level, arguments.interval)[["lower", "upper"]]
    for warning in caught:
        print(f"jaxcensor: {_with_flags(str(warning.message))}", file=sys.stderr)
    intervals = dict(zip(result.params, ends.to_numpy().tolist(), strict=True))
    params, se = {name: result.estimate(name) for name in result.params}, result.se

    if arguments.json:
        print_json(
            {
                "family": kebab_name(family),
                "method": arguments.method,
                "status": str(result.status),
                "message": result.message,
                "units": sample.units,
                "failures": sample.failures,
                "params": params,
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
        title = estimator_named(result.method).title
        print(f"{family.__name__} by {title}: {sample.units} units, {sample.failures} failed\n")
        rows = [["parameter", "estimate", "se", "lower", "upper"]]
        for name, value in params.items():
            errors = ["fixed", "-", "-"] if name in fixed else map(number, (se[name], *intervals[name]))
            rows.append([name, number(value), *errors])
        print_table(rows)
        print(f"\n{100 * arguments.level:.10g}% {arguments.interval} intervals. ", end="")
        print(f"Log-likelihood {number(result.loglik)}, AIC {number(result.aic)}.")
        if any(map(math.isnan, se.values())):
            print(result.message)
    return 0 if result.converged else NO_ESTIMATE


def _print_cell(rows: list[dict[str, Any]]) -> None:
    print(f"Cell {rows[0]['cell']}: {rows[0]['truth']} under {rows[0]['scheme']}")
    for method, same in groupby(rows, lambda row: row["method"]):
        first, *_ = group = list(same)
        causes = [f"{first[str(cause)]:,} {cause!s}" for cause in list(jc.Status)[1:] if first[str(cause)]]
        print(
            f"{method}: {first['used']:,} used, {first['failed']:,} failed" + f" ({', '.join(causes)})" * bool(causes)
        )
        measures = ["bias", "mse", "coverage", "width"]
        table = [["quantity", "true", *measures]]
        for row in group:
            shown = [f"{number(row[name], 4)} ({number(row[f'{name}_se'], 2)})" for name in measures]
            table.append([row["quantity"], number(row["true"]), *shown])
        print_table(table)
        print()


def simulate(arguments: Namespace) -> int:
    overrides = {name: value for name in ("reps", "seed") if (value := getattr(arguments, name)) is not None}
    rows = list(jc.simulate(**{**read_study(arguments.file), **overrides})._summary_rows())
    if arguments.json:
        print_json({"summary": rows})
    else:
        for _, cell in groupby(rows, lambda row: row["cell"]):
            _print_cell(list(cell))
        print("Monte Carlo standard errors are in brackets.")
    if empty := sorted({row["cell"] for row in rows if not row["used"]}):
        print(f"jaxcensor: no replication gave an estimate in cell {', '.join(map(str, empty))}.", file=sys.stderr)
    return NO_ESTIMATE if empty else 0
