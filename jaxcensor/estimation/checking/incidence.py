"""The Aalen-Johansen estimate of each cause's cumulative incidence.

Each step of the product-limit estimate of S is shared among the causes, as the failures at that time are. The variance
is by the delta method, with those failures multinomial given the risk set.
"""

from typing import TYPE_CHECKING

import numpy as np

from jaxcensor.arrays import Numbers
from jaxcensor.checks import show
from jaxcensor.errors import DataError, announce, unknown
from jaxcensor.estimation.checking.nonparametric import Curve, product_limit, rows_with_units
from jaxcensor.estimation.intervals.scales import critical_value
from jaxcensor.runtime.precision import as_float64
from jaxcensor.schemes.base import IntervalData, Sample

if TYPE_CHECKING:
    import pandas as pd


class Incidences:
    """A rising step function for each of the ``causes``, with steps at the ``times``. None stands for the masked."""

    def __init__(self, times: np.ndarray, columns: dict[str | None, dict[str, np.ndarray]]) -> None:
        self.times, self.causes, self._columns = times, list(columns), columns

    def __repr__(self) -> str:
        return f"<Incidences of {len(self.causes)} causes, in {len(self.times)} steps>"

    def incidence(self, cause: str | None, t: Numbers) -> np.ndarray:
        """The estimate of the probability of failing from this cause by t."""
        if (name := None if cause is None else str(cause)) not in self._columns:
            raise unknown("cause", cause, filter(None, self.causes))
        t, heights = np.asarray(as_float64(t)), np.append(0.0, self._columns[name]["incidence"])
        return np.where(np.isnan(t), t, heights[np.searchsorted(self.times, t, side="right")])[()]

    def summary(self) -> "pd.DataFrame":
        """A row for each cause at each step."""
        import pandas as pd

        each = [pd.DataFrame({"cause": cause, "time": self.times, **own}) for cause, own in self._columns.items()]
        return pd.concat(each, ignore_index=True)


def _at_inspections(data: IntervalData) -> IntervalData:
    """With each failure at the end of its interval, which loses nothing if no other time lies within one."""
    failed = data.upper < np.inf
    times = np.unique(np.concatenate([data.lower, data.upper, [] if data.entry is None else data.entry]))
    within = np.searchsorted(times, data.upper) - np.searchsorted(times, data.lower, side="right")
    if (within[failed] > 0).any():
        raise DataError("aalen_johansen needs exact failure times, or inspections that all units shared.")
    return data._replace(lower=np.where(failed, data.upper, data.lower))


def _incidence(
    curve: Curve, risk_set: np.ndarray, failures: np.ndarray, own: np.ndarray, z: float
) -> dict[str, np.ndarray]:
    before = np.append(1.0, curve.survival[:-1])
    incidence = np.cumsum(before * own / risk_set)
    with np.errstate(divide="ignore", invalid="ignore"):
        greenwood = np.where(risk_set > failures, failures / (risk_set * (risk_set - failures)), 0.0)
        shared = before * own / risk_set**2
        # The sums over j of (F - F_j)^2 greenwood_j and of (F - F_j) shared_j, multiplied out.
        variance = incidence**2 * np.cumsum(greenwood) - 2 * incidence * np.cumsum(incidence * greenwood + shared)
        variance += np.cumsum(incidence * (incidence * greenwood + 2 * shared) + before * shared * (1 - own / risk_set))
        se = np.sqrt(np.maximum(variance, 0.0))
        power = np.where(se > 1e-12, np.exp(-z * se / (incidence * np.log(incidence))), 1.0)
    return {
        "failed": own,
        "incidence": incidence,
        "se": se,
        "lower": incidence**power,
        "upper": incidence ** (1 / power),
    }


def aalen_johansen(sample: Sample, level: float = 0.95) -> Incidences:
    """The Aalen-Johansen estimate of the cumulative incidence of each cause, which assumes no family.

    Args:
        sample: Failures with their ``cause``, at exact times or at shared inspections. Units may have entered late.
        level: The level of the pointwise log-log intervals.

    Returns:
        Step functions with ``causes``, ``times`` and ``incidence(cause, t)``. Their ``summary()`` adds standard errors
        and the intervals. Masked failures are counted under the cause None, with a ``FitWarning``.

    >>> import jaxcensor as jc
    >>> sample = jc.Sample.progressive([1, 2, 3], removed=[1, 0, 0], cause=["wear", "shock", "wear"])
    >>> aalen_johansen(sample).incidence("wear", [1, 2, 3])
    array([0.25 , 0.25 , 0.625])
    """
    data, z = _at_inspections(rows_with_units(sample, "aalen_johansen")), critical_value(level)
    if data.shares is None:
        raise DataError("aalen_johansen needs the causes of the failures. Give the sample its cause=.")
    curve, risk_set, failures, caveat = product_limit(data, z)
    failed = data.upper < np.inf
    step = np.searchsorted(curve.times, data.upper[failed])
    counts: dict[str | None, np.ndarray] = {
        cause: np.bincount(step, (share * data.units)[failed], len(failures)).round()
        for cause, share in data.shares.items()
    }
    masked, doubt = failures - sum(counts.values()), ""
    if masked.any():
        counts[None] = masked
        doubt = f"{show(masked.sum())} failures are masked, and are counted apart, so each cause's curve is too low."
    announce([caveat, doubt])
    return Incidences(
        curve.times, {cause: _incidence(curve, risk_set, failures, own, z) for cause, own in counts.items()}
    )
