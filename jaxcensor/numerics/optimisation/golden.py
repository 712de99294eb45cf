"""Golden-section search for the least of a function of one number, which need not be smooth."""

from collections.abc import Callable

import jax

from jaxcensor.arrays import AnyArray
from jaxcensor.runtime.precision import namespace, tracing

_RATIO = (5**0.5 - 1) / 2
_STEPS = 40  # these narrow a bracket by 4e-9, and rounding hides any more near a smooth minimum
_Bracket = tuple[AnyArray, AnyArray, AnyArray, AnyArray]


def golden_section(function: Callable[[AnyArray], AnyArray], low: AnyArray, high: AnyArray) -> AnyArray:
    """Where a function with one minimum between these ends has it."""

    def narrowed(_: object, bracket: _Bracket) -> _Bracket:
        """The best point so far lies nearer to the first end, whichever way round they are."""
        near, far, best, least = bracket
        tried = near + _RATIO * (far - near)
        value = function(tried)
        xp, is_better = namespace(value, least), value < least
        moved, kept = (best, far, tried, value), (tried, near, best, least)
        return tuple(xp.where(is_better, one, other) for one, other in zip(moved, kept, strict=True))

    first = high - _RATIO * (high - low)
    bracket = low, high, first, function(first)
    if tracing():
        return jax.lax.fori_loop(0, _STEPS, narrowed, bracket)[2]
    for step in range(_STEPS):
        bracket = narrowed(step, bracket)
    return bracket[2]
