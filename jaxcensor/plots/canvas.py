"""The Axes that a plot draws on, and the text that goes on it."""

from typing import Any

from matplotlib.axes import Axes

from jaxcensor.errors import DataError

DATA, GUIDE = "0.2", "0.5"  # greys, which leave the colour cycle to the models
MANY = 2000  # beyond this many marks, a vector file holds them as an image


def axes(ax: Axes | None, rows: int = 0) -> Axes:
    """A new figure is tall enough for this many labelled rows."""
    if ax is None:
        from matplotlib import pyplot  # it chooses a backend, which a caller with Axes of its own may not want

        width, height = pyplot.rcParams["figure.figsize"]
        return pyplot.subplots(figsize=(width, max(height, height_of(rows))), layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise DataError(f"ax takes one Matplotlib Axes, not {type(ax).__name__}.")
    return ax


def height_of(rows: float) -> float:
    """In inches."""
    return min(1.4 + 0.2 * rows, 50.0)


def plain(label: object) -> str:
    """Text that Matplotlib shows as written. It would take $ for mathematics, and hide a legend entry that starts _."""
    text = "".join(mark if mark.isprintable() or mark == "\n" else " " for mark in str(label)).replace("$", r"\$")
    return "\u200b" * text.startswith("_") + text


def percent(level: float) -> str:
    return f"{100 * level:.10g}%"


def quantity_name(quantity: Any, label: str | None) -> str:
    name = quantity if isinstance(quantity, str) else getattr(quantity, "__name__", "<lambda>")
    return plain(name.replace("<lambda>", "quantity") if label is None else label)


def finished(ax: Axes, xlabel: str, ylabel: str, **legend: Any) -> Axes:
    """Labels that the caller has set are kept."""
    ax.set_xlabel(ax.get_xlabel() or xlabel)
    ax.set_ylabel(ax.get_ylabel() or ylabel)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(**{"fontsize": "small", **legend})
    return ax
