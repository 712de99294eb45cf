"""The factorisation A = L D L' of a small symmetric matrix, unrolled because batched LAPACK calls are slow."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxcensor.numerics.optimisation.derivatives import Triangle, Vector


class LDL(NamedTuple):
    """Directions v with v_i' A v_j = 0 for i != j, and pivots v_i' A v_i. They are the rows of inv(L), and D."""

    directions: Triangle
    pivots: Vector


def dot(a: Vector, b: Vector) -> Array:
    """The inner product, where the shorter vector is taken to end in zeros."""
    products = [x * y for x, y in zip(a, b, strict=False)]
    return sum(products[1:], products[0])


def modified_ldl(matrix: Triangle, flat: float = 0.0) -> LDL:
    """Factorise a matrix that need not be definite. A pivot lost in rounding is raised to the rounding's size.

    A variable with no effect has a whole row of rounding noise, whose ratios would spoil every direction. So where
    the variables are scaled, ``flat`` is a pivot that counts as no curvature: a faint overlap with such a direction
    is dropped, and no pivot falls far below it.
    """
    directions: list[Vector] = []
    pivots: list[Array] = []
    for row in matrix:
        direction, pivot = [jnp.zeros(()) for _ in row[1:]] + [jnp.ones(())], row[-1]
        for earlier, earlier_pivot in zip(directions, pivots, strict=True):
            overlap = dot(earlier, row)
            share = overlap / earlier_pivot
            if flat:
                share = jnp.where((abs(earlier_pivot) < flat) & (abs(overlap) < 1e-10 * abs(row[-1])), 0.0, share)
            pivot = pivot - share * overlap
            for k, entry in enumerate(earlier):
                direction[k] = direction[k] - share * entry
        floor = 1e-14 * abs(row[-1]) + max(1e-8 * flat, 1e-60)
        directions.append(tuple(direction))
        pivots.append(jnp.where(abs(pivot) < floor, floor, pivot))
    return LDL(tuple(directions), tuple(pivots))


def solve(matrix: Triangle, y: Vector) -> Vector:
    """The x with A x = y."""
    x = [jnp.zeros_like(entry) for entry in y]
    for direction, pivot in zip(*modified_ldl(matrix), strict=True):
        length = dot(direction, y) / pivot
        for k, entry in enumerate(direction):
            x[k] = x[k] + length * entry
    return tuple(x)
