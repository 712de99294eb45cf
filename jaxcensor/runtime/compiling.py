"""Compile a kernel once for each shape and device, however many threads ask for it, and keep the latest ones."""

import hashlib
import threading
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import lru_cache, partial
from typing import Generic, TypeVar

import jax
from jax.stages import Compiled

Result = TypeVar("Result")
_tracing_lock = threading.RLock()  # NumPyro keeps one stack of handlers for all threads
_cache_lock = threading.Lock()


@dataclass(frozen=True)
class Fingerprinted(Generic[Result]):
    """A user's function, known by what it computes. It may read a variable that has changed since it was compiled."""

    function: Callable[..., Result] = field(compare=False)
    digest: Hashable

    @classmethod
    def of(cls, function: Callable[..., Result], *example: object) -> "Fingerprinted[Result]":
        """The digest is that of the program which the function lowers to, for arguments like these."""
        text = jax.jit(lambda *args: jax.tree.leaves(function(*args))).lower(*example).as_text()
        return cls(function, hashlib.sha256(text.encode()).digest())

    def __call__(self, *args: object) -> Result:
        return self.function(*args)


class _CacheEntry:
    """The first thread to take the lock compiles, and the others wait for it."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.executable: Compiled | None = None


@lru_cache(maxsize=96)  # each kernel holds hundreds of memory maps, and Linux allows a process 65,530
def _cache_entry(*key: Hashable) -> _CacheEntry:
    return _CacheEntry()


def _compile(function: Callable[..., object], args: tuple[object, ...]) -> Compiled:
    with _tracing_lock:
        lowered = jax.jit(function).lower(*jax.tree.map(lambda x: jax.ShapeDtypeStruct(x.shape, x.dtype), args))
    try:
        # XLA stops at 256 bits unless asked, and AVX-512 is a tenth faster or more. Other processors ignore this.
        return lowered.compile(compiler_options={"xla_cpu_prefer_vector_width": 512})  # type: ignore[dict-item]
    except jax.errors.JaxRuntimeError:  # XLA's options come and go
        return lowered.compile()


def compiled(kernel: Callable[..., Result], static: tuple[Hashable, ...], *args: object) -> Result:
    """Call ``kernel(*static, *args)`` as compiled code. Each of ``args`` is a pytree of arrays."""
    leaves, structure = jax.tree.flatten(args)
    shapes = tuple((leaf.shape, leaf.dtype) for leaf in leaves)
    with _cache_lock:
        entry = _cache_entry(kernel, static, structure, shapes, jax.default_device.value)
    with entry.lock:
        if entry.executable is None:
            entry.executable = _compile(partial(kernel, *static), args)
    return entry.executable(*args)
