"""``Posterior``: estimates under any loss, credible intervals, and the checks of its own computation."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from jaxcensor import checks
from jaxcensor.arrays import AnyArray, Bool, Float, Numbers
from jaxcensor.bayes.estimates import JudgedEstimate, Marginal, Verdict, log_hidden_share
from jaxcensor.bayes.losses import (
    AbsoluteError,
    GivenLoss,
    Loss,
    OwnLoss,
    SquaredError,
    blend,
    checked_loss,
    mle_weight,
    posterior_part,
    unbalanced,
)
from jaxcensor.bayes.method import INTERVALS
from jaxcensor.bayes.own_draws import checked_draws, nodes_of_draws
from jaxcensor.bayes.to_arviz import inference_data, log_likelihoods, resampled
from jaxcensor.bayes.weighted_sample import Layout, Values, WeightedSample
from jaxcensor.display import Tabled
from jaxcensor.errors import DataError, announce
from jaxcensor.estimation.estimate import Quantity, function_of
from jaxcensor.estimation.fit import quiet_fit
from jaxcensor.estimation.intervals.sides import one_sided, two_sided_level, wanted_ends
from jaxcensor.estimation.methods.names import MLE
from jaxcensor.estimation.problem import FitProblem
from jaxcensor.families.catalogue.names import checked_family
from jaxcensor.families.model import Model, spec_of
from jaxcensor.families.specification import Parameters
from jaxcensor.runtime.batching import take
from jaxcensor.runtime.precision import float64, namespace, to_host, traced, tracing
from jaxcensor.runtime.records import Record, note, replace, static
from jaxcensor.schemes.base import Censoring, Sample
from jaxcensor.schemes.queries import censoring_of, check_sample_support, checked_sample, model_for

if TYPE_CHECKING:
    import pandas as pd

_MOST_HIDDEN_VARIANCE = np.log(0.1)
_MEDIAN_EXISTS = "The median, from jc.AbsoluteError(), always exists."


class Computation(NamedTuple):
    """How a posterior was computed. Only the host knows it, and a pass through jit forgets it."""

    prior: str = ""  # in words
    directions: tuple[str, ...] = ()  # where each path into the tails leads, in words
    caveats: tuple[str, ...] = ()
    seed: int = 0
    diagnostics: Mapping[str, tuple[float, float]] = {}  # each parameter's R-hat and effective sample size
    diverging: Bool[np.ndarray, "chains draws"] | None = None
    own_chains: tuple[int, ...] | None = None  # the chains and the draws of a user's own sampler
    effective_size: float | None = None  # of an importance sample
    is_of_spacings: bool = False


class Posterior(Record, Tabled):
    """The result of ``jc.posterior``: the distributions ``dists`` with their ``weights``, as an immutable pytree.

    Attributes:
        sample: The data.
        method: The one that was asked for, or "exact", or "draws" for those of your own sampler.

    >>> import jaxcensor as jc
    >>> post = jc.posterior(jc.Exponential, jc.Sample.complete([1.0, 2.0, 6.0]), jc.SolandPrior("scale", 2.0, 1.0, {}))
    >>> print(post.method, post.converged, post.message)
    exact True The computation passed its checks.
    >>> print(post.prior)
    SolandPrior('scale', a=[2.0], b=[1.0], grid={}, weights=[1.0])
    >>> print(round(post.weights @ post.dists.scale, 6), round(post.log_marginal_likelihood, 4))
    2.5 -8.3349
    """

    sample: Sample
    method: str = static()
    _nodes: WeightedSample
    _log_evidence: AnyArray | float
    _error: AnyArray | float  # of the quadrature
    _trusted: AnyArray | bool
    _fixed: Parameters
    _computation: Computation = note(default=Computation())

    @property
    def dists(self) -> Any:
        """One distribution, or one model, whose parameters are arrays: the draws, chain after chain, or the nodes."""
        return self._nodes.models

    @property
    def weights(self) -> Float[AnyArray, " nodes"]:
        """The probability of each of ``dists``."""
        return self._nodes.weights

    @property
    def prior(self) -> str:
        """The prior, in words."""
        return self._computation.prior

    @property
    def converged(self) -> bool | AnyArray:
        """Whether the chains or the quadrature passed their checks."""
        return self._trusted if traced(self._trusted) or np.ndim(self._trusted) else bool(self._trusted)

    @property
    def message(self) -> str:
        """What went wrong, if anything, and what to try."""
        require_single_posterior(self, "message")
        outcome = "passed" if self.converged else "failed"
        return " ".join(self._computation.caveats) or f"The computation {outcome} its checks."

    @property
    def log_marginal_likelihood(self) -> AnyArray | float:
        """The log evidence: of the likelihood's mean under the prior. Chains and improper priors give none."""
        if not traced(self._log_evidence) and np.isnan(self._log_evidence).any():
            cause = "the prior's total mass is infinite or unknown"
            if self._computation.is_of_spacings:
                cause = "a product of spacings is not the probability of the data"
            elif self.method not in ("quadrature", "importance", "exact"):
                cause = 'it needs method="quadrature"'
            announce([f"No marginal likelihood: {cause}."])
        return self._log_evidence

    def estimate(self, quantity: Quantity, loss: GivenLoss = None) -> AnyArray:
        """The Bayes estimate of a quantity.

        Where the expectation behind a loss does not exist, the estimate is NaN and a ``FitWarning`` says why.

        Args:
            quantity: A parameter's name, or a jax.numpy function of the distribution.
            loss: A loss, or a jax.numpy function of ``estimate`` and ``true``. By default squared error, which gives
                the posterior mean.

        >>> import jaxcensor as jc
        >>> prior = jc.SolandPrior("shape", a=2.0, b=1.0, grid={"scale": [0.5, 1.0]})
        >>> post = jc.posterior(jc.Lomax, jc.Sample.complete([1.0, 2.0, 6.0]), prior)
        >>> print(round(post.estimate(lambda d: d.sf(2.0), loss=jc.Linex(0.5)), 4))
        0.3365
        """
        estimates, caveats = estimate_with_caveats(self, quantity, checked_loss(loss))
        announce(caveats)
        return estimates

    def interval(
        self, quantity: Quantity, level: float = 0.95, method: str = "equal-tailed", *, side: str = "both"
    ) -> tuple[AnyArray, AnyArray]:
        """A credible interval for a quantity, or a one-sided bound, as its lower and upper ends.

        Args:
            quantity: A parameter's name, or a jax.numpy function of the distribution.
            level: The posterior probability between the ends.
            method: "equal-tailed", or "hpd" for the shortest interval, which has the highest posterior density.
            side: "both", "lower" for a lower bound and inf, or "upper" for an upper bound after 0 or -inf. A bound is
                a quantile of the posterior, whatever the method.

        >>> import jaxcensor as jc
        >>> prior = jc.SolandPrior("scale", 2.0, 1.0, {})
        >>> post = jc.posterior(jc.Exponential, jc.Sample.complete([1.0, 2.0, 6.0]), prior)
        >>> print("%.3f to %.3f" % post.interval("scale"))
        0.976 to 6.160
        """
        checks.interval(level, method, INTERVALS)
        central, method = two_sided_level(level, side), method if side == "both" else "equal-tailed"
        with float64():
            shape, numbers = self._values(quantity)
            each = [Marginal(values.near, self._nodes).credible_interval(central, method) for values in numbers]
            ends = namespace(each).array(each)
        if not traced(ends) and np.isnan(ends).any():
            announce(["No interval: the quantity is NaN for some of the posterior's distributions."])
        low, high = ends[:, 0].reshape(shape)[()], ends[:, 1].reshape(shape)[()]
        if side == "both":
            return low, high
        with float64():
            model = take(self.dists, namespace(self._nodes).argmax(self._nodes.log_weights))
            return one_sided(low if wanted_ends(level, side)[0] else high, side, function_of(model, quantity), model)

    def summary(self, level: float = 0.95, method: str = "equal-tailed", *, side: str = "both") -> "pd.DataFrame":
        """A table with a row for each parameter: mean, sd, median, lower and upper, and the checks of the computation.

        For chains those are r_hat, ess and divergences, and for importance sampling ess. For quadrature it is error, in
        posterior standard deviations. An approximation has only the mean.
        The sd is NaN where a tail makes it infinite, or lies too far out for the draws or nodes to measure it.

        Args:
            level: The level of the credible intervals.
            method: Their kind, as for ``interval``.
            side: Their side, as for ``interval``.

        >>> import jaxcensor as jc
        >>> prior = jc.SolandPrior("scale", 2.0, 1.0, {})
        >>> post = jc.posterior(jc.Exponential, jc.Sample.complete([1.0, 2.0, 6.0]), prior)
        >>> post.summary().round(3).loc["scale"].to_dict()
        {'mean': 2.5, 'sd': 1.443, 'median': 2.141, 'lower': 0.976, 'upper': 6.16, 'error': 0.0}
        """
        import pandas as pd

        require_single_posterior(self, "summary")
        rows, caveats = {}, []
        for name in self.dists.params:
            mean, said = estimate_with_caveats(self, name, SquaredError())
            caveats += said
            lower, upper = self.interval(name, level, method, side=side)
            rows[name] = {
                "mean": mean,
                "sd": standard_deviation(self, name, float(mean)),
                "median": self._median(name),
                "lower": lower,
                "upper": upper,
                **computation_checks(self, name),
            }
        announce(caveats)
        table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("parameter")
        table.attrs["prior"] = self.prior
        return table

    def to_arviz(self) -> Any:
        """The draws, for ArviZ, which the ``arviz`` extra installs. Weighted nodes are resampled to 4 chains of 1,000.

        It carries the log-likelihood of each unit, for ``arviz.loo`` and ``arviz.waic``.

        Returns:
            An ``InferenceData``, or from ArviZ 1.0 on a ``DataTree``.

        >>> import jaxcensor as jc
        >>> prior = jc.SolandPrior("scale", 2.0, 1.0, {})
        >>> post = jc.posterior(jc.Exponential, jc.Sample.complete([1.0, 2.0, 6.0]), prior)
        >>> post.to_arviz().posterior["scale"].shape
        (4, 1000)
        """
        require_single_posterior(self, "to_arviz")
        computation, groups = self._computation, {}
        shape = computation.own_chains if computation.diverging is None else computation.diverging.shape
        picks = (
            resampled(np.asarray(self.weights), computation.seed)
            if shape is None
            else np.arange(np.prod(shape)).reshape(shape)
        )
        if computation.diverging is not None:
            groups["sample_stats"] = {"diverging": computation.diverging}
        draws = take(to_host(self.dists), picks.ravel())
        groups["posterior"] = {k: x.reshape(picks.shape) for k, x in draws.params.items() if k not in self._fixed}
        if not computation.is_of_spacings and censoring_of(self.sample) is not Censoring.GENERALIZED_ORDER:
            try:
                lives = log_likelihoods(draws, picks.size, self.sample)
                groups["log_likelihood"] = {"lives": lives.reshape(*picks.shape, -1)}
            except DataError as error:
                announce([f"The log-likelihood of each unit is left out: {error}"])
        return inference_data(groups)

    @staticmethod
    def from_draws(
        family: type[Model] | str,
        sample: Sample,
        draws: Mapping[str, Numbers],
        *,
        fixed: Mapping[str, Numbers] | None = None,
    ) -> "Posterior":
        """A posterior from the draws of a sampler of your own, such as ``mcmc.get_samples(group_by_chain=True)``.

        Its prior is unknown, so whether an expectation exists is judged from the draws' own tails alone.

        Args:
            family: A class such as ``jc.Weibull``, the name of a built-in one, or a ``Model``.
            sample: The data.
            draws: For each free parameter, its draws. With a row for each chain, their mixing is checked.
            fixed: Parameters that were held at known values.

        >>> import jaxcensor as jc
        >>> post = Posterior.from_draws(jc.Exponential, jc.Sample.complete([1.0, 2.0, 6.0]), {"scale": [2.0, 4.0] * 50})
        >>> print(round(post.estimate("scale", jc.AbsoluteError()), 6))
        3.0
        """
        from jaxcensor.bayes.integration import diagnostics  # which loads NumPyro

        sample = checked_sample(sample, "from_draws")
        model = model_for(checked_family(family), sample)
        with float64():
            held = spec_of(model).checked_scalars("fixed", fixed)
            check_sample_support(sample, model, held)
            chains = checked_draws(model, draws, held)
        shape = next(iter(chains.values())).shape
        each = {name: diagnostics.diagnose(x) for name, x in chains.items()} if len(shape) == 2 else {}
        complaint = diagnostics.complaint(each, divergences=0, remedy="Run them for longer.")
        announce([complaint])
        computation = Computation(
            prior="that of your own model",
            caveats=(complaint,) if complaint else (),
            diagnostics={name: (float(r_hat), float(ess)) for name, (r_hat, ess) in each.items()},
            own_chains=(1, *shape)[-2:],
        )
        post = Posterior(sample, "draws", nodes_of_draws(model, chains, held), np.nan, np.nan, not complaint, held)
        return replace(post, _computation=computation)

    def __repr__(self) -> str:
        name = type(self.dists).__name__
        if not self.prior:
            return f"<Posterior of {name}>"
        medians = ", ".join(f"{parameter}={self._median(parameter):.6g}" for parameter in self.dists.params)
        prior = self.prior if len(self.prior) < 300 else "Soland's"
        caveats = f". {self.message}" if self._computation.caveats else ""
        return f"<Posterior of {name} ({self.method}): medians {medians}; prior {prior}{caveats}>"

    def _median(self, name: str) -> AnyArray:
        return estimate_with_caveats(self, name, AbsoluteError())[0]

    def _values(self, quantity: Quantity) -> tuple[tuple[int, ...], list[Values]]:
        if np.ndim(self._nodes.log_weights) > 1:
            raise DataError("this is an array of posteriors. Ask for estimates and intervals inside jax.vmap.")
        return self._nodes.values(function_of(self._nodes.models, quantity))

    def _estimates(self, quantity: Quantity, loss: Loss, mle: AnyArray | None) -> tuple[AnyArray, list[str]]:
        """Under the ``posterior_part`` of a loss, with any caveats."""
        if tracing() and isinstance(unbalanced(loss), OwnLoss):
            raise DataError("a loss of your own is searched for outside jit, vmap and grad. In a study, use jc.Bayes.")
        shape, numbers = self._values(quantity)
        targets = [None] * len(numbers) if mle is None else namespace(mle).ravel(mle)
        each = [JudgedEstimate.of(loss, x, self._nodes, target) for x, target in zip(numbers, targets, strict=True)]
        xp, name = namespace(each), quantity if isinstance(quantity, str) else "the quantity"
        estimates = xp.array([xp.where(one.exists, one.estimate.value, np.nan) for one in each]).reshape(shape)[()]
        return estimates, [] if tracing() else list(filter(None, (_caveat(self, one, loss, name) for one in each)))


def model_of(post: Posterior) -> Model:
    """The models at the nodes, for their class and their parameters' names. An approximation has these too."""
    return post._nodes.models


def nodes_of(post: Posterior) -> WeightedSample:
    """The weighted models, with their paths into the tails."""
    return post._nodes


def computation_of(post: Posterior) -> Computation:
    return post._computation


def fixed_of(post: Posterior) -> Parameters:
    """The values that were held fixed."""
    return post._fixed


def log_evidence_of(post: Posterior) -> AnyArray | float:
    """``log_marginal_likelihood``, with no warning where there is none."""
    return post._log_evidence


def is_sampled(post: Posterior) -> bool:
    """Whether it came from Markov chains."""
    return post._nodes.layout is Layout.CHAINS


def require_single_posterior(post: Posterior, use: str) -> None:
    """Refuse a batch of posteriors, or a traced one."""
    if traced(post._nodes) or np.ndim(post._nodes.log_weights) > 1:
        raise DataError(f"{use} is for a single posterior outside jit and vmap.")


def computation_checks(post: Posterior, name: str) -> dict[str, float]:
    """For one parameter, the chains' diagnostics or the quadrature's error."""
    diagnostics, diverging = post._computation.diagnostics, post._computation.diverging
    r_hat, ess = diagnostics.get(name, (np.nan, np.nan))
    if post._computation.effective_size is not None:
        return {"ess": post._computation.effective_size}
    if diverging is not None:
        return {"r_hat": r_hat, "ess": ess, "divergences": int(diverging.sum())}
    if post.method == "draws":
        return {"r_hat": r_hat, "ess": ess} if diagnostics else {}
    return {"error": float(post._error)}


def standard_deviation(post: Posterior, quantity: Quantity, mean: float) -> float:
    """Of one number. A heavy tail often spoils this and nothing else, which deserves a NaN but no warning."""
    if not np.isfinite(mean):
        return np.nan
    nodes, unit = post._nodes, abs(mean) or 1.0
    with float64(), np.errstate(over="ignore"):
        _, [values] = post._values(quantity)
        squares = Values(*(((each - mean) / unit) ** 2 for each in values))
    variance, tails, verdict = JudgedEstimate.of(SquaredError(), squares, nodes)
    assert nodes.unreached is not None
    if verdict == Verdict.UNSTEADY and nodes.layout is Layout.DRAWS:  # which show their own tail
        return np.nan
    if verdict == Verdict.DIVERGES or log_hidden_share(variance, tails, nodes.unreached) > _MOST_HIDDEN_VARIANCE:
        return np.nan
    return unit * np.sqrt(float(variance.value))


def where_it_diverges(post: Posterior, judged: JudgedEstimate) -> str:
    """A phrase such as " as scale grows", or nothing if the paths' directions were lost in a pass through jit."""
    directions = post._computation.directions
    return f" as {directions[np.argmax(judged.tails.ratios >= 1)]}" if directions else ""


def _caveat(post: Posterior, judged: JudgedEstimate, loss: Loss, name: str) -> str:
    """A verdict in words."""
    lead, expectation = f"No estimate under {loss!r}", unbalanced(loss)._expectation.format(name)
    match Verdict(int(judged.verdict)):
        case Verdict.NOT_ADMITTED:
            return f"{lead}: {name} can be negative, and entropy loss is for a positive quantity."
        case Verdict.DIVERGES:
            where = where_it_diverges(post, judged)
            return f"{lead}: {expectation} does not exist, or not in float64. It diverges{where}. {_MEDIAN_EXISTS}"
        case Verdict.NOT_FINITE if isinstance(unbalanced(loss), OwnLoss):
            return f"{lead}: {expectation} is not finite, or is least outside the range of the posterior."
        case Verdict.NOT_FINITE:
            return f"{lead}: {expectation} does not exist, since it is not finite on part of the posterior."
        case Verdict.UNSTEADY:
            are_draws = post._nodes.layout in (Layout.CHAINS, Layout.DRAWS)
            doubt = f"{expectation} rests on a tail that the {'draws' if are_draws else 'nodes'} hardly reach"
            return f"The estimate under {loss!r} cannot be trusted: {doubt}. {_MEDIAN_EXISTS}"
    return ""


def estimate_with_caveats(post: Posterior, quantity: Quantity, loss: Loss) -> tuple[AnyArray, list[str]]:
    """``Posterior.estimate``, with what it would warn of."""
    with float64():
        if not mle_weight(loss):
            return post._estimates(quantity, posterior_part(loss), None)
        fit = quiet_fit(FitProblem(type(model_of(post)), MLE, post._fixed), post.sample)
        mle = fit.estimate(quantity)
        estimates, caveats = (
            (mle, []) if mle_weight(loss) == 1 else post._estimates(quantity, posterior_part(loss), mle)
        )
        caveats = [caveat.replace(repr(posterior_part(loss)), repr(loss), 1) for caveat in caveats]
        estimates = blend(loss, mle, estimates)
        if not tracing() and not fit.converged:
            caveats.append(f"No estimate under {loss!r}: it has no MLE to lean on. {fit.message}")
        elif not tracing() and np.isinf(estimates).any():
            caveats.append(f"The estimate under {loss!r} is infinite, as the MLE of the quantity is.")
        return estimates, caveats
