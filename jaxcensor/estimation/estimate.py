"""``Estimate``: a fitted model with its covariance and its verdict, as every kind of interval takes it.

A single fit gives one. A bootstrap or a study gives one whose leaves have an entry for each replication.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcensor.arrays import AnyArray, Float, Numbers
from jaxcensor.estimation.status import Status
from jaxcensor.families.model import Model, spec_of, with_parameters
from jaxcensor.families.structure import with_inflated_methods
from jaxcensor.runtime.batching import take
from jaxcensor.runtime.compiling.traced import TracedFunction
from jaxcensor.runtime.precision import namespace
from jaxcensor.runtime.records import Record

Function = Callable[[Any], Numbers]
"""A jax.numpy function of a distribution. Its argument is of whichever family was fitted."""
Quantity = str | Function
"""What is estimated: a parameter's name, or a function of the distribution."""
Factor = Sequence[Sequence[AnyArray]]
"""The rows of F, where F F' is a covariance matrix. Each entry is an array of its own, as is fastest under vmap.

For a model with many coefficients, each row is one array, whose last axis runs along it."""


@jax.tree_util.register_static
@dataclass(frozen=True)
class Parameter:
    """The quantity that is one parameter. It needs no autodiff, and works on arrays of models."""

    name: str

    def __call__(self, model: Model) -> AnyArray:
        return model.params[self.name]


class TracedQuantity(Record):
    """A function of the model as it was when it was given. Compiled code serves it whatever numbers it has read."""

    function: TracedFunction

    @classmethod
    def of(cls, quantity: Function, model: Model) -> "TracedQuantity":
        def of_arrays(model: Model, factor: AnyArray) -> Array:
            return jnp.asarray(inflated(quantity, model, factor), jnp.float64)

        one = np.float64(1)
        return cls(TracedFunction.of(of_arrays, jax.tree.map(lambda _: one, model), one))

    def __call__(self, model: Model) -> AnyArray:
        return self.function(model, 1.0)


def inflated(quantity: Function, model: Model, factor: AnyArray) -> Numbers:
    """The quantity when the model's methods that give no probability give ``factor`` times their value."""
    if isinstance(quantity, TracedQuantity):
        return quantity.function(model, factor)
    return quantity(with_inflated_methods(model, factor))


def as_argument(quantity: Function, model: Model) -> Function:
    """A quantity as a pytree, for compiled code."""
    return quantity if isinstance(quantity, Parameter | TracedQuantity) else TracedQuantity.of(quantity, model)


def function_of(model: Model | type[Model], quantity: object) -> Function:
    """A quantity as a function of the model."""
    if callable(quantity):
        return quantity
    spec_of(model).require(quantity)
    return Parameter(str(quantity))


def of_parameters(function: Function, model: Model, names: Sequence[str]) -> tuple[Callable[[Array], Array], Array]:
    """A function of the model as one of a vector of the parameters named, and that vector at the model itself."""

    def of_values(values: Float[Array, " names"]) -> Array:
        return jnp.asarray(function(with_parameters(model, dict(zip(names, values, strict=True)))), jnp.float64)

    return of_values, jnp.array([model.params[name] for name in names], dtype=jnp.float64)


def norm(entries: Iterable[AnyArray]) -> AnyArray:
    """The length of a vector, with no overflow in the squares. One that is an array runs along its last axis."""
    if isinstance(entries, np.ndarray | jax.Array):
        xp = namespace(entries)
        largest = xp.max(abs(entries), axis=-1)
        unit = xp.where((largest > 0) & (largest < np.inf), largest, 1.0)
        squares = ((entries / unit[..., None]) ** 2).sum(axis=-1)
        return xp.where(squares == 0, 0.0, unit * xp.sqrt(xp.where(squares == 0, 1.0, squares)))[()]
    entries = list(entries)
    return reduce(namespace(entries).hypot, entries, np.float64(0))  # type: ignore[return-value]


class Estimate(NamedTuple):
    """A fitted model, with a factor of its covariance and the verdict on its search.

    Unless the status is ``CONVERGED``, the rest is only where the search stopped.
    """

    model: Model
    status: AnyArray
    factor: Factor  # a parameter that is fixed, or on its bound, has a row of zeros
    lengths: Sequence[AnyArray]  # of the rows of the factor
    on_bound: AnyArray  # whether the threshold sits on an observed time, at a corner of the likelihood

    @classmethod
    def of(cls, model: Model, status: AnyArray, factor: Factor, on_bound: AnyArray) -> "Estimate":
        return cls(model, status, factor, tuple(map(norm, factor)), on_bound)

    @property
    def converged(self) -> AnyArray:
        return self.status == int(Status.CONVERGED)

    def has_error(self, name: str) -> AnyArray:
        """Whether a parameter has a standard error. The Hessian says nothing of a threshold on its bound."""
        return self.converged & ~self.on_bound if name == spec_of(self.model).threshold else self.converged

    def standard_error(self, name: str) -> AnyArray:
        """0 for a fixed parameter, and NaN for one that has none."""
        length = self.lengths[spec_of(self.model).names.index(name)]
        return namespace(length, self.status).where(self.has_error(name), length, np.nan)[()]

    def without_failures(self) -> "Estimate":
        """In a batch, with each failed fit replaced by one that converged, so that nonsense holds up no search."""
        if self.converged.all():
            return self
        picks = np.where(self.converged, np.arange(len(self.status)), np.argmin(self.status))
        return take(self, picks)._replace(status=self.status)
