"""``jaxcensor fit``: one family's estimates, or the catalogue ranked."""

import math
from argparse import Namespace
from typing import Any

import jaxcensor as jc
from jaxcensor.bayes.settings import APPROXIMATIONS
from jaxcensor.cli.advice import in_flags
from jaxcensor.cli.arguments import given
from jaxcensor.cli.commands import tables
from jaxcensor.cli.fitting import (
    heading,
    is_bayesian,
    json_header,
    math_of,
    method_of,
    point_estimates,
    read,
    read_and_fit,
)
from jaxcensor.cli.formulas import ModelFlags, model_flags
from jaxcensor.cli.output import NO_ESTIMATE, listed, number, print_json, print_table, printable, warn
from jaxcensor.cli.reports import check_outputs, save_result, write_report
from jaxcensor.cli.use import BOOTSTRAP_REPS, Use, check_quantities, gives_bounds, json_uses, print_uses, uses_of_fit
from jaxcensor.estimation.effects import coefficient_rows
from jaxcensor.estimation.intervals.scales import critical_value
from jaxcensor.estimation.intervals.sides import intervals_in_words
from jaxcensor.families.catalogue.names import CATALOGUE
from jaxcensor.families.model import Model, spec_of
from jaxcensor.files.studies.conditions import write_condition
from jaxcensor.files.studies.families import parse_family
from jaxcensor.models.regression import EFFECTS
from jaxcensor.schemes.queries import failures_by_cause

_RANKED = ("parameters", "loglik", "aic", "bic", "delta")
_GOODNESS = ("ks", "ks_p", "cvm", "cvm_p", "ad", "ad_p")
_TESTED = ("estimate", "se", "z", "p_value", "lower", "upper")


def _models(flags: ModelFlags) -> tuple[dict[str, type[Model]], list[dict[str, Any]]]:
    """The catalogue under the formulas, by name, and a row of the ranking for each family that cannot take them."""
    models, refused = {}, list[dict[str, Any]]()
    for name, family in CATALOGUE.items():
        try:
            models[name] = flags.model(family)
        except jc.DataError as error:
            lacking = [key for key in flags.formulas if key not in (*EFFECTS, *spec_of(family).names)]
            message = f"{family.__name__} has no parameter {lacking[0]!r}." if lacking else error.cause
            refused.append({"family": name, "status": "not_applicable", "message": message, "estimates": {}})
    if not models:
        keys = " and ".join(flags.formulas)
        raise jc.DataError(f"no family takes formulas for {keys}. To list their parameters, run jaxcensor families.")
    return models, refused


def _rank(arguments: Namespace, flags: ModelFlags, interval: str) -> int:
    """Rank the catalogue by AIC. A report is of the best family, and so are the lives at each ``--at``."""
    models, refused = _models(flags)
    sample, reading = read(arguments, flags)
    flags.check_conditions(next(iter(models.values())), sample)
    table = jc.rank(sample, models.values(), goodness=arguments.goodness, seed=arguments.seed)
    if arguments.table:
        warn(reading)
        tables.print_set(table, arguments)
        return 0 if (table["status"] == "converged").any() else NO_ESTIMATE
    table, shown = table.reset_index(), (*_RANKED, *(_GOODNESS if arguments.goodness else ()))
    names = {model.__name__: name for name, model in models.items()}
    rows = table.drop(columns="fit").assign(family=table["family"].map(names)).to_dict("records")
    rows += [dict.fromkeys(rows[0], math.nan) | row for row in refused]
    ranked = [row for row in rows if row["status"] == "converged"]
    best = table["fit"].iloc[0]
    uses = uses_of_fit(best, arguments, flags, interval) if ranked else []
    if arguments.json:
        of_model = {**flags.json_keys(), **json_uses(uses, arguments, flags)}
        print_json(
            {"reading": reading, "units": sample.units, "failures": sample.failures, "ranking": rows, **of_model}
        )
    elif not sample.failures:
        print(printable(reading))
        print("No unit failed, so no family can be ranked. For a bound, give a --family, --fixed and --side lower.")
    else:
        print(f"{printable(reading)}\nFamilies{printable(flags.in_words())} by AIC\n")
        print_table([["family", *shown], *([row["family"], *(number(row[c]) for c in shown)] for row in ranked)])
        for row in rows[len(ranked) : len(rows) - len(refused)]:
            print(f"\n{row['family']}: {printable(in_flags(row['message']))}")
        if refused:
            print(f"\nNot applicable to these formulas: {', '.join(row['family'] for row in refused)}.")
        if uses:
            print(
                f"\nUnder {ranked[0]['family']}, with {intervals_in_words(arguments.level, interval, arguments.side)}:"
            )
            print_uses(uses, best)
    if ranked:
        reading += f" Of {len(rows)} families, this one has the least AIC."
        save_result(best, arguments)
        write_report(best, arguments, flags, reading, interval, uses)
    return 0 if ranked else NO_ESTIMATE


def _against(fit: jc.Fit, arguments: Namespace, flags: ModelFlags) -> dict[str, Any]:
    """The likelihood ratio test of a smaller family, under the same formulas."""
    family = parse_family(arguments.against, list(failures_by_cause(fit.sample)))
    return jc.likelihood_ratio(jc.fit(flags.model(family), fit.sample), fit)._asdict()


def _check_table_flags(arguments: Namespace) -> None:
    for flag in (
        given(arguments, "report", "save", "against") if arguments.table else given(arguments, "decimals", "math")
    ):
        raise jc.DataError(f"--{flag} {'does not go with' if arguments.table else 'needs'} --table.")
    if arguments.table and arguments.side != "both":
        raise jc.DataError("--side does not go with --table.")
    if arguments.table and arguments.json:
        raise jc.DataError("--table and --json each give the whole output, so use one of them.")
    if arguments.goodness and arguments.family is not None:
        raise jc.DataError("--goodness is for the ranking, so it takes no --family.")
    if arguments.against and (arguments.family is None or is_bayesian(arguments)):
        raise jc.DataError("--against needs a --family, fitted by maximum likelihood.")
    math_of(arguments)


def _print_bounds(
    fit: jc.Fit, arguments: Namespace, reading: str, parameters: list[dict[str, Any]], uses: list[Use]
) -> None:
    """What a sample with no failures gives."""
    fixed, side = dict(arguments.fixed), arguments.side
    known = f" with {listed(fixed)}" if fixed else ""
    print(f"{printable(reading)}\n{printable(type(fit.dist).__name__ + known)}\n")
    rows = [[row["name"], number(row[side])] for row in parameters if row["name"] not in fixed]
    for at, lives, _ in uses:
        rows += [[row["quantity"] + (f" at {write_condition(at)}" if at else ""), number(row[side])] for row in lives]
    print_table([["quantity", side], *rows])
    print(f"\nNo unit failed, so there is no estimate. {intervals_in_words(arguments.level, 'exact', side)}.")


def _fit(arguments: Namespace, flags: ModelFlags, interval: str) -> int:
    """Fit one family, and print its estimates, standard errors and confidence intervals. A model's have tests too."""
    fit, reading = read_and_fit(arguments, flags)
    assert isinstance(fit, jc.Fit)
    save_result(fit, arguments)
    fixed, is_exact = dict(arguments.fixed), gives_bounds(fit, arguments)
    # Fit.summary has the same numbers, but importing pandas would take longer than the fit.
    coefficients = coefficient_rows(fit, arguments.level, interval, BOOTSTRAP_REPS, arguments.seed, arguments.side)
    se = {row["name"]: row["se"] for row in coefficients}
    uses = uses_of_fit(fit, arguments, flags, interval)
    test = _against(fit, arguments, flags) if arguments.against and fit.converged else None

    if arguments.json:
        asked = {
            "fixed": list(fixed),
            "level": arguments.level,
            "interval": "exact" if is_exact else interval,
            "side": arguments.side,
        }
        intervals = {row["name"]: [row["lower"], row["upper"]] for row in coefficients}
        scores = {"loglik": fit.loglik if fit.converged else None, "aic": fit.aic, "bic": fit.bic}
        of_model: dict[str, Any] = {"coefficients": coefficients} if flags.formulas else {}
        of_model |= json_uses(uses, arguments, flags)
        of_model |= {} if test is None else {"likelihood_ratio": test}
        header = json_header(fit, arguments, flags, reading, point_estimates(fit))
        print_json({**header, "se": se, **asked, "intervals": intervals, **scores, **of_model})
    elif is_exact:
        _print_bounds(fit, arguments, reading, coefficients, uses)
    elif fit.converged:
        print(f"{printable(reading)}\n{heading(fit, flags)}\n")
        columns = [key for key in _TESTED if flags.formulas or key not in ("z", "p_value")]
        rows = [["parameter", *columns]]
        for row in coefficients:
            estimate, *errors = (number(row[key], 3 if key in ("z", "p_value") else 6) for key in columns)
            if row["name"] in fixed:
                errors = ["fixed", *["-"] * (len(errors) - 1)]
            rows.append([row["name"], estimate, *errors])
        print_table(rows)
        print(f"\n{intervals_in_words(arguments.level, interval, arguments.side)}. ", end="")
        print(f"Log-likelihood {number(float(fit.loglik))}, AIC {number(float(fit.aic))}.")
        if test is not None:
            statistic, p_value = number(test["statistic"]), number(test["p_value"], 3)
            print(
                f"Against {printable(arguments.against)}: likelihood ratio {statistic}, df {test['df']}, p {p_value}."
            )
        if any(map(math.isnan, se.values())):
            print(printable(in_flags(fit.message)))
        print_uses(uses, fit)
    else:
        warn(reading)
    write_report(fit, arguments, flags, reading, interval, uses if fit.converged or is_exact else [])
    has_bound = is_exact and not any(math.isnan(row["lower"]) for row in coefficients)
    return 0 if fit.converged or has_bound else NO_ESTIMATE


def run(arguments: Namespace) -> int:
    """Rank the families if none is named. Otherwise fit the one, or find its posterior."""
    check_outputs(arguments)
    _check_table_flags(arguments)
    if arguments.family is None and (arguments.fixed or arguments.start or method_of(arguments) != "mle"):
        raise jc.DataError("--fixed, --start, --method and the flags for Bayes need a --family.")
    flags = model_flags(arguments)
    if arguments.table and arguments.family is not None:
        return tables.run(arguments, flags)
    check_quantities(arguments, flags)
    if method_of(arguments) in (*APPROXIMATIONS, "e-bayes"):
        from jaxcensor.cli.commands import expectations

        return expectations.run(arguments, flags)
    if is_bayesian(arguments):
        from jaxcensor.cli.commands import posterior

        return posterior.run(arguments, flags)
    interval = "log-wald" if arguments.interval is None else arguments.interval
    critical_value(arguments.level, interval)  # refuses a bad level or interval before the work
    return _rank(arguments, flags, interval) if arguments.family is None else _fit(arguments, flags, interval)
