"""Draw and fit a block of replications in one compiled call. Studies and the bootstrap both run on this.

Each replication gets the local search and the multistart of a single fit, with one saving. A single fit tries every
start unless its objective is known to be unimodal. Here a replication that converges gets the further starts only if
they changed some result in a pilot. If its model has no quick start values, it is first searched from the truth, but
only if the pilot found one maximum from everywhere: from the truth, from all around it, and from a single fit's starts.
So the truth never gives any verdict but a maximum that those starts would find.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcensor import checks
from jaxcensor.arrays import AnyArray, Flag, Index
from jaxcensor.estimation.estimate import norm
from jaxcensor.estimation.methods.names import MLE
from jaxcensor.estimation.objective import Expansion
from jaxcensor.estimation.problem import FitProblem
from jaxcensor.estimation.search.local import UNFINISHED, SearchResult, limits_for, local_search
from jaxcensor.estimation.search.multistart import Run, Searches, first_search, multistart
from jaxcensor.estimation.search.starts import STARTS, USERS_START, from_empirical_hazard, starts_for
from jaxcensor.estimation.status import Status
from jaxcensor.families.empirical import EmpiricalHazard
from jaxcensor.families.model import Model
from jaxcensor.likelihood.likelihood import Likelihood
from jaxcensor.models.regression import structure_of
from jaxcensor.numerics.optimisation import newton
from jaxcensor.numerics.optimisation.derivatives import Vector
from jaxcensor.numerics.threefry import unrolled
from jaxcensor.runtime.batching import concatenate, map_compiled, put, take
from jaxcensor.runtime.call import progress, tracing_lock
from jaxcensor.runtime.compiling.levels import Workload, planned, planned_workload
from jaxcensor.runtime.memory import require_room
from jaxcensor.runtime.padding import bucket
from jaxcensor.runtime.parallel import device_width, on_all_cores
from jaxcensor.runtime.programs.vectorise import LANES
from jaxcensor.runtime.records import replace
from jaxcensor.schemes.base import Simulator
from jaxcensor.schemes.kinds.ordered import OrderedSimulator
from jaxcensor.schemes.nelson_aalen import thinned
from jaxcensor.schemes.queries import simulated

PILOT = 512
"""The replications in a pilot. They are the first ones, however many are asked for."""
_FEW = 64  # of those, how many a single fit's starts are tried on if all have a maximum near the truth
_CHUNKS, _MOST_LANES = 32, 256
_CACHED_ROWS = 32768  # a chunk of this many rows keeps its working set in a core's cache
_MODEST_ROWS = 2**20
_MOST_REPS = 2**32  # a replication's index is folded into its key as 32 bits


class Experiment(NamedTuple):
    """A way to draw samples, and what to fit to each. It is an argument of the compiled code, which many then share."""

    truth: Model
    simulator: Simulator
    problem: FitProblem
    key: Array
    known: AnyArray | None = None  # the chance that a failure's cause is not masked, if it may be

    def simulate(self, index: AnyArray) -> tuple[Likelihood, EmpiricalHazard]:
        """One replication's sample, which depends on the key and the index alone."""
        key = jax.random.fold_in(unrolled(self.key), index)
        return simulated(self.simulator, key, self.truth, self.problem.model, self.known)

    def with_withdrawal_rows(self) -> "Experiment":
        """With its withdrawals listed, if the search can save work by that. Other searches share code without it."""
        problem = self.problem
        if isinstance(self.simulator, OrderedSimulator) and problem.estimator.uses_withdrawal_rows(problem.model):
            return self._replace(simulator=self.simulator.with_withdrawal_rows())
        return self

    def _fitting_in_cache(self, most: int) -> int:
        return min(most, bucket(max(1, _CACHED_ROWS // self.simulator.size), 1)) * device_width()

    @property
    def lanes(self) -> int:
        """How many replications to vmap together. Few in a library's solver, where they would mostly wait."""
        return self._fitting_in_cache(self.problem.estimator.most_lanes if self.problem.solver is None else 4)

    @property
    def block_size(self) -> int:
        return self._fitting_in_cache(2 * _MOST_LANES) * max(_CHUNKS // device_width(), 1)


def workload_of(reps: int, cells: int, simulator: Simulator) -> Workload:
    """It is modest if all its fits take less time than compiling them at full strength would."""
    return Workload(reps, cells, modest=reps * cells * max(simulator.size, 64) < _MODEST_ROWS)


def checked_reps(reps: object) -> int:
    """A number of replications."""
    return checks.whole("reps", reps, most=_MOST_REPS)


def _maximise_together(
    stragglers: Index, tolerances: newton.Tolerances, expand: Expansion, start: Vector, known: newton.Known | None
) -> newton.NewtonState:
    """The lanes share one loop, which ends when no more than ``stragglers`` of them are still searching."""

    def running(state: newton.NewtonState) -> Flag:
        return lax.psum(state.running.astype(jnp.int32), LANES) > stragglers

    def step(state: newton.NewtonState) -> newton.NewtonState:
        advanced = newton.advance(expand, state, 1, tolerances, known)
        return jax.tree.map(lambda new, old: jnp.where(state.running, new, old), advanced, state)

    return lax.while_loop(running, step, newton.begin(start))


def draw_and_start(index_and_number: tuple[Index, Index], experiment: Experiment) -> Array:
    """The free parameters at one of a single fit's starts. This is compiled apart, since every estimator can use it."""
    (index, number), problem = index_and_number, experiment.problem
    model = from_empirical_hazard(problem.model, problem.fixed, thinned(experiment.simulate(index)[1]), number)
    return jnp.array([model.params[name] for name in problem.free], float)


def draw_and_fit(search: Searches, experiment: Experiment, stragglers: Index) -> SearchResult:
    """One of some ``Searches``, as a lane of a vmap."""
    problem, (likelihood, empirical) = experiment.problem, experiment.simulate(search.sample)
    is_long = len(empirical.weight) > 64 and not (problem.warm_start and structure_of(problem.model))
    empirical = thinned(empirical) if is_long else empirical
    if search.start is not None:
        problem = replace(problem, start=dict(zip(problem.free, search.start, strict=True)))
    maximise = partial(_maximise_together, stragglers, limits_for(problem.model, problem.float32))
    result = local_search(problem, likelihood, empirical, search.each, maximise).by_parameter()
    return result._replace(lengths=tuple(map(norm, result.factor)), drift=(), on_ridge=(), loglik=None)


def _run(experiment: Experiment, searches: Searches) -> SearchResult:
    """A vmapped loop waits for its slowest lane. So the few slow ones are left, gathered, and run again.

    They run from the same start, which gives what they would have given had the loop waited.
    """
    experiment = experiment.with_withdrawal_rows()
    lanes = experiment.lanes
    stragglers = np.int64(lanes // 16 if len(searches.sample) > lanes else 0)
    effort = 1 if experiment.problem.has_one_maximum() else 2 * len(starts_for(experiment.problem.model))
    results = map_compiled(
        draw_and_fit, (), searches, experiment, stragglers, lanes=lanes, chunks=_CHUNKS, effort=effort
    )
    unfinished = results.status == UNFINISHED
    if experiment.problem.float32:  # float32 can confirm a sharp maximum, and every other verdict is left to float64
        experiment = experiment._replace(problem=replace(experiment.problem, float32=False))
        unfinished = results.status != Status.CONVERGED
    left = np.flatnonzero(unfinished)
    if len(left):
        put(results, left, _run(experiment, take(searches, left)))
    return results


def _runner(experiment: Experiment, indices: np.ndarray, float32: bool, from_truth: bool = False) -> Run:
    """What runs these replications' searches, from a single fit's starts or else from around the truth.

    ``float32`` is for a first start alone.
    """

    def run(problem: FitProblem, searches: Searches) -> SearchResult:
        searches = searches._replace(sample=indices[searches.sample])
        is_first = not searches.each.number.any() and problem.solver is None
        if from_truth:
            truth = [(problem.start or {})[name] for name in problem.free]
            each = searches.each._replace(number=np.where(searches.each.number, searches.each.number, USERS_START))
            searches = Searches(searches.sample, each, np.tile(truth, (len(searches.sample), 1)))
        elif problem.warm_start:
            plain = experiment._replace(problem=FitProblem(problem.model, MLE, problem.fixed))
            given = searches.sample, searches.each.number
            reps = _FEW if len(indices) <= _FEW else planned_workload().reps
            with planned(planned_workload()._replace(reps=len(STARTS) * reps, modest=True)):
                start = map_compiled(draw_and_start, (), given, plain, lanes=plain.lanes)
            searches = searches._replace(start=np.asarray(start))
        return _run(experiment._replace(problem=replace(problem, float32=float32 and is_first)), searches)

    return run


def _multistart(
    experiment: Experiment, indices: np.ndarray, every_start: bool, so_far: SearchResult | None = None
) -> SearchResult:
    """From a single fit's starts."""
    run = _runner(experiment, indices, experiment.problem.float32 and not every_start)
    return multistart(experiment.problem, run, len(indices), every_start, so_far=so_far)


def _fit_block(experiment: Experiment, indices: np.ndarray, every_start: bool) -> SearchResult:
    problem = experiment.problem
    if not problem.warm_start:
        return _multistart(experiment, indices, every_start)
    from_truth = _runner(experiment, indices, problem.float32 and not every_start, from_truth=True)
    best = first_search(problem, from_truth, len(indices))
    left = np.flatnonzero((best.status != Status.CONVERGED) | every_start)
    if len(left):
        near, found = take(best, left), _multistart(experiment, indices[left], every_start=True)
        # Where both reach one maximum, its last digits must not depend on whether a study has every start.
        is_same = (near.status == Status.CONVERGED) & (found.status == Status.CONVERGED)
        is_same &= np.isclose(near.values, found.values, rtol=1e-6, atol=0).all(axis=0)
        put(best, left[~is_same], take(found, ~is_same))
    return best


def fit_replications(experiment: Experiment, indices: np.ndarray, every_start: bool) -> SearchResult:
    """The best search for each of these replications, in this thread."""
    blocks = np.split(indices, range(experiment.block_size, len(indices), experiment.block_size))
    found = [_fit_block(experiment, block, every_start) for block in blocks]
    return concatenate(found) if len(found) > 1 else found[0]


def _is_concave(experiment: Experiment) -> bool:
    bare = experiment._replace(problem=FitProblem(experiment.problem.model, MLE, {}))
    with tracing_lock:
        return jax.eval_shape(Experiment.simulate, bare, np.int64(0))[0].concave


def _differ(quick: SearchResult, thorough: SearchResult, only_maxima: bool = False) -> bool:
    with np.errstate(invalid="ignore"):
        differs = (quick.status != thorough.status) | (np.abs(thorough.objective - quick.objective) > 1e-6)
    return bool(np.any(differs & (quick.status == Status.CONVERGED) if only_maxima else differs))


def needs_every_start(experiment: Experiment, reps: int | None, pilot: np.ndarray | None = None) -> bool:
    """Whether a single fit's starts change any verdict, or find another maximum, among the replications of a pilot.

    If there are to be no more ``reps`` than that, it costs less to give them every start than to find out.
    """
    if experiment.problem.has_one_maximum() and _is_concave(experiment):
        return False
    if reps is not None and reps <= PILOT and not experiment.problem.float32:
        return True
    experiment = experiment._replace(problem=replace(experiment.problem, float32=False))
    problem, indices = experiment.problem, (np.arange(PILOT) if pilot is None else pilot)[: experiment.block_size]

    def changes(number: int) -> bool:
        part = parts[number]
        if not problem.warm_start:
            quick = _multistart(experiment, part, every_start=False)
            return _differ(quick, _multistart(experiment, part, every_start=True, so_far=quick))
        around_truth = _runner(experiment, part, float32=False, from_truth=True)
        quick = first_search(problem, around_truth, len(part))
        all_around = multistart(problem, around_truth, len(part), True, so_far=quick, most_starts=len(STARTS))
        if _differ(quick, all_around, only_maxima=True):
            return True
        # Where some samples have no maximum, the starts are likelier to matter.
        few = part[: _FEW // len(parts)] if (quick.status == Status.CONVERGED).all() else part
        return _differ(take(quick, slice(len(few))), _multistart(experiment, few, every_start=True), only_maxima=True)

    # Every block waits for the pilot, so it is shared out unless other cells' pilots keep the cores busy.
    parts = np.array_split(indices, 2 if len(indices) > experiment.lanes and planned_workload().cells == 1 else 1)
    return any(dict(on_all_cores(changes, range(len(parts)))).values())


def require_room_for_refits(reps: int, parameters: int) -> None:
    """Refuse more refits than memory can hold."""
    require_room(reps * (40 + 100 * parameters), f"{reps:,} refits", "Ask for fewer reps.")


def fit_on_all_cores(experiment: Experiment, reps: int) -> SearchResult:
    """The best search for each of the first ``reps`` replications."""
    require_room_for_refits(reps, len(experiment.problem.free))
    size = experiment.block_size

    def block(first: int) -> SearchResult:
        return fit_replications(experiment, np.arange(first, min(first + size, reps)), every_start)

    results = {}
    with planned(workload_of(reps, 1, experiment.simulator)), progress("refits", reps, "fit") as advance:
        every_start = needs_every_start(experiment, reps)
        for first, result in on_all_cores(block, range(0, reps, size)):
            results[first] = result
            advance(len(result.status))
    return concatenate([results[first] for first in sorted(results)])
