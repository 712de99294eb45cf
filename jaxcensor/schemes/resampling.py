"""Ways to draw field data again, although they follow no scheme."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcensor.errors import DataError
from jaxcensor.families.empirical import EmpiricalHazard
from jaxcensor.families.family import Family
from jaxcensor.likelihood.terms import Likelihood
from jaxcensor.runtime.padding import bucket
from jaxcensor.schemes.kinds.field import FieldSample, RightCensoredSample
from jaxcensor.schemes.kinds.ordered import exponentials
from jaxcensor.schemes.sample import IntervalData

_MOST_UNITS = 100_000


def _padded(column: np.ndarray, mode: Any = "edge") -> np.ndarray:
    return np.pad(column, (0, bucket(len(column), least=16) - len(column)), mode=mode)


class Resampled(NamedTuple):
    """Units drawn from the sample, with replacement."""

    sample: FieldSample
    rows_of_units: Any  # None if there are many units to a row, when a binomial for each row is cheaper

    @classmethod
    def of(cls, sample: FieldSample) -> "Resampled":
        columns = {name: vars(sample)[name] for name in sample._leaves}
        padded = {name: column if column is None else _padded(column) for name, column in columns.items()}
        count = sample.count.astype(int)
        rows = _padded(np.arange(len(count)).repeat(count)) if count.sum() < 32 * len(count) else None
        return cls(sample._of(**{**padded, "count": _padded(sample.count, "constant")}), rows)

    @property
    def size(self) -> int:
        return len(self.sample.count if self.rows_of_units is None else self.rows_of_units)

    def observe(self, key: Array, dist: Family) -> tuple[Likelihood, EmpiricalHazard]:
        count, units = self.sample.count, self.sample.count.sum()
        if self.rows_of_units is None:
            drawn = jax.random.multinomial(key, units, count / units, dtype=jnp.float64)
        else:
            picks = (units * jax.random.uniform(key, (self.size,), dtype=jnp.float64)).astype(int)
            drawn = jnp.zeros_like(count).at[self.rows_of_units[picks]].add(1.0 * (jnp.arange(self.size) < units))
        sample = self.sample._of(**{**vars(self.sample), "count": drawn})
        return sample._rows(), sample._plot()


class Relived(NamedTuple):
    """New lives from the model, for units that enter and leave as the sample's did (Davison and Hinkley, 1997).

    A unit that failed would have left at some later time, drawn from the product-limit estimate of such times.
    """

    times: Any
    event: Any
    present: Any
    entry: Any
    exits: Any  # the distinct censoring times, and inf
    exit_hazard: Any  # the cumulative hazard of being censored, at each of them

    @classmethod
    def of(cls, lives: IntervalData) -> "Relived":
        if lives.units.sum() > _MOST_UNITS:
            raise DataError(f"field data can be simulated unit by unit for at most {_MOST_UNITS:,} units.")
        each = np.arange(len(lives.units)).repeat(lives.units.astype(int))
        times, event = lives.lower[each], lives.upper[each] < np.inf
        exits, leaving = np.unique(times[~event], return_counts=True)
        watched = leaving + len(times) - np.searchsorted(np.sort(times), exits, side="right")
        if lives.entry is not None:
            watched -= len(times) - np.searchsorted(np.sort(lives.entry[each]), exits, side="right")
        hazard = np.cumsum(-np.log1p(-np.minimum(leaving / watched, 1 - 1e-15)))
        entry = None if lives.entry is None else _padded(lives.entry[each])
        ends = _padded(np.append(exits, np.inf)), _padded(np.append(hazard, np.inf))
        return cls(_padded(times), _padded(event), _padded(np.ones(len(times)), "constant"), entry, *ends)

    @property
    def size(self) -> int:
        return len(self.times)

    def observe(self, key: Array, dist: Family) -> tuple[Likelihood, EmpiricalHazard]:
        z, wait = exponentials(key, 2 * self.size).reshape(2, -1)
        life = dist._drawn(z if self.entry is None else z + dist.cumhazard(self.entry)).time
        endured = jnp.append(0.0, self.exit_hazard)[jnp.searchsorted(self.exits, self.times)]
        leaves = jnp.where(self.event, self.exits[jnp.searchsorted(self.exit_hazard, endured + wait)], self.times)
        times, event = jnp.minimum(life, leaves), life <= leaves
        sample = RightCensoredSample._of(times=times, event=event, count=self.present, entry=self.entry)
        return sample._rows(), sample._plot()
