"""Compute in float64 without touching JAX's global settings, and tell the host from a caller's transform.

Called with plain arrays, an entry point enters ``jax.enable_x64``, copies its inputs and returns NumPy. That context
works only as the outermost one, so under a caller's ``jit``, ``vmap`` or ``grad`` float64 must be on already.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from types import ModuleType
from typing import ParamSpec, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import find_top_trace

from jaxcensor.arrays import AnyArray

Tree = TypeVar("Tree")
Arguments = ParamSpec("Arguments")

with jax.core.eval_context():
    _HOST_TRACE = type(find_top_trace(()))


def tracing() -> bool:
    """Whether a jit, vmap or grad surrounds this call. It may do so although every argument is plain."""
    return not isinstance(find_top_trace(()), _HOST_TRACE)


def traced(*trees: object) -> bool:
    """Whether any of these values is a tracer, and so cannot be checked."""
    return tracing() and any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(trees))


def namespace(*trees: object) -> ModuleType:
    """NumPy where it will do, since it compiles nothing, and jax.numpy for tracers. By custom it is called ``xp``."""
    return jnp if traced(*trees) else np


def require_x64() -> None:
    """Raise, with the remedy, unless float64 is on."""
    if not jax.config.read("jax_enable_x64"):
        raise RuntimeError(
            "jaxcensor computes in float64, which cannot be switched on inside your jit, vmap or grad. "
            'Call jax.config.update("jax_enable_x64", True) first, or put the outermost call inside '
            "`with jax.enable_x64(True):`."
        )


@contextmanager
def float64() -> Iterator[None]:
    """Switch float64 on for this thread, or under a transform insist that the caller has."""
    if tracing():
        require_x64()
        yield
    else:
        with jax.enable_x64(True):
            yield


def to_host(tree: Tree) -> Tree:
    """NumPy copies of the arrays, with NumPy scalars for those of no dimension."""
    return jax.tree.map(lambda leaf: np.array(leaf)[()], tree)


def as_float64(value: object) -> AnyArray:
    """A float64 array: JAX's for a tracer, and otherwise a NumPy copy."""
    if traced(value):
        require_x64()
        return jnp.asarray(value, dtype=jnp.float64)
    # The copy matters: JAX remembers a NumPy array that a float32 jit has closed over as float32.
    return np.array(value, dtype=np.float64)


def entry_point(kernel: Callable[Arguments, Tree]) -> Callable[Arguments, Tree]:
    """Make a function of pytrees public: compiled, in float64, and returning NumPy when called from the host."""
    compiled = jax.jit(kernel)

    @wraps(kernel)
    def call(*args: Arguments.args, **named: Arguments.kwargs) -> Tree:
        with float64():
            result = compiled(*args, **named)
            return result if tracing() else to_host(result)

    return call
