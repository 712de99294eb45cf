"""The profile log-likelihood of two parameters, on a grid that follows their confidence region.

The grid is in *coordinates*: the logarithm of a positive parameter, the logit of a probability, or else the value.
It is made of columns, each at one value of the first parameter, and is built outward from the estimate by continuation.
Each column finds its own range of the second parameter, so a thin, curved region is resolved as well as a round one.

Heights are *roots*: the square root of the likelihood-ratio statistic 2 (maximum - log-likelihood). That is nearly a
cone, so it interpolates well.
"""

from functools import reduce
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from jaxcensor.arrays import AnyArray, Bool, Float
from jaxcensor.estimation.intervals.profile import Profile
from jaxcensor.estimation.intervals.scales import Scale, scale_of_parameter
from jaxcensor.estimation.intervals.single import SolvedProblem, profile_of
from jaxcensor.estimation.objective import Objective
from jaxcensor.estimation.reparameterization import FREE
from jaxcensor.estimation.whitening import coordinates_about
from jaxcensor.families.model import spec_of, with_parameters
from jaxcensor.families.specification import Parameters
from jaxcensor.numerics.optimisation import newton
from jaxcensor.numerics.optimisation.derivatives import flattened
from jaxcensor.runtime.batching import vmap_in_batches
from jaxcensor.runtime.compiling.kernels import compiled
from jaxcensor.runtime.precision import to_host

_NODES = 48  # in a column
_MOST_TERMS = 2**20  # nodes times rows of the likelihood, at one time
_MOST_STEPS = 40  # of a search. It starts beside a solution, and the slowest in a column holds up the rest
_LEAST_START_GAP = -6.0  # of a threshold below its bound, as a logarithm
_LEAST_GAP = 1e-6  # in spacings of the failures. On the bound itself, the likelihood may be infinite
_RISE, _GROWTH = 0.06, 0.06  # the next column lies this many standard errors on, or this share of the way so far
_MOST_HALVINGS, _MOST_COLUMNS, _MOST_TRIES = 8, 400, 20
_MARGIN = 1.5  # how far past the outermost contour a column goes, in the likelihood-ratio statistic
# A contour is followed for so many standard errors. If it is still open, the grid is cut to so many Wald radii.
_FAR, _NEAR = 150.0, 3.0
_LEVEL = 2e-3  # a ridge has levelled out if two columns take it less than this share of the way to the contour
_LARGEST = {Scale.PLAIN: np.inf, Scale.LOG: 500.0, Scale.LOGIT: 30.0}  # coordinates that float64 can hold, with room
_NEAR_AT_MOST = {Scale.PLAIN: np.inf, Scale.LOG: 12.0, Scale.LOGIT: 8.0}


class _Maxima(NamedTuple):
    """The highest point at each node."""

    loglik: Float[AnyArray, " nodes"]
    values: Float[AnyArray, "nodes free"]
    outcome: AnyArray  # of Newton's method

    def or_higher(self, other: "_Maxima") -> "_Maxima":
        """The better of two searches at each node. Of two that end equally high, it is the one that converged."""
        mine, theirs = (each.loglik + 1e-6 * (each.outcome == newton.Outcome.MAXIMUM) for each in (self, other))
        return _Maxima(*(np.where(theirs > mine, b.T, a.T).T for a, b in zip(self, other, strict=True)))


@compiled
def _maxima(profile: Profile, pairs: Parameters, starts: Parameters, held_at: AnyArray, latest: AnyArray) -> _Maxima:
    """At each pair of values, the maximum over the parameters that have ``starts``, with any threshold ``held_at``.

    A threshold that is ``FREE`` goes no further than ``latest``.
    """
    free = spec_of(profile.model).free(profile.fixed)

    def at_node(node: tuple[Parameters, Parameters]) -> _Maxima:
        pair, others = node
        model, outcome = with_parameters(profile.model, pair | others), jnp.int8(newton.Outcome.MAXIMUM)
        if others:
            fixed = profile.fixed | pair
            transform = coordinates_about(profile.model, fixed, profile.empirical).holding(fixed, held_at)
            u = flattened(transform.coordinates(model))
            if (k := transform.threshold_index) is not None:
                u = u.at[k].set(jnp.fmax(u[k], _LEAST_START_GAP))
            start = transform.point(u)
            end = newton.maximise(Objective.of(profile.likelihood).expansion(transform), start, most_steps=_MOST_STEPS)
            model, outcome = transform.model_at(end.point), newton.outcome(end, start)
            if k is not None:
                name = transform.free[k]
                model = with_parameters(model, {name: jnp.minimum(model.params[name], latest)})
        return _Maxima(profile.likelihood.loglik(model), jnp.stack([model.params[name] for name in free]), outcome)

    return vmap_in_batches(at_node, (pairs, starts), max(_MOST_TERMS // profile.likelihood.rows, 1))


class _Column(NamedTuple):
    points: Float[np.ndarray, "nodes 2"]
    solutions: Float[np.ndarray, "nodes free"]  # the coordinates of every free parameter, at each node's maximum
    statistic: Float[np.ndarray, " nodes"]  # of the likelihood ratio
    stuck: Bool[np.ndarray, " nodes"]

    @property
    def least_root(self) -> float:
        return float(np.sqrt(max(self.statistic.min(), 0.0)))


class Grid(NamedTuple):
    """The surface at its nodes."""

    points: Float[np.ndarray, "columns nodes 2"]
    statistic: Float[np.ndarray, "columns nodes"]  # negative where the likelihood is higher than at the estimate
    stuck: Bool[np.ndarray, "columns nodes"]  # whether the search gave up, so that the statistic may be too large

    def extent(self, root: float) -> Float[np.ndarray, "2 2"]:
        """For each parameter, the least and the greatest coordinate of the nodes within this contour."""
        inside = self.points[self.statistic <= root**2]
        return np.column_stack([inside.min(axis=0, initial=np.inf), inside.max(axis=0, initial=-np.inf)])

    def reaches(self, root: float, limits: Float[np.ndarray, "2 2"]) -> Bool[np.ndarray, "2 2"]:
        """Whether this contour runs into each parameter's lower and upper limit."""
        return (self.extent(root) - limits) * [-1, 1] >= 0


class Surface:
    """The log-likelihood of a fit as a function of two of its free parameters, maximised over the others."""

    def __init__(self, fit: SolvedProblem, names: tuple[str, str]) -> None:
        model, spec = fit.estimate.model, spec_of(fit.estimate.model)
        self.names, self._free = names, fit.problem.free
        self._profile = profile_of(fit.sample, fit.estimate, fit.problem, fit.loglik)
        self._pair = [self._free.index(name) for name in names]
        self._scales = [scale_of_parameter(spec.constraints[name]) for name in self._free]
        self.scales = [self._scales[i] for i in self._pair]
        values = np.array([model.params[name] for name in self._free])
        self._estimate = self._coordinates(values)
        self.centre = self._estimate[self._pair]

        # The Wald approximation gives the first steps, and how the other parameters move with these two.
        slopes = np.array([scale.slope(value) for scale, value in zip(self._scales, values, strict=True)])
        factor = np.array(fit.estimate.factor)[[spec.names.index(name) for name in self._free]] / slopes[:, None]
        self._errors = np.linalg.norm(factor[self._pair], axis=1)
        self.bounds = np.full(2, np.inf)  # a threshold's, as a coordinate
        self._highest = np.full(2, np.inf)  # just short of that
        self._held_at, self._latest = [FREE], np.inf
        if (threshold := fit.problem.free_threshold) is not None:
            first_failure, k = float(self._profile.empirical.first_failure), self._free.index(threshold)
            spread = float(np.ptp(np.append(self._profile.empirical.at.time, first_failure))) or 1.0
            self._latest = first_failure - _LEAST_GAP * spread / float(fit.sample.failures)
            if self._scales[k] is Scale.LOG:
                self._latest = max(self._latest, (1 - _LEAST_GAP) * first_failure)
            if threshold in names:
                i, scale = names.index(threshold), self._scales[k]
                self.bounds[i], self._highest[i] = scale.link(np.array([first_failure, self._latest]))
                if not self._errors[i] > 0:  # on its bound it has none
                    self._errors[i] = spread / scale.slope(values[k] + spread) / np.sqrt(fit.sample.failures)
            else:
                self._held_at += {self._latest, float(np.fmin(self._profile.held_at, self._latest))}
                factor[k] = 0.0  # a straight line would carry it over its bound
        standardised = factor[self._pair] / self._errors[:, None]
        self._slopes = factor @ np.linalg.pinv(standardised) / self._errors
        self._correlation = float(standardised[0] @ standardised[1])

    def _coordinates(self, values: np.ndarray) -> np.ndarray:
        return np.stack([scale.link(values[..., i]) for i, scale in enumerate(self._scales)], axis=-1)

    def _climb(self, points: np.ndarray, origins: np.ndarray, held_at: float) -> _Maxima:
        """The maxima at these points, from starts that are extrapolated from the solutions at some others."""
        starts = origins + (points - origins[..., self._pair]) @ self._slopes.T
        starts[:, self._pair] = np.minimum(points, self._highest)
        values = {name: self._scales[i].inverse_link(starts[:, i]) for i, name in enumerate(self._free)}
        pairs = {name: values.pop(name) for name in self.names}
        found = to_host(_maxima(self._profile, pairs, values, np.float64(held_at), np.float64(self._latest)))
        return found._replace(loglik=np.where(np.isnan(found.loglik), -np.inf, found.loglik))

    def _evaluate(self, x: float, low: float, high: float, origins: np.ndarray) -> _Column:
        points = np.column_stack([np.full(_NODES, x), np.linspace(low, high, _NODES)])
        best = reduce(_Maxima.or_higher, (self._climb(points, origins, held_at) for held_at in self._held_at))
        if (best.outcome != newton.Outcome.MAXIMUM).any():
            # A parameter that has run off toward a limit lies on a plateau, from which no search comes back.
            best = best.or_higher(self._climb(points, self._estimate, FREE))
        statistic = 2 * (self._profile.maximum - np.asarray(best.loglik))
        stuck = np.isin(best.outcome, [newton.Outcome.STUCK, newton.Outcome.RUNNING])
        return _Column(points, self._coordinates(np.asarray(best.values)), np.asarray(statistic), stuck)

    def _origins(self, column: _Column) -> np.ndarray:
        """For each node the nearest solution that is fit to start from."""
        usable = np.flatnonzero(np.isfinite(column.solutions).all(axis=1) & np.isfinite(column.statistic))
        if not len(usable):
            return self._estimate
        return column.solutions[usable[abs(np.arange(_NODES)[:, None] - usable).argmin(axis=1)]]

    def _column(
        self, x: float, window: np.ndarray, origins: np.ndarray, root: float, limits: np.ndarray
    ) -> tuple[_Column, np.ndarray]:
        """The column at x, and the range that would suit it best. ``window`` is a guess at that range."""
        for _ in range(_MOST_TRIES):
            width = window[1] - window[0]
            low = np.clip(window[0], limits[0], max(limits[1] - width / 2, limits[0]))
            high = np.clip(window[1], min(limits[0] + width / 2, limits[1]), limits[1])
            column = self._evaluate(x, low, high, origins)
            y, least = column.points[:, 1], column.statistic.min()
            if least == np.inf:
                break
            near = np.flatnonzero(column.statistic <= max(root**2, least) + _MARGIN)
            if len(near) > 1 and y[near[-1]] >= self.bounds[1] and near[-1] - near[-2] > 1:
                near = near[:-1]  # to keep hold of a spike on the bound would leave few nodes for the region
            first, last = near[[0, -1]]
            is_cut = np.array([first == 0 and low > limits[0], last == _NODES - 1 and high < limits[1]])
            window = y[[max(first - 1, 0), min(last + 1, _NODES - 1)]]
            window = window + np.where(is_cut, high - low, 0.08 * np.ptp(window)) * [-1, 1]
            if not is_cut.any() and last - first > _NODES / 2:
                break
        return column, window

    def _side(
        self, column: _Column, window: np.ndarray, direction: int, root: float, limits: np.ndarray
    ) -> list[_Column]:
        """The columns on one side of this one, until one lies outside the contour or the ridge has levelled out."""
        columns: list[_Column] = []
        skewed = 0  # steps refused because the range changed so much that the cells between would be skewed
        x, end, usual = self.centre[0], limits[0, int(direction > 0)], _RISE * self._errors[0]
        step, drift = usual, self._correlation * self._errors[1] / self._errors[0]
        while column.least_root <= root and x != end and len(columns) < _MOST_COLUMNS:
            next_x = float(np.clip(x + direction * step, *limits[0]))
            guess = window + drift * (next_x - x)
            new, new_window = self._column(next_x, guess, self._origins(column), root, limits[1])
            rise = new.least_root - column.least_root
            is_alike = 2 / 3 * np.ptp(window) < np.ptp(new_window) < 3 / 2 * np.ptp(window)
            hugs_bound = min(window[1], new_window[1]) >= self.bounds[1]  # there a range may dwindle to nothing
            is_skewed = not (is_alike or hugs_bound) and skewed < _MOST_HALVINGS
            if (rise > 2.5 * _RISE or is_skewed) and step > usual / 2**_MOST_HALVINGS:
                skewed += is_skewed
                step /= 2
                continue
            if 1 < rise < np.inf and next_x < self.bounds[0]:
                # A jump over so short a step means that the region has been lost, and not left.
                new = new._replace(stuck=np.ones(_NODES, bool))
            if is_alike:  # or else its middle has jumped, and tells of no trend
                drift = np.mean(new_window - window) / (next_x - x)
            x, column, window = next_x, new, new_window
            step = min(step * (1.5 if rise < 1.25 * _RISE else 1.0), max(usual, _GROWTH * abs(x - self.centre[0])))
            columns.append(column)
            recent = [each.least_root for each in columns[-3:]]
            is_far = abs(x - self.centre[0]) > _NEAR * root * self._errors[0]
            if is_far and np.ptp(recent) < _LEVEL * (root - column.least_root):
                break  # further toward a limiting family, rounding would pass for the end of the region
        return columns

    def _grid_within(self, root: float, limits: np.ndarray) -> Grid:
        half_width = 1.3 * root * self._errors[1] * np.sqrt(max(1 - self._correlation**2, 1e-12))
        guess = self.centre[1] + half_width * np.array([-1.0, 1.0])
        middle, window = self._column(self.centre[0], guess, self._estimate, root, limits[1])
        before, after = (self._side(middle, window, direction, root, limits) for direction in (-1, 1))
        points, _, statistic, stuck = map(np.array, zip(*before[::-1], middle, *after, strict=True))
        # A spike on the bound that lies beyond a valley is too thin to draw.
        is_spike = (points[:, -1, 1] >= self.bounds[1]) & (statistic[:, -2] > statistic[:, [-3, -1]].max(axis=1))
        statistic[is_spike, -1] = statistic[is_spike, -2]
        return Grid(points, statistic, stuck)

    def _limits(self, distances: np.ndarray) -> np.ndarray:
        """Of the two coordinates, at these distances below and above the estimate."""
        largest = np.maximum([_LARGEST[scale] for scale in self.scales], abs(self.centre))[:, None]
        limits = np.clip(self.centre[:, None] + distances * [-1, 1], -largest, largest)
        return np.minimum(limits, self.bounds[:, None])

    def grid(self, roots: np.ndarray) -> tuple[Grid, Bool[np.ndarray, " roots"]]:
        """A grid that holds the contours at these rising roots, and whether each runs off it, other than at a bound."""
        distances = np.outer(_FAR * self._errors, np.ones(2))
        near = np.minimum(_NEAR * roots[-1] * self._errors, [_NEAR_AT_MOST[scale] for scale in self.scales])
        is_cut = np.zeros((2, 2), bool)
        while True:
            limits = self._limits(distances)
            grid = self._grid_within(roots[-1], limits)
            ends = np.array([grid.points[[0, -1], 0, 0], limits[1]])
            open_sides = np.array([grid.reaches(root, ends) & (ends < self.bounds[:, None]) for root in roots])
            is_open, to_cut = np.asarray(open_sides.any(axis=(1, 2))), open_sides[-1] & ~is_cut
            if not to_cut.any():
                return grid, is_open
            # To follow an open contour any further would only shrink the closed ones to a dot.
            closed = grid.extent(roots[~is_open].max(initial=0.0))
            needed = 1.2 * (closed - self.centre[:, None]) * [-1, 1]
            distances = np.where(to_cut, np.maximum(near[:, None], needed), distances)
            is_cut |= to_cut
