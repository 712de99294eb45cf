"""The exact posterior when H = theta H0 and theta is gamma, at each point of a grid for the other parameters.

Failures at known times leave theta gamma, and failures in intervals multiply that by a factor each. Either way it is
a density in one variable, which a line of nodes integrates to rounding error.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import gammaln
from numpyro import distributions as nd
from scipy import interpolate, optimize

from jaxcensor.bayes.geometry import tails
from jaxcensor.bayes.geometry.tails import Paths
from jaxcensor.bayes.priors.prior import improper
from jaxcensor.bayes.priors.soland import SolandPrior
from jaxcensor.families.family import Family
from jaxcensor.families.structure import hazard_power
from jaxcensor.likelihood.terms import Likelihood
from jaxcensor.numerics.optimisation.roots import increasing_root
from jaxcensor.numerics.special.elementary import complement
from jaxcensor.numerics.weighted import logsumexp
from jaxcensor.runtime.precision import as_float64

NODES = 2048
_LEAST_LOG, _WIDTHS, _MOST_RISE = -690.0, 1500.0, 25.0


class Lines(NamedTuple):
    """The nodes, line after line. On each they are evenly spaced in a smooth function of theta."""

    dists: Family
    log_weights: Array
    log_evidence: Array
    paths: Paths


def recognised(family: type[Family], laws: Mapping[str, nd.Distribution]) -> SolandPrior | None:
    """The prior as a grid of one point, if it is conjugate."""
    (name, law), *others = laws.items()
    kinds: dict[type, int] = {nd.Gamma: 1, nd.Exponential: 1, nd.InverseGamma: -1}
    if others or type(law) not in kinds or kinds[type(law)] != hazard_power(family, name) or improper(law):
        return None
    a, b = (as_float64(x).reshape(1) for x in (getattr(law, "concentration", 1.0), law.rate))
    return SolandPrior._of(conjugate=name, a=a, b=b, grid={}, weights=np.ones(1))


def _exposure(unit: Family, rows: Likelihood) -> Array:
    """What multiplies -theta in the log-likelihood."""
    sums = []
    if rows.points is not None:
        sums.append((rows.points.leaving, rows.points.at))
    if rows.spans is not None:
        sums += [(rows.spans.failed, rows.spans.lower), (rows.spans.removed, rows.spans.upper)]
    if rows.entries is not None:
        sums.append((-rows.entries.entered, rows.entries.at))
    return jnp.array([jnp.where(count != 0, count * unit.cumhazard(at.time), 0.0).sum() for count, at in sums]).sum()


def update(family: type[Family], nodes: int, prior: SolandPrior, fixed: dict[str, Any], rows: Likelihood) -> Lines:
    power = hazard_power(family, prior.conjugate)
    failures = 0.0 if rows.points is None else rows.points.failed.sum()

    def line(a: Array, b: Array, point: dict[str, Array]) -> tuple[Family, Array, Family, Array, Array]:
        def dist(log_theta: Array) -> Family:
            values = {**fixed, **point, prior.conjugate: jnp.exp(power * log_theta)}
            return family._of(**{name: jnp.broadcast_to(x, jnp.shape(log_theta)) for name, x in values.items()})

        unit = dist(jnp.zeros(()))
        shape, rate = a + failures, b + _exposure(unit, rows)

        def bracketed(log_theta: Array) -> Array:
            if rows.spans is None:
                return jnp.zeros_like(log_theta)
            some = rows.spans.failed > 0
            gaps = jnp.where(some, unit.cumhazard(rows.spans.upper.time) - unit.cumhazard(rows.spans.lower.time), 1.0)
            return -complement(log_theta[..., None] + jnp.log(gaps)) @ rows.spans.failed

        centre, width = jnp.log(shape / rate), shape**-0.5
        if rows.spans is not None:
            slope = jax.grad(lambda x: shape * x - rate * jnp.exp(x) + bracketed(x))
            centre = increasing_root(lambda x: -slope(x), centre, -_LEAST_LOG)
            width = (-jax.grad(slope)(centre)) ** -0.5
        centre, width = jax.lax.stop_gradient((centre, jnp.minimum(width, 1.0)))
        theta = jnp.exp(centre)
        top = rows.loglik(dist(centre)) + a * (centre + jnp.log(b)) - b * theta - gammaln(a)
        possible = top > -jnp.inf

        def height(move: Array) -> Array:
            fall = shape * move - rate * theta * jnp.expm1(move) + bracketed(centre + move) - bracketed(centre)
            return jnp.where(possible, top + fall, -jnp.inf)

        below, above = jnp.minimum(_WIDTHS * width, centre - _LEAST_LOG), jnp.minimum(_WIDTHS * width, _MOST_RISE)
        s = jnp.linspace(-jnp.arcsinh(below / width), jnp.arcsinh(above / width), nodes)
        moves = width * jnp.sinh(s)
        logs = height(moves) + jnp.log(width * jnp.cosh(s) * (s[1] - s[0]))
        # A vague prior that met no failure has mass nearer 0 than float64 can go. The first node takes it all.
        logs = logs.at[0].set(jnp.logaddexp(logs[0] - jnp.log(2.0), height(moves[0]) - jnp.log(shape)))

        out = np.array([[-1.0], [1.0]]) * tails.distances(width, 60.0)
        centre = jnp.where(possible, centre, 0.0)
        return dist(centre + moves), logs, dist(centre + out), height(out) + jnp.log(abs(out) / 8), abs(out)

    dists, logs, outer, log_mass, distance = jax.vmap(line)(prior.a, prior.b, prior.grid)
    logs = (logs + jnp.log(prior.weights)[:, None]).ravel()
    log_evidence, best = logsumexp(logs), jnp.argmax(logs)
    dists = jax.tree.map(lambda leaf: jnp.where(logs > -jnp.inf, leaf.ravel(), leaf.ravel()[best]), dists)

    log_mass = log_mass + jnp.log(prior.weights)[:, None, None] - log_evidence
    outer, log_mass, distance = jax.tree.map(lambda leaf: leaf.reshape(-1, tails.POINTS), (outer, log_mass, distance))
    log_mass, far = tails.ended(log_mass, jnp.full(log_mass.shape, True), distance)
    return Lines(
        dists, logs - log_evidence, log_evidence, Paths(outer, None, None, log_mass, far, jnp.full(far.shape, True))
    )


def headings(family: type[Family], prior: SolandPrior) -> tuple[str, ...]:
    both = f"{prior.conjugate} falls", f"{prior.conjugate} grows"
    return both[:: hazard_power(family, prior.conjugate)] * len(prior.a)


def quantile_function(values: np.ndarray, weights: np.ndarray) -> Callable[[Any], np.ndarray]:
    """Of a smooth function on the lines, to about nine digits. It need not be monotone, and may be constant on each."""
    used = weights.reshape(-1, NODES).any(axis=1)
    values, weights = np.clip(values.reshape(-1, NODES)[used], -1e300, 1e300), weights.reshape(-1, NODES)[used]
    steps = np.arange(NODES)
    density = np.concatenate([np.minimum(weights[:, :1], weights[:, 1:2]), weights[:, 1:]], axis=1)
    shares = interpolate.CubicSpline(steps, density, axis=1).antiderivative()(steps)
    totals = weights.sum(axis=1)
    shares = shares + (totals - shares[:, -1])[:, None]
    ordered = np.unique(values[weights > 0])

    def cdf(q: float, strict: bool = False) -> float:
        inside = values < q if strict else values <= q
        line, i = np.nonzero(inside[:, 1:] != inside[:, :-1])
        near = np.clip(i, 1, NODES - 3)[:, None] + np.arange(-1, 3)
        x, y = values[line[:, None], near], shares[line[:, None], near]
        with np.errstate(all="ignore"):  # Lagrange's cubic through the four nodes about each crossing
            factors = np.where(np.eye(4, dtype=bool), 1.0, (q - x[:, None, :]) / (x[:, :, None] - x[:, None, :]))
            crossings = (y * factors.prod(axis=2)).sum(axis=1)
        crossings = np.fmin(np.fmax(crossings, shares[line, i]), shares[line, i + 1])
        return totals @ inside[:, -1] + crossings @ np.where(inside[line, i], 1.0, -1.0)

    def quantile(p: float) -> float:
        low, high = 0, len(ordered) - 1
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if cdf(ordered[middle]) < p else (low, middle)
        a, b = ordered[low], ordered[high]
        if cdf(a) >= p or cdf(b, strict=True) <= p:  # an atom
            end = a if cdf(a) >= p else b
            return end if abs(end) < 1e300 else end * np.inf
        return optimize.brentq(lambda q: cdf(q) - p, a, b, xtol=1e-300, rtol=1e-13)

    return np.vectorize(quantile, otypes=[float])
