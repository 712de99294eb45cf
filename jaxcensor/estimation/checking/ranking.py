"""Model selection: fit many families to one sample, and rank them by an information criterion."""

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from jaxcensor import checks
from jaxcensor.errors import DataError, announce, unknown
from jaxcensor.estimation.checking.goodness import tests_of
from jaxcensor.estimation.fit import quiet_fit
from jaxcensor.estimation.methods.names import MLE
from jaxcensor.estimation.problem import FitProblem
from jaxcensor.estimation.result import Fit
from jaxcensor.estimation.search.replications import checked_reps, require_room_for_refits
from jaxcensor.families.catalogue.names import CATALOGUE, checked_family
from jaxcensor.families.model import Model, causes_of, spec_of
from jaxcensor.runtime.call import progress
from jaxcensor.runtime.parallel import on_all_cores
from jaxcensor.schemes.base import Sample
from jaxcensor.schemes.queries import checked_sample, failures_by_cause, model_for
from jaxcensor.typesetting.frames import with_usual_columns

if TYPE_CHECKING:
    import pandas as pd

_CRITERIA = ("aic", "bic", "aicc", "hqic")
_TESTS = ("ks", "cvm", "ad")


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


def _further_columns(row: _Row, units: int) -> dict[str, Any]:
    """With k parameters and n units, AICc = AIC + 2k(k + 1)/(n - k - 1), and HQIC = 2k log log n - 2 loglik."""
    k, fit = row.parameters, row.fit
    return {
        "aicc": row.aic + 2 * k * (k + 1) / (units - k - 1) if units > k + 1 else math.nan,
        "hqic": 2 * k * math.log(math.log(units)) - 2 * row.loglik if units > 2 else math.nan,
        "estimates": {name: float(x) for name, x in fit.params.items()} if fit is not None and fit.converged else {},
    }


def _goodness_columns(name: str, fit: Fit | None, reps: int, seed: int) -> tuple[dict[str, float], list[str]]:
    found = {"statistic": np.full(len(_TESTS), np.nan), "p_value": np.full(len(_TESTS), np.nan)}
    caveats: list[str] = []
    if fit is not None and fit.converged:
        try:
            found, caveats = tests_of(fit, reps, seed)
        except DataError as error:
            caveats = [f"No goodness of fit: {error}"]
    columns: dict[str, float] = {}
    for test, statistic, p_value in zip(_TESTS, found["statistic"], found["p_value"], strict=True):
        columns |= {test: float(statistic), f"{test}_p": float(p_value)}
    return columns, [f"{name}: {caveat}" for caveat in caveats if caveat]


def rank(
    sample: Sample,
    families: Iterable[type[Model] | str] | None = None,
    by: str = "aic",
    *,
    goodness: bool = False,
    reps: int = 2000,
    seed: int = 0,
) -> "pd.DataFrame":
    """Fit families by maximum likelihood, and rank them by an information criterion.

    Args:
        sample: The data.
        families: Classes or names, among which there may be models. A family pools all conditions.
            By default, the whole catalogue.
        by: "aic", "bic", "aicc" or "hqic".
        goodness: Whether to add the statistics of ``goodness_of_fit``: ks, cvm and ad, and ks_p and so on for their
            p-values. Each family then takes a bootstrap.
        reps: How many samples that refits.
        seed: The seed of those samples.

    Returns:
        A row for each family, the best first. ``delta`` is the distance from the best, ``estimates`` holds each
        family's as a dict, and ``fit`` each ``Fit``. A family with no estimate comes last, with its status and message.
        Beside competing risks, whose likelihood covers the causes too, a plain family is scored with each cause at a
        constant share of the failures. ``jc.table`` sets the result for a manuscript.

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
    sample, reps, seed = checked_sample(sample, "rank"), checked_reps(reps), checks.seed(seed)
    if goodness:
        require_room_for_refits(reps, parameters=1)

    rows = {}
    with progress("rank", len(chosen), "family") as advance:
        # Most of the time is compiling, which threads share.
        for model, row in on_all_cores(lambda model: _row(model, sample), chosen):
            rows[model] = row
            advance(1)
    if any(row.fit is not None and causes_of(row.fit.dist) for row in rows.values()):
        rows = {model: _with_constant_shares(row, sample) for model, row in rows.items()}
    names = pd.Index([model.__name__ for model in chosen], name="family")
    records = [rows[model]._asdict() | _further_columns(rows[model], int(sample.units)) for model in chosen]
    for name, record in zip(names, records, strict=True) if goodness else ():
        columns, caveats = _goodness_columns(name, record["fit"], reps, seed)
        record |= columns
        announce(caveats)
    table = pd.DataFrame(records, index=names).sort_values(by, kind="stable")
    table["delta"] = table[by] - table[by].min()
    tested = [each for test in _TESTS for each in (test, f"{test}_p")]
    order = ["estimates", "loglik", "aic", "aicc", "bic", "hqic", *tested]
    return with_usual_columns(table, order if (table["status"] == "converged").all() else [*order, "status"])
