"""Look a posterior over before it is computed: find its peaks, walk its tails, and check the prior against the data."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxcensor.bayes.geometry import tails
from jaxcensor.bayes.geometry.density import Density, begin
from jaxcensor.bayes.geometry.gaussian import Gaussian
from jaxcensor.bayes.geometry.modes import Mode, climb, follow
from jaxcensor.bayes.geometry.tails import Paths
from jaxcensor.bayes.priors.prior import Prior, check_room
from jaxcensor.errors import DataError
from jaxcensor.estimation.problem import FitProblem
from jaxcensor.estimation.search import starts
from jaxcensor.families import validity as sanity
from jaxcensor.families.empirical import EmpiricalHazard
from jaxcensor.families.family import Family
from jaxcensor.likelihood.terms import Likelihood
from jaxcensor.numerics.optimisation import newton
from jaxcensor.runtime.precision import namespace, to_host

_LESSER_PEAK = 7.0  # a peak whose mass is this much lower, as a logarithm, is left to the tails of the others
# By how much the log-likelihood at the posterior's peak may fall short of a rough fit's.
_SHUT_OUT, _HEMMED_IN, _CONFLICT = 12.0, 8.0, 25.0
_OVERFLOWING = 600.0  # a search that takes a logarithm this far has found no peak

_begin, _follow, _frame = jax.jit(begin), jax.jit(follow), jax.jit(lambda peak: peak.frame)
_ridge_plan, _lay_paths = jax.jit(tails.ridge_plan), jax.jit(tails.lay_paths)


class Survey(NamedTuple):
    density: Density
    frames: list[Gaussian]  # one for each peak, the heaviest first
    paths: Paths
    doubt: str  # why nothing computed from this posterior can be trusted, if so
    notes: list[str]


@jax.jit
def _compare(density: Density, peak: Mode, rough: Family) -> tuple[Family, jax.Array, jax.Array, jax.Array]:
    dist = density.at(peak.u).dist
    located = density.prior.locate(rough.params, density.ceiling)
    return dist, density.rows.loglik(rough) - density.rows.loglik(dist), located.low, located.high


def _conflict(density: Density, peak: Mode, rough: Family, plot: EmpiricalHazard) -> list[str]:
    dist, shortfall, lows, highs = to_host(_compare(density, peak, rough))
    sanity.check(dist, until=plot.at.time[-1])
    if not shortfall > _HEMMED_IN:
        return []
    wanted = {name: float(x) for name, x in rough.params.items() if name not in density.fixed}
    for name, low, high in zip(density.prior.names, lows, highs, strict=True):
        if name in wanted and not low <= wanted[name] <= high:
            cause = (
                f"the prior for {name} has no mass where the likelihood lives: it lies from {low:.6g} to {high:.6g}, "
                f"and the data point to about {wanted[name]:.3g}. Check the time unit, or widen it."
            )
            if shortfall > _SHUT_OUT:
                raise DataError(cause)
            return [f"T{cause[1:]}"]
    if shortfall < _CONFLICT:
        return []
    moves = ", ".join(f"{name} from about {x:.3g} to {dist.params[name]:.3g}" for name, x in wanted.items())
    return [f"The prior conflicts with the data, and moves {moves}. Check its time unit."]


def _peaks(density: Density, firsts: list[np.ndarray]) -> list[Mode]:
    nothing, places, steps = np.zeros(density.size, bool), np.zeros(tails.POINTS), np.int64(newton.MOST_STEPS)
    found = [
        jax.tree.map(lambda leaf: np.asarray(leaf)[0], _follow(density, x, nothing, places, steps)) for x in firsts
    ]
    found = [peak for peak in found if np.isfinite(peak.height)]
    if not found:
        raise DataError(
            f"the prior for {' and '.join(dict.fromkeys(density.prior.names))} has no mass where the likelihood "
            "lives: their product was zero at every start. Check the time unit, or widen it."
        )
    # A search that has not settled has met a corner, or is running off to where the paths will find it.
    found = sorted([peak for peak in found if peak.settled] or found, key=lambda peak: -peak.log_mass)
    peaks = found[:1]
    for peak in found[1:]:
        apart = all((peak.u - other.u) @ other.curvature @ (peak.u - other.u) > 1 for other in peaks)
        if apart and peak.settled and peak.log_mass > found[0].log_mass - _LESSER_PEAK:
            peaks.append(peak)
    return peaks


def traced_survey(density: Density, x: jax.Array) -> tuple[Density, Gaussian, Paths, jax.Array]:
    """From one start, in compiled code: the density as cut off, its frame and paths, and whether its mass is finite."""
    still, x = jax.lax.stop_gradient((density, x))
    peak, steps = climb(still, x, jnp.zeros(density.size, bool)), jnp.array(tails.RIDGE_STEPS)
    ridges = jax.vmap(lambda held, places: follow(still, peak.x, held, places, steps))(*tails.ridge_plan(still, peak))
    cut, paths, unbounded = tails.cut(still, tails.lay_paths(still, peak, ridges))
    return density._replace(low=cut.low, high=cut.high), peak.frame, paths, ~(unbounded | _runaway(still, peak)).any()


def _runaway(density: Density, peak: Mode) -> Any:
    """For each path, whether the search itself ran that way to the end of float64, so that the path shows nothing."""
    lost = ~density.real & (abs(peak.x) > _OVERFLOWING) & ~peak.settled
    xp, straight = namespace(density, peak), np.zeros(len(tails.directions(density.size)), bool)
    return xp.concatenate([xp.stack([lost & (peak.x < 0), lost & (peak.x > 0)], axis=1).ravel(), straight])


def survey(task: FitProblem, prior: Prior | None, rows: Likelihood, plot: EmpiricalHazard) -> Survey:
    begun = [to_host(_begin(task, prior, rows, plot, np.int64(variant))) for variant in (*starts.VARIANTS[:5], -1)]
    density, _, rough = begun[0]
    check_room(density.prior, float(density.ceiling))
    peaks = _peaks(density, [x for _, x, _ in begun])
    notes = _conflict(density, peaks[0], rough, plot)

    plan = zip(*to_host(_ridge_plan(density, peaks[0])), strict=True)
    ridges = [_follow(density, peaks[0].x, held, places, np.int64(tails.RIDGE_STEPS)) for held, places in plan]
    paths = to_host(_lay_paths(density, peaks[0], jax.tree.map(lambda *leaves: np.stack(leaves), *ridges)))
    headings, climbs = tails.headings(density.prior.names), tails.rising(paths)
    density, paths, unbounded = tails.cut(density, paths)
    unbounded |= _runaway(density, peaks[0])

    if prior is None and not np.isfinite(density.ceiling):
        notes.append("No unit failed, so the weak prior has no time scale to go by, and sets the answer. Give a prior.")

    doubt = ""
    if unbounded.any():
        cause = f"its mass does not fall away as {headings[np.argmax(unbounded)]}. Use a proper prior that is narrower."
        if not density.prior.proper:
            raise DataError(f"there is no posterior under this prior: {cause}")
        doubt = f"The posterior cannot be trusted: {cause}"
    elif climbs.any():
        notes.append(
            f"The posterior may be improper: far from its peak, its mass rises again as {headings[np.argmax(climbs)]}. "
            "It was cut off in the empty valley between. A proper prior that is narrower needs no such cut."
        )
    return Survey(density, [to_host(_frame(peak)) for peak in peaks], paths, doubt, notes)
