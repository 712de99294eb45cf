import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import jaxpr_as_fun
from numpy.testing import assert_array_equal

from jaxcensor.runtime.precision import float64
from jaxcensor.runtime.programs.mirror import mirrored
from jaxcensor.runtime.programs.simplify import simplified


def test_a_mirrored_program_gives_the_same_bits():
    def function(x):
        looped = jax.lax.fori_loop(0, 3, lambda i, y: jnp.exp(-y) / (2 + x[:, :, :1]), x)
        return 1 / looped, jnp.exp(x[0, 0])

    x = np.random.default_rng(0).random((1, 64, 32))
    with float64():
        program = simplified(jax.make_jaxpr(function)(x), "cpu", final=True)
        changed = mirrored(program)
        assert "rev[dimensions=(1,)]" in str(changed)
        for ours, plain in zip(jaxpr_as_fun(changed)(x), jaxpr_as_fun(program)(x), strict=True):
            assert_array_equal(ours, plain)
