"""``jaxcensor simulate``: run a study file."""

import sys
from argparse import Namespace
from itertools import groupby
from typing import Any

import jaxcensor as jc
from jaxcensor.cli.output import NO_ESTIMATE, number, print_json, print_table
from jaxcensor.files.studies import read_study


def _print_cell(rows: list[dict[str, Any]]) -> None:
    print(f"Cell {rows[0]['cell']}: {rows[0]['truth']} under {rows[0]['scheme']}")
    for method, same in groupby(rows, lambda row: row["method"]):
        first, *_ = group = list(same)
        causes = [f"{first[str(cause)]:,} {cause!s}" for cause in list(jc.Status)[1:] if first[str(cause)]]
        print(
            f"{method}: {first['used']:,} used, {first['failed']:,} failed" + f" ({', '.join(causes)})" * bool(causes)
        )
        measures = ["bias", "mse", "coverage", "width"]
        table = [["quantity", "true", *measures]]
        for row in group:
            shown = [f"{number(row[name], 4)} ({number(row[f'{name}_se'], 2)})" for name in measures]
            table.append([row["quantity"], number(row["true"]), *shown])
        print_table(table)
        print()


def run(arguments: Namespace) -> int:
    overrides = {name: value for name in ("reps", "seed") if (value := getattr(arguments, name)) is not None}
    rows = list(jc.simulate(**{**read_study(arguments.file), **overrides})._rows)
    if arguments.json:
        print_json({"summary": rows})
    else:
        for _, cell in groupby(rows, lambda row: row["cell"]):
            _print_cell(list(cell))
        print("Monte Carlo standard errors are in brackets.")
    if empty := sorted({row["cell"] for row in rows if not row["used"]}):
        print(f"jaxcensor: no replication gave an estimate in cell {', '.join(map(str, empty))}.", file=sys.stderr)
    return NO_ESTIMATE if empty else 0
