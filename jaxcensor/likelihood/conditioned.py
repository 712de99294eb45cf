"""``ConditionedTerm``: any term of the likelihood, with each row under conditions of its own."""

from collections.abc import Sequence
from typing import Self

import jax
import jax.numpy as jnp

from jaxcensor.arrays import AnyArray, Bool, Float
from jaxcensor.families.family import Family, formulas_of
from jaxcensor.families.model import Model, spec_of
from jaxcensor.families.times import TimeWithLog
from jaxcensor.likelihood.causes import CauseTerm, IntervalCauseTerm
from jaxcensor.likelihood.terms import IntervalTerm, RightTruncationTerm, Term
from jaxcensor.models.conditions import Conditions
from jaxcensor.models.rows import distribution_of_rows
from jaxcensor.runtime.batching import take
from jaxcensor.runtime.precision import namespace
from jaxcensor.runtime.records import replace


class ConditionedTerm(Term):
    """A term with each row's conditions. A model can sum it once those have been ``coded`` for that model."""

    term: Term
    conditions: Conditions

    kind = "covariates"

    @property
    def concave(self) -> bool:  # type: ignore[override]
        return self.term.concave and self.conditions.changes is None

    def contributions(self, model: Model) -> Float[AnyArray, " rows"]:
        return self.under(distribution_of_rows(model, self.conditions))

    def under(self, dist: Family) -> Float[AnyArray, " rows"]:
        """The contributions, given each row's distribution. Its support may start at a time of its own."""
        if spec_of(dist).threshold is None:
            return self.term.contributions(dist)
        formulas = formulas_of(dist)
        later = jax.lax.stop_gradient(formulas.line.time(jnp.zeros(len(self.breakpoints()))))
        contributions = self.term.within(formulas.origin, later).contributions(dist)
        return jnp.where(self.term.impossible(formulas.origin), -jnp.inf, contributions)

    def within(self, origin: AnyArray | float, safe: TimeWithLog) -> Self:
        """The latest time of a mild condition may overflow under a harsh one, so an early time is the safe one."""
        times = self.breakpoints()
        if isinstance(self.term, IntervalTerm | IntervalCauseTerm | RightTruncationTerm):
            early = self.term.times.where(self.term.times.time > origin, safe)
        else:
            early = TimeWithLog.of(jnp.min(jnp.where(times > origin, times, safe.time)))
        return replace(self, term=self.term.within(origin, early))

    def breakpoints(self) -> Float[AnyArray, " rows"]:
        return self.term.breakpoints()

    def failed_by(self) -> Float[AnyArray, " rows"]:
        return self.term.failed_by()

    def impossible(self, origin: AnyArray | float) -> Bool[AnyArray, " rows"]:
        return self.term.impossible(origin)

    def padded_size(self, least: int) -> int:
        return self.term.padded_size(least)

    def plainest(self) -> "ConditionedTerm":
        return replace(self, term=self.term.plainest())

    def padded(self, size: int, latest: TimeWithLog) -> Self:
        """The padding repeats the last row, with no units."""
        times = self.term.times
        rows, xp = len(times.time), namespace(self)
        longer = jax.tree.map(
            lambda leaf: xp.pad(leaf, [(0, size - rows)] + [(0, 0)] * (leaf.ndim - 1), "edge"), self.conditions
        )
        return replace(self, term=self.term.padded(size, take(times, -1)), conditions=longer)


def merged(terms: Sequence[ConditionedTerm]) -> tuple[ConditionedTerm, ...]:
    """One term of each kind, so that compiled code does not grow with the number of groups."""
    by_kind: dict[type[Term], list[ConditionedTerm]] = {}
    causes = {cause for term in terms if isinstance(term.term, CauseTerm) for cause in term.term.counts}
    for term in terms:
        plain = term.plainest()
        if isinstance(plain.term, CauseTerm):
            plain = replace(plain, term=plain.term.listing(causes))
        if isinstance(inner := plain.term, IntervalTerm):  # the intervals of two groups are not adjacent
            separate = IntervalTerm(inner.lower, inner.upper, inner.failed, inner.removed, inner.begun)
            plain = replace(plain, term=separate)
        by_kind.setdefault(type(plain.term), []).append(plain)
    return tuple(
        jax.tree.map(lambda *leaves: namespace(leaves).concatenate(leaves), *alike) if len(alike) > 1 else alike[0]
        for alike in by_kind.values()
    )
