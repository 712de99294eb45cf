"""The compiled steps of one Bayes replication: find its mode, examine its tails, and answer from nodes or draws.

Each step only strings together what a single posterior calls. ``bayesian`` maps them over a block.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcensor.arrays import AnyArray, Float, Index, Int
from jaxcensor.bayes.estimates import Marginal, NodeEstimate, TailReport, tail_report
from jaxcensor.bayes.geometry import paths
from jaxcensor.bayes.geometry.density import Density, begin
from jaxcensor.bayes.geometry.modes import Mode, find_mode
from jaxcensor.bayes.integration import chains, conjugate, importance, quadrature
from jaxcensor.bayes.integration.diagnostics import limits_in_a_study
from jaxcensor.bayes.losses import Loss
from jaxcensor.bayes.priors.prior import Prior
from jaxcensor.bayes.priors.soland import SolandPrior
from jaxcensor.bayes.requests import of_spacings
from jaxcensor.bayes.settings import Settings
from jaxcensor.bayes.tails import Paths
from jaxcensor.bayes.weighted_sample import Layout, Values, WeightedSample, evaluate, without_overflows
from jaxcensor.estimation.estimate import Function
from jaxcensor.estimation.search.replications import Experiment
from jaxcensor.families.family import distribution_of
from jaxcensor.families.model import Model
from jaxcensor.prediction.predictive.hypoexponential import Hypoexponential
from jaxcensor.prediction.predictive.mixture import Mixture
from jaxcensor.runtime.batching import take
from jaxcensor.studies.cell import Stream, stream_key

LINE_NODES = 512
"""On each line of a conjugate posterior."""
_MOST_ADAPTING_NODES = 2**14


class Asked(NamedTuple):
    """What is wanted of each posterior. Below, a list has an entry for each loss, with an axis over the quantities."""

    quantities: tuple[Function, ...]
    losses: tuple[Loss, ...]
    intervals: tuple[str, ...]
    level: float


class Targets(NamedTuple):
    """For one replication, an entry for each target."""

    start: Float[AnyArray, " targets"]
    case: Int[AnyArray, " targets"]  # a row of ``Predicting.increments``


class Predicting(NamedTuple):
    """What the predictions of all replications share."""

    increments: Hypoexponential | None
    log_odds: Float[AnyArray, " 3"]


class Replication(NamedTuple):
    number: AnyArray
    density: Density
    modes: Mode  # with a leading axis: one, or several that are shared out
    targets: Targets | None
    mles: Float[AnyArray, " quantities"] | None = None  # if a loss needs them beside the nodes


class Answers(NamedTuple):
    trusted: AnyArray  # whether the posterior passed its check
    estimates: list[NodeEstimate]
    ends: Float[AnyArray, "quantities intervals 2"]
    predictions: Float[AnyArray, "targets 3"]  # the median and the two ends


class Examination(NamedTuple):
    """What a replication's tails show."""

    reports: list[TailReport]
    was_cut: AnyArray
    improper: AnyArray
    low: AnyArray  # this and the next are where its density is cut off
    high: AnyArray
    ridges: paths.RidgePoints
    ridge_log_density: AnyArray


def _answer(
    asked: Asked,
    sample: WeightedSample,
    trusted: AnyArray,
    targets: Targets | None,
    mles: AnyArray | None,
    predicting: Predicting,
) -> Answers:
    def of_quantity(values: Float[Array, " nodes"], mle: AnyArray | None) -> tuple[list[NodeEstimate], Array]:
        marginal = Marginal(values, sample)
        ends = [marginal.credible_interval(asked.level, kind) for kind in asked.intervals]
        return [marginal.estimate(loss, mle) for loss in asked.losses], jnp.array(ends)

    each = jnp.array([evaluate(quantity, sample.models) for quantity in asked.quantities])
    estimates, ends = (
        jax.vmap(of_quantity)(each, mles) if asked.quantities else ([], jnp.zeros((0, len(asked.intervals), 2)))
    )

    def predict(target: Targets) -> Array:
        assert predicting.increments is not None
        increment, start = take(predicting.increments, target.case), jnp.asarray(target.start)
        return lax.map(
            Mixture(distribution_of(sample.models), sample.weights, start, increment).quantile, predicting.log_odds
        )

    predictions = jnp.zeros((0, 3)) if targets is None else lax.map(predict, targets)
    return Answers(trusted, estimates, ends, predictions)


def _stacked(each: list[Values]) -> Values | None:
    return jax.tree.map(lambda *rows: jnp.stack(rows), *each) if each else None


def values_on_paths(asked: Asked, modes: Model, laid: Paths, marks_overflows: bool) -> Values | None:
    """For a block, on the host. Each mode stands for its nodes. Few studies need to tell an overflow from a pole."""
    models = jax.tree.map(lambda mode, far: np.where(laid.alive, far, mode[..., None]), modes, laid.models)
    every = jax.tree.map(np.append, modes, models)

    def values(quantity: Function) -> Values:
        near, far = np.split(np.asarray(evaluate(quantity, every)), [len(laid.alive)])
        far = far.reshape(laid.alive.shape)
        return Values(near[:, None], without_overflows(quantity, models, far) if marks_overflows else far)

    each = list(map(values, asked.quantities))
    return jax.tree.map(lambda *rows: np.stack(rows, axis=1), *each) if each else None


def tail_reports(
    asked: Asked, values: Values | None, log_weights: AnyArray, laid: Paths, ridges: int
) -> list[TailReport]:
    """For one replication or a block. On the host this takes less time to run than it would to compile."""
    if values is None:
        return []
    for_every_quantity = jax.tree.map(lambda leaf: leaf[..., None, :, :], laid)
    return [tail_report(loss, values, log_weights, for_every_quantity, ridges) for loss in asked.losses]


def locate(
    kind: str, index_and_start: tuple[Index, Index], experiment: Experiment, prior: Prior | None
) -> tuple[Density, Mode]:
    """A replication's density, and the mode that is reached from the start with this number.

    ``kind`` says what stands for its likelihood.
    """
    index, number = index_and_start
    likelihood, empirical = experiment.simulate(index)
    if kind == "spacings":
        likelihood = of_spacings(experiment.problem, likelihood, empirical)
    starting = partial(begin, experiment.problem, prior, likelihood.plainest(), empirical)
    starts = jax.vmap(starting)(jnp.array([0, number]))  # the density is always the first start's
    density = take(starts.density, 0)
    return density, find_mode(density, starts.x[1])


def examine(located: tuple[Density, Mode]) -> tuple[Examination, Model, Paths]:
    """Walk the tails, and give the mode and the paths, which ``values_on_paths`` needs."""
    density, mode = located
    found = paths.walk_tails(density, mode)
    points = found.density.at_each(jnp.concatenate([mode.u[None], found.ridges.u.reshape(-1, density.size)]))
    examination = Examination(
        reports=[],
        was_cut=jnp.any(found.was_cut),
        improper=jnp.any(found.improper),
        low=found.density.low,
        high=found.density.high,
        ridges=found.ridges,
        ridge_log_density=points.log_density[1:].reshape(found.ridges.log_mass.shape),
    )
    return examination, take(points.model, slice(1)), found.paths


def by_quadrature(
    asked: Asked, size: int, members: int, rounds: int, given: Replication, predicting: Predicting
) -> tuple[Answers, quadrature.Coverage]:
    """With ``size`` nodes, after so many rounds of adapting a mixture with these ``members``."""
    gaussians = jax.vmap(Mode.laplace)(given.modes)
    mixture = quadrature.adapt(given.density, gaussians, min(size, _MOST_ADAPTING_NODES), members, rounds)
    grid = quadrature.integrate(partial(quadrature.evaluate, given.density), mixture, size)
    trusted = quadrature.is_trusted(given.density, grid)
    return _answer(
        asked, grid.sample(Layout.COARSE_LATTICE), trusted, given.targets, given.mles, predicting
    ), grid.coverage


def by_importance(
    asked: Asked, size: int, members: int, rounds: int, given: Replication, cell_key: Array, predicting: Predicting
) -> tuple[Answers, quadrature.Coverage]:
    """The same, with ``size`` random draws. Each number of rounds has its own."""
    key = jax.random.fold_in(stream_key(cell_key, given.number, Stream.CHAINS), rounds)
    grid = importance.in_compiled_code(given.density, jax.vmap(Mode.laplace)(given.modes), size, members, rounds, key)
    sample = grid.sample(Layout.DRAWS)
    trusted = (importance.effective_size(grid) >= limits_in_a_study(1).least_ess) & ~given.density.piles_up(sample)
    return _answer(asked, sample, trusted, given.targets, given.mles, predicting), grid.coverage


def by_chains(
    asked: Asked, settings: Settings, given: Replication, cell_key: Array, turn: Index, predicting: Predicting
) -> tuple[Answers, Model]:
    """Each ``turn`` has its own random numbers, and smaller steps than the last. The draws are diagnosed later."""
    key = jax.random.fold_in(stream_key(cell_key, given.number, Stream.CHAINS), turn)
    density, gaussians = given.density, jax.vmap(Mode.laplace)(given.modes)
    acceptance = 1 - (1 - chains.ACCEPTANCE) * 0.2**turn

    def chain(number_and_key: tuple[Index, Array]) -> chains.Draws:
        number, key = number_and_key
        gaussian = take(gaussians, number % len(gaussians.centre))
        state = chains.start(settings, density, gaussian, key)
        _, draws = chains.advance(settings, settings.warmup + settings.draws, density, gaussian, state, acceptance)
        return take(draws, slice(settings.warmup, None))

    draws = lax.map(chain, (jnp.arange(settings.chains), jax.random.split(key, settings.chains)))
    sample = WeightedSample.of_draws(draws.models)
    trusted = ~draws.diverging.any() & ~density.piles_up(sample)
    return _answer(asked, sample, trusted, given.targets, given.mles, predicting), draws.models


def exactly(
    asked: Asked,
    given: tuple[Index, Targets | None, AnyArray | None],
    experiment: Experiment,
    prior: SolandPrior,
    predicting: Predicting,
) -> tuple[Answers, list[TailReport]]:
    """By the conjugate update, whose paths come with it."""
    (index, targets, mles), problem = given, experiment.problem
    sample, log_evidence = conjugate.update(
        problem.model, LINE_NODES, prior, problem.fixed, experiment.simulate(index)[0]
    )
    assert sample.paths is not None
    values = _stacked([sample.values(quantity)[1][0] for quantity in asked.quantities])
    reports = tail_reports(asked, values, sample.log_weights, sample.paths, ridges=0)
    return _answer(asked, sample, jnp.isfinite(log_evidence), targets, mles, predicting), reports
