"""The exponential family and those built on it."""

from typing import Self

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import digamma

from jaxcensor.families.constraints import Positive, Threshold
from jaxcensor.families.empirical import EmpiricalHazard
from jaxcensor.families.family import Centring, Family
from jaxcensor.families.times import TimeWithLog
from jaxcensor.numerics.special.elementary import (
    complement,
    exp,
    log,
    log1mexp,
    log_complement,
    log_complement_exp,
    log_expm1_exp,
    log_softplus,
)


class Exponential(Family):
    """H(t) = t/scale.

    >>> print(Exponential(scale=2.0).cumhazard(3.0))
    1.5
    """

    scale: Positive

    failure_at_zero = True
    _unimodal = True

    def _cumhazard(self, at: TimeWithLog) -> Array:
        return at.time / self.scale

    def _log_hazard(self, at: TimeWithLog) -> Array:
        return jnp.zeros_like(at.time) - self._log("scale")

    def _inverse(self, h: Array) -> TimeWithLog:
        return TimeWithLog.of(h * self.scale)

    def _mean(self) -> Array:
        return self.scale

    @classmethod
    def _start(cls, plot: EmpiricalHazard, tilt: Array) -> Self:
        return cls._of(scale=(plot.mean(plot.at.time) + 1e-9 * plot.spread) / plot.mean(plot.cumhazard))


class ShiftedExponential(Family):
    """H(t) = (t - loc)/scale for t >= loc.

    >>> print(ShiftedExponential(scale=2.0, loc=1.0).mean())
    3.0
    """

    scale: Positive
    loc: Threshold

    failure_at_zero = True

    def _cumhazard(self, at: TimeWithLog) -> Array:
        return (at.time - self.loc) / self.scale

    def _log_hazard(self, at: TimeWithLog) -> Array:
        return jnp.zeros_like(at.time) - self._log("scale")

    def _inverse(self, h: Array) -> TimeWithLog:
        return TimeWithLog.of(self.loc + h * self.scale)

    def _mean(self) -> Array:
        return self.loc + self.scale

    @classmethod
    def _start(cls, plot: EmpiricalHazard, tilt: Array) -> Self:
        loc = plot.floor - 0.02 * jnp.exp(tilt) * plot.spread
        return cls._of(scale=plot.mean(plot.at.time - loc) / plot.mean(plot.cumhazard), loc=loc)


class GeneralizedExponential(Family):
    """F(t) = (1 - exp(-t/scale))^shape.

    >>> print(round(GeneralizedExponential(shape=2.0, scale=1.0).mean(), 9))
    1.5
    """

    shape: Positive
    scale: Positive

    def _cumhazard(self, at: TimeWithLog) -> Array:
        return complement(self._log("shape") + log_complement(at.time / self.scale))

    def _log_cumhazard(self, at: TimeWithLog) -> Array:
        return log_complement_exp(self._log("shape") + log_complement(at.time / self.scale))

    def _log_hazard(self, at: TimeWithLog) -> Array:
        x = at.time / self.scale
        base = log_complement(x)
        log_g = self._log("shape") + base  # g = -log F
        # Far in the tail each bracket is 0; any other order would lose the result in terms of size x.
        return (log_g + complement(log_g)) - (base + x) - jnp.exp(log_g) - log1mexp(x) - self._log("scale")

    def _inverse(self, h: Array) -> TimeWithLog:
        return TimeWithLog.of(self.scale * complement(log_complement(h) - self._log("shape")))

    def _mean(self) -> Array:
        return self.scale * (digamma(self.shape + 1) + np.euler_gamma)

    def _anchor(self, at: TimeWithLog) -> Centring:
        return Centring("shape", -log_complement(at.time / self.scale))

    @classmethod
    def _start(cls, plot: EmpiricalHazard, tilt: Array) -> Self:
        log_g = log_complement(plot.cumhazard)
        rate, _ = plot.line(plot.at.time, -log_g, 1 / plot.spread)
        return cls._from_logs({"shape": plot.mean(log_g - log_complement(plot.at.time * rate)), "scale": -log(rate)})


class ModifiedKiesExponential(Family):
    """H(t) = (exp(t/sigma) - 1)^alpha.

    >>> print(round(ModifiedKiesExponential(alpha=0.5, sigma=10.0).inverse_cumhazard(1.0), 6))
    6.931472
    """

    alpha: Positive
    sigma: Positive

    def _cumhazard(self, at: TimeWithLog) -> Array:
        return jnp.exp(ModifiedKiesExponential._log_cumhazard(self, at))

    def _log_cumhazard(self, at: TimeWithLog) -> Array:
        return self.alpha * log_expm1_exp(at.log - self._log("sigma"))

    def _log_hazard(self, at: TimeWithLog) -> Array:
        log_x = at.log - self._log("sigma")
        return self._log("alpha") - self._log("sigma") + exp(log_x) + (self.alpha - 1) * log_expm1_exp(log_x)

    def _inverse(self, h: Array) -> TimeWithLog:
        return TimeWithLog.of_log(self._log("sigma") + log_softplus(log(h) / self.alpha))

    @classmethod
    def _start(cls, plot: EmpiricalHazard, tilt: Array) -> Self:
        # H grows so fast that only a scale matched at the latest time is safe from overflow.
        y, latest = plot.log_cumhazard, plot.at.log[-1]

        def refine(_: Array, guess: tuple[Array, Array]) -> tuple[Array, Array]:
            alpha, _ = plot.line(log_expm1_exp(plot.at.log - guess[1]), y)
            return alpha, latest - log_softplus(y[-1] / alpha)

        alpha, log_sigma = lax.fori_loop(0, 3, refine, (jnp.ones(()), latest + 40))  # at first, a Weibull
        return cls._from_logs({"sigma": log_sigma}, alpha=alpha)
