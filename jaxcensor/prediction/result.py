"""``Prediction``: the predictive distribution of one failure, with its point predictors and prediction intervals."""

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np
from scipy import optimize, special

from jaxcensor import checks
from jaxcensor.arrays import AnyArray, Numbers, Scalar
from jaxcensor.errors import DataError, announce
from jaxcensor.estimation.intervals.sides import check_side
from jaxcensor.numerics.quadrature.adaptive import adapted_rule
from jaxcensor.numerics.quadrature.rules import gauss_legendre
from jaxcensor.prediction.calibration import calibrated_increments
from jaxcensor.prediction.predictive.conditional import time_after
from jaxcensor.prediction.predictive.hypoexponential import hypoexponential_of
from jaxcensor.prediction.predictive.mixture import Mixture
from jaxcensor.prediction.source import PlugIn, PosteriorPredictive, PredictiveMean
from jaxcensor.prediction.targets import Predictand
from jaxcensor.runtime.batching import map_on_all_cores
from jaxcensor.runtime.compiling.kernels import entry_point
from jaxcensor.runtime.precision import as_float64, float64, namespace, tracing

if TYPE_CHECKING:
    import pandas as pd

INTERVALS = ("equal-tailed", "shortest", "calibrated")
"""The methods of a prediction interval."""

NEEDS_A_FIT = "only a prediction from a Fit is calibrated. A posterior's already allows for the error."

_REPS = 10_000
_SPIKE_PROBABILITY = 0.01
_MODE_LOG_ODDS = np.array([-25.0, -12.0, -6.0, -3.0, -1.0, 1.0, 3.0, 8.0])  # of the quantiles that span the mode's grid
_TAIL_SPLITS = np.array([-30.0, -12.0, -6.0, -3.0, -1.5, 0.0, 1.5, 3.0, 6.0, 12.0])  # the shortest interval's grid
_time_after = entry_point(time_after)


def _cdf(t: Scalar, mixture: Mixture) -> Scalar:
    return mixture.tails(t)[0]


def _sf(t: Scalar, mixture: Mixture) -> Scalar:
    return mixture.tails(t)[1]


def _pdf(t: Scalar, mixture: Mixture) -> Scalar:
    return mixture.pdf(t)


def _quantile(log_odds: Scalar, mixture: Mixture) -> Scalar:
    return mixture.quantile(log_odds)


def _log_odds(probability: Numbers) -> AnyArray:
    p = as_float64(probability)
    xp = namespace(p)
    with np.errstate(all="ignore"):
        return xp.log(p) - xp.log1p(-p)


def _require_host(what: str) -> None:
    if tracing():
        raise DataError(f"{what} is found by a search outside JAX, so it cannot run under jit, vmap or grad.")


class Prediction:
    """The predictive distribution of one failure that was not seen, as ``jc.predict`` returns it.

    Its functions work element by element, as SciPy's do. Here the first of five failures is exponential with mean 2:

    >>> import jaxcensor as jc
    >>> y = jc.predict(jc.Exponential(scale=10.0), jc.Future(jc.Complete(5), order=1))
    >>> print(round(y.mean, 4), round(y.median, 4), y.mode, repr(y.message))
    2.0 1.3863 0.0 ''
    """

    def __init__(self, source: PlugIn | PosteriorPredictive, question: Predictand, name: str) -> None:
        self._source = source
        self._predictand = question
        self._name = name
        start = as_float64(question.start)
        self._mixture = Mixture(source.dists, source.weights, start, hypoexponential_of(question.rates))

    def cdf(self, t: Numbers) -> AnyArray:
        """The distribution function: the probability that the failure has come by t.

        Args:
            t: A time, or an array of them.

        >>> import jaxcensor as jc
        >>> y = jc.predict(jc.Exponential(scale=10.0), jc.Future(jc.Complete(5), order=1))
        >>> print(round(y.cdf(2.0), 4))  # 1 - 1/e
        0.6321
        """
        return self._elementwise(_cdf, t)

    def sf(self, t: Numbers) -> AnyArray:
        """The survival function: the probability that the failure comes after t.

        Args:
            t: A time, or an array of them.

        >>> import jaxcensor as jc
        >>> y = jc.predict(jc.Exponential(scale=10.0), jc.Future(jc.Complete(5), order=1))
        >>> print(y.sf([0.0, 2.0]).round(4))
        [1.     0.3679]
        """
        return self._elementwise(_sf, t)

    def pdf(self, t: Numbers) -> AnyArray:
        """The predictive density at t.

        Args:
            t: A time, or an array of them.

        >>> import jaxcensor as jc
        >>> y = jc.predict(jc.Exponential(scale=10.0), jc.Future(jc.Complete(5), order=1))
        >>> print(round(y.pdf(2.0), 4))  # 1/(2e)
        0.1839
        """
        return self._elementwise(_pdf, t)

    def ppf(self, p: Numbers) -> AnyArray:
        """The quantile function: the time by which the failure has come with probability p.

        Args:
            p: A probability, or an array of them. One outside [0, 1] gives NaN.

        >>> import jaxcensor as jc
        >>> y = jc.predict(jc.Exponential(scale=10.0), jc.Future(jc.Complete(5), order=1))
        >>> print(round(y.ppf(0.9), 4))  # 2 log 10
        4.6052
        """
        return self._elementwise(_quantile, _log_odds(p))

    def isf(self, p: Numbers) -> AnyArray:
        """The inverse survival function: the time that the failure comes after with probability p.

        Args:
            p: A probability, or an array of them. One outside [0, 1] gives NaN.

        >>> import jaxcensor as jc
        >>> y = jc.predict(jc.Exponential(scale=10.0), jc.Future(jc.Complete(5), order=1))
        >>> print(round(y.isf(0.1), 4))  # 2 log 10
        4.6052
        """
        return self._elementwise(_quantile, -_log_odds(p))

    @property
    def median(self) -> float:
        """The conditional median predictor, or the Bayes predictor under absolute error. It always exists."""
        return self._elementwise(_quantile, _log_odds(0.5))

    @property
    def mean(self) -> float:
        """The best unbiased predictor, or the Bayes predictor. If there is none it is inf, and ``message`` says why."""
        mean = self._find_mean() if tracing() else self._mean  # a tracer must not be cached
        announce(mean.caveats)
        return mean.value

    @property
    def message(self) -> str:
        """Why the mean is infinite or in doubt, or else nothing."""
        return self._mean.reason

    @property
    def mode(self) -> float:
        """The likeliest time, which for a first failure is often the earliest possible.

        A spike at the earliest time is passed over if it holds under 1%. Any posterior mass on a shape below 1 makes
        such a spike.
        """
        _require_host("the mode")
        knots = self._elementwise(_quantile, _MODE_LOG_ODDS)
        knots = knots[np.isfinite(knots)]
        times = np.unique(np.linspace(knots[:-1], knots[1:], 13))
        density = self.pdf(times)
        trough = int(np.argmax(density[1:] > density[:-1] * (1 + 1e-6)))
        first = trough if self.cdf(times[trough]) < _SPIKE_PROBABILITY else 0
        best = first + int(np.argmax(density[first:]))
        if best == 0:
            earliest = self._elementwise(_quantile, -np.inf)
            return earliest if np.isfinite(earliest) else times[0]
        low = times[best - 1]
        width = times[min(best + 1, len(times) - 1)] - low
        peak = optimize.minimize_scalar(lambda x: -self.pdf(low + x * width), bounds=(0, 1), options={"xatol": 1e-8})
        return low + peak.x * width

    def trimmed_mean(self, proportion: float = 0.05) -> float:
        """The mean once both tails are cut off. It is finite unless more units than that never fail.

        Args:
            proportion: The probability that is cut from each end, between 0 and 0.5.

        >>> import jaxcensor as jc
        >>> y = jc.predict(jc.Exponential(scale=10.0), jc.Future(jc.Complete(5), order=1))
        >>> print(round(y.trimmed_mean(0.1), 4))
        1.6614
        """
        if not 0 < checks.number("proportion", proportion) < 0.5:
            raise DataError(f"proportion is cut from each end, so it lies between 0 and 0.5, not at {proportion!r}.")
        # The quantile function is integrated over the log odds, whose density is logistic.
        least = special.logit(proportion)
        edges = np.linspace(least, -least, 3 + int(-least))

        def weighted_quantiles(log_odds: np.ndarray) -> AnyArray:
            return self._elementwise(_quantile, log_odds) / (2 * np.cosh(log_odds / 2)) ** 2

        if tracing():
            nodes, weights = gauss_legendre(16, panels=len(edges) - 1)
            return weighted_quantiles(least * (1 - 2 * nodes)) @ weights * -2 * least / (1 - 2 * proportion)
        _, weights, values = adapted_rule(weighted_quantiles, edges)
        return values @ weights / (1 - 2 * proportion)

    def interval(
        self,
        level: float = 0.95,
        method: str = "equal-tailed",
        *,
        side: str = "both",
        reps: int = _REPS,
        seed: int = 0,
    ) -> tuple[float, float]:
        """A prediction interval, or a one-sided prediction bound.

        Args:
            level: The probability that the failure lies in it.
            method: "equal-tailed", "shortest", or for a fit "calibrated", which allows for the error of the estimates
                by the bootstrap.
            side: "both", "lower" for a lower bound and inf, or "upper" for the earliest possible time and an upper
                bound.
            reps: The number of bootstrap refits for a calibrated interval.
            seed: The seed of their samples.

        Returns:
            The lower end and the upper end.

        >>> import jaxcensor as jc
        >>> y = jc.predict(jc.Exponential(scale=10.0), jc.Future(jc.Complete(5), order=1))
        >>> print("%.4f to %.4f" % y.interval(0.9))
        0.1026 to 5.9915
        """
        ends, caveats = self._interval(level, method, side, reps, seed)
        announce(caveats)
        return ends[0], ends[1]

    def summary(self, level: float = 0.95, method: str = "equal-tailed") -> "pd.Series":
        """The median, a prediction interval's lower and upper ends, the mode, the 5% trimmed mean and the mean.

        Args:
            level: The level of the interval.
            method: Its method, as in ``interval``.

        Returns:
            A pandas Series, whose ``attrs["message"]`` is this prediction's ``message``.

        >>> import jaxcensor as jc
        >>> y = jc.predict(jc.Exponential(scale=10.0), jc.Future(jc.Complete(5), order=1))
        >>> y.summary(0.9).round(2).to_dict()
        {'median': 1.39, 'lower': 0.1, 'upper': 5.99, 'mode': 0.0, 'trimmed_mean': 1.78, 'mean': 2.0}
        """
        import pandas as pd

        median = self.median
        lower, upper = self.interval(level, method)
        values = {"median": median, "lower": lower, "upper": upper, "mode": self.mode}
        table = pd.Series({**values, "trimmed_mean": self.trimmed_mean(), "mean": self.mean}, name=self._name)
        table.attrs["message"] = self.message
        return table

    def __repr__(self) -> str:
        if tracing():
            return f"<Prediction of {self._name}>"
        low, high = self.interval()
        mean = self.message or f"The mean is {self._mean.value:.6g}."
        return f"<Prediction of {self._name}: median {self.median:.6g}, 95% from {low:.6g} to {high:.6g}. {mean}>"

    @cached_property
    def _mean(self) -> PredictiveMean:
        return self._find_mean()

    def _find_mean(self) -> PredictiveMean:
        with float64():
            return self._source.mean(self._mixture.start, self._mixture.increment)

    def _elementwise(self, kernel: Callable[[Scalar, Mixture], Scalar], given: Numbers) -> Any:
        """``kernel(x, mixture)`` for each x, in the shape given: a float, a NumPy array or a tracer.

        Under a transform, a failed fit gives NaN.
        """
        with float64():
            x = as_float64(given)
            if tracing():
                mixture = jax.tree.map(jnp.asarray, self._mixture)
                values = jax.vmap(kernel, (0, None))(jnp.ravel(x), mixture).reshape(x.shape)
                failed = jnp.isnan(sum(leaf[0] for leaf in jax.tree.leaves(mixture.dists)))
                return jnp.where(failed, jnp.nan, values)
            batch = 256 if len(self._mixture.weights) == 1 else 1  # a posterior's components fill a batch by themselves
            return map_on_all_cores(kernel, x.ravel(), self._mixture, size=batch).reshape(x.shape)[()]

    def _interval(
        self, level: float, method: str, side: str = "both", reps: int = _REPS, seed: int = 0
    ) -> tuple[np.ndarray, list[str]]:
        """The two ends of an interval, and what to warn of."""
        checks.interval(level, method, INTERVALS)
        check_side(side)
        if method == "shortest" and side == "both":
            return self._shortest(level), []
        probabilities = {"both": [(1 - level) / 2, (1 + level) / 2], "lower": [1 - level, 1], "upper": [0, level]}[side]
        if method == "calibrated":
            return self._calibrated(probabilities, side, reps, seed)
        return self._elementwise(_quantile, _log_odds(probabilities)), []

    def _shortest(self, level: float) -> np.ndarray:
        """The shortest interval, by a search over ``split``: the log of the ratio of its lower tail to its upper."""
        _require_host("the shortest interval")

        def ends(split: float) -> np.ndarray:
            below, above = (1 - level) * special.expit([split, -split])
            return self._elementwise(_quantile, special.logit([below, above]) * [1, -1])

        def width(split: float) -> float:
            return float(np.nan_to_num(np.diff(ends(split))[0], nan=1e300, posinf=1e300))

        widths = [width(split) for split in _TAIL_SPLITS]
        if width(-np.inf) <= min(widths) * (1 + 1e-10) and np.isfinite(ends(-np.inf)[0]):
            return ends(-np.inf)  # it begins at the earliest possible time
        best = int(np.argmin(widths))
        bounds = _TAIL_SPLITS[max(best - 1, 0)], _TAIL_SPLITS[min(best + 1, len(_TAIL_SPLITS) - 1)]
        return ends(optimize.minimize_scalar(width, bounds=bounds, options={"xatol": 1e-7}).x)

    def _calibrated(self, probabilities: list[float], side: str, reps: int, seed: int) -> tuple[np.ndarray, list[str]]:
        """The calibrated bounds that the failure lies below with these probabilities, and what to warn of."""
        _require_host("a calibrated interval")
        fit = self._source.fit
        if fit is None:
            raise DataError(NEEDS_A_FIT)
        inner = [p for p in probabilities if 0 < p < 1]
        with float64():
            w, caveats = calibrated_increments(
                fit, self._source.setting, self._predictand, self._mixture.increment, inner, reps, seed
            )
        if side == "upper":
            w = np.append(0.0, w)
        elif side == "lower":
            w = np.append(w, np.inf)
        return np.asarray(_time_after(self._source.setting.distributions(fit.dist), self._mixture.start, w)), caveats
