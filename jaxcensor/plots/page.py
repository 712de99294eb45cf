"""One HTML page that needs no other file, no network and no script."""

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
    caption: str
    svg: str = ""  # in base 64


class Section(NamedTuple):
    heading: str
    rows: Sequence[Sequence[str]] = ()  # the first holds the headings
    stubs: int = 1  # how many columns are text
    note: str = ""
    pictures: Sequence[Picture] = ()


def picture(caption: str, draw: Callable[..., object], height: float = 4.0) -> Picture:
    """A plot that these data do not allow leaves its reason in its place."""
    with style.context(["default", _STYLE]):
        figure = Figure(figsize=(6.0, height), layout="constrained")
        try:
            draw(ax=figure.subplots())
        except DataError as error:
            return Picture(f"{caption} Not drawn: {error}")
        figure.savefig(out := io.BytesIO(), format="svg", dpi=150, metadata={"Date": None})
    return Picture(caption, base64.b64encode(out.getvalue()).decode())


@contextmanager
def noting_warnings() -> Iterator[list[str]]:
    """When the block ends, the list holds its ``FitWarning`` messages, which belong on the page."""
    said: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", FitWarning)
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield said
    for each in caught:
        if issubclass(each.category, FitWarning):
            said.append(str(each.message))
        else:
            warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)


def write_page(
    path: str | os.PathLike[str], title: str, lead: Sequence[str], cautions: Sequence[str], sections: Sequence[Section]
) -> None:
    """The file appears whole or not at all."""
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined)
    page = environment.from_string((files(__package__) / "report.html").read_text("utf-8")).render(
        title=title,
        lead=list(filter(None, lead)),
        warnings=list(dict.fromkeys(cautions)),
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
