"""``Column``: the form in which every kind of method reports."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from jaxcensor.arrays import AnyArray, Float, Int
from jaxcensor.estimation.status import Status

Row = tuple[str, str, str]
"""The label of a method, that of a quantity or a target, and the kind of interval."""
ROW_LABELS = ("method", "quantity", "interval")
OF_PREDICTIONS, NO_INTERVAL, OWN_INTERVAL = "equal-tailed", "none", "own"


class Column(NamedTuple):
    """One row's results in a block of replications. Where the status is not 0, the estimate is NaN.

    So are its ends, unless they are a credible interval that stands without it.
    """

    estimate: Float[np.ndarray, " block"]
    lower: Float[np.ndarray, " block"]
    upper: Float[np.ndarray, " block"]
    status: Int[np.ndarray, " block"]
    true: np.ndarray | float = np.nan  # one number for a quantity, and one for each replication for a target

    @classmethod
    def of(
        cls, estimate_and_ends: Iterable[AnyArray], status: AnyArray, has_interval: AnyArray | bool = False
    ) -> "Column":
        """An estimate that is NaN for no known cause is counted as undefined."""
        estimate, lower, upper = map(np.asarray, estimate_and_ends)
        status = np.where((status == Status.CONVERGED) & np.isnan(estimate), Status.UNDEFINED, status).astype(np.int8)
        if status.any():
            estimate = np.where(status == 0, estimate, np.nan)
            lower, upper = (np.where((status == 0) | has_interval, end, np.nan) for end in (lower, upper))
        return cls(estimate, lower, upper, status)

    def head(self, size: int) -> "Column":
        """The first so many replications."""
        true = np.asarray(self.true)[:size] if np.ndim(self.true) else self.true
        return Column(self.estimate[:size], self.lower[:size], self.upper[:size], self.status[:size], true)
