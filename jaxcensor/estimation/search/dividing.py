"""Divide the points of an empirical cumulative hazard among the parts of a composite, to start each from its own.

Start 0 divides them evenly. The others follow a sequence that spreads over all the ways of doing so.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcensor.arrays import AnyArray, Index
from jaxcensor.families.empirical import EmpiricalHazard
from jaxcensor.families.times import TimeWithLog

_IRRATIONALS = np.sqrt([2.0, 3.0, 5.0, 7.0, 11.0, 13.0, 17.0, 19.0, 23.0, 29.0])
_LEVELS = (np.arange(32) + 0.5) / 32


def _scattered(number: Index, count: int) -> Array:
    """So many numbers between 0 and 1, which for start 0 are a half."""
    return (0.5 + number * np.resize(_IRRATIONALS, count) * (1 + np.arange(count) // len(_IRRATIONALS))) % 1


def among_causes(empirical: EmpiricalHazard, count: int, number: Index) -> list[EmpiricalHazard]:
    """Each cause has an equal share of the last cumulative hazard, and gathers it earlier or later than the others."""
    last, powers = empirical.cumhazard.max(), 4 ** (2 * _scattered(number, count) - 1)
    return [empirical._replace(cumhazard=last / count * (empirical.cumhazard / last) ** power) for power in powers]


def _stretch(empirical: EmpiricalHazard, low: Array, high: Array) -> EmpiricalHazard:
    """The lives between two quantiles as a population of their own, as far as they were seen."""
    failed = jnp.sort(-jnp.expm1(-empirical.cumhazard))
    levels = low + (jnp.minimum(high, failed[-1]) - low) * _LEVELS
    times = jnp.interp(levels, failed, jnp.sort(empirical.at.time))
    weight = np.full(len(_LEVELS), 1 / len(_LEVELS))
    return EmpiricalHazard(
        TimeWithLog.of(times), -jnp.log1p(-(levels - low) / (high - low)), jnp.asarray(weight), times[0]
    )


def among_components(
    empirical: EmpiricalHazard, count: int, number: Index
) -> tuple[list[EmpiricalHazard], list[AnyArray]]:
    """The points of each component, and its weight.

    The lives are cut at some quantiles, and the components take the stretches in an order that turns with the start. In
    every third start the latest takes all the lives, so that the others lie within it.
    """
    seen = -jnp.expm1(-empirical.cumhazard.max())
    spread = _scattered(number, 2 * count)
    cuts = jnp.where(number == 0, np.arange(1, count) / count, 0.05 + 0.9 * jnp.sort(spread[: count - 1]))
    lows, highs = jnp.append(0.0, seen * cuts), jnp.append(seen * cuts, 1.0)
    is_nested, is_last = number % 3 == 2, np.arange(count) == count - 1
    lows = jnp.where(is_nested, jnp.where(is_last, 0.0, highs - (highs - lows) * (0.2 + 0.6 * spread[count:])), lows)
    weights = jnp.where(is_last, 1 - (highs - lows)[:-1].sum(), highs - lows)
    places = (np.arange(count) * jnp.where(number // count % 2 == 0, 1, -1) + number) % count
    return [_stretch(empirical, lows[k], highs[k]) for k in places], list(weights[places])
