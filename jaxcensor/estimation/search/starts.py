"""Start values, read from the probability plot.

A built-in family knows its own. For any other, or once parameters are fixed, a grid of guesses is scored against the
plot and the best is bent to it by least squares.
"""

import itertools
from collections.abc import Mapping

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcensor.estimation.reparameterization import Reparameterization
from jaxcensor.families.constraints import Constraint
from jaxcensor.families.empirical import EmpiricalHazard
from jaxcensor.families.family import Family
from jaxcensor.numerics.optimisation import newton
from jaxcensor.numerics.optimisation.derivatives import Taylor, Vector, partial_derivative
from jaxcensor.numerics.special.elementary import log

GUESS = -1
"""The variant that starts from the caller's values."""

# Each variant tilts the family's own start, and then shifts every coordinate by up to so much.
_TILTS = np.array([0.0, 2.0, -2.0, 4.0, -4.0, 0.0, 1.0, -1.0])
_SHIFTS = np.array([0.0, 0.3, 0.3, 0.5, 0.5, 1.0, 1.5, 2.0])
VARIANTS = range(len(_TILTS))
_MOST_GUESSES = 1024


def shifted(u: Vector, variant: Array) -> Vector:
    """Move a start in a direction that differs from variant to variant."""
    size = jnp.asarray(_SHIFTS)[jnp.maximum(variant, 0)]
    return tuple(x + size * jnp.sin(2.4 * variant * (i + 1) + i) for i, x in enumerate(u))


def from_plot(family: type[Family], fixed: Mapping[str, Array], plot: EmpiricalHazard, variant: Array) -> Family:
    variant = jnp.maximum(variant, 0)
    tilt = jnp.asarray(_TILTS)[variant]
    own = family._start(plot, tilt)
    if own is not None and not fixed:
        return own
    guesses = _grid(family, plot, tilt)
    if own is not None:
        guesses = {name: jnp.append(own.params[name], values) for name, values in guesses.items()}
    guesses = {name: values for name, values in guesses.items() if name not in fixed}
    misfit = jax.vmap(lambda guess: plot.mean(_residuals(family._of(**guess, **fixed), plot) ** 2))(guesses)
    ranking = jnp.argsort(jnp.where(jnp.isnan(misfit), jnp.inf, misfit))
    pick = ranking[variant % jnp.maximum(jnp.isfinite(misfit).sum(), 1)]
    return _bent(family._of(**{name: values[pick] for name, values in guesses.items()}, **fixed), fixed, plot)


def _grid(family: type[Family], plot: EmpiricalHazard, tilt: Array) -> dict[str, Array]:
    """A parameter is usually a pure number, a time or a rate, so try each as each."""
    time = plot.mean(abs(plot.at.time))
    time = jnp.where(time > 0, time, plot.spread)
    gaps = jnp.exp(tilt) * jnp.array([0.1, 0.01, 1.0, 0.3])
    choices = {
        Constraint.POSITIVE: jnp.array([1.0, time, 1 / time, 1 / (2 + abs(log(time)))]),
        Constraint.REAL: jnp.array([0.0, time, log(time), -log(time)]),
        Constraint.UNIT_INTERVAL: jnp.array([0.5, 0.1, 0.9, 0.3]),
        Constraint.THRESHOLD: plot.floor - gaps * plot.spread,
        Constraint.POSITIVE_THRESHOLD: plot.floor * (plot.floor / (plot.floor + plot.spread)) ** gaps,
    }
    size = len(family._kinds)
    if 4**size <= _MOST_GUESSES:
        picks = np.array(list(itertools.product(range(4), repeat=size)))
    else:
        picks = np.random.default_rng(0).integers(4, size=(_MOST_GUESSES, size))
    return {name: choices[kind][picks[:, i]] for i, (name, kind) in enumerate(family._kinds.items())}


def _residuals(dist: Family, plot: EmpiricalHazard) -> Array:
    """How far log H lies from the plot. A point of no weight is still spoilt by an overflow, as the likelihood is."""
    return jnp.where(plot.at.time > dist._origin, log(dist._cumhazard(plot.at)) - plot.log_cumhazard, 0.0)


def _bent(guess: Family, fixed: Mapping[str, Array], plot: EmpiricalHazard) -> Family:
    chart = Reparameterization.about(guess, fixed, plot)
    start = chart.coordinates(guess)
    # A faint pull to the guess holds what the plot cannot tell. A threshold is held harder, or it would run off.
    pull = [1e-2 if i == chart.threshold else 1e-5 for i in range(len(start))]

    def residuals(u: Vector) -> Array:
        misfit = _residuals(chart.dist(u), plot)
        late = jnp.maximum(misfit[-1], 0.0)  # survivors at the end make too high an H there costly
        pulls = [np.sqrt(force) * (x - x0) for force, x, x0 in zip(pull, u, start, strict=True)]
        return jnp.append(jnp.sqrt(plot.weight) * misfit, jnp.stack([late / 2, *pulls]))

    def gauss_newton(u: Vector) -> Taylor:
        value, slopes = residuals(u), [partial_derivative(residuals, i)(u)[1] for i in range(len(u))]
        curvature = tuple(tuple(a @ b for b in slopes[: i + 1]) for i, a in enumerate(slopes))
        return Taylor(-value @ value / 2, tuple(-slope @ value for slope in slopes), curvature)

    return chart.dist(newton.maximise(gauss_newton, start, most_steps=60).point)
