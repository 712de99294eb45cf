"""``jaxcensor fit`` by Bayes: estimates under a loss, with credible intervals."""

import math
from argparse import Namespace
from typing import NamedTuple

import jaxcensor as jc
from jaxcensor.bayes.losses import loss_name
from jaxcensor.bayes.method import INTERVALS
from jaxcensor.bayes.result import (
    computation_checks,
    estimate_with_caveats,
    fixed_of,
    is_sampled,
    log_evidence_of,
    standard_deviation,
)
from jaxcensor.cli.advice import in_flags
from jaxcensor.cli.fitting import heading, json_header, prior_in_words, read_and_fit
from jaxcensor.cli.formulas import ModelFlags
from jaxcensor.cli.output import NO_ESTIMATE, number, print_json, print_table, printable, warn
from jaxcensor.cli.reports import save_result, write_report
from jaxcensor.cli.use import json_uses, print_uses, uses_of_posterior
from jaxcensor.errors import announce
from jaxcensor.estimation.intervals.scales import critical_value
from jaxcensor.estimation.intervals.sides import intervals_in_words
from jaxcensor.files.studies.losses import parse_loss


class _Summary(NamedTuple):
    """One parameter's row of the table. The names of the fields are its headings."""

    estimate: float = math.nan
    sd: float = math.nan
    median: float = math.nan
    lower: float = math.nan
    upper: float = math.nan


def _summary(post: jc.Posterior, name: str, estimate: float, level: float, interval: str, side: str) -> _Summary:
    """Unlike ``Posterior.summary``, this is silent about a mean that was not asked for."""
    if not post.converged:
        return _Summary()
    if name in fixed_of(post):
        value = float(fixed_of(post)[name])
        return _Summary(estimate=value, sd=0.0, median=value, lower=value, upper=value)
    sd = standard_deviation(post, name, float(estimate_with_caveats(post, name, jc.SquaredError())[0]))
    median = float(post.estimate(name, jc.AbsoluteError()))
    return _Summary(estimate, sd, median, *map(float, post.interval(name, level, interval, side=side)))


def _print(post: jc.Posterior, rows: dict[str, _Summary], checks: dict[str, dict[str, float]]) -> None:
    """``checks`` holds the convergence diagnostics of each free parameter. Only those of a sampler get columns."""
    shown = list(next(iter(checks.values()))) if is_sampled(post) or post.method == "importance" else []
    table = [["parameter", *_Summary._fields, *shown]]
    for name, row in rows.items():
        if name in checks:
            table.append([name, *map(number, row), *(number(checks[name][each], digits=5) for each in shown)])
        else:
            table.append([name, number(row.estimate), "fixed", *["-"] * (len(table[0]) - 3)])
    print_table(table)


def run(arguments: Namespace, flags: ModelFlags) -> int:
    """Print the posterior's summary. There is no estimate if it failed its checks, or every estimate has a caveat."""
    level = arguments.level
    interval = "equal-tailed" if arguments.interval is None else arguments.interval
    critical_value(level, interval, INTERVALS)
    loss = jc.SquaredError() if arguments.loss is None else parse_loss(arguments.loss)
    post, reading = read_and_fit(arguments, flags)
    assert isinstance(post, jc.Posterior)
    save_result(post, arguments)
    checks = {name: computation_checks(post, name) for name in post.dists.params if name not in fixed_of(post)}
    estimates = dict.fromkeys(post.dists.params, math.nan)
    caveats_of: dict[str, list[str]] = {}
    if post.converged:
        for name in checks:
            estimate, caveats_of[name] = estimate_with_caveats(post, name, loss)
            estimates[name] = float(estimate)
    caveats = list(dict.fromkeys(caveat for own in caveats_of.values() for caveat in own))
    announce(caveats)
    rows = {
        name: _summary(post, name, estimate, level, interval, arguments.side) for name, estimate in estimates.items()
    }
    uses = uses_of_posterior(post, arguments, flags, interval)

    if arguments.json:
        params = {name: row.estimate for name, row in rows.items()}
        print_json(
            {
                **json_header(post, arguments, flags, reading, params),
                "message": in_flags(" ".join([post.message, *caveats])),
                "loss": loss_name(loss),
                "se": {name: row.sd for name, row in rows.items()},
                "medians": {name: row.median for name, row in rows.items()},
                "fixed": list(fixed_of(post)),
                "level": level,
                "interval": interval,
                "side": arguments.side,
                "intervals": {name: [row.lower, row.upper] for name, row in rows.items()},
                **dict.fromkeys(("loglik", "aic", "bic")),
                "log_marginal_likelihood": log_evidence_of(post) if post.converged else None,
                "checks": checks,
                **json_uses(uses, arguments, flags),
            }
        )
    elif post.converged:
        print(f"{printable(reading)}\n{heading(post, flags)}\nPrior: {printable(prior_in_words(post, arguments))}\n")
        _print(post, rows, checks)
        intervals = intervals_in_words(level, f"{interval} credible", arguments.side)
        print(f"\nEstimates under {loss_name(loss)} loss. {intervals}.")
        print_uses(uses)
    else:
        warn(reading)
    write_report(post, arguments, flags, reading, interval, uses)
    return NO_ESTIMATE if all(caveats_of.values()) else 0
