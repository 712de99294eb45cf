"""``fit``: check the input, search for the estimate, and explain the verdict."""

from collections.abc import Mapping

import jax
import numpy as np
from jax import Array

from jaxcensor.arrays import Float, Numbers
from jaxcensor.checks import show
from jaxcensor.errors import DataError, announce, unknown
from jaxcensor.estimation.information import covariance_factor
from jaxcensor.estimation.messages import explain
from jaxcensor.estimation.methods.names import estimator_named, suited_sample
from jaxcensor.estimation.problem import FitProblem
from jaxcensor.estimation.reparameterization import formulas_at_latest, formulas_at_points
from jaxcensor.estimation.result import Fit
from jaxcensor.estimation.search.implicit import differentiable_search
from jaxcensor.estimation.search.local import Search, SearchResult, local_search, out_of_range, too_extreme
from jaxcensor.estimation.search.multistart import Searches, multistart
from jaxcensor.estimation.search.solvers import check_solver
from jaxcensor.estimation.status import Status
from jaxcensor.families.catalogue.names import checked_family
from jaxcensor.families.constraints import Constraint
from jaxcensor.families.empirical import EmpiricalHazard
from jaxcensor.families.family import formulas_of, is_tested, needs_quadrature
from jaxcensor.families.formulas.validity import check_constant, check_formulas
from jaxcensor.families.model import Model, build, family_of, is_conditional, spec_of, support_of
from jaxcensor.families.structure import ordinary_values
from jaxcensor.likelihood.likelihood import Likelihood
from jaxcensor.likelihood.terms import IntervalTerm
from jaxcensor.runtime.batching import Packed, stack_packed, take
from jaxcensor.runtime.compiling.kernels import compiled
from jaxcensor.runtime.padding import CHUNK
from jaxcensor.runtime.precision import as_float64, float64, namespace, traced, tracing
from jaxcensor.runtime.programs.eager import in_numpy
from jaxcensor.runtime.records import replace, unchecked
from jaxcensor.schemes.base import Sample
from jaxcensor.schemes.queries import check_sample_support, checked_sample, known_share, model_for, observations_of

_MOST_BREAKPOINTS = 32
_INFORMATIONS = ("observed", "expected")


def single_search(
    problem: FitProblem, data: Packed | tuple[Likelihood, EmpiricalHazard], start: Float[Array, " numbers"]
) -> Packed:
    """``local_search``, for the host. ``start`` has the fields of a ``Search``, one after another."""
    likelihood, empirical = data.unpacked() if isinstance(data, Packed) else data
    return Packed.of(local_search(problem, likelihood, empirical, Search(start[0].astype(int), start[1], start[2:])))


# People call ``fit`` in loops, so it is compiled at once. A ranking fits each of many families only once, and
# a search that holds quadratures takes far longer to compile than to interpret.
_compiled_search, _one_off_search = compiled(single_search, may_interpret=False), compiled(single_search)


def _evaluate(problem: FitProblem, sample: Sample) -> SearchResult:
    """With every parameter fixed there is nothing to search for."""
    model = build(problem.model, problem.fixed)
    loglik, values, no = model.loglik(sample), tuple(model.params.values()), np.array(False)[()]
    xp = namespace(loglik)
    status = xp.where(xp.isfinite(loglik), Status.CONVERGED, Status.NOT_CONVERGED).astype(np.int8)[()]
    factor = [[np.zeros(())]] * len(values)
    return SearchResult(
        status, loglik, loglik, values, factor, (), on_bound=no, spurious=no, breakpoint=np.array(np.nan)
    )


def _breakpoints(problem: FitProblem, likelihood: Likelihood, empirical: EmpiricalHazard) -> list[float]:
    """The latest times before the first failure at which the likelihood of a threshold has a corner."""
    if problem.free_threshold is None or not likelihood.has(IntervalTerm):
        return []
    times = likelihood.breakpoints()
    allowed = (times > support_of(problem.model).least_time) & (times < empirical.first_failure)
    return np.unique(times[allowed])[-_MOST_BREAKPOINTS:].tolist()


def _require_own_threshold(model: Model, empirical: EmpiricalHazard) -> None:
    """The search keeps a threshold below every failure, which is right only if all the supports start there."""
    name = spec_of(model).threshold
    if name is None or not is_conditional(model) or not np.isfinite(model.params[name]):
        return
    with in_numpy():
        if np.any(np.asarray(formulas_at_points(model, empirical).origin) != model.params[name]):
            cause = f"{name} is a jc.Threshold, but the lives of {type(model).__name__} do not all start there."
            raise DataError(f"{cause} Declare it as jc.Real or jc.Positive.")


def _check_formula(problem: FitProblem, best: SearchResult, empirical: EmpiricalHazard) -> str:
    """Check a user's formulas where the search ended, over the range of the data. Return any caveat."""
    if is_conditional(problem.model):
        _require_own_threshold(best.model(problem.model), empirical)
    if is_tested(family_of(problem.model)):
        return ""
    spec, times = spec_of(problem.model), empirical.at.time
    values = {
        name: np.maximum(value, 1e-300) if spec.constraints[name] is Constraint.POSITIVE else value
        for name, value in spec.named(best.values).items()
    }
    ran_away = bool(best.status != Status.CONVERGED and np.isfinite(best.objective))
    formulas = formulas_at_latest(build(problem.model, values), empirical)
    seen = None if is_conditional(problem.model) else times[[0, -1]]
    return check_formulas(formulas, times[-1], ran_away, seen)


def _search(problem: FitProblem, likelihood: Likelihood, empirical: EmpiricalHazard, one_off: bool) -> SearchResult:
    likelihood = (likelihood.plainest() if problem.estimator.by_likelihood else likelihood).padded()
    if out_of_range(empirical):
        raise DataError(too_extreme(empirical.at.time[-1]))
    start = support_of(problem.model).origin(problem.start or {})
    if problem.free_threshold in (problem.start or {}) and start > empirical.first_failure:
        first = show(empirical.first_failure)
        raise DataError(f"the start {show(start)} for a threshold lies after the first failure, {first}.")
    breakpoints = _breakpoints(problem, likelihood, empirical)
    # A large sample is copied to the device once, however many searches follow.
    data = jax.device_put((likelihood, empirical)) if likelihood.rows > CHUNK else Packed.of((likelihood, empirical))

    asked, family = problem.solver, family_of(problem.model)
    if needs_quadrature(family):
        fixed = problem.fixed if family is problem.model else {}
        one_off, members = True, ({**ordinary_values(family, turn), **fixed} for turn in range(3))
        check_constant([formulas_of(build(family, values)) for values in members])

    def run(problem: FitProblem, searches: Searches) -> SearchResult:
        starts = np.column_stack(jax.tree.leaves(searches.each))
        search = _one_off_search if one_off or problem.solver is not asked else _compiled_search
        return stack_packed([search(problem, data, start) for start in starts]).by_parameter()

    every_start = not (problem.has_one_maximum() and likelihood.concave)
    return take(multistart(problem, run, 1, every_start, breakpoints), 0)


def quiet_fit(problem: FitProblem, sample: Sample, one_off: bool = False) -> Fit:
    """A fit that gives no warning. It is ``one_off`` if the same family is not likely to be fitted again."""
    with float64():
        sample = checked_sample(sample, "fit")
        suited, caveat = suited_sample(problem.estimator, problem.model, sample), ""
        if not tracing():
            check_sample_support(sample, problem.model, problem.fixed)
        if not problem.free:
            best = _evaluate(problem, suited)
        elif tracing():
            best = differentiable_search(problem, *observations_of(suited, problem.model))
        else:
            likelihood, empirical = observations_of(suited, problem.model)
            best = _search(problem, likelihood, empirical, one_off)
            caveat = _check_formula(problem, best, empirical)
        return unchecked(
            Fit,
            dist=best.model(problem.model),
            loglik=best.loglik,
            sample=sample,
            method=problem.estimator.name,
            _status=best.status,
            _factor=as_float64(best.factor),
            _on_bound=best.on_bound,
            _fixed=tuple(sorted(problem.fixed)),
            _message="" if tracing() else f"{explain(problem, best, sample)} {caveat}".strip(),
            _caveat=caveat,
        )


def _with_expected_information(result: Fit, problem: FitProblem) -> Fit:
    if not problem.estimator.by_likelihood:
        raise DataError(f'the expected information describes a fit by "mle" or "em", not {result.method!r}.')
    if result.sample.scheme is None:
        raise DataError("these data follow no scheme, so they have no expected information. Use the observed.")
    with float64():
        is_masked = known_share(result.sample, problem.model) < 1
        if not traced(is_masked) and is_masked:
            raise DataError("the expected information is for causes that are all known, and some here are masked.")
        factor = covariance_factor(result.dist, result.sample.scheme, problem.fixed)
        if traced(is_masked):
            factor = namespace(is_masked).where(is_masked, np.nan, factor)
        if (name := problem.free_threshold) is not None:
            if not tracing() and result.converged and not result._on_bound:
                raise DataError(f"the expected information leaves out {name}, whose error matters here. Fix {name}.")
            factor = namespace(result, factor).where(result._on_bound, factor, np.nan)
        return replace(
            result,
            _factor=as_float64(factor),
            _observed_factor=result._factor,
            _message=result._message,
            _caveat=result._caveat,
        )


def fit(
    family: type[Model] | str,
    sample: Sample,
    method: str = "mle",
    *,
    fixed: Mapping[str, Numbers] | None = None,
    start: Mapping[str, Numbers] | None = None,
    solver: object = None,
    information: str = "observed",
) -> Fit:
    """Fit a family, or a model with covariates, to a sample.

    Where there is no estimate, the status says why and a ``FitWarning`` is given. Under ``jit``, ``vmap`` or ``grad``
    there is one start and no check of the data, and the status is the only warning.

    Args:
        family: A class such as ``jc.Weibull``, the name of a built-in one, or a ``Model``.
        sample: The data.
        method: "mle" for maximum likelihood, "em" for the same by EM, "mps" for maximum product of spacings, "ls" or
            "wls" for least squares on F, and "ls-hazard" or "wls-hazard" for least squares on the cumulative hazard.
        fixed: Parameters to hold at known values.
        start: A start of your own, which is added to those read from the data.
        solver: An Optax or a jaxopt solver to climb with, before Newton's method polishes and judges the result.
        information: Whether standard errors come from the "observed" information, or from the scheme's "expected".

    >>> import jaxcensor as jc
    >>> sample = jc.Sample.progressive([0.4, 1.1, 1.3, 2.6, 3.9, 4.4], removed=[1, 0, 2, 0, 0, 1])
    >>> print(round(jc.fit(jc.Weibull, sample, fixed={"shape": 1.0}).params["scale"], 6))
    3.516667
    """
    model, sample = checked_family(family), checked_sample(sample, "fit")
    model = model_for(model, sample)
    check_solver(solver)
    estimator, spec = estimator_named(method), spec_of(model)
    held, first = spec.checked_scalars("fixed", fixed), spec.checked_scalars("start", start)
    if both := held.keys() & first.keys():
        raise DataError(f"{min(both)} is fixed, so it takes no start.")
    if information not in _INFORMATIONS:
        raise unknown("information", information, _INFORMATIONS)

    problem = FitProblem(model, estimator, held, first or None, solver=solver)
    result = quiet_fit(problem, sample)
    if information == "expected":
        result = _with_expected_information(result, problem)
    if not tracing():
        announce([result._caveat if result.converged else result.message])
    return result
