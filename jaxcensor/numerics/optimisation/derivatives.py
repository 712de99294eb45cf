"""Value, gradient and curvature of a sum of terms, for a handful of variables.

Each term is differentiated in forward mode and the results are summed afterwards. That fuses better and compiles
faster than ``jax.hessian`` of the sum. Vectors and matrices are tuples of scalars, so that under ``vmap`` every entry
is one contiguous array over the batch.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcensor.numerics.special.elementary import computed_once
from jaxcensor.runtime.padding import CHUNK, tile

Vector = tuple[Array, ...]
Triangle = tuple[Vector, ...]  # row i holds columns 0 to i of a symmetric or lower triangular matrix


class Taylor(NamedTuple):
    """The second-order expansion of a function. ``curvature`` is minus the Hessian."""

    value: Array
    gradient: Vector
    negative_hessian: Triangle

    def plus(self, other: "Taylor") -> "Taylor":
        return jax.tree.map(jnp.add, self, other)


def partial_derivative(f: Callable[[Vector], Any], i: int) -> Callable[[Vector], tuple[Any, Any]]:
    """The function that gives f and its derivative in variable i. The other variables are not perturbed at all."""
    return lambda u: jax.jvp(lambda v: f((*u[:i], v, *u[i + 1 :])), (u[i],), (jnp.ones_like(u[i]),))


@jax.custom_jvp
def precomputed(x: Array, value: Array) -> Array:
    """x, whose value was computed before a loop. XLA hoists equal expressions from a loop one by one, and then
    repeats all that depends on them.
    """
    return value


precomputed.defjvp(lambda primals, tangents: (precomputed(*primals), tangents[0]))


def vector_sum(terms: Array) -> Array:
    """The sum of a vector. On the CPU, XLA's product with ones is twice as fast as its reduction under vmap."""
    return (terms @ jnp.ones(terms.shape[-1], terms.dtype)).astype(jnp.float64)


def _expand(terms: Callable[[Vector], Array], u: Vector, summed: Callable[[Array], Array] = vector_sum) -> Taylor:
    gradient, curvature = [], []
    for i in range(len(u)):
        row = []
        for j in range(i + 1):
            (value, first), (_, second) = partial_derivative(partial_derivative(terms, i), j)(u)
            row.append(-summed(second))
        gradient.append(summed(first))
        curvature.append(tuple(row))
    return Taylor(summed(value), tuple(gradient), tuple(curvature))


def _filled(value: Array, variables: int) -> Taylor:
    vector = (value,) * variables
    return Taylor(value, vector, tuple(vector[: i + 1] for i in range(variables)))


def _expand_tiles(terms: Callable[[Vector, Any], Array], u: Vector, rows: Any, width: int, used: Array) -> Taylor:
    def add(i: Array, summed: Taylor) -> Taylor:
        some = jax.tree.map(lambda leaf: lax.dynamic_slice_in_dim(leaf, i * width, width), rows)
        return summed.plus(_expand(lambda v: terms(v, some), u, lambda each: each))

    return jax.tree.map(vector_sum, lax.fori_loop(0, -(-used // width), add, _filled(jnp.zeros(width), len(u))))


def taylor_of_sum(terms: Callable[[Vector, Any], Array], u: Vector, rows: Any, used: Array | None = None) -> Taylor:
    """Expand the sum of ``terms(u, rows)`` about u, where every leaf of ``rows`` has one entry per term.

    Terms after the first ``used`` are 0, and may be skipped.
    """
    size = len(jax.tree.leaves(rows)[0])
    if used is not None and size % tile(size) == 0:
        return _expand_tiles(terms, u, rows, tile(size), used)
    if size <= CHUNK or size % CHUNK:
        return _expand(lambda v: terms(v, rows), u)
    chunks = jax.tree.map(lambda leaf: leaf.reshape(-1, CHUNK), rows)
    parts = lax.map(lambda chunk: _expand(lambda v: terms(v, chunk), u), chunks)
    return jax.tree.map(jnp.sum, parts)


def _composed(f: Callable[..., Array], *inner: Taylor) -> Taylor:
    """The expansion of f at arguments whose own expansions are known."""
    values, slopes = tuple(q.value for q in inner), list(zip(*(q.gradient for q in inner), strict=True))
    gradient, curvature = [], []
    for i in range(len(slopes)):
        row = []
        for j in range(i + 1):
            bends = tuple(-q.negative_hessian[i][j] for q in inner)
            (value, first), (_, second) = jax.jvp(partial(jax.jvp, f), (values, slopes[i]), (slopes[j], bends))
            row.append(-second)
        gradient.append(first)
        curvature.append(tuple(row))
    return Taylor(value, tuple(gradient), tuple(curvature))


def taylor_of_adjacent_sum(
    height: Callable[[Vector, Any], Array], term: Callable[[Any, Array, Array], Array], u: Vector, rows: Any
) -> Taylor:
    """Expand the sum of ``term(row, before, after)``, given the heights of the previous row and of this one.

    The rows are taken in turn. So under vmap every array runs over the batch alone, and is vectorised however few
    the rows are. The first term must not depend on ``before``.
    """

    def add(state: tuple[Taylor, Taylor], row: Any) -> tuple[tuple[Taylor, Taylor], None]:
        summed, before = state
        after = _expand(lambda v: height(v, row), u, computed_once)
        summed = summed.plus(_composed(partial(term, row), before, after))
        return (summed, jax.tree.map(lambda new, old: new.astype(old.dtype), after, before)), None

    nothing = _filled(jnp.zeros((), jax.tree.leaves(rows)[0].dtype), len(u))
    return lax.scan(add, (_filled(jnp.zeros(()), len(u)), nothing), rows)[0][0]
