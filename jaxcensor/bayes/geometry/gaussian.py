"""Normal approximations to a posterior, singly or as a mixture that can follow a curved ridge."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxcensor.numerics.weighted import logsumexp
from jaxcensor.runtime.precision import namespace

_WIDEST = 5.0
_PICKS, _EM_STEPS = 1024, 12


class Gaussian(NamedTuple):
    """u = centre + root z, with z standard. A mixture has a leading axis over its members."""

    centre: Any
    root: Any

    @classmethod
    def about(cls, centre: Any, curvature: Any, settled: Any) -> "Gaussian":
        """A corner or a plateau has no curvature to trust, so none is taken for less than a wide bell's."""
        values, vectors = jnp.linalg.eigh(jnp.where(jnp.isfinite(curvature).all(), curvature, jnp.eye(len(centre))))
        values = jnp.maximum(abs(values), jnp.where(settled, 1e-6, _WIDEST**-2))
        return cls(centre, jnp.linalg.cholesky(vectors / values @ vectors.T))

    @property
    def log_volume(self) -> Any:
        xp = namespace(self)
        return xp.log(xp.diagonal(self.root, axis1=-2, axis2=-1)).sum(axis=-1)

    @property
    def widths(self) -> Any:
        return namespace(self).sqrt((self.root**2).sum(axis=-1))

    def place(self, z: Any) -> Any:
        """``z`` has a row for each coordinate and a column for each point."""
        columns = (self.root[..., j, None] * z[j] for j in range(len(z)))
        return sum(columns, self.centre[..., None])

    def standard(self, u: Any) -> list[Any]:
        """The inverse of ``place``, as a list of rows."""
        z: list[Any] = []
        for i, row in enumerate(u):
            known = sum((self.root[..., i, j, None] * z[j] for j in range(i)), self.centre[..., i, None])
            z.append((row - known) * (1 / self.root[..., i, i, None]))
        return z


def _moments(u: Any, weights: Any) -> tuple[Any, Any]:
    mean = weights @ u.T
    deviations = u - mean[..., None]
    return mean, (deviations * weights[..., None, :]) @ deviations.swapaxes(-1, -2)


def _frames(mean: Any, covariance: Any) -> Gaussian:
    """The ridge keeps the factorisation from failing on a covariance that is singular to rounding."""
    xp = namespace(covariance)
    return Gaussian(mean, xp.linalg.cholesky(covariance * (1 + 1e-9 * np.eye(mean.shape[-1]))))


def fitted(old: Gaussian, u: Any, weights: Any, members: int) -> Gaussian:
    """A mixture fitted to weighted points, by EM on a systematic sample of them."""
    xp = namespace(old, u, weights)
    mean, covariance = _moments(u, weights)
    # When a few points hold all the weight, their moments say little, and the old mixture is kept in part.
    kept = xp.minimum(2 * weights @ weights, 0.5)
    covariance = (1 - kept) * covariance + kept * (old.root @ old.root.swapaxes(-1, -2)).mean(axis=0) / 2
    if members == 1:
        return _frames(mean[None], covariance[None])

    levels = (np.arange(_PICKS) + 0.5) / _PICKS
    u = u[:, xp.minimum(xp.searchsorted(xp.cumsum(weights), levels), len(weights) - 1)]
    frames = old
    if len(old.centre) != members:  # string the members out along the widest coordinate
        order = xp.argsort(u[xp.argmax(xp.diagonal(covariance))])
        seeds = u[:, order[((np.arange(members) + 0.5) * _PICKS / members).astype(int)]].T
        frames = _frames(seeds, xp.broadcast_to(covariance / 2, (members, *covariance.shape)))
    floor = 0.05 * (kept + 2 / _PICKS)

    def step(_: Any, frames: Gaussian) -> Gaussian:
        logs = -sum(z * z for z in frames.standard(u)) / 2 - frames.log_volume[:, None]
        shares = (xp.exp(logs - logsumexp(logs.T)) + 1e-12) / _PICKS
        totals = shares.sum(axis=1)[:, None, None]
        means, covariances = _moments(u, shares / totals[:, 0])
        return _frames(means, (totals * covariances + floor * covariance) / (totals + floor))

    if xp is jnp:
        return jax.lax.fori_loop(0, _EM_STEPS, step, frames)
    for i in range(_EM_STEPS):
        frames = step(i, frames)
    return frames
