"""The conjugate update: the exact posterior when H = theta H0 and theta ~ Gamma(a, b).

Failures at known times leave theta gamma, with the shape a + failures and the rate b + the total exposure in H0.
Failures in intervals multiply that by a factor each. Either way it is a density in one variable, which a line of nodes
integrates to rounding error. Soland's prior has such a line at each point of a grid for the other parameters.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import gammaln

from jaxcensor.arrays import AnyArray, Float, Scalar
from jaxcensor.bayes.priors.soland import SolandPrior
from jaxcensor.bayes.tails import POINTS, Paths, distances
from jaxcensor.bayes.weighted_sample import Layout, WeightedSample
from jaxcensor.families.family import Family, distribution_of
from jaxcensor.families.model import Model, build
from jaxcensor.families.specification import Parameters
from jaxcensor.families.structure import hazard_power
from jaxcensor.likelihood.likelihood import Likelihood, TakenTerms
from jaxcensor.likelihood.terms import ExactTerm, IntervalTerm, LeftTruncationTerm
from jaxcensor.numerics.optimisation.roots import increasing_root
from jaxcensor.numerics.special.elementary import complement
from jaxcensor.numerics.weighted import logsumexp

_LEAST_LOG, _WIDTHS, _MOST_RISE = -690.0, 1500.0, 25.0


class _Line(NamedTuple):
    """At one point of the grid: the nodes, evenly spaced in a smooth function of theta, and a path out each way."""

    models: Model
    log_weights: Float[Array, " nodes"]
    path_models: Model
    path_log_mass: Float[Array, "2 points"]
    path_distance: Float[AnyArray, "2 points"]


def _exposure(baseline: Family, terms: TakenTerms) -> Scalar:
    """What multiplies -theta in the log-likelihood."""
    sums = []
    if (exact := terms.get(ExactTerm)) is not None:
        sums.append((exact.leaving, exact.at))
    if (intervals := terms.get(IntervalTerm)) is not None:
        sums += [(intervals.failed, intervals.lower), (intervals.removed, intervals.upper)]
    if (entries := terms.get(LeftTruncationTerm)) is not None:
        sums.append((-entries.entered, entries.at))
    return jnp.array(
        [jnp.where(count != 0, count * baseline.cumhazard(at.time), 0.0).sum() for count, at in sums]
    ).sum()


def _line(
    model: type[Model], name: str, nodes: int, likelihood: Likelihood, a: AnyArray, b: AnyArray, others: Parameters
) -> _Line:
    """Everything here is a function of x = log theta."""
    terms = likelihood.taken_by("a conjugate prior", ExactTerm, IntervalTerm, LeftTruncationTerm)
    exact, intervals = terms.get(ExactTerm), terms.get(IntervalTerm)

    def model_at(x: AnyArray) -> Model:
        values = {**others, name: jnp.exp(hazard_power(model, name) * x)}
        return build(model, {key: jnp.broadcast_to(value, jnp.shape(x)) for key, value in values.items()})

    baseline = distribution_of(model_at(jnp.zeros(())))
    shape, rate = a + (0.0 if exact is None else exact.failed.sum()), b + _exposure(baseline, terms)

    def of_intervals(x: Array) -> Array:
        """The sum of log(1 - exp(-theta (H0(upper) - H0(lower))))."""
        if intervals is None:
            return jnp.zeros_like(x)
        rises = baseline.cumhazard(intervals.upper.time) - baseline.cumhazard(intervals.lower.time)
        return -complement(x[..., None] + jnp.log(jnp.where(intervals.failed > 0, rises, 1.0))) @ intervals.failed

    mode, width = jnp.log(shape / rate), shape**-0.5
    if intervals is not None:
        slope = jax.grad(lambda x: shape * x - rate * jnp.exp(x) + of_intervals(x))
        mode = increasing_root(lambda x: -slope(x), mode, -_LEAST_LOG)
        width = (-jax.grad(slope)(mode)) ** -0.5
    mode, width = jax.lax.stop_gradient((mode, jnp.minimum(width, 1.0)))
    theta = jnp.exp(mode)
    top = likelihood.loglik(model_at(mode)) + a * (mode + jnp.log(b)) - b * theta - gammaln(a)
    possible = top > -jnp.inf

    def log_density(move: AnyArray) -> Array:
        fall = shape * move - rate * theta * jnp.expm1(move) + of_intervals(mode + move) - of_intervals(mode)
        return jnp.where(possible, top + fall, -jnp.inf)

    below, above = jnp.minimum(_WIDTHS * width, mode - _LEAST_LOG), jnp.minimum(_WIDTHS * width, _MOST_RISE)
    s = jnp.linspace(-jnp.arcsinh(below / width), jnp.arcsinh(above / width), nodes)
    moves = width * jnp.sinh(s)
    logs = log_density(moves) + jnp.log(width * jnp.cosh(s) * (s[1] - s[0]))
    # A vague prior that met no failure has mass nearer 0 than float64 can go. The first node takes it all.
    logs = logs.at[0].set(jnp.logaddexp(logs[0] - jnp.log(2.0), log_density(moves[0]) - jnp.log(shape)))
    out = np.array([[-1.0], [1.0]]) * distances(width, 60.0)
    centre = jnp.where(possible, mode, 0.0)
    return _Line(
        model_at(centre + moves), logs, model_at(centre + out), log_density(out) + jnp.log(abs(out) / 8), abs(out)
    )


def update(
    model: type[Model], nodes: int, prior: SolandPrior, fixed: Parameters, likelihood: Likelihood
) -> tuple[WeightedSample, AnyArray]:
    """The posterior, with so many ``nodes`` on each line, and the logarithm of the marginal likelihood."""

    def line(a: AnyArray, b: AnyArray, point: Parameters) -> _Line:
        return _line(model, prior.conjugate, nodes, likelihood, a, b, {**fixed, **point})

    lines = jax.vmap(line)(prior.a, prior.b, prior.grid)
    logs = (lines.log_weights + jnp.log(prior.weights)[:, None]).ravel()
    log_evidence, best = logsumexp(logs), jnp.argmax(logs)
    models = jax.tree.map(lambda leaf: jnp.where(logs > -jnp.inf, leaf.ravel(), leaf.ravel()[best]), lines.models)

    log_mass = lines.path_log_mass + jnp.log(prior.weights)[:, None, None] - log_evidence
    on_paths = lines.path_models, log_mass, lines.path_distance
    path_models, log_mass, distance = jax.tree.map(lambda leaf: leaf.reshape(-1, POINTS), on_paths)
    paths = jax.lax.stop_gradient(Paths.of(path_models, log_mass, jnp.array(True), distance, ridge=jnp.array(True)))
    unreached = jnp.zeros((0, POINTS), bool)  # the nodes go as far as float64 does
    return WeightedSample(models, logs - log_evidence, Layout.LINES, paths, unreached), log_evidence


def directions_in_words(model: type[Model], prior: SolandPrior) -> tuple[str, ...]:
    """Where each path leads."""
    falls, grows = f"{prior.conjugate} falls", f"{prior.conjugate} grows"
    return ((falls, grows) if hazard_power(model, prior.conjugate) > 0 else (grows, falls)) * len(prior.a)
