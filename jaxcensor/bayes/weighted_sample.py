"""A weighted set of distributions, which is what every posterior is, and the answers that it gives."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxcensor.bayes.geometry import tails
from jaxcensor.bayes.geometry.tails import Paths
from jaxcensor.bayes.losses import Loss
from jaxcensor.errors import DataError
from jaxcensor.estimation.intervals.delta import Parameter
from jaxcensor.families.family import Family
from jaxcensor.numerics.weighted import logsumexp, quantile_function
from jaxcensor.runtime.precision import namespace, traced, tracing

_BATCH = 2**14
_HIDDEN = np.log(0.03)


class Values(NamedTuple):
    """One number's values at the nodes, and on the paths if there are any."""

    near: Any
    far: Any


def evaluate(quantity: Callable[[Family], Any], dists: Family) -> Any:
    """The quantity for each of a flat array of distributions, which makes the last axis."""
    if isinstance(quantity, Parameter):
        return quantity(dists)
    each = jax.vmap(lambda dist: jnp.asarray(quantity(dist), dtype=jnp.float64), out_axes=-1)
    try:
        if tracing():
            return each(dists)
        # Batches of one size bound the memory, and share compiled code between posteriors.
        count = len(jax.tree.leaves(dists)[0])
        batches = np.minimum(np.arange(-(-count // _BATCH) * _BATCH), count - 1).reshape(-1, _BATCH)
        parts = [np.asarray(each(jax.tree.map(lambda leaf, i=i: leaf[i], dists))) for i in batches]
        return np.concatenate(parts, axis=-1)[..., :count]
    except (jax.errors.JAXTypeError, jax.errors.JAXIndexError) as error:
        cause = "a posterior vmaps its quantity, so write it with jax.numpy, not NumPy, math or if."
        raise DataError(cause) from error


class WeightedSample(NamedTuple):
    dists: Family
    log_weights: Any
    paths: Paths | None = None  # every Posterior has them; a study examines the tails in a step of its own
    unreached: Any = None  # the points of the paths that lie beyond the nodes

    @property
    def weights(self) -> Any:
        return namespace(self.log_weights).exp(self.log_weights)

    def values(self, quantity: Callable[[Family], Any], mapped: bool = False) -> tuple[tuple[int, ...], list[Values]]:
        """The shape of a quantity, and the values of each number in it. One that is ``mapped`` takes arrays."""
        assert self.paths is not None
        count, at = len(self.log_weights), quantity if mapped else partial(evaluate, quantity)
        alive = self.paths.log_mass > -np.inf
        xp = namespace(self)
        outer = jax.tree.map(lambda a, b: xp.where(alive, b, a[0]).ravel(), self.dists, self.paths.dists)
        if tracing():  # kept apart, since an overflow on a path would turn the nodes' derivatives to NaN
            both = jnp.concatenate([at(self.dists), jax.lax.stop_gradient(at(outer))], axis=-1)
        else:
            both = at(jax.tree.map(np.append, self.dists, outer))
        rows = both.reshape(-1, both.shape[-1])
        return both.shape[:-1], [Values(row[:count], row[count:].reshape(alive.shape)) for row in rows]

    def admitted(self, loss: Loss, values: Values) -> Any:
        xp = namespace(values, self.log_weights)
        near = xp.all(loss._admits(values.near) | (self.log_weights == -np.inf))
        return (
            near if self.paths is None else near & xp.all(loss._admits(values.far) | (self.paths.log_mass == -np.inf))
        )

    def pressure(self, loss: Loss, values: Values) -> Any:
        """On each path; see ``tails.pressure``."""
        assert self.paths is not None
        xp = namespace(values, self.log_weights)
        sizes = loss._log_size(values.near)
        usual = xp.where((self.log_weights > self.log_weights.max() - 1) & xp.isfinite(sizes), sizes, -np.inf).max()
        return tails.pressure(self.paths, loss._log_size(values.far), xp.where(usual > -np.inf, usual, 0.0))

    def exists(self, loss: Loss, values: Values) -> Any:
        """Whether there is an estimate under this loss, as far as the paths can tell."""
        return self.admitted(loss, values) & (self.pressure(loss, values) < 1).all()

    def hidden(self, loss: Loss, values: Values) -> float:
        """The largest part of an expectation that a stretch of ridge beyond the nodes holds, as a logarithm."""
        assert self.paths is not None
        with np.errstate(all="ignore"):
            sizes = np.nan_to_num(loss._log_size(values.near), nan=-np.inf, posinf=-np.inf, neginf=-np.inf)
            beyond = self.paths.log_mass + loss._log_size(values.far)
            beyond = beyond[self.unreached & (self.paths.log_mass > -np.inf) & (beyond < np.inf)]
            return beyond.max(initial=-np.inf) - logsumexp(self.log_weights + sizes)

    def unsteady(self, loss: Loss, values: Values, slack: float, interleaved: bool) -> bool:
        """Whether a finite expectation depends on which half of the nodes is used, or on a tail that they miss."""
        if traced(values):
            return False
        with np.errstate(all="ignore"):
            if self.hidden(loss, values) > _HIDDEN:
                return True
            middle = len(self.log_weights) // 2
            halves = (slice(0, None, 2), slice(1, None, 2)) if interleaved else (slice(middle), slice(middle, None))
            one, other = (
                loss._estimate(values.near[half], self.log_weights[half] - logsumexp(self.log_weights[half]))
                for half in halves
            )
            low, high = quantile_function(values.near, self.weights)(np.array([0.16, 0.84]))
            spread = (high - low + abs(one + other - high - low)) / 2
            return bool(abs(one - other) / 2 > slack * spread + 1e-9 * abs(one))
