"""``Likelihood``: a sample as a tuple of terms, whose sum is the log-likelihood.

Code that needs only what every ``Term`` offers, such as maximum likelihood, loops over the terms and so takes any kind.
Code that looks inside a term, such as EM or a conjugate update, gets it from ``taken_by``. That refuses every kind
which the method did not name, so no part of the data can be ignored.
"""

from functools import reduce
from operator import or_
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from jaxcensor.arrays import AnyArray, Flag, Float, Int, Scalar
from jaxcensor.errors import DataError
from jaxcensor.families.family import formulas_of, origin_of
from jaxcensor.families.formulas.formulas import PAST_AN_END
from jaxcensor.families.model import Model, is_conditional
from jaxcensor.families.times import TimeWithLog
from jaxcensor.likelihood.terms import Term
from jaxcensor.numerics.optimisation.derivatives import vector_sum
from jaxcensor.runtime.precision import namespace

AnyTerm = TypeVar("AnyTerm", bound=Term)


class TakenTerms(NamedTuple):
    """The terms of a likelihood that a method has declared, at most one of each kind."""

    by_kind: dict[type[Term], Term]

    def get(self, kind: type[AnyTerm]) -> AnyTerm | None:
        """The term of this kind, or None if the sample has no such observations."""
        term = self.by_kind.get(kind)
        return term if isinstance(term, kind) else None

    def only(self, kind: type[AnyTerm]) -> AnyTerm:
        """The term of a method that takes one kind."""
        term = self.get(kind)
        assert term is not None
        return term


class Likelihood(NamedTuple):
    """The log-likelihood of one sample, on the time scale and with no combinatorial constant."""

    terms: tuple[Term, ...]
    latest: TimeWithLog  # the last time in the sample, which lies inside the support if any does
    constant: Float[AnyArray, ""] | float = 0.0
    used_rows: Int[AnyArray, ""] | None = None  # if a study has padded the rows far beyond their number: that number
    withdrawal_rows: Int[AnyArray, " few"] | None = None
    """If a study has one exact term: all the rows where survivors leave, padded with a row where none do."""

    def loglik(self, model: Model) -> Scalar:
        """The log-likelihood, which is -inf if a unit failed before the support starts, or outlived its end."""
        origin, safe, may_end = origin_of(model), self.latest, True
        if not is_conditional(model):
            formulas = formulas_of(model)
            # Where the origin lies past every row, any later time serves.
            later = jax.lax.stop_gradient(formulas.line.time(jnp.zeros(())))
            safe, may_end = self.latest.where(self.latest.time > origin, later), formulas.may_end
        summed = sum(vector_sum(term.within(origin, safe).contributions(model)) for term in self.terms)
        impossible = self.impossible(origin)
        if may_end:
            impossible |= summed < -PAST_AN_END
        return jnp.where(impossible, -jnp.inf, summed + self.constant)

    def impossible(self, origin: AnyArray | float) -> Flag:
        """Whether a unit failed before a support that starts here."""
        return reduce(or_, (jnp.any(term.impossible(origin)) for term in self.terms))

    def first_failure(self) -> Scalar:
        """The first time by which a unit had failed, or inf."""
        return jnp.concatenate([term.failed_by() for term in self.terms]).min()

    def breakpoints(self) -> Float[AnyArray, " rows"]:
        """The times at which the likelihood of a threshold may have a corner."""
        return namespace(self).concatenate([term.breakpoints() for term in self.terms])

    @property
    def rows(self) -> int:
        """How many rows all the terms have, padding included."""
        return sum(len(term.breakpoints()) for term in self.terms)

    @property
    def concave(self) -> bool:
        """Whether a unimodal family has only one maximum here."""
        return all(term.concave for term in self.terms)

    def has(self, kind: type[Term]) -> bool:
        return any(isinstance(term, kind) for term in self.terms)

    def taken_by(self, method: str, *kinds: type[Term]) -> TakenTerms:
        """The terms, for a method that knows these kinds alone. Any other is refused by name."""
        taken: dict[type[Term], Term] = {}
        for term in self.terms:
            kind = next((kind for kind in kinds if isinstance(term, kind)), None)
            if kind is None:
                raise DataError(f"{method} cannot take a sample with {term.kind}.")
            if kind in taken:
                raise DataError(f"{method} cannot take a sample with several sets of {term.kind}.")
            taken[kind] = term
        return TakenTerms(taken)

    def plainest(self) -> "Likelihood":
        """Without what only some methods use, so that ordered and right-censored samples share compiled code."""
        return self._replace(terms=tuple(term.plainest() for term in self.terms))

    def padded(self, least: int = 128) -> "Likelihood":
        """Lengthened on the host with empty rows, so that samples of a similar size share compiled code."""
        compact = [term.compact() for term in self.terms]
        terms = tuple(term.padded(term.padded_size(least), self.latest) for term in compact)
        return Likelihood(terms, self.latest, np.float64(self.constant))
