"""Extend a family's formulas, which hold inside its support, to every argument: before it, at its ends, and NaN."""

import math

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcensor.families.formulas.formulas import PAST_AN_END, Formulas
from jaxcensor.families.times import TimeWithLog

_AT_AN_END = 1e20


def _shielded(inside: Array, formulas: Formulas, t: Array) -> tuple[Formulas, TimeWithLog]:
    """Cut the gradient wherever the result will be replaced, so that a NaN computed there cannot flow back."""
    if formulas.written.is_integrated:  # parameters of its own for each time would need a quadrature of their own
        safe = jnp.where(t == jnp.inf, t, formulas.line.time(jnp.zeros(())).time)
        return formulas, TimeWithLog.of(jnp.where(inside | (t == formulas.origin), t, lax.stop_gradient(safe)))
    formulas, t = jax.tree.map(lambda leaf: jnp.where(inside, leaf, lax.stop_gradient(leaf)), (formulas, t))
    return formulas, TimeWithLog.of(t)


def cumhazard(formulas: Formulas, t: Array) -> Array:
    """H(t), which is 0 until the support starts, and inf once it has ended."""
    inside = (t > formulas.origin) & (t < jnp.inf)
    shielded, at = _shielded(inside, formulas, t)
    h = shielded.cumhazard(at)
    if formulas.may_end:
        h = jnp.where(h > PAST_AN_END, jnp.inf, h)
    # If some units never fail, H has a finite limit. A formula that gives NaN at infinity is taken to have none.
    beyond = jnp.where((t == jnp.inf) & (h >= 0), h, t)
    return jnp.where(inside, h, jnp.where(t <= formulas.origin, 0.0, beyond))


def _at_origin(formulas: Formulas, like: Array, of_density: bool) -> Array:
    """The limit from above, for a formula that gives inf - inf there: finite if it has levelled out, else infinite."""
    formulas = lax.stop_gradient(formulas)
    function = formulas.log_density if of_density else formulas.log_hazard
    near, nearer = (function(formulas.line.time(jnp.full_like(like, y))) for y in (-200.0, -300.0))
    return jnp.where(jnp.abs(nearer - near) < 1e-9, nearer, jnp.where(nearer > near, jnp.inf, -jnp.inf))


def _log_rate(formulas: Formulas, t: Array, of_density: bool, may_underflow: bool = False) -> Array:
    outside = (t < formulas.origin) | (t == -jnp.inf)
    shielded, at = _shielded(~outside & (t < jnp.inf), formulas, t)
    value = shielded.log_density(at) if of_density else shielded.log_hazard(at, may_underflow=may_underflow)
    if not formulas.dist.failure_at_zero:
        value = jnp.where((t == formulas.origin) & jnp.isnan(value), _at_origin(formulas, t, of_density), value)
    if not formulas.written.tested and not formulas.written.is_integrated and formulas.may_end:
        outside |= jnp.isnan(value) & (t > formulas.origin) & (shielded.cumhazard(at) == 0)  # a start that moves
    return jnp.where(outside, -jnp.inf, jnp.where(jnp.isnan(t), t, value))


def log_density(formulas: Formulas, t: Array) -> Array:
    """log f(t), which is -inf outside the support."""
    if formulas.written.pdf is not None and formulas.written.has_density:
        ended = t == jnp.inf if formulas.written.is_integrated else cumhazard(formulas, t) == jnp.inf
        return jnp.where(ended, -jnp.inf, _log_rate(formulas, t, of_density=True))
    h = cumhazard(formulas, t)
    return jnp.where((h == jnp.inf) | (t == jnp.inf), -jnp.inf, _log_rate(formulas, t, of_density=False) - h)


def hazard(formulas: Formulas, t: Array) -> Array:
    """h(t), which is 0 outside the support."""
    if formulas.written.hazard is None and formulas.written.is_integrated:
        h = cumhazard(formulas, t)
        return jnp.exp(log_density(formulas, t) + jnp.where((h == jnp.inf) & (t < jnp.inf), 0.0, h))
    return jnp.exp(_log_rate(formulas, t, of_density=False, may_underflow=True))


def inverse_cumhazard(formulas: Formulas, h: Array) -> Array:
    """The time at which H reaches h, which for h = 0 is the start of the support, and for h = inf its end."""
    inside, last = (h > 0) & (h < jnp.inf), jnp.asarray(formulas.end)
    finds_end = formulas.end == math.inf and formulas.may_end
    time = formulas.inverse(jnp.where(inside, h, jnp.where(finds_end & (h > 0), _AT_AN_END, 1.0))).time
    if finds_end:  # where H leaps
        before = TimeWithLog.of(lax.stop_gradient(time - 1e-9 * jnp.abs(time)))
        last = jnp.where(lax.stop_gradient(formulas).cumhazard(before) < 1e5, time, last)
    return jnp.where(inside, time, jnp.where(h == 0, formulas.origin, jnp.where(h > 0, last, jnp.nan)))
