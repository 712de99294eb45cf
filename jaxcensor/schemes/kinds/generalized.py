"""Generalized order statistics (Kamps, 1995), and the experiments that are special cases of them.

Each supplies only its rates gamma. ``ordered`` has the draw and the likelihood.
"""

import heapq

import numpy as np

from jaxcensor import checks
from jaxcensor.arrays import AnyArray, Float, Numbers
from jaxcensor.checks import show
from jaxcensor.errors import DataError
from jaxcensor.runtime.precision import namespace, traced
from jaxcensor.runtime.records import initialise, static
from jaxcensor.schemes.base import Censoring, constructor, require_room_for_lives
from jaxcensor.schemes.kinds.ordered import OrderedSample, OrderedScheme, in_order, progressive_units, risk_sets
from jaxcensor.schemes.notation import checked_removals
from jaxcensor.schemes.replay import Replay


def _positive(name: str, given: Numbers) -> AnyArray:
    values = checks.times(name, given)
    checks.refuse(values <= 0, lambda i: f"{name} must be positive, not {show(values[i])}.")
    return values


class GeneralizedOrder(OrderedScheme):
    """Generalized order statistics: H(X_i) is a sum of independent exponentials with rates gamma_1 to gamma_i.

    Args:
        gamma: The rates, which are positive.
        m: How many are seen. By default, all of them.

    >>> GeneralizedOrder([10, 7, 4, 1], m=3).units
    10
    """

    gamma: Float[AnyArray, " rates"]
    m: int = static()

    def __init__(self, gamma: Numbers, m: int | None = None) -> None:
        rates = _positive("gamma", gamma)
        m = len(rates) if m is None else checks.whole("m", m)
        if m > len(rates):
            raise DataError(f"gamma has {len(rates)} entries for {m} failures. Give one for each.", row=len(rates) + 1)
        initialise(self, gamma=rates, m=m)

    @staticmethod
    def from_mk(n: int, m: Numbers, k: float, observed: int | None = None) -> "GeneralizedOrder":
        """In Kamps's notation, gamma_i = k + n - i + m_i + ... + m_(n-1).

        Args:
            n: The number of order statistics.
            m: One number, or n - 1 of them.
            k: The last rate.
            observed: How many are seen. By default, all of them.

        >>> GeneralizedOrder.from_mk(n=4, m=1, k=2, observed=3)
        GeneralizedOrder([8.0, 6.0, 4.0, 2.0], m=3)
        """
        n = checks.whole("n", n)
        require_room_for_lives(n)
        if isinstance(m, list | tuple) or np.ndim(m):
            steps = checks.times("m", m)
        else:
            steps = np.full(n - 1, checks.number("m", m))
        if len(steps) != n - 1:
            raise DataError(f"m must be one number, or n - 1 = {n - 1} of them, not {len(steps)}.")
        return GeneralizedOrder(np.cumsum(np.append(steps + 1, checks.number("k", k))[::-1])[::-1], observed)

    @property
    def units(self) -> AnyArray | int:
        """gamma_1 if the rates are those of a progressive test, and otherwise one unit for each rate."""
        xp = namespace(self)
        gamma = xp.asarray(self.gamma)
        progressive = xp.all((gamma % 1 == 0) & (xp.diff(gamma, append=0.0) < 0), axis=-1)
        total = xp.where(progressive, gamma[..., 0], gamma.shape[-1])
        return total if traced(total) or total.ndim else int(total)

    @property
    def _rates(self) -> Float[AnyArray, " m"]:
        return namespace(self).asarray(self.gamma)[..., : self.m]

    @property
    def _unseen(self) -> AnyArray | float:
        return np.float64(len(self.gamma) - self.m)

    @property
    def _censoring(self) -> Censoring:
        withdrawals = not traced(self) and (self._leaving >= 1).all() and not (self._leaving % 1).any()
        return Censoring.PROGRESSIVE if withdrawals else Censoring.GENERALIZED_ORDER


class SequentialOrder(OrderedScheme):
    """Sequential order statistics: components that share a load. Here gamma_i = (n - i + 1) alpha_i.

    Args:
        n: The number of components.
        alpha: The factor on each component's hazard until the i-th failure. One failure is seen for each.

    >>> SequentialOrder(5, alpha=[1, 1.2, 1.5]).units
    5
    """

    n: int = static()
    alpha: Float[AnyArray, " m"]
    _censoring = Censoring.GENERALIZED_ORDER

    def __init__(self, n: int, alpha: Numbers) -> None:
        n, alpha = checks.whole("n", n), _positive("alpha", alpha)
        if len(alpha) > n:
            raise DataError(f"n = {n} components cannot fail {len(alpha)} times, once for each alpha.")
        initialise(self, n=n, alpha=alpha)

    @property
    def units(self) -> int:
        return self.n

    @property
    def _rates(self) -> Float[AnyArray, " m"]:
        return (self.n - np.arange(self.alpha.shape[-1])) * namespace(self).asarray(self.alpha)

    @property
    def _unseen(self) -> AnyArray | float:
        return np.float64(self.n - len(self.alpha))


class PfeiferRecords(OrderedScheme):
    """Pfeifer's upper records, where the distribution changes after each record. Here gamma_i = alpha_i.

    Args:
        alpha: The factor on the hazard of the values that are tried for the i-th record.

    >>> PfeiferRecords([1, 0.8, 0.6]).units
    3
    """

    alpha: Float[AnyArray, " m"]
    _censoring = Censoring.GENERALIZED_ORDER
    _unseen = 0.0

    def __init__(self, alpha: Numbers) -> None:
        initialise(self, alpha=_positive("alpha", alpha))

    @property
    def units(self) -> int:
        return self.alpha.shape[-1]

    @property
    def _rates(self) -> Float[AnyArray, " m"]:
        return namespace(self).asarray(self.alpha)


class Records(OrderedScheme):
    """Upper k-records: the successive values of the k-th largest so far. Every gamma is k.

    Args:
        m: How many records are seen.
        k: 1 for ordinary records.

    >>> Records(3).censor([2.0, 1.0, 5.0, 3.0, 7.0]).sample.times
    array([2., 5., 7.])
    """

    m: int = static()
    k: int = static()
    _censoring = Censoring.GENERALIZED_ORDER
    _unseen = 0.0

    def __init__(self, m: int, k: int = 1) -> None:
        initialise(self, m=checks.whole("m", m), k=checks.whole("k", k))

    @property
    def units(self) -> int:
        return self.m

    @property
    def _drawn_lives(self) -> int:
        return self.m

    @property
    def _rates(self) -> Float[AnyArray, " m"]:
        require_room_for_lives(self.m)
        return np.full(self.m, float(self.k))

    def _censor(self, replay: Replay) -> OrderedSample:
        largest = sorted(replay.given[: self.k])
        records = largest[:1] if len(largest) == self.k else []
        for value in replay.given[self.k :]:
            if value > largest[0]:
                heapq.heapreplace(largest, value)
                records.append(largest[0])
        if len(records) < self.m:
            raise DataError(f"these times, in the order given, set {len(records)} records and not {self.m}.")
        replay.withdrawn = [np.empty(0)] * self.m
        return OrderedSample(np.array(records[: self.m]), self)


class FirstFailure(OrderedScheme):
    """Progressive first-failure censoring: units are tested in groups, and a group leaves at its first failure.

    Args:
        removed: How many other groups are withdrawn at random at each failure.
        k: The number of units in a group.

    >>> FirstFailure("0*3,2", k=5).units
    30
    """

    removed: Float[AnyArray, " m"]
    k: int = static()

    def __init__(self, removed: Numbers, k: int) -> None:
        initialise(self, removed=checked_removals(removed), k=checks.whole("k", k))

    @property
    def units(self) -> AnyArray | int:
        return self.k * progressive_units(self.removed)

    @property
    def _rates(self) -> Float[AnyArray, " m"]:
        return self.k * risk_sets(self.removed)

    @property
    def _unseen(self) -> AnyArray | float:
        return self.removed[-1]

    def _censor(self, replay: Replay) -> OrderedSample:
        replay.expect(self.units)
        groups = np.sort(replay.random.permutation(replay.given).reshape(-1, self.k), axis=1)
        groups, times = groups[np.argsort(groups[:, 0])], []
        for count in self.removed:
            chosen = np.append(0, 1 + replay.random.choice(len(groups) - 1, int(count), replace=False))
            times.append(groups[0, 0])
            replay.withdrawn.append(np.sort(groups[chosen].ravel()[1:]))
            groups = np.delete(groups, chosen, axis=0)
        return OrderedSample(np.array(times), self)


@constructor
def ordered(times: Numbers, gamma: Numbers) -> OrderedSample:
    times = checks.times("time", times)
    return in_order(times, GeneralizedOrder(gamma, len(times)))
