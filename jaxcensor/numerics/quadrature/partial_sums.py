"""A quadrature rule for the partial sums W_i = Z_1/rate_1 + ... + Z_i/rate_i of independent exponentials.

The density of W_i solves f_i' = rate_i (f_(i-1) - f_i). A discontinuous Galerkin solution of that, on graded panels,
gives weights that integrate a smooth function accurately even where the density is too sharp for the nodes to show.
That is because the error depends on the adjoint solution, an average of shifts of the function, which is as smooth.
"""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcensor.numerics.quadrature.rules import gauss_legendre

_ORDER = 16
_NODES, _WEIGHTS = gauss_legendre(_ORDER)
_BASIS = np.linalg.inv(np.polynomial.legendre.legvander(2 * _NODES - 1, _ORDER - 1))  # Lagrange's, a column each
_LEFT, _RIGHT = np.polynomial.legendre.legval(np.array([-1.0, 1.0]), _BASIS).T
_SLOPES = 2 * np.polynomial.legendre.legval(2 * _NODES - 1, np.polynomial.legendre.legder(_BASIS))
_TRANSPORT = np.outer(_RIGHT, _RIGHT / _WEIGHTS) - _SLOPES


def _edges(pace: Array) -> Array:
    """Geometric from where the integrand may be singular, and then even through the tail."""
    mean, sd, slowest = pace.sum(), jnp.sqrt(jnp.sum(pace**2)), pace.max()
    width, least, most = jnp.maximum(4 * slowest, sd), 1e-13 * pace[0], mean + 9 * sd + 40 * slowest
    x = jnp.linspace(jnp.log(least / width), most / width, 56 + math.isqrt(len(pace)))
    return jnp.append(0.0, width * jax.nn.softplus(x))


def partial_sum_rule(pace: Array, each: bool = False) -> tuple[Array, Array]:
    """Nodes, and weights for the sum over i of E f(W_i). ``pace`` is 1/rate, and may be padded with 0.

    With ``each``, there is a row of weights for each i instead.
    """
    edges = lax.stop_gradient(_edges(pace))
    widths = jnp.diff(edges)

    def stage(carry: tuple[Array, Array, Array], pace: Array) -> tuple[tuple[Array, Array, Array], Array | None]:
        before, unborn, total = carry
        system = _TRANSPORT * (pace / widths)[:, None, None] + np.eye(_ORDER)
        solved = jnp.linalg.solve(system, jnp.stack([before, jnp.broadcast_to(_LEFT, before.shape)], axis=-1))
        outflow = jnp.einsum("a,pak->pk", _RIGHT / _WEIGHTS, solved) * (pace / widths)[:, None]
        inflow = lax.scan(lambda flow, panel: (panel[0] + panel[1] * flow, flow), unborn, outflow)[1]
        weights = solved[..., 0] + solved[..., 1] * inflow[:, None]
        return (weights, 0 * unborn, total + weights * (pace > 0)), weights.ravel() if each else None

    none = jnp.zeros((len(widths), _ORDER))
    (_, _, total), rows = lax.scan(stage, (none, jnp.ones(()), none), pace)
    return (edges[:-1, None] + widths[:, None] * _NODES).ravel(), total.ravel() if rows is None else rows
