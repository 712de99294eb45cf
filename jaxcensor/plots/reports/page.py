"""Write one HTML page that needs no other file, no network and no script. Its plots are embedded as SVG."""

import base64
import io
import os
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path
from typing import NamedTuple

import jinja2
from matplotlib import style
from matplotlib.figure import Figure

from jaxcensor.errors import DataError, FitWarning
from jaxcensor.studies.storage.store import write_whole

# Text stays text in the picture, so that the browser's fonts supply any script. The salt makes a page repeatable.
_STYLE = {"svg.fonttype": "none", "svg.hashsalt": "jaxcensor", "axes.spines.top": False, "axes.spines.right": False}


class Picture(NamedTuple):
    """A plot and its caption. With no ``svg``, the caption says why it was not drawn."""

    caption: str
    svg: str = ""  # in base 64


class Section(NamedTuple):
    """A heading over a table, a note and some plots, any of which may be left out."""

    heading: str
    rows: Sequence[Sequence[str]] = ()  # the first holds the headings
    text_columns: int = 1  # these come first, and the others hold numbers
    note: str = ""
    pictures: Sequence[Picture] = ()


def picture(caption: str, draw: Callable[..., object], height: float = 4.0) -> Picture:
    """What ``draw(ax=...)`` draws on a figure ``height`` inches tall.

    A plot that these data do not allow leaves its reason in its place.
    """
    with style.context(["default", _STYLE]):
        figure = Figure(figsize=(6.0, height), layout="constrained")
        try:
            draw(ax=figure.subplots())
        except DataError as error:
            return Picture(f"{caption} Not drawn: {error}")
        out = io.BytesIO()
        figure.savefig(out, format="svg", dpi=150, metadata={"Date": None})
    return Picture(caption, base64.b64encode(out.getvalue()).decode())


@contextmanager
def collecting_warnings() -> Iterator[list[str]]:
    """Collect the ``FitWarning`` messages of a block, which belong on the page. The list is filled when it ends."""
    cautions: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", FitWarning)
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield cautions
    for each in caught:
        if issubclass(each.category, FitWarning):
            cautions.append(str(each.message))
        else:
            warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)


def write_page(
    path: str | os.PathLike[str], title: str, lead: Sequence[str], cautions: Sequence[str], sections: Sequence[Section]
) -> None:
    """Write the title, the ``lead`` paragraphs, the warnings and the sections. The file appears whole or not at all."""
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined)
    template = environment.from_string((files(__package__) / "page.html").read_text("utf-8"))
    page = template.render(
        title=title,
        lead=lead,
        warnings=[each for each in dict.fromkeys(cautions) if not any(each in x and each != x for x in cautions)],
        sections=sections,
        version=version("jaxcensor"),
    )
    target = Path(path).resolve()
    if target.exists() and not target.is_file():
        raise DataError("a report needs the name of a file, such as fit.html.", file=os.fspath(path))
    try:
        write_whole(target, lambda file: file.write(page.encode(errors="replace")))
    except OSError as error:  # it would name the temporary file
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None
