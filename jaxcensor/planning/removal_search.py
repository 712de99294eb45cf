"""The search among progressive Type-II schemes: exhaustive enumeration, or multistart local search.

Each failure seen is one of the order statistics of all n lives, and which one does not depend on their values. Once
k - 1 of the n lives have ended, the next to end is on test with chance (units on test)/(n - k + 1). So a scheme's
Fisher information is a mixture of n matrices that are found once, with weights from a recursion that never subtracts
large numbers.
"""

import math
from collections.abc import Iterator
from itertools import chain, combinations, islice
from operator import attrgetter
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcensor.arrays import Float, Int, Scalar
from jaxcensor.estimation.information import of_failures
from jaxcensor.numerics.quadrature.partial_sums import partial_sum_rule
from jaxcensor.planning.criteria import DesignCriterion
from jaxcensor.planning.values import PlanningValues
from jaxcensor.runtime.batching import map_on_all_cores
from jaxcensor.runtime.compiling.kernels import compiled
from jaxcensor.schemes.kinds.ordered import risk_sets

_BATCH = 65_536  # schemes that are enumerated at a time
_STARTS = 12  # besides plain Type-II
_LAST_DESCENTS = 32
_LEAST_GAIN = 1e-13  # relative, for which a move is kept


class RemovalProblem(NamedTuple):
    """What each of the n order statistics would bring if it were observed, and the criterion."""

    informations: Float[Array, "draws n k k"]
    means: Float[np.ndarray, " n"]
    weights: Float[np.ndarray, " draws"]
    criterion: DesignCriterion


class Candidate(NamedTuple):
    """A scheme's removals, and its objective. That is inf if the scheme is expected to last too long."""

    removed: Int[np.ndarray, " m"]
    objective: float


_by_objective = attrgetter("objective")


@compiled
def order_statistic_informations(values: PlanningValues, spacings: Float[Array, " n"]) -> Float[Array, "draws n k k"]:
    """The Fisher information that each order statistic adds. ``spacings`` are the mean steps in H: 1/n, ..., 1."""
    cumhazard, weights = partial_sum_rule(spacings, each=True)
    return values.each(lambda dist: of_failures(dist, values.names, cumhazard, weights))


def _objective_and_duration(at_risk: Float[Array, " m"], problem: RemovalProblem) -> tuple[Scalar, Scalar]:
    """Of the scheme that has so many units at risk before each failure."""

    def next_life_ends(waiting: Float[Array, " m"], alive: Scalar) -> tuple[Array, tuple[Scalar, Scalar]]:
        """``waiting[i]`` is the chance that the test awaits failure i, and ``observed[i]`` that this life is it."""
        observed = waiting * jnp.minimum(at_risk / alive, 1.0)
        return waiting - observed + jnp.append(0.0, observed[:-1]), (observed.sum(), observed[-1])

    alive = jnp.arange(len(problem.means), 0.0, -1.0)
    _, chances = lax.scan(next_life_ends, jnp.eye(1, len(at_risk))[0], alive)
    chance_observed, chance_last = chances  # for each order statistic: that it is observed, and that it ends the test
    informations = jnp.tensordot(chance_observed, problem.informations, axes=(0, 1))
    objective = problem.criterion.objective(informations, problem.weights)
    return objective, jnp.sum(jnp.where(chance_last > 0, chance_last * problem.means, 0.0))


class RemovalSearch:
    """The search for the removals at m failures of n units. ``limit`` is on the expected duration."""

    def __init__(self, problem: RemovalProblem, n: int, m: int, limit: float, seed: int) -> None:
        self._problem = problem
        self._n, self._m = n, m
        self._limit = limit
        self._rng = np.random.default_rng(seed)
        # Of one scheme, in steps of the recursion: the recursion itself, the mixture and the criterion.
        self.cost = n * m + problem.informations.size // 8 + 60 * problem.informations[:, 0].size
        self._moves = int(np.clip(1e7 / self.cost, 256, 4096))  # about how many a neighbourhood holds of each kind

    def exhaustive(self) -> Candidate:
        """The best of all schemes."""
        return min(map(self._best, self._all_schemes()), key=_by_objective)

    def local(self) -> Candidate:
        """The best end of descents from plain Type-II, from schemes that remove all at once, and from random ones."""
        rng, m = self._rng, self._m
        all_at_once = (self._n - m) * np.eye(m, dtype=int)
        scattered = rng.multinomial(self._n - m, rng.dirichlet(np.full(m, min(2 / m, 1)), self._moves))
        starts = [self._best(all_at_once[-1:])]
        for schemes in (all_at_once, np.unique(scattered, axis=0)):
            starts += self._leaders(schemes, _STARTS // 2)
        visited: set[bytes] = set()
        best = min((self._descend(start, visited) for start in starts), key=_by_objective)
        # The longer moves are a sample, and along a flat ridge only a rare one gains.
        for _ in range(_LAST_DESCENTS):
            best = self._descend(best, visited=set())
        return best

    def _leaders(self, schemes: Int[np.ndarray, "schemes m"], count: int) -> list[Candidate]:
        """The best few schemes, in order."""
        at_risk = risk_sets(schemes.astype(float))
        objectives, durations = map_on_all_cores(_objective_and_duration, at_risk, self._problem, size=256)
        ranked = np.where((durations <= self._limit) & ~np.isnan(objectives), objectives, np.inf)
        return [Candidate(schemes[i].copy(), ranked[i]) for i in np.argsort(ranked, kind="stable")[:count]]

    def _best(self, schemes: Int[np.ndarray, "schemes m"]) -> Candidate:
        return self._leaders(schemes, 1)[0]

    def _all_schemes(self) -> Iterator[Int[np.ndarray, "schemes m"]]:
        """In batches. A scheme is a choice of the m - 1 units, of those after the first, that start a stage."""
        n, m = self._n, self._m
        choices = combinations(range(1, n), m - 1)
        total = math.comb(n - 1, m - 1)
        for first in range(0, total, _BATCH):
            size = min(total - first, _BATCH)
            cuts = np.fromiter(chain.from_iterable(islice(choices, size)), int).reshape(size, m - 1)
            yield np.diff(cuts, prepend=0, append=n) - 1

    def _moved(self, schemes: Int[np.ndarray, "schemes m"]) -> Int[np.ndarray, "schemes m"]:
        """Each scheme, with some of the removals at one stage moved to another. Half go to an adjacent stage."""
        rng, count = self._rng, len(schemes)
        rows = np.arange(count)
        source = np.argmax((schemes > 0) * rng.uniform(0.1, 1, schemes.shape), axis=1)
        adjacent = np.clip(source + rng.choice([-1, 1], count), 0, self._m - 1)
        target = np.where(rng.uniform(size=count) < 0.5, adjacent, rng.integers(self._m, size=count))
        available = schemes[rows, source]
        amount = np.minimum(available, ((available + 1.0) ** rng.uniform(0, 1.2, count)).astype(int))
        moved = schemes.copy()
        moved[rows, source] -= amount
        moved[rows, target] += amount
        return moved

    def _neighbourhood(self, removed: Int[np.ndarray, " m"]) -> Int[np.ndarray, "schemes m"]:
        """Every move of one unit or of a whole stage, and a sample of longer ones. A limit makes those necessary."""
        eye = np.eye(self._m, dtype=int)
        sources = self._rng.permutation(np.flatnonzero(removed))[: max(self._moves // self._m, 2)]
        single = [removed + amount * (eye - eye[i]) for i in sources for amount in {1, removed[i]}]
        once = self._moved(np.tile(removed, (self._moves // 4, 1)))
        twice = self._moved(np.tile(once, (2, 1)))
        return np.concatenate([*single, once, twice, self._moved(twice)])

    def _descend(self, current: Candidate, visited: set[bytes]) -> Candidate:
        """Steepest descent, until no neighbour is better or it meets a scheme that has been visited."""
        while current.removed.tobytes() not in visited:
            visited.add(current.removed.tobytes())
            neighbour = self._best(self._neighbourhood(current.removed))
            if neighbour.objective < current.objective - _LEAST_GAIN * abs(neighbour.objective):
                current = neighbour
        return current
