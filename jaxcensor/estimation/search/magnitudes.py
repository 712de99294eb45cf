"""Start values for a user's model, whose parameters may have any size: an energy in joules, or a limit in pascals.

The points are first given the effects that a linear regression of log t on the covariates shows. Then each parameter in
turn is tried at every order of magnitude. A try is judged by the spread of its residuals in log t, and hardly by their
mean, which an intercept will make up.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcensor.arrays import Float, Index
from jaxcensor.estimation.reparameterization import formulas_at_points
from jaxcensor.families.constraints import Constraint
from jaxcensor.families.empirical import EmpiricalHazard
from jaxcensor.families.model import Model, spec_of, with_parameters
from jaxcensor.families.specification import Parameters
from jaxcensor.numerics.optimisation.ldl import solve

_MAGNITUDES = 10.0 ** np.concatenate([np.arange(-30, -4, 0.5), np.arange(-4, 4, 0.1), np.arange(4, 30, 0.5)])
_TRIES = np.concatenate([-_MAGNITUDES[::-1], _MAGNITUDES])
_SWEEPS = 3
_FARTHEST = 700.0  # a mean residual beyond this is an overflow, and would round the spread away


def with_effects(empirical: EmpiricalHazard) -> EmpiricalHazard:
    """The same cumulative hazards, dealt out by the rank of each point's residual, and not by that of its time."""
    x = jnp.stack(jax.tree.leaves(empirical.conditions.columns))
    x -= (x @ empirical.weight)[:, None]
    x /= jnp.sqrt(x**2 @ empirical.weight)[:, None] + 1e-100
    [slopes] = solve(
        ((x * empirical.weight @ x.T + 1e-3 * jnp.eye(len(x)),),), (x * empirical.weight @ empirical.at.log,)
    )
    residuals = empirical.at.log - slopes @ x
    weighs = empirical.weight > 0
    below = jnp.minimum(((residuals[:, None] > residuals) & weighs).sum(axis=1), weighs.sum() - 1)
    return empirical._replace(cumhazard=jnp.sort(jnp.where(weighs, empirical.cumhazard, jnp.inf))[below])


def scanned(guess: Model, fixed: Parameters, empirical: EmpiricalHazard) -> Model:
    """The guess, with each positive or real parameter at the size that suits the points best."""
    kinds = spec_of(guess).constraints
    names = [name for name in spec_of(guess).free(fixed) if kinds[name] in (Constraint.POSITIVE, Constraint.REAL)]
    is_real = jnp.array([kinds[name] is Constraint.REAL for name in names])

    def model_with(values: Float[Array, " names"]) -> Model:
        return with_parameters(guess, dict(zip(names, values, strict=True)))

    def residuals(values: Float[Array, " names"]) -> Float[Array, " points"]:
        fitted = formulas_at_points(model_with(values), empirical).inverse(empirical.cumhazard)
        return jnp.asarray(empirical.at.log - fitted.log)

    def scan_one(turn: Index, values: Float[Array, " names"]) -> Float[Array, " names"]:
        j = turn % len(names)
        tries = jnp.where(is_real[j], _TRIES, abs(_TRIES))
        each = jax.vmap(lambda value: residuals(values.at[j].set(value)))(tries)
        mean = each @ empirical.weight
        score = (each - mean[:, None]) ** 2 @ empirical.weight + 0.005 * jnp.log1p(mean**2)
        # Among equals, a value that has some effect is one that the search can move.
        effect = jnp.sqrt(jnp.diff(each, axis=0, prepend=each[:1]) ** 2 @ empirical.weight)
        score -= 0.3 * jnp.where(effect < 0.03, effect, 0.03)
        score = jnp.where((score < jnp.inf) & (abs(mean) < _FARTHEST), score, jnp.inf)
        return jnp.where(score.min() < jnp.inf, values.at[j].set(tries[jnp.argmin(score)]), values)

    if not names:
        return guess
    first = jnp.array([guess.params[name] for name in names], float)
    return model_with(lax.fori_loop(0, _SWEEPS * len(names), scan_one, first))
