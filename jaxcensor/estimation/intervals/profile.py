"""Profile-likelihood intervals for any function of the distribution.

A spring pulls the quantity toward a target while the likelihood is maximised. However far the quantity gets, the point
reached lies exactly on its profile. So no constraint has to be solved: the target is moved until the likelihood has
fallen by the right amount.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcensor.estimation.intervals.scales import Scale, link, unlink
from jaxcensor.estimation.objective import Objective
from jaxcensor.estimation.reparameterization import Reparameterization
from jaxcensor.families.empirical import EmpiricalHazard
from jaxcensor.families.family import Family
from jaxcensor.families.times import TimeWithLog
from jaxcensor.likelihood.terms import Likelihood
from jaxcensor.numerics.optimisation import newton
from jaxcensor.numerics.pytree import Frozen
from jaxcensor.runtime.precision import to_host
from jaxcensor.schemes.nelson_aalen import thinned
from jaxcensor.schemes.base import Sample

_STIFFNESS = 10.0  # in units of the standard error, where the profile's own curvature is 1
_MOST_PULLS, _GROWTH, _LEAST_STEP = 150, 1.5, 0.01
_MOST_SECANTS = 12


class Spring(Frozen):
    """A part of an objective, with one row."""

    target: Any
    centre: Any
    unit: Any
    element: Any
    quantity: Callable[[Family], Any]
    scale: Scale
    _leaves, _static = ("target", "centre", "unit", "element"), ("quantity", "scale")

    def stretch(self, dist: Family) -> Array:
        """How far the quantity is from its estimate, in standard errors."""
        return (
            link(jnp, jnp.ravel(jnp.asarray(self.quantity(dist)))[self.element], self.scale) - self.centre
        ) / self.unit

    def terms(self, dist: Family) -> Array:
        return -_STIFFNESS * (self.stretch(dist) - self.target) ** 2 / 2

    def within(self, origin: Any, safe: TimeWithLog) -> "Spring":
        return self


@jax.jit
def _pull(
    fitted: Family,
    fixed: dict[str, Array],
    pin: Array,
    rows: Likelihood,
    plot: EmpiricalHazard,
    spring: Spring,
    u: Array,
) -> Any:
    """The point reached from u (or from the estimate, where u is NaN), its stretch and likelihood, and any doubt."""
    chart = Reparameterization.about(fitted, fixed, plot)._replace(pin=pin)
    start = tuple(jnp.where(jnp.isnan(u), jnp.nan_to_num(jnp.stack(chart.coordinates(fitted)), neginf=0.0), u))
    likelihood = Objective.likelihood(rows)
    end = newton.maximise(likelihood._replace(parts=(*likelihood.parts, spring)).expansion(chart), start)
    dist = chart.dist(end.point)
    stuck = newton.outcome(end, start) == newton.Outcome.STUCK
    return jnp.stack(end.point), spring.stretch(dist), likelihood.value(dist), stuck


def quick_end(given: tuple[Any, ...], spring: Spring, peak: Array, reach: Array) -> Array:
    """In compiled code, the stretch at which the signed root of the likelihood ratio is ``reach``, or else NaN.

    That root is nearly linear in the target, so a few secant steps find an ordinary end. Others need ``Profile``.
    """

    def step(state: Any) -> Any:
        steps, target, last_target, last_root, u, _, _ = state
        u, stretch, loglik, stuck = _pull(*given, spring._of(**{**vars(spring), "target": target[None]}), u)
        root = jnp.sign(reach) * jnp.sqrt(2 * (peak - loglik))
        slope = (root - last_root) / (target - last_target)
        move = jnp.clip((reach - root) / slope, -abs(target), abs(target)) * jnp.where(slope > 0, 1.0, jnp.nan)
        return steps + 1, target + move, target, root, u, stretch, jnp.where(stuck, jnp.nan, abs(root - reach))

    zero, free = jnp.zeros(()), len(given[0]._kinds) - len(given[1])
    first = jnp.array(0), reach * (1 + 1 / _STIFFNESS), zero, zero, jnp.full(free, jnp.nan), zero, zero + 1
    *_, stretch, miss = jax.lax.while_loop(lambda s: (s[0] < _MOST_SECANTS) & (s[-1] > 1e-8), step, first)
    return jnp.where(miss <= 1e-8, stretch, jnp.nan)


class Profile:
    def __init__(
        self, fitted: Family, fixed: dict[str, Any], pinned: bool, sample: Sample, peak: float, drop: float
    ) -> None:
        pin = np.float64(fitted._origin if pinned else np.nan)
        self.given = fitted, fixed, pin, sample._rows().padded()._replace(unseen=None), thinned(sample._plot())
        self.free, self.peak, self.cut = len(fitted._kinds) - len(fixed), peak, peak - drop
        self.doubtful = False

    def end(self, spring: Spring, direction: int) -> float:
        """One end of the interval. It is the edge of the quantity's range if the likelihood never falls far enough."""
        from scipy.optimize import brentq

        def pull(target: float, u: np.ndarray) -> Any:
            return to_host(_pull(*self.given, spring._of(**{**vars(spring), "target": np.array([target])}), u))

        def value(stretch: float) -> float:
            return float(unlink(np, spring.centre + spring.unit * stretch, spring.scale))

        far = 1e4 if spring.scale is Scale.PLAIN else 10 / spring.unit
        inside, u, reached, height = 0.0, np.full(self.free, np.nan), 0.0, self.peak
        step = 0.7
        for _ in range(_MOST_PULLS):
            target = inside + direction * step
            point, stretch, loglik, stuck = pull(target, u)
            # A profile that rises has jumped to another peak, such as a threshold's spike, perhaps past the cut-off.
            if loglik > height + 1e-6 and height <= self.peak and step > _LEAST_STEP:
                step /= 4
                continue
            step *= _GROWTH
            if loglik < self.cut:
                root = brentq(lambda x, u=u: pull(x, u)[2] - self.cut, inside, target, xtol=1e-10)
                _, stretch, loglik, stuck = pull(root, u)
                self.doubtful |= bool(stuck or abs(loglik - self.cut) > 1e-5)
                return value(stretch)
            if abs(stretch) > far and (abs(loglik - height) < 1e-3 * (loglik - self.cut) or abs(stretch) > 20 * far):
                return value(direction * np.inf)
            if abs(stretch - reached) < 1e-9:
                break
            inside, u, reached, height = target, point, stretch, loglik
        if abs(reached) > far:
            return value(direction * np.inf)
        self.doubtful = True
        return value(reached)
