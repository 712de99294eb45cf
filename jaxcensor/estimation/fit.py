"""``fit``: check the input, search, and explain."""

import warnings
from collections.abc import Mapping
from typing import Any

import jax
import numpy as np

from jaxcensor.errors import DataError, FitWarning, unknown
from jaxcensor.estimation.attempt import Attempt, Task, attempt, out_of_range
from jaxcensor.estimation.implicit import traced_attempt
from jaxcensor.estimation.messages import explain
from jaxcensor.estimation.result import Fit
from jaxcensor.estimation.retries import best_attempt
from jaxcensor.estimation.status import Status
from jaxcensor.families.catalogue import family_named
from jaxcensor.families.family import Family
from jaxcensor.numerics.precision import as_float64, float64, namespace, tracing
from jaxcensor.schemes.checks import show
from jaxcensor.schemes.positions import thinned
from jaxcensor.schemes.sample import Sample

METHODS = ("mle",)

_attempt = jax.jit(attempt)


def check_method(method: object) -> None:
    if not isinstance(method, str) or method not in METHODS:
        raise unknown("method", method, METHODS)


def checked_values(family: type[Family], argument: str, values: Mapping[str, Any] | None) -> dict[str, Any]:
    """``fixed`` or ``start``, as one float64 for each parameter named."""
    if values is not None and not isinstance(values, Mapping):
        raise DataError(f"{argument} takes a dict from parameter names to values, not {values!r}.")
    checked = family._checked(values or {})
    for name, value in checked.items():
        if value.ndim:
            raise DataError(f"{argument} takes one value for {name}, not an array.")
    return checked


def _checked_family(family: Any) -> type[Family]:
    if isinstance(family, str):
        return family_named(family)
    if not (isinstance(family, type) and issubclass(family, Family)):
        raise DataError(f"fit takes a family such as jc.Weibull, with no parameter values, not {family!r}.")
    family._require_complete()
    return family


def _evaluate(task: Task, sample: Sample) -> Attempt:
    """With every parameter fixed there is nothing to search for."""
    dist = task.family._of(**task.fixed)
    loglik = dist.loglik(sample)
    status = namespace(loglik).where(abs(loglik) < np.inf, Status.CONVERGED, Status.NOT_CONVERGED).astype(np.int8)[()]
    return Attempt(status, loglik, tuple(dist.params.values()), [[0.0]] * len(task.fixed), (), np.False_, False, np.nan)


def _search(task: Task, sample: Sample) -> Attempt:
    rows, plot = sample._rows().padded(), thinned(sample._plot())
    if out_of_range(plot):
        raise DataError(f"times near {plot.at.time[-1]:.0e} are too extreme for float64. Use another time unit.")
    if (start := task.guess.get(task.family._threshold or "", -np.inf)) > plot.bound:
        raise DataError(f"the start {show(start)} for a threshold lies after the first failure, {show(plot.bound)}.")
    if rows.points is not None and len(rows.points.failed) > 4096:
        rows = jax.device_put(rows)  # copy once, however many attempts follow

    def run(_: np.ndarray, variant: int, pins: np.ndarray) -> Attempt:
        return jax.tree.map(
            lambda leaf: np.array(leaf, ndmin=1), _attempt(task, rows, plot, np.int64(variant), pins[0])
        )

    one_peak = task.family._unimodal and rows.entries is None and not task.fixed
    return jax.tree.map(lambda column: column[0], best_attempt(task, run, 1, thorough=not one_peak))


def fit(
    family: type[Family] | str,
    sample: Sample,
    method: str = "mle",
    *,
    fixed: Mapping[str, Any] | None = None,
    start: Mapping[str, Any] | None = None,
) -> Fit:
    """Fit a family to a sample by maximum likelihood.

    ``fixed`` holds parameters at known values. ``start`` adds a start of your own to those read from the data. Where
    there is no estimate, the status says why and a ``FitWarning`` is given. Under ``jit``, ``vmap`` or ``grad`` there
    is one start and no check of the data, and the status is the only warning.

    >>> import jaxcensor as jc
    >>> sample = jc.Sample.progressive([0.4, 1.1, 1.3, 2.6, 3.9, 4.4], removed=[1, 0, 2, 0, 0, 1])
    >>> print(round(jc.fit(jc.Weibull, sample, fixed={"shape": 1.0}).params["scale"], 6))
    3.516667
    """
    family = _checked_family(family)
    if not isinstance(sample, Sample):
        raise DataError(f"fit takes a Sample, such as jc.Sample.complete(times), not {type(sample).__name__}.")
    check_method(method)
    with float64():
        sample = sample._single("fit")
        task = Task(family, checked_values(family, "fixed", fixed), checked_values(family, "start", start))
        if both := task.fixed.keys() & task.guess.keys():
            raise DataError(f"{min(both)} is fixed, so it takes no start.")
        if tracing():
            best = (
                traced_attempt(task, sample._rows(), thinned(sample._plot())) if task.free else _evaluate(task, sample)
            )
            notes = {}
        else:
            sample._check_support(family, task.fixed.get(family._threshold or ""))
            best = _search(task, sample) if task.free else _evaluate(task, sample)
            notes = {"_message": explain(task, best, sample.failures)}
            if best.status != Status.CONVERGED:
                warnings.warn(notes["_message"], FitWarning, stacklevel=2)
    return Fit._of(
        dist=family._of(**dict(zip(family._kinds, best.values, strict=True))),
        loglik=best.loglik,
        sample=sample,
        _code=best.status,
        _factor=as_float64(best.factor),
        _pinned=best.pinned,
        _fixed=tuple(sorted(task.fixed)),
        **notes,
    )
