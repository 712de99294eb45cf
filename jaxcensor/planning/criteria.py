"""Design criteria: what a plan minimises, as a function of V, the inverse of the Fisher information.

A D-optimal design minimises det V, and an A-optimal one trace V. By the delta method, the variance of an estimated
quantile with gradient g is g' V g, which gives a c-optimal design. That, its mean over p, and trace V are all linear
criteria, trace(C V), and differ only in C.
"""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from functools import partial
from typing import Any, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcensor import checks
from jaxcensor.arrays import AnyArray, Float, Numbers, Scalar
from jaxcensor.errors import DataError
from jaxcensor.estimation.information import gradient
from jaxcensor.families.family import formulas_of
from jaxcensor.families.model import Model, covariates_of, is_conditional, spec_of, values_of
from jaxcensor.models.conditions import Conditions, conditions_of
from jaxcensor.models.rows import coded, distribution_of_row, distributions_at
from jaxcensor.numerics.optimisation import ldl
from jaxcensor.numerics.quadrature.adaptive import adapted_rule
from jaxcensor.planning.values import PlanningValues
from jaxcensor.runtime.compiling.kernels import compiled
from jaxcensor.runtime.compiling.traced import TracedFunction
from jaxcensor.runtime.padding import bucket
from jaxcensor.runtime.records import Record

_PANELS = 32
_LEAST_LOG_ODDS, _MOST_LOG_ODDS = -30.0, 120.0  # these stand for p = 0 and p = 1
_TAIL_LOG_ODDS, _MOST_TAIL_SHARE = 107.5, 1e-5  # an integral up to p = 1 diverges if it has more than this share there
_BAD_WEIGHT = "weight must give a finite number from 0 up for each p in an array, and not all 0."
_SINGULAR = 1e-12  # a pivot, as a share of its diagonal entry
_LEAST_PIVOT = 1e-59  # just above the floor that the factorisation puts under a pivot


@partial(compiled, static=1)
def _quantile_gradients(
    log: bool, values: PlanningValues, cumhazard: AnyArray, use: Conditions | None
) -> Float[Array, "draws nodes k"]:
    def quantiles(model: Model) -> AnyArray:
        at = formulas_of(model if use is None else distribution_of_row(model, use, 0)).inverse(cumhazard)
        return at.log if log else at.time

    return values.each(lambda dist: gradient(quantiles, dist, values.names))


def _but_text(conditions: Mapping[str, Any]) -> list[Any]:
    return [value for value in conditions.values() if not isinstance(value, str)]


@dataclass(frozen=True, repr=False)
class QuantileVariance:
    """A design criterion: the variance of the estimated time by which a fraction p has failed.

    Args:
        p: The fraction failed. For a pair (low, high), the criterion is the mean of the variance over p between them.
        weight: A function of an array of p, which makes that mean a weighted one.
        log: Whether to take the variance of the time's logarithm.
        at: For a model with covariates, the conditions of use, such as {"celsius": 40}.

    >>> QuantileVariance([0.05, 0.95], log=True)
    QuantileVariance(p=(0.05, 0.95), weight=None, log=True)
    """

    p: float | tuple[float, float]
    _: KW_ONLY
    weight: Callable[[np.ndarray], Numbers] | None = None
    log: bool = False
    at: Mapping[str, Any] | None = field(default=None, hash=False)

    def __post_init__(self) -> None:
        p: float | tuple[float, ...]
        if isinstance(self.p, list | tuple) or np.ndim(self.p):
            p = tuple(checks.column("p", self.p).tolist())
            if len(p) != 2 or not 0 <= p[0] < p[1] <= 1:
                raise DataError(f"a range of p is a pair with 0 <= low < high <= 1, not {self.p!r}.")
        else:
            p = float(checks.number("p", self.p))
            if not 0 < p < 1:
                raise DataError(f"p is the fraction failed, so it lies between 0 and 1, not at {self.p!r}.")
        if self.weight is not None and not (callable(self.weight) and isinstance(p, tuple)):
            raise DataError("weight is a function of p, and goes with a range such as (0.05, 0.95).")
        object.__setattr__(self, "p", p)
        if self.at is not None:
            if not isinstance(self.at, Mapping) or not self.at or any(map(np.iterable, _but_text(self.at))):
                raise DataError(f'at takes one value for each covariate, such as {{"celsius": 40}}, not {self.at!r}.')
            conditions_of(self.at, 1)  # for its checks
            object.__setattr__(self, "at", dict(self.at))

    def __repr__(self) -> str:
        at = "" if self.at is None else f", at={self.at!r}"
        return f"QuantileVariance(p={self.p!r}, weight={self.weight!r}, log={self.log!r}{at})"

    def _density(self, log_odds: np.ndarray) -> np.ndarray:
        """The weight of each p in the mean, as a density in its log odds."""
        p = 1 / (1 + np.exp(-log_odds))
        given = np.asarray(1.0 if self.weight is None else self.weight(np.minimum(p, 1 - 2.0**-53)), dtype=float)
        if given.shape not in ((), p.shape) or not (np.isfinite(given).all() and given.min() >= 0):
            raise DataError(_BAD_WEIGHT)
        return given * p * np.exp(-np.logaddexp(0, log_odds))

    def _gradients(self, values: PlanningValues, log_odds: np.ndarray) -> Float[np.ndarray, "draws nodes k"]:
        cumhazard = np.logaddexp(0, np.resize(log_odds, bucket(len(log_odds), least=1)))
        model, use = type(values.dists), None
        if is_conditional(model) and self.at is None:
            example = ", ".join(f"{name!r}: ..." for name in covariates_of(model).names)
            raise DataError(
                f"a quantile of {model.__name__} needs its conditions. Give QuantileVariance at={{{example}}}."
            )
        dists = distributions_at(values.dists, self.at or {})
        if is_conditional(model):
            use = coded(model, conditions_of(self.at, 1))
        if self.log and np.any(dists.inverse_cumhazard(cumhazard.min()) < 0):
            raise DataError("the guess has negative quantiles, which have no logarithm. Leave out log=True.")
        return np.asarray(_quantile_gradients(bool(self.log), values, cumhazard, use))[:, : len(log_odds)]

    def _quadrature(self, values: PlanningValues) -> tuple[np.ndarray, np.ndarray]:
        """The nodes, as log odds, and the weights of the mean over p."""
        if not isinstance(self.p, tuple):
            return np.array([np.log(self.p) - np.log1p(-self.p)]), np.ones(1)

        def integrands(log_odds: np.ndarray) -> np.ndarray:
            squares = np.tensordot(values.weights, self._gradients(values, log_odds) ** 2, axes=1)
            return np.vstack([squares.T, np.ones(len(log_odds))]) * self._density(log_odds)

        low, high = np.clip(np.log(self.p) - np.log1p(-np.array(self.p)), _LEAST_LOG_ODDS, _MOST_LOG_ODDS)
        log_odds, weights, _ = adapted_rule(integrands, np.linspace(low, high, _PANELS + 1))
        weights = weights * self._density(log_odds)
        if not weights.any():
            raise DataError(_BAD_WEIGHT)
        return log_odds, weights / weights.sum()

    def _coefficients(self, values: PlanningValues) -> Float[np.ndarray, "draws k k"]:
        """C for each draw: the mean over p of g g', where g is the gradient of the quantile."""
        with np.errstate(all="ignore"):
            log_odds, weights = self._quadrature(values)
            g = self._gradients(values, log_odds) * np.sqrt(weights)[:, None]
            terms = g**2
            diverges = np.any(terms[:, log_odds > _TAIL_LOG_ODDS].sum(axis=1) > _MOST_TAIL_SHARE * terms.sum(axis=1))
        if diverges or not np.isfinite(terms).all():
            raise DataError(
                f"{self!r} diverges: the quantiles of this guess grow too fast. Use log=True, or a narrower range of p."
            )
        return g.swapaxes(1, 2) @ g


Criterion: TypeAlias = str | QuantileVariance | Callable[[Array], Numbers]
"""What a user may give as a criterion."""


class DesignCriterion(Record):
    """A criterion made ready for some planning values: log det V, trace(C V), or a user's function."""

    coefficients: Float[np.ndarray, "draws k k"]  # C
    is_d_optimal: np.bool_  # a leaf, so that the built-in criteria share their compiled code
    custom: TracedFunction | None
    units: Float[np.ndarray, " k"] | None = None  # of a model's parameters, whose baseline may be as far out as 1e50

    def _of_one(self, information: Float[Array, "k k"], coefficients: Float[Array, "k k"]) -> Scalar:
        """V is the sum of v v'/d over the directions v and pivots d of the information's LDL factorisation."""
        size, scaled, log_units = len(information), information, jnp.zeros(())
        if self.units is not None:
            scaled, log_units = information * self.units * self.units[:, None], 2 * jnp.log(self.units).sum()
            coefficients = coefficients * self.units * self.units[:, None]
        directions, pivots = ldl.modified_ldl(tuple(tuple(scaled[i, : i + 1]) for i in range(size)))
        regular = jnp.all(jnp.stack(pivots) > _SINGULAR * jnp.diagonal(scaled) + _LEAST_PIVOT)
        if self.custom is not None:
            value = jnp.asarray(self.custom(information), dtype=float).reshape(())
        else:
            padded = [jnp.stack([*direction, *np.zeros(size - len(direction))]) for direction in directions]
            trace = sum(jnp.sum(coefficients * v * v[:, None]) / d for v, d in zip(padded, pivots, strict=True))
            value = jnp.where(self.is_d_optimal, log_units - sum(map(jnp.log, pivots)), trace)
        return jnp.where(regular & ~jnp.isnan(value), value, jnp.inf)

    def per_draw(self, informations: Float[AnyArray, "draws k k"]) -> Float[Array, " draws"]:
        """The criterion under each draw. It is inf where the information is singular."""
        of_each: Callable[..., Array] = jax.vmap(self._of_one)
        return of_each(informations, self.coefficients)

    def objective(self, informations: Float[AnyArray, "draws k k"], weights: Float[AnyArray, " draws"]) -> Scalar:
        """What a search minimises: the mean over the draws of log det V or of a user's criterion, or else log mean."""
        mean = jnp.sum(weights * self.per_draw(informations))
        if self.custom is not None:
            return mean
        # log det V may be negative, and a NaN in the unused branch would spoil the gradient.
        return jnp.where(self.is_d_optimal, mean, jnp.log(jnp.where(self.is_d_optimal, 1.0, mean)))

    def value(self, objective: float) -> float:
        """The criterion as it is reported, given the objective."""
        with np.errstate(over="ignore"):
            return float(objective if self.custom is not None else np.exp(objective))


def design_criterion(criterion: Criterion, values: PlanningValues) -> DesignCriterion:
    """Check a user's criterion, and make it ready for these planning values."""
    identity = np.eye(len(values.names))
    coefficients = np.tile(identity, (len(values.weights), 1, 1))
    custom = None
    if isinstance(criterion, QuantileVariance):
        coefficients = criterion._coefficients(values)
    elif callable(criterion) and not isinstance(criterion, type):
        with checks.written_in_jax("a criterion is compiled"):
            custom = TracedFunction.of(criterion, identity)
            output = jax.eval_shape(custom, identity)
        if getattr(output, "size", None) != 1:
            raise DataError("a criterion must turn the information matrix into one number.")
    elif not isinstance(criterion, str) or criterion.upper() not in ("A", "D"):
        raise DataError(
            f'a criterion is "A", "D", a jc.QuantileVariance or a function of the information, not {criterion!r}.'
        )
    units = None
    if is_conditional(values.dists):
        constraints, draws = spec_of(values.dists).constraints, values_of(values.dists)
        units = np.array([np.median(draws[name]) if constraints[name].is_positive else 1.0 for name in values.names])
    return DesignCriterion(coefficients, is_d_optimal=np.bool_(criterion in ("D", "d")), custom=custom, units=units)
