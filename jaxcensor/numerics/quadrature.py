"""Fixed quadrature rules, which JAX can differentiate to any order."""

import numpy as np
from numpy.typing import NDArray


def gauss_legendre(order: int, panels: int = 1) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Nodes and weights for an integral over [0, 1], cut into equal panels."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    return (np.arange(panels)[:, None] + (nodes + 1) / 2).ravel() / panels, np.tile(weights, panels) / (2 * panels)
