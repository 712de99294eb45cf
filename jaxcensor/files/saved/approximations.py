"""What Lindley's and Tierney and Kadane's approximations hold beside their one node.

Lindley's is a few numbers. Tierney and Kadane's seeks a new peak for each quantity, so it needs the prior itself. That
can be written down if its parameters are independent and have laws of the table below, or if it is the weak one.
"""

from typing import Any

import numpy as np
from numpyro import distributions as nd

from jaxcensor.bayes.priors.independent import IndependentPrior
from jaxcensor.bayes.priors.prior import Prior
from jaxcensor.bayes.priors.weak import WeakPrior
from jaxcensor.bayes.reexpansion import approximation_with, expansion_of, has_usual_likelihood
from jaxcensor.bayes.result import Posterior, fixed_of, model_of
from jaxcensor.errors import DataError
from jaxcensor.families.model import Model, spec_of
from jaxcensor.files.saved.values import Plain, meaning_of, numbers, numbers_or_none, of_type, written, written_or_none
from jaxcensor.runtime.precision import float64
from jaxcensor.runtime.programs.eager import in_numpy

_LAWS: dict[str, tuple[type, tuple[str, ...]]] = {
    "beta": (nd.Beta, ("concentration1", "concentration0")),
    "cauchy": (nd.Cauchy, ("loc", "scale")),
    "exponential": (nd.Exponential, ("rate",)),
    "gamma": (nd.Gamma, ("concentration", "rate")),
    "half-cauchy": (nd.HalfCauchy, ("scale",)),
    "half-normal": (nd.HalfNormal, ("scale",)),
    "inverse-gamma": (nd.InverseGamma, ("concentration", "rate")),
    "log-normal": (nd.LogNormal, ("loc", "scale")),
    "log-uniform": (nd.LogUniform, ("low", "high")),
    "normal": (nd.Normal, ("loc", "scale")),
    "uniform": (nd.Uniform, ("low", "high")),
    "weibull": (nd.Weibull, ("scale", "concentration")),
}


def _unsaveable(what: str) -> DataError:
    return DataError(
        f"Tierney and Kadane's approximation evaluates {what} again for each estimate, and that is code, which a file "
        'cannot hold. Save a posterior by "quadrature" or "lindley" instead.'
    )


def _law_content(name: str, law: nd.Distribution) -> Plain:
    if type(law) is nd.ImproperUniform and law.support == nd.constraints.real:
        return {"name": name, "law": "flat", "arguments": []}
    for word, (kind, arguments) in _LAWS.items():
        if type(law) is kind:
            return {"name": name, "law": word, "arguments": [written(getattr(law, each)) for each in arguments]}
    raise _unsaveable(f"the {type(law).__name__} prior of {name}")


def _prior_content(prior: Prior) -> Plain:
    if not isinstance(prior, IndependentPrior | WeakPrior):
        raise _unsaveable("the prior's NumPyro model")
    laws = [_law_content(name, prior.laws[name].unpacked()) for name in prior.names]
    if isinstance(prior, IndependentPrior):
        return {"laws": laws, "time": None, "powers": []}
    powers = [{"name": name, "other": other, "sign": sign} for name, (other, sign) in prior.powers]
    return {"laws": laws, "time": written(prior.time), "powers": powers}


def expansion_content(post: Posterior) -> Plain:
    """The expansion of a single approximation as plain data."""
    expansion = expansion_of(post)
    needs_prior = expansion.shift is None
    if needs_prior and not has_usual_likelihood(post):
        raise _unsaveable("the product of spacings")
    return {
        "centre": written(expansion.centre),
        "covariance_factor": written(expansion.factor),
        "shift": written_or_none(expansion.shift),
        "log_integral": written_or_none(expansion.log_integral),
        "has_peak": bool(expansion.trusted),
        "prior": _prior_content(expansion.density.prior) if needs_prior else None,
    }


def _law(content: Plain) -> Any:
    if content["law"] == "flat":
        return nd.ImproperUniform(nd.constraints.real, (), ())
    kind, arguments = meaning_of(content["law"], _LAWS, "prior")
    return kind(*numbers(content["arguments"], len(arguments)), validate_args=False)


def _prior(content: Plain, model: type[Model], free: list[str]) -> Prior:
    with float64(), in_numpy():
        laws = {each["name"]: _law(each) for each in content["laws"]}
        prior = IndependentPrior.of(model, laws)
    if laws.keys() != set(free):
        raise DataError("its prior is not for its free parameters.")
    if content["time"] is None:
        return prior
    powers = tuple((each["name"], (each["other"], of_type(each["sign"], int))) for each in content["powers"])
    return WeakPrior(model, prior.sites, proper=True, laws=prior.laws, time=numbers(content["time"]), powers=powers)


def approximation_from(content: Plain, post: Posterior) -> Posterior:
    """The inverse of ``expansion_content``, given all else that the approximation holds."""
    model, is_lindleys = type(model_of(post)), post.method == "lindley"
    free = spec_of(model).free(fixed_of(post))
    return approximation_with(
        post,
        prior=None if is_lindleys else _prior(content["prior"], model, free),
        centre=numbers(content["centre"], len(free)),
        factor=numbers(content["covariance_factor"], len(free), len(free)),
        shift=numbers(content["shift"], len(free)) if is_lindleys else None,
        log_integral=numbers_or_none(content["log_integral"]),
        trusted=np.bool_(of_type(content["has_peak"], bool)),
    )
