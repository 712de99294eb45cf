"""``jaxcensor simulate``: run a study file."""

import csv
import io
import math
from argparse import Namespace
from itertools import groupby
from pathlib import Path
from typing import Any

import jaxcensor as jc
from jaxcensor.cli.cluster import connected
from jaxcensor.cli.fitting import given
from jaxcensor.cli.output import NO_ESTIMATE, number, print_json, print_table, printable, warn
from jaxcensor.cli.reports import check_report, write_report
from jaxcensor.files.studies.study_file import read_study
from jaxcensor.studies.storage.store import write_whole
from jaxcensor.studies.summary.tables import spreadsheet_text

_MEASURES = ("bias", "mse", "coverage", "width")
_TABLES = {"table.csv": "csv", "table.md": "markdown", "table.tex": "latex"}


def _tally(row: dict[str, Any]) -> str:
    causes = [f"{row[str(cause)]:,} {cause!s}" for cause in list(jc.Status)[1:] if row[str(cause)]]
    return f"{row['used']:,} used, {row['failed']:,} failed" + f" ({', '.join(causes)})" * bool(causes)


def _measure(row: dict[str, Any], name: str) -> str:
    return "-" if math.isnan(row[name]) else f"{number(row[name], 4)} ({number(row[f'{name}_se'], 2)})"


def _print_cell(rows: list[dict[str, Any]]) -> None:
    print(f"Cell {rows[0]['cell']}: {rows[0]['truth']} under {rows[0]['scheme']}")
    for (method, tally), group in groupby(rows, lambda row: (row["method"], _tally(row))):
        print(f"{printable(method)}: {tally}")
        body = ([row["quantity"], number(row["true"]), *(_measure(row, name) for name in _MEASURES)] for row in group)
        print_table([["quantity", "true", *_MEASURES], *body])
        print()


def _unrounded(rows: list[dict[str, Any]]) -> str:
    def cell(value: Any) -> Any:
        return spreadsheet_text(value) if isinstance(value, str) else "" if math.isnan(value) else value

    csv.writer(out := io.StringIO()).writerows(map(cell, row) for row in [rows[0], *map(dict.values, rows)])
    return out.getvalue()


def _write_tables(study: jc.Study, folder: Path) -> None:
    def write(name: str, text: str) -> None:
        write_whole(folder / name, lambda file: file.write(text.encode()))

    write("summary.csv", _unrounded(study._rows))
    for name, format in _TABLES.items():
        write(name, study.table(format))


def run(arguments: Namespace) -> int:
    check_report(arguments)
    options = read_study(arguments.file) | given(arguments, "reps", "seed")
    with connected(arguments.scheduler) as client:
        study = jc.simulate(**options, store=arguments.out, executor=client)
    rows = study._rows
    if arguments.out:  # first, so that a reader who leaves early, as head does, costs no file
        _write_tables(study, Path(arguments.out))
    if arguments.json:
        print_json({"summary": rows})
    else:
        for _, cell in groupby(rows, lambda row: row["cell"]):
            _print_cell(list(cell))
        print("Monte Carlo standard errors are in brackets.")
    write_report(study, arguments, level=options.get("level", 0.95))
    if empty := sorted({row["cell"] for row in rows if not row["used"]}):
        warn(f"no replication gave an estimate in cell {', '.join(map(str, empty))}.")
    return NO_ESTIMATE if empty else 0
