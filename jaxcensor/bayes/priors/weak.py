"""The weakly informative prior for those who give none: wide, proper, and the same whatever the unit of time."""

import jax.numpy as jnp
from jax import Array
from numpyro import distributions as nd

from jaxcensor.arrays import Scalar
from jaxcensor.bayes.priors.laws import describe
from jaxcensor.bayes.priors.packing import PackedLaw
from jaxcensor.bayes.priors.prior import Choose, Prior, PriorTrace
from jaxcensor.estimation.reparameterization import Reparameterization
from jaxcensor.families.constraints import Constraint
from jaxcensor.families.empirical import EmpiricalHazard
from jaxcensor.families.model import Model, log_parameter, spec_of, support_of
from jaxcensor.families.specification import Parameters
from jaxcensor.families.structure import time_powers
from jaxcensor.runtime.records import static

_WIDTH = 2.0  # in the logarithm of a positive parameter, so 95% lies within a factor of 50
_REAL_WIDTH = 10.0  # in steps that each move log H by 1
_ERRORS = 10.0
_TimePower = tuple[str, int]
"""With (other, sign), a parameter has the unit time^(sign * other)."""


class WeakPrior(Prior):
    """The default prior. It is centred on a rough fit, since only the data can tell the size of a life.

    A parameter such as the rate in rate t^shape has a unit that depends on another. So the prior is put on
    rate time^shape, which has none.
    """

    laws: dict[str, PackedLaw]
    time: Scalar
    powers: tuple[tuple[str, _TimePower], ...] = static()  # of the parameters that have one

    @classmethod
    def about(
        cls, rough: Model, transform: Reparameterization, empirical: EmpiricalHazard, errors: Parameters | None = None
    ) -> "WeakPrior":
        """A model with covariates has its standard ``errors``, and each law is then many times as wide."""
        model, support, free = type(rough), support_of(rough), transform.free
        powers = {} if errors else time_powers(model)
        powers = {name: (other, sign) for name, (other, sign) in powers.items() if name in free and other in free}
        from_zero = support.least_time == 0 and support.threshold is None
        time = jnp.exp(empirical.mean(empirical.at.log)) if from_zero else empirical.spread
        time = jnp.where(time > 0, time, empirical.spread)

        def law(name: str) -> nd.Distribution:
            constraint, first = spec_of(model).constraints[name], empirical.first_failure
            if constraint is Constraint.POSITIVE:
                centre = log_parameter(rough, name)
                if name in powers:
                    other, sign = powers[name]
                    centre -= sign * rough.params[other] * jnp.log(time)
                least = _ERRORS * errors[name] / rough.params[name] if errors else 0.0
                return nd.LogNormal(centre, jnp.maximum(_WIDTH, least))
            if constraint is Constraint.REAL:
                least = _ERRORS * errors[name] if errors else 0.0
                return nd.Normal(
                    rough.params[name], jnp.maximum(_REAL_WIDTH * transform.real_units.get(name, 1.0), least)
                )
            if constraint is Constraint.UNIT_INTERVAL:
                return nd.Uniform(0.0, 1.0)
            if constraint is Constraint.THRESHOLD:
                return nd.Normal(first, _WIDTH * empirical.spread)
            return nd.LogNormal(jnp.log(first), _WIDTH * jnp.log1p(empirical.spread / first))

        sites = tuple((name, ()) for name in sorted(free, key=lambda name: name in powers))
        laws = {name: PackedLaw.of(law(name)) for name in free}
        return cls(model, sites, proper=True, laws=laws, time=time, powers=tuple(powers.items()))

    def __str__(self) -> str:
        factors = {name: f" {'/' if sign > 0 else '*'} {self.time:.6g}^{other}" for name, (other, sign) in self.powers}
        laws = {name: describe(self.laws[name].unpacked()) for name in self.names}
        return ", ".join(f"{name}{factors.get(name, '')} ~ {law}" for name, law in laws.items())

    def trace(self, choose: Choose) -> PriorTrace:
        values: dict[str, Array] = {}
        log_densities, powers = {}, dict(self.powers)
        for name in self.names:
            law = self.laws[name].unpacked()
            if name in powers:
                other, sign = powers[name]
                law = nd.LogNormal(law.loc + sign * values[other] * jnp.log(self.time), law.scale, validate_args=False)
            values[name] = choose(name, law)
            log_densities[name] = law.log_prob(values[name])
        return PriorTrace(values, log_densities)

    def log_mass(self) -> float:
        return 0.0
