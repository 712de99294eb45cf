"""``optimal_inspections``: the optimal design of a test under progressive Type-I interval censoring."""

from collections.abc import Collection

import numpy as np

from jaxcensor import checks
from jaxcensor.arrays import Numbers
from jaxcensor.errors import DataError
from jaxcensor.families.model import causes_of
from jaxcensor.planning.criteria import Criterion, design_criterion
from jaxcensor.planning.inspection_search import InspectionProblem, InspectionSearch, Solution
from jaxcensor.planning.plan import Plan, check_spacing, checked_limit, checked_plan, no_finite_plan
from jaxcensor.planning.progress import expected_progress
from jaxcensor.planning.values import PlanningSource, planning_values
from jaxcensor.runtime.precision import float64
from jaxcensor.schemes.kinds.inspection import ProgressiveInterval

_MOST_INSPECTIONS = 50
_LIMIT_CORRECTIONS = 12
_LIMIT_TOLERANCE = 1e-4  # a duration this close to its limit, relatively, has met it


def _checked_fractions(given: Numbers | None, inspections: int | None, withdraw: float | None) -> np.ndarray:
    """A fraction for each inspection. With none given, no unit is withdrawn before the last."""
    if inspections is not None:
        inspections = checks.whole("inspections", inspections)
    if given is not None and withdraw is not None:
        raise DataError("withdraw asks for the best fractions, so give inspections in place of fractions.")
    if inspections is None:
        if given is None:
            raise DataError("give the number of inspections, or the fraction of survivors to withdraw at each.")
        inspections = len(checks.column("fractions", given))
    count = checks.whole("inspections", inspections, most=_MOST_INSPECTIONS)
    fractions = np.eye(count)[-1] if given is None else checks.column("fractions", given)
    if len(fractions) != count:
        raise DataError(f"there are {len(fractions)} fractions for {count} inspections.")
    ProgressiveInterval(1, np.arange(count), fractions)  # for its checks
    checks.refuse(fractions[:-1] == 1, lambda _: "a fraction of 1 ends the test, so only the last may be 1.")
    if withdraw is not None and (count == 1 or not 0 <= checks.number("withdraw", withdraw) < 1):
        raise DataError("withdraw is a share of the units, from 0 to below 1, and needs two or more inspections.")
    return np.asarray(fractions)


def _feasible_scheme(search: InspectionSearch, solution: Solution, duration: float) -> ProgressiveInterval | None:
    """The scheme of a solution, or None if it cannot meet the limits.

    The search takes withdrawals unrounded, so its limit is moved until the true expected duration meets the user's.
    """
    problem = search.problem
    limit = working_limit = problem.expected_duration
    feasible = None
    for _ in range(_LIMIT_CORRECTIONS):
        if not np.isfinite(solution.objective):
            break
        times, fractions = search.schedule(solution.x)
        scheme = ProgressiveInterval(int(problem.n), np.minimum(times, duration), fractions)
        ratio = 0.0 if working_limit == np.inf else expected_progress(problem.values, scheme).duration / limit
        if ratio <= 1:
            feasible = scheme
            if ratio > 1 - _LIMIT_TOLERANCE or solution.overrun < -_LIMIT_TOLERANCE:
                break
        working_limit *= (1 + solution.overrun) * (1 - 1e-6) / ratio
        solution = search.descend(solution.x, expected_duration=working_limit)
    return feasible


def optimal_inspections(
    dist: PlanningSource,
    n: int,
    fractions: Numbers | None = None,
    criterion: Criterion = "D",
    *,
    inspections: int | None = None,
    withdraw: float | None = None,
    spacing: str = "free",
    duration: float | None = None,
    expected_duration: float | None = None,
    prior: object = None,
    fixed: Collection[str] | None = None,
    seed: int = 0,
) -> Plan:
    """The inspection times for n units that minimise a design criterion.

    Args:
        dist: The planning values: a distribution or a ``Fit``. The criterion is averaged over a ``Posterior``, a
            distribution with arrays of parameters, or a family with a ``prior``.
        n: The number of units on test.
        fractions: The fraction of the survivors to withdraw at each inspection. The last is 1.
        criterion: "D" for the D-optimal design, which minimises the determinant of the covariance, or "A" for the
            A-optimal one, which minimises its trace. Or a ``QuantileVariance``, or a jax.numpy function of the Fisher
            information matrix.
        inspections: In place of ``fractions``, the number of inspections, with no unit withdrawn before the last.
        withdraw: With ``inspections``, also find the best fractions that take out this share of the units before the
            last inspection.
        spacing: "free", or "equal" for inspections at t, 2t, 3t and so on.
        duration: The latest time for the last inspection.
        expected_duration: A limit on the mean time until no unit is left.
        prior: A proper prior, as ``jc.posterior`` takes, when ``dist`` is a family.
        fixed: The names of the parameters that need no estimating, or a dict of their values.
        seed: For the starts of the search, and the draws from a prior or a posterior.

    Returns:
        A ``Plan`` whose scheme is a ``ProgressiveInterval``.

    >>> import jaxcensor as jc
    >>> jc.optimal_inspections(jc.Exponential(scale=1.0), n=100, inspections=2).scheme.times.round(3)
    array([1.018, 2.611])
    """
    n = checks.whole("n", n)
    seed = checks.whole("seed", seed, least=0)
    fractions = _checked_fractions(fractions, inspections, withdraw)
    check_spacing(spacing)
    duration = checked_limit("duration", duration)
    limit = checked_limit("expected_duration", expected_duration)
    with float64():
        values = planning_values(dist, prior, fixed, seed)
        needed = -(-len(values.names) // max(len(causes_of(values.dists)), 1))  # each gives a count for every cause
        if len(fractions) < needed:
            cause = f"{', '.join(values.names)} need at least {needed} inspections, not {len(fractions)}"
            raise DataError(f"{cause}. Add inspections, or fix a parameter.")
        problem = InspectionProblem(
            values=values,
            typical=values.typical,
            criterion=design_criterion(criterion, values),
            n=float(n),
            inspections=len(fractions),
            equal_spacing=bool(spacing == "equal"),
            expected_duration=limit,
            withdraw=float(withdraw or 0),
        )
        if limit <= 0 or not problem.typical.cumhazard(min(duration, limit)) > 1e-12:
            raise DataError(f"no unit is expected to fail by {min(duration, limit):g}, so no plan can end by then.")

        def solve(problem: InspectionProblem) -> tuple[Solution | None, ProgressiveInterval | None]:
            search = InspectionSearch(problem, fractions if withdraw is None else None, duration, seed)
            solution = search.best()
            return solution, None if solution is None else _feasible_scheme(search, solution, duration)

        solution, scheme = solve(problem)
        if solution is None:
            raise no_finite_plan(values)
        if scheme is None:
            given = {"duration": duration, "expected_duration": limit, "withdraw": withdraw or np.inf}
            limits = " and ".join(f"{name}={value:g}" for name, value in given.items() if value < np.inf)
            raise DataError(f"no plan was found that meets {limits}. Loosen a limit.")
        baseline = scheme if problem.equal_spacing else solve(problem._replace(equal_spacing=True))[1]
    return checked_plan(Plan(scheme, "gradient", baseline, _guess=values, _score=problem.criterion, _limit=limit))
