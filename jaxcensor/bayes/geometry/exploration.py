"""Explore one posterior on the host: find its modes, check its tails, and look for a conflict of prior and data.

Modes and ridges are sought one at a time by the same compiled function, which compiles sooner than a vmap of each.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from jaxcensor.arrays import Scalar
from jaxcensor.bayes.geometry import paths
from jaxcensor.bayes.geometry.density import STARTS, Density, Vector, begin
from jaxcensor.bayes.geometry.gaussian import Gaussian
from jaxcensor.bayes.geometry.modes import Mode, distinct_modes, follow_ridge
from jaxcensor.bayes.geometry.paths import TailCheck
from jaxcensor.bayes.priors.prior import Coordinates, Prior
from jaxcensor.bayes.tails import POINTS
from jaxcensor.errors import DataError
from jaxcensor.estimation.problem import FitProblem
from jaxcensor.estimation.reparameterization import formulas_at_latest
from jaxcensor.families.empirical import EmpiricalHazard
from jaxcensor.families.formulas.validity import check_formulas
from jaxcensor.families.model import Model
from jaxcensor.likelihood.likelihood import Likelihood
from jaxcensor.numerics.optimisation import newton
from jaxcensor.runtime.batching import stack, take
from jaxcensor.runtime.compiling.kernels import compiled
from jaxcensor.runtime.compiling.levels import Strength
from jaxcensor.runtime.precision import to_host
from jaxcensor.runtime.programs.eager import in_numpy

# By how much the log-likelihood at the posterior's mode may fall short of a rough fit's.
_SHUT_OUT, _HEMMED_IN, _CONFLICT = 12.0, 8.0, 25.0

_repeatable = partial(compiled, strength=Strength.IF_IT_PAYS)  # chains start from what these find
_begin, _follow_ridge, _laplace = (
    _repeatable(begin),
    _repeatable(follow_ridge, may_interpret=False),
    _repeatable(Mode.laplace),
)
_ridge_plan, _lay_paths = _repeatable(paths.ridge_plan), _repeatable(paths.lay_paths)


class Exploration(NamedTuple):
    tails: TailCheck
    gaussians: list[Gaussian]  # the Laplace approximation at each mode, the heaviest first
    doubt: str  # why nothing computed from this posterior can be trusted, if so
    notes: list[str]
    mode: Mode  # the heaviest


def _modes(density: Density, starts: list[Vector]) -> list[Mode]:
    nothing_held, places, steps = np.zeros(density.size, bool), np.zeros(POINTS), np.int64(newton.MOST_STEPS)
    modes = distinct_modes([take(to_host(_follow_ridge(density, x, nothing_held, places, steps)), 0) for x in starts])
    if not modes:
        raise DataError(
            f"the prior for {' and '.join(dict.fromkeys(density.prior.names))} has no mass where the likelihood "
            "lives: their product was zero at every start. Check the time unit, or widen it."
        )
    return modes


@compiled
def _compare(density: Density, mode: Mode, rough: Model) -> tuple[Model, Scalar, Coordinates]:
    model = density.at(mode.u).model
    shortfall = density.likelihood.loglik(rough) - density.likelihood.loglik(model)
    return model, shortfall, density.prior.unconstrain(rough.params, density.first_failure)


def _prior_data_conflict(density: Density, mode: Mode, rough: Model, empirical: EmpiricalHazard) -> list[str]:
    model, shortfall, ranges = to_host(_compare(density, mode, rough))
    if caveat := check_formulas(formulas_at_latest(model, empirical), until=empirical.at.time[-1]):
        return [caveat]
    if not shortfall > _HEMMED_IN:
        return []
    wanted = {name: float(value) for name, value in rough.params.items() if name not in density.fixed}
    for name, low, high in zip(density.prior.names, ranges.low, ranges.high, strict=True):
        if name in wanted and not low <= wanted[name] <= high:
            cause = (
                f"prior for {name} has no mass where the likelihood lives: it lies from {low:.6g} to {high:.6g}, "
                f"and the data point to about {wanted[name]:.3g}. Check the time unit, or widen it."
            )
            if shortfall > _SHUT_OUT:
                raise DataError(f"the {cause}")
            return [f"The {cause}"]
    if shortfall < _CONFLICT:
        return []
    moves = ", ".join(f"{name} from about {x:.3g} to {model.params[name]:.3g}" for name, x in wanted.items())
    return [f"The prior conflicts with the data, and moves {moves}. Check its time unit."]


def _check_tails(density: Density, mode: Mode) -> TailCheck:
    plan, steps = zip(*to_host(_ridge_plan(density, mode)), strict=True), np.int64(paths.RIDGE_STEPS)
    ridges = stack([_follow_ridge(density, mode.x, held, places, steps) for held, places in plan])
    return paths.check_tails(density, mode, to_host(_lay_paths(density, mode, ridges)))


def explore(
    problem: FitProblem, prior: Prior | None, likelihood: Likelihood, empirical: EmpiricalHazard
) -> Exploration:
    """The posterior's modes and tails, or an error if there is no posterior. With no prior, the weak one is used."""
    starts = [to_host(_begin(problem, prior, likelihood, empirical, np.int64(number))) for number in STARTS]
    density, _, rough = starts[0]
    with in_numpy():
        density.prior.check_overlap(float(density.first_failure))
    modes = _modes(density, [start.x for start in starts])
    notes = _prior_data_conflict(density, modes[0], rough, empirical)
    if prior is None and not np.isfinite(density.first_failure):
        notes.append("No unit failed, so the weak prior has no time scale to go by, and sets the answer. Give a prior.")

    tails, directions, doubt = _check_tails(density, modes[0]), paths.directions_in_words(density.prior.names), ""
    if tails.improper.any():
        where = directions[np.argmax(tails.improper)]
        cause = f"its mass does not fall away as {where}. Use a proper prior that is narrower."
        if not density.prior.proper:
            raise DataError(f"there is no posterior under this prior: {cause}")
        doubt = f"The posterior cannot be trusted: {cause}"
    elif tails.was_cut.any():
        where = directions[np.argmax(tails.was_cut)]
        notes.append(
            f"The posterior may be improper: far from its peak, its mass rises again as {where}. "
            "It was cut off in the empty valley between. A proper prior that is narrower needs no such cut."
        )
    return Exploration(tails, [to_host(_laplace(mode)) for mode in modes], doubt, notes, modes[0])
