"""Check the draws of a user's own sampler, and make a weighted sample of them."""

from collections.abc import Mapping

import jax
import numpy as np

from jaxcensor import checks
from jaxcensor.bayes.tails import POINTS, Paths
from jaxcensor.bayes.weighted_sample import Layout, WeightedSample
from jaxcensor.errors import DataError, did_you_mean
from jaxcensor.families.model import Model, build, spec_of
from jaxcensor.families.specification import Parameters
from jaxcensor.runtime.precision import as_float64, traced

_FEWEST = 10


def checked_draws(model: type[Model], given: object, fixed: Parameters) -> dict[str, np.ndarray]:
    """Each free parameter's, with a row for each chain if they came so. Other names are passed over."""
    if not isinstance(given, Mapping) or traced(given):
        raise DataError("draws takes a dict from each parameter's name to its draws, outside jit and vmap.")
    spec, draws = spec_of(model), {}
    for name in given.keys() & fixed.keys():
        raise DataError(f"{name} is fixed, so it takes no draws.")
    for name in spec.free(fixed):
        if name not in given:
            hint = did_you_mean(name, map(str, given))
            raise DataError(f"there are no draws of {name}.{hint} Give them, or hold it at one value with fixed=.")
        if not checks.are_numbers(given[name]) or np.ndim(given[name]) not in (1, 2):
            raise DataError(f"the draws of {name} must be a list of numbers, or an array with a row for each chain.")
        draws[name] = np.asarray(as_float64(given[name]))
    if not draws:
        raise DataError(f"every parameter of {spec.name} is fixed, so there is no posterior.")
    if len({each.shape for each in draws.values()}) > 1:
        raise DataError(f"the draws differ in shape: {', '.join(f'{name} {x.shape}' for name, x in draws.items())}.")
    if next(iter(draws.values())).shape[-1] < _FEWEST:
        raise DataError(f"a posterior needs at least {_FEWEST} draws from each chain.")
    spec.checked(draws)
    return draws


def nodes_of_draws(model: type[Model], draws: dict[str, np.ndarray], fixed: Parameters) -> WeightedSample:
    """The draws, with equal weights. The prior is unknown, so no path leads into the tails."""
    size = next(iter(draws.values())).size
    values = {name: np.full(size, x) for name, x in fixed.items()} | {name: x.ravel() for name, x in draws.items()}
    models = build(model, {name: values[name] for name in spec_of(model).names})
    nowhere = np.zeros((1, POINTS), bool)
    on_paths = jax.tree.map(lambda leaf: np.full(nowhere.shape, leaf[0]), models)
    paths = Paths(on_paths, np.full(nowhere.shape, -np.inf), far=nowhere, ridge=nowhere)
    return WeightedSample(models, np.full(size, -np.log(size)), Layout.DRAWS, paths, unreached=nowhere[:0])
