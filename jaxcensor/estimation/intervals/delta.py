"""The delta method and the Wald interval.

A function g of the parameters has the variance grad(g)^T V grad(g), with V their covariance and the gradient by
autodiff. The Wald interval is the estimate plus or minus z standard errors, on the plain, log or logit scale.
"""

from collections.abc import Collection
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcensor.arrays import AnyArray
from jaxcensor.estimation.estimate import Estimate, Function, Parameter, norm, of_parameters
from jaxcensor.estimation.intervals.scales import Scale, scale_of_function, scale_of_parameter
from jaxcensor.families.family import distribution_of, origin_of
from jaxcensor.families.model import Model, is_conditional, spec_of, support_of, with_parameters
from jaxcensor.numerics.optimisation.derivatives import MOST_UNROLLED
from jaxcensor.runtime.precision import namespace, traced

_GAPS = 3  # a threshold is moved back by so many waits for a first failure, and the change is averaged over them


class DeltaEstimate(NamedTuple):
    """A quantity's estimate and standard error. The error is NaN where nothing is known of it."""

    value: AnyArray
    se: AnyArray
    scale: Scale | AnyArray
    too_narrow: AnyArray | bool = False  # it rests on a threshold on its bound, whose own error is not small beside se


def _propagate(quantity: Function, estimate: Estimate, held: Collection[str]) -> tuple[Array, Array]:
    """The value and the standard error. Parameters that are ``held`` are not differentiated at all."""
    spec = spec_of(estimate.model)
    names = spec.free(held)
    of_free, at = of_parameters(quantity, estimate.model, names)
    rows = np.array([spec.names.index(name) for name in names], dtype=int)
    columns = namespace(estimate.factor).array(estimate.factor)[rows].T
    value, slopes = jax.vmap(lambda column: jax.jvp(of_free, (at,), (column,)), out_axes=(None, 0))(columns)
    return value, jnp.asarray(norm(jnp.moveaxis(slopes, 0, -1) if len(names) > MOST_UNROLLED else list(slopes)))


def _threshold_error(quantity: Function, model: Model, value: Array, units: AnyArray | int) -> Array:
    """How far the quantity moves as the threshold moves back by the usual wait for the first failure."""
    model, value = lax.stop_gradient((model, value))
    if is_conditional(model):  # the wait is unknown, so any dependence on the threshold counts as a large one
        of_threshold, at = of_parameters(quantity, model, [str(spec_of(model).threshold)])
        return jnp.where(jax.jvp(of_threshold, (at,), (jnp.ones(1),))[1] == 0, 0.0, jnp.inf)
    origin, first = origin_of(model), distribution_of(model).inverse_cumhazard(1 / units)
    if support_of(model).least_time < 0:
        earlier = origin - _GAPS * (first - origin)
    else:
        earlier = origin * (origin / first) ** _GAPS
    return abs(jnp.asarray(quantity(with_parameters(model, {str(spec_of(model).threshold): earlier}))) - value) / _GAPS


def delta_method(
    quantity: Function, fixed: tuple[str, ...], plain: bool, estimate: Estimate, units: AnyArray | int
) -> DeltaEstimate:
    """A quantity's estimate, standard error and scale, from a sample of so many ``units``.

    With ``plain`` no scale is looked for. A ``Parameter`` takes a batch of estimates, and a function takes one.
    """
    model, spec = estimate.model, spec_of(estimate.model)
    if isinstance(quantity, Parameter):
        value = namespace(model, estimate.status).where(estimate.converged, quantity(model), np.nan)[()]
        own_scale = Scale.PLAIN if plain else scale_of_parameter(spec.constraints[quantity.name])
        return DeltaEstimate(value, estimate.standard_error(quantity.name), own_scale)

    value, se = _propagate(quantity, estimate, fixed)
    too_narrow: AnyArray | bool = False
    if spec.threshold not in (None, *fixed) and (traced(estimate.on_bound) or estimate.on_bound):
        # On its bound the threshold is taken as known. An error of 0, for a function of it alone, would be false.
        conditional = _propagate(quantity, estimate, (*fixed, str(spec.threshold)))[1]
        neglected = _threshold_error(quantity, model, value, units)
        se = jnp.where(estimate.on_bound, jnp.where((conditional == 0) & (neglected > 0), jnp.nan, conditional), se)
        too_narrow = estimate.on_bound & jnp.any(neglected > conditional / 4)

    value = jnp.where(estimate.converged, value, jnp.nan)
    scale = Scale.PLAIN if plain else scale_of_function(quantity, model)
    outside = (value < 0) | ((value > 1) & (scale == Scale.LOGIT))
    return DeltaEstimate(value, jnp.where(jnp.isfinite(value), se, jnp.nan), jnp.where(outside, 0, scale), too_narrow)


def _wald_on(scale: Scale, value: AnyArray, margin: AnyArray) -> tuple[AnyArray, AnyArray]:
    xp = namespace(value, margin)
    with np.errstate(all="ignore"):
        if scale is Scale.PLAIN:
            return value - margin, value + margin
        factor = xp.exp(margin / xp.where(margin == 0, 1.0, scale.slope(value)))
        if scale is Scale.LOG:
            return value / factor, value * factor
        complement = 1 - value
        return value / (value + complement * factor), value / (value + complement / factor)


def wald_interval(estimate: DeltaEstimate, z: float) -> tuple[AnyArray, AnyArray]:
    """The two ends, z standard errors each way on the estimate's own scale."""
    value, margin = estimate.value, z * estimate.se
    if isinstance(estimate.scale, Scale):
        return _wald_on(estimate.scale, value, margin)
    xp = namespace(estimate)
    ends = [xp.stack(_wald_on(scale, value, margin)) for scale in Scale]
    low, high = xp.select([estimate.scale == scale for scale in Scale], ends)
    return low, high
