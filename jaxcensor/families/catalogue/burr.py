"""Burr's families with a power-law tail: Type XII and its special cases, and Type III (Dagum)."""

from typing import ClassVar, Self

import jax.numpy as jnp
from jax import Array
from jax.numpy import exp, log, log1p
from jax.scipy.special import gammaln
from jax.typing import ArrayLike

from jaxcensor.arrays import Scalar
from jaxcensor.families.constraints import Positive
from jaxcensor.families.empirical import EmpiricalHazard
from jaxcensor.families.family import Family
from jaxcensor.families.model import Centring, build
from jaxcensor.families.times import TimeWithLog
from jaxcensor.numerics.special import elementary
from jaxcensor.numerics.special.elementary import (
    complement,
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

    Args:
        shape: The tail index. The mean is finite if it is above 1.
        scale: A time.

    >>> print(Lomax(shape=3.0, scale=4.0).mean())
    2.0
    """

    shape: Positive
    scale: Positive

    failure_at_zero = True
    _limits: ClassVar = {("shape", 1): "Exponential"}

    def cumhazard(self, t: ArrayLike) -> Array:
        return self.shape * log1p(t / self.scale)

    def hazard(self, t: ArrayLike) -> Array:
        return exp(log(self.shape) - log(self.scale) - log1p(t / self.scale))

    def inverse_cumhazard(self, h: ArrayLike) -> Array:
        return self.scale * jnp.expm1(h / self.shape)

    def _mean(self) -> Array:
        finite = self.shape > 1
        return jnp.where(finite, self.scale / jnp.where(finite, self.shape - 1, 1.0), jnp.inf)

    @classmethod
    def _start(cls, empirical: EmpiricalHazard, tilt: Scalar) -> Self:
        shape = empirical.cumhazard[-1] * jnp.exp(tilt) / 2
        log_time = elementary.log(jnp.where(empirical.at.time > 0, empirical.at.time, 1e-3 * empirical.spread))
        return build(
            cls, {"shape": shape}, logs={"scale": empirical.mean(log_time - log_expm1(empirical.cumhazard / shape))}
        )


class LogLogistic(Family):
    """H(t) = log(1 + (t/scale)^shape).

    Args:
        shape: The tail index. Above 1, the hazard rises and then falls.
        scale: The median life.

    >>> print(round(LogLogistic(shape=3.0, scale=4.0).ppf(0.5), 9))
    4.0
    """

    shape: Positive
    scale: Positive

    _unimodal = True

    def cumhazard(self, t: ArrayLike) -> Array:
        return softplus(self.shape * (log(t) - log(self.scale)))

    def _log_cumhazard(self, t: Array) -> Array:
        return log_softplus(self.shape * (log(t) - log(self.scale)))

    def hazard(self, t: ArrayLike) -> Array:
        z = self.shape * (log(t) - log(self.scale))
        return exp(log(self.shape) - log(t) + (z - softplus(z)))

    def inverse_cumhazard(self, h: ArrayLike) -> Array:
        return exp(log(self.scale) + log_expm1(h) / self.shape)

    def _mean(self) -> Array:
        return _beta_mean(log(self.scale), 1 + 1 / self.shape, 1 - 1 / self.shape)

    def _centring(self, typical: TimeWithLog) -> Centring:
        return Centring("scale", typical.log, 1 / self.shape)

    @classmethod
    def _start(cls, empirical: EmpiricalHazard, tilt: Scalar) -> Self:
        shape, log_scale = empirical.line(empirical.at.log, log_expm1(empirical.cumhazard))
        return build(cls, {"shape": shape}, logs={"scale": log_scale})


class BurrXII(Family):
    """H(t) = k log(1 + (t/scale)^c).

    Args:
        c: The shape of the lower tail, where H rises like t^c.
        k: A second shape. The tail index is c k.
        scale: A time.

    >>> print(round(BurrXII(c=2.0, k=3.0, scale=5.0).sf(5.0), 9))
    0.125
    """

    c: Positive
    k: Positive
    scale: Positive

    _limits: ClassVar = {("k", 1): "Weibull", ("k", -1): "Pareto"}

    def cumhazard(self, t: ArrayLike) -> Array:
        return self.k * softplus(self.c * (log(t) - log(self.scale)))

    def _log_cumhazard(self, t: Array) -> Array:
        return log(self.k) + log_softplus(self.c * (log(t) - log(self.scale)))

    def hazard(self, t: ArrayLike) -> Array:
        z = self.c * (log(t) - log(self.scale))
        return exp(log(self.c) + log(self.k) - log(t) + (z - softplus(z)))

    def inverse_cumhazard(self, h: ArrayLike) -> Array:
        return exp(log(self.scale) + log_expm1(h / self.k) / self.c)

    def _mean(self) -> Array:
        return _beta_mean(log(self.scale), 1 + 1 / self.c, self.k - 1 / self.c)

    @classmethod
    def _start(cls, empirical: EmpiricalHazard, tilt: Scalar) -> Self:
        k = jnp.minimum(empirical.cumhazard[-1], 1.0) * jnp.exp(tilt)
        c, log_scale = empirical.line(empirical.at.log, log_expm1(empirical.cumhazard / k))
        return build(cls, {"c": c, "k": k}, logs={"scale": log_scale})


class Dagum(Family):
    """F(t) = (1 + lam t^-theta)^-beta.

    Args:
        theta: The tail index. The mean is finite if it is above 1.
        beta: A second shape. In the lower tail F rises like t^(theta beta).
        lam: A scale to the power theta.

    >>> print(round(Dagum(theta=2.0, beta=3.0, lam=4.0).cdf(2.0), 9))
    0.125
    """

    theta: Positive
    beta: Positive
    lam: Positive

    _limits: ClassVar = {("beta", 1): "InverseWeibull"}

    def cumhazard(self, t: ArrayLike) -> Array:
        return complement(log(self.beta) + log_softplus(log(self.lam) - self.theta * log(t)))

    def _log_cumhazard(self, t: Array) -> Array:
        return log_complement_exp(log(self.beta) + log_softplus(log(self.lam) - self.theta * log(t)))

    def hazard(self, t: ArrayLike) -> Array:
        w = log(self.lam) - self.theta * log(t)
        log_density = log(self.beta) + log(self.theta) - log(t) + (w - softplus(w)) - self.beta * softplus(w)
        return exp(log_density + complement(log(self.beta) + log_softplus(w)))

    def inverse_cumhazard(self, h: ArrayLike) -> Array:
        return exp((log(self.lam) - log_expm1_exp(log_complement(h) - log(self.beta))) / self.theta)

    def _mean(self) -> Array:
        return _beta_mean(log(self.lam) / self.theta, self.beta + 1 / self.theta, 1 - 1 / self.theta)

    def _centring(self, typical: TimeWithLog) -> Centring:
        return Centring("lam", self.theta * typical.log, self.theta)

    @classmethod
    def _start(cls, empirical: EmpiricalHazard, tilt: Scalar) -> Self:
        theta, log_scale = empirical.line(empirical.at.log, -log_expm1_exp(log_complement(empirical.cumhazard) - tilt))
        return build(cls, {"theta": theta}, logs={"beta": tilt, "lam": theta * log_scale})
