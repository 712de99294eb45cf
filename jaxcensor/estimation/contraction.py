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

from jaxcensor.arrays import AnyArray, Float
from jaxcensor.estimation.whitening import RegressionCoordinates, Slopes
from jaxcensor.families.model import Model
from jaxcensor.likelihood.conditioned import ConditionedTerm
from jaxcensor.models.regression import link
from jaxcensor.numerics.optimisation.derivatives import Taylor, Vector, dense_taylor, dense_taylor_of, taylor_of
from jaxcensor.numerics.special.elementary import computed_once
from jaxcensor.runtime.padding import CHUNK

Matrix = Float[AnyArray, "rows slopes"]


def _contracted(left: Matrix | None, weights: Array, right: Matrix | None) -> Array:
    """left' diag(weights) right, where None is a column of ones."""
    if left is None:
        return weights.sum().reshape(1, 1) if right is None else (weights @ right)[None]
    return (weights @ left)[:, None] if right is None else (left * weights[:, None]).T @ right


def _of_rows(transform: RegressionCoordinates, v: Vector, slopes: Slopes, rows: ConditionedTerm) -> Taylor:
    """In the family's coordinates, followed by all the slopes as they are."""
    structure, columns = transform.structure, rows.conditions.columns
    matrices = {
        key: jnp.asarray(columns[key]) - jnp.asarray(transform.centres.get(key, 0.0)) for key in structure.slopes
    }
    predictors = {key: matrix @ slopes[key] for key, matrix in matrices.items()}

    def contributions(moved: Vector) -> AnyArray:
        centre = transform.centre_at(moved[: len(v)])
        own = {key: x + shift for (key, x), shift in zip(predictors.items(), moved[len(v) :], strict=True)}
        links = {key: link(centre, key) + own[key] for key in structure.predicted if key in own}
        return rows.term.contributions(structure.adjusted(centre, own | links))

    value, gradient, hessian = taylor_of(contributions, (*v, *(jnp.zeros(()) for _ in matrices)), computed_once)
    designs = [None] * len(v) + list(matrices.values())
    slope = jnp.concatenate([_contracted(None, g, design)[0] for g, design in zip(gradient, designs, strict=True)])
    lower = [[_contracted(designs[i], h, designs[j]) for j, h in enumerate(row)] for i, row in enumerate(hessian)]
    blocks = [[*row, *(lower[j][i].T for j in range(i + 1, len(lower)))] for i, row in enumerate(lower)]
    return Taylor(value.sum(), (slope,), ((jnp.block(blocks),),))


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
