"""``WeightedSample``: a weighted set of models, which is what every posterior is."""

from collections.abc import Callable
from enum import Enum, auto
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxcensor import checks
from jaxcensor.arrays import AnyArray, Bool, Float
from jaxcensor.bayes.tails import Paths
from jaxcensor.estimation.estimate import Function, Parameter, as_argument
from jaxcensor.families.model import Model
from jaxcensor.runtime.batching import map_on_all_cores
from jaxcensor.runtime.precision import namespace, traced, tracing
from jaxcensor.runtime.programs.saturate import saturated
from jaxcensor.runtime.records import Record, static

_BATCH = 2**12


class Layout(Enum):
    """How the nodes were made, which decides how quantiles are read from them and how they are split for a check."""

    CHAINS = auto()  # draws, chain after chain
    LATTICE = auto()
    COARSE_LATTICE = auto()  # a study's, with so few nodes that their spacing would show in a quantile
    LINES = auto()  # a conjugate update's: evenly spaced in one variable, at each point of a grid
    DRAWS = auto()  # random, in no order that matters: importance sampling's, or a user's own


class Values(NamedTuple):
    """One number's values at the nodes, and along the paths."""

    near: Float[AnyArray, " nodes"]
    far: Float[AnyArray, "paths points"]


def _value(model: Model, quantity: Function) -> AnyArray:
    return jnp.asarray(quantity(model), dtype=jnp.float64)


def _saturated_value(model: Model, quantity: Function) -> AnyArray:
    return saturated(lambda model: _value(model, quantity))(model)


def evaluate(quantity: Function, models: Model, saturating: bool = False) -> Float[AnyArray, "... nodes"]:
    """The quantity for each of a flat array of models. If it is ``saturating``, no step of it overflows."""
    kernel = _saturated_value if saturating else _value
    if isinstance(quantity, Parameter):
        return quantity(models)
    with checks.written_in_jax("a posterior vmaps its quantity"):
        if tracing():
            return jnp.moveaxis(jax.vmap(kernel, (0, None))(models, quantity), 0, -1)
        # Batches of one size bound the memory, and share compiled code between posteriors.
        values = np.asarray(map_on_all_cores(kernel, models, as_argument(quantity, models), size=_BATCH))
        return np.ascontiguousarray(np.moveaxis(values, 0, -1))


def without_overflows(quantity: Function, models: Model, values: AnyArray) -> AnyArray:
    """A quantity's values for an array of models, with NaN where one is infinite or 0 only for want of range."""
    xp = namespace(values)
    extreme = xp.isinf(values) | (values == 0)
    if isinstance(quantity, Parameter) or not (traced(extreme) or extreme.any()):
        return values
    again = evaluate(quantity, jax.tree.map(xp.ravel, models), saturating=True).reshape(values.shape)
    return xp.where(extreme & (again != values), np.nan, values)


class WeightedSample(Record):
    """Models with weights. These *nodes* are the draws of a sampler, or the points of a quadrature rule."""

    models: Model
    log_weights: Float[AnyArray, " nodes"]
    layout: Layout = static()
    paths: Paths | None = None  # every Posterior has them; a study lays them in a step of its own
    unreached: Bool[AnyArray, "ridges points"] | None = None  # the points of the ridges that lie beyond the nodes

    @classmethod
    def of_draws(cls, draws: Model) -> "WeightedSample":
        """From a row of draws for each chain."""
        models = jax.tree.map(lambda leaf: leaf.ravel(), draws)
        size = len(jax.tree.leaves(models)[0])
        return cls(models, namespace(models).full(size, -np.log(size)), Layout.CHAINS)

    @property
    def weights(self) -> Float[AnyArray, " nodes"]:
        return namespace(self.log_weights).exp(self.log_weights)

    @property
    def path_models(self) -> Model:
        """The model at each point of each path, and past a path's end the first node's."""
        assert self.paths is not None
        alive, xp = self.paths.alive, namespace(self)
        return jax.tree.map(lambda near, far: xp.where(alive, far, near[0]), self.models, self.paths.models)

    def values(self, quantity: Function) -> tuple[tuple[int, ...], list[Values]]:
        """The shape of a quantity, and the values of each number in it. An overflow on a path is NaN."""
        shape, numbers = self.mapped_values(partial(evaluate, quantity))
        far = without_overflows(quantity, self.path_models, namespace(numbers).stack([each.far for each in numbers]))
        return shape, [each._replace(far=row) for each, row in zip(numbers, far, strict=True)]

    def mapped_values(self, of_each: Callable[[Model], AnyArray]) -> tuple[tuple[int, ...], list[Values]]:
        """The values of a function that takes an array of models, just as they come."""
        assert self.paths is not None
        count, alive = len(self.log_weights), self.paths.alive
        on_paths = jax.tree.map(namespace(self).ravel, self.path_models)
        if tracing():  # kept apart, since an overflow on a path would turn the nodes' derivatives to NaN
            both: AnyArray = jnp.concatenate([of_each(self.models), jax.lax.stop_gradient(of_each(on_paths))], axis=-1)
        else:
            both = of_each(jax.tree.map(np.append, self.models, on_paths))
        rows = both.reshape(-1, both.shape[-1])
        return both.shape[:-1], [Values(row[:count], row[count:].reshape(alive.shape)) for row in rows]
