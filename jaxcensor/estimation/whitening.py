"""The search's coordinates for a model with covariates, in which their unit and their origin do not matter.

A regression is searched in its family's own coordinates at the mean of the covariates, and in slopes on a design matrix
that is centred and whitened. Where centring would change the model, the matrix is whitened about 0.

Nothing is known of a user's model but its derivatives. So each real parameter moves along with those before it, in the
direction that makes its effect on log H uncorrelated with theirs.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxcensor.arrays import AnyArray, Float
from jaxcensor.estimation.reparameterization import Reparameterization, formulas_at_points
from jaxcensor.families.constraints import Constraint
from jaxcensor.families.empirical import EmpiricalHazard
from jaxcensor.families.family import Family
from jaxcensor.families.model import Model, is_conditional, rebuilt, spec_of, values_of, with_parameters
from jaxcensor.families.specification import Parameters
from jaxcensor.likelihood.observations import Moments
from jaxcensor.models.regression import EFFECTS, Structure, baseline_of, link, structure_of
from jaxcensor.numerics.optimisation.derivatives import MOST_UNROLLED, Vector, partial_derivative
from jaxcensor.numerics.optimisation.ldl import dense_ldl, dot
from jaxcensor.numerics.special.elementary import log
from jaxcensor.runtime.precision import namespace

_COLLINEAR = 1e-13  # a column with less of its variance to itself is not stretched, so that the search finds it flat
_ALIKE = 0.9  # the squared cosine between two parameters' effects, above which one makes up for the other
_LEAST_EFFECT = 0.3  # on log H, for a unit of its own logarithm. A weaker one would have to move very far to do so
Slopes = dict[str, Any]
"""For each key, all its slopes: a list of scalars, or if there are many a vector."""


class Axes(NamedTuple):
    """How the free slopes of one key follow from their coordinates: b = matrix u."""

    matrix: Float[AnyArray, "free free"]
    inverse: Float[AnyArray, "free free"]
    spread: Float[AnyArray, " free"]  # of each column, about the centre

    @classmethod
    def whitening(cls, moments: Moments, centre: AnyArray, free: np.ndarray, unit: AnyArray | float) -> "Axes":
        mean, offset = jnp.asarray(moments.mean)[free], jnp.asarray(moments.mean - centre)[free]
        products = jnp.asarray(moments.covariance)[np.ix_(free, free)] + jnp.outer(offset, offset)
        squares = jnp.diagonal(products)
        spread = jnp.where(squares > 1e-24 * mean**2, jnp.sqrt(squares), jnp.maximum(abs(mean), 1.0))
        directions, pivots, lower = dense_ldl(products / jnp.outer(spread, spread), pivot_tolerance=_COLLINEAR)
        lengths = jnp.sqrt(jnp.where(pivots > _COLLINEAR, pivots, 1.0)) / unit
        return cls(directions.T / lengths / spread[:, None], lower.T * lengths[:, None] * spread, spread / unit)


def centres_of(structure: Structure, fixed: Parameters, empirical: EmpiricalHazard) -> dict[str, AnyArray]:
    """The mean row of each design matrix that may be centred."""
    return {key: empirical.moments[key].mean for key in structure.slopes if structure.may_centre(key, fixed)}


def _shifts(centres: dict[str, AnyArray], slopes: Slopes) -> Parameters:
    """Each linear predictor at the centre."""
    return {
        key: dot(tuple(x), tuple(slopes[key])) if isinstance(slopes[key], list) else x @ slopes[key]
        for key, x in centres.items()
    }


def _own_coefficients(structure: Structure, centre: Family, shifts: Parameters) -> tuple[Family, Parameters]:
    """The distribution at x = 0, and the intercepts."""
    baseline = structure.adjusted(centre, {key: -x for key, x in shifts.items() if key in EFFECTS})
    return baseline, {
        structure.own_name(key): link(baseline, key) - shifts.get(key, 0.0) for key in structure.predicted
    }


def _by_name(structure: Structure, slopes: Slopes) -> Parameters:
    return {slope.name: slopes[key][j] for key, each in structure.slopes.items() for j, slope in enumerate(each)}


def from_centre(cls: type[Model], centre: Family, centres: dict[str, AnyArray], slopes: Slopes) -> Model:
    """The regression with these slopes that has this distribution at the centre."""
    structure = structure_of(cls)
    assert structure is not None
    baseline, intercepts = _own_coefficients(structure, centre, _shifts(centres, slopes))
    return rebuilt(cls, baseline, intercepts | _by_name(structure, slopes))


def slopes_in(structure: Structure, values: Parameters, as_vectors: bool) -> Slopes:
    """Those that are not among the values are 0."""
    listed = {key: [values.get(slope.name, np.float64(0)) for slope in each] for key, each in structure.slopes.items()}
    return {key: namespace(each).array(each) for key, each in listed.items()} if as_vectors else listed


def family_fixed(structure: Structure, fixed: Parameters) -> Parameters:
    """The family's parameters that are held, by their own names."""
    values, logs = structure.baseline_values(fixed)
    return values | {name: jnp.exp(x) for name, x in logs.items()}


def is_wide(model: type[Model], fixed: Parameters, empirical: EmpiricalHazard) -> bool:
    """Whether this is a regression whose coefficients are so many that they are searched as one vector."""
    structure = structure_of(model)
    if structure is None or not structure.slopes or spec_of(structure.family).threshold is not None:
        return False
    return len(spec_of(model).free(fixed)) > MOST_UNROLLED and empirical.conditions.changes is None


def _centre(model: Model, centres: dict[str, AnyArray], as_vectors: bool) -> Family:
    structure, values = structure_of(model), values_of(model)
    assert structure is not None
    shifts = _shifts(centres, slopes_in(structure, values, as_vectors))
    links = {key: values[structure.own_name(key)] + shifts.get(key, 0.0) for key in structure.predicted}
    return structure.adjusted(baseline_of(model), shifts | links)


@dataclass(frozen=True, kw_only=True)
class RegressionCoordinates(Reparameterization):
    """If it ``is_wide``, a point is a tuple of one vector."""

    structure: Structure
    of_family: Reparameterization
    centres: dict[str, AnyArray]
    axes: dict[str, Axes]  # of the keys with a free slope

    @classmethod
    def around(cls, start: Model, fixed: Parameters, empirical: EmpiricalHazard) -> "RegressionCoordinates":
        structure, wide = structure_of(start), is_wide(type(start), fixed, empirical)
        assert structure is not None
        centres = centres_of(structure, fixed, empirical)
        pooled = empirical._replace(conditions=None)
        centre, held = _centre(start, centres, wide), family_fixed(structure, fixed)
        plain = Reparameterization.about(centre, held, pooled, is_bounded=not structure.moves_threshold)
        units, axes = {structure.own_name(name): unit for name, unit in plain.real_units.items()}, {}
        for key, slopes in structure.slopes.items():
            free = np.array([j for j, slope in enumerate(slopes) if slope.name not in fixed], int)
            moments, unit = empirical.moments[key], plain.real_units.get(key, 1.0)
            if len(free):
                axes[key] = Axes.whitening(moments, centres.get(key, np.zeros(len(slopes))), free, unit)
            sizes = jnp.sqrt(moments.mean**2 + jnp.diagonal(moments.covariance))
            own_units = unit / jnp.where(sizes > 0, sizes, 1.0)
            units |= {slope.name: own_units[j] for j, slope in enumerate(slopes)}
        shared = plain.typical, plain.first_failure, plain.spread
        return cls(
            type(start),
            fixed,
            {},
            units,
            *shared,
            is_wide=wide,
            structure=structure,
            of_family=plain,
            centres=centres,
            axes=axes,
        )

    def _places(self, names: list[str]) -> list[int]:
        """Of those of these parameters that are free, among the coordinates."""
        places = {name: i for i, name in enumerate(self.free)}
        return [places[name] for name in names if name in places]

    @property
    def family_places(self) -> list[int]:
        return self._places(list(map(self.structure.own_name, spec_of(self.structure.family).names)))

    def slope_places(self, key: str) -> list[int]:
        return self._places([slope.name for slope in self.structure.slopes[key]])

    def free_slopes(self, key: str) -> np.ndarray:
        """Their places among the key's own."""
        return np.flatnonzero([slope.name not in self.fixed for slope in self.structure.slopes[key]])

    def family_coordinates(self, u: Vector) -> Vector:
        return tuple((u[0] if self.is_wide else u)[i] for i in self.family_places)

    def centre_at(self, v: Vector) -> Any:
        """The distribution at the centre, from the family's coordinates."""
        return self.of_family.holding(family_fixed(self.structure, self.fixed), self.held_at).model_at(v)

    def slopes_at(self, u: Vector) -> Slopes:
        slopes = slopes_in(self.structure, self.fixed, self.is_wide)
        for key, axes in self.axes.items():
            places, free = self.slope_places(key), self.free_slopes(key)
            if self.is_wide:
                slopes[key] = jnp.asarray(slopes[key]).at[free].set(axes.matrix @ u[0][np.array(places)])
                continue
            for i, j in enumerate(free):  # the matrix is upper triangular
                slopes[key][j] = dot(tuple(axes.matrix[i, i:]), tuple(u[k] for k in places[i:]))
        return slopes

    def model_at(self, u: Vector) -> Model:
        return from_centre(self.model, self.centre_at(self.family_coordinates(u)), self.centres, self.slopes_at(u))

    def _in_order(self, names: list[str], own: list[AnyArray], slopes: dict[str, tuple[list[str], AnyArray]]) -> Vector:
        """These parameters' numbers, from those of the family's and a vector for each key."""
        given = [name for name in map(self.structure.own_name, spec_of(self.structure.family).names) if name in names]
        given += [name for each, _ in slopes.values() for name in each]
        places = {name: i for i, name in enumerate(given)}
        if self.is_wide:
            joined = jnp.concatenate([jnp.array(own, float), *(vector for _, vector in slopes.values())])
            return (joined[np.array([places[name] for name in names])],)
        entries = [*own, *(entry for _, vector in slopes.values() for entry in vector)]
        return tuple(jnp.asarray(entries[places[name]]) for name in names)

    def _free_in_order(self, own: Any, vectors: dict[str, AnyArray]) -> Vector:
        free = self.free
        names = {key: [free[i] for i in self.slope_places(key)] for key in vectors}
        return self._in_order(free, list(own), {key: (names[key], vector) for key, vector in vectors.items()})

    def values_at(self, u: Vector) -> Vector:
        if not self.is_wide:
            return super().values_at(u)
        structure, slopes, values = self.structure, self.slopes_at(u), values_of(self.model_at(u))
        own = [values[structure.own_name(name)] for name in spec_of(structure.family).names]
        named = {key: ([slope.name for slope in each], slopes[key]) for key, each in structure.slopes.items()}
        return self._in_order(spec_of(self.model).names, own, named)

    def coordinates(self, model: Model) -> Vector:
        slopes = slopes_in(self.structure, values_of(model), as_vectors=True)
        whitened = {key: axes.inverse @ slopes[key][self.free_slopes(key)] for key, axes in self.axes.items()}
        return self._free_in_order(self.of_family.coordinates(_centre(model, self.centres, self.is_wide)), whitened)

    def drift(self, start: Vector, end: Vector) -> Vector:
        """An intercept has run away only if it has at the centre too. A slope is measured by its column's spread."""
        before, after = self.model_at(start), self.model_at(end)
        own = []
        centred = self.of_family.drift(self.family_coordinates(start), self.family_coordinates(end))
        for name, move in zip(self.of_family.free, centred, strict=True):
            coefficient = self.structure.own_name(name)
            at_zero = (link(after, coefficient) - link(before, coefficient)) / self.of_family.real_units.get(name, 1.0)
            own.append(move if name == spec_of(self.model).threshold else jnp.clip(at_zero, -abs(move), abs(move)))
        first, last = self.slopes_at(start), self.slopes_at(end)
        moves = {key: (jnp.asarray(last[key]) - jnp.asarray(first[key]))[self.free_slopes(key)] for key in self.axes}
        return self._free_in_order(own, {key: move * self.axes[key].spread for key, move in moves.items()})


Direction = dict[int, AnyArray]
"""How far each of some plain coordinates moves."""


@dataclass(frozen=True, kw_only=True)
class ShearedCoordinates(Reparameterization):
    """The coordinate of a real parameter also moves the real ones before it, and at most one positive one.

    One that is a factor of the life, and so cannot change its sign, moves on the log scale as a positive one would.
    """

    directions: dict[int, Direction]
    is_factor: dict[int, AnyArray]

    @classmethod
    def around(cls, start: Model, fixed: Parameters, empirical: EmpiricalHazard) -> "ShearedCoordinates":
        plain = Reparameterization.about(start, fixed, empirical)
        u, constraints = plain.coordinates(start), [spec_of(start).constraints[name] for name in plain.free]

        def log_cumhazards(u: Vector) -> AnyArray:
            return log(formulas_at_points(plain.model_at(u), empirical).cumhazard(empirical.at))

        def effects(kind: Constraint) -> dict[int, AnyArray]:
            slopes = {i: partial_derivative(log_cumhazards, i)(u)[1] for i in range(len(u)) if constraints[i] is kind}
            return {i: jnp.where(jnp.isfinite(x), x, 0.0) * jnp.sqrt(empirical.weight) for i, x in slopes.items()}

        real, positive = effects(Constraint.REAL), effects(Constraint.POSITIVE)
        earlier = [_intercept(positive, real)] if positive and real else []
        directions = {}
        for i, effect in real.items():  # Gram-Schmidt
            rest, direction = effect, {i: jnp.ones(())}
            for other, theirs in earlier:
                overlap = rest @ other
                rest = rest - overlap * other
                direction |= {k: direction.get(k, 0.0) - overlap * x for k, x in theirs.items()}
            has_own = jnp.dot(rest, rest) > _COLLINEAR * jnp.dot(effect, effect)
            stretch = jnp.where(has_own, 1 / jnp.sqrt(jnp.where(has_own, rest @ rest, 1.0)), 0.0)
            earlier.append((rest * stretch, {k: x * stretch for k, x in direction.items()}))
            directions[i] = earlier[-1][1] | {i: jnp.where(has_own, stretch, 1.0)}
        is_factor = {i: _is_factor(start, plain.free[i], empirical) for i in real}
        return cls(**vars(plain), directions=directions, is_factor=is_factor)

    def _relative_unit(self, i: int) -> AnyArray:
        name = self.free[i]
        return jnp.where(self.is_factor[i], self.real_units[name] / self.real_centres[name], 1.0)

    def model_at(self, u: Vector) -> Model:
        plain = [0.0 if i in self.directions else x for i, x in enumerate(u)]
        for i, direction in self.directions.items():
            for k, length in direction.items():
                plain[k] = plain[k] + length * u[i]
        model, factors = super().model_at(tuple(map(jnp.asarray, plain))), {}
        for i, is_factor in self.is_factor.items():
            name, log_ratio = self.free[i], jnp.where(is_factor, self._relative_unit(i) * plain[i], 0.0)
            factors[name] = jnp.where(is_factor, self.real_centres[name] * jnp.exp(log_ratio), model.params[name])
        return with_parameters(model, factors)

    def coordinates(self, model: Model) -> Vector:
        u = list(super().coordinates(model))
        for i, is_factor in self.is_factor.items():
            ratio = model.params[self.free[i]] / self.real_centres[self.free[i]]
            u[i] = jnp.where(is_factor, jnp.log(jnp.where(is_factor, ratio, 1.0)) / self._relative_unit(i), u[i])
        for i, direction in reversed(self.directions.items()):
            u[i] = u[i] / direction[i]
            for k in direction.keys() - {i}:
                u[k] = u[k] - direction[k] * u[i]
        return tuple(u)


def _is_factor(start: Model, name: str, empirical: EmpiricalHazard) -> AnyArray:
    """Whether a real parameter can be neither 0 nor of the other sign, and matters however small it is."""

    def log_cumhazards(factor: AnyArray) -> AnyArray:
        formulas = formulas_at_points(with_parameters(start, {name: factor * start.params[name]}), empirical)
        return formulas.log_cumhazard(empirical.at)

    opposite, zero, small, smaller = jax.vmap(log_cumhazards)(jnp.array([-1.0, 0.0, 1e-3, 1e-6]))
    return ~jnp.isfinite(opposite + zero).any() & (abs(small - smaller) > 0.01).all()


def _intercept(positive: dict[int, AnyArray], real: dict[int, AnyArray]) -> tuple[AnyArray, Direction]:
    """The positive parameter whose effect is most like a real one's, as a scale's is like a slope's, if any is."""
    ours, theirs = (jnp.stack(list(effects.values())) for effects in (positive, real))
    lengths, their_lengths = (jnp.sqrt((each**2).sum(axis=1)) + 1e-300 for each in (ours, theirs))
    likeness = ((ours @ theirs.T / their_lengths) ** 2).max(axis=1) / jnp.maximum(lengths, 1e-100) ** 2
    likeness = jnp.where(lengths > _LEAST_EFFECT, likeness, 0.0)
    chosen = (jnp.arange(len(ours)) == jnp.argmax(likeness)) & (likeness > _ALIKE)
    weights = jnp.where(chosen, 1 / lengths, 0.0)
    return weights @ ours, dict(zip(positive, weights, strict=True))


def coordinates_about(start: Model, fixed: Parameters, empirical: EmpiricalHazard) -> Reparameterization:
    """The coordinates that suit a search of any model from this start."""
    if not is_conditional(start):
        return Reparameterization.about(start, fixed, empirical)
    kind = ShearedCoordinates if structure_of(start) is None else RegressionCoordinates
    return kind.around(start, fixed, empirical)
