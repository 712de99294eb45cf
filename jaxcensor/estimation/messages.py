"""What happened in a fit, in plain words, and what to try."""

import numpy as np

from jaxcensor.checks import show
from jaxcensor.estimation.boundaries import boundary_reached
from jaxcensor.estimation.methods.names import estimator_named
from jaxcensor.estimation.problem import FitProblem
from jaxcensor.estimation.search.local import SearchResult
from jaxcensor.estimation.status import Status
from jaxcensor.families.constraints import Constraint
from jaxcensor.families.model import Model, covariates_of, has_moving_threshold, hints_of, is_conditional, spec_of
from jaxcensor.models.regression import structure_of
from jaxcensor.schemes.base import Sample
from jaxcensor.schemes.queries import censoring_of, observations_of, simplest_form, values_seen

BRIEF = {
    Status.CONVERGED: "The search reached a maximum.",
    Status.NO_MAXIMUM: "The likelihood has no maximum: it keeps rising toward a limit or without bound.",
    Status.NOT_IDENTIFIED: "The parameters are not identified: many values fit these data equally well.",
    Status.NOT_CONVERGED: "The search did not converge.",
}
# What a parameter does as it falls (-1) or grows (1).
_MOVES = {
    Constraint.POSITIVE: {-1: "shrinks to 0", 1: "grows"},
    Constraint.REAL: {-1: "falls", 1: "grows"},
    Constraint.UNIT_INTERVAL: {-1: "nears 0", 1: "nears 1"},
    Constraint.THRESHOLD: {-1: "falls", 1: "nears the first failure"},
    Constraint.POSITIVE_THRESHOLD: {-1: "shrinks to 0", 1: "nears the first failure"},
}
_SIMPLER = "Try a family with fewer parameters, or hold one at a known value with fixed=."
_FOR_A_MODEL = (
    "The data may be unable to tell some coefficients apart, as when failures came under too few conditions: drop a "
    "term, or hold one with fixed=. If you expect a maximum, give start=."
)


def _levels_without_failures(model: type[Model], sample: Sample) -> list[str]:
    """Among those of the model's factors, and of its covariates that have two values."""
    if not is_conditional(model):
        return []
    structure, levels = structure_of(model), []
    factors = [variable.column for variable, _ in structure.design.factors] if structure else []
    for name, (everywhere, at_failures) in values_seen(sample).items():
        is_factor = name in factors or isinstance(everywhere[0], str) or len(everywhere) == 2
        if name in covariates_of(model).names and is_factor:
            levels += [f"{name} = {x if isinstance(x, str) else show(x)}" for x in everywhere if x not in at_failures]
    return levels


def _not_identified(problem: FitProblem, result: SearchResult) -> str:
    names = [name for name, flat in zip(spec_of(problem.model).names, result.on_ridge, strict=False) if flat]
    if not names:
        return f"{BRIEF[Status.NOT_IDENTIFIED]} {_SIMPLER}"
    if len(names) == 1:
        return f"{names[0]} is not identified: any value fits these data equally well. Drop it, or hold it with fixed=."
    return (
        f"{', '.join(names[:-1])} and {names[-1]} are not identified: a change in one is made up by the others, as "
        "when covariates are collinear or never vary. Drop a term, or hold a coefficient with fixed=. "
        "A product of two factors needs their own terms too, as in a*b."
    )


def _beyond_float64(problem: FitProblem, result: SearchResult, sample: Sample) -> str:
    """What to do about a parameter whose best value float64 cannot hold."""
    structure = structure_of(problem.model)
    if structure is None or not structure.rules:
        centre = ", and centre any covariate that lies far from 0" if is_conditional(problem.model) else ""
        return f"Use a time unit nearer the lives{centre}."
    values, moments = spec_of(problem.model).named(result.values), observations_of(sample, problem.model)[1].moments
    means = {
        s: mean for key in structure.rules for s, mean in zip(structure.slopes[key], moments[key].mean, strict=True)
    }
    slope = max(means, key=lambda slope: abs(means[slope] * values[slope.name]))
    term = slope.name.partition(".")[2]
    return (
        f"It stands for {term} = 0, far from the data. Centre {term}, by subtracting about {means[slope]:.4g} from it."
    )


def _runaway(problem: FitProblem, result: SearchResult, sample: Sample) -> str:
    """Which parameters ran away, and what to do about it."""
    constraints, threshold = spec_of(problem.model).constraints, problem.free_threshold
    drift = np.nan_to_num(np.array(result.drift), posinf=1e3, neginf=-1e3)
    far = min(2.0, abs(drift).max() / 2)
    moves = {name: 1 if move > 0 else -1 for name, move in zip(problem.free, drift, strict=True) if abs(move) >= far}
    if threshold in moves:  # its coordinate is its gap below the first failure, which grows as it falls
        moves[threshold] *= -1
    story = " and ".join(f"{name} {_MOVES[constraints[name]][sign]}" for name, sign in moves.items())
    if levels := _levels_without_failures(problem.model, sample):
        remedy = "Join it to another level, leave it out, or use jc.posterior with a proper prior."
        return f"{story}. No unit failed at {' or '.join(levels)}. {remedy}"

    for (name, sign), limit in hints_of(problem.model).limits.items():
        if moves.get(name) == sign and not problem.fixed:
            return f"{story}, toward the {limit} family. Fit {limit} instead."
    if threshold is not None and moves.get(threshold) == 1 and problem.estimator.by_likelihood:
        if censoring_of(simplest_form(sample, problem.model)) in estimator_named("mps").censorings:
            return f'{story}. Hold {threshold} with fixed=, or use the method "mps".'
        return f"{story}. Hold {threshold} with fixed=."
    if is_conditional(problem.model):
        return f"{story}. {_FOR_A_MODEL}"
    return f"{story}. {_SIMPLER}"


def explain(problem: FitProblem, result: SearchResult, sample: Sample) -> str:
    """The message of a single fit."""
    spec, status, criterion = spec_of(problem.model), Status(int(result.status)), problem.estimator.criterion
    if status is Status.CONVERGED:
        if not result.on_bound:
            return BRIEF[status]
        return (
            f"The estimate lies at a corner, where {spec.threshold} meets an observed time. "
            f"So {spec.threshold} has no standard error, and the others are conditional on it."
        )
    lead = f"No {spec.name} estimate."
    if not sample.failures:
        known = "" if len(problem.free) == 1 else "hold all parameters but one with fixed=, and "
        return (
            f'{lead} No unit failed, so the data give only a lower bound on life. For that, {known}use side="lower". '
            "For an estimate or a prediction, use jc.posterior with a proper prior."
        )
    if np.isfinite(result.objective) and (boundary := boundary_reached(result.model(problem.model), sample)):
        return f"{lead} {boundary}"
    if has_moving_threshold(problem.model) and status is not Status.NOT_IDENTIFIED and np.isfinite(result.objective):
        return (
            f"{lead} No maximum was found with every threshold below its failures, and one that meets a failure can be "
            "found only if all conditions share it. Use a formula for another parameter alone, or jc.posterior."
        )
    if status is Status.NO_MAXIMUM:
        verdict = "keeps improving" if criterion == "fit" else "has no maximum: it keeps rising"
        return f"{lead} The {criterion} {verdict} as {_runaway(problem, result, sample)}"
    if status is Status.NOT_IDENTIFIED:
        return f"{lead} {_not_identified(problem, result)}"
    if not np.isfinite(result.objective):
        return f"{lead} The {criterion} was not finite at any start. Give values with start=."
    for (name, value), row in zip(spec.named(result.values).items(), result.factor, strict=True):
        if not spec.constraints[name].contains(value) or (is_conditional(problem.model) and np.isinf(row).any()):
            return (
                f"{lead} The best {name} lies beyond the range of float64. {_beyond_float64(problem, result, sample)}"
            )
    return f"{lead} The search stopped before it reached a maximum. Give values with start=. {_SIMPLER}"
