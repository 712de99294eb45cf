"""``Prediction``: the distribution of one failure that was not seen."""

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np
from scipy import optimize, special

from jaxcensor import checks
from jaxcensor.errors import DataError, announce, unknown
from jaxcensor.estimation.intervals.scales import critical_value
from jaxcensor.numerics.quadrature.rules import gauss_legendre
from jaxcensor.prediction.calibration import calibrated
from jaxcensor.prediction.law import law_of
from jaxcensor.prediction.mixture import Mixture, time_after
from jaxcensor.prediction.source import Known, Uncertain
from jaxcensor.prediction.targets import Question
from jaxcensor.runtime.batching import map_on_all_cores
from jaxcensor.runtime.precision import as_float64, entry_point, float64, namespace, tracing

if TYPE_CHECKING:
    import pandas as pd

INTERVALS, _SIDES = ("equal-tailed", "shortest", "calibrated"), ("both", "lower", "upper")
REPS, _SPIKE = 10_000, 0.01
_KNOTS = np.array([-25.0, -12.0, -6.0, -3.0, -1.0, 1.0, 3.0, 8.0])
_time_after = entry_point(time_after)


def _cdf(t: Any, mixture: Mixture) -> Any:
    return mixture.tails(t)[0]


def _sf(t: Any, mixture: Mixture) -> Any:
    return mixture.tails(t)[1]


def _pdf(t: Any, mixture: Mixture) -> Any:
    return mixture.pdf(t)


def _quantile(odds: Any, mixture: Mixture) -> Any:
    return mixture.quantile(odds)


def _log_odds(p: Any) -> Any:
    xp = namespace(p := as_float64(p))
    with np.errstate(all="ignore"):
        return xp.log(p) - xp.log1p(-p)


class Prediction:
    """The result of ``jc.predict`` for one target. Its functions work element by element, as SciPy's do."""

    def __init__(self, source: Known | Uncertain, question: Question, name: str) -> None:
        self._source, self._question, self._name = source, question, name
        self._mixture = Mixture(source.dists, source.weights, as_float64(question.start), law_of(question.rates))

    def cdf(self, t: Any) -> Any:
        """The probability that the failure has come by t."""
        return self._each(_cdf, t)

    def sf(self, t: Any) -> Any:
        """The probability that it comes after t."""
        return self._each(_sf, t)

    def pdf(self, t: Any) -> Any:
        """Its density."""
        return self._each(_pdf, t)

    def ppf(self, p: Any) -> Any:
        """The time by which it has come with probability p."""
        return self._each(_quantile, _log_odds(p))

    def isf(self, p: Any) -> Any:
        """The time that it comes after with probability p."""
        return self._each(_quantile, -_log_odds(p))

    @property
    def median(self) -> Any:
        return self.ppf(0.5)

    @property
    def mean(self) -> Any:
        """The best unbiased predictor, or the Bayes predictor. If there is none it is inf, and ``message`` says why."""
        mean, reason, doubtful = self._find_mean() if tracing() else self._mean
        announce([reason] * doubtful)
        return mean

    @property
    def message(self) -> str:
        """Why the mean is infinite or in doubt, or else nothing."""
        return self._mean[1]

    @property
    def mode(self) -> float:
        """The likeliest time, which for a first failure is often the earliest possible.

        A spike at the earliest time is passed over if it holds under 1%. Any doubt that a shape exceeds 1 gives one.
        """
        self._require_host("the mode")
        knots = self._each(_quantile, _KNOTS)
        knots = knots[np.isfinite(knots)]
        times = np.unique(np.linspace(knots[:-1], knots[1:], 13))
        density = self.pdf(times)
        trough = int(np.argmax(density[1:] > density[:-1] * (1 + 1e-6)))
        first = trough if self.cdf(times[trough]) < _SPIKE else 0
        i = first + int(np.argmax(density[first:]))
        if i == 0:
            earliest = self.ppf(0.0)
            return earliest if np.isfinite(earliest) else times[0]
        low, width = times[i - 1], times[min(i + 1, len(times) - 1)] - times[i - 1]
        peak = optimize.minimize_scalar(lambda x: -self.pdf(low + x * width), bounds=(0, 1), options={"xatol": 1e-8})
        return low + peak.x * width

    def trimmed_mean(self, proportion: float = 0.05) -> Any:
        """The mean once this proportion is cut from each end. It is always finite."""
        if not 0 < checks.number("proportion", proportion) < 0.5:
            raise DataError(f"proportion is cut from each end, so it lies between 0 and 0.5, not at {proportion!r}.")
        nodes, weights = gauss_legendre(16, panels=2 + int(-special.logit(proportion) / 3))
        odds = special.logit(proportion) * (1 - 2 * nodes)
        weights = weights / np.cosh(odds / 2) ** 2
        return self._each(_quantile, odds) @ (weights / weights.sum())

    def interval(
        self,
        level: float = 0.95,
        method: str = "equal-tailed",
        *,
        side: str = "both",
        reps: int = REPS,
        seed: int = 0,
    ) -> tuple[Any, Any]:
        """A prediction interval: "equal-tailed", "shortest", or for a fit "calibrated" by ``reps`` bootstrap refits.

        ``side="lower"`` gives a lower bound and inf, and "upper" the earliest possible time and an upper bound.

        >>> import jaxcensor as jc
        >>> y = jc.predict(jc.Exponential(scale=10.0), jc.Future(jc.Complete(5), order=1))
        >>> print("%.4f to %.4f" % y.interval(0.9))
        0.1026 to 5.9915
        """
        ends, caveats = self._interval(level, method, side, reps, seed)
        announce(caveats)
        return ends[0], ends[1]

    def summary(self, level: float = 0.95, method: str = "equal-tailed") -> "pd.Series":
        """The median, the interval's lower and upper ends, the mode, the 5% trimmed mean and the mean."""
        import pandas as pd

        median, (lower, upper) = self.median, self.interval(level, method)
        values = {"median": median, "lower": lower, "upper": upper, "mode": self.mode}
        table = pd.Series({**values, "trimmed_mean": self.trimmed_mean(), "mean": self.mean}, name=self._name)
        table.attrs["message"] = self.message
        return table

    def __repr__(self) -> str:
        if tracing():
            return f"<Prediction of {self._name}>"
        low, high = self.interval()
        mean = self.message or f"The mean is {self._mean[0]:.6g}."
        return f"<Prediction of {self._name}: median {self.median:.6g}, 95% from {low:.6g} to {high:.6g}. {mean}>"

    @cached_property
    def _mean(self) -> tuple[Any, str, bool]:
        return self._find_mean()

    def _find_mean(self) -> tuple[Any, str, bool]:
        with float64():
            return self._source.mean(self._mixture.start, self._mixture.law)

    def _require_host(self, what: str) -> None:
        if tracing():
            raise DataError(f"{what} is found by a search outside JAX, so it cannot run under jit, vmap or grad.")

    def _each(self, kernel: Callable[..., Any], x: Any) -> Any:
        with float64():
            x = as_float64(x)
            if tracing():
                mixture = jax.tree.map(jnp.asarray, self._mixture)
                values = jax.vmap(kernel, (0, None))(jnp.ravel(x), mixture).reshape(x.shape)
                return jnp.where(jnp.isnan(sum(leaf[0] for leaf in jax.tree.leaves(mixture.dists))), jnp.nan, values)
            batch = 256 if len(self._mixture.weights) == 1 else 1
            return map_on_all_cores(kernel, x.ravel(), self._mixture, size=batch).reshape(x.shape)[()]

    def _shortest(self, level: float) -> Any:
        self._require_host("the shortest interval")

        def ends(x: float) -> Any:
            below, above = (1 - level) * special.expit([x, -x])
            return self._each(_quantile, special.logit([below, above]) * [1, -1])

        def width(x: float) -> float:
            return float(np.nan_to_num(np.diff(ends(x))[0], nan=1e300, posinf=1e300))

        grid = np.array([-30.0, -12.0, -6.0, -3.0, -1.5, 0.0, 1.5, 3.0, 6.0, 12.0])
        widths, from_start = [width(x) for x in grid], width(-np.inf)
        if from_start <= min(widths) * (1 + 1e-10) and np.isfinite(ends(-np.inf)[0]):
            return ends(-np.inf)
        i = int(np.argmin(widths))
        bounds = grid[max(i - 1, 0)], grid[min(i + 1, len(grid) - 1)]
        return ends(optimize.minimize_scalar(width, bounds=bounds, options={"xatol": 1e-7}).x)

    def _interval(self, level: float, method: str, side: str, reps: int, seed: int) -> tuple[Any, list[str]]:
        critical_value(level, method, INTERVALS)
        if side not in _SIDES:
            raise unknown("side", side, _SIDES)
        if method == "shortest" and side == "both":
            return self._shortest(level), []
        chances = {"both": [(1 - level) / 2, (1 + level) / 2], "lower": [1 - level, 1], "upper": [0, level]}[side]
        if method != "calibrated":
            return self.ppf(np.array(chances)), []
        self._require_host("a calibrated interval")
        if (fit := self._source.fit) is None:
            raise DataError("only a prediction from a Fit is calibrated. A posterior's already allows for the error.")
        (start, _, failure), inner = self._question, [chance for chance in chances if 0 < chance < 1]
        with float64():
            rises, caveats = calibrated(fit, start, failure, self._mixture.law, inner, reps, seed)
        rises = np.concatenate([[0.0] * (side == "upper"), rises, [np.inf] * (side == "lower")])
        return _time_after(fit.dist, self._mixture.start, rises), caveats
