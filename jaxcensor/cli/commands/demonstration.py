"""``jaxcensor plan --reliability``: the least test that demonstrates a reliability."""

from argparse import Namespace

import jaxcensor as jc
from jaxcensor.cli.arguments import given, once
from jaxcensor.cli.output import listed, number, print_json
from jaxcensor.files.studies.families import family_name, parse_family
from jaxcensor.files.tables.text import plural

_OF_OTHER_PLANS = ("prior", "expected_duration", "se", "inspections", "fractions", "withdraw", "spacing", "search")


def run(arguments: Namespace) -> int:
    """Print the test, and with ``--params`` the chance that such a product passes it."""
    for flag in given(arguments, *_OF_OTHER_PLANS, "criterion"):
        raise jc.DataError(f"--{flag.replace('_', '-')} is for a test that estimates, and not for a demonstration.")
    if arguments.reliability is None or arguments.at is None:
        raise jc.DataError("a demonstration needs the whole claim, as in --reliability 0.9 --at 1000.")
    family, fixed = parse_family(arguments.family), once(arguments.fixed)
    asked = given(arguments, "reliability", "at", "level", "failures", "n", "duration")
    test = jc.demonstration(family, fixed=fixed, **asked)
    product = {**fixed, **once(arguments.params)} if arguments.params else None
    chance = None if product is None else float(test.chance_to_pass(family(**product)))
    marginal = {name: float(value) for name, value in test.marginal.params.items()}
    if arguments.json:
        claim = {"reliability": arguments.reliability, "at": arguments.at}
        plan = {"units": test.n, "duration": test.duration, "failures": test.failures, "level": test.level}
        chances = {"marginal": marginal, "params": product, "chance_to_pass": chance}
        print_json({"family": family_name(family), "fixed": list(fixed), **claim, **plan, **chances})
        return 0
    allowed = (
        f"at most {test.failures:,} {'fails' if test.failures == 1 else 'fail'}" if test.failures else "none fails"
    )
    known = f" with {listed(fixed)}" if fixed else ""
    claimed = f"a reliability of {arguments.reliability:.10g} at {number(arguments.at)}"
    print(f"To show {claimed}, for {family.__name__}{known}:\n")
    print(f"Test {test.n:,} {plural('unit', test.n)} for {number(test.duration)}, and pass if {allowed}.\n")
    print(f"A pass gives {100 * test.level:.4g}% confidence. The claim is just met with {listed(marginal)}.")
    if product is not None and chance is not None:
        print(f"A product with {listed(product)} passes with probability {number(chance, 4)}.")
    return 0
