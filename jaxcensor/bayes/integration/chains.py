"""Markov chains on the posterior density, with the data as an argument of the compiled code."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpyro import diagnostics
from numpyro.infer import NUTS
from scipy import special, stats

from jaxcensor.bayes.geometry.density import Density
from jaxcensor.bayes.geometry.gaussian import Gaussian
from jaxcensor.bayes.integration.gibbs import MetropolisWithinGibbs
from jaxcensor.bayes.settings import Settings
from jaxcensor.families.family import Family
from jaxcensor.runtime.compiling import compiled
from jaxcensor.runtime.parallel import on_all_cores

_STRIDE = 250  # steps between two reports of progress
ACCEPTANCE = 0.9
ACCEPTANCES = (ACCEPTANCE, 0.99)
"""NUTS aims for the first. If transitions diverge, the chains run again with the shorter steps of the second."""
_MOST_R_HAT, _LEAST_ESS = 1.01, 400
_TAIL = special.ndtri(0.95)


class Draws(NamedTuple):
    dists: Family
    u: Array
    diverging: Array


def _kernel(settings: Settings, density: Density, frame: Gaussian, acceptance: Any) -> tuple[Any, Gaussian]:
    """Gibbs moves one parameter at a time, so its frame must not mix them."""
    if settings.method == "gibbs":
        frame = frame._replace(root=jnp.diag(frame.widths))

    def potential(z: Array) -> Array:
        return -density.at(frame.place(z)[:, 0]).height

    if settings.method == "gibbs":
        return MetropolisWithinGibbs(potential), frame
    return NUTS(potential_fn=potential, dense_mass=True, target_accept_prob=acceptance), frame


def start(settings: Settings, density: Density, frame: Gaussian, key: Array) -> Any:
    """At a random point, further out than a draw would be, so that R-hat can tell whether the chains have met."""
    kernel, frame = _kernel(settings, density, frame, ACCEPTANCE)
    key, for_start = jax.random.split(key)
    tries = jax.random.normal(for_start, (8, density.size)) * np.array([1.5, 1.5, 1, 1, 0.5, 0.1, 0.01, 0])[:, None]
    heights = density.each(frame.place(tries.T).T).height
    return kernel.init(key, settings.warmup, tries[jnp.argmax(heights > heights[-1] - 30)], (), {})


def advance(
    settings: Settings, steps: int, density: Density, frame: Gaussian, state: Any, acceptance: Any = ACCEPTANCE
) -> tuple[Any, Draws]:
    kernel, frame = _kernel(settings, density, frame, acceptance)
    kernel.init(state.rng_key, settings.warmup, state.z, (), {})  # a kernel learns its warm-up only here

    def step(state: Any, _: None) -> tuple[Any, tuple[Array, Array]]:
        state = kernel.sample(state, (), {})
        return state, (frame.place(state.z)[:, 0], state.diverging)

    state, (u, diverging) = lax.scan(step, state, length=steps)
    return state, Draws(density.each(u).dist, u, diverging)


def sample(
    settings: Settings,
    density: Density,
    frames: list[Gaussian],
    seed: int,
    acceptance: float,
    progress: Callable[[int], object],
) -> Draws:
    """The chains after warm-up, a row for each. They run side by side, and share out the peaks' ``frames``."""
    total, kernel = settings.warmup + settings.draws, settings._replace(chains=0, draws=0)

    def chain(index: int) -> Draws:
        frame, parts = frames[index % len(frames)], []
        state = compiled(start, (kernel,), density, frame, jax.random.fold_in(jax.random.key(seed), index))
        for done in range(0, total, _STRIDE):
            state, draws = compiled(advance, (kernel, _STRIDE), density, frame, state, np.float64(acceptance))
            parts.append(jax.tree.map(np.asarray, draws))
            progress(min(_STRIDE, total - done))
        return jax.tree.map(lambda *leaves: np.concatenate(leaves)[settings.warmup : total], *parts)

    chains = dict(on_all_cores(chain, range(settings.chains)))
    return jax.tree.map(lambda *leaves: np.stack(leaves), *(chains[index] for index in sorted(chains)))


def mixing(draws: np.ndarray) -> tuple[float, float]:
    """Split R-hat and the effective sample size, on normal scores so that heavy tails do not spoil them.

    The size is the least of the bulk's and the two 5% tails', since a chain that seldom visits a tail misplaces an
    interval's end.
    """
    if (draws == draws[:, :1]).all():
        return np.inf, 1.0
    scores = special.ndtri((stats.rankdata(draws).reshape(draws.shape) - 0.5) / draws.size)
    with np.errstate(all="ignore"):
        sizes = [diagnostics.effective_sample_size(1.0 * x) for x in (scores, scores < -_TAIL, scores > _TAIL)]
    return float(diagnostics.split_gelman_rubin(scores)), float(min(n if n > 0 else draws.size for n in sizes))


def complaint(mixed: dict[str, tuple[float, float]], divergences: int) -> str:
    faults = [f"R-hat is {r:.3f} for {name}" for name, (r, _) in mixed.items() if not r <= _MOST_R_HAT]
    faults += [f"the effective sample size is {n:.0f} for {name}" for name, (_, n) in mixed.items() if n < _LEAST_ESS]
    faults += [f"{divergences:,} transitions diverged"] * bool(divergences)
    remedy = 'Raise draws=, tighten the prior, or use the method "quadrature".'
    return f"The chains cannot be trusted: {', '.join(faults)}. {remedy}" if faults else ""
