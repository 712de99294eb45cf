"""Tests that record failure times in order, such as Type-II and progressive Type-II censoring.

They are all generalized order statistics, and differ only in their rates gamma. With independent Exp(1) variables Z,

    H(X_i) = Z_1/gamma_1 + ... + Z_i/gamma_i,

which draws a sample with no sort. For a progressive test, gamma_i is the size of the risk set before the i-th failure.
The log-likelihood is the sum of log h(x_i) - (gamma_i - gamma_(i+1)) H(x_i).
"""

from typing import NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcensor import checks
from jaxcensor.arrays import AnyArray, Float, Int, Numbers
from jaxcensor.checks import show
from jaxcensor.errors import DataError
from jaxcensor.families.empirical import EmpiricalHazard
from jaxcensor.families.family import Family, formulas_of
from jaxcensor.families.formulas.table import LEAST, MOST, InverseTable, inverse_table
from jaxcensor.families.times import TimeWithLog
from jaxcensor.likelihood.causes import ByCause, beside
from jaxcensor.likelihood.likelihood import Likelihood
from jaxcensor.likelihood.terms import OrderStatisticsTerm
from jaxcensor.numerics.special.elementary import log
from jaxcensor.numerics.sums import running_sum
from jaxcensor.numerics.threefry import open_uniform
from jaxcensor.runtime.batching import take
from jaxcensor.runtime.padding import CHUNK, bucket
from jaxcensor.runtime.precision import namespace, traced
from jaxcensor.runtime.records import initialise, replace, static, unchecked
from jaxcensor.schemes.base import (
    Causes,
    Censoring,
    IntervalData,
    Sample,
    Scheme,
    constructor,
    require_room_for_lives,
    whole_numbers,
)
from jaxcensor.schemes.causes import shares_of_rows
from jaxcensor.schemes.nelson_aalen import nelson_aalen
from jaxcensor.schemes.notation import checked_removals
from jaxcensor.schemes.replay import Replay
from jaxcensor.schemes.support import RowTimes


def exponentials(key: Array, size: int) -> Float[Array, " size"]:
    """Independent Exp(1) variables."""
    return -log(open_uniform(key, size))


def _cumhazards(key: Array, inverse_rates: Float[AnyArray, " m"]) -> Float[AnyArray, " m"]:
    return running_sum(exponentials(key, len(inverse_rates)) * inverse_rates)


def order_statistics(key: Array, dist: Family, inverse_rates: Float[AnyArray, " m"]) -> TimeWithLog:
    """Draw generalized order statistics. An inverse rate of 0 repeats the time before, and so serves as padding."""
    return formulas_of(dist).failure_times(_cumhazards(key, inverse_rates))


def risk_sets(removed: Float[AnyArray, "... m"]) -> Float[AnyArray, "... m"]:
    """The units at risk before each failure of a progressive test: gamma_i = the sum over j >= i of R_j + 1."""
    xp = namespace(removed)
    return xp.cumsum(xp.asarray(removed)[..., ::-1] + 1, axis=-1)[..., ::-1]


def progressive_units(removed: Float[AnyArray, "... m"]) -> AnyArray | int:
    """How many units a progressive test with these removals begins with."""
    total = risk_sets(removed)[..., 0]
    return total if total.ndim else whole_numbers(total)


def padded_failures(m: int) -> int:
    """The size that a study pads so many failures to. Each row of padding costs as much as a failure."""
    return -(-m // 16) * 16 if m <= 128 else bucket(m, least=16)


def require_finite_lives(times: AnyArray) -> None:
    """On the host, refuse a drawn test that never ended."""
    if not np.isfinite(times).all():
        raise DataError("a drawn life is infinite: some units never fail, or their lives overflow. Stop by the clock.")


def _at_last_failure(count: AnyArray | float, failures: int) -> Float[AnyArray, " m"]:
    return count * (np.arange(failures) == failures - 1)


class OrderedSimulator(NamedTuple):
    """An ordered scheme's columns, padded. All but the times are the same for every sample."""

    inverse_rates: Float[AnyArray, " rows"]
    failed: Float[AnyArray, " rows"]
    leaving: Float[AnyArray, " rows"]
    unseen: Float[AnyArray, " rows"]
    cumhazard: Float[AnyArray, " rows"]  # this and the weights are the empirical hazard's
    weight: Float[AnyArray, " rows"]
    used_rows: Int[AnyArray, ""] | None
    withdrawal_rows: Int[AnyArray, " few"] | None = None
    table: InverseTable | None = None

    @property
    def failures_are_first(self) -> bool:
        return True

    def only_for(self, dist: Family) -> "OrderedSimulator":
        """For draws from this distribution alone, whose quantiles it may keep in a table."""
        # No exponential variable is below 1e-16, and a sum passes this bound with a chance of less than 1e-17.
        least, most = 1e-16 * self.inverse_rates[0], 2 * self.inverse_rates.sum() + 80 * self.inverse_rates.max()
        return self._replace(table=inverse_table(formulas_of(dist))) if least > LEAST and most < MOST else self

    def with_withdrawal_rows(self) -> "OrderedSimulator":
        """With the rows where survivors leave listed, if they are few."""
        withdrawing = np.asarray(self.leaving != self.failed)
        rows = np.flatnonzero(withdrawing)
        sizes = [size for size in (4, 3 * self.size // 8, self.size // 2) if size >= len(rows)]
        if not sizes or self.used_rows is not None or self.size > CHUNK:
            return self
        return self._replace(withdrawal_rows=np.append(rows, np.full(sizes[0] - len(rows), np.argmin(withdrawing))))

    @property
    def size(self) -> int:
        return len(self.inverse_rates)

    def simulate(self, key: Array, dist: Family) -> tuple[Likelihood, EmpiricalHazard]:
        h = _cumhazards(key, self.inverse_rates)
        at = formulas_of(dist).failure_times(h) if self.table is None else self.table.times(h)
        term = OrderStatisticsTerm(at, self.failed, self.leaving, self.unseen)
        likelihood = Likelihood(
            (term,), latest=take(at, -1), used_rows=self.used_rows, withdrawal_rows=self.withdrawal_rows
        )
        return likelihood, EmpiricalHazard(at, self.cumhazard, self.weight, at.time[0])


class OrderedScheme(Scheme):
    """A scheme that is a kind of generalized order statistics.

    A subclass needs its ``_rates`` and ``units``, and its ``_censoring`` unless it is a progressive test.
    """

    @property
    def _rates(self) -> Float[AnyArray, " m"]:
        """gamma for the failures that are seen."""
        raise NotImplementedError

    @property
    def _leaving(self) -> Float[AnyArray, " m"]:
        """The weights gamma_i - gamma_(i+1) of H(x_i) in the likelihood."""
        return -namespace(self).diff(self._rates, append=0.0)

    @property
    def _unseen(self) -> AnyArray | float:
        """How many order statistics would have followed the last one seen."""
        return self._rates[-1] - 1

    @property
    def _censoring(self) -> Censoring:
        return Censoring.PROGRESSIVE

    def _draw(self, key: Array, dist: Family) -> "OrderedSample":
        return OrderedSample(order_statistics(key, dist, 1 / self._rates).time, self)

    def _censor(self, replay: Replay) -> "OrderedSample":
        if self._censoring is not Censoring.PROGRESSIVE:
            raise DataError(f"{self!r} changes the hazard as it runs, so it cannot be applied to recorded lives.")
        replay.expect(int(self._rates[0]))
        times = []
        for leaving in self._leaving:
            times.append(replay.next_failure())
            replay.withdraw(leaving - 1)
        return OrderedSample(np.array(times), self)

    def _simulator(self, shared_size: int | None = None) -> OrderedSimulator:
        m = len(self._rates)
        size = shared_size or padded_failures(m)
        columns = 1 / self._rates, np.ones(m), self._leaving, _at_last_failure(self._unseen, m)
        inverse_rates, failed, leaving, unseen = (np.pad(column, (0, size - m)) for column in columns)
        empirical = nelson_aalen(TimeWithLog.of(inverse_rates), failed, leaving, exact=True)  # any times will do
        used_rows = np.array(m, np.int64) if shared_size and shared_size > 64 else None
        return OrderedSimulator(
            inverse_rates, failed, leaving, unseen, empirical.cumhazard, empirical.weight, used_rows
        )

    def _group_simulator(self) -> OrderedSimulator:
        return self._simulator(len(self._rates))._replace(used_rows=None)


class TypeII(OrderedScheme):
    """Type-II censoring: the test ends at the m-th failure.

    Args:
        n: The number of units.
        m: The number of failures to wait for.

    >>> TypeII(20, 15).units
    20
    """

    n: int = static()
    m: int = static()

    def __init__(self, n: int, m: int) -> None:
        n, m = checks.whole("n", n), checks.whole("m", m)
        if m > n:
            raise DataError(f"a test of n = {n} units cannot wait for m = {m} failures.")
        initialise(self, n=n, m=m)

    def __repr__(self) -> str:
        return f"TypeII({self.n}, {self.m})"

    @property
    def units(self) -> int:
        return self.n

    @property
    def _drawn_lives(self) -> int:
        return self.m

    @property
    def _rates(self) -> Float[np.ndarray, " m"]:
        require_room_for_lives(self.m)
        return self.n - np.arange(self.m, dtype=np.float64)


class Complete(TypeII):
    """No censoring: the test goes on until every unit has failed.

    Args:
        n: The number of units.

    >>> Complete(20).m
    20
    """

    def __init__(self, n: int) -> None:
        super().__init__(n, n)

    def __repr__(self) -> str:
        return f"Complete({self.n})"


class Progressive(OrderedScheme):
    """Progressive Type-II censoring: at each failure, some of the survivors are withdrawn at random.

    Args:
        removed: How many are withdrawn at each failure, as a list or in the papers' shorthand.

    >>> Progressive("0*17,2") == Progressive([0] * 17 + [2])
    True
    """

    removed: Float[AnyArray, " m"]

    def __init__(self, removed: Numbers) -> None:
        initialise(self, removed=checked_removals(removed))

    @property
    def units(self) -> AnyArray | int:
        return progressive_units(self.removed)

    @property
    def _rates(self) -> Float[AnyArray, " m"]:
        return risk_sets(self.removed)


class OrderedSample(Sample):
    """Failure times in order, and the scheme that says who else was at risk."""

    times: Float[AnyArray, " m"]
    scheme: Scheme
    _shares: ByCause | None = None  # type: ignore[misc]

    @property
    def removed(self) -> Float[AnyArray, " m"]:
        """The units withdrawn at each failure. For generalized order statistics, gamma_i - gamma_(i+1) - 1."""
        assert isinstance(self.scheme, OrderedScheme)
        return namespace(self.scheme).broadcast_to(self.scheme._leaving - 1, self.times.shape)

    @property
    def _unseen(self) -> AnyArray | float:
        assert isinstance(self.scheme, OrderedScheme)
        return self.scheme._unseen

    @property
    def _is_complete(self) -> bool:
        """Whether every unit is known to have failed."""
        is_progressive = self._censoring is Censoring.PROGRESSIVE
        return is_progressive and not traced(self.scheme) and not self.removed.any()

    def _tidied(self) -> Self:
        require_finite_lives(self.times)
        return self

    def _units(self) -> AnyArray:
        return namespace(self.scheme).broadcast_to(self.scheme.units, self._batch_shape)

    def _failures(self) -> AnyArray:
        return np.full(self._batch_shape, self.times.shape[-1])

    def _likelihood(self) -> Likelihood:
        at, m = TimeWithLog.of(self.times), len(self.times)
        term = OrderStatisticsTerm(at, np.ones(m), self.removed + 1, _at_last_failure(self._unseen, m))
        causes = () if self._shares is None else (beside(term, self._shares),)
        return Likelihood((term, *causes), latest=take(at, -1))

    def _with_causes(self, given: Causes) -> Self:
        if given is None:
            return self
        shares, source = shares_of_rows(given, np.ones(len(self.times), bool)), self._source
        return replace(self, _shares=shares if source is None else take(shares, source.rows - 1), _source=source)

    def _empirical_hazard(self) -> EmpiricalHazard:
        return nelson_aalen(TimeWithLog.of(self.times), np.ones(len(self.times)), self.removed + 1, exact=True)

    def _interval_data(self) -> IntervalData:
        if self._censoring is Censoring.GENERALIZED_ORDER:
            raise DataError("these order statistics are not the lives of identical units, so they have no such curve.")
        ones = np.ones(len(self.times))
        ends = np.r_[self.times, self.times], np.r_[self.times, np.inf * ones]
        shares = self._shares and {cause: np.r_[share, 0 * ones] for cause, share in self._shares.items()}
        return IntervalData(*ends, np.r_[ones, self.removed], shares=shares)

    def _row_times(self) -> RowTimes:
        return RowTimes(self.times, self.times, exact=True, alive_at=self.times)


def in_order(times: Float[AnyArray, " m"], scheme: OrderedScheme) -> OrderedSample:
    """The sample with its times sorted, unless that would pair them with other removals."""
    if traced(times, scheme):
        return OrderedSample(times, scheme)
    falling = np.diff(times, prepend=-np.inf) < 0
    if not falling.any():
        return OrderedSample(times, scheme)
    order, leaving = np.argsort(times, kind="stable"), scheme._leaving
    if (leaving[order] != leaving).any() or (leaving <= 0).any():
        checks.refuse(
            falling,
            lambda i: (
                f"the time {show(times[i])} is earlier than the {show(times[i - 1])} before it, and sorting "
                "would change which failure the removals follow. List the failures in the order they happened."
            ),
        )
    return OrderedSample(times[order], scheme)._located(order + 1)


@constructor
def complete(times: Numbers) -> OrderedSample:
    times = checks.times("time", times)
    return in_order(jnp.sort(times) if traced(times) else times, Complete(len(times)))


@constructor
def progressive(times: Numbers, removed: Numbers) -> OrderedSample:
    times = checks.times("time", times)
    return in_order(times, unchecked(Progressive, removed=checked_removals(removed, times)))
