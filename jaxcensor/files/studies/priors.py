"""Independent priors for the parameters, as flags and study files write them."""

import re
from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

from jaxcensor.errors import DataError
from jaxcensor.files.studies.terms import Builders, parse_term
from jaxcensor.runtime.precision import float64, traced

if TYPE_CHECKING:
    from numpyro.distributions import Distribution


def _positive(**values: float) -> list[float]:
    """The values in order, which must all be positive."""
    for name, value in values.items():
        if not traced(value) and value <= 0:
            raise DataError(f"{name} must be positive, not {value:g}.")
    return list(values.values())


def _ordered(low: float, high: float) -> tuple[float, float]:
    if not traced(low, high) and low >= high:
        raise DataError(f"low must be below high, unlike {low:g} and {high:g}.")
    return low, high


def _distributions() -> "Builders[Distribution]":
    from numpyro import distributions as nd  # slow to import

    def gamma(shape: float, rate: float) -> "Distribution":
        if not traced(shape, rate) and min(shape, rate) < 0:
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
        "uniform": lambda low, high: nd.Uniform(*_ordered(low, high)),
        "log-uniform": lambda low, high: nd.LogUniform(*_ordered(*_positive(low=low, high=high))),
        "flat": lambda: nd.ImproperUniform(nd.constraints.real, (), ()),
    }


def parse_prior(terms: Mapping[str, object], /, **hyperparameters: Any) -> "dict[str, Distribution]":
    """A NumPyro distribution for each parameter, from terms such as ``gamma(2, 1)`` or ``gamma(2, b)``."""
    distributions = _distributions()
    prior = {}
    for name, text in terms.items():
        try:
            with float64():  # some distributions compute with their arguments at once
                prior[name] = parse_term("distribution", text, distributions, hyperparameters)
        except DataError as error:
            raise DataError(f"the prior for {name}: {error.cause}") from None
    return prior


def parse_e_bayes(
    terms: Mapping[str, object], hyperpriors: object
) -> "tuple[Callable[..., Any], dict[str, Distribution]]":
    """The prior as a function of its hyperparameters, and their own distributions."""
    if not isinstance(hyperpriors, Mapping):
        raise DataError(f'hyperpriors is a table such as {{ b = "uniform(0, 10)" }}, not {hyperpriors!r}.')
    laws = parse_prior(hyperpriors)
    for name in laws.keys() - set(re.findall(r"[(,=]\s*(\w+)\s*(?=[,)])", " ".join(map(str, terms.values())))):
        raise DataError(
            f"no prior uses the hyperparameter {name}. Write its name for a number, as in gamma(2, {name})."
        )
    return partial(parse_prior, terms), laws
