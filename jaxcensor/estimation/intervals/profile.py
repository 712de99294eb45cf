"""The profile likelihood of any quantity, and its likelihood-ratio interval.

The interval holds the values whose profile log-likelihood is within z^2/2 of the maximum. A quadratic penalty pulls the
quantity toward a target while the likelihood is maximised. However far the quantity gets, the point reached lies
exactly on its profile. So no constraint has to be solved: the target is moved until the likelihood has fallen by
enough.

An *offset* is a distance from the estimate, in standard errors on the quantity's own scale.
"""

from collections.abc import Iterator
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcensor.arrays import AnyArray, Flag, Float, Index, Scalar
from jaxcensor.estimation.estimate import Estimate, Function
from jaxcensor.estimation.intervals.delta import DeltaEstimate
from jaxcensor.estimation.intervals.scales import Scale
from jaxcensor.estimation.objective import Objective
from jaxcensor.estimation.reparameterization import FREE
from jaxcensor.estimation.whitening import coordinates_about
from jaxcensor.families.empirical import EmpiricalHazard
from jaxcensor.families.family import origin_of
from jaxcensor.families.model import Model, spec_of
from jaxcensor.families.specification import Parameters
from jaxcensor.likelihood.likelihood import Likelihood
from jaxcensor.numerics.optimisation import newton
from jaxcensor.numerics.optimisation.derivatives import flattened
from jaxcensor.runtime.compiling.kernels import compiled
from jaxcensor.runtime.precision import namespace, to_host
from jaxcensor.runtime.records import Record, static

_STIFFNESS = 10.0  # of the penalty, where the profile's own curvature is 1
_MOST_STEPS, _FIRST_STEP, _GROWTH, _LEAST_STEP = 150, 0.7, 1.5, 0.01
_MOST_SECANTS, _SECANT_TOLERANCE = 12, 1e-8
_MOST_RESTARTS = 8
_CURVE_STEPS = 25  # from the estimate to an end of the interval
_OPEN_OFFSET = 4.0  # how far a curve goes on a side where the interval has no end


class Offset(Record):
    """One number of a quantity, as its offset from the estimate."""

    quantity: Function  # a pytree with no arrays of its own, if the other fields are a batch
    scale: Scale = static()
    element: AnyArray  # which number, if the quantity is an array
    centre: AnyArray
    unit: AnyArray

    @classmethod
    def about(cls, quantity: Function, estimate: DeltaEstimate, element: int = 0) -> "Offset":
        """For an estimate of one number, or for a batch of them that share their ``profile_scale``."""
        value, scale = estimate.value, Scale(int(profile_scale(estimate).flat[0]))
        return cls(
            quantity, scale, np.full(np.shape(value), element), scale.link(value), estimate.se / scale.slope(value)
        )

    def of_model(self, model: Model) -> AnyArray:
        return self.of_value(jnp.ravel(jnp.asarray(self.quantity(model)))[self.element])

    def of_value(self, value: AnyArray) -> AnyArray:
        return (self.scale.link(value) - self.centre) / self.unit

    def value_at(self, offset: AnyArray | float) -> AnyArray:
        return self.scale.inverse_link(self.centre + self.unit * offset)


def profile_scale(estimate: DeltaEstimate) -> np.ndarray:
    """The estimate's own scale, or the plain one where it lies at an end of that, such as a probability of 1."""
    finite = [np.isfinite(scale.link(np.asarray(estimate.value))) for scale in Scale]
    return np.where(np.choose(estimate.scale, finite), estimate.scale, Scale.PLAIN)


class Profile(NamedTuple):
    """A likelihood and its maximum. A threshold on its bound stays there."""

    model: Model
    fixed: Parameters
    held_at: AnyArray
    likelihood: Likelihood
    empirical: EmpiricalHazard
    maximum: AnyArray

    @classmethod
    def about(
        cls,
        estimate: Estimate,
        fixed: Parameters,
        likelihood: Likelihood,
        empirical: EmpiricalHazard,
        maximum: AnyArray,
    ) -> "Profile":
        held_at = namespace(estimate).where(estimate.on_bound, origin_of(estimate.model), FREE)
        return cls(estimate.model, fixed, held_at, likelihood.plainest(), empirical, maximum)

    @property
    def from_estimate(self) -> Float[np.ndarray, " free"]:
        """The coordinates that stand for those of the estimate."""
        return np.full(len(spec_of(self.model).free(self.fixed)), np.nan)


class ProfilePoint(NamedTuple):
    u: Float[AnyArray, " free"]
    offset: AnyArray
    loglik: AnyArray
    stuck: AnyArray  # whether the search gave up, so that this may lie below the profile
    unfinished: AnyArray | bool = False  # whether it ran out of steps while it was still climbing


@compiled
def profile_point(profile: Profile, offset: Offset, target: Scalar, u: Float[Array, " free"]) -> ProfilePoint:
    """The point of the profile that is reached from the coordinates u, with the penalty centred on this target."""
    transform = coordinates_about(profile.model, profile.fixed, profile.empirical).holding(
        profile.fixed, profile.held_at
    )
    at_estimate = jnp.nan_to_num(flattened(transform.coordinates(profile.model)), neginf=0.0)
    start = transform.point(jnp.where(jnp.isnan(u), at_estimate, u))

    def quadratic_penalty(model: Model) -> Float[AnyArray, " 1"]:
        return -_STIFFNESS * (offset.of_model(model) - target[None]) ** 2 / 2

    objective = Objective.of(profile.likelihood)
    end = newton.maximise(objective.expansion(transform, extra=quadratic_penalty), start)
    model, stuck = transform.model_at(end.point), newton.outcome(end, start) == newton.Outcome.STUCK
    return ProfilePoint(flattened(end.point), offset.of_model(model), objective.value(model), stuck, end.gain > 1e-6)


@compiled
def _is_infinite_nearby(profile: Profile, offset: Offset, u: AnyArray, direction: AnyArray, cut_off: AnyArray) -> Flag:
    """Whether the quantity is infinite at a likely point a short step from u, as a quantile is past a cure fraction."""
    transform = coordinates_about(profile.model, profile.fixed, profile.empirical).holding(
        profile.fixed, profile.held_at
    )

    def is_such(step: Array) -> Flag:
        model = transform.model_at(transform.point(u + step))
        return (direction * offset.of_model(model) == jnp.inf) & (profile.likelihood.loglik(model) > cut_off)

    return lax.map(is_such, np.concatenate([size * np.eye(len(u)) for size in (-1e-2, -1e-4, 1e-4, 1e-2)])).any()


class _Secant(NamedTuple):
    steps: Index
    target: Scalar
    last_target: Scalar
    last_root: Scalar
    u: Float[AnyArray, " free"]
    offset: AnyArray
    miss: Scalar


def secant_end(profile: Profile, offset: Offset, z: Scalar) -> Scalar:
    """In compiled code, the offset at which the signed root of the likelihood ratio is z, or else NaN.

    That root is nearly linear in the target, so a few secant steps find most ends. Others need ``profile_end``.
    """

    def running(state: _Secant) -> Flag:
        return (state.steps < _MOST_SECANTS) & (state.miss > _SECANT_TOLERANCE)

    def step(state: _Secant) -> _Secant:
        target = state.target
        point = profile_point(profile, offset, target, state.u)
        root = jnp.sign(z) * jnp.sqrt(2 * (profile.maximum - point.loglik))
        slope = (root - state.last_root) / (target - state.last_target)
        move = jnp.where(slope > 0, jnp.clip((z - root) / slope, -abs(target), abs(target)), jnp.nan)
        miss = jnp.where(point.stuck, jnp.nan, abs(root - z))
        return _Secant(state.steps + 1, target + move, target, root, point.u, point.offset, miss)

    zero = jnp.zeros(())
    first = _Secant(jnp.array(0), z * (1 + 1 / _STIFFNESS), zero, zero, profile.from_estimate, zero, miss=zero + 1)
    end = lax.while_loop(running, step, first)
    return jnp.where(end.miss <= _SECANT_TOLERANCE, end.offset, jnp.nan)


def profile_end(profile: Profile, offset: Offset, z: float) -> tuple[float, bool]:
    """On the host, the lower end for a negative z or the upper for a positive one, and whether it is in doubt.

    The end is the edge of the quantity's range if the likelihood never falls far enough.
    """
    from scipy.optimize import brentq

    def point_at(target: float, u: AnyArray) -> ProfilePoint:
        """A search that runs out of steps in a long valley ends below the profile, so it is taken up again."""
        for _ in range(_MOST_RESTARTS):
            point = to_host(profile_point(profile, offset, np.float64(target), u))
            if not point.unfinished:
                return point
            u = point.u
        return point._replace(stuck=np.array(True))

    direction, cut_off = np.sign(z), profile.maximum - z * z / 2
    edge = float(offset.value_at(direction * np.inf))
    far = 1e4 if offset.scale is Scale.PLAIN else 10 / offset.unit
    # A tiny probability may be hundreds of logits from the middle of its range, and runs off only beyond that.
    farthest = 20 * far + max(0.0, float(-direction * offset.centre / offset.unit))
    inner, inner_target = ProfilePoint(profile.from_estimate, np.zeros(()), profile.maximum, np.array(False)), 0.0
    step, slope = _FIRST_STEP, 0.0
    for _ in range(_MOST_STEPS):
        target = inner_target + direction * step
        point = point_at(target, inner.u)
        # A profile that rises all at once has jumped to another maximum, such as a threshold's spike, perhaps past
        # the cut-off. One that rose over the last step too may only be recovering toward a limit.
        rise = float(point.loglik - inner.loglik)
        if rise > 1e-6 + 4 * slope * step and inner.loglik <= profile.maximum and step > _LEAST_STEP:
            step /= 4
            continue
        step, slope = step * _GROWTH, max(rise, 0.0) / step
        if point.loglik < cut_off:
            root = brentq(lambda x, u=inner.u: point_at(x, u).loglik - cut_off, inner_target, target, xtol=1e-10)
            point = point_at(root, inner.u)
            in_doubt = bool(point.stuck or np.abs(point.loglik - cut_off) > 1e-5)
            if in_doubt and _is_infinite_nearby(profile, offset, inner.u, direction, cut_off):
                return edge, False
            return float(offset.value_at(point.offset)), in_doubt
        is_flat = np.abs(point.loglik - inner.loglik) < 1e-3 * (point.loglik - cut_off)
        if np.abs(point.offset) > far and (is_flat or np.abs(point.offset) > farthest):
            return edge, False
        if np.abs(point.offset - inner.offset) < 1e-9:
            break
        inner, inner_target = point, target
    if np.abs(inner.offset) > far or _is_infinite_nearby(profile, offset, inner.u, direction, cut_off):
        return edge, False
    return float(offset.value_at(inner.offset)), True


def profile_side(profile: Profile, offset: Offset, end: float) -> Iterator[tuple[float, float]]:
    """Values of the quantity with their profile log-likelihoods, from the estimate out past one end of its interval."""
    end_offset = np.nan_to_num(offset.of_value(np.array(end)), posinf=_OPEN_OFFSET, neginf=-_OPEN_OFFSET)
    u: AnyArray = profile.from_estimate
    for target in end_offset * np.arange(1, 1.6 * _CURVE_STEPS) / _CURVE_STEPS:
        point = to_host(profile_point(profile, offset, target, u))
        if point.stuck or not np.isfinite(point.loglik) or np.abs(point.offset) > 1.3 * abs(end_offset):
            return
        u = point.u
        yield float(offset.value_at(point.offset)), float(point.loglik)
