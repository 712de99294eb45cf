"""Extend a family's formulas, which hold inside its support, to every argument: before it, at its ends, and NaN."""

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcensor.families.formulas.formulas import Formulas
from jaxcensor.families.times import TimeWithLog


def _shielded(inside: Array, formulas: Formulas, t: Array) -> tuple[Formulas, TimeWithLog]:
    """Cut the gradient wherever the result will be replaced, so that a NaN computed there cannot flow back."""
    formulas, t = jax.tree.map(lambda leaf: jnp.where(inside, leaf, lax.stop_gradient(leaf)), (formulas, t))
    return formulas, TimeWithLog.of(t)


def cumhazard(formulas: Formulas, t: Array) -> Array:
    """H(t), which is 0 until the support starts."""
    inside = (t > formulas.origin) & (t < jnp.inf)
    shielded, at = _shielded(inside, formulas, t)
    h = shielded.cumhazard(at)
    # If some units never fail, H has a finite limit. A formula that gives NaN at infinity is taken to have none.
    beyond = jnp.where((t == jnp.inf) & (h >= 0), h, t)
    return jnp.where(inside, h, jnp.where(t <= formulas.origin, 0.0, beyond))


def _log_hazard_at_origin(formulas: Formulas, like: Array) -> Array:
    """The limit from above, for a formula that gives inf - inf there: finite if it has levelled out, else infinite."""
    formulas = lax.stop_gradient(formulas)
    near, nearer = (formulas.log_hazard(formulas.from_real_line(jnp.full_like(like, y))) for y in (-200.0, -300.0))
    return jnp.where(jnp.abs(nearer - near) < 1e-9, nearer, jnp.where(nearer > near, jnp.inf, -jnp.inf))


def log_hazard(formulas: Formulas, t: Array) -> Array:
    """log h(t), which is -inf before the support starts."""
    outside = (t < formulas.origin) | (t == -jnp.inf)
    shielded, at = _shielded(~outside & (t < jnp.inf), formulas, t)
    value = shielded.log_hazard(at)
    if not formulas.dist.failure_at_zero:
        value = jnp.where((t == formulas.origin) & jnp.isnan(value), _log_hazard_at_origin(formulas, t), value)
    return jnp.where(outside, -jnp.inf, jnp.where(jnp.isnan(t), t, value))


def hazard(formulas: Formulas, t: Array) -> Array:
    """h(t)."""
    return jnp.exp(log_hazard(formulas, t))


def inverse_cumhazard(formulas: Formulas, h: Array) -> Array:
    """The time at which H reaches h, which for h = 0 is the start of the support."""
    inside = (h > 0) & (h < jnp.inf)
    time = formulas.inverse(jnp.where(inside, h, 1.0)).time
    return jnp.where(inside, time, jnp.where(h == 0, formulas.origin, jnp.where(h > 0, jnp.inf, jnp.nan)))
