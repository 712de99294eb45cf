"""``CountPrediction``: the predictive distribution of the number of failures to come, and its forecast by period."""

import math
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import numpy as np

from jaxcensor import checks
from jaxcensor.arrays import AnyArray, Numbers
from jaxcensor.bayes.result import Posterior, require_single_posterior
from jaxcensor.errors import DataError, announce
from jaxcensor.estimation.intervals.bootstrap import Refits
from jaxcensor.estimation.intervals.sides import check_side
from jaxcensor.estimation.intervals.single import SolvedProblem
from jaxcensor.estimation.result import Fit, solved_problem
from jaxcensor.families.model import Model, require_single
from jaxcensor.prediction.count import Count, positive_time
from jaxcensor.prediction.counts.calibration import calibrated_ends
from jaxcensor.prediction.counts.fleet import Fleet, chances, fleet_of, moments
from jaxcensor.prediction.counts.poisson_binomial import Binomials, CountDistribution, mixture, stratified, thinned
from jaxcensor.prediction.counts.refits import refits_for_counts
from jaxcensor.prediction.result import INTERVALS, NEEDS_A_FIT
from jaxcensor.prediction.source import model_and_sample
from jaxcensor.runtime.batching import in_batches, map_on_all_cores, take
from jaxcensor.runtime.call import progress
from jaxcensor.runtime.padding import bucket
from jaxcensor.runtime.precision import as_float64, float64, to_host, traced, tracing
from jaxcensor.schemes.base import Sample
from jaxcensor.schemes.calendar import Calendar
from jaxcensor.schemes.queries import calendar_of

if TYPE_CHECKING:
    import pandas as pd

REPS = 2000
MOST_PERIODS = 1000
_ROUND_PERIODS, _MOST_USUAL = 12, 60  # in a table: of a round length, and of the usual one for a calendar
_PLUG_IN_STRATA, _POSTERIOR_STRATA = 4096, 128
_PLUG_IN_AGES, _POSTERIOR_AGES, _REFIT_AGES = 2**16, 1024, 256
_MOST_BINOMIALS, _MOST_IN_A_ROW = 2**18, 2**15  # over all the models of a posterior: for the whole, and in a table
_FEWEST_MODELS = 1024
_NEGLIGIBLE_WEIGHT = 1e-15
_BATCH = 2**19  # chances at a time

Period = tuple[float, float]
"""From one time ahead to another."""


class Forecast(NamedTuple):
    """A table of periods in plain Python, for callers that need no pandas."""

    rows: list[dict[str, Any]]
    caveats: list[str]
    calendar: Calendar | None
    is_plug_in: bool  # whether its intervals take the parameters as exact


def round_length(least: float) -> float:
    """The first of 1, 2, 2.5 and 5 times a power of ten that is at least so long."""
    power = math.floor(math.log10(least))
    return next(x for step in (1, 2, 2.5, 5, 10) if (x := float(f"{step}e{power}")) >= least * (1 - 1e-9))


def _require_same_unit(fitted: Calendar | None, running: Calendar | None) -> None:
    if fitted and running and fitted.unit != running.unit:
        cause = f"the fit's ages are in {fitted.unit}s, and those of this sample in {running.unit}s."
        raise DataError(f"{cause} Read both in the same unit.")


class CountPrediction:
    """The predictive distribution of a number of failures, as ``jc.predict`` returns it for a ``jc.Count``.

    Attributes:
        within: How far ahead it looks.
        units: How many units could fail in that time and be counted, future shipments included.

    >>> import jaxcensor as jc
    >>> count = jc.predict(jc.Exponential(scale=10.0), jc.Count(within=1, shipments={0: 100}))
    >>> print(round(count.mean, 4), round(count.std, 4), count.median)
    9.5163 2.9344 9
    """

    def __init__(self, given: Fit | Posterior | Model, sample: Sample | None, count: Count, at: object) -> None:
        if traced(sample):
            raise DataError("a count needs its running units as plain numbers. Give them with sample=.")
        self._given, self._count = given, count
        self._calendar = None if sample is None else calendar_of(sample)
        if isinstance(given, Fit | Posterior):
            _require_same_unit(calendar_of(given.sample), self._calendar)
        with float64():
            models = model_and_sample(given)[0]
            if isinstance(given, Posterior):
                require_single_posterior(given, "a count")
                used = np.asarray(given.weights) > _NEGLIGIBLE_WEIGHT
                self._models, self._weights = take(to_host(models), used), np.asarray(given.weights)[used]
            else:
                require_single(models, "predict")
                self._models, self._weights = jax.tree.map(lambda leaf: as_float64(leaf)[None], models), np.ones(1)
            self._fleet, self._caveat = fleet_of(take(self._models, np.argmax(self._weights)), sample, count, at)
        self.within = count.within or self._time_to_last_age()
        self.units = self._fleet.exposed(self.within)
        self._fleet = self._fleet.coarse(_POSTERIOR_AGES if isinstance(given, Posterior) else _PLUG_IN_AGES)
        self._refits: dict[tuple[int, int], Refits | None] = {}

    @property
    def mean(self) -> Any:
        """The expected number of failures. For a fit or a distribution, it runs under ``jit`` and ``grad``."""
        if tracing() and not isinstance(self._given, Posterior):
            with float64():
                return moments(take(self._models, 0), self._fleet, np.zeros(()), np.array(self.within))[0]
        return float(self._weights @ self._binomials.means)

    @property
    def std(self) -> float:
        """The standard deviation. That of a plug-in prediction leaves out the error of the estimates."""
        counts = self._binomials
        return math.sqrt(self._weights @ (counts.variances + (counts.means - self.mean) ** 2))

    @property
    def median(self) -> int:
        """The least count that is not exceeded with probability one half."""
        return int(self._distribution.ppf(0.5))

    def pmf(self, k: Numbers) -> AnyArray:
        """The probability of exactly k failures.

        Args:
            k: A count, or an array of them.

        >>> import jaxcensor as jc
        >>> count = jc.predict(jc.Exponential(scale=10.0), jc.Count(within=1, shipments={0: 10}))
        >>> print(round(count.pmf(0), 4))  # 1/e
        0.3679
        """
        return self._distribution.pmf(np.asarray(as_float64(k)))

    def cdf(self, k: Numbers) -> AnyArray:
        """The probability of at most k failures.

        Args:
            k: A count, or an array of them.

        >>> import jaxcensor as jc
        >>> jc.predict(jc.Exponential(scale=10.0), jc.Count(within=1, shipments={0: 10})).cdf([0, 10]).round(4)
        array([0.3679, 1.    ])
        """
        return self._distribution.cdf(np.asarray(as_float64(k)))

    def sf(self, k: Numbers) -> AnyArray:
        """The probability of more than k failures, as when k spares run out.

        Args:
            k: A count, or an array of them.

        >>> import jaxcensor as jc
        >>> jc.predict(jc.Exponential(scale=10.0), jc.Count(within=1, shipments={0: 10})).sf([0, 10]).round(4)
        array([0.6321, 0.    ])
        """
        return self._distribution.sf(np.asarray(as_float64(k)))

    def ppf(self, p: Numbers) -> AnyArray:
        """The quantile function: the least count whose ``cdf`` reaches p.

        Args:
            p: A probability, or an array of them. One outside [0, 1] gives NaN.

        >>> import jaxcensor as jc
        >>> print(jc.predict(jc.Exponential(scale=10.0), jc.Count(within=1, shipments={0: 10})).ppf(0.95))
        3.0
        """
        return self._distribution.ppf(as_float64(p))

    def interval(
        self, level: float = 0.95, method: str = "equal-tailed", *, side: str = "both", reps: int = REPS, seed: int = 0
    ) -> tuple[float, float]:
        """A prediction interval, or a one-sided prediction bound. Its ends are whole numbers, and belong to it.

        Args:
            level: The probability that the count lies in it.
            method: "equal-tailed", "shortest", or for a fit "calibrated", which allows for the error of the estimates
                by the bootstrap. With many failures to come, that error is most of the uncertainty.
            side: "both", "lower" for a lower bound and inf, or "upper" for 0 and an upper bound.
            reps: The number of bootstrap refits for a calibrated interval.
            seed: The seed of their samples.

        >>> import jaxcensor as jc
        >>> jc.predict(jc.Exponential(scale=10.0), jc.Count(within=1, shipments={0: 100})).interval(0.9)
        (5, 15)
        """
        ends, caveats = self._interval((0.0, self.within), self._distribution, level, method, side, reps, seed)
        announce(caveats)
        return ends

    def table(
        self,
        period: float | None = None,
        level: float = 0.95,
        method: str = "equal-tailed",
        *,
        side: str = "both",
        reps: int = REPS,
        seed: int = 0,
    ) -> "pd.DataFrame":
        """The forecast, period by period.

        Args:
            period: The length of each. By default it is that of a warranty chart, about a month for a table of dates,
                and otherwise a round one that gives up to 12 periods.
            level: The level of each prediction interval by itself.
            method: Their method, as in ``interval``. For a fit, only "calibrated" allows for the estimates' error.
            side: Their side, as in ``interval``.
            reps: The number of bootstrap refits for calibrated intervals.
            seed: The seed of their samples.

        Returns:
            A pandas table. Its columns are start and end, as times ahead; mean, lower and upper, of the failures in
            the period; and total, total_lower and total_upper, of all up to its end. For data that were read from dates
            or from a chart, ending is the day or the month with which the period ends.

        >>> import jaxcensor as jc
        >>> count = jc.predict(jc.Exponential(scale=10.0), jc.Count(within=2, shipments={0: 100}))
        >>> count.table(period=1, level=0.9).round(1)
           start  end  mean  lower  upper  total  total_lower  total_upper
        0    0.0  1.0   9.5      5     15    9.5            5           15
        1    1.0  2.0   8.6      4     13   18.1           12           25
        """
        import pandas as pd

        table = forecast_of(self, period, level, method, side, reps, seed)
        announce(table.caveats)
        return pd.DataFrame(table.rows)

    def __repr__(self) -> str:
        if tracing():
            return f"<Prediction of {self._count!r}>"
        low, high = self.interval()
        kind = "" if isinstance(self._given, Posterior) else " plug-in"
        return f"<Prediction of {self._count!r}: mean {self.mean:.6g}, 95%{kind} from {low} to {high}>"

    def _time_to_last_age(self) -> float:
        longest = max(float((self._fleet.last_age - rows.age + rows.delay).max()) for rows in self._fleet.cohorts)
        if longest <= 0:
            age = f"{self._fleet.last_age:g}{f' {self._calendar.unit}s' if self._calendar else ''}"
            raise DataError(f"every unit has passed the age {age}, so no failure is left to count.")
        return longest

    @cached_property
    def _binomials(self) -> Binomials:
        return self._binomials_in((0.0, self.within))

    @cached_property
    def _distribution(self) -> CountDistribution:
        return self._mixture(self._binomials, _MOST_BINOMIALS)

    def _binomials_in(self, period: Period) -> Binomials:
        if tracing():
            raise DataError("of a count, only the plug-in mean runs under jit, vmap or grad.")
        units, is_plug_in = self._fleet.units, len(self._weights) == 1
        size = 1 if is_plug_in else bucket(max(_BATCH // len(units), 1), least=1)

        def of_batch(models: Model, _: int) -> Binomials:
            each = map_on_all_cores(chances, models, self._fleet, *map(np.float64, period), size=size)
            return stratified(units, np.asarray(each), _PLUG_IN_STRATA if is_plug_in else _POSTERIOR_STRATA)

        with float64():
            counts = in_batches(of_batch, self._models, size)
        if np.isnan(counts.chances).any():
            name = type(self._models).__name__
            raise DataError(f"this {name} leaves some units no chance of being alive. Are the time units the same?")
        return counts

    def _mixture(self, counts: Binomials, most: int) -> CountDistribution:
        return mixture(
            *thinned(counts, self._weights, max(most // max(int(counts.units.any(axis=0).sum()), 1), _FEWEST_MODELS))
        )

    @cached_property
    def _for_refits(self) -> tuple[SolvedProblem, Fleet]:
        assert isinstance(self._given, Fit)
        return solved_problem(self._given), self._fleet.coarse(_REFIT_AGES)

    def _interval(
        self, period: Period, counts: CountDistribution, level: float, method: str, side: str, reps: int, seed: int
    ) -> tuple[tuple[float, float], list[str]]:
        checks.interval(level, method, INTERVALS)
        check_side(side)
        tails = {"both": ((1 - level) / 2, (1 - level) / 2), "lower": (1 - level, 0.0), "upper": (0.0, 1 - level)}[side]
        caveats: list[str] = []
        ends: Any = counts.ppf([tails[0], 1 - tails[1]])
        if method == "shortest" and side == "both":
            ends = counts.shortest(level)
        elif method == "calibrated":
            if not isinstance(self._given, Fit):
                raise DataError(NEEDS_A_FIT)
            with float64():
                fit, fleet = self._for_refits
                if (reps, seed) not in self._refits:
                    self._refits = {(reps, seed): refits_for_counts(fit, reps, seed)}
                ends, caveats = calibrated_ends(fit, self._refits[reps, seed], fleet, period, counts, tails)
        low, high = (int(end) if np.isfinite(end) else float(end) for end in ends)
        return (low, math.inf if side == "lower" else high), caveats

    def _periods(self, period: float | None) -> list[Period]:
        if period is None:
            usual = self._calendar.usual_period if self._calendar else math.inf
            period = usual if 1 <= self.within / usual <= _MOST_USUAL else round_length(self.within / _ROUND_PERIODS)
        period = positive_time("period", period)
        if self.within / period > MOST_PERIODS:
            cause = f"that table would have {self.within / period:,.0f} periods, and the most is {MOST_PERIODS:,}."
            raise DataError(f"{cause} Give a longer period.")
        starts = [float(f"{i * period:.15g}") for i in range(math.ceil(self.within / period * (1 - 1e-12)))]
        return list(zip(starts, [*starts[1:], self.within], strict=True))


def caveat_of(count: CountPrediction) -> str:
    """What to warn of when it is made."""
    return count._caveat


def forecast_of(
    count: CountPrediction, period: float | None, level: float, method: str, side: str, reps: int = REPS, seed: int = 0
) -> Forecast:
    """The table of ``CountPrediction.table``."""
    rows, caveats, periods, calendar = [], [], count._periods(period), count._calendar

    def summary(period: Period) -> tuple[float, float, float]:
        is_whole = period == (0.0, count.within)
        counts = count._binomials if is_whole else count._binomials_in(period)
        distribution = count._distribution if is_whole else count._mixture(counts, _MOST_IN_A_ROW)
        ends, said = count._interval(period, distribution, level, method, side, reps, seed)
        caveats.extend(said)
        return float(count._weights @ counts.means), *ends

    with progress("forecast", len(periods), "period") as advance:
        for start, end in periods:
            own = summary((start, end))
            total = summary((0.0, end)) if start else own
            row: dict[str, Any] = {"start": start, "end": end, **({"ending": calendar.after(end)} if calendar else {})}
            row |= zip(("mean", "lower", "upper", "total", "total_lower", "total_upper"), (*own, *total), strict=True)
            rows.append(row)
            advance(1)
    return Forecast(rows, caveats, calendar, isinstance(count._given, Fit) and method != "calibrated")
