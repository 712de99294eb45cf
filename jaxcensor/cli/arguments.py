"""The flags of each command, and its help. Nothing here imports JAX."""

import argparse
import re
from typing import Any

from jaxcensor.files.tables.headings import ROLES

_LAYOUTS = """The columns of the file tell what kind of sample it holds:
  time                            complete
  time,removed                    progressive Type-II
  time,failed,removed             inspections
  time,event[,count][,entry]      right-censored; event is 1 for a failure
  lower,upper[,count][,entry]     intervals; an empty upper is still running"""
_PRIORS = """Priors:
  gamma(shape,rate)  inverse-gamma(shape,scale)  exponential(rate)  beta(a,b)
  normal(mu,sigma)  log-normal(mu,sigma)  half-normal(scale)  half-cauchy(scale)
  uniform(low,high)  log-uniform(low,high)  flat"""
_FIT = """Examples:
  jaxcensor fit test.csv
  jaxcensor fit test.csv --family weibull --report fit.html
  jaxcensor fit test.csv --family weibull --loss "linex(0.5)" \\
      --prior "shape=gamma(2,1),scale=log-normal(3,1)\""""
_PREDICT = """Example:
  jaxcensor predict test.csv --family weibull --next

What is predicted:
  (no flag)                       every withdrawn unit
  --stage 4 --order 2             the second to fail of those withdrawn at stage 4
  --next --order last             when this test would have ended
  --future "0*20" --order 1       the first failure of 20 new units"""
_PLAN = """Examples:
  jaxcensor plan --family dagum --params theta=2,beta=3,lam=2 --n 100 --inspections 5
  jaxcensor plan --family weibull --params shape=1.5,scale=20 --n 30 --failures 10 \\
      --criterion "quantile(0.1)" --se "quantile(0.1)=1"

Criteria, each to be made least:
  D, A                            the determinant, or the trace, of the covariance
  quantile(0.1)                   the variance of the time by which 10% have failed
  quantile(0.05,0.95)             its mean over that range
  log-quantile(...)               the same for the logarithm of the time

Quantities for --se: a parameter, reliability(t), hazard(t), quantile(p), median, mean"""
_SIMULATE = """Example:
  jaxcensor simulate study.toml --out results --report study.html

A study file:
  reps = 100000
  methods = ["mle", "wls"]
  quantities = ["shape", "reliability(10)"]

  [[truth]]
  family = "weibull"
  shape = 1.5
  scale = 20

  [[scheme]]
  kind = "progressive"    # or complete, type-i, type-ii, progressive-interval, and others
  removed = "0*17,2\""""
_FAMILIES = """Examples:
  jaxcensor families
  jaxcensor families exponentiated-weibull"""
_OVERALL = """Example:
  jaxcensor fit test.csv --family weibull

The exit status is 0, 2 for bad input, or 3 for no trustworthy estimate.
Compiled code is kept in a private cache. Set JAXCENSOR_CACHE to a folder, or to off."""
_FAMILY = "such as weibull or log-normal; see jaxcensor families"


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        from importlib.metadata import version  # slow to import

        print(f"jaxcensor {version('jaxcensor')}")
        parser.exit()


def _pairs(text: str) -> list[list[str]]:
    """Split at the commas, and then at the equals signs, that stand outside brackets."""
    return [re.split(r"=(?![^()]*\))", part) for part in re.split(r",(?![^()]*\))", text)]


def _assignments(text: str) -> list[tuple[str, float]]:
    try:
        return [(name.strip(), float(value)) for name, value in _pairs(text)]
    except ValueError:
        raise argparse.ArgumentTypeError(f"write values as in shape=1.5,scale=20, not {text!r}") from None


def _priors(text: str) -> list[tuple[str, str]]:
    try:
        return [(name.strip(), term) for name, term in _pairs(text)]
    except ValueError:
        raise argparse.ArgumentTypeError(f'write a prior as in "shape=gamma(2,1)", not {text!r}') from None


def _precision(text: str) -> tuple[str, float]:
    try:
        [(quantity, se)] = _pairs(text)
        return quantity, float(se)
    except ValueError:
        raise argparse.ArgumentTypeError(f"write one quantity and its error, as in shape=0.1, not {text!r}") from None


def _numbers(text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"write numbers as in 0,0.2,1, not {text!r}") from None


def _order(text: str) -> int | str:
    try:
        return text if text == "last" else int(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f'an order is a whole number or "last", not {text!r}') from None


def _filled(text: str) -> str:
    if not text.strip():
        raise argparse.ArgumentTypeError("it cannot be empty")
    return text


def _add_values(group: Any, flag: str, purpose: str) -> None:
    group.add_argument(flag, type=_assignments, action="extend", default=[], metavar="NAME=VALUE,...", help=purpose)


def _add_prior(group: Any, purpose: str) -> None:
    group.add_argument("--prior", type=_priors, action="extend", default=[], metavar="NAME=PRIOR,...", help=purpose)


def _add_report(sub: argparse.ArgumentParser, subject: str) -> None:
    sub.add_argument("--report", type=_filled, metavar="FILE", help=f"write an HTML page about the {subject}")


def _add_reading(sub: argparse.ArgumentParser) -> None:
    sub.add_argument("file", help="a CSV, TSV or .xlsx file, or - for standard input")
    group = sub.add_argument_group("reading the file", "Common names and codes are understood without these.")
    for role in ROLES:
        group.add_argument(f"--{role}", metavar="COLUMN", help=f"take this column as {role}")
    several: dict[str, Any] = {"nargs": "+", "action": "extend"}
    group.add_argument("--ignore", metavar="COLUMN", help="leave these columns out", **several)
    group.add_argument("--failure-codes", metavar="CODE", help="any other code means still running", **several)
    group.add_argument("--sheet", help="of a workbook")
    group.add_argument("--decimal", choices=".,", metavar="MARK", help="a point or a comma")
    group.add_argument("--encoding", help="such as cp850")


def _add_fitting(sub: argparse.ArgumentParser, intervals: str) -> Any:
    """Returns the group of flags for Bayes."""
    methods = "mle (default), em, mps, ls, wls, ls-hazard, wls-hazard; or bayes, nuts, gibbs, quadrature"
    sub.add_argument("--method", help=methods)
    _add_values(sub, "--fixed", "hold parameters at known values")
    _add_values(sub, "--start", "also search from here")
    sub.add_argument("--level", type=float, default=0.95, help="of the intervals (default: 0.95)")
    sub.add_argument("--interval", help=intervals)
    sub.add_argument("--seed", type=int, default=0, help="of the chains, or of fit's bootstrap (default: 0)")
    _add_report(sub, "fit")
    _add_reading(sub)
    bayes = sub.add_argument_group("Bayes", "Any of these makes bayes the default method: exact if it can be, or nuts.")
    _add_prior(bayes, "for each free parameter; by default a weak one, which is printed")
    bayes.add_argument("--chains", type=int, help="default: 4")
    bayes.add_argument("--draws", type=int, help="kept from each chain")
    bayes.add_argument("--warmup", type=int, help="steps before those")
    return bayes


def _add_fit(sub: argparse.ArgumentParser) -> None:
    sub.add_argument("--family", help=f"{_FAMILY}. Without it, all are ranked")
    bayes = _add_fitting(sub, "log-wald (default), wald, profile or bootstrap; for Bayes, equal-tailed or hpd")
    bayes.add_argument("--loss", help="squared-error (default), absolute-error, linex(c), entropy(q), balanced(omega)")


def _add_predict(sub: argparse.ArgumentParser) -> None:
    sub.add_argument("--family", required=True, help=_FAMILY)
    target = sub.add_mutually_exclusive_group()
    target.add_argument("--stage", type=int, help="only the units withdrawn at this stage, counted from 1")
    target.add_argument("--next", action="store_true", help="the later failures of this test, had it gone on")
    target.add_argument("--future", metavar="REMOVALS", help='the failures of a new test, such as "0*17,2"')
    sub.add_argument("--order", type=_order, help='only this failure; with --next, it may be "last"')
    _add_fitting(sub, "equal-tailed (default), shortest or calibrated")
    sub.set_defaults(loss=None)


def _add_plan(sub: argparse.ArgumentParser) -> None:
    sub.add_argument("--family", required=True, help=_FAMILY)
    guess = sub.add_mutually_exclusive_group(required=True)
    _add_values(guess, "--params", "a guess at the parameters")
    _add_prior(guess, "an uncertain guess, to average over")
    _add_values(sub, "--fixed", "parameters that are known, and need no estimating")
    sub.add_argument("--n", type=int, required=True, help="units on test")
    sub.add_argument("--criterion", default="D", help="see below (default: D)")
    sub.add_argument("--expected-duration", type=float, metavar="TIME", help="a limit on the test's mean length")
    sub.add_argument("--se", type=_precision, metavar="QUANTITY=SE", help="resize the plan to this standard error")
    sub.add_argument("--seed", type=int, default=0, help="of the search (default: 0)")
    inspections = sub.add_argument_group("to plan inspections")
    inspections.add_argument("--inspections", type=int, metavar="K", help="how many")
    inspections.add_argument("--fractions", type=_numbers, metavar="F,...", help="of the survivors to withdraw at each")
    inspections.add_argument("--withdraw", type=float, metavar="SHARE", help="of the units to free before the last")
    inspections.add_argument("--spacing", choices=("free", "equal"), help="default: free")
    inspections.add_argument("--duration", type=float, metavar="TIME", help="a limit on the last inspection")
    removals = sub.add_argument_group("to plan progressive Type-II removals")
    removals.add_argument("--failures", type=int, metavar="M", help="how many to wait for")
    removals.add_argument("--search", choices=("auto", "exhaustive", "local"), help="default: auto")


def _add_simulate(sub: argparse.ArgumentParser) -> None:
    sub.add_argument("file", help="a TOML file")
    sub.add_argument("--reps", type=int, help="replications in each cell, in place of the file's")
    sub.add_argument("--seed", type=int, help="in place of the file's")
    sub.add_argument("--out", type=_filled, metavar="FOLDER", help="keep results and tables here; a rerun resumes")
    _add_report(sub, "study")
    sub.add_argument("--scheduler", type=_filled, metavar="ADDRESS", help="run on this Dask cluster")


def _add_families(sub: argparse.ArgumentParser) -> None:
    sub.add_argument("family", nargs="?", help="show only this one")


def parser() -> argparse.ArgumentParser:
    style: dict[str, Any] = {"formatter_class": argparse.RawDescriptionHelpFormatter, "allow_abbrev": False}
    top = argparse.ArgumentParser(
        prog="jaxcensor", description="Fit, predict, plan and simulate censored life tests.", epilog=_OVERALL, **style
    )
    top.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    commands = top.add_subparsers(dest="command", required=True)
    for name, usage, purpose, add, notes in (
        ("fit", "file", "fit a family to a sample, or rank them all", _add_fit, [_FIT, _LAYOUTS, _PRIORS]),
        ("predict", "file --family FAMILY", "predict unseen failures", _add_predict, [_PREDICT, _LAYOUTS, _PRIORS]),
        ("plan", "--family FAMILY --params ... --n N", "plan inspections or removals", _add_plan, [_PLAN, _PRIORS]),
        ("simulate", "file", "run a simulation study", _add_simulate, [_SIMULATE]),
        ("families", "[family]", "list the families and their parameters", _add_families, [_FAMILIES]),
    ):
        shown: dict[str, Any] = {"usage": f"%(prog)s {usage} [options]", "epilog": "\n\n".join(notes)}
        add(sub := commands.add_parser(name, help=purpose, description=purpose, **shown, **style))
        sub.add_argument("--json", action="store_true", help="print one JSON object")
    return top
