"""The failures that can be predicted.

By Renyi's representation of order statistics, every target Y has H(Y) = H(x0) + the sum of Z_j/rate_j, with independent
standard exponentials Z_j. Targets differ only in x0 and the rates:

- ``Removed(i, s)``: x0 is the time of stage i, and the rates are R_i, R_i - 1, ..., R_i - s + 1.
- ``Next(s)``, after r failures: x0 is the end of the test, and the rates are gamma_(r+1), ..., gamma_s.
- ``Future(scheme, s)``: x0 is the start of the support, and the rates are the scheme's gamma_1, ..., gamma_s.

Other modules use a target through the functions at the end of this one.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from jaxcensor import checks
from jaxcensor.arrays import AnyArray
from jaxcensor.errors import DataError
from jaxcensor.prediction.count import Count
from jaxcensor.prediction.predictive.hypoexponential import MOST_ORDER
from jaxcensor.prediction.stages import RemainingFailures, Stages, end_of_test, stages_of
from jaxcensor.schemes.base import Sample, Scheme
from jaxcensor.schemes.kinds.ordered import OrderedScheme
from jaxcensor.schemes.queries import rates_of

_MOST_ROWS = 20_000


class Predictand(NamedTuple):
    """One failure to be predicted, as the x0 and the rates in H(Y) = H(x0) + the sum of Z_j/rate_j."""

    start: AnyArray | float  # x0, or -inf for the start of the support. Under a transform it may be a tracer.
    rates: AnyArray
    start_failure: int | None = None  # the index of the failure that x0 is, in an ordered sample


Position: TypeAlias = dict[str, int]
"""Which failure a row of a table is about: its "stage", if it has one, and its "order"."""

Arguments: TypeAlias = dict[str, Scheme | int | str | None]


class Target:
    """The base of ``Removed``, ``Next`` and ``Future``. With an argument left out, it stands for every value of it."""

    def _predictands(self, sample: Sample | None) -> Iterator[tuple[Position, Predictand]]:
        raise NotImplementedError

    def _make_whole(self, name: str) -> None:
        """Check that a field is a whole number or None, and store such a number as an int."""
        value = getattr(self, name)
        if value is not None:
            object.__setattr__(self, name, checks.whole(name, value))

    def _required(self, sample: Sample | None) -> Sample:
        if sample is None:
            raise DataError(f"{self!r} follows from what a test saw, so give that too, with sample=.")
        return sample


def _checked_terms(count: int) -> int:
    if count > MOST_ORDER:
        raise DataError(f"a prediction looks at most {MOST_ORDER:,} failures ahead, not {count:,}.")
    return count


def _checked_rows(rows: float) -> int:
    if rows > _MOST_ROWS:
        size = "no end of" if rows == np.inf else f"{rows:,.0f}"
        raise DataError(f"that table would have {size} rows, and the most is {_MOST_ROWS:,}. Name a stage or an order.")
    return int(rows)


def _falling_rates(units: float, order: int) -> np.ndarray:
    """The size of the risk set at each of the first ``order`` failures among these units."""
    return units - np.arange(_checked_terms(order))


@dataclass(frozen=True)
class Removed(Target):
    """A target for ``predict``: the ``order``-th to fail of the units withdrawn at ``stage``.

    A stage is a failure of an ordered test, or an inspection. For other data it is one of the distinct times at which
    units were last seen running.

    Args:
        stage: Counts from 1. Left out, it is every stage at which enough units were withdrawn.
        order: From 1 to the number withdrawn there. Left out, it is each of them.

    >>> import jaxcensor as jc
    >>> sample = jc.Sample.progressive([1.0, 2.0, 6.0], removed=[0, 0, 2])
    >>> y = jc.predict(jc.Exponential(scale=4.0), jc.Removed(stage=3, order=1), sample=sample)
    >>> print(round(y.mean, 9))  # 6 + 4/2
    8.0
    """

    stage: int | None = None
    order: int | None = None

    def __post_init__(self) -> None:
        self._make_whole("stage")
        self._make_whole("order")

    def _checked_stages(self, sample: Sample | None) -> Stages:
        """The sample's stages, which must have withdrawn the units that this target names."""
        stages = stages_of(self._required(sample))
        removed = stages.removed
        used = (np.flatnonzero(removed) + 1).tolist()
        if not used:
            raise DataError("no unit was withdrawn from this test. To predict a new test, use jc.Future.")
        shown = ", ".join(map(str, used if len(used) <= 20 else [*used[:10], "...", used[-1]]))
        where = f"Units were withdrawn at {'stages' if len(used) > 1 else 'stage'} {shown}."
        if self.stage is not None and self.stage > len(removed):
            raise DataError(f"there is no stage {self.stage}: they run from 1 to {len(removed)}. {where}")
        if self.stage is not None and self.stage not in used:
            raise DataError(f"no unit was withdrawn at stage {self.stage}. {where}")
        most = removed.max() if self.stage is None else removed[self.stage - 1]
        if self.order is not None and self.order > most:
            place = "at any one stage" if self.stage is None else f"at stage {self.stage}"
            raise DataError(f"order must be from 1 to {most:.0f}, the units withdrawn {place}, not {self.order}.")
        return stages

    def _predictands(self, sample: Sample | None) -> Iterator[tuple[Position, Predictand]]:
        stages = self._checked_stages(sample)
        chosen = np.flatnonzero(stages.removed >= (self.order or 1)) if self.stage is None else [self.stage - 1]
        _checked_rows(len(chosen) if self.order else stages.removed[chosen].sum())
        for i in map(int, chosen):
            for order in [self.order] if self.order else range(1, int(stages.removed[i]) + 1):
                rates = _falling_rates(stages.removed[i], order)
                yield {"stage": i + 1, "order": order}, Predictand(stages.times[i], rates, start_failure=i)


@dataclass(frozen=True)
class Next(Target):
    """A target for ``predict``: the ``order``-th failure of this test, had it gone on (one-sample prediction).

    The test goes on with the units that were running at its end.

    Args:
        order: The failures already seen count toward it. "last" is when the test would have ended. Left out, it is
            each failure still to come.

    >>> import jaxcensor as jc
    >>> sample = jc.Sample.progressive([1.0, 2.0, 6.0], removed=[0, 0, 2])
    >>> y = jc.predict(jc.Exponential(scale=4.0), jc.Next("last"), sample=sample)
    >>> print(round(y.mean, 9))  # 6 + 4/2 + 4/1
    12.0
    """

    order: int | str | None = None

    def __post_init__(self) -> None:
        if not (isinstance(self.order, str) and self.order == "last"):
            self._make_whole("order")

    def _predictands(self, sample: Sample | None) -> Iterator[tuple[Position, Predictand]]:
        end, remaining = end_of_test(self._required(sample))
        seen = remaining.seen
        count = 1 if self.order else max(_checked_rows(remaining.left), 1)  # with none left, the first row raises
        for order in range(seen + 1, seen + 1 + count):
            rates = checked_next_rates(Next(self.order or order), remaining)
            yield {"order": seen + len(rates)}, Predictand(end, rates, start_failure=seen - 1)


@dataclass(frozen=True)
class Future(Target):
    """A target for ``predict``: the ``order``-th failure of a new, independent test (two-sample prediction).

    Args:
        scheme: The new test's own scheme, progressive or of generalized order statistics.
        order: From 1 to the scheme's number of failures. Left out, it is each of them.

    >>> import jaxcensor as jc
    >>> y = jc.predict(jc.Exponential(scale=10.0), jc.Future(jc.Complete(5), order=2))
    >>> print(round(y.mean, 9))  # 10/5 + 10/4
    4.5
    """

    scheme: Scheme
    order: int | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.scheme, OrderedScheme):
            raise DataError(
                "Future takes a scheme that waits for its failures in order, such as jc.Complete(30), "
                f"jc.Progressive or jc.GeneralizedOrder, not {self.scheme!r}."
            )
        self._make_whole("order")
        if self.order is not None:
            most = len(rates_of(self.scheme))
            if self.order > most:
                raise DataError(f"order must be from 1 to {most}, the failures of {self.scheme!r}, not {self.order}.")

    def _predictands(self, sample: Sample | None) -> Iterator[tuple[Position, Predictand]]:
        assert isinstance(self.scheme, OrderedScheme)
        rates = rates_of(self.scheme)
        for order in [self.order] if self.order else range(1, _checked_rows(len(rates)) + 1):
            yield {"order": order}, Predictand(-np.inf, rates[: _checked_terms(order)])


def checked_target(target: object) -> Target:
    """What a user gave as a target, if it is one."""
    if isinstance(target, Count):
        raise DataError("a Count is no single failure. It goes with jc.predict, and its result with jc.plots.forecast.")
    if not isinstance(target, Target):
        raise DataError(
            f"a target is jc.Removed(stage, order), jc.Next(order) or jc.Future(scheme, order), not {target!r}. "
            "For a number of failures, give jc.Count(within) to jc.predict."
        )
    return target


def arguments_of(target: Target) -> Arguments:
    """The arguments that make this target, in their order. A study labels its targets with them."""
    return dict(vars(target))


def is_single(target: Target) -> bool:
    """Whether a target names one failure, with no argument left out."""
    return all(value is not None for value in arguments_of(target).values())


def predictand_of(target: Target, sample: Sample | None) -> Predictand:
    """The failure that a single target names. It is an error if the sample has no such failure to come."""
    _, predictand = next(target._predictands(sample))
    return predictand


def predictands_of(target: Target, sample: Sample | None) -> Iterator[tuple[Position, Predictand]]:
    """Each failure that a target stands for, with its stage and order, one at a time."""
    return target._predictands(sample)


def removed_rates(target: Removed, removed: float) -> np.ndarray | None:
    """The rates up to a single target whose stage withdrew ``removed`` units, or None if those are too few."""
    assert target.order is not None
    return _falling_rates(removed, target.order) if target.order <= removed else None


def next_rates(target: Next, remaining: RemainingFailures) -> np.ndarray | None:
    """The rates up to a later failure of a test, or None if it is not among those ``remaining``."""
    count = target.order - remaining.seen if isinstance(target.order, int) else remaining.left
    return remaining.rates(_checked_terms(int(count))) if 1 <= count <= remaining.left and count < np.inf else None


def checked_next_rates(target: Next, remaining: RemainingFailures) -> np.ndarray:
    """The rates up to a later failure of a test, or an error that says which orders there are."""
    rates = next_rates(target, remaining)
    if rates is not None:
        return rates
    seen, left = remaining.seen, remaining.left
    if not left:
        raise DataError("no unit was running when this test ended, so it has no later failure. Use jc.Future.")
    last = "up" if left == np.inf else f"to {seen + left:.0f}"
    raise DataError(f"{seen} failures were seen, so order must be from {seen + 1} {last}, not {target.order!r}.")
