"""When a test withdrew units, and what would have followed had it gone on."""

from typing import Any, NamedTuple

import numpy as np

from jaxcensor.errors import DataError
from jaxcensor.runtime.precision import traced
from jaxcensor.schemes.kinds.generalized import FirstFailure, GeneralizedOrder, Records
from jaxcensor.schemes.kinds.inspection import InspectedSample
from jaxcensor.schemes.kinds.ordered import OrderedSample
from jaxcensor.schemes.base import Sample
from jaxcensor.schemes.base import Censoring, Scheme


class Stages(NamedTuple):
    times: Any
    removed: np.ndarray


class Sequel(NamedTuple):
    """The failures that would have come after those seen."""

    seen: int
    left: float  # inf for records
    first: float  # the rate of the next, and by how much each later one is lower
    step: float
    listed: Any = None  # the rates themselves, if they were given

    def rates(self, count: int) -> np.ndarray:
        return self.first - self.step * np.arange(count) if self.listed is None else self.listed[:count]


def require_withdrawals(scheme: Scheme | None) -> None:
    if scheme is not None and scheme._watch is Censoring.ORDERED:
        raise DataError("these order statistics are not the lives of units that are withdrawn. Use jc.Next.")


def stages_of(sample: Sample) -> Stages:
    """A stage is a failure of an ordered test, an inspection, or else a time at which units were last seen running."""
    listed = isinstance(sample, OrderedSample | InspectedSample)
    if traced(sample.removed if listed else sample):  # type: ignore[attr-defined]
        raise DataError("a prediction needs its removals and rates as plain numbers, not traced ones.")
    require_withdrawals(sample.scheme)
    if isinstance(sample, OrderedSample | InspectedSample):
        return Stages(sample.times, np.asarray(sample.removed))
    lives = sample._lives()
    running = (lives.upper == np.inf) & (lives.units > 0)
    times, stage = np.unique(lives.lower[running], return_inverse=True)
    return Stages(times, np.bincount(stage, lives.units[running], len(times)))


def sequel(scheme: Scheme | None, seen: int, running: float) -> Sequel:
    """``running`` units were left when the test ended."""
    if isinstance(scheme, GeneralizedOrder) and len(scheme.gamma) > scheme.m:
        return Sequel(seen, len(scheme.gamma) - scheme.m, np.nan, np.nan, scheme.gamma[scheme.m :])
    if isinstance(scheme, Records):
        return Sequel(seen, np.inf, scheme.k, 0.0)
    if isinstance(scheme, FirstFailure):
        return Sequel(seen, scheme.removed[-1], scheme.k * scheme.removed[-1], scheme.k)
    if scheme is not None and scheme._watch is Censoring.ORDERED:
        raise DataError("the rates of later failures are not known. Give them too, with Sample.ordered(times, gamma).")
    return Sequel(seen, running, running, 1.0)


def sequel_of(sample: Sample) -> tuple[Any, Sequel]:
    """When the test ended, and what would have followed."""
    if isinstance(sample, OrderedSample) and not traced(sample.removed):
        return sample.times[-1], sequel(sample.scheme, len(sample.times), sample.removed[-1])
    times, removed = stages_of(sample)
    lives = sample._lives()
    failed_by = np.max(lives.upper[(lives.upper < np.inf) & (lives.units > 0)], initial=-np.inf)
    if not len(times) or times[-1] < failed_by:
        return failed_by, sequel(None, sample.failures, 0.0)
    return times[-1], sequel(None, sample.failures, removed[-1])
