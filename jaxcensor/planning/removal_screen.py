"""A cheap approximation to the criterion of a progressive Type-II scheme, by a sum of exponentials.

The cumulative hazard W_i at failure i is a sum of exponentials with the risk sets as rates, so its Laplace transform is

    E exp(-s W_i) = the product over j <= i of gamma_j/(gamma_j + s).

What the n order statistics bring is fitted, by least squares, with their transforms at a few dozen s. A scheme's
failures are mixtures of the order statistics, so the same coefficients serve every scheme, and the error is a mixture
of the residuals. The recursion then takes a few dozen steps for each failure, where the exact one takes n.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcensor.arrays import Float
from jaxcensor.planning.criteria import DesignCriterion
from jaxcensor.runtime.compiling.kernels import compiled

TERMS = 48
_GROWING = np.array([-0.9, -0.7, -0.45, -0.2, 0.0])  # the s for what grows in the tail. At -1 a transform has a pole
_LEAST_SINGULAR_VALUE = 1e-11  # relative. Below it, coefficients grow until rounding costs more than they gain


class ExponentialSums(NamedTuple):
    """The coefficients of E exp(-s W) in the Fisher information of a failure, and in its mean time."""

    exponents: Float[np.ndarray, " terms"]  # s
    informations: Float[np.ndarray, "terms draws k k"]
    means: Float[np.ndarray, " terms"]
    infinite_means: np.int64  # how many of the last order statistics have no mean


def _least_squares(basis: Float[np.ndarray, "n terms"], targets: Float[np.ndarray, "n columns"]) -> np.ndarray:
    """The coefficients for each column, by a truncated singular value decomposition."""
    norms = np.linalg.norm(basis, axis=0)
    return np.linalg.lstsq(basis / norms, targets, rcond=_LEAST_SINGULAR_VALUE)[0] / norms[:, None]


def exponential_sums(informations: Float[np.ndarray, "draws n k k"], means: Float[np.ndarray, " n"]) -> ExponentialSums:
    """Fit the information and the mean of each order statistic."""
    draws, n, k, _ = informations.shape
    exponents = np.append(_GROWING, np.geomspace(0.25, 4.0 * n, TERMS - len(_GROWING)))
    alive = np.arange(n, 0.0, -1.0)[:, None]
    transforms = np.cumprod(alive / (alive + exponents), axis=0)
    entries = np.where(np.isfinite(informations), informations, 0.0).swapaxes(0, 1).reshape(n, -1)
    of_informations = _least_squares(transforms, entries).reshape(TERMS, draws, k, k)

    finite = np.isfinite(means)
    # Errors are relative in the upper half, lest the huge means of a heavy tail take over the fit.
    scales = np.maximum(abs(means[finite]), np.median(abs(means[finite])) or 1.0)[:, None]
    of_means = _least_squares(transforms[finite] * (scales.min() / scales), means[finite, None] / scales) * scales.min()
    return ExponentialSums(exponents, of_informations, of_means[:, 0], np.int64(n - finite.sum()))


@compiled
def approximate_objectives_and_durations(
    at_risk: Float[Array, "schemes m"],
    sums: ExponentialSums,
    weights: Float[Array, " draws"],
    criterion: DesignCriterion,
) -> tuple[Float[Array, " schemes"], Float[Array, " schemes"]]:
    """The approximate objectives and durations of the schemes that have so many units at risk before each failure."""

    def next_failure(state: tuple[Array, Array], gamma: Float[Array, " schemes"]) -> tuple[tuple[Array, Array], None]:
        """The state is the Laplace transform at the latest failure, and the sum of those before it."""
        latest, earlier = state
        return (latest * (gamma / (gamma + sums.exponents[:, None])), earlier + latest), None

    first = at_risk[:, 0] / (at_risk[:, 0] + sums.exponents[:, None])
    (last, earlier), _ = lax.scan(next_failure, (first, jnp.zeros_like(first)), at_risk.T[1:], unroll=4)
    informations = jnp.tensordot(earlier + last, sums.informations, axes=(0, 0))
    objectives = jax.vmap(lambda information: criterion.objective(information, weights))(informations)
    return objectives, jnp.where(at_risk[:, -1] > sums.infinite_means, sums.means @ last, jnp.inf)
