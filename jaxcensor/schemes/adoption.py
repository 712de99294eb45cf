"""``Sample.under``: give recorded data their scheme, if it could have produced them.

The scheme is played out on the recorded failures, with the withdrawn units taken as never failing. If that gives the
same data, the scheme could have made them. Otherwise the first difference is the error.
"""

from collections import Counter
from typing import Any

import numpy as np

from jaxcensor.arrays import AnyArray
from jaxcensor.checks import show
from jaxcensor.errors import DataError
from jaxcensor.likelihood.causes import ByCause
from jaxcensor.models.conditions import Conditions
from jaxcensor.runtime.batching import take
from jaxcensor.runtime.precision import traced
from jaxcensor.runtime.records import replace
from jaxcensor.schemes.base import Censoring, IntervalData, Sample, Scheme, constructor
from jaxcensor.schemes.causes import as_shares
from jaxcensor.schemes.kinds.adaptive import AdaptedSample, BinomialRemovals
from jaxcensor.schemes.kinds.field import IntervalSample, RightCensoredSample, field_sample_of, sample_of
from jaxcensor.schemes.kinds.grouped import GroupedSample
from jaxcensor.schemes.kinds.groups import ConditionedScheme, Groups
from jaxcensor.schemes.kinds.inspection import InspectedSample, ProgressiveInterval
from jaxcensor.schemes.kinds.joint import Joint
from jaxcensor.schemes.kinds.ordered import OrderedSample, OrderedScheme, Progressive
from jaxcensor.schemes.kinds.own import constant_units, example_of, with_own_scheme
from jaxcensor.schemes.replay import Replay

_MOST_UNITS = 10**7
_HAS_INTERVALS = "it sees exact failure times, and here some are known only to lie in an interval."
_IS_TRUNCATED = "it watches every unit from new, and these data are truncated."


class _Audit(Replay):
    """A replay that withdraws the longest lives, which are those of the units that were in fact withdrawn."""

    def withdraw(self, count: AnyArray | float) -> int:
        count = min(int(count), len(self.running))
        self.running = self.running[: len(self.running) - count]
        return count


def _wrong_failures(awaited: AnyArray | int, seen: AnyArray | int) -> DataError:
    return DataError(f"it waits for {awaited} failures, and here are {seen}.")


def _tally(data: IntervalData) -> Counter[tuple[float, bool, float]]:
    """The units that left at each time, those that failed first, by the start of the interval that they failed in."""
    tally: Counter[tuple[float, bool, float]] = Counter()
    for lower, upper, units in zip(*(column.tolist() for column in data[:3]), strict=True):
        if units:
            start = -np.inf if lower == 0 < upper else lower
            tally[(upper, False, start) if upper < np.inf else (lower, True, lower)] += round(units)
    return tally


def _require_same(given: IntervalData, expected: IntervalData) -> None:
    here, there = _tally(given), _tally(expected)
    for event in sorted(here.keys() | there.keys()):
        if here[event] != there[event]:
            time, is_withdrawal, start = event
            what = "withdrawn" if is_withdrawal else "seen to fail"
            when = f"at {show(time)}" if start == time else f"in the interval that ends at {show(time)}"
            raise DataError(f"the number of units {what} {when} would be {there[event]}, and here it is {here[event]}.")


def _with_causes_of(data: IntervalData, sample: Sample) -> Sample:
    """The replayed sample, with the causes of the given one's failures."""
    if data.shares is None:
        return sample
    failed = np.flatnonzero((data.upper < np.inf) & (data.units > 0))
    if isinstance(sample, InspectedSample):
        stage, size = np.searchsorted(sample.times, data.upper[failed]), len(sample.times)
        counts: ByCause = {name: np.bincount(stage, (x * data.units)[failed], size) for name, x in data.shares.items()}
        return replace(sample, _shares=as_shares(counts, sample.failed))
    failed = failed[np.argsort(data.upper[failed], kind="stable")]
    in_order = failed.repeat(data.units[failed].astype(int))
    is_failure = sample.event if isinstance(sample, RightCensoredSample) else np.ones(len(in_order), bool)
    shares = {name: np.zeros(len(is_failure)) for name in data.shares}
    for name, share in shares.items():
        share[is_failure] = data.shares[name][in_order]
    return replace(sample, _shares=shares)


def _progressive(sample: Sample) -> OrderedSample:
    simplest = sample._simplest(-np.inf)
    if not isinstance(simplest, OrderedSample):
        raise DataError("it sees exact failure times, and withdraws units only at a failure.")
    return simplest


def _with_random_removals(sample: Sample, scheme: BinomialRemovals) -> Sample:
    ordered = _progressive(sample)
    if len(ordered.times) != scheme.m:
        raise _wrong_failures(scheme.m, len(ordered.times))
    if scheme.p in (0, 1):  # which leaves nothing to chance
        _require_same(sample._interval_data(), scheme._censor(_audit(sample._interval_data()))._interval_data())
    return AdaptedSample(ordered.times, scheme, _made=np.array(ordered.removed))


def _refuse_truncation(data: IntervalData) -> None:
    if data.is_right_truncated or (data.entry is not None and ((data.entry > 0) & (data.units > 0)).any()):
        raise DataError(_IS_TRUNCATED)


def _under_own(sample: Sample, scheme: Scheme) -> Sample:
    censoring, data = scheme._censoring, sample._interval_data()
    if censoring is Censoring.PROGRESSIVE:
        ordered, failures = _progressive(sample), example_of(scheme).failures
        if ordered.failures != failures:
            raise _wrong_failures(failures, ordered.failures)
        return _with_causes_of(data, with_own_scheme(ordered, scheme))
    if data.has_intervals and not isinstance(example_of(scheme), IntervalSample):
        raise DataError(_HAS_INTERVALS)
    if censoring is Censoring.RIGHT:
        _refuse_truncation(data)
        data = data._replace(entry=None, until=None)
    return with_own_scheme(field_sample_of(data), scheme)._tidied()


def _audit(data: IntervalData) -> _Audit:
    if data.units.sum() > _MOST_UNITS:
        raise DataError(f"at most {_MOST_UNITS:,} units can be checked against a scheme.")
    return _Audit(data.upper.repeat(data.units.astype(int)), seed=0)


def _replayed(data: IntervalData, scheme: Scheme) -> Sample:
    if data.has_intervals and not isinstance(scheme, ProgressiveInterval):
        raise DataError(_HAS_INTERVALS)
    failures = int(data.units @ (data.upper < np.inf))
    awaited = len(scheme._rates) if isinstance(scheme, OrderedScheme) else scheme._awaited_failures
    if failures < awaited:
        raise _wrong_failures(awaited, failures)
    # A test of groups is checked as the progressive test of single units that has its rates.
    censor: Any = OrderedScheme._censor if isinstance(scheme, OrderedScheme) else type(scheme)._censor
    replayed = censor(scheme, _audit(data))
    _require_same(data, replayed._interval_data())
    return replayed


def _under_plain(sample: Sample, scheme: Scheme) -> Sample:
    if Censoring.GENERALIZED_ORDER in (sample._censoring, scheme._censoring):
        both: tuple[Any, Any] = sample.scheme, scheme
        if not all(isinstance(each, OrderedScheme) for each in both) or not np.array_equal(*(x._rates for x in both)):
            raise DataError("their rates differ. Enter records and the like with Sample.ordered(times, gamma).")
        return replace(sample, scheme=scheme)
    units = constant_units(scheme) if scheme._is_own else scheme.units
    if units not in (None, sample.units):
        raise DataError(f"it puts {units} units on test, and here are {sample.units}. List the withdrawn too.")
    if scheme._is_own:
        return _under_own(sample, scheme)
    data = sample._interval_data()
    _refuse_truncation(data)
    is_random = isinstance(scheme, BinomialRemovals)
    return _with_causes_of(data, _with_random_removals(sample, scheme) if is_random else _replayed(data, scheme))  # type: ignore[arg-type]


def _entries(conditions: Conditions) -> list[dict[str, Any]]:
    return [conditions.entry(i) for i in range(conditions.size)]


def _groups_of_rows(data: IntervalData, conditions: Conditions, scheme: ConditionedScheme) -> np.ndarray:
    groups = _entries(scheme.conditions)
    if any(entry in groups[:g] for g, entry in enumerate(groups)):
        raise DataError("two of its groups have the same conditions, so give each group's sample to Sample.groups.")
    rows = _entries(conditions)
    for entry, units in zip(rows, data.units, strict=True):
        if units and entry not in groups:
            raise DataError(f"it has no group with {', '.join(f'{name} = {x}' for name, x in entry.items())}.")
    return np.array([groups.index(entry) if entry in groups else 0 for entry in rows])


def _under_joint(sample: GroupedSample, scheme: Joint) -> Sample:
    data, conditions = sample._rows()
    sizes = np.bincount(_groups_of_rows(data, conditions, scheme), data.units, len(scheme.sizes)).astype(int)
    if tuple(sizes) != scheme.sizes:
        raise DataError(f"its groups have {list(scheme.sizes)} units, and here they have {sizes.tolist()}.")
    _under_plain(sample_of(data), Progressive(scheme.removed))
    return GroupedSample((sample._as_field_data()[0],), conditions, (True,), scheme)


def _under_groups(sample: GroupedSample, scheme: Groups) -> Sample:
    parts = sample.parts
    if any(sample.by_row) or _entries(sample.conditions) != _entries(scheme.conditions):
        data, conditions = sample._rows()
        groups = _groups_of_rows(data, conditions, scheme)
        parts = tuple(sample_of(take(data, groups == g)) for g in range(len(scheme.schemes)))
    adopted = []
    for number, (part, own) in enumerate(zip(parts, scheme.schemes, strict=True), 1):
        try:
            adopted.append(_under_plain(part, own))
        except DataError as error:
            raise DataError(f"in group {number}, {error}") from None
    return GroupedSample(tuple(adopted), scheme.conditions, (False,) * len(parts), scheme)


def _adopted(sample: Sample, scheme: Scheme) -> Sample:
    if isinstance(sample, GroupedSample) != isinstance(scheme, ConditionedScheme):
        raise DataError("a sample with covariates goes with jc.Groups or jc.Joint, and one without with neither.")
    if not isinstance(sample, GroupedSample):
        return _under_plain(sample, scheme)
    return _under_joint(sample, scheme) if isinstance(scheme, Joint) else _under_groups(sample, scheme)  # type: ignore[arg-type]


@constructor
def under(sample: Sample, scheme: object) -> Sample:
    if not isinstance(scheme, Scheme):
        raise DataError(f"under takes a scheme, such as jc.TypeII(20, 15), not {scheme!r}.")
    if traced(sample, scheme):
        raise DataError("under checks the data, so call it outside jit, vmap and grad.")
    sample = sample._single("under")
    try:
        return replace(_adopted(sample, scheme), _reading=sample._reading)
    except DataError as error:
        raise DataError(f"{scheme!r} could not have produced these data: {error}") from None


def looks_planned(sample: Sample) -> bool:
    """Whether field data withdraw units only at failures and at their very end, as a test under a scheme does."""
    if not isinstance(sample, RightCensoredSample) or sample._censoring is not Censoring.RIGHT:
        return False
    times, event = take((sample.times, sample.event), sample.count > 0)
    withdrawals = times[~event]
    return bool(len(withdrawals)) and bool(np.isin(withdrawals, np.append(times[event], times.max())).all())
