"""The distribution of a failure Y given the parameters, in compiled code: its quantiles, density, mean and mode.

With H(Y) = H(x0) + W, a quantile of Y is H^-1(H(x0) + w) at that quantile w of W, and the density of Y is
f_W(H(t) - H(x0)) h(t). Throughout, ``start`` is x0 and ``increment`` is the distribution of W.
"""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcensor.arrays import AnyArray, Bool, Float, Scalar
from jaxcensor.families.family import Family, formulas_of, is_tested, origin_of
from jaxcensor.families.formulas.expectations import NONE_LEFT, Expectation, area
from jaxcensor.families.formulas.formulas import PAST_AN_END, Formulas
from jaxcensor.families.formulas.line import Line
from jaxcensor.families.times import TimeWithLog
from jaxcensor.numerics.optimisation.roots import increasing_root
from jaxcensor.numerics.quadrature.adaptive import Heights
from jaxcensor.numerics.special.elementary import log, softplus
from jaxcensor.prediction.predictive.hypoexponential import Hypoexponential

_TAIL_LOG_TIMES = np.geomspace(2.0, 690.0, 40)  # nearly to the end of float64
_SLOPE_RATIO = 1.05  # a slope that changes by more than this from one of those times to the next has not settled
_LEAST_RISE = 1e-300
_MODE_RANGE = 14.0  # the mode's distance from the start is sought within exp(+-this) times the median's

_GRID = np.arange(-33, 54) / 10
MEAN_LOG_ODDS = 3 * np.sinh(_GRID)
"""The nodes of a double-exponential quadrature: the mean is a trapezoid sum over the quantiles with these log odds."""
_MEAN_WEIGHTS = 0.3 * np.cosh(_GRID) / (2 * np.cosh(MEAN_LOG_ODDS / 2)) ** 2


def time_after(dist: Family, start: AnyArray, w: AnyArray) -> Array:
    """The time at which H has risen by w since ``start``. Rounding cannot put that before it."""
    time = dist.inverse_cumhazard(dist.cumhazard(start) + w)
    return jnp.where((time < start) | ((w == 0) & (start > origin_of(dist))), start, time)


def tail_index(dist: Family) -> Scalar:
    """The a of a survival function that falls like t^-a: the slope of H in log t, at the latest times it has one.

    It is inf if that slope is still growing there, and 0 if it is still shrinking.
    """
    formulas = formulas_of(dist).prepared()
    if formulas.end < np.inf:
        return jnp.asarray(jnp.inf)
    cumhazard = formulas.cumhazard
    cumhazards, slopes = jax.jvp(
        lambda log_t: cumhazard(TimeWithLog.of_log(log_t)), (_TAIL_LOG_TIMES,), (np.ones_like(_TAIL_LOG_TIMES),)
    )
    usable = jnp.isfinite(cumhazards + slopes) & (np.exp(_TAIL_LOG_TIMES) > origin_of(dist))
    # A slope that underflows inside a formula, while H still climbs, is no slope.
    usable &= (slopes > 0) | (jnp.diff(cumhazards, prepend=cumhazards[0]) <= 0)
    pairs = usable[1:] & usable[:-1]
    last = len(pairs) - jnp.argmax(pairs[::-1])
    before, after = slopes[last - 1], slopes[last]
    # The steps in log t lengthen, so a slope with no limit gains more on each, however little that is.
    accelerating = usable[last - 2] & (after - before > jnp.maximum(before - slopes[last - 2], 1e-9 * before))
    growing = (after > _SLOPE_RATIO * before) | ((last > 1) & accelerating)
    growing |= (cumhazards[last] > NONE_LEFT) & ~(after > before / _SLOPE_RATIO)  # it levels off by rounding
    # H may leap from nothing to an overflow between two of these times.
    growing |= (cumhazards[last] < 1) & (cumhazards == jnp.inf).any()
    growing |= ((cumhazards > PAST_AN_END) & (cumhazards < jnp.inf)).any()  # as no power of time ever is
    return jnp.where(~pairs.any() | growing, jnp.inf, jnp.where(after < before / _SLOPE_RATIO, 0.0, after))


def mean_diverges(index: AnyArray | float, rates: AnyArray) -> Bool[AnyArray, ""]:
    """Whether a tail of this index makes the mean infinite: index * least rate <= 1. The ``rates`` are rising."""
    return index * rates[0] <= 1 + 1e-9


def _mean_by_area(dist: Family, start: Scalar, increment: Hypoexponential) -> Scalar:
    """The area under Y's survival function, by adaptive quadrature."""
    formulas = formulas_of(dist).prepared()

    def log_tail(sign: float, given: tuple[Formulas, AnyArray], at: TimeWithLog) -> Heights:
        w = given[0].cumhazard(at) - given[1]
        log_odds, _ = increment.log_odds(log(jnp.clip(w, _LEAST_RISE, 1e100)))
        # A tail that was held level by the clip would be taken for one that never ends.
        return Heights(jnp.where((w > _LEAST_RISE) | (sign > 0), -softplus(sign * log_odds), -jnp.inf))

    given = formulas, dist.cumhazard(start)
    if formulas.line.start is not None:
        centre = jnp.maximum(start, formulas.origin)
    else:
        centre = jnp.where(start > -jnp.inf, start, min(0.0, formulas.end - 1))
    found = area(Line.between(centre, formulas.end), partial(log_tail, 1.0), given, formulas.breaks)
    if formulas.line.start is None:
        found = found.plus(
            area(Line.between(-np.inf, centre), partial(log_tail, -1.0), given, formulas.breaks), sign=-1
        )
    return found.plus(Expectation.exact(centre)).trusted


def conditional_mean(dist: Family, start: Scalar, increment: Hypoexponential, w: Float[Array, " nodes"]) -> Scalar:
    """The mean of Y, or inf if it diverges or overflows. ``w`` holds the quantiles of W at ``MEAN_LOG_ODDS``.

    One fixed rule serves our own families, whose quantile functions are smooth. A user's may have any shape.
    """
    index, rates = tail_index(lax.stop_gradient(dist)), increment.rates
    if not is_tested(type(dist)):
        return jnp.where(mean_diverges(index, rates), jnp.inf, _mean_by_area(dist, start, increment))
    times = time_after(dist, start, w)
    finite = jnp.isfinite(times)
    terms = jnp.where(finite, times, 0.0) * _MEAN_WEIGHTS
    last = len(w) - 1 - jnp.argmax(finite[::-1])

    # Past the last node a power tail has t = C exp(w/a), whose whole mean is C times W's moment generating function.
    diverges = mean_diverges(index, rates)
    power = jnp.where(diverges, 0.0, 1 / index)
    log_mgf = -jnp.log1p(-power / rates).sum()
    share_missed = 1 - jnp.where(finite, jnp.exp(power * w - log_mgf + np.log(_MEAN_WEIGHTS)), 0.0).sum()
    truncated = abs(terms[last]) > 1e-13 * abs(terms).sum()
    remainder = jnp.where(truncated, times[last] * jnp.exp(log_mgf - power * w[last]) * share_missed, 0.0)
    overflows = ~finite.any() | ((power == 0) & (abs(terms[last]) > 1e-8 * abs(terms).sum()))
    return jnp.where(diverges | overflows, jnp.inf, terms.sum() + remainder)


def log_density(dist: Family, start: Scalar, increment: Hypoexponential, t: Scalar) -> Scalar:
    """The log density of Y at t, for a ``start`` inside the support."""
    formulas, at = formulas_of(dist), TimeWithLog.of(t)
    begun = start > origin_of(dist)
    safe_start = TimeWithLog.of(jnp.where(begun, start, start + 1 + abs(start)))
    at_start = jnp.where(begun, formulas.cumhazard(safe_start), 0.0)
    w = jnp.where(t > start, formulas.cumhazard(at) - at_start, 0.0)
    return jnp.add(increment.log_density(w), formulas.log_hazard(at))


def conditional_mode(dist: Family, start: Scalar, increment: Hypoexponential) -> Scalar:
    """The mode of Y. That is ``start`` itself for a first failure whose density falls from there."""
    dist, start = lax.stop_gradient((dist, start))
    median_wait = time_after(dist, start, increment.quantile(jnp.zeros(()))) - start

    def negative_slope(y: Scalar) -> Scalar:
        """Of the log density, in y = log((t - start)/median_wait)."""
        t = start + median_wait * jnp.exp(y)
        return -jax.jvp(lambda t: log_density(dist, start, increment, t), (t,), (t - start,))[1]

    at_start = (increment.rates[1] == jnp.inf) & (negative_slope(jnp.array(-_MODE_RANGE)) >= 0)

    def equation(y: Scalar) -> Scalar:
        return jnp.where(at_start, y, negative_slope(y) * jnp.exp(-jnp.minimum(y, 0.0)))

    y = increasing_root(equation, jnp.zeros(()), _MODE_RANGE)
    return jnp.where(at_start, start, start + median_wait * jnp.exp(y))
