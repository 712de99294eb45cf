"""Run blocks of compiled work on every core."""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from functools import lru_cache, partial
from typing import Any, TypeVar

import jax
import numpy as np

from jaxcensor.numerics.precision import float64

Block = TypeVar("Block")
Result = TypeVar("Result")

_compiling = threading.RLock()  # tracing too, since NumPyro keeps one stack of handlers for all threads


def cores() -> int:
    """How many cores this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@lru_cache(maxsize=256)
def _compile(kernel: Callable[..., Any], static: tuple[Any, ...], structure: Any, leaves: tuple[Any, ...]) -> Any:
    shapes = [jax.ShapeDtypeStruct(*leaf) for leaf in leaves]
    lowered = jax.jit(partial(kernel, *static)).lower(*jax.tree.unflatten(structure, shapes))
    # XLA stops at 256 bits unless asked, and AVX-512 is a tenth faster or more. Other processors ignore this.
    options: dict[str, Any] = {"xla_cpu_prefer_vector_width": 512}
    try:
        return lowered.compile(compiler_options=options)
    except jax.errors.JaxRuntimeError:  # XLA's options come and go
        return lowered.compile()


def compiled(kernel: Callable[..., Any], static: tuple[Any, ...], *args: Any) -> Any:
    """Call ``kernel(*static, *args)``, compiled once however many threads ask at the same moment."""
    leaves, structure = jax.tree.flatten(args)
    with _compiling:
        executable = _compile(kernel, static, structure, tuple((leaf.shape, leaf.dtype) for leaf in leaves))
    return executable(*args)


def _mapped(kernel: Callable[..., Any], values: Any, *shared: Any) -> Any:
    return jax.vmap(lambda value: kernel(value, *shared))(values)


def each_in_batches(kernel: Callable[..., Any], values: Any, *shared: Any, size: int = 1024) -> Any:
    """``kernel(value, *shared)`` for each along the first axis, on the host. Any number share one compilation."""
    count, shared = len(jax.tree.leaves(values)[0]), jax.tree.map(_array, shared)
    if not count:
        return np.empty(0)

    def work(first: int) -> Any:
        picks = np.minimum(np.arange(first, first + size), count - 1)
        batch = jax.tree.map(lambda leaf: np.asarray(leaf)[picks], values)
        return jax.tree.map(np.asarray, compiled(_mapped, (kernel,), batch, *shared))

    firsts = range(0, count, size)
    parts = dict(run_blocks(work, firsts)) if len(firsts) > 1 else {0: work(0)}
    return jax.tree.map(lambda *leaves: np.concatenate(leaves)[:count], *(parts[first] for first in firsts))


def _array(leaf: Any) -> Any:
    return leaf if hasattr(leaf, "dtype") else np.asarray(leaf)


def run_blocks(work: Callable[[Block], Result], blocks: Sequence[Block]) -> Iterator[tuple[Block, Result]]:
    """Yield each block with its result as it finishes. One compiled call keeps one core busy, so threads feed them."""

    def in_float64(block: Block) -> Result:
        with float64():  # the setting is per thread
            return work(block)

    pool = ThreadPoolExecutor(cores())
    try:
        pending = {pool.submit(in_float64, block): block for block in blocks}
        for future in as_completed(pending):
            yield pending.pop(future), future.result()
    finally:
        pool.shutdown(cancel_futures=True)  # an error or Ctrl-C must not wait for the whole queue
