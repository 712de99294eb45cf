"""The search's coordinates for a user's model with covariates, of which nothing is known but its derivatives.

Each real parameter moves along with those before it, in the direction that makes its effect on log H uncorrelated with
theirs.
"""

from dataclasses import dataclass, replace

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcensor.arrays import AnyArray, Bool, Float, Index
from jaxcensor.estimation.reparameterization import Reparameterization, formulas_at_points
from jaxcensor.families.constraints import Constraint
from jaxcensor.families.empirical import EmpiricalHazard
from jaxcensor.families.model import Model, spec_of, with_parameters
from jaxcensor.families.specification import Parameters
from jaxcensor.numerics.optimisation.derivatives import Vector, flattened, partial_derivatives
from jaxcensor.numerics.optimisation.ldl import dot
from jaxcensor.numerics.special.elementary import log

COLLINEAR = 1e-13
"""A column with less of its variance to itself is not stretched, so that the search finds it flat."""
_ALIKE = 0.9  # the squared cosine between two parameters' effects, above which one makes up for the other
_LEAST_EFFECT = 0.3  # on log H, for a unit of its own logarithm. A weaker one would have to move very far to do so


@dataclass(frozen=True, kw_only=True)
class ShearedCoordinates(Reparameterization):
    """The coordinates for a user's model with covariates.

    The coordinate of a real parameter also moves the real ones before it, and at most one positive one.

    One that is a factor of the life, and so cannot change its sign, moves on the log scale as a positive one would.
    """

    directions: Float[AnyArray, "real free"]  # how far each plain coordinate moves with that of a real parameter
    is_factor: Bool[AnyArray, " real"]

    @classmethod
    def around(cls, start: Model, fixed: Parameters, empirical: EmpiricalHazard, wide: bool) -> "ShearedCoordinates":
        plain = Reparameterization.about(start, fixed, empirical)
        real, positive = (_places(plain, kind) for kind in (Constraint.REAL, Constraint.POSITIVE))
        axes, fields = jnp.eye(len(plain.free)), vars(replace(plain, is_wide=wide))
        if not len(real):
            return cls(**fields, directions=axes[real], is_factor=np.zeros(0, bool))

        def log_cumhazards(u: Vector) -> AnyArray:
            return log(formulas_at_points(plain.model_at(u), empirical).cumhazard(empirical.at))

        slopes = partial_derivatives(log_cumhazards, plain.coordinates(start))
        effects = jnp.where(jnp.isfinite(slopes), slopes, 0.0) * jnp.sqrt(empirical.weight)
        intercept = _intercept(effects[positive], effects[real]) @ axes[positive] if len(positive) else 0 * axes[0]
        directions = _gram_schmidt(effects, axes[real], intercept)
        return cls(**fields, directions=directions, is_factor=_are_factors(start, list(plain.real_units), empirical))

    @property
    def _real(self) -> np.ndarray:
        return _places(self, Constraint.REAL)

    @property
    def _centres(self) -> Array:
        return jnp.array(list(self.real_centres.values()), float)

    @property
    def _units(self) -> Array:
        return jnp.array(list(self.real_units.values()), float)

    def _plain(self, u: Vector) -> Vector:
        """A few coordinates are kept apart, so that a derivative in one takes no steps for the others."""
        real = self._real
        if self.is_wide:
            return tuple(u[0].at[real].set(0.0) + u[0][real] @ self.directions)
        plain = [jnp.zeros(()) if k in real else x for k, x in enumerate(u)]
        for k in range(len(u)):
            moving = [j for j, i in enumerate(real) if (i >= k or k not in real) and k != self.threshold_index]
            if moving:
                plain[k] += dot(tuple(self.directions[j, k] for j in moving), tuple(u[real[j]] for j in moving))
        return tuple(plain)

    def model_at(self, u: Vector) -> Model:
        plain, real = self._plain(u), self._real
        if self.is_wide:
            values = list(_moved(self._centres, self._units * (u[0][real] @ self.directions)[real], self.is_factor))
        else:
            each = zip(self.real_centres.values(), self.real_units.values(), real, self.is_factor, strict=True)
            values = [_moved(centre, unit * plain[i], is_factor) for centre, unit, i, is_factor in each]
        return with_parameters(super().model_at(plain), dict(zip(self.real_centres, values, strict=True)))

    def values_at(self, u: Vector) -> Vector:
        return self.point(jnp.stack(super().values_at(u))) if self.is_wide else super().values_at(u)

    def drift(self, start: Vector, end: Vector) -> Vector:
        return self.point(jnp.stack(super().drift(start, end)))

    def coordinates(self, model: Model) -> Vector:
        u, real = flattened(super().coordinates(model)), self._real
        if not len(real):
            return self.point(u)
        ratios = jnp.where(self.is_factor, jnp.array([model.params[name] for name in self.real_centres]), 1.0)
        ratios /= jnp.where(self.is_factor, self._centres, 1.0)
        u = u.at[real].set(jnp.where(self.is_factor, jnp.log(ratios) * self._centres / self._units, u[real]))

        def substitute_back(turn: Index, u: Array) -> Array:
            i, direction = jnp.asarray(real)[-1 - turn], jnp.asarray(self.directions)[-1 - turn]
            length = u[i] / direction[i]
            return jnp.where(jnp.arange(len(u)) == i, length, jnp.where(direction == 0, u, u - direction * length))

        return self.point(lax.fori_loop(0, len(real), substitute_back, u))


def _moved(centre: AnyArray, move: AnyArray, is_factor: AnyArray) -> Array:
    """A real parameter after a move from its centre, which for a factor is on the log scale."""
    factor = jnp.where(is_factor, centre, 1.0)
    return jnp.where(is_factor, factor * jnp.exp(jnp.where(is_factor, move / factor, 0.0)), centre + move)


def _places(transform: Reparameterization, kind: Constraint) -> np.ndarray:
    return np.flatnonzero([spec_of(transform.model).constraints[name] is kind for name in transform.free])


def _gram_schmidt(
    effects: Float[Array, "free points"], axes: Float[Array, "real free"], intercept: Float[Array, " free"]
) -> Float[Array, "real free"]:
    """Directions whose effects have length 1, and are uncorrelated with the intercept's and with each other's.

    The points can tell only so many effects apart. Any further ones are not taken out of each other.
    """
    whole = axes @ effects
    overlaps = whole @ (intercept @ effects)

    def take_out(i: Index, state: tuple[Array, Array]) -> tuple[Array, Array]:
        rests, directions = state
        square = rests[i] @ rests[i]
        has_own = square > COLLINEAR * (whole[i] @ whole[i])
        stretch = jnp.where(has_own, 1 / jnp.sqrt(jnp.where(has_own, square, 1.0)), 0.0)
        effect, direction = rests[i] * stretch, directions[i] * stretch
        overlaps = jnp.where((jnp.arange(len(axes)) > i) & (3 * i < len(effect)), rests @ effect, 0.0)[:, None]
        directions = (directions - overlaps * direction).at[i].set(jnp.where(has_own, direction, axes[i]))
        return rests - overlaps * effect, directions

    first = whole - jnp.outer(overlaps, intercept @ effects), axes - jnp.outer(overlaps, intercept)
    return lax.fori_loop(0, len(axes), take_out, first)[1]


def _are_factors(start: Model, names: list[str], empirical: EmpiricalHazard) -> Bool[Array, " real"]:
    """Whether each real parameter can be neither 0 nor of the other sign, and matters however small it is."""

    def log_cumhazards(factors: AnyArray) -> AnyArray:
        scaled = {name: factor * start.params[name] for name, factor in zip(names, factors, strict=True)}
        return formulas_at_points(with_parameters(start, scaled), empirical).log_cumhazard(empirical.at)

    tries = np.where(np.eye(len(names), dtype=bool), np.array([-1.0, 0.0, 1e-3, 1e-6])[:, None, None], 1.0)
    opposite, zero, small, smaller = jax.vmap(jax.vmap(log_cumhazards))(tries)
    return ~jnp.isfinite(opposite + zero).any(axis=1) & (abs(small - smaller) > 0.01).all(axis=1)


def _intercept(positive: Float[Array, "positive points"], real: Float[Array, "real points"]) -> Array:
    """A move of the positive parameter whose effect is most like a real one's, as a scale's is like a slope's.

    It is 0 if none is alike.
    """
    lengths, their_lengths = (jnp.sqrt((each**2).sum(axis=1)) + 1e-300 for each in (positive, real))
    likeness = ((positive @ real.T / their_lengths) ** 2).max(axis=1) / jnp.maximum(lengths, 1e-100) ** 2
    likeness = jnp.where(lengths > _LEAST_EFFECT, likeness, 0.0)
    chosen = (jnp.arange(len(positive)) == jnp.argmax(likeness)) & (likeness > _ALIKE)
    return jnp.where(chosen, 1 / lengths, 0.0)
