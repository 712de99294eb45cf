"""Tests that record failure times in order. They differ only in their rates gamma: H(X_i) = sum of Z_j / gamma_j."""

from typing import Any, ClassVar, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcensor import checks
from jaxcensor.checks import show
from jaxcensor.errors import DataError
from jaxcensor.families.empirical import EmpiricalHazard
from jaxcensor.families.family import Family
from jaxcensor.families.times import TimeWithLog
from jaxcensor.likelihood.terms import ExactTerm, Likelihood
from jaxcensor.numerics.special.elementary import log
from jaxcensor.numerics.sums import running_sum
from jaxcensor.numerics.threefry import open_uniform
from jaxcensor.runtime.padding import bucket
from jaxcensor.runtime.precision import namespace, traced
from jaxcensor.schemes.nelson_aalen import probability_plot
from jaxcensor.schemes.notation import checked_removals
from jaxcensor.schemes.replay import Replay
from jaxcensor.schemes.sample import Extent, IntervalData, Sample
from jaxcensor.schemes.scheme import Censoring, Scheme


def exponentials(key: Array, size: int) -> Array:
    return -log(open_uniform(key, size))


def _failure_times(key: Array, dist: Family, pace: Array) -> TimeWithLog:
    """Draw in order with no sort. ``pace`` is 1/gamma."""
    return dist._drawn(running_sum(exponentials(key, len(pace)) * pace))


def _rows(at: TimeWithLog, failed: Any, leaving: Any, unseen: Any) -> Likelihood:
    return Likelihood(TimeWithLog(at.time[-1], at.log[-1]), points=ExactTerm(at, failed, leaving), unseen=unseen)


class OrderedDesign(NamedTuple):
    pace: Array
    failed: Array
    leaving: Array
    unseen: Array
    cumhazard: Array  # the plot's heights and weights are the same for every sample
    weight: Array
    used: Array | None

    @property
    def size(self) -> int:
        return len(self.pace)

    def observe(self, key: Array, dist: Family) -> tuple[Likelihood, EmpiricalHazard]:
        at = _failure_times(key, dist, self.pace)
        rows = _rows(at, self.failed, self.leaving, self.unseen)._replace(used=self.used)
        return rows, EmpiricalHazard(at, self.cumhazard, self.weight, at.time[0])


class OrderedScheme(Scheme):
    @property
    def _rates(self) -> Any:
        """gamma for the failures that are seen."""
        raise NotImplementedError

    @property
    def _leaving(self) -> Any:
        """The weights w_i = gamma_i - gamma_(i+1) of H(x_i) in the likelihood."""
        return -namespace(self).diff(self._rates, append=0.0)

    @property
    def _unseen(self) -> Any:
        """How many order statistics would have followed the last one seen."""
        return self._rates[-1] - 1

    @property
    def _watch(self) -> Censoring:
        return Censoring.PROGRESSIVE

    def _draw(self, key: Array, dist: Family) -> "OrderedSample":
        return OrderedSample._of(times=_failure_times(key, dist, 1 / self._rates).time, scheme=self)

    def _censor(self, rack: Replay) -> "OrderedSample":
        if self._watch is not Censoring.PROGRESSIVE:
            raise DataError(f"{self!r} changes the hazard as it runs, so it cannot be applied to recorded lives.")
        rack.expect(int(self._rates[0]))
        times = []
        for leaving in self._leaving:
            times.append(rack.next_failure())
            rack.withdraw(leaving - 1)
        return OrderedSample._of(times=np.array(times), scheme=self)

    def _design(self, shared_size: int | None = None) -> OrderedDesign:
        rates = self._rates
        padding = (0, (shared_size or bucket(len(rates), 16)) - len(rates))
        pace, failed, leaving = (np.pad(column, padding) for column in (1 / rates, np.ones(len(rates)), self._leaving))
        plot = probability_plot(TimeWithLog.of(pace), failed, leaving, exact=True)  # type: ignore[arg-type]
        unseen, used = np.float64(self._unseen), np.int64(len(rates)) if shared_size and shared_size > 64 else None
        return OrderedDesign._make([pace, failed, leaving, unseen, plot.cumhazard, plot.weight, used])


class TypeII(OrderedScheme):
    """n units are tested until the m-th failure.

    >>> TypeII(20, 15).units
    20
    """

    n: int
    m: int
    _static = ("n", "m")

    def __init__(self, n: int, m: int) -> None:
        n, m = checks.whole("n", n), checks.whole("m", m)
        if m > n:
            raise DataError(f"a test of n = {n} units cannot wait for m = {m} failures.")
        vars(self).update(n=n, m=m)

    def __repr__(self) -> str:
        return f"TypeII({self.n}, {self.m})"

    @property
    def units(self) -> int:
        return self.n

    @property
    def _rates(self) -> np.ndarray:
        return self.n - np.arange(self.m, dtype=np.float64)


class Complete(TypeII):
    """n units are tested until all have failed.

    >>> Complete(20).m
    20
    """

    def __init__(self, n: int) -> None:
        super().__init__(n, n)

    def __repr__(self) -> str:
        return f"Complete({self.n})"


class Progressive(OrderedScheme):
    """Progressive Type-II censoring: at the i-th failure, ``removed[i]`` survivors are withdrawn at random.

    >>> Progressive("0*17,2") == Progressive([0] * 17 + [2])
    True
    """

    removed: Any
    _leaves = ("removed",)

    def __init__(self, removed: Any) -> None:
        vars(self).update(removed=checked_removals(removed))

    @property
    def units(self) -> Any:
        total = self._rates[..., 0]
        return total if traced(total) or total.ndim else int(total)

    @property
    def _rates(self) -> Any:
        xp = namespace(self)
        return xp.cumsum(xp.asarray(self.removed)[..., ::-1] + 1, axis=-1)[..., ::-1]


class OrderedSample(Sample):
    """Failure times in order, and the scheme that says who else was at risk."""

    times: Any
    scheme: OrderedScheme
    _leaves: ClassVar[tuple[str, ...]] = ("times", "scheme")

    @property
    def removed(self) -> Any:
        """The units withdrawn at each failure. For generalized order statistics, gamma_i - gamma_(i+1) - 1."""
        return namespace(self.scheme).broadcast_to(self.scheme._leaving - 1, self.times.shape)

    @property
    def _unseen(self) -> Any:
        return self.scheme._unseen

    def _tidied(self) -> "OrderedSample":
        if not np.isfinite(self.times).all():
            raise DataError(
                "a drawn life is infinite: some units never fail, or their lives overflow. Stop by the clock."
            )
        return self

    def _units(self) -> Any:
        return namespace(self.scheme).broadcast_to(self.scheme.units, self._batch_shape)

    def _failures(self) -> Any:
        return np.full(self._batch_shape, self.times.shape[-1])

    def _rows(self) -> Likelihood:
        return _rows(TimeWithLog.of(self.times), np.ones(len(self.times)), self.removed + 1, self._unseen)

    def _plot(self) -> EmpiricalHazard:
        return probability_plot(TimeWithLog.of(self.times), np.ones(len(self.times)), self.removed + 1, exact=True)

    def _lives(self) -> IntervalData:
        if self._watch is Censoring.ORDERED:
            raise DataError("these order statistics are not the lives of identical units, so they have no such curve.")
        ones = np.ones(len(self.times))
        return IntervalData(np.r_[self.times, self.times], np.r_[self.times, np.inf * ones], np.r_[ones, self.removed])

    def _extent(self) -> Extent:
        return Extent(self.times, self.times, exact=True)


def in_order(times: Any, scheme: OrderedScheme) -> OrderedSample:
    """Sort the times, unless that would pair them with other removals."""
    if traced(times, scheme) or not (falling := np.diff(times, prepend=-np.inf) < 0).any():
        return OrderedSample._of(times=times, scheme=scheme)
    order, leaving = np.argsort(times, kind="stable"), scheme._leaving
    if (leaving[order] != leaving).any() or (leaving <= 0).any():
        checks.refuse(
            falling,
            lambda i: (
                f"the time {show(times[i])} is earlier than the {show(times[i - 1])} before it, and sorting "
                "would change which failure the removals follow. List the failures in the order they happened."
            ),
        )
    return OrderedSample._of(times=times[order], scheme=scheme)._located(order + 1)


def complete(times: Any) -> OrderedSample:
    times = checks.times("time", times)
    return in_order(jnp.sort(times) if traced(times) else times, Complete(len(times)))


def progressive(times: Any, removed: Any) -> OrderedSample:
    times = checks.times("time", times)
    return in_order(times, Progressive._of(removed=checked_removals(removed, times)))
