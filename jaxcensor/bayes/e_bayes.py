"""E-Bayes (expected Bayes) estimation: a Bayes estimate, averaged over a prior on the hyperparameters.

The data do not reweight that prior, so this is not the estimate of a hierarchical model. The average is taken by a
product of Gauss rules, one made for each hyperparameter's own distribution, with a whole posterior at each node.
"""

import inspect
from collections.abc import Callable, Mapping
from functools import reduce
from itertools import product
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from numpyro import distributions as nd

from jaxcensor.arrays import AnyArray, Float, Numbers
from jaxcensor.bayes.losses import GivenLoss, Loss, SquaredError, checked_loss
from jaxcensor.bayes.posterior import quiet_posterior
from jaxcensor.bayes.priors.laws import check_law, describe, is_improper
from jaxcensor.bayes.priors.ranges import Range
from jaxcensor.bayes.result import Posterior, computation_of, estimate_with_caveats, model_of
from jaxcensor.bayes.settings import Settings
from jaxcensor.display import Tabled
from jaxcensor.errors import DataError, announce
from jaxcensor.estimation.estimate import Quantity
from jaxcensor.families.model import Model
from jaxcensor.numerics.quadrature.gauss import gauss_rule_of
from jaxcensor.runtime.call import progress
from jaxcensor.runtime.precision import as_float64, float64, traced, tracing
from jaxcensor.runtime.programs.eager import in_numpy
from jaxcensor.schemes.base import Sample

if TYPE_CHECKING:
    import pandas as pd

_NODES = {1: 12, 2: 6, 3: 4, 4: 3}  # for each hyperparameter, by how many there are
_MOST_ERROR = 1e-3
_NEGLIGIBLE_LOG_MASS = -36.0
_FINE = 4097


class _Rule(NamedTuple):
    nodes: Float[np.ndarray, " nodes"]
    weights: Float[np.ndarray, " nodes"]
    highest: Float[np.ndarray, " nodes"]  # the orthonormal polynomial of the highest degree, at the nodes


def _rule(name: str, law: nd.Distribution, size: int) -> _Rule:
    """In the hyperparameter itself if that is bounded on both sides, and otherwise on its unconstrained scale."""
    check_law(name, law)
    if traced(law) or is_improper(law):
        raise DataError(f"the prior for {name} must be a proper distribution with plain numbers, to be averaged over.")
    with jax.core.eval_context(), in_numpy(), np.errstate(all="ignore"):
        law = jax.tree.map(as_float64, law)
        allowed = Range.of_law(name, law)

        def at(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            value, log_jacobian, _ = map(np.asarray, allowed.constrain(x))
            value = np.clip(value, np.nextafter(allowed.low, np.inf) + 1e-300, np.nextafter(allowed.high, -np.inf))
            return value, np.nan_to_num(np.asarray(law.log_prob(value)) + log_jacobian, nan=-np.inf, neginf=-np.inf)

        is_real = np.isinf(allowed.low) and np.isinf(allowed.high)
        x = np.sinh(np.linspace(-1, 1, _FINE) * np.arcsinh(1e15 if is_real else 690))
        for _ in range(3):  # close in on where the mass is
            logs = at(x)[1]
            first, *_, last = np.flatnonzero(logs >= logs.max() + _NEGLIGIBLE_LOG_MASS).repeat(2)
            x = np.linspace(x[max(first - 1, 0)], x[min(last + 1, _FINE - 1)], _FINE)
        values, logs = at(x)
        is_bounded = np.isfinite(allowed.low) and np.isfinite(allowed.high)
        nodes, weights, highest = gauss_rule_of(values if is_bounded else x, np.exp(logs - logs.max()), size)
        return _Rule(nodes if is_bounded else at(nodes)[0], weights, highest)


class EBayes(Tabled):
    """The result of ``jc.e_bayes``. It has estimates, and no interval, since it is not one posterior."""

    def __init__(self, posteriors: list[Posterior] | Posterior, rules: list[_Rule], prior: str) -> None:
        self._posteriors, self._rules, self.prior = posteriors, rules, prior

    def estimate(self, quantity: Quantity, loss: GivenLoss = None) -> AnyArray:
        """The E-Bayes estimate. It is NaN, with a ``FitWarning``, where some of the Bayes estimates do not exist.

        Args:
            quantity: A parameter's name, or a jax.numpy function of the distribution.
            loss: The loss function. By default, squared error.
        """
        estimates, caveats = e_bayes_estimate(self, quantity, checked_loss(loss))
        announce(caveats)
        return estimates

    def summary(self) -> "pd.DataFrame":
        """A table with each parameter's estimate under squared error."""
        import pandas as pd

        found = {name: e_bayes_estimate(self, name, SquaredError()) for name in model_of(a_posterior_of(self)).params}
        announce(caveat for _, caveats in found.values() for caveat in caveats)
        return pd.DataFrame({"mean": {name: float(x) for name, (x, _) in found.items()}}).rename_axis("parameter")

    def __repr__(self) -> str:
        return f"<E-Bayes over {self.prior}>"


def a_posterior_of(result: EBayes) -> Posterior:
    """On the host, that at one node. It has the sample, the model and what was fixed."""
    if not isinstance(result._posteriors, list):
        raise DataError("under jit, vmap or grad, E-Bayes has only its estimate.")
    return result._posteriors[len(result._posteriors) // 2]


def e_bayes_estimate(result: EBayes, quantity: Quantity, loss: Loss) -> tuple[AnyArray, list[str]]:
    """``EBayes.estimate``, with what it would warn of."""
    rules = result._rules
    weights = reduce(np.multiply.outer, [rule.weights for rule in rules]).ravel()
    with float64():
        if not isinstance(result._posteriors, list):
            each = jax.lax.map(
                lambda post: jnp.where(post.converged, post.estimate(quantity, loss), jnp.nan), result._posteriors
            )
            return jnp.tensordot(weights, each, axes=1), []
        found = [estimate_with_caveats(post, quantity, loss) for post in result._posteriors]
    values, caveats = np.array([value for value, _ in found]), [caveat for _, said in found for caveat in said][:1]
    estimate = np.tensordot(weights, values, axes=1)
    size = np.tensordot(weights, abs(values), axes=1)
    for rule, places in zip(rules, np.indices([len(rule.nodes) for rule in rules]), strict=True):
        # A Gauss rule is exact to twice the degree that its nodes can show, so its error is about this part's square.
        roughest = np.tensordot(weights * rule.highest[places.ravel()], values, axes=1)
        if np.any(roughest**2 > _MOST_ERROR * size**2):
            caveats.append("This average may be off by more than 0.1%. Narrow the priors of the hyperparameters.")
    return estimate[()], caveats


def e_bayes(
    family: type[Model] | str,
    sample: Sample,
    prior: Callable[..., Any],
    hyperpriors: Mapping[str, nd.Distribution],
    *,
    fixed: Mapping[str, Numbers] | None = None,
) -> EBayes:
    """E-Bayes estimation: the Bayes estimate under a prior, averaged over a prior on its hyperparameters.

    The data do not reweight the hyperparameters. For a hierarchical model, give ``posterior`` a NumPyro model instead.
    It runs under ``jit`` and ``vmap``. In a study, give ``Bayes`` the same prior and ``hyperpriors``.

    Args:
        family: A class such as ``jc.Weibull``, the name of a built-in one, or a ``Model``.
        sample: The data.
        prior: A function that takes the hyperparameters by name, and gives a prior as ``posterior`` takes it.
        hyperpriors: A NumPyro distribution for each of up to four independent hyperparameters.
        fixed: Parameters to hold at known values.

    Returns:
        A result with ``estimate(quantity, loss)`` and ``summary()``.

    >>> import numpyro.distributions as nd
    >>> import jaxcensor as jc
    >>> sample, hyperpriors = jc.Sample.complete([1.0, 2.0, 6.0]), {"b": nd.Uniform(0.0, 10.0)}
    >>> found = e_bayes(jc.Exponential, sample, lambda b: {"scale": nd.InverseGamma(2.0, b)}, hyperpriors)
    >>> print(round(found.estimate("scale"), 6))  # the mean of (9 + b) / 4
    3.5
    """
    if not isinstance(hyperpriors, Mapping) or len(hyperpriors) not in _NODES:
        raise DataError('hyperpriors takes a dict of one to four distributions, such as {"b": nd.Uniform(0, 10)}.')
    try:
        inspect.signature(prior).bind(**hyperpriors)
    except TypeError:
        names = ", ".join(map(str, hyperpriors))
        raise DataError(f"prior must be a function of the hyperparameters, as in lambda {names}: {{...}}.") from None
    settings = Settings.checked("quadrature", None, None, None)

    def posterior_at(values: Any) -> Posterior:
        given = prior(**dict(zip(hyperpriors, values, strict=True)))
        return quiet_posterior(family, sample, given, settings, fixed, seed=0, may_be_exact=True)

    with float64():
        rules = [_rule(name, law, _NODES[len(hyperpriors)]) for name, law in hyperpriors.items()]
        nodes = np.array(list(product(*(rule.nodes for rule in rules))))
        in_words = ", ".join(f"{name} ~ {describe(law)}" for name, law in hyperpriors.items())
        if tracing():
            return EBayes(jax.lax.map(posterior_at, nodes), rules, in_words)
        posteriors = []
        with progress("e-bayes", len(nodes), "posterior") as advance:
            for values in nodes:
                posteriors.append(posterior_at(values))
                advance(1)
    caveats = [caveat for post in posteriors for caveat in computation_of(post).caveats]
    announce(f"For some values of the hyperparameters: {caveat}" for caveat in caveats[:1])
    return EBayes(posteriors, rules, in_words)
