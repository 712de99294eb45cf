"""``Scaled``: a real number that is also known as factor * exp(exponent), so that its logarithm is never lost.

Products multiply the factors and add the exponents, and a sum is brought to the larger of its terms' exponents. Each of
the three parts is computed only if it is asked for, so a formula pays for no more than it needs.
"""

import math
import sys
from collections.abc import Callable
from functools import cached_property
from typing import Any

import jax.numpy as jnp
from jax import lax

from jaxcensor.arrays import AnyArray
from jaxcensor.numerics.special import elementary

Real = AnyArray | float
Parts = tuple[Real, Real]
"""A factor and an exponent. A Python float among them is known before anything is computed."""
LOG_OF_NOTHING = -1e30
"""The logarithm of what has fallen to 0 or below. Unlike -inf, it leaves every derivative finite."""
_FAR = 50.0  # a number below exp(-_FAR) is lost beside 1


def _is(x: Real, number: float) -> bool:
    return isinstance(x, float) and x == number


def _add(a: Real, b: Real) -> Real:
    return b if _is(a, 0) else a if _is(b, 0) else a + b


def _multiply(a: Real, b: Real) -> Real:
    if isinstance(b, float) and not isinstance(a, float):
        a, b = b, a
    return b if _is(a, 1) else -b if _is(a, -1) else a * b


def _joined(factor: Real, exponent: Real) -> Real:
    return factor if _is(exponent, 0) else _multiply(factor, jnp.exp(exponent))


def _below(exponent: Real, top: Real) -> Real:
    """exponent - top, which is not positive even if the exponent has overflowed."""
    return exponent - top if isinstance(exponent, float) else jnp.where(exponent > top, 0.0, exponent - top)


def _where(condition: Any, one: Real, other: Real) -> Real:
    return one if isinstance(one, float) and _is(other, one) else jnp.where(condition, one, other)


class Scaled:
    """A real number as factor * exp(exponent). ``sign`` is 1 or -1 if it never changes, and otherwise 0.

    It ``has_log`` if its factor is that sign, and its exponent costs next to nothing. It is ``steep`` if an exponential
    in it may overflow.
    """

    def __init__(
        self,
        value: Callable[[], Real] | None,
        parts: Callable[[], Parts] | None = None,
        sign: int = 0,
        has_log: bool = False,
        steep: bool = False,
    ) -> None:
        self._value, self._parts = value, parts
        self.sign, self.has_log, self.steep = sign, has_log, steep

    @cached_property
    def value(self) -> Real:
        return _joined(*self.parts) if self._value is None else self._value()

    @cached_property
    def parts(self) -> Parts:
        return (self.value, 0.0) if self._parts is None else self._parts()

    @property
    def log(self) -> Real:
        """Its logarithm, which is NaN where it is negative."""
        factor, exponent = self.parts
        return exponent if _is(factor, 1) else _add(elementary.log(factor), exponent)

    def __neg__(self) -> "Scaled":
        return number(-1.0) * self

    def __add__(self, other: "Scaled") -> "Scaled":
        def parts() -> Parts:
            (a, s), (b, t) = self.parts, other.parts
            top = jnp.clip(lax.stop_gradient(jnp.maximum(s, t)), LOG_OF_NOTHING, sys.float_info.max)
            return _joined(a, _below(s, top)) + _joined(b, _below(t, top)), top

        sign, steep = self.sign * (self.sign == other.sign), self.steep or other.steep
        return Scaled(lambda: self.value + other.value, parts if steep else None, sign, steep=steep)

    def __sub__(self, other: "Scaled") -> "Scaled":
        return self + -other

    def __mul__(self, other: "Scaled") -> "Scaled":
        def parts() -> Parts:
            return _multiply(self.parts[0], other.parts[0]), _add(self.parts[1], other.parts[1])

        has_log, steep = self.has_log and other.has_log, self.steep or other.steep
        by_parts = (self.steep and other.steep) or (has_log and steep)  # where the values might be inf and 0
        value = None if by_parts else lambda: _multiply(self.value, other.value)
        return Scaled(value, parts, self.sign * other.sign, has_log, steep)

    def __truediv__(self, other: "Scaled") -> "Scaled":
        def parts() -> Parts:
            (a, s), (b, t) = self.parts, other.parts
            return _multiply(a, b) if _is(b, 1) or _is(b, -1) else jnp.divide(a, b), _add(s, -t)

        has_log, steep = self.has_log and other.has_log, self.steep or other.steep
        value = None if other.steep or (has_log and steep) else lambda: jnp.divide(self.value, other.value)
        return Scaled(value, parts, self.sign * other.sign, has_log, steep)


def number(value: float) -> Scaled:
    """A plain number."""
    if value == 0 or not math.isfinite(value):
        return Scaled(lambda: value)
    sign = math.copysign(1.0, value)
    return Scaled(lambda: value, lambda: (sign, math.log(abs(value))), int(sign), has_log=True)


def positive(value: AnyArray, log: Callable[[], AnyArray]) -> Scaled:
    """A positive number whose logarithm is at hand."""
    return Scaled(lambda: value, lambda: (1.0, log()), sign=1, has_log=True)


def exp(x: Scaled) -> Scaled:
    return Scaled(None, lambda: (1.0, x.value), sign=1, has_log=True, steep=True)


def _like_identity_at_0(x: Scaled, value: Callable[[], Real], sign: int) -> Scaled:
    """A function that is x itself where x is tiny, as expm1 and sin are."""

    def parts() -> Parts:
        factor, exponent = x.parts
        tiny = (exponent < -_FAR) & (jnp.abs(x.value) < math.exp(-_FAR))
        return jnp.where(tiny, factor, result.value), jnp.where(tiny, exponent, 0.0)

    result = Scaled(value, parts if x.steep or x.has_log else None, sign, steep=x.steep)
    return result


def odd(function: Callable[[Any], AnyArray], x: Scaled) -> Scaled:
    """A bounded function with a slope of 1 at 0."""
    return _like_identity_at_0(x, lambda: function(x.value), sign=0)


def expm1(x: Scaled) -> Scaled:
    """exp(x) - 1."""
    if x.sign < 0:
        return _like_identity_at_0(x, lambda: elementary.expm1(x.value), x.sign)
    modest = _like_identity_at_0(x, lambda: elementary.expm1(jnp.minimum(x.value, _FAR)), x.sign)

    def parts() -> Parts:
        factor, exponent = modest.parts
        huge = x.value > _FAR
        return jnp.where(huge, 1.0, factor), jnp.where(huge, x.value, exponent)

    return Scaled(lambda: elementary.expm1(x.value), parts, x.sign, steep=True)


def _log_or_nothing(x: Scaled) -> Real:
    factor, exponent = x.parts
    gone = factor <= 0
    return jnp.where(gone, LOG_OF_NOTHING, _add(elementary.log(jnp.where(gone, 1.0, factor)), exponent))


def log(x: Scaled, may_end: bool) -> Scaled:
    """log x. If x ``may_end``, it counts as 0 once it is negative: a formula keeps its last value past its end."""
    return Scaled(lambda: _log_or_nothing(x) if may_end and x.sign <= 0 else x.log)


def log1p(excess: Scaled, x: Scaled, may_end: bool) -> Scaled:
    """log x, given x - 1 too. Each of the two keeps the digits that the other loses."""

    def value() -> Real:
        if excess.sign > 0:
            return elementary.softplus(excess.log) if excess.steep else elementary.log1p(excess.value)
        beyond = log(x, may_end).value
        far = (jnp.abs(excess.value) > 0.5) | (jnp.abs(beyond) > 0.7)
        return jnp.where(far, beyond, elementary.log1p(jnp.where(far, 0.0, excess.value)))

    return _like_identity_at_0(excess, value, excess.sign)


def choice(condition: Callable[[], Any], one: Scaled, other: Scaled) -> Scaled:
    """The one where the condition holds, and the other elsewhere."""

    def parts() -> Parts:
        (a, s), (b, t) = one.parts, other.parts
        return _where(condition(), a, b), _where(condition(), s, t)

    sign, steep = one.sign * (one.sign == other.sign), one.steep or other.steep
    return Scaled(lambda: _where(condition(), one.value, other.value), parts, sign, steep=steep)
