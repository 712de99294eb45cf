"""What a test is expected to give, by simulation: its Fisher information, its failures and its duration.

This serves the schemes that have no formula. Each figure is a mean over replications, which are drawn as a study's are.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcensor.arrays import Float, Index
from jaxcensor.errors import DataError
from jaxcensor.estimation.estimate import of_parameters
from jaxcensor.estimation.search.replications import workload_of
from jaxcensor.families.family import Family
from jaxcensor.families.model import Model
from jaxcensor.likelihood.terms import ExactTerm, IntervalTerm
from jaxcensor.numerics.threefry import unrolled
from jaxcensor.numerics.weighted import tail_shape
from jaxcensor.runtime.batching import concatenate, map_compiled
from jaxcensor.runtime.call import progress
from jaxcensor.runtime.compiling.levels import planned
from jaxcensor.runtime.parallel import device_width, on_all_cores
from jaxcensor.runtime.precision import tracing
from jaxcensor.schemes.base import Scheme, Simulator
from jaxcensor.schemes.queries import simulated, simulator_of

REPS = 20_000
"""The replications, unless a user asks for another number."""
_BLOCK, _CACHED_ROWS = 2**14, 2**14
_MOST_MEAN_SCORE = 6.0  # in Monte Carlo standard errors
_HEAVY = 0.5  # a tail of this shape has no variance


class Mean(NamedTuple):
    """An expected value and its Monte Carlo standard error, which is 0 if it came from a formula."""

    value: float
    se: float

    @classmethod
    def of(cls, values: Float[np.ndarray, " reps"]) -> "Mean":
        if len(values) < 2 or not np.isfinite(values).all():
            return cls(float(values.mean()), np.nan)
        return cls(float(values.mean()), float(values.std(ddof=1) / np.sqrt(len(values))))


class Course(NamedTuple):
    """A test's expected failures and duration, and any doubt about the duration."""

    failures: Mean
    duration: Mean
    caveat: str = ""


def _derivatives(
    names: tuple[str, ...], index: Index, truth: Model, simulator: Simulator, key: Array
) -> tuple[Array, Array]:
    """The score and the observed information of one replication, at the truth."""
    likelihood, _ = simulated(simulator, jax.random.fold_in(unrolled(key), index), truth, type(truth))
    loglik, values = of_parameters(likelihood.loglik, truth, names)
    hessian, score = jax.jacfwd(lambda x: (jax.jacfwd(loglik)(x),) * 2, has_aux=True)(values)
    return score, -hessian


def _failures_and_duration(index: Index, truth: Model, simulator: Simulator, key: Array) -> Float[Array, " 2"]:
    """A test lasts until its last unit has failed or been withdrawn. A life that is infinite is no failure."""
    likelihood, _ = simulated(simulator, jax.random.fold_in(unrolled(key), index), truth, Family)
    terms = [term for term in likelihood.terms if isinstance(term, ExactTerm | IntervalTerm)]
    ends = [jnp.where((term.failed > 0) | (term.units > 0), term.times.time, -jnp.inf).max() for term in terms]
    return jnp.array([sum(term.failed @ (term.times.time < jnp.inf) for term in terms), jnp.array(ends).max()])


def _for_each_replication(
    kernel: Any, static: tuple[Any, ...], truth: Model, scheme: Scheme, key: Array, reps: int
) -> Any:
    if tracing():
        raise DataError(f"what {type(scheme).__name__} gives is found by simulation, outside jit, vmap and grad.")
    simulator = simulator_of(scheme)
    lanes = max(1, min(128, _CACHED_ROWS // simulator.size)) * device_width()

    def block(first: int) -> Any:
        return map_compiled(
            kernel, static, np.arange(first, min(first + _BLOCK, reps)), truth, simulator, key, lanes=lanes
        )

    blocks = {}
    with planned(workload_of(reps, 1, simulator)), progress("simulate", reps, "rep") as advance:
        for first, found in on_all_cores(block, range(0, reps, _BLOCK)):
            blocks[first] = found
            advance(min(_BLOCK, reps - first))
    return concatenate([blocks[first] for first in sorted(blocks)])


def observed_informations(
    truth: Model, scheme: Scheme, names: tuple[str, ...], key: Array, reps: int
) -> Float[np.ndarray, "reps names names"]:
    """Of each replication, at the truth. Their mean is the expected information, if the mean score is 0."""
    scores, informations = _for_each_replication(_derivatives, (names,), truth, scheme, key, reps)
    for name, (mean, se) in zip(names, map(Mean.of, scores.T), strict=True):
        if abs(mean) > _MOST_MEAN_SCORE * se:
            raise DataError(
                f"{truth!r} has no Fisher information under {scheme!r}: the score of {name} does not average 0. Either "
                "an end of the support moves with it, or the scheme censors units by what their lives would have been."
            )
    return informations


def simulated_course(truth: Model, scheme: Scheme, key: Array, reps: int) -> Course:
    """The means over the first ``reps`` replications of this key."""
    failures, durations = _for_each_replication(_failures_and_duration, (), truth, scheme, key, reps).T
    caveat = ""
    if not np.isfinite(durations).all():
        caveat = f"Some tests of {truth!r} under {scheme!r} never end, so their mean duration is infinite."
        durations = np.full(1, np.inf)
    elif reps >= 1000 and tail_shape(abs(durations)) > _HEAVY:
        caveat = f"The mean duration under {scheme!r} cannot be trusted, and may be infinite: its tail is too heavy."
    return Course(Mean.of(failures), Mean.of(durations), caveat)
