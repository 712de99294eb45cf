"""A study's summary as papers print it: a row for each cell and quantity, and a group of columns for each method."""

import csv
import io
import math
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from jaxcensor.errors import DataError, unknown
from jaxcensor.studies.summary.measures import SummaryRow

MEASURES = ("mean", "bias", "mse", "rmse", "coverage", "width")
_LATEX = {
    **{mark: "\\" + mark for mark in "&%$#_{}"},
    **{mark: "{" + mark + "}" for mark in "[]*"},  # which the \\ before a row would take for its own
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
}


class Wide(NamedTuple):
    """A table with the methods side by side, before it is given a format."""

    stubs: list[str]  # the headings of the columns that say which row it is
    methods: dict[str, list[str]]  # each with the headings of its columns
    rows: list[tuple[list[str], list[str]]]  # text, and then numbers


def rounded(value: float, error: float) -> str:
    """To the place of the first digit of its Monte Carlo error."""
    if not math.isfinite(value):
        return "" if math.isnan(value) else str(value)
    if not 0 < error < math.inf:
        return f"{value:.4g}"
    place = int(f"{error:.0e}".partition("e")[2])
    if -8 <= place <= 0:
        return f"{round(value, -place) + 0.0:.{-place}f}"
    value = round(value, -place)
    return f"{value:.{max(0, math.floor(math.log10(abs(value))) - place)}e}" if value else "0"


def widened(summary: list[SummaryRow], measures: Sequence[str] | str) -> Wide:
    """A method gets a column of failures if it has any, and the truth gets one if there are several."""
    measures = [measures] if isinstance(measures, str) else list(measures)
    for name in measures or [""]:
        if name not in MEASURES:
            raise unknown("measure", name, MEASURES)
    failing = {row.method for row in summary if row.failed}
    methods = {row.method: [*measures, "failed"] if row.method in failing else measures for row in summary}
    stubs = ["truth", "scheme", "quantity"] if len({row.truth for row in summary}) > 1 else ["scheme", "quantity"]
    groups: dict[tuple[int, str], dict[str, SummaryRow]] = {}
    for row in summary:
        groups.setdefault((row.cell, row.quantity), {})[row.method] = row

    def shown(row: SummaryRow | None, name: str) -> str:
        if row is None:
            return ""
        return str(row.failed) if name == "failed" else rounded(*row.measures[name])

    rows = []
    for group in groups.values():
        numbers = [shown(group.get(method), name) for method, names in methods.items() for name in names]
        first = next(iter(group.values()))
        rows.append(([getattr(first, stub) for stub in stubs], numbers))
    return Wide(stubs, methods, rows)


def spreadsheet_text(text: str) -> str:
    """An apostrophe keeps a spreadsheet from running a label as a formula."""
    return "'" + text if re.match(r"[\t\r\n]|\s*[=+\-@]", text) else text


def _headings(table: Wide) -> list[str]:
    return [*table.stubs, *(f"{method} {name}" for method, names in table.methods.items() for name in names)]


def _csv(table: Wide) -> str:
    out = io.StringIO()
    writer = csv.writer(out)
    writer.writerow(map(spreadsheet_text, _headings(table)))
    writer.writerows([*map(spreadsheet_text, text), *numbers] for text, numbers in table.rows)
    return out.getvalue()


def _markdown(table: Wide) -> str:
    def escaped(text: str) -> str:
        return re.sub(r"([\\`*_\[\]<>|&~$])", r"\\\1", " ".join(text.split()))

    headings = list(map(escaped, _headings(table)))
    rule = ["---"] * len(table.stubs) + ["---:"] * (len(headings) - len(table.stubs))
    lines = [headings, rule, *([*map(escaped, text), *numbers] for text, numbers in table.rows)]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def _latex(table: Wide) -> str:
    def escaped(text: str) -> str:
        return " ".join(text.split()).translate(str.maketrans(_LATEX))

    def math_mode(number: str) -> str:
        typeset = re.sub(r"e\+?(-?)0*(\d+)", r"\\times10^{\1\2}", number).replace("inf", r"\infty")
        return f"${typeset}$" if number else ""

    groups = [rf"\multicolumn{{{len(names)}}}{{c}}{{{escaped(method)}}}" for method, names in table.methods.items()]
    names = [name for each in table.methods.values() for name in each]
    head = [[""] * len(table.stubs) + groups, [*table.stubs, *names]]
    body = [[*map(escaped, text), *map(math_mode, numbers)] for text, numbers in table.rows]
    parts = ("".join(" & ".join(line) + " \\\\\n" for line in part) for part in (head, body))
    columns = "l" * len(table.stubs) + "r" * len(names)
    return "\\hline\n".join([f"\\begin{{tabular}}{{{columns}}}\n", *parts, "\\end{tabular}\n"])


FORMATS: dict[str, Callable[[Wide], str]] = {"markdown": _markdown, "csv": _csv, "latex": _latex}


def table(summary: list[SummaryRow], format: str, measures: Sequence[str] | str) -> str:
    """See ``Study.table``."""
    if not isinstance(format, str):
        raise DataError(f"the first argument is the format: {', '.join(FORMATS)}. Name the measures with measures=.")
    if format not in FORMATS:
        raise unknown("format", format, FORMATS)
    return FORMATS[format](widened(summary, measures))
