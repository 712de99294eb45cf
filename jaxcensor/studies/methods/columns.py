"""From a block of fitted distributions to the columns of quantities and predictions."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcensor.estimation.intervals import scales as intervals
from jaxcensor.estimation.intervals.delta import Parameter
from jaxcensor.estimation.intervals.scales import Scale
from jaxcensor.estimation.search.local import SearchResult
from jaxcensor.estimation.status import Status
from jaxcensor.families.family import Family
from jaxcensor.prediction.predictive.conditional import time_after
from jaxcensor.runtime.batching import map_compiled
from jaxcensor.runtime.parallel import device_width
from jaxcensor.studies.cell import Column, Setting
from jaxcensor.studies.targets import Scene

LANES = 128


class Estimates(NamedTuple):
    """Each array has an entry for each replication."""

    dists: Family
    status: Any
    factor: Any  # of the covariance, as rows of entries, which are NaN if there is none
    se: Any
    pinned: Any

    @classmethod
    def of(cls, family: type[Family], best: SearchResult) -> "Estimates":
        dists = family._of(**dict(zip(family._kinds, best.values, strict=True)))
        return cls(dists, best.status, best.factor, best.se, best.pinned)

    def usable(self) -> "Estimates":
        """With each failed fit replaced by one that converged, so that no search is held up by nonsense."""
        if not self.status.any():
            return self
        picks = np.where(self.status == 0, np.arange(len(self.status)), np.argmin(self.status))
        return jax.tree.map(lambda leaf: leaf[picks], self)._replace(status=self.status)


def derived(quantity: Callable[[Family], Any], held: tuple[str, ...], plain: bool, fit: Estimates, z: Array) -> Array:
    """The estimate and its Wald interval, as ``Fit.interval`` gives them."""
    value, se = intervals.delta(quantity, fit.dists, jnp.array(fit.factor), list(held))
    if (threshold := fit.dists._threshold) is not None and threshold not in held:
        known = intervals.delta(quantity, fit.dists, jnp.array(fit.factor), [*held, threshold])[1]
        se = jnp.where(fit.pinned, jnp.where(known == 0, jnp.nan, known), se)
    scale = Scale.PLAIN if plain else intervals.scale_of_function(quantity, fit.dists)
    scale = jnp.where((value < 0) | ((value > 1) & (scale == Scale.LOGIT)), Scale.PLAIN, scale)
    reach = jnp.where(jnp.isfinite(value), z * se, jnp.nan)
    ends = [jnp.stack(intervals.wald(jnp, value, reach, each)) for each in Scale]
    return jnp.append(value, jnp.select([scale == each for each in Scale], ends))


def quantity_column(setting: Setting, quantity: Callable[[Family], Any], fits: Estimates) -> Column:
    family, plain = type(fits.dists), setting.interval == "wald"
    z = np.float64(intervals.critical_value(setting.level))
    if not isinstance(quantity, Parameter):
        static = quantity, tuple(name for name in setting.fixed if name in family._kinds), plain
        return Column.of(map_compiled(derived, static, fits.usable(), z, lanes=LANES * device_width()).T, fits.status)
    name = quantity.name
    value, se = fits.dists.params[name], fits.se[list(family._kinds).index(name)]
    if name == family._threshold:
        se = np.where(fits.pinned, np.nan, se)
    with np.errstate(all="ignore"):
        ends = intervals.wald(np, value, z * se, intervals.scale_of_parameter(family._kinds[name], plain))
    return Column.of((value, *ends), fits.status)


def plugged_in(given: tuple[Family, Array, Array]) -> Array:
    return time_after(*given)


def target_column(setting: Setting, scene: Scene, fits: Estimates) -> Column:
    """The median and the equal-tailed interval, taking each fit for the truth."""
    given = fits.usable().dists, scene.start, np.nan_to_num(scene.rises(setting.odds), nan=1.0)
    times = map_compiled(plugged_in, (), given, lanes=LANES * device_width())
    return Column.of(times.T, np.where(scene.case < 0, Status.UNDEFINED, fits.status))
