"""Where a prediction takes its parameters from: a known distribution or a fit (plug-in), or a posterior.

Each source is a weighted set of distributions, ``dists`` and ``weights``, with its ``setting`` and any ``fit`` that
it came from. Each also finds the predictive mean, and judges whether that exists.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from jaxcensor.arrays import AnyArray
from jaxcensor.bayes.estimates import JudgedEstimate, Verdict
from jaxcensor.bayes.losses import SquaredError
from jaxcensor.bayes.result import Posterior, nodes_of, where_it_diverges
from jaxcensor.bayes.weighted_sample import Values
from jaxcensor.errors import DataError
from jaxcensor.estimation.result import Fit, is_single
from jaxcensor.families.family import Family
from jaxcensor.families.model import Model, require_single
from jaxcensor.prediction.predictive.conditional import MEAN_LOG_ODDS, conditional_mean, mean_diverges, tail_index
from jaxcensor.prediction.predictive.hypoexponential import Hypoexponential
from jaxcensor.prediction.setting import Setting
from jaxcensor.runtime.batching import map_on_all_cores
from jaxcensor.runtime.compiling.kernels import compiled
from jaxcensor.runtime.padding import bucket
from jaxcensor.runtime.precision import namespace, traced, tracing
from jaxcensor.schemes.base import Sample

_INSTEAD = "Use the median, or trimmed_mean()."
_NEGLIGIBLE_WEIGHT = 1e-40
_conditional_mean: Callable[..., Any] = compiled(conditional_mean)
_tail_index = compiled(tail_index)


class PredictiveMean(NamedTuple):
    """The mean of a predictive distribution, with the verdict on it."""

    value: float  # a tracer, under a transform
    reason: str = ""  # why it is infinite or in doubt
    doubtful: bool = False  # a mean that is known to be infinite is not

    @property
    def caveats(self) -> list[str]:
        """What to warn of."""
        return [self.reason] if self.doubtful else []


class PlugIn:
    """The source of a plug-in prediction: one distribution, known or estimated, that is taken as exact."""

    def __init__(self, model: Model, setting: Setting, fit: Fit | None = None) -> None:
        require_single(model, "predict")
        self.setting = setting
        self.dist = setting.distributions(model)
        self.fit = fit
        self.dists: Family = jax.tree.map(lambda leaf: namespace(leaf).asarray(leaf)[None], self.dist)
        self.weights = np.ones(1)

    def require_survival(self, start: AnyArray | float) -> None:
        """Raise if no unit could live until ``start``, since nothing can be conditioned on that."""
        if not tracing() and self.dist.cumhazard(start) == np.inf:
            raise DataError(f"{self.dist!r} leaves no chance of running until {start:g}. Are the time units the same?")

    def mean(self, start: AnyArray, increment: Hypoexponential) -> PredictiveMean:
        """The conditional mean, which is the best unbiased predictor."""
        rates = increment.rates
        found = _conditional_mean(self.dist, start, increment, increment.quantile(MEAN_LOG_ODDS))
        if tracing():
            return PredictiveMean(found)
        mean = np.float64(np.asarray(found))
        if np.isfinite(mean):
            return PredictiveMean(mean)
        if np.isnan(mean):
            return PredictiveMean(mean, f"The mean is unknown: its integral could not be resolved. {_INSTEAD}", True)
        if self.dist.cumhazard(np.inf) < np.inf:
            return PredictiveMean(mean, "The mean is infinite: some units never fail. Use a quantile.")
        index = float(_tail_index(self.dist))
        if mean_diverges(index, rates):
            cause = f"survival falls like t^-{index:.4g}, and this failure needs a power above {1 / rates[0]:.4g}"
            return PredictiveMean(mean, f"The mean is infinite: {cause}. {_INSTEAD}")
        return PredictiveMean(mean, f"The mean is too large for float64, if it exists. {_INSTEAD}", doubtful=True)


class PosteriorPredictive:
    """The source of a Bayesian prediction, which averages over a posterior's nodes or draws."""

    fit = None

    def __init__(self, posterior: Posterior, setting: Setting) -> None:
        if np.ndim(posterior.weights) > 1:
            raise DataError("predict takes one posterior, not an array of them. Call it inside jax.vmap.")
        self.posterior = posterior
        self.setting = setting
        self.nodes = nodes_of(posterior)
        self.dists, self.weights = self._components()

    def _components(self) -> tuple[Family, AnyArray]:
        """The nodes that have any weight, padded to a size that other posteriors share."""
        dists, weights = self.setting.distributions(self.nodes.models), self.nodes.weights
        if traced(self.nodes):
            return dists, weights
        used = np.flatnonzero(np.asarray(weights) > _NEGLIGIBLE_WEIGHT)
        padding = (0, bucket(len(used), least=4096) - len(used))
        dists = jax.tree.map(lambda leaf: np.pad(np.asarray(leaf)[used], padding, "edge"), dists)
        return dists, np.pad(np.asarray(weights)[used], padding)

    def _evaluate(self, kernel: Callable[..., Array], *shared: object) -> Values:
        """``kernel(dist, *shared)`` at the nodes, and along the paths that lead into the posterior's tails."""
        dists = self.setting.distributions
        _, [values] = self.nodes.mapped_values(lambda each: map_on_all_cores(kernel, dists(each), *shared))
        return values

    @cached_property
    def _tail_indices(self) -> tuple[float, float]:
        """The tail index at the node of most weight, and the least that the prior allows."""
        indices = self._evaluate(tail_index)
        least = min(np.nanmin(values) for values in indices)
        return float(indices.near[np.argmax(self.nodes.log_weights)]), float(least)

    def mean(self, start: AnyArray, increment: Hypoexponential) -> PredictiveMean:
        """The posterior mean of the conditional mean, which is the Bayes predictor under squared error."""
        if tracing():
            raise DataError("a posterior's predictive mean may be infinite, which cannot be told under jit or vmap.")
        rates = increment.rates
        typical_index, least_index = self._tail_indices
        heavy_tailed = mean_diverges(least_index, rates)
        # A light tail, such as a Weibull's of shape 1e-20, can pass for a power as far as float64 reaches.
        if heavy_tailed and typical_index < np.inf:
            cause = f"the prior allows survival to fall like t^-a with a as low as {1 / rates[0]:.4g}"
            reason = f"The mean is infinite: {cause}, however unlikely the data make that."
            return PredictiveMean(np.inf, f"{reason} {_INSTEAD}")

        values = self._evaluate(conditional_mean, start, increment, increment.quantile(MEAN_LOG_ODDS))
        judged = JudgedEstimate.of(SquaredError(), values, self.nodes)
        mean = np.float64(judged.estimate.value)
        if judged.verdict == Verdict.DIVERGES:
            where = where_it_diverges(self.posterior, judged)
            mean = np.float64(np.inf)
            reason = f"The mean appears to be infinite: it outgrows the posterior{where}."
        elif heavy_tailed:
            reason = "The mean may be infinite: the prior allows tails too long to follow."
        elif judged.verdict != Verdict.SOUND:
            reason = "The mean cannot be trusted: it rests on a far tail of the posterior."
        else:
            return PredictiveMean(mean)
        return PredictiveMean(mean, f"{reason} {_INSTEAD}", doubtful=True)


def model_and_sample(given: object) -> tuple[Model, Sample | None]:
    """Of a user's distribution, fit or posterior. Under a transform, a failed fit's parameters are NaN."""
    if isinstance(given, Model):
        return given, None
    if isinstance(given, Fit):
        if not is_single(given):
            xp = namespace(given)
            return jax.tree.map(lambda leaf: xp.where(given.converged, leaf, np.nan), given.dist), given.sample
        if not given.converged:
            raise DataError(f"this fit has no estimate to predict from. {given.message}")
        return given.dist, given.sample
    if isinstance(given, Posterior):
        return given.dists, given.sample
    raise DataError(f"predict takes a Fit, a Posterior or a distribution such as jc.Weibull(1.5, 20.0), not {given!r}.")


def source_of(given: object, setting: Setting) -> PlugIn | PosteriorPredictive:
    """The source of predictions from a user's distribution, fit or posterior."""
    if isinstance(given, Posterior):
        return PosteriorPredictive(given, setting)
    return PlugIn(model_and_sample(given)[0], setting, given if isinstance(given, Fit) else None)
