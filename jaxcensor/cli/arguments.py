"""The flags of each subcommand, and two ways to read them once parsed. Nothing here imports JAX."""

import argparse
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeVar

from jaxcensor.cli import help_texts
from jaxcensor.cli.reading_flags import LAYOUTS_HELP, add_reading
from jaxcensor.errors import DataError

Value = TypeVar("Value")


class _PrintVersion(argparse.Action):
    """``--version``, which looks the version up only when it is asked for."""

    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        from importlib.metadata import version  # slow to import

        print(f"jaxcensor {version('jaxcensor')}")
        parser.exit()


def _split_pairs(text: str) -> list[list[str]]:
    """Split at the commas, and then at the equals signs, that stand outside brackets."""
    return [re.split(r"=(?![^()]*\))", part) for part in re.split(r",(?![^()]*\))", text)]


@contextmanager
def _if_malformed(text: str, advice: str) -> Iterator[None]:
    """Turn a failure to parse a flag's value into a usage error that gives this advice."""
    try:
        yield
    except ValueError:
        raise argparse.ArgumentTypeError(f"{advice}, not {text!r}") from None


def _parse_assignments(text: str) -> list[tuple[str, float]]:
    with _if_malformed(text, "write values as in shape=1.5,scale=20"):
        return [(name.strip(), float(value)) for name, value in _split_pairs(text)]


def _parse_priors(text: str) -> list[tuple[str, str]]:
    with _if_malformed(text, 'write a prior as in "shape=gamma(2,1)"'):
        return [(name.strip(), term) for name, term in _split_pairs(text)]


def _parse_precision(text: str) -> tuple[str, float]:
    with _if_malformed(text, "write one quantity and its error, as in shape=0.1"):
        [(quantity, se)] = _split_pairs(text)
        return quantity, float(se)


def _parse_formula(text: str) -> tuple[str, str]:
    with _if_malformed(text, "write a parameter and its formula, as in shape=lot"):
        name, formula = text.split("=", 1)
        return name.strip(), formula


def _parse_math(text: str) -> tuple[str, str]:
    with _if_malformed(text, r"write a label and its formula, as in 'shape=\beta'"):
        label, formula = text.split("=", 1)
        return label.strip(), formula


def _parse_numbers(text: str) -> list[float]:
    with _if_malformed(text, "write numbers as in 0,0.2,1"):
        return [float(part) for part in text.split(",")]


def _parse_order(text: str) -> int | str:
    with _if_malformed(text, 'an order is a whole number or "last"'):
        return text if text == "last" else int(text)


def _non_empty(text: str) -> str:
    if not text.strip():
        raise argparse.ArgumentTypeError("it cannot be empty")
    return text


def _add_assignments(group: argparse._ActionsContainer, flag: str, purpose: str) -> None:
    group.add_argument(
        flag, type=_parse_assignments, action="extend", default=[], metavar="NAME=VALUE,...", help=purpose
    )


def _add_prior(group: argparse._ActionsContainer, purpose: str) -> None:
    group.add_argument(
        "--prior", type=_parse_priors, action="extend", default=[], metavar="NAME=PRIOR,...", help=purpose
    )


def _add_report(command: argparse.ArgumentParser, subject: str) -> None:
    command.add_argument("--report", type=_non_empty, metavar="FILE", help=f"write an HTML page about the {subject}")


def _add_covariates(command: argparse.ArgumentParser, conditions: str) -> argparse._ArgumentGroup:
    """Add the flags that make a model, with this help for ``--at``."""
    group = command.add_argument_group("covariates")
    add = partial(group.add_argument, action="append", default=[])
    add("--aft", metavar="FORMULA", help="accelerated failure time: multiplies every life by exp(x'b)")
    add("--ph", metavar="FORMULA", help="proportional hazards: multiplies the hazard by exp(x'b)")
    add("--formula", type=_parse_formula, metavar="PARAMETER=FORMULA", help="for one parameter, as in shape=lot")
    add("--steps", metavar="NAME=VALUE,...@TIME,...", help="a stress that all units shared, as in celsius=150,170@100")
    add("--at", metavar="NAME=VALUE,...", help=conditions)
    return group


def _add_fitting(command: argparse.ArgumentParser, intervals: str, more_methods: str = "") -> argparse._ArgumentGroup:
    """Add the flags that fit and predict share, with this help for ``--interval``. Return the group for Bayes."""
    methods = "mle (default), em, mps, ls, wls, ls-hazard, wls-hazard; or bayes, nuts, gibbs, quadrature"
    command.add_argument("--method", help=f"{methods}, importance{more_methods}")
    _add_assignments(command, "--fixed", "hold parameters at known values")
    _add_assignments(command, "--start", "also search from here")
    command.add_argument("--level", type=float, default=0.95, help="of the intervals (default: 0.95)")
    command.add_argument("--interval", help=intervals)
    command.add_argument("--side", choices=("both", "lower", "upper"), default="both", help="for one-sided bounds")
    command.add_argument("--seed", type=int, default=0, help="of the chains, or of fit's bootstrap (default: 0)")
    command.add_argument("--scheme", type=_non_empty, metavar="KEYS", help=help_texts.SCHEME)
    _add_report(command, "result")
    command.add_argument("--save", type=_non_empty, metavar="FILE", help="keep the fit as JSON, to predict from later")
    # --quantity may have taken it, so ``parse`` asks for it.
    command.add_argument("file", help="a CSV, TSV or .xlsx file, or - for standard input").required = False
    add_reading(command)
    purpose = "Any of these makes bayes the default method: exact if it can be, or nuts."
    bayes = command.add_argument_group("Bayes", purpose)
    _add_prior(bayes, "for each free parameter; by default a weak one, which is printed")
    bayes.add_argument("--soland", type=_non_empty, metavar="KEYS", help=help_texts.SOLAND)
    bayes.add_argument("--likelihood", choices=("usual", "spacings"), help="spacings takes the product of spacings")
    bayes.add_argument("--chains", type=int, help="default: 4")
    bayes.add_argument("--draws", type=int, help="kept from each chain")
    bayes.add_argument("--warmup", type=int, help="steps before those")
    return bayes


def _add_typesetting(command: argparse.ArgumentParser, purpose: str) -> argparse._ArgumentGroup:
    group = command.add_argument_group("tables for a manuscript", purpose)
    group.add_argument("--decimals", type=int, metavar="N", help="show every figure to so many")
    group.add_argument(
        "--math", type=_parse_math, action="append", default=[], metavar="LABEL=FORMULA", help=r"as in 'shape=\beta'"
    )
    return group


def _add_fit(command: argparse.ArgumentParser) -> None:
    command.add_argument("--family", help=f"{help_texts.FAMILY}. Without it, all are ranked")
    bayes = _add_fitting(
        command,
        "log-wald (default), wald, profile, bootstrap, percentile; for Bayes, equal-tailed or hpd",
        "; for estimates alone, lindley, tierney-kadane or e-bayes",
    )
    losses = "squared-error (default), absolute-error, linex(c), entropy(q), balanced(omega), balanced-linex(omega,c)"
    bayes.add_argument("--loss", help=f"{losses} and the like")
    bayes.add_argument(
        "--hyperprior",
        type=_parse_priors,
        action="extend",
        default=[],
        metavar="NAME=PRIOR,...",
        help="for E-Bayes, of each name that stands for a number in --prior",
    )
    command.add_argument("--against", metavar="FAMILY", help="a smaller family, to test by the likelihood ratio")
    command.add_argument("--goodness", action="store_true", help="add K-S, CvM and A-D tests to the ranking")
    _add_typesetting(
        command, "With --table, --method, --interval and --loss take lists, as in mle,mps,bayes."
    ).add_argument(
        "--table", choices=("markdown", "latex", "csv"), help="print the ranking or the estimates in this format"
    )
    _add_covariates(command, "a condition of use, for lives and acceleration factors; repeat it for more")
    terms = "also estimate these: quantile(p), reliability(t), hazard(t), median or mean"
    command.add_argument("--quantity", nargs="+", action="append", default=[], metavar="TERM", help=terms)


def _add_predict(command: argparse.ArgumentParser) -> None:
    command.add_argument("--family", help=f"{help_texts.FAMILY}. A fit that was saved needs none")
    target = command.add_mutually_exclusive_group()
    target.add_argument("--stage", type=int, help="only the units withdrawn at this stage, counted from 1")
    target.add_argument("--next", action="store_true", help="the later failures of this test, had it gone on")
    target.add_argument("--future", metavar="REMOVALS", help='the failures of a new test, such as "0*17,2"')
    target.add_argument("--each", action="store_true", help="a row for each running unit, in place of a forecast")
    command.add_argument("--order", type=_parse_order, help='only this failure; with --next, it may be "last"')
    counts = command.add_argument_group("a forecast of the number of failures", "Times are in the unit of the ages.")
    counts.add_argument("--within", type=float, metavar="TIME", help="how far to look ahead")
    counts.add_argument("--up-to-age", type=float, metavar="AGE", help="count only failures under this warranty")
    counts.add_argument("--period", type=float, metavar="TIME", help="the length of each row of the table")
    counts.add_argument(
        "--shipments", type=_parse_numbers, metavar="N,...", help="new units in each period, mid-way or as in the chart"
    )
    _add_fitting(command, "equal-tailed (default), shortest, or calibrated (default for a forecast from a fit)")
    _add_covariates(command, "the conditions of the new test, or the group of this one; repeat it for more")
    command.set_defaults(loss=None, hyperprior=[])


def _add_plan(command: argparse.ArgumentParser) -> None:
    command.add_argument("--family", required=True, help=help_texts.FAMILY)
    guess = command.add_mutually_exclusive_group()
    _add_assignments(guess, "--params", "a guess at the parameters, or the product that is to pass a demonstration")
    _add_prior(guess, "an uncertain guess, to average over")
    _add_assignments(command, "--fixed", "parameters that are known, and need no estimating")
    command.add_argument("--n", type=int, help="units on test")
    command.add_argument("--criterion", help="see below (default: D)")
    command.add_argument("--expected-duration", type=float, metavar="TIME", help="a limit on the test's mean length")
    command.add_argument(
        "--se", type=_parse_precision, metavar="QUANTITY=SE", help="resize the plan to this standard error"
    )
    command.add_argument("--seed", type=int, default=0, help="of the search (default: 0)")
    inspections = command.add_argument_group("to plan inspections")
    inspections.add_argument("--inspections", type=int, metavar="K", help="how many")
    inspections.add_argument(
        "--fractions", type=_parse_numbers, metavar="F,...", help="of the survivors to withdraw at each"
    )
    inspections.add_argument("--withdraw", type=float, metavar="SHARE", help="of the units to free before the last")
    inspections.add_argument("--spacing", choices=("free", "equal"), help="default: free")
    inspections.add_argument("--duration", type=float, metavar="TIME", help="a limit on the last inspection")
    removals = command.add_argument_group("to plan progressive Type-II removals")
    removals.add_argument("--failures", type=int, metavar="M", help="how many to wait for")
    removals.add_argument("--search", choices=("auto", "exhaustive", "local"), help="default: auto")
    purpose = "Give --n or --duration, and get the other. --failures is the most that pass (default: 0)."
    claim = command.add_argument_group("to demonstrate a reliability", purpose)
    claim.add_argument("--reliability", type=float, metavar="SHARE", help="of the units that are claimed to survive")
    claim.add_argument("--at", type=float, metavar="AGE", help="to this age")
    claim.add_argument("--level", type=float, help="the confidence that a pass gives (default: 0.95)")


def _add_simulate(command: argparse.ArgumentParser) -> None:
    command.add_argument("file", help="a TOML file")
    command.add_argument("--reps", type=int, help="replications in each cell, in place of the file's")
    command.add_argument("--seed", type=int, help="in place of the file's")
    command.add_argument(
        "--out", type=_non_empty, metavar="FOLDER", help="keep results and tables here; a rerun resumes"
    )
    _add_typesetting(command, "These shape the tables that --out writes.").add_argument(
        "--measures", metavar="NAME,...", help="of mean, bias, rab, mse, rmse, coverage, width, failures and duration"
    )
    _add_report(command, "study")
    command.add_argument("--scheduler", type=_non_empty, metavar="ADDRESS", help="run on this Dask cluster")


def _add_families(command: argparse.ArgumentParser) -> None:
    command.add_argument("family", nargs="?", help="show only this one")


def parser() -> argparse.ArgumentParser:
    """The parser of the whole command line. It puts the subcommand's name in ``command``."""
    top = argparse.ArgumentParser(
        prog="jaxcensor",
        description="Fit, predict, plan and simulate censored life tests.",
        epilog=help_texts.OVERALL,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    top.add_argument("--version", action=_PrintVersion, nargs=0, help="show the version and exit")
    commands = top.add_subparsers(dest="command", required=True)

    def add(
        name: str, add_flags: Callable[[argparse.ArgumentParser], None], *, usage: str, purpose: str, notes: list[str]
    ) -> None:
        command = commands.add_parser(
            name,
            help=purpose,
            description=purpose,
            usage=f"%(prog)s {usage} [options]",
            epilog="\n\n".join(notes),
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )
        add_flags(command)
        command.add_argument("--json", action="store_true", help="print one JSON object")
        command.set_defaults(usage_error=command.error)

    add(
        "fit",
        _add_fit,
        usage="file",
        purpose="fit a family to a sample, or rank them all",
        notes=[help_texts.FIT, LAYOUTS_HELP, help_texts.FORMULAS, help_texts.PRIORS],
    )
    add(
        "predict",
        _add_predict,
        usage="file --family FAMILY",
        purpose="predict unseen failures, or forecast their number",
        notes=[help_texts.PREDICT, LAYOUTS_HELP, help_texts.FORMULAS, help_texts.PRIORS],
    )
    add(
        "plan",
        _add_plan,
        usage="--family FAMILY",
        purpose="plan inspections, removals or a demonstration",
        notes=[help_texts.PLAN, help_texts.PRIORS],
    )
    add("simulate", _add_simulate, usage="file", purpose="run a simulation study", notes=[help_texts.SIMULATE])
    add(
        "families",
        _add_families,
        usage="[family]",
        purpose="list the families and their parameters",
        notes=[help_texts.FAMILIES],
    )
    return top


def is_demonstration(arguments: argparse.Namespace) -> bool:
    """Whether the flags of ``plan`` make a claim."""
    return bool(given(arguments, "reliability", "at", "level"))


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    """The arguments, with those checks of their presence that depend on each other."""
    arguments = parser().parse_args(argv)
    if arguments.command == "fit":
        for terms in arguments.quantity:  # the file may follow a term, as in --quantity median test.csv
            if arguments.file is None and len(terms) > 1:
                arguments.file = terms.pop()
        arguments.quantity = [term for terms in arguments.quantity for term in terms]
    if getattr(arguments, "file", "") is None:
        arguments.usage_error("the following arguments are required: file")
    if arguments.command == "plan" and not is_demonstration(arguments):
        if arguments.n is None:
            arguments.usage_error("the following arguments are required: --n")
        if not arguments.params and not arguments.prior:
            arguments.usage_error("one of the arguments --params --prior is required")
    return arguments


def given(arguments: argparse.Namespace, *names: str) -> dict[str, Any]:
    """The values of those of the named flags that were used, to pass on as keyword arguments."""
    values = {name: getattr(arguments, name) for name in names}
    return {name: value for name, value in values.items() if value not in (None, [])}


def once(assignments: list[tuple[str, Value]]) -> dict[str, Value]:
    """A flag's NAME=VALUE pairs as a dict. Each name may be given only once."""
    values: dict[str, Value] = {}
    for name, value in assignments:
        if name in values:
            raise DataError(f"the parameter {name} is given two values.")
        values[name] = value
    return values
