"""Turn what a user gave as a prior into one of the kinds that the computations take."""

import inspect
from collections.abc import Callable, Collection, Mapping

import jax
import numpy as np
import numpyro
from numpyro import distributions as nd

from jaxcensor.bayes.priors.independent import IndependentPrior
from jaxcensor.bayes.priors.laws import check_law, is_improper
from jaxcensor.bayes.priors.names import check_names
from jaxcensor.bayes.priors.numpyro_model import NumPyroPrior
from jaxcensor.bayes.priors.prior import Prior
from jaxcensor.bayes.priors.soland import SolandPrior
from jaxcensor.errors import DataError
from jaxcensor.families.model import Model, causes_of, spec_of
from jaxcensor.families.structure import hazard_power
from jaxcensor.runtime.precision import as_float64
from jaxcensor.runtime.programs.eager import in_numpy
from jaxcensor.runtime.records import unchecked

# The laws that are conjugate, if the hazard is proportional to this power of their parameter.
_CONJUGATE_POWERS = {nd.Gamma: 1, nd.Exponential: 1, nd.InverseGamma: -1}


def _as_conjugate(model: type[Model], laws: Mapping[str, nd.Distribution]) -> SolandPrior | None:
    """The prior as a grid of one point, if it is conjugate."""
    (name, law), *others = laws.items()
    power = _CONJUGATE_POWERS.get(type(law))
    if others or causes_of(model) or power is None or power != hazard_power(model, name) or is_improper(law):
        return None
    a, b = (as_float64(x).reshape(1) for x in (getattr(law, "concentration", 1.0), law.rate))
    return unchecked(SolandPrior, conjugate=name, a=a, b=b, grid={}, weights=np.ones(1))


def _is_pytree(law: nd.Distribution) -> bool:
    """Whether it can be an argument of compiled code. A user's own may keep attributes that its pytree does not."""
    if not type(law).__module__.startswith("numpyro."):
        return False
    try:
        return bool(jax.eval_shape(lambda law: law.log_prob(0.5), law).shape == ())
    except (AttributeError, TypeError):
        return False


def _require_no_arguments(function: Callable[..., object]) -> None:
    try:
        inspect.signature(function).bind()
    except TypeError as error:
        raise DataError(f"a prior's model is called with no arguments ({error}). Use functools.partial.") from None
    except ValueError:  # it has no signature to read
        pass


@in_numpy()
def chosen_prior(model: type[Model], fixed: Collection[str], given: object, exact: bool) -> Prior | SolandPrior | None:
    """The checked prior, where None stands for the weak one. With ``exact``, a conjugate one becomes Soland's."""
    spec = spec_of(model)
    if not spec.free(fixed):
        raise DataError(f"every parameter of {spec.name} is fixed, so there is no posterior to find.")
    if given is None:
        return None
    if isinstance(given, SolandPrior):
        given._check(model, fixed)
        return given

    prior: Prior
    if isinstance(given, Mapping):
        check_names(spec, fixed, given)
        for name, law in given.items():
            check_law(name, law)
        laws = {name: given[name] for name in spec.free(fixed)}
        if exact and (conjugate := _as_conjugate(model, laws)) is not None:
            return conjugate
        if all(map(_is_pytree, laws.values())):
            prior = IndependentPrior.of(model, laws)
        else:
            prior = NumPyroPrior.of(model, fixed, lambda: [numpyro.sample(name, law) for name, law in laws.items()])
    elif callable(given) and not isinstance(given, nd.Distribution | type):
        _require_no_arguments(given)
        prior = NumPyroPrior.of(model, fixed, given)
    else:
        raise DataError(
            "a prior is a dict from parameter names to NumPyro distributions, a NumPyro model or a jc.SolandPrior, "
            f"not {type(given).__name__}."
        )
    prior.check_overlap()
    return prior
