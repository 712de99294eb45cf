"""``Posterior``: estimates under any loss, credible intervals, and the checks of its own computation."""

import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxcensor.bayes.integration import conjugate
from jaxcensor.bayes.losses import AbsoluteError, Balanced, Loss, SquaredError, checked_loss
from jaxcensor.bayes.method import INTERVALS, credible_levels
from jaxcensor.bayes.weighted_sample import Values, WeightedSample
from jaxcensor.display import Tabled
from jaxcensor.errors import DataError, announce
from jaxcensor.estimation.fit import quiet_fit
from jaxcensor.estimation.intervals.delta import function_of
from jaxcensor.estimation.intervals.scales import critical_value
from jaxcensor.estimation.methods import estimator_named
from jaxcensor.estimation.problem import FitProblem
from jaxcensor.estimation.result import Quantity
from jaxcensor.families.family import Family
from jaxcensor.numerics import weighted
from jaxcensor.numerics.pytree import Frozen
from jaxcensor.runtime.precision import float64, namespace, traced, tracing
from jaxcensor.schemes.base import Sample

if TYPE_CHECKING:
    import pandas as pd

_RESAMPLED = (4, 1000)
_HIDDEN_VARIANCE = np.log(0.1)


class Posterior(Frozen, Tabled):
    """The result of ``jc.posterior``: the distributions ``dists`` with their ``weights``, as an immutable pytree.

    ``method`` is "nuts", "gibbs", "quadrature" or "exact".
    """

    sample: Sample
    method: str
    _cloud: WeightedSample
    _log_evidence: Any
    _error: Any
    _sound: Any
    _fixed: dict[str, Any]
    _leaves, _static = ("sample", "_cloud", "_log_evidence", "_error", "_sound", "_fixed"), ("method",)

    # What only the host knows, and a pass through jit forgets.
    _headings: tuple[str, ...] = ()
    _notes: tuple[str, ...] = ()
    _prior = ""
    _mixing: dict[str, tuple[float, float]] | None = None
    _diverging: np.ndarray | None = None
    _seed = 0

    @property
    def dists(self) -> Family:
        """One distribution whose parameters are arrays: the draws, chain after chain, or the nodes."""
        return self._cloud.dists

    @property
    def weights(self) -> Any:
        """The probability of each of ``dists``."""
        return self._cloud.weights

    @property
    def prior(self) -> str:
        """The prior, in words."""
        return self._prior

    @property
    def converged(self) -> Any:
        """Whether the chains or the quadrature passed their checks."""
        return self._sound if traced(self._sound) or np.ndim(self._sound) else bool(self._sound)

    @property
    def message(self) -> str:
        """What went wrong, if anything, and what to try."""
        self._require_single("message")
        return " ".join(self._notes) or f"The computation {'passed' if self.converged else 'failed'} its checks."

    @property
    def log_marginal_likelihood(self) -> Any:
        """The logarithm of the likelihood's mean under the prior. Chains and improper priors give none."""
        if not traced(self._log_evidence) and np.isnan(self._log_evidence).any():
            cause = 'it needs method="quadrature"' if self._sampled else "the prior's total mass is infinite or unknown"
            announce([f"No marginal likelihood: {cause}."])
        return self._log_evidence

    def estimate(self, quantity: Quantity, loss: Loss | None = None) -> Any:
        """The Bayes estimate of a parameter, or of a jax.numpy function of the distribution.

        The default loss is squared error. Where the expectation behind a loss does not exist, the estimate is NaN and
        a ``FitWarning`` says why.

        >>> import jaxcensor as jc
        >>> prior = jc.SolandPrior("shape", a=2.0, b=1.0, grid={"scale": [0.5, 1.0]})
        >>> post = jc.posterior(jc.Lomax, jc.Sample.complete([1.0, 2.0, 6.0]), prior)
        >>> print(round(post.estimate(lambda d: d.sf(2.0), loss=jc.Linex(0.5)), 4))
        0.3365
        """
        estimates, caveats = self._estimates(quantity, checked_loss(loss))
        announce(caveats)
        return estimates

    def interval(self, quantity: Quantity, level: float = 0.95, method: str = "equal-tailed") -> tuple[Any, Any]:
        """A credible interval: "equal-tailed", or "hpd" for the shortest, which is the highest-density one."""
        critical_value(level, method, INTERVALS)
        with float64():
            shape, each = self._values(quantity)
            ends = namespace(each).array([self._ends(values, level, method) for values in each])
        if not traced(ends) and np.isnan(ends).any():
            announce(["No interval: the quantity is NaN for some of the posterior's distributions."])
        return ends[:, 0].reshape(shape)[()], ends[:, 1].reshape(shape)[()]

    def summary(self, level: float = 0.95, method: str = "equal-tailed") -> "pd.DataFrame":
        """A row for each parameter: mean, sd, median, lower and upper, and then the checks of the computation.

        For chains those are r_hat, ess and divergences. Otherwise it is error, in posterior standard deviations.
        The sd is NaN where a tail makes it infinite, or lies too far out for the draws or nodes to measure it.
        """
        import pandas as pd

        self._require_single("summary")
        rows, caveats = {}, []
        for name in self.dists.params:
            mean, said = self._estimates(name, SquaredError())
            caveats += said
            lower, upper = self.interval(name, level, method)
            median = self._estimates(name, AbsoluteError())[0]
            rows[name] = {"mean": mean, "sd": self._sd(name, mean), "median": median, "lower": lower, "upper": upper}
            rows[name] |= self._checks(name)
        announce(caveats)
        table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("parameter")
        table.attrs["prior"] = self.prior
        return table

    def to_arviz(self) -> Any:
        """The draws, for ArviZ. Weighted nodes are resampled to four chains of 1,000. It needs jaxcensor[arviz]."""
        self._require_single("to_arviz")
        try:
            with warnings.catch_warnings():
                # ArviZ 0.23 announces its next version, which serves here as well.
                warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing", FutureWarning)
                import arviz
        except ImportError as error:
            raise ImportError("to_arviz needs ArviZ. Install it with: pip install 'jaxcensor[arviz]'") from error
        groups: dict[str, Any] = {}
        if self._diverging is None:
            random, count = np.random.default_rng(self._seed), np.prod(_RESAMPLED)
            picks = np.searchsorted(np.cumsum(self.weights), (np.arange(count) + random.random()) / count)
            picks = random.permutation(np.minimum(picks, len(self.weights) - 1)).reshape(_RESAMPLED)
        else:
            picks = np.arange(self._diverging.size).reshape(self._diverging.shape)
            groups["sample_stats"] = {"diverging": self._diverging}
        groups["posterior"] = {k: np.asarray(x)[picks] for k, x in self.dists.params.items() if k not in self._fixed}
        return arviz.from_dict(**groups) if arviz.__version__.startswith("0.") else arviz.from_dict(groups)

    def __repr__(self) -> str:
        name = type(self.dists).__name__
        if not self._prior:
            return f"<Posterior of {name}>"
        medians = ", ".join(f"{k}={self._estimates(k, AbsoluteError())[0]:.6g}" for k in self.dists.params)
        prior = self._prior if len(self._prior) < 300 else "Soland's"
        notes = f". {' '.join(self._notes)}" if self._notes else ""
        return f"<Posterior of {name} ({self.method}): medians {medians}; prior {prior}{notes}>"

    @property
    def _sampled(self) -> bool:
        return self.method in ("nuts", "gibbs")

    def _require_single(self, use: str) -> None:
        if traced(self._cloud) or np.ndim(self._cloud.log_weights) > 1:
            raise DataError(f"{use} is for a single posterior outside jit and vmap.")

    def _checks(self, name: str) -> dict[str, float]:
        if self._mixing is None or self._diverging is None:
            return {"error": float(self._error)}
        r_hat, ess = self._mixing.get(name, (np.nan, np.nan))
        return {"r_hat": r_hat, "ess": ess, "divergences": int(self._diverging.sum())}

    def _sd(self, name: str, mean: float) -> float:
        """A heavy tail often spoils the sd and nothing else. That deserves a blank in the table, but no warning."""
        if not np.isfinite(mean):
            return np.nan
        cloud, loss, unit = self._cloud, SquaredError(), abs(mean) or 1.0
        with np.errstate(over="ignore"):
            (values,) = cloud.values(lambda dists: ((dists.params[name] - mean) / unit) ** 2, mapped=True)[1]
        if (cloud.pressure(loss, values) >= 1).any() or cloud.hidden(loss, values) > _HIDDEN_VARIANCE:
            return np.nan
        return unit * np.sqrt(loss._estimate(values.near, cloud.log_weights))

    def _values(self, quantity: Quantity) -> tuple[tuple[int, ...], list[Values]]:
        if np.ndim(self._cloud.log_weights) > 1:
            raise DataError("this is an array of posteriors. Ask for estimates and intervals inside jax.vmap.")
        return self._cloud.values(function_of(self.dists, quantity))

    def _quantiles(self, values: Values) -> tuple[Callable[[Any], Any], Callable[[Any], Any] | None]:
        """A quick quantile function, and an exact one if there is one. Both give NaN if the quantity often is."""
        xp, weights = namespace(values.near, self.weights), self.weights
        lost = xp.isnan(values.near)
        spoilt = weights @ lost > 1e-9
        near = xp.where(lost | spoilt, xp.where(spoilt, np.nan, values.near[xp.argmax(weights * ~lost)]), values.near)
        exact = self.method == "exact" and xp is np and not spoilt
        return weighted.quantile_function(near, weights), conjugate.quantile_function(near, weights) if exact else None

    def _ends(self, values: Values, level: float, method: str) -> Any:
        quick, exact = self._quantiles(values)
        if exact is None:
            return quick(credible_levels(quick, level, method))
        start = (1 - level) / 2
        if method == "hpd":
            start = weighted.exact_shortest_start(exact, level, weighted.shortest_start(quick, level))
        return exact(start + np.array([0.0, level]))

    def _unsteady(self, loss: Loss, values: Values) -> bool:
        return self._cloud.unsteady(loss, values, 0.2 if self._sampled else 0.02, interleaved=not self._sampled)

    def _estimate(self, values: Values, loss: Loss, name: str) -> tuple[Any, str]:
        cloud, xp = self._cloud, namespace(values, self._cloud)
        if isinstance(loss, AbsoluteError):
            quick, exact = self._quantiles(values)
            estimate = (exact or quick)(0.5)
        else:
            estimate = loss._estimate(values.near, cloud.log_weights)
        if tracing():
            return xp.where(cloud.exists(loss, values), estimate, np.nan), ""
        lead, remedy = f"No estimate under {loss!r}", "The median, from jc.AbsoluteError(), always exists."
        if not cloud.admitted(loss, values):
            return np.nan, f"{lead}: {name} can be negative, and entropy loss is for a positive quantity."
        expectation, pressure = loss._expectation.format(name), cloud.pressure(loss, values)
        if (pressure >= 1).any():
            where = f" as {self._headings[np.argmax(pressure >= 1)]}" if self._headings else ""
            return np.nan, f"{lead}: {expectation} does not exist, or not in float64. It diverges{where}. {remedy}"
        if isinstance(loss, Balanced) and loss.omega == 1:
            return 0.0, ""
        if isinstance(loss, AbsoluteError) and not np.isnan(estimate):
            return estimate, ""
        if not np.isfinite(estimate) or (loss._log_size(values.near)[cloud.log_weights > -50] == np.inf).any():
            return np.nan, f"{lead}: {expectation} does not exist, since it is not finite on part of the posterior."
        if self._unsteady(loss, values):
            doubt = f"{expectation} rests on a tail that the {'draws' if self._sampled else 'nodes'} hardly reach"
            return estimate, f"The estimate under {loss!r} cannot be trusted: {doubt}. {remedy}"
        return estimate, ""

    def _estimates(self, quantity: Quantity, loss: Loss, name: str = "the quantity") -> tuple[Any, list[str]]:
        with float64():
            shape, each = self._values(quantity)
            results = [self._estimate(values, loss, quantity if isinstance(quantity, str) else name) for values in each]
            estimates = namespace([x for x, _ in results]).array([x for x, _ in results]).reshape(shape)[()]
            caveats = [caveat for _, caveat in results if caveat]
            if isinstance(loss, Balanced) and loss.omega > 0:
                fit = quiet_fit(FitProblem(type(self.dists), estimator_named("mle"), self._fixed), self.sample)
                estimates = loss._blend(fit.estimate(quantity), estimates)
                if not tracing() and not fit.converged:
                    caveats.append(f"No estimate under {loss!r}: it has no MLE to lean on. {fit.message}")
                elif not tracing() and np.isinf(estimates).any():
                    caveats.append(f"The estimate under {loss!r} is infinite, as the MLE of the quantity is.")
            return estimates, caveats
