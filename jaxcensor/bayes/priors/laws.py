"""What is asked of one NumPyro distribution in a prior. It is called a *law*, since a distribution is of lives."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpyro import distributions as nd

from jaxcensor.arrays import AnyArray, Scalar
from jaxcensor.errors import DataError
from jaxcensor.numerics.special.elementary import log
from jaxcensor.runtime.precision import traced


def is_improper(law: nd.Distribution) -> bool:
    """Whether its total mass is infinite."""
    if isinstance(law, nd.Gamma):
        return not traced(law) and bool(np.any(np.minimum(law.concentration, law.rate) <= 0))
    inner = getattr(law, "base_dist", None)
    return isinstance(law, nd.ImproperUniform | nd.MaskedDistribution) or (inner is not None and is_improper(inner))


def log_density(law: nd.Distribution, value: Array) -> Scalar:
    """``log_prob``, summed. The papers' Gamma(0, 0) has a kernel but no constant, and is taken as that."""
    if type(law) is not nd.Gamma:
        return jnp.sum(law.log_prob(value))
    a, b = law.concentration, law.rate
    constant = jnp.where((a > 0) & (b > 0), a * jnp.log(jnp.where(b > 0, b, 1.0)) - jax.scipy.special.gammaln(a), 0.0)
    return jnp.sum(constant + (a - 1) * log(value) - b * value)


def mean_or_nan(law: nd.Distribution) -> AnyArray | float:
    try:
        return np.nan if isinstance(law, nd.Gamma) and is_improper(law) else law.mean
    except (NotImplementedError, AttributeError):
        return np.nan


def describe(law: nd.Distribution) -> str:
    """As the user would have written it."""
    if traced(law):
        return type(law).__name__
    values = [np.asarray(vars(law)[name]) for name in law.arg_constraints if name in vars(law)]
    shown = ", ".join(f"{x:.6g}" for x in values if not x.ndim)
    return f"{type(law).__name__}({shown})" if shown else type(law).__name__


def check_law(name: str, law: object) -> None:
    """Refuse what is not a valid law of one number. NumPyro's own check may be off, as for the improper Gamma(0, 0)."""
    if not isinstance(law, nd.Distribution):
        raise DataError(
            f"the prior for {name} must be a NumPyro distribution, such as numpyro.distributions.Gamma(2, 1), "
            f"not {law!r}. To hold it at one value, use fixed=."
        )
    if law.shape():
        raise DataError(f"the prior for {name} must be for one number, not an array of shape {law.shape()}.")
    for argument, constraint in law.arg_constraints.items():
        value = vars(law).get(argument)
        if value is None or np.ndim(value) or traced(value) or nd.constraints.is_dependent(constraint):
            continue
        with jax.core.eval_context():
            if not (constraint(value) or (type(law) is nd.Gamma and value == 0)):
                raise DataError(f"the prior for {name} is {describe(law)}, whose {argument} cannot be {value:g}.")
