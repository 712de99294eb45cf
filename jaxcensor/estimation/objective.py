"""What an estimator maximises: a sum of terms over rows, such as the log-likelihood."""

from collections.abc import Callable
from functools import reduce
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxcensor.estimation.reparameterization import Reparameterization
from jaxcensor.families.family import Family
from jaxcensor.families.times import TimeWithLog
from jaxcensor.likelihood.terms import AdjacentIntervalTerm, Likelihood
from jaxcensor.numerics.optimisation.derivatives import (
    Taylor,
    Triangle,
    Vector,
    precomputed,
    taylor_of_adjacent_sum,
    taylor_of_sum,
)

Expansion = Callable[[Vector], Taylor]


def _halved(tree: Any) -> Any:
    return jax.tree.map(lambda x: x.astype(jnp.float32) if x.dtype == jnp.float64 else x, tree)


class Objective(NamedTuple):
    """Each part has the methods ``terms`` and ``within``, as those of ``Rows`` do."""

    parts: tuple[Any, ...]
    latest: TimeWithLog
    constant: Any = 0.0
    inside: bool = False  # every row lies at a failure, and so in the support
    single: bool = False  # the terms are computed in float32
    used: Any = None  # as in ``Rows``

    @classmethod
    def likelihood(cls, rows: Likelihood) -> "Objective":
        return cls(tuple(rows.parts()), rows.latest, rows.constant, inside=rows.unseen is not None, used=rows.used)

    def value(self, dist: Family) -> Array:
        return sum((part.within(dist._origin, self.latest).terms(dist).sum() for part in self.parts), self.constant)

    def expansion(self, chart: Reparameterization, extra: Callable[[Family], Array] | None = None) -> Expansion:
        """The second-order expansion about any point of the chart, less the constant and plus any ``extra`` terms."""
        moving = chart.threshold is not None
        parts = self.parts
        if not moving and not self.inside:  # sort the rows into the support once, and not at every step
            origin = chart.fixed.get(chart.family._threshold or "", chart.family._least_time)
            parts = tuple(part.within(origin, self.latest) for part in parts)

        if self.single:
            parts = _halved(parts)

        def dist_at(u: Vector) -> Family:
            dist = chart.dist(u)
            return dist._of(**_halved(vars(dist))) if self.single else dist

        def summed(u: Vector, part: Any) -> Taylor:
            here = dist_at(u) if isinstance(part, AdjacentIntervalTerm) or self.used is not None else None

            def near(v: Vector) -> Family:
                dist = dist_at(v)
                return dist if here is None else dist._of(**jax.tree.map(precomputed, vars(dist), vars(here)))

            def inside(dist: Family, part: Any) -> Any:
                return part.within(dist._origin, self.latest) if moving else part

            if isinstance(part, AdjacentIntervalTerm):
                rows = inside(near(u), part)
                return taylor_of_adjacent_sum(
                    lambda v, row: near(v)._log_cumhazard(row.upper), AdjacentIntervalTerm.between, u, rows
                )
            return taylor_of_sum(lambda v, rows: inside(dist := near(v), rows).terms(dist), u, part, self.used)

        def about(u: Vector) -> Taylor:
            sums = [summed(u, part) for part in parts]
            if extra is not None:
                sums.append(taylor_of_sum(lambda v, _: extra(chart.dist(v)), u, jnp.zeros(1)))
            value, gradient, curvature = reduce(Taylor.plus, sums)
            if moving:
                pinned = ~jnp.isnan(chart.pin)
                gradient = tuple(
                    jnp.where(pinned, 0.0, g) if i == chart.threshold else g for i, g in enumerate(gradient)
                )
            return Taylor(value, gradient, held(chart, curvature))

        return about


def held(chart: Reparameterization, matrix: Triangle) -> Triangle:
    """Give a pinned threshold the row and column of the identity, so that a search leaves it alone."""
    return tuple(
        tuple(
            jnp.where(jnp.isnan(chart.pin), entry, float(i == j)) if chart.threshold in (i, j) else entry
            for j, entry in enumerate(row)
        )
        for i, row in enumerate(matrix)
    )
