"""Fit many families to one sample, and rank them."""

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from tqdm import tqdm

from jaxcensor.errors import DataError, unknown
from jaxcensor.estimation.fit import checked_family, quiet_fit
from jaxcensor.estimation.methods import estimator_named
from jaxcensor.estimation.problem import FitProblem
from jaxcensor.families.catalogue.names import CATALOGUE
from jaxcensor.families.family import Family
from jaxcensor.runtime.parallel import on_all_cores
from jaxcensor.schemes.base import Sample

if TYPE_CHECKING:
    import pandas as pd

_CRITERIA = ("aic", "bic")
_SCORES = ("loglik", *_CRITERIA)


def _row(family: type[Family], sample: Sample) -> dict[str, Any]:
    row = {"status": "", "parameters": len(family._kinds), **dict.fromkeys(_SCORES, math.nan), "delta": math.nan}
    try:
        fit = quiet_fit(FitProblem(family, estimator_named("mle"), {}), sample)
    except DataError as error:
        return {**row, "status": "not_applicable", "message": str(error), "fit": None}
    except Exception as error:  # a user's family may raise anything, and must not stop the rest
        return {**row, "status": "error", "message": f"{type(error).__name__}: {error}", "fit": None}
    scores = {name: float(getattr(fit, name)) for name in _SCORES if fit.converged}
    return {**row, **scores, "status": str(fit.status), "message": fit.message, "fit": fit}


def rank(sample: Sample, families: Iterable[type[Family] | str] | None = None, by: str = "aic") -> "pd.DataFrame":
    """Fit the families, or the whole catalogue, by maximum likelihood. The best by "aic" or "bic" comes first.

    ``delta`` is the distance from the best, and ``fit`` holds each ``Fit``. A family with no estimate comes last, with
    its status and message.

    >>> import jaxcensor as jc
    >>> rank(jc.datasets.load("mice"), [jc.Exponential, jc.Weibull]).index.tolist()
    ['Weibull', 'Exponential']
    """
    import pandas as pd

    if not isinstance(sample, Sample):
        raise DataError(f"rank takes a Sample first, such as jc.Sample.complete(times), not {type(sample).__name__}.")
    if by not in _CRITERIA:
        raise unknown("criterion", by, _CRITERIA)
    listed = (
        CATALOGUE.values()
        if families is None
        else [families]
        if isinstance(families, str | type | Family)
        else families
    )
    chosen = list(dict.fromkeys(map(checked_family, listed)))
    if not chosen:
        raise DataError("there are no families to rank.")
    sample = sample._single("rank")
    fits = on_all_cores(
        lambda family: _row(family, sample), chosen
    )  # most of the time is compiling, which threads share
    rows = dict(iter(tqdm(fits, total=len(chosen), unit="family", disable=None, leave=False)))
    names = pd.Index([family.__name__ for family in chosen], name="family")
    table = pd.DataFrame([rows[family] for family in chosen], index=names).sort_values(by, kind="stable")
    return table.assign(delta=table[by] - table[by].min())
