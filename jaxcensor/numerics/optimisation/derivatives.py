"""The second-order Taylor expansion (value, gradient and Hessian) of a sum of terms, for a handful of variables.

Each term is differentiated in forward mode, once for each of the p(p + 1)/2 entries of the Hessian, and the results are
summed afterwards. That fuses better and compiles faster than ``jax.hessian`` of the sum. Vectors and matrices are
tuples of scalars, so that under ``vmap`` every entry is one contiguous array over the batch.

That code grows with the square of p. So many variables are held *dense*: the tuple has one entry, which is the whole
vector or matrix.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeAlias, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxcensor.arrays import AnyArray, Float, Index, Int, Scalar
from jaxcensor.numerics.special.elementary import computed_once
from jaxcensor.runtime.padding import CHUNK, tile
from jaxcensor.runtime.programs.differentiate import second_order

Vector: TypeAlias = tuple[Scalar, ...]
Triangle: TypeAlias = tuple[Vector, ...]
"""A symmetric or lower triangular matrix. Row i holds columns 0 to i."""

MOST_UNROLLED = 6
"""More variables than this are worth holding dense."""

Result = TypeVar("Result")
Rows = TypeVar("Rows")
"""The data of a sum: a pytree whose every leaf has one entry for each term."""


class Taylor(NamedTuple):
    """The second-order Taylor expansion of a function about a point.

    The Hessian is negated so that it is positive definite at a maximum. For a log-likelihood it is then the observed
    information.
    """

    value: Scalar
    gradient: Vector
    negative_hessian: Triangle

    def plus(self, other: "Taylor") -> "Taylor":
        """The expansion of the sum of the two functions."""
        return jax.tree.map(jnp.add, self, other)


def partial_derivative(f: Callable[[Vector], Result], i: int) -> Callable[[Vector], tuple[Result, Result]]:
    """The function that gives f and its derivative in variable i. The other variables are not perturbed at all."""
    return lambda u: jax.jvp(lambda v: f((*u[:i], v, *u[i + 1 :])), (u[i],), (jnp.ones_like(u[i]),))


def partial_derivatives(f: Callable[[Vector], AnyArray], u: Vector) -> Float[Array, "variables ..."]:
    """The derivative of f in each of some scalars. For many, f is still traced only once."""
    if len(u) <= MOST_UNROLLED:
        return jnp.stack([partial_derivative(f, i)(u)[1] for i in range(len(u))])
    return jnp.moveaxis(jax.jacfwd(lambda x: f(tuple(x)))(jnp.stack(u)), -1, 0)


@jax.custom_jvp
def precomputed(x: Array, value: Array) -> Array:
    """``value``, which equals x but was computed before a loop, with the derivatives of x.

    Without this, XLA hoists equal expressions from a loop one by one, and then repeats all that depends on them.
    """
    return value


precomputed.defjvp(lambda primals, tangents: (precomputed(*primals), tangents[0]))


def vector_sum(terms: Float[AnyArray, " m"]) -> Scalar:
    """The sum of a vector. On the CPU, XLA's product with ones is twice as fast as its reduction under vmap."""
    ones = jnp.ones(terms.shape[-1], terms.dtype)
    # At the default precision, a GPU would round each float32 term to 11 bits.
    return jnp.matmul(terms, ones, precision=lax.Precision.HIGHEST).astype(jnp.float64)


def taylor_of(
    function: Callable[[Vector], AnyArray], u: Vector, finish: Callable[[Array], Array] = jnp.asarray
) -> Taylor:
    """The expansion of a function about u. Each entry has the shape of its value, and then goes through ``finish``."""
    value, gradient, hessian = second_order(function, u)
    return Taylor(
        finish(value), tuple(map(finish, gradient)), tuple(tuple(-finish(entry) for entry in row) for row in hessian)
    )


def full_taylor(entry: Array, variables: int) -> Taylor:
    """An expansion whose every entry is this one."""
    vector = (entry,) * variables
    return Taylor(entry, vector, tuple(vector[: i + 1] for i in range(variables)))


def is_dense(vector: Vector) -> bool:
    """Whether its one entry is the whole vector."""
    return jnp.ndim(vector[0]) > 0


def flattened(vector: Vector) -> Array:
    """As one array, whether or not it is dense."""
    return vector[0] if is_dense(vector) else jnp.stack(vector)


def dense_taylor(variables: int) -> Taylor:
    """A dense expansion that is 0."""
    return Taylor(jnp.zeros(()), (jnp.zeros(variables),), ((jnp.zeros((variables, variables)),),))


def dense_taylor_of(function: Callable[[Array], AnyArray], x: Array) -> Taylor:
    """The dense expansion of a function of a vector."""

    def gradient_and_both(x: Array) -> tuple[Array, tuple[Array, Array]]:
        value, gradient = jax.value_and_grad(function)(x)
        return gradient, (value, gradient)

    hessian, (value, gradient) = jax.jacfwd(gradient_and_both, has_aux=True)(x)
    return Taylor(value, (gradient,), ((-hessian,),))


def dense_taylor_in_chunks(of_rows: Callable[[Rows], Taylor], rows: Rows, variables: int) -> Taylor:
    """The dense expansion of a sum, given that of any of its rows."""
    size = len(jax.tree.leaves(rows)[0])
    if size <= CHUNK or size % CHUNK:
        return of_rows(rows)
    chunks = jax.tree.map(lambda leaf: leaf.reshape(-1, CHUNK, *leaf.shape[1:]), rows)
    return lax.scan(lambda total, chunk: (total.plus(of_rows(chunk)), None), dense_taylor(variables), chunks)[0]


def _taylor_by_tiles(
    terms: Callable[[Vector, Rows], AnyArray], u: Vector, rows: Rows, width: int, used: Int[AnyArray, ""]
) -> Taylor:
    """The expansion of the sum, taken ``width`` rows at a time until the first ``used`` are covered."""

    def add_tile(i: Index, total: Taylor) -> Taylor:
        tile_rows = jax.tree.map(lambda leaf: lax.dynamic_slice_in_dim(leaf, i * width, width), rows)
        return total.plus(taylor_of(lambda v: terms(v, tile_rows), u))

    tiles = -(-used // width)
    return jax.tree.map(vector_sum, lax.fori_loop(0, tiles, add_tile, full_taylor(jnp.zeros(width), len(u))))


def fold_backwards(
    add: Callable[[Rows, Result], Result], rows: Rows, total: Result, used: Int[AnyArray, ""] | None
) -> Result:
    """``add(rows, total)``, or if only the first ``used`` rows count, the same for their tiles, from the last."""
    size = len(jax.tree.leaves(rows)[0])
    width = tile(size)
    if used is None or size % width:
        return add(rows, total)
    tiles = -(-used // width)

    def add_tile(i: Index, total: Result) -> Result:
        first = (tiles - 1 - i) * width
        return add(jax.tree.map(lambda leaf: lax.dynamic_slice_in_dim(leaf, first, width), rows), total)

    return lax.fori_loop(0, tiles, add_tile, total)


def taylor_of_sum(
    terms: Callable[[Vector, Rows], AnyArray], u: Vector, rows: Rows, used: Int[AnyArray, ""] | None = None
) -> Taylor:
    """The Taylor expansion about u of the sum of ``terms(u, rows)``, where every leaf of ``rows`` has an entry a term.

    Terms after the first ``used`` are 0, and may be skipped.
    """
    size = len(jax.tree.leaves(rows)[0])
    if used is not None and size % tile(size) == 0:
        return _taylor_by_tiles(terms, u, rows, tile(size), used)
    if size <= CHUNK or size % CHUNK:
        return taylor_of(lambda v: terms(v, rows), u, vector_sum)
    chunks = jax.tree.map(lambda leaf: leaf.reshape(-1, CHUNK, *leaf.shape[1:]), rows)
    subtotals = lax.map(lambda chunk: taylor_of(lambda v: terms(v, chunk), u, vector_sum), chunks)
    return jax.tree.map(jnp.sum, subtotals)


def _chain_rule(f: Callable[..., Array], *arguments: Taylor) -> Taylor:
    """The expansion of f at arguments whose own expansions are known."""
    values = tuple(argument.value for argument in arguments)
    firsts = list(zip(*(argument.gradient for argument in arguments), strict=True))  # by variable, then by argument

    gradient, negative_hessian = [], []
    for i, first in enumerate(firsts):
        row = []
        for j in range(i + 1):
            seconds = tuple(-argument.negative_hessian[i][j] for argument in arguments)
            (value, d_i), (_, d_ij) = jax.jvp(partial(jax.jvp, f), (values, first), (firsts[j], seconds))
            row.append(-d_ij)
        gradient.append(d_i)
        negative_hessian.append(tuple(row))
    return Taylor(value, tuple(gradient), tuple(negative_hessian))


def taylor_of_adjacent_sum(
    inner: Callable[[Vector, Rows], AnyArray], term: Callable[[Rows, Array, Array], Array], u: Vector, rows: Rows
) -> Taylor:
    """The Taylor expansion about u of the sum over i of ``term(row_i, g_(i-1), g_i)``, with g_i = ``inner(u, row_i)``.

    Two adjacent terms share each g_i, which is expanded only once. The first term must not depend on its g_(i-1).

    The rows are taken in turn. So under vmap every array runs over the batch alone, and is vectorised however few
    the rows are.
    """

    def add_term(carry: tuple[Taylor, Taylor], row: Rows) -> tuple[tuple[Taylor, Taylor], None]:
        total, previous = carry
        current = taylor_of(lambda v: inner(v, row), u, computed_once)
        total = total.plus(_chain_rule(partial(term, row), previous, current))
        return (total, jax.tree.map(lambda new, old: new.astype(old.dtype), current, previous)), None

    before_first = full_taylor(jnp.zeros((), jax.tree.leaves(rows)[0].dtype), len(u))
    (total, _), _ = lax.scan(add_term, (full_taylor(jnp.zeros(()), len(u)), before_first), rows)
    return total
