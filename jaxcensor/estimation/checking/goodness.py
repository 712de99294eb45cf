"""Distances between a fit and the nonparametric estimate, with p-values from the parametric bootstrap."""

import warnings
from typing import TYPE_CHECKING

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcensor.errors import DataError, FitWarning
from jaxcensor.estimation.intervals.bootstrap import bootstrap
from jaxcensor.estimation.result import Fit
from jaxcensor.estimation.search.replications import Experiment
from jaxcensor.families.family import Family
from jaxcensor.likelihood.terms import IntervalTerm, Likelihood
from jaxcensor.numerics.special.elementary import log
from jaxcensor.runtime.precision import float64

if TYPE_CHECKING:
    import pandas as pd

TESTS = ("kolmogorov-smirnov", "cramer-von-mises", "anderson-darling")


def _at_inspections(dist: Family, spans: IntervalTerm) -> Array:
    """The life table is known only at the inspections, so each stands for the interval before it."""
    at_risk = lax.cumsum(spans.failed + spans.removed, reverse=True)
    model = dist.cdf(spans.upper.time)
    gap = (1 - jnp.cumprod(1 - spans.failed / jnp.maximum(at_risk, 1.0)) - model) * (at_risk > 0)
    squares, spread = at_risk[0] * gap**2 * jnp.diff(model, prepend=0.0), model * (1 - model)
    return jnp.stack([abs(gap).max(), squares.sum(), jnp.where(spread > 0, squares / spread, 0.0).sum()])


def _over_time(dist: Family, rows: Likelihood) -> Array:
    """Between events the product-limit estimate is level, so the integrals over u = F(t) have closed forms."""
    assert rows.points is not None
    times, failed, leaving = rows.points.at.time, rows.points.failed, rows.points.leaving
    units = leaving.sum()
    if rows.unseen is None:
        if rows.entries is not None:  # counting back from the end, an entry takes its units off the risk set
            extra = rows.entries.at.time, 0 * rows.entries.entered, -rows.entries.entered
            times, failed, leaving = map(jnp.concatenate, zip((times, failed, leaving), extra, strict=True))
        _, _, failed, leaving = ordered = lax.sort((times, -failed, failed, leaving), num_keys=2)
        times = ordered[0]
    at_risk = lax.cumsum(leaving, reverse=True)
    # Where a failure leaves others at the same risk, as with records, the mean of the order statistic stands in.
    identical = rows.unseen is None or jnp.all(leaving >= failed)
    level = 1 - jnp.cumprod(1 - jnp.where(failed > 0, failed / jnp.maximum(at_risk + (1.0 - identical), failed), 0.0))
    units = jnp.maximum(units, failed.sum())

    # The last piece runs to u = 1 if every unit has failed, and is otherwise empty.
    h = dist.cumhazard(times)
    h = jnp.concatenate([jnp.zeros(1), h, jnp.where(level[-1] == 1, jnp.inf, h[-1])[None]])
    u, level = -jnp.expm1(-h), jnp.append(0.0, level)
    low, high = u[:-1] - level, u[1:] - level
    # At a threshold on the first failure u is 0, where the Anderson-Darling weight would be infinite for any data.
    early = jnp.where(u[:-1] > 0, level**2 * log(u[1:] / u[:-1]), 0.0)
    late = jnp.where(level < 1, (1 - level) ** 2 * jnp.diff(h), 0.0)
    widest = jnp.maximum(abs(low), abs(high)).max()
    return jnp.stack([widest, units * (high**3 - low**3).sum() / 3, units * (early + late - jnp.diff(u)).sum()])


@jax.jit
def distances(dist: Family, rows: Likelihood) -> Array:
    """Kolmogorov-Smirnov, Cramer-von Mises and Anderson-Darling, up to the last time that a unit was watched."""
    return _over_time(dist, rows) if rows.spans is None else _at_inspections(dist, rows.spans)


@jax.jit
def _redrawn(cell: Experiment, indices: Array, dists: Family) -> Array:
    def distance(index: Array, dist: Family) -> Array:
        return distances(dist, cell.design.observe(jax.random.fold_in(cell.key, index), cell.truth)[0])

    return jax.vmap(distance)(indices, dists)


def goodness_of_fit(fit: Fit, *, reps: int = 2000, seed: int = 0) -> "pd.DataFrame":
    """A row for each test, with its ``statistic`` and ``p_value``, and the numbers of refits ``used`` and ``failed``.

    Tabled p-values are wrong once parameters are estimated or units censored, so each of ``reps`` samples is drawn from
    the fit, under the sample's own scheme, and refitted.

    >>> import jaxcensor as jc
    >>> fit = jc.fit(jc.Exponential, jc.datasets.load("mice"))
    >>> bool((goodness_of_fit(fit)["p_value"] < 0.001).all())
    True
    """
    import pandas as pd

    if not isinstance(fit, Fit):
        raise DataError(f"goodness_of_fit takes the result of jc.fit, not {type(fit).__name__}.")
    fit._require_single("goodness_of_fit")
    if not fit.converged:
        raise DataError(f"there is no estimate to test. {fit.message}")
    with float64():
        refits = bootstrap(fit, reps, seed, from_model=True)
        rows = fit.sample._rows()
        if fit.sample.scheme is None and rows.spans is not None:
            raise DataError("goodness_of_fit needs exact failure times, or inspections that all units shared.")
        observed, beyond = np.asarray(distances(fit.dist, rows.padded())), np.zeros(len(TESTS))
        used, lanes = len(refits.indices), refits.cell.lanes
        for first in range(0, used, lanes):
            chunk = np.minimum(np.arange(first, first + lanes), used - 1)
            dists = jax.tree.map(lambda values, chunk=chunk: values[chunk], refits.dists)
            drawn = np.asarray(_redrawn(refits.cell, refits.indices[chunk], dists))[: used - first]
            beyond += (drawn >= observed * (1 - 1e-9) - 1e-12).sum(axis=0)  # counts repeat, and a tie is as extreme
    if rows.points is not None:
        _, tie = np.unique(rows.points.at.time, return_inverse=True)
        if (most := np.bincount(tie, rows.points.failed).max()) > 1 + max(1, np.sqrt(fit.sample.units) / 5):
            cause = (
                f"{most:.0f} failures share one time, while simulated ones never do, so these p-values are too small."
            )
            warnings.warn(f"{cause} Enter rounded times with Sample.inspected.", FitWarning, stacklevel=2)
    if refits.shortfall:
        warnings.warn(refits.shortfall, FitWarning, stacklevel=2)
    p_values = (1 + beyond) / (1 + used) if used else np.nan
    columns = {"statistic": observed, "p_value": p_values, "used": used, "failed": int(reps) - used}
    return pd.DataFrame(columns, index=pd.Index(TESTS, name="test"))
