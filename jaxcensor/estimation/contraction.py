"""The gradient and Hessian of a regression with many coefficients, in code that does not grow with their number.

A row's contribution depends on the coefficients only through the family's own coordinates and one linear predictor for
each formula. So it is differentiated in those few, and the derivatives are contracted with the design matrices:

    gradient = X'g        Hessian = X' diag(h) X
"""

from collections.abc import Callable, Sequence
from functools import reduce

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.linalg import block_diag

from jaxcensor.arrays import AnyArray
from jaxcensor.estimation.whitening import RegressionCoordinates, Slopes
from jaxcensor.families.model import Model
from jaxcensor.likelihood.conditioned import ConditionedTerm
from jaxcensor.models.regression import link
from jaxcensor.numerics.optimisation.derivatives import Taylor, Vector, dense_taylor, dense_taylor_of, taylor_of
from jaxcensor.numerics.special.elementary import computed_once
from jaxcensor.runtime.padding import CHUNK


def _of_rows(transform: RegressionCoordinates, v: Vector, slopes: Slopes, rows: ConditionedTerm) -> Taylor:
    """In the family's coordinates, followed by all the slopes as they are."""
    structure, own, columns = transform.structure, len(v), rows.conditions.columns
    matrices = [jnp.asarray(columns[key]) - jnp.asarray(transform.centres.get(key, 0.0)) for key in structure.slopes]
    predictors = {key: matrix @ slopes[key] for key, matrix in zip(structure.slopes, matrices, strict=True)}

    def contributions(moved: Vector) -> AnyArray:
        centre = transform.centre_at(moved[:own])
        shifted = {key: x + shift for (key, x), shift in zip(predictors.items(), moved[own:], strict=True)}
        links = {key: link(centre, key) + shifted[key] for key in structure.predicted if key in shifted}
        return rows.term.contributions(structure.adjusted(centre, shifted | links))

    value, gradient, hessian = taylor_of(contributions, (*v, *(jnp.zeros(()) for _ in matrices)), computed_once)
    # For each variable, the gradient and the upper part of its column of the Hessian, in as few products as can be.
    size, blocks = own + sum(matrix.shape[1] for matrix in matrices), []
    for j, second in enumerate(hessian):
        plain = jnp.stack([gradient[j], *second[:own]])
        if j < own:
            block = plain.sum(axis=1, keepdims=True)
        else:
            weighted = [h[:, None] * matrix for h, matrix in zip(second[own:], matrices, strict=False)]
            block = jnp.concatenate([left @ matrices[j - own] for left in (plain, *(each.T for each in weighted))])
        blocks.append(jnp.pad(block, ((0, 1 + size - len(block)), (0, 0))))
    whole = jnp.concatenate(blocks, axis=1)
    return Taylor(value.sum(), (whole[0],), ((jnp.triu(whole[1:]) + jnp.triu(whole[1:], 1).T,),))


def _of_term(transform: RegressionCoordinates, v: Vector, slopes: Slopes, term: ConditionedTerm) -> Taylor:
    size = len(term.breakpoints())
    if size <= CHUNK or size % CHUNK:
        return _of_rows(transform, v, slopes, term)
    chunks = jax.tree.map(lambda leaf: leaf.reshape(-1, CHUNK, *leaf.shape[1:]), term)
    zero = dense_taylor(len(v) + sum(map(len, slopes.values())))
    return lax.scan(lambda total, rows: (total.plus(_of_rows(transform, v, slopes, rows)), None), zero, chunks)[0]


def _axes(transform: RegressionCoordinates) -> Array:
    """How the family's coordinates and all the slopes move with each of the search's coordinates."""
    places = list(transform.family_places)
    blocks = [jnp.eye(len(places))]
    for key, slopes in transform.structure.slopes.items():
        places += transform.slope_places(key)
        chosen = jnp.eye(len(slopes))[:, transform.free_slopes(key)]
        blocks.append(chosen @ transform.axes[key].matrix if key in transform.axes else chosen)
    return block_diag(*blocks)[:, np.argsort(places)]


def contracted_expansion(
    transform: RegressionCoordinates, terms: Sequence[ConditionedTerm], extra: Callable[[Model], AnyArray] | None
) -> Callable[[Vector], Taylor]:
    """The Taylor expansion of the terms' sum, and of any ``extra`` contributions, about a point that is one vector."""
    axes = _axes(transform)

    def expand(u: Vector) -> Taylor:
        v, slopes = transform.family_coordinates(u), transform.slopes_at(u)
        value, [gradient], [[matrix]] = reduce(Taylor.plus, [_of_term(transform, v, slopes, term) for term in terms])
        found = Taylor(value, (gradient @ axes,), ((axes.T @ matrix @ axes,),))
        if extra is None:
            return found
        return found.plus(dense_taylor_of(lambda x: extra(transform.model_at((x,))).sum(), u[0]))

    return expand
