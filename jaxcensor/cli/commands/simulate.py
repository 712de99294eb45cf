"""``jaxcensor simulate``: run a study file."""

import csv
import io
import math
from argparse import Namespace
from collections.abc import Mapping, Sequence
from itertools import chain, groupby
from pathlib import Path
from typing import Any

import jaxcensor as jc
from jaxcensor.cli.arguments import given
from jaxcensor.cli.cluster import connected
from jaxcensor.cli.fitting import math_of
from jaxcensor.cli.output import NO_ESTIMATE, number, print_json, print_table, printable, warn
from jaxcensor.cli.reports import check_outputs
from jaxcensor.files.studies.study_file import read_study
from jaxcensor.studies.storage.store import write_whole
from jaxcensor.studies.study import summary_rows
from jaxcensor.studies.summary.measures import SummaryRow
from jaxcensor.studies.summary.tables import checked_measures
from jaxcensor.typesetting.labels import spreadsheet_text
from jaxcensor.typesetting.numbers import checked_decimals

_MEASURES = ("bias", "mse", "coverage", "width")
_TABLES = {"table.csv": "csv", "table.md": "markdown", "table.tex": "latex"}


def _counts(row: SummaryRow) -> str:
    """How many replications in a row of the summary were used, and how many failed for each cause."""
    causes = [f"{count:,} {cause}" for cause, count in row.failures.items() if count]
    counts = f"{row.used:,} used, {row.failed:,} failed"
    counts = f"{counts} ({', '.join(causes)})" if causes else counts
    return f"{counts}. TOO FEW to compare with the others" if row.few else counts


def _with_error(value: float, se: float) -> str:
    return "-" if math.isnan(value) else f"{number(value, digits=4)} ({number(se, digits=2)})"


def _print_summary(summary: Sequence[SummaryRow]) -> None:
    """A table for each cell and method, with a row for each quantity."""
    for (cell, truth, scheme), rows in groupby(summary, lambda row: (row.cell, row.truth, row.scheme)):
        print(f"Cell {cell}: {truth} under {scheme}")
        by_title: dict[str, list[SummaryRow]] = {}
        for row in rows:
            by_title.setdefault(row.title, []).append(row)
        for (method, counts), group in groupby(chain(*by_title.values()), lambda row: (row.title, _counts(row))):
            print(f"{printable(method)}: {counts}")
            table = [["quantity", "true", *_MEASURES]]
            for row in group:
                measures = [_with_error(*row.measures[name]) for name in _MEASURES]
                table.append([row.quantity, number(row.true), *measures])
            print_table(table)
            print()
    print("Monte Carlo standard errors are in brackets.")


def _unrounded_csv(rows: Sequence[Mapping[str, str | float]]) -> str:
    def field(value: str | float) -> str | float:
        if isinstance(value, str):
            return spreadsheet_text(value)
        return "" if math.isnan(value) else value

    out = io.StringIO()
    writer = csv.writer(out)
    writer.writerow(map(field, rows[0].keys()))
    writer.writerows(map(field, row.values()) for row in rows)
    return out.getvalue()


def _table_options(arguments: Namespace) -> dict[str, Any]:
    """The keywords of ``Study.table`` that the flags give, checked before the work and not after it."""
    for flag in () if arguments.out else given(arguments, "measures", "decimals", "math"):
        raise jc.DataError(f"--{flag} shapes the tables that --out writes, so it needs --out.")
    measures = checked_measures(arguments.measures.replace(" ", "").split(",") if arguments.measures else _MEASURES)
    return {"measures": measures, "decimals": checked_decimals(arguments.decimals), "labels": math_of(arguments)}


def _write_tables(study: jc.Study, folder: Path, options: dict[str, Any]) -> None:
    def write(name: str, text: str) -> None:
        write_whole(folder / name, lambda file: file.write(text.encode()))

    write("summary.csv", _unrounded_csv([row.columns() for row in summary_rows(study)]))
    for name, format in _TABLES.items():
        write(name, study.table(format, **options))


def run(arguments: Namespace) -> int:
    """Run the study and print its summary. There is no estimate if some cell gave none in any replication."""
    check_outputs(arguments)
    table_options = _table_options(arguments)
    options = read_study(arguments.file) | given(arguments, "reps", "seed")
    with connected(arguments.scheduler) as client:
        study = jc.simulate(**options, store=arguments.out, executor=client)
    rows = summary_rows(study)
    if arguments.out:  # first, so that a reader who leaves early, as head does, costs no file
        _write_tables(study, Path(arguments.out), table_options)
    if arguments.json:
        print_json({"summary": [row.columns() for row in rows]})
    else:
        _print_summary(rows)
    if arguments.report:
        from jaxcensor.plots.reports.contents import write_study  # Matplotlib is slow to import

        write_study(study, arguments.report, level=options.get("level", 0.95))
    empty = sorted({row.cell for row in rows if not row.used})
    if empty:
        warn(f"no replication gave an estimate in cell {', '.join(map(str, empty))}.")
    return NO_ESTIMATE if empty else 0
