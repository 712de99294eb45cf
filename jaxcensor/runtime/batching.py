"""Pad, batch, map and trim: apply a kernel to any number of values with code that is compiled for one size.

``values`` is always a pytree whose leaves run over the values along their first axis, and so is the result. The last
batch is padded with copies of the last value, whose results are trimmed off. A *lane* is one element of a ``vmap``.
"""

import math
from collections.abc import Callable, Hashable, Sequence
from functools import partial
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax.tree_util import PyTreeDef

from jaxcensor.arrays import AnyArray, Index
from jaxcensor.runtime.compiling.kernels import compiled
from jaxcensor.runtime.compiling.levels import Strength, planned, planned_workload
from jaxcensor.runtime.parallel import device_width, devices_in_use, on_all_cores
from jaxcensor.runtime.precision import namespace
from jaxcensor.runtime.programs.size import USUAL_TURNS
from jaxcensor.runtime.programs.vectorise import vmapped
from jaxcensor.runtime.records import Record, static

Tree = TypeVar("Tree")
Result = TypeVar("Result")


def take(values: Tree, index: object) -> Tree:
    """``leaf[index]`` of every leaf."""
    return jax.tree.map(lambda leaf: leaf[index], values)


def put(values: Tree, index: np.ndarray, updates: Tree) -> None:
    """``leaf[index] = update`` for every leaf, in place."""
    for leaf, update in zip(jax.tree.leaves(values), jax.tree.leaves(updates), strict=True):
        leaf[index] = update


def stack(trees: Sequence[Tree]) -> Tree:
    """Trees of one structure as a single tree of NumPy arrays, with a new first axis."""
    return jax.tree.map(lambda *leaves: np.array([np.asarray(leaf) for leaf in leaves]), *trees)


def concatenate(trees: Sequence[Tree]) -> Tree:
    """Trees of one structure as a single tree of NumPy arrays, joined along their first axis."""
    return jax.tree.map(lambda *leaves: np.concatenate(leaves), *trees)


class Packed(Record):
    """A tree of small arrays as one vector. To send or fetch an array takes longer than a small fit does with it."""

    vector: AnyArray
    structure: PyTreeDef = static()
    kinds: tuple[tuple[tuple[int, ...], np.dtype], ...] = static()  # each leaf's shape and type

    @classmethod
    def of(cls, tree: object) -> "Packed":
        leaves, structure = jax.tree.flatten(tree)
        xp = namespace(leaves)
        arrays = list(map(xp.asarray, leaves))
        vector = xp.concatenate([array.ravel() for array in arrays], dtype=np.float64)
        return cls(vector, structure, tuple([(array.shape, array.dtype) for array in arrays]))

    def unpacked(self) -> Any:
        """The tree, in compiled code."""
        parts = jnp.split(self.vector, np.cumsum([math.prod(shape) for shape, _ in self.kinds[:-1]]))
        leaves = [part.reshape(shape).astype(dtype) for part, (shape, dtype) in zip(parts, self.kinds, strict=True)]
        return jax.tree.unflatten(self.structure, leaves)


def stack_packed(packed: Sequence[Packed]) -> Any:
    """On the host, the ``stack`` of some trees that were packed."""
    rows, leaves, first = np.array([np.asarray(each.vector) for each in packed]), [], 0
    for shape, dtype in packed[0].kinds:
        size = math.prod(shape)
        leaves.append((rows[:, first : first + size].reshape(-1, *shape) if shape else rows[:, first]).astype(dtype))
        first += size
    return jax.tree.unflatten(packed[0].structure, leaves)


def _count(values: object) -> int:
    return len(jax.tree.leaves(values)[0])


def _padded_indices(first: int, size: int, count: int) -> np.ndarray:
    return np.minimum(np.arange(first, first + size), count - 1)


def in_batches(function: Callable[[Tree, int], Result], values: Tree, size: int, *, all_cores: bool = False) -> Result:
    """On the host, ``function(batch, used)`` for batches of ``size`` values, the first ``used`` of them real."""
    values, count = jax.tree.map(np.asarray, values), _count(values)

    def trimmed(first: int) -> Result:
        used = min(size, count - first)
        batch = take(values, slice(first, first + size) if used == size else _padded_indices(first, size, count))
        result = function(batch, used)
        return jax.tree.map(lambda leaf: np.asarray(leaf)[:used], result)

    firsts = range(0, count, size)
    if all_cores and len(firsts) > 1:
        finished = dict(on_all_cores(trimmed, firsts))
        return concatenate([finished[first] for first in firsts])
    return concatenate([trimmed(first) for first in firsts])


def vmap_in_batches(function: Callable[[Tree], Result], values: Tree, size: int) -> Result:
    """In compiled code, ``vmap`` over at most ``size`` values at a time. Unlike ``lax.map``, it traces only once."""
    count = _count(values)
    if count <= size:
        return jax.vmap(function)(values)
    size = 1 << (size.bit_length() - 1)
    if count % size:
        values = take(values, _padded_indices(0, count + -count % size, count))
    batches = jax.tree.map(lambda leaf: leaf.reshape(-1, size, *leaf.shape[1:]), values)
    return take(_joined(jax.lax.map(jax.vmap(function), batches)), slice(count))


def _joined(chunks: Tree) -> Tree:
    return jax.tree.map(lambda leaf: leaf.reshape(leaf.shape[0] * leaf.shape[1], *leaf.shape[2:]), chunks)


def _vmapped(kernel: Callable[..., Result], static: tuple[Hashable, ...], values: object, *shared: object) -> Result:
    return vmapped(partial(kernel, *static), values, *shared, platform=devices_in_use()[0].platform)


def _chunk_by_chunk(
    kernel: Callable[..., Result], static: tuple[Hashable, ...], chunks: object, used: Index, *shared: object
) -> Result:
    """The kernel, vmapped over each of the first ``used`` chunks in turn. Those of padding alone cost nothing."""
    one_chunk = jax.jit(lambda values: _vmapped(kernel, static, values, *shared))

    def fill(i: Index, results: Result) -> Result:
        return jax.tree.map(lambda result, new: result.at[i].set(new), results, one_chunk(take(chunks, i)))

    shapes = one_chunk.eval_shape(take(chunks, 0))
    empty = jax.tree.map(lambda leaf: jnp.zeros((_count(chunks), *leaf.shape), leaf.dtype), shapes)
    return jax.lax.fori_loop(0, used, fill, empty)


# What a replication gives must not depend on how many others there are, or on what the process has done before.
_in_chunks = compiled(_chunk_by_chunk, static=2, strength=Strength.AS_PLANNED)
_side_by_side = compiled(_vmapped, static=2, strength=Strength.IF_IT_PAYS)


def map_compiled(
    kernel: Callable[..., Result],
    static: tuple[Hashable, ...],
    values: object,
    *shared: object,
    lanes: int,
    chunks: int = 16,
    share: float = 1.0,
    effort: float = 1.0,
) -> Result:
    """``kernel(*static, value, *shared)`` for each value, in this thread.

    ``lanes`` values are vmapped together, as many as fit a core's cache. A compiled call takes ``chunks`` of those.
    An accelerator is given more lanes, so it takes fewer chunks, and is narrowed again for a few values.

    Whether it is compiled at all depends on the ``share`` of the planned replications that it will have, and on its
    ``effort``, which is how many times longer than the usual its loops run.
    """
    if (width := device_width()) > 1:
        chunks, narrowest = max(chunks // width, 1), max(lanes // width, 1)
        while lanes // 4 >= max(_count(values), narrowest):
            lanes //= 4

    def run(batch: object, used: int) -> Result:
        grouped = jax.tree.map(lambda leaf: leaf.reshape(chunks, lanes, *leaf.shape[1:]), batch)
        results = _in_chunks(kernel, static, grouped, np.int64(-(-used // lanes)), *shared)
        return _joined(jax.tree.map(np.asarray, results))

    workload = planned_workload()
    chunks_in_a_cell = max(workload.reps * share / lanes, 1)
    with planned(workload._replace(passes=workload.cells * chunks_in_a_cell * effort / USUAL_TURNS)):
        return in_batches(run, values, chunks * lanes)


def map_on_all_cores(kernel: Callable[..., Result], values: object, *shared: object, size: int = 1024) -> Result:
    """``kernel(value, *shared)`` for each value, with batches of ``size`` spread over the cores."""
    if not _count(values):
        return np.empty(0)  # type: ignore[return-value]
    return in_batches(lambda batch, _: _side_by_side(kernel, (), batch, *shared), values, size, all_cores=True)
