"""``stress_strength``: the reliability of a system whose components have random strengths and share a random stress.

At least s of k components survive a stress y with probability B(y) = P(Binomial(k, S(y)) >= s), where S is the survival
function of their strength. The reliability is the mean of B over the stress. That is integrated in u = log H(y), the
log cumulative hazard of the stress, whose density is exp(u - e^u) for any family. So no density is infinite, no tail is
heavy, and since B is monotone nothing can hide between two nodes.
"""

import math
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import logsumexp

from jaxcensor import checks
from jaxcensor.arrays import AnyArray, Scalar
from jaxcensor.errors import DataError, announce
from jaxcensor.families.family import Family, formulas_of
from jaxcensor.families.formulas.cumulative import UNKNOWN
from jaxcensor.families.formulas.formulas import Formulas
from jaxcensor.families.formulas.line import Line
from jaxcensor.families.formulas.methods import MOST_ERROR
from jaxcensor.families.model import Model, for_each, support_of
from jaxcensor.families.times import TimeWithLog
from jaxcensor.numerics.optimisation.derivatives import precomputed
from jaxcensor.numerics.quadrature import adaptive
from jaxcensor.numerics.quadrature.adaptive import Heights
from jaxcensor.numerics.special import elementary
from jaxcensor.runtime.call import current_call
from jaxcensor.runtime.compiling.kernels import entry_point
from jaxcensor.runtime.precision import tracing

_EDGES = np.array([-700.0, -200, -60, -24, -10, -4, -1, 1, 2.5, 4, 6.6])  # in u. No float64 probability lies beyond
_NONE_FAILED, _ALL_FAILED = -1e4, 10.0  # as log H
_NEGLIGIBLE = 60.0  # how far below the whole a height is lost, as a logarithm
_LEAST_LOG = -700.0  # of a probability
_MOST_COMPONENTS = 1000


class _System(NamedTuple):
    survive: int
    of: int

    def log_chances(self, log_cumhazard: Array) -> tuple[Array, Array]:
        """log B and log (1 - B), each summed from its own terms."""
        log_sf, log_cdf = -jnp.exp(log_cumhazard), -elementary.complement(log_cumhazard)
        if self.of == 1:
            return log_sf, log_cdf
        j = np.arange(self.of + 1.0)
        log_counts = np.array([math.log(math.comb(self.of, i)) for i in range(self.of + 1)])
        terms = log_counts + j * log_sf[..., None] + (self.of - j) * log_cdf[..., None]
        return logsumexp(terms[..., self.survive :], axis=-1), logsumexp(terms[..., : self.survive], axis=-1)


def _log_cumhazard(formulas: Formulas, at: TimeWithLog) -> Array:
    """log H at any time, within bounds. A time that has underflowed or overflowed may still have its logarithm."""
    early, late = at.time <= formulas.origin, at.time >= formulas.end
    if formulas.line.from_zero and formulas.end == math.inf and support_of(formulas.dist).times_are_positive:
        early, late = early & ~jnp.isfinite(at.log), late & ~jnp.isfinite(at.log)
    safe = lax.stop_gradient(formulas.line.time(jnp.zeros(())))
    inside = jnp.clip(formulas.log_cumhazard(safe.where(early | late, at)), _NONE_FAILED, _ALL_FAILED)
    return jnp.where(early, _NONE_FAILED, jnp.where(late, _ALL_FAILED, inside))


def _ends(formulas: Formulas) -> list[AnyArray | float]:
    """Those ends of the support that are neither 0 nor infinite."""
    ends = formulas.origin, formulas.end
    return [end for end in ends if not (isinstance(end, float) and abs(end) in (0.0, math.inf))]


def _corners(strength: Formulas, stress: Formulas) -> list[AnyArray]:
    """The cumulative hazards of the stress at which the integrand may not be smooth."""
    times = [*_ends(strength), *strength.breaks, *stress.breaks]
    if strength.line.from_zero and support_of(stress.dist).least_time < 0:
        times.append(0.0)
    if not times:
        return []
    chosen = jnp.array(times[: adaptive.PANELS // 4], float)
    return list(jnp.exp(_log_cumhazard(stress, TimeWithLog.of(chosen))))


def _chance_of_a_tie(strength: Formulas, stress: Formulas) -> Scalar:
    """That both lie so near an end of the stress's support that float64 cannot tell which is larger."""
    chance = jnp.zeros(())
    for end in _ends(stress):
        around = TimeWithLog.of(end + jnp.abs(end) * np.array([-4e-16, 4e-16]))
        one, other = (jnp.diff(jnp.expm1(-jnp.exp(_log_cumhazard(each, around))))[0] for each in (strength, stress))
        chance += one * other
    return chance


def _of_one_pair(system: _System, complement: bool, dists: tuple[Family, Family]) -> tuple[Scalar, Scalar]:
    """The probability, and its relative error."""
    pair = formulas_of(dists[0]).prepared(), formulas_of(dists[1]).prepared()
    still = lax.stop_gradient(pair)

    def both(pair: tuple[Formulas, Formulas], u: Array) -> list[Heights]:
        strength, stress = pair
        chances = system.log_chances(_log_cumhazard(strength, stress.inverse(jnp.exp(u))))
        return [Heights(chance + u - jnp.exp(u)) for chance in chances]

    corners = _corners(*pair)
    first = jnp.clip(jnp.log(lax.stop_gradient(jnp.array(corners, float))), _EDGES[0], _EDGES[-1])
    mesh = adaptive.adapted_mesh(partial(both, still), jnp.sort(jnp.append(_EDGES, first)))
    log_totals = logsumexp(mesh.log_sizes, axis=1)
    totals, errors = jnp.exp(log_totals), jnp.exp(mesh.log_errors).sum(axis=1)
    mostly_survives, top = log_totals[1] < log_totals[0], jnp.maximum(log_totals.min(), _LEAST_LOG)

    def smaller(pair: tuple[Formulas, Formulas], u: Array) -> Heights:
        survives, fails = both(pair, u)
        return Heights(jnp.where(mostly_survives, fails.log, survives.log))

    edges = Line.between(0.0, math.inf).moving_with(mesh.edges, corners)
    nodes = adaptive.nodes_between(edges[:-1], edges[1:])
    logs = adaptive.guarded(smaller, pair, nodes, (top - _NEGLIGIBLE, 1.0)).log
    again = jnp.diff(edges) @ jnp.exp(logs - top) @ adaptive.WEIGHTS * jnp.exp(top)
    least = jnp.where(log_totals.min() > _LEAST_LOG, precomputed(again, totals.min()), 0.0)
    value = jnp.where(mostly_survives == complement, least, 1 - least)

    error = jnp.where(mostly_survives, errors[1], errors[0]) + _chance_of_a_tie(*still)
    error /= jnp.maximum(lax.stop_gradient(value), math.exp(_LEAST_LOG))
    error = jnp.maximum(error, abs(totals.sum() - 1))  # where a formula fails, both integrals lose its part
    return jnp.where(error < UNKNOWN, value, jnp.nan), jnp.where(jnp.isnan(error), jnp.inf, error)


@partial(entry_point, static=2)
def _reliability(system: _System, complement: bool, strength: Family, stress: Family) -> tuple[AnyArray, AnyArray]:
    return for_each(partial(_of_one_pair, system, complement), (strength, stress))  # type: ignore[arg-type]


def stress_strength(
    strength: Family, stress: Family, survive: int = 1, of: int = 1, complement: bool = False
) -> AnyArray:
    """The probability that a strength exceeds an independent stress, or that enough of a system's components do.

    It is the integral of P(Binomial(of, S(y)) >= survive) over the distribution of the stress y, where S is the
    survival function of the strength. It is differentiable in the parameters of both, so it can be a quantity of a
    model of two groups.

    Args:
        strength: The distribution of each component's strength. Arrays of parameters broadcast against the stress's.
        stress: The distribution of the one stress that they all bear.
        survive: How many components must survive.
        of: How many there are, up to 1,000.
        complement: Whether to give the probability of failure instead, which keeps its digits however small it is.

    >>> import jaxcensor as jc
    >>> print(round(stress_strength(jc.Exponential(scale=3.0), jc.Exponential(scale=1.0)), 9))
    0.75
    """
    for name, dist in (("strength", strength), ("stress", stress)):
        if not isinstance(dist, Family):
            remedy = " Give its distribution under some conditions, from .at(...)." if isinstance(dist, Model) else ""
            raise DataError(f"{name} must be a distribution, such as jc.Weibull(2.0, 30.0), not {dist!r}.{remedy}")
    system = _System(checks.whole("survive", survive), checks.whole("of", of, most=_MOST_COMPONENTS))
    if system.survive > system.of:
        raise DataError(f"survive={survive} is more than the of={of} components that there are.")
    if not isinstance(complement, bool | np.bool_):
        raise DataError(f"complement is True or False, not {complement!r}.")
    try:
        np.broadcast_shapes(*map(np.shape, jax.tree.leaves((strength, stress))))
    except ValueError:
        raise DataError("the arrays of parameters of the strength and of the stress do not broadcast.") from None
    value, errors = _reliability(system, bool(complement), strength, stress)
    if not tracing() and current_call() is None and (worst := np.max(errors, initial=0.0)) > MOST_ERROR:
        digits = f"only about {-np.log10(worst):.0f} correct digits" if worst < UNKNOWN else "too few digits to give"
        announce([f"stress_strength has {digits}: a formula fails, or float64 cannot tell stress from strength."])
    return value
