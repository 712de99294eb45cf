"""The incomplete beta function in log space, differentiable to any order in all three arguments.

JAX's ``betainc`` has no derivative in its shapes. In the log odds z of x, the density is log-concave, and the smaller
tail is its value at z times the integral over v > 0 of

    exp(-a v) (1 + x expm1(-v))^-(a + b),

or of the same with the two shapes exchanged. Putting v = c sinh(s) lets one Gauss-Legendre rule serve every shape,
where a continued fraction needs some sqrt(a) terms and a loop that reverse mode cannot enter.
"""

import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxcensor.numerics.quadrature.rules import gauss_legendre
from jaxcensor.numerics.special.elementary import exp, expm1, log, log1mexp, log1p, softplus
from jaxcensor.numerics.special.gamma import log_gamma_kernel

_NODES, _WEIGHTS = gauss_legendre(64)
_LOG_DROP = 38.0  # the integrand is cut off where it has fallen to exp(-_LOG_DROP)
_LOG_LONGEST, _BISECTIONS = 24.0, 8


def log_beta_kernel(a: Array, b: Array, z: Array) -> Array:
    """log(x^a (1 - x)^b / B(a, b)), at the x whose log odds are z."""
    log_total = jnp.log(a + b)
    first, second = log_gamma_kernel(a, log_total - softplus(-z)), log_gamma_kernel(b, log_total - softplus(z))
    return first + second - log_gamma_kernel(a + b, log_total)


def _fall(a: Array, b: Array, x: Array, v: Array) -> Array:
    """Minus the logarithm of the integrand."""
    return a * v + (a + b) * log1p(x * expm1(-v))


def _upper_limit(a: Array, b: Array, x: Array) -> Array:
    """A v just beyond which the integrand is negligible, by bisection in log v.

    Written out, each step would use the one before several times, and XLA would copy it as often: gigabytes of code.
    """

    def bisect(log_v: Array, step: Array) -> tuple[Array, None]:
        return jnp.where(_fall(a, b, x, jnp.exp(log_v - step)) > _LOG_DROP, log_v - step, log_v), None

    steps = jnp.asarray(_LOG_LONGEST / 2.0 ** np.arange(_BISECTIONS), x.dtype)
    return jnp.exp(lax.scan(bisect, jnp.full_like(x, _LOG_LONGEST), steps)[0])


@jax.jit
def beta_log_tails(z: Array, a: Array, b: Array) -> tuple[Array, Array]:
    """log I_x(a, b) and log(1 - I_x(a, b)), at the x whose log odds are z."""
    lower = z < jnp.log((a + 1) / (b + 1))
    p, q, x = jnp.where(lower, a, b), jnp.where(lower, b, a), exp(-softplus(jnp.where(lower, -z, z)))
    end = _upper_limit(*lax.stop_gradient((p, q, x)))
    unit = jnp.minimum(end / math.e, 2.0)
    reach = jnp.arcsinh(end / unit)
    growth = jnp.exp(reach[..., None] * _NODES)
    v = unit[..., None] * (growth - 1 / growth) / 2
    heights = jnp.exp(-_fall(p[..., None], q[..., None], x[..., None], v)) * (growth + 1 / growth)
    log_tail = jnp.minimum(log_beta_kernel(a, b, z) + log(unit * reach / 2 * (heights @ _WEIGHTS)), -1e-300)
    log_rest = log1mexp(-log_tail)
    return jnp.where(lower, log_tail, log_rest), jnp.where(lower, log_rest, log_tail)
