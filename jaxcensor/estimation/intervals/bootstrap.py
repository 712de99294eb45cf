"""Refit a fit's own model to new samples, on the kernel that studies use."""

from typing import TYPE_CHECKING, NamedTuple

import jax
import numpy as np

from jaxcensor.errors import DataError
from jaxcensor.estimation.methods import estimator_named, suited
from jaxcensor.estimation.problem import FitProblem
from jaxcensor.estimation.search.replications import Experiment, check_size, refit_all
from jaxcensor.estimation.status import Status
from jaxcensor.families.family import Family
from jaxcensor.schemes.kinds.field import FieldSample
from jaxcensor.schemes.resampling import Relived, Resampled
from jaxcensor.schemes.base import Simulator

if TYPE_CHECKING:
    from jaxcensor.estimation.result import Fit


class Refits(NamedTuple):
    cell: Experiment
    dists: Family  # an array of them, one for each refit that converged
    factors: np.ndarray  # of their covariances
    pinned: np.ndarray
    indices: np.ndarray  # which replications those were
    shortfall: str  # a sentence on those that did not, if any


def _design(fit: "Fit", from_model: bool) -> Simulator:
    sample = suited(estimator_named(fit.method), type(fit.dist), fit.sample)
    if sample.scheme is not None:
        return sample.scheme._design()
    if not from_model:
        assert isinstance(sample, FieldSample)
        return Resampled.of(sample)
    lives = sample._lives()
    if ((lives.lower < lives.upper) & (lives.upper < np.inf) & (lives.units > 0)).any():
        raise DataError(
            "these intervals do not say when each unit would have been inspected, so they cannot be simulated. "
            "If all units shared their inspections, enter them with Sample.inspected."
        )
    return Relived.of(lives)


def bootstrap(fit: "Fit", reps: int, seed: int, from_model: bool = False) -> Refits:
    """Field data are resampled, unless the new samples must come ``from_model``. The last result is kept on the fit."""
    request = (*check_size(reps, seed), from_model and fit.sample.scheme is None)
    if (kept := vars(fit).get("_refits")) and kept[0] == request:
        return kept[1]
    task = FitProblem.near(fit.dist, estimator_named(fit.method), {name: fit.params[name] for name in fit._fixed})
    if not task.free:
        raise DataError("every parameter is fixed, so there is nothing to refit.")
    cell = Experiment(fit.dist, _design(fit, from_model), task, jax.random.key(request[1]))
    best = refit_all(cell, request[0])
    used = np.flatnonzero(best.status == Status.CONVERGED)
    dists = task.family._of(**{name: values[used] for name, values in zip(fit.params, best.values, strict=True)})
    factors = np.moveaxis(np.array(best.factor), -1, 0)[used]
    counts = zip(list(Status)[1:], np.bincount(best.status, minlength=len(Status))[1:], strict=True)
    causes = ", ".join(f"{count:,} {status!s}" for status, count in counts if count)
    shortfall = causes and f"Of {request[0]:,} bootstrap refits, some gave no estimate and were left out: {causes}."
    vars(fit)["_refits"] = request, (refits := Refits(cell, dists, factors, best.pinned[used], used, shortfall))
    return refits
