"""The Gauss rule of any distribution, by Stieltjes's procedure and the eigenvalues of Golub and Welsch."""

import numpy as np

from jaxcensor.arrays import Float

Column = Float[np.ndarray, " size"]


def gauss_rule_of(
    points: Float[np.ndarray, " fine"], masses: Float[np.ndarray, " fine"], size: int
) -> tuple[Column, Column, Column]:
    """For a distribution given on a fine grid: nodes, weights, and at the nodes its last orthonormal polynomial."""
    masses = masses / masses.sum()
    centre = masses @ points
    spread = np.sqrt(masses @ (points - centre) ** 2)
    x, before, now = (points - centre) / spread, 0 * points, 1 + 0 * points
    diagonal, beside = [], [0.0]
    for _ in range(size):
        diagonal.append(masses @ (x * now**2))
        following = (x - diagonal[-1]) * now - beside[-1] * before
        beside.append(np.sqrt(masses @ following**2))
        before, now = now, following / beside[-1]
    nodes, vectors = np.linalg.eigh(np.diag(diagonal) + np.diag(beside[1:-1], -1))
    return centre + spread * nodes, vectors[0] ** 2, vectors[-1] / vectors[0]
