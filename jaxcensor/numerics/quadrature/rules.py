"""Fixed quadrature rules, which JAX can differentiate to any order."""

import numpy as np
from numpy.typing import NDArray


def gauss_legendre(order: int, panels: int = 1) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Nodes and weights for an integral over [0, 1], cut into equal panels."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    return (np.arange(panels)[:, None] + (nodes + 1) / 2).ravel() / panels, np.tile(weights, panels) / (2 * panels)


def tanh_sinh(order: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Nodes u in (0, 1), their complements 1 - u, and weights. The integrand may be singular at either end."""
    s = np.linspace(-3.0, 3.0, order)
    below, above = 1 / (1 + np.exp(-np.pi * np.sinh(s))), 1 / (1 + np.exp(np.pi * np.sinh(s)))
    weights = np.cosh(s) * below * above
    return below, above, weights / weights.sum()
