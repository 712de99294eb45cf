"""Start values, read from the empirical cumulative hazard.

A model may know its own. For any other, or once parameters are fixed, a grid of guesses is scored against the empirical
hazard, and the best is fitted to it by Gauss-Newton least squares on log H. A regression starts with no effects.

The starts of a multistart are numbered. Start 0 is the likeliest, and the others spread out from it.
"""

import itertools
from functools import partial, reduce
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcensor.arrays import AnyArray, Float, Index, Scalar
from jaxcensor.estimation.problem import FitProblem
from jaxcensor.estimation.reparameterization import Reparameterization, formulas_at_points
from jaxcensor.estimation.search.dividing import among_causes, among_components
from jaxcensor.estimation.search.magnitudes import scanned, with_effects
from jaxcensor.estimation.whitening import centres_of, coordinates_about, family_fixed, from_centre, is_wide, slopes_in
from jaxcensor.families.composite import Mixture, parts_of, weights_as_parameters
from jaxcensor.families.constraints import Constraint
from jaxcensor.families.cure import Cured, among_the_susceptible
from jaxcensor.families.empirical import EmpiricalHazard
from jaxcensor.families.family import formulas_of, has_cheap_density, needs_quadrature
from jaxcensor.families.generators import base_of
from jaxcensor.families.model import Model, build, family_of, hints_of, is_conditional, rebuilt, spec_of, support_of
from jaxcensor.families.populations import assembled, core_of, mixtures_in
from jaxcensor.families.specification import Parameters, ParameterSpec
from jaxcensor.models.regression import Structure, structure_of
from jaxcensor.numerics.optimisation import newton
from jaxcensor.numerics.optimisation.derivatives import (
    MOST_UNROLLED,
    Taylor,
    Vector,
    flattened,
    is_dense,
    partial_derivative,
)
from jaxcensor.numerics.optimisation.ldl import solve
from jaxcensor.numerics.special.elementary import log

# Each start tilts the model's own, and then shifts every coordinate by up to so much.
_TILTS = np.array([0.0, 2.0, -2.0, 4.0, -4.0, 0.0, 1.0, -1.0])
_SHIFTS = np.array([0.0, 0.3, 0.3, 0.5, 0.5, 1.0, 1.5, 2.0])
STARTS = range(len(_TILTS))
_STARTS_FOR_A_CUT = 16  # more, for each component of a mixture but its first
USERS_START = -1
"""The number of the start at the caller's own values, which in a study are the truth."""
_MOST_GUESSES = 1024


def starts_for(model: type[Model]) -> range:
    """The numbers of a model's starts. A mixture's likelihood has many maxima, so it has more."""
    cuts = sum(len(parts_of(each)) - 1 for each in mixtures_in(family_of(model)))
    return range(len(STARTS) + _STARTS_FOR_A_CUT * cuts)


def start_values(problem: FitProblem, empirical: EmpiricalHazard, number: Index) -> Model:
    """The model that start ``number`` begins from, before it is ``shifted``."""
    given = problem.start or {}
    if problem.warm_start:
        return build(problem.model, {**given, **problem.fixed})
    first = from_empirical_hazard(problem.model, problem.fixed, empirical, number)
    if not given:
        return first
    chosen = {name: jnp.where(number == USERS_START, value, first.params[name]) for name, value in given.items()}
    return build(problem.model, {**first.params, **chosen})


def shifted(u: Vector, number: Index) -> Vector:
    """Move a start in a direction that differs from one number to the next."""
    size = jnp.asarray(_SHIFTS)[jnp.where(number < len(STARTS), jnp.maximum(number, 0), 0)]
    if is_dense(u):
        places = np.arange(len(u[0]))
        return (u[0] + size * jnp.sin(2.4 * number * (places + 1) + places) * np.sqrt(MOST_UNROLLED / len(places)),)
    return tuple(x + size * jnp.sin(2.4 * number * (i + 1) + i) for i, x in enumerate(u))


def toward_sample(transform: Reparameterization, u: Vector, empirical: EmpiricalHazard) -> Vector:
    """One Gauss-Newton step from the truth, if it is short. It costs less than the step of Newton's that it saves."""
    model = transform.model
    is_costly = needs_quadrature(model) or has_cheap_density(model)
    if is_costly or is_conditional(model) or spec_of(model).threshold or parts_of(core_of(model)):
        return u

    def log_cumhazard(u: Vector) -> AnyArray:
        return formulas_of(transform.model_at(u)).log_cumhazard(empirical.at, may_underflow=True)

    residuals = empirical.log_cumhazard - log_cumhazard(u)
    slopes = [partial_derivative(log_cumhazard, i)(u)[1] for i in range(len(u))]
    products: Any = tuple(tuple(empirical.mean(a * b) for b in slopes[: i + 1]) for i, a in enumerate(slopes))
    step = solve(products, tuple(jnp.asarray(empirical.mean(residuals * slope)) for slope in slopes))
    is_short = reduce(jnp.maximum, map(abs, step)) < 1
    return tuple(jnp.where(is_short, x + dx, x) for x, dx in zip(u, step, strict=True))


def from_empirical_hazard(model: type[Model], fixed: Parameters, empirical: EmpiricalHazard, number: Index) -> Model:
    """A rough fit, which differs with the start's number."""
    if (structure := structure_of(model)) is not None and structure.slopes:
        return _with_no_effects(model, structure, fixed, empirical, number)
    number = jnp.maximum(number, 0)
    tilt, own_start = jnp.asarray(_TILTS)[number % len(STARTS)], hints_of(model).start
    if parts_of(model):
        return _part_by_part(model, fixed, empirical, number)
    if issubclass(model, Cured) and (fixed or own_start is None):
        return _with_a_fraction(model, fixed, empirical, number, tilt)
    if own_start is not None and not fixed:
        return own_start(empirical, tilt)

    guesses = _grid(spec_of(model), empirical, tilt, _is_crowded(model, empirical))
    if own_start is not None:
        own = own_start(empirical, tilt)
        guesses = {name: jnp.append(own.params[name], values) for name, values in guesses.items()}
    guesses = {name: values for name, values in guesses.items() if name not in fixed}
    misfit = jax.vmap(lambda guess: empirical.mean(_residuals(build(model, guess | fixed), empirical) ** 2))(guesses)
    ranking = jnp.argsort(jnp.where(jnp.isnan(misfit), jnp.inf, misfit))
    may_scan = _may_scan(model, empirical)
    pick = ranking[(number // 2 if may_scan else number) % jnp.maximum(jnp.isfinite(misfit).sum(), 1)]
    best = build(model, {name: values[pick] for name, values in guesses.items()} | fixed)
    if may_scan:  # every other start does without, in case the effects mislead
        shown = with_effects(empirical)
        pairs = (scanned(best, fixed, shown), shown.cumhazard), (best, empirical.cumhazard)
        best, cumhazard = jax.tree.map(partial(jnp.where, number % 2 == 0), *pairs)
        empirical = empirical._replace(cumhazard=cumhazard)
    return _refined(best, fixed, empirical)


def _with_a_fraction(model: Any, fixed: Parameters, empirical: EmpiricalHazard, number: Index, tilt: Scalar) -> Model:
    """A cured family, with its base fitted to the units that can fail."""
    base, (*own, name) = base_of(model), spec_of(model).names
    assert base is not None
    susceptible, fraction = among_the_susceptible(empirical, tilt)
    held = {each: fixed[each] for each in own if each in fixed}
    return rebuilt(model, _of_part(base, held, susceptible, number), {name: fraction} | fixed)


def _of_part(family: type[Model], held: Parameters, points: EmpiricalHazard, number: Index) -> Any:
    if not spec_of(family).free(held):
        return build(family, held)
    return from_empirical_hazard(family, held, points, number)


def _part_by_part(model: Any, fixed: Parameters, empirical: EmpiricalHazard, number: Index) -> Model:
    """A composite, with each part fitted to its own share of the points."""
    parts, others = parts_of(model), {}
    if issubclass(model, Mixture):
        points, weights = among_components(empirical, len(parts), number)
        others = {name: fixed.get(name, x) for name, x in weights_as_parameters(model, weights).items()}
    else:
        points = among_causes(empirical, len(parts), number)
    dists = [
        _of_part(part.family, part.own(fixed), own, number if mixtures_in(part.family) else 0 * number)
        for part, own in zip(parts, points, strict=True)
    ]
    return assembled(model, dists, others)


def _is_crowded(model: type[Model], empirical: EmpiricalHazard) -> bool:
    """Whether it has so many parameters that they would follow the noise in the points."""
    return is_conditional(model) and 2 * len(spec_of(model).names) > max(len(empirical.weight), 32)


def _may_scan(model: type[Model], empirical: EmpiricalHazard) -> bool:
    """It takes constant conditions, the logarithms of the times, and thousands of quantiles."""
    if not is_conditional(model) or empirical.conditions.changes is not None or _is_crowded(model, empirical):
        return False
    return support_of(model).least_time >= 0 and not needs_quadrature(family_of(model))


def _with_no_effects(
    model: type[Model], structure: Structure, fixed: Parameters, empirical: EmpiricalHazard, number: Index
) -> Model:
    """A regression whose free slopes are 0, and whose family fits all the rows together."""
    pooled: Any = from_empirical_hazard(
        structure.family, family_fixed(structure, fixed), empirical._replace(conditions=None), number
    )
    wide = is_wide(model, fixed)
    start = from_centre(model, pooled, centres_of(structure, fixed, empirical), slopes_in(structure, fixed, wide))
    return _refined(start, fixed, empirical) if fixed and not wide else start


def _grid(spec: ParameterSpec, empirical: EmpiricalHazard, tilt: Scalar, is_crowded: bool) -> Parameters:
    """A parameter is usually a pure number, a time or a rate, so try each as each."""
    time = empirical.mean(jnp.abs(empirical.at.time))
    time = jnp.where(time > 0, time, empirical.spread)
    gaps, earliest = jnp.exp(tilt) * jnp.array([0.1, 0.01, 1.0, 0.3]), empirical.earliest
    # Or it multiplies a logarithm, or a covariate.
    largest = reduce(jnp.maximum, (abs(x).max() for x in jax.tree.leaves(empirical.conditions)), abs(log(time)))
    choices = {
        Constraint.POSITIVE: jnp.array([1.0, time, 1 / time, 1 / (2 + largest)]),
        Constraint.REAL: jnp.array([0.0, time, log(time), -log(time)]),
        Constraint.UNIT_INTERVAL: jnp.array([0.5, 0.1, 0.9, 0.3]),
        Constraint.THRESHOLD: earliest - gaps * empirical.spread,
        Constraint.POSITIVE_THRESHOLD: earliest * (earliest / (earliest + empirical.spread)) ** gaps,
    }
    size = len(spec.names)
    if 4**size <= _MOST_GUESSES:
        picks = np.array(list(itertools.product(range(4), repeat=size)))
    elif is_crowded:  # most are slopes, which are best left at 0
        picks = np.concatenate([choice * np.eye(size, dtype=int) for choice in (1, 2, 3)])
    else:
        picks = np.random.default_rng(0).integers(4, size=(_MOST_GUESSES, size))
    return {name: choices[spec.constraints[name]][picks[:, i]] for i, name in enumerate(spec.names)}


def _residuals(model: Model, empirical: EmpiricalHazard) -> Float[Array, " points"]:
    """How far log H lies from the points. An overflow rules a guess out even at a point of no weight."""
    formulas = formulas_at_points(model, empirical)
    residuals = log(formulas.cumhazard(empirical.at)) - empirical.log_cumhazard
    return jnp.where((empirical.at.time > formulas.origin) & (empirical.at.time < formulas.end), residuals, 0.0)


def _refined(guess: Model, fixed: Parameters, empirical: EmpiricalHazard) -> Model:
    transform = coordinates_about(guess, fixed, empirical)
    start = transform.coordinates(guess)
    # A faint ridge penalty holds what the points cannot tell. A threshold is held harder, or it would run off.
    usual = 0.3 if _is_crowded(type(guess), empirical) else 1e-5
    penalties = [max(usual, 1e-2) if i == transform.threshold_index else usual for i in range(len(transform.free))]

    def residuals(u: Vector) -> Array:
        misfit = _residuals(transform.model_at(u), empirical)
        late = jnp.maximum(misfit[-1], 0.0)  # survivors at the end make too high an H there costly
        ridge_terms = np.sqrt(penalties) * (flattened(u) - flattened(start))
        return jnp.concatenate([jnp.sqrt(empirical.weight) * misfit, late[None] / 2, ridge_terms])

    def gauss_newton(u: Vector) -> Taylor:
        if transform.is_wide:
            value, [[matrix]] = residuals(u), jax.jacfwd(residuals, argnums=(0,))(u)
            return Taylor(-value @ value / 2, (-value @ matrix,), ((matrix.T @ matrix,),))
        value, jacobian = residuals(u), [partial_derivative(residuals, i)(u)[1] for i in range(len(u))]
        negative_hessian = tuple(tuple(a @ b for b in jacobian[: i + 1]) for i, a in enumerate(jacobian))
        return Taylor(jnp.asarray(-value @ value / 2), tuple(-column @ value for column in jacobian), negative_hessian)

    return transform.model_at(newton.maximise(gauss_newton, start, most_steps=60).point)
