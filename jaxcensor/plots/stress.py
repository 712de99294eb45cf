"""Plots against a covariate: quantiles of life against stress, and the residuals of a model."""

from collections.abc import Mapping, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, NullLocator

from jaxcensor import checks
from jaxcensor.arrays import AnyArray
from jaxcensor.bayes.result import Posterior
from jaxcensor.errors import DataError, unknown
from jaxcensor.estimation.result import Fit
from jaxcensor.families.conditional import Factor
from jaxcensor.families.model import Model, is_conditional
from jaxcensor.models.conditions import numbers_of
from jaxcensor.models.design import ZERO_CELSIUS, variables_in
from jaxcensor.models.levels import checked_conditions, in_words, value_in_words
from jaxcensor.models.regression import structure_of
from jaxcensor.models.steps import Steps
from jaxcensor.plots.canvas import (
    DATA_GREY,
    GUIDE_GREY,
    LEGEND_ABOVE,
    MOST_VECTOR_MARKS,
    axes_or_new,
    clear_of_the_data,
    legend_label,
    literal,
    percent,
    set_log_axis,
    with_labels,
    wrapped,
)
from jaxcensor.plots.fitted import Band, FittedCurves
from jaxcensor.plots.paper import draw_residuals
from jaxcensor.plots.units import Units
from jaxcensor.runtime.batching import take
from jaxcensor.runtime.precision import float64
from jaxcensor.schemes.base import IntervalData
from jaxcensor.schemes.kinds.field import sample_of

_GRID_POINTS = 60
_MOST_CATEGORIES = 30
_MOST_COUNTS = 20  # marks that stand for several units, and say how many
_AXES = ("linear", "log", "arrhenius")
_LOWER_BOUNDS = {"linear": -np.inf, "log": 0.0, "arrhenius": -ZERO_CELSIUS}
_GUIDES = (0.05, 0.5, 0.95)


def _forward(axis: str, x: Any) -> np.ndarray:
    """The place of a value along an axis. Arrhenius's is -1/kelvin, so that it rises to the right too."""
    if axis == "arrhenius":
        return -1e3 / np.maximum(np.asarray(x) + ZERO_CELSIUS, 1e-9)
    return np.log(x) if axis == "log" else np.asarray(x)


def _inverse(axis: str, place: Any) -> np.ndarray:
    if axis == "arrhenius":
        return -1e3 / np.minimum(place, -1e-9) - ZERO_CELSIUS
    return np.exp(place) if axis == "log" else np.asarray(place)


def _grid(axis: str, values: np.ndarray) -> np.ndarray:
    first, last = _forward(axis, np.array([values.min(), values.max()]))
    return _inverse(axis, np.linspace(first, last, _GRID_POINTS))


def _transforms(model: Model, name: str) -> set[str] | None:
    """Those that a regression's formulas apply to a covariate. A user's model does not say."""
    if (structure := structure_of(model)) is None:
        return None
    return {variable.transform for variable in variables_in(structure.design.formulas) if variable.column == name}


def _suited_axis(model: Model, name: str, held: Mapping[str, Any], values: np.ndarray) -> str:
    """The axis of the formula's transform, or for a user's model any on which the median life is straight."""
    if (transforms := _transforms(model, name)) is not None:
        return next((axis for axis in ("arrhenius", "log") if axis in transforms), "linear")
    for axis in (axis for axis in _AXES if values.min() > _LOWER_BOUNDS[axis]):
        with float64(), np.errstate(all="ignore"):
            points = _grid(axis, values)[:: _GRID_POINTS // 4]
            rises = np.diff(np.log([model.at(**{**held, name: x}).ppf(0.5) for x in points]))
            if np.allclose(rises, rises[0], rtol=1e-6, atol=1e-12):
                return axis
    return "linear"


class _Covariate:
    """One covariate as the x axis. Text, and numbers that a formula takes as levels, stand at 0, 1, 2 and so on."""

    def __init__(self, units: Units, name: str, held: Mapping[str, Any], axis: str | None, use: Any = None) -> None:
        assert units.conditions is not None
        column = units.conditions.columns[name]
        self.name = name
        self.tested = np.unique(column.text.astype(str) if isinstance(column, Factor) else numbers_of(column))
        self.values = self.tested if use is None else np.unique(np.append(self.tested, use))
        self.is_factor = isinstance(column, Factor) or "C" in (_transforms(units.model, name) or ())
        if self.is_factor and len(self.values) > _MOST_CATEGORIES:
            raise DataError(f"{name} has {len(self.values)} levels, and an axis holds at most {_MOST_CATEGORIES}.")
        if axis is not None and axis not in _AXES:
            raise unknown("axis", axis, _AXES)
        self.axis = "linear" if self.is_factor else axis or _suited_axis(units.model, name, held, self.values)
        if not self.is_factor and self.values[0] <= _LOWER_BOUNDS[self.axis]:
            raise DataError(f"the {self.axis} axis has no place for {name} = {self.values[0]:g}.")

    @property
    def title(self) -> str:
        return literal(self.name) + (", on an Arrhenius axis" if self.axis == "arrhenius" else "")

    def places(self, values: Any) -> np.ndarray:
        return np.searchsorted(self.values, values) if self.is_factor else np.asarray(values, float)

    def set_axis(self, ax: Axes) -> None:
        if self.is_factor:
            names = [literal(value_in_words(value)) for value in self.values.tolist()]
            ax.set_xticks(range(len(names)), names, rotation=90 if sum(map(len, names)) > 50 else 0)
            ax.set_xlim(-0.6, len(names) - 0.4)
        elif self.axis == "log":
            set_log_axis(ax, "x", self.values[-1] / self.values[0])
            if self.values[-1] < 8 * self.values[0]:  # less than a decade may hold no round multiple at all
                ax.xaxis.set(major_locator=MaxNLocator(6, steps=[1, 2, 5, 10]), minor_locator=NullLocator())
        elif self.axis == "arrhenius":
            ax.set_xscale("function", functions=(lambda x: _forward(self.axis, x), lambda u: _inverse(self.axis, u)))
            ax.xaxis.set(major_locator=MaxNLocator(8, steps=[1, 2, 5, 10]), minor_locator=NullLocator())


def _draw_lives(ax: Axes, x: np.ndarray, lives: IntervalData, *, log: bool) -> None:
    """Mark failures, intervals and survivors. Rows that coincide are one mark, with their count beside it."""
    if not len(x):
        return
    rows, which = np.unique(np.column_stack([x, lives.lower, lives.upper]), axis=0, return_inverse=True)
    units = np.bincount(which.ravel(), lives.units)
    if len(rows) > MOST_VECTOR_MARKS:  # more would be one blot
        ax.plot([], [], " ", label=f"a random {MOST_VECTOR_MARKS:,} of {len(rows):,} marks")
        some = np.random.default_rng(0).choice(len(rows), MOST_VECTOR_MARKS, replace=False)
        rows, units = rows[some], units[some]
    x, lower, upper = rows.T
    has_lower, failed = lower > (0 if log else -np.inf), upper < np.inf
    spans = failed & has_lower & (lower < upper)
    size = 4.5 if len(x) < 200 else 2.5
    style: dict[str, Any] = {"markersize": size, "zorder": 1.9, "alpha": 1 if len(x) < 500 else 0.5}
    for mask, y, marker, name, colour, face in [
        (has_lower & (lower == upper), lower, "o", "failed", DATA_GREY, DATA_GREY),
        (~has_lower & failed & (lower < upper), upper, "v", "failed by then", DATA_GREY, DATA_GREY),
        (has_lower & ~failed, lower, "^", "still running", "tab:red", "none"),
    ]:
        if mask.any():
            ax.plot(x[mask], y[mask], marker, color=colour, markerfacecolor=face, label=name, **style)
    if spans.any():
        ends = np.column_stack([lower[spans], upper[spans], np.full(spans.sum(), np.nan)]).ravel()
        style |= {"color": DATA_GREY, "linewidth": 0.8, "markersize": 1.5 * size}
        ax.plot(x[spans].repeat(3), ends, "_-", label="failed in this interval", **style)
    several = np.flatnonzero((units > 1) & (has_lower | (failed & (lower < upper))))
    for i in several if len(several) <= _MOST_COUNTS else []:
        y = lower[i] if has_lower[i] else upper[i]
        if spans[i]:
            y = np.sqrt(lower[i]) * np.sqrt(upper[i]) if log else (lower[i] + upper[i]) / 2
        options: dict[str, Any] = {"textcoords": "offset points", "va": "center", "fontsize": "x-small"}
        ax.annotate(f"{units[i]:,.10g}", (x[i], y), xytext=(5, 0), color="0.35", **options)


def _conditional(result: Fit | Posterior, use: str, level: float | None) -> tuple[FittedCurves, Units]:
    fitted = FittedCurves(result, use, level, None)
    if not is_conditional(fitted.model):
        name = type(fitted.model).__name__
        raise DataError(f"{use} needs a model with covariates, such as one from jc.regression, and {name} has none.")
    return fitted, Units.of(fitted)


def _chosen(covariate: str | None, names: list[str]) -> str:
    if covariate is None and len(names) > 1:
        raise DataError(f"name the covariate to plot against. Choose from: {', '.join(names)}.")
    if covariate is not None and covariate not in names:
        raise unknown("covariate", covariate, names)
    return covariate or names[0]


def _quantile_band(fitted: FittedCurves, x: _Covariate, points: Any, held: dict[str, Any], p: np.ndarray) -> Band:
    """With a row for each probability, and a column for each point."""

    def quantiles(model: Model) -> AnyArray:
        def at(value: Any) -> AnyArray:
            return model.at(**{**held, x.name: value}).ppf(p)

        return (jnp.stack(list(map(at, points.tolist()))) if x.is_factor else jax.vmap(at)(points)).T.ravel()

    band = fitted.band(quantiles, fitted.level)
    return Band(*(None if each is None else np.reshape(each, (len(p), -1)) for each in band))  # type: ignore[arg-type]


def life_stress(
    result: Fit | Posterior,
    covariate: str | None = None,
    *,
    at: Mapping[str, Any] | None = None,
    quantiles: Sequence[float] = (0.1, 0.5),
    axis: str | None = None,
    level: float | None = 0.95,
    data: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """Quantiles of life against one covariate, with their bands out to the conditions of use, over the data.

    A unit that was tested with the other covariates at other values is drawn at the time that has the same fitted
    probability where they are held. One for which this covariate stepped has no place, and is left out.

    Args:
        result: A fit or a posterior of a model with covariates.
        covariate: The name of the one on the x axis. It may be left out if there is only one.
        at: The conditions of use. The lines reach out to this covariate's value, and the others are held at theirs.
            Any that is left out is held at its median, or at its commonest level.
        quantiles: The fractions failed, each of which gets a line.
        axis: "arrhenius", "log" or "linear". By default it follows the model.
        level: The level of the pointwise confidence or credible bands, or None for no bands.
        data: Whether to mark the units.
        ax: The Axes to draw on, which are returned. By default they are those of a new figure.

    >>> import jaxcensor as jc
    >>> from matplotlib.figure import Figure
    >>> sample = jc.Sample.complete([30.0, 50.0, 4.0, 6.0], covariates={"volts": [20, 20, 40, 40]})
    >>> fit = jc.fit(jc.regression(jc.Exponential, aft="log(volts)"), sample)
    >>> ax = jc.plots.life_stress(fit, at={"volts": 10}, ax=Figure().subplots())
    >>> ax.get_legend_handles_labels()[1]
    ['10% failed', '50% failed', '95% confidence band', 'use, 10', 'failed']
    """
    fitted, units = _conditional(result, "life_stress", level)
    typical = units.typical()
    name = _chosen(covariate, list(typical))
    given = {} if at is None else at
    held = checked_conditions(fitted.model, {**typical, **given} if isinstance(given, Mapping) else given, "at")
    use = held.pop(name) if name in given else None
    held.pop(name, None)
    if isinstance(use, Steps):
        raise DataError(f"life_stress has {name} on its axis, so at must give it one value and not jc.Steps.")
    p = np.asarray(checks.times("a quantile", np.ravel(quantiles)))
    if not ((p > 0) & (p < 1)).all():
        raise DataError(f"quantiles takes fractions between 0 and 1, such as [0.1, 0.5], not {quantiles!r}.")
    x = _Covariate(units, name, held, axis, use)
    if len(x.values) < 2:
        raise DataError(f"{name} is {value_in_words(x.values[0])} throughout. Give another value in at.")
    points = x.values if x.is_factor else _grid(x.axis, x.values)
    band = _quantile_band(fitted, x, points, held, p)

    constant = ~units.steps(name)
    is_moved = any((units.steps(k) | (units.first_values(k) != v)).any() for k, v in held.items() if k in typical)
    is_moved = data and bool(constant.any()) and (is_moved or not held.keys() <= typical.keys())
    lives = take(units.moved({**held, name: units.first_values(name)}) if is_moved else units.lives, constant)
    log = fitted.origin >= 0  # a family on the whole line is often one of log lives

    ax = axes_or_new(ax)
    for i, fraction in enumerate(p):
        line, entry = take(band, i), f"{percent(fraction)} failed"
        if x.is_factor:
            fitted.draw_bars(ax, x.places(points) + 0.3 * (i + 1) / len(p), line, entry)
        else:
            fitted.draw(ax, points, line, entry)
    if use is not None:
        ax.axvline(float(x.places(use)), color=GUIDE_GREY, linestyle=":", label=wrapped(f"use, {value_in_words(use)}"))
    if data:
        _draw_lives(ax, x.places(units.first_values(name)[constant].tolist()), lives, log=log)
    if data and not constant.all() and len(x.tested) <= _MOST_CATEGORIES:
        for i, place in enumerate(x.places(x.tested)):
            ax.axvline(place, color=DATA_GREY, linewidth=0.6, label=legend_label("tested", shown=i == 0))
    if log:
        ax.set_yscale("log")
        set_log_axis(ax, "y", ax.get_ylim()[1] / ax.get_ylim()[0])
    x.set_axis(ax)
    ax.grid(True, color="0.92")
    ax.set_axisbelow(True)
    title = f"{'data moved to' if is_moved else 'at'} {in_words(held)}" if held else None
    return with_labels(ax, x.title, "life", title, **clear_of_the_data(ax))


def residuals(result: Fit | Posterior, against: str | None = None, *, ax: Axes | None = None) -> Axes:
    """The Cox-Snell residuals H(t) - H(entry), which are a censored standard exponential sample if the model holds.

    Args:
        result: A fit or a posterior. A posterior's residuals are their medians over its draws.
        against: By default they are drawn on Weibull paper, where they should follow the line. With "fitted" they
            are drawn against the fitted median life, and with a covariate's name against that. It may be one that the
            model leaves out.
        ax: The Axes to draw on, which are returned. By default they are those of a new figure.

    >>> import jaxcensor as jc
    >>> from matplotlib.figure import Figure
    >>> sample = jc.Sample.complete([30.0, 50.0, 4.0, 6.0], covariates={"volts": [20, 20, 40, 40]})
    >>> fit = jc.fit(jc.regression(jc.Exponential, aft="log(volts)"), sample)
    >>> ax = jc.plots.residuals(fit, "volts", ax=Figure().subplots())
    >>> print(ax.lines[0].get_ydata().round(3))
    [0.75 1.25 0.8  1.2 ]
    """
    fitted = FittedCurves(result, "residuals", None, None)
    units = Units.of(fitted)
    if against is None:
        return draw_residuals(sample_of(units.residuals()), ax)
    every, x = Units.of(fitted, unused=True), None
    names = [] if every.conditions is None else list(every.conditions.columns)
    if against in names:
        if every.steps(against).any():
            raise DataError(f"{against} changes during a unit's life, so residuals has no place for that unit on it.")
        is_used = units.conditions is not None and against in units.conditions.columns
        x = _Covariate(every, against, units.typical() if is_used else {}, None if is_used else "linear")
        places = x.places(every.first_values(against).tolist())
    elif against == "fitted":
        places = units.medians()
        if not np.isfinite(places).all():
            raise DataError("some units have no fitted median life. Draw the residuals against a covariate.")
    else:
        raise unknown("choice for against", against, ["fitted", *names])
    lives = units.residuals()

    ax = axes_or_new(ax)
    _draw_lives(ax, places, lives, log=True)
    for p in _GUIDES:
        entry = legend_label("5%, 50% and 95% points", shown=p == 0.5)
        ax.axhline(-np.log1p(-p), color="C0", linewidth=1.0, linestyle="-" if p == 0.5 else "--", label=entry)
    ax.set_yscale("log")
    set_log_axis(ax, "y", ax.get_ylim()[1] / ax.get_ylim()[0])
    if x is not None:
        x.set_axis(ax)
    elif places.min() > 0:
        set_log_axis(ax, "x", places.max() / places.min())
    legend: dict[str, Any] = LEGEND_ABOVE | {"ncols": 3 if len(ax.get_legend_handles_labels()[1]) == 3 else 2}
    return with_labels(ax, "fitted median life" if x is None else x.title, "Cox-Snell residual", **legend)
