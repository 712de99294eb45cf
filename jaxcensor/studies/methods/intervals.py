"""Profile and bootstrap intervals in a study, which take further searches for each replication."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcensor.arrays import Float, Index, Scalar
from jaxcensor.estimation.estimate import Estimate, Function
from jaxcensor.estimation.intervals.bootstrap import (
    Refits,
    bootstrap_experiment,
    bootstrap_interval,
    enough_refits,
    percentile_interval,
    threshold_yardstick,
    with_yardsticks,
)
from jaxcensor.estimation.intervals.delta import DeltaEstimate
from jaxcensor.estimation.intervals.profile import Offset, Profile, profile_end, profile_scale, secant_end
from jaxcensor.estimation.intervals.scales import BOOTSTRAPS, critical_value
from jaxcensor.estimation.intervals.single import profile_of
from jaxcensor.estimation.search.local import SearchResult
from jaxcensor.estimation.search.replications import Experiment, fit_replications
from jaxcensor.numerics.threefry import seed_key
from jaxcensor.runtime.batching import map_compiled, take
from jaxcensor.runtime.parallel import device_width
from jaxcensor.studies.cell import CellSpec, Stream
from jaxcensor.studies.column import Column
from jaxcensor.studies.methods.columns import LANES, delta_estimates

BLOCK_SIZES = {"profile": 1024, "bootstrap": 64, "percentile": 64}


def _only(found: DeltaEstimate, places: np.ndarray | int) -> DeltaEstimate:
    return DeltaEstimate(found.value[places], found.se[places], np.broadcast_to(found.scale, found.se.shape)[places])


def secant_ends(given: tuple[Index, Estimate, Scalar, Offset], experiment: Experiment, z: Scalar) -> Float[Array, " 2"]:
    """The offsets of one replication's two ends, or NaN for an end that the secant method does not find."""
    index, estimate, maximum, offset = given
    profile = Profile.about(estimate, experiment.problem.fixed, *experiment.simulate(index), maximum)
    return jax.lax.map(lambda signed: secant_end(profile, offset, signed), jnp.array([-z, z]))


def profile_column(
    cell: CellSpec, quantity: Function, experiment: Experiment, indices: np.ndarray, best: SearchResult
) -> Column:
    """Most ends are found in compiled code. The others are followed on the host, as a single fit's are."""
    estimates, z = best.estimate(cell.model), critical_value(cell.options.level)
    found = delta_estimates(cell, quantity, estimates, plain=False)
    ends = np.where(found.se == 0, found.value, np.nan)[:, None].repeat(2, axis=1)
    scales, lanes = profile_scale(found), max(1, experiment.lanes // 8 // device_width()) * device_width()
    for scale in np.unique(scales[found.se > 0]):
        places = np.flatnonzero((found.se > 0) & (scales == scale))
        offsets = Offset.about(quantity, _only(found, places))
        given = *take((indices, estimates, best.objective), places), offsets
        quick = map_compiled(secant_ends, (), given, experiment, np.float64(z), lanes=lanes)
        ends[places] = offsets.value_at(quick.T).T
        for k, side in np.argwhere(np.isnan(quick)):
            i = places[k]
            sample = cell.scheme.draw(seed_key(cell.options.seed, cell.index, indices[i]), cell.truth)
            profile = profile_of(sample, take(estimates, i), experiment.problem, best.objective[i])
            ends[i, side], _ = profile_end(profile, take(offsets, k), z if side else -z)
    return Column.of((found.value, *ends.T), estimates.status)


def bootstrap_columns(
    cell: CellSpec, experiment: Experiment, indices: np.ndarray, estimates: Estimate, every_start: bool
) -> dict[tuple[str, str], Column]:
    """By quantity and kind of interval. Each replication's refits serve them all."""
    kinds = [kind for kind in cell.options.intervals if kind in BOOTSTRAPS]
    level, resamples = cell.options.level, np.arange(cell.options.resamples)
    found = {name: delta_estimates(cell, each, estimates, plain=False) for name, each in cell.quantities.items()}
    ends = {(name, kind): np.full((len(indices), 2), np.nan) for name in found for kind in kinds}
    for i in np.flatnonzero(estimates.converged).tolist():
        key = seed_key(cell.options.seed, cell.index, indices[i], Stream.BOOTSTRAP)
        again = bootstrap_experiment(take(estimates.model, i), experiment.problem, cell.simulator, key)
        refits = Refits.of(again, fit_replications(again, resamples, every_start)).estimates
        if enough_refits(len(refits.status), level):
            for name, quantity in cell.quantities.items():
                both = _only(found[name], i), delta_estimates(cell, quantity, refits, plain=True)
                if "percentile" in kinds:
                    ends[name, "percentile"][i] = percentile_interval(both[1].value, level)
                if "bootstrap" not in kinds:
                    continue
                if refits.on_bound.any() or estimates.on_bound[i]:
                    models = jax.tree.map(np.append, refits.model, take(estimates.model, i))
                    units, lanes = np.array(cell.scheme.units, np.float64), LANES * device_width()
                    yardsticks = map_compiled(threshold_yardstick, (), models, quantity, units, lanes=lanes)
                    both = with_yardsticks(*both, refits, yardsticks)
                ends[name, "bootstrap"][i] = bootstrap_interval(*both, refits.on_bound, level)
    return {row: Column.of((found[row[0]].value, *each.T), estimates.status) for row, each in ends.items()}
