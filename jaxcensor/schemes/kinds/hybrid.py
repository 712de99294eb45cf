"""``Hybrid``: one stopping rule for the hybrid, generalized, unified and adaptive schemes.

With X_i the i-th failure, the test stops at min(deadline, max(X_k, min(stop_by, max(not_before, X_m)))), or when no
unit is left. It is drawn as a progressive test that runs on past that time. Its likelihood is that of right censoring.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcensor import checks
from jaxcensor.arrays import AnyArray, Bool, Float, Int, Numbers, Scalar
from jaxcensor.errors import DataError
from jaxcensor.families.empirical import EmpiricalHazard
from jaxcensor.families.family import Family, formulas_of
from jaxcensor.families.times import TimeWithLog
from jaxcensor.likelihood.likelihood import Likelihood
from jaxcensor.likelihood.terms import ExactTerm
from jaxcensor.numerics.optimisation.derivatives import vector_sum
from jaxcensor.numerics.sums import running_sum
from jaxcensor.runtime.batching import take
from jaxcensor.runtime.precision import namespace, traced
from jaxcensor.runtime.records import initialise, static
from jaxcensor.schemes.kinds.ordered import exponentials, padded_failures, progressive_units
from jaxcensor.schemes.kinds.timed import Row, TimedSample, TimedScheme
from jaxcensor.schemes.nelson_aalen import of_first_failures
from jaxcensor.schemes.notation import checked_removals, write_removals
from jaxcensor.schemes.replay import Replay

HYBRID_DEFAULTS = {
    "not_before": 0.0,
    "stop_by": np.inf,
    "min_failures": 0,
    "deadline": np.inf,
    "removals_until": np.inf,
}
"""The value at which each part of the rule has no effect."""


class _Course(NamedTuple):
    """A test as it would run if it were never stopped, with a row for each failure that it could see."""

    failures: TimeWithLog
    at_risk: Float[AnyArray, " rows"]  # just before each
    inverse_rates: Float[AnyArray, " rows"]  # 0 in the padding
    seen: Bool[AnyArray, " rows"]
    end: Scalar


class _HybridSimulator(NamedTuple):
    """The rule's numbers. Each failure after the stop leaves then, with the units that it would have removed."""

    units: AnyArray
    planned: Float[AnyArray, " rows"]  # the removals, which are 0 from the m-th failure on
    rows_used: Int[AnyArray, ""]
    m: Int[AnyArray, ""]
    k: Int[AnyArray, ""]
    not_before: AnyArray
    stop_by: AnyArray
    deadline: AnyArray
    removals_until: AnyArray | None

    @property
    def failures_are_first(self) -> bool:
        return True

    @property
    def size(self) -> int:
        return len(self.planned)

    def _risk_sets(self, removed: AnyArray) -> tuple[AnyArray, AnyArray]:
        """And their reciprocals."""
        earlier = running_sum(removed + 1) - (removed + 1)
        at_risk = jnp.where(np.arange(self.size) < self.rows_used, jnp.maximum(self.units - earlier, 0.0), 0.0)
        return at_risk, (at_risk > 0) / jnp.maximum(at_risk, 1.0)

    def course(self, key: Array, dist: Family) -> _Course:
        z, order = exponentials(key, self.size), np.arange(self.size) + 1
        at_risk, inverse_rates = self._risk_sets(self.planned)
        if self.removals_until is not None:  # until then the test is the planned one, which so tells the removals made
            in_time = running_sum(z * inverse_rates) < dist.cumhazard(self.removals_until)
            at_risk, inverse_rates = self._risk_sets(jnp.where(in_time, self.planned, 0.0))
        failures = formulas_of(dist).failure_times(running_sum(z * inverse_rates))
        t = jnp.asarray(failures.time)
        awaited = (order <= self.k) | ((t <= self.stop_by) & ((order <= self.m) | (t <= self.not_before)))
        seen = awaited & (t <= self.deadline) & (at_risk > 0)

        kth, mth = jnp.where(self.k > 0, t[self.k - 1], -jnp.inf), t[self.m - 1]
        end = jnp.maximum(kth, jnp.minimum(self.stop_by, jnp.maximum(self.not_before, mth)))
        return _Course(failures, at_risk, inverse_rates, seen, jnp.minimum(jnp.minimum(self.deadline, end), t[-1]))

    def simulate(self, key: Array, dist: Family) -> tuple[Likelihood, EmpiricalHazard]:
        failures, at_risk, inverse_rates, seen, end = self.course(key, dist)
        at, failed = failures.where(seen, TimeWithLog.of(end)), 1.0 * seen
        likelihood = Likelihood((ExactTerm(at, failed, -jnp.diff(at_risk, append=0.0)),), latest=take(at, -1))
        return likelihood, of_first_failures(at, running_sum(inverse_rates) - inverse_rates / 2, vector_sum(failed))


def _time_limit(name: str, given: Numbers) -> AnyArray:
    """One number, where inf stands for no limit."""
    is_unlimited = not traced(given) and checks.are_numbers(given) and not np.ndim(given) and given == np.inf
    return np.array(np.inf) if is_unlimited else checks.number(name, given)


class Hybrid(TimedScheme):
    """Hybrid censoring in all its forms: a progressive test that stops by a rule of both failures and times.

    With m = len(removed), k = min_failures and X_i the i-th failure, it stops at
    min(deadline, max(X_k, min(stop_by, max(not_before, X_m)))), or when no unit is left. From the m-th failure on it
    withdraws none until it stops, and then all.

    Args:
        removed: The planned removals, as for ``Progressive``. With none before the end, write "0*14,5".
        not_before: The test goes on until this time, even past its m-th failure. 0 stands for no such time.
        stop_by: It stops at this time, if it has seen ``min_failures``.
        min_failures: The failures that it waits for past ``stop_by``.
        deadline: It stops at this time whatever it has seen.
        removals_until: No unit is withdrawn at a failure from this time on, as in adaptive censoring.

    >>> Hybrid("0*3,6", stop_by=1.5, min_failures=2).censor(range(1, 11)).sample
    <Sample of 10 units, 2 failed>
    """

    removed: Float[AnyArray, " m"]
    not_before: Float[AnyArray, ""]
    stop_by: Float[AnyArray, ""]
    min_failures: int = static()
    deadline: Float[AnyArray, ""]
    removals_until: Float[AnyArray, ""]
    _most_failures: int = static()
    _is_adaptive: bool = static()

    def __init__(
        self,
        removed: Numbers,
        not_before: float = 0,
        stop_by: float = np.inf,
        min_failures: int = 0,
        deadline: float = np.inf,
        removals_until: float = np.inf,
    ) -> None:
        removals, k = checked_removals(removed), checks.whole("min_failures", min_failures, least=0)
        earliest = checks.number("not_before", not_before)
        given = {"stop_by": stop_by, "deadline": deadline, "removals_until": removals_until}
        limits = {name: _time_limit(name, time) for name, time in given.items()}
        is_adaptive = traced(removals_until) or bool(limits["removals_until"] < np.inf)
        most = len(removals)
        if traced(earliest) or earliest != 0 or k > most:
            if traced(removals):
                raise DataError("a test that may go on past its m-th failure needs its removals as plain numbers.")
            if k > most + removals[-1]:
                raise DataError(f"min_failures is {k}, but these removals leave {most + removals[-1]:.0f} to fail.")
            most += int(removals.sum() if is_adaptive else removals[-1])
        for name in ("stop_by", "deadline"):
            if not traced(earliest, limits) and earliest != 0 and limits[name] < earliest:
                raise DataError(f"{name} is {checks.show(limits[name])}, which is earlier than not_before.")
        sizes = {"min_failures": k, "_most_failures": most, "_is_adaptive": is_adaptive}
        initialise(self, removed=removals, not_before=earliest, **limits, **sizes)

    def __repr__(self) -> str:
        if traced(self) or np.ndim(self.removed) != 1:
            return "Hybrid(...)"
        rule = "".join(f", {name}={value!r}" for name, value in rule_of(self).items())
        return f"Hybrid({write_removals(np.asarray(self.removed).tolist())!r}{rule})"

    @property
    def units(self) -> AnyArray | int:
        return progressive_units(self.removed)

    @property
    def _earliest_stop(self) -> AnyArray:
        return namespace(self).where(self.not_before == 0, -np.inf, self.not_before)

    @property
    def _clock_times(self) -> AnyArray:
        return namespace(self).stack([self.not_before, self.stop_by, self.deadline, self.removals_until])

    @property
    def _awaited_failures(self) -> int:
        if self.deadline < np.inf:
            return 0
        return self.min_failures if self.stop_by < np.inf else max(self.min_failures, len(self.removed))

    @property
    def _drawn_lives(self) -> int:
        return self._most_failures

    def _padded_to(self, size: int) -> _HybridSimulator:
        xp, m = namespace(self), len(self.removed)
        return _HybridSimulator(
            xp.asarray(self.units, np.float64),
            xp.pad(self.removed[:-1], (0, size - m + 1)),
            np.array(self._most_failures, np.int64),
            np.array(m, np.int64),
            np.array(self.min_failures, np.int64),
            self._earliest_stop,
            self.stop_by,
            self.deadline,
            self.removals_until if self._is_adaptive else None,
        )

    def _simulator(self) -> _HybridSimulator:
        return self._padded_to(padded_failures(self._most_failures))

    def _group_simulator(self) -> _HybridSimulator:
        return self._padded_to(self._most_failures)

    def _draw(self, key: Array, dist: Family) -> TimedSample:
        failures, at_risk, _, seen, end = self._group_simulator().course(key, dist)
        removed = jnp.where(seen & (failures.time < end), -jnp.diff(at_risk, append=0.0) - 1, 0.0)
        return self._in_stages(jnp.where(seen, failures.time, end), seen, removed, end)

    def _censor(self, replay: Replay) -> TimedSample:
        replay.expect(self.units)
        m, k, rows = len(self.removed), self.min_failures, list[Row]()
        seen, last = 0, -np.inf

        def end() -> float:
            """When the test stops, if no unit fails before then."""
            wanted = max(last, float(self._earliest_stop)) if seen >= m else np.inf
            return min(float(self.deadline), max(last, min(float(self.stop_by), wanted)) if seen >= k else np.inf)

        def is_over() -> bool:
            """A failure that ties with the one that stops the test is not seen, as under Type-II censoring."""
            return bool(seen >= k and (last > self.stop_by or (seen >= m and last > self._earliest_stop)))

        while len(replay.running) and replay.running[0] <= end() and not is_over():
            seen, last = seen + 1, replay.next_failure()
            rows.append((last, True, 1))
            if seen < m and last < self.removals_until and not is_over():
                rows.append((last, False, replay.withdraw(self.removed[seen - 1])))
        return self._replayed(replay, [*rows, (end(), False, replay.withdraw(self.units))])


def rule_of(scheme: Hybrid) -> dict[str, float]:
    """The arguments that are not at their defaults, as plain numbers."""
    values = {name: np.asarray(getattr(scheme, name)).tolist() for name in HYBRID_DEFAULTS}
    return {name: value for name, value in values.items() if value != HYBRID_DEFAULTS[name]}
