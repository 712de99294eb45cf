"""``Plan``: a scheme, and what it is expected to cost and to deliver."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import jax
import numpy as np
from scipy.optimize import brentq

from jaxcensor import checks
from jaxcensor.display import Tabled
from jaxcensor.errors import DataError
from jaxcensor.estimation.information import expected_information, gradient
from jaxcensor.estimation.intervals.delta import function_of
from jaxcensor.estimation.result import Quantity
from jaxcensor.families.family import Family
from jaxcensor.planning.course import Course, course_of
from jaxcensor.planning.criteria import Score
from jaxcensor.planning.guess import Guess
from jaxcensor.runtime.precision import float64
from jaxcensor.schemes.kinds.inspection import ProgressiveInterval
from jaxcensor.schemes.kinds.ordered import Progressive

if TYPE_CHECKING:
    import pandas as pd

Planned = ProgressiveInterval | Progressive
_MOST_UNITS = {ProgressiveInterval: 10**12, Progressive: 20_000}

_height = jax.jit(Score.height)


def _informations(guess: Guess, scheme: Planned) -> np.ndarray:
    with float64():
        if len(guess.weights) == 1:
            return np.asarray(expected_information(guess.typical, scheme, guess.names))[None]
        return np.asarray(guess.each(lambda dist: expected_information(dist, scheme, guess.names)))


def _resized(scheme: Planned, n: int) -> Planned:
    """The same shares fail and are withdrawn, at the same points of the test."""
    if isinstance(scheme, ProgressiveInterval):
        return ProgressiveInterval(n, scheme.times, scheme.fractions)
    size = len(scheme.removed)
    m = max(round(n * size / scheme.units), 1)
    stages = np.rint(np.linspace(0, m - 1, size)).astype(int)
    gone = np.cumsum(np.bincount(stages, scheme.removed, minlength=m))
    return Progressive(np.diff(np.rint(gone * (n - m) / max(gone[-1], 1)), prepend=0))


@dataclass(frozen=True, repr=False, eq=False)
class Plan(Tabled):
    """The result of ``jc.optimal_inspections`` or ``jc.optimal_removals``.

    ``scheme`` goes straight into ``jc.simulate``. ``search`` is "gradient", "exhaustive", "local" or "resized".
    ``baseline`` is the obvious plan: the best equal spacing, or plain Type-II. It is None if that can tell nothing.
    For an uncertain guess, every figure is an average over it.
    """

    scheme: Planned
    search: str
    baseline: Planned | None
    _guess: Guess = field(kw_only=True)
    _score: Score = field(kw_only=True)
    _limit: float = field(kw_only=True)

    @cached_property
    def value(self) -> float:
        """The criterion."""
        return self._score.value(self._height(self._informations))

    @property
    def duration(self) -> float:
        """The expected time at which the test ends. It is inf where the tail is too heavy for a mean."""
        return self._course.duration

    @property
    def failures(self) -> float:
        """The expected number of failures."""
        return float(self._course.failed.sum())

    @property
    def se(self) -> dict[str, float]:
        """The standard error that the large-sample theory predicts for each parameter to be estimated."""
        variances = np.diagonal(np.linalg.inv(self._informations), axis1=1, axis2=2)
        return dict(zip(self._guess.names, np.sqrt(self._guess.weights @ variances).tolist(), strict=True))

    @cached_property
    def efficiency(self) -> float:
        """How many times its information, so in effect its units, ``baseline`` would need to do as well."""
        if self.baseline is None:
            return np.inf
        theirs, goal = _informations(self._guess, self.baseline), self._height(self._informations)

        def excess(log_factor: float) -> float:
            return self._height(np.exp(log_factor) * theirs) - goal

        if excess(30.0) > 0 or not excess(-30.0) > 0:
            return np.inf if excess(30.0) == np.inf else np.nan  # a user's criterion may ignore the scale
        return float(np.exp(brentq(excess, -30.0, 30.0)))

    def summary(self) -> "pd.DataFrame":
        """A row for each inspection or failure: stage, time, at_risk, failed and removed, as expected values."""
        import pandas as pd

        return pd.DataFrame(self._stages())

    def for_precision(self, quantity: Quantity, se: float) -> "Plan":
        """This plan at the smallest n for which a parameter, or a function of the distribution, has this ``se``.

        The times and fractions stay. A plan of removals keeps the shares that fail and that leave at each point.

        >>> import jaxcensor as jc
        >>> plan = jc.optimal_inspections(jc.Exponential(scale=1.0), n=100, inspections=1)
        >>> plan.for_precision("scale", se=0.05).scheme.units
        618
        """
        if not checks.number("se", se) > 0:
            raise DataError(f"se must be positive, not {se!r}.")
        variance, most = self._variance_of(quantity), _MOST_UNITS[type(self.scheme)]

        def reaches(n: int) -> bool:
            return variance(_resized(self.scheme, n)) <= se**2

        low, high = 0, max(int(np.ceil(min(self.scheme.units * variance(self.scheme) / se / se, 2.0 * most))), 1)
        while high <= most and not reaches(high):
            low, high = high, high + high // 4 + 1
        if high > most:
            raise DataError(f"a standard error of {se:g} needs more than the {most:,} units that a plan can hold.")
        while high - low > 1:
            low, high = (low, middle) if reaches(middle := (low + high) // 2) else (middle, high)
        high = next(n for n in range(max(high - 8, 1), high + 1) if reaches(n))  # rounding makes the steps uneven
        baseline = self.baseline and _resized(self.baseline, high)
        plan = replace(self, scheme=_resized(self.scheme, high), baseline=baseline, search="resized")
        if self._limit < np.inf and plan.duration > self._limit * (1 + 1e-6):
            raise DataError(
                f"that takes {high:,} units, for which this plan is expected to last {plan.duration:.6g}, past the "
                f"limit of {self._limit:g}. Search again with n={high}."
            )
        return plan

    def __repr__(self) -> str:
        shown = repr(self.scheme)
        if isinstance(self.scheme, ProgressiveInterval):
            times, fractions = (", ".join(f"{x:.4g}" for x in xs) for xs in (self.scheme.times, self.scheme.fractions))
            shown = f"{self.scheme.units} units, inspections at {times}, fractions {fractions}"
        return f"<Plan: {shown}; value {self.value:.6g}, search {self.search}>"

    @cached_property
    def _informations(self) -> np.ndarray:
        return _informations(self._guess, self.scheme)

    @cached_property
    def _course(self) -> Course:
        return course_of(self._guess, self.scheme)

    def _stages(self) -> dict[str, np.ndarray]:
        columns = {name: getattr(self._course, name) for name in ("time", "at_risk", "failed", "removed")}
        return {"stage": np.arange(1, len(self._course.time) + 1), **columns}

    def _height(self, informations: np.ndarray) -> float:
        with float64():
            return float(_height(self._score, informations, self._guess.weights))

    def _variance_of(self, quantity: Quantity) -> Callable[[Planned], float]:
        guess, function = self._guess, function_of(self._guess.dists, quantity)

        def slopes(dist: Family) -> Any:
            return gradient(function, dist, guess.names)

        try:
            with float64():
                g = np.asarray(guess.each(slopes))
        except (jax.errors.JAXTypeError, jax.errors.ConcretizationTypeError) as error:
            raise DataError("the quantity is differentiated, so write it with jax.numpy.") from error
        if g.ndim != 2 or not np.isfinite(g).all() or not g.any():
            raise DataError("the quantity must be one finite number that depends on the parameters to be estimated.")

        def variance(scheme: Planned) -> float:
            informations = _informations(guess, scheme)
            if not np.isfinite(self._height(informations)):
                return np.inf
            return float(guess.weights @ np.sum(g * np.linalg.solve(informations, g[..., None])[..., 0], axis=1))

        return variance

    def _vetted(self) -> "Plan":
        if not np.isfinite(self._height(self._informations)):
            raise no_plan(self._guess)
        with float64():
            shares = self._guess.weights * np.asarray(self._score.members(self._informations))
        if len(shares) >= 32 and not self._score.is_d and abs(shares).max() > abs(shares).sum() / 2:
            raise DataError(
                "the average of this criterion diverges: one draw of the guess makes up most of it. Narrow the prior, "
                'or use criterion="D", which is averaged on the log scale.'
            )
        return self


def no_plan(guess: Guess) -> DataError:
    return DataError(
        f"the criterion is not finite for any plan that was tried. Either it diverges, or no such test can tell "
        f"{', '.join(guess.names)} apart" + " for every draw of the guess" * (len(guess.weights) > 1) + ". "
        "Fix a parameter, loosen a limit or narrow the guess."
    )


def checked_limit(name: str, given: float | None) -> float:
    return np.inf if given is None else float(checks.number(name, given))
