"""What all plots share: the Matplotlib Axes to draw on, two greys, and the text of labels and legends."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullFormatter

from jaxcensor.errors import DataError
from jaxcensor.estimation.result import Quantity

# Greys leave the colour cycle to the fitted curves.
DATA_GREY = "0.2"
GUIDE_GREY = "0.5"

MARKERS = "os^Dv<>PXh"
MOST_VECTOR_MARKS = 2000  # beyond this many, a vector file holds them as an image
LOG_AXIS_RATIO = 30  # values that span a greater ratio get a logarithmic axis
_LEGEND_WIDTH = 36
LEGEND_ABOVE: dict[str, Any] = {
    "loc": "lower right",
    "bbox_to_anchor": (1, 1),
    "ncols": 4,
    "frameon": False,
    "columnspacing": 1.0,
}
_ZERO_WIDTH_SPACE = "\u200b"


def axes_or_new(ax: Axes | None, rows: int = 0) -> Axes:
    """The caller's Axes, or those of a new figure that is tall enough for this many labelled rows."""
    if ax is None:
        from matplotlib import pyplot  # it chooses a backend, which a caller with Axes of its own may not want

        width, height = pyplot.rcParams["figure.figsize"]
        return pyplot.subplots(figsize=(width, max(height, figure_height(rows))), layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise DataError(f"ax takes one Matplotlib Axes, not {type(ax).__name__}.")
    return ax


def figure_height(rows: int) -> float:
    """The height in inches of a figure with this many labelled rows."""
    return min(1.4 + 0.2 * rows, 50.0)


def literal(label: object) -> str:
    """Text that Matplotlib shows as written. It would take $ for mathematics, and hide a legend entry that starts _."""
    text = "".join(mark if mark.isprintable() or mark == "\n" else " " for mark in str(label)).replace("$", r"\$")
    return _ZERO_WIDTH_SPACE + text if text.startswith("_") else text


def wrapped(text: str) -> str:
    """The same, in lines that fit a legend."""
    return literal(textwrap.fill(text, _LEGEND_WIDTH, max_lines=4, placeholder=" ..."))


def legend_label(label: str, *, shown: bool) -> str:
    """The label of an artist, which Matplotlib lists in the legend only if it is to be ``shown``."""
    return label if shown else f"_{label}"


def percent(level: float) -> str:
    """A level such as 0.95, written as 95%."""
    return f"{100 * level:.10g}%"


def quantity_name(quantity: Quantity, label: str | None) -> str:
    """The axis label for a quantity: the user's ``label``, or else the name of the parameter or the function."""
    name = quantity if isinstance(quantity, str) else getattr(quantity, "__name__", "<lambda>")
    return literal(name.replace("<lambda>", "quantity") if label is None else label)


def draw_points(ax: Axes, x: np.ndarray, y: np.ndarray, label: str, marker: str, colour: Any = None) -> Any:
    """Mark some points, the smaller if they are many, and return their colour. By default it is the cycle's next."""
    size, rasterized = 4 if len(x) < 200 else 2, len(x) > MOST_VECTOR_MARKS
    (line,) = ax.plot(x, y, marker, color=colour, markersize=size, label=label, rasterized=rasterized)
    return line.get_color()


def draw_diagonal(ax: Axes, label: str, through: float = 0.0) -> None:
    """The line y = x, unless these Axes have it already. They make room for its point at ``through``."""
    if not any(line.get_label() == label for line in ax.lines):
        ax.axline((through, through), slope=1, color=GUIDE_GREY, linestyle="--", linewidth=1.0, label=label, zorder=1)


def set_log_axis(ax: Axes, which: str, ratio: float) -> None:
    """Make "x" or "y" logarithmic. The smaller the ``ratio`` of its ends, the more ticks each decade gets."""
    axis, set_scale = (ax.xaxis, ax.set_xscale) if which == "x" else (ax.yaxis, ax.set_yscale)
    set_scale("log")
    if ratio < 1e4:
        multiples = (
            (1.0,) if ratio > 300 else (1.0, 2.0, 5.0) if ratio > 8 else (1, 2, 3, 5, 7) if ratio > 3 else range(1, 10)
        )
        axis.set(major_locator=LogLocator(subs=multiples), minor_formatter=NullFormatter())
        axis.set_major_formatter(lambda t, _: f"{t:g}")


def clear_of_the_data(ax: Axes) -> dict[str, Any]:
    """The place of a legend that no corner can hold: beside the Axes, if the figure will make room for it."""
    figure: Any = ax.figure
    if getattr(figure, "figure", figure).get_layout_engine() is None:
        return {"loc": "best"}
    return {"loc": "upper left", "bbox_to_anchor": (1, 1), "frameon": False, "handlelength": 1.4}


def with_labels(ax: Axes, xlabel: str, ylabel: str, title: str | None = None, **legend_options: Any) -> Axes:
    """The Axes, with axis labels and a legend that may have a ``title``. Labels that the caller has set are kept."""
    ax.set_xlabel(ax.get_xlabel() or xlabel)
    ax.set_ylabel(ax.get_ylabel() or ylabel)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(fontsize="small", title=title and wrapped(title), title_fontsize="small", **legend_options)
    return ax
