"""Refuse data that no member of a family could have produced, and say in which row."""

from typing import NamedTuple

import numpy as np

from jaxcensor.arrays import AnyArray, Bool, Float
from jaxcensor.checks import show
from jaxcensor.errors import DataError
from jaxcensor.families.model import Model, causes_of, support_of
from jaxcensor.likelihood.causes import ByCause
from jaxcensor.likelihood.observations import unknown_cause


class RowTimes(NamedTuple):
    """For each row of a sample, what decides whether it lies in a family's support."""

    earliest: Float[AnyArray, " rows"]  # the least finite time that the row names
    failed_by: Float[AnyArray, " rows"]  # inf where no unit failed
    exact: Bool[AnyArray, " rows"] | bool
    alive_at: Float[AnyArray, " rows"]  # the latest time that the row's units are known to have reached, or -inf


class Source(NamedTuple):
    """Where a sample's rows came from, for the sake of error messages alone."""

    rows: np.ndarray  # counted from 1
    file: str | None


def check_causes(shares: ByCause, source: Source | None, model: type[Model]) -> None:
    """Refuse a failure of a cause that the model lacks."""
    if lacking := shares.keys() - set(causes_of(model)):
        cause = min(lacking)
        i = int(np.argmax(shares[cause] > 0))
        raise DataError(unknown_cause(model, cause), int(source.rows[i]) if source else i + 1, source and source.file)


def check_rows(times: RowTimes, source: Source | None, model: type[Model], threshold: AnyArray | None) -> None:
    """``threshold`` is the value that the model's threshold is fixed at, if it is."""
    support = support_of(model)
    earliest, failed_by, exact, alive_at = times
    start = support.least_time if threshold is None else threshold
    may_fail_at_start = support.failure_at_zero and (threshold is not None or support.threshold is None)
    negative = earliest < min(support.least_time, 0.0)
    early = (failed_by < start) | ((failed_by == start) & ~(np.asarray(exact) & may_fail_at_start))
    late = alive_at >= support.last_time
    wrong = negative | early | late
    if not wrong.any():
        return

    rows, file = source or Source(np.arange(len(wrong)) + 1, None)
    i = int(np.argmin(np.where(wrong, rows, np.inf)))  # the wrong row that the user gave first
    name, when = model.__name__, show(failed_by[i])
    if late[i]:
        cause = f"a unit lasted until {show(alive_at[i])}, and every {name} life ends before {show(support.last_time)}."
    elif support.threshold is None and support.least_time != 0:
        time = show(min(earliest[i], failed_by[i]) if negative[i] else failed_by[i])
        cause = f"the time {time} is too early for a {name} life, which lies above {show(support.least_time)}."
    elif negative[i]:
        cause = f"the time {show(earliest[i])} is negative, and a {name} life cannot be."
    elif threshold is not None:
        cause = f"a unit had failed by {when}, which {name} with {support.threshold} = {show(start)} cannot give."
    elif np.broadcast_to(exact, wrong.shape)[i]:
        cause = (
            f"a failure at time 0 has no finite, positive {name} density. "
            "If it failed before the first reading, enter it as an interval from 0 to that reading."
        )
    else:
        cause = f"a unit had failed by time 0, and a {name} life is positive."
    raise DataError(cause, int(rows[i]), file)
