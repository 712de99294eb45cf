"""The same answers under any of JAX's settings, and on the device that the caller names."""

import os
import subprocess
import sys
from contextlib import ExitStack

import jax
import numpy as np
import numpyro.distributions as nd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jaxcensor as jc
from jaxcensor.numerics.threefry import seed_key

SAMPLE = jc.Sample.complete([1.0, 2.0, 6.0])
UNUSUAL = [
    (jax.threefry_partitionable, False),
    (jax.default_prng_impl, "rbg"),
    (jax.numpy_dtype_promotion, "strict"),
    (jax.numpy_rank_promotion, "raise"),
    (jax.debug_nans, True),
    (jax.debug_infs, True),
]


def answers():
    fit = jc.fit(jc.Exponential, SAMPLE)
    study = jc.simulate(jc.Exponential(3.0), jc.TypeII(15, 10), reps=5, quantities=[lambda d: d.sf(1.0)])
    post = jc.posterior(jc.Exponential, SAMPLE, {"scale": nd.Gamma(9.0, 3.0)}, "gibbs")
    return [
        *fit.interval(lambda d: d.sf(1.0), method="bootstrap", reps=200),
        *fit.interval(lambda d: d.sf(1.0), method="profile"),
        *study.replications()["estimate"],
        *study.sample(0, 3).times,
        post.estimate(lambda d: d.sf(1.0)),
        jc.predict(post, jc.Future(jc.Complete(1), 1)).median,
    ]


def test_the_callers_settings_change_no_answer():
    with ExitStack() as stack:
        for setting, value in UNUSUAL:
            stack.enter_context(setting(value))
        unusual = answers()
    assert_allclose(unusual, answers(), rtol=1e-12)


def test_a_draw_follows_the_callers_generator():
    with jax.threefry_partitionable(False), jax.enable_x64(True):
        uniform = jax.random.uniform(jax.random.key(1), (1,))
        drawn = jc.Complete(1).draw(jax.random.key(1), jc.Exponential(1.0))
    assert_allclose(drawn.times, -np.log(np.asarray(uniform)))


@pytest.mark.parametrize("seed", [0, 7, 2**40 + 3, 2**63 - 1])
def test_a_seeds_key_is_jaxs_own(seed):
    with jax.enable_x64(True):
        theirs = jax.random.fold_in(jax.random.fold_in(jax.random.key(seed), 3), 2**32 - 2)
    assert_array_equal(jax.random.key_data(seed_key(seed, 3, 2**32 - 2)), jax.random.key_data(theirs))


@pytest.mark.exhaustive
def test_every_thread_keeps_to_the_default_device():
    code = """
import jax, jaxcensor as jc
from jaxcensor.runtime.compiling import executables
with jax.default_device(jax.devices()[1]):
    jc.rank(jc.Sample.complete([1.0, 2.0, 6.0]), [jc.Exponential])
    jc.simulate(jc.Exponential(3.0), jc.TypeII(15, 10), reps=40_000)
print({target.device.id for _, target in executables._slots})
"""
    environment = os.environ | {"JAX_NUM_CPU_DEVICES": "3"}
    assert subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True).stdout.strip() == b"{1}"
