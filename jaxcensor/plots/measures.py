"""A study's measures, with their Monte Carlo errors."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from jaxcensor.errors import DataError, unknown
from jaxcensor.estimation.intervals.scales import critical_value
from jaxcensor.plots.canvas import GUIDE, axes, finished, percent, plain
from jaxcensor.studies.study import Study

_MEASURES = {"bias": "bias", "mse": "MSE", "rmse": "RMSE", "coverage": "coverage", "width": "interval width"}
_MARKERS = "osD^vP*X"
_Z = critical_value(0.95)
Likelihood = list[dict[str, Any]]


def _varied(rows: Likelihood, column: str) -> bool:
    return len({row[column] for row in rows}) > 1


def _name(name: str, rows: Likelihood) -> str:
    """A method that often fails can look good on the replications that are left, so its entry says so."""
    worst = max(row["failed"] / (row["failed"] + row["used"]) for row in rows)
    return plain(name + f" (up to {100 * worst:.3g}% failed)" * (worst > 0))


def _bars(rows: Likelihood, measure: str) -> tuple[np.ndarray, np.ndarray]:
    values, errors = np.array([[row[measure], _Z * row[f"{measure}_se"]] for row in rows], float).T
    return np.where(np.isfinite(values), values, np.nan), np.where(np.isfinite(errors), errors, np.nan)


def _by_scheme(ax: Axes, rows: Likelihood, measure: str) -> None:
    cells, methods = {row["cell"]: row for row in rows}, list(dict.fromkeys(row["method"] for row in rows))
    for k, method in enumerate(methods):
        own = [row for row in rows if row["method"] == method]
        places = np.array([list(cells).index(row["cell"]) for row in own]) + 0.7 * ((k + 0.5) / len(methods) - 0.5)
        (values, errors), marker = _bars(own, measure), _MARKERS[k % len(_MARKERS)]
        ax.errorbar(values, places, xerr=errors, fmt=marker, markersize=4, capsize=2, label=_name(method, own))
    names = []
    for row in cells.values():
        lines = [row["truth"]] * _varied(rows, "truth") + [f"n = {row['units']}, {row['scheme']}"]
        names.append(plain("\n".join(textwrap.fill(line, 36, max_lines=2, placeholder=" ...") for line in lines)))
    ax.set_yticks(range(len(cells)), names, fontsize="small")
    ax.set_yticks(np.arange(len(cells) - 1) + 0.5, minor=True)
    ax.tick_params(axis="y", which="both", length=0)
    ax.grid(True, axis="y", which="minor", color="0.9")
    ax.set_ylim(len(cells) - 0.5, -0.5)
    ax.locator_params(axis="x", nbins=5)


def _series(rows: Likelihood) -> dict[str, Likelihood]:
    """A line for each method, truth and kind of scheme."""
    rows = [{**row, "kind": row["scheme"].partition("(")[0]} for row in rows]
    columns = ["method", *(column for column in ("kind", "truth") if _varied(rows, column))]
    series: dict[str, Likelihood] = {}
    for row in sorted(rows, key=lambda row: row["units"]):
        own = series.setdefault(", ".join(row[column] for column in columns), [])
        if own and own[-1]["units"] == row["units"]:
            cause = (
                f"the cells {own[-1]['cell']} and {row['cell']} both have {row['units']} units, so no line joins them."
            )
            raise DataError(f'{cause} Use by="scheme".')
        own.append(row)
    return series


def _by_units(ax: Axes, series: dict[str, Likelihood], measure: str) -> None:
    for k, (name, own) in enumerate(series.items()):
        units, style = [row["units"] for row in own], _MARKERS[k % len(_MARKERS)] + "-"
        ax.errorbar(units, *_bars(own, measure), fmt=style, markersize=4, capsize=2, label=_name(name, own))
    ax.locator_params(axis="x", integer=True)


def study(
    study: Study,
    measure: str,
    quantity: str | None = None,
    *,
    by: str = "scheme",
    level: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The "bias", "mse", "rmse", "coverage" or "width" of each method, with bars of 1.96 Monte Carlo errors each way.

    ``by="scheme"`` gives each cell a row, and ``by="units"`` draws lines against n. ``quantity`` may be left out if
    the study has only one. ``level`` marks the coverage that the intervals aimed at.
    """
    if not isinstance(study, Study):
        raise DataError(f"study takes the result of jc.simulate, not {type(study).__name__}.")
    quantities = list(dict.fromkeys(row["quantity"] for row in study._rows))
    if quantity is None and len(quantities) > 1:
        raise DataError(f"name the quantity to plot. Choose from: {', '.join(quantities)}.")
    quantity = quantities[0] if quantity is None else quantity
    choices = {"measure": (measure, _MEASURES), "quantity": (quantity, quantities), "by": (by, ("scheme", "units"))}
    for what, (given, known) in choices.items():
        if given not in known:
            raise unknown(what, given, known)
    if level is not None:
        critical_value(level)
    rows = [row for row in study._rows if row["quantity"] == quantity]
    if not any(np.isfinite(row[measure]) for row in rows):
        raise DataError(f"no method has a finite {measure} for {quantity}.")
    title = f"{_MEASURES[measure]} of {plain(quantity)}"
    if by == "scheme":
        _by_scheme(ax := axes(ax, max(len(rows), 3 * len({row["cell"] for row in rows}))), rows, measure)
    else:
        series = _series(rows)
        _by_units(ax := axes(ax), series, measure)
    guide = ax.axvline if by == "scheme" else ax.axhline
    if measure == "bias":
        guide(0, color=GUIDE, linewidth=0.8, zorder=0)
    elif measure == "coverage" and level is not None:
        guide(level, color=GUIDE, linewidth=0.8, zorder=0, label=f"nominal {percent(level)}")
    if by == "units":
        return finished(ax, "units, n", title)
    return finished(ax, title, "", loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False)
