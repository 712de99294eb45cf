"""Expectations over one distribution of life, by adaptive quadrature.

Most are areas under S and F: E g(T) = g(c) + the integral of g' S above c - that of g' F below it, for any time c.
Since S and F are monotone, no hump of the density can hide between two nodes. A tail goes on beyond the range of
float64 as the power of time that it has there, and an area is infinite if that power is too low.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcensor.arrays import AnyArray, Scalar
from jaxcensor.families.formulas.cumulative import UNKNOWN
from jaxcensor.families.formulas.formulas import Formulas
from jaxcensor.families.formulas.line import FAR_BEYOND, Integrand, Line, along, ends_of
from jaxcensor.families.times import TimeWithLog
from jaxcensor.numerics.optimisation.derivatives import precomputed
from jaxcensor.numerics.quadrature import adaptive
from jaxcensor.numerics.quadrature.adaptive import NOTHING, Heights
from jaxcensor.numerics.special.elementary import LOG_2, complement, log
from jaxcensor.runtime.records import replace

_LEVEL = 1e-9  # a tail that falls more slowly than this in y does not fall
_NEGLIGIBLE = 60.0  # how far below the largest panel a height is lost, as a logarithm
NONE_LEFT = 2000.0
"""A tail that has fallen this far, as a logarithm, leaves no unit running, and its slope is no more than rounding."""
Arguments = TypeVar("Arguments")


class Expectation(NamedTuple):
    """A number that was found by quadrature."""

    value: AnyArray
    size: AnyArray  # the sum of its parts' absolute values
    error: AnyArray

    @classmethod
    def exact(cls, value: AnyArray | float) -> "Expectation":
        return cls(jnp.asarray(value), jnp.abs(value), jnp.zeros(()))

    def plus(self, other: "Expectation", sign: float = 1.0) -> "Expectation":
        return Expectation(self.value + sign * other.value, self.size + other.size, self.error + other.error)

    def where(self, keep: AnyArray, otherwise: AnyArray | float) -> "Expectation":
        return jax.tree.map(lambda one, other: jnp.where(keep, one, other), self, Expectation.exact(otherwise))

    @property
    def relative_error(self) -> Array:
        return jnp.where(jnp.isfinite(self.value) & (self.error > 0), self.error / self.size, 0.0)

    @property
    def trusted(self) -> Array:
        """The value, or NaN if it is too uncertain."""
        return jnp.where(self.relative_error > UNKNOWN, jnp.nan, self.value)


def area(
    line: Line,
    integrand: Integrand[Arguments],
    arguments: Arguments,
    breaks: list[AnyArray],
    guide: Integrand[Arguments] | None = None,
) -> Expectation:
    """The integral over a stretch of time. A ``guide`` is resolved too, and shows the way to what might be missed."""
    rough_ends = ends_of(line, integrand, arguments, None)
    still, frozen, rough_ends = lax.stop_gradient((line, arguments, rough_ends))

    def integrands(y: Array) -> list[Heights]:
        guides = [] if guide is None else [guide(frozen, still.time(y))]
        return [along(still, integrand, frozen, rough_ends, y, None), *guides]

    mesh = adaptive.adapted_mesh(integrands, line.first_edges(breaks))
    window = jnp.maximum(mesh.log_sizes[0].max() - _NEGLIGIBLE, NOTHING), -NOTHING
    ends, edges = ends_of(line, integrand, arguments, window), line.moving_with(mesh.edges, breaks)
    logs, factors = along(line, integrand, arguments, ends, adaptive.nodes_between(edges[:-1], edges[1:]), window)
    top = jnp.maximum(mesh.log_sizes[0].max(), NOTHING / 2)
    sizes = jnp.exp(mesh.log_sizes[0] - top)
    again = jnp.diff(edges) @ (factors * jnp.exp(logs - top)) @ adaptive.WEIGHTS
    total = precomputed(again, sizes @ mesh.balances[0])  # so that second pass is made only for a derivative

    endless = (ends.slopes.log > -_LEVEL) & (ends.heights.log > top - NONE_LEFT) & (ends.heights.factor != 0)
    rates = jnp.where(ends.slopes.log > -_LEVEL, 1.0, -ends.slopes.log)
    heights = jnp.exp(jnp.minimum(ends.heights.log - top, _NEGLIGIBLE))
    beyond = heights * (ends.heights.factor + ends.slopes.factor / rates) / rates
    error = jnp.exp(mesh.log_errors[0] - top).sum() + (jnp.abs(beyond) * jnp.minimum(ends.bends / rates**2, 1.0)).sum()
    found = Expectation(total + beyond.sum(), sizes.sum() + jnp.abs(beyond).sum(), lax.stop_gradient(error))
    found = jax.tree.map(lambda x: x * jnp.exp(top / 2) * jnp.exp(top / 2), found)
    return found.where(~endless.any(), jnp.where(endless, jnp.inf * lax.stop_gradient(ends.heights.factor), 0.0).sum())


def log_sf(formulas: Formulas, at: TimeWithLog) -> AnyArray:
    return -formulas.cumhazard(at)


def log_cdf(formulas: Formulas, at: TimeWithLog) -> AnyArray:
    return -complement(formulas.log_cumhazard(at))


Slope = Callable[[Array, Array, TimeWithLog], Heights]
"""The derivative g' at some times, given c and a further number."""


def _about(formulas: Formulas, centre: Array, slope: Slope, number: AnyArray | float = 0.0) -> Expectation:
    """E g(T) - g(c)."""

    def weighted(log_tail: Callable[[Formulas, TimeWithLog], AnyArray]) -> Integrand[tuple[Formulas, Array, AnyArray]]:
        def integrand(given: tuple[Formulas, Array, AnyArray], at: TimeWithLog) -> Heights:
            heights = slope(given[1], jnp.asarray(given[2]), at)
            return heights._replace(log=heights.log + log_tail(given[0], at))

        return integrand

    given, breaks = (formulas, centre, jnp.asarray(number)), formulas.breaks
    above = area(Line.between(centre, formulas.end), weighted(log_sf), given, breaks)
    return above.plus(area(Line.between(formulas.origin, centre), weighted(log_cdf), given, breaks), sign=-1)


def _inside(formulas: Formulas, time: AnyArray) -> Array:
    """A time strictly inside the support, near this one if that is, and with no derivative."""
    line = lax.stop_gradient(formulas.line)
    low, high = line.reach
    y = line.place(TimeWithLog.of(lax.stop_gradient(time)))
    return jnp.asarray(
        line.time(jnp.where(jnp.abs(time) < jnp.inf, jnp.fmin(jnp.fmax(y, low + 10), high - 10), 0.0)).time
    )


def _median(formulas: Formulas) -> Array:
    return _inside(formulas, lax.stop_gradient(formulas).inverse(jnp.asarray(LOG_2)).time)


def mean(formulas: Formulas) -> Expectation:
    """E T."""
    if formulas.written.mean is not None:
        return Expectation.exact(formulas.written.mean(formulas.dist))
    formulas = formulas.prepared()
    if formulas.line.start is not None:
        above = area(formulas.line, lambda formulas, at: Heights(log_sf(formulas, at)), formulas, formulas.breaks)
        return above.plus(Expectation.exact(formulas.origin))
    centre = _inside(formulas, jnp.zeros(()) if formulas.end > 0 else jnp.asarray(formulas.end - 1))
    return _about(formulas, centre, lambda c, _, at: Heights(0.0 * at.time)).plus(Expectation.exact(centre))


def variance(formulas: Formulas) -> Expectation:
    """E (T - E T)^2, which is inf if the mean is infinite."""
    formulas = formulas.prepared()
    average = mean(formulas)
    finite, centre = jnp.isfinite(average.value), _inside(formulas, average.value)
    squares = _about(formulas, centre, lambda c, _, at: _power(at.time - c, 1.0, 2.0))
    offset = jnp.where(finite, average.value - centre, 0.0)
    return squares.plus(Expectation.exact(offset**2), sign=-1).where(finite, jnp.abs(lax.stop_gradient(average.value)))


def standard_deviation(formulas: Formulas) -> Expectation:
    squared = variance(formulas)
    root = jnp.sqrt(squared.value)
    return Expectation(root, root, lax.stop_gradient(root * squared.relative_error))


def _power(x: AnyArray, exponent: AnyArray | float, factor: AnyArray | float) -> Heights:
    """factor x^exponent, for a whole exponent if x is negative."""
    signs = jnp.where((x < 0) & (exponent % 2 == 1), -1.0, 1.0)
    return Heights(exponent * log(jnp.where(x == 0, 1e-300, jnp.abs(x))), factor * signs)


def moment(formulas: Formulas, k: Scalar) -> Expectation:
    """E T^k. If T may be negative, that is NaN unless k is a whole number from 0 up."""
    formulas = formulas.prepared()
    centre = _median(formulas)
    log_size, sign = _power(centre, k, 1.0)
    found = _about(formulas, centre, lambda c, k, at: _power(at.time, k - 1, k), k)
    defined = (formulas.origin >= 0) | ((k >= 0) & (k % 1 == 0))
    return found.plus(Expectation.exact(sign * jnp.exp(log_size))).where(defined, jnp.nan)


def mean_residual_life(formulas: Formulas, t: Scalar) -> Expectation:
    """E (T - t | T > t). It is 0 from the end of the support on."""
    formulas = formulas.prepared()
    begun, running = t > formulas.origin, (t > -jnp.inf) & (t < formulas.end)
    safe = jnp.where(begun & running, t, _inside(formulas, jnp.zeros(())))
    start = jnp.where(begun | ~running, safe, formulas.origin if formulas.line.start is not None else safe)
    spent = jnp.where(begun, formulas.cumhazard(TimeWithLog.of(safe)), 0.0)

    def integrand(given: tuple[Formulas, AnyArray], at: TimeWithLog) -> Heights:
        return Heights(jnp.minimum(given[1] + log_sf(given[0], at), 1.0))

    found = area(Line.between(start, formulas.end), integrand, (formulas, spent), formulas.breaks)
    found = found.plus(Expectation.exact(jnp.where(running, start - t, 0.0)))
    found = found._replace(error=found.error + 2.0**-52 * lax.stop_gradient(spent * found.size))
    beyond = jnp.where(t == -jnp.inf, jnp.inf, jnp.where(t < math.inf, 0.0, jnp.nan))
    return found.where(running & ~(formulas.may_end & (spent > 1e25)), beyond)


def _widest_line(formulas: Formulas) -> Line:
    """Lives may lie beyond float64, as a Weibull's of shape 0.001 do. A formula in log t can follow them."""
    line = formulas.line
    if not line.from_zero or line.end is not None or formulas.written.is_integrated:
        return line
    y = np.outer([-1, 1], [line.farthest, 2 * line.farthest, FAR_BEYOND])
    log_h = lax.stop_gradient(formulas).log_cumhazard(TimeWithLog.of_log(jnp.asarray(y)))
    follows = jnp.all(jnp.isfinite(log_h[:, 1:]) & (jnp.diff(log_h) * np.sign(y[:, 1:]) > 0), axis=1)
    is_needed = jnp.stack([log_h[0, 0] > -40, log_h[1, 0] < 4])
    return replace(line, span=jnp.where(follows & is_needed, y[:, -1], y[:, 0]))


def entropy(formulas: Formulas) -> Expectation:
    """-E log f(T). It is NaN if some units never fail."""
    formulas = formulas.prepared()

    def integrand(formulas: Formulas, at: TimeWithLog) -> Heights:
        log_f = (
            formulas.log_density(at) if formulas.written.has_density else formulas.log_hazard(at) + log_sf(formulas, at)
        )
        return Heights(log_f, -log_f)

    def both_tails(formulas: Formulas, at: TimeWithLog) -> Heights:
        return Heights(log_sf(formulas, at) + log_cdf(formulas, at))

    guide = None if formulas.written.tested else both_tails  # to a second hump, which none of our own has
    if formulas.line.start is None:  # a narrow hump is found only near an end
        middle = _median(formulas)
        halves = Line.between(formulas.origin, middle), Line.between(middle, formulas.end)
        early, late = (area(half, integrand, formulas, formulas.breaks, guide) for half in halves)
        found = early.plus(late)
    else:
        found = area(_widest_line(formulas), integrand, formulas, formulas.breaks, guide)
    cured = formulas.cumhazard(TimeWithLog(jnp.asarray(jnp.inf), jnp.asarray(jnp.inf))) < 30
    return found._replace(size=found.size + 1).where(jnp.isfinite(found.value) & ~cured, jnp.nan)
