"""Compute in float64 without touching JAX's global settings."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from types import ModuleType
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import find_top_trace

T = TypeVar("T")

with jax.core.eval_context():
    _HOST_TRACE = type(find_top_trace(()))


def tracing() -> bool:
    """Whether a jit, vmap or grad surrounds this call. It may do so although every argument is plain."""
    return not isinstance(find_top_trace(()), _HOST_TRACE)


def traced(*trees: Any) -> bool:
    """Whether any of these values is a tracer, and so cannot be checked."""
    return tracing() and any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(trees))


def namespace(*trees: Any) -> ModuleType:
    """NumPy where it will do, since it compiles nothing, and jax.numpy for tracers."""
    return jnp if traced(*trees) else np


def require_x64() -> None:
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


def to_host(tree: T) -> T:
    """NumPy copies of the arrays, with NumPy scalars for those of no dimension."""
    return jax.tree.map(lambda leaf: np.array(leaf)[()], tree)


def as_float64(value: Any) -> Any:
    if traced(value):
        require_x64()
        return jnp.asarray(value, dtype=jnp.float64)
    # The copy matters: JAX remembers a NumPy array that a float32 jit has closed over as float32.
    return np.array(value, dtype=np.float64)


def entry_point(kernel: Callable[..., Any]) -> Callable[..., Any]:
    """Make a function of pytrees public: compiled, in float64, and returning NumPy when called from the host."""
    compiled = jax.jit(kernel)

    @wraps(kernel)
    def call(*args: Any) -> Any:
        with float64():
            result = compiled(*args)
            return result if tracing() else to_host(result)

    return call
