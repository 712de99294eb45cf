"""Expected Fisher information: the mean, over the failures, of g g', where g is the gradient of the log hazard."""

from collections.abc import Callable, Collection
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcensor.errors import DataError
from jaxcensor.families.family import Family
from jaxcensor.numerics.quadrature.partial_sums import partial_sum_rule
from jaxcensor.numerics.quadrature.rules import tanh_sinh
from jaxcensor.runtime.padding import bucket
from jaxcensor.runtime.precision import namespace
from jaxcensor.schemes.kinds.inspection import ProgressiveInterval
from jaxcensor.schemes.kinds.ordered import OrderedScheme
from jaxcensor.schemes.kinds.timed import ProgressiveTypeI, TypeI
from jaxcensor.schemes.base import Scheme

Names = tuple[str, ...]
_BELOW, _ABOVE, _WEIGHTS = tanh_sinh(121)
_NEGLIGIBLE = 1e-7  # the share of failures that may fall where float64 cannot evaluate the hazard


def free_names(family: type[Family], fixed: Collection[str]) -> Names:
    """A threshold is left out, since its estimate does not follow the large-sample theory."""
    return tuple(name for name in family._kinds if name not in fixed and name != family._threshold)


def gradient(function: Callable[[Family], Array], dist: Family, names: Names) -> Array:
    """With a last axis over the parameters named."""

    def at(values: Array) -> Array:
        return function(dist._of(**{**dist.params, **dict(zip(names, values, strict=True))}))

    return jax.jacfwd(at)(jnp.stack([dist.params[name] for name in names]))


def _scores(dist: Family, names: Names, h: Array) -> Array:
    at = dist._inverse(h)
    return gradient(lambda varied: varied._log_hazard(at) + jnp.zeros_like(h), dist, names)


def of_failures(dist: Family, names: Names, h: Array, weights: Array) -> Array:
    """From so many failures at each cumulative hazard h. ``weights`` may have leading axes."""
    usable = jnp.all(abs(_scores(*lax.stop_gradient((dist,)), names, lax.stop_gradient(h))) < 1e150, axis=-1)
    safe = lax.stop_gradient(h[jnp.argmax(usable * abs(weights).reshape(-1, len(h)).sum(axis=0))])
    g = _scores(dist, names, jnp.where(usable, h, safe))
    total = jnp.tensordot(weights * usable, g[:, :, None] * g[:, None, :], axes=1)
    lost = abs(weights) @ ~usable > _NEGLIGIBLE * abs(weights).sum(axis=-1)
    return jnp.where(lost[..., None, None], jnp.nan, total)


def _rises(dist: Family, times: Array) -> Array:
    """Of the cumulative hazard, over each interval. Past 700 no unit is left."""
    return jnp.diff(jnp.minimum(dist.cumhazard(times), 700.0), prepend=0.0)


def running_shares(dist: Family, times: Array, fractions: Array) -> tuple[Array, Array]:
    """The expected share of the units that starts each interval, and the share that survives it."""
    survival = jnp.exp(-_rises(dist, times))
    starting = jnp.cumprod(jnp.append(1.0, (survival * (1 - fractions))[:-1]))
    return starting, starting * survival


def of_inspections(dist: Family, names: Names, times: Array, fractions: Array) -> Array:
    """Of one unit."""
    rises, slopes = _rises(dist, times), gradient(lambda varied: _rises(varied, times), dist, names)
    tells = (rises > 1e-150) & (rises < 300)
    odds = jnp.where(tells, running_shares(dist, times, fractions)[0] / jnp.expm1(jnp.where(tells, rises, 1.0)), 0.0)
    slopes = jnp.where(tells[:, None], slopes, 0.0)
    return slopes.T * odds @ slopes


@partial(jax.jit, static_argnums=1)
def _by_inspections(dist: Family, names: Names, n: Array, times: Array, fractions: Array) -> Array:
    return n * of_inspections(dist, names, times, fractions)


@partial(jax.jit, static_argnums=1)
def _by_clock(dist: Family, names: Names, n: Array, times: Array, removed: Array) -> Array:
    rises = _rises(dist, times)
    running = lax.scan(lambda n, step: (jnp.maximum(n * step[0] - step[1], 0.0), n), n, (jnp.exp(-rises), removed))[1]
    chances = -jnp.expm1(-rises)[:, None]
    spent = chances * _BELOW
    early, left = spent < 0.5, jnp.exp(-rises)[:, None] + chances * _ABOVE
    h = (jnp.cumsum(rises) - rises)[:, None] - jnp.where(early, jnp.log1p(-spent * early), jnp.log(left))
    weights = running[:, None] * chances * _WEIGHTS
    return of_failures(dist, names, jnp.where(weights > 0, h, 1.0).ravel(), weights.ravel())


_arrivals, _of_failures = jax.jit(partial_sum_rule), jax.jit(of_failures, static_argnums=1)


def expected_information(dist: Family, scheme: Scheme, names: Names) -> Any:
    """Call it in float64."""
    xp = namespace(scheme)
    if isinstance(scheme, ProgressiveInterval):
        return _by_inspections(dist, names, 1.0 * scheme.n, scheme.times, scheme.fractions)
    if isinstance(scheme, TypeI):
        return _by_clock(dist, names, np.float64(scheme.n), xp.reshape(scheme.time, 1), np.zeros(1))
    if isinstance(scheme, ProgressiveTypeI):
        return _by_clock(dist, names, np.float64(scheme.n), scheme.times, xp.append(scheme.removed, 0.0))
    if isinstance(scheme, OrderedScheme):
        m = len(scheme._rates)
        return _of_failures(dist, names, *_arrivals(xp.pad(1 / scheme._rates, (0, bucket(m, least=64) - m))))
    raise DataError(
        f"there is no expected information for {type(scheme).__name__}. It is known for ProgressiveInterval, TypeI, "
        "ProgressiveTypeI and the ordered schemes, such as Progressive. For the others, use jc.simulate."
    )


def covariance_factor(dist: Family, scheme: Scheme, fixed: Collection[str]) -> Array:
    """F, where F F' is the inverse of the information. It has a row for every parameter, which is 0 if left out."""
    names = free_names(type(dist), fixed)
    factor = jnp.zeros((len(dist._kinds), max(len(dist._kinds) - len(fixed), 1)))
    if not names:
        return factor
    inverse = jnp.linalg.inv(jnp.linalg.cholesky(expected_information(dist, scheme, names))).T
    return factor.at[np.array([list(dist._kinds).index(name) for name in names]), : len(names)].set(inverse)
