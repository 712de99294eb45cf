"""Profile and bootstrap intervals in a study, which take further searches for each replication."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcensor.estimation.intervals import scales as intervals
from jaxcensor.estimation.intervals.delta import Parameter, bootstrap_ends
from jaxcensor.estimation.intervals.profile import Profile, Spring, quick_end
from jaxcensor.estimation.intervals.scales import Scale
from jaxcensor.estimation.search.local import SearchResult
from jaxcensor.estimation.search.replications import Experiment, refit
from jaxcensor.families.family import Family
from jaxcensor.runtime.batching import map_compiled
from jaxcensor.runtime.compiling import compiled
from jaxcensor.runtime.parallel import device_width
from jaxcensor.studies.cell import Column, Setting
from jaxcensor.studies.methods.columns import Estimates, quantity_column

BLOCK_SIZES = {"profile": 1024, "bootstrap": 64}
_BOOTSTRAP_STREAM = 2**32 - 3


def _scale(setting: Setting, quantity: Callable[[Family], Any]) -> Scale:
    if isinstance(quantity, Parameter):
        return intervals.scale_of_parameter(setting.family._kinds[quantity.name], plain=False)
    return Scale(int(compiled(intervals.scale_of_function, (quantity,), setting.truth)))


def _errors(setting: Setting, fits: Estimates) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """Each quantity's estimates and standard errors."""
    plain, z = replace(setting, interval="wald"), intervals.critical_value(setting.level)
    columns = {name: quantity_column(plain, quantity, fits) for name, quantity in setting.quantities.items()}
    with np.errstate(invalid="ignore"):
        return {name: (column.estimate, (column.upper - column.lower) / (2 * z)) for name, column in columns.items()}


def _dist(fits: Estimates, i: int | np.integer) -> Family:
    return jax.tree.map(lambda leaf: leaf[i], fits.dists)


def _stretches(given: tuple[Any, ...], cell: Experiment, z: Array) -> Array:
    index, dist, pinned, peak, spring = given
    rows, plot = cell.observe(index)
    context = dist, cell.task.fixed, jnp.where(pinned, dist._origin, jnp.nan), rows._replace(unseen=None), plot
    return jax.lax.map(lambda reach: quick_end(context, spring, peak, reach), jnp.array([-z, z]))


def _profiles(setting: Setting, cell: Experiment, indices: np.ndarray, best: SearchResult) -> dict[str, np.ndarray]:
    fits, z, found = Estimates.of(setting.family, best), intervals.critical_value(setting.level), {}
    for name, (value, se) in _errors(setting, fits).items():
        found[name] = ends = np.where(se == 0, value, np.nan)[:, None].repeat(2, axis=1)
        if not len(some := np.flatnonzero(se > 0)):
            continue
        quantity = setting.quantities[name]
        scale = _scale(setting, quantity)
        centre, unit = intervals.link(np, value[some], scale), se[some] / intervals.slope(value[some], scale)
        springs = Spring._of(quantity=quantity, scale=scale, target=None, centre=centre, unit=unit, element=0 * some)
        given = jax.tree.map(lambda leaf, some=some: leaf[some], (indices, fits.dists, fits.pinned, best.height))
        lanes = max(1, cell.lanes // 8 // device_width()) * device_width()
        stretches = map_compiled(_stretches, (), (*given, springs), cell, np.float64(z), lanes=lanes)
        ends[some] = intervals.unlink(np, centre[:, None] + unit[:, None] * stretches, scale)
        for k, side in np.argwhere(np.isnan(stretches) & np.isfinite(centre)[:, None]):
            i = some[k]
            sample = setting.scheme.draw(jax.random.fold_in(cell.key, indices[i]), setting.truth)
            path = Profile(_dist(fits, i), setting.fixed, bool(fits.pinned[i]), sample, best.height[i], z * z / 2)
            ends[i, side] = path.end(jax.tree.map(lambda leaf, k=k: leaf[k], springs), 2 * side - 1)
    return found


def _bootstraps(
    setting: Setting, cell: Experiment, indices: np.ndarray, best: SearchResult, thorough: bool
) -> dict[str, Any]:
    fits = Estimates.of(setting.family, best)
    own, scales = _errors(setting, fits), {name: _scale(setting, each) for name, each in setting.quantities.items()}
    found = {name: np.full((len(indices), 2), np.nan) for name in own}
    for i in np.flatnonzero(fits.status == 0):
        key = jax.random.fold_in(jax.random.fold_in(cell.key, indices[i]), _BOOTSTRAP_STREAM)
        dist = _dist(fits, i)
        task = cell.task.near(dist, cell.task.estimator, setting.fixed).but(single=cell.task.single)
        refits = Estimates.of(
            setting.family, refit(Experiment(dist, cell.design, task, key), range(setting.resamples), thorough)
        )
        if (used := refits.status == 0).sum() * (1 - setting.level) < 2:
            continue
        for name, (drawn, errors) in _errors(setting, refits).items():
            value, se = (each[i] for each in own[name])
            refitted = drawn[used], errors[used], refits.pinned[used]
            found[name][i] = bootstrap_ends(value, se, scales[name], *refitted, setting.level)
    return found


def with_intervals(
    setting: Setting,
    cell: Experiment,
    indices: np.ndarray,
    best: SearchResult,
    thorough: bool,
    columns: dict[str, Column],
) -> dict[str, Column]:
    if setting.interval == "profile":
        ends = _profiles(setting, cell, indices, best)
    else:
        ends = _bootstraps(setting, cell, indices, best, thorough)
    return {name: Column.of((column.estimate, *ends[name].T), column.status) for name, column in columns.items()}
