"""Hand a posterior's draws to ArviZ, with each unit's log-likelihood for LOO and WAIC."""

import warnings
from typing import Any

import numpy as np

from jaxcensor.arrays import Float, Int
from jaxcensor.errors import DataError
from jaxcensor.families.model import Model
from jaxcensor.runtime.batching import in_batches
from jaxcensor.schemes.base import Sample

_RESAMPLED = (4, 1000)  # chains and draws
_MOST_TERMS, _BATCH_TERMS = 10**8, 2**20


def resampled(weights: Float[np.ndarray, " nodes"], seed: int) -> Int[np.ndarray, "chains draws"]:
    """The places of some nodes, by systematic resampling, in a random order."""
    random, count = np.random.default_rng(seed), np.prod(_RESAMPLED)
    picks = np.searchsorted(np.cumsum(weights), (np.arange(count) + random.random()) / count)
    return random.permutation(np.minimum(picks, len(weights) - 1)).reshape(_RESAMPLED)


def log_likelihoods(draws: Model, count: int, sample: Sample) -> Float[np.ndarray, "count units"]:
    """Of each unit under each of so many draws."""
    units = int(sample.units)
    if count * units > _MOST_TERMS:
        raise DataError(f"{count:,} draws for each of {units:,} units would take too much memory.")
    size = min(1024, max(1, _BATCH_TERMS // units))
    return np.asarray(in_batches(lambda batch, _: batch.loglik(sample, by_unit=True), draws, size))


def inference_data(groups: dict[str, Any]) -> Any:
    """In the form of whichever ArviZ is installed."""
    try:
        with warnings.catch_warnings():
            # ArviZ 0.23 announces its next version, which serves here as well.
            warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing", FutureWarning)
            import arviz
    except ImportError as error:
        raise ImportError("to_arviz needs ArviZ. Install it with: pip install arviz") from error
    dims = {"lives": ["unit"]}
    return (
        arviz.from_dict(**groups, dims=dims)
        if arviz.__version__.startswith("0.")
        else arviz.from_dict(groups, dims=dims)
    )
