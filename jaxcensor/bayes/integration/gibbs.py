"""Metropolis-Hastings within Gibbs, as a NumPyro kernel.

Each coordinate in turn takes a normal random-walk step. In warm-up, a Robbins-Monro rule tunes the size of each
coordinate's steps toward the best acceptance rate.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from numpyro.infer.mcmc import MCMCKernel

_BEST_RATE = 0.44  # of acceptance, for a random walk in one dimension


class GibbsState(NamedTuple):
    i: Array
    z: Array
    potential_energy: Array
    log_step: Array
    diverging: Array  # never, but it lets one driver serve this kernel and NUTS
    rng_key: Array


class MetropolisWithinGibbs(MCMCKernel):
    """For a potential, which is minus a log density, on a flat vector."""

    def __init__(self, potential_fn: Callable[[Array], Array]) -> None:
        self._potential, self._warmup = potential_fn, 0

    @property
    def sample_field(self) -> str:
        return "z"

    def init(
        self, rng_key: Array, num_warmup: int, init_params: Array, model_args: object, model_kwargs: object
    ) -> GibbsState:
        self._warmup, z = num_warmup, jnp.asarray(init_params)
        return GibbsState(jnp.array(0), z, self._potential(z), jnp.zeros_like(z), jnp.array(False), rng_key)

    def sample(self, state: GibbsState, model_args: object, model_kwargs: object) -> GibbsState:
        key, for_moves, for_tests = jax.random.split(state.rng_key, 3)
        moves, slack = jax.random.normal(for_moves, state.z.shape), jax.random.exponential(for_tests, state.z.shape)
        gain = jnp.where(state.i < self._warmup, (state.i + 1.0) ** -0.6, 0.0)

        def update(k: Array, s: GibbsState) -> GibbsState:
            z = s.z.at[k].add(jnp.exp(s.log_step[k]) * moves[k])
            energy = self._potential(z)
            rise = jnp.nan_to_num(energy - s.potential_energy, nan=jnp.inf)
            accepted = rise < slack[k]
            return s._replace(
                z=jnp.where(accepted, z, s.z),
                potential_energy=jnp.where(accepted, energy, s.potential_energy),
                log_step=s.log_step.at[k].add(gain * (jnp.exp(-jnp.maximum(rise, 0.0)) - _BEST_RATE)),
            )

        return lax.fori_loop(0, len(state.z), update, state)._replace(i=state.i + 1, rng_key=key)
