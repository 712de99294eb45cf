"""Gauss-Legendre and tanh-sinh rules on [0, 1]. Their nodes are fixed, so JAX can differentiate a sum to any order."""

import numpy as np
from numpy.typing import NDArray


def gauss_legendre(order: int, panels: int = 1) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Nodes and weights of the composite Gauss-Legendre rule on [0, 1], with ``order`` nodes in each equal panel."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    return (np.arange(panels)[:, None] + (nodes + 1) / 2).ravel() / panels, np.tile(weights, panels) / (2 * panels)


def tanh_sinh(order: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The tanh-sinh (double exponential) rule on (0, 1): nodes u, their complements 1 - u, and weights.

    This is the trapezoidal rule in s, where u = (1 + tanh(pi/2 sinh s))/2. The integrand may be singular at either end,
    and the complements keep the digits that a node near 1 has lost.
    """
    s = np.linspace(-3.0, 3.0, order)
    nodes = 1 / (1 + np.exp(-np.pi * np.sinh(s)))
    complements = 1 / (1 + np.exp(np.pi * np.sinh(s)))
    weights = np.cosh(s) * nodes * complements
    return nodes, complements, weights / weights.sum()
