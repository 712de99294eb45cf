"""``Line``: a stretch of time mapped onto the real line, where a tail that is a power of time becomes straight.

y is log(t - start) on a half line, the log odds of t's place between two ends, and asinh(t) on the whole line. Root
searches and integrals work in y.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcensor.arrays import AnyArray
from jaxcensor.families.times import TimeWithLog
from jaxcensor.numerics.quadrature.adaptive import NOTHING, PANELS, Heights, Window, guarded
from jaxcensor.numerics.special.elementary import LOG_2, log, softplus
from jaxcensor.runtime.records import Record, static

_FARTHEST = 700.0
_DIGITS = 30.0  # a time within exp(-this) of an end, as a share of that end, has few digits of its own
_STRIDE = 4.0
_PLUNGING = 1e3  # with a steeper slope at an end, an integrand is no power of the distance from it
_FIRST_EDGES = np.array([-_FARTHEST, -100, -24, -8, -2.5, 2.5, 8, 24, 100, _FARTHEST])
FAR_BEYOND = 1e10
"""A y whose time only its logarithm can hold."""
_FAR_EDGES = np.array([1e5, 3e7, FAR_BEYOND])
_MOST_BREAKS = PANELS // 4

Arguments = TypeVar("Arguments")
Integrand = Callable[[Arguments, TimeWithLog], Heights]


class Line(Record):
    """A stretch of time, mapped onto the real line. A start or an end that is None is infinite."""

    start: AnyArray | float | None
    end: AnyArray | float | None
    from_zero: bool = static(default=False)
    farthest: float = static(default=_FARTHEST)  # in y, toward an infinite end
    span: AnyArray | None = None  # a ``reach`` of the caller's own, which may go ``FAR_BEYOND``

    @classmethod
    def between(cls, start: AnyArray | float, end: AnyArray | float) -> "Line":
        """Only an end that is given as a Python float may be infinite."""
        known = [x if type(x) is float else None for x in (start, end)]
        finite_end = None if known[1] == math.inf else end
        return cls(None if known[0] == -math.inf else start, finite_end, from_zero=known[0] == 0)

    def time(self, y: AnyArray) -> TimeWithLog:
        """The time at y."""
        if self.end is None:
            if self.start is None:
                return TimeWithLog.of(jnp.sinh(y))
            return TimeWithLog.of_log(y) if self.from_zero else TimeWithLog.of(self.start + jnp.exp(y))
        if self.start is None:
            return TimeWithLog.of(self.end - jnp.exp(-y))
        gap = (self.end - self.start) / (1 + jnp.exp(jnp.where(y < 0, -y, y)))
        return TimeWithLog.of(jnp.where(y < 0, self.start + gap, self.end - gap))

    def place(self, at: TimeWithLog) -> Array:
        """The y of a time."""
        if self.start is None:
            return jnp.arcsinh(at.time) if self.end is None else -log(self.end - at.time)
        log_age = jnp.asarray(at.log) if self.from_zero else log(at.time - self.start)
        return log_age if self.end is None else log_age - log(self.end - at.time)

    def log_speed(self, y: AnyArray) -> AnyArray:
        """log dt/dy."""
        if self.start is None:
            return softplus(2 * y) - y - LOG_2 if self.end is None else -y
        return y if self.end is None else log(self.end - self.start) + y - 2 * softplus(y)

    @property
    def reach(self) -> tuple[AnyArray | float, AnyArray | float]:
        """The least and the greatest y whose times float64 can tell from the ends."""
        if self.span is not None:
            return self.span[0], self.span[1]
        start, end = lax.stop_gradient((self.start, self.end))
        width = 1.0 if start is None or end is None else end - start

        def depth(time: AnyArray | float) -> Array:
            return jnp.clip(_DIGITS - jnp.log(jnp.abs(time) / width), _DIGITS - self.farthest, self.farthest)

        low = -_FARTHEST if self.from_zero else -self.farthest if start is None else -depth(start)
        return low, self.farthest if end is None else depth(end)

    def first_edges(self, breaks: Sequence[AnyArray] = ()) -> Array:
        """Panels for an adaptive rule to begin with. They meet at any ``breaks``, the times of corners and jumps."""
        edges = jnp.asarray(_FIRST_EDGES if self.span is None else np.r_[-_FAR_EDGES[::-1], _FIRST_EDGES, _FAR_EDGES])
        if breaks:
            places = self.place(TimeWithLog.of(jnp.stack(breaks[:_MOST_BREAKS])))
            edges = jnp.sort(jnp.append(edges, jnp.where(jnp.isnan(places), _FARTHEST, places)))
        low, high = self.reach
        return lax.stop_gradient(jnp.clip(edges, low, jnp.maximum(low, high)))

    def moving_with(self, edges: Array, breaks: Sequence[AnyArray]) -> Array:
        """The same edges, with those near a break moving as it does. So a jump has its part in a derivative."""
        if not breaks:
            return edges
        times, middle = jnp.stack(breaks[:_MOST_BREAKS]), lax.stop_gradient(self.time(jnp.zeros(())).time)
        inside = jnp.isfinite(self.place(TimeWithLog.of(lax.stop_gradient(times))))
        places = self.place(TimeWithLog.of(jnp.where(inside, times, middle)))
        squares = (edges[:, None] - lax.stop_gradient(places)) ** 2
        pulls = inside * jnp.exp(-squares) / (squares + 1e-60)
        return edges + pulls @ (places - lax.stop_gradient(places)) / (1 + pulls.sum(axis=1))


class Ends(NamedTuple):
    """How an integrand in y goes on beyond a line's reach. Each array has an entry for each of its ends."""

    heights: Heights
    slopes: Heights  # of the logarithm and of the factor, outward
    bends: Array  # by how much the first of those slopes changes over a stride


def ends_of(line: Line, integrand: Integrand[Arguments], arguments: Arguments, window: Window | None) -> Ends:
    """From three points at each end."""
    inward = np.array([1, -1])
    wanted = jnp.stack(line.reach)[:, None] + np.outer(inward, _STRIDE * np.arange(3))
    (logs, factors), y = _at_rounded(line, integrand, arguments, wanted, window)
    strides, alive = jnp.abs(jnp.diff(y)), jnp.all(jnp.abs(logs) < -NOTHING, axis=1)
    strides = jnp.where(alive[:, None] & (strides > 0), strides, 1.0)
    bending, factors = -jnp.diff(logs) / strides, jnp.broadcast_to(factors, y.shape)
    slopes = Heights(jnp.where(alive, bending[:, 0], -1.0), (factors[:, 0] - factors[:, 1]) / strides[:, 0])
    rounding = jnp.where(slopes.log > -_PLUNGING, inward * (y - wanted)[:, 0], 0.0)
    heights = Heights(
        jnp.where(alive, logs[:, 0] + slopes.log * rounding, NOTHING), factors[:, 0] + slopes.factor * rounding
    )
    return Ends(heights, slopes, lax.stop_gradient(jnp.where(alive, jnp.abs(bending[:, 0] - bending[:, 1]), 0.0)))


def _at_rounded(
    line: Line, integrand: Integrand[Arguments], arguments: Arguments, y: Array, window: Window | None
) -> tuple[Heights, Array]:
    """The integrand in y, at the nearest y whose time is a float64, and that y."""

    def rounded(line: Line, y: Array) -> Array:
        if line.end is None and (line.start is None or line.from_zero):
            return y
        exact = lax.stop_gradient(line.place(line.time(y)) - y)
        return y + jnp.where(jnp.isfinite(exact), exact, 0.0)

    def in_y(given: tuple[Line, Arguments], y: Array) -> Heights:
        line, arguments = given
        logs, factors = integrand(arguments, line.time(y))
        return Heights(logs + line.log_speed(rounded(line, y)), factors)

    return guarded(in_y, (line, arguments), y, window), rounded(line, y)


def along(
    line: Line, integrand: Integrand[Arguments], arguments: Arguments, ends: Ends, y: Array, window: Window | None
) -> Heights:
    """An integrand in time as one in y, for any y. It has no derivative without a ``window``."""
    low, high = line.reach
    (logs, factors), place = _at_rounded(line, integrand, arguments, jnp.clip(y, low, high), window)
    is_late = (
        y >= high
        if line.end is None
        else y > (low + high) / 2
        if line.start is None
        else y > jnp.maximum(low, high - _DIGITS)
    )
    slope = jnp.where(is_late, ends.slopes.log[1], -ends.slopes.log[0])
    step = jnp.where((jnp.abs(slope) < _PLUNGING) | (y < low) | (y > high), y - place, 0.0)
    if jnp.ndim(factors):
        early, late = jnp.asarray(ends.slopes.factor)
        factors += jnp.where(is_late, late, -early) * step
    return Heights(logs + slope * step, factors)
