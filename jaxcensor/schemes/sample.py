"""``Sample``: what a life test recorded."""

from typing import TYPE_CHECKING, Any, NamedTuple, Self

import jax
import numpy as np

from jaxcensor.checks import show
from jaxcensor.errors import DataError
from jaxcensor.families.empirical import EmpiricalHazard
from jaxcensor.families.family import Family
from jaxcensor.likelihood.terms import Likelihood
from jaxcensor.numerics.pytree import Frozen
from jaxcensor.runtime.precision import entry_point, to_host, traced
from jaxcensor.schemes.scheme import Censoring, Scheme

if TYPE_CHECKING:
    from jaxcensor.schemes.kinds.field import IntervalSample, RightCensoredSample
    from jaxcensor.schemes.kinds.inspection import InspectedSample
    from jaxcensor.schemes.kinds.ordered import OrderedSample


class Extent(NamedTuple):
    """For each row, what decides whether it lies in a family's support."""

    earliest: np.ndarray  # the least finite time that the row names
    failed_by: np.ndarray  # inf where no unit failed
    exact: np.ndarray | bool


class IntervalData(NamedTuple):
    """Any sample of identical units, in the columns of ``Sample.intervals``."""

    lower: np.ndarray
    upper: np.ndarray
    units: np.ndarray
    entry: np.ndarray | None = None


_loglik = entry_point(lambda dist, rows: dist._each(rows.loglik))


class Sample(Frozen):
    """Lifetime data, as an immutable pytree. Make one with a constructor below, ``jc.read`` or ``scheme.draw``.

    The columns given to the constructor are its attributes. ``scheme`` is None for field data.
    """

    scheme: Scheme | None

    def __init__(self, *args: object, **kwargs: object) -> None:
        raise TypeError(
            "Make a Sample with Sample.complete, progressive, ordered, inspected, right_censored or intervals."
        )

    @staticmethod
    def complete(times: Any) -> "OrderedSample":
        """Every unit failed, at these times, in any order.

        >>> Sample.complete([3.1, 0.4, 2.2]).times
        array([0.4, 2.2, 3.1])
        """
        from jaxcensor.schemes.kinds.ordered import complete

        return complete(times)

    @staticmethod
    def progressive(times: Any, removed: Any) -> "OrderedSample":
        """At the i-th failure, ``removed[i]`` survivors were withdrawn. "0*17,2" is read as in the papers.

        >>> Sample.progressive([0.4, 2.2, 3.1], "0*2,5")
        <Sample of 8 units, 3 failed>
        """
        from jaxcensor.schemes.kinds.ordered import progressive

        return progressive(times, removed)

    @staticmethod
    def ordered(times: Any, gamma: Any) -> "OrderedSample":
        """The first generalized order statistics with rates ``gamma``, which may run past the times.

        >>> Sample.ordered([0.4, 2.2], gamma=[5, 4, 3, 2, 1])
        <Sample of 5 units, 2 failed>
        """
        from jaxcensor.schemes.kinds.generalized import ordered

        return ordered(times, gamma)

    @staticmethod
    def inspected(times: Any, failed: Any, removed: Any) -> "InspectedSample":
        """At each inspection, ``failed`` units had failed since the last one and ``removed`` were withdrawn.

        Those still running at the last inspection count as removed there.

        >>> Sample.inspected([10, 20, 30], failed=[2, 5, 4], removed=[0, 3, 6])
        <Sample of 20 units, 11 failed>
        """
        from jaxcensor.schemes.kinds.inspection import inspected

        return inspected(times, failed, removed)

    @staticmethod
    def right_censored(times: Any, event: Any, count: Any = None, entry: Any = None) -> "RightCensoredSample":
        """``count`` units, watched from the age ``entry``, failed (event 1) or were last seen running (event 0).

        >>> Sample.right_censored([120, 340, 500], event=[1, 1, 0], count=[1, 2, 40])
        <Sample of 43 units, 3 failed>
        """
        from jaxcensor.schemes.kinds.field import right_censored

        return right_censored(times, event, count, entry)

    @staticmethod
    def intervals(lower: Any, upper: Any, count: Any = None, entry: Any = None) -> "IntervalSample":
        """``count`` units failed in (lower, upper]: exactly then if the two are equal, and not yet if upper is inf.

        >>> Sample.intervals(lower=[0, 7, 9], upper=[5, 7, float("inf")])
        <Sample of 3 units, 2 failed>
        """
        from jaxcensor.schemes.kinds.field import intervals

        return intervals(lower, upper, count, entry)

    @property
    def units(self) -> Any:
        """How many units there were."""
        return _tally(self._plain()._units())

    @property
    def failures(self) -> Any:
        """How many of them failed."""
        return _tally(self._plain()._failures())

    def __repr__(self) -> str:
        if not all(isinstance(leaf, np.ndarray | np.generic | jax.Array) for leaf in jax.tree.leaves(self)) or traced(
            self
        ):
            return "<Sample>"
        if self._batch_shape:
            return f"<Samples in an array of shape {self._batch_shape}>"
        return f"<Sample of {self.units} units, {self.failures} failed>"

    # What each kind of sample supplies. These use NumPy, unless the sample is traced.

    def _units(self) -> Any:
        raise NotImplementedError

    def _failures(self) -> Any:
        raise NotImplementedError

    def _rows(self) -> Likelihood:
        raise NotImplementedError

    def _plot(self) -> EmpiricalHazard:
        raise NotImplementedError

    def _extent(self) -> Extent:
        raise NotImplementedError

    def _lives(self) -> IntervalData:
        raise NotImplementedError

    @property
    def _watch(self) -> Censoring:
        return Censoring.OTHER if self.scheme is None else self.scheme._watch

    def _simplest(self, origin: float) -> "Sample":
        """The same data as the plainest kind of sample that can hold them. An entry at the origin is not late."""
        return self

    # The plumbing.

    def _tidied(self) -> Self:
        """A drawn sample as the host should see it: checked, and with no rows that only gave it a fixed shape."""
        return self

    @property
    def _batch_shape(self) -> tuple[int, ...]:
        return np.shape(vars(self)[self._leaves[0]])[:-1]

    def _plain(self) -> Self:
        """With NumPy arrays in place of JAX's, whose arithmetic drops to float32 outside ``enable_x64``."""
        plain = traced(self) or all(isinstance(leaf, np.ndarray | np.generic) for leaf in jax.tree.leaves(self))
        return self if plain else to_host(self)

    def _single(self, use: str) -> Self:
        if self._batch_shape:
            raise DataError(f"{use} takes one sample, not an array of shape {self._batch_shape}. Use jax.vmap.")
        return self._plain()

    def _located(self, rows: np.ndarray, file: str | None = None) -> Self:
        """A copy that knows where each row came from, for the sake of error messages alone."""
        before = vars(self).get("_source")
        return self._of(**{**vars(self), "_source": (rows if before is None else rows[before[0] - 1], file)})

    def _fault(self, wrong: np.ndarray) -> tuple[int, int, str | None]:
        """The index, the row number and the file of the wrong row that the user gave first."""
        rows, file = vars(self).get("_source") or (np.arange(len(wrong)) + 1, None)
        index = int(np.argmin(np.where(wrong, rows, np.inf)))
        return index, int(rows[index]), file

    def _check_support(self, family: type[Family], threshold: float | None = None) -> None:
        """Refuse what no member of the family could have produced, or none with this threshold."""
        if threshold is None and family._least_time == -np.inf:
            return
        earliest, failed_by, exact = self._extent()
        start = family._least_time if threshold is None else threshold
        may_touch = family.failure_at_zero and (threshold is not None or family._threshold is None)
        negative = earliest < family._least_time
        wrong = negative | (failed_by < start) | ((failed_by == start) & ~(np.asarray(exact) & may_touch))
        if not wrong.any():
            return
        i, row, file = self._fault(wrong)
        name, when = family.__name__, show(failed_by[i])
        if negative[i]:
            cause = f"the time {show(earliest[i])} is negative, and a {name} life cannot be."
        elif threshold is not None:
            cause = f"a unit had failed by {when}, which {name} with {family._threshold} = {show(start)} cannot give."
        elif np.broadcast_to(exact, wrong.shape)[i]:
            cause = (
                f"a failure at time 0 has no finite, positive {name} density. "
                "If it failed before the first reading, enter it as an interval from 0 to that reading."
            )
        else:
            cause = f"a unit had failed by time 0, and a {name} life is positive."
        raise DataError(cause, row, file)

    def _loglik(self, dist: Family) -> Any:
        sample = self._single("loglik")
        if traced(sample):
            return _loglik(dist, sample._rows())
        sample._check_support(type(dist))
        return _loglik(dist, sample._rows() if traced(dist) else sample._rows().padded())


def _tally(total: Any) -> Any:
    if traced(total):
        return total
    return np.asarray(total, dtype=np.int64) if np.ndim(total) else int(total)
