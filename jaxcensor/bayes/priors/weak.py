"""The prior for those who give none: wide, proper, and the same whatever the unit of time."""

from collections.abc import Mapping

import jax.numpy as jnp
from jax import Array
from numpyro import distributions as nd

from jaxcensor.bayes.priors.prior import Choose, Prior, describe
from jaxcensor.estimation.reparameterization import Reparameterization
from jaxcensor.families.constraints import Constraint
from jaxcensor.families.empirical import EmpiricalHazard
from jaxcensor.families.family import Family
from jaxcensor.families.structure import time_powers

_WIDTH = 2.0  # in the logarithm of a positive parameter, so 95% lies within a factor of 50
_REAL_WIDTH = 10.0  # in steps that each move log H by 1


class Weak(Prior):
    """Centred on a rough reading of the probability plot, since only the data can tell the size of a life.

    A parameter such as the rate in rate t^shape has a unit that depends on another. So the prior is put on
    rate time^shape, which has none.
    """

    laws: dict[str, nd.Distribution]
    time: Array
    powers: tuple[tuple[str, str, int], ...]
    proper = True
    _leaves, _static = ("laws", "time"), ("family", "sites", "powers")

    def __init__(self, rough: Family, fixed: Mapping[str, Array], plot: EmpiricalHazard) -> None:
        family, chart = type(rough), Reparameterization.about(rough, fixed, plot)
        powers = {name: tie for name, tie in time_powers(family).items() if not {name, tie[0]} & fixed.keys()}
        time = plot.spread if family._least_time < 0 or family._threshold else jnp.exp(plot.mean(plot.at.log))
        time = jnp.where(time > 0, time, plot.spread)

        def law(name: str) -> nd.Distribution:
            kind = family._kinds[name]
            if kind is Constraint.POSITIVE:
                other, sign = powers.get(name, (name, 0))
                return nd.LogNormal(rough._log(name) - (sign and sign * rough.params[other] * jnp.log(time)), _WIDTH)
            if kind is Constraint.REAL:
                return nd.Normal(rough.params[name], _REAL_WIDTH * chart.frames[name][1])
            if kind is Constraint.UNIT_INTERVAL:
                return nd.Uniform(0.0, 1.0)
            if kind is Constraint.THRESHOLD:
                return nd.Normal(plot.bound, _WIDTH * plot.spread)
            return nd.LogNormal(jnp.log(plot.bound), _WIDTH * jnp.log1p(plot.spread / plot.bound))

        sites = tuple((name, ()) for name in sorted(chart.free, key=lambda name: name in powers))
        vars(self).update(family=family, sites=sites, laws={name: law(name) for name in chart.free}, time=time)
        vars(self).update(powers=tuple((name, *tie) for name, tie in powers.items()))

    def __str__(self) -> str:
        factors = {name: f" {'/' if sign > 0 else '*'} {self.time:.6g}^{other}" for name, other, sign in self.powers}
        return ", ".join(f"{name}{factors.get(name, '')} ~ {describe(self.laws[name])}" for name in self.names)

    def visit(self, choose: Choose) -> tuple[dict[str, Array], dict[str, Array]]:
        values: dict[str, Array] = {}
        terms, powers = {}, {name: (other, sign) for name, other, sign in self.powers}
        for name in self.names:
            law = self.laws[name]
            if name in powers:
                other, sign = powers[name]
                law = nd.LogNormal(law.loc + sign * values[other] * jnp.log(self.time), law.scale, validate_args=False)
            values[name] = choose(name, law)
            terms[name] = law.log_prob(values[name])
        return values, terms

    def log_mass(self) -> float:
        return 0.0
