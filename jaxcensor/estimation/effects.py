"""What a fit says of its covariates: Wald tests of the coefficients, and acceleration factors.

The acceleration factor of a tested condition is the life at use over the life there. It is one number for all
quantiles if the covariates only rescale time. Otherwise it is taken as the ratio of the medians.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any, Protocol

import jax.numpy as jnp
import numpy as np

from jaxcensor.arrays import AnyArray
from jaxcensor.errors import announce
from jaxcensor.estimation.estimate import Quantity
from jaxcensor.estimation.intervals.scales import critical_value
from jaxcensor.estimation.intervals.single import Interval
from jaxcensor.families.constraints import Constraint
from jaxcensor.families.model import Model, spec_of
from jaxcensor.families.specification import Parameters
from jaxcensor.models.conditions import Conditions
from jaxcensor.models.levels import checked_conditions, distinct, each_step, entries, taken_by
from jaxcensor.models.rows import coded, distribution_of_rows
from jaxcensor.runtime.precision import float64
from jaxcensor.schemes.base import Sample
from jaxcensor.schemes.queries import conditions_with_units

MOST_CONDITIONS = 30


class _Fit(Protocol):
    """What is read of a ``Fit``, whose module imports this one."""

    @property
    def dist(self) -> Any: ...

    @property
    def sample(self) -> Sample: ...

    @property
    def se(self) -> Parameters: ...

    def estimate(self, quantity: Quantity) -> AnyArray: ...

    def _interval(self, quantity: Quantity, level: float, method: str, reps: int, seed: int, side: str) -> Interval: ...


def coefficient_rows(
    fit: _Fit, level: float = 0.95, method: str = "log-wald", reps: int = 10_000, seed: int = 0, side: str = "both"
) -> list[dict[str, Any]]:
    """For each parameter its name, estimate, se, z, p_value, lower and upper.

    The test is Wald's, of the value 0, whatever the intervals' method. Only a free, real parameter has one.
    """
    rows, caveats, errors = [], [], fit.se
    for name, constraint in spec_of(fit.dist).constraints.items():
        estimate, se = float(fit.estimate(name)), float(errors[name])
        low, high, caveat = fit._interval(name, level, method, reps, seed, side)
        z = estimate / se if constraint is Constraint.REAL and se > 0 else math.nan
        test = {"z": z, "p_value": math.erfc(abs(z) / math.sqrt(2))}
        rows.append({"name": name, "estimate": estimate, "se": se, **test, "lower": float(low), "upper": float(high)})
        # A NaN in the table speaks for itself, but a number with a caveat does not.
        caveats += [] if np.isnan(low) else [caveat]
    announce(caveats)
    return rows


def conditions_tested(model: Model, sample: Sample) -> Conditions:
    """The distinct constant conditions that units were put under, with each step as one."""
    return distinct(each_step(taken_by(model, conditions_with_units(sample))))[0]


def log_acceleration(
    model: Model, use: Mapping[str, Any], tested: Conditions, p: float = 0.5
) -> Callable[[Model], AnyArray]:
    """The logarithm of each tested condition's factor at the quantile p, as a quantity of such a model."""
    rows = coded(type(model), tested)

    def quantity(model: Model) -> AnyArray:
        there = jnp.broadcast_to(distribution_of_rows(model, rows).ppf(p), (tested.size,))
        return jnp.log(model.at(**use).ppf(p)) - jnp.log(there)

    return quantity


def acceleration_rows(fit: _Fit, use: Mapping[str, Any], level: float = 0.95) -> list[dict[str, Any]]:
    """For each tested condition its conditions, factor, lower and upper, by log-Wald. Empty if there are too many."""
    critical_value(level)  # refuses a level outside (0, 1)
    use = checked_conditions(fit.dist, use, "use")
    tested = conditions_tested(fit.dist, fit.sample)
    if tested.size > MOST_CONDITIONS:
        return []
    quantity = log_acceleration(fit.dist, use, tested)
    low, high, caveat = fit._interval(quantity, level, "wald", 0, 0, "both")
    announce([caveat])
    with np.errstate(over="ignore"):
        numbers = np.exp([fit.estimate(quantity), low, high]).T.tolist()
    return [
        {"conditions": conditions, "factor": factor, "lower": lower, "upper": upper}
        for conditions, (factor, lower, upper) in zip(entries(tested), numbers, strict=True)
    ]


def acceleration_note(model: Model, sample: Sample, use: Mapping[str, Any]) -> str:
    """What the factors of this single model mean, in a sentence or two."""
    tested = conditions_tested(model, sample)
    with float64():
        early, late = (np.asarray(log_acceleration(model, use, tested, p)(model)) for p in (0.1, 0.9))
    if np.allclose(early, late, rtol=0, atol=1e-6):
        return "A factor is the life at use over the life at the tested conditions."
    return "A factor is the median life at use over that at the tested conditions. Other quantiles have other factors."
