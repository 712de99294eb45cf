"""What a plan minimises, as a function of the information."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcensor import checks
from jaxcensor.errors import DataError
from jaxcensor.estimation.information import gradient
from jaxcensor.families.family import Family
from jaxcensor.numerics.optimisation import ldl
from jaxcensor.numerics.pytree import Frozen
from jaxcensor.numerics.quadrature.rules import gauss_legendre
from jaxcensor.planning.guess import Guess
from jaxcensor.runtime.compiling import Fingerprinted
from jaxcensor.runtime.precision import to_host

_PANELS, _ORDER, _MOST_ODDS = 48, 10, 120.0
_NODES, _WEIGHTS = gauss_legendre(_ORDER, _PANELS)
_SINGULAR = 1e-12


@dataclass(frozen=True)
class QuantileVariance:
    """The variance of the estimated time by which a fraction p has failed, or with ``log`` of its logarithm.

    For a pair (low, high), it is the mean of that variance over p between them. ``weight`` is a function of p that
    makes it a weighted mean.

    >>> QuantileVariance([0.05, 0.95], log=True)
    QuantileVariance(p=(0.05, 0.95), weight=None, log=True)
    """

    p: float | tuple[float, float]
    _: KW_ONLY
    weight: Callable[[np.ndarray], Any] | None = None
    log: bool = False

    def __post_init__(self) -> None:
        p: Any
        if isinstance(self.p, list | tuple) or np.ndim(self.p):
            p = tuple(checks.column("p", self.p).tolist())
            if len(p) != 2 or not 0 <= p[0] < p[1] <= 1:
                raise DataError(f"a range of p is a pair with 0 <= low < high <= 1, not {self.p!r}.")
        elif not 0 < (p := float(checks.number("p", self.p))) < 1:
            raise DataError(f"p is the fraction failed, so it lies between 0 and 1, not at {self.p!r}.")
        if self.weight is not None and not (callable(self.weight) and isinstance(p, tuple)):
            raise DataError("weight is a function of p, and goes with a range such as (0.05, 0.95).")
        object.__setattr__(self, "p", p)

    def _rule(self) -> tuple[np.ndarray, np.ndarray]:
        """Cumulative hazards, and their weights. The nodes are even in the log odds of p."""
        if not isinstance(self.p, tuple):
            return -np.log1p(-np.array([self.p])), np.ones(1)
        with np.errstate(divide="ignore"):
            low, high = np.clip(np.log(self.p) - np.log1p(-np.array(self.p)), -_MOST_ODDS / 4, _MOST_ODDS)
        odds = low + (high - low) * _NODES
        h, p = np.logaddexp(0, odds), 1 / (1 + np.exp(-odds))
        given = np.asarray(1.0 if self.weight is None else self.weight(np.minimum(p, 1 - 2.0**-53)), dtype=float)
        if given.shape not in ((), p.shape) or not (np.isfinite(given).all() and given.min() >= 0 and given.any()):
            raise DataError("weight must give a finite number from 0 up for each p in an array, and not all 0.")
        weights = given * _WEIGHTS * p * np.exp(-h)
        return h, weights / weights.sum()

    def _matrices(self, guess: Guess) -> np.ndarray:
        h, weights = self._rule()

        def slopes(dist: Family) -> Array:
            def quantiles(varied: Family) -> Array:
                at = varied._inverse(jnp.asarray(h))
                return at.log if self.log else at.time

            return gradient(quantiles, dist, guess.names)

        if self.log and np.any(guess.dists.inverse_cumhazard(h[0]) < 0):
            raise DataError("the guess has negative quantiles, which have no logarithm. Leave out log=True.")
        with np.errstate(all="ignore"):
            g = to_host(jax.jit(lambda guess: guess.each(slopes))(guess)) * np.sqrt(weights)[:, None]
            sizes = g**2
            open_ended = isinstance(self.p, tuple) and self.p[1] == 1
            diverges = open_ended and np.any(sizes[:, -4 * _ORDER :].sum(axis=1) > 1e-5 * sizes.sum(axis=1))
        if diverges or not np.isfinite(sizes).all():
            raise DataError(
                f"{self!r} diverges: the quantiles of this guess grow too fast. Use log=True, or a narrower range of p."
            )
        return g.swapaxes(1, 2) @ g


Criterion = str | QuantileVariance | Callable[[Array], Any]


class Score(Frozen):
    """A criterion that is ready for a guess. A and the quantiles are trace(C V), with a C for each member."""

    matrices: Any
    is_d: Any
    own: Fingerprinted | None
    _leaves, _static = ("matrices", "is_d"), ("own",)

    def _member(self, information: Array, matrix: Array) -> Array:
        size = len(information)
        directions, pivots = ldl.modified_ldl(tuple(tuple(information[i, : i + 1]) for i in range(size)))
        regular = jnp.all(jnp.stack(pivots) > _SINGULAR * jnp.diagonal(information) + 1e-59)
        if self.own is not None:
            value = jnp.asarray(self.own(information), dtype=float).reshape(())
        else:
            rows = [jnp.stack([*direction, *np.zeros(size - len(direction))]) for direction in directions]
            trace = sum(jnp.sum(matrix * row * row[:, None]) / pivot for row, pivot in zip(rows, pivots, strict=True))
            value = jnp.where(self.is_d, -sum(map(jnp.log, pivots)), trace)
        return jnp.where(regular & ~jnp.isnan(value), value, jnp.inf)

    def members(self, informations: Any) -> Array:
        return jax.vmap(self._member)(informations, self.matrices)

    def height(self, informations: Array, weights: Array) -> Array:
        """What is searched on: the logarithm of a built-in criterion, and a user's own as it is."""
        mean = jnp.sum(weights * self.members(informations))
        return mean if self.own is not None else jnp.where(self.is_d, mean, jnp.log(jnp.where(self.is_d, 1.0, mean)))

    def value(self, height: Any) -> float:
        with np.errstate(over="ignore"):
            return float(height if self.own is not None else np.exp(height))


def score_of(criterion: Criterion, guess: Guess) -> Score:
    size, own = len(guess.names), None
    matrices = np.tile(np.eye(size), (len(guess.weights), 1, 1))
    if isinstance(criterion, QuantileVariance):
        matrices = criterion._matrices(guess)
    elif callable(criterion) and not isinstance(criterion, type):
        try:
            own, shape = Fingerprinted.of(criterion, np.eye(size)), jax.eval_shape(criterion, np.eye(size))
        except (jax.errors.JAXTypeError, jax.errors.ConcretizationTypeError) as error:
            raise DataError("a criterion is compiled, so write it with jax.numpy, not NumPy, math or if.") from error
        if getattr(shape, "size", None) != 1:
            raise DataError("a criterion must turn the information matrix into one number.")
    elif not isinstance(criterion, str) or criterion.upper() not in ("A", "D"):
        raise DataError(
            f'a criterion is "A", "D", a jc.QuantileVariance or a function of the information, not {criterion!r}.'
        )
    return Score._of(matrices=matrices, is_d=np.bool_(criterion in ("D", "d")), own=own)
