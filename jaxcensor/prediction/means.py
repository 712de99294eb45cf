"""The mean and the mode of a target under one distribution, in compiled code."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcensor.families.family import Family
from jaxcensor.families.times import TimeWithLog
from jaxcensor.numerics.optimisation.roots import increasing_root
from jaxcensor.prediction.law import Law
from jaxcensor.prediction.mixture import time_after

_LADDER = np.geomspace(2.0, 690.0, 40)
_S = np.arange(-33, 54) / 10
ODDS = 3 * np.sinh(_S)
"""The mean is a trapezoid sum over the quantiles with these log odds."""
_WEIGHTS = 0.3 * np.cosh(_S) / (2 * np.cosh(ODDS / 2)) ** 2


def tail_index(dist: Family) -> Array:
    """The a of a survival function that falls like t^-a: the slope of H in log t, at the latest times it has one.

    It is inf if that slope is still growing there, and 0 if it is still shrinking.
    """
    h, slopes = jax.jvp(lambda y: dist._cumhazard(TimeWithLog.of_log(y)), (_LADDER,), (np.ones_like(_LADDER),))
    known = jnp.isfinite(h + slopes) & (np.exp(_LADDER) > dist._origin)
    # A slope that underflows inside a formula, while H still climbs, is no slope.
    known &= (slopes > 0) | (jnp.diff(h, prepend=h[0]) <= 0)
    pairs = known[1:] & known[:-1]
    last = len(pairs) - jnp.argmax(pairs[::-1])
    before, after = slopes[last - 1], slopes[last]
    # The rungs lengthen, so a slope with no limit gains more on each, however little that is.
    quickening = known[last - 2] & (after - before > jnp.maximum(before - slopes[last - 2], 1e-9 * before))
    growing = (after > 1.05 * before) | ((last > 1) & quickening)
    return jnp.where(~pairs.any() | growing, jnp.inf, jnp.where(after < before / 1.05, 0.0, after))


def too_heavy(index: Array, rates: Array) -> Array:
    return index * rates[0] <= 1 + 1e-9


def conditional_mean(dist: Family, start: Array, rates: Array, w: Array) -> Array:
    """``w`` holds the law's quantiles at ``ODDS``."""
    index, times = lax.stop_gradient(tail_index(dist)), time_after(dist, start, w)
    known = jnp.isfinite(times)
    terms = jnp.where(known, times, 0.0) * _WEIGHTS
    last = len(w) - 1 - jnp.argmax(known[::-1])

    # Past the last node a power tail has t = C exp(w/a), whose whole mean is C times a product over the rates.
    heavy = too_heavy(index, rates)
    power = jnp.where(heavy, 0.0, 1 / index)
    log_whole = -jnp.log1p(-power / rates).sum()
    missed = 1 - jnp.where(known, jnp.exp(power * w - log_whole + np.log(_WEIGHTS)), 0.0).sum()
    cut_short = abs(terms[last]) > 1e-13 * abs(terms).sum()
    beyond = jnp.where(cut_short, times[last] * jnp.exp(log_whole - power * w[last]) * missed, 0.0)
    overflows = ~known.any() | ((power == 0) & (abs(terms[last]) > 1e-8 * abs(terms).sum()))
    return jnp.where(heavy | overflows, jnp.inf, terms.sum() + beyond)


def log_density(dist: Family, start: Array, law: Law, t: Array) -> Array:
    """Of Y at t, for a ``start`` inside the support."""
    at, begun = TimeWithLog.of(t), start > dist._origin
    before = jnp.where(begun, dist._cumhazard(TimeWithLog.of(jnp.where(begun, start, start + 1 + abs(start)))), 0.0)
    now = jnp.where(t > start, dist._cumhazard(at) - before, 0.0)
    return law.log_density(now) + dist._log_hazard(at)


def conditional_mode(dist: Family, start: Array, law: Law) -> Array:
    """The peak of the density of Y. That is ``start`` itself for a first failure whose density falls from there."""
    dist, start = lax.stop_gradient((dist, start))
    gap = time_after(dist, start, law.quantile(jnp.zeros(()))) - start

    def fall(y: Array) -> Array:
        t = start + gap * jnp.exp(y)
        return -jax.jvp(lambda t: log_density(dist, start, law, t), (t,), (t - start,))[1]

    at_start = (law.rates[1] == jnp.inf) & (fall(jnp.array(-14.0)) >= 0)
    y = increasing_root(lambda y: jnp.where(at_start, y, fall(y) * jnp.exp(-jnp.minimum(y, 0.0))), jnp.zeros(()), 14.0)
    return jnp.where(at_start, start, start + gap * jnp.exp(y))
