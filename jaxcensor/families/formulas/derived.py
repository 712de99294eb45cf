"""The quantile of a cumulative hazard by a root search, and its mean by Gauss-Legendre quadrature."""

import math
from collections.abc import Callable

import jax.numpy as jnp
from jax import Array, lax

from jaxcensor.arrays import AnyArray, Scalar
from jaxcensor.families.times import TimeWithLog
from jaxcensor.numerics.optimisation.roots import increasing_root
from jaxcensor.numerics.quadrature.rules import gauss_legendre
from jaxcensor.numerics.special.elementary import log

_LOG_RANGE = 708.0  # exp(-_LOG_RANGE) and exp(_LOG_RANGE) are the ends of float64
_NODES, _WEIGHTS = gauss_legendre(12, panels=48)
_LOG_LEAST_HAZARD, _MOST_HAZARD = -38.0, 300.0
OfTime = Callable[[TimeWithLog], AnyArray]
ToTime = Callable[[Array], TimeWithLog]


def invert(log_cumhazard: OfTime, h: AnyArray, from_real_line: ToTime, guess: AnyArray) -> TimeWithLog:
    """Solve H(t) = h for t = from_real_line(y), starting at y = guess. log H is nearly linear in y."""

    def excess(y: Array) -> Array:
        return jnp.asarray(log_cumhazard(from_real_line(y)) - log(h))

    y = increasing_root(excess, jnp.broadcast_to(guess, h.shape), _LOG_RANGE)
    return from_real_line(jnp.where(abs(y) < _LOG_RANGE - 1e-6, y, jnp.where(y > 0, jnp.inf, -jnp.inf)))


def mean_life(cumhazard: OfTime, inverse: ToTime) -> Scalar:
    """E T = the integral of inverse(h) exp(-h) dh, by quadrature in log h and a power law for the tail beyond it.

    A tail S ~ t^-a adds t S a/(a - 1), and makes the mean infinite when the tail index a is at most 1.
    """
    # The quadrature stops short of wherever the times, or the family's own formula, overflow.
    edge = jnp.minimum(inverse(jnp.array(_MOST_HAZARD)).time, math.exp(_LOG_RANGE - 10))
    top = lax.stop_gradient(jnp.minimum(0.9 * cumhazard(TimeWithLog.of(edge - 1e-12 * abs(edge))), _MOST_HAZARD))
    width = jnp.log(top) - _LOG_LEAST_HAZARD
    h = jnp.exp(_LOG_LEAST_HAZARD + width * _NODES)
    times = inverse(jnp.concatenate([h, top * jnp.array([0.9, 1.0])])).time
    body = width * (times[:-2] * h * jnp.exp(-h)) @ _WEIGHTS

    before, last = times[-2:]
    growing = before > 0
    inverse_index = jnp.log(jnp.where(growing, last, 1.0) / jnp.where(growing, before, 1.0)) / (0.1 * top)
    finite = inverse_index < 1 - 1e-9
    return jnp.where(finite, body + last * jnp.exp(-top) / jnp.where(finite, 1 - inverse_index, 1.0), jnp.inf)
