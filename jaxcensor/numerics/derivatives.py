"""Value, gradient and curvature of a sum of terms, for a handful of variables.

Each term is differentiated in forward mode and the results are summed afterwards. That fuses better and compiles
faster than ``jax.hessian`` of the sum. Vectors and matrices are tuples of scalars, so that under ``vmap`` every entry
is one contiguous array over the batch.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcensor.numerics.sizes import CHUNK

Vector = tuple[Array, ...]
Triangle = tuple[Vector, ...]  # row i holds columns 0 to i of a symmetric or lower triangular matrix


class Quadratic(NamedTuple):
    """The second-order expansion of a function. ``curvature`` is minus the Hessian."""

    value: Array
    gradient: Vector
    curvature: Triangle

    def plus(self, other: "Quadratic") -> "Quadratic":
        return jax.tree.map(jnp.add, self, other)


def along(f: Callable[[Vector], Any], i: int) -> Callable[[Vector], tuple[Any, Any]]:
    """The function that gives f and its derivative in variable i. The other variables are not perturbed at all."""
    return lambda u: jax.jvp(lambda v: f((*u[:i], v, *u[i + 1 :])), (u[i],), (jnp.ones_like(u[i]),))


def total(terms: Array) -> Array:
    """The sum of a vector. On the CPU, XLA's product with ones is twice as fast as its reduction under vmap."""
    return (terms @ jnp.ones(terms.shape[-1], terms.dtype)).astype(jnp.float64)


def _expand(terms: Callable[[Vector], Array], u: Vector) -> Quadratic:
    gradient, curvature = [], []
    for i in range(len(u)):
        row = []
        for j in range(i + 1):
            (value, first), (_, second) = along(along(terms, i), j)(u)
            row.append(-total(second))
        gradient.append(total(first))
        curvature.append(tuple(row))
    return Quadratic(total(value), tuple(gradient), tuple(curvature))


def expand(terms: Callable[[Vector, Any], Array], u: Vector, rows: Any) -> Quadratic:
    """Expand the sum of ``terms(u, rows)`` about u, where every leaf of ``rows`` has one entry per term."""
    size = len(jax.tree.leaves(rows)[0])
    if size <= CHUNK or size % CHUNK:
        return _expand(lambda v: terms(v, rows), u)
    chunks = jax.tree.map(lambda leaf: leaf.reshape(-1, CHUNK), rows)
    parts = lax.map(lambda chunk: _expand(lambda v: terms(v, chunk), u), chunks)
    return jax.tree.map(jnp.sum, parts)
