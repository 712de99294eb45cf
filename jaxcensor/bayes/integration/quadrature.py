"""The posterior by adaptive quadrature: quasi-Monte Carlo importance sampling on a lattice.

The lattice is moved and stretched by the Laplace approximation, and then refitted to the weighted nodes that it gave.
Several lattices, under the members of a Gaussian mixture, follow a curved ridge or several modes. The even and the odd
nodes are each a lattice too, and their disagreement estimates the error.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxcensor.arrays import AnyArray, Bool, Float
from jaxcensor.bayes.geometry.density import Density, Vector
from jaxcensor.bayes.geometry.gaussian import Gaussian, Points, fitted_mixture
from jaxcensor.bayes.geometry.paths import RidgePoints
from jaxcensor.bayes.weighted_sample import Layout, WeightedSample
from jaxcensor.errors import DataError
from jaxcensor.families.model import Model
from jaxcensor.numerics.quadrature import lattice
from jaxcensor.numerics.weighted import logsumexp
from jaxcensor.runtime.batching import map_on_all_cores, stack, take
from jaxcensor.runtime.compiling.kernels import compiled
from jaxcensor.runtime.precision import namespace

TRUSTED = 0.01
"""The largest error that passes, in posterior standard deviations."""
MEMBERS = 8
"""Of a mixture."""
SIZES = {1: 2**14, 2: 2**14, 3: 2**16, 4: 2**17}
"""The nodes to begin with, by the number of dimensions."""
_AIM, _TEMPERING = 3e-4, 0.7
_MOST_NODES, _MOST_TERMS, _BATCH = 2**20, 2**31, 2**12

Tree = TypeVar("Tree")
Evaluate = Callable[[Points], tuple[Float[AnyArray, " points"], Model]]
"""Gives the log density and the model at each of some points."""


class Coverage(NamedTuple):
    """How densely some nodes cover the posterior."""

    mixture: Gaussian
    log_evidence: AnyArray  # of the posterior's normalising constant

    def unreached(self, size: int, ridges: RidgePoints, log_density: AnyArray) -> Bool[np.ndarray, "... ridges points"]:
        """On the host, the points of the ridges where ``size`` nodes are too thin to see the mass.

        There, one node would weigh more than the whole stretch. Everything may have a leading axis over replications.
        """
        u = np.moveaxis(np.asarray(ridges.u).reshape(*ridges.u.shape[:-3], 1, -1, ridges.u.shape[-1]), -1, 0)
        with np.errstate(all="ignore"):
            log_cells = _log_cell_volumes(self.mixture, u, size).reshape(ridges.log_mass.shape)
            return np.asarray(
                log_density + log_cells - np.asarray(self.log_evidence)[..., None, None] > ridges.log_mass
            )


class Grid(NamedTuple):
    """The nodes of one round of quadrature."""

    models: Model
    log_weights: Float[AnyArray, " nodes"]
    error: AnyArray  # how far the two halves of the lattices are from the whole, in mass, means and variances
    coverage: Coverage
    u: Points
    log_density: Float[AnyArray, " nodes"]

    def sample(self, layout: Layout = Layout.LATTICE) -> WeightedSample:
        return WeightedSample(self.models, self.log_weights, layout)

    def refitted(self, members: int) -> Gaussian:
        """The mixture for the next round. The posterior is tempered first, so that some members go to the tails."""
        xp, logs = namespace(self), self.log_weights
        if members > 1:
            logs = logs - (1 - _TEMPERING) * xp.where(logs > -np.inf, self.log_density, 0.0)
        return fitted_mixture(self.coverage.mixture, self.u, xp.exp(logs - logsumexp(logs)), members)


def require_few(names: list[str]) -> None:
    """Refuse more coordinates than a lattice has."""
    if len(names) > lattice.MOST_DIMENSIONS:
        raise DataError(
            f"quadrature takes at most {lattice.MOST_DIMENSIONS} free parameters, and here are {len(names)}: "
            f'{", ".join(names)}. Use the method "nuts".'
        )


def shared_out(modes: Sequence[Tree]) -> Tree:
    """One mode's alone, or several modes' repeated to fill the members of a mixture, along a new first axis."""
    return take(stack(modes), np.arange(1 if len(modes) == 1 else MEMBERS) % len(modes))


def evaluate(density: Density, u: Points) -> tuple[AnyArray, Model]:
    """An ``Evaluate`` for compiled code."""
    return density.at_each(u.T)[:2]


def _log_cell_volumes(mixture: Gaussian, u: AnyArray, size: int) -> AnyArray:
    """The volume that a node stands for, wherever it lies, when the members share ``size`` nodes equally."""
    xp = namespace(mixture, u)
    with np.errstate(all="ignore"):
        densities = lattice.density(mixture.to_standard(u)) * xp.exp(-mixture.log_volume)[..., None]
        return -xp.log(size * densities.mean(axis=-2))


def integrate(evaluate: Evaluate, mixture: Gaussian, size: int, drawn: Points | None = None) -> Grid:
    """One round, with ``size`` nodes shared among the mixture's members: a lattice, unless points were ``drawn``."""
    members, dimensions = mixture.centre.shape
    z = lattice.points(dimensions, size // members) if drawn is None else drawn.reshape(dimensions, members, 1, -1)
    u = mixture.from_standard(z).swapaxes(0, 1).reshape(dimensions, size)
    log_density, models = evaluate(u)
    if members == 1 and drawn is None:
        log_cells = mixture.log_volume - np.log(size * lattice.density(z))
    else:
        log_cells = _log_cell_volumes(mixture, u, size)

    with np.errstate(all="ignore"):
        xp, logs = namespace(log_density), log_density + log_cells
        log_evidence = logsumexp(logs)
        weights = xp.exp(logs - log_evidence)
        deviations = u - (u @ weights)[:, None]
        standard = deviations / xp.sqrt(deviations**2 @ weights)[:, None]
        signed = weights * (1 - 2 * (np.arange(size) % 2))
        error = abs(xp.concatenate([signed.sum()[None], standard @ signed, (standard**2 - 1) @ signed / 2])).max()
        # A node of no weight may lie where a formula fails.
        models = jax.tree.map(lambda leaf: xp.where(logs > -np.inf, leaf, leaf[xp.argmax(logs)]), models)
        error = xp.nan_to_num(error, nan=np.inf)
        return Grid(models, logs - log_evidence, error, Coverage(mixture, log_evidence), u, log_density)


def adapt(density: Density, mixture: Gaussian, size: int, members: int, rounds: int) -> Gaussian:
    """In compiled code, the mixture after so many rounds of integrating and refitting."""

    def refitted(_: object, mixture: Gaussian) -> Gaussian:
        return integrate(partial(evaluate, density), mixture, size).refitted(members)

    if not rounds:
        return mixture
    return lax.fori_loop(0, rounds, refitted, mixture if len(mixture.centre) == members else refitted(0, mixture))


def is_trusted(density: Density, grid: Grid) -> AnyArray:
    """The verdict on a quadrature."""
    return (grid.error <= TRUSTED) & ~density.piles_up(grid.sample())


def _at_node(u: Vector, density: Density) -> tuple[AnyArray, Model]:
    return density.at(u)[:2]


def evaluate_on_host(density: Density, u: Points) -> tuple[AnyArray, Model]:
    """An ``Evaluate`` that spreads the points over the cores."""
    return map_on_all_cores(_at_node, u.T, density, size=min(_BATCH, max(1, 2**19 // density.likelihood.rows)))


def _most_nodes(density: Density) -> int:
    affordable = 1 << ((_MOST_TERMS // density.likelihood.rows).bit_length() - 1)
    return max(2**10, min(_MOST_NODES, affordable))


def refine(
    density: Density, gaussians: list[Gaussian], ridges: RidgePoints, progress: Callable[[int], object]
) -> tuple[Grid, Bool[np.ndarray, "ridges points"]]:
    """On the host: adapt, then add members, then add nodes, until the error is small.

    Also gives the points of the ridges that the nodes do not reach, whose mass counts as error.
    """
    evaluate, most = partial(evaluate_on_host, density), _most_nodes(density)
    size = min(SIZES[density.size], most)
    ridge_density = evaluate(ridges.u.reshape(-1, density.size).T)[0].reshape(ridges.log_mass.shape)

    def round_with(mixture: Gaussian, nodes: int) -> tuple[Grid, np.ndarray]:
        grid = integrate(evaluate, mixture, nodes)
        unreached = grid.coverage.unreached(nodes, ridges, ridge_density)
        progress(1)
        return grid._replace(error=grid.error + np.exp(np.minimum(ridges.log_mass[unreached], 0.0)).sum()), unreached

    plan = [(size, 1)] if len(gaussians) == 1 else []
    plan += [(size, MEMBERS)] * 3
    plan += [(min(size * 4**k, most), MEMBERS) for k in range(1, 4) if size * 4 ** (k - 1) < most]
    best = latest = round_with(shared_out(gaussians), size)
    for nodes, members in plan:
        # Past the first sizes, a digit costs many nodes, and a tenth of the limit will do.
        if best[0].error <= (_AIM if nodes <= 4 * size else TRUSTED / 10) or np.isinf(latest[0].coverage.log_evidence):
            break
        latest = round_with(latest[0].refitted(members), nodes)
        if latest[0].error <= best[0].error:
            best = latest
    return best


def complaint(grid: Grid) -> str:
    """Why the quadrature cannot be trusted, if its error is too large."""
    if grid.error <= TRUSTED:
        return ""
    return (
        f"The quadrature cannot be trusted: with {len(grid.log_weights):,} nodes, its error is still {grid.error:.2g} "
        'posterior standard deviations. Tighten the prior, or use the method "nuts".'
    )


@compiled
def differentiable(density: Density, gaussian: Gaussian) -> Grid:
    """Under a caller's transform. Derivatives pass through the weights alone, as the nodes' places do not matter."""
    constant, gaussian = lax.stop_gradient((density, gaussian))
    size = SIZES[density.size] // 2
    mixture = adapt(constant, take(gaussian, None), size // 2, MEMBERS if density.size > 1 else 1, rounds=2)

    def evaluate_safely(u: Points) -> tuple[AnyArray, Model]:
        # A node of no weight moves to the highest, where its derivative is not NaN.
        rough = evaluate(constant, u)[0]
        used = rough > rough.max() - 600
        log_density, models = evaluate(density, jnp.where(used, u, u[:, jnp.argmax(rough), None]))
        return jnp.where(used, log_density, -jnp.inf), models

    return integrate(evaluate_safely, mixture, size)
