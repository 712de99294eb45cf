"""What a prediction is made from: a known distribution, a fit or a posterior, each as a weighted set."""

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import jax
import numpy as np

from jaxcensor.bayes.losses import SquaredError
from jaxcensor.errors import DataError
from jaxcensor.estimation.result import Fit
from jaxcensor.families.family import Family
from jaxcensor.prediction import means
from jaxcensor.prediction.law import Law
from jaxcensor.runtime.batching import map_on_all_cores
from jaxcensor.runtime.padding import bucket
from jaxcensor.runtime.precision import namespace, traced, tracing
from jaxcensor.schemes.base import Sample

if TYPE_CHECKING:
    from jaxcensor.bayes.weighted_sample import WeightedSample

_INSTEAD = "Use the median, or trimmed_mean()."
_mean = jax.jit(means.conditional_mean)


class Known:
    """One distribution, which may be an estimate."""

    def __init__(self, dist: Family, sample: Sample | None, fit: Fit | None = None) -> None:
        dist._require_single("predict")
        self.dist, self.sample, self.fit = dist, sample, fit
        self.dists, self.weights = jax.tree.map(lambda leaf: namespace(leaf).asarray(leaf)[None], dist), np.ones(1)

    def require_survival(self, start: Any) -> None:
        if not tracing() and self.dist.cumhazard(start) == np.inf:
            raise DataError(f"{self.dist!r} leaves no chance of running until {start:g}. Are the time units the same?")

    def mean(self, start: Any, law: Law) -> tuple[Any, str, bool]:
        """The mean, why it is infinite or in doubt, and whether that calls for a warning."""
        mean = _mean(self.dist, start, law.rates, law.quantile(means.ODDS))
        if tracing():
            return mean, "", False
        if np.isfinite(mean := np.asarray(mean)[()]):
            return mean, "", False
        index = float(_index(self.dist))
        if means.too_heavy(index, law.rates):  # type: ignore[arg-type]
            cause = f"survival falls like t^-{index:.4g}, and this failure needs a power above {1 / law.rates[0]:.4g}"
            return mean, f"The mean is infinite: {cause}. {_INSTEAD}", False
        return mean, f"The mean is too large for float64, if it exists. {_INSTEAD}", True


_index = jax.jit(means.tail_index)


class Uncertain:
    """A posterior."""

    fit = None

    def __init__(self, posterior: Any) -> None:
        if np.ndim(posterior.weights) > 1:
            raise DataError("predict takes one posterior, not an array of them. Call it inside jax.vmap.")
        self.cloud: WeightedSample = posterior._cloud
        self.posterior, self.sample, self.dists, self.weights = posterior, posterior.sample, *self._nodes()

    def _nodes(self) -> tuple[Family, Any]:
        """Those that have any weight, padded to a size that other posteriors share."""
        dists, weights = self.cloud.dists, self.cloud.weights
        if traced(self.cloud):
            return dists, weights
        used = np.flatnonzero(np.asarray(weights) > 1e-40)
        more = (0, bucket(len(used), least=4096) - len(used))
        dists = jax.tree.map(lambda leaf: np.pad(np.asarray(leaf)[used], more, "edge"), dists)
        return dists, np.pad(np.asarray(weights)[used], more)

    def _everywhere(self, kernel: Callable[..., Any], *shared: Any) -> Any:
        return self.cloud.values(lambda dists: map_on_all_cores(kernel, dists, *shared), mapped=True)[1][0]

    @cached_property
    def _indices(self) -> tuple[float, float]:
        """The tail index of the heaviest distribution, and the least that the prior allows."""
        indices = self._everywhere(means.tail_index)
        least = min(np.nanmin(values) for values in indices)
        return float(indices.near[np.argmax(self.cloud.log_weights)]), float(least)

    def mean(self, start: Any, law: Law) -> tuple[Any, str, bool]:
        if tracing():
            raise DataError("a posterior's predictive mean may be infinite, which cannot be told under jit or vmap.")
        usual, least = self._indices
        heavy = means.too_heavy(least, law.rates)  # type: ignore[arg-type]
        # A light tail, such as a Weibull's of shape 1e-20, can pass for a power as far as float64 reaches.
        if heavy and usual < np.inf:
            cause = f"the prior allows survival to fall like t^-a with a as low as {1 / law.rates[0]:.4g}"
            return np.inf, f"The mean is infinite: {cause}, however unlikely the data make that. {_INSTEAD}", False
        values = self._everywhere(means.conditional_mean, start, law.rates, law.quantile(means.ODDS))
        loss = SquaredError()
        mean = loss._estimate(values.near, self.cloud.log_weights)
        if (diverges := self.cloud.pressure(loss, values) >= 1).any():
            where = f" as {self.posterior._headings[np.argmax(diverges)]}" if self.posterior._headings else ""
            return np.inf, f"The mean appears to be infinite: it outgrows the posterior{where}. {_INSTEAD}", True
        if heavy:
            return mean, f"The mean may be infinite: the prior allows tails too long to follow. {_INSTEAD}", True
        if not np.isfinite(mean) or self.posterior._unsteady(loss, values):
            return mean, f"The mean cannot be trusted: it rests on a far tail of the posterior. {_INSTEAD}", True
        return mean, "", False


def source_of(given: Any) -> Known | Uncertain:
    if isinstance(given, Family):
        return Known(given, None)
    if isinstance(given, Fit):
        if traced(given._code) or np.ndim(given._code):
            xp = namespace(given)
            dist = jax.tree.map(lambda leaf: xp.where(given.converged, leaf, np.nan), given.dist)
            return Known(dist, given.sample, given)
        if not given.converged:
            raise DataError(f"this fit has no estimate to predict from. {given.message}")
        return Known(given.dist, given.sample, given)
    if hasattr(given, "_cloud"):
        return Uncertain(given)
    raise DataError(f"predict takes a Fit, a Posterior or a distribution such as jc.Weibull(1.5, 20.0), not {given!r}.")
