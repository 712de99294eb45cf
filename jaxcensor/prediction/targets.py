"""What can be predicted. Every target Y has H(Y) = H(x0) + a sum of exponentials, and differs only in x0 and rates."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from jaxcensor import checks
from jaxcensor.errors import DataError
from jaxcensor.prediction.law import MOST_ORDER
from jaxcensor.prediction.stages import Sequel, Stages, sequel_of, stages_of
from jaxcensor.schemes.kinds.ordered import OrderedScheme
from jaxcensor.schemes.base import Sample
from jaxcensor.schemes.base import Scheme

MOST_ROWS = 20_000


class Question(NamedTuple):
    start: Any  # x0, or -inf for the start of the support
    rates: np.ndarray
    failure: int | None = None  # the index of the failure that x0 is, in an ordered sample


class Target:
    """With a field left out, a target stands for every value of it."""

    def _whole(self, name: str) -> None:
        if (value := getattr(self, name)) is not None:
            object.__setattr__(self, name, checks.whole(name, value))

    @property
    def _single(self) -> bool:
        return all(value is not None for value in vars(self).values())

    def _question(self, sample: Sample | None) -> Question:
        raise NotImplementedError

    def _each(self, sample: Sample | None) -> Iterator[tuple[dict[str, Any], Question]]:
        """The questions that this stands for, each with the first columns of its row in a table."""
        raise NotImplementedError

    def _needed(self, sample: Sample | None) -> Sample:
        if sample is None:
            raise DataError(f"{self!r} follows from what a test saw, so give that too, with sample=.")
        return sample


def _within_reach(count: int) -> int:
    if count > MOST_ORDER:
        raise DataError(f"a prediction looks at most {MOST_ORDER:,} failures ahead, not {count:,}.")
    return count


def _few_enough(rows: float) -> int:
    if rows > MOST_ROWS:
        size = "no end of" if rows == np.inf else f"{rows:,.0f}"
        raise DataError(f"that table would have {size} rows, and the most is {MOST_ROWS:,}. Name a stage or an order.")
    return int(rows)


@dataclass(frozen=True)
class Removed(Target):
    """The ``order``-th to fail of the units withdrawn at ``stage``. Both count from 1.

    A stage is a failure of an ordered test, or an inspection. For other data it is one of the distinct times at which
    units were last seen running.
    """

    stage: int | None = None
    order: int | None = None

    def __post_init__(self) -> None:
        self._whole("stage")
        self._whole("order")

    def _rates(self, removed: float) -> np.ndarray | None:
        assert self.order is not None
        return removed - np.arange(_within_reach(self.order)) if self.order <= removed else None

    def _check(self, removed: np.ndarray) -> None:
        used = (np.flatnonzero(removed) + 1).tolist()
        if not used:
            raise DataError("no unit was withdrawn from this test. To predict a new test, use jc.Future.")
        shown = ", ".join(map(str, used if len(used) <= 20 else [*used[:10], "...", used[-1]]))
        where = f"Units were withdrawn at stage{'s' * (len(used) > 1)} {shown}."
        if self.stage is not None and self.stage > len(removed):
            raise DataError(f"there is no stage {self.stage}: they run from 1 to {len(removed)}. {where}")
        if self.stage is not None and self.stage not in used:
            raise DataError(f"no unit was withdrawn at stage {self.stage}. {where}")
        most = removed.max() if self.stage is None else removed[self.stage - 1]
        if self.order is not None and self.order > most:
            place = "at any one stage" if self.stage is None else f"at stage {self.stage}"
            raise DataError(f"order must be from 1 to {most:.0f}, the units withdrawn {place}, not {self.order}.")

    def _at(self, stages: Stages) -> Question:
        assert self.stage is not None
        rates = self._rates(stages.removed[self.stage - 1])
        assert rates is not None
        return Question(stages.times[self.stage - 1], rates, self.stage - 1)

    def _question(self, sample: Sample | None) -> Question:
        stages = stages_of(self._needed(sample))
        self._check(stages.removed)
        return self._at(stages)

    def _each(self, sample: Sample | None) -> Iterator[tuple[dict[str, Any], Question]]:
        stages = stages_of(self._needed(sample))
        self._check(stages.removed)
        chosen = np.flatnonzero(stages.removed >= (self.order or 1)) if self.stage is None else [self.stage - 1]
        _few_enough(len(chosen) if self.order else stages.removed[chosen].sum())
        for i in map(int, chosen):
            for order in [self.order] if self.order else range(1, int(stages.removed[i]) + 1):
                yield {"stage": i + 1, "order": order, "withdrawn": stages.times[i]}, Removed(i + 1, order)._at(stages)


@dataclass(frozen=True)
class Next(Target):
    """The ``order``-th failure of this test, had it gone on with the units that were running at its end.

    The failures already seen count toward the order. "last" is when the test would have ended.
    """

    order: int | str | None = None

    def __post_init__(self) -> None:
        if not (isinstance(self.order, str) and self.order == "last"):
            self._whole("order")

    def _rates(self, later: Sequel) -> np.ndarray | None:
        count = later.left if isinstance(self.order, str) or self.order is None else self.order - later.seen
        return later.rates(_within_reach(int(count))) if 1 <= count <= later.left and count < np.inf else None

    def _checked_rates(self, later: Sequel) -> np.ndarray:
        if (rates := self._rates(later)) is not None:
            return rates
        if not later.left:
            raise DataError("no unit was running when this test ended, so it has no later failure. Use jc.Future.")
        last = "up" if later.left == np.inf else f"to {later.seen + later.left:.0f}"
        cause = f"{later.seen} failures were seen, so order must be from {later.seen + 1} {last}, not {self.order!r}."
        raise DataError(cause)

    def _question(self, sample: Sample | None) -> Question:
        end, later = sequel_of(self._needed(sample))
        return Question(end, self._checked_rates(later), later.seen - 1)

    def _each(self, sample: Sample | None) -> Iterator[tuple[dict[str, Any], Question]]:
        end, later = sequel_of(self._needed(sample))
        count = 1 if self.order else max(_few_enough(later.left), 1)
        for order in range(later.seen + 1, later.seen + 1 + count):
            rates = Next(self.order or order)._checked_rates(later)
            yield {"order": later.seen + len(rates)}, Question(end, rates, later.seen - 1)


@dataclass(frozen=True)
class Future(Target):
    """The ``order``-th failure of a new test, under a progressive or generalized-order ``scheme`` of its own."""

    scheme: Scheme
    order: int | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.scheme, OrderedScheme):
            raise DataError(
                "Future takes a scheme that waits for its failures in order, such as jc.Complete(30), "
                f"jc.Progressive or jc.GeneralizedOrder, not {self.scheme!r}."
            )
        self._whole("order")
        if self.order is not None and self.order > (most := len(self._all_rates)):
            raise DataError(f"order must be from 1 to {most}, the failures of {self.scheme!r}, not {self.order}.")

    @property
    def _all_rates(self) -> np.ndarray:
        return self.scheme._rates  # type: ignore[attr-defined]

    def _question(self, sample: Sample | None) -> Question:
        assert self.order is not None
        return Question(-np.inf, self._all_rates[: _within_reach(self.order)])

    def _each(self, sample: Sample | None) -> Iterator[tuple[dict[str, Any], Question]]:
        rates = self._all_rates
        for order in [self.order] if self.order else range(1, _few_enough(len(rates)) + 1):
            yield {"order": order}, Question(-np.inf, rates[: _within_reach(order)])


def checked_target(target: object) -> Target:
    if not isinstance(target, Target):
        raise DataError(
            f"a target is jc.Removed(stage, order), jc.Next(order) or jc.Future(scheme, order), not {target!r}."
        )
    return target
