"""The gradient and Hessian of a regression with many coefficients, in code that does not grow with their number.

A row's contribution depends on the coefficients only through the family's own coordinates and one linear predictor for
each formula and step. So it is differentiated in those few, and the derivatives are contracted with the design:

    gradient = X'g        Hessian = X' diag(h) X
"""

from collections.abc import Callable, Sequence
from functools import partial, reduce

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.linalg import block_diag

from jaxcensor.arrays import AnyArray
from jaxcensor.estimation.whitening import RegressionCoordinates, Slopes
from jaxcensor.likelihood.conditioned import ConditionedTerm
from jaxcensor.models.regression import link
from jaxcensor.models.steps import stepped
from jaxcensor.numerics.optimisation.derivatives import Taylor, Vector, dense_taylor_in_chunks, taylor_of
from jaxcensor.numerics.special.elementary import computed_once
from jaxcensor.runtime.batching import take


def _of_rows(transform: RegressionCoordinates, v: Vector, slopes: Slopes, rows: ConditionedTerm) -> Taylor:
    """In the family's coordinates, followed by all the slopes as they are."""
    structure, own, columns = transform.structure, len(v), rows.conditions.columns
    changes = rows.conditions.changes
    steps = [columns] if changes is None else [take(columns, np.s_[:, j]) for j in range(changes.shape[1] + 1)]
    keys = list(structure.slopes)
    matrices = [jnp.asarray(step[key]) - transform.centres.get(key, 0.0) for step in steps for key in keys]
    predictors = [matrix @ slopes[key] for key, matrix in zip(keys * len(steps), matrices, strict=True)]

    def contributions(moved: Vector) -> AnyArray:
        centre, dists = transform.centre_at(moved[:own]), []
        for first in range(0, len(predictors), len(keys)):
            shifted = {key: predictors[i] + moved[own + i] for i, key in enumerate(keys, first)}
            links = {key: link(centre, key) + shifted[key] for key in structure.predicted if key in shifted}
            dists.append(structure.adjusted(centre, shifted | links))
        return rows.under(dists[0] if changes is None else stepped(dists, list(changes.T)))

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
    slope, matrix = whole[0], jnp.triu(whole[1:]) + jnp.triu(whole[1:], 1).T
    if changes is not None:  # every step has the same slopes
        shared = block_diag(jnp.eye(own), jnp.tile(jnp.eye((size - own) // len(steps)), (len(steps), 1)))
        slope, matrix = slope @ shared, shared.T @ matrix @ shared
    return Taylor(value.sum(), (slope,), ((matrix,),))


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
    transform: RegressionCoordinates, terms: Sequence[ConditionedTerm]
) -> Callable[[Vector], Taylor]:
    """The Taylor expansion of the terms' sum about a point that is one vector."""
    axes = _axes(transform)

    def expand(u: Vector) -> Taylor:
        v, slopes = transform.family_coordinates(u), transform.slopes_at(u)
        sums = [dense_taylor_in_chunks(partial(_of_rows, transform, v, slopes), term, len(axes)) for term in terms]
        value, [gradient], [[matrix]] = reduce(Taylor.plus, sums)
        return Taylor(value, (gradient @ axes,), ((axes.T @ matrix @ axes,),))

    return expand
