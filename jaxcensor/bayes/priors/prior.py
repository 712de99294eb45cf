"""``Prior``: a density on unconstrained coordinates x, one for each random number in it.

A parameter lies where its law and its constraint both allow, and a threshold below the first failure too. A prior is a
pytree, so that compiled code serves any values of its hyperparameters.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from operator import or_
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpyro import distributions as nd

from jaxcensor.arrays import AnyArray, Flag, Float, Scalar
from jaxcensor.bayes.priors.laws import mean_or_nan
from jaxcensor.bayes.priors.ranges import Range
from jaxcensor.checks import show
from jaxcensor.errors import DataError
from jaxcensor.families.constraints import Constraint
from jaxcensor.families.model import Model, spec_of
from jaxcensor.runtime.precision import traced
from jaxcensor.runtime.records import Record, static

Choose = Callable[[str, nd.Distribution], Array]
"""Gives a random variable its value, from its name and its law."""


class PriorTrace(NamedTuple):
    values: dict[str, Array]  # of the parameters, and of any hyperparameters
    log_densities: dict[str, Array]  # of each random variable


class PriorPoint(NamedTuple):
    values: dict[str, Array]
    log_density: Scalar  # of the coordinates
    lost_in_rounding: Flag


class Coordinates(NamedTuple):
    """A point's coordinates, and the range of the variable behind each."""

    x: Float[Array, " size"]
    low: Float[Array, " size"]
    high: Float[Array, " size"]


class Prior(Record):
    """A prior density on unconstrained coordinates. A subclass supplies ``trace`` and ``log_mass``."""

    model: type[Model] = static()
    sites: tuple[tuple[str, tuple[int, ...]], ...] = static()  # each random variable with its shape, in the order drawn
    proper: bool = static()

    def trace(self, choose: Choose) -> PriorTrace:
        """Go through the random variables in order, and let ``choose`` give each its value."""
        raise NotImplementedError

    def log_mass(self) -> AnyArray | float:
        """Of the values that the model allows, or NaN if that is not known."""
        raise NotImplementedError

    @property
    def names(self) -> list[str]:
        """The random variable of each coordinate."""
        return [name for name, shape in self.sites for _ in range(math.prod(shape))]

    def constraint(self, name: str) -> Constraint:
        """A hyperparameter has none."""
        return spec_of(self.model).constraints.get(name, Constraint.REAL)

    def range(self, name: str, law: nd.Distribution, first_failure: AnyArray | float) -> Range:
        low, high = self.constraint(name).bounds
        return Range.of_law(name, law).intersection(
            Range(low, first_failure if self.constraint(name).is_threshold else high)
        )

    def constrain(
        self, x: Float[AnyArray, " size"] | Sequence[AnyArray], first_failure: AnyArray | float
    ) -> PriorPoint:
        """The values at these coordinates, and the prior's density there with the Jacobian."""
        chosen = []

        def choose(name: str, law: nd.Distribution) -> Array:
            shape, first = dict(self.sites)[name], self.names.index(name)
            own = jnp.array(x[first : first + math.prod(shape)]).reshape(shape) if shape else x[first]
            chosen.append(self.range(name, law, first_failure).constrain(own))
            return chosen[-1].value

        values, log_densities = self.trace(choose)
        total = sum(log_densities.values()) + sum(jnp.sum(each.log_jacobian) for each in chosen)
        return PriorPoint(values, jnp.asarray(total), reduce(or_, (jnp.any(each.lost_in_rounding) for each in chosen)))

    def log_density_at(self, values: Mapping[str, Array]) -> Scalar:
        """The log density of the random variables themselves, with no Jacobian. It is -inf outside their ranges."""
        inside = []

        def choose(name: str, law: nd.Distribution) -> Array:
            low, high = self.range(name, law, np.inf)
            inside.append((values[name] > low) & (values[name] < high))
            return values[name]

        total = sum(self.trace(choose).log_densities.values())
        return jnp.where(jnp.all(jnp.array(inside)), total, -jnp.inf)

    def unconstrain(self, guess: Mapping[str, AnyArray], first_failure: AnyArray) -> Coordinates:
        """The coordinates of a guess. Where it is missing or ruled out, they are those of the law's own mean."""
        found = {}

        def choose(name: str, law: nd.Distribution) -> Array:
            allowed, x = self.range(name, law, first_failure), jnp.zeros(dict(self.sites)[name])
            for value in (mean_or_nan(law), guess.get(name, np.nan)):
                candidate = allowed.unconstrain(jnp.asarray(value))
                x = jnp.where(jnp.isfinite(candidate), candidate, x)
            found[name] = [jnp.ravel(each) for each in jnp.broadcast_arrays(x, *allowed)]
            return allowed.constrain(x).value

        self.trace(choose)
        return Coordinates(*map(jnp.concatenate, zip(*found.values(), strict=True)))

    def check_overlap(self, first_failure: float = np.inf) -> None:
        """Refuse a prior that puts all its mass where the likelihood is zero."""

        def choose(name: str, law: nd.Distribution) -> Array:
            self._require_overlap(name, law, first_failure)
            return self.range(name, law, first_failure).constrain(jnp.zeros(dict(self.sites)[name])).value

        self.trace(choose)

    def _require_overlap(self, name: str, law: nd.Distribution, first_failure: float) -> None:
        own, allowed = Range.of_law(name, law), self.range(name, law, first_failure)
        if traced(allowed) or np.all(allowed.low < allowed.high):
            return
        low, high = (show(float(np.ravel(end)[0])) for end in own)
        if not np.all(np.less(own.low, own.high)):
            raise DataError(f"the prior for {name} runs from {low} to {high}, and so holds no values.")
        cause = f"it must be {self.constraint(name).value}"
        if self.constraint(name).is_threshold and np.all(allowed.low >= first_failure):
            cause = f"a unit had failed by {show(first_failure)}, and the support starts before that"
        raise DataError(f"the prior for {name} lies from {low} to {high}, where the likelihood is zero: {cause}.")
