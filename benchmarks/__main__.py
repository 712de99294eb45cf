"""Run the workloads beside their peers. The exit status is 1 if a ratio misses its must or answers disagree."""

import argparse
import json
import os
import sys
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

import jax

from benchmarks.contest import Comparison, Skipped, run_contest
from benchmarks.fresh import OTHER_CHECKOUT
from jaxcensor.cli.output import print_table
from jaxcensor.runtime.parallel import cores

WORKLOADS = {
    "W1": "weibull.built_in",
    "W1u": "weibull.users_own",
    "W2": "paper.contest",
    "W3": "inspections.contest",
    "W4": "bayes.contest",
    "W5": "single.large",
    "W6": "single.small",
    "W6c": "single.command",
    "W7": "session.cold",
    "W7c": "session.cached",
    "W7s": "session.shared_steps",
    "W8": "table.contest",
    "W9": "variations.contest",
    "W10": "regression.accelerated",
    "W11": "regression.large",
}


def _rate(rate: float) -> str:
    return f"{rate:,.0f}" if rate >= 100 else f"{rate:.3g}"


def _skipped_line(row: Skipped) -> list[str]:
    return [row["workload"], row["peer"], _rate(row["rate"]), "-", "-", "-", "-", f"skipped: {row['skipped']}"]


def _line(row: Comparison) -> list[str]:
    rates = [_rate(row["rate"]), _rate(row["peer_rate"])]
    ratio = "{:.4g} ({:.4g} to {:.4g})".format(row["ratio"], *row["ratio_range"])
    bound = f"at most {row['most']:g}" if row["most"] else f"{row['must']:.3g}" if row["must"] else None
    must = "-" if bound is None else f"{bound} {'met' if row['fast_enough'] else 'MISSED'}"
    answers = f"{'agree' if row['agree'] else 'DISAGREE'}: {row['difference']:.0e} {row['measure']}"
    return [row["workload"], row["peer"], *rates, ratio, must, f"{row['aim']:g}" if row["aim"] else "-", answers]


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("workloads", nargs="*", metavar="WORKLOAD", help=f"of {', '.join(WORKLOADS)}; default: all")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--share", type=float, default=1.0, help="of each workload's size, for a quick trial")
    parser.add_argument("--json", type=Path, default=Path("benchmarks.json"), help="default: benchmarks.json")
    parser.add_argument("--against", type=Path, help="another checkout of jaxcensor, as a peer in W7 and W8")
    arguments = parser.parse_args(argv)
    if arguments.against:
        os.environ[OTHER_CHECKOUT] = str(arguments.against.resolve())
    if unknown := set(arguments.workloads) - WORKLOADS.keys():
        parser.error(f"unknown workload {min(unknown)}")

    rows: list[Skipped | Comparison] = []
    lines = [["", "peer", "ours/s", "peer's/s", "ratio (range)", "must", "aim", "answers"]]
    passed = True
    for workload in arguments.workloads or WORKLOADS:
        print(workload, file=sys.stderr)
        module, name = WORKLOADS[workload].split(".")
        contest = getattr(import_module(f"benchmarks.{module}"), name)(arguments.share)
        skipped, compared = run_contest(workload, contest, arguments.rounds)
        rows += [*skipped, *compared]
        lines += [*map(_skipped_line, skipped), *map(_line, compared)]
        passed &= all(row["fast_enough"] and row["agree"] for row in compared)
    run = {"cores": cores(), "backend": jax.default_backend(), "jax": version("jax")}
    run |= {"rounds": arguments.rounds, "share": arguments.share}
    print(", ".join(f"{name} {value}" for name, value in run.items()))
    print_table(lines)
    arguments.json.write_text(json.dumps({**run, "results": rows}, indent=1))
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
