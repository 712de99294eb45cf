"""Give the rows of samples their conditions, and join several into one likelihood and one set of start points."""

from collections.abc import Sequence
from typing import Any

import jax
import numpy as np

from jaxcensor.families.empirical import EmpiricalHazard
from jaxcensor.families.times import TimeWithLog
from jaxcensor.likelihood.conditioned import ConditionedTerm, merged
from jaxcensor.likelihood.likelihood import Likelihood
from jaxcensor.models.conditions import Conditions
from jaxcensor.runtime.batching import take
from jaxcensor.runtime.precision import namespace
from jaxcensor.schemes.kinds.field import FieldSample
from jaxcensor.schemes.nelson_aalen import thinned

Observations = tuple[Likelihood, EmpiricalHazard]
_MOST_SEARCHED, _MOST_WITH_EXTREMES = 2**12, 6


def joined(trees: Sequence[Any]) -> Any:
    """Trees of columns, end to end."""
    return jax.tree.map(lambda *leaves: namespace(leaves).concatenate(leaves), *trees)


def under(conditions: Conditions, likelihood: Likelihood) -> Likelihood:
    """With every row under the one entry of these conditions."""
    terms = tuple(ConditionedTerm(term, conditions.repeated(len(term.units))) for term in likelihood.terms)
    return Likelihood(terms, likelihood.latest, likelihood.constant)


def summed(likelihoods: Sequence[Likelihood]) -> Likelihood:
    """Of independent samples whose rows have their conditions."""
    latest = likelihoods[0].latest
    for each in likelihoods[1:]:
        xp, is_later = namespace(latest, each.latest), each.latest.time > latest.time
        latest = TimeWithLog(*(xp.where(is_later, new, old) for new, old in zip(each.latest, latest, strict=True)))
    terms: list[Any] = [term for each in likelihoods for term in each.terms]
    return Likelihood(merged(terms), latest, sum(each.constant for each in likelihoods))


def pooled_points(empiricals: Sequence[EmpiricalHazard], failures: Sequence[Any]) -> EmpiricalHazard:
    """All the groups' points, with the earliest repeated first and the latest last."""
    if len(empiricals) == 1:
        return empiricals[0]
    xp = namespace(empiricals, failures)
    counts = xp.stack([xp.asarray(each, np.float64) for each in failures])
    counts = xp.where(counts.any(), counts, 1.0)
    weight = xp.concatenate([each.weight for each in empiricals]) / len(empiricals)
    first_failure = xp.where(counts > 0, xp.stack([each.first_failure for each in empiricals]), np.inf).min()
    points = [(each.at, each.cumhazard, each.conditions) for each in empiricals]
    firsts, lasts = (joined([take(each, end) for each in points]) for end in (slice(1), slice(-1, None)))
    firsts, lasts = jax.tree.map(xp.asarray, (firsts, lasts))
    first, last = take(firsts, xp.argmin(firsts[0].time)[None]), take(lasts, xp.argmax(lasts[0].time)[None])
    at, cumhazard, conditions = joined([first, *points, last])
    return EmpiricalHazard(at, cumhazard, xp.pad(weight, 1), first_failure, conditions)


def field_observations(rows: FieldSample, conditions: Conditions) -> Observations:
    """For rows that each have their own conditions. A start point takes those of the row nearest to it in time."""
    likelihood = rows._likelihood(lambda term: ConditionedTerm(term, conditions))
    empirical, xp = thinned(rows._empirical_hazard()), namespace(rows, conditions)
    some = slice(None, None, len(rows.count) // _MOST_SEARCHED + 1)
    distances = xp.where(rows.count[some] > 0, abs(rows._exit_times()[some] - empirical.at.time[:, None]), np.inf)
    nearest = xp.argmin(distances, axis=1)
    empirical = empirical._replace(conditions=take(jax.tree.map(xp.asarray, take(conditions, some)), nearest))
    if len(conditions.columns) > _MOST_WITH_EXTREMES or conditions.changes is not None:
        return likelihood, empirical
    # The extremes of each covariate are points of no weight, so that a start at which one of them fails is ruled out.
    extremes = xp.stack([pick(x) for x in jax.tree.leaves(conditions) for pick in (xp.argmin, xp.argmax)])
    picks = np.r_[np.zeros(len(extremes), int), : len(empirical.weight)]
    at, cumhazard, weight = take((empirical.at, empirical.cumhazard, empirical.weight), picks)
    every = joined(
        [
            take(empirical.conditions, slice(1)),
            take(jax.tree.map(xp.asarray, conditions), extremes),
            take(empirical.conditions, slice(1, None)),
        ]
    )
    return likelihood, EmpiricalHazard(at, cumhazard, weight, empirical.first_failure, every)
