"""``optimal_removals``: the best progressive Type-II scheme.

Each failure seen is one of the order statistics of all n lives, and which one does not depend on their values. Once
k - 1 of the n lives have ended, the next to end is on test with chance (units on test)/(n - k + 1). So a scheme's
information is a mixture of n matrices that are found once, with weights from a recursion that never subtracts large
numbers.
"""

import math
from collections.abc import Collection, Iterator
from itertools import chain, combinations, islice
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcensor import checks
from jaxcensor.errors import DataError, unknown
from jaxcensor.estimation.information import of_failures
from jaxcensor.numerics.quadrature.partial_sums import partial_sum_rule
from jaxcensor.planning.course import order_means
from jaxcensor.planning.criteria import Criterion, Score, score_of
from jaxcensor.planning.guess import Guess, guess_of
from jaxcensor.planning.plan import Plan, checked_limit, no_plan
from jaxcensor.runtime.batching import map_on_all_cores
from jaxcensor.runtime.precision import float64
from jaxcensor.schemes.kinds.ordered import Progressive

_SEARCHES = ("auto", "exhaustive", "local")
_MOST_UNITS = 2000
_SECONDS_OF_WORK, _HOURS_OF_WORK = 4e9, 1e13  # in steps of the recursion
_BATCH, _STARTS, _LAST_DESCENTS = 65_536, 12, 32


class _Bench(NamedTuple):
    """What each order statistic would bring."""

    informations: Any
    means: Any
    weights: Any
    score: Score


@jax.jit
def _order_informations(guess: Guess, pace: Array) -> Array:
    h, weights = partial_sum_rule(pace, each=True)
    return guess.each(lambda dist: of_failures(dist, guess.names, h, weights))


def _judge(rates: Array, bench: _Bench) -> tuple[Array, Array]:
    """The height of the criterion, and the expected duration."""

    def life_ends(waiting: Array, lives: Array) -> tuple[Array, tuple[Array, Array]]:
        seen = waiting * jnp.minimum(rates / lives, 1.0)
        return waiting - seen + jnp.append(0.0, seen[:-1]), (seen.sum(), seen[-1])

    seen, last = lax.scan(life_ends, jnp.eye(1, len(rates))[0], jnp.arange(len(bench.means), 0.0, -1.0))[1]
    height = bench.score.height(jnp.tensordot(seen, bench.informations, axes=(0, 1)), bench.weights)
    return height, jnp.sum(jnp.where(last > 0, last * bench.means, 0.0))


class _Search:
    def __init__(self, bench: _Bench, n: int, m: int, limit: float, seed: int) -> None:
        self.bench, self.n, self.m, self.limit, self.rng = bench, n, m, limit, np.random.default_rng(seed)
        self.work = n * m + bench.informations.size // 8 + 60 * bench.informations[:, 0].size
        self.moves = int(np.clip(1e7 / self.work, 256, 4096))

    def ranked(self, removed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The schemes from the best, and their heights. Those past the limit count as infinite."""
        rates = np.cumsum(removed[:, ::-1] + 1.0, axis=1)[:, ::-1]
        heights, durations = map_on_all_cores(_judge, rates, self.bench, size=256)
        heights = np.where((durations <= self.limit) & ~np.isnan(heights), heights, np.inf)
        order = np.argsort(heights, kind="stable")
        return removed[order], heights[order]

    def best_of(self, batches: Iterator[np.ndarray]) -> tuple[np.ndarray, float]:
        firsts = ((removed[0].copy(), heights[0]) for removed, heights in map(self.ranked, batches))
        return min(firsts, key=lambda first: first[1])

    def everything(self) -> Iterator[np.ndarray]:
        """A scheme is a choice of the m - 1 units, of those after the first, that start a stage."""
        choices, left = combinations(range(1, self.n), self.m - 1), math.comb(self.n - 1, self.m - 1)
        while size := min(left, _BATCH):
            cuts = np.fromiter(chain.from_iterable(islice(choices, size)), int).reshape(size, self.m - 1)
            yield np.diff(cuts, prepend=0, append=self.n) - 1
            left -= size

    def _moved(self, removed: np.ndarray) -> np.ndarray:
        """Each row, with some of the removals at one stage moved to another. Half of the moves are to a neighbour."""
        rng, rows, removed = self.rng, np.arange(len(removed)), removed.copy()
        source = np.argmax((removed > 0) * rng.uniform(0.1, 1, removed.shape), axis=1)
        beside = np.clip(source + rng.choice([-1, 1], len(rows)), 0, self.m - 1)
        target = np.where(rng.uniform(size=len(rows)) < 0.5, beside, rng.integers(self.m, size=len(rows)))
        held = removed[rows, source]
        amount = np.minimum(held, ((held + 1.0) ** rng.uniform(0, 1.2, len(rows))).astype(int))
        removed[rows, source] -= amount
        removed[rows, target] += amount
        return removed

    def _neighbours(self, removed: np.ndarray) -> np.ndarray:
        """Every move of one unit or of a whole stage, and a sample of longer ones. A limit makes those necessary."""
        sources, eye = np.flatnonzero(removed), np.eye(self.m, dtype=int)
        sources = self.rng.permutation(sources)[: max(self.moves // self.m, 2)]
        single = [removed + amount * (eye - eye[i]) for i in sources for amount in {1, removed[i]}]
        once = self._moved(np.tile(removed, (self.moves // 4, 1)))
        twice = self._moved(np.tile(once, (2, 1)))
        return np.concatenate([*single, once, twice, self._moved(twice)])

    def descend(self, removed: np.ndarray, height: float, visited: set[bytes]) -> tuple[np.ndarray, float]:
        while removed.tobytes() not in visited:
            visited.add(removed.tobytes())
            better, lower = self.best_of(iter([self._neighbours(removed)]))
            if lower < height - 1e-13 * abs(lower):
                removed, height = better, lower
        return removed, height

    def locally(self) -> tuple[np.ndarray, float]:
        spare, visited = self.n - self.m, set[bytes]()
        at_once = spare * np.eye(self.m, dtype=int)
        scattered = self.rng.multinomial(spare, self.rng.dirichlet(np.full(self.m, min(2 / self.m, 1)), self.moves))
        starts = [(at_once[-1], self.ranked(at_once[-1:])[1][0])]
        for pool in (at_once, np.unique(scattered, axis=0)):
            starts += islice(zip(*self.ranked(pool), strict=True), _STARTS // 2)
        best = min((self.descend(*start, visited) for start in starts), key=lambda end: end[1])
        # The longer moves are a sample, and along a flat ridge only a rare one gains.
        for _ in range(_LAST_DESCENTS):
            best = self.descend(*best, set())
        return best


def optimal_removals(
    dist: Any,
    n: int,
    m: int,
    criterion: Criterion = "D",
    *,
    expected_duration: float | None = None,
    search: str = "auto",
    prior: Any = None,
    fixed: Collection[str] | None = None,
    seed: int = 0,
) -> Plan:
    """The progressive Type-II scheme for n units and m failures that minimises the criterion.

    ``dist``, ``criterion``, ``prior`` and ``fixed`` are as in ``optimal_inspections``. ``expected_duration`` is a limit
    on the mean time of the last failure. Every scheme is tried while that takes seconds, and a local search is made
    otherwise. ``search`` can insist on "exhaustive" or "local", and the plan's ``search`` says which was done.

    >>> import jaxcensor as jc
    >>> plan = jc.optimal_removals(jc.Weibull(shape=1.5, scale=20.0), n=12, m=4, criterion="D")
    >>> plan.scheme, plan.search
    (Progressive('8,0*3'), 'exhaustive')
    """
    n, m, seed = checks.whole("n", n, most=_MOST_UNITS), checks.whole("m", m), checks.whole("seed", seed, least=0)
    if m > n:
        raise DataError(f"a test of n = {n} units cannot wait for m = {m} failures.")
    if search not in _SEARCHES:
        raise unknown("search", search, _SEARCHES)
    limit = checked_limit("expected_duration", expected_duration)
    with float64():
        guess = guess_of(dist, prior, fixed, seed)
        if m < len(guess.names):
            raise DataError(f"m = {m} is too few failures to estimate {', '.join(guess.names)}.")
        score, means = score_of(criterion, guess), order_means(guess, n) if limit < np.inf else np.zeros(n)
        if means[m - 1] > limit:
            raise DataError(
                f"no scheme is expected to end by {limit:g}. The quickest, plain Type-II, takes {means[m - 1]:.6g}. "
                "Wait for fewer failures, or test more units."
            )
        informations = _order_informations(guess, 1 / np.arange(n, 0.0, -1.0))
        seeker = _Search(_Bench(informations, means, guess.weights, score), n, m, limit, seed)
        count = math.comb(n - 1, m - 1)
        if search == "exhaustive" and count > _HOURS_OF_WORK / seeker.work:
            raise DataError(f'there are about 1e{len(str(count)) - 1} schemes, too many to try. Use search="local".')
        if search == "auto":
            search = "exhaustive" if count <= _SECONDS_OF_WORK / (seeker.work + 30 * m) else "local"
        removed, height = seeker.best_of(seeker.everything()) if search == "exhaustive" else seeker.locally()
    if not np.isfinite(height):
        raise no_plan(guess)
    plain = Progressive([0] * (m - 1) + [n - m])
    return Plan(Progressive(removed), search, plain, _guess=guess, _score=score, _limit=limit)._vetted()
