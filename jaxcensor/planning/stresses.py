"""``optimal_stresses``: the optimal design of an accelerated life test, at constant stresses or in steps."""

from collections.abc import Collection, Mapping
from itertools import combinations
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxcensor import checks
from jaxcensor.errors import DataError, announce
from jaxcensor.estimation.information import formula_for
from jaxcensor.families.family import Family
from jaxcensor.models.conditions import Conditions, conditions_of
from jaxcensor.models.rows import distributions_at
from jaxcensor.models.steps import Steps
from jaxcensor.planning.criteria import Criterion, design_criterion
from jaxcensor.planning.plan import Plan, check_spacing, checked_plan
from jaxcensor.planning.sizes import RESIZABLE, apportioned, failures_awaited, shared_out
from jaxcensor.planning.stress_search import Design, Points, StressSearch, candidate_points
from jaxcensor.planning.values import PlanningSource, PlanningValues, planning_values
from jaxcensor.runtime.batching import take
from jaxcensor.runtime.precision import float64
from jaxcensor.runtime.records import unchecked
from jaxcensor.schemes.base import Scheme
from jaxcensor.schemes.kinds.groups import Groups
from jaxcensor.schemes.queries import check_scheme_support

_MOST_LEVELS = 12
_WIDE = 20.0  # a positive range whose ends are in a greater ratio is searched in its logarithm
_CLOSE = 1e-3  # as a share of a range
_IDLE_STEP = 1e-4  # the share of the failures below which a step is as good as left out


def _changes(dists: list[Family], coordinates: np.ndarray, end: float) -> list[float]:
    """Each step lasts for a share u of the failures that it could still see, or of the time left if that is less.

    In time alone, a long cold step and a short hot one would differ too much in scale for one search.
    """
    time, cumhazard, changes = 0.0, float(dists[0].cumhazard(0.0)), list[float]()
    for dist, u in zip(dists, np.clip(coordinates, 1e-9, 1 - 1e-9), strict=True):
        age = float(dist.inverse_cumhazard(cumhazard)) if changes else 0.0
        with np.errstate(all="ignore"):
            rise = -np.log1p(u * np.expm1(cumhazard - dist.cumhazard(end - time + age)))
            length = np.fmin(dist.inverse_cumhazard(cumhazard + rise) - age if rise > 0 else np.inf, u * (end - time))
        length = max(min(float(length), 1e300), 1e-12 * time, 1e-300)  # changes must be finite, and rise
        time, cumhazard = time + length, float(dist.cumhazard(age + length))
        changes.append(time)
    return changes


class _Region(NamedTuple):
    """What may be chosen. A point of the unit cube has a coordinate for each range, then one for each change."""

    names: tuple[str, ...]
    ranges: dict[str, tuple[float, float]]
    steps: dict[str, Steps]
    held: dict[str, Any]
    equal_spacing: bool
    reference: Any = None  # for steps: the model whose failures measure their lengths
    end: float = np.inf  # of the test

    @property
    def given_changes(self) -> np.ndarray:
        return np.asarray(next(iter(self.steps.values())).changes) if self.steps else np.zeros(0)

    @property
    def dimensions(self) -> int:
        return len(self.ranges) + len(self.given_changes)

    def one(self, u: float, step: int = 0) -> dict[str, Any]:
        """Constant conditions, as far along every range as u."""
        stepping = {name: getattr(each.values, "text", each.values)[step] for name, each in self.steps.items()}  # type: ignore[index]
        return self.held | stepping | {name: low + u * (high - low) for name, (low, high) in self.ranges.items()}

    def levels_at(self, points: Points) -> dict[str, np.ndarray]:
        levels = {}
        for (name, (low, high)), u in zip(self.ranges.items(), points.T, strict=False):
            is_wide = 0 < _WIDE * low < high and not self.equal_spacing
            inside = low * (high / low) ** u if is_wide else low + u * (high - low)
            levels[name] = np.where(u == 1, high, np.minimum(inside, high))
        return levels

    def changes_at(self, points: Points) -> np.ndarray:
        changes = np.zeros((len(points), len(self.given_changes)))
        levels = self.levels_at(points)
        for g, point in enumerate(points if self.steps else []):
            own = {name: column[g] for name, column in levels.items()}
            dists = [self.reference.at(**self.one(0.0, step) | own) for step in range(changes.shape[1])]
            changes[g] = _changes(dists, point[len(self.ranges) :], self.end)
        return changes

    def covariates(self, levels: dict[str, np.ndarray], changes: np.ndarray) -> dict[str, Any]:
        columns: dict[str, Any] = {name: [value] * len(changes) for name, value in self.held.items()} | levels
        for name, each in self.steps.items():
            columns[name] = [unchecked(Steps, values=each.values, changes=own) for own in changes]
        return {name: columns[name] for name in self.names}

    def conditions_at(self, points: Points) -> Conditions:
        """Each point keeps its own changes, and so the shapes never vary."""
        changes = self.changes_at(points)
        given = conditions_of(
            self.covariates(self.levels_at(points), np.tile(self.given_changes, (len(points), 1))), len(points)
        )
        return given._replace(changes=changes) if self.steps else given


def _checked_region(stresses: object, equal_spacing: bool) -> _Region:
    if not isinstance(stresses, Mapping) or not all(isinstance(name, str) for name in stresses):
        raise DataError(f'stresses takes a dict such as {{"volts": (20, 38)}}, not {stresses!r}.')
    region = _Region(tuple(stresses), {}, {}, {}, equal_spacing)
    for name, given in stresses.items():
        if isinstance(given, Steps):
            if (np.diff(jax.tree.leaves(given.values)[0]) == 0).all():
                raise DataError(f"the steps of {name} never change its value. Give it as one value.")
            region.steps[name] = given
        elif isinstance(given, str) or not bool(np.iterable(given)):
            region.held[name] = given
        else:
            ends = checks.column(f"the range of {name}", given) if checks.are_numbers(given) else np.zeros(0)
            if len(ends) != 2 or not -np.inf < ends[0] < ends[1] < np.inf:
                raise DataError(f"{name} takes a finite range (low, high), one value or jc.Steps, not {given!r}.")
            region.ranges[name] = float(ends[0]), float(ends[1])
    if not region.dimensions:
        raise DataError("there is nothing to choose. Give some stress a range (low, high), or jc.Steps.")
    if not all(np.array_equal(each.changes, region.given_changes) for each in region.steps.values()):
        raise DataError(f"{' and '.join(region.steps)} will change together, so give their steps the same changes.")
    if equal_spacing and region.steps:
        raise DataError('spacing="equal" is for constant stresses, and not for jc.Steps.')
    return region


def _with_clock(region: _Region, values: PlanningValues, scheme: Scheme) -> _Region:
    """The reference is a draw with long lives, so that late changes are within reach."""
    medians = np.broadcast_to(distributions_at(values.dists, region.one(0.5)).ppf(0.5), len(values.weights))
    end = np.inf if failures_awaited(scheme) else float(np.max(formula_for(scheme)[1][1]))
    return region._replace(reference=take(values.dists, np.argsort(medians)[int(0.9 * len(medians))]), end=end)


def _baseline(region: _Region, scheme: Scheme, points: Points, levels: int) -> Groups:
    """Equal groups with the changes that were given. One stress is spread evenly over its range."""
    chosen = region.levels_at(points)
    if len(region.ranges) == 1 and levels > 1:
        chosen = {name: np.linspace(*ends, levels) for name, ends in region.ranges.items()}
    else:
        levels = len(points)
    covariates = region.covariates(chosen, np.tile(region.given_changes, (levels, 1)))
    return Groups(shared_out(scheme, apportioned(int(scheme.units), np.ones(levels))), covariates)


def _no_plan(search: StressSearch, candidates: Points, levels: int) -> DataError:
    names = search.values.names
    diagonals = np.diagonal(search.informations(candidates, search.scheme), axis1=-2, axis2=-1)
    if not np.isfinite(diagonals).all(axis=(1, 2)).any():
        return DataError(
            "the information is not finite at any of these stresses: the lives, or a parameter, are too extreme for "
            "float64. Check the ranges, or centre the covariates."
        )
    unseen = [name for i, name in enumerate(names) if not (diagonals[..., i] > 0).any()]
    if len(unseen) == len(names):
        return DataError("no unit is expected to fail at any of these stresses. Raise them, or test for longer.")
    if unseen:
        return DataError(f"no test within these stresses tells anything of {', '.join(unseen)}. Name it in fixed=.")
    return DataError(
        f"the criterion is not finite for any plan that was tried. Either it diverges, or no test with levels={levels} "
        f"can tell {', '.join(names)} apart. Add levels, let a covariate that is held vary, or fix a parameter."
    )


def _notes(region: _Region, design: Design, plan: Groups, levels: int) -> list[str]:
    """Where the optimum is not the kind of test that was asked for."""
    notes, count = [], len(design.shares)
    if count < levels:
        notes.append(
            f"The best plan needs only {count} of the {levels} levels, and has those. To keep more, as a check on the "
            'model, give spacing="equal" and a least_share such as 0.2.'
        )
    coincide = any(abs(one - other).max() < _CLOSE for one, other in combinations(design.points, 2))
    if coincide or design.shares.min() * plan.units < 0.5:
        notes.append(
            "The best plan all but does without one of its levels, which is there only so that every parameter has an "
            "estimate. Some of those will be very poor: see plan.se."
        )
    for g in range(count if region.steps else 0):
        changes = region.changes_at(design.points)[g]
        dist = region.reference.at(**plan.conditions.entry(g))
        failing = np.diff(dist.cdf(np.append(changes, region.end)), prepend=0.0)
        for step in np.flatnonzero(failing < _IDLE_STEP * failing.sum()):
            notes.append(f"The best plan has next to no failures in step {step + 1}, which is as good as left out.")
    return list(dict.fromkeys(notes))


def optimal_stresses(
    model: PlanningSource,
    scheme: Scheme,
    stresses: Mapping[str, Any],
    levels: int | None = None,
    criterion: Criterion = "D",
    *,
    spacing: str = "free",
    least_share: float = 0.0,
    prior: object = None,
    fixed: Collection[str] | None = None,
    seed: int = 0,
) -> Plan:
    """The levels of stress and the units at each, or the times to change the stress, that minimise a design criterion.

    If the best plan needs fewer levels than were asked for, it has fewer, and a ``FitWarning`` says so.

    Args:
        model: The planning values: a model with covariates, or its ``Fit``. The criterion is averaged over a
            ``Posterior``, a model with arrays of parameters, or a class of model with a ``prior``.
        scheme: The test of all the units together, such as ``jc.TypeI(300, 183)``. Each group keeps its times, and the
            shares of its units that fail or are withdrawn.
        stresses: For each covariate, a range (low, high) to choose its levels from, or one value to hold it at. Or
            ``jc.Steps``, whose values are kept and whose changes are chosen.
        levels: The number of groups. It is 2 by default, or 1 if no covariate has a range.
        criterion: "D", "A", a ``QuantileVariance`` with ``at``, or a jax.numpy function of the Fisher information.
        spacing: "free", or "equal" for levels that are evenly spaced from the lowest to the highest.
        least_share: The smallest share of the units that any group may have.
        prior: A proper prior, as ``jc.posterior`` takes, when ``model`` is a class.
        fixed: The names of the parameters that need no estimating, or a dict of their values.
        seed: For the starts of the search, and the draws from a prior or a posterior.

    Returns:
        A ``Plan`` whose scheme is a ``Groups``.

    >>> import jaxcensor as jc
    >>> guess = jc.regression(jc.Exponential, aft="load")(**{"scale": 100.0, "aft.load": -1.0})
    >>> at_use = jc.QuantileVariance(0.1, log=True, at={"load": 0})
    >>> optimal_stresses(guess, jc.Complete(40), {"load": (1, 3)}, criterion=at_use)
    <Plan: 30 units at load 1; 10 units at load 3; value 0.1, search gradient>
    """
    if type(scheme) not in RESIZABLE:
        kinds = ", ".join(kind.__name__ for kind in RESIZABLE)
        raise DataError(f"optimal_stresses shares out one scheme of these kinds: {kinds}. It was given {scheme!r}.")
    check_spacing(spacing)
    region, seed = _checked_region(stresses, spacing == "equal"), checks.whole("seed", seed, least=0)
    levels = (2 if region.ranges else 1) if levels is None else checks.whole("levels", levels, most=_MOST_LEVELS)
    if levels > (most := failures_awaited(scheme) or int(scheme.units)):
        raise DataError(f"{scheme!r} has at most {most} failures, too few for {levels} levels.")
    least_share = float(checks.number("least_share", least_share))
    if not 0 <= least_share <= 1 / levels + 1e-12:
        raise DataError(f"least_share is from 0 to 1/{levels} for {levels} levels, not {least_share:g}.")
    with float64():
        values = planning_values(model, prior, fixed, seed, region.one(0.5))
        for u in (0.0, 1.0):  # for the checks of the conditions
            distributions_at(values.dists, region.one(u, step=-1))
        check_scheme_support(Groups(scheme, region.one(0.5)), type(values.dists))
        if region.steps:
            region = _with_clock(region, values, scheme)
        prepared = design_criterion(criterion, values)
        search = StressSearch(values, prepared, scheme, region.conditions_at, least_share)
        candidates = candidate_points(region.dimensions, seed)
        design = search.best(candidates, levels, region.equal_spacing and levels > 2, seed)
        if not np.isfinite(design.objective):
            raise _no_plan(search, candidates, levels)
        design = search.without_idle_levels(design, region.equal_spacing)
        order = np.lexsort(design.points.round(6).T[::-1])
        design = design._replace(points=design.points[order], shares=design.shares[order])
        points, counts = search.in_whole_units(design, move_levels=not region.equal_spacing)
        best = Groups(
            shared_out(scheme, counts), region.covariates(region.levels_at(points), region.changes_at(points))
        )
        notes = _notes(region, design._replace(points=points), best, levels)
        baseline = _baseline(region, scheme, points, levels)
    plan = checked_plan(Plan(best, "gradient", baseline, _guess=values, _score=prepared, _limit=np.inf))
    announce(notes)
    return plan
