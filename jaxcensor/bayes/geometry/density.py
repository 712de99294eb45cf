"""``Density``: the unnormalised posterior, likelihood times prior, in coordinates where it is nearly normal.

The prior maps unconstrained coordinates x to the parameters, one each. Searches, samplers and lattices work in u. That
is x in units of ``unit``, with one parameter centred as in a fit (see ``Centring``).
"""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcensor.arrays import AnyArray, Bool, Flag, Float, Index, Scalar
from jaxcensor.bayes.priors.prior import Prior
from jaxcensor.bayes.priors.weak import WeakPrior
from jaxcensor.bayes.weighted_sample import WeightedSample
from jaxcensor.estimation.estimate import norm
from jaxcensor.estimation.problem import FitProblem
from jaxcensor.estimation.reparameterization import FREE, Reparameterization
from jaxcensor.estimation.search import starts
from jaxcensor.estimation.search.local import Search, local_search
from jaxcensor.estimation.status import Status
from jaxcensor.estimation.whitening import coordinates_about
from jaxcensor.families.empirical import EmpiricalHazard
from jaxcensor.families.model import Centring, Model, build, centring_of, is_conditional, spec_of
from jaxcensor.families.specification import Parameters
from jaxcensor.families.times import TimeWithLog
from jaxcensor.likelihood.likelihood import Likelihood
from jaxcensor.likelihood.observations import moments_of
from jaxcensor.models.labels import with_ordered_labels
from jaxcensor.numerics.optimisation.derivatives import flattened
from jaxcensor.numerics.special.elementary import log
from jaxcensor.runtime.batching import vmap_in_batches
from jaxcensor.runtime.records import Record, replace, static

FROM_PRIOR = -1
STARTS = (*starts.STARTS[:5], FROM_PRIOR)
"""The numbers of the starts that modes are sought from: some of a fit's, and the prior's mean."""
_ROUNDING, _MOST_ROUNDED = 1e-14, 0.005
Vector = Float[AnyArray, " size"]


class DensityAt(NamedTuple):
    log_density: Scalar  # per unit volume of u, and -inf where it cannot be computed
    model: Model
    lost_in_rounding: Flag  # whether rounding blurs some parameter's distance from an end of its range


class Density(Record):
    prior: Prior
    fixed: Parameters
    likelihood: Likelihood
    first_failure: Scalar
    typical: TimeWithLog  # the time that a parameter is centred at
    unit: Vector
    real: Bool[AnyArray, " size"]  # the coordinates that are no logarithms
    centred_index: int | None = static()  # the coordinate that the model would centre
    is_centred: Flag  # whether it is, which takes a range with no upper end
    low: Vector  # where x is cut off, if the posterior is improper beyond
    high: Vector

    @property
    def size(self) -> int:
        return len(self.unit)

    def _model(self, values: dict[str, Array]) -> Model:
        given = {**values, **self.fixed}
        return build(self.prior.model, {name: given[name] for name in spec_of(self.prior.model).names})

    def _centrings(self, x: Sequence[AnyArray]) -> list[Centring]:
        """One for each coordinate. They ignore the centred one, so the map from u to x is triangular."""
        centrings = [Centring(name, np.zeros(()), unit) for name, unit in zip(self.prior.names, self.unit, strict=True)]
        if (k := self.centred_index) is not None:
            others = self.prior.constrain([*x[:k], jnp.zeros(()), *x[k + 1 :]], self.first_failure).values
            own = centring_of(self._model(others), self.typical)
            assert own is not None
            offset, slope = (
                jnp.where(self.is_centred, own.offset, 0.0),
                jnp.where(self.is_centred, own.slope, self.unit[k]),
            )
            centrings[k] = Centring(own.name, offset, slope)
        return centrings

    def coordinates(self, x: Vector) -> Vector:
        """The u of this x."""
        return jnp.stack([centring.centred(each) for centring, each in zip(self._centrings(list(x)), x, strict=True)])

    def _uncentred(self, u: Vector | Sequence[AnyArray]) -> tuple[list[AnyArray], Scalar | float]:
        """The x of this u, and the logarithm of the Jacobian."""
        centrings = self._centrings([unit * each for unit, each in zip(self.unit, u, strict=True)])
        x = [centring.uncentred(each) for centring, each in zip(centrings, u, strict=True)]
        return x, sum(log(centring.slope) for centring in centrings)

    def uncentred(self, u: Vector) -> Vector:
        """The x of this u."""
        return jnp.stack(self._uncentred(u)[0])

    def at(self, u: Vector | Sequence[AnyArray]) -> DensityAt:
        """Each coordinate is kept apart from the others, so that a derivative in one takes no steps for the rest."""
        x, log_jacobian = self._uncentred(u)
        values, log_prior, lost_in_rounding = self.prior.constrain(x, self.first_failure)
        model = self._model(values)
        log_density = self.likelihood.loglik(model) + log_prior + log_jacobian
        allowed = (log_density < jnp.inf) & spec_of(model).contains(model.params)
        for each, low, high in zip(x, self.low, self.high, strict=True):
            allowed &= (each >= low) & (each <= high)
        reported = with_ordered_labels(model, self.fixed, self._mean_rows)
        return DensityAt(jnp.where(allowed, log_density, -jnp.inf), reported, lost_in_rounding)

    def _mean_rows(self) -> Parameters:
        return {key: each.mean for key, each in moments_of(self.prior.model, self.likelihood).items()}

    def at_each(self, points: Float[AnyArray, "points size"]) -> DensityAt:
        """At many points, a cache's worth at a time."""
        return vmap_in_batches(self.at, points, max(1, 2**17 // self.likelihood.rows))

    def piles_up(self, sample: WeightedSample) -> AnyArray:
        """Whether a threshold piles up within rounding of the first failure, where float64 cuts its density off."""
        name = spec_of(self.prior.model).threshold
        if name is None or name in self.fixed:
            return np.array(False)
        gaps = self.first_failure - sample.models.params[name]
        return sample.weights @ (gaps < _ROUNDING * abs(self.first_failure)) > _MOST_ROUNDED


class Start(NamedTuple):
    density: Density
    x: Vector  # to seek a mode from
    rough: Model  # the rough fit that gave it


def _weak_with_covariates(
    problem: FitProblem, likelihood: Likelihood, empirical: EmpiricalHazard, transform: Reparameterization, rough: Model
) -> WeakPrior:
    """An intercept at x = 0 may be far from a rough fit, and far less certain. So the MLE and its error set it."""
    found = local_search(problem, likelihood, empirical, Search(jnp.array(0), jnp.array(FREE))).by_parameter()
    converged = found.status == Status.CONVERGED
    centre = jax.tree.map(lambda best, guess: jnp.where(converged, best, guess), found.model(problem.model), rough)
    # With no maximum, a parameter may be as far off as the search's steps would take it.
    u = flattened(transform.coordinates(rough))
    reach = norm(jax.jacfwd(lambda x: flattened(transform.values_at(transform.point(x))))(u))
    errors = [jnp.where(converged, norm(row), reach[i]) for i, row in enumerate(found.factor)]
    return WeakPrior.about(centre, transform, empirical, spec_of(rough).named(errors))


def begin(
    problem: FitProblem, prior: Prior | None, likelihood: Likelihood, empirical: EmpiricalHazard, number: Index
) -> Start:
    """The density and one of the ``STARTS``. With no prior, the weak one is made."""
    if prior is None:  # the weak one must depend on the data alone, and never on a study's truth
        problem = replace(problem, start=None, warm_start=False)
    rough = starts.start_values(problem, empirical, number)
    transform, first_failure = coordinates_about(rough, problem.fixed, empirical), likelihood.first_failure()
    if prior is None and is_conditional(rough):
        prior = _weak_with_covariates(problem, likelihood, empirical, transform, rough)
    elif prior is None:
        prior = WeakPrior.about(rough, transform, empirical)
    guess = {name: jnp.where(number == FROM_PRIOR, jnp.nan, value) for name, value in rough.params.items()}
    x, low, high = prior.unconstrain(guess, first_failure)

    real = (low == -jnp.inf) & (high == jnp.inf)
    units = dict(transform.real_units)
    if problem.free_threshold is not None:
        units[problem.free_threshold] = empirical.spread
    unit = jnp.where(real, jnp.array([units.get(name, 1.0) for name in prior.names]), 1.0)
    centring = centring_of(rough, transform.typical)
    k = prior.names.index(centring.name) if centring is not None and centring.name in prior.names else None
    is_centred = jnp.array(False) if k is None else high[k] == jnp.inf
    uncut = jnp.full(len(x), jnp.inf)
    density = Density(
        prior, problem.fixed, likelihood, first_failure, transform.typical, unit, real, k, is_centred, -uncut, uncut
    )
    return Start(density, x, rough)
