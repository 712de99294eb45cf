"""The labels of a table. They are text unless marked as ``Math``, and a user may rename any of them."""

import re
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Self

from jaxcensor.errors import DataError

if TYPE_CHECKING:
    import pandas as pd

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
# pdfLaTeX stops at a Greek letter in text.
_LETTERS = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi o pi rho varsigma sigma tau upsilon phi "
    "chi psi omega"
)
_LATEX |= {chr(0x3B1 + i): "$o$" if name == "o" else f"$\\{name}$" for i, name in enumerate(_LETTERS.split())}
_CAPITALS = r"A B \Gamma \Delta E Z H \Theta I K \Lambda M N \Xi O \Pi P - \Sigma T \Upsilon \Phi X \Psi \Omega"
_LATEX |= {chr(0x391 + i): f"${name}$" for i, name in enumerate(_CAPITALS.split())}
_LATEX |= {"\u2264": r"$\le$", "\u2265": r"$\ge$", "\u2260": r"$\ne$", "\u221e": r"$\infty$", "\u2212": "$-$"}


class Math(str):
    r"""A label that is mathematics in LaTeX's notation. Tables leave it between dollars, and escape all other text.

    Args:
        formula: The formula, with or without its dollars.

    >>> print(Math(r"\beta"))
    $\beta$
    """

    def __new__(cls, formula: str) -> Self:
        inner = " ".join(formula.split()) if isinstance(formula, str) else ""
        inner = inner[1:-1].strip() if len(inner) > 1 and inner[0] == inner[-1] == "$" else inner
        bare, depth = re.sub(r"\\.", "", inner), 0
        for mark in bare:
            depth += 0 if depth < 0 else {"{": 1, "}": -1}.get(mark, 0)
        if not inner or depth or re.search(r"[$%&#\\]", bare):
            raise DataError(rf"Math takes one formula with matching braces, such as r'\beta', not {formula!r}.")
        return super().__new__(cls, f"${inner}$")


class Joined(str):
    """Text with mathematics or numbers among it, each piece of which is set by its own rules."""

    pieces: tuple[str, ...]

    def __new__(cls, *pieces: str) -> Self:
        joined = super().__new__(cls, "".join(pieces))
        joined.pieces = pieces
        return joined


Renamed = dict[str, str]
"""For some labels, what a table shows in their place."""


def renamed(given: object, math: Iterable[str] = ()) -> Renamed:
    """A user's ``labels``, with those that had been marked as ``math`` before they were stored as plain text."""
    if given is not None and not (isinstance(given, Mapping) and all(isinstance(x, str) for x in given.values())):
        raise DataError(rf"labels takes a dict such as {{'shape': jc.Math(r'\beta')}}, not {given!r}.")
    return {label: Math(label) for label in math} | dict(given or {})


def relabelled(text: str, labels: Renamed) -> str:
    """What to show for some text. A method's label may have had a loss added to it, after a hyphen."""
    stem = next(
        (
            stem
            for stem, label in labels.items()
            if isinstance(label, Math) and text.startswith(f"{stem}-") and label == stem
        ),
        None,
    )
    return labels.get(text, text if stem is None else Joined(labels[stem], text.removeprefix(stem)))


def math_among(labels: Iterable[object]) -> list[str]:
    """Those that are mathematics, as plain text."""
    return list(dict.fromkeys("".join(label) for label in labels if isinstance(label, Math)))


def marked(frame: "pd.DataFrame", labels: Iterable[object]) -> "pd.DataFrame":
    """The frame, with a note of which of these labels are mathematics, since pandas keeps only their text."""
    frame.attrs["math"] = math_among(labels)
    return frame


def latex_text(text: str) -> str:
    return text if isinstance(text, Math) else re.sub(r"\s+", " ", text).translate(str.maketrans(_LATEX))


def markdown_text(text: str) -> str:
    """Even in a formula, a bar would end the cell and an angle bracket could open a tag."""
    if isinstance(text, Math):
        return text.replace(r"\|", r"\Vert ").replace("|", r"\vert ").replace("<", r"\lt ").replace(">", r"\gt ")
    return re.sub(r"([\\`*_\[\]<>|&~$])", r"\\\1", re.sub(r"\s+", " ", text))


def spreadsheet_text(text: str) -> str:
    """An apostrophe keeps a spreadsheet from running a label as a formula."""
    return "'" + text if re.match(r"[\t\r\n]|\s*[=+\-@]", text) else text
