"""``jaxcensor fit --table``: the ranking, or several methods side by side, set for a manuscript."""

import re
from argparse import Namespace
from typing import Any

import jaxcensor as jc
from jaxcensor.bayes.losses import loss_name
from jaxcensor.cli.arguments import given
from jaxcensor.cli.fitting import check_method_flags, fitted, math_of, method_of, read_for_family
from jaxcensor.cli.formulas import ModelFlags
from jaxcensor.cli.output import NO_ESTIMATE, printable, warn
from jaxcensor.estimation.methods.names import ESTIMATORS
from jaxcensor.families.model import spec_of
from jaxcensor.files.studies.conditions import write_condition
from jaxcensor.files.studies.losses import parse_loss
from jaxcensor.files.studies.quantities import parse_quantity, quantity_at
from jaxcensor.schemes.queries import model_for


def print_set(frame: Any, arguments: Namespace) -> None:
    """Print a data frame in the format that was asked for."""
    text = jc.table(frame, arguments.table, labels=math_of(arguments), **given(arguments, "decimals"))
    print("\n".join(map(printable, text.splitlines())))


def _quantities(arguments: Namespace, flags: ModelFlags, names: list[str]) -> dict[str, Any]:
    quantities: dict[str, Any] = {name: name for name in names if name not in dict(arguments.fixed)}
    for term in map(str.strip, arguments.quantity):
        if not flags.at:
            quantities[term] = parse_quantity(term, names)
        quantities |= {f"{term} at {write_condition(at)}": quantity_at(term, at) for at in flags.at}
    return quantities


def run(arguments: Namespace, flags: ModelFlags) -> int:
    """Print the real-data table. ``--method``, ``--interval`` and ``--loss`` may each name several."""
    methods = [method_of(arguments)] if arguments.method is None else [x.strip() for x in arguments.method.split(",")]
    check_method_flags(arguments, methods)
    losses = [parse_loss(term) for term in re.split(r",(?![^()]*\))", arguments.loss or "squared-error")]
    model, sample, reading = read_for_family(arguments, flags)
    warn(reading)
    results: dict[str, Any] = {}
    for method in dict.fromkeys(methods):
        result = fitted(arguments, model, sample, method)
        for loss in [jc.SquaredError()] if method in ESTIMATORS else losses:
            is_plain = loss == jc.SquaredError()
            results[method if is_plain else f"{method} {loss_name(loss)}"] = result if is_plain else (result, loss)
    quantities = _quantities(arguments, flags, list(spec_of(model_for(model, sample)).names))
    intervals = [kind.strip() for kind in (arguments.interval or "").split(",") if kind.strip()]
    frame = jc.estimates(results, quantities, level=arguments.level, interval=intervals, seed=arguments.seed)
    print_set(frame, arguments)
    return NO_ESTIMATE if frame.xs("estimate", axis=1, level=1).isna().all().any() else 0
