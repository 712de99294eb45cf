"""The compiled steps of a Bayes replication: find the peak, examine the tails, and answer from nodes or draws."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcensor.bayes.geometry import tails
from jaxcensor.bayes.geometry.density import Density, begin
from jaxcensor.bayes.geometry.modes import Mode, climb, follow
from jaxcensor.bayes.geometry.tails import Paths
from jaxcensor.bayes.integration import chains as sampling
from jaxcensor.bayes.integration import conjugate, quadrature
from jaxcensor.bayes.losses import AbsoluteError, Loss
from jaxcensor.bayes.method import credible_levels
from jaxcensor.bayes.priors.prior import Prior
from jaxcensor.bayes.priors.soland import SolandPrior
from jaxcensor.bayes.settings import Settings
from jaxcensor.bayes.weighted_sample import Values, WeightedSample, evaluate
from jaxcensor.estimation.search.replications import Experiment
from jaxcensor.families.family import Family
from jaxcensor.numerics.weighted import logsumexp, quantile_function, smoothed_quantile
from jaxcensor.prediction.predictive.hypoexponential import Hypoexponential
from jaxcensor.prediction.predictive.mixture import Mixture

EXACT_NODES = 512
_MOST_R_HAT = 1.05  # of 10,000 good chains some would pass the 1.01 that warns of a single one
_CHAIN_STREAM = 2**32 - 2


class Asked(NamedTuple):
    quantities: tuple[Callable[[Family], Any], ...]
    losses: tuple[Loss, ...]
    intervals: tuple[str, ...]
    level: float


class Targets(NamedTuple):
    """For one replication, an entry for each target."""

    start: Any
    case: Any


class Answers(NamedTuple):
    sound: Any  # whether the posterior passed its check
    estimates: Any  # by quantity and loss
    steady: Any  # whether each of them did
    ends: Any  # by quantity and kind of interval
    predictions: Any  # by target: the median and the two ends


class Findings(NamedTuple):
    pressure: Any  # by quantity and loss; from 1 up, there is no such estimate
    rising: Any  # whether the posterior had to be cut off
    improper: Any
    low: Any
    high: Any


def _answer(
    asked: Asked,
    cloud: WeightedSample,
    sound: Array,
    method: str,
    targets: Targets | None,
    laws: Hypoexponential | None,
    odds: Array,
) -> Answers:
    weights, size, sampled = cloud.weights, len(cloud.log_weights), method == "chains"
    first = np.arange(size) < size // 2 if sampled else np.arange(size) % 2 == 0
    halves = [jnp.where(half, cloud.log_weights - jnp.log(weights @ half), -jnp.inf) for half in (first, ~first)]
    estimates, steady, ends = [], [], []
    for quantity in asked.quantities:
        values = evaluate(quantity, cloud.dists)
        lost = jnp.isnan(values)
        spoilt, values = weights @ lost > 1e-9, jnp.where(lost, values[jnp.argmax(weights * ~lost)], values)
        quantile = quantile_function(values, weights)
        final = partial(smoothed_quantile, quantile) if method == "quadrature" else quantile
        ends += [jnp.where(spoilt, jnp.nan, final(credible_levels(quantile, asked.level, k))) for k in asked.intervals]
        low, median, high = final(np.array([0.16, 0.5, 0.84]))
        for loss in asked.losses:
            estimate, doubt = median, jnp.zeros(())
            if not isinstance(loss, AbsoluteError):
                estimate = loss._estimate(values, cloud.log_weights)
                doubt = abs(loss._estimate(values, halves[0]) - estimate)
                estimate = jnp.where(jnp.isfinite(estimate), estimate, jnp.nan)
            admitted = cloud.admitted(loss, Values(values, None)) & ~spoilt
            estimates.append(jnp.where(admitted, estimate, jnp.nan))
            spread = (high - low) / 2 + abs(estimate - median)
            steady.append(~(admitted & (doubt > (0.2 if sampled else 0.02) * spread + 1e-9 * abs(estimate))))

    def predict(target: Targets) -> Array:
        law = jax.tree.map(lambda leaf: leaf[target.case], laws)
        return lax.map(Mixture(cloud.dists, weights, target.start, law).quantile, odds)

    shape = len(asked.quantities), len(asked.losses)
    return Answers(
        sound,
        jnp.array(estimates).reshape(shape),
        jnp.array(steady, bool).reshape(shape),
        jnp.array(ends).reshape(shape[0], len(asked.intervals), 2),
        jnp.zeros((0, 3)) if targets is None else lax.map(predict, targets),
    )


def _pressures(asked: Asked, centre: Family, paths: Paths) -> Array:
    cloud, alive = WeightedSample(centre, jnp.zeros(1), paths), paths.log_mass > -jnp.inf
    dists = jax.tree.map(lambda near, far: jnp.append(near, jnp.where(alive, far, near[0])), centre, paths.dists)
    found = []
    for quantity in asked.quantities:
        both = evaluate(quantity, dists)
        values = Values(both[:1], both[1:].reshape(alive.shape))
        found += [jnp.where(cloud.admitted(k, values), cloud.pressure(k, values).max(), jnp.inf) for k in asked.losses]
    return jnp.array(found).reshape(len(asked.quantities), len(asked.losses))


def locate(index: Array, cell: Experiment, prior: Prior | None) -> tuple[Density, Mode]:
    rows, plot = cell.observe(index)
    density, x, _ = begin(cell.task, prior, rows._replace(unseen=None), plot, jnp.array(0))
    return density, climb(density, x, jnp.zeros(density.size, bool))


def examine(asked: Asked, located: tuple[Density, Mode]) -> Findings:
    density, peak = located
    steps = jnp.array(tails.RIDGE_STEPS)
    ridges = jax.vmap(lambda held, places: follow(density, peak.x, held, places, steps))(
        *tails.ridge_plan(density, peak)
    )
    paths = tails.lay_paths(density, peak, ridges)
    rising = tails.rising(paths).any()
    cut, paths, unbounded = tails.cut(density, paths)
    return Findings(
        _pressures(asked, density.each(peak.u[None]).dist, paths), rising, unbounded.any(), cut.low, cut.high
    )


def by_quadrature(asked: Asked, size: int, members: int, given: Any, rounds: Array, laws: Any, odds: Array) -> Answers:
    _, density, peak, targets = given
    frames = quadrature.adapt(density, peak.frame, min(size, 2**14), members, rounds)
    grid = quadrature.integrate(partial(quadrature.evaluate, density), frames, size)
    cloud = WeightedSample(grid.dists, grid.log_weights)
    sound = (grid.error <= quadrature.TRUSTED) & ~density.crowded(cloud.dists, cloud.weights)
    return _answer(asked, cloud, sound, "quadrature", targets, laws, odds)


def _split_r_hat(u: Array) -> Array:
    """``u`` runs over chains, draws and coordinates."""
    half = u.shape[1] // 2
    parts = jnp.concatenate([u[:, :half], u[:, half : 2 * half]])
    within, between = parts.var(axis=1, ddof=1).mean(axis=0), parts.mean(axis=1).var(axis=0, ddof=1)
    return jnp.sqrt((half - 1) / half + between / within).max()


def by_chains(asked: Asked, settings: Settings, given: Any, key: Array, turn: Array, laws: Any, odds: Array) -> Answers:
    """Each ``turn`` has its own random numbers, and smaller steps than the one before."""
    index, density, peak, targets = given
    key = jax.random.fold_in(jax.random.fold_in(jax.random.fold_in(key, index), _CHAIN_STREAM), turn)
    frame, acceptance = peak.frame, 1 - (1 - sampling.ACCEPTANCE) * 0.2**turn

    def chain(key: Array) -> sampling.Draws:
        state = sampling.start(settings, density, frame, key)
        draws = sampling.advance(settings, settings.warmup + settings.draws, density, frame, state, acceptance)[1]
        return jax.tree.map(lambda leaf: leaf[settings.warmup :], draws)

    draws = lax.map(chain, jax.random.split(key, settings.chains))
    sound = (_split_r_hat(draws.u) <= _MOST_R_HAT) & ~draws.diverging.any()
    size = settings.chains * settings.draws
    cloud = WeightedSample(jax.tree.map(jnp.ravel, draws.dists), jnp.full(size, -np.log(size)))
    return _answer(asked, cloud, sound & ~density.crowded(cloud.dists, cloud.weights), "chains", targets, laws, odds)


def exactly(
    asked: Asked, given: Any, cell: Experiment, prior: SolandPrior, laws: Any, odds: Array
) -> tuple[Answers, Array]:
    index, targets = given
    lines = conjugate.update(cell.task.family, EXACT_NODES, prior, cell.task.fixed, cell.observe(index)[0])
    centre = jax.tree.map(lambda leaf: leaf[jnp.argmax(lines.log_weights)][None], lines.dists)
    cloud = WeightedSample(lines.dists, lines.log_weights - logsumexp(lines.log_weights))
    answers = _answer(asked, cloud, jnp.isfinite(lines.log_evidence), "exact", targets, laws, odds)
    return answers, _pressures(asked, centre, lines.paths)
