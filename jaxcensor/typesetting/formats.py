"""``Table``: headings, rows and notes, set as LaTeX with booktabs, as Markdown or as CSV."""

import csv
import io
import re
from collections.abc import Callable
from itertools import groupby
from typing import NamedTuple

from jaxcensor.errors import DataError, unknown
from jaxcensor.typesetting.labels import Joined, latex_text, markdown_text, spreadsheet_text
from jaxcensor.typesetting.numbers import Number

DAGGER = "†"
"""Marks a figure that a note casts doubt on."""


class Table(NamedTuple):
    """A cell is text, ``Math``, a ``Number``, or several of those ``Joined``."""

    headings: list[tuple[str, str]]  # of each column: that of its group, which may be empty, and its own
    rows: list[list[str]]
    notes: tuple[str, ...] = ()
    breaks: frozenset[int] = frozenset()  # the rows that begin a new block

    @property
    def flat_headings(self) -> list[str]:
        return [Joined(group, " ", name) if group else name for group, name in self.headings]

    @property
    def numeric(self) -> list[bool]:
        """For each column, whether it holds numbers."""
        firsts = [[_pieces(cell)[0] for cell in row] for row in self.rows]
        return [all(isinstance(row[j], Number) for row in firsts) for j in range(len(self.headings))]


def _pieces(cell: str) -> list[str]:
    return [each for piece in cell.pieces for each in _pieces(piece)] if isinstance(cell, Joined) else [cell]


def _csv(table: Table) -> str:
    """A spreadsheet's numbers must stay numbers, so a mark goes into a column of notes."""

    def cell(text: str) -> str:
        pieces = [piece for piece in _pieces(text) if piece != DAGGER]
        return "".join(pieces) if all(isinstance(x, Number) for x in pieces) else spreadsheet_text("".join(pieces))

    def note(row: list[str]) -> list[str]:
        marked = [heading for heading, each in zip(table.flat_headings, row, strict=True) if DAGGER in _pieces(each)]
        return [spreadsheet_text(f"{', '.join(marked)}: {table.notes[0].lstrip(DAGGER + ' ')}") if marked else ""]

    has_marks = any(DAGGER in _pieces(each) for row in table.rows for each in row) and bool(table.notes)
    out = io.StringIO()
    writer = csv.writer(out)
    writer.writerow(map(spreadsheet_text, table.flat_headings + (["note"] if has_marks else [])))
    writer.writerows([*map(cell, row), *(note(row) if has_marks else [])] for row in table.rows)
    return out.getvalue()


def _markdown(table: Table) -> str:
    def line(cells: list[str]) -> str:
        return "| " + " | ".join("".join(map(markdown_text, _pieces(cell))) for cell in cells) + " |\n"

    rule = ["---:" if is_numeric else "---" for is_numeric in table.numeric]
    notes = "".join(f"\n{markdown_text(note)}\n" for note in table.notes)
    return "".join(map(line, [table.flat_headings, rule, *table.rows])) + notes


def _latex_piece(piece: str) -> str:
    if not isinstance(piece, Number):
        return latex_text(piece).replace(DAGGER, r"\textsuperscript{\dag}")
    typeset = re.sub(r"e\+?(-?)0*(\d+)", r"\\times10^{\1\2}", piece).replace("inf", r"\infty")
    return f"${typeset}$" if piece else ""


def _latex(table: Table) -> str:
    def cell(text: str) -> str:
        return "".join(map(_latex_piece, _pieces(text)))

    def line(cells: list[str]) -> str:
        return " & ".join(cells) + r" \\"

    groups, rules, first = [], [], 1
    for group, members in groupby(group for group, _ in table.headings):
        count = len(list(members))
        groups += [rf"\multicolumn{{{count}}}{{c}}{{{cell(group)}}}"] if group else [""] * count
        rules += [rf"\cmidrule(lr){{{first}-{first + count - 1}}}"] if group else []
        first += count
    alignment = "".join("r" if is_numeric else "l" for is_numeric in table.numeric)
    lines = [rf"\begin{{tabular}}{{{alignment}}}", r"\toprule"]
    if rules:
        lines += [line(groups), " ".join(rules)]
    lines += [line([cell(name) for _, name in table.headings]), r"\midrule"]
    for i, row in enumerate(table.rows):
        lines += [r"\addlinespace"] if i in table.breaks else []
        lines.append(line(list(map(cell, row))))
    lines.append(r"\bottomrule")
    lines += [line([rf"\multicolumn{{{len(alignment)}}}{{l}}{{\footnotesize {cell(note)}}}"]) for note in table.notes]
    return "\n".join([*lines, "\\end{tabular}\n"])


FORMATS: dict[str, Callable[[Table], str]] = {"markdown": _markdown, "csv": _csv, "latex": _latex}


def formatter(format: object) -> Callable[[Table], str]:
    """What sets a table in the format that a user named."""
    if not isinstance(format, str):
        raise DataError(f"the format is one of {', '.join(FORMATS)}, not {format!r}.")
    if format not in FORMATS:
        raise unknown("format", format, FORMATS)
    return FORMATS[format]
