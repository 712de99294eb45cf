"""Put an ``Approximation`` together again from the numbers of its expansion, as a saved one is."""

from typing import Any

import numpy as np

from jaxcensor.bayes.approximation import Approximation
from jaxcensor.bayes.geometry.density import Density
from jaxcensor.bayes.integration.approximations import Expansion
from jaxcensor.bayes.priors.prior import Prior
from jaxcensor.bayes.result import Posterior, model_of
from jaxcensor.likelihood.likelihood import Likelihood
from jaxcensor.runtime.batching import take
from jaxcensor.runtime.precision import float64, to_host
from jaxcensor.runtime.programs.eager import in_numpy
from jaxcensor.runtime.records import argument_names, unchecked
from jaxcensor.schemes.queries import checked_sample, observations_of


def expansion_of(post: Posterior) -> Expansion:
    assert isinstance(post, Approximation)
    return post._expansion


def _likelihood(post: Posterior) -> Likelihood:
    with float64():
        likelihood, _ = observations_of(checked_sample(post.sample, "an approximation"), type(model_of(post)))
        return likelihood.plainest().padded(least=16)


def has_usual_likelihood(post: Posterior) -> bool:
    """Whether the expansion is of the sample's likelihood, and not of the product of its spacings."""
    mode = take(to_host(model_of(post)), 0)
    with float64(), in_numpy():
        own, usual = (each.loglik(mode) for each in (expansion_of(post).density.likelihood, _likelihood(post)))
        return bool(np.isclose(own, usual, rtol=1e-9, atol=1e-9, equal_nan=True))


def approximation_with(post: Posterior, prior: Prior | None, **numbers: Any) -> Approximation:
    """``numbers`` are the other fields of ``Expansion``. Lindley's needs neither the prior nor the likelihood again.

    The density's coordinates served only to find the peak, so they are left out.
    """
    known = {
        "prior": Prior(type(model_of(post)), sites=(), proper=False) if prior is None else prior,
        "fixed": post._fixed,
        "likelihood": None if prior is None else _likelihood(post),
    }
    expansion = Expansion(unchecked(Density, **(dict.fromkeys(argument_names(Density)) | known)), **numbers)
    return unchecked(Approximation, **vars(post), _expansion=expansion)
