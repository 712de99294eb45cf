"""``jaxcensor plan``: the best inspection times, or the best removals."""

import math
from argparse import Namespace

import jaxcensor as jc
from jaxcensor.cli.arguments import given, is_demonstration, once
from jaxcensor.cli.commands import demonstration
from jaxcensor.cli.output import listed, number, print_json, print_records
from jaxcensor.families.model import spec_of
from jaxcensor.files.studies.families import family_name, parse_family
from jaxcensor.files.studies.priors import parse_prior
from jaxcensor.files.studies.quantities import parse_quantity
from jaxcensor.files.studies.terms import Builders, parse_term
from jaxcensor.planning.plan import stage_columns
from jaxcensor.schemes.catalogue import described
from jaxcensor.schemes.notation import write_removals

_CRITERIA: Builders = {
    "D": lambda: "D",
    "A": lambda: "A",
    "quantile": lambda p, high=None: jc.QuantileVariance(p if high is None else (p, high)),
    "log-quantile": lambda p, high=None: jc.QuantileVariance(p if high is None else (p, high), log=True),
}


def _optimal_plan(arguments: Namespace, family: type[jc.Family]) -> jc.Plan:
    """The optimal inspections or the optimal removals, whichever the flags ask for."""
    inspecting = given(arguments, "inspections", "fractions", "withdraw", "spacing", "duration")
    removing = given(arguments, "failures", "search")
    if inspecting and removing:
        first, second = next(iter(inspecting)), next(iter(removing))
        raise jc.DataError(f"--{first} plans inspections and --{second} plans removals. Choose one.")
    if not given(arguments, "inspections", "fractions", "failures"):
        raise jc.DataError("give --inspections or --fractions to plan inspections, or --failures to plan removals.")
    options = given(arguments, "expected_duration", "seed")
    options |= {"criterion": parse_term("criterion", arguments.criterion, _CRITERIA), "fixed": once(arguments.fixed)}
    guess: jc.Family | type[jc.Family] = family
    if arguments.prior:
        options["prior"] = parse_prior(once(arguments.prior))
    else:
        guess = family(**once(list(dict.fromkeys(arguments.params + arguments.fixed))))
    if removing:
        return jc.optimal_removals(guess, arguments.n, removing.pop("failures"), **removing, **options)
    return jc.optimal_inspections(guess, arguments.n, **inspecting, **options)


def _stages(plan: jc.Plan) -> list[dict[str, float]]:
    """A row for each inspection or failure. These are the rows of ``Plan.summary``, without importing pandas."""
    columns = {name: column.tolist() for name, column in stage_columns(plan).items()}
    if isinstance(plan.scheme, jc.ProgressiveInterval):
        columns["fraction"] = plan.scheme.fractions.tolist()
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _print(plan: jc.Plan, guess: str, criterion: str) -> None:
    if isinstance(plan.scheme, jc.ProgressiveInterval):
        count = len(plan.scheme.times)
        title = f"{count} inspections" if count > 1 else f"{count} inspection"
        baseline = "Equal spacing"
        note = "At each time, withdraw that fraction of the survivors. The counts are expected values."
    else:
        assert isinstance(plan.scheme, jc.Progressive)
        title = f"removals {write_removals(plan.scheme.removed)}"
        baseline = "Plain Type-II"
        note = "The times are expected values."
    print(f"Plan for {guess}\n{plan.scheme.units:,} units, {title}\n")
    print_records(_stages(plan))
    print(f"\n{note}\nCriterion {criterion}: {number(plan.value)} (search: {plan.search}).")
    print(f"Expected failures {number(plan.failures)}, duration {number(plan.duration)}.")
    print(f"Standard errors: {listed(plan.se)}.")
    if plan.baseline is not None and plan.baseline != plan.scheme and math.isfinite(plan.efficiency):
        print(f"{baseline} would need {number(plan.efficiency, digits=4)} times the units to do as well.")


def run(arguments: Namespace) -> int:
    """Find the optimal plan, resize it if ``--se`` asks for a precision, and print it."""
    if is_demonstration(arguments):
        return demonstration.run(arguments)
    arguments.criterion = "D" if arguments.criterion is None else arguments.criterion
    family = parse_family(arguments.family)
    quantity = arguments.se and parse_quantity(arguments.se[0], spec_of(family).names)
    plan = _optimal_plan(arguments, family)
    if quantity:
        plan = plan.for_precision(quantity, arguments.se[1])
    params = dict(arguments.params + arguments.fixed)
    prior = dict(arguments.prior)
    if not arguments.json:
        planning_values = [f"{name} ~ {term.strip()}" for name, term in prior.items()]
        if params:
            planning_values.append(listed(params))
        _print(plan, f"{family.__name__} with {', '.join(planning_values)}", arguments.criterion)
        return 0
    print_json(
        {
            "family": family_name(family),
            "params": params,
            "prior": prior or None,
            "fixed": list(dict(arguments.fixed)),
            "criterion": arguments.criterion,
            "units": plan.scheme.units,
            "scheme": described(plan.scheme),
            **{name: getattr(plan, name) for name in ("value", "search", "failures", "duration", "se", "efficiency")},
            "baseline": None if plan.baseline is None else described(plan.baseline),
            "stages": _stages(plan),
        }
    )
    return 0
