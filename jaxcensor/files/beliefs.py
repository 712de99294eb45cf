"""Priors and losses, as flags and study files write them."""

from collections.abc import Mapping
from typing import Any

from jaxcensor.bayes.losses import AbsoluteError, Balanced, Entropy, Linex, Loss, SquaredError
from jaxcensor.errors import DataError
from jaxcensor.files.terms import Builders, built
from jaxcensor.runtime.precision import float64

_LOSSES: Builders = {loss._label: loss for loss in (SquaredError, AbsoluteError, Linex, Entropy, Balanced)}


def loss_of(text: object) -> Loss:
    return built("loss", text, _LOSSES)


def _positive(**values: float) -> list[float]:
    for name, value in values.items():
        if value <= 0:
            raise DataError(f"{name} must be positive, not {value:g}.")
    return list(values.values())


def _range(low: float, high: float) -> tuple[float, float]:
    if low >= high:
        raise DataError(f"low must be below high, unlike {low:g} and {high:g}.")
    return low, high


def _laws() -> Builders:
    from numpyro import distributions as nd  # slow to import

    def gamma(shape: float, rate: float) -> Any:
        if min(shape, rate) < 0:
            raise DataError(f"shape and rate cannot be negative, unlike {min(shape, rate):g}.")
        return nd.Gamma(shape, rate, validate_args=False)  # which lets the improper gamma(0, 0) through

    return {
        "gamma": gamma,
        "inverse-gamma": lambda shape, scale: nd.InverseGamma(*_positive(shape=shape, scale=scale)),
        "exponential": lambda rate: nd.Exponential(*_positive(rate=rate)),
        "normal": lambda mu, sigma: nd.Normal(mu, *_positive(sigma=sigma)),
        "log-normal": lambda mu, sigma: nd.LogNormal(mu, *_positive(sigma=sigma)),
        "half-normal": lambda scale: nd.HalfNormal(*_positive(scale=scale)),
        "half-cauchy": lambda scale: nd.HalfCauchy(*_positive(scale=scale)),
        "beta": lambda a, b: nd.Beta(*_positive(a=a, b=b)),
        "uniform": lambda low, high: nd.Uniform(*_range(low, high)),
        "log-uniform": lambda low, high: nd.LogUniform(*_range(*_positive(low=low, high=high))),
        "flat": lambda: nd.ImproperUniform(nd.constraints.real, (), ()),
    }


def prior_of(terms: Mapping[str, object]) -> dict[str, Any]:
    """A NumPyro distribution for each parameter, from terms such as ``gamma(2, 1)``."""
    prior, laws = {}, _laws()
    for name, text in terms.items():
        try:
            with float64():  # some laws compute with their arguments at once
                prior[name] = built("distribution", text, laws)
        except DataError as error:
            raise DataError(f"the prior for {name}: {error.cause}") from None
    return prior
