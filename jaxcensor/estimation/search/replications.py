"""Draw and fit a block of replications in one compiled call. Studies and the bootstrap both run on this."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcensor import checks
from jaxcensor.estimation.intervals.scales import norm
from jaxcensor.estimation.problem import FitProblem
from jaxcensor.estimation.search.local import UNFINISHED, SearchResult, attempt
from jaxcensor.estimation.search.multistart import best_attempt
from jaxcensor.families.empirical import EmpiricalHazard
from jaxcensor.families.family import Family
from jaxcensor.likelihood.terms import Likelihood
from jaxcensor.numerics.optimisation import newton
from jaxcensor.numerics.optimisation.derivatives import Taylor, Vector
from jaxcensor.numerics.threefry import unrolled
from jaxcensor.runtime.compiling import compiled
from jaxcensor.runtime.padding import bucket
from jaxcensor.runtime.parallel import device_width, on_all_cores
from jaxcensor.schemes.nelson_aalen import thinned
from jaxcensor.schemes.base import Simulator

_CHUNKS, _MOST_LANES, PILOT = 32, 256, 512
_CACHED_ROWS = 16384  # a chunk of this many rows keeps its working set in a core's cache
_MOST_REPS = 2**32  # a replication's index is folded into its key as 32 bits


class Experiment(NamedTuple):
    """Everything but the family and the padded size is an argument of the compiled code, so cells share it."""

    truth: Family
    design: Simulator
    task: FitProblem
    key: Array

    def _cached(self, most: int) -> int:
        return min(most, bucket(max(1, _CACHED_ROWS // self.design.size), 1)) * device_width()

    @property
    def lanes(self) -> int:
        """Few in a library's solver, where they would mostly wait."""
        return self._cached(_MOST_LANES if self.task.solver is None else 4)

    @property
    def block_size(self) -> int:
        return self._cached(512) * _CHUNKS

    def observe(self, index: Array) -> tuple[Likelihood, EmpiricalHazard]:
        return self.design.observe(jax.random.fold_in(unrolled(self.key), index), self.truth)

    def blocks(self, reps: int) -> list[range]:
        return [range(first, min(first + self.block_size, reps)) for first in range(0, reps, self.block_size)]


class Searches(NamedTuple):
    indices: Any  # of the replications
    variants: Any
    pins: Any


def _maximise_together(
    patience: Array, limits: newton.Tolerances, expand: Callable[[Vector], Taylor], start: Vector
) -> newton.NewtonState:
    """The lanes share one loop, which ends when no more than ``patience`` of them are still searching."""

    def step(s: newton.NewtonState) -> newton.NewtonState:
        return jax.tree.map(
            lambda new, old: jnp.where(s.running, new, old), newton.advance(expand, s, limits=limits), s
        )

    return lax.while_loop(
        lambda s: lax.psum(s.running.astype(jnp.int32), "lanes") > patience, step, newton.begin(start)
    )


def _replicate(cell: Experiment, patience: Array, index: Array, variant: Array, pin: Array) -> SearchResult:
    rows, plot = cell.observe(index)
    plot = thinned(plot) if len(plot.weight) > 64 else plot
    limits = newton.FLOAT32 if cell.task.single else newton.FLOAT64
    result = attempt(cell.task, rows, plot, variant, pin, partial(_maximise_together, patience, limits))
    return result._replace(se=tuple(norm(jnp, row) for row in result.factor), drift=(), loglik=())


def block(cell: Experiment, patience: Array, searches: Searches, chunks: Array) -> SearchResult:
    """Make the searches in the first ``chunks`` rows."""
    lanes = jax.jit(jax.vmap(partial(_replicate, cell, patience), axis_name="lanes"))

    def fill(i: Array, results: SearchResult) -> SearchResult:
        return jax.tree.map(lambda result, chunk: result.at[i].set(chunk), results, lanes(*(x[i] for x in searches)))

    shapes = lanes.eval_shape(*(column[0] for column in searches))
    empty = jax.tree.map(lambda leaf: jnp.zeros(searches.indices.shape, leaf.dtype), shapes)
    return lax.fori_loop(0, chunks, fill, empty)


def _run(cell: Experiment, searches: Searches, patience: int) -> SearchResult:
    parts, shape = [], (_CHUNKS, cell.lanes)
    for first in range(0, len(searches.indices), most := _CHUNKS * cell.lanes):
        size = min(most, len(searches.indices) - first)
        laid_out = Searches._make(np.resize(column[first : first + size], shape) for column in searches)
        result = compiled(block, (), cell, np.int64(patience), laid_out, np.int64(-(-size // cell.lanes)))
        parts.append(jax.tree.map(lambda leaf, size=size: np.asarray(leaf).reshape(-1)[:size], result))
    return jax.tree.map(lambda *leaves: np.concatenate(leaves), *parts)


def _attempts(cell: Experiment, searches: Searches) -> SearchResult:
    """A vmapped loop waits for its slowest lane. So the few slow ones are left, gathered, and run again from the same
    start, which gives what they would have given had the loop waited.
    """
    results = _run(cell, searches, cell.lanes // 16 if len(searches.indices) > cell.lanes else 0)
    if cell.task.single:  # float32 can confirm a sharp peak, and every other verdict is left to float64
        cell = cell._replace(task=cell.task.but(single=False))
        results.status[results.status != 0] = UNFINISHED
    if len(left := np.flatnonzero(results.status == UNFINISHED)):
        again = _attempts(cell, Searches._make(column[left] for column in searches))
        for column, update in zip(jax.tree.leaves(results), jax.tree.leaves(again), strict=True):
            column[left] = update
    return results


def check_size(reps: int, seed: int) -> tuple[int, int]:
    return checks.whole("reps", reps, most=_MOST_REPS), checks.whole("seed", seed, least=0, most=2**63 - 1)


def refit(cell: Experiment, replications: range | np.ndarray, thorough: bool) -> SearchResult:
    """The best attempt at each of these replications."""
    if len(replications) > (size := cell.block_size):
        parts = [refit(cell, replications[i : i + size], thorough) for i in range(0, len(replications), size)]
        return jax.tree.map(lambda *leaves: np.concatenate(leaves), *parts)
    chosen = np.arange(replications.start, replications.stop) if isinstance(replications, range) else replications

    def run(task: FitProblem, indices: np.ndarray, variants: np.ndarray, pins: np.ndarray) -> SearchResult:
        task = task.but(single=task.single and not thorough and not variants.any() and task.solver is None)
        return _attempts(cell._replace(task=task), Searches(chosen[indices], variants, pins))

    return best_attempt(cell.task, run, len(replications), thorough)


def needs_every_start(cell: Experiment, pilot: range | np.ndarray = range(PILOT)) -> bool:
    """Whether further starts change any verdict in a pilot, which is the same whatever the number of replications."""
    if cell.task.has_one_peak:
        return False
    cell = cell._replace(task=cell.task.but(single=False))
    quick, thorough = (refit(cell, pilot[: cell.block_size], every) for every in (False, True))
    return bool(np.any((quick.status != thorough.status) | (thorough.height > quick.height + 1e-6)))


def refit_all(cell: Experiment, reps: int) -> SearchResult:
    """The first ``reps`` replications, on every core."""
    blocks, thorough = cell.blocks(reps), needs_every_start(cell)
    results = dict(on_all_cores(lambda block: refit(cell, block, thorough), blocks))
    return jax.tree.map(lambda *parts: np.concatenate(parts), *(results[block] for block in blocks))
