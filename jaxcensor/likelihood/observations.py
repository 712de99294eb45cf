"""From a sample's likelihood and start points, which hold its conditions, to those that one model is fitted to."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from jaxcensor.arrays import AnyArray, Float
from jaxcensor.errors import DataError, did_you_mean
from jaxcensor.families.empirical import EmpiricalHazard
from jaxcensor.families.model import Model, causes_of, is_conditional
from jaxcensor.likelihood.causes import CauseTerm
from jaxcensor.likelihood.conditioned import ConditionedTerm
from jaxcensor.likelihood.likelihood import Likelihood
from jaxcensor.likelihood.terms import Term
from jaxcensor.models.regression import structure_of
from jaxcensor.models.rows import coded, model_for
from jaxcensor.runtime.precision import namespace
from jaxcensor.runtime.records import replace

_MOST_SUMMARISED, _GOLDEN = 2**13, (5**0.5 - 1) / 2


class Moments(NamedTuple):
    """Of the columns of a design matrix, over the units. They only set the search's coordinates."""

    mean: Float[AnyArray, " slopes"]
    covariance: Float[AnyArray, "slopes slopes"]

    @classmethod
    def of(cls, terms: list[ConditionedTerm], key: str) -> "Moments":
        xp, matrices, weights = namespace(terms), [], []
        for term in terms:
            matrix: Any = term.conditions.columns[key]
            units = xp.abs(term.term.units)
            if len(units) > _MOST_SUMMARISED:  # rows spread by the golden ratio, which no pattern in them follows
                picks = np.sort((np.arange(_MOST_SUMMARISED) * _GOLDEN % 1 * len(units)).astype(int))
                matrix, units = matrix[picks], xp.maximum(units[picks], 1e-9) * (len(units) / len(picks))
            matrices.append(matrix.reshape(-1, matrix.shape[-1]))
            weights.append(xp.repeat(units, len(matrices[-1]) // len(units)))
        rows, shares = xp.concatenate(matrices), xp.concatenate(weights) / sum(each.sum() for each in weights)
        mean = shares @ rows
        return cls(mean, (rows - mean).T * shares @ (rows - mean))


def with_cause_terms(likelihood: Likelihood, change: Callable[[CauseTerm], CauseTerm | None]) -> Likelihood:
    """With each term of causes changed, or left out for None, whether or not it has conditions."""
    terms: list[Term] = []
    for term in likelihood.terms:
        inner = term.term if isinstance(term, ConditionedTerm) else term
        if not isinstance(inner, CauseTerm):
            terms.append(term)
        elif (changed := change(inner)) is not None:
            terms.append(changed if inner is term else replace(term, term=changed))
    return likelihood._replace(terms=tuple(terms))


def from_all_causes(likelihood: Likelihood) -> Likelihood:
    """That of the times alone."""
    return with_cause_terms(likelihood, lambda term: None)


def _for_causes(model: type[Model], term: CauseTerm) -> CauseTerm | None:
    causes = causes_of(model)
    if causes and (lacking := term.counts.keys() - set(causes)):
        raise DataError(unknown_cause(model, min(lacking)))
    return term.listing(causes) if causes else None


def unknown_cause(model: type[Model], cause: str) -> str:
    """The words for a failure of a cause that the model lacks."""
    return (
        f"a failure has the cause {cause!r}, which {model.__name__} lacks.{did_you_mean(cause, causes_of(model))} "
        "Give that cause a family, or enter those units as censored."
    )


def likelihood_for(model: type[Model], likelihood: Likelihood) -> Likelihood:
    """With the conditions coded for the model. One that takes none, or has no causes, pools them."""
    return with_conditions_for(model, with_causes_for(model, likelihood))


def with_causes_for(model: type[Model], likelihood: Likelihood) -> Likelihood:
    """The likelihood with its causes suited to the model, and its conditions left as they are."""
    return with_cause_terms(likelihood, partial(_for_causes, model))


def with_conditions_for(model: type[Model], likelihood: Likelihood) -> Likelihood:
    """The likelihood with its conditions coded for the model, and its causes left as they are."""
    terms = [term for term in likelihood.terms if isinstance(term, ConditionedTerm)]
    if not is_conditional(model):
        return likelihood._replace(terms=tuple(term.term for term in terms)) if terms else likelihood
    if not terms:
        model_for(model, None)
    return likelihood._replace(terms=tuple(replace(term, conditions=coded(model, term.conditions)) for term in terms))


def moments_of(model: type[Model], likelihood: Likelihood) -> dict[str, Moments]:
    """Of each design matrix of a regression, in a likelihood that has been coded for it."""
    terms, structure = [term for term in likelihood.terms if isinstance(term, ConditionedTerm)], structure_of(model)
    return {key: Moments.of(terms, key) for key in (structure.slopes if structure else ())}


def observations_for(
    model: type[Model], likelihood: Likelihood, empirical: EmpiricalHazard
) -> tuple[Likelihood, EmpiricalHazard]:
    """``likelihood_for`` the model, and the points to start a search from."""
    likelihood, structure = likelihood_for(model, likelihood), structure_of(model)
    if not is_conditional(model):
        return likelihood, empirical._replace(conditions=None)
    moments = None if structure is None else moments_of(model, likelihood)
    return likelihood, empirical._replace(conditions=coded(model, empirical.conditions), moments=moments)
