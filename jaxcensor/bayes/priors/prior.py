"""Priors, as densities on unconstrained coordinates. Each is a pytree, so that compiled code serves many."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpyro import distributions as nd

from jaxcensor.bayes.priors.ranges import Range
from jaxcensor.checks import show
from jaxcensor.errors import DataError, unknown
from jaxcensor.families.constraints import Constraint
from jaxcensor.families.family import Family
from jaxcensor.numerics.pytree import Frozen
from jaxcensor.numerics.special.elementary import log
from jaxcensor.runtime.precision import as_float64, traced

Choose = Callable[[str, nd.Distribution], Array]


class Placed(NamedTuple):
    values: dict[str, Array]  # of the parameters, and of any hyperparameters
    log_density: Array  # of the coordinates
    blurred: Array


class Located(NamedTuple):
    """Each field has an entry for each coordinate."""

    x: Array
    low: Array
    high: Array


def improper(law: nd.Distribution) -> bool:
    if isinstance(law, nd.Gamma):
        return not traced(law) and bool(np.any(np.minimum(law.concentration, law.rate) <= 0))
    inner = getattr(law, "base_dist", None)
    return isinstance(law, nd.ImproperUniform | nd.MaskedDistribution) or (inner is not None and improper(inner))


def log_density(law: nd.Distribution, value: Array) -> Array:
    if type(law) is not nd.Gamma:
        return jnp.sum(law.log_prob(value))
    # The papers' Gamma(0, 0) has a kernel but no constant.
    a, b = law.concentration, law.rate
    constant = jnp.where((a > 0) & (b > 0), a * jnp.log(jnp.where(b > 0, b, 1.0)) - jax.scipy.special.gammaln(a), 0.0)
    return jnp.sum(constant + (a - 1) * log(value) - b * value)


def describe(law: nd.Distribution) -> str:
    """As the user would have written it."""
    values = [np.asarray(vars(law)[name]) for name in law.arg_constraints if name in vars(law)]
    shown = ", ".join(f"{x:.6g}" for x in values if not x.ndim) if not traced(law) else ""
    return type(law).__name__ + f"({shown})" * bool(shown)


class Prior(Frozen):
    """A parameter lies where its prior and its kind both allow, and a threshold below the ``ceiling`` too."""

    family: type[Family]
    sites: tuple[tuple[str, tuple[int, ...]], ...]  # each random variable with its shape, in the order drawn
    proper: bool

    def visit(self, choose: Choose) -> tuple[dict[str, Array], dict[str, Array]]:
        """Let ``choose`` give each random variable its value. Returns all values, and the log density's terms."""
        raise NotImplementedError

    def log_mass(self) -> Any:
        """Of the values that the family allows, or NaN if that is not known."""
        raise NotImplementedError

    @property
    def names(self) -> list[str]:
        """The random variable of each coordinate."""
        return [name for name, shape in self.sites for _ in range(math.prod(shape))]

    def range(self, name: str, law: nd.Distribution, ceiling: Array | float) -> Range:
        allowed = Range.of_kind(self.family._kinds.get(name, Constraint.REAL))
        return Range.of_law(name, law).within(
            allowed._replace(high=ceiling) if name == self.family._threshold else allowed
        )

    def place(self, x: Array, ceiling: Array) -> Placed:
        extras = []

        def choose(name: str, law: nd.Distribution) -> Array:
            shape, first = dict(self.sites)[name], self.names.index(name)
            value, *extra = self.range(name, law, ceiling).value(x[first : first + math.prod(shape)].reshape(shape))
            extras.append(extra)
            return value

        values, terms = self.visit(choose)
        total = sum(terms.values()) + sum(jnp.sum(log_slope) for log_slope, _ in extras)
        return Placed(values, jnp.asarray(total), jnp.array([jnp.any(blurred) for _, blurred in extras]).any())

    def locate(self, guess: Mapping[str, Array], ceiling: Array) -> Located:
        """The coordinates of a guess. Where it is missing or ruled out, those of the prior's own middle."""
        found = {}

        def choose(name: str, law: nd.Distribution) -> Array:
            span = self.range(name, law, ceiling)
            x = jnp.zeros(dict(self.sites)[name])
            for value in (_middle(law), guess.get(name, np.nan)):
                x = jnp.where(jnp.isfinite(new := span.coordinate(jnp.asarray(value))), new, x)
            found[name] = [jnp.ravel(each) for each in jnp.broadcast_arrays(x, *span)]
            return span.value(x)[0]

        self.visit(choose)
        return Located(*map(jnp.concatenate, zip(*(found[name] for name, _ in self.sites), strict=True)))


def _middle(law: nd.Distribution) -> Any:
    try:
        return np.nan if isinstance(law, nd.Gamma) and improper(law) else law.mean
    except (NotImplementedError, AttributeError):
        return np.nan


class Independent(Prior):
    """A NumPyro distribution for each parameter."""

    laws: dict[str, nd.Distribution]
    _leaves, _static = ("laws",), ("family", "sites", "proper")

    def __init__(self, family: type[Family], laws: Mapping[str, nd.Distribution]) -> None:
        proper = not any(map(improper, laws.values()))
        vars(self).update(family=family, sites=tuple((name, ()) for name in laws), proper=proper)
        vars(self).update(laws=jax.tree.map(as_float64, dict(laws)))

    def __str__(self) -> str:
        return ", ".join(f"{name} ~ {describe(self.laws[name])}" for name in self.names)

    def visit(self, choose: Choose) -> tuple[dict[str, Array], dict[str, Array]]:
        values = {name: choose(name, self.laws[name]) for name in self.names}
        return values, {name: log_density(self.laws[name], value) for name, value in values.items()}

    def log_mass(self) -> Any:
        if not self.proper:
            return np.nan
        return sum(_log_share(name, law, Range.of_kind(self.family._kinds[name])) for name, law in self.laws.items())


def _log_share(name: str, law: nd.Distribution, allowed: Range) -> Any:
    """The logarithm of the probability that a law gives to a range, or NaN if that takes a cdf which it lacks."""

    def cdf(end: float, spills: Any, otherwise: float) -> Any:
        if np.isinf(end) or not (traced(spills) or spills):
            return otherwise
        try:
            return jnp.where(spills, law.cdf(end), otherwise)
        except NotImplementedError:
            return jnp.where(spills, np.nan, otherwise)

    own = Range.of_law(name, law)
    return jnp.log(cdf(allowed.high, own.high > allowed.high, 1.0) - cdf(allowed.low, own.low < allowed.low, 0.0))


def check_names(family: type[Family], fixed: Mapping[str, Any], given: Any, others: Any = ()) -> None:
    """Every free parameter has a prior, and nothing else has but the ``others``."""
    for name in given:
        if name in fixed:
            raise DataError(f"{name} is fixed, so it takes no prior.")
        if name not in family._kinds and name not in others:
            raise unknown(f"{family.__name__} parameter in the prior:", name, family._kinds)
    if missing := [name for name in family._kinds if name not in fixed and name not in given]:
        raise DataError(f"there is no prior for {' and '.join(missing)}. Give one, or hold it with fixed=.")


def _check_arguments(name: str, law: nd.Distribution) -> None:
    """NumPyro's own check may be off, as it has to be for the improper Gamma(0, 0)."""
    for argument, constraint in law.arg_constraints.items():
        value = vars(law).get(argument)
        if value is None or np.ndim(value) or traced(value) or nd.constraints.is_dependent(constraint):
            continue
        with jax.core.eval_context():
            if not (constraint(value) or (type(law) is nd.Gamma and value == 0)):
                raise DataError(f"the prior for {name} is {describe(law)}, whose {argument} cannot be {value:g}.")


def check_laws(family: type[Family], fixed: Mapping[str, Any], laws: Mapping[str, Any]) -> dict[str, nd.Distribution]:
    """The laws, in the order of the family's parameters."""
    check_names(family, fixed, laws)
    for name, law in laws.items():
        if not isinstance(law, nd.Distribution):
            raise DataError(
                f"the prior for {name} must be a NumPyro distribution, such as numpyro.distributions.Gamma(2, 1), "
                f"not {law!r}. To hold it at one value, use fixed=."
            )
        if law.shape():
            raise DataError(f"the prior for {name} must be for one number, not an array of shape {law.shape()}.")
        _check_arguments(name, law)
    return {name: laws[name] for name in family._kinds if name in laws}


def check_room(prior: Prior, ceiling: float = np.inf) -> None:
    """Refuse a prior that puts all its mass where the likelihood is zero."""

    def choose(name: str, law: nd.Distribution) -> Array:
        span = prior.range(name, law, ceiling)
        if not traced(span) and not np.all(span.low < span.high):
            low, high = (show(float(np.ravel(end)[0])) for end in Range.of_law(name, law))
            if not np.all(np.less(*Range.of_law(name, law))):
                raise DataError(f"the prior for {name} runs from {low} to {high}, and so holds no values.")
            cause = f"it must be {prior.family._kinds.get(name, Constraint.REAL).value}"
            if name == prior.family._threshold and np.all(span.low >= ceiling):
                cause = f"a unit had failed by {show(ceiling)}, and the support starts before that"
            raise DataError(f"the prior for {name} lies from {low} to {high}, where the likelihood is zero: {cause}.")
        return span.value(jnp.zeros(dict(prior.sites)[name]))[0]

    prior.visit(choose)
