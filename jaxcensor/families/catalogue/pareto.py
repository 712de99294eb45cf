"""The Pareto family and its Marshall-Olkin extension, whose support starts at a positive threshold."""

from typing import Self

import jax.numpy as jnp
from jax import Array

from jaxcensor.families.constraints import Positive, PositiveThreshold
from jaxcensor.families.empirical import EmpiricalHazard
from jaxcensor.families.family import Family
from jaxcensor.families.times import TimeWithLog
from jaxcensor.numerics.special.elementary import log, log_expm1, softplus


def _log_ratio(at: TimeWithLog, threshold: Array) -> Array:
    """log(t/threshold). Near the threshold a difference of logarithms would lose its digits."""
    near = at.time < 2 * threshold
    excess = jnp.where(near, at.time - threshold, 0.0) / threshold
    return jnp.where(near, jnp.log1p(excess), at.log - jnp.log(threshold))


def _start_threshold(plot: EmpiricalHazard) -> Array:
    return plot.floor * (plot.floor / (plot.floor + plot.spread)) ** 0.02


class Pareto(Family):
    """H(t) = shape log(t/threshold) for t >= threshold.

    >>> print(Pareto(shape=3.0, threshold=2.0).mean())
    3.0
    """

    shape: Positive
    threshold: PositiveThreshold

    failure_at_zero = True

    def _cumhazard(self, at: TimeWithLog) -> Array:
        return self.shape * _log_ratio(at, self.threshold)

    def _log_hazard(self, at: TimeWithLog) -> Array:
        return self._log("shape") - at.log

    def _inverse(self, h: Array) -> TimeWithLog:
        return TimeWithLog.of(self.threshold * jnp.exp(h / self.shape))

    def _mean(self) -> Array:
        finite = self.shape > 1
        return jnp.where(finite, self.threshold * self.shape / jnp.where(finite, self.shape - 1, 1.0), jnp.inf)

    @classmethod
    def _start(cls, plot: EmpiricalHazard, tilt: Array) -> Self:
        threshold = _start_threshold(plot)
        return cls._of(shape=plot.mean(plot.cumhazard) / plot.mean(plot.at.log - log(threshold)), threshold=threshold)


class MarshallOlkinPareto(Family):
    """S(t) = alpha u / (1 - (1 - alpha) u), with u = (beta/t)^theta, for t >= beta.

    >>> print(round(MarshallOlkinPareto(alpha=2.0, theta=1.0, beta=1.0).sf(3.0), 9))
    0.5
    """

    alpha: Positive
    theta: Positive
    beta: PositiveThreshold

    failure_at_zero = True

    def _cumhazard(self, at: TimeWithLog) -> Array:
        # 1/S = 1 + expm1(y)/alpha. The first form is smooth at y = 0, and the second cannot overflow.
        y = self.theta * _log_ratio(at, self.beta)
        near = y < 1
        first = jnp.log1p(jnp.expm1(jnp.where(near, y, 0.0)) / self.alpha)
        return jnp.where(near, first, softplus(log_expm1(jnp.where(near, 1.0, y)) - self._log("alpha")))

    def _log_hazard(self, at: TimeWithLog) -> Array:
        y = self.theta * _log_ratio(at, self.beta)
        return self._log("theta") - self._log("alpha") - at.log + (y - self._cumhazard(at))

    def _inverse(self, h: Array) -> TimeWithLog:
        return TimeWithLog.of(self.beta * jnp.exp(softplus(self._log("alpha") + log_expm1(h)) / self.theta))

    @classmethod
    def _start(cls, plot: EmpiricalHazard, tilt: Array) -> Self:
        beta, log_alpha = _start_threshold(plot), 1 + tilt
        theta = plot.mean(softplus(log_alpha + log_expm1(plot.cumhazard))) / plot.mean(plot.at.log - log(beta))
        return cls._from_logs({"alpha": log_alpha}, theta=theta, beta=beta)
