"""Burr's families with a power-law tail: Type XII and its special cases, and Type III (Dagum)."""

from typing import ClassVar, Self

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import gammaln

from jaxcensor.families.constraints import Positive
from jaxcensor.families.empirical import EmpiricalHazard
from jaxcensor.families.family import Centring, Family
from jaxcensor.families.times import TimeWithLog
from jaxcensor.numerics.special.elementary import (
    complement,
    log,
    log1p,
    log_complement,
    log_complement_exp,
    log_expm1,
    log_expm1_exp,
    log_softplus,
    softplus,
)


def _beta_mean(log_factor: Array, a: Array, b: Array) -> Array:
    """factor * Gamma(a) Gamma(b) / Gamma(a + b - 1), the form of every mean here. It is infinite once b <= 0."""
    finite = b > 0
    a, b = jnp.where(finite, a, 1.0), jnp.where(finite, b, 1.0)
    return jnp.where(finite, jnp.exp(log_factor + gammaln(a) + gammaln(b) - gammaln(a + b - 1)), jnp.inf)


class Lomax(Family):
    """H(t) = shape log(1 + t/scale), also called the Pareto of the second kind.

    >>> print(Lomax(shape=3.0, scale=4.0).mean())
    2.0
    """

    shape: Positive
    scale: Positive

    failure_at_zero = True
    _limits: ClassVar = {("shape", 1): "Exponential"}

    def _cumhazard(self, at: TimeWithLog) -> Array:
        return self.shape * log1p(at.time / self.scale)

    def _log_hazard(self, at: TimeWithLog) -> Array:
        return self._log("shape") - self._log("scale") - log1p(at.time / self.scale)

    def _inverse(self, h: Array) -> TimeWithLog:
        return TimeWithLog.of(self.scale * jnp.expm1(h / self.shape))

    def _mean(self) -> Array:
        finite = self.shape > 1
        return jnp.where(finite, self.scale / jnp.where(finite, self.shape - 1, 1.0), jnp.inf)

    @classmethod
    def _start(cls, plot: EmpiricalHazard, tilt: Array) -> Self:
        shape = plot.cumhazard[-1] * jnp.exp(tilt) / 2
        log_time = log(jnp.where(plot.at.time > 0, plot.at.time, 1e-3 * plot.spread))
        return cls._from_logs({"scale": plot.mean(log_time - log_expm1(plot.cumhazard / shape))}, shape=shape)


class LogLogistic(Family):
    """H(t) = log(1 + (t/scale)^shape).

    >>> print(round(LogLogistic(shape=3.0, scale=4.0).ppf(0.5), 9))
    4.0
    """

    shape: Positive
    scale: Positive

    _unimodal = True

    def _cumhazard(self, at: TimeWithLog) -> Array:
        return softplus(self.shape * (at.log - self._log("scale")))

    def _log_cumhazard(self, at: TimeWithLog) -> Array:
        return log_softplus(self.shape * (at.log - self._log("scale")))

    def _log_hazard(self, at: TimeWithLog) -> Array:
        z = self.shape * (at.log - self._log("scale"))
        return self._log("shape") - at.log + (z - softplus(z))

    def _inverse(self, h: Array) -> TimeWithLog:
        return TimeWithLog.of_log(self._log("scale") + log_expm1(h) / self.shape)

    def _mean(self) -> Array:
        return _beta_mean(self._log("scale"), 1 + 1 / self.shape, 1 - 1 / self.shape)

    def _anchor(self, at: TimeWithLog) -> Centring:
        return Centring("scale", at.log, 1 / self.shape)

    @classmethod
    def _start(cls, plot: EmpiricalHazard, tilt: Array) -> Self:
        shape, log_scale = plot.line(plot.at.log, log_expm1(plot.cumhazard))
        return cls._from_logs({"scale": log_scale}, shape=shape)


class BurrXII(Family):
    """H(t) = k log(1 + (t/scale)^c).

    >>> print(round(BurrXII(c=2.0, k=3.0, scale=5.0).sf(5.0), 9))
    0.125
    """

    c: Positive
    k: Positive
    scale: Positive

    _limits: ClassVar = {("k", 1): "Weibull", ("k", -1): "Pareto"}

    def _cumhazard(self, at: TimeWithLog) -> Array:
        return self.k * softplus(self.c * (at.log - self._log("scale")))

    def _log_cumhazard(self, at: TimeWithLog) -> Array:
        return self._log("k") + log_softplus(self.c * (at.log - self._log("scale")))

    def _log_hazard(self, at: TimeWithLog) -> Array:
        z = self.c * (at.log - self._log("scale"))
        return self._log("c") + self._log("k") - at.log + (z - softplus(z))

    def _inverse(self, h: Array) -> TimeWithLog:
        return TimeWithLog.of_log(self._log("scale") + log_expm1(h / self.k) / self.c)

    def _mean(self) -> Array:
        return _beta_mean(self._log("scale"), 1 + 1 / self.c, self.k - 1 / self.c)

    @classmethod
    def _start(cls, plot: EmpiricalHazard, tilt: Array) -> Self:
        k = jnp.minimum(plot.cumhazard[-1], 1.0) * jnp.exp(tilt)
        c, log_scale = plot.line(plot.at.log, log_expm1(plot.cumhazard / k))
        return cls._from_logs({"scale": log_scale}, c=c, k=k)


class Dagum(Family):
    """F(t) = (1 + lam t^-theta)^-beta.

    >>> print(round(Dagum(theta=2.0, beta=3.0, lam=4.0).cdf(2.0), 9))
    0.125
    """

    theta: Positive
    beta: Positive
    lam: Positive

    _limits: ClassVar = {("beta", 1): "InverseWeibull"}

    def _cumhazard(self, at: TimeWithLog) -> Array:
        return complement(self._log("beta") + log_softplus(self._log("lam") - self.theta * at.log))

    def _log_cumhazard(self, at: TimeWithLog) -> Array:
        return log_complement_exp(self._log("beta") + log_softplus(self._log("lam") - self.theta * at.log))

    def _log_hazard(self, at: TimeWithLog) -> Array:
        w = self._log("lam") - self.theta * at.log
        log_density = self._log("beta") + self._log("theta") - at.log + (w - softplus(w)) - self.beta * softplus(w)
        return log_density + self._cumhazard(at)

    def _inverse(self, h: Array) -> TimeWithLog:
        return TimeWithLog.of_log(
            (self._log("lam") - log_expm1_exp(log_complement(h) - self._log("beta"))) / self.theta
        )

    def _mean(self) -> Array:
        return _beta_mean(self._log("lam") / self.theta, self.beta + 1 / self.theta, 1 - 1 / self.theta)

    def _anchor(self, at: TimeWithLog) -> Centring:
        return Centring("lam", self.theta * at.log, self.theta)

    @classmethod
    def _start(cls, plot: EmpiricalHazard, tilt: Array) -> Self:
        theta, log_scale = plot.line(plot.at.log, -log_expm1_exp(log_complement(plot.cumhazard) - tilt))
        return cls._from_logs({"beta": tilt, "lam": theta * log_scale}, theta=theta)
