"""The one distribution that the tests of schemes draw from."""

import jax
import numpy as np
from scipy import stats

import jaxcensor as jc

DIST, LAW, REPS = jc.Weibull(1.5, 20.0), stats.weibull_min(1.5, scale=20), 4000


def draws(scheme, dist=DIST, reps=REPS):
    with jax.enable_x64(True):
        keys = jax.random.split(jax.random.key(7), reps)
        return jax.tree.map(np.asarray, jax.jit(jax.vmap(lambda key: scheme.draw(key, dist)))(keys))
