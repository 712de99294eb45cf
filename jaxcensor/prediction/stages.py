"""What a sample says of the units that did not fail: when they were withdrawn, and which failures remained."""

from typing import NamedTuple

import numpy as np

from jaxcensor.arrays import AnyArray, Float
from jaxcensor.errors import DataError
from jaxcensor.likelihood.terms import RightTruncationTerm
from jaxcensor.runtime.precision import traced
from jaxcensor.schemes.base import Censoring, Sample, Scheme
from jaxcensor.schemes.kinds.generalized import FirstFailure, GeneralizedOrder, Records
from jaxcensor.schemes.kinds.inspection import InspectedSample
from jaxcensor.schemes.kinds.ordered import OrderedSample
from jaxcensor.schemes.queries import censoring_of, interval_data_of


class Stages(NamedTuple):
    """The times at which units could be withdrawn, and how many were at each."""

    times: Float[AnyArray, " stages"]  # a tracer, if the sample's times are
    removed: Float[np.ndarray, " stages"]


class RemainingFailures(NamedTuple):
    """The failures that would have come after the ``seen`` ones, had the test gone on.

    Their rates are the gamma_j of generalized order statistics: in a plain life test, the sizes of the risk set. These
    fall from ``first_rate`` by ``rate_step`` at each failure, unless the scheme lists them.
    """

    seen: int
    left: float  # how many there are, which is inf for records
    first_rate: float = np.nan
    rate_step: float = np.nan
    listed_rates: np.ndarray | None = None

    def rates(self, count: int) -> np.ndarray:
        """The rates of the next ``count`` failures."""
        if self.listed_rates is not None:
            return self.listed_rates[:count]
        return self.first_rate - self.rate_step * np.arange(count)


def _has_no_units(scheme: Scheme | None) -> bool:
    """Whether it gives generalized order statistics that are not the lives of units, such as records."""
    return scheme is not None and censoring_of(scheme) is Censoring.GENERALIZED_ORDER


def stages_of(sample: Sample) -> Stages:
    """The stages: the failures of an ordered test, the inspections, or else the distinct right-censoring times."""
    if traced(sample.removed if isinstance(sample, OrderedSample | InspectedSample) else sample):
        raise DataError("a prediction needs its removals and rates as plain numbers, not traced ones.")
    if _has_no_units(sample.scheme):
        raise DataError("these order statistics are not the lives of units that are withdrawn. Use jc.Next.")
    if isinstance(sample, OrderedSample | InspectedSample):
        return Stages(sample.times, np.asarray(sample.removed))
    lives = interval_data_of(sample, RightTruncationTerm)
    running = (lives.upper == np.inf) & (lives.units > 0)
    times, stage = np.unique(lives.lower[running], return_inverse=True)
    return Stages(times, np.bincount(stage, lives.units[running], len(times)))


def remaining_failures(scheme: Scheme | None, seen: int, running: float) -> RemainingFailures:
    """The failures still to come when a test under this scheme ended with ``running`` units left."""
    if isinstance(scheme, GeneralizedOrder) and len(scheme.gamma) > scheme.m:
        later = np.asarray(scheme.gamma)[scheme.m :]
        return RemainingFailures(seen, left=len(later), listed_rates=later)
    if isinstance(scheme, Records):
        return RemainingFailures(seen, left=np.inf, first_rate=scheme.k, rate_step=0.0)
    if isinstance(scheme, FirstFailure):
        groups = np.asarray(scheme.removed)[-1]
        return RemainingFailures(seen, left=groups, first_rate=scheme.k * groups, rate_step=scheme.k)
    if _has_no_units(scheme):
        raise DataError("the rates of later failures are not known. Give them too, with Sample.ordered(times, gamma).")
    return RemainingFailures(seen, left=running, first_rate=running, rate_step=1.0)


def end_of_test(sample: Sample) -> tuple[AnyArray, RemainingFailures]:
    """The time at which the test ended, and the failures that would have followed."""
    if isinstance(sample, OrderedSample) and not traced(sample.removed):
        running = np.asarray(sample.removed)[-1]
        return sample.times[-1], remaining_failures(sample.scheme, len(sample.times), running)
    times, removed = stages_of(sample)
    lives = interval_data_of(sample, RightTruncationTerm)
    failed_by = np.max(lives.upper[(lives.upper < np.inf) & (lives.units > 0)], initial=-np.inf)
    if not len(times) or times[-1] < failed_by:
        return failed_by, remaining_failures(None, int(sample.failures), running=0.0)
    return times[-1], remaining_failures(None, int(sample.failures), running=removed[-1])
