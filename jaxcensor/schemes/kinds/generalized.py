"""Generalized order statistics, and the experiments that are special cases of them."""

import heapq
from typing import Any

import numpy as np

from jaxcensor import checks
from jaxcensor.checks import show
from jaxcensor.errors import DataError
from jaxcensor.runtime.precision import namespace, traced
from jaxcensor.schemes.kinds.ordered import OrderedSample, OrderedScheme, Progressive, in_order
from jaxcensor.schemes.notation import checked_removals
from jaxcensor.schemes.replay import Replay
from jaxcensor.schemes.scheme import Censoring


def _positive(name: str, given: Any) -> Any:
    values = checks.times(name, given)
    checks.refuse(values <= 0, lambda i: f"{name} must be positive, not {show(values[i])}.")
    return values


class GeneralizedOrder(OrderedScheme):
    """The first m generalized order statistics with rates ``gamma``, or all of them if m is not given.

    >>> GeneralizedOrder([10, 7, 4, 1], m=3).units
    10
    """

    gamma: Any
    m: int
    _leaves, _static = ("gamma",), ("m",)

    def __init__(self, gamma: Any, m: int | None = None) -> None:
        rates = _positive("gamma", gamma)
        m = len(rates) if m is None else checks.whole("m", m)
        if m > len(rates):
            raise DataError(f"gamma has {len(rates)} entries for {m} failures. Give one for each.", row=len(rates) + 1)
        vars(self).update(gamma=rates, m=m)

    @staticmethod
    def from_mk(n: int, m: Any, k: float, observed: int | None = None) -> "GeneralizedOrder":
        """In Kamps's notation, gamma_i = k + n - i + m_i + ... + m_(n-1), where m is one number or n - 1 of them.

        >>> GeneralizedOrder.from_mk(n=4, m=1, k=2, observed=3)
        GeneralizedOrder([8.0, 6.0, 4.0, 2.0], m=3)
        """
        n = checks.whole("n", n)
        steps = (
            checks.times("m", m) if isinstance(m, list | tuple) or np.ndim(m) else np.full(n - 1, checks.number("m", m))
        )
        if len(steps) != n - 1:
            raise DataError(f"m must be one number, or n - 1 = {n - 1} of them, not {len(steps)}.")
        return GeneralizedOrder(np.cumsum(np.append(steps + 1, checks.number("k", k))[::-1])[::-1], observed)

    @property
    def units(self) -> Any:
        """gamma_1 if the rates are those of a progressive test, and otherwise one unit for each rate."""
        xp = namespace(self)
        gamma = xp.asarray(self.gamma)
        progressive = xp.all((gamma % 1 == 0) & (xp.diff(gamma, append=0.0) < 0), axis=-1)
        total = xp.where(progressive, gamma[..., 0], gamma.shape[-1])
        return total if traced(total) or total.ndim else int(total)

    @property
    def _rates(self) -> Any:
        return namespace(self).asarray(self.gamma)[..., : self.m]

    @property
    def _unseen(self) -> Any:
        return np.float64(len(self.gamma) - self.m)

    @property
    def _watch(self) -> Censoring:
        withdrawals = not traced(self) and (self._leaving >= 1).all() and not (self._leaving % 1).any()
        return Censoring.PROGRESSIVE if withdrawals else Censoring.ORDERED


class SequentialOrder(OrderedScheme):
    """A system of n components that share a load: until the i-th failure, each has ``alpha[i]`` times the hazard.

    One failure is seen for each alpha, and gamma_i = (n - i + 1) alpha_i.

    >>> SequentialOrder(5, alpha=[1, 1.2, 1.5]).units
    5
    """

    n: int
    alpha: Any
    _leaves, _static = ("alpha",), ("n",)
    _watch = Censoring.ORDERED

    def __init__(self, n: int, alpha: Any) -> None:
        n, alpha = checks.whole("n", n), _positive("alpha", alpha)
        if len(alpha) > n:
            raise DataError(f"n = {n} components cannot fail {len(alpha)} times, once for each alpha.")
        vars(self).update(n=n, alpha=alpha)

    @property
    def units(self) -> int:
        return self.n

    @property
    def _rates(self) -> Any:
        return (self.n - np.arange(self.alpha.shape[-1])) * namespace(self).asarray(self.alpha)

    @property
    def _unseen(self) -> Any:
        return np.float64(self.n - len(self.alpha))


class PfeiferRecords(OrderedScheme):
    """Upper records, where the values tried for the i-th have ``alpha[i]`` times the hazard. So gamma_i = alpha_i.

    >>> PfeiferRecords([1, 0.8, 0.6]).units
    3
    """

    alpha: Any
    _leaves = ("alpha",)
    _watch, _unseen = Censoring.ORDERED, np.float64(0)

    def __init__(self, alpha: Any) -> None:
        vars(self).update(alpha=_positive("alpha", alpha))

    @property
    def units(self) -> int:
        return self.alpha.shape[-1]

    @property
    def _rates(self) -> Any:
        return namespace(self).asarray(self.alpha)


class Records(OrderedScheme):
    """The first m upper k-records: the successive values of the k-th largest so far. Every gamma is k.

    >>> Records(3).censor([2.0, 1.0, 5.0, 3.0, 7.0]).sample.times
    array([2., 5., 7.])
    """

    m: int
    k: int
    _static = ("m", "k")
    _watch, _unseen = Censoring.ORDERED, np.float64(0)

    def __init__(self, m: int, k: int = 1) -> None:
        vars(self).update(m=checks.whole("m", m), k=checks.whole("k", k))

    @property
    def units(self) -> int:
        return self.m

    @property
    def _rates(self) -> Any:
        return np.full(self.m, float(self.k))

    def _censor(self, rack: Replay) -> OrderedSample:
        largest = sorted(rack.given[: self.k])
        records = largest[:1] if len(largest) == self.k else []
        for value in rack.given[self.k :]:
            if value > largest[0]:
                heapq.heapreplace(largest, value)
                records.append(largest[0])
        if len(records) < self.m:
            raise DataError(f"these times, in the order given, set {len(records)} records and not {self.m}.")
        rack.withdrawn = [np.empty(0)] * self.m
        return OrderedSample._of(times=np.array(records[: self.m]), scheme=self)


class FirstFailure(OrderedScheme):
    """Groups of k units. At the i-th failure its group leaves, with ``removed[i]`` whole groups chosen at random.

    >>> FirstFailure("0*3,2", k=5).units
    30
    """

    removed: Any
    k: int
    _leaves, _static = ("removed",), ("k",)

    def __init__(self, removed: Any, k: int) -> None:
        vars(self).update(removed=checked_removals(removed), k=checks.whole("k", k))

    @property
    def units(self) -> Any:
        return self.k * self._groups.units

    @property
    def _groups(self) -> Progressive:
        return Progressive._of(removed=self.removed)

    @property
    def _rates(self) -> Any:
        return self.k * self._groups._rates

    @property
    def _unseen(self) -> Any:
        return self.removed[-1]

    def _censor(self, rack: Replay) -> OrderedSample:
        rack.expect(self.units)
        groups = np.sort(rack.random.permutation(rack.given).reshape(-1, self.k), axis=1)
        groups, times = groups[np.argsort(groups[:, 0])], []
        for count in self.removed:
            chosen = np.append(0, 1 + rack.random.choice(len(groups) - 1, int(count), replace=False))
            times.append(groups[0, 0])
            rack.withdrawn.append(np.sort(groups[chosen].ravel()[1:]))
            groups = np.delete(groups, chosen, axis=0)
        return OrderedSample._of(times=np.array(times), scheme=self)


def ordered(times: Any, gamma: Any) -> OrderedSample:
    times = checks.times("time", times)
    return in_order(times, GeneralizedOrder(gamma, len(times)))
