"""What a fitted model says of each condition of use: the lives there, and the acceleration factors of the test."""

import math
from argparse import Namespace
from collections.abc import Callable
from typing import Any, NamedTuple

import jaxcensor as jc
from jaxcensor.cli.formulas import ModelFlags
from jaxcensor.cli.output import number, print_table, printable
from jaxcensor.errors import announce
from jaxcensor.estimation.effects import acceleration_note, acceleration_rows
from jaxcensor.estimation.estimate import Function
from jaxcensor.estimation.result import interval_with_caveat
from jaxcensor.files.studies.conditions import Condition, write_condition
from jaxcensor.files.studies.quantities import quantity_at

BOOTSTRAP_REPS = 10_000
_LIVES = {"B1": "quantile(0.01)", "B10": "quantile(0.1)", "median": "median"}


class Use(NamedTuple):
    """The rows for one ``--at``."""

    at: Condition
    lives: list[dict[str, Any]]
    acceleration: list[dict[str, Any]]


def _terms(arguments: Namespace) -> dict[str, str]:
    return {text.strip(): text for text in arguments.quantity} or _LIVES


def check_quantities(arguments: Namespace) -> None:
    """Refuse a ``--quantity`` that cannot be given, before the work and not after it."""
    if arguments.quantity and not arguments.at:
        raise jc.DataError("--quantity needs a model's condition of use, such as --at celsius=40.")
    for term in arguments.quantity:
        quantity_at(term, {})


def _lives(
    arguments: Namespace, at: Condition, summary: Callable[[Function], tuple[Any, Any, Any]] | None
) -> list[dict[str, Any]]:
    """``summary`` gives a quantity's estimate and the ends of its interval. With none, there is no estimate."""
    rows = []
    for label, term in _terms(arguments).items():
        numbers = map(float, summary(quantity_at(term, at)) if summary else [math.nan] * 3)
        rows.append({"quantity": label, **dict(zip(("estimate", "lower", "upper"), numbers, strict=True))})
    return rows


def uses_of_fit(fit: jc.Fit, arguments: Namespace, flags: ModelFlags, interval: str) -> list[Use]:
    """The lives have intervals by this method, and the factors by log-Wald."""

    def summary(quantity: Function) -> tuple[Any, Any, Any]:
        low, high, caveat = interval_with_caveat(
            fit, quantity, arguments.level, interval, BOOTSTRAP_REPS, arguments.seed
        )
        announce([caveat])
        return fit.estimate(quantity), low, high

    if not fit.converged:
        return [Use(at, _lives(arguments, at, None), []) for at in flags.at]
    return [Use(at, _lives(arguments, at, summary), acceleration_rows(fit, at, arguments.level)) for at in flags.at]


def uses_of_posterior(post: "jc.Posterior", arguments: Namespace, flags: ModelFlags, interval: str) -> list[Use]:
    """The estimates are medians, since the posterior mean of a life that is extrapolated often does not exist."""

    def summary(quantity: Function) -> tuple[Any, Any, Any]:
        return post.estimate(quantity, jc.AbsoluteError()), *post.interval(quantity, arguments.level, interval)

    return [Use(at, _lives(arguments, at, summary if post.converged else None), []) for at in flags.at]


def json_uses(uses: list[Use]) -> list[dict[str, Any]]:
    """An object for each condition."""
    return [use._asdict() for use in uses]


def print_uses(uses: list[Use], fit: jc.Fit | None = None) -> None:
    """The tables for each condition. With no fit, they are a posterior's."""
    ends = ("lower", "upper")
    for at, lives, acceleration in uses:
        print(f"\nAt {printable(write_condition(at))}\n")
        rows = [[row["quantity"], *(number(row[key]) for key in ("estimate", *ends))] for row in lives]
        print_table([["quantity", "estimate" if fit else "median", *ends], *rows])
        if fit and acceleration:
            rows = [
                [write_condition(row["conditions"]), *(number(row[key]) for key in ("factor", *ends))]
                for row in acceleration
            ]
            print()
            print_table([["tested at", "acceleration", *ends], *rows])
            print(f"\n{acceleration_note(fit.dist, fit.sample, at)} Its interval is log-wald.")
