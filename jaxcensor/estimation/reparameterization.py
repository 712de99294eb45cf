"""Coordinates to search in: unconstrained, free of the time unit, and scaled so that a move of 1 is large."""

from collections.abc import Mapping
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import logit

from jaxcensor.families.constraints import Constraint
from jaxcensor.families.empirical import EmpiricalHazard
from jaxcensor.families.family import Family
from jaxcensor.families.times import TimeWithLog
from jaxcensor.numerics.optimisation.derivatives import Vector
from jaxcensor.numerics.special.elementary import log


class Reparameterization(NamedTuple):
    """A threshold's coordinate is the logarithm of its gap below ``bound``, unless ``pin`` holds it in place."""

    family: type[Family]
    fixed: Mapping[str, Array]
    frames: Mapping[str, tuple[Array, Array]]  # the centre and the unit of each real parameter
    typical: TimeWithLog
    bound: Array
    spread: Array
    pin: Array | float = jnp.nan

    @classmethod
    def about(cls, start: Family, fixed: Mapping[str, Array], plot: EmpiricalHazard) -> "Reparameterization":
        family = type(start)
        real = [name for name, kind in family._kinds.items() if kind is Constraint.REAL and name not in fixed]
        frames = {name: (start.params[name], _unit(start, name, plot)) for name in real}
        typical = TimeWithLog(jnp.maximum(plot.mean(plot.at.time), plot.bound), plot.mean(plot.at.log))
        return cls(family, fixed, frames, typical, plot.bound, plot.spread)

    @property
    def free(self) -> list[str]:
        return [name for name in self.family._kinds if name not in self.fixed]

    @property
    def threshold(self) -> int | None:
        """Which coordinate is a threshold's."""
        return self.free.index(name) if (name := self.family._threshold) in self.free else None

    def dist(self, u: Vector) -> Family:
        logs, values = {}, dict(self.fixed)
        for name, x in zip(self.free, u, strict=True):
            kind = self.family._kinds[name]
            if kind is Constraint.POSITIVE:
                logs[name] = x
            elif kind is Constraint.UNIT_INTERVAL:
                values[name] = jax.nn.sigmoid(x)
            elif kind is Constraint.REAL:
                centre, unit = self.frames[name]
                values[name] = centre + unit * x
            else:
                values[name] = jnp.where(jnp.isnan(self.pin), self.below(jnp.exp(x)), self.pin)
        anchor = self.family._from_logs(logs, **values)._anchor(self.typical)
        if anchor is not None and anchor.name in logs:
            logs = {**logs, anchor.name: anchor.offset + anchor.slope * logs[anchor.name]}
        return self.family._from_logs(logs, **values)

    def coordinates(self, dist: Family) -> Vector:
        anchor = dist._anchor(self.typical)
        return tuple(
            (x - anchor.offset) / anchor.slope if anchor is not None and anchor.name == name else x
            for name, x in zip(self.free, self.plain(dist), strict=True)
        )

    def plain(self, dist: Family) -> Vector:
        """Coordinates with no anchor, each of which tells of one parameter alone."""

        def coordinate(name: str) -> Array:
            kind, value = self.family._kinds[name], dist.params[name]
            if kind is Constraint.POSITIVE:
                return dist._log(name)
            if kind is Constraint.UNIT_INTERVAL:
                return logit(value)
            if kind is Constraint.REAL:
                centre, unit = self.frames[name]
                return (value - centre) / unit
            if kind is Constraint.THRESHOLD:
                return log((self.bound - value) / self.spread)
            return log(log(self.bound / value) / jnp.log1p(self.spread / self.bound))

        return tuple(map(coordinate, self.free))

    def below(self, gap: Array | float) -> Array:
        """The threshold that lies a gap below the bound, in units of the sample's spread."""
        if self.family._least_time < 0:
            return self.bound - gap * self.spread
        return self.bound * jnp.exp(-gap * jnp.log1p(self.spread / self.bound))


def _unit(start: Family, name: str, plot: EmpiricalHazard) -> Array:
    """The change in a real parameter that moves log H by about 1."""

    def log_cumhazard(value: Array) -> Array:
        return log(start._of(**{**vars(start), name: value})._cumhazard(plot.at))

    value = jnp.asarray(start.params[name], dtype=jnp.float64)
    slope = abs(jax.jvp(log_cumhazard, (value,), (jnp.ones(()),))[1])
    unit = 1 / plot.mean(jnp.where(slope < jnp.inf, slope, 0.0))
    return jnp.where(unit < jnp.inf, unit, jnp.maximum(abs(value), 1.0))
