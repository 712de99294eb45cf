"""Planning values: the parameters that a design assumes, since the information depends on them.

One distribution gives a locally optimal design. A weighted sample of them, from a prior or a posterior, gives a
Bayesian design, whose criterion is averaged over the sample.
"""

from collections.abc import Callable, Collection, Mapping
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcensor.arrays import AnyArray, Float
from jaxcensor.bayes.result import Posterior, fixed_of
from jaxcensor.errors import DataError, unknown
from jaxcensor.estimation.information import Names
from jaxcensor.estimation.result import Fit, fixed_parameters
from jaxcensor.families.catalogue.names import checked_family
from jaxcensor.families.family import Family
from jaxcensor.families.model import Model, build, covariates_of, is_conditional, spec_of, with_parameters
from jaxcensor.families.structure import hazard_power
from jaxcensor.models.conditions import conditions_of
from jaxcensor.models.rows import distributions_at, model_for
from jaxcensor.numerics.threefry import seed_key
from jaxcensor.planning.information import with_fixed
from jaxcensor.runtime.batching import take
from jaxcensor.runtime.compiling.kernels import compiled
from jaxcensor.runtime.precision import to_host, tracing
from jaxcensor.runtime.records import Record, static

if TYPE_CHECKING:
    from jaxcensor.bayes.priors.prior import Prior

Result = TypeVar("Result")
PlanningSource: TypeAlias = Model | Fit | Posterior | type[Model] | str
"""What a user may plan from. A family, or its name, goes with a prior."""

_MOST_DRAWS = 256  # that a criterion is averaged over
_PRIOR_DRAWS = 16_384  # before thinning
_NEGLIGIBLE_WEIGHT = 1e-12


class PlanningValues(Record):
    """The distributions that a plan assumes, as weighted draws. A single distribution is one draw of weight 1."""

    dists: Any  # a family, or for a plan of stresses a model. Each parameter is a vector over the draws
    weights: Float[np.ndarray, " draws"]
    names: Names = static()  # of the parameters that the test will estimate

    @property
    def typical(self) -> Family:
        """The draw whose median life is the middle one."""
        order = np.argsort(self.dists.ppf(0.5))
        return take(self.dists, order[np.searchsorted(np.cumsum(self.weights[order]), 0.5)])

    def each(self, function: Callable[[Any], Result]) -> Result:
        """A function of one distribution, with a new first axis over the draws."""
        return jax.vmap(function)(self.dists)

    def mean(self, per_draw: Float[Array, "draws ..."]) -> Array:
        """The weighted mean over the first axis."""
        return jnp.tensordot(self.weights, per_draw, axes=1)


def _thinned(dists: Model, weights: np.ndarray, seed: int, at: Mapping[str, Any]) -> tuple[Model, np.ndarray]:
    """Systematic resampling along the median life, so that the draws are stratified in what matters most to a plan."""
    kept = np.flatnonzero(weights > _NEGLIGIBLE_WEIGHT * weights.sum())
    if len(kept) > _MOST_DRAWS:
        kept = kept[np.argsort(np.broadcast_to(distributions_at(dists, at).ppf(0.5), len(weights))[kept])]
        offset = np.random.default_rng(seed).uniform()
        positions = (np.arange(_MOST_DRAWS) + offset) / _MOST_DRAWS * weights[kept].sum()
        kept = kept[np.searchsorted(np.cumsum(weights[kept])[:-1], positions)]
        weights = np.ones(len(weights))
    return take(dists, kept), weights[kept] / weights[kept].sum()


@compiled
def _draws(prior: "Prior", key: Array) -> dict[str, AnyArray]:
    def draw(key: Array) -> dict[str, Array]:
        keys = dict(zip(dict(prior.sites), jax.random.split(key, len(prior.sites)), strict=True))
        return prior.trace(lambda name, law: law.sample(keys[name])).values

    return dict(jax.vmap(draw)(jax.random.split(key, _PRIOR_DRAWS)))


def _prior_draws(family: type[Model], fixed: Mapping[str, AnyArray], given: object, seed: int) -> Model:
    """Draws from a proper prior, less those that the family does not allow."""
    # These import NumPyro, which is slow, and which only a plan with a prior needs.
    from jaxcensor.bayes.priors.choice import chosen_prior
    from jaxcensor.bayes.priors.soland import SolandPrior

    prior = chosen_prior(family, fixed, given, exact=False)
    assert prior is not None
    if isinstance(prior, SolandPrior):
        rng = np.random.default_rng(seed)
        points = rng.choice(len(prior.weights), _PRIOR_DRAWS, p=prior.weights)
        drawn = {name: column[points] for name, column in prior.grid.items()}
        multipliers = rng.gamma(prior.a[points], 1 / prior.b[points])
        drawn[prior.conjugate] = multipliers ** hazard_power(family, prior.conjugate)
    elif prior.proper:
        drawn = to_host(_draws(prior, seed_key(seed)))
    else:
        raise DataError("a criterion cannot be averaged over an improper prior. Give a proper one.")
    params = {**drawn, **fixed}
    columns = {name: np.broadcast_to(params[name], _PRIOR_DRAWS).astype(float) for name in spec_of(family).names}
    allowed = spec_of(family).contains(columns)
    if allowed.sum() < _MOST_DRAWS:
        raise DataError(f"nearly all of the prior's mass is on values that {family.__name__} does not allow.")
    return build(family, {name: column[allowed] for name, column in columns.items()})


def _suited(model: type[Model], at: Mapping[str, Any] | None) -> type[Model]:
    """The class to plan for. A plan of stresses takes a model with covariates, and no other plan does."""
    if at is None and not issubclass(model, Family):
        raise DataError(
            f"optimal_inspections and optimal_removals plan for one distribution, and {model.__name__} is a model. "
            "Give its distribution under some conditions, from .at(...), or use jc.optimal_stresses."
        )
    if at is None:
        return model
    if not is_conditional(model):
        raise DataError(f"{model.__name__} has no covariates, so no stress to choose. Make a model with jc.regression.")
    if unused := sorted(at.keys() - set(names := covariates_of(model).names)):
        raise unknown(f"covariate of {model.__name__}", unused[0], names)
    covariates_of(model).among(at, model.__name__, "Give it a range, or one value, among the stresses.")
    return model_for(model, conditions_of(at, 1))


def planning_values(
    given: object, prior: object, fixed: Collection[str] | None, seed: int, at: Mapping[str, Any] | None = None
) -> PlanningValues:
    """The planning values of a distribution or an array of them, a ``Fit``, a ``Posterior``, or a family's prior.

    For a model with covariates, ``at`` holds some conditions that the test may have.
    """
    if tracing():
        raise DataError("a plan is searched for outside jit, vmap and grad. jc.information runs under them.")
    weights = None
    if prior is not None:
        family = _suited(checked_family(given), at)
        dists = _prior_draws(family, spec_of(family).checked_scalars("fixed", fixed), prior, seed)
    elif isinstance(given, Model):
        dists = given
    elif isinstance(given, Fit | Posterior):
        if not np.all(given.converged):
            raise DataError(f"there is no estimate to plan from. {given.message}")
        if isinstance(given, Fit):
            dists, held = given.dist, fixed_parameters(given)
        else:
            dists, held, weights = given.dists, fixed_of(given), np.asarray(given.weights)
        if fixed is None:
            fixed = tuple(held)
    else:
        raise DataError(
            "a plan needs a guess at the lives: a distribution such as jc.Weibull(shape=1.5, scale=20.0), a Fit, "
            f"a Posterior, or a family with prior=. It was given {given!r}."
        )
    _suited(type(dists), at)
    if isinstance(fixed, Mapping):
        known = spec_of(dists).checked_scalars("fixed", fixed)
        dists = with_parameters(dists, known)
        fixed = tuple(known)
    dists, names = with_fixed(dists, fixed)
    columns = [np.array(column, dtype=float).ravel() for column in np.broadcast_arrays(*dists.params.values())]
    dists = build(type(dists), spec_of(dists).named(columns))
    dists, weights = _thinned(dists, np.ones(len(columns[0])) if weights is None else weights, seed, at or {})
    return PlanningValues(dists, weights, names)
