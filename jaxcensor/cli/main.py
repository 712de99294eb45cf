"""Read the command line. JAX is imported only once there is work for it."""

import argparse
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.metadata import version

from jaxcensor.cli.output import warn
from jaxcensor.errors import DataError

BAD_INPUT, INTERRUPTED, BROKEN_PIPE = 2, 130, 141

_LAYOUTS = """The columns of the file tell what kind of sample it holds:
  time                            complete
  time,removed                    progressive Type-II
  time,failed,removed             inspections
  time,event[,count][,entry]      right-censored; event is 1 for a failure
  lower,upper[,count][,entry]     intervals; an empty upper is still running"""
_TARGETS = """What is predicted:
  (no flag)                       every withdrawn unit
  --stage 4 --order 2             the second to fail of those withdrawn at stage 4
  --next --order last             when this test would have ended
  --future "0*20" --order 1       the first failure of 20 new units"""
_STUDY = """A study file:
  reps = 100000

  [[truth]]
  family = "weibull"
  shape = 1.5
  scale = 20

  [[scheme]]
  kind = "progressive"    # or complete, type-i, type-ii, progressive-interval, and others
  removed = "0*17,2\""""


def _assignments(text: str) -> list[tuple[str, float]]:
    try:
        return [(name.strip(), float(value)) for name, value in (part.split("=") for part in text.split(","))]
    except ValueError:
        raise argparse.ArgumentTypeError(f"write values as in shape=1.5,scale=20, not {text!r}") from None


def _order(text: str) -> int | str:
    try:
        return text if text == "last" else int(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f'an order is a whole number or "last", not {text!r}') from None


def _add_fitting(sub: argparse.ArgumentParser) -> None:
    sub.add_argument("--method", default="mle", help="mle (default), em, mps, ls, wls, ls-hazard or wls-hazard")
    for flag, purpose in (("--fixed", "hold parameters at known values"), ("--start", "also search from here")):
        sub.add_argument(flag, type=_assignments, action="extend", default=[], metavar="NAME=VALUE,...", help=purpose)
    sub.add_argument("--level", type=float, default=0.95, help="of the intervals (default: 0.95)")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="jaxcensor",
        description="Fit, predict and simulate censored life tests.",
        epilog="The exit status is 0, 2 for bad input, or 3 for no trustworthy estimate.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"jaxcensor {version('jaxcensor')}")
    commands = parser.add_subparsers(dest="command", required=True)

    def command(name: str, purpose: str, file: str, epilog: str) -> argparse.ArgumentParser:
        style = argparse.RawDescriptionHelpFormatter
        sub = commands.add_parser(
            name, help=purpose, description=purpose, epilog=epilog, formatter_class=style, allow_abbrev=False
        )
        sub.add_argument("file", help=file)
        sub.add_argument("--json", action="store_true", help="print one JSON object")
        return sub

    fit = command("fit", "fit a family to a sample", "a CSV file", _LAYOUTS)
    fit.add_argument("--family", help="such as weibull, log-normal or burr-xii; without it, all are ranked")
    _add_fitting(fit)
    fit.add_argument("--interval", default="log-wald", help="log-wald (default), wald, profile or bootstrap")

    predict = command("predict", "predict the failures that were not seen", "a CSV file", f"{_TARGETS}\n\n{_LAYOUTS}")
    predict.add_argument("--family", required=True, help="such as weibull, log-normal or burr-xii")
    _add_fitting(predict)
    predict.add_argument("--interval", default="equal-tailed", help="equal-tailed (default), shortest or calibrated")
    target = predict.add_mutually_exclusive_group()
    target.add_argument("--stage", type=int, help="only the units withdrawn at this stage, counted from 1")
    target.add_argument("--next", action="store_true", help="the later failures of this test, had it gone on")
    target.add_argument("--future", metavar="REMOVALS", help='the failures of a new test, such as "0*17,2"')
    predict.add_argument("--order", type=_order, help='only this failure; with --next, it may be "last"')

    simulate = command("simulate", "run a simulation study", "a TOML file", _STUDY)
    simulate.add_argument("--reps", type=int, help="replications in each cell, in place of the file's")
    simulate.add_argument("--seed", type=int, help="in place of the file's")
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    try:
        status = import_module(f"jaxcensor.cli.{arguments.command}").run(arguments)
        sys.stdout.flush()
        return status
    except DataError as error:
        warn([str(error)])
    except BrokenPipeError:  # the reader left, as head does; Python would complain again when it flushes at exit
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return BROKEN_PIPE
    except OSError as error:
        print(f"jaxcensor: {error.filename or 'cannot write'}: {error.strerror}", file=sys.stderr)
    except MemoryError as error:
        print(f"jaxcensor: this does not fit in memory. {error}", file=sys.stderr)
    except KeyboardInterrupt:
        return INTERRUPTED
    return BAD_INPUT
