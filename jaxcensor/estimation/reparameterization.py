"""The coordinates u that a search works in: unconstrained, free of the time unit, and such that a move of 1 is large.

positive         log, and one parameter may be centred (see ``Centring``)
unit interval    logit
real             (value - start)/unit, where a unit moves log H by about 1
threshold        the log of its gap below the first failure, in units of the sample's spread
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import jax
import jax.numpy as jnp
from jax.scipy.special import logit

from jaxcensor.arrays import AnyArray
from jaxcensor.families.constraints import Constraint
from jaxcensor.families.empirical import EmpiricalHazard
from jaxcensor.families.family import formulas_of
from jaxcensor.families.formulas.formulas import Formulas
from jaxcensor.families.model import (
    Model,
    build,
    centring_of,
    is_conditional,
    log_parameter,
    spec_of,
    support_of,
    with_parameters,
)
from jaxcensor.families.specification import Parameters
from jaxcensor.families.times import TimeWithLog
from jaxcensor.models.labels import with_ordered_labels
from jaxcensor.models.rows import distribution_of_row, distribution_of_rows
from jaxcensor.numerics.optimisation.derivatives import Vector, flattened, partial_derivatives
from jaxcensor.numerics.special.elementary import log

FREE = float("nan")
"""What a threshold is held at when it is not held."""


def formulas_at_points(model: Model, empirical: EmpiricalHazard) -> Formulas:
    """The model's formulas, under the conditions of each point if it takes any."""
    return formulas_of(distribution_of_rows(model, empirical.conditions) if is_conditional(model) else model)


def formulas_at_latest(model: Model, empirical: EmpiricalHazard) -> Formulas:
    """Those of one distribution: for a model with covariates, under the conditions that the last point began in."""
    if is_conditional(model):
        return formulas_of(distribution_of_row(model, empirical.conditions, -1, first_step=True))
    return formulas_of(model)


def _constraints(model: type[Model], is_bounded: bool) -> dict[str, Constraint]:
    constraints = spec_of(model).constraints
    return constraints if is_bounded else {name: each.without_bound for name, each in constraints.items()}


@dataclass(frozen=True)
class Reparameterization:
    """The map between u and the model's free parameters, for one sample. Subclasses extend it to covariates."""

    model: type[Model]
    fixed: Parameters
    real_centres: Mapping[str, AnyArray]
    real_units: Mapping[str, AnyArray]
    typical: TimeWithLog  # the time that a parameter is centred at
    first_failure: AnyArray  # the upper bound of a threshold
    spread: AnyArray
    held_at: AnyArray | float = FREE  # an active bound: the threshold stays at this time, whatever its coordinate
    is_wide: bool = False  # whether u is held dense
    is_bounded: bool = True  # whether a threshold must stay below the first failure. If not, it is a plain parameter

    @classmethod
    def about(
        cls, start: Model, fixed: Parameters, empirical: EmpiricalHazard, is_bounded: bool = True
    ) -> "Reparameterization":
        """The coordinates that suit a search from this start."""
        constraints = _constraints(type(start), is_bounded)
        real = [name for name in spec_of(start).free(fixed) if constraints[name] is Constraint.REAL]
        centres = {name: start.params[name] for name in real}
        units = _real_units(start, real, empirical) if real else {}
        mean_time = jnp.maximum(empirical.mean(empirical.at.time), empirical.first_failure)
        typical = TimeWithLog(mean_time, empirical.mean(empirical.at.log))
        return cls(
            type(start),
            fixed,
            centres,
            units,
            typical,
            empirical.first_failure,
            empirical.spread,
            is_bounded=is_bounded,
        )

    def holding(self, fixed: Parameters, held_at: AnyArray | float) -> Self:
        """With other values of the fixed parameters, and any threshold held at this time."""
        return replace(self, fixed=fixed, held_at=held_at)

    def point(self, vector: AnyArray) -> Vector:
        """These coordinates, as a search holds them."""
        return (jnp.asarray(vector),) if self.is_wide else tuple(jnp.asarray(vector))

    @property
    def free(self) -> list[str]:
        """The parameter of each coordinate."""
        return spec_of(self.model).free(self.fixed)

    @property
    def threshold_index(self) -> int | None:
        """Which coordinate is a threshold's."""
        threshold = spec_of(self.model).threshold
        return self.free.index(threshold) if threshold in self.free else None

    @property
    def known_origin(self) -> AnyArray | float:
        """Where the support starts, or with a free threshold the earliest that it can."""
        return support_of(self.model).origin(self.fixed)

    @property
    def is_held(self) -> AnyArray:
        return ~jnp.isnan(self.held_at)

    def model_at(self, u: Vector) -> Model:
        """The model with these coordinates."""
        logs: Parameters = {}
        values = dict(self.fixed)
        for name, x in zip(self.free, u, strict=True):
            constraint = _constraints(self.model, self.is_bounded)[name]
            if constraint is Constraint.POSITIVE:
                logs[name] = x
            elif constraint is Constraint.UNIT_INTERVAL:
                values[name] = jax.nn.sigmoid(x)
            elif constraint is Constraint.REAL:
                values[name] = self.real_centres[name] + self.real_units[name] * x
            else:
                values[name] = jnp.where(jnp.isnan(self.held_at), self.threshold_at(jnp.exp(x)), self.held_at)
        centring = centring_of(build(self.model, values, logs), self.typical)
        if centring is not None and centring.name in logs:
            logs[centring.name] = centring.uncentred(logs[centring.name])
        return build(self.model, values, logs)

    def mean_rows(self) -> dict[str, AnyArray]:
        """Of a regression's design matrices."""
        return {}

    def values_at(self, u: Vector) -> Vector:
        """The values of all its parameters as an estimate gives them, which are held dense if u is."""
        model = with_ordered_labels(self.model_at(u), self.fixed, self.mean_rows)
        return tuple(jnp.asarray(value, dtype=jnp.float64) for value in model.params.values())

    def drift(self, start: Vector, end: Vector) -> Vector:
        """How far each free parameter has moved. It has run away only if both it and its centred coordinate have."""
        after, before = (self.uncentred_coordinates(self.model_at(u)) for u in (end, start))
        moves = abs(flattened(end) - flattened(start))
        return tuple(jnp.clip(a - b, -move, move) for a, b, move in zip(after, before, moves, strict=True))

    def coordinates(self, model: Model) -> Vector:
        """The inverse of ``model_at``."""
        centring = centring_of(model, self.typical)
        return tuple(
            jnp.asarray(centring.centred(x)) if centring is not None and centring.name == name else x
            for name, x in zip(self.free, self.uncentred_coordinates(model), strict=True)
        )

    def uncentred_coordinates(self, model: Model) -> Vector:
        """Coordinates that each tell of one parameter alone."""

        def coordinate(name: str) -> AnyArray:
            constraint, value = _constraints(self.model, self.is_bounded)[name], model.params[name]
            if constraint is Constraint.POSITIVE:
                return log_parameter(model, name)
            if constraint is Constraint.UNIT_INTERVAL:
                return logit(value)
            if constraint is Constraint.REAL:
                return (value - self.real_centres[name]) / self.real_units[name]
            if constraint is Constraint.THRESHOLD:
                return log((self.first_failure - value) / self.spread)
            return log(log(self.first_failure / value) / jnp.log1p(self.spread / self.first_failure))

        return tuple(jnp.asarray(coordinate(name)) for name in self.free)

    def threshold_at(self, gap: AnyArray | float) -> AnyArray:
        """The threshold that lies this many spreads below the first failure. A positive one moves on the log scale."""
        if support_of(self.model).least_time < 0:
            return self.first_failure - gap * self.spread
        return self.first_failure * jnp.exp(-gap * jnp.log1p(self.spread / self.first_failure))


def _real_units(start: Model, names: list[str], empirical: EmpiricalHazard) -> Parameters:
    """The change in each of these real parameters that moves log H by about 1."""

    def log_cumhazard(values: Vector) -> AnyArray:
        model = with_parameters(start, dict(zip(names, values, strict=True)))
        return log(formulas_at_points(model, empirical).cumhazard(empirical.at))

    values = tuple(jnp.asarray(start.params[name], dtype=jnp.float64) for name in names)
    slopes = abs(partial_derivatives(log_cumhazard, values))
    units = 1 / empirical.mean(jnp.where(slopes < jnp.inf, slopes, 0.0))
    units = jnp.where(units < jnp.inf, units, jnp.maximum(abs(jnp.stack(values)), 1.0))
    return dict(zip(names, units, strict=True))
