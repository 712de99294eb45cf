"""The failure that each replication is to predict, drawn jointly with its sample.

Given the sample, a target Y has H(Y) = H(x0) + W, with W hypoexponential. The start x0 differs from sample to sample.
Under a scheme with random removals the rates of W do too, so the replications are grouped into *cases* by their rates.
"""

from collections.abc import Iterator
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcensor.arrays import AnyArray, Float, Index, Int, Scalar
from jaxcensor.errors import DataError
from jaxcensor.estimation.search.replications import PILOT
from jaxcensor.families.family import distribution_of
from jaxcensor.families.model import Model
from jaxcensor.likelihood.terms import ExactTerm, IntervalTerm
from jaxcensor.prediction.predictive.conditional import time_after
from jaxcensor.prediction.predictive.hypoexponential import Hypoexponential, hypoexponential_of
from jaxcensor.prediction.stages import RemainingFailures, remaining_failures
from jaxcensor.prediction.targets import (
    Future,
    Next,
    Removed,
    Target,
    is_single,
    next_rates,
    predictand_of,
    predictands_of,
    removed_rates,
)
from jaxcensor.runtime.batching import map_compiled
from jaxcensor.runtime.parallel import device_width
from jaxcensor.schemes.base import Censoring, Drawing, Scheme, Simulator
from jaxcensor.schemes.kinds.groups import ConditionedScheme
from jaxcensor.schemes.kinds.ordered import OrderedSample, OrderedScheme
from jaxcensor.schemes.queries import censoring_of, rates_of
from jaxcensor.studies.cell import CellSpec, Stream, stream_key

NO_CASE = -1
"""The case of a sample that has no such failure to come."""


class Case(NamedTuple):
    """The distribution of W that some replications share."""

    rates: np.ndarray
    increment: Hypoexponential
    remaining: RemainingFailures | None  # for a ``Next`` target


class TargetDraws(NamedTuple):
    """One target in a block of replications."""

    start: Float[np.ndarray, " block"]
    case: Int[np.ndarray, " block"]
    cases: list[Case]
    true: Float[np.ndarray, " block"]

    def by_case(self) -> Iterator[tuple[Case, np.ndarray]]:
        """Each case, with the places of its replications."""
        return ((case, np.flatnonzero(self.case == k)) for k, case in enumerate(self.cases))

    def only(self, places: np.ndarray) -> "TargetDraws":
        return TargetDraws(self.start[places], self.case[places], self.cases, self.true[places])


def single_targets(cell: CellSpec, target: Target) -> list[Target]:
    """Those that a target stands for in this cell. It is an error if no sample has one."""
    scheme = cell.scheme
    if isinstance(scheme, ConditionedScheme):
        raise DataError(f"a study's targets cannot take {type(scheme).__name__}, whose conditions differ by group.")
    if isinstance(target, Future):
        if is_single(target):
            return [target]
        return [Future(target.scheme, position["order"]) for position, _ in predictands_of(target, None)]
    if isinstance(scheme, OrderedScheme):
        any_sample = OrderedSample(np.zeros(len(rates_of(scheme))), scheme)
        if not is_single(target):
            return [type(target)(**position) for position, _ in predictands_of(target, any_sample)]
        predictand_of(target, any_sample)
    elif not is_single(target):
        raise DataError(f"the removals of {scheme!r} are random, so name the stage and the order of {target!r}.")
    elif not draw_target(cell, target, np.arange(PILOT)).cases:
        try:
            predictand_of(target, scheme.draw(jax.random.fold_in(cell.key, 0), cell.truth))
        except DataError as error:
            raise DataError(f"none of {PILOT} samples has {target!r}. In the first, {error}") from None
    return [target]


class _Stage(NamedTuple):
    time: AnyArray
    removed: AnyArray
    failures: AnyArray  # in the whole sample
    uniform: AnyArray  # a random number, for the target itself


def find_stage(by_clock: bool, index: Index, truth: Model, simulator: Simulator, key: Array, stage: Index) -> _Stage:
    """One stage of a replication's sample. Stage 0 is the end of the test."""
    likelihood, _ = simulator.simulate(jax.random.fold_in(key, index), distribution_of(truth))
    if likelihood.has(IntervalTerm):
        inspections = likelihood.taken_by("a study's target", IntervalTerm).only(IntervalTerm)
        times, failed, removed = inspections.upper.time, inspections.failed, inspections.removed
        is_stage: AnyArray = jnp.diff(times, prepend=-jnp.inf) > 0
    else:
        exact = likelihood.taken_by("a study's target", ExactTerm).only(ExactTerm)
        times, failed, removed = exact.at.time, exact.failed, exact.leaving - exact.failed
        is_stage = removed > 0 if by_clock else failed > 0
    if by_clock and getattr(simulator, "may_tie", False):  # a user's rows are in any order, and may share a time
        times, failed, removed = lax.sort(list(map(jnp.asarray, (times, failed, removed))), num_keys=1)
        so_far = jnp.append(0.0, jnp.cumsum(removed))
        first, last = (jnp.searchsorted(times, times, side=side) for side in ("left", "right"))
        removed = jnp.where(first == np.arange(len(times)), so_far[last] - so_far[first], 0.0)
        is_stage = removed > 0
    chosen = is_stage & (jnp.cumsum(is_stage) == jnp.where(stage > 0, stage, is_stage.sum()))
    time = jnp.where(chosen, times, 0.0).sum()
    none_left = (stage == 0) & jnp.any((failed > 0) & (times > time))  # the last unit failed after the last withdrawal
    uniform = jax.random.uniform(stream_key(key, index, Stream.TARGET), dtype=jnp.float64) + 2.0**-53
    return _Stage(time, jnp.where(none_left, 0.0, removed @ chosen), failed.sum(), uniform)


def true_time(start_and_increment: tuple[Scalar, Scalar], truth: Model) -> AnyArray:
    return time_after(distribution_of(truth), *start_and_increment)


def _case(target: Target, scheme: Scheme, failures: int, removed: float) -> Case | None:
    remaining = None
    if isinstance(target, Next):
        remaining = remaining_failures(scheme, failures, removed)
        rates = next_rates(target, remaining)
    elif isinstance(target, Removed):
        rates = removed_rates(target, removed)
    else:
        rates = np.asarray(predictand_of(target, None).rates)
    return None if rates is None else Case(rates, hypoexponential_of(rates), remaining)


def _distinct_pairs(first: AnyArray, second: AnyArray) -> tuple[np.ndarray, np.ndarray]:
    """The first place of each distinct pair, and which pair each place has. ``np.unique`` by rows is far slower."""
    codes = [np.unique(column, return_inverse=True)[1] for column in (first, second)]
    _, places, pair = np.unique(codes[0] * len(second) + codes[1], return_index=True, return_inverse=True)
    return places, pair


def draw_target(cell: CellSpec, target: Target, indices: np.ndarray) -> TargetDraws:
    """Draw a single target for each of these replications."""
    stage = np.int64(target.stage or 0 if isinstance(target, Removed) else 0)
    by_clock, lanes = censoring_of(cell.scheme) is Censoring.RIGHT, max(1, min(256, 2**14 // cell.simulator.size))
    # Stages are counted by their rows, which a timed scheme's own simulator arranges to suit a fit.
    shared = cell.truth, Drawing(cell.scheme) if by_clock else cell.simulator, cell.key, stage
    start, removed, failures, uniform = map_compiled(
        find_stage, (by_clock,), indices, *shared, lanes=lanes * device_width()
    )
    if isinstance(target, Future):
        start, removed = np.full(len(indices), -np.inf), np.zeros(len(indices))
    if not isinstance(target, Next):
        failures = np.zeros(len(indices))

    places, pair = _distinct_pairs(failures, removed)
    found = [_case(target, cell.scheme, int(failures[i]), float(removed[i])) for i in places]
    exists = np.array([case is not None for case in found])
    numbers = np.where(exists, np.cumsum(exists) - 1, NO_CASE)[pair]
    cases = [case for case in found if case is not None]

    log_odds, increments = np.log(uniform) - np.log1p(-uniform), np.full(len(indices), np.nan)
    for k, case in enumerate(cases):
        increments[numbers == k] = case.increment.quantile(log_odds[numbers == k])
    true = map_compiled(true_time, (), (start, increments), cell.truth, lanes=256 * device_width())
    return TargetDraws(np.asarray(start), numbers, cases, np.where(numbers == NO_CASE, np.nan, true))
