"""``optimal_removals``: the optimal design of a test under progressive Type-II censoring."""

import math
from collections.abc import Collection

import numpy as np

from jaxcensor import checks
from jaxcensor.errors import DataError, unknown
from jaxcensor.planning.criteria import Criterion, design_criterion
from jaxcensor.planning.plan import Plan, checked_limit, checked_plan, no_finite_plan
from jaxcensor.planning.progress import order_statistic_means
from jaxcensor.planning.removal_search import RemovalProblem, RemovalSearch, order_statistic_informations
from jaxcensor.planning.values import PlanningSource, planning_values
from jaxcensor.runtime.precision import float64
from jaxcensor.schemes.kinds.ordered import Progressive

_SEARCHES = ("auto", "exhaustive", "local")
_MOST_UNITS = 2000
_SECONDS_OF_WORK, _HOURS_OF_WORK = 4e9, 1e13  # in the units of RemovalSearch.cost


def _chosen_search(search: str, n: int, m: int, cost: int) -> str:
    """Which of "exhaustive" and "local" to run, given the cost of one scheme."""
    count = math.comb(n - 1, m - 1)
    if search == "exhaustive" and count > _HOURS_OF_WORK / cost:
        raise DataError(f'there are about 1e{len(str(count)) - 1} schemes, too many to try. Use search="local".')
    if search == "auto":
        return "exhaustive" if count <= _SECONDS_OF_WORK / (cost + 30 * m) else "local"
    return search


def optimal_removals(
    dist: PlanningSource,
    n: int,
    m: int,
    criterion: Criterion = "D",
    *,
    expected_duration: float | None = None,
    search: str = "auto",
    prior: object = None,
    fixed: Collection[str] | None = None,
    seed: int = 0,
) -> Plan:
    """The progressive Type-II scheme for n units and m failures that minimises a design criterion.

    Args:
        dist: The planning values, as in ``optimal_inspections``.
        n: The number of units on test.
        m: The number of failures to observe.
        criterion: "D" for the D-optimal design, "A" for the A-optimal one, a ``QuantileVariance``, or a jax.numpy
            function of the Fisher information matrix.
        expected_duration: A limit on the mean time of the last failure.
        search: "exhaustive" tries every scheme, and "local" makes a local search. "auto" is exhaustive while that
            takes seconds. The plan's ``search`` says which was done.
        prior: A proper prior, as ``jc.posterior`` takes, when ``dist`` is a family.
        fixed: The names of the parameters that need no estimating, or a dict of their values.
        seed: For the local search, and the draws from a prior or a posterior.

    Returns:
        A ``Plan`` whose scheme is a ``Progressive``.

    >>> import jaxcensor as jc
    >>> plan = jc.optimal_removals(jc.Weibull(shape=1.5, scale=20.0), n=12, m=4, criterion="D")
    >>> plan.scheme, plan.search
    (Progressive('8,0*3'), 'exhaustive')
    """
    n = checks.whole("n", n, most=_MOST_UNITS)
    m = checks.whole("m", m)
    seed = checks.whole("seed", seed, least=0)
    if m > n:
        raise DataError(f"a test of n = {n} units cannot wait for m = {m} failures.")
    if search not in _SEARCHES:
        raise unknown("search", search, _SEARCHES)
    limit = checked_limit("expected_duration", expected_duration)
    with float64():
        values = planning_values(dist, prior, fixed, seed)
        if m < len(values.names):
            raise DataError(f"m = {m} is too few failures to estimate {', '.join(values.names)}.")
        prepared = design_criterion(criterion, values)
        means = order_statistic_means(values, n) if limit < np.inf else np.zeros(n)
        if means[m - 1] > limit:
            raise DataError(
                f"no scheme is expected to end by {limit:g}. The quickest, plain Type-II, takes {means[m - 1]:.6g}. "
                "Wait for fewer failures, or test more units."
            )
        informations = order_statistic_informations(values, 1 / np.arange(n, 0.0, -1.0))
        searcher = RemovalSearch(RemovalProblem(informations, means, values.weights, prepared), n, m, limit, seed)
        search = _chosen_search(search, n, m, searcher.cost)
        best = searcher.exhaustive() if search == "exhaustive" else searcher.local()
    if not np.isfinite(best.objective):
        raise no_finite_plan(values)
    type_ii = Progressive([0] * (m - 1) + [n - m])
    return checked_plan(Plan(Progressive(best.removed), search, type_ii, _guess=values, _score=prepared, _limit=limit))
