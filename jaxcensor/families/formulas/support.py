"""Extend a family's formulas, which hold inside its support, to every argument."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcensor.families.times import TimeWithLog

if TYPE_CHECKING:
    from jaxcensor.families.family import Family

Formula = Callable[["Family", TimeWithLog], Array]


def _shielded(inside: Array, dist: "Family", x: Array) -> tuple["Family", Array]:
    """Cut the gradient wherever the result will be replaced, so that a NaN computed there cannot flow back."""
    return jax.tree.map(lambda leaf: jnp.where(inside, leaf, lax.stop_gradient(leaf)), (dist, x))


def cumhazard(formula: Formula, dist: "Family", t: Array) -> Array:
    inside = (t > dist._origin) & (t < jnp.inf)
    shielded, x = _shielded(inside, dist, t)
    h = formula(shielded, TimeWithLog.of(x))
    # In a user's family some units may never fail, and then H has a finite limit.
    beyond = t if dist._trusted else jnp.where((t == jnp.inf) & (h >= 0), h, t)
    return jnp.where(inside, h, jnp.where(t <= dist._origin, 0.0, beyond))


def _log_hazard_at_origin(formula: Formula, dist: "Family", like: Array) -> Array:
    """The limit from above, for a formula that gives inf - inf there: finite if it has levelled out, else infinite."""
    dist = lax.stop_gradient(dist)
    near, nearer = (formula(dist, dist._place(jnp.full_like(like, y))) for y in (-200.0, -300.0))
    return jnp.where(abs(nearer - near) < 1e-9, nearer, jnp.where(nearer > near, jnp.inf, -jnp.inf))


def _log_hazard(formula: Formula, dist: "Family", t: Array) -> Array:
    outside = (t < dist._origin) | (t == -jnp.inf)
    shielded, x = _shielded(~outside & (t < jnp.inf), dist, t)
    value = formula(shielded, TimeWithLog.of(x))
    if not dist.failure_at_zero:
        value = jnp.where((t == dist._origin) & jnp.isnan(value), _log_hazard_at_origin(formula, dist, t), value)
    return jnp.where(outside, -jnp.inf, jnp.where(jnp.isnan(t), t, value))


def hazard(formula: Formula, dist: "Family", t: Array) -> Array:
    return jnp.exp(_log_hazard(formula, dist, t))


def log_density(dist: "Family", t: Array) -> Array:
    h = dist.cumhazard(t)
    return jnp.where(h == jnp.inf, -jnp.inf, _log_hazard(type(dist)._log_hazard, dist, t) - h)


def inverse(formula: Callable[["Family", Array], TimeWithLog], dist: "Family", h: Array) -> Array:
    inside = (h > 0) & (h < jnp.inf)
    time = formula(dist, jnp.where(inside, h, 1.0)).time
    return jnp.where(inside, time, jnp.where(h == 0, dist._origin, jnp.where(h > 0, jnp.inf, jnp.nan)))
