"""``information``: the expected Fisher information of a test, E[-Hessian of the log-likelihood].

This module checks what the user gave. The formula for each kind of scheme is in ``estimation.information``.
"""

from collections.abc import Collection, Mapping

import numpy as np

from jaxcensor import checks
from jaxcensor.arrays import AnyArray, Float
from jaxcensor.errors import DataError
from jaxcensor.estimation.expectations import REPS
from jaxcensor.estimation.information import Names, expected_information, free_names
from jaxcensor.families.model import AnyModel, Model, family_of, is_conditional, require_single, spec_of
from jaxcensor.families.populations import has_a_cure
from jaxcensor.runtime.precision import float64, to_host, traced, tracing
from jaxcensor.schemes.base import Scheme
from jaxcensor.schemes.queries import check_scheme_support


def with_fixed(dist: AnyModel, fixed: Collection[str] | None) -> tuple[AnyModel, Names]:
    """The distribution, with any values that ``fixed`` gives, and the parameters left to estimate."""
    family = type(dist)
    if fixed is None:
        fixed = ()
    elif isinstance(fixed, str):
        fixed = [fixed]
    elif not isinstance(fixed, Collection):
        raise DataError(f"fixed takes the names of the parameters that are known, not {fixed!r}.")
    for name in fixed:
        spec_of(family).require(name)
    names = free_names(family, fixed)
    if not names:
        raise DataError(f"every parameter of {family.__name__} is fixed or a threshold, so none is left to estimate.")
    return (family(**{**dist.params, **fixed}) if isinstance(fixed, Mapping) else dist), names


def information(
    dist: Model, scheme: Scheme, *, fixed: Collection[str] | None = None, reps: int = REPS, seed: int = 0
) -> Float[AnyArray, "k k"]:
    """The expected Fisher information of a test.

    Where a scheme has a formula, it is differentiable in the parameters and in the scheme's times, and withdrawals by
    the clock are taken at their expected numbers, with no rounding. Hybrid, adaptive, joint and users' schemes, and
    binomial removals, have none. For them it is the mean observed information of simulated samples.

    Args:
        dist: The distribution of the lives, or a model with values.
        scheme: The censoring scheme. A model with covariates needs ``jc.Groups``, whose information adds.
        fixed: The names of the parameters that are known, or a dict of their values.
        reps: How many samples to simulate, if there is no formula.
        seed: Their seed.

    Returns:
        A matrix with a row for each parameter in the order declared, but for a threshold and those that are fixed.

    >>> import jaxcensor as jc
    >>> jc.information(jc.Exponential(scale=2.0), jc.TypeII(20, 8)).round(8)
    array([[2.]])
    """
    if not isinstance(dist, Model):
        raise DataError(f"information takes a distribution, such as jc.Weibull(shape=1.5, scale=20.0), not {dist!r}.")
    if not isinstance(scheme, Scheme):
        raise DataError(f"information takes a scheme, such as jc.TypeII(20, 8), not {scheme!r}.")
    reps, seed = checks.whole("reps", reps, least=100, most=10**7), checks.seed(seed)
    with float64():
        dist, names = with_fixed(dist, fixed)
        require_single(dist, "information")
        check_scheme_support(scheme, type(dist))
        matrix = expected_information(dist, scheme, names, reps, seed)
        if not traced(matrix) and not np.isfinite(matrix).all():
            cause = "its hazard fails where units do"
            if has_a_cure(family_of(dist)):
                cause = "some units never fail, so the test may never end. Use a scheme that stops by the clock"
            elif is_conditional(dist):
                cause += ", or a parameter is too far from 1 for float64. If so, centre the covariates"
            raise DataError(f"{dist!r} has no finite information under {scheme!r}: {cause}.")
        return matrix if tracing() else to_host(matrix)
