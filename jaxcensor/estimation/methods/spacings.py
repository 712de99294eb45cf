"""Maximum product of spacings, which is the likelihood of the intervals between one failure and the next."""

import jax
import jax.numpy as jnp
from jax import lax

from jaxcensor.estimation.methods.estimator import Estimator
from jaxcensor.estimation.objective import Objective
from jaxcensor.estimation.reparameterization import Reparameterization
from jaxcensor.families.times import TimeWithLog
from jaxcensor.likelihood.terms import ExactTerm, IntervalTerm, Likelihood
from jaxcensor.schemes.base import Censoring

_TIED = 1e-9  # a spacing narrower than this, relative to the time and to the spread, would be lost in rounding


class Spacings(Estimator):
    """The sum of log(F(x_i) - F(x_(i-1))), of log S at each withdrawal, and log S(x_m). A tie takes the density."""

    by_likelihood = False
    criterion = "product of spacings"
    needs = "exact failure times of identical units, all watched from new"

    def applies(self, watch: Censoring) -> bool:
        return watch in (Censoring.PROGRESSIVE, Censoring.EXACT)

    def objective(self, chart: Reparameterization, rows: Likelihood) -> Objective:
        points = rows.points
        assert points is not None
        if rows.unseen is None:
            order = jnp.argsort(points.at.time)
            points = jax.tree.map(lambda column: jnp.asarray(column)[order], points)
        at, failed, leaving = jax.tree.map(jnp.asarray, points)

        index = jnp.arange(len(failed))
        latest = lax.cummax(jnp.where(failed > 0, index, -1))
        previous = jnp.append(-1, latest[:-1])
        lower = TimeWithLog(at.time[previous], at.log[previous]).where(previous >= 0, TimeWithLog(-jnp.inf, jnp.nan))  # type: ignore[arg-type]
        origin = chart.fixed.get(chart.family._threshold or "", chart.family._least_time)
        spaced = (failed > 0) & (
            at.time - jnp.maximum(lower.time, origin) > _TIED * jnp.minimum(abs(at.time), chart.spread)
        )

        spans = IntervalTerm(lower, at, 1.0 * spaced, leaving - failed + (index == latest[-1]), previous >= 0)
        return Objective((spans, ExactTerm(at, failed - spaced, failed - spaced)), rows.latest, used=rows.used)
