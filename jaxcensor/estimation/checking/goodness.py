"""Goodness of fit: the Kolmogorov-Smirnov, Cramer-von Mises and Anderson-Darling statistics.

With u = F(t) and the product-limit estimate G, they are sup |G - u|, n times the integral of (G - u)^2 du, and the same
with the weight 1/(u (1 - u)). Tabled p-values are wrong once parameters are estimated or units censored, so these come
from the parametric bootstrap, with a refit for each sample.
"""

from typing import TYPE_CHECKING, Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcensor.arrays import AnyArray, Float, Index
from jaxcensor.errors import DataError, announce
from jaxcensor.estimation.intervals.single import refit
from jaxcensor.estimation.result import Fit, converged_fit, solved_problem
from jaxcensor.estimation.search.replications import Experiment
from jaxcensor.families.family import Family, distribution_of
from jaxcensor.families.model import Model, is_conditional
from jaxcensor.likelihood.likelihood import Likelihood
from jaxcensor.likelihood.observations import from_all_causes
from jaxcensor.likelihood.terms import ExactTerm, IntervalTerm, LeftTruncationTerm, OrderStatisticsTerm
from jaxcensor.numerics.special.elementary import log
from jaxcensor.runtime.batching import map_on_all_cores
from jaxcensor.runtime.compiling.kernels import compiled
from jaxcensor.runtime.precision import float64
from jaxcensor.schemes.queries import OF_LIVES, is_own, likelihood_of

if TYPE_CHECKING:
    import pandas as pd

TESTS = ("kolmogorov-smirnov", "cramer-von-mises", "anderson-darling")
Statistics = Float[Array, " 3"]


def _at_inspections(dist: Family, term: IntervalTerm) -> Statistics:
    """The life table is known only at the inspections, so each stands for the interval before it."""
    risk_set = lax.cumsum(jnp.asarray(term.failed + term.removed), reverse=True)
    u = dist.cdf(term.upper.time)
    gap = (1 - jnp.cumprod(1 - term.failed / jnp.maximum(risk_set, 1.0)) - u) * (risk_set > 0)
    squares, variance = risk_set[0] * gap**2 * jnp.diff(u, prepend=0.0), u * (1 - u)
    return jnp.stack([abs(gap).max(), squares.sum(), jnp.where(variance > 0, squares / variance, 0.0).sum()])


def _cumhazard_at_first_entry(dist: Family, term: ExactTerm, entries: LeftTruncationTerm | None) -> AnyArray | float:
    """The product-limit estimate knows nothing of earlier times, so the fit is conditioned on survival until then."""
    if entries is None:
        return 0.0
    all_late = entries.entered.sum() > term.leaving.sum() - 0.5
    return jnp.where(all_late, dist.cumhazard(jnp.where(entries.entered > 0, entries.at.time, jnp.inf).min()), 0.0)


def _over_time(dist: Family, term: ExactTerm, entries: LeftTruncationTerm | None) -> Statistics:
    """Between events the product-limit estimate is level, so the integrals over u have closed forms."""
    times, failed, leaving = map(jnp.asarray, (term.at.time, term.failed, term.leaving))
    units, spent = leaving.sum(), _cumhazard_at_first_entry(dist, term, entries)
    if isinstance(term, OrderStatisticsTerm):
        identical = jnp.all(leaving >= failed)
    else:
        identical = jnp.array(True)
        if entries is not None:  # counting back from the end, an entry takes its units off the risk set
            times = jnp.concatenate([times, entries.at.time])
            failed = jnp.concatenate([failed, 0 * entries.entered])
            leaving = jnp.concatenate([leaving, -entries.entered])
        times, _, failed, leaving = lax.sort((times, -failed, failed, leaving), num_keys=2)
    # Where a failure leaves others at the same risk, as with records, the mean of the order statistic stands in.
    risk_set = lax.cumsum(leaving, reverse=True) + jnp.where(identical, 0.0, 1.0)
    level = 1 - jnp.cumprod(1 - jnp.where(failed > 0, failed / jnp.maximum(risk_set, failed), 0.0))
    units = jnp.maximum(units, failed.sum())

    # The last piece runs to u = 1 if every unit has failed, and is otherwise empty.
    h = jnp.maximum(dist.cumhazard(times) - spent, 0.0)
    h = jnp.concatenate([jnp.zeros(1), h, jnp.where(level[-1] == 1, jnp.inf, h[-1])[None]])
    u, level = -jnp.expm1(-h), jnp.append(0.0, level)
    low, high = u[:-1] - level, u[1:] - level
    # At a threshold on the first failure u is 0, where the Anderson-Darling weight would be infinite for any data.
    early = jnp.where(u[:-1] > 0, level**2 * log(u[1:] / u[:-1]), 0.0)
    late = jnp.where(level < 1, (1 - level) ** 2 * jnp.diff(h), 0.0)
    widest = jnp.maximum(abs(low), abs(high)).max()
    return jnp.stack([widest, units * (high**3 - low**3).sum() / 3, units * (early + late - jnp.diff(u)).sum()])


@compiled
def statistics(model: Model, likelihood: Likelihood) -> Statistics:
    """The three statistics, up to the last time that a unit was watched."""
    likelihood = from_all_causes(likelihood)
    if likelihood.has(IntervalTerm):
        inspections = likelihood.taken_by("goodness_of_fit on inspections", IntervalTerm)
        return _at_inspections(distribution_of(model), inspections.only(IntervalTerm))
    terms = likelihood.taken_by("goodness_of_fit", ExactTerm, LeftTruncationTerm)
    return _over_time(distribution_of(model), terms.only(ExactTerm), terms.get(LeftTruncationTerm))


def refit_statistics(index_and_model: tuple[Index, Model], experiment: Experiment) -> Statistics:
    """The statistics of one bootstrap sample, against its own refit."""
    index, model = index_and_model
    return statistics(model, experiment.simulate(index)[0])


def _ties_caveat(fit: Fit, likelihood: Likelihood) -> str:
    exact = likelihood.taken_by("goodness_of_fit", *OF_LIVES).get(ExactTerm)
    if exact is None:
        return ""
    most = np.bincount(np.unique(exact.at.time, return_inverse=True)[1], exact.failed).max()
    if most <= 1 + max(1.0, float(np.sqrt(fit.sample.units)) / 5):
        return ""
    cause = f"{most:.0f} failures share one time, while simulated ones never do, so these p-values are too small."
    return f"{cause} Enter rounded times with Sample.inspected."


def goodness_of_fit(fit: Fit, *, reps: int = 2000, seed: int = 0) -> "pd.DataFrame":
    """Test a fit by the Kolmogorov-Smirnov, Cramer-von Mises and Anderson-Darling statistics.

    For competing risks, this tests the life from all causes.

    Args:
        fit: The result of ``jc.fit``.
        reps: How many samples to draw from the fit, under the sample's own scheme, and refit for the p-values.
        seed: The seed of those samples.

    Returns:
        A row for each test, with its ``statistic`` and ``p_value``, and the numbers of refits ``used`` and ``failed``.

    >>> import jaxcensor as jc
    >>> fit = jc.fit(jc.Exponential, jc.datasets.load("mice"))
    >>> bool((goodness_of_fit(fit)["p_value"] < 0.001).all())
    True
    """
    import pandas as pd

    columns, caveats = tests_of(fit, reps, seed)
    announce(caveats)
    return pd.DataFrame(columns, index=pd.Index(TESTS, name="test"))


def tests_of(fit: Fit, reps: int, seed: int) -> tuple[dict[str, Any], list[str]]:
    """The columns of ``goodness_of_fit``, with what it would warn of."""
    solved = solved_problem(converged_fit(fit, "goodness_of_fit", "test"))
    if is_conditional(fit.dist):
        raise DataError("goodness_of_fit cannot take a model with covariates. Look at jc.plots.residuals instead.")
    with float64():
        likelihood = likelihood_of(solved.sample)
        ties = _ties_caveat(fit, likelihood)
        refits = refit(solved, reps, seed, from_model=True)
        if likelihood.has(IntervalTerm) and (fit.sample.scheme is None or is_own(fit.sample.scheme)):
            raise DataError("goodness_of_fit needs exact failure times, or inspections that all units shared.")
        observed = np.asarray(statistics(solved.estimate.model, likelihood.padded()))
        each = refits.indices, refits.estimates.model
        drawn = map_on_all_cores(refit_statistics, each, refits.experiment, size=refits.experiment.lanes)

    used, p_values = len(refits.indices), np.full(len(TESTS), np.nan)
    if used:
        as_extreme = drawn >= observed * (1 - 1e-9) - 1e-12  # counts repeat, and a tie is as extreme
        p_values = (1 + as_extreme.sum(axis=0)) / (1 + used)
    columns = {"statistic": observed, "p_value": p_values, "used": used, "failed": int(reps) - used}
    return columns, [ties, refits.shortfall]
