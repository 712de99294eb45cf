"""Group a study's Bayes methods by the posterior that they share, and give each group its runner."""

from typing import Any, NamedTuple

from jaxcensor.bayes.e_bayes import e_bayes
from jaxcensor.bayes.method import Bayes, intervals_of, settings_of
from jaxcensor.bayes.priors.soland import SolandPrior
from jaxcensor.bayes.requests import estimator_for, prior_for
from jaxcensor.bayes.settings import APPROXIMATIONS, Settings
from jaxcensor.errors import DataError
from jaxcensor.estimation.methods.names import MLE, require_applies, require_takes
from jaxcensor.estimation.problem import FitProblem
from jaxcensor.schemes.base import Sample
from jaxcensor.schemes.queries import censoring_of
from jaxcensor.studies.cell import CellSpec
from jaxcensor.studies.column import NO_INTERVAL
from jaxcensor.studies.methods.approximated import ApproximationRunner
from jaxcensor.studies.methods.bayesian import AnyPrior, BayesRow, BayesRunner
from jaxcensor.studies.methods.custom import OwnEstimatorRunner
from jaxcensor.studies.methods.runner import MethodRunner


class _Shared(NamedTuple):
    settings: Settings
    prior: AnyPrior
    plain_average: bool


def _runner(cell: CellSpec, shared: _Shared, rows: list[BayesRow]) -> MethodRunner:
    settings, prior, plain_average = shared
    require_takes(estimator_for(settings), cell.model)
    require_applies(estimator_for(settings), censoring_of(cell.scheme), repr(cell.scheme))
    if isinstance(prior, SolandPrior) and plain_average:
        raise DataError("the posterior under a SolandPrior is exact, so it has no draws to average.")
    if settings.method not in APPROXIMATIONS:
        return BayesRunner(cell, settings, prior, rows, plain_average)
    assert not isinstance(prior, SolandPrior)
    return ApproximationRunner(cell, settings, prior, {row.label: row.loss for row in rows})


def _e_bayes_runner(cell: CellSpec, label: str, method: Bayes) -> MethodRunner:
    """E-Bayes runs under a transform, so it is an estimator like a user's own."""
    prior: Any = method.prior

    def estimator(sample: Sample) -> dict[str, object]:
        found = e_bayes(cell.model, sample, prior, method.hyperpriors or {}, fixed=cell.fixed)
        return {name: found.estimate(quantity, method.losses[0]) for name, quantity in cell.quantities.items()}

    return OwnEstimatorRunner(cell, label, estimator, most_lanes=8, interval=NO_INTERVAL)


def bayes_runners(cell: CellSpec, methods: dict[str, Bayes], checked: dict[object, AnyPrior]) -> list[MethodRunner]:
    """One runner for each posterior. ``checked`` keeps the priors that earlier cells have checked."""
    groups: list[tuple[_Shared, list[BayesRow]]] = []
    runners = [_e_bayes_runner(cell, *each) for each in methods.items() if each[1].hyperpriors is not None]
    for label, method in methods.items():
        if method.hyperpriors is not None:
            continue
        settings = settings_of(method)
        key = id(method.prior), cell.model, settings.method, settings.likelihood
        if key not in checked:
            problem = FitProblem(cell.model, MLE, cell.fixed)
            checked[key] = prior_for(problem, method.prior, settings, may_be_exact=settings.method == "quadrature")
        shared = _Shared(settings, checked[key], method.plain_average)
        rows = next((rows for other, rows in groups if other == shared), None)
        if rows is None:
            groups.append((shared, rows := []))
        rows.append(BayesRow(label, method.losses[0], intervals_of(method)))
    return runners + [_runner(cell, *group) for group in groups]
