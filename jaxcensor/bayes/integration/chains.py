"""Markov chain Monte Carlo on the posterior density, by NumPyro's NUTS or by Metropolis-within-Gibbs.

A chain runs in coordinates that the Laplace approximation has whitened. The data are an argument of the compiled code,
so other samples of a similar size share it.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpyro.infer import NUTS
from numpyro.infer.hmc import HMCState
from numpyro.infer.mcmc import MCMCKernel

from jaxcensor.arrays import AnyArray, Bool, Float, Scalar
from jaxcensor.bayes.geometry.density import Density
from jaxcensor.bayes.geometry.gaussian import Gaussian
from jaxcensor.bayes.geometry.paths import RidgePoints
from jaxcensor.bayes.integration.gibbs import GibbsState, MetropolisWithinGibbs
from jaxcensor.bayes.settings import Settings
from jaxcensor.families.model import Model
from jaxcensor.numerics.threefry import seed_key
from jaxcensor.runtime.batching import concatenate, stack, take
from jaxcensor.runtime.compiling.kernels import compiled
from jaxcensor.runtime.compiling.levels import Strength, Workload, planned
from jaxcensor.runtime.padding import CHUNK
from jaxcensor.runtime.parallel import on_all_cores

_STRIDE = 250  # steps between two reports of progress
ACCEPTANCE = 0.9
ACCEPTANCES = (ACCEPTANCE, 0.99)
"""NUTS aims for the first. If transitions diverge, the chains run again with the shorter steps of the second."""
LENGTHENING = 4
"""How many times the draws a second run takes, if the first was too short."""
_START_WIDTHS = np.array([1.5, 1.5, 1, 1, 0.5, 0.1, 0.01, 0])
State: TypeAlias = HMCState | GibbsState


class Draws(NamedTuple):
    models: Model
    diverging: Bool[AnyArray, "... draws"]


def _kernel(
    settings: Settings, density: Density, gaussian: Gaussian, acceptance: AnyArray | float
) -> tuple[MCMCKernel, Gaussian]:
    """The sampler, and what whitens its coordinates. Gibbs moves one parameter at a time, so that must not mix them."""
    if settings.method == "gibbs":
        gaussian = gaussian._replace(root=jnp.diag(gaussian.standard_deviations))

    def potential(z: Float[Array, " size"]) -> Scalar:
        return -density.at(gaussian.from_standard(z)[:, 0]).log_density

    if settings.method == "gibbs":
        return MetropolisWithinGibbs(potential), gaussian
    return NUTS(potential_fn=potential, dense_mass=True, target_accept_prob=acceptance), gaussian


def start(settings: Settings, density: Density, gaussian: Gaussian, key: Array) -> State:
    """At a random point, further out than a draw would be, so that R-hat can tell whether the chains have met."""
    kernel, gaussian = _kernel(settings, density, gaussian, ACCEPTANCE)
    key, for_start = jax.random.split(key)
    tries = jax.random.normal(for_start, (len(_START_WIDTHS), density.size)) * _START_WIDTHS[:, None]
    log_density = density.at_each(gaussian.from_standard(tries.T).T).log_density
    return kernel.init(key, settings.warmup, tries[jnp.argmax(log_density > log_density[-1] - 30)], (), {})


def advance(
    settings: Settings, steps: int, density: Density, gaussian: Gaussian, state: State, acceptance: AnyArray | float
) -> tuple[State, Draws]:
    """So many steps of one chain, warm-up included."""
    kernel, gaussian = _kernel(settings, density, gaussian, acceptance)
    kernel.init(state.rng_key, settings.warmup, state.z, (), {})  # a kernel learns its warm-up only here

    def step(state: State, _: None) -> tuple[State, tuple[AnyArray, Array]]:
        state = kernel.sample(state, (), {})
        return state, (gaussian.from_standard(state.z)[:, 0], state.diverging)

    state, (u, diverging) = lax.scan(step, state, length=steps)
    return state, Draws(density.at_each(u).model, diverging)


_start = compiled(start, static=1, strength=Strength.IF_IT_PAYS)
_advance = compiled(advance, static=2, strength=Strength.AS_PLANNED)


def run_chains(
    settings: Settings,
    density: Density,
    gaussians: list[Gaussian],
    seed: int,
    acceptance: float,
    progress: Callable[[int], object],
) -> Draws:
    """On the host, the chains after warm-up, a row for each. They run side by side, and share out the modes."""
    total, sampler = settings.warmup + settings.draws, settings._replace(chains=0, draws=0, may_lengthen=False)

    def chain(index: int) -> Draws:
        gaussian, parts = gaussians[index % len(gaussians)], []
        state = _start(sampler, density, gaussian, seed_key(seed, index))
        for done in range(0, total, _STRIDE):
            state, draws = _advance(sampler, _STRIDE, density, gaussian, state, np.float64(acceptance))
            parts.append(jax.tree.map(np.asarray, draws))
            progress(min(_STRIDE, total - done))
        return take(concatenate(parts), slice(settings.warmup, total))

    with planned(Workload(modest=density.likelihood.rows <= CHUNK)):
        chains = dict(on_all_cores(chain, range(settings.chains)))
    return stack([chains[index] for index in sorted(chains)])


def unreached(settings: Settings, ridges: RidgePoints) -> Bool[AnyArray, "... ridges points"]:
    """The points of the ridges whose stretch is not expected to hold one draw."""
    return ridges.log_mass < -np.log(settings.chains * settings.draws)
