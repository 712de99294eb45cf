"""The quantile and the mean of a family that gives only its cumulative hazard."""

import math
from collections.abc import Callable

import jax.numpy as jnp
from jax import Array, lax

from jaxcensor.families.times import TimeWithLog
from jaxcensor.numerics.optimisation.roots import increasing_root
from jaxcensor.numerics.quadrature.rules import gauss_legendre
from jaxcensor.numerics.special.elementary import log

_REACH = 708.0  # exp(-_REACH) and exp(_REACH) are the ends of float64
_NODES, _WEIGHTS = gauss_legendre(12, panels=48)
_LOG_LEAST_HAZARD, _MOST_HAZARD = -38.0, 300.0


def invert(
    log_cumhazard: Callable[[TimeWithLog], Array], h: Array, place: Callable[[Array], TimeWithLog], guess: Array
) -> TimeWithLog:
    """Solve H(t) = h, where ``place`` maps the real line onto the support. log H is nearly linear in it."""
    y = increasing_root(lambda y: log_cumhazard(place(y)) - log(h), jnp.broadcast_to(guess, h.shape), _REACH)
    return place(jnp.where(abs(y) < _REACH - 1e-6, y, jnp.where(y > 0, jnp.inf, -jnp.inf)))


def mean_life(cumhazard: Callable[[TimeWithLog], Array], inverse: Callable[[Array], TimeWithLog]) -> Array:
    """E T = the integral of inverse(h) exp(-h) dh, by quadrature in log h and a power law for the tail beyond it.

    A tail S ~ t^-a adds t S a/(a - 1), and makes the mean infinite when a <= 1.
    """
    # The quadrature stops short of wherever the times, or the family's own formula, overflow.
    edge = jnp.minimum(inverse(jnp.array(_MOST_HAZARD)).time, math.exp(_REACH - 10))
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
