"""Bootstrap simulators for field data, which follow no scheme to draw new samples from."""

from typing import Literal, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcensor.arrays import AnyArray, Bool, Float, Int
from jaxcensor.errors import DataError
from jaxcensor.families.empirical import EmpiricalHazard
from jaxcensor.families.family import Family, formulas_of
from jaxcensor.likelihood.likelihood import Likelihood
from jaxcensor.models.conditions import Conditions
from jaxcensor.runtime.batching import take
from jaxcensor.runtime.padding import bucket
from jaxcensor.runtime.records import replace
from jaxcensor.schemes.base import IntervalData, Sample
from jaxcensor.schemes.kinds.field import FieldSample, RightCensoredSample
from jaxcensor.schemes.kinds.grouped import GroupedSample
from jaxcensor.schemes.kinds.ordered import exponentials
from jaxcensor.schemes.kinds.pooling import field_observations

_MOST_UNITS = 100_000
_MANY_TO_A_ROW = 32


def _padded(column: np.ndarray, mode: Literal["edge", "constant"] = "edge") -> np.ndarray:
    return np.pad(column, (0, bucket(len(column), least=16) - len(column)), mode=mode)


class CaseResampling(NamedTuple):
    """The nonparametric bootstrap: units drawn from the sample, with replacement."""

    sample: Sample
    rows_of_units: Int[AnyArray, " units"] | None  # None with many units to a row, when a multinomial is cheaper
    conditions: Conditions | None = None  # of each row

    @classmethod
    def of(cls, sample: Sample) -> "CaseResampling":
        conditions = None
        if isinstance(sample, GroupedSample):
            sample, conditions = sample._as_field_data()
            conditions = take(conditions, _padded(np.arange(conditions.size)))
        count = sample.count.astype(int)
        rows = _padded(np.arange(len(count)).repeat(count)) if count.sum() < _MANY_TO_A_ROW * len(count) else None
        return cls(replace(jax.tree.map(_padded, sample), count=_padded(sample.count, "constant")), rows, conditions)

    @property
    def size(self) -> int:
        return len(self.sample.count if self.rows_of_units is None else self.rows_of_units)

    def simulate(self, key: Array, dist: Family) -> tuple[Likelihood, EmpiricalHazard]:
        count, units = self.sample.count, self.sample.count.sum()
        if self.rows_of_units is None:
            drawn = jax.random.multinomial(key, units, count / units, dtype=jnp.float64)
        else:
            picks = (units * jax.random.uniform(key, (self.size,), dtype=jnp.float64)).astype(int)
            drawn = jnp.zeros_like(count).at[self.rows_of_units[picks]].add(1.0 * (jnp.arange(self.size) < units))
        sample = replace(self.sample, count=drawn)
        if isinstance(sample, FieldSample) and self.conditions is not None:
            return field_observations(sample, self.conditions)
        return sample._likelihood(), sample._empirical_hazard()


class ConditionalBootstrap(NamedTuple):
    """New lives from the model, for units that enter and leave as the sample's did (Davison and Hinkley, 1997).

    A unit that failed would have been censored at some later time, drawn from the product-limit estimate of such times.
    """

    times: Float[AnyArray, " units"]
    event: Bool[AnyArray, " units"]
    present: Float[AnyArray, " units"]  # 0 in the padding
    entry: Float[AnyArray, " units"] | None
    exits: Float[AnyArray, " exits"]  # the distinct censoring times, and inf
    exit_hazard: Float[AnyArray, " exits"]  # the cumulative hazard of being censored, at each of them

    @classmethod
    def of(cls, data: IntervalData) -> "ConditionalBootstrap":
        if data.units.sum() > _MOST_UNITS:
            raise DataError(f"field data can be simulated unit by unit for at most {_MOST_UNITS:,} units.")
        each = np.arange(len(data.units)).repeat(data.units.astype(int))
        times, event = data.lower[each], data.upper[each] < np.inf
        exits, leaving = np.unique(times[~event], return_counts=True)
        entered = len(times) if data.entry is None else np.searchsorted(np.sort(data.entry[each]), exits, side="right")
        risk_set = leaving + entered - np.searchsorted(np.sort(times), exits, side="right")
        hazard = np.cumsum(-np.log1p(-np.minimum(leaving / risk_set, 1 - 1e-15)))
        return cls(
            times=_padded(times),
            event=_padded(event),
            present=_padded(np.ones(len(times)), "constant"),
            entry=None if data.entry is None else _padded(data.entry[each]),
            exits=_padded(np.append(exits, np.inf)),
            exit_hazard=_padded(np.append(hazard, np.inf)),
        )

    @property
    def size(self) -> int:
        return len(self.times)

    def simulate(self, key: Array, dist: Family) -> tuple[Likelihood, EmpiricalHazard]:
        for_life, for_exit = exponentials(key, 2 * self.size).reshape(2, -1)
        h = for_life if self.entry is None else for_life + dist.cumhazard(self.entry)
        life = formulas_of(dist).failure_times(h).time
        endured = jnp.append(0.0, self.exit_hazard)[jnp.searchsorted(self.exits, self.times)]
        leaves = jnp.where(self.event, self.exits[jnp.searchsorted(self.exit_hazard, endured + for_exit)], self.times)
        sample = RightCensoredSample(jnp.minimum(life, leaves), life <= leaves, self.present, self.entry)
        return sample._likelihood(), sample._empirical_hazard()
