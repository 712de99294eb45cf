"""``fit``: check the input, search, and explain."""

import warnings
from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxcensor.checks import show
from jaxcensor.errors import DataError, FitWarning, unknown
from jaxcensor.estimation.information import covariance_factor
from jaxcensor.estimation.messages import explain
from jaxcensor.estimation.methods import estimator_named, suited
from jaxcensor.estimation.problem import FitProblem, checked_values
from jaxcensor.estimation.result import Fit
from jaxcensor.estimation.search.implicit import traced_attempt
from jaxcensor.estimation.search.local import SearchResult, attempt, out_of_range
from jaxcensor.estimation.search.multistart import best_attempt
from jaxcensor.estimation.search.solvers import check_solver
from jaxcensor.estimation.status import Status
from jaxcensor.families import validity as sanity
from jaxcensor.families.catalogue.names import family_named
from jaxcensor.families.constraints import Constraint
from jaxcensor.families.empirical import EmpiricalHazard
from jaxcensor.families.family import Family
from jaxcensor.likelihood.terms import Likelihood
from jaxcensor.runtime.precision import as_float64, float64, namespace, tracing
from jaxcensor.schemes.nelson_aalen import thinned
from jaxcensor.schemes.base import Sample

_MOST_CORNERS = 32
_INFORMATIONS = ("observed", "expected")

_attempt = jax.jit(attempt)


def checked_family(family: Any) -> type[Family]:
    if isinstance(family, str):
        return family_named(family)
    if not (isinstance(family, type) and issubclass(family, Family)):
        raise DataError(f"give a family such as jc.Weibull, with no parameter values, not {family!r}.")
    family._require_complete()
    return family


def _evaluate(task: FitProblem, sample: Sample) -> SearchResult:
    """With every parameter fixed there is nothing to search for."""
    dist = task.family._of(**task.fixed)
    loglik = dist.loglik(sample)
    status = namespace(loglik).where(abs(loglik) < np.inf, Status.CONVERGED, Status.NOT_CONVERGED).astype(np.int8)[()]
    values = tuple(dist.params.values())
    return SearchResult(status, loglik, loglik, values, [[0.0]] * len(values), (), np.False_, False, np.nan)


def _corners(task: FitProblem, rows: Likelihood, plot: EmpiricalHazard) -> list[float]:
    """The latest times before the first failure at which the likelihood of a threshold has a corner."""
    if not task.seeks_threshold or rows.spans is None:
        return []
    times = np.concatenate([part.breaks() for part in rows.parts()])
    return np.unique(times[(times > task.family._least_time) & (times < plot.bound)])[-_MOST_CORNERS:].tolist()


def _search(task: FitProblem, sample: Sample, unseen: Any) -> SearchResult:
    rows, plot = sample._rows().padded(), thinned(sample._plot())
    if task.estimator.by_likelihood or unseen is not None:
        rows = rows._replace(unseen=unseen)  # with None, ordered and right-censored samples share compiled code
    if out_of_range(plot):
        raise DataError(f"times near {plot.at.time[-1]:.0e} are too extreme for float64. Use another time unit.")
    if (start := task.guess.get(task.family._threshold or "", -np.inf)) > plot.bound:
        raise DataError(f"the start {show(start)} for a threshold lies after the first failure, {show(plot.bound)}.")
    if rows.points is not None and len(rows.points.failed) > 4096:
        rows = jax.device_put(rows)  # copy once, however many attempts follow

    def run(task: FitProblem, _: np.ndarray, variants: np.ndarray, pins: np.ndarray) -> SearchResult:
        results = [_attempt(task, rows, plot, variant, pin) for variant, pin in zip(variants, pins, strict=True)]
        return jax.tree.map(lambda *leaves: np.array(list(map(np.asarray, leaves))), *results)

    thorough = not task.has_one_peak or rows.entries is not None
    best = jax.tree.map(lambda column: column[0], best_attempt(task, run, 1, thorough, _corners(task, rows, plot)))
    # Where parameters have run away, a sound formula may be noisy, so only a gross fault counts.
    kinds = task.family._kinds
    ends = [
        np.maximum(x, 1e-300) if k is Constraint.POSITIVE else x
        for k, x in zip(kinds.values(), best.values, strict=True)
    ]
    dist = task.family._of(**dict(zip(kinds, ends, strict=True)))
    sanity.check(dist, until=plot.at.time[-1], noise=0.1 if best.status and np.isfinite(best.height) else 1e-9)
    return best


def quiet_fit(task: FitProblem, sample: Sample, unseen: Any = None) -> Fit:
    """A fit that gives no warning. ``unseen`` is what a joint predictor knows of the failures to come."""
    with float64():
        sample = sample._single("fit")
        basis = suited(task.estimator, task.family, sample)
        if tracing():
            best = traced_attempt(task, basis._rows(), thinned(basis._plot())) if task.free else _evaluate(task, basis)
            notes = {}
        else:
            sample._check_support(task.family, task.fixed.get(task.family._threshold or ""))
            best = _search(task, basis, unseen) if task.free else _evaluate(task, basis)
            notes = {"_message": explain(task, best, sample)}
        return Fit._of(
            dist=task.family._of(**dict(zip(task.family._kinds, best.values, strict=True))),
            loglik=best.loglik,
            sample=sample,
            method=task.estimator.name,
            _code=best.status,
            _factor=as_float64(best.factor),
            _pinned=best.pinned,
            _fixed=tuple(sorted(task.fixed)),
            **notes,
        )


def _with_expected_information(result: Fit, task: FitProblem) -> Fit:
    if not task.estimator.by_likelihood:
        raise DataError(f'the expected information describes a fit by "mle" or "em", not {result.method!r}.')
    if result.sample.scheme is None:
        raise DataError("these data follow no scheme, so they have no expected information. Use the observed.")
    with float64():
        factor = covariance_factor(result.dist, result.sample.scheme, task.fixed)
        if task.seeks_threshold:
            if not tracing() and result.converged and not result._pinned:
                name = task.family._threshold
                raise DataError(f"the expected information leaves out {name}, whose error matters here. Fix {name}.")
            factor = jnp.where(result._pinned, factor, jnp.nan)
        return Fit._of(**{**vars(result), "_factor": as_float64(factor), "_observed": result._factor})


def fit(
    family: type[Family] | str,
    sample: Sample,
    method: str = "mle",
    *,
    fixed: Mapping[str, Any] | None = None,
    start: Mapping[str, Any] | None = None,
    solver: Any = None,
    information: str = "observed",
) -> Fit:
    """Fit a family to a sample, by "mle", "em", "mps", "ls", "wls", "ls-hazard" or "wls-hazard".

    ``solver`` is an Optax or a jaxopt solver to climb with, before Newton's method polishes and judges the result.
    With ``information="expected"``, the standard errors come from the scheme's expected information at the estimate.

    ``fixed`` holds parameters at known values. ``start`` adds a start of your own to those read from the data. Where
    there is no estimate, the status says why and a ``FitWarning`` is given. Under ``jit``, ``vmap`` or ``grad`` there
    is one start and no check of the data, and the status is the only warning.

    >>> import jaxcensor as jc
    >>> sample = jc.Sample.progressive([0.4, 1.1, 1.3, 2.6, 3.9, 4.4], removed=[1, 0, 2, 0, 0, 1])
    >>> print(round(jc.fit(jc.Weibull, sample, fixed={"shape": 1.0}).params["scale"], 6))
    3.516667
    """
    family = checked_family(family)
    if not isinstance(sample, Sample):
        raise DataError(f"fit takes a Sample, such as jc.Sample.complete(times), not {type(sample).__name__}.")
    check_solver(solver)
    task = FitProblem(family, estimator_named(method), checked_values(family, "fixed", fixed))
    task = task.but(guess=checked_values(family, "start", start), solver=solver)
    if both := task.fixed.keys() & task.guess.keys():
        raise DataError(f"{min(both)} is fixed, so it takes no start.")
    if information not in _INFORMATIONS:
        raise unknown("information", information, _INFORMATIONS)
    result = quiet_fit(task, sample)
    if information == "expected":
        result = _with_expected_information(result, task)
    if not tracing() and not result.converged:
        warnings.warn(result.message, FitWarning, stacklevel=2)
    return result
