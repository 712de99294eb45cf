"""What a result says of life in use: each ``--quantity``, and for a model the lives and factors at each ``--at``."""

import math
from argparse import Namespace
from collections.abc import Callable, Collection
from typing import Any, NamedTuple

import jaxcensor as jc
from jaxcensor.cli.formulas import ModelFlags
from jaxcensor.cli.output import number, print_table, printable
from jaxcensor.errors import announce
from jaxcensor.estimation.effects import acceleration_note, acceleration_rows
from jaxcensor.estimation.estimate import Quantity
from jaxcensor.estimation.result import has_only_bounds, interval_with_caveat
from jaxcensor.families.model import spec_of
from jaxcensor.files.studies.conditions import Condition, write_condition
from jaxcensor.files.studies.families import parse_family
from jaxcensor.files.studies.quantities import parse_quantity, quantity_at

BOOTSTRAP_REPS = 10_000
_LIVES = {"B1": "quantile(0.01)", "B10": "quantile(0.1)", "median": "median"}
_NUMBERS = ("estimate", "lower", "upper")
Summary = Callable[[Quantity, str], tuple[Any, Any, Any]]
"""From a quantity and its label, gives its estimate and the ends of its interval."""


class Use(NamedTuple):
    """The rows for one ``--at``, or for a family, which has no conditions."""

    at: Condition
    lives: list[dict[str, Any]]
    acceleration: list[dict[str, Any]]


def terms_of(arguments: Namespace) -> dict[str, str]:
    """The term for each label."""
    return {text.strip(): text for text in arguments.quantity} or _LIVES


def check_quantities(arguments: Namespace, flags: ModelFlags) -> None:
    """Refuse a ``--quantity`` that cannot be given, before the work and not after it."""
    if arguments.quantity and flags.formulas and not flags.at:
        raise jc.DataError(f"--quantity needs a model's condition of use, such as --at {flags.variables[0].column}=...")
    names = []
    if arguments.family is not None and not flags.formulas:
        names = spec_of(parse_family(arguments.family, ("first", "second"))).names
    for term in arguments.quantity:
        parse_quantity(term, names)


def uses_by(summary: Summary | None, arguments: Namespace, flags: ModelFlags, names: Collection[str]) -> list[Use]:
    """The lives under each condition, without acceleration factors.

    With no ``summary`` there is no estimate. ``names`` are the parameters.
    """
    uses = []
    for at in flags.at or ([{}] if arguments.quantity else []):
        rows = []
        for label, term in terms_of(arguments).items():
            quantity = quantity_at(term, at) if at else parse_quantity(term, names)
            numbers = map(float, summary(quantity, label) if summary else [math.nan] * 3)
            rows.append({"quantity": label, **dict(zip(_NUMBERS, numbers, strict=True))})
        uses.append(Use(at, rows, []))
    return uses


def uses_of_fit(fit: jc.Fit, arguments: Namespace, flags: ModelFlags, interval: str) -> list[Use]:
    """A fit's lives, with intervals by this method, and its acceleration factors, with log-Wald intervals."""

    def summary(quantity: Quantity, label: str) -> tuple[Any, Any, Any]:
        low, high, caveat = interval_with_caveat(
            fit, quantity, arguments.level, interval, BOOTSTRAP_REPS, arguments.seed, arguments.side
        )
        announce([caveat and f"{label}: {caveat}"])
        return fit.estimate(quantity), low, high

    uses = uses_by(summary if fit.converged or gives_bounds(fit, arguments) else None, arguments, flags, fit.params)
    if not (fit.converged and flags.at):
        return uses
    return [use._replace(acceleration=acceleration_rows(fit, use.at, arguments.level)) for use in uses]


def gives_bounds(fit: jc.Fit, arguments: Namespace) -> bool:
    """Whether one-sided bounds were asked for, and exist although no unit failed."""
    return arguments.side != "both" and has_only_bounds(fit) and len(fit.params) - len(dict(arguments.fixed)) == 1


def uses_of_posterior(post: "jc.Posterior", arguments: Namespace, flags: ModelFlags, interval: str) -> list[Use]:
    """A posterior's lives, as medians, since the mean of a life that is extrapolated often does not exist."""

    def summary(quantity: Quantity, _: str) -> tuple[Any, Any, Any]:
        ends = post.interval(quantity, arguments.level, interval, side=arguments.side)
        return post.estimate(quantity, jc.AbsoluteError()), *ends

    return uses_by(summary if post.converged else None, arguments, flags, post.dists.params)


def json_uses(uses: list[Use], arguments: Namespace, flags: ModelFlags) -> dict[str, Any]:
    """The key "use" for a model, and "quantities" if those that were asked for are under one set of conditions."""
    keys: dict[str, Any] = {"use": [use._asdict() for use in uses]} if flags.formulas else {}
    if arguments.quantity and len(uses) == 1:
        rows = {row["quantity"]: {key: row[key] for key in _NUMBERS} for row in uses[0].lives}
        keys["quantities"] = {term: rows[term.strip()] for term in arguments.quantity}
    return keys


def print_uses(uses: list[Use], fit: jc.Fit | None = None) -> None:
    """The tables for each condition. With no fit, they are a posterior's."""
    ends = ("lower", "upper")
    for at, lives, acceleration in uses:
        print(f"\nAt {printable(write_condition(at))}\n" if at else "")
        rows = [[row["quantity"], *(number(row[key]) for key in _NUMBERS)] for row in lives]
        print_table([["quantity", "estimate" if fit else "median", *ends], *rows])
        if fit and acceleration:
            rows = [
                [write_condition(row["conditions"]), *(number(row[key]) for key in ("factor", *ends))]
                for row in acceleration
            ]
            print()
            print_table([["tested at", "acceleration", *ends], *rows])
            print(f"\n{acceleration_note(fit.dist, fit.sample, at)} Its log-wald interval has two sides.")
