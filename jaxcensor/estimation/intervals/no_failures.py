"""A one-sided bound from a sample with no failures, when one parameter is unknown (the Weibayes method).

The likelihood is then the chance of seeing no failure. The values at which that is at least alpha make a confidence set
of level 1 - alpha, and a quantity's bound is its value at the edge of the set. For a Weibull of known shape b, the
lower bound on the scale is (sum of t_i^b / -log alpha)^(1/b).
"""

import numpy as np

from jaxcensor.estimation.estimate import Function
from jaxcensor.estimation.intervals.sides import least_value, one_sided
from jaxcensor.estimation.intervals.single import Interval, SolvedProblem
from jaxcensor.families.members import STEPS_BEYOND, member_where


def without_failures(fit: SolvedProblem, quantity: Function, level: float, side: str) -> Interval:
    """The bound, whatever method was asked for, since there is no estimate to take errors or refits from."""
    problem, free, edge = fit.problem, fit.problem.free, None
    if len(free) == 1:
        edge = member_where(problem.model, problem.fixed, lambda model: model.loglik(fit.sample) - np.log1p(-level))
    if edge is None:
        unknown = np.nan * np.asarray(quantity(fit.estimate.model), float)[()]
        cause = f"the chance of that is not {1 - level:.4g} at just one value of {free[0]}"
        if len(free) > 1:
            cause = f"only one of {' and '.join(free)} can be unknown. Hold the rest, such as a shape, with fixed="
        return Interval(unknown, unknown, f"No bound: no unit failed, and {cause}.")
    model = edge.member()
    bound = np.asarray(quantity(model), float)
    # The edge bounds the quantity on one side only, and the values inside the set show which.
    inside = np.array([quantity(edge.member(step)) for step in STEPS_BEYOND], float)
    is_bound = ~(inside < bound if side == "lower" else inside > bound).any(axis=0)
    bound = np.where(is_bound, bound, least_value(quantity, model) if side == "lower" else np.inf)[()]
    other = "upper" if side == "lower" else "lower"
    caveat = "" if is_bound.all() else f'With no failures this quantity has no {side} bound. Use side="{other}".'
    return Interval(*one_sided(bound, side, quantity, model), caveat)
