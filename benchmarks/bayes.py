"""W4: posterior means and credible intervals in W1's cell, beside vmapped NUTS.

A thousand draws leave an error of about 0.03 posterior sd in a mean. So the answers are compared with a fine grid.
"""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as nd
from jax import Array
from numpyro.infer.hmc import HMCState, hmc

import jaxcensor as jc
from benchmarks import peers
from benchmarks.contest import Contest, Entry, Peer, timed
from benchmarks.weibull import REMOVED, SCALE, SHAPE

_WARMUP, _DRAWS = 500, 1000


def study(reps: int) -> jc.Study:
    prior = {"shape": nd.Gamma(2.0, 1.0), "scale": nd.Gamma(2.0, 0.1)}
    return jc.simulate(jc.Weibull(SHAPE, SCALE), jc.Progressive(REMOVED), [jc.Bayes(prior)], reps=reps)


def _potential(u: Array | np.ndarray, log_t: Array) -> Array:
    """Minus the log posterior density of u, the log parameters."""
    z = jnp.exp(u[0]) * (log_t - u[1])
    return jnp.exp(u[0]) + 0.1 * jnp.exp(u[1]) - 2 * u.sum() - jnp.sum(u[0] + z - (REMOVED + 1) * jnp.exp(z))


def _by_nuts(index: Array) -> Array:
    log_t = jnp.log(peers.draw(index, SHAPE, SCALE, REMOVED))
    begin, advance = hmc(lambda u: _potential(u, log_t))
    first = begin(jnp.log(jnp.array([SHAPE, SCALE])), _WARMUP, rng_key=jax.random.fold_in(jax.random.key(1), index))

    def step(state: HMCState, _: None) -> tuple[HMCState, Array]:
        state = advance(state)
        return state, state.z

    draws = jax.lax.scan(step, first, length=_WARMUP + _DRAWS)[1]
    draws = jnp.exp(draws[_WARMUP:])
    return jnp.vstack([draws.mean(axis=0), jnp.quantile(draws, jnp.array([0.025, 0.975]), axis=0)]).T


def _by_grid(index: Array) -> tuple[Array, Array]:
    log_t = jnp.log(peers.draw(index, SHAPE, SCALE, REMOVED))
    steps = np.linspace(-1.2, 1.2, 121)
    u = np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2) + np.log([SHAPE, SCALE])
    weights = jax.nn.softmax(-jax.vmap(_potential, (0, None))(u, log_t))
    mean = weights @ np.exp(u)
    return mean, jnp.sqrt(weights @ (np.exp(u) - mean) ** 2)


def _entry(reps: int) -> Entry:
    nuts = jax.jit(jax.vmap(_by_nuts))

    def run() -> np.ndarray:
        with jax.enable_x64(True):
            return np.asarray(nuts(np.arange(reps)))

    with jax.enable_x64(True):
        mean, sd = map(np.asarray, jax.lax.map(_by_grid, np.arange(reps)))
    ours = study(reps).replications()[["estimate", "lower", "upper"]].to_numpy().reshape(reps, 2, 3)
    np.testing.assert_array_less(abs(((run() - ours) / sd[..., None]).mean(axis=0)), 0.02 + 0.5 / np.sqrt(reps))
    return Entry(timed(reps, run), float(np.max(abs(ours[..., 0] - mean) / sd)), tolerance=0.02, measure="posterior sd")


def contest(share: float) -> Contest:
    reps = round(share * 20_000)
    peer = Peer("vmap of NUTS", lambda: _entry(max(8, reps // 100)), must=100, aim=1000)
    return Contest(timed(reps, lambda: study(reps).summary()), [peer])
