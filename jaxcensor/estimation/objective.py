"""``Objective``: what an estimator maximises, with its gradient and Hessian by autodiff.

It is a sum over rows, such as the log-likelihood or minus a sum of squares.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from operator import add
from typing import Any, NamedTuple, Protocol, Self, TypeVar

import jax
import jax.numpy as jnp

from jaxcensor.arrays import AnyArray, Float, Int
from jaxcensor.estimation.contraction import contracted_expansion
from jaxcensor.estimation.reparameterization import Reparameterization
from jaxcensor.estimation.whitening import RegressionCoordinates
from jaxcensor.families.causes import with_causes
from jaxcensor.families.composite import CompetingRisks, have_one_origin
from jaxcensor.families.family import formulas_of, origin_of
from jaxcensor.families.model import Model, map_parameters
from jaxcensor.families.times import TimeWithLog
from jaxcensor.likelihood.causes import ByCause, ExactCauseTerm
from jaxcensor.likelihood.likelihood import Likelihood
from jaxcensor.likelihood.terms import AdjacentIntervalTerm, ExactTerm
from jaxcensor.numerics.optimisation.derivatives import (
    Taylor,
    Triangle,
    Vector,
    dense_taylor_in_chunks,
    dense_taylor_of,
    precomputed,
    taylor_of_adjacent_sum,
    taylor_of_sum,
)
from jaxcensor.runtime.batching import take
from jaxcensor.runtime.records import replace

Expansion = Callable[[Vector], Taylor]
"""Gives a function's value, gradient and Hessian at any point."""


class Summand(Protocol):
    """A pytree of columns, with the two methods of a likelihood ``Term`` that a search needs."""

    def contributions(self, model: Model) -> Float[AnyArray, " rows"]: ...

    def within(self, origin: AnyArray | float, safe: TimeWithLog) -> Self: ...


AnySummand = TypeVar("AnySummand", bound=Summand)


class _Failures(NamedTuple):
    """failed * log f(t)."""

    at: TimeWithLog
    failed: Float[AnyArray, " rows"]

    def contributions(self, model: Model) -> Float[AnyArray, " rows"]:
        return self.failed * formulas_of(model).log_density(self.at)

    def within(self, origin: AnyArray | float, safe: TimeWithLog) -> Self:
        return self  # every row lies at a failure


class _Withdrawals(NamedTuple):
    """removed * log S(t), at the times of some failures."""

    at: TimeWithLog
    removed: Float[AnyArray, " rows"]

    def contributions(self, model: Model) -> Float[AnyArray, " rows"]:
        return -self.removed * formulas_of(model).cumhazard(self.at)

    def within(self, origin: AnyArray | float, safe: TimeWithLog) -> Self:
        return self


class _KnownCauses(NamedTuple):
    """The sum over the causes of failed_k * log h_k(t) - leaving * H_k(t), in which no two share a term."""

    exact: ExactTerm
    counts: ByCause

    def contributions(self, model: Model) -> Float[AnyArray, " rows"]:
        each = ((replace(self.exact, failed=self.counts[k]), with_causes(model).component(k)) for k in self.counts)
        return reduce(add, (term.contributions(life) for term, life in each))

    def within(self, origin: AnyArray | float, safe: TimeWithLog) -> Self:
        return self._replace(exact=self.exact.within(origin, safe))


def _to_float32(x: AnyArray) -> AnyArray:
    return x.astype(jnp.float32) if x.dtype == jnp.float64 else x


@dataclass(frozen=True)
class Objective:
    """The sum of all the summands' contributions, and a constant. The other fields are as in ``Likelihood``."""

    summands: tuple[Summand, ...]
    latest: TimeWithLog
    constant: AnyArray | float = 0.0
    used_rows: Int[AnyArray, ""] | None = None

    @classmethod
    def of(cls, likelihood: Likelihood) -> "Objective":
        return Objective(likelihood.terms, likelihood.latest, likelihood.constant, likelihood.used_rows)

    @classmethod
    def by_density(cls, likelihood: Likelihood) -> "Objective":
        """The same for a likelihood with ``withdrawal_rows``, which are then the only ones that need H."""
        term = likelihood.taken_by("a sum of densities", ExactTerm).only(ExactTerm)
        withdrawals = take(_Withdrawals(term.at, term.leaving - term.failed), likelihood.withdrawal_rows)
        return Objective((_Failures(term.at, term.failed), withdrawals), likelihood.latest, likelihood.constant)

    @classmethod
    def cause_by_cause(cls, model: type[Model], likelihood: Likelihood) -> "Objective | None":
        """The same for competing risks that share their support, if every cause is known. It is far less work."""
        exact, causes = likelihood.terms[0], likelihood.terms[-1]
        if len(likelihood.terms) != 2 or not isinstance(causes, ExactCauseTerm) or not causes.is_complete:
            return None
        if not issubclass(model, CompetingRisks) or not have_one_origin(model):
            return None
        assert isinstance(exact, ExactTerm)
        return Objective(
            (_KnownCauses(exact, causes.counts),), likelihood.latest, likelihood.constant, likelihood.used_rows
        )

    def value(self, model: Model) -> AnyArray:
        sums = (each.within(origin_of(model), self.latest).contributions(model).sum() for each in self.summands)
        return jnp.asarray(sum(sums, self.constant))

    def expansion(
        self,
        transform: Reparameterization,
        float32: bool = False,
        extra: Callable[[Model], AnyArray] | None = None,
    ) -> Expansion:
        """The Taylor expansion in the search's coordinates, less the constant and plus any ``extra`` contributions."""
        threshold = transform.threshold_index
        summands = self.summands
        if threshold is None:  # sort the rows into the support once, and not at every step
            summands = tuple(each.within(transform.known_origin, self.latest) for each in summands)
        if transform.is_wide:
            return _dense_expansion(transform, summands, extra)
        if float32:
            summands = jax.tree.map(_to_float32, summands)

        def model_at(u: Vector) -> Model:
            return map_parameters(_to_float32, transform.model_at(u)) if float32 else transform.model_at(u)

        def in_support(summand: AnySummand, model: Model) -> AnySummand:
            return summand if threshold is None else summand.within(origin_of(model), self.latest)

        def expand_summand(summand: Summand, u: Vector) -> Taylor:
            adjacent = isinstance(summand, AdjacentIntervalTerm)
            # Where the rows are taken in a loop, the parameters are computed once, before it.
            before_loop = model_at(u) if adjacent or self.used_rows is not None else None

            def model_near(v: Vector) -> Model:
                return model_at(v) if before_loop is None else map_parameters(precomputed, model_at(v), before_loop)

            def log_cumhazard(v: Vector, row: AdjacentIntervalTerm) -> AnyArray:
                return formulas_of(model_near(v)).log_cumhazard(row.upper, may_underflow=True)

            def contributions(v: Vector, rows: Summand) -> AnyArray:
                model = model_near(v)
                return in_support(rows, model).contributions(model)

            if isinstance(summand, AdjacentIntervalTerm):
                rows = in_support(summand, model_near(u))
                return taylor_of_adjacent_sum(log_cumhazard, AdjacentIntervalTerm.given_log_cumhazards, u, rows)
            return taylor_of_sum(contributions, u, summand, self.used_rows)

        def expand(u: Vector) -> Taylor:
            sums = [expand_summand(summand, u) for summand in summands]
            if extra is not None:
                sums.append(taylor_of_sum(lambda v, _: extra(transform.model_at(v)), u, jnp.zeros(1)))
            value, gradient, negative_hessian = reduce(Taylor.plus, sums)
            gradient = tuple(
                jnp.where(transform.is_held, 0.0, g) if i == threshold else g for i, g in enumerate(gradient)
            )
            return Taylor(value, gradient, with_active_bound(transform, negative_hessian))

        return expand


def _dense_expansion(
    transform: Reparameterization, terms: tuple[Any, ...], extra: Callable[[Model], AnyArray] | None
) -> Expansion:
    """For a model with covariates and many parameters, about a point that is one vector."""

    def of_sum(summed: Callable[[Model], AnyArray], u: Vector) -> Taylor:
        return dense_taylor_of(lambda x: summed(transform.model_at((x,))).sum(), u[0])

    def expand(u: Vector) -> Taylor:
        if isinstance(transform, RegressionCoordinates):
            sums = [contracted_expansion(transform, terms)(u)]
        else:
            sums = [dense_taylor_in_chunks(lambda rows: of_sum(rows.contributions, u), t, len(u[0])) for t in terms]
        total = reduce(Taylor.plus, sums if extra is None else [*sums, of_sum(extra, u)])
        if transform.threshold_index is None:
            return total
        held = (jnp.arange(len(u[0])) == transform.threshold_index) & transform.is_held
        matrix = jnp.where(held | held[:, None], jnp.eye(len(held)), total.negative_hessian[0][0])
        return Taylor(total.value, (jnp.where(held, 0.0, total.gradient[0]),), ((matrix,),))

    return expand


def with_active_bound(transform: Reparameterization, matrix: Triangle) -> Triangle:
    """Give a threshold that is held the row and column of the identity, so that Newton's method leaves it alone."""
    return tuple(
        tuple(
            jnp.where(transform.is_held, float(i == j), entry) if transform.threshold_index in (i, j) else entry
            for j, entry in enumerate(row)
        )
        for i, row in enumerate(matrix)
    )
