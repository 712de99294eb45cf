"""The failure that each replication is to predict, drawn jointly with its sample."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcensor.errors import DataError
from jaxcensor.estimation.search.replications import PILOT
from jaxcensor.families.family import Family
from jaxcensor.prediction.predictive.conditional import time_after
from jaxcensor.prediction.predictive.hypoexponential import Hypoexponential, hypoexponential_of
from jaxcensor.prediction.stages import RemainingFailures, remaining_failures
from jaxcensor.prediction.targets import (
    Future,
    Next,
    Removed,
    Target,
    arguments_of,
    is_single,
    next_rates,
    predictand_of,
    predictands_of,
    removed_rates,
)
from jaxcensor.runtime.batching import map_compiled
from jaxcensor.runtime.parallel import device_width
from jaxcensor.schemes.kinds.ordered import OrderedSample, OrderedScheme
from jaxcensor.schemes.base import Censoring, Scheme, Simulator
from jaxcensor.studies.cell import Setting

_OWN_STREAM = 2**32 - 1  # no sample takes this many random numbers from its key


class Scene(NamedTuple):
    """The arrays have an entry for each replication."""

    start: np.ndarray
    case: np.ndarray  # which of the laws holds, or -1 if this sample has no such failure to come
    laws: list[Hypoexponential]
    rates: list[np.ndarray]
    sequels: list[RemainingFailures | None]
    true: np.ndarray

    def groups(self) -> Iterator[tuple[int, np.ndarray]]:
        return ((case, np.flatnonzero(self.case == case)) for case in range(len(self.laws)))

    def rises(self, odds: np.ndarray) -> np.ndarray:
        """The quantiles of H(Y) - H(x0) at these log odds, a row for each replication."""
        return np.array([*(law.quantile(odds) for law in self.laws), np.nan * odds])[self.case]


def singled_out(setting: Setting, target: Target) -> list[Target]:
    """Those that a target stands for in this cell. It is an error if no sample has one."""
    scheme = setting.scheme
    if isinstance(target, Future):
        return (
            [target]
            if is_single(target)
            else [Future(target.scheme, row["order"]) for row, _ in predictands_of(target, None)]
        )
    if isinstance(scheme, OrderedScheme):
        sample = OrderedSample._of(times=np.zeros(len(scheme._rates)), scheme=scheme)
        if not is_single(target):
            return [
                type(target)(*(row[name] for name in arguments_of(target))) for row, _ in predictands_of(target, sample)
            ]
        predictand_of(target, sample)
    elif not is_single(target):
        raise DataError(f"the removals of {scheme!r} are random, so name the stage and the order of {target!r}.")
    elif not scene_of(setting, target, np.arange(PILOT)).laws:
        try:
            predictand_of(target, scheme.draw(jax.random.fold_in(setting.key, 0), setting.truth))
        except DataError as error:
            raise DataError(f"none of {PILOT} samples has {target!r}. In the first, {error}") from None
    return [target]


def _glance(timed: bool, index: Array, truth: Family, design: Simulator, key: Array, stage: Array) -> tuple[Array, ...]:
    """The time of a stage, the units withdrawn there, the failures in all, and a uniform number. Stage 0 is the end."""
    key = jax.random.fold_in(key, index)
    rows = design.observe(key, truth)[0]
    if rows.spans is not None and rows.points is None:
        times, failed, removed = rows.spans.upper.time, rows.spans.failed, rows.spans.removed
        listed = jnp.diff(times, prepend=-jnp.inf) > 0
    else:
        assert rows.points is not None
        times, failed, removed = rows.points.at.time, rows.points.failed, rows.points.leaving - rows.points.failed
        listed = removed > 0 if timed else failed > 0
    chosen = listed & (jnp.cumsum(listed) == jnp.where(stage > 0, stage, listed.sum()))
    time = jnp.where(chosen, times, 0.0).sum()
    overtaken = (stage == 0) & jnp.any((failed > 0) & (times > time))
    uniform = jax.random.uniform(jax.random.fold_in(key, _OWN_STREAM), dtype=jnp.float64) + 2.0**-53
    return time, jnp.where(overtaken, 0.0, removed @ chosen), failed.sum(), uniform


def _true_time(given: tuple[Array, Array], truth: Family) -> Array:
    return time_after(truth, *given)


def _rates(target: Target, scheme: Scheme, seen: int, removed: float) -> tuple[Any, RemainingFailures | None]:
    if isinstance(target, Next):
        return next_rates(target, later := remaining_failures(scheme, seen, removed)), later
    return removed_rates(target, removed) if isinstance(target, Removed) else predictand_of(target, None).rates, None


def scene_of(setting: Setting, target: Target, indices: np.ndarray) -> Scene:
    lanes = device_width() * max(1, min(256, 2**14 // setting.design.size))
    shared = setting.truth, setting.design, setting.key, np.int64(getattr(target, "stage", 0))
    timed = setting.scheme._watch is Censoring.EXACT
    start, removed, seen, uniform = map_compiled(_glance, (timed,), indices, *shared, lanes=lanes)
    if isinstance(target, Future):
        start, removed = np.full(len(indices), -np.inf), 0 * removed

    kinds, kind = np.unique(seen * isinstance(target, Next) + 1j * removed, return_inverse=True)
    found = [_rates(target, setting.scheme, int(each.real), each.imag) for each in kinds]
    valid = np.array([rates is not None for rates, _ in found])
    rates, sequels = [r for r, _ in found if r is not None], [later for r, later in found if r is not None]
    case = np.where(valid, np.cumsum(valid) - 1, -1)[kind]
    scene = Scene(
        start, case, [hypoexponential_of(each) for each in rates], rates, sequels, np.full(len(indices), np.nan)
    )

    odds, rise = np.log(uniform) - np.log1p(-uniform), np.full(len(indices), np.nan)
    for k, members in scene.groups():
        rise[members] = scene.laws[k].quantile(odds[members])
    true = map_compiled(_true_time, (), (start, rise), setting.truth, lanes=256 * device_width())
    return scene._replace(true=np.where(case >= 0, true, np.nan))
