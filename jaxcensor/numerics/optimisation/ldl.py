"""The modified LDL factorisation A = L D L' of a small symmetric matrix, unrolled since batched LAPACK is slow.

It is computed as Gram-Schmidt in the inner product of A, which gives inv(L) in place of L. The rows v_i of inv(L) are
conjugate directions, and inv(A) is the sum of v_i v_i'/d_i. The modification is that no pivot d_i is left near 0. A
negative one keeps its sign, so the caller can tell that A is not positive definite.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxcensor.arrays import Scalar
from jaxcensor.numerics.optimisation.derivatives import Triangle, Vector, is_dense

# Both as fractions of the row's diagonal entry.
_PIVOT_ROUNDING = 1e-14
_NEGLIGIBLE_OVERLAP = 1e-10


class LDL(NamedTuple):
    """The factors of A = L D L'."""

    directions: Triangle  # the rows v_i of inv(L), with v_i' A v_j = 0 for i != j
    pivots: Vector  # the diagonal of D, with d_i = v_i' A v_i


def dot(a: Vector, b: Vector) -> Scalar:
    """The inner product, where the shorter vector is taken to end in zeros."""
    products = [x * y for x, y in zip(a, b, strict=False)]
    return sum(products[1:], products[0])


def modified_ldl(matrix: Triangle, pivot_tolerance: float = 0.0) -> LDL:
    """The LDL factors of a matrix that need not be definite. A pivot lost in rounding is raised to that size.

    A variable with no effect has a whole row of rounding noise, whose ratios would spoil every direction. So where
    the variables are scaled, a pivot below ``pivot_tolerance`` counts as no curvature: a negligible overlap with such
    a direction is dropped, and no pivot falls far below it.
    """
    directions: list[Vector] = []
    pivots: list[Scalar] = []
    for row in matrix:
        diagonal = row[-1]
        direction = [jnp.zeros(()) for _ in row[1:]] + [jnp.ones(())]
        pivot = diagonal
        for earlier_direction, earlier_pivot in zip(directions, pivots, strict=True):
            overlap = dot(earlier_direction, row)
            multiplier = overlap / earlier_pivot  # an entry of L
            if pivot_tolerance:
                no_curvature = abs(earlier_pivot) < pivot_tolerance
                is_noise = no_curvature & (abs(overlap) < _NEGLIGIBLE_OVERLAP * abs(diagonal))
                multiplier = jnp.where(is_noise, 0.0, multiplier)
            pivot = pivot - multiplier * overlap
            for k, entry in enumerate(earlier_direction):
                direction[k] = direction[k] - multiplier * entry
        floor = _PIVOT_ROUNDING * abs(diagonal) + max(1e-8 * pivot_tolerance, 1e-60)
        directions.append(tuple(direction))
        pivots.append(jnp.where(abs(pivot) < floor, floor, pivot))
    return LDL(tuple(directions), tuple(pivots))


def dense_ldl(matrix: Array, pivot_tolerance: float = 0.0) -> tuple[Array, Array, Array]:
    """``modified_ldl`` of a matrix of any size, in one loop: inv(L), the pivots, and L."""
    size, diagonal = len(matrix), abs(jnp.diagonal(matrix))
    floors = _PIVOT_ROUNDING * diagonal + max(1e-8 * pivot_tolerance, 1e-60)

    def eliminate(i: Array, state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        rest, directions, upper = state
        overlaps = rest[i]
        pivot = jnp.where(abs(overlaps[i]) < floors[i], floors[i], overlaps[i])
        is_noise = (abs(pivot) < pivot_tolerance) & (abs(overlaps) < _NEGLIGIBLE_OVERLAP * diagonal)
        multipliers = jnp.where((jnp.arange(size) > i) & ~is_noise, overlaps / pivot, 0.0)[:, None]
        upper += (jnp.arange(size) == i)[:, None] * multipliers.T
        return rest - multipliers * overlaps, directions - multipliers * directions[i], upper

    state = matrix, jnp.eye(size), jnp.eye(size)
    rest, directions, upper = lax.fori_loop(0, size - 1, eliminate, state) if size > 1 else state
    pivots = jnp.diagonal(rest)
    return directions, jnp.where(abs(pivots) < floors, floors, pivots), upper.T


def solve(matrix: Triangle, y: Vector) -> Vector:
    """The x with A x = y, for a symmetric A."""
    if is_dense(y):
        directions, pivots, _ = dense_ldl(matrix[0][0])
        return (directions @ y[0] / pivots @ directions,)
    x = [jnp.zeros_like(entry) for entry in y]
    for direction, pivot in zip(*modified_ldl(matrix), strict=True):
        length = dot(direction, y) / pivot
        for k, entry in enumerate(direction):
            x[k] = x[k] + length * entry
    return tuple(x)
