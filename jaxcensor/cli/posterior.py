"""``jaxcensor fit`` by Bayes: estimates under a loss, with credible intervals."""

import math
from argparse import Namespace
from typing import Any

import jaxcensor as jc
from jaxcensor.bayes.method import INTERVALS
from jaxcensor.cli.advice import in_flags
from jaxcensor.cli.fitting import described, fitted, heading, prior_in_words
from jaxcensor.cli.output import NO_ESTIMATE, number, print_json, print_table, printable, warn
from jaxcensor.cli.reports import write_report
from jaxcensor.errors import announce
from jaxcensor.estimation.intervals.scales import critical_value
from jaxcensor.files.studies.losses import parse_loss

_COLUMNS = ("estimate", "sd", "median", "lower", "upper")


def _row(post: jc.Posterior, name: str, estimate: float, level: float, interval: str) -> dict[str, Any]:
    """Unlike ``Posterior.summary``, this is silent about a mean that was not asked for."""
    if not post.converged:
        return dict.fromkeys(_COLUMNS, math.nan)
    if name in post._fixed:
        return {**dict.fromkeys(_COLUMNS, float(post._fixed[name])), "sd": 0.0}
    sd, median = post._sd(name, post._estimates(name, jc.SquaredError())[0]), post.estimate(name, jc.AbsoluteError())
    values = estimate, sd, median, *post.interval(name, level, interval)
    return dict(zip(_COLUMNS, values, strict=True))


def _print(post: jc.Posterior, rows: dict[str, dict[str, Any]], checks: dict[str, dict[str, float]]) -> None:
    shown = list(next(iter(checks.values()))) if post._sampled else []
    table = [["parameter", *_COLUMNS, *shown]]
    for name, row in rows.items():
        if name in checks:
            table.append([name, *map(number, row.values()), *(number(checks[name][each], 5) for each in shown)])
        else:
            table.append([name, number(row["estimate"]), "fixed", *["-"] * (len(table[0]) - 3)])
    print_table(table)


def run(arguments: Namespace) -> int:
    level, interval = arguments.level, "equal-tailed" if arguments.interval is None else arguments.interval
    critical_value(level, interval, INTERVALS)
    loss = jc.SquaredError() if arguments.loss is None else parse_loss(arguments.loss)
    post, reading = fitted(arguments)
    checks = {name: post._checks(name) for name in post.dists.params if name not in post._fixed}
    estimates, doubts = dict.fromkeys(post.dists.params, math.nan), dict[str, list[str]]()
    for name in checks if post.converged else ():
        estimates[name], doubts[name] = post._estimates(name, loss)
    announce(caveats := list(dict.fromkeys(caveat for said in doubts.values() for caveat in said)))
    rows = {name: _row(post, name, estimate, level, interval) for name, estimate in estimates.items()}

    if arguments.json:
        params, sd, medians = ({name: row[column] for name, row in rows.items()} for column in _COLUMNS[:3])
        print_json(
            {
                **described(post, arguments, reading, params),
                "message": in_flags(" ".join([post.message, *caveats])),
                "loss": loss._name(),
                "se": sd,
                "medians": medians,
                "fixed": list(post._fixed),
                "level": level,
                "interval": interval,
                "intervals": {name: [row["lower"], row["upper"]] for name, row in rows.items()},
                **dict.fromkeys(("loglik", "aic", "bic")),
                "log_marginal_likelihood": post._log_evidence if post.converged else None,
                "checks": checks,
            }
        )
    elif post.converged:
        print(f"{printable(reading)}\n{heading(post)}\nPrior: {printable(prior_in_words(post, arguments))}\n")
        _print(post, rows, checks)
        print(f"\nEstimates under {loss._name()} loss. {100 * level:.10g}% {interval} credible intervals.")
    else:
        warn(reading)
    write_report(post, arguments, reading=reading, level=level, interval=interval)
    return NO_ESTIMATE if all(doubts.values()) else 0
