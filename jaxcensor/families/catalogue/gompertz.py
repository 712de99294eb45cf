"""Families whose hazard grows exponentially with age."""

from typing import ClassVar, Self

import jax
import jax.numpy as jnp
from jax import Array

from jaxcensor.families.constraints import Positive
from jaxcensor.families.empirical import EmpiricalHazard
from jaxcensor.families.family import Centring, Family
from jaxcensor.families.formulas import derived
from jaxcensor.families.times import TimeWithLog
from jaxcensor.numerics.special.elementary import log, log_expm1, log_softplus, softplus


def _ageing(log_rate: Array, growth: Array, t: Array) -> Array:
    """rate expm1(growth t)/growth, arranged so that a tiny rate and a huge exponential never meet."""
    return jnp.exp(log_rate + growth * t) * -jnp.expm1(-growth * t) / growth


def _log_age(log_rate: Array, log_growth: Array, h: Array) -> Array:
    """The logarithm of the time at which ``_ageing`` reaches h."""
    return log_softplus(log(h) + log_growth - log_rate) - log_growth


def _start_ageing(plot: EmpiricalHazard, speed: Array | float, share: Array | float) -> dict[str, Array]:
    """Logarithms of rate and growth that give this share of H at the latest time, where overflow threatens most."""
    latest = jnp.maximum(plot.at.time[-1], plot.spread)
    slope, _ = plot.line(plot.at.time, plot.log_cumhazard, 1 / latest)
    growth = speed * jnp.fmax(slope - 1 / plot.mean(plot.at.time), 0.5 / latest)
    return {"rate": log(share * plot.cumhazard[-1] * growth) - log_expm1(growth * latest), "growth": log(growth)}


class Gompertz(Family):
    """h(t) = rate exp(growth t), with growth > 0.

    >>> print(round(Gompertz(rate=0.25, growth=2.0).hazard(0.0), 9))
    0.25
    """

    rate: Positive
    growth: Positive

    failure_at_zero = True
    _limits: ClassVar = {("growth", -1): "Exponential"}

    def _cumhazard(self, at: TimeWithLog) -> Array:
        return _ageing(self._log("rate"), self.growth, at.time)

    def _log_hazard(self, at: TimeWithLog) -> Array:
        return self._log("rate") + self.growth * at.time

    def _inverse(self, h: Array) -> TimeWithLog:
        return TimeWithLog.of_log(_log_age(self._log("rate"), self._log("growth"), h))

    def _anchor(self, at: TimeWithLog) -> Centring:
        return Centring("rate", -self.growth * at.time)

    @classmethod
    def _start(cls, plot: EmpiricalHazard, tilt: Array) -> Self:
        return cls._from_logs(_start_ageing(plot, 1.0, 1.0))


class GompertzMakeham(Family):
    """h(t) = constant + rate exp(growth t).

    >>> print(round(GompertzMakeham(rate=0.25, growth=2.0, constant=0.5).hazard(0.0), 9))
    0.75
    """

    rate: Positive
    growth: Positive
    constant: Positive

    failure_at_zero = True
    _limits: ClassVar = {("growth", -1): "Exponential", ("constant", -1): "Gompertz"}

    def _cumhazard(self, at: TimeWithLog) -> Array:
        return self.constant * at.time + _ageing(self._log("rate"), self.growth, at.time)

    def _log_hazard(self, at: TimeWithLog) -> Array:
        return self._log("constant") + softplus(self._log("rate") + self.growth * at.time - self._log("constant"))

    def _inverse(self, h: Array) -> TimeWithLog:
        # Either part alone would take longer, so the sooner of the two is close.
        guess = jnp.minimum(_log_age(self._log("rate"), self._log("growth"), h), log(h) - self._log("constant"))
        return derived.invert(self._log_cumhazard, h, self._place, guess)

    def _anchor(self, at: TimeWithLog) -> Centring:
        return Centring("rate", -self.growth * at.time)

    def _spiked(self, plot: EmpiricalHazard) -> Array:
        return self.growth * plot.spread > 50

    @classmethod
    def _start(cls, plot: EmpiricalHazard, tilt: Array) -> Self:
        share = jax.nn.sigmoid(tilt - 1)
        mean_hazard = plot.mean(plot.cumhazard) / (plot.mean(plot.at.time) + 1e-9 * plot.spread)
        ageing = _start_ageing(plot, 1 + jnp.exp(tilt - 1), 1 - share / 2)
        return cls._from_logs(ageing, constant=share * mean_hazard)
