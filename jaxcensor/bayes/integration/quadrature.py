"""The posterior on lattices that are moved and stretched to fit it: one, or several along a curved ridge."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcensor.bayes.geometry.density import Density
from jaxcensor.bayes.geometry.gaussian import Gaussian, fitted
from jaxcensor.bayes.geometry.tails import Paths
from jaxcensor.errors import DataError
from jaxcensor.families.family import Family
from jaxcensor.numerics.quadrature import lattice
from jaxcensor.numerics.weighted import logsumexp
from jaxcensor.runtime.batching import map_on_all_cores
from jaxcensor.runtime.precision import namespace

TRUSTED = 0.01
"""The largest error that passes, in posterior standard deviations."""
MEMBERS = 8
SIZES = {1: 2**14, 2: 2**14, 3: 2**16, 4: 2**17}
"""The nodes to begin with, by the number of dimensions."""
_AIM, _TEMPER = 3e-4, 0.7
_MOST_NODES, _MOST_TERMS, _BATCH = 2**20, 2**31, 2**12

Evaluate = Callable[[Any], tuple[Any, Family]]
"""The heights and the distributions at some points, which are columns."""


class Grid(NamedTuple):
    dists: Family
    log_weights: Any
    log_evidence: Any
    error: Any  # how far the two halves of the lattices are from the whole, in mass, means and variances
    frames: Gaussian
    u: Any
    heights: Any

    def better(self, members: int) -> Gaussian:
        """A mixture is fitted to a flattened posterior, so that some of its members go to the tails."""
        xp = namespace(self)
        logs = self.log_weights
        if members > 1:
            logs = logs - (1 - _TEMPER) * xp.where(logs > -np.inf, self.heights, 0.0)
        return fitted(self.frames, self.u, xp.exp(logs - logsumexp(logs)), members)


def require_few(names: list[str]) -> None:
    if len(names) > lattice.MOST_DIMENSIONS:
        raise DataError(
            f"quadrature takes at most {lattice.MOST_DIMENSIONS} free parameters, and here are {len(names)}: "
            f'{", ".join(names)}. Use the method "nuts".'
        )


def evaluate(density: Density, u: Array) -> tuple[Array, Family]:
    return density.each(u.T)[:2]


def _log_cells(frames: Gaussian, u: Any, size: int) -> Any:
    """The volume that a node stands for, wherever it lies, when the members share ``size`` nodes equally."""
    xp = namespace(frames, u)
    with np.errstate(all="ignore"):
        return -xp.log(size * (lattice.density(frames.standard(u)) * xp.exp(-frames.log_volume)[:, None]).mean(axis=0))


def integrate(heights_at: Evaluate, frames: Gaussian, size: int) -> Grid:
    members, dimensions = frames.centre.shape
    xp, z = namespace(frames), lattice.points(dimensions, size // members)
    u = frames.place(z).swapaxes(0, 1).reshape(dimensions, size)
    heights, dists = heights_at(u)
    cells = frames.log_volume - np.log(size * lattice.density(z)) if members == 1 else _log_cells(frames, u, size)
    with np.errstate(all="ignore"):
        xp, logs = namespace(heights), heights + cells
        log_evidence = logsumexp(logs)
        weights = xp.exp(logs - log_evidence)
        deviations = u - (u @ weights)[:, None]
        standard = deviations / xp.sqrt(deviations**2 @ weights)[:, None]
        signed = weights * (1 - 2 * (np.arange(size) % 2))
        error = abs(xp.concatenate([signed.sum()[None], standard @ signed, (standard**2 - 1) @ signed / 2])).max()
        # A node of no weight may lie where a formula fails.
        dists = jax.tree.map(lambda leaf: xp.where(logs > -np.inf, leaf, leaf[xp.argmax(logs)]), dists)
        return Grid(dists, logs - log_evidence, log_evidence, xp.nan_to_num(error, nan=np.inf), frames, u, heights)


def adapt(density: Density, frame: Gaussian, size: int, members: int, rounds: Array | int) -> Gaussian:
    """In compiled code, the mixture after so many rounds of integrating and refitting."""
    heights_at = partial(evaluate, density)
    frames = jax.tree.map(lambda leaf: leaf[None], frame)
    if members > 1:
        frames = integrate(heights_at, frames, size).better(members)
    return lax.fori_loop(0, rounds, lambda _, frames: integrate(heights_at, frames, size).better(members), frames)


def _height(u: Array, density: Density) -> tuple[Array, Family]:
    return density.at(u)[:2]


def _on_host(density: Density, u: np.ndarray) -> tuple[np.ndarray, Family]:
    return map_on_all_cores(_height, u.T, density, size=min(_BATCH, max(1, 2**19 // density.terms)))


def _most_nodes(density: Density) -> int:
    return max(2**10, min(_MOST_NODES, 1 << (_MOST_TERMS // density.terms).bit_length() - 1))


def refine(density: Density, frames: Gaussian, paths: Paths, progress: Callable[[], object]) -> tuple[Grid, np.ndarray]:
    """Adapt, then add members, then add nodes, until the error is small.

    Also gives the points of the ridges where the nodes are too thin to see the mass, which counts as error.
    """
    heights_at, most = partial(_on_host, density), _most_nodes(density)
    size = min(SIZES[density.size], most)
    marks = paths.u[paths.ridge].T
    heights = heights_at(marks)[0]
    larger = [min(size * 4**k, most) for k in range(1, 4) if size * 4 ** (k - 1) < most]
    plan = [(size, 1)] * (len(frames.centre) == 1) + [(size, MEMBERS)] * 3 + [(each, MEMBERS) for each in larger]

    best, grid = None, integrate(heights_at, jax.tree.map(_shared_out, frames), size)
    for step in [*plan, None]:
        unreached = np.zeros_like(paths.ridge)
        with np.errstate(all="ignore"):
            log_weights = heights + _log_cells(grid.frames, marks, len(grid.heights)) - grid.log_evidence
        unreached[paths.ridge] = log_weights > paths.log_mass[paths.ridge]
        grid = grid._replace(error=grid.error + np.exp(np.minimum(paths.log_mass[unreached], 0.0)).sum())
        progress()
        if best is None or grid.error <= best[0].error:
            best = grid, unreached
        # Past the first sizes, a digit costs many nodes, and a tenth of the limit will do.
        if (
            step is None
            or best[0].error <= (_AIM if step[0] <= 4 * size else TRUSTED / 10)
            or np.isinf(grid.log_evidence)
        ):
            break
        grid = integrate(heights_at, grid.better(step[1]), step[0])
    assert best is not None
    return best


def _shared_out(leaf: np.ndarray) -> np.ndarray:
    """Several peaks share the members of a mixture."""
    return leaf if len(leaf) == 1 else leaf[np.arange(MEMBERS) % len(leaf)]


def complaint(grid: Grid) -> str:
    if grid.error <= TRUSTED:
        return ""
    return (
        f"The quadrature cannot be trusted: with {len(grid.log_weights):,} nodes, its error is still {grid.error:.2g} "
        'posterior standard deviations. Tighten the prior, or use the method "nuts".'
    )


@jax.jit
def differentiable(density: Density, frame: Gaussian) -> Grid:
    """Under a caller's transform. Derivatives pass through the weights alone, as the nodes' places do not matter."""
    still, frame = lax.stop_gradient((density, frame))
    size = SIZES[density.size] // 2
    frames = adapt(still, frame, size // 2, MEMBERS if density.size > 1 else 1, 2)

    def heights_at(u: Array) -> tuple[Array, Family]:
        # A node of no weight moves to the highest, where its derivative is not NaN.
        rough = evaluate(still, u)[0]
        used = rough > rough.max() - 600
        heights, dists = evaluate(density, jnp.where(used, u, u[:, jnp.argmax(rough), None]))
        return jnp.where(used, heights, -jnp.inf), dists

    return integrate(heights_at, frames, size)
