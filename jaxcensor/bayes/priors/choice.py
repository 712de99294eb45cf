"""Turn what a user gave as a prior into one of the kinds that the computations take."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import jax
import numpyro

from jaxcensor.bayes.integration import conjugate
from jaxcensor.bayes.priors.numpyro_model import Modelled
from jaxcensor.bayes.priors.prior import Independent, Prior, check_laws, check_room
from jaxcensor.bayes.priors.soland import SolandPrior
from jaxcensor.errors import DataError
from jaxcensor.families.family import Family


def _survives_jit(law: Any) -> bool:
    """A user's own distribution may keep attributes that its pytree does not."""
    try:
        return bool(jax.eval_shape(lambda law: law.log_prob(0.5), law).shape == ())
    except (AttributeError, TypeError):
        return False


def _require_no_arguments(model: Callable[..., Any]) -> None:
    try:
        inspect.signature(model).bind()
    except TypeError as error:
        raise DataError(f"a prior's model is called with no arguments ({error}). Use functools.partial.") from None
    except ValueError:  # it has no signature to read
        pass


def chosen_prior(family: type[Family], fixed: Mapping[str, Any], given: Any, exact: bool) -> Prior | SolandPrior | None:
    """None stands for the weak prior. With ``exact``, a conjugate prior becomes a grid of one point."""
    if len(fixed) == len(family._kinds):
        raise DataError(f"every parameter of {family.__name__} is fixed, so there is no posterior to find.")
    if given is None:
        return None
    if isinstance(given, SolandPrior):
        given._check(family, fixed)
        return given
    prior: Prior
    if isinstance(given, Mapping):
        laws = check_laws(family, fixed, given)
        if exact and (found := conjugate.recognised(family, laws)):
            return found
        if all(type(law).__module__.startswith("numpyro.") and _survives_jit(law) for law in laws.values()):
            prior = Independent(family, laws)
        else:
            prior = Modelled(family, fixed, lambda: [numpyro.sample(name, law) for name, law in laws.items()])
    elif callable(given) and not isinstance(given, numpyro.distributions.Distribution | type):
        _require_no_arguments(given)
        prior = Modelled(family, fixed, given)
    else:
        raise DataError(
            "a prior is a dict from parameter names to NumPyro distributions, a NumPyro model or a jc.SolandPrior, "
            f"not {type(given).__name__}."
        )
    check_room(prior)
    return prior
