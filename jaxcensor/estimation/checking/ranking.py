"""Model selection: fit many families to one sample, and rank them by AIC or BIC."""

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jaxcensor.errors import DataError, unknown
from jaxcensor.estimation.fit import quiet_fit
from jaxcensor.estimation.methods.names import MLE
from jaxcensor.estimation.problem import FitProblem
from jaxcensor.estimation.result import Fit
from jaxcensor.families.catalogue.names import CATALOGUE, checked_family
from jaxcensor.families.model import Model, causes_of, spec_of
from jaxcensor.runtime.call import progress
from jaxcensor.runtime.parallel import on_all_cores
from jaxcensor.schemes.base import Sample
from jaxcensor.schemes.queries import checked_sample, failures_by_cause, model_for

if TYPE_CHECKING:
    import pandas as pd

_CRITERIA = ("aic", "bic")


class _Row(NamedTuple):
    status: str
    parameters: int
    loglik: float = math.nan
    aic: float = math.nan
    bic: float = math.nan
    delta: float = math.nan
    message: str = ""
    fit: Fit | None = None


def _row(model: type[Model], sample: Sample) -> _Row:
    parameters = len(spec_of(model).names)
    try:
        model = model_for(model, sample)
        parameters = len(spec_of(model).names)
        fit = quiet_fit(FitProblem(model, MLE, {}), sample, one_off=True)
    except DataError as error:
        return _Row("not_applicable", parameters, message=str(error))
    except Exception as error:  # a user's family may raise anything, and must not stop the rest
        return _Row("error", parameters, message=f"{type(error).__name__}: {error}")
    row = _Row(str(fit.status), parameters, message=fit.message, fit=fit)
    return row._replace(loglik=float(fit.loglik), aic=float(fit.aic), bic=float(fit.bic)) if fit.converged else row


def _with_constant_shares(row: _Row, sample: Sample) -> _Row:
    """A family with no causes, as the model in which each cause has the same share of the failures at every age."""
    counts = np.array([n for n in failures_by_cause(sample).values() if n > 0])
    if len(counts) < 2 or row.fit is None or causes_of(row.fit.dist):
        return row
    loglik, added = float(counts @ np.log(counts / counts.sum())), len(counts) - 1
    return row._replace(
        parameters=row.parameters + added,
        loglik=row.loglik + loglik,
        aic=row.aic + 2 * added - 2 * loglik,
        bic=row.bic + math.log(sample.units) * added - 2 * loglik,
        message=f"{row.message} It is scored with each cause at a constant share of the failures.",
    )


def rank(sample: Sample, families: Iterable[type[Model] | str] | None = None, by: str = "aic") -> "pd.DataFrame":
    """Fit families by maximum likelihood, and rank them by an information criterion.

    Args:
        sample: The data.
        families: Classes or names, among which there may be models. A family pools all conditions.
            By default, the whole catalogue.
        by: "aic" or "bic".

    Returns:
        A row for each family, the best first. ``delta`` is the distance from the best, and ``fit`` holds each ``Fit``.
        A family with no estimate comes last, with its status and message. Beside competing risks, whose
        likelihood covers the causes too, a plain family is scored with each cause at a constant share of the failures.

    >>> import jaxcensor as jc
    >>> rank(jc.datasets.load("mice"), [jc.Exponential, jc.Weibull]).index.tolist()
    ['Weibull', 'Exponential']
    """
    import pandas as pd

    if not isinstance(sample, Sample):
        raise DataError(f"rank takes a Sample first, such as jc.Sample.complete(times), not {type(sample).__name__}.")
    if by not in _CRITERIA:
        raise unknown("criterion", by, _CRITERIA)
    listed: Iterable[object] = CATALOGUE.values() if families is None else families
    if isinstance(listed, str | type | Model):
        listed = [listed]
    chosen = list(dict.fromkeys(map(checked_family, listed)))
    if not chosen:
        raise DataError("there are no families to rank.")
    sample = checked_sample(sample, "rank")

    rows = {}
    with progress("rank", len(chosen), "family") as advance:
        # Most of the time is compiling, which threads share.
        for model, row in on_all_cores(lambda model: _row(model, sample), chosen):
            rows[model] = row
            advance(1)
    if any(row.fit is not None and causes_of(row.fit.dist) for row in rows.values()):
        rows = {model: _with_constant_shares(row, sample) for model, row in rows.items()}
    names = pd.Index([model.__name__ for model in chosen], name="family")
    table = pd.DataFrame([rows[model]._asdict() for model in chosen], index=names).sort_values(by, kind="stable")
    return table.assign(delta=table[by] - table[by].min())
