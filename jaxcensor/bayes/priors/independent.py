"""A prior under which the parameters are independent, each with a NumPyro distribution."""

from collections.abc import Mapping

import jax
import jax.numpy as jnp
import numpy as np
from numpyro import distributions as nd

from jaxcensor.arrays import AnyArray
from jaxcensor.bayes.priors.laws import describe, is_improper, log_density
from jaxcensor.bayes.priors.packing import PackedLaw
from jaxcensor.bayes.priors.prior import Choose, Prior, PriorTrace
from jaxcensor.bayes.priors.ranges import Range
from jaxcensor.families.model import Model
from jaxcensor.runtime.precision import as_float64, traced


class IndependentPrior(Prior):
    laws: dict[str, PackedLaw]

    @classmethod
    def of(cls, model: type[Model], laws: Mapping[str, nd.Distribution]) -> "IndependentPrior":
        proper = not any(map(is_improper, laws.values()))
        packed = {name: PackedLaw.of(law) for name, law in laws.items()}
        return cls(model, tuple((name, ()) for name in laws), proper, jax.tree.map(as_float64, packed))

    def __str__(self) -> str:
        return ", ".join(f"{name} ~ {describe(self.laws[name].unpacked())}" for name in self.names)

    def trace(self, choose: Choose) -> PriorTrace:
        laws = {name: self.laws[name].unpacked() for name in self.names}
        values = {name: choose(name, law) for name, law in laws.items()}
        return PriorTrace(values, {name: log_density(laws[name], value) for name, value in values.items()})

    def check_overlap(self, first_failure: float = np.inf) -> None:
        """No law depends on another's value, so nothing need be computed."""
        for name in self.names:
            self._require_overlap(name, self.laws[name].unpacked(), first_failure)

    def log_mass(self) -> AnyArray | float:
        if not self.proper:
            return np.nan
        return sum(_log_share(name, law.unpacked(), *self.constraint(name).bounds) for name, law in self.laws.items())


def _log_share(name: str, law: nd.Distribution, low: float, high: float) -> AnyArray | float:
    """The logarithm of the probability that a law gives to a range, or NaN if that takes a cdf which it lacks."""

    def cdf(end: float, spills: AnyArray | bool, otherwise: float) -> AnyArray | float:
        if np.isinf(end) or not (traced(spills) or spills):
            return otherwise
        try:
            return jnp.where(spills, law.cdf(end), otherwise)
        except NotImplementedError:
            return jnp.where(spills, np.nan, otherwise)

    own = Range.of_law(name, law)
    share = cdf(high, own.high > high, 1.0) - cdf(low, own.low < low, 0.0)
    return 0.0 if isinstance(share, float) and share == 1 else jnp.log(share)
