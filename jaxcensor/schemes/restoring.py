"""Give a sample that a constructor has made what a saved one also had: its causes, scheme, covariates and notes.

Unlike ``Sample.under``, this plays no scheme out. It checks only the sizes, and leaves every row where it is.
"""

from collections.abc import Sequence

import jax
import numpy as np

from jaxcensor.errors import DataError
from jaxcensor.likelihood.causes import ByCause
from jaxcensor.models.conditions import Conditions
from jaxcensor.runtime.records import replace
from jaxcensor.schemes.base import Sample, Scheme
from jaxcensor.schemes.calendar import Calendar
from jaxcensor.schemes.kinds.adaptive import AdaptedSample, AdaptiveProgressive, BinomialRemovals
from jaxcensor.schemes.kinds.field import FieldSample, RightCensoredSample
from jaxcensor.schemes.kinds.grouped import GroupedSample
from jaxcensor.schemes.kinds.groups import ConditionedScheme, grouped_sample
from jaxcensor.schemes.kinds.inspection import InspectedSample, ProgressiveInterval
from jaxcensor.schemes.kinds.ordered import OrderedSample, OrderedScheme
from jaxcensor.schemes.kinds.own import with_own_scheme
from jaxcensor.schemes.kinds.timed import TimedSample, TimedScheme


def shares_of(sample: Sample) -> ByCause | None:
    """For each cause, the share of each row's failures that is known to be of it."""
    return sample._shares


def with_shares(sample: Sample, shares: ByCause) -> Sample:
    """With these shares. Unlike ``cause``, they can hold a cause that no failure had, and several in one row."""
    if not shares:
        return sample
    table = np.array(list(shares.values()))
    if not ((table >= 0).all() and (table.sum(axis=0) <= 1 + 1e-9).all()):
        raise DataError("the shares of the causes in a row must be from 0 up, and add to at most 1.")
    return replace(sample, _shares=shares)


def _with_built_in(sample: Sample, scheme: Scheme) -> Sample | None:
    """None unless the scheme gives this kind of sample."""
    if isinstance(sample, OrderedSample) and isinstance(scheme, OrderedScheme):
        assert isinstance(sample.scheme, OrderedScheme)
        is_as_long = getattr(scheme, "m", len(sample.times)) == len(sample.times)
        has_rates = is_as_long and np.array_equal(scheme._rates, sample.scheme._rates)
        return replace(sample, scheme=scheme) if has_rates else None
    if scheme.units != sample.units:
        return None
    if isinstance(sample, OrderedSample) and isinstance(scheme, AdaptiveProgressive | BinomialRemovals):
        return AdaptedSample(sample.times, scheme, sample._shares, _made=np.array(sample.removed))
    if isinstance(sample, RightCensoredSample) and isinstance(scheme, TimedScheme):
        return TimedSample(sample.times, sample.event, sample.count, sample.entry, sample.until, sample._shares, scheme)
    if isinstance(sample, InspectedSample) and isinstance(scheme, ProgressiveInterval):
        return replace(sample, scheme=scheme) if np.array_equal(scheme.times, sample.times) else None
    if isinstance(sample, GroupedSample) and isinstance(scheme, ConditionedScheme):
        return replace(sample, scheme=scheme)
    return None


def with_scheme(sample: Sample, scheme: Scheme) -> Sample:
    """The same rows, as the kind of sample that this scheme draws."""
    found = with_own_scheme(sample, scheme) if scheme._is_own else _with_built_in(sample, scheme)
    if found is None:
        raise DataError(f"this {type(scheme).__name__} could not have produced the sample.")
    return found


def grouped(parts: Sequence[Sample], conditions: Conditions, by_row: Sequence[bool]) -> GroupedSample:
    """These parts as one sample. The conditions have an entry for each part in turn, or for each of its rows."""
    if not parts or any(each and not isinstance(part, FieldSample) for part, each in zip(parts, by_row, strict=True)):
        raise DataError("there must be a group, and only field data can have covariates for each row.")
    size = sum(len(part.count) if each else 1 for part, each in zip(parts, by_row, strict=True))
    if {len(leaf) for leaf in jax.tree.leaves(conditions)} != {size}:
        raise DataError(f"each covariate needs {size} entries.")
    return grouped_sample(parts, conditions, by_row)


def with_notes(sample: Sample, reading: str | None, calendar: Calendar | None, retired: np.ndarray | None) -> Sample:
    """With how it was read, the calendar of its ages, and the rows whose units have left service."""
    return replace(sample, _reading=reading, _calendar=calendar, _retired=retired)
