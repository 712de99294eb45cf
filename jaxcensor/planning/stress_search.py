"""The search for the levels of an accelerated test, and the share of the units at each.

A level is a point of the unit cube, and a design's information is the sum of its levels', weighted by their units. The
information of one unit is tabulated at candidate points that fill the cube. From many starts, an exchange algorithm
moves one level at a time to the best candidate, and the best few results are refined by SLSQP. The shares are then
rounded, single units are moved while that gains, and the levels are refined again. Derivatives are central
differences, so the criterion need have none, and a level that has not moved costs nothing.
"""

from collections.abc import Callable
from functools import partial
from itertools import permutations, product
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array, lax
from scipy import optimize
from scipy.stats import qmc

from jaxcensor.arrays import Float
from jaxcensor.estimation.information import Formula, GroupInformations, formula_for, of_groups, with_rule
from jaxcensor.models.conditions import Conditions
from jaxcensor.models.rows import coded
from jaxcensor.planning.criteria import DesignCriterion
from jaxcensor.planning.sizes import apportioned, failures_awaited, shared_out
from jaxcensor.planning.values import PlanningValues
from jaxcensor.runtime.compiling.kernels import compiled
from jaxcensor.runtime.precision import to_host
from jaxcensor.schemes.base import Scheme

Points = Float[np.ndarray, "levels dimensions"]

_POINTS_AT_ONCE, _DESIGNS_AT_ONCE = 4, 64  # so that each kernel is compiled for one shape
_RANDOM_DESIGNS, _EXCHANGES, _DESCENTS, _MOST_SWEEPS = 512, 12, 4, 6
_STEP = 1e-5
_TIE = 1e-6  # designs whose objectives are this close are as good as each other
_SHARE_FACTORS = np.array([1.0, 0.1, 0.3, 0.6, 0.8, 1.25, 1.7, 3.0, 10.0])


class Design(NamedTuple):
    objective: float
    points: Points
    shares: Float[np.ndarray, " levels"]


@partial(compiled, static=1, may_interpret=False)
def _informations(formula: Formula, values: PlanningValues, rows: Conditions, arrays: tuple) -> GroupInformations:
    return lax.map(lambda model: of_groups(formula, values.names, model, rows, arrays), values.dists)


@partial(compiled, may_interpret=False)
def _objectives(criterion: DesignCriterion, informations: Float[Array, "designs draws k k"], weights: Array) -> Array:
    return jax.vmap(lambda each: criterion.objective(each, weights))(informations)


def _batches(items: np.ndarray, size: int) -> list[np.ndarray]:
    return [np.resize(items[i : i + size], (size, *items.shape[1:])) for i in range(0, len(items), size)]


class StressSearch:
    """The search for the levels and the shares of one accelerated test.

    ``conditions_at`` gives the conditions of some points, and ``scheme`` is for all the units together.
    """

    def __init__(
        self,
        values: PlanningValues,
        criterion: DesignCriterion,
        scheme: Scheme,
        conditions_at: Callable[[Points], Conditions],
        least_share: float,
    ) -> None:
        self.values, self.criterion, self.scheme, self.conditions_at = values, criterion, scheme, conditions_at
        self.least_share, self.n = least_share, int(scheme.units)
        self._formulas: dict[str, tuple[Formula, tuple[Any, ...]]] = {}
        self._known: dict[tuple[str, bytes], np.ndarray] = {}

    def informations(self, points: Points, scheme: Scheme) -> Float[np.ndarray, "levels draws k k"]:
        """The Fisher information of the whole of a scheme, at each point."""
        name = f"{int(scheme.units)}, {failures_awaited(scheme)}"  # which tell it from the other parts of ours
        if name not in self._formulas:
            formula, arrays = with_rule(*formula_for(scheme, failures_awaited(self.scheme)))
            self._formulas[name] = formula, tuple(np.stack([np.asarray(x)] * _POINTS_AT_ONCE) for x in arrays)
        formula, arrays = self._formulas[name]
        new = {point.tobytes(): point for point in points if (name, point.tobytes()) not in self._known}
        for batch in _batches(np.array(list(new.values())), _POINTS_AT_ONCE):
            rows = coded(type(self.values.dists), self.conditions_at(batch))
            found = to_host(_informations(formula, self.values, rows, arrays)).checked(self.values.dists).carried()
            self._known |= {(name, point.tobytes()): np.asarray(found[:, i]) for i, point in enumerate(batch)}
        return np.array([self._known[name, point.tobytes()] for point in points])

    def _objectives(self, informations: Float[np.ndarray, "designs draws k k"]) -> np.ndarray:
        batches = _batches(informations, _DESIGNS_AT_ONCE)
        found = np.concatenate([_objectives(self.criterion, batch, self.values.weights) for batch in batches])
        return np.where(np.isnan(found), np.inf, found)[: len(informations)]

    def _of_shares(self, points: np.ndarray, shares: np.ndarray) -> np.ndarray:
        """The objectives of many designs, with each group's information in proportion to its units."""
        each = self.informations(points.reshape(-1, points.shape[-1]), self.scheme)
        return self._objectives(np.einsum("dl,dl...->d...", shares, each.reshape(*shares.shape, *each.shape[1:])))

    def _of_counts(self, points: np.ndarray, counts: np.ndarray) -> np.ndarray:
        """The exact objectives of many designs that have the same numbers of units."""
        parts = enumerate(shared_out(self.scheme, counts))
        return self._objectives(np.sum([self.informations(points[:, g], scheme) for g, scheme in parts], axis=0))

    def _shares(self, weights: np.ndarray) -> np.ndarray:
        spare = 1 - weights.shape[-1] * self.least_share
        return self.least_share + spare * weights / weights.sum(axis=-1, keepdims=True)

    def _descend(self, objectives: Callable[[np.ndarray], np.ndarray], start: np.ndarray) -> tuple[float, np.ndarray]:
        """The lowest point that SLSQP meets in the unit cube. ``objectives`` takes a row for each point."""
        first = float(objectives(start[None])[0])
        unit, seen = 1.0 if self.criterion.custom is None else abs(first) or 1.0, [(first, start)]

        def value(x: np.ndarray) -> float:
            x = np.clip(x, 0, 1)
            seen.append((float(objectives(x[None])[0]), x))
            return min((seen[-1][0] - first) / unit, 100.0)

        def slope(x: np.ndarray) -> np.ndarray:
            up, down = (np.clip(x + sign * _STEP * np.eye(len(x)), 0, 1) for sign in (1, -1))
            above, below = np.split(np.minimum((objectives(np.vstack([up, down])) - first) / unit, 100.0), 2)
            return (above - below) / np.diagonal(up - down)

        options = {"ftol": 1e-11, "maxiter": 100}
        if np.isfinite(first):
            optimize.minimize(value, start, jac=slope, bounds=[(0, 1)] * len(start), method="SLSQP", options=options)
        objective, x = min(seen, key=lambda each: each[0])
        snapped = np.where(abs(x - np.rint(x)) < 1e-7, np.rint(x), x)  # SLSQP stops just short of a bound
        return (objective, snapped) if objectives(snapped[None])[0] <= objective + _TIE * unit else (objective, x)

    def _refined(self, free: Points, weights: np.ndarray, spread: Callable[[np.ndarray], np.ndarray]) -> Design:
        """``spread`` gives all the levels from those that are free."""

        def designs(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            return spread(x[:, : free.size].reshape(-1, *free.shape)), self._shares(x[:, free.size :] + 1e-12)

        start = np.append(free, 0.7 * weights / weights.max())
        objective, x = self._descend(lambda x: self._of_shares(*designs(x)), start)
        points, shares = designs(x[None])
        return Design(objective, points[0], shares[0])

    def _exchanged(self, candidates: Points, chosen: np.ndarray) -> tuple[float, tuple[int, ...], np.ndarray]:
        table, weights, best = self.informations(candidates, self.scheme), np.ones(len(chosen)), np.inf
        for _ in range(_MOST_SWEEPS):
            before = best
            for g in range(len(chosen)):
                shares, others = self._shares(weights), np.arange(len(chosen)) != g
                rest = np.tensordot(shares[others], table[chosen[others]], axes=1)
                chosen[g] = np.argmin(self._objectives(rest + shares[g] * table))
                tried = np.where(others, weights, weights * _SHARE_FACTORS[:, None])
                found = self._objectives(np.tensordot(self._shares(tried), table[chosen], axes=1))
                best, weights = found.min(), tried[np.argmin(found)]
            if not best < before:
                break
        order = np.argsort(chosen)
        return float(best), tuple(chosen[order].tolist()), weights[order]

    def best(self, candidates: Points, levels: int, equal_spacing: bool, seed: int) -> Design:
        """The best design found, with shares of the units that need not be whole."""
        random, equal = np.random.default_rng(seed), np.ones(levels)
        if equal_spacing:
            ends = candidates[random.integers(len(candidates), size=(_RANDOM_DESIGNS // 4, 2))]
            ends = np.unique(ends, axis=0)

            def spread(ends: np.ndarray) -> np.ndarray:
                return np.linspace(ends[:, 0], ends[:, 1], levels, axis=1)

            found = self._of_shares(spread(ends), np.tile(equal / levels, (len(ends), 1)))
            designs = [self._refined(each, equal, spread) for each in ends[np.argsort(found)[:_DESCENTS]]]
        else:
            chosen = random.integers(len(candidates), size=(_RANDOM_DESIGNS, levels))
            found = self._of_shares(candidates[chosen], np.full(chosen.shape, 1 / levels))
            usable = np.argsort(found)[: max(np.isfinite(found).sum(), _EXCHANGES)]
            starts = chosen[usable[np.linspace(0, len(usable) - 1, _EXCHANGES).astype(int)]]  # good and bad alike
            results = sorted((self._exchanged(candidates, start) for start in starts), key=lambda each: each[0])
            distinct = list({places: weights for _, places, weights in results}.items())[:_DESCENTS]
            designs = [self._refined(candidates[list(places)], weights, np.asarray) for places, weights in distinct]
        return min(designs, key=lambda design: design.objective)

    def without_idle_levels(self, design: Design, equal_spacing: bool) -> Design:
        """Give one level's units to another for as long as that loses nothing. It may not gain by uneven spacing."""
        tie = _TIE * (1.0 if self.criterion.custom is None else abs(design.objective))
        _, points, shares = design
        while len(shares) > 1:
            pairs, tried, moved = list(permutations(range(len(shares)), 2)), [], []
            for source, target in pairs:
                both, merged = [source, target], points.copy()
                merged[target] += (points[source] - points[target]) * shares[source] / shares[both].sum()
                tried.append(np.delete(merged, source, axis=0))
                moved.append(np.delete(shares + shares[source] * (np.arange(len(shares)) == target), source))
            found = self._of_shares(np.array(tried), np.array(moved))
            found[equal_spacing & (found < design.objective - tie)] = np.inf
            if not found.min() <= design.objective + tie:
                break
            points, shares = tried[np.argmin(found)], moved[np.argmin(found)]
        return design._replace(points=points, shares=shares)

    def in_whole_units(self, design: Design, move_levels: bool) -> tuple[Points, np.ndarray]:
        """The levels, and the number of units at each."""
        least = min(max(int(np.ceil(self.least_share * self.n - 1e-9)), 1), self.n // len(design.shares))
        points, counts, moves = design.points, apportioned(self.n, design.shares, least), np.eye(len(design.shares))
        for _ in range(_MOST_SWEEPS):
            near = [counts + (gain - loss).astype(int) for gain, loss in permutations(moves, 2)]
            near = [counts, *(each for each in near if each.min() >= least)]
            best = int(np.argmin([self._of_counts(points[None], each)[0] for each in near]))
            if best == 0:
                break
            counts = near[best]
        if move_levels:
            _, x = self._descend(lambda x: self._of_counts(x.reshape(-1, *design.points.shape), counts), points.ravel())
            points = x.reshape(points.shape)
        return points, counts


def candidate_points(dimensions: int, seed: int) -> Points:
    """Points that fill the unit cube, with many on its faces and corners, where the best levels often lie."""
    if dimensions == 1:
        return np.linspace(0, 1, 64)[:, None]
    inside = qmc.Sobol(dimensions, seed=seed).random(256)
    corners = np.array(list(product([0.0, 1.0], repeat=dimensions))) if dimensions <= 8 else np.rint(inside)
    return np.unique(np.vstack([corners, np.clip(1.4 * inside - 0.2, 0, 1)]), axis=0)
