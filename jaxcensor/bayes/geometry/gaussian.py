"""Normal approximations to a posterior: the Laplace approximation, and mixtures that can follow a curved ridge.

They are never the answer. They place the nodes of the quadrature, and whiten the coordinates of a chain.
"""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxcensor.arrays import AnyArray, Float
from jaxcensor.numerics.weighted import logsumexp
from jaxcensor.runtime.precision import namespace

_WIDEST = 5.0
_PICKS, _EM_STEPS = 1024, 12
Points = Float[AnyArray, "size points"]


class Gaussian(NamedTuple):
    """u = centre + root z, with z standard normal. A mixture has a leading axis over its equally weighted members."""

    centre: Float[AnyArray, "... size"]
    root: Float[AnyArray, "... size size"]  # the Cholesky factor of the covariance

    @property
    def log_volume(self) -> AnyArray:
        """The logarithm of the root's determinant."""
        xp = namespace(self)
        return xp.log(xp.diagonal(self.root, axis1=-2, axis2=-1)).sum(axis=-1)

    @property
    def standard_deviations(self) -> Float[AnyArray, "... size"]:
        return namespace(self).sqrt((self.root**2).sum(axis=-1))

    def from_standard(self, z: AnyArray) -> Points:
        """``z`` has a row for each coordinate and a column for each point."""
        u = self.centre[..., None]
        for j in range(len(z)):
            u = u + self.root[..., j, None] * z[j]
        return u

    def to_standard(self, u: Points | Sequence[AnyArray]) -> list[AnyArray]:
        """The inverse of ``from_standard``, by forward substitution, as a list of rows."""
        z: list[AnyArray] = []
        for i, row in enumerate(u):
            known = self.centre[..., i, None]
            for j in range(i):
                known = known + self.root[..., i, j, None] * z[j]
            z.append((row - known) * (1 / self.root[..., i, i, None]))
        return z


def laplace_approximation(mode: AnyArray, negative_hessian: AnyArray, converged: AnyArray) -> Gaussian:
    """The normal about a mode, whose covariance is the inverse of minus the Hessian of the log density there.

    Where the search did not converge, as on a corner or a plateau, the standard deviations are capped at ``_WIDEST``.
    """
    usable = jnp.where(jnp.isfinite(negative_hessian).all(), negative_hessian, jnp.eye(len(mode)))
    values, vectors = jnp.linalg.eigh(usable)
    values = jnp.maximum(abs(values), jnp.where(converged, 1e-6, _WIDEST**-2))
    return Gaussian(mode, jnp.linalg.cholesky(vectors / values @ vectors.T))


def _moments(u: Points, weights: AnyArray) -> tuple[AnyArray, AnyArray]:
    mean = weights @ u.T
    deviations = u - mean[..., None]
    return mean, (deviations * weights[..., None, :]) @ deviations.swapaxes(-1, -2)


def _with_moments(mean: AnyArray, covariance: AnyArray) -> Gaussian:
    """A little is added to the diagonal, so that a covariance which is singular to rounding can be factorised."""
    return Gaussian(mean, namespace(covariance).linalg.cholesky(covariance * (1 + 1e-9 * np.eye(mean.shape[-1]))))


def fitted_mixture(old: Gaussian, u: Points, weights: Float[AnyArray, " points"], members: int) -> Gaussian:
    """A Gaussian mixture fitted to weighted points, by EM on a systematic sample of them."""
    xp = namespace(old, u, weights)
    mean, covariance = _moments(u, weights)
    # When a few points hold all the weight, their moments say little, and the old mixture is kept in part.
    kept = xp.minimum(2 * weights @ weights, 0.5)
    covariance = (1 - kept) * covariance + kept * (old.root @ old.root.swapaxes(-1, -2)).mean(axis=0) / 2
    if members == 1:
        return _with_moments(mean[None], covariance[None])

    levels = (np.arange(_PICKS) + 0.5) / _PICKS
    u = u[:, xp.minimum(xp.searchsorted(xp.cumsum(weights), levels), len(weights) - 1)]
    mixture = old
    if len(old.centre) != members:  # string the members out along the widest coordinate
        order = xp.argsort(u[xp.argmax(xp.diagonal(covariance))])
        seeds = u[:, order[((np.arange(members) + 0.5) * _PICKS / members).astype(int)]].T
        mixture = _with_moments(seeds, xp.broadcast_to(covariance / 2, (members, *covariance.shape)))
    shrinkage = 0.05 * (kept + 2 / _PICKS)

    def em_step(_: object, mixture: Gaussian) -> Gaussian:
        logs = -xp.asarray(sum(z * z for z in mixture.to_standard(u))) / 2 - mixture.log_volume[:, None]
        responsibilities = (xp.exp(logs - logsumexp(logs.T)) + 1e-12) / _PICKS
        totals = responsibilities.sum(axis=1)[:, None, None]
        means, covariances = _moments(u, responsibilities / totals[:, 0])
        return _with_moments(means, (totals * covariances + shrinkage * covariance) / (totals + shrinkage))

    if xp is jnp:
        return jax.lax.fori_loop(0, _EM_STEPS, em_step, mixture)
    for i in range(_EM_STEPS):
        mixture = em_step(i, mixture)
    return mixture
