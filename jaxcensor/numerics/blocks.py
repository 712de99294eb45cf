"""Run blocks of compiled work on every core and device."""

import hashlib
import os
import threading
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import lru_cache, partial
from itertools import islice
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from jaxcensor.numerics.precision import float64

Block = TypeVar("Block")
Result = TypeVar("Result")

_tracing = threading.RLock()  # NumPyro keeps one stack of handlers for all threads
_CHUNKS = 16
_WIDER = 64


def cores() -> int:
    """How many cores this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def threads() -> int:
    """One compiled call keeps one core busy. On an accelerator, a second thread works while one is on the host."""
    return max(cores(), jax.local_device_count() * (1 if jax.default_backend() == "cpu" else 2))


def breadth() -> int:
    """How many times more lanes the device wants than fit in a core's cache."""
    return 1 if jax.default_backend() == "cpu" else _WIDER


@contextmanager
def on_device(turn: int) -> Iterator[None]:
    """In this thread, compute in float64 on the local device whose turn it is."""
    devices = jax.local_devices()
    with float64(), jax.default_device(devices[turn % len(devices)] if len(devices) > 1 else None):
        yield


@dataclass(frozen=True)
class Fingerprinted:
    """A user's function, known by what it computes. It may read a variable that has changed since it was compiled."""

    function: Callable[..., Any] = field(compare=False)
    digest: bytes

    @classmethod
    def of(cls, function: Callable[..., Any], *example: Any) -> "Fingerprinted":
        text = jax.jit(lambda *args: jax.tree.leaves(function(*args))).lower(*example).as_text()
        return cls(function, hashlib.sha256(text.encode()).digest())

    def __call__(self, *args: Any) -> Any:
        return self.function(*args)


class _Slot:
    def __init__(self) -> None:
        self.lock, self.executable = threading.Lock(), None


@lru_cache(maxsize=96)  # each kernel holds hundreds of memory maps, and Linux allows a process 65,530
def _slot(*key: Any) -> _Slot:
    return _Slot()


_slots = threading.Lock()


def _compile(function: Callable[..., Any], args: tuple[Any, ...]) -> Any:
    with _tracing:
        lowered = jax.jit(function).lower(*jax.tree.map(lambda x: jax.ShapeDtypeStruct(x.shape, x.dtype), args))
    # XLA stops at 256 bits unless asked, and AVX-512 is a tenth faster or more. Other processors ignore this.
    options: dict[str, Any] = {"xla_cpu_prefer_vector_width": 512}
    try:
        return lowered.compile(compiler_options=options)
    except jax.errors.JaxRuntimeError:  # XLA's options come and go
        return lowered.compile()


def compiled(kernel: Callable[..., Any], static: tuple[Any, ...], *args: Any) -> Any:
    """Call ``kernel(*static, *args)``, compiled once for each device however many threads ask at the same moment."""
    leaves, structure = jax.tree.flatten(args)
    shapes = tuple((leaf.shape, leaf.dtype) for leaf in leaves)
    with _slots:
        slot = _slot(kernel, static, structure, shapes, jax.default_device.value)
    with slot.lock:
        if slot.executable is None:
            slot.executable = _compile(partial(kernel, *static), args)
    return slot.executable(*args)


def chunked(kernel: Callable[..., Any], static: tuple[Any, ...], values: Any, chunks: Any, *shared: Any) -> Any:
    """The kernel, vmapped over each of the first ``chunks`` rows of ``values`` in turn."""
    lanes = jax.jit(jax.vmap(lambda value: kernel(*static, value, *shared)))

    def chunk(i: Any) -> Any:
        return jax.tree.map(lambda leaf: leaf[i], values)

    def fill(i: Any, results: Any) -> Any:
        return jax.tree.map(lambda result, new: result.at[i].set(new), results, lanes(chunk(i)))

    empty = jax.tree.map(lambda x: jnp.zeros((_CHUNKS, *x.shape), x.dtype), lanes.eval_shape(chunk(0)))
    return jax.lax.fori_loop(0, chunks, fill, empty)


def over_lanes(kernel: Callable[..., Any], static: tuple[Any, ...], values: Any, *shared: Any, lanes: int) -> Any:
    """``kernel(*static, value, *shared)`` for each value along the first axis, so many at a time, in this thread."""
    count, shared, parts = len(jax.tree.leaves(values)[0]), jax.tree.map(_array, shared), []
    for first in range(0, count, step := _CHUNKS * lanes):
        size = min(step, count - first)
        picks = first + np.minimum(np.arange(step), size - 1).reshape(_CHUNKS, lanes)
        batch = jax.tree.map(lambda leaf, picks=picks: leaf[picks], values)
        result = compiled(chunked, (kernel, static), batch, np.int64(-(-size // lanes)), *shared)
        parts.append(jax.tree.map(lambda x, size=size: np.asarray(x).reshape(step, *x.shape[2:])[:size], result))
    return jax.tree.map(lambda *leaves: np.concatenate(leaves), *parts)


def _mapped(kernel: Callable[..., Any], values: Any, *shared: Any) -> Any:
    return jax.vmap(lambda value: kernel(value, *shared))(values)


def each_in_batches(kernel: Callable[..., Any], values: Any, *shared: Any, size: int = 1024) -> Any:
    """``kernel(value, *shared)`` for each along the first axis, on every core. Any number share one compilation."""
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


def as_finished(
    submit: Callable[[Block], Future[Result]], blocks: Iterable[Block], window: int
) -> Generator[tuple[Block, Result], None, None]:
    """Yield each block with its result. At most ``window`` are in flight, which bounds the memory."""
    waiting, pending = iter(blocks), dict[Future[Result], Block]()
    try:
        while True:
            pending.update((submit(block), block) for block in islice(waiting, window - len(pending)))
            if not pending:
                return
            for future in wait(pending, return_when=FIRST_COMPLETED).done:
                yield pending.pop(future), future.result()
    finally:
        for future in pending:  # an error or Ctrl-C must not wait for the whole queue
            future.cancel()


def run_blocks(work: Callable[[Block], Result], blocks: Iterable[Block]) -> Iterator[tuple[Block, Result]]:
    """Yield each block with its result as it finishes, from a thread for each core."""

    def in_float64(block: Block) -> Result:
        with float64():  # the setting is per thread
            return work(block)

    with ThreadPoolExecutor(cores()) as pool:
        yield from as_finished(lambda block: pool.submit(in_float64, block), blocks, 4 * cores())
