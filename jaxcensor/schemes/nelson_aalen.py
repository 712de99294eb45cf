"""A rough Nelson-Aalen estimate of the cumulative hazard, good enough to start a search from.

H rises by failures/(size of the risk set) at each time. Tied failures are taken at the middle of the shrinking risk
set, and an exact failure is plotted at the middle of its own rise.
"""

import jax
import jax.numpy as jnp
import numpy as np

from jaxcensor.arrays import AnyArray, Bool, Float, Scalar
from jaxcensor.families.empirical import EmpiricalHazard
from jaxcensor.families.times import TimeWithLog
from jaxcensor.runtime.batching import take
from jaxcensor.runtime.precision import namespace

_LEVELS = (np.arange(30) + 0.5) / 30
_THINNED_WEIGHTS = np.concatenate([[0.0], np.full(len(_LEVELS), 1 / len(_LEVELS)), [0.0]])


def nelson_aalen(
    at: TimeWithLog,
    failed: Float[AnyArray, " rows"],
    leaving: Float[AnyArray, " rows"],
    exact: Bool[AnyArray, " rows"] | bool,
) -> EmpiricalHazard:
    """The estimate from events in time order. Failures that are not ``exact`` were found by the time given."""
    xp = namespace(at, failed, leaving, exact)
    # With no failure at all, half a pseudo-failure is added at the end.
    last = np.arange(len(failed)) == len(failed) - 1
    seen = xp.where(last & ~xp.any(failed > 0), 0.5, failed)
    risk_set = xp.maximum(xp.cumsum(leaving[::-1])[::-1], seen)
    rise = seen / xp.where(seen > 0, risk_set - (seen - 1) / 2, 1.0)
    cumhazard = xp.cumsum(rise) - exact * rise / 2
    weight = seen * xp.cumsum(seen)  # the logarithm of H is known better the more failures lie behind it
    first = xp.argmax(seen > 0)
    cumhazard = xp.where(cumhazard > 0, cumhazard, rise[first] / 4)
    return EmpiricalHazard(at, cumhazard, weight / weight.sum(), xp.asarray(at.time)[first])


def thinned(empirical: EmpiricalHazard) -> EmpiricalHazard:
    """The same estimate in 32 points, whatever the size of the sample: the first failure, 30 others, and the end."""
    xp = namespace(empirical)
    options = {} if xp is np else {"method": "compare_all"}
    picks = xp.searchsorted(xp.cumsum(empirical.weight), _LEVELS, **options)
    picks = xp.concatenate([xp.argmax(empirical.weight > 0)[None], picks, np.array([len(empirical.weight) - 1])])
    time, log_time, cumhazard = (xp.asarray(column)[picks] for column in (*empirical.at, empirical.cumhazard))
    conditions = take(jax.tree.map(xp.asarray, empirical.conditions), picks)
    at, weight = TimeWithLog(time, log_time), xp.asarray(_THINNED_WEIGHTS)
    return empirical._replace(at=at, cumhazard=cumhazard, weight=weight, conditions=conditions)


def of_first_failures(at: TimeWithLog, cumhazard: Float[AnyArray, " rows"], seen: Scalar) -> EmpiricalHazard:
    """In compiled code, the ``thinned`` estimate of an ordered test that stopped when so many rows had been ``seen``.

    ``cumhazard`` is that of the whole test. The other rows lie at the time of stopping.
    """
    # The weights rise in proportion to the rank, so their quantiles go with its square root.
    ranks = jnp.ceil(jnp.sqrt(np.r_[0.0, _LEVELS, 1.0] * seen * (seen + 1) + 0.25) - 1.5)
    picks = jnp.maximum(ranks, 0).astype(jnp.int32)
    places = jnp.where(np.arange(len(picks)) == len(picks) - 1, len(cumhazard) - 1, picks)
    heights = jnp.asarray(cumhazard)[picks]
    return EmpiricalHazard(take(at, places), heights, jnp.asarray(_THINNED_WEIGHTS), at.time[0])
