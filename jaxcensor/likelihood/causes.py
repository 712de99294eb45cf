"""What the causes of the failures add to the log-likelihood of the times.

    a failure of cause k at t           log(h_k(t)/h(t))                        ExactCauseTerm
    one in (l, u]                       the log of that share's mean there      IntervalCauseTerm

With the terms of the times, that makes log h_k(t) - H(t), and the log of the integral of h_k S. A masked failure adds
nothing here, and a family that has no causes is fitted without these terms.
"""

from collections.abc import Iterable
from functools import partial
from typing import Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcensor.arrays import AnyArray, Bool, Float
from jaxcensor.families.causes import log_shares_at, log_shares_between
from jaxcensor.families.model import Model, causes_of
from jaxcensor.families.times import TimeWithLog
from jaxcensor.likelihood.terms import ExactTerm, IntervalTerm, Term
from jaxcensor.numerics.special.elementary import exp
from jaxcensor.numerics.sums import running_sum
from jaxcensor.numerics.threefry import open_uniform
from jaxcensor.runtime.batching import take
from jaxcensor.runtime.precision import namespace
from jaxcensor.runtime.records import replace, static

ByCause = dict[str, Float[AnyArray, " rows"]]
"""A column for each cause, by its name."""
_DRAWING, _MASKING = 2**32 - 4, 2**32 - 5  # folded into a sample's key. No scheme takes this many numbers from it


class CauseTerm(Term):
    """The term of the failures' causes. ``counts`` has those in each row that are known to be of each cause."""

    counts: ByCause

    kind = "causes of failure"

    def log_shares(self, model: Model) -> list[AnyArray]:
        """For each of the model's causes, the logarithm of the chance that a row's failure is of it."""
        raise NotImplementedError

    def contributions(self, model: Model) -> Float[AnyArray, " rows"]:
        shares = dict(zip(causes_of(model), self.log_shares(model), strict=True))
        return jnp.asarray(sum(n * jnp.where(n > 0, shares[cause], 0.0) for cause, n in self.counts.items()))

    def listing(self, causes: Iterable[str]) -> Self:
        """With a column for each of these causes too."""
        return replace(self, counts=dict.fromkeys(causes, 0 * self.units) | self.counts)

    def breakpoints(self) -> Float[AnyArray, " rows"]:
        return self.times.time

    def failed_by(self) -> Float[Array, " rows"]:
        return jnp.full(len(self.units), jnp.inf)

    @property
    def units(self) -> Float[AnyArray, " rows"]:
        return namespace(self).asarray(sum(self.counts.values()))


class ExactCauseTerm(CauseTerm):
    at: TimeWithLog
    is_complete: bool = static(default=False)  # whether it has the rows of the term before it, with none masked

    def plainest(self) -> "ExactCauseTerm":
        return ExactCauseTerm(self.counts, self.at)

    def log_shares(self, model: Model) -> list[AnyArray]:
        return log_shares_at(model, self.at)

    def within(self, origin: AnyArray | float, safe: TimeWithLog) -> Self:
        return replace(self, at=self.at.where((self.at.time > origin) | (self.units > 0), safe))

    @property
    def times(self) -> TimeWithLog:
        return self.at


class IntervalCauseTerm(CauseTerm):
    lower: TimeWithLog
    upper: TimeWithLog
    begun: Bool[AnyArray, " rows"]  # whether the support has begun by ``lower``

    def log_shares(self, model: Model) -> list[AnyArray]:
        return log_shares_between(model, self.lower, self.upper, self.begun)

    def within(self, origin: AnyArray | float, safe: TimeWithLog) -> Self:
        begun = (self.lower.time > origin) & (self.lower.time < self.upper.time)
        return replace(self, upper=self.upper.where(self.upper.time > origin, safe), begun=begun)

    @property
    def times(self) -> TimeWithLog:
        return self.upper

    def padded_size(self, least: int) -> int:
        return super().padded_size(min(least, 8))  # each row is a quadrature

    def compact(self) -> "IntervalCauseTerm":
        ends = np.stack([self.lower.time, self.upper.time])
        _, first, row = np.unique(ends, axis=1, return_index=True, return_inverse=True)
        return replace(take(self, first), counts={name: np.bincount(row.ravel(), n) for name, n in self.counts.items()})


def beside(term: Term, counts: ByCause) -> CauseTerm:
    """The term for the causes of this one's failures."""
    if isinstance(term, IntervalTerm):
        return IntervalCauseTerm(counts, term.lower, term.upper, term.begun)
    assert isinstance(term, ExactTerm)
    return ExactCauseTerm(counts, term.at)


def _binomials(key: Array, trials: AnyArray, chances: AnyArray) -> Array:
    """A row's draw does not depend on how many rows follow it."""
    keys = jax.vmap(jax.random.fold_in, (None, 0))(key, np.arange(len(trials)))
    chances = jnp.where(trials > 0, jnp.clip(chances, 0.0, 1.0), 0.0)
    return jax.vmap(partial(jax.random.binomial, dtype=jnp.float64))(keys, trials, chances)


def drawn_causes(key: Array, model: Model, term: Term, are_first: bool = False, may_tie: bool = False) -> CauseTerm:
    """Random causes for the failures of the sample that this key gave.

    Unless exact failures ``may_tie`` in one row, the j-th has the j-th random number, however the rows are laid out.
    That is quicker to find if the rows of the failures ``are_first``.
    """
    assert isinstance(term, ExactTerm | IntervalTerm)
    key, causes, dist = jax.random.fold_in(key, _DRAWING), causes_of(model), jax.lax.stop_gradient(model)
    rows = beside(jax.lax.stop_gradient(term), {causes[0]: term.failed})
    chances, left, counts = list(map(exp, rows.log_shares(dist))), jnp.asarray(term.failed), ByCause()
    if one_by_one := isinstance(term, ExactTerm) and not may_tie:
        uniform = open_uniform(key, len(left))
        uniform = uniform if are_first else uniform[(running_sum(left) - left).astype(int)]
    for k, cause in enumerate(causes[:-1]):
        if one_by_one:
            counts[cause] = jnp.where(uniform < sum(chances[: k + 1]), left, 0.0)
        else:
            counts[cause] = _binomials(jax.random.fold_in(key, k), left, jnp.nan_to_num(chances[k] / sum(chances[k:])))
        left -= counts[cause]
    counts[causes[-1]] = left
    return ExactCauseTerm(counts, term.at, is_complete=True) if isinstance(term, ExactTerm) else beside(term, counts)


def masked(key: Array, term: CauseTerm, known: AnyArray) -> CauseTerm:
    """With the cause of each failure ``known`` only with this chance."""
    keys = jax.random.split(jax.random.fold_in(key, _MASKING), len(term.counts))
    each = zip(keys, term.counts.items(), strict=True)
    counts: ByCause = {cause: _binomials(own, n, known + 0 * n) for own, (cause, n) in each}
    return ExactCauseTerm(counts, term.at) if isinstance(term, ExactCauseTerm) else replace(term, counts=counts)
