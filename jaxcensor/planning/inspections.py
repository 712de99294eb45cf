"""``optimal_inspections``: when to inspect, and how many survivors to withdraw."""

from collections.abc import Collection
from typing import Any

import numpy as np

from jaxcensor import checks
from jaxcensor.errors import DataError, unknown
from jaxcensor.planning.course import course_of
from jaxcensor.planning.criteria import Criterion, score_of
from jaxcensor.planning.guess import guess_of
from jaxcensor.planning.plan import Plan, checked_limit, no_plan
from jaxcensor.planning.timetable import Found, Setting, Timetable
from jaxcensor.runtime.precision import float64
from jaxcensor.schemes.kinds.inspection import ProgressiveInterval

_SPACINGS = ("free", "equal")
_MOST_INSPECTIONS = 50


def _checked_fractions(fractions: Any, inspections: int | None, withdraw: float | None) -> np.ndarray:
    if fractions is None and inspections is None:
        raise DataError("give the number of inspections, or the fraction of survivors to withdraw at each.")
    if fractions is not None and withdraw is not None:
        raise DataError("withdraw asks for the best fractions, so give inspections in place of fractions.")
    count = checks.whole(
        "inspections", inspections or len(checks.column("fractions", fractions)), most=_MOST_INSPECTIONS
    )
    fractions = np.eye(count)[-1] if fractions is None else checks.column("fractions", fractions)
    if len(fractions) != count:
        raise DataError(f"there are {len(fractions)} fractions for {count} inspections.")
    ProgressiveInterval(1, np.arange(count), fractions)
    checks.refuse(fractions[:-1] == 1, lambda _: "a fraction of 1 ends the test, so only the last may be 1.")
    if withdraw is not None and (count == 1 or not 0 <= checks.number("withdraw", withdraw) < 1):
        raise DataError("withdraw is a share of the units, from 0 to below 1, and needs two or more inspections.")
    return fractions


def _within_limit(table: Timetable, found: Found, duration: float) -> ProgressiveInterval | None:
    """The search takes withdrawals unrounded, so move its limit until the true expected duration meets the user's."""
    setting, aim, kept = table.setting, table.setting.limit, None
    for _ in range(12):
        if not np.isfinite(found.height):
            break
        times, fractions = table.layout(found.x)
        scheme = ProgressiveInterval(int(setting.n), np.minimum(times, duration), fractions)
        ratio = 0.0 if aim == np.inf else course_of(setting.guess, scheme).duration / setting.limit
        if ratio <= 1:
            kept = scheme
            if ratio > 1 - 1e-4 or found.breaches[0] < -1e-4:
                break
        aim *= (1 + found.breaches[0]) * (1 - 1e-6) / ratio
        found = table.polish(found.x, limit=aim)
    return kept


def optimal_inspections(
    dist: Any,
    n: int,
    fractions: Any = None,
    criterion: Criterion = "D",
    *,
    inspections: int | None = None,
    withdraw: float | None = None,
    spacing: str = "free",
    duration: float | None = None,
    expected_duration: float | None = None,
    prior: Any = None,
    fixed: Collection[str] | None = None,
    seed: int = 0,
) -> Plan:
    """The inspection times for n units that minimise the criterion.

    ``dist`` is the guess: a distribution or a ``Fit``, or, to average over it, a ``Posterior`` or a family with a
    ``prior``. The criterion is "A" (the trace of the covariance), "D" (its determinant), a ``QuantileVariance``, or a
    jax.numpy function of the information matrix. ``fixed`` names the parameters that need no estimating.

    Give the ``fractions`` of survivors to withdraw, or just the number of ``inspections`` to withdraw none. With
    ``withdraw``, the best fractions are found that take out that share of the units before the last inspection.
    ``spacing`` may be "equal". ``duration`` is a limit on the last inspection, and ``expected_duration`` on the mean
    time until no unit is left.

    >>> import jaxcensor as jc
    >>> jc.optimal_inspections(jc.Exponential(scale=1.0), n=100, inspections=2).scheme.times.round(3)
    array([1.018, 2.611])
    """
    n, seed = checks.whole("n", n), checks.whole("seed", seed, least=0)
    fractions = _checked_fractions(
        fractions, None if inspections is None else checks.whole("inspections", inspections), withdraw
    )
    if spacing not in _SPACINGS:
        raise unknown("spacing", spacing, _SPACINGS)
    duration, limit = checked_limit("duration", duration), checked_limit("expected_duration", expected_duration)
    with float64():
        guess = guess_of(dist, prior, fixed, seed)
        if len(fractions) < len(guess.names):
            cause = f"{', '.join(guess.names)} need at least {len(guess.names)} inspections, not {len(fractions)}"
            raise DataError(f"{cause}. Add inspections, or fix a parameter.")
        typical, score = guess.typical, score_of(criterion, guess)
        if limit <= 0 or not typical.cumhazard(min(duration, limit)) > 1e-12:
            raise DataError(f"no unit is expected to fail by {min(duration, limit):g}, so no plan can end by then.")
        setting = Setting(guess, typical, score, 1.0 * n, len(fractions), False, limit, float(withdraw or 0))

        def search(equal: bool) -> tuple[Found | None, ProgressiveInterval | None]:
            table = Timetable(setting._replace(equal=equal), fractions if withdraw is None else None, duration, seed)
            found = table.best()
            return found, None if found is None else _within_limit(table, found, duration)

        found, scheme = search(spacing == "equal")
        if found is None:
            raise no_plan(guess)
        if scheme is None:
            given = {"duration": duration, "expected_duration": limit, "withdraw": withdraw or np.inf}
            limits = " and ".join(f"{name}={value:g}" for name, value in given.items() if value < np.inf)
            raise DataError(f"no plan was found that meets {limits}. Loosen a limit.")
        baseline = scheme if spacing == "equal" else search(equal=True)[1]
    return Plan(scheme, "gradient", baseline, _guess=guess, _score=score, _limit=limit)._vetted()
