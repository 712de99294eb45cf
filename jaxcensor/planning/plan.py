"""``Plan``: a scheme, what it is expected to cost, and the precision that its Fisher information promises."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeAlias

import jax
import numpy as np
from scipy.optimize import brentq

from jaxcensor import checks
from jaxcensor.arrays import Float
from jaxcensor.display import Tabled
from jaxcensor.errors import DataError, unknown
from jaxcensor.estimation.estimate import function_of
from jaxcensor.estimation.information import expected_information, gradient
from jaxcensor.estimation.result import Quantity
from jaxcensor.families.model import family_of
from jaxcensor.families.populations import has_a_cure
from jaxcensor.models.steps import Steps
from jaxcensor.planning.criteria import DesignCriterion
from jaxcensor.planning.progress import ExpectedProgress, expected_progress, progress_of_groups
from jaxcensor.planning.sizes import resized
from jaxcensor.planning.values import PlanningValues
from jaxcensor.runtime.batching import take
from jaxcensor.runtime.compiling.kernels import compiled
from jaxcensor.runtime.precision import float64
from jaxcensor.schemes.kinds.groups import Groups
from jaxcensor.schemes.kinds.inspection import ProgressiveInterval
from jaxcensor.schemes.kinds.ordered import OrderedScheme, Progressive

if TYPE_CHECKING:
    import pandas as pd

PlannedScheme: TypeAlias = ProgressiveInterval | Progressive | Groups

_MOST_UNITS, _MOST_ORDERED_UNITS = 10**12, 20_000
_MOST_LOG_EFFICIENCY = 30.0
_LEAST_DRAWS_TO_DIVERGE = 32  # among fewer, one draw may well make up most of a finite average

_compiled_per_draw = compiled(DesignCriterion.per_draw)
_compiled_objective = compiled(DesignCriterion.objective)


def _informations(values: PlanningValues, scheme: PlannedScheme) -> Float[np.ndarray, "draws k k"]:
    """The scheme's Fisher information under each draw."""
    with float64():
        if len(values.weights) == 1:
            return np.asarray(expected_information(take(values.dists, 0), scheme, values.names))[None]
        return np.asarray(values.each(lambda dist: expected_information(dist, scheme, values.names)))


def _in_words(condition: Any) -> str:
    if not isinstance(condition, Steps):
        return condition if isinstance(condition, str) else f"{condition:.4g}"
    *earlier, last = map(_in_words, getattr(condition.values, "text", condition.values))  # type: ignore[arg-type]
    return "".join(f"{x} until {time:.4g}, then " for x, time in zip(earlier, condition.changes, strict=True)) + last


def _described(scheme: Groups, g: int) -> str:
    conditions = ", ".join(f"{name} {_in_words(value)}" for name, value in scheme.conditions.entry(g).items())
    units = int(scheme.schemes[g].units)
    return f"{units} {'unit' if units == 1 else 'units'} at {conditions}"


def _least_sample_size(is_enough: Callable[[int], bool], start: int, most: int) -> int | None:
    """The least n that is enough, by bracketing from ``start`` and then bisection. None if it is above ``most``."""
    low, high = 0, start
    while high <= most and not is_enough(high):
        low, high = high, high + high // 4 + 1
    if high > most:
        return None
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if is_enough(middle) else (middle, high)
    return next(n for n in range(max(high - 8, 1), high + 1) if is_enough(n))  # rounding makes the steps uneven


@dataclass(frozen=True, repr=False, eq=False)
class Plan(Tabled):
    """A test plan: the result of ``jc.optimal_inspections``, ``jc.optimal_removals`` or ``jc.optimal_stresses``.

    If the planning values are uncertain, every figure is an average over them.

    Attributes:
        scheme: The best scheme found. It goes straight into ``jc.simulate``.
        search: How it was found: "gradient", "exhaustive", "local" or "resized".
        baseline: The obvious plan: the best equal spacing, plain Type-II, or equal groups. It is None if that can tell
            nothing.

    >>> import jaxcensor as jc
    >>> plan = jc.optimal_inspections(jc.Exponential(scale=1.0), n=100, inspections=1)
    >>> round(plan.value, 4), round(plan.se["scale"], 3), round(plan.efficiency, 3)
    (0.0154, 0.124, 1.0)
    >>> round(plan.duration, 2), round(plan.failures, 1)
    (1.59, 79.7)
    """

    scheme: PlannedScheme
    search: str
    baseline: PlannedScheme | None
    # These three names are part of the released signature.
    _guess: PlanningValues = field(kw_only=True)
    _score: DesignCriterion = field(kw_only=True)
    _limit: float = field(kw_only=True)  # on the expected duration

    @cached_property
    def value(self) -> float:
        """The value of the design criterion."""
        return self._score.value(self._objective(self._informations))

    @property
    def duration(self) -> float:
        """The expected time at which the test ends. It is inf where the tail is too heavy for a mean.

        For groups it is that of the longest, and a Type-I test counts as running to its end.
        """
        return self._progress.duration

    @property
    def failures(self) -> float:
        """The expected number of failures."""
        return float(self._progress.failed.sum())

    @property
    def se(self) -> dict[str, float]:
        """The standard error that the large-sample theory predicts for each parameter to be estimated."""
        variances = np.diagonal(np.linalg.inv(self._informations), axis1=1, axis2=2)
        return dict(zip(self._guess.names, np.sqrt(self._guess.weights @ variances).tolist(), strict=True))

    @cached_property
    def efficiency(self) -> float:
        """Relative efficiency: how many times its information, so in effect its units, ``baseline`` would need."""
        if self.baseline is None:
            return np.inf
        baseline = _informations(self._guess, self.baseline)
        goal = self._objective(self._informations)

        def excess(log_factor: float) -> float:
            return self._objective(np.exp(log_factor) * baseline) - goal

        low, high = -_MOST_LOG_EFFICIENCY, _MOST_LOG_EFFICIENCY
        if excess(high) > 0 or not excess(low) > 0:
            return np.inf if excess(high) == np.inf else np.nan  # a user's criterion may ignore the scale
        return float(np.exp(brentq(excess, low, high)))

    def summary(self) -> "pd.DataFrame":
        """A row for each inspection or failure: stage, time, at_risk, failed and removed, as expected values.

        A plan of stresses has a row for each group: group, its covariates, units, failed and duration.

        >>> import jaxcensor as jc
        >>> jc.optimal_inspections(jc.Exponential(scale=1.0), n=100, inspections=1).summary().round(1)
           stage  time  at_risk  failed  removed
        0      1   1.6    100.0    79.7     20.3
        """
        import pandas as pd

        return pd.DataFrame(stage_columns(self))

    def for_precision(self, quantity: Quantity, se: float) -> "Plan":
        """This plan at the smallest sample size n that estimates a quantity with a given standard error.

        Args:
            quantity: A parameter's name, or a jax.numpy function of the distribution.
            se: The largest standard error that will do.

        Returns:
            A plan with the same times and fractions. One of removals keeps the shares that fail and that leave at
            each point, and one of stresses the levels and their shares.

        >>> import jaxcensor as jc
        >>> plan = jc.optimal_inspections(jc.Exponential(scale=1.0), n=100, inspections=1)
        >>> plan.for_precision("scale", se=0.05).scheme.units
        618
        """
        if not checks.number("se", se) > 0:
            raise DataError(f"se must be positive, not {se!r}.")
        variance = self._variance_of(quantity)
        kind = self.scheme.schemes[0] if isinstance(self.scheme, Groups) else self.scheme
        most = _MOST_ORDERED_UNITS if isinstance(kind, OrderedScheme) else _MOST_UNITS
        rough = min(self.scheme.units * variance(self.scheme) / se / se, 2.0 * most)  # a variance falls as 1/n
        n = _least_sample_size(
            lambda n: variance(resized(self.scheme, n)) <= se**2, start=max(int(np.ceil(rough)), 1), most=most
        )
        if n is None:
            raise DataError(f"a standard error of {se:g} needs more than the {most:,} units that a plan can hold.")
        baseline = None if self.baseline is None else resized(self.baseline, n)
        plan = replace(self, scheme=resized(self.scheme, n), baseline=baseline, search="resized")
        if self._limit < np.inf and plan.duration > self._limit * (1 + 1e-6):
            raise DataError(
                f"that takes {n:,} units, for which this plan is expected to last {plan.duration:.6g}, past the "
                f"limit of {self._limit:g}. Search again with n={n}."
            )
        return plan

    def __repr__(self) -> str:
        shown = repr(self.scheme)
        if isinstance(self.scheme, ProgressiveInterval):
            times, fractions = (", ".join(f"{x:.4g}" for x in xs) for xs in (self.scheme.times, self.scheme.fractions))
            shown = f"{self.scheme.units} units, inspections at {times}, fractions {fractions}"
        elif isinstance(self.scheme, Groups):
            shown = "; ".join(_described(self.scheme, g) for g in range(len(self.scheme.schemes)))
        return f"<Plan: {shown}; value {self.value:.6g}, search {self.search}>"

    @cached_property
    def _informations(self) -> Float[np.ndarray, "draws k k"]:
        return _informations(self._guess, self.scheme)

    @cached_property
    def _progress(self) -> ExpectedProgress:
        if isinstance(self.scheme, Groups):
            return progress_of_groups(self._guess, self.scheme)
        return expected_progress(self._guess, self.scheme)

    def _objective(self, informations: Float[np.ndarray, "draws k k"]) -> float:
        with float64():
            return float(_compiled_objective(self._score, informations, self._guess.weights))

    def _variance_of(self, quantity: Quantity) -> Callable[[PlannedScheme], float]:
        """The delta-method variance g' V g of a quantity, as a function of the scheme."""
        values = self._guess
        function = function_of(values.dists, quantity)
        try:
            with float64():
                g = np.asarray(values.each(lambda dist: gradient(function, dist, values.names)))
        except jax.errors.JAXTypeError as error:
            raise DataError("the quantity is differentiated, so write it with jax.numpy.") from error
        if g.ndim != 2 or not np.isfinite(g).all() or not g.any():
            raise DataError("the quantity must be one finite number that depends on the parameters to be estimated.")

        def variance(scheme: PlannedScheme) -> float:
            informations = _informations(values, scheme)
            if not np.isfinite(self._objective(informations)):
                return np.inf
            return float(values.weights @ np.sum(g * np.linalg.solve(informations, g[..., None])[..., 0], axis=1))

        return variance


def stage_columns(plan: Plan) -> dict[str, np.ndarray]:
    """The columns of ``plan.summary()``, with no import of pandas."""
    progress = plan._progress
    if isinstance(plan.scheme, Groups):
        own = {"units": progress.at_risk, "failed": progress.failed, "duration": progress.time}
        columns = {"group": np.arange(1, len(progress.time) + 1)}
        for name, values in plan.scheme.covariates.items():
            shown = np.array(list(map(_in_words, values))) if isinstance(values, list) else values
            columns[f"covariate {name}" if name in ("group", *own) else name] = shown
        return columns | own
    return {
        "stage": np.arange(1, len(progress.time) + 1),
        "time": progress.time,
        "at_risk": progress.at_risk,
        "failed": progress.failed,
        "removed": progress.removed,
    }


def checked_plan(plan: Plan) -> Plan:
    """The plan, unless its criterion is not finite or its average over the draws diverges."""
    values, criterion = plan._guess, plan._score
    if not np.isfinite(plan._objective(plan._informations)):
        raise no_finite_plan(values)
    with float64():
        terms = abs(values.weights * np.asarray(_compiled_per_draw(criterion, plan._informations)))
    if len(terms) >= _LEAST_DRAWS_TO_DIVERGE and not criterion.is_d_optimal and terms.max() > terms.sum() / 2:
        raise DataError(
            "the average of this criterion diverges: one draw of the guess makes up most of it. Narrow the prior, "
            'or use criterion="D", which is averaged on the log scale.'
        )
    return plan


def no_finite_plan(values: PlanningValues) -> DataError:
    """The error for a search that found no scheme with a finite criterion."""
    for_every_draw = " for every draw of the guess" if len(values.weights) > 1 else ""
    message = (
        "the criterion is not finite for any plan that was tried. Either it diverges, or no such test can tell "
        f"{', '.join(values.names)} apart{for_every_draw}. Fix a parameter, loosen a limit or narrow the guess."
    )
    if has_a_cure(family_of(values.dists)):
        message += " Some units never fail, so a test that waits for failures may never end."
    return DataError(message)


def check_spacing(spacing: str) -> None:
    """Refuse a spacing of times or levels that is neither "free" nor "equal"."""
    spacings = ("free", "equal")
    if spacing not in spacings:
        raise unknown("spacing", spacing, spacings)


def checked_limit(name: str, given: float | None) -> float:
    """A limit on the duration, which is inf if none is given."""
    return np.inf if given is None else float(checks.number(name, given))
