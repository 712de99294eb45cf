"""The posterior by adaptive importance sampling: random draws from a mixture of t distributions, with weights.

The proposal is that of ``quadrature``. It starts from the Laplace approximation, and is refitted to its own weighted
draws. The last round's draws are new ones, so that they are independent given the proposal.
"""

from collections.abc import Callable
from functools import partial

import jax
import numpy as np
from jax import Array

from jaxcensor.arrays import AnyArray, Bool
from jaxcensor.bayes.geometry.density import Density
from jaxcensor.bayes.geometry.gaussian import Gaussian
from jaxcensor.bayes.geometry.paths import RidgePoints
from jaxcensor.bayes.integration import quadrature
from jaxcensor.bayes.integration.diagnostics import SINGLE
from jaxcensor.bayes.integration.quadrature import MEMBERS, Grid
from jaxcensor.numerics.quadrature import lattice
from jaxcensor.runtime.precision import namespace

_ADAPTING_DRAWS, _ROUNDS = 4096, 4
_EFFICIENT = 0.5  # a proposal whose effective sample size is this share of its draws needs no refitting


def size_for(draws: int) -> int:
    """So many draws or a few more, so that each member of a mixture has an even number."""
    return -(-draws // (2 * MEMBERS)) * 2 * MEMBERS


def effective_size(grid: Grid) -> AnyArray:
    """Kish's effective sample size: the reciprocal of the sum of the squared weights."""
    return 1 / namespace(grid).exp(2 * grid.log_weights).sum()


def sample(
    density: Density,
    gaussians: list[Gaussian],
    ridges: RidgePoints,
    draws: int,
    seed: int,
    progress: Callable[[int], object],
) -> tuple[Grid, Bool[np.ndarray, "ridges points"]]:
    """On the host, the weighted draws, and the points of the ridges that they do not reach."""
    random, evaluate = np.random.default_rng(seed), partial(quadrature.evaluate_on_host, density)

    def round_with(mixture: Gaussian, size: int) -> Grid:
        progress(1)
        normals = random.standard_normal((lattice.NORMALS, density.size, size))
        return quadrature.integrate(evaluate, mixture, size, lattice.random_points(normals))

    best = latest = round_with(quadrature.shared_out(gaussians), _ADAPTING_DRAWS)
    for _ in range(_ROUNDS):
        if not effective_size(best) < _EFFICIENT * _ADAPTING_DRAWS:
            break
        latest = round_with(latest.refitted(MEMBERS), _ADAPTING_DRAWS)
        best = max(best, latest, key=lambda grid: float(effective_size(grid)))
    grid = round_with(best.coverage.mixture, size_for(draws))
    ridge_density = evaluate(ridges.u.reshape(-1, density.size).T)[0].reshape(ridges.log_mass.shape)
    return grid, grid.coverage.unreached(size_for(draws), ridges, ridge_density)


def in_compiled_code(density: Density, mixture: Gaussian, size: int, members: int, rounds: int, key: Array) -> Grid:
    """With so many rounds of refitting a mixture of these ``members`` first."""

    def round_with(number: Array | int, mixture: Gaussian) -> Grid:
        normals = jax.random.normal(jax.random.fold_in(key, number), (lattice.NORMALS, density.size, size))
        return quadrature.integrate(
            partial(quadrature.evaluate, density), mixture, size, lattice.random_points(normals)
        )

    if rounds:
        mixture = round_with(1, mixture).refitted(members)
        mixture = jax.lax.fori_loop(2, rounds + 1, lambda i, old: round_with(i, old).refitted(members), mixture)
    return round_with(0, mixture)


def complaint(grid: Grid) -> str:
    """Why a single posterior's draws cannot be trusted, if they cannot."""
    if effective_size(grid) >= SINGLE.least_ess:
        return ""
    return (
        f"The importance sample cannot be trusted: its effective size is {effective_size(grid):.0f}, of "
        f'{len(grid.log_weights):,} draws. Raise draws=, tighten the prior, or use the method "nuts".'
    )
