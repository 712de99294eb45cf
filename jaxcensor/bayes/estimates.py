"""Bayes estimates and credible intervals from a weighted sample, and the verdict on each estimate.

An estimate is judged from two sides. The nodes give its value, and show whether their two halves agree on it. The paths
into the tails show whether its expectation exists, and whether part of that lies beyond the nodes. ``verdict`` puts the
two together, for a single posterior and for a study's replications alike.
"""

from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

import jax
import numpy as np

from jaxcensor.arrays import AnyArray, Bool, Float, Int
from jaxcensor.bayes.exact_quantiles import exact_quantile_function
from jaxcensor.bayes.losses import NEGLIGIBLE_LOG_WEIGHT, AbsoluteError, Balanced, Loss
from jaxcensor.bayes.tails import Paths, growth_ratios
from jaxcensor.bayes.weighted_sample import Layout, Values, WeightedSample
from jaxcensor.numerics import weighted
from jaxcensor.numerics.weighted import QuantileFunction, logsumexp
from jaxcensor.runtime.precision import namespace, traced

HEAVIEST_TAIL = 0.7
"""An average of draws with a tail of a greater shape than this settles too slowly to be of use."""
_MOST_HIDDEN = np.log(0.03)
_MOST_LOST = 1e-9  # the probability with which a quantity may be NaN and still have quantiles
_CHAIN_SLACK, _LATTICE_SLACK = 0.2, 0.02  # how far the halves may be from their mean, in posterior standard deviations


class Verdict(IntEnum):
    """Why a Bayes estimate can or cannot be used."""

    SOUND = 0
    NOT_ADMITTED = 1  # the loss is not defined for values that the quantity takes
    DIVERGES = 2  # its expectation does not exist
    NOT_FINITE = 3  # the quantity is infinite or NaN on part of the posterior
    UNSTEADY = 4  # it exists, but rests on a tail that the nodes hardly reach


class NodeEstimate(NamedTuple):
    """What the nodes say of one number under one loss."""

    value: AnyArray
    admitted: AnyArray
    finite: AnyArray
    halves_agree: AnyArray
    log_total: AnyArray  # of the expectation of the integrand's absolute value


class TailReport(NamedTuple):
    """What the paths say of one number under one loss."""

    admitted: AnyArray
    ratios: Float[AnyArray, "... paths"]  # see ``growth_ratios``
    log_parts: Float[AnyArray, "... ridges points"]  # of the expectation, in the stretch about each point of a ridge


class Marginal:
    """The posterior of one number: its values at the nodes of a weighted sample."""

    def __init__(self, values: Float[AnyArray, " nodes"], sample: WeightedSample) -> None:
        self.values, self.layout = values, sample.layout
        self.log_weights, self.weights = sample.log_weights, sample.weights
        self._xp = xp = namespace(values, sample.log_weights)
        lost = xp.isnan(values)
        self._often_nan = self.weights @ lost > _MOST_LOST
        self._without_nan = xp.where(lost, values[xp.argmax(self.weights * ~lost)], values)

    @cached_property
    def _rough_quantile(self) -> QuantileFunction:
        return weighted.quantile_function(self._without_nan, self.weights)

    @cached_property
    def _exact_quantile(self) -> QuantileFunction | None:
        if self.layout is not Layout.LINES or traced(self._without_nan, self.weights) or self._often_nan:
            return None
        return exact_quantile_function(np.asarray(self._without_nan), np.asarray(self.weights))

    def quantile(self, p: AnyArray | float) -> AnyArray:
        """As accurately as the nodes allow. It is NaN if the number often is."""
        if self.layout is Layout.COARSE_LATTICE:
            found: AnyArray = weighted.smoothed_quantile(self._rough_quantile, p)
        else:
            found = (self._exact_quantile or self._rough_quantile)(p)
        return self._xp.where(self._often_nan, np.nan, found)[()]

    def credible_interval(self, level: float, method: str) -> Float[AnyArray, " 2"]:
        """The equal-tailed interval, or for "hpd" the shortest, which is that of highest posterior density."""
        below: AnyArray | float = (1 - level) / 2
        if method == "hpd":
            below = weighted.probability_below_hpd(self._rough_quantile, level)
            if self._exact_quantile is not None:
                below = weighted.exact_probability_below_hpd(self._exact_quantile, level, below)
        return self.quantile(below + np.array([0.0, level]))

    def _balanced(self, loss: Balanced, mle: AnyArray) -> NodeEstimate:
        """The MLE is one more node, whose weight is omega."""
        xp, omega, found = namespace(self.values, mle), loss.omega, self.estimate(loss.loss)
        if isinstance(loss.loss, AbsoluteError):  # the median stays at that node, unless the rest pull it away
            reach = self.quantile(np.clip(np.array([0.5 - omega, 0.5]) / (1 - omega), 0, 1))
            value = xp.clip(mle, reach[0], reach[1]) if omega < 0.5 else mle
        else:
            log_weights = xp.append(self.log_weights + np.log1p(-omega), np.log(omega))
            value = loss.loss._estimate(xp.append(self.values, mle), log_weights)
        return found._replace(value=xp.where(xp.isnan(mle), np.nan, value))

    def estimate(self, loss: Loss, mle: AnyArray | None = None) -> NodeEstimate:
        """The Bayes estimate, with the checks that the nodes alone can make. A balanced loss needs the ``mle``."""
        xp, yes = self._xp, np.array(True)
        if isinstance(loss, Balanced):
            assert mle is not None
            return self._balanced(loss, mle)
        if isinstance(loss, AbsoluteError):
            median = self.quantile(0.5)
            return NodeEstimate(median, yes, ~xp.isnan(median), halves_agree=yes, log_total=np.array(np.inf))
        value = loss._estimate(self.values, self.log_weights)
        sizes = loss._log_integrand(self.values, value)
        admitted = xp.all(loss._admits(self.values) | (self.log_weights == -np.inf))
        finite = xp.isfinite(value) & ~xp.any((sizes == np.inf) & (self.log_weights > NEGLIGIBLE_LOG_WEIGHT))
        log_total = logsumexp(self.log_weights + xp.where(xp.isfinite(sizes), sizes, -np.inf))
        steady = self._halves_agree(loss)
        if self.layout is Layout.DRAWS:
            with np.errstate(all="ignore"):
                steady &= ~(weighted.tail_shape(xp.exp(self.log_weights + sizes - log_total)) > HEAVIEST_TAIL)
        return NodeEstimate(value, admitted, finite, steady, log_total)

    def _halves_agree(self, loss: Loss) -> AnyArray:
        """The halves are the earlier and the later draws, or the even and the odd nodes."""
        xp, in_turn = self._xp, self.layout is Layout.CHAINS
        slack = _CHAIN_SLACK if self.layout in (Layout.CHAINS, Layout.DRAWS) else _LATTICE_SLACK

        def of_half(values: AnyArray, log_weights: AnyArray) -> AnyArray:
            return loss._estimate(values, log_weights - logsumexp(log_weights))

        def halves(nodes: AnyArray) -> AnyArray:
            paired = nodes[: len(nodes) // 2 * 2]
            return paired.reshape(2, -1) if in_turn else paired.reshape(-1, 2).T

        with np.errstate(all="ignore"):
            both = halves(self.values), halves(self.log_weights)
            one, other = map(of_half, *both) if xp is np else jax.vmap(of_half)(*both)
            low, high = self._rough_quantile(np.array([0.16, 0.84]))
            spread = (high - low + abs(one + other - high - low)) / 2
            return ~(xp.abs(one - other) / 2 > slack * spread + 1e-9 * xp.abs(one))


def tail_report(loss: Loss, values: Values, log_weights: AnyArray, paths: Paths, ridges: int) -> TailReport:
    """Follow the integrand of a loss along the paths, of which the first so many are ``ridges``.

    The ``log_weights`` are those of the nodes. The values and the paths may have leading axes, which broadcast.
    """
    xp = namespace(values, log_weights)
    central = values.near[..., xp.argmax(log_weights), None]
    near, far = loss._log_integrand(values.near, central), loss._log_integrand(values.far, central[..., None])
    usual = xp.where((log_weights > log_weights.max() - 1) & xp.isfinite(near), near, -np.inf).max(axis=-1)
    with np.errstate(all="ignore"):
        parts = (paths.log_mass + far)[..., :ridges, :]
    return TailReport(
        admitted=xp.broadcast_to(loss._admits(values.far) | ~paths.alive, far.shape).all(axis=(-2, -1)),
        ratios=growth_ratios(paths, far, xp.where(usual > -np.inf, usual, 0.0)[..., None, None]),
        log_parts=xp.where(parts < np.inf, parts, -np.inf),
    )


def log_hidden_share(estimate: NodeEstimate, tails: TailReport, unreached: Bool[AnyArray, "... points"]) -> AnyArray:
    """The largest share of the expectation that one stretch of ridge beyond the nodes holds."""
    xp = namespace(estimate, tails, unreached)
    with np.errstate(all="ignore"):
        return xp.where(unreached, tails.log_parts, -np.inf).max(axis=(-2, -1), initial=-np.inf) - estimate.log_total


def verdict(estimate: NodeEstimate, tails: TailReport | None, unreached: AnyArray | None) -> Int[AnyArray, "..."]:
    """A ``Verdict``, for one estimate or an array of them. With no ``tails``, they are taken to be harmless."""
    xp = namespace(estimate, tails)
    admitted, steady = estimate.admitted, estimate.halves_agree
    diverges: AnyArray | np.bool_ = np.array(False)
    if tails is not None and unreached is not None:
        admitted, diverges = admitted & tails.admitted, (tails.ratios >= 1).any(axis=-1)
        steady = steady & ~(log_hidden_share(estimate, tails, unreached) > _MOST_HIDDEN)
    faults = [Verdict.NOT_ADMITTED, Verdict.DIVERGES, Verdict.NOT_FINITE, Verdict.UNSTEADY]
    return xp.select([~admitted, diverges, ~estimate.finite, ~steady], list(map(int, faults)), int(Verdict.SOUND))


class JudgedEstimate(NamedTuple):
    """One number's estimate under one loss, from a sample that has its paths."""

    estimate: NodeEstimate
    tails: TailReport
    verdict: AnyArray

    @classmethod
    def of(cls, loss: Loss, values: Values, sample: WeightedSample, mle: AnyArray | None = None) -> "JudgedEstimate":
        assert sample.unreached is not None
        assert sample.paths is not None
        estimate = Marginal(values.near, sample).estimate(loss, mle)
        tails = tail_report(loss, values, sample.log_weights, sample.paths, len(sample.unreached))
        return cls(estimate, tails, verdict(estimate, tails, sample.unreached))

    @property
    def exists(self) -> AnyArray:
        return (self.verdict == int(Verdict.SOUND)) | (self.verdict == int(Verdict.UNSTEADY))
