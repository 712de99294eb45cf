"""Lindley's (1980) and Tierney and Kadane's (1986) approximations to a posterior expectation, by autodiff.

Both are taken in the declared parameters. With l the log-likelihood, p the log prior, and subscripts for derivatives:

    Lindley            E g = g + (g_ij + 2 g_i p_j) V_ij/2 + l_ijk V_ij V_kl g_l/2, at the MLE, where V = (-l'')^-1
    Tierney-Kadane     E g = L(l + p + log g)/L(l + p), where L(f) = exp(f) det(-f'')^(-1/2) at the peak of f

The parameters are written as centre + F z, where F F' is near their covariance. That is linear, so it changes neither
formula, and it turns each contraction with V into a sum over the axes of z.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxcensor.arrays import AnyArray, Flag, Float, Scalar
from jaxcensor.bayes.geometry.density import Density, Vector
from jaxcensor.bayes.geometry.modes import Mode
from jaxcensor.bayes.losses import Linex, Loss, SquaredError
from jaxcensor.bayes.priors.prior import Prior
from jaxcensor.bayes.priors.soland import SolandPrior
from jaxcensor.bayes.settings import APPROXIMATIONS
from jaxcensor.errors import DataError
from jaxcensor.estimation.estimate import Estimate, Function
from jaxcensor.estimation.intervals.scales import Scale, scale_of_function
from jaxcensor.estimation.problem import FitProblem
from jaxcensor.families.model import Model, build, spec_of
from jaxcensor.numerics.optimisation import derivatives, newton

_CLEARLY_POSITIVE = 3.0  # standard deviations above 0
_SMALL_TILT = 0.02  # in reciprocal standard deviations


def require_applies(method: str, problem: FitProblem, prior: Prior | SolandPrior | None) -> None:
    """Refuse what has no smooth density in the declared parameters."""
    title = APPROXIMATIONS[method]
    if name := problem.free_threshold:
        raise DataError(f'{title} needs a smooth peak, and {name} is a threshold. Fix it, or use "quadrature".')
    if isinstance(prior, SolandPrior):
        raise DataError(f"{title} cannot take a SolandPrior, whose posterior is exact. Leave the method out.")
    if prior is not None and sorted(prior.names) != sorted(problem.free):
        cause = "needs a prior density for each parameter, and for nothing else"
        raise DataError(f'{title} {cause}, but this prior samples {", ".join(prior.names)}. Use "quadrature".')


class Expansion(NamedTuple):
    """What both approximations know of a posterior before they are given a quantity."""

    density: Density
    centre: Vector  # the free parameters, at the MLE or at the posterior's peak
    factor: Float[AnyArray, "size size"]
    shift: Vector | None  # Lindley's: E z
    log_integral: Scalar | None  # Tierney and Kadane's: log L(l + p)
    trusted: Flag

    def _values(self, z: Vector) -> dict[str, Array]:
        free = spec_of(self.density.prior.model).free(self.density.fixed)
        return dict(zip(free, jnp.asarray(self.centre + self.factor @ z), strict=True))

    def model(self, z: Vector) -> Model:
        cls, values = self.density.prior.model, {**self._values(z), **self.density.fixed}
        return build(cls, {name: values[name] for name in spec_of(cls).names})

    def loglik(self, z: Vector) -> Scalar:
        return self.density.likelihood.loglik(self.model(z))

    def log_prior(self, z: Vector) -> Scalar:
        return self.density.prior.log_density_at(self._values(z))


def _free_values(density: Density, model: Model) -> Array:
    return jnp.array([model.params[name] for name in spec_of(model).free(density.fixed)], float)


def _laplacian(function: Callable[[Vector], AnyArray], z: Vector) -> Array:
    """The sum of the second derivatives along the axes."""

    def along(axis: Array) -> Array:
        return jax.jvp(lambda z: jax.jvp(function, (z,), (axis,))[1], (z,), (axis,))[1]

    return jax.vmap(along)(jnp.eye(len(z))).sum(axis=0)


def _laplace(function: Callable[[Vector], AnyArray], size: int) -> tuple[Vector, Scalar]:
    """The peak of a function that is nearest to 0, and log L. That is NaN unless there is a smooth peak."""
    if size > derivatives.MOST_UNROLLED:
        end = newton.maximise(lambda z: derivatives.dense_taylor_of(function, z[0]), (jnp.zeros(size),))
        log_determinant = end.determinant
    else:
        end = newton.maximise(
            lambda z: derivatives.taylor_of(lambda z: function(jnp.stack(z)), z), tuple(jnp.zeros(size))
        )
        log_determinant = jnp.log(end.determinant)
    log_integral = jnp.where(end.converged_steps > 0, end.taylor.value - log_determinant / 2, jnp.nan)
    return derivatives.flattened(end.point), log_integral


def about_mle(density: Density, mle: Estimate) -> Expansion:
    """For Lindley's approximation."""
    spec = spec_of(mle.model)
    factor = jnp.array([jnp.asarray(mle.factor[spec.names.index(name)]) for name in spec.free(density.fixed)])
    found = Expansion(density, _free_values(density, mle.model), factor, None, None, jnp.asarray(mle.converged))
    zero = jnp.zeros(len(factor))
    shift = jax.jacfwd(lambda z: found.log_prior(z) + _laplacian(found.loglik, z) / 2)(zero)
    return found._replace(
        shift=shift, trusted=found.trusted & jnp.isfinite(found.log_prior(zero)) & jnp.isfinite(shift).all()
    )


def about_peak(density: Density, mode: Mode) -> Expansion:
    """For Tierney and Kadane's. The ``mode`` is in other coordinates, so the peak is only near it."""

    def values(u: Vector) -> Array:
        return _free_values(density, density.at(u).model)

    factor = jax.jacfwd(values)(mode.u) @ mode.laplace().root
    near = Expansion(density, values(mode.u), factor, None, None, jnp.array(True))
    peak, log_integral = _laplace(lambda z: near.loglik(z) + near.log_prior(z), len(factor))
    return near._replace(
        centre=near.centre + factor @ peak, log_integral=log_integral, trusted=~jnp.isnan(log_integral)
    )


def _by_ratio(loss: Loss, expansion: Expansion, number: Callable[[Vector], Array], is_positive: Flag) -> AnyArray:
    """The mean of a number that may be negative is the slope at 0 of its cumulant generating function.

    That is the device of Tierney, Kass and Kadane (1989).
    """
    zero = jnp.zeros(len(expansion.centre))
    value, spread = number(zero), jnp.linalg.norm(jax.jacfwd(number)(zero))

    def log_mean(log_g: Callable[[Array], AnyArray]) -> Scalar:
        _, log_integral = _laplace(lambda z: expansion.loglik(z) + expansion.log_prior(z) + log_g(number(z)), len(zero))
        return log_integral - jnp.asarray(expansion.log_integral)

    if isinstance(loss, Linex):
        return value + loss._from_log_mean(log_mean(lambda x: loss._log_integrand(x - value, value)))
    if not isinstance(loss, SquaredError):
        return loss._from_log_mean(log_mean(lambda x: jnp.where(x > 0, loss._log_integrand(x, value), jnp.nan)))
    is_positive = (value > 0) & (is_positive | (value > _CLEARLY_POSITIVE * spread))
    tilt = _SMALL_TILT / jnp.where(spread > 0, spread, 1.0)

    def tilted(sign: Scalar) -> Scalar:
        return log_mean(
            lambda x: jnp.where(is_positive, jnp.log(jnp.where(is_positive, x, 1.0)), sign * tilt * (x - value))
        )

    up, down = jax.lax.map(tilted, jnp.array([1.0, -1.0]))
    return jnp.where(is_positive, jnp.exp(up), value + (up - down) / (2 * tilt))


def approximate(loss: Loss, expansion: Expansion, quantity: Function) -> AnyArray:
    """The Bayes estimate under a loss that needs only one expectation. It is NaN where the approximation fails."""
    zero = jnp.zeros(len(expansion.centre))

    def numbers(z: Vector) -> Array:
        return jnp.asarray(quantity(expansion.model(z)), jnp.float64)

    value = numbers(zero)
    if expansion.shift is not None:
        slopes = jax.jacfwd(numbers)(zero)
        shift = slopes @ expansion.shift + _laplacian(numbers, zero) / 2
        found = loss._from_expansion(value, shift, (slopes**2).sum(axis=-1))
    else:
        is_positive = jnp.ravel(scale_of_function(quantity, expansion.model(zero)) != Scale.PLAIN)
        found = jax.lax.map(
            lambda i: _by_ratio(loss, expansion, lambda z: numbers(z).ravel()[i], is_positive[i]),
            jnp.arange(value.size),
        ).reshape(value.shape)
    return jnp.where(expansion.trusted & loss._admits(value) & jnp.isfinite(found), found, jnp.nan)
