"""Maximum product of spacings (MPS): the likelihood of the intervals between one failure and the next.

It maximises the sum of log(F(x_i) - F(x_(i-1))), of log S at each withdrawal, and log S(x_m). A tie takes the density
for its zero spacing. Unlike the likelihood, it stays bounded as a threshold nears the first failure.
"""

import jax
import jax.numpy as jnp
from jax import lax

from jaxcensor.arrays import AnyArray
from jaxcensor.estimation.methods.estimator import Estimator
from jaxcensor.estimation.objective import Objective
from jaxcensor.estimation.reparameterization import Reparameterization
from jaxcensor.families.times import TimeWithLog
from jaxcensor.likelihood.likelihood import Likelihood
from jaxcensor.likelihood.terms import ExactTerm, IntervalTerm, OrderStatisticsTerm
from jaxcensor.runtime.batching import take
from jaxcensor.schemes.base import Censoring

_TIED = 1e-9  # a spacing narrower than this, relative to the time and to the spread, would be lost in rounding


class MaximumSpacings(Estimator):
    by_likelihood = False
    criterion = "product of spacings"
    takes = (ExactTerm,)
    censorings = (Censoring.PROGRESSIVE, Censoring.RIGHT)
    needs = "exact failure times of identical units, all watched from new"

    def objective(self, transform: Reparameterization, likelihood: Likelihood) -> Objective:
        return Objective.of(self.spacings(likelihood, transform.known_origin, transform.spread))

    def spacings(self, likelihood: Likelihood, origin: AnyArray | float, spread: AnyArray) -> Likelihood:
        """The product of spacings, in the form of a likelihood. The first begins at the ``origin``, or before it."""
        term = jax.tree.map(jnp.asarray, self.terms_of(likelihood).only(ExactTerm))
        if not isinstance(term, OrderStatisticsTerm):
            term = take(term, jnp.argsort(term.at.time))
        at, failed, leaving = term.at, term.failed, term.leaving

        index = jnp.arange(len(failed))
        latest_failure = lax.cummax(jnp.where(failed > 0, index, -1))
        previous = jnp.append(-1, latest_failure[:-1])
        lower = take(at, previous).where(previous >= 0, TimeWithLog(jnp.array(-jnp.inf), jnp.array(jnp.nan)))
        spacing = at.time - jnp.maximum(lower.time, origin)
        spaced = (failed > 0) & (spacing > _TIED * jnp.minimum(abs(at.time), spread))

        removed = leaving - failed + (index == latest_failure[-1])
        spacings = IntervalTerm(lower, at, failed=1.0 * spaced, removed=removed, begun=previous >= 0)
        ties = ExactTerm(at, failed=failed - spaced, leaving=failed - spaced)
        return Likelihood((spacings, ties), likelihood.latest, used_rows=likelihood.used_rows)
