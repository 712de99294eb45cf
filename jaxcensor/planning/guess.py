"""What a plan assumes of the lives: one distribution, or several with weights."""

from collections.abc import Callable, Collection, Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcensor.errors import DataError
from jaxcensor.estimation.fit import checked_family
from jaxcensor.estimation.information import Names
from jaxcensor.estimation.problem import checked_values
from jaxcensor.estimation.result import Fit
from jaxcensor.families.family import Family
from jaxcensor.families.structure import hazard_power
from jaxcensor.numerics.pytree import Frozen
from jaxcensor.planning.information import with_fixed
from jaxcensor.runtime.precision import to_host, tracing

_DRAWS, _TRIES = 256, 16_384


class Guess(Frozen):
    dists: Family  # each parameter is a vector
    weights: Any
    names: Names  # of the parameters that the test will estimate
    _leaves, _static = ("dists", "weights"), ("names",)

    @property
    def typical(self) -> Family:
        """The member whose median life is the middle one."""
        order = np.argsort(self.dists.ppf(0.5))
        middle = order[np.searchsorted(np.cumsum(self.weights[order]), 0.5)]
        return jax.tree.map(lambda leaf: leaf[middle], self.dists)

    def each(self, function: Callable[[Family], Any]) -> Any:
        return jax.vmap(function)(self.dists)


def _thinned(dists: Family, weights: np.ndarray, seed: int) -> tuple[Family, np.ndarray]:
    """A systematic sample along the median life, so that it is stratified in what matters most to a plan."""
    kept = np.flatnonzero(weights > 1e-12 * weights.sum())
    if len(kept) > _DRAWS:
        kept = kept[np.argsort(dists.ppf(0.5)[kept])]
        marks = (np.arange(_DRAWS) + np.random.default_rng(seed).uniform()) / _DRAWS * weights[kept].sum()
        kept, weights = kept[np.searchsorted(np.cumsum(weights[kept])[:-1], marks)], np.ones(len(weights))
    return jax.tree.map(lambda leaf: leaf[kept], dists), weights[kept] / weights[kept].sum()


def _drawn(family: type[Family], fixed: dict[str, Any], given: Any, seed: int) -> Family:
    from jaxcensor.bayes.priors.choice import chosen_prior
    from jaxcensor.bayes.priors.soland import SolandPrior

    prior, values = chosen_prior(family, fixed, given, exact=False), {}
    assert prior is not None
    if isinstance(prior, SolandPrior):
        rng = np.random.default_rng(seed)
        points = rng.choice(len(prior.weights), _TRIES, p=prior.weights)
        values = {name: column[points] for name, column in prior.grid.items()}
        values[prior.conjugate] = rng.gamma(prior.a[points], 1 / prior.b[points]) ** hazard_power(
            family, prior.conjugate
        )
    elif prior.proper:

        def draw(key: Array) -> dict[str, Array]:
            keys = dict(zip(dict(prior.sites), jax.random.split(key, len(prior.sites)), strict=True))
            return prior.visit(lambda name, law: law.sample(keys[name]))[0]

        values = to_host(jax.jit(jax.vmap(draw))(jax.random.split(jax.random.key(seed), _TRIES)))
    else:
        raise DataError("a criterion cannot be averaged over an improper prior. Give a proper one.")
    values = {name: np.broadcast_to({**values, **fixed}[name], _TRIES).astype(float) for name in family._kinds}
    allowed = np.all([kind.contains(values[name]) for name, kind in family._kinds.items()], axis=0)
    if allowed.sum() < _DRAWS:
        raise DataError(f"nearly all of the prior's mass is on values that {family.__name__} does not allow.")
    return family._of(**{name: column[allowed] for name, column in values.items()})


def guess_of(given: Any, prior: Any, fixed: Collection[str] | None, seed: int) -> Guess:
    """From a distribution or an array of them, a ``Fit``, a ``Posterior``, or a family with a prior."""
    if tracing():
        raise DataError("a plan is searched for outside jit, vmap and grad. jc.information runs under them.")
    weights = None
    if prior is not None:
        family = checked_family(given)
        dists = _drawn(family, checked_values(family, "fixed", fixed), prior, seed)  # type: ignore[arg-type]
    elif isinstance(given, Family):
        dists = given
    elif isinstance(given, Fit) or hasattr(given, "dists"):
        if not np.all(given.converged):
            raise DataError(f"there is no estimate to plan from. {given.message}")
        dists, weights = (given.dist, None) if isinstance(given, Fit) else (given.dists, np.asarray(given.weights))
        fixed = tuple(given._fixed) if fixed is None else fixed
    else:
        raise DataError(
            "a plan needs a guess at the lives: a distribution such as jc.Weibull(shape=1.5, scale=20.0), a Fit, "
            f"a Posterior, or a family with prior=. It was given {given!r}."
        )
    if isinstance(fixed, Mapping):
        fixed = checked_values(type(dists), "fixed", fixed)
        dists, fixed = dists._of(**{**dists.params, **fixed}), tuple(fixed)
    dists, names = with_fixed(dists, fixed)
    columns = [np.array(column, dtype=float).ravel() for column in np.broadcast_arrays(*dists.params.values())]
    dists = dists._of(**dict(zip(dists.params, columns, strict=True)))
    dists, weights = _thinned(dists, np.ones(len(columns[0])) if weights is None else weights, seed)
    return Guess._of(dists=dists, weights=weights, names=names)


def mean_of(guess: Guess, values: Array) -> Array:
    return jnp.tensordot(guess.weights, values, axes=1)
