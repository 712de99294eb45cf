"""The search's coordinates for a regression, in which the unit and the origin of a covariate do not matter.

A regression is searched in its family's own coordinates at the mean of the covariates, and in slopes on a design matrix
that is centred and whitened. Where centring would change the model, the matrix is whitened about 0.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from jaxcensor.arrays import AnyArray, Float
from jaxcensor.estimation.reparameterization import Reparameterization
from jaxcensor.estimation.shearing import COLLINEAR, ShearedCoordinates
from jaxcensor.families.empirical import EmpiricalHazard
from jaxcensor.families.family import Family
from jaxcensor.families.model import Model, is_conditional, rebuilt, spec_of, values_of
from jaxcensor.families.populations import mixes_like_components
from jaxcensor.families.specification import Parameters
from jaxcensor.likelihood.observations import Moments
from jaxcensor.models.regression import EFFECTS, Structure, baseline_of, link, structure_of
from jaxcensor.numerics.optimisation.derivatives import MOST_UNROLLED, Vector
from jaxcensor.numerics.optimisation.ldl import dense_ldl, dot
from jaxcensor.runtime.precision import namespace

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
        directions, pivots, lower = dense_ldl(products / jnp.outer(spread, spread), pivot_tolerance=COLLINEAR)
        lengths = jnp.sqrt(jnp.where(pivots > COLLINEAR, pivots, 1.0)) / unit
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


def is_wide(model: type[Model], fixed: Parameters) -> bool:
    """Whether this is a model with covariates whose parameters are so many that they are searched as one vector."""
    return is_conditional(model) and len(spec_of(model).free(fixed)) > MOST_UNROLLED


def _centre(model: Model, centres: dict[str, AnyArray], as_vectors: bool) -> Family:
    structure, values = structure_of(model), values_of(model)
    assert structure is not None
    shifts = _shifts(centres, slopes_in(structure, values, as_vectors))
    links = {key: values[structure.own_name(key)] + shifts.get(key, 0.0) for key in structure.predicted}
    return structure.adjusted(baseline_of(model), shifts | links)


@dataclass(frozen=True, kw_only=True)
class RegressionCoordinates(Reparameterization):
    """A regression's centred and whitened coordinates. If it ``is_wide``, a point is a tuple of one vector."""

    structure: Structure
    of_family: Reparameterization
    centres: dict[str, AnyArray]
    means: dict[str, AnyArray]  # the same for every key, centred or not
    axes: dict[str, Axes]  # of the keys with a free slope

    @classmethod
    def around(cls, start: Model, fixed: Parameters, empirical: EmpiricalHazard) -> "RegressionCoordinates":
        structure, wide = structure_of(start), is_wide(type(start), fixed)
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
            means={key: empirical.moments[key].mean for key in structure.slopes},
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

    def mean_rows(self) -> dict[str, AnyArray]:
        return self.means

    def values_at(self, u: Vector) -> Vector:
        if not self.is_wide:
            return super().values_at(u)
        if mixes_like_components(self.structure.family):
            return (jnp.stack(super().values_at(u)),)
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


def coordinates_about(start: Model, fixed: Parameters, empirical: EmpiricalHazard) -> Reparameterization:
    """The coordinates that suit a search of any model from this start."""
    if not is_conditional(start):
        return Reparameterization.about(start, fixed, empirical)
    if structure_of(start) is None:
        return ShearedCoordinates.around(start, fixed, empirical, is_wide(type(start), fixed))
    return RegressionCoordinates.around(start, fixed, empirical)
